"""Builds a pandapipes net from a GasLib instance. docs/networks.md lists the approximations."""

from __future__ import annotations

import logging
import os
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_choice
from pp_gasdyn._data.graph import components
from pp_gasdyn._io.files.source import blaming
from pp_gasdyn._io.nets.stored.references import pin

from .arcs import add_arcs
from .fluid import create_fluid, mixture
from .items import (
    Item,
    read_beside,
    read_instance,
)
from .machines import add_machines
from .modes import add_operating_limits, add_preset_valves, add_switching
from .nodes import (
    gauge_limits,
    narrow_limits,
    narrow_to_stations,
    nominate,
    read_nodes,
    row_of,
)

logger = logging.getLogger(__name__)

_NODES = ("source", "sink", "innode")
_ARCS = ("pipe", "shortPipe", "valve", "resistor", "controlValve", "compressorStation")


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
    require_choice(mistakes, "entries", entries)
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
        nodes = read_nodes(items)
        if nomination is None:
            logger.warning("%s has no scenario, so its sinks draw nothing", path)
        else:
            nominate(nodes, nomination, mixture(items, nodes)["calorificValue"])
        gas = mixture(items, nodes)
        name = next((i.text for i in network.members("information") if i.kind == "title"), "")
        net = ppi.create_empty_network(name, fluid=create_fluid(gas))
        ends = np.array([[row_of(nodes, arc, end) for end in ("from", "to")] for arc in arcs], int)
        ends = ends.reshape(-1, 2)
        narrow_limits(nodes, arcs, ends)
        always = nodes.copy()
        narrow_to_stations(nodes, arcs, ends)
        _add_junctions(net, nodes, gas["gasTemperature"])
        add_arcs(net, nodes, arcs, ends, gas["normDensity"])
        _add_boundary(net, nodes, ends, gas)
        if entries == "nominated" and "source" in net:
            net.source["controllable"] = False
        if switchable or machines:
            # The stations' own pressure limits then hold only while they are active.
            net.junction["min_p_bar"], net.junction["max_p_bar"] = gauge_limits(always)
            add_operating_limits(net, arcs, nodes.ambient_bar, gas["normDensity"])
        add_preset_valves(net, arcs, nodes.ambient_bar, may_close=by_default or bool(switchable))
        if switchable:
            add_switching(net, arcs, decisions, by_default and not machines)
        if machines:
            add_machines(net, stations, switch=by_default and not switchable)
    pin(net, None)
    return net


def _items(network: Item, group: str, kinds: tuple[str, ...]) -> list[Item]:
    items = network.members(group)
    seen = set()
    for item in items:
        if item.kind not in kinds:
            raise InputError(f"{item.place}: this kind is not read. Use one of {list(kinds)}.")
        if not item.id or item.id in seen:
            raise InputError(f"{item.place}: its id is missing or repeated. Give it its own.")
        seen.add(item.id)
    return items


def _add_junctions(net: Any, nodes: pd.DataFrame, t_k: float) -> None:
    import pandapipes as ppi

    low, high = gauge_limits(nodes)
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


def _add_boundary(net: Any, nodes: pd.DataFrame, ends: Any, gas: dict[str, float]) -> None:
    """The largest entry of each connected part is an ext_grid, so that pipeflow runs too."""
    import pandapipes as ppi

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
    parts = components(len(nodes), *ends.T)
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
