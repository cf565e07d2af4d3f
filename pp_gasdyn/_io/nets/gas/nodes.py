"""Junctions and what stands at them: ext_grids, sources, sinks and storage, with all their rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.system import Nodes, Sinks, Stores, Supplies
from pp_gasdyn._io.nets.table import MAX_FLOW, MIN_FLOW, Table

from .ambient import standard_air_pa
from .prices import shed_cost_per_kg, supply_cost_per_kg

_SAME_BAR = 1e-9
_HIGHEST_M = 11000.0  # where the barometric formula ends

_COLDEST_K = 150.0


def read_junctions(table: Table) -> Nodes:
    """`live` is `in_service` here, and nothing is held yet."""
    if table.has_profile("in_service").any():
        table.flags("in_service", True)  # so that it is not also reported as unread
        table.mistakes.add(
            "junction, column 'in_service': cannot follow a profile. "
            "Put the profile on the pipes, valves or sinks at that junction."
        )
    height_m = table.finite("height_m", 0.0, profile=False)
    too_high = height_m > _HIGHEST_M
    table.refuse(too_high, "height_m", f"is above {_HIGHEST_M:.0f} m", "Enter it in metres")
    ambient_pa = standard_air_pa(np.where(too_high, 0, height_m))
    low, high = table.limits(("min_p_bar", "max_p_bar"), 0.0, np.inf)
    initial = table.finite("initial_p_bar", np.nan, profile=False)
    _refuse_vacuum(table, "initial_p_bar", initial, ambient_pa)
    _refuse_vacuum(table, "max_p_bar", high, ambient_pa)
    return Nodes(
        **table.names,
        live=table.flag("in_service", True),
        ambient_pa=ambient_pa,
        height_m=height_m,
        temperature_k=_kelvin(table, "tfluid_k", table.number("tfluid_k")),
        nominal_pa=ambient_pa + PA_PER_BAR * table.finite("pn_bar", 1.0, profile=False),
        initial_pa=ambient_pa + PA_PER_BAR * initial,
        min_pa=np.maximum(ambient_pa + PA_PER_BAR * low, 0.0),
        max_pa=ambient_pa + PA_PER_BAR * high,
        held_pa=np.full(low.shape, np.nan),
    )


def _refuse_vacuum(table: Table, column: str, p_bar: Array, ambient_pa: Array) -> None:
    vacuum = ambient_pa + PA_PER_BAR * p_bar <= 0
    table.refuse(vacuum, column, "is below a vacuum", "Enter the gauge pressure in bar")


def _mean_at(node: Array, values: Array, count: int) -> Array:
    """For each node, the mean along the last axis of the values there that are not NaN."""
    given = ~np.isnan(values) & (node >= 0)
    total, number = np.zeros((2, count + 1, *values.shape[:-1]))
    np.add.at(total, node, np.where(given, values, 0.0).T)
    np.add.at(number, node, given.T)
    return (total / np.where(number > 0, number, np.nan))[:count].T


def hold(
    nodes: Nodes,
    table: Table,
    column: str,
    node: Array,
    p_bar: Array,
    controls: bool,
    gives_way: bool = False,
) -> Nodes:
    """Hold the nodes at the gauge pressures, of shape (T, n), that are not NaN."""
    if not (len(nodes) and len(table)):
        return nodes
    p_bar = np.where(node >= 0, p_bar, np.nan)
    _refuse_vacuum(table, column, p_bar, nodes.ambient_pa[node])
    mean_pa = nodes.ambient_pa + PA_PER_BAR * _mean_at(node, p_bar, len(nodes))
    held_pa = np.where(np.isnan(nodes.held_pa), mean_pa, nodes.held_pa)
    asked_pa = nodes.ambient_pa[node] + PA_PER_BAR * p_bar
    margin_pa = _SAME_BAR * PA_PER_BAR
    table.refuse(
        (np.abs(asked_pa - held_pa[:, node]) > margin_pa) & (not gives_way),
        column,
        "another element holds the same junction at a different pressure",
        "Give both one pressure, or make one of them controllable",
    )
    table.refuse(
        controls
        & (
            (asked_pa < nodes.min_pa[:, node] - margin_pa)
            | (asked_pa > nodes.max_pa[:, node] + margin_pa)
        ),
        column,
        "lies outside its junction's 'min_p_bar' and 'max_p_bar'",
        "Change the pressure or the limits, or set 'controllable' to True",
    )
    return replace(nodes, held_pa=held_pa)


def read_ext_grids(
    table: Table, junctions: Table, nodes: Nodes, fluid: Fluid | None, controls: bool
) -> tuple[Supplies, Array, Nodes]:
    """The supplies, which of them ever run, and the nodes with the pressures and heat they set."""
    on = table.in_service()
    node = table.positions("junction", junctions)
    kind = table.text("type", "pt")
    sets_p, sets_t = (kind == "p") | (kind == "pt"), (kind == "t") | (kind == "pt")
    table.refuse(~(sets_p | sets_t), "type", "is unknown", "Enter 'p', 't' or 'pt'")

    sets_t &= table.needed
    t_k = np.where(sets_t, table.number("t_k", np.nan), np.nan)
    t_k = _mean_at(node, _kelvin(table, "t_k", t_k), len(nodes))
    table.required("t_k", sets_t, profile=False)
    nodes = replace(nodes, temperature_k=np.where(np.isnan(t_k), nodes.temperature_k, t_k))

    on = on & sets_p
    holds = on & ~(table.flag("controllable", False) & controls)
    table.required("p_bar", holds)
    p_bar = _mean_at(node, np.where(holds, table.series("p_bar", np.nan), np.nan), len(nodes))
    if len(nodes):
        p_bar = np.where(holds & np.isfinite(p_bar[:, node]), p_bar[:, node], np.nan)
        nodes = hold(nodes, table, "p_bar", node, p_bar, controls)
    low, high = table.limits((MIN_FLOW, MAX_FLOW), -np.inf, np.inf)
    return _supplies(table, fluid, node, on, low, high, sets_p), on.any(axis=0), nodes


def read_sources(table: Table, junctions: Table, fluid: Fluid | None, controls: bool) -> Supplies:
    on = table.in_service()
    free = table.controllable() & controls
    low, high = _rates(table, on, free, 0.0)
    return _supplies(table, fluid, table.positions("junction", junctions), on, low, high, free)


def _supplies(
    table: Table, fluid: Fluid | None, node: Array, on: Array, low: Array, high: Array, free: Array
) -> Supplies:
    square, ramp = "cost_per_h_per_kgps2", "max_ramp_kg_per_s_per_min"
    ramp_kg_per_s2 = table.not_negative(ramp, table.series(ramp, np.inf)) / 60
    steady = on & np.vstack([on[:1], on[:-1]])
    return Supplies(
        **table.names,
        node=node,
        min_kg_per_s=np.where(on, low, 0.0),
        max_kg_per_s=np.where(on, high, 0.0),
        cost_per_kg=supply_cost_per_kg(table, fluid),
        cost_per_h_per_kgps2=table.not_negative(square, table.finite(square, 0.0)),
        ramp_kg_per_s2=np.where(steady & free, ramp_kg_per_s2, np.inf),
    )


def _set_flow(table: Table, where: Array) -> Array:
    return table.required("mdot_kg_per_s", where) * table.finite("scaling", 1.0)


def _rates(table: Table, on: Array, free: Array, lowest: float) -> tuple[Array, Array]:
    """The limits of the free rows, and the set flow of the others."""
    low, high = table.limits((MIN_FLOW, MAX_FLOW), lowest, np.inf)
    fixed = _set_flow(table, on & ~free)
    return np.where(on & free, low, fixed), np.where(on & free, high, fixed)


def read_sinks(table: Table, junctions: Table, fluid: Fluid | None, gives_way: bool) -> Sinks:
    demand = _set_flow(table, table.in_service())
    cost = shed_cost_per_kg(table, fluid)
    if gives_way:  # firm demand is cut too, at no price
        cost = np.where(np.isfinite(cost), cost, 0.0)
    return Sinks(
        **table.names,
        node=table.positions("junction", junctions),
        demand_kg_per_s=demand,
        shed_cost_per_kg=np.where(demand < 0, np.nan, cost),
    )


def read_stores(table: Table, junctions: Table, controls: bool) -> Stores:
    on = table.in_service()
    free = table.controllable() & controls
    low, high = _rates(table, on, free, -np.inf)
    initial_kg = table.finite("init_m_stored_kg", 0.0, profile=False)
    min_kg, max_kg = table.number("min_m_stored_kg", 0.0), table.number("max_m_stored_kg", np.inf)
    table.ordered(min_kg, max_kg, "min_m_stored_kg", "max_m_stored_kg")

    stored_kg = initial_kg + table.window.dt_s * np.cumsum(np.where(free, 0.0, low), axis=0)
    margin_kg = 1e-9 * (1 + np.abs(stored_kg).max(axis=0) + np.abs(initial_kg))
    under = (stored_kg < min_kg - margin_kg).any(axis=0)
    over = (stored_kg > max_kg + margin_kg).any(axis=0)
    if controls:
        inventory = "'min_m_stored_kg' and 'max_m_stored_kg'"
        outside = (initial_kg < min_kg) | (initial_kg > max_kg)
        table.refuse(outside, "init_m_stored_kg", f"lies outside {inventory}", "Correct one")
        table.refuse(
            (under | over) & ~outside,
            "mdot_kg_per_s",
            f"takes the inventory outside {inventory} within the window",
            "Change the rate, the limits or 'init_m_stored_kg', or set 'controllable' to True",
        )
    return Stores(
        **table.names,
        node=table.positions("junction", junctions),
        controllable=free,
        min_kg_per_s=low,
        max_kg_per_s=high,
        initial_kg=initial_kg,
        min_kg=np.where(under, -np.inf, min_kg),
        max_kg=np.where(over, np.inf, max_kg),
    )


def _kelvin(table: Table, column: str, t_k: Array) -> Array:
    table.refuse(t_k < _COLDEST_K, column, "is too cold for a gas net", "Enter it in kelvin")
    return table.positive(column, np.where(t_k < _COLDEST_K, _COLDEST_K, t_k))
