"""Judges valves, regulators and compressors."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.units import GRAVITY_M_PER_S2
from pp_gasdyn._data.ranges import (
    drop_range,
    flow_range,
    inlet_range,
    outlet_range,
    ratio_range,
)
from pp_gasdyn._data.run import Run

from .judge import RELATIVE, Judge, outside, pressure_tolerance

_ENVELOPE_PERCENT = 1e-2  # by which it would have to grow


def check_links(run: Run, judge: Judge, kg_per_s: float) -> None:
    links, gas, height = run.system.gas.links, run.schedule.gas, run.system.gas.nodes.height_m
    p1, p2, m = gas.node_pa[:, links.from_node], gas.node_pa[:, links.to_node], gas.link_kg_per_s
    density = (p1 + p2) / 2 / run.coefficients.link_p_over_rho
    fall_m = height[links.from_node] - height[links.to_node]
    drop = p1 - p2 + density * GRAVITY_M_PER_S2 * fall_m - links.loss_per_m4 * m * abs(m) / density
    miss = outside(drop, *drop_range(links))
    judge.misses.max_residual_pa = max(judge.misses.max_residual_pa, float(miss.max(initial=0)))
    judge(links, "pressure drop", miss, pressure_tolerance(p1), "Pa")
    judge(links, "flow", outside(m, *flow_range(links)), kg_per_s, "kg/s")


def check_compressors(run: Run, judge: Judge, kg_per_s: float) -> None:
    units, gas = run.system.gas.compressors, run.schedule.gas
    p1, p2 = gas.node_pa[:, units.from_node], gas.node_pa[:, units.to_node]
    m = gas.compressor_kg_per_s
    constants = run.coefficients
    climb = np.where(units.bypassed, constants.bypass_climb, constants.compressor_climb)
    lifted_pa = p2 + climb * (p1 + p2) / 2
    lift = outside(lifted_pa, *(ratio * p1 for ratio in ratio_range(units))) * ~units.closed
    judge(units, "pressure ratio", lift, pressure_tolerance(p1), "Pa")
    judge(units, "flow", outside(m, *flow_range(units)), kg_per_s, "kg/s")
    drag = m * abs(m) * constants.compressor_p_over_rho * units.active
    suction = p1 - units.inlet_loss_pa * units.active - units.inlet_loss_per_m4 * drag / p1
    discharge = p2 + units.outlet_loss_pa * units.active + units.outlet_loss_per_m4 * drag / p2
    mw = m * constants.work_mj_per_kg * np.expm1(constants.exponent * np.log(discharge / suction))
    mw, tolerance = mw * ~units.bypassed, kg_per_s * run.coefficients.work_mj_per_kg
    judge(units, "power", gas.compressor_mw - mw, tolerance, "MW")
    judge(units, "max power", outside(mw, -np.inf, units.max_power_mw), tolerance, "MW")
    flow_m3_per_s = m * constants.compressor_p_over_rho / suction
    lift = np.expm1(constants.exponent * np.log(discharge / suction)) / constants.exponent
    a, b, c = units.envelope[:, :, None]
    head = lift * constants.compressor_p_over_rho / 1e3
    for name, reported, true, unit in (
        ("suction flow", gas.compressor_m3_per_s, flow_m3_per_s, "m³/s"),
        ("head", gas.compressor_kj_per_kg, head, "kJ/kg"),
    ):
        judge(units, name, reported - true * units.active, RELATIVE * (1 + abs(true)), unit)
    beyond = a * flow_m3_per_s + b * head - c
    beyond = np.where(np.isfinite(a) & units.active, beyond, 0.0).max(axis=0, initial=0.0)
    judge(units, "envelope", 100 * beyond, _ENVELOPE_PERCENT, "%")
    fuel = units.fuel_share * m * ~units.bypassed + units.fuel_kg_per_mj * mw
    fuel += units.no_load_kg_per_s * units.active
    judge(units, "fuel", gas.compressor_fuel_kg_per_s - fuel, kg_per_s, "kg/s")


def check_station_pressures(run: Run, judge: Judge) -> None:
    for group in (run.system.gas.links, run.system.gas.compressors):
        p1, p2 = (run.schedule.gas.node_pa[:, node] for node in (group.from_node, group.to_node))
        inlet = outside(p1, *inlet_range(group))
        judge(group, "inlet pressure", inlet, pressure_tolerance(p1), "Pa")
        outlet = outside(p2, *outlet_range(group))
        judge(group, "outlet pressure", outlet, pressure_tolerance(p2), "Pa")
