"""The part of the check that judges commitment, reserve and fuels, from the units' own data."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.reserve import reserve_limit_mw
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.schedule import PowerSchedule
from pp_gasdyn._data.system import Elements, PowerSystem

from .judge import Judge


def check_units(run: Run, judge: Judge, mw: float) -> None:
    """`mw` is the tolerance of a power."""
    system, plan = run.system.power, run.schedule.power
    assert system is not None and plan is not None
    if len(system.commitment):
        _states(run, system, judge)
        _outputs(run, system, plan, judge, mw)
    _reserve(run, system, plan, judge, mw)
    _backup(run, system, plan, judge, mw)


def fuel_kg_per_s(run: Run) -> Array:
    """What each converter must ask of its junction in each power step."""
    system, plan, converters = run.system.power, run.schedule.power, run.system.converters
    assert system is not None and plan is not None
    units, fuels, dt_s = system.commitment, system.fuels, system.window.dt_s
    on, starts = np.ones(plan.unit_mw.shape, bool), np.zeros(plan.unit_mw.shape)
    on[:, units.unit] = units.on
    started = units.on & ~_was_on(run, system)
    for lag in range(min(round(units.decision_s / dt_s), len(on))):
        counts = (np.arange(len(on)) >= lag) | run.boundary.periodic
        starts[:, units.unit] += np.roll(started, lag, axis=0) * counts[:, None]
    a0, a1, a2 = converters.fuel_kg_per_s.T
    fired_mw = plan.unit_mw[:, converters.unit] - plan.backup_mw
    curve = a0 * (on[:, converters.unit] & fuels.gas_fired) + fired_mw * (a1 + a2 * fired_mw)
    rate = fuels.start_kg / units.decision_s
    left_kg = run.boundary.start.start_fuel_kg.of(converters) - rate * dt_s * np.c_[: len(on)]
    earlier = np.minimum(np.fmax(left_kg, 0.0) / dt_s, rate) * bool(len(units))
    return converters.on * (curve + starts[:, converters.unit] * rate + earlier)


def _was_on(run: Run, system: PowerSystem) -> Array:
    units, was_on = system.commitment, np.roll(system.commitment.on, 1, axis=0)
    if not run.boundary.periodic:
        before_s = run.boundary.start.on_s.of(units)
        was_on[0] = (before_s > 0) | np.isnan(before_s) & units.on[0]
    return was_on


def _states(run: Run, system: PowerSystem, judge: Judge) -> None:
    """Each change ends a spell that was long enough, unless it is a trip or a given stop."""
    units, dt_s = system.commitment, system.window.dt_s
    judge(units, "outage", (units.on & (units.max_mw <= 0)) * dt_s / S_PER_H, 0.0, "h")
    changes, spells_s = units.on != _was_on(run, system), np.zeros(units.on.shape)
    spell_s = np.nan_to_num(abs(run.boundary.start.on_s.of(units)), nan=np.inf, posinf=np.inf)
    for _ in range(1 + run.boundary.periodic):
        for step, changed in enumerate(changes):
            spells_s[step], spell_s = spell_s, np.where(changed, 0.0, spell_s) + dt_s
    for quantity, least_s, ends in (
        (
            "min up time",
            units.min_up_s,
            ~units.on & units.allowed & units.available & (not units.kept),
        ),
        ("min down time", units.min_down_s, units.on),
    ):
        short_h = np.maximum(least_s - spells_s, 0.0) * (changes & ends) / S_PER_H
        judge(units, quantity, short_h, TIME_TOLERANCE_S / S_PER_H, "h")


def _outputs(run: Run, system: PowerSystem, plan: PowerSchedule, judge: Judge, mw: float) -> None:
    units, on, was_on = system.commitment, system.commitment.on, _was_on(run, system)
    p = plan.unit_mw[:, units.unit]
    before = np.roll(p, 1, axis=0)
    if not run.boundary.periodic:
        before[0] = run.boundary.start.unit_mw.of(units)
        before[0, np.isnan(run.boundary.start.on_s.of(units))] = np.nan
    for quantity, excess, applies in (
        ("output while off", abs(p), ~on),
        ("min output", units.min_mw - p, on),
        ("start output", p - units.max_start_mw, on & ~was_on),
        ("stop output", before - units.max_start_mw, was_on & ~on & (units.max_mw > 0)),
        ("ramp while on", abs(p - before) - units.ramp_mw_per_s * system.window.dt_s, on & was_on),
    ):
        judge(units, quantity, np.where(applies, np.fmax(excess, 0.0), 0.0), mw, "MW")


def _reserve(run: Run, system: PowerSystem, plan: PowerSchedule, judge: Judge, mw: float) -> None:
    room_mw = np.clip(
        system.units.max_mw - plan.unit_mw,
        0.0,
        reserve_limit_mw(run.system, run.boundary.start, True),
    )
    short_mw = np.maximum(system.reserve_mw - room_mw.sum(axis=1, keepdims=True), 0.0)
    judge(Elements(np.array(["bus"]), np.array([-1])), "reserve", short_mw, mw, "MW")


def _backup(run: Run, system: PowerSystem, plan: PowerSchedule, judge: Judge, mw: float) -> None:
    converters, fuels, dt_h = run.system.converters, system.fuels, system.window.dt_s / S_PER_H
    most_mw = plan.unit_mw[:, converters.unit] * fuels.has_backup
    least_mw = most_mw * ~(fuels.gas_fired & converters.on)
    miss_mw = np.maximum(np.maximum(least_mw - plan.backup_mw, plan.backup_mw - most_mw), 0.0)
    judge(converters, "backup output", miss_mw, mw, "MW")
    stock_mwh = np.fmax(run.boundary.start.backup_mwh.of(converters), 0.0)
    over_mwh = dt_h * np.cumsum(plan.backup_mw, axis=0) - stock_mwh
    judge(converters, "backup stock", np.maximum(over_mwh, 0.0), mw * dt_h * len(most_mw), "MWh")
