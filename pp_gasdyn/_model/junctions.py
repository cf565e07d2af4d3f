"""Junctions, and what stands at them: supplies, sinks and storage."""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import LEAST_PA
from pp_gasdyn._data.ranges import (
    flow_range,
    held_pa,
    pressure_range,
)

from .model import Model


def add_pressures(model: Model) -> None:
    """A node without gas rests at its nominal pressure."""
    nodes = model.gas.nodes
    model.add_variables("gas.p_pa", nodes.keys, start=model.boundary.start.node_pa)
    bound_pressures(model, LEAST_PA, np.inf, np.nan)


def bound_pressures(model: Model, low_pa: Any, high_pa: Any, fixed_pa: Any) -> None:
    """low ≤ p ≤ high, or p = fixed where that is not NaN."""
    nodes = model.gas.nodes
    fixed_pa = np.where(nodes.live, fixed_pa, nodes.nominal_pa)
    ends = np.maximum(low_pa, LEAST_PA), high_pa
    lower, upper = (np.where(np.isnan(fixed_pa), end, fixed_pa) for end in ends)
    model.bound("gas.p_pa", (lower, upper))


def add_supplies(model: Model) -> None:
    model.add_variables("gas.supply_kg_per_s", model.gas.supplies.keys)


def add_sheds(model: Model) -> None:
    """0 ≤ shed ≤ demand, where shedding has a price. All is shed where no gas arrives."""
    sinks, at = model.gas.sinks, model.gas.sinks.sheddable
    priced = np.isfinite(sinks.shed_cost_per_kg[:, at])
    most = np.where(priced, np.maximum(sinks.demand_kg_per_s[:, at], 0), 0.0)
    least = most * ~model.gas.nodes.live[sinks.node[at]]
    model.add_variables("gas.shed_kg_per_s", sinks.keys_of(at), least, most)


def add_stores(model: Model) -> None:
    model.add_variables("gas.store_kg_per_s", model.gas.stores.keys)


def add_limits(model: Model) -> None:
    """(4b), (4c) Each pressure, supply and charge within its limits, or at its set point."""
    gas = model.gas
    bound_pressures(model, *pressure_range(gas), held_pa(gas))
    model.bound("gas.supply_kg_per_s", flow_range(gas.supplies))
    model.bound("gas.store_kg_per_s", flow_range(gas.stores))


def add_balance(model: Model) -> None:
    """(4h) inflow - outflow + supply - charge - draws = 0."""
    gas, mesh = model.gas, model.boundary.start.mesh
    balance = model.add_rows("gas.balance", gas.nodes.keys)
    pipe, link = model["gas.mdot_kg_per_s"], model["gas.link_kg_per_s"]
    lifted = model["gas.compressor_kg_per_s"]
    for node, flow, sign in (
        (gas.pipes.from_node, pipe[:, mesh.first], -1.0),
        (gas.pipes.to_node, pipe[:, mesh.last], 1.0),
        (gas.links.from_node, link, -1.0),
        (gas.links.to_node, link, 1.0),
        (gas.compressors.from_node, lifted, -1.0),
        (gas.compressors.to_node, lifted, 1.0),
        (gas.supplies.node, model["gas.supply_kg_per_s"], 1.0),
        (gas.stores.node, model["gas.store_kg_per_s"], -1.0),
    ):
        model.program.add(balance[:, node], flow, sign)


def add_draw(model: Model, node: Array, kg_per_s: Any, times: Array | None = None) -> None:
    """Gas that is used up at these nodes: so much, or so much for each unit of some variables.

    A draw stands for energy: that of so many kg/s of the net's own gas.
    """
    balance = model.program.rows["gas.balance"]
    if times is not None:
        model.program.add(balance.ids[:, node], times, -kg_per_s)
        return
    for side in (balance.lower, balance.upper):
        np.add.at(side.T, node, kg_per_s.T)


def add_demand(model: Model) -> None:
    """Each sink draws its demand, less what is shed."""
    sinks = model.gas.sinks
    add_draw(model, sinks.node, sinks.demand_kg_per_s)
    add_draw(model, sinks.node[sinks.sheddable], -1.0, model["gas.shed_kg_per_s"])
