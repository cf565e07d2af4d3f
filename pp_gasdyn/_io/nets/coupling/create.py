"""Adds the elements that couple a gas net to a power net."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._data.fluid import NO_HEATING_VALUE, Fluid
from pp_gasdyn._io.nets.stored.format import check, stamp
from pp_gasdyn._io.nets.stored.records import pin_records
from pp_gasdyn._io.nets.stored.references import pin, rows_in_use

from .read import BURNING_TABLES, EFFICIENCY_RULE, FUEL_COLUMNS, is_bad_curve, is_bad_efficiency


def create_gas_unit(
    gas_net: Any,
    power_net: Any,
    junction: int,
    element: int,
    et: str = "gen",
    fuel_kg_per_s: Sequence[float] | None = None,
    efficiency: float | None = None,
    name: str | None = None,
    in_service: bool = True,
    index: int | None = None,
) -> int:
    """Make a generator burn gas from a junction. Returns its row in `gas_net.gas_unit`.

    Args:
        gas_net: The pandapipes net, which gets the row.
        power_net: The pandapower net that holds the generator; its row is marked in `gasdyn_row`.
        junction: Where the fuel is drawn.
        element: The generator's index in its table.
        et: That table: "gen", "sgen" or "ext_grid".
        fuel_kg_per_s: (a0, a1, a2): at P MW it burns a0 + a1 P + a2 P² kg/s.
        efficiency: In place of the curve: power over the fuel's higher heating value.
        name: A name for the row; by default the generator's.
        in_service: A gas unit that is out of service takes its generator with it.
        index: The row's index; by default the next free one.

    Raises:
        InputError: An argument is wrong. Nothing is written then.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> gd.create_gas_unit(gas, power, junction=2, element=1, efficiency=0.55)
        1
    """
    mistakes = _check_place(gas_net, "gas_unit", junction, index)
    if et in BURNING_TABLES:
        _check_element(gas_net, "gas_unit", power_net, et, element, mistakes)
    else:
        mistakes.add(f"et={et!r} cannot burn gas. Use 'gen', 'sgen' or 'ext_grid'.")
    curve = np.full(3, np.nan)
    if (fuel_kg_per_s is None) == (efficiency is None):
        mistakes.add("Give exactly one of fuel_kg_per_s=(a0, a1, a2) and efficiency.")
    elif efficiency is None:
        curve = _checked_curve(fuel_kg_per_s, mistakes)
    else:
        _check_efficiency(gas_net, efficiency, mistakes)
    mistakes.raise_any()
    row = {
        "name": power_net[et].at[element, "name"] if name is None else name,
        "junction": int(junction),
        "et": et,
        "element": int(element),
        **dict(zip(FUEL_COLUMNS, curve, strict=True)),
        "efficiency": np.nan if efficiency is None else float(efficiency),
        "in_service": bool(in_service),
    }
    return _append(gas_net, power_net, "gas_unit", row, index)


def create_power_to_gas(
    gas_net: Any,
    power_net: Any,
    junction: int,
    load: int,
    efficiency: float,
    name: str | None = None,
    in_service: bool = True,
    index: int | None = None,
) -> int:
    """Make a load inject gas at a junction. Returns its row in `gas_net.power_to_gas`.

    Args:
        gas_net: The pandapipes net, which gets the row.
        power_net: The pandapower net that holds the load; its row is marked in `gasdyn_row`.
        junction: Where the gas is injected. It is the net's own fluid.
        load: The load's index. It is dispatched if it is `controllable`.
        efficiency: The gas's higher heating value over the power drawn.
        name: A name for the row.
        in_service: A plant that is out of service takes its load with it.
        index: The row's index; by default the next free one.

    Raises:
        InputError: An argument is wrong. Nothing is written then.

    Examples:
        >>> import pandapower as pp
        >>> gas, power = gd.networks.six_junction()
        >>> load = pp.create_load(power, bus=1, p_mw=20.0, name="electrolyser")
        >>> gd.create_power_to_gas(gas, power, junction=2, load=load, efficiency=0.7)
        0
    """
    mistakes = _check_place(gas_net, "power_to_gas", junction, index)
    _check_element(gas_net, "power_to_gas", power_net, "load", load, mistakes)
    _check_efficiency(gas_net, efficiency, mistakes)
    mistakes.raise_any()
    row = {
        "name": name,
        "junction": int(junction),
        "load": int(load),
        "efficiency": float(efficiency),
        "in_service": bool(in_service),
    }
    return _append(gas_net, power_net, "power_to_gas", row, index)


def _has_row(net: Any, table: str, label: Any) -> bool:
    return isinstance(label, Real) and table in net and label in net[table].index


def _check_place(gas_net: Any, table: str, junction: Any, index: Any) -> Mistakes:
    mistakes = Mistakes()
    if not isinstance(gas_net, dict) or "junction" not in gas_net:
        mistakes.add("gas_net is not a pandapipes net. Pass the gas net first, then the power net.")
        mistakes.raise_any()
    check(gas_net)
    if not _has_row(gas_net, "junction", junction):
        mistakes.add(f"The gas net has no junction {junction!r}. Give the index of one.")
    if index is not None and (not isinstance(index, Integral) or _has_row(gas_net, table, index)):
        mistakes.add(f"{table} cannot get the index {index!r}. Give a whole number that is free.")
    return mistakes


def _check_element(
    gas_net: Any, table: str, net: Any, et: str, element: Any, mistakes: Mistakes
) -> None:
    if not isinstance(net, dict) or "bus" not in net:
        mistakes.add("power_net is not a pandapower net. Pass the gas net first, then that one.")
    elif not _has_row(net, et, element):
        mistakes.add(f"The power net has no {et} {element!r}. Give the index of one.")
    elif element in rows_in_use(gas_net, net, table, et):
        mistakes.add(f"{et} {element} is already coupled. Edit or drop its row instead.")


def _check_efficiency(gas_net: Any, efficiency: Any, mistakes: Mistakes) -> None:
    if not isinstance(efficiency, Real) or math.isnan(efficiency) or is_bad_efficiency(efficiency):
        mistakes.add(f"efficiency={efficiency!r} is out of range. {EFFICIENCY_RULE}.")
    if gas_net.get("fluid") is None or Fluid(gas_net["fluid"]).hhv_mj_per_kg is None:
        mistakes.add(f"An efficiency cannot be used. {NO_HEATING_VALUE}.")


def _checked_curve(given: Any, mistakes: Mistakes) -> Any:
    try:
        curve = np.array(given, float)
    except (TypeError, ValueError):
        curve = np.zeros(0)
    if curve.shape != (3,) or not np.isfinite(curve).all():
        mistakes.add(f"fuel_kg_per_s={given!r} is not three numbers. Give (a0, a1, a2).")
    elif is_bad_curve(*curve):
        mistakes.add(
            f"fuel_kg_per_s={given!r} is concave, or negative at high outputs. "
            "Make a1 and a2 zero or more."
        )
    return curve


def _append(net: Any, power_net: Any, table: str, row: dict[str, Any], index: int | None) -> int:
    rows = net.get(table)
    filled = rows is not None and len(rows) > 0
    if index is None:
        index = rows.index.max() + 1 if filled else 0
    new = pd.DataFrame([row], index=[int(index)])
    if filled:
        new = pd.concat([rows, new.dropna(axis=1)])
    net[table] = new.reindex(columns=list(dict.fromkeys([*row, *new.columns])))
    pin(net, power_net, fresh={(table, int(index))})
    for side in (net, power_net):
        pin_records(side)
        stamp(side)
    return int(index)
