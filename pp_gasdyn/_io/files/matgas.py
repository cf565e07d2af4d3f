"""Builds a pandapipes net from a matgas file. docs/networks.md lists the approximations."""

from __future__ import annotations

import logging
import os
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._base.units import LEAST_PA, NORMAL_K, NORMAL_PA, PA_PER_BAR
from pp_gasdyn._data.graph import components

from .cells import ENCODING_REMEDY, UNDECODED
from .elements import fill
from .grid import decode
from .matgas_text import GAS_CONSTANT_J_PER_MOL_K, parse
from .source import as_path, blaming, read_bytes

logger = logging.getLogger(__name__)

_VISCOSITY_PA_S = 1.1e-5  # matgas gives none
_ROUNDING = 1e-6  # of the demand
_NO_LIMIT = 1e20  # files write 1e100 or the like

_RESISTOR = (
    "its drop follows the density of the gas in it. GasModels takes that at 1 atm, and so has a "
    "drop that is about 50 times as large at 50 bar"
)

_Tables = dict[str, pd.DataFrame]


def from_matgas(path: str | os.PathLike[str], *, encoding: str | None = None) -> Any:
    """Read a matgas (.m) network of GasModels.jl as a pandapipes net.

    Junctions, pipes and compressors keep their ids as indices. What the file holds and the net
    cannot is warned of, or refused.

    Args:
        path: The file.
        encoding: Its code page if it is not Unicode, such as "cp1252".

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("line.m").write_text('''mgc.units = 'si';
        ... mgc.junction = [1 3e6 6e6 5e6 1 1; 2 3e6 6e6 4e6 0 1];
        ... mgc.pipe = [1 1 2 0.6 50000 0.01 3e6 6e6 1];
        ... mgc.receipt = [1 1 0 100 20 1 1 0.5];
        ... mgc.delivery = [1 2 0 20 20 0 1];''')
        >>> gd.from_matgas("line.m").pipe.length_km.tolist()
        [50.0]
    """
    import pandapipes as ppi

    file = as_path(path)
    notes: list[str] = []
    with blaming(file):
        settings, tables, others = parse(decode(read_bytes(file), encoding), notes)
        if "storage" in others:
            raise InputError(
                "mgc.storage is not read, since wells and reservoirs are not modelled. Delete the "
                "table, and add a mass_storage to the net in its place."
            )
        _switch_off_with_junctions(tables)
        net = ppi.create_empty_network(settings["name"], fluid=_fluid(settings))
        _add_junctions(net, tables, settings["t_k"])
        _add_pipes_and_compressors(net, tables)
        _add_valves_and_regulators(net, tables)
        _add_supplies(net, tables, settings["t_k"])
        _add_sinks(net, tables)
    for note in notes + _differences(net, tables, others):
        logger.warning("%s: %s", file, note)
    return net


def _gauge_bar(p_pa: pd.Series) -> pd.Series:
    return (p_pa - NORMAL_PA) / PA_PER_BAR


def _limit(values: pd.Series) -> pd.Series:
    return values.where(values < _NO_LIMIT)


def _names(kind: str, table: pd.DataFrame, column: str = "name") -> pd.Series:
    numbered = pd.Series([f"{kind} {row}" for row in table.index], table.index, object)
    names = table[column].where(table[column].notna(), numbered) if column in table else numbered
    if garbled := [name for name in names if UNDECODED in name]:
        raise InputError(f"mgc.{kind}: '{garbled[0]}' cannot be read. {ENCODING_REMEDY}.")
    return names


def _switch_off_with_junctions(tables: _Tables) -> None:
    off = tables["junction"].index[tables["junction"].status == 0]
    for table in tables.values():
        ends = table.filter(["fr_junction", "to_junction", "junction_id"])
        table["status"] = (table.status != 0) & ~ends.isin(off).any(axis=1)


def _fluid(gas: dict[str, Any]) -> Any:
    """With the file's sound speed at every pressure."""
    import pandapipes as ppi

    j_per_kg_k = GAS_CONSTANT_J_PER_MOL_K / gas["kg_per_mol"]
    return ppi.create_constant_fluid(
        "matgas gas",
        "gas",
        density=NORMAL_PA / (j_per_kg_k * NORMAL_K),
        viscosity=_VISCOSITY_PA_S,
        molar_mass=1e3 * gas["kg_per_mol"],
        heat_capacity=j_per_kg_k / (1 - 1 / gas["heat_ratio"]),
        compressibility=gas["compressibility"],
        der_compressibility=0.0,
    )


def _add_junctions(net: Any, tables: _Tables, t_k: float) -> None:
    """The pressure limits of pipes and compressors hold at the junctions that they touch."""
    junctions = tables["junction"]
    low, high = [junctions.p_min], [junctions.p_max]
    for name, prefixes in (("pipe", ("", "")), ("compressor", ("inlet_", "outlet_"))):
        arcs = tables[name][tables[name].status]
        for end, prefix in zip(("fr_junction", "to_junction"), prefixes, strict=True):
            low.append(arcs[f"{prefix}p_min"].set_axis(arcs[end].astype(int)))
            high.append(arcs[f"{prefix}p_max"].set_axis(arcs[end].astype(int)))
    min_bar = _gauge_bar(pd.concat(low).groupby(level=0).max().clip(lower=LEAST_PA))
    max_bar = _gauge_bar(_limit(pd.concat(high).groupby(level=0).min()))
    if not (max_bar <= 0).any():  # a net under pressure stays above that of the air
        min_bar = min_bar.clip(lower=0.0)
    rows = {
        "name": _names("junction", junctions),
        "pn_bar": ((min_bar + 3 * max_bar) / 4).fillna(_gauge_bar(junctions.p_nominal)),
        "tfluid_k": t_k,
        "in_service": junctions.status,
        "min_p_bar": min_bar,
        "max_p_bar": max_bar,
    }
    fill(net, "junction", pd.DataFrame(rows, junctions.index))
    places = pd.DataFrame({"x": junctions.lon, "y": junctions.lat}).dropna()
    if len(places.drop_duplicates()) > 1:
        net["junction_geodata"] = places


def _arcs(kind: str, table: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    ends = {"from_junction": table.fr_junction, "to_junction": table.to_junction}
    return pd.DataFrame({"name": _names(kind, table), **ends, "in_service": table.status} | columns)


def _add_pipes_and_compressors(net: Any, tables: _Tables) -> None:
    pipes, stations = tables["pipe"], tables["compressor"]
    # The roughness at which pipeflow's law for rough pipes gives the same friction.
    k_m = pipes.diameter / 10 ** ((pipes.friction_factor.clip(lower=1e-4) ** -0.5 - 1.14) / 2)
    rows = _arcs(
        "pipe",
        pipes,
        length_km=pipes.length / 1e3,
        inner_diameter_mm=pipes.diameter * 1e3,
        k_mm=k_m * 1e3,
        friction_factor=pipes.friction_factor,
    )
    fill(net, "pipe", rows)
    least = stations.c_ratio_min.where(stations.c_ratio_min > 0, stations.c_ratio_max.clip(upper=1))
    rows = _arcs(
        "compressor",
        stations,
        name=_names("compressor", stations, "compressor_station_name"),
        pressure_ratio=least,
        controllable=True,
        min_pressure_ratio=least,
        max_pressure_ratio=stations.c_ratio_max,
        max_power_mw=_limit(stations.power_max) / 1e6,
        min_mdot_kg_per_s=stations.flow_min.where(stations.flow_min > 0),
        max_mdot_kg_per_s=_limit(stations.flow_max),
        switchable=_reverses(stations),
    )
    fill(net, "compressor", rows)


def _reverses(stations: pd.DataFrame) -> pd.Series:
    return (stations.flow_min < 0) & (stations.directionality != 1)


def _add_valves_and_regulators(net: Any, tables: _Tables) -> None:
    resistors, regulators, losses = (tables[n] for n in ("resistor", "regulator", "loss_resistor"))
    drag = {"loss_coefficient": resistors.drag, "inner_diameter_mm": resistors.diameter * 1e3}
    valves = _stacked(
        _arcs("valve", tables["valve"], switchable=tables["valve"].status),
        _arcs("short_pipe", tables["short_pipe"], switchable=False),
        _arcs("resistor", resistors, switchable=False, **drag),
    )
    names = {"from_junction": "junction", "to_junction": "element", "in_service": "opened"}
    fill(net, "valve", valves.rename(columns=names))
    loss_bar = losses.p_loss / PA_PER_BAR
    back = (regulators.flow_min < 0) & (regulators.is_bidirectional != 0)
    free = {"max_mdot_kg_per_s": _limit(regulators.flow_max), "has_bypass": back}
    fixed = {"min_dp_bar": loss_bar, "max_dp_bar": loss_bar, "has_bypass": False}
    controls = _stacked(
        _arcs("regulator", regulators, controllable=True, switchable=True, **free),
        _arcs("loss_resistor", losses, controllable=True, switchable=False, **fixed),
    )
    controls["controlled_junction"] = controls.to_junction
    controls["controlled_p_bar"] = controls.to_junction.map(net.junction.pn_bar)
    fill(net, "press_control", controls)


def _stacked(*frames: pd.DataFrame) -> pd.DataFrame:
    used = [frame.dropna(axis=1, how="all") for frame in frames if len(frame)]
    return pd.concat(used, ignore_index=True) if used else frames[0].copy()


def _points(kind: str, table: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    name = _names(kind, table, "exchange_point_name" if kind == "transfer" else "name")
    place = {"name": name, "junction": table.junction_id, "in_service": table.status}
    return pd.DataFrame(place | columns)


def _supplies(kind: str, table: pd.DataFrame, low: Any, nominal: Any, high: Any) -> pd.DataFrame:
    return _points(
        kind,
        table,
        mdot_kg_per_s=nominal,
        controllable=_is_free(table),
        min_mdot_kg_per_s=low,
        max_mdot_kg_per_s=_limit(high),
        cost_per_kg=table.offer_price,
    )


def _add_supplies(net: Any, tables: _Tables, t_k: float) -> None:
    """A slack junction holds its pressure. In a part without one, the largest receipt balances."""
    receipts, junctions = tables["receipt"], tables["junction"]
    flows = (receipts[f"injection_{bound}"] for bound in ("min", "nominal", "max"))
    sources = _supplies("receipt", receipts, *flows)
    running = sources[sources.in_service]
    running = running.sort_values(["controllable", "mdot_kg_per_s"], ascending=False)
    slacks = junctions.index[junctions.status & (junctions.junction_type == 1)]
    part = _parts(tables)
    adrift = running[~running.junction.map(part).isin(part[slacks])]
    free = adrift[~adrift.junction.map(part).duplicated()]
    held = running[running.junction.isin(slacks)].drop_duplicates("junction")
    dry = pd.DataFrame({"junction": slacks.difference(held.junction.astype(int).tolist())})
    dry = dry.assign(name="slack", min_mdot_kg_per_s=0.0, max_mdot_kg_per_s=0.0)
    grids = _stacked(held, dry, free).reindex(columns=sources.columns)
    grids["controllable"] = ~grids.junction.isin(slacks)
    p_bar = _gauge_bar(junctions.p_nominal).where(junctions.index.isin(slacks), net.junction.pn_bar)
    grids = grids.assign(p_bar=grids.junction.map(p_bar), t_k=t_k)
    fill(net, "ext_grid", grids.drop(columns="mdot_kg_per_s"))
    _add_sources(net, sources.drop(index=[*held.index, *free.index]), tables["transfer"])


def _add_sources(net: Any, receipts: pd.DataFrame, transfers: pd.DataFrame) -> None:
    least = transfers.withdrawal_min.where(_is_free(transfers), transfers.withdrawal_nominal)
    inward = transfers[least < 0]
    flows = (-inward[f"withdrawal_{bound}"].clip(upper=0.0) for bound in ("max", "nominal", "min"))
    fill(net, "source", _stacked(receipts, _supplies("transfer", inward, *flows)))


def _parts(tables: _Tables) -> pd.Series:
    """For each junction, the number of the connected part that it lies in."""
    junctions = tables["junction"].index
    arcs = [table[table.status] for table in tables.values() if "fr_junction" in table]
    start, end = (
        np.concatenate([junctions.get_indexer(table[column]) for table in arcs])
        for column in ("fr_junction", "to_junction")
    )
    return pd.Series(components(len(junctions), start, end), junctions)


def _is_free(table: pd.DataFrame) -> pd.Series:
    return table.is_dispatchable != 0


def _add_sinks(net: Any, tables: _Tables) -> None:
    """A bid is the price of not serving a demand. What must be taken is a firm sink beside it."""
    sinks = []
    for kind in ("delivery", "transfer"):
        table = tables[kind]
        low, nominal, high = (
            table[f"withdrawal_{bound}"].clip(lower=0.0 if kind == "transfer" else -np.inf)
            for bound in ("min", "nominal", "max")
        )
        bids = _is_free(table) & table.bid_price.notna()
        demand = (high - low).where(bids, nominal)
        rows = _points(kind, table, mdot_kg_per_s=demand, shed_cost_per_kg=table.bid_price[bids])
        least = _points(kind, table, mdot_kg_per_s=low)[bids & (low != 0)]
        sinks += [rows.loc[table.index], least.assign(name=least.name + " (firm)")]
    fill(net, "sink", _stacked(*sinks))
    _allow_for_rounding(net, _parts(tables))


def _allow_for_rounding(net: Any, part: pd.Series) -> None:
    """A nomination balances only to its last digit, so each part's ext_grid makes up that much."""
    grids, sources, sinks = (net[t][net[t].in_service] for t in ("ext_grid", "source", "sink"))
    for label, row in grids.index.to_series().groupby(grids.junction.map(part)).first().items():
        own, fed, taken = (t[t.junction.map(part) == label] for t in (grids, sources, sinks))
        demand = taken.mdot_kg_per_s.sum()
        for column, sign in (("max_mdot_kg_per_s", 1), ("min_mdot_kg_per_s", -1)):
            limits = [*own[column]]
            if len(fed):
                limits += [*fed[column].where(fed.controllable, fed.mdot_kg_per_s)]
            if 0 < sign * (demand - sum(limits)) < _ROUNDING * demand:
                net.ext_grid.loc[row, column] += sign * _ROUNDING * demand


def _differences(net: Any, tables: _Tables, others: list[str]) -> list[str]:
    """Where the net allows more or less than the file."""
    stations, regulators = tables["compressor"], tables["regulator"]
    both_ways = _reverses(stations) & (stations.directionality != 2)
    ranged = (regulators.reduction_factor_min > 0) | (regulators.reduction_factor_max < 1)
    low, high = net.junction.min_p_bar, net.junction.max_p_bar
    found = [
        (
            "junction",
            high <= 0,
            "its p_max is below the air's pressure. Pressures count as absolute",
        ),
        ("junction", low > high, "p_min is above p_max, with those of its pipes and compressors"),
        ("compressor", stations.c_ratio_min <= 0, "has no c_ratio_min above 0, so it is 1"),
        ("resistor", tables["resistor"].drag > 0, _RESISTOR),
        ("compressor", both_ways, "compresses forward only; gas can flow back through its bypass"),
        ("regulator", ranged, "its reduction factors are not read. Set min_dp_bar and max_dp_bar"),
        ("loss_resistor", tables["loss_resistor"].is_bidirectional != 0, "passes gas forward only"),
    ]
    for name in ("pipe", "short_pipe", "resistor"):
        found.append((name, tables[name].is_bidirectional == 0, "lets gas flow both ways"))
    for name in ("delivery", "transfer"):
        unpriced = _is_free(tables[name]) & tables[name].bid_price.isna()
        found.append((name, unpriced, "has no bid_price, so its nominal withdrawal is firm"))
    notes = [
        f"mgc.{name}, {name_rows(rows)}: {text}."
        for name, chosen, text in found
        if len(rows := tables[name].index[chosen & tables[name].status])
    ]
    return notes + [f"mgc.{name} is not read." for name in others if name != "sources"]
