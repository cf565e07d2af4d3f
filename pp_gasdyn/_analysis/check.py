"""Judges a schedule by the true equations and limits.

This shares no equation with the model on purpose: a slip in either shows as a violation.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import GRAVITY_M_PER_S2, PA_PER_BAR, S_PER_H
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import Elements

from .check_modes import mode_misses
from .check_units import check_units, fuel_kg_per_s
from .constants import own_constants
from .speed import mach_numbers

VIOLATION_COLUMNS = ["table", "element", "quantity", "time_s", "amount", "unit", "steps", "net"]
_ENVELOPE_PERCENT = 1e-2  # by which it would have to grow
_RELATIVE = 1e-6


def _pressure_tolerance(p_pa: Array) -> Array:
    """1 Pa, and less in proportion below 10 bar."""
    return np.minimum(p_pa / (10 * PA_PER_BAR), 1.0)


def _outside(values: Array, lower: Array | float, upper: Array | float) -> Array:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def _change(values: Array, before: Array, periodic: bool) -> Array:
    return np.diff(values, axis=0, prepend=values[-1:] if periodic else before[None])


@dataclass
class Misses:
    max_residual_pa: float = 0.0
    linepack_shortfall_kg: float = 0.0
    rows: list[tuple] = field(default_factory=list)

    @property
    def violations(self) -> pd.DataFrame:
        """For each element and quantity: its worst miss, when, and in how many steps it misses."""
        return pd.DataFrame(self.rows, columns=VIOLATION_COLUMNS)


@dataclass
class _Judge:
    misses: Misses
    times_s: Array
    net: str = "gas"

    def __call__(
        self, group: Elements, quantity: str, miss: Array, tolerance: Array | float, unit: str
    ) -> None:
        """`miss` holds the last len(miss) steps of each element. NaN is a violation."""
        bad = ~(abs(miss) <= tolerance)
        for i in np.flatnonzero(bad.any(axis=0)):
            step = int(np.argmax(np.where(bad[:, i], abs(miss[:, i]), 0.0)))
            time_s = self.times_s[step - len(miss)]
            worst = (time_s, abs(miss[step, i]), unit, int(bad[:, i].sum()))
            self.misses.rows.append((*group.keys[i], quantity, *worst, self.net))


def check(run: Run) -> Misses:
    misses, run = Misses(), replace(run, coefficients=own_constants(run))
    judge = _Judge(misses, run.system.gas.window.times_s)
    gas = run.schedule.gas
    flows = (gas.point_kg_per_s, gas.supply_kg_per_s, run.system.gas.sinks.demand_kg_per_s)
    kg_per_s = _RELATIVE * max(1e-3, *(np.nanmax(abs(f), initial=0.0) for f in flows))
    _pipes(run, judge, kg_per_s)
    _junctions(run, judge, kg_per_s)
    _links(run, judge, kg_per_s)
    _compressors(run, judge, kg_per_s)
    _station_pressures(run, judge)
    for miss in mode_misses(run, kg_per_s):
        judge(*miss)
    _supply_and_demand(run, judge, kg_per_s)
    _power(run, judge, kg_per_s)
    return misses


def _pipes(run: Run, judge: _Judge, kg_per_s: float) -> None:
    system, coefficients, boundary, gas = (
        run.system.gas,
        run.coefficients,
        run.boundary,
        run.schedule.gas,
    )
    pipes, mesh, dt_s, height = system.pipes, gas.mesh, system.window.dt_s, system.nodes.height_m
    if not len(pipes):
        return
    of, inlet = mesh.segment_pipe, mesh.inlet
    area, diameter, length = pipes.area_m2[of], pipes.diameter_m[of], pipes.length_m[of]
    share = 1 / mesh.counts[of]
    p, m = mesh.mean(gas.point_pa), mesh.mean(gas.point_kg_per_s)
    volume_m3, density = area * length * share, p / coefficients.p_over_rho[of]

    def stored(p_pa: Array) -> Array:
        """The density, up to a constant."""
        if coefficients.varying_density:
            return p_pa / system.fluid.p_over_rho(p_pa, pipes.temperature_k[of])
        return p_pa / coefficients.dp_drho[of]

    if coefficients.varying_density:
        density = stored(p)
    before = stored(mesh.mean(boundary.start.point_pa))
    packed_kg = volume_m3 * _change(stored(p), before, boundary.periodic)
    mass = packed_kg / dt_s + np.diff(gas.point_kg_per_s)[:, inlet]
    speed = m / (density * area)
    darcy = coefficients.turbulent[of] * length / diameter + pipes.loss_coefficient[of]
    viscous = coefficients.laminar_kg_per_s * coefficients.p_over_rho / coefficients.mean_pa
    accelerated = _change(m, mesh.mean(boundary.start.point_kg_per_s), boundary.periodic) / dt_s
    friction = darcy * density * speed * abs(speed) / 2
    friction += viscous[of] * length / diameter * m / (2 * area**2)
    momentum = np.diff(gas.point_pa)[:, inlet] + share * (
        length / area * accelerated
        + friction
        + density * GRAVITY_M_PER_S2 * (height[pipes.to_node] - height[pipes.from_node])[of]
    )
    starts = mesh.first - np.arange(len(pipes))
    worst, lowest = np.maximum.reduceat(abs(momentum), starts, 1), np.minimum.reduceat(p, starts, 1)
    judge.misses.max_residual_pa = float(worst.max())
    judge(pipes, "momentum", worst, _pressure_tolerance(lowest), "Pa")
    entering = gas.point_kg_per_s[:, mesh.first]
    judge(
        pipes, "flow", _outside(entering, pipes.min_kg_per_s, pipes.max_kg_per_s), kg_per_s, "kg/s"
    )
    judge(pipes, "mass", np.maximum.reduceat(abs(mass), starts, 1), kg_per_s, "kg/s")
    judge(pipes, "speed of sound", np.maximum(mach_numbers(run) - 1, 0.0), 1e-3, "Mach")
    at_rest = coefficients.mean_pa[of]
    held = density if coefficients.varying_density else at_rest / coefficients.p_over_rho[of]
    held = held if coefficients.varying_density else held + stored(p) - stored(at_rest)
    lost = np.maximum.reduceat(abs(gas.friction_pa - share * friction), starts, 1)
    judge(pipes, "friction loss", lost, _pressure_tolerance(lowest), "Pa")
    linepack = np.maximum.reduceat(abs(gas.segment_kg - volume_m3 * held), starts, 1)
    judge(pipes, "linepack", linepack, _RELATIVE * mesh.total(volume_m3 * density), "kg")
    for point, node in ((mesh.first, pipes.from_node), (mesh.last, pipes.to_node)):
        step = gas.point_pa[:, point] - gas.node_pa[:, node]
        judge(pipes, "end pressure", step, _pressure_tolerance(lowest), "Pa")
    if not boundary.periodic:
        lost_kg = volume_m3 @ (
            stored(boundary.goal.mesh.mean(boundary.goal.point_pa)) - stored(p[-1])
        )
        judge.misses.linepack_shortfall_kg = max(float(lost_kg), 0.0)
    if boundary.terminal == "linepack":
        whole = Elements(np.array(["pipe"]), np.array([-1]))
        shortfall = np.full((1, 1), judge.misses.linepack_shortfall_kg)
        judge(whole, "final linepack", shortfall, _RELATIVE * volume_m3 @ density[-1], "kg")


def _junctions(run: Run, judge: _Judge, kg_per_s: float) -> None:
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
    tolerance = np.where(nodes.live, _pressure_tolerance(p), np.inf)
    judge(nodes, "min pressure", _outside(p, nodes.min_pa, np.inf), tolerance, "Pa")
    judge(nodes, "max pressure", _outside(p, -np.inf, nodes.max_pa), tolerance, "Pa")
    held = np.where(np.isnan(nodes.held_pa), p, nodes.held_pa)
    judge(nodes, "held pressure", p - held, tolerance, "Pa")


def _links(run: Run, judge: _Judge, kg_per_s: float) -> None:
    links, gas, height = run.system.gas.links, run.schedule.gas, run.system.gas.nodes.height_m
    p1, p2, m = gas.node_pa[:, links.from_node], gas.node_pa[:, links.to_node], gas.link_kg_per_s
    density = (p1 + p2) / 2 / run.coefficients.link_p_over_rho
    fall_m = height[links.from_node] - height[links.to_node]
    drop = p1 - p2 + density * GRAVITY_M_PER_S2 * fall_m - links.loss_per_m4 * m * abs(m) / density
    miss = _outside(drop, links.min_drop_pa, links.max_drop_pa)
    judge.misses.max_residual_pa = max(judge.misses.max_residual_pa, float(miss.max(initial=0)))
    judge(links, "pressure drop", miss, _pressure_tolerance(p1), "Pa")
    judge(links, "flow", _outside(m, links.min_kg_per_s, links.max_kg_per_s), kg_per_s, "kg/s")


def _compressors(run: Run, judge: _Judge, kg_per_s: float) -> None:
    units, gas = run.system.gas.compressors, run.schedule.gas
    p1, p2 = gas.node_pa[:, units.from_node], gas.node_pa[:, units.to_node]
    m = gas.compressor_kg_per_s
    constants = run.coefficients
    climb = np.where(units.bypassed, constants.bypass_climb, constants.compressor_climb)
    lifted_pa = p2 + climb * (p1 + p2) / 2
    lift = _outside(lifted_pa, units.min_ratio * p1, units.max_ratio * p1) * units.on
    judge(units, "pressure ratio", lift, _pressure_tolerance(p1), "Pa")
    flow = np.where(units.on, _outside(m, units.min_kg_per_s, units.max_kg_per_s), m)
    judge(units, "flow", flow, kg_per_s, "kg/s")
    drag = m * abs(m) * constants.compressor_p_over_rho * units.active
    suction = p1 - units.inlet_loss_pa * units.active - units.inlet_loss_per_m4 * drag / p1
    discharge = p2 + units.outlet_loss_pa * units.active + units.outlet_loss_per_m4 * drag / p2
    mw = m * constants.work_mj_per_kg * np.expm1(constants.exponent * np.log(discharge / suction))
    mw, tolerance = mw * ~units.bypassed, kg_per_s * run.coefficients.work_mj_per_kg
    judge(units, "power", gas.compressor_mw - mw, tolerance, "MW")
    judge(units, "max power", _outside(mw, -np.inf, units.max_power_mw), tolerance, "MW")
    flow_m3_per_s = m * constants.compressor_p_over_rho / suction
    lift = np.expm1(constants.exponent * np.log(discharge / suction)) / constants.exponent
    a, b, c = units.envelope[:, :, None]
    beyond = a * flow_m3_per_s + b * lift * constants.compressor_p_over_rho / 1e3 - c
    beyond = np.where(np.isfinite(a) & units.active, beyond, 0.0).max(axis=0, initial=0.0)
    judge(units, "envelope", 100 * beyond, _ENVELOPE_PERCENT, "%")
    fuel = units.fuel_share * m * ~units.bypassed + units.fuel_kg_per_mj * mw
    fuel += units.no_load_kg_per_s * units.active
    judge(units, "fuel", gas.compressor_fuel_kg_per_s - fuel, kg_per_s, "kg/s")


def _station_pressures(run: Run, judge: _Judge) -> None:
    for group in (run.system.gas.links, run.system.gas.compressors):
        p1, p2 = (run.schedule.gas.node_pa[:, node] for node in (group.from_node, group.to_node))
        inlet = _outside(p1, group.min_inlet_pa, group.max_inlet_pa)
        judge(group, "inlet pressure", inlet, _pressure_tolerance(p1), "Pa")
        outlet = _outside(p2, group.min_outlet_pa, group.max_outlet_pa)
        judge(group, "outlet pressure", outlet, _pressure_tolerance(p2), "Pa")


def _supply_and_demand(run: Run, judge: _Judge, kg_per_s: float) -> None:
    system, gas, boundary, dt_s = (
        run.system.gas,
        run.schedule.gas,
        run.boundary,
        run.system.gas.window.dt_s,
    )
    supplies, sinks, stores = system.supplies, system.sinks, system.stores
    for group, flow in ((supplies, gas.supply_kg_per_s), (stores, gas.store_kg_per_s)):
        judge(
            group, "flow", _outside(flow, group.min_kg_per_s, group.max_kg_per_s), kg_per_s, "kg/s"
        )
    ramp = np.nan_to_num(
        _change(gas.supply_kg_per_s, boundary.start.supply_kg_per_s, boundary.periodic)
    )
    judge(
        supplies, "ramp", _outside(abs(ramp), 0, supplies.ramp_kg_per_s2 * dt_s), kg_per_s, "kg/s"
    )
    allowed = np.maximum(sinks.demand_kg_per_s, 0) * np.isfinite(sinks.shed_cost_per_kg)
    judge(sinks, "shed", _outside(gas.shed_kg_per_s, 0, allowed), kg_per_s, "kg/s")
    stored = (
        _change(gas.store_kg, boundary.start.store_kg, boundary.periodic)
        - dt_s * gas.store_kg_per_s
    )
    if boundary.periodic:
        stored[0] *= stores.controllable  # a fixed rate need not come full circle
    kg = kg_per_s * dt_s
    judge(stores, "inventory", stored, kg, "kg")
    judge(stores, "capacity", _outside(gas.store_kg, stores.min_kg, stores.max_kg), kg, "kg")
    if boundary.restores and boundary.terminal == "linepack":
        short = _outside(gas.store_kg[-1:], boundary.goal.store_kg, np.inf) * stores.controllable
        judge(stores, "final inventory", short, kg, "kg")


def _power(run: Run, gas_judge: _Judge, kg_per_s: float) -> None:
    system, power, boundary = run.system.power, run.schedule.power, run.boundary
    if system is None or power is None:
        return
    judge, dt_s = _Judge(gas_judge.misses, system.window.times_s, "power"), system.window.dt_s
    lines, units, batteries, p = system.lines, system.units, system.batteries, power.unit_mw
    mw = _RELATIVE * max(1.0, np.nanmax(abs(p), initial=0.0))
    gain = np.zeros((len(p), len(system.buses) + 1))  # the last column takes node -1
    for node, inflow in (
        (lines.from_node, -power.line_mw),
        (lines.to_node, power.line_mw),
        (units.node, units.sign * p),
        (units.far_node, units.far_gain * p - units.far_loss_mw),
        (run.system.drives.node, -power.drive_mw),
    ):
        np.add.at(gain.T, node, inflow.T)
    judge(system.buses, "balance", gain[:, :-1], mw, "MW")
    angle = power.angle_rad[:, lines.from_node] - power.angle_rad[:, lines.to_node]
    flow = lines.on * (angle - lines.shift_rad) / lines.reactance_rad_per_mw
    judge(lines, "flow", power.line_mw - flow, mw + 1e-9 / abs(lines.reactance_rad_per_mw), "MW")
    judge(lines, "rating", _outside(abs(power.line_mw), 0, lines.max_mw), mw, "MW")
    judge(units, "output", _outside(p, units.min_mw, units.max_mw), mw, "MW")
    ramp = np.nan_to_num(_change(p, boundary.start.unit_mw, boundary.periodic))
    judge(units, "ramp", _outside(abs(ramp), 0, units.ramp_mw_per_s * dt_s), mw, "MW")
    level, mwh = power.battery_mwh, mw * dt_s / S_PER_H
    stored = _change(level, boundary.start.battery_mwh, boundary.periodic)
    charge = p[:, batteries.unit]
    gain = charge * np.where(
        charge > 0, batteries.charge_efficiency, 1 / batteries.discharge_efficiency
    )
    judge(batteries, "inventory", stored - gain * dt_s / S_PER_H, mwh, "MWh")
    judge(batteries, "capacity", _outside(level, batteries.min_mwh, batteries.max_mwh), mwh, "MWh")
    if boundary.restores and boundary.terminal == "linepack":
        short = _outside(level[-1:], boundary.goal.battery_mwh, np.inf)
        judge(batteries, "final inventory", short, mwh, "MWh")
    check_units(run, judge, mw)
    _coupling(run, gas_judge, judge, kg_per_s, mw)


def _coupling(run: Run, gas_judge: _Judge, judge: _Judge, kg_per_s: float, mw: float) -> None:
    assert run.schedule.power is not None
    converters, drives, held = (
        run.system.converters,
        run.system.drives,
        run.system.steps_per_dispatch,
    )
    gas, power = run.schedule.gas, run.schedule.power
    asked = np.repeat(fuel_kg_per_s(run), held, axis=0)
    gas_judge(converters, "fuel", gas.converter_kg_per_s - asked, kg_per_s, "kg/s")
    shed = _outside(gas.converter_shed_kg_per_s, 0, np.maximum(asked, 0))
    gas_judge(converters, "shed", shed, kg_per_s, "kg/s")
    compressors, at = run.system.gas.compressors, drives.compressor
    shaft_mw = gas.compressor_mw[:, at].reshape(len(power.unit_mw), held, len(at)).mean(axis=1)
    driven = Elements(compressors.table[at], compressors.index[at])
    judge = replace(judge, net="gas")  # the power steps, but a table of the gas net
    judge(driven, "drive", power.drive_mw - shaft_mw / drives.efficiency, mw, "MW")
