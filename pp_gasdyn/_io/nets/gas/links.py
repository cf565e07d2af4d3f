"""Reads the branches that store no gas: valves, regulators and flow controls."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.switches import ACTIVE, OPEN, links_in
from pp_gasdyn._data.system import Links, Nodes, Pipes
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
from .switches import Switching

_CONTROL_DIAMETER_M = 0.1  # what pipeflow assumes for a branch without a diameter
_ANY = (-np.inf, np.inf)


def links(
    place: dict[str, Any],
    loss_per_m4: Array,
    on: Array,
    flow: tuple[Any, Any] = _ANY,
    drop_pa: tuple[Any, Any] = (0.0, 0.0),
) -> Links:
    """Links with these ranges of flow and drop while they are on, and closed otherwise."""
    return Links(
        **place,
        loss_per_m4=loss_per_m4,
        min_kg_per_s=np.where(on, flow[0], 0.0),
        max_kg_per_s=np.where(on, flow[1], 0.0),
        min_drop_pa=np.where(on, drop_pa[0], -np.inf),
        max_drop_pa=np.where(on, drop_pa[1], np.inf),
        bypassed=np.zeros(on.shape, bool),
        min_bypass_kg_per_s=np.full(on.shape[1], -np.inf),
        max_bypass_kg_per_s=np.full(on.shape[1], np.inf),
        min_inlet_pa=np.zeros(on.shape),
        max_inlet_pa=np.full(on.shape, np.inf),
        min_outlet_pa=np.zeros(on.shape),
        max_outlet_pa=np.full(on.shape, np.inf),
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
    return links(place, loss_per_m4(loss, diameter_mm / 1e3), opened, flow), pipe


def read_pressure_controls(
    modes: Switching, junctions: Table, nodes: Nodes, controls: bool
) -> tuple[Links, Array, Array]:
    """The links, the node that each controls, and the gauge bar it holds there or NaN."""
    table, active = modes.table, modes.may_run
    place = read_place(table, junctions)
    free = table.flag("controllable", False) & controls
    holds = active & ~free
    # A set point that the optimiser may switch on must not lift gas for free.
    limited = free | modes.free
    least, most = flow_limits(table)
    low, high = table.limits(("min_dp_bar", "max_dp_bar"), 0.0, np.inf)
    group = links(
        place,
        loss_per_m4(read_loss_coefficient(table), _CONTROL_DIAMETER_M),
        active,
        (np.where(limited | (least > 0), least, -np.inf), np.where(limited, most, np.inf)),
        (
            np.where(limited, low * PA_PER_BAR, -np.inf),
            np.where(limited, high * PA_PER_BAR, np.inf),
        ),
    )
    group = replace(group, **active_limits(table, place, nodes))
    table.required("controlled_p_bar", holds)
    p_bar = table.series("controlled_p_bar", np.nan)
    table.needed = np.asarray(holds.any(axis=0))
    node = table.positions("controlled_junction", junctions)
    switched = holds & modes.free
    table.refuse(
        switched & (node != group.to_node),
        "controlled_junction",
        "is not the outlet, which is all that a switchable regulator can hold",
        "Enter its to_junction, or make it controllable or not switchable",
    )
    set_pa = absolute_pa(p_bar, group.to_node, nodes)
    above = switched & (set_pa > group.max_outlet_pa)
    table.refuse(above, "controlled_p_bar", "is above 'max_outlet_p_bar'", "Correct one of the two")
    group = replace(
        group,
        min_outlet_pa=np.where(switched, set_pa, 0.0),
        max_outlet_pa=np.where(switched, set_pa, group.max_outlet_pa),
    )
    group = links_in(group, np.where(active, ACTIVE, modes.mode))
    return group, node, np.where(holds & ~switched & np.isfinite(p_bar), p_bar, np.nan)


def read_flow_controls(table: Table, junctions: Table, controls: bool) -> Links:
    on = table.in_service()
    active = table.flags("control_active", True)
    free = table.controllable() & controls
    low, high = table.limits((MIN_FLOW, MAX_FLOW), 0.0, np.inf)
    fixed = table.required("controlled_mdot_kg_per_s", on & active & ~free)
    return links(
        read_place(table, junctions),
        np.zeros(len(table)),
        on,
        (
            np.where(active, np.where(free, low, fixed), -np.inf),
            np.where(active, np.where(free, high, fixed), np.inf),
        ),
        (np.where(active, -np.inf, 0.0), np.where(active, np.inf, 0.0)),
    )
