"""Judges the junctions' balances and pressures, and what stands at them."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._data.ranges import (
    flow_range,
    held_pa,
    pressure_range,
)
from pp_gasdyn._data.run import Run

from .judge import Judge, change, outside, pressure_tolerance


def check_junctions(run: Run, judge: Judge, kg_per_s: float) -> None:
    system, gas = run.system.gas, run.schedule.gas
    nodes, p = system.nodes, gas.node_pa
    gain = np.zeros(p.shape)
    for node, inflow in (
        (system.pipes.from_node, -gas.point_kg_per_s[:, gas.mesh.first]),
        (system.pipes.to_node, gas.point_kg_per_s[:, gas.mesh.last]),
        (system.links.from_node, -gas.link_kg_per_s),
        (system.links.to_node, gas.link_kg_per_s),
        (system.compressors.from_node, -gas.compressor_kg_per_s),
        (system.compressors.to_node, gas.compressor_kg_per_s),
        (system.compressors.fuel_node, -gas.compressor_fuel_kg_per_s),
        (system.supplies.node, gas.supply_kg_per_s),
        (system.sinks.node, gas.shed_kg_per_s - system.sinks.demand_kg_per_s),
        (system.stores.node, -gas.store_kg_per_s),
        (run.system.converters.node, gas.converter_shed_kg_per_s - gas.converter_kg_per_s),
    ):
        np.add.at(gain.T, node, inflow.T)
    judge(nodes, "balance", gain, kg_per_s, "kg/s")
    tolerance = np.where(nodes.live, pressure_tolerance(p), np.inf)
    min_pa, max_pa = pressure_range(system)
    judge(nodes, "min pressure", outside(p, min_pa, np.inf), tolerance, "Pa")
    judge(nodes, "max pressure", outside(p, -np.inf, max_pa), tolerance, "Pa")
    judge(nodes, "held pressure", np.nan_to_num(p - held_pa(system)), tolerance, "Pa")


def check_supply_and_demand(run: Run, judge: Judge, kg_per_s: float) -> None:
    system, gas, boundary, dt_s = (
        run.system.gas,
        run.schedule.gas,
        run.boundary,
        run.system.gas.window.dt_s,
    )
    supplies, sinks, stores = system.supplies, system.sinks, system.stores
    for group, flow in ((supplies, gas.supply_kg_per_s), (stores, gas.store_kg_per_s)):
        judge(group, "flow", outside(flow, *flow_range(group)), kg_per_s, "kg/s")
    ramp = np.nan_to_num(
        change(gas.supply_kg_per_s, boundary.start.supply_kg_per_s.of(supplies), boundary.periodic)
    )
    judge(supplies, "ramp", outside(abs(ramp), 0, supplies.ramp_kg_per_s2 * dt_s), kg_per_s, "kg/s")
    allowed = np.maximum(sinks.demand_kg_per_s, 0) * np.isfinite(sinks.shed_cost_per_kg)
    judge(sinks, "shed", outside(gas.shed_kg_per_s, 0, allowed), kg_per_s, "kg/s")
    stored = (
        change(gas.store_kg, boundary.start.store_kg.of(stores), boundary.periodic)
        - dt_s * gas.store_kg_per_s
    )
    if boundary.periodic:
        stored[0] *= stores.controllable  # a fixed rate need not come full circle
    kg = kg_per_s * dt_s
    judge(stores, "inventory", stored, kg, "kg")
    judge(stores, "capacity", outside(gas.store_kg, stores.min_kg, stores.max_kg), kg, "kg")
    if boundary.restores and boundary.terminal == "linepack":
        short = (
            outside(gas.store_kg[-1:], boundary.goal.store_kg.of(stores), np.inf)
            * stores.controllable
        )
        judge(stores, "final inventory", short, kg, "kg")
