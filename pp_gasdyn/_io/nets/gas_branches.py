"""Pipes, valves, controls and compressors, with all their rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.switches import ACTIVE, CLOSED, OPEN, compressors_in, links_in
from pp_gasdyn._data.system import Compressors, Links, Nodes, Pipes

from .envelope import read_envelopes
from .gas_control import RATIOS, ratio_range, read_control, with_set_points
from .gas_switches import Switching
from .table import MAX_FLOW, MIN_FLOW, Table

_CONTROL_DIAMETER_M = 0.1  # what pipeflow assumes for a branch without a diameter
_GAS_DRIVE_EFFICIENCY = 0.35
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


def _either_way(
    table: Table, columns: tuple[str, str] = (MIN_FLOW, MAX_FLOW)
) -> tuple[Array, Array]:
    """Flow limits that are the same in every step, and none by default."""
    low, high = table.number(columns[0], -np.inf), table.number(columns[1], np.inf)
    table.ordered(low, high, *columns)
    for column, wrong in zip(columns, (low == np.inf, high == -np.inf), strict=True):
        table.refuse(wrong, column, "is infinite", "Enter a value, or leave it empty")
    return low, high


def _absolute_pa(gauge_bar: Array, node: Array, nodes: Nodes) -> Array:
    return gauge_bar * PA_PER_BAR + np.append(nodes.ambient_pa, 0.0)[node]


def _lapsed(table: Table) -> Array:
    """What `from_gaslib` adds to a station unasked goes with the switching that it came with."""
    return table.flag("keep_setting", False) & ~table.flag("switchable", False)


def with_lapsed_limits(nodes: Nodes, table: Table, junctions: Table) -> Nodes:
    """Without that switching, a station's pressure limits are its junctions' own."""
    if not (at := _lapsed(table)).any():
        return nodes
    low, high = nodes.min_pa.copy(), nodes.max_pa.copy()
    for limit, tighter, end, column in (
        (low, np.fmax, "from_junction", "min_inlet_p_bar"),
        (high, np.fmin, "to_junction", "max_outlet_p_bar"),
    ):
        node = table.positions(end, junctions)
        given_pa = _absolute_pa(table.series(column, np.nan), node, nodes)
        tighter.at(limit.T, node[at], given_pa[:, at].T)
    return replace(nodes, min_pa=low, max_pa=high)


def _active_limits(table: Table, place: dict[str, Any], nodes: Nodes) -> dict[str, Any]:
    """The pressure limits of a station while it is active, and the flow limits of its bypass."""
    bypass = _either_way(table, ("min_bypass_mdot_kg_per_s", "max_bypass_mdot_kg_per_s"))
    inlet, outlet = (
        table.series("min_inlet_p_bar", -np.inf),
        table.series("max_outlet_p_bar", np.inf),
    )
    inlet[:, _lapsed(table)], outlet[:, _lapsed(table)] = -np.inf, np.inf
    remedy = "Enter a value, or leave it empty"
    table.refuse(inlet == np.inf, "min_inlet_p_bar", "is infinite", remedy)
    outlet_pa = _absolute_pa(outlet, place["to_node"], nodes)
    table.refuse(outlet_pa <= 0, "max_outlet_p_bar", "is not above a vacuum", remedy)
    return {
        "min_bypass_kg_per_s": np.where(_lapsed(table), -np.inf, bypass[0]),
        "max_bypass_kg_per_s": np.where(_lapsed(table), np.inf, bypass[1]),
        "min_inlet_pa": np.maximum(_absolute_pa(inlet, place["from_node"], nodes), 0.0),
        "max_inlet_pa": np.full(inlet.shape, np.inf),
        "min_outlet_pa": np.zeros(inlet.shape),
        "max_outlet_pa": outlet_pa,
    }


def _flow_limits(table: Table) -> tuple[Array, Array]:
    """Of a station while it is active, when it passes gas one way only."""
    most = table.not_negative(MAX_FLOW, table.series(MAX_FLOW, np.inf))
    least = np.maximum(table.finite(MIN_FLOW, 0.0), 0.0)
    table.ordered(least, np.where(most < 0, np.nan, most), MIN_FLOW, MAX_FLOW)
    return least, most


def loss_per_m4(loss_coefficient: Array, diameter_m: Any) -> Array:
    area_m2 = np.pi / 4 * diameter_m**2
    return np.where(loss_coefficient > 0, loss_coefficient / (2 * area_m2**2), 0.0)


def _place(table: Table, junctions: Table, *, ring: bool = False) -> dict[str, Any]:
    start, end = (table.positions(f"{side}_junction", junctions) for side in ("from", "to"))
    if not ring:
        _refuse_ring(table, "to_junction", start, end)
    return {**table.names, "from_node": start, "to_node": end}


def _refuse_ring(table: Table, column: str, start: Array, end: Array) -> None:
    ring = (start == end) & (start >= 0)
    table.refuse(ring, column, "both ends are one junction", "Connect two different junctions")


def _loss_coefficient(table: Table) -> Array:
    values = table.finite("loss_coefficient", 0.0, profile=False)
    return table.not_negative("loss_coefficient", values)


def read_pipes(table: Table, junctions: Table, nodes: Nodes) -> tuple[Pipes, Array]:
    """Every pipe, those of no length too, and when each is in service."""
    on = table.in_service()
    place = _place(table, junctions, ring=True)
    length_km = table.not_negative("length_km", table.number("length_km"))
    diameter_mm = table.positive("inner_diameter_mm")
    factor = table.finite("friction_factor", np.nan, profile=False)
    k_mm = table.required("k_mm", np.isnan(factor) & (length_km > 0), profile=False)
    table.refuse(k_mm >= diameter_mm, "k_mm", "is not below the diameter", "Enter both in mm")
    sections = table.finite("sections", 1.0, profile=False)
    table.refuse(sections < 1, "sections", "is below 1", "Enter 1 or more")
    t_k = np.append(nodes.temperature_k, np.nan)  # a dangling end is at -1
    least, most = _either_way(table)
    pipes = Pipes(
        **place,
        min_kg_per_s=least,
        max_kg_per_s=most,
        length_m=length_km * 1e3,
        diameter_m=diameter_mm / 1e3,
        roughness_m=table.not_negative("k_mm", k_mm) / 1e3,
        loss_coefficient=_loss_coefficient(table) * np.floor(sections),
        friction_factor=table.not_negative("friction_factor", factor),
        temperature_k=(t_k[place["from_node"]] + t_k[place["to_node"]]) / 2,
    )
    return pipes, on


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
    _refuse_ring(table, "element", start, end)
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
    loss, flow = _loss_coefficient(table), _either_way(table)
    table.needed = table.needed & (loss > 0)
    diameter_mm = table.positive("inner_diameter_mm")
    place = {**table.names, "from_node": start, "to_node": end}
    return links(place, loss_per_m4(loss, diameter_mm / 1e3), opened, flow), pipe


def read_pressure_controls(
    modes: Switching, junctions: Table, nodes: Nodes, controls: bool
) -> tuple[Links, Array, Array]:
    """The links, the node that each controls, and the gauge bar it holds there or NaN."""
    table, active = modes.table, modes.may_run
    place = _place(table, junctions)
    free = table.flag("controllable", False) & controls
    holds = active & ~free
    # A set point that the optimiser may switch on must not lift gas for free.
    limited = free | modes.free
    least, most = _flow_limits(table)
    low, high = table.limits(("min_dp_bar", "max_dp_bar"), 0.0, np.inf)
    group = links(
        place,
        loss_per_m4(_loss_coefficient(table), _CONTROL_DIAMETER_M),
        active,
        (np.where(limited | (least > 0), least, -np.inf), np.where(limited, most, np.inf)),
        (
            np.where(limited, low * PA_PER_BAR, -np.inf),
            np.where(limited, high * PA_PER_BAR, np.inf),
        ),
    )
    group = replace(group, **_active_limits(table, place, nodes))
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
    set_pa = _absolute_pa(p_bar, group.to_node, nodes)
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
        _place(table, junctions),
        np.zeros(len(table)),
        on,
        (
            np.where(active, np.where(free, low, fixed), -np.inf),
            np.where(active, np.where(free, high, fixed), np.inf),
        ),
        (np.where(active, -np.inf, 0.0), np.where(active, np.inf, 0.0)),
    )


def read_compressors(
    modes: Switching, junctions: Table, nodes: Nodes, fluid: Fluid | None, controls: bool
) -> Compressors:
    table, active = modes.table, modes.may_run
    place = _place(table, junctions)
    free = table.controllable(RATIOS) & controls
    control = read_control(table, free)
    low, high = ratio_range(table, active, control)
    fuel_node = table.positions("fuel_junction", junctions, np.nan)
    share = table.number("fuel_share", 0.0)
    table.refuse((share < 0) | (share >= 1), "fuel_share", "is no share", "Enter 0 to below 1")
    least, most = _flow_limits(table)
    no_load = "no_load_fuel_kg_per_s"
    group = Compressors(
        **place,
        **_active_limits(table, place, nodes),
        **_inner_losses(table),
        controllable=free,
        on=modes.mode != CLOSED,
        bypassed=np.zeros(active.shape, bool),
        min_ratio=low,
        max_ratio=high,
        min_kg_per_s=least,
        max_kg_per_s=most,
        fuel_node=np.where(fuel_node < 0, place["from_node"], fuel_node),
        fuel_share=share,
        isentropic_efficiency=_efficiency(table, "isentropic_efficiency", 1.0),
        fuel_kg_per_mj=np.zeros(len(table)),
        max_power_mw=table.not_negative("max_power_mw", table.series("max_power_mw", np.inf)),
        cost_per_mwh=table.finite("cost_per_mwh", 0.0),
        no_load_kg_per_s=table.not_negative(no_load, table.finite(no_load, 0.0, profile=False)),
        envelope=read_envelopes(table),
    )
    group = compressors_in(group, np.where(active, ACTIVE, modes.mode))
    return _with_drives(with_set_points(group, table, control, nodes, controls), table, fluid)


def _inner_losses(table: Table) -> dict[str, Any]:
    lapsed = _lapsed(table)

    def read(column: str) -> Array:
        return table.not_negative(column, table.finite(column, 0.0, profile=False)) * ~lapsed

    drag = {side: read(f"{side}_loss_coefficient") for side in ("inlet", "outlet")}
    needed, table.needed = table.needed, table.needed & (drag["inlet"] + drag["outlet"] > 0)
    diameter_m = table.positive("inner_diameter_mm") / 1e3
    table.needed = needed
    losses = {f"{side}_loss_pa": PA_PER_BAR * read(f"{side}_loss_bar") for side in drag}
    return losses | {f"{side}_loss_per_m4": loss_per_m4(drag[side], diameter_m) for side in drag}


def _efficiency(table: Table, column: str, default: float) -> Array:
    values = table.number(column, default)
    bad = (values <= 0) | (values > 1)
    table.refuse(bad, column, "is no efficiency", "Enter a value above 0 and at most 1")
    return np.where(bad, default, values)


def _with_drives(group: Compressors, table: Table, fluid: Fluid | None) -> Compressors:
    drive = table.text("drive")
    burns = drive == "gas"
    unknown = ~burns & (drive != "electric") & (drive != "")
    table.refuse(unknown, "drive", "is unknown", "Enter 'gas' or 'electric', or leave it empty")
    table.refuse(
        (group.min_ratio < 1) & ((drive != "") | (group.cost_per_mwh != 0)),
        "pressure_ratio",
        "can fall below 1, where the drive would gain energy",
        "Keep the ratio at 1 or more, and reduce pressure with a press_control",
    )
    table.read.add("drive_bus")  # read with the coupling, like an electric drive's efficiency
    needed, table.needed = table.needed, table.needed & burns
    efficiency = _efficiency(table, "drive_efficiency", _GAS_DRIVE_EFFICIENCY)
    table.needed = needed
    if fluid is None or not burns.any():
        return group
    hhv = fluid.hhv_mj_per_kg
    if hhv is None or not hhv > 0:
        remedy = "Add it with pandapipes.create_constant_property(net, 'hhv', kwh_per_kg)"
        table.refuse(burns, "drive", "a gas drive needs the fluid's heating value", remedy)
        return group
    return replace(group, fuel_kg_per_mj=np.where(burns, 1 / (efficiency * hhv), 0.0))
