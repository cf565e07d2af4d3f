"""Judges the power side, and its coupling to the gas."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import Elements

from .judge import RELATIVE, Judge, change, outside
from .units import check_units, fuel_kg_per_s


def check_power(run: Run, gas_judge: Judge, kg_per_s: float) -> None:
    system, power, boundary = run.system.power, run.schedule.power, run.boundary
    if system is None or power is None:
        return
    judge, dt_s = Judge(gas_judge.misses, system.window.times_s, "power"), system.window.dt_s
    lines, units, batteries, p = system.lines, system.units, system.batteries, power.unit_mw
    mw = RELATIVE * max(1.0, np.nanmax(abs(p), initial=0.0))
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
    judge(lines, "rating", outside(abs(power.line_mw), 0, lines.max_mw), mw, "MW")
    judge(units, "output", outside(p, units.min_mw, units.max_mw), mw, "MW")
    ramp = np.nan_to_num(change(p, boundary.start.unit_mw.of(units), boundary.periodic))
    judge(units, "ramp", outside(abs(ramp), 0, units.ramp_mw_per_s * dt_s), mw, "MW")
    level, mwh = power.battery_mwh, mw * dt_s / S_PER_H
    stored = change(level, boundary.start.battery_mwh.of(batteries), boundary.periodic)
    charge = p[:, batteries.unit]
    gain = charge * np.where(
        charge > 0, batteries.charge_efficiency, 1 / batteries.discharge_efficiency
    )
    judge(batteries, "inventory", stored - gain * dt_s / S_PER_H, mwh, "MWh")
    judge(batteries, "capacity", outside(level, batteries.min_mwh, batteries.max_mwh), mwh, "MWh")
    if boundary.restores and boundary.terminal == "linepack":
        short = outside(level[-1:], boundary.goal.battery_mwh.of(batteries), np.inf)
        judge(batteries, "final inventory", short, mwh, "MWh")
    check_units(run, judge, mw)
    _coupling(run, gas_judge, judge, kg_per_s, mw)


def _coupling(run: Run, gas_judge: Judge, judge: Judge, kg_per_s: float, mw: float) -> None:
    assert run.schedule.power is not None
    converters, drives, held = (
        run.system.converters,
        run.system.drives,
        run.system.steps_per_dispatch,
    )
    gas, power = run.schedule.gas, run.schedule.power
    asked = np.repeat(fuel_kg_per_s(run), held, axis=0)
    gas_judge(converters, "fuel", gas.converter_kg_per_s - asked, kg_per_s, "kg/s")
    shed = outside(gas.converter_shed_kg_per_s, 0, np.maximum(asked, 0))
    gas_judge(converters, "shed", shed, kg_per_s, "kg/s")
    compressors, at = run.system.gas.compressors, drives.compressor
    shaft_mw = gas.compressor_mw[:, at].reshape(len(power.unit_mw), held, len(at)).mean(axis=1)
    driven = Elements(compressors.table[at], compressors.index[at])
    judge = replace(judge, net="gas")  # the power steps, but a table of the gas net
    judge(driven, "drive", power.drive_mw - shaft_mw / drives.efficiency, mw, "MW")
