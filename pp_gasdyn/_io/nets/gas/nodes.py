"""Junctions and what stands at them: ext_grids, sources, sinks and storage, with all their rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.ranges import mean_at
from pp_gasdyn._data.set_points import Holds, SetPoints
from pp_gasdyn._data.system import Nodes, Sinks, Stores, Supplies
from pp_gasdyn._io.nets.table import MAX_FLOW, MIN_FLOW, Table

from .ambient import standard_air_pa
from .branches import absolute_pa
from .groups import take
from .prices import shed_cost_per_kg, supply_cost_per_kg

_HIGHEST_M = 11000.0  # where the barometric formula ends

_COLDEST_K = 150.0


def read_junctions(table: Table) -> Nodes:
    """`live` is `in_service` here."""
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
    )


def _refuse_vacuum(table: Table, column: str, p_bar: Array, ambient_pa: Array) -> None:
    vacuum = ambient_pa + PA_PER_BAR * p_bar <= 0
    table.refuse(vacuum, column, "is below a vacuum", "Enter the gauge pressure in bar")


def read_ext_grids(
    table: Table, junctions: Table, nodes: Nodes, fluid: Fluid | None
) -> tuple[Supplies, Nodes]:
    """Those that ever supply gas, and the nodes with the temperatures that they set."""
    on = table.in_service()
    node = table.positions("junction", junctions)
    kind = table.text("type", "pt")
    sets_p, sets_t = (kind == "p") | (kind == "pt"), (kind == "t") | (kind == "pt")
    table.refuse(~(sets_p | sets_t), "type", "is unknown", "Enter 'p', 't' or 'pt'")

    sets_t &= table.needed
    t_k = np.where(sets_t, table.number("t_k", np.nan), np.nan)
    t_k = mean_at(node, _kelvin(table, "t_k", t_k), len(nodes))
    table.required("t_k", sets_t, profile=False)
    nodes = replace(nodes, temperature_k=np.where(np.isnan(t_k), nodes.temperature_k, t_k))

    on = on & sets_p
    p_pa = np.where(on, absolute_pa(table.series("p_bar", np.nan), node, nodes), np.nan)
    holds = np.where(on, Holds.PRESSURE, Holds.NOTHING)
    points = SetPoints.of(holds, p_pa, table.flag("controllable", False), node)
    supplies = _supplies(table, fluid, node, on, points, -np.inf, sets_p)
    return take(supplies, on.any(axis=0)), nodes


def read_sources(table: Table, junctions: Table, fluid: Fluid | None) -> Supplies:
    on = table.in_service()
    node, points = table.positions("junction", junctions), _set_flows(table, on)
    return take(
        _supplies(table, fluid, node, on, points, np.nan, points.controllable), table.needed
    )


def _supplies(
    table: Table,
    fluid: Fluid | None,
    node: Array,
    on: Array,
    points: SetPoints,
    lowest: float,
    ramps: Array,
) -> Supplies:
    square, ramp = "cost_per_h_per_kgps2", "max_ramp_kg_per_s_per_min"
    ramp_kg_per_s2 = table.not_negative(ramp, table.series(ramp, np.inf)) / 60
    steady = on & np.vstack([on[:1], on[:-1]])
    return Supplies(
        **table.names,
        **_flow_limits(table, on, lowest),
        set_points=points,
        node=node,
        cost_per_kg=supply_cost_per_kg(table, fluid),
        cost_per_h_per_kgps2=table.not_negative(square, table.finite(square, 0.0)),
        ramp_kg_per_s2=np.where(steady & ramps, ramp_kg_per_s2, np.inf),
    )


def _set_flows(table: Table, on: Array) -> SetPoints:
    kg_per_s = table.series("mdot_kg_per_s", np.nan) * table.finite("scaling", 1.0)
    return SetPoints.of(Holds.FLOW, np.where(on, kg_per_s, 0.0), table.controllable())


def _flow_limits(table: Table, on: Array, lowest: float) -> dict[str, Array]:
    low, high = table.limits((MIN_FLOW, MAX_FLOW), lowest, np.inf)
    return {"min_kg_per_s": np.where(on, low, 0.0), "max_kg_per_s": np.where(on, high, 0.0)}


def read_sinks(table: Table, junctions: Table, fluid: Fluid | None) -> Sinks:
    demand = table.required("mdot_kg_per_s", table.in_service()) * table.finite("scaling", 1.0)
    sinks = Sinks(
        **table.names,
        node=table.positions("junction", junctions),
        demand_kg_per_s=demand,
        shed_cost_per_kg=np.where(demand < 0, np.nan, shed_cost_per_kg(table, fluid)),
    )
    return take(sinks, table.needed)


def read_stores(table: Table, junctions: Table) -> Stores:
    on = table.in_service()
    min_kg, max_kg = table.number("min_m_stored_kg", 0.0), table.number("max_m_stored_kg", np.inf)
    table.ordered(min_kg, max_kg, "min_m_stored_kg", "max_m_stored_kg")
    stores = Stores(
        **table.names,
        **_flow_limits(table, on, -np.inf),
        set_points=_set_flows(table, on),
        node=table.positions("junction", junctions),
        initial_kg=table.finite("init_m_stored_kg", 0.0, profile=False),
        min_kg=min_kg,
        max_kg=max_kg,
    )
    return take(stores, table.needed)


def _kelvin(table: Table, column: str, t_k: Array) -> Array:
    table.refuse(t_k < _COLDEST_K, column, "is too cold for a gas net", "Enter it in kelvin")
    return table.positive(column, np.where(t_k < _COLDEST_K, _COLDEST_K, t_k))
