"""Builds a pandapipes net from a GasLib instance. docs/networks.md lists the approximations."""

from __future__ import annotations

import logging
import os
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_choice
from pp_gasdyn._base.units import NORMAL_PA, PA_PER_BAR
from pp_gasdyn._io.nets.references import pin

from .gaslib_machines import add_machines
from .gaslib_modes import add_operating_limits, add_preset_valves, add_switching
from .gaslib_xml import (
    DROP,
    FLOW,
    LENGTH,
    PLAIN,
    POWER,
    PRESSURE,
    TEMPERATURE,
    Item,
    read_beside,
    read_instance,
)
from .source import blaming

logger = logging.getLogger(__name__)

_NODES = ("source", "sink", "innode")
_ARCS = ("pipe", "shortPipe", "valve", "resistor", "controlValve", "compressorStation")
_VISCOSITY_PA_S = 1.1e-5  # GasLib gives none
_NOMINAL_DIAMETER_M = 1.0  # of a valve without loss, where it only sets the reported speed
_GAS = {
    "gasTemperature": TEMPERATURE,
    "calorificValue": {"MJ_per_m_cube": (1.0, 0.0)},
    "normDensity": {"kg_per_m_cube": (1.0, 0.0)},
    "molarMass": {"kg_per_kmol": (1.0, 0.0)},
    "pseudocriticalPressure": PRESSURE,
    "pseudocriticalTemperature": TEMPERATURE,
    **{f"coefficient-{letter}-heatCapacity": PLAIN for letter in "ABC"},
}


def from_gaslib(
    path: str | os.PathLike[str],
    scenario: str | os.PathLike[str] | None = None,
    switchable: bool | None = None,
    entries: str = "free",
    machines: bool = False,
) -> Any:
    """Read a GasLib instance as a pandapipes net.

    Exits draw their nomination. GasLib has no prices: set `cost_per_kg` in the tables `source`
    and `ext_grid`.

    Args:
        path: A .net file, or a folder or zip file that holds one.
        scenario: The path of a .scn file, or its name within `path`. The default is the only
            one there, or the one named like the .net file. Without any, nothing is drawn.
        switchable: Let the optimiser switch valves and stations, within the groups of the .cdf
            file, and read their bypasses, inner losses and flow limits. By default it does if
            there is such a file, but keeps what you close or bypass by hand.
        entries: "free" dispatches each entry within its flow limits. "nominated" fixes each but
            the ext_grid, which balances the rest.
        machines: Read the .cs file into each station's envelope, power, efficiency and fuel. A
            station then cannot idle, so by default it is switchable even without a .cdf file.

    Examples:
        >>> import pp_gasdyn as gd
        >>> gas = gd.from_gaslib("GasLib-11.zip", entries="nominated")  # from gaslib.zib.de
        >>> len(gas.junction), len(gas.pipe)
        (11, 8)
    """
    import pandapipes as ppi

    mistakes = Mistakes()
    require_choice(mistakes, "entries", entries, ("free", "nominated"))
    if not isinstance(switchable, bool | np.bool_ | None):
        mistakes.add(f"switchable={switchable!r} is not allowed. Give True, False or None.")
    if not isinstance(machines, bool | np.bool_):
        mistakes.add(f"machines={machines!r} is not allowed. Give True or False.")
    mistakes.raise_any()
    by_default, decisions = switchable is None, None
    if by_default or switchable:
        decisions = read_beside(path, ".cdf", "combinedDecisions")
        switchable = switchable or decisions is not None
    network, nomination = read_instance(path, scenario)
    stations = read_beside(path, ".cs", "compressorStations") if machines else None
    with blaming(path):
        items, arcs = _items(network, "nodes", _NODES), _items(network, "connections", _ARCS)
        nodes = _nodes(items)
        if nomination is None:
            logger.warning("%s has no scenario, so its sinks draw nothing", path)
        else:
            _nominate(nodes, nomination, _mixture(items, nodes)["calorificValue"])
        gas = _mixture(items, nodes)
        titles = [part for info in network.children("information") for part in info.children()]
        name = next((part.text for part in titles if part.kind == "title"), "")
        net = ppi.create_empty_network(name, fluid=_fluid(gas))
        ends = np.array([[_row(nodes, arc, end) for end in ("from", "to")] for arc in arcs], int)
        ends = ends.reshape(-1, 2)
        _narrow_limits(nodes, arcs, ends)
        always = nodes.copy()
        _narrow_to_stations(nodes, arcs, ends)
        _add_junctions(net, nodes, gas["gasTemperature"])
        _add_arcs(net, nodes, arcs, ends, gas["normDensity"])
        _add_boundary(net, nodes, ends, gas)
        if entries == "nominated" and "source" in net:
            net.source["controllable"] = False
        if switchable or machines:
            # The stations' own pressure limits then hold only while they are active.
            net.junction["min_p_bar"], net.junction["max_p_bar"] = _gauge_limits(always)
            add_operating_limits(net, arcs, nodes.ambient_bar, gas["normDensity"])
        add_preset_valves(net, arcs, nodes.ambient_bar, may_close=by_default or bool(switchable))
        if switchable:
            add_switching(net, arcs, decisions, by_default and not machines)
        if machines:
            add_machines(net, stations, switch=by_default and not switchable)
    pin(net, None)
    return net


def _items(network: Item, group: str, kinds: tuple[str, ...]) -> list[Item]:
    items = [item for part in network.children(group) for item in part.children()]
    seen = set()
    for item in items:
        if item.kind not in kinds:
            raise InputError(f"{item.place}: this kind is not read. Use one of {list(kinds)}.")
        if not item.id or item.id in seen:
            raise InputError(f"{item.place}: its id is missing or repeated. Give it its own.")
        seen.add(item.id)
    return items


def _nodes(items: list[Item]) -> pd.DataFrame:
    """By id, with absolute pressures and normal volume flows."""
    if not any(item.kind == "source" for item in items):
        raise InputError("has no <source>, so its gas is unknown. Add one.")
    rows = [
        {
            "kind": item.kind,
            **{axis: item.number(axis) if axis in item.attributes else np.nan for axis in "xy"},
            "height_m": item.get("height", LENGTH | PLAIN, 0.0),
            "min_bar": item.get("pressureMin", PRESSURE),
            "max_bar": item.get("pressureMax", PRESSURE),
            "min_m3_per_s": item.get("flowMin", FLOW, 0.0),
            "max_m3_per_s": item.get("flowMax", FLOW, np.inf),
            "m3_per_s": 0.0,
        }
        for item in items
    ]
    nodes = pd.DataFrame(rows, index=[item.id for item in items])
    # The air pressure that pandapipes adds to a gauge pressure.
    nodes["ambient_bar"] = NORMAL_PA / PA_PER_BAR * (1 - 0.0065 * nodes.height_m / 288.15) ** 5.255
    return nodes


def _row(nodes: pd.DataFrame, item: Item, attribute: str) -> int:
    name = item.attributes.get(attribute, "")
    if name not in nodes.index:
        raise InputError(f"{item.place}: {attribute}='{name}' is no node of the net. Correct it.")
    return int(nodes.index.get_indexer(pd.Index([name]))[0])


def _bounds(node: Item, kind: str, units: Any) -> dict[str, float]:
    bounds = {}
    for item in node.children(kind):
        bound = item.attributes.get("bound")
        if bound not in ("lower", "upper", "both"):
            raise InputError(f"{item.place}: bound={bound!r}. Use 'lower', 'upper' or 'both'.")
        for side in ("lower", "upper") if bound == "both" else (bound,):
            bounds[side] = item.value(units)
    return bounds


def _narrow(nodes: pd.DataFrame, row: int, low: float = 0.0, high: float = np.inf) -> None:
    name = nodes.index[row]
    nodes.loc[name, "min_bar"] = max(nodes.min_bar[name], low)
    nodes.loc[name, "max_bar"] = min(nodes.max_bar[name], high)


def _nominate(nodes: pd.DataFrame, scenario: Item, mj_per_m3: float) -> None:
    seen = set()
    for node in scenario.children("node") + scenario.children("innode"):
        row = _row(nodes, node, "id")
        if node.id in seen:
            raise InputError(f"{node.place}: is nominated twice. Keep one.")
        seen.add(node.id)
        pressure = _bounds(node, "pressure", PRESSURE)
        _narrow(nodes, row, pressure.get("lower", 0.0), pressure.get("upper", np.inf))
        flows = list(_bounds(node, "flow", FLOW).values())
        flows = flows or [mw / mj_per_m3 for mw in _bounds(node, "power", POWER).values()]
        kind = {"entry": "source", "exit": "sink"}.get(node.attributes.get("type", ""))
        if flows and kind != nodes.kind[node.id]:
            raise InputError(
                f"{node.place}: its type does not fit a <{nodes.kind[node.id]}>. "
                "Nominate sources as 'entry' and sinks as 'exit'."
            )
        nodes.loc[node.id, "m3_per_s"] = float(np.mean(flows or 0.0))


def _mixture(items: list[Item], nodes: pd.DataFrame) -> dict[str, float]:
    """The sources' gas, weighted by their nominations."""
    sources = [item for item in items if item.kind == "source"]
    shares = nodes.m3_per_s[nodes.kind == "source"].clip(lower=0.0).to_numpy()
    weights = shares if shares.any() else None
    gas = {
        name: float(np.average([source.get(name, units) for source in sources], weights=weights))
        for name, units in _GAS.items()
    }
    for name, value in gas.items():
        if _GAS[name] is not PLAIN and not value > 0:
            raise InputError(f"the sources' <{name}> is not positive. Correct it.")
    return gas


def _fluid(gas: dict[str, float]) -> Any:
    import pandapipes as ppi

    t_k = gas["gasTemperature"]
    # The American Gas Association's compressibility formula, which is linear in pressure.
    per_bar = (0.257 - 0.533 * gas["pseudocriticalTemperature"] / t_k) / gas[
        "pseudocriticalPressure"
    ]
    j_per_mol_k = np.polyval([gas[f"coefficient-{letter}-heatCapacity"] for letter in "CBA"], t_k)
    fluid = ppi.create_constant_fluid(
        "GasLib gas",
        "gas",
        density=gas["normDensity"],
        viscosity=_VISCOSITY_PA_S,
        molar_mass=gas["molarMass"],
        heat_capacity=float(1e3 * j_per_mol_k / gas["molarMass"]),
        hhv=gas["calorificValue"] / gas["normDensity"] / 3.6,
        der_compressibility=per_bar,
    )
    fluid.add_property("compressibility", ppi.FluidPropertyLinear(per_bar, 1.0))
    return fluid


def _narrow_limits(nodes: pd.DataFrame, arcs: list[Item], ends: Any) -> None:
    for arc, (start, end) in zip(arcs, ends, strict=True):
        if np.isfinite(highest := arc.get("pressureMax", PRESSURE, np.inf)):
            _narrow(nodes, start, high=highest)
            _narrow(nodes, end, high=highest)


def _narrow_to_stations(nodes: pd.DataFrame, arcs: list[Item], ends: Any) -> None:
    for arc, (start, end) in zip(arcs, ends, strict=True):
        if arc.kind in ("controlValve", "compressorStation"):
            _narrow(nodes, start, arc.get("pressureInMin", PRESSURE, 0.0))
            _narrow(nodes, end, high=arc.get("pressureOutMax", PRESSURE, np.inf))


def _gauge_limits(nodes: pd.DataFrame) -> list[Any]:
    return [(nodes[side] - nodes.ambient_bar).to_numpy() for side in ("min_bar", "max_bar")]


def _add_junctions(net: Any, nodes: pd.DataFrame, t_k: float) -> None:
    import pandapipes as ppi

    low, high = _gauge_limits(nodes)
    ppi.create_junctions(
        net,
        len(nodes),
        pn_bar=(low + 3 * high) / 4,
        tfluid_k=t_k,
        height_m=nodes.height_m.to_numpy(),
        name=list(nodes.index),
        geodata=nodes[["x", "y"]].to_numpy(),
        min_p_bar=low,
        max_p_bar=high,
    )


def _add_arcs(net: Any, nodes: pd.DataFrame, arcs: list[Item], ends: Any, density: float) -> None:
    import pandapipes as ppi

    tables = defaultdict(list)
    for arc, (start, end) in zip(arcs, ends, strict=True):
        row = {"name": arc.id, "start": start, "end": end}
        most = {
            "controllable": True,
            "max_mdot_kg_per_s": density * arc.get("flowMax", FLOW, np.inf),
        }
        if arc.kind == "pipe":
            tables["pipe"].append(row | _pipe(arc))
        elif arc.kind == "compressorStation":
            fuel = _row(nodes, arc, "fuelGasVertex") if "fuelGasVertex" in arc.attributes else start
            lowest_bar = max(nodes.min_bar.iloc[start], NORMAL_PA / PA_PER_BAR)
            ratio = max(1.0, nodes.max_bar.iloc[end] / lowest_bar)
            limits = {"min_pressure_ratio": 1.0, "max_pressure_ratio": ratio, **most}
            ppi.create_compressor(net, start, end, 1.0, arc.id, fuel_junction=fuel, **limits)
        elif arc.kind == "controlValve" or arc.children("pressureLoss"):
            tables["control"].append(row | most | _reducer(arc, net.junction.pn_bar[end]))
        else:
            tables["valve"].append(row | _valve(arc))
    for table, rows in tables.items():
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        starts, stops = columns.pop("start"), columns.pop("end")
        if table == "pipe":
            ppi.create_pipes_from_parameters(net, starts, stops, **columns)
        elif table == "valve":
            ppi.create_valves(net, starts, stops, "ju", **columns)
        else:
            ppi.create_pressure_controls(net, starts, stops, stops, **columns)


def _pipe(arc: Item) -> dict[str, Any]:
    return {
        "length_km": arc.get("length", LENGTH) / 1e3,
        "inner_diameter_mm": arc.get("diameter", LENGTH) * 1e3,
        "k_mm": arc.get("roughness", LENGTH) * 1e3,
    }


def _valve(arc: Item) -> dict[str, Any]:
    resists = arc.kind == "resistor"
    diameter_m = arc.get("diameter", LENGTH) if resists else _NOMINAL_DIAMETER_M
    loss = arc.get("dragFactor", PLAIN) if resists else 0.0
    return {"type": arc.kind, "inner_diameter_mm": diameter_m * 1e3, "loss_coefficient": loss}


def _reducer(arc: Item, set_bar: float) -> dict[str, Any]:
    """A control valve, or a resistor with a fixed loss."""
    loss = sum(arc.get(f"pressureLoss{side}", DROP, 0.0) for side in ("", "In", "Out"))
    widest = 0.0 if arc.kind == "resistor" else np.inf
    return {
        "type": arc.kind,
        "controlled_p_bar": set_bar,
        "min_dp_bar": loss + arc.get("pressureDifferentialMin", DROP, 0.0),
        "max_dp_bar": loss + arc.get("pressureDifferentialMax", DROP, widest),
    }


def _add_boundary(net: Any, nodes: pd.DataFrame, ends: Any, gas: dict[str, float]) -> None:
    """The largest entry of each connected part is an ext_grid, so that pipeflow runs too."""
    import pandapipes as ppi

    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(nodes), len(nodes)))
    flows = gas["normDensity"] * nodes[["m3_per_s", "min_m3_per_s", "max_m3_per_s"]]
    table = pd.DataFrame(
        {
            "name": nodes.index,
            "mdot_kg_per_s": flows.m3_per_s.to_numpy(),
            "min_mdot_kg_per_s": flows.min_m3_per_s.clip(lower=0.0).to_numpy(),
            "max_mdot_kg_per_s": flows.max_m3_per_s.to_numpy(),
            "controllable": True,
        }
    )
    exits, entries = (table[(nodes.kind == kind).to_numpy()] for kind in ("sink", "source"))
    parts = connected_components(graph, directed=False)[1]
    largest = entries.mdot_kg_per_s.groupby(parts[entries.index]).idxmax().to_list()
    for row in largest:
        entry: Any = entries.drop(columns="mdot_kg_per_s").loc[row].to_dict()
        ppi.create_ext_grid(net, row, net.junction.max_p_bar[row], gas["gasTemperature"], **entry)
    entries = entries.drop(index=largest)
    if len(entries):
        columns: Any = entries.to_dict("list")
        ppi.create_sources(net, list(entries.index), **columns)
    if len(exits):
        ppi.create_sinks(net, list(exits.index), list(exits.mdot_kg_per_s), name=list(exits.name))
