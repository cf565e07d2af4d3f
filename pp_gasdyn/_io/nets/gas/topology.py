"""Which nodes the gas network has beyond its junctions, and which of them gas can reach."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.graph import connected, pressure_levels
from pp_gasdyn._data.ranges import wanted_pa
from pp_gasdyn._data.switches import in_mode
from pp_gasdyn._data.system import (
    CLOSED,
    OPEN,
    GasSystem,
    Links,
    Nodes,
    Pipes,
)

from .branches import loss_per_m4
from .groups import join, take
from .links import valves as plain_valves

_LEAST_NOMINAL_PA = 100.0  # above the ambient pressure


def attach_pipes(gas: GasSystem, on: Array, valve_pipe: Array, filled: Array) -> GasSystem:
    """Put a node behind each valve on a pipe, and a gate at each end of a pipe with an outage.

    The gates, and the pipes that hold no gas, become links. Those that an earlier run has left
    `filled` keep their gas even if they are out throughout.
    """
    nodes, pipes, is_valve = gas.nodes, gas.pipes, gas.links.table == "valve"
    valves = take(gas.links, is_valve)
    long = pipes.length_m > 0
    used = on.any(axis=0) | filled & long
    outage = used & long & ~on.all(axis=0)
    mounted = np.flatnonzero(valve_pipe >= 0)
    at_start = valves.from_node[mounted] == pipes.from_node[valve_pipe[mounted]]
    valve_end, gates, ends = valves.to_node.copy(), [], []
    for name, junction, rows in (
        ("pipe_from", pipes.from_node, mounted[at_start]),
        ("pipe_to", pipes.to_node, mounted[~at_start]),
    ):
        valved = np.zeros(len(pipes), bool)
        valved[valve_pipe[rows]] = True
        cut, gated, end = valved | outage, outage & ~valved, junction.copy()
        if cut.any():
            end[cut] = len(nodes) + np.arange(cut.sum())
            behind = _pipe_ends(take(nodes, junction[cut]), name, pipes.index[cut])
            nodes = join(nodes, replace(behind, live=(filled & long)[cut]))
            valve_end[rows] = end[valve_pipe[rows]]
            start, stop = (junction, end) if name == "pipe_from" else (end, junction)
            gates.append(take(_as_links(pipes, name, start, stop, np.zeros(len(pipes)), on), gated))
        ends.append(end)

    # A valve on a pipe is that end's gate as well.
    passes = np.ones(valves.mode.shape, bool)
    passes[:, mounted] = (on | ~outage)[:, valve_pipe[mounted]]
    valves = replace(valves, to_node=valve_end, switchable=valves.switchable & passes)
    valves = in_mode(valves, CLOSED, ~passes)

    pipes = replace(pipes, from_node=ends[0], to_node=ends[1])
    short = used & ~long & (ends[0] != ends[1])
    if short.any():
        loss = loss_per_m4(pipes.loss_coefficient, pipes.diameter_m)
        flows = pipes.min_kg_per_s, pipes.max_kg_per_s
        gates.append(take(_as_links(pipes, "pipe", ends[0], ends[1], loss, on, flows), short))
    links = join(valves, *gates, take(gas.links, ~is_valve))
    return replace(gas, nodes=nodes, pipes=take(pipes, used & long), links=links)


def _as_links(
    pipes: Pipes,
    table: str,
    start: Array,
    end: Array,
    loss: Array,
    on: Array,
    flow: tuple[Any, Any] = (-np.inf, np.inf),
) -> Links:
    place = {"table": np.full(len(pipes), table, object), "index": pipes.index}
    place |= {"from_node": start, "to_node": end}
    return plain_valves(place, loss, np.where(on, OPEN, CLOSED), flow)


def _pipe_ends(junctions: Nodes, table: str, index: Array) -> Nodes:
    """A closed valve parts a pipe from its junction, so that junction's limits do not carry on."""
    shape = junctions.min_pa.shape
    return replace(
        junctions,
        table=np.full(len(index), table, object),
        index=index,
        initial_pa=np.full(len(index), np.nan),
        min_pa=np.minimum(junctions.min_pa, junctions.ambient_pa),
        max_pa=np.full(shape, np.inf),
    )


def one_way_links(links: Links, with_bypass: Array) -> Array:
    """The regulators that never let gas back. `with_bypass` lists those that have one."""
    switched = links.switchable.any(axis=0) & np.isin(links.index, with_bypass)
    passes_back = (links.opened.any(axis=0) | switched) & (links.min_open_kg_per_s < 0)
    return np.asarray((links.table == "press_control") & ~passes_back)


def reached(gas: GasSystem, one_way: Array, known: Array) -> Array:
    """The nodes that gas reaches from supplies and stores, or from pipes at `known` pressures.

    Gas starts only from nodes that are in service, which is what `nodes.live` says here.
    """
    nodes, pipes, others, compressors = gas.nodes, gas.pipes, gas.links, gas.compressors
    fed = np.concatenate([gas.supplies.node, gas.stores.node])
    part = connected(len(nodes), pipes, take(others, ~one_way), compressors)
    filled = np.zeros(len(nodes), bool)
    filled[part[pipes.from_node]] = True
    filled[part[(nodes.table == "junction") & ~known]] = False
    live = np.zeros(len(nodes), bool)
    live[part[fed[nodes.live[fed]]]] = True
    live[part[nodes.live & filled[part]]] = True
    start, end = part[others.from_node[one_way]], part[others.to_node[one_way]]
    while (step := live[start] & ~live[end]).any():
        live[end[step]] = True
    return live[part]


def nominal_pa(gas: GasSystem) -> Array:
    """The mean of the known pressures on each node's pressure level; `pn_bar` is only a guess."""
    nodes, level = gas.nodes, pressure_levels(gas)
    known_pa = np.where(
        np.isnan(nodes.initial_pa), np.fmax.reduce(wanted_pa(gas)), nodes.initial_pa
    )
    known = ~np.isnan(known_pa)
    count = np.bincount(level[known], minlength=len(nodes))[level]
    total_pa = np.bincount(level[known], (known_pa - nodes.ambient_pa)[known], len(nodes))[level]
    guess_pa = np.where(count, nodes.ambient_pa + total_pa / np.maximum(count, 1), nodes.nominal_pa)
    guess_pa = np.where(known, known_pa, np.clip(guess_pa, nodes.min_pa[0], nodes.max_pa[0]))
    return np.maximum(guess_pa, nodes.ambient_pa + _LEAST_NOMINAL_PA)
