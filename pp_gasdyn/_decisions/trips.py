"""Plants that their past binds to stay on: they stop late, or trip once their gas fails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.commitment import at_decisions, decision_numbers
from pp_gasdyn._data.committed import with_commitment
from pp_gasdyn._data.state import State
from pp_gasdyn._data.system import System
from pp_gasdyn._start.given import rough_start
from pp_gasdyn._start.problem import Problem

from .trial import Trial

_ROUNDING = 1e-6  # of an output that an earlier solve left at its limit
_INSIST = 10.0  # times what it would cost to shed the unit's output, or other gas for its fuel


def tripping(problem: Problem, solve: Callable[[Problem], Trial]) -> tuple[Problem, Trial]:
    """If nothing else helps, as few plants trip as must, and as late as they can.

    A first search only finds those trips, and a second takes them as outages.
    """
    try:
        return problem, solve(problem)
    except InfeasibleError as error:
        if error._grid_alone or not (bound := _bound_to_run(problem)).any():
            raise
        try:
            probe = solve(replace(problem, system=_released(problem, bound), moot=None))
        except InfeasibleError:
            raise error from None
    stopped = bound & ~probe.model.power.commitment.on
    problem = replace(problem, system=_with_trips(problem.system, stopped))
    return problem, solve(problem)


def coming_down_first(problem: Problem) -> Problem:
    """A kept stop waits until the unit's ramp has brought it to an output that it can stop from."""
    power = problem.system.power
    assert power is not None
    units = power.commitment
    late = np.logical_and.accumulate(_too_high(problem, _state(problem)) & units.available)
    system = with_commitment(problem.system, on=units.on | late, allowed=units.allowed | late)
    return replace(problem, system=system) if (late & ~units.on).any() else problem


def _state(problem: Problem) -> State:
    return rough_start(problem.system, problem.options).state


def _too_high(problem: Problem, state: State) -> Array:
    """(T, n): the decision steps before which the output cannot be down at `max_start_mw`."""
    assert problem.system.power is not None
    units, window = problem.system.power.commitment, problem.system.power.window
    fall_mw = np.cumsum(units.ramp_mw_per_s, axis=0)[:-1] * window.dt_s
    least_mw = state.unit_mw.of(units) - np.vstack([np.zeros(len(units)), fall_mw])
    high = (least_mw > units.max_start_mw * (1 + _ROUNDING)) & (state.on_s.of(units) > 0)
    return at_decisions(high, window, units.decision_s) & (problem.options.initial != "periodic")


def _bound_to_run(problem: Problem) -> Array:
    """(T, n): the gas plants that are within their `min_up_h`, or too high to stop."""
    system, power = problem.system, problem.system.power
    if power is None or len(problem.sides) < 2 or problem.options.initial == "periodic":
        return np.zeros(0, bool)
    units, window, state = power.commitment, power.window, _state(problem)
    before_s, begins_s = state.on_s.of(units), window.dt_s * np.arange(window.steps)[:, None]
    recent = (before_s > 0) & (begins_s + before_s < units.min_up_s - TIME_TOLERANCE_S)
    bound = at_decisions(recent, window, units.decision_s) | _too_high(problem, state)
    burns = np.isin(units.unit, system.converters.unit[system.converters.burns])
    return np.logical_and.accumulate(bound & burns & units.allowed & units.available)


def _released(problem: Problem, bound: Array) -> System:
    """They may stop for good at any time and from any output, but earn much for each hour on."""
    system, power = problem.system, problem.system.power
    assert power is not None
    units, free = power.commitment, bound.any(axis=0)
    per_kg = np.nanmax(system.gas.sinks.shed_cost_per_kg, initial=0.0)
    fuel_per_mwh = per_kg * system.converters.fuel_kg_per_s[:, 1].max() * S_PER_H
    per_mwh = power.units.shed_cost_per_mwh.max(initial=problem.options.power_shed_cost_per_mwh)
    most_mw = np.minimum(
        units.max_mw.max(axis=0), power.units.demand_mw.sum(axis=1).max() + units.min_mw.max(axis=0)
    )
    reward_per_h = _INSIST * (per_mwh + fuel_per_mwh) * most_mw
    return with_commitment(
        system,
        min_up_s=np.where(free, 0.0, units.min_up_s),
        min_down_s=np.where(free, power.window.end_s - power.window.start_s, units.min_down_s),
        max_start_mw=np.where(free, np.inf, units.max_start_mw),
        cost_per_h=units.cost_per_h - bound * reward_per_h,
    )


def _with_trips(system: System, stopped: Array) -> System:
    """Each unit is out in the first decision step in which it has stopped."""
    assert system.power is not None
    units, window = system.power.commitment, system.power.window
    numbers, first = decision_numbers(window, units.decision_s), stopped.argmax(axis=0)
    runs = ~(stopped.any(axis=0) & (numbers[:, None] == numbers[first]))
    names = ("on", "allowed", "min_mw", "max_mw", "trips")
    changes = {name: getattr(units, name) * runs for name in names}
    return with_commitment(system, starved=~runs | units.starved, **changes)
