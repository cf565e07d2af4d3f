"""Trips the gas plants that their past binds to stay on, once their gas no longer arrives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.commitment import at_decisions, decision_numbers
from pp_gasdyn._data.committed import with_commitment
from pp_gasdyn._data.system import System
from pp_gasdyn._start.given import rough_start
from pp_gasdyn._start.problem import Problem

from .trial import Trial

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


def _bound_to_run(problem: Problem) -> Array:
    """(T, n): for the rest of `min_up_h`, and until the ramp allows an output to stop from."""
    system, power = problem.system, problem.system.power
    if power is None or len(problem.sides) < 2 or problem.options.initial == "periodic":
        return np.zeros(0, bool)
    units, window, state = (
        power.commitment,
        power.window,
        rough_start(system, problem.options).state,
    )
    before_s, begins_s = state.on_s.of(units), window.dt_s * np.arange(window.steps)[:, None]
    fallen_mw = np.vstack(
        [0 * units.min_up_s, np.cumsum(units.ramp_mw_per_s, 0)[:-1] * window.dt_s]
    )
    bound = begins_s + before_s < units.min_up_s - TIME_TOLERANCE_S
    bound |= state.unit_mw.of(units) - fallen_mw > units.max_start_mw
    burns = np.isin(units.unit, system.converters.unit[system.converters.burns])
    bound = at_decisions(bound, window, units.decision_s) & (before_s > 0) & burns
    return np.logical_and.accumulate(bound & units.allowed & units.available)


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
