"""Junctions, and what stands at them: supplies, sinks and storage."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.units import LEAST_PA

from .model import Model


def add_pressures(model: Model) -> None:
    """(4b) min ≤ p ≤ max, or p is held. A node without gas rests at its nominal pressure."""
    nodes = model.gas.nodes
    held = np.where(nodes.live, nodes.held_pa, nodes.nominal_pa)
    lower = np.where(np.isnan(held), np.maximum(nodes.min_pa, LEAST_PA), held)
    upper = np.where(np.isnan(held), nodes.max_pa, held)
    model.add_variables("gas.p_pa", nodes.keys, lower, upper, model.boundary.start.node_pa)


def add_supplies(model: Model) -> None:
    """(4c) min ≤ supply ≤ max."""
    supplies = model.gas.supplies
    model.add_variables(
        "gas.supply_kg_per_s", supplies.keys, supplies.min_kg_per_s, supplies.max_kg_per_s
    )


def add_sheds(model: Model) -> None:
    """0 ≤ shed ≤ demand, where shedding has a price. All is shed where no gas arrives."""
    sinks, at = model.gas.sinks, model.gas.sinks.sheddable
    priced = np.isfinite(sinks.shed_cost_per_kg[:, at])
    most = np.where(priced, np.maximum(sinks.demand_kg_per_s[:, at], 0), 0.0)
    least = most * ~model.gas.nodes.live[sinks.node[at]]
    model.add_variables("gas.shed_kg_per_s", sinks.keys_of(at), least, most)


def add_stores(model: Model) -> None:
    """Each store's charge, and the level of those that are controllable, within their limits."""
    stores, at = model.gas.stores, model.gas.stores.controllable
    model.add_variables("gas.store_kg_per_s", stores.keys, stores.min_kg_per_s, stores.max_kg_per_s)
    limits, before = (stores.min_kg[at], stores.max_kg[at]), model.boundary.start.store_kg[at]
    model.add_variables("gas.store_kg", stores.keys_of(at), *limits, before)


def add_balance(model: Model) -> None:
    """(4h) inflow - outflow + supply + shed - charge - compressor fuel = demand.

    `coupling.py` adds the fuel of gas units.
    """
    gas, mesh = model.gas, model.boundary.start.mesh
    demand = np.zeros(model["gas.p_pa"].shape)
    np.add.at(demand.T, gas.sinks.node, gas.sinks.demand_kg_per_s.T)
    balance = model.add_rows("gas.balance", gas.nodes.keys, demand, demand)
    units, metered = gas.compressors, model.metered
    pipe, link = model["gas.mdot_kg_per_s"], model["gas.link_kg_per_s"]
    lifted = model["gas.compressor_kg_per_s"]
    for node, flow, share in (
        (gas.pipes.from_node, pipe[:, mesh.first], -1.0),
        (gas.pipes.to_node, pipe[:, mesh.last], 1.0),
        (gas.links.from_node, link, -1.0),
        (gas.links.to_node, link, 1.0),
        (units.from_node, lifted, -1.0),
        (units.to_node, lifted, 1.0),
        (units.fuel_node, lifted, -units.fuel_share * ~units.bypassed),
        (units.fuel_node[metered], model["gas.compressor_mw"], -units.fuel_kg_per_mj[metered]),
        (gas.supplies.node, model["gas.supply_kg_per_s"], 1.0),
        (gas.sinks.node[gas.sinks.sheddable], model["gas.shed_kg_per_s"], 1.0),
        (gas.stores.node, model["gas.store_kg_per_s"], -1.0),
    ):
        model.program.add(balance[:, node], flow, share)
