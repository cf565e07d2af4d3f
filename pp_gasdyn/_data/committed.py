"""Lays a commitment onto the limits, costs and fuel of the units.

A unit that is off has limits of zero, as in an outage, so a solver sees no decisions. All of this
is derived from the `Commitment`, and can be done again for another choice.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import TIME_TOLERANCE_S

from .boundary import BoundaryConditions
from .commitment import Commitment, Fuels, decision_numbers, first_of_each, previous
from .state import State
from .system import Batteries, PowerSystem, System, Units

_Group = TypeVar("_Group", Units, Commitment, Fuels, Batteries)


def committed(system: System, boundary: BoundaryConditions, deciding: bool = False) -> System:
    """The system under its present choice; while `deciding`, with room for every choice."""
    power = system.power
    if power is None or not (len(power.commitment) or power.fuels.may_leave_gas.any()):
        return system
    if deciding and power.commitment.open:
        power = _widened(power)
    elif len(power.commitment):
        power = _narrowed(_timed(power, boundary), boundary)
    return _fuelled(replace(system, power=power), deciding, boundary)


def running_as(system: System, on: Array, start: State) -> System:
    """For a simulation: each committable unit runs where `on` says, whatever its rules."""
    assert system.power is not None
    given = replace(system.power.commitment, on=on, kept=True)
    given = replace(given, min_down_s=0 * given.min_down_s)
    power = replace(system.power, commitment=given)
    units = with_columns(power.units, given.unit, on=on)
    power = replace(power, units=units, commitment=_followed(power, start.on_s.of(given)))
    return _fuelled(replace(system, power=power), False, BoundaryConditions(start))


def change_costs(commitment: Commitment, boundary: BoundaryConditions) -> Array:
    """(T, n): what the starts and stops of the present choice cost."""
    on, was_on = commitment.on, previous(commitment.on, state_before_s(commitment, boundary))
    return (on & ~was_on) * commitment.start_cost + (was_on & ~on) * commitment.stop_cost


def state_before_s(commitment: Commitment, boundary: BoundaryConditions) -> Array:
    """How long each unit has been on, or off, before the first step."""
    return commitment.on_s[-1] if boundary.periodic else boundary.start.on_s.of(commitment)


def output_before_mw(commitment: Commitment, boundary: BoundaryConditions) -> Array:
    """What the first step's ramp starts from; NaN if that step is free of it."""
    before_s, before_mw = boundary.start.on_s.of(commitment), boundary.start.unit_mw.of(commitment)
    return np.select([before_s < 0, before_s > 0], [0, before_mw], np.nan)


def with_commitment(system: System, **changes: Any) -> System:
    assert system.power is not None
    commitment = replace(system.power.commitment, **changes)
    return replace(system, power=replace(system.power, commitment=commitment))


def with_columns(units: _Group, at: Array, **columns: Any) -> _Group:
    """With new values of some (T, n) fields for the units `at`."""
    changes = {name: getattr(units, name).copy() for name in columns}
    for name, values in columns.items():
        changes[name][:, at] = values
    return replace(units, **changes)


def _widened(power: PowerSystem) -> PowerSystem:
    commitment = power.commitment
    units = with_columns(
        power.units,
        commitment.unit,
        on=commitment.allowed & commitment.available,
        min_mw=0.0,
        max_mw=commitment.max_mw * commitment.allowed,
        cost_per_h=0.0,
        ramp_mw_per_s=np.inf,
    )
    return replace(power, units=units)


def _timed(power: PowerSystem, boundary: BoundaryConditions) -> PowerSystem:
    """With each unit's time in its state. A periodic window is its own past."""
    commitment = power.commitment
    if boundary.periodic:
        commitment = _followed(power, np.full(len(commitment), np.nan))
    return replace(power, commitment=_followed(power, state_before_s(commitment, boundary)))


def _followed(power: PowerSystem, before_s: Array) -> Commitment:
    """Step through the choice. A start waits for the minimum down time, and for a decision."""
    commitment, dt_s = power.commitment, power.window.dt_s
    deciding = first_of_each(decision_numbers(power.window, commitment.decision_s))[:, None]
    deciding = deciding | commitment.kept & ~previous(commitment.on, before_s)
    on_s = np.zeros(commitment.on.shape)
    now_s = np.where(np.isnan(before_s), np.where(commitment.on[0], np.inf, -np.inf), before_s)
    for step, on in enumerate(commitment.on):
        rested = deciding[step] & (-now_s > commitment.min_down_s - TIME_TOLERANCE_S)
        runs = on & ((now_s > 0) | rested)
        now_s = np.where(runs, np.maximum(now_s, 0) + dt_s, np.minimum(now_s, 0) - dt_s)
        on_s[step] = now_s
    return replace(commitment, on=on_s > 0, on_s=on_s)


def _narrowed(power: PowerSystem, boundary: BoundaryConditions) -> PowerSystem:
    commitment, on = power.commitment, power.commitment.on
    was_on = previous(on, state_before_s(commitment, boundary))
    # An outage trips a unit from any output.
    stops_next = np.roll(~on & commitment.available, -1, axis=0)
    stops_next[-1] &= boundary.periodic
    start_mw = commitment.start_limit_mw(power.window.dt_s)
    most_mw = np.where(~was_on | stops_next, start_mw, commitment.max_mw)
    most_mw[-1] = np.minimum(most_mw[-1], _last_limit_mw(power, boundary, start_mw[-1]))
    ramps = on & was_on
    if not boundary.periodic:
        ramps[0] &= ~np.isnan(output_before_mw(commitment, boundary))
    units = with_columns(
        power.units,
        commitment.unit,
        on=on,
        min_mw=on * commitment.min_mw,
        max_mw=on * most_mw,
        cost_per_h=on * commitment.cost_per_h,
        ramp_mw_per_s=np.where(ramps, commitment.ramp_mw_per_s, np.inf),
    )
    return replace(power, units=units)


def _last_limit_mw(power: PowerSystem, boundary: BoundaryConditions, stop_mw: Array) -> Array:
    """From which a kept stop beyond the window can be made, or else as low as the ramp gets."""
    units = power.commitment
    if units.until_stop_s is None or boundary.periodic:
        return np.full(len(units), np.inf)
    left_s = units.until_stop_s[-1]
    with np.errstate(invalid="ignore"):  # no time at any rate, or any time at none, is NaN
        fall_mw = np.nan_to_num(units.ramp_mw_per_s[-1] * left_s, posinf=np.inf)
    lowest_mw = (
        output_before_mw(units, boundary) - units.ramp_mw_per_s.sum(axis=0) * power.window.dt_s
    )
    most_mw = np.where(left_s < np.inf, stop_mw + fall_mw, np.inf)
    return np.where(lowest_mw > most_mw * (1 + 1e-6), lowest_mw * (1 + 1e-6), most_mw)


def _fuelled(system: System, deciding: bool, boundary: BoundaryConditions) -> System:
    """With the fuel that does not depend on the output, less what binaries will stand for."""
    power, converters = system.power, system.converters
    assert power is not None
    commitment, fuels = power.commitment, power.fuels
    lit, starting = power.units.on.copy(), np.zeros(power.units.on.shape)
    if deciding and commitment.open:
        lit[:, commitment.unit] = False
    else:
        starting[:, commitment.unit] = _starting(power, boundary.periodic)
    lit = lit[:, converters.unit] & fuels.gas_fired & ~(fuels.may_leave_gas & deciding)
    rate, dt_s = fuels.start_kg / commitment.decision_s, power.window.dt_s
    due_kg = np.nan_to_num(boundary.start.start_fuel_kg.of(converters))
    drawn_kg = np.minimum(rate * dt_s * np.arange(len(lit) + 1)[:, None], due_kg)
    start_kg_per_s = starting[:, converters.unit] * rate + np.diff(drawn_kg, axis=0) / dt_s
    idle_kg_per_s = lit * converters.fuel_kg_per_s[:, 0] + start_kg_per_s
    return replace(system, converters=replace(converters, idle_kg_per_s=idle_kg_per_s))


def _starting(power: PowerSystem, periodic: bool) -> Array:
    """The share of each step that lies within one decision step after a start in the window."""
    on_s, window = power.commitment.on_s, power.window
    started = (on_s < (window.times_s - window.start_s + TIME_TOLERANCE_S)[:, None]) | periodic
    share = np.clip(1 + (power.commitment.decision_s - on_s) / window.dt_s, 0.0, 1.0)
    return share * (started & (on_s > 0))
