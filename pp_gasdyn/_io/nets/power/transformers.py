"""The reactance and phase shift of transformers, from pandapower's own model of their taps."""

from __future__ import annotations

import copy
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._io.nets.table import Table

WINDINGS = ("hv", "mv", "lv")
_FLAGS = ("in_service", "closed", "slack")  # pandapower indexes with them
_KEPT_TABLES = ("trafo_characteristic_table", "characteristic")


def read_transformers(
    net: Any, two: Table, three: Table, buses: dict[str, Array], bus_kv: Array
) -> list[Array]:
    """(reactance in rad/MW, shift in rad) of each trafo, then of each hv, mv and lv winding.

    `buses` holds the position of the bus at each end, under names like "trafo_hv".
    """
    sound = [
        _check(two, ("hv", "lv"), [""], ["shift_degree"], buses),
        _check(
            three,
            WINDINGS,
            [f"_{side}" for side in WINDINGS],
            ["shift_mv_degree", "shift_lv_degree"],
            buses,
        ),
    ]
    owners, rows = [two, three, three, three], [sound[0], sound[1], sound[1], sound[1]]
    values = [np.full((2, len(table)), np.nan) for table in owners]
    if not any(chosen.any() for chosen in sound):
        return values
    try:
        converted = _convert(_bare_net(net, (two, three), sound, buses, bus_kv))
    except (UserWarning, ValueError, KeyError, AttributeError, TypeError, ArithmeticError) as error:
        two.mistakes.add(
            f"trafo or trafo3w: pandapower cannot convert them ({error}). "
            "Correct their ratings and tap columns until rundcpp runs."
        )
        return values
    parts = np.split(converted, np.cumsum([chosen.sum() for chosen in rows])[:-1], axis=1)
    for table, chosen, value, part in zip(owners, rows, values, parts, strict=True):
        value[:, chosen] = part
        bad = chosen & (~np.isfinite(value).all(axis=0) | (value[0] == 0))
        column = "vk_percent" if table is two else "vk_hv_percent"
        remedy = "Check the short-circuit voltages and the tap columns"
        table.refuse(bad, column, "gives a winding no reactance or no phase shift", remedy)
    return values


def _check(
    table: Table,
    sides: tuple[str, ...],
    pairs: list[str],
    shifts: list[str],
    buses: dict[str, Array],
) -> Array:
    """Report bad cells, and return the rows in service that pandapower can convert."""
    sound = table.needed.copy()
    for side in sides:
        kv = table.number(f"vn_{side}_kv")
        table.refuse(kv <= 0, f"vn_{side}_kv", "is not positive", "Enter the rated voltage")
        sound &= (kv > 0) & (buses[f"{table.name}_{side}"] >= 0)
    for pair in pairs:
        whole, real = table.number(f"vk{pair}_percent"), table.number(f"vkr{pair}_percent")
        what, remedy = f"leaves no reactance beside 'vkr{pair}_percent'", "Make it the larger one"
        table.refuse(abs(whole) <= abs(real), f"vk{pair}_percent", what, remedy)
        sound &= (abs(whole) > abs(real)) & (table.number(f"sn{pair}_mva") > 0)
    for column in ["pfe_kw", "i0_percent", *shifts]:
        sound &= np.isfinite(table.number(column))
    if table.name == "trafo":
        sound &= (table.number("df", 1.0) > 0) & (table.number("parallel", 1.0) > 0)
    return sound


def _bare_net(
    net: Any, tables: tuple[Table, Table], sound: list[Array], buses: dict[str, Array], kv: Array
) -> Any:
    """A net of the sound transformers alone, which shares no table with `net`.

    With nothing out of service and no switch, its branches come out in the tables' order.
    """
    bare = copy.copy(net)
    for name, value in net.items():
        if name in _KEPT_TABLES:
            bare[name] = value.copy()
        elif isinstance(value, pd.DataFrame) and len(value):
            odd = {flag: bool for flag in _FLAGS if flag in value and value[flag].dtype != bool}
            bare[name] = value.iloc[:0].astype(odd) if odd else value.iloc[:0]
    bare["_pd2ppc_lookups"] = dict.fromkeys(net["_pd2ppc_lookups"])
    bare["bus"] = pd.DataFrame({"vn_kv": np.where(kv > 0, kv, 1.0), "in_service": True})
    for table, rows in zip(tables, sound, strict=True):
        frame = table.frame[rows].drop(columns="max_loading_percent", errors="ignore")
        for side in WINDINGS:
            if (bus := buses.get(f"{table.name}_{side}")) is not None:
                frame[f"{side}_bus"] = bus[rows]
        frame["in_service"] = True
        if table.name == "trafo":
            frame["df"], frame["parallel"] = 1.0, table.number("parallel", 1.0)[rows]
        bare[table.name] = frame
    first = (bare["trafo"] if len(bare["trafo"]) else bare["trafo3w"])["hv_bus"].iloc[0]
    slack = {"bus": first, "vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0, "in_service": True}
    bare["ext_grid"] = pd.DataFrame([slack])
    return bare


def _convert(bare: Any) -> Array:
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower.idx_brch import BR_X, SHIFT, TAP

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about pandapower's own bundled nets
        branch = to_ppc(bare, init="flat", mode="pf", check_connectivity=False)["branch"].real
    reactance = branch[:, BR_X] * branch[:, TAP] / bare["sn_mva"]
    return np.array([reactance, np.radians(branch[:, SHIFT])])
