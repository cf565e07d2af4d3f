"""Reads the branches that store no gas: valves, regulators and flow controls."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.set_points import Holds, SetPoints
from pp_gasdyn._data.system import ACTIVE, CLOSED, OPEN, Links, Nodes, Pipes
from pp_gasdyn._io.nets.table import MAX_FLOW, MIN_FLOW, Table

from .branches import (
    absolute_pa,
    active_limits,
    either_way,
    flow_limits,
    loss_per_m4,
    read_loss_coefficient,
    read_place,
    refuse_ring,
)
from .groups import take
from .switches import Switching

_CONTROL_DIAMETER_M = 0.1  # what pipeflow assumes for a branch without a diameter
_ANY = (-np.inf, np.inf)


def valves(place: dict[str, Any], loss_per_m4: Array, mode: Array, flow: Any = _ANY) -> Links:
    """Links without a set point, whose flow has these limits while they are open."""
    none, unlimited = np.zeros(mode.shape), np.full(mode.shape, np.inf)
    return Links(
        **place,
        set_points=SetPoints.of(Holds.NOTHING, none + np.nan),
        mode=mode,
        switchable=none > 0,
        loss_per_m4=loss_per_m4,
        min_kg_per_s=-unlimited,
        max_kg_per_s=unlimited,
        min_drop_pa=-unlimited,
        max_drop_pa=unlimited,
        min_open_kg_per_s=np.full(mode.shape[1], flow[0]),
        max_open_kg_per_s=np.full(mode.shape[1], flow[1]),
        min_inlet_pa=none,
        max_outlet_pa=unlimited,
    )


def read_valves(
    modes: Switching, junctions: Table, pipe_table: Table, pipes: Pipes
) -> tuple[Links, Array]:
    """The valves, and the pipe that each sits on or -1. One on a pipe has no to-node yet."""
    table, opened = modes.table, modes.free | (modes.mode == OPEN)
    kind = table.text("et", "ju")
    between, on_pipe = kind == "ju", kind == "pi"
    table.refuse(~(between | on_pipe), "et", "is unknown", "Enter 'ju' or 'pi'")
    start = table.positions("junction", junctions)
    table.needed = between
    end = np.where(between, table.positions("element", junctions), -1)
    refuse_ring(table, "element", start, end)
    table.needed = on_pipe
    pipe = np.where(on_pipe, table.positions("element", pipe_table), -1)
    ends = [np.append(node, -1)[pipe] for node in (pipes.from_node, pipes.to_node)]
    table.refuse(
        (pipe >= 0) & (start >= 0) & (start != ends[0]) & (start != ends[1]),
        "junction",
        "is no end of the pipe in 'element'",
        "Enter that pipe's from_junction or to_junction",
    )
    table.needed = np.asarray(opened.any(axis=0))
    loss, flow = read_loss_coefficient(table), either_way(table)
    table.needed = table.needed & (loss > 0)
    diameter_mm = table.positive("inner_diameter_mm")
    place = {**table.names, "from_node": start, "to_node": end}
    group = valves(place, loss_per_m4(loss, diameter_mm / 1e3), modes.mode, flow)
    return replace(group, switchable=modes.free), pipe


def read_pressure_controls(modes: Switching, junctions: Table, nodes: Nodes) -> Links:
    table, needed = modes.table, modes.table.needed
    place, free = read_place(table, junctions), table.flag("controllable", False)
    least, most = flow_limits(table)
    low, high = table.limits(("min_dp_bar", "max_dp_bar"), np.nan, np.inf)
    limits, loss = active_limits(table, place, nodes), read_loss_coefficient(table)
    table.needed = (modes.mode == ACTIVE).any(axis=0) & ~free
    node = table.positions("controlled_junction", junctions)
    p_pa = absolute_pa(table.series("controlled_p_bar", np.nan), node, nodes)
    group = replace(
        valves(place, loss_per_m4(loss, _CONTROL_DIAMETER_M), modes.mode),
        **limits,
        set_points=SetPoints.of(Holds.PRESSURE, p_pa, free, node),
        switchable=modes.free,
        min_kg_per_s=least,
        max_kg_per_s=most,
        min_drop_pa=low * PA_PER_BAR,
        max_drop_pa=high * PA_PER_BAR,
    )
    return take(group, needed)


def read_flow_controls(table: Table, junctions: Table) -> Links:
    on = table.in_service()
    mode = np.where(on, np.where(table.flags("control_active", True), ACTIVE, OPEN), CLOSED)
    low, high = table.limits((MIN_FLOW, MAX_FLOW), np.nan, np.inf)
    kg_per_s = table.series("controlled_mdot_kg_per_s", np.nan)
    points = SetPoints.of(Holds.FLOW, kg_per_s, table.controllable())
    group = valves(read_place(table, junctions), np.zeros(len(table)), mode)
    group = replace(group, set_points=points, min_kg_per_s=low, max_kg_per_s=high)
    return take(group, table.needed)
