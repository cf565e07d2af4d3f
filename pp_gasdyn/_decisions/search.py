"""A run's search: its methods, in the order in which the loop asks them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.deadline import is_time_limited, seconds_left
from pp_gasdyn._base.progress import progress_line
from pp_gasdyn._data.decisions import Decisions
from pp_gasdyn._start.given import rough_start
from pp_gasdyn._start.problem import Problem, build_model, find_start

from .apart import Apart
from .loop import Method
from .neighbours import flip_modes, time_switches
from .starts import other_starts
from .state import Search
from .trial import Trial
from .window import plan_window


def search(
    problem: Problem, clock: Clock, progress: bool | None, relaxed: Trial | None = None
) -> Trial:
    """The best decisions that are found, with their start, their solution and its gap.

    `relaxed` solves a simpler problem, and suggested the system's own decisions.
    """
    with clock("start"):
        alone = problem.starts_alone
        start = find_start(problem) if alone else rough_start(problem.system, problem.options)
    with clock("build"):
        guess = build_model(problem, start)
    with progress_line(progress) as report:
        state = Search(problem, clock, guess, report)
        apart = Apart(state)
        methods: list[Method] = [
            partial(_as_suggested, state, relaxed),
            apart.all_on,
            apart.at_spare_price,
            apart.estimate,
            apart.at_nodal_prices,
            partial(flip_modes, state),
            partial(plan_window, state),
            partial(_last_resorts, state),
            partial(other_starts, state),
            partial(time_switches, state),
            apart.rounded_again,
        ]
        best = state.run(methods)
        if is_time_limited() and seconds_left() and state.effort < 1 and not state.closed:
            state.effort, state.planned = 1.0, False
            best = state.run(methods)
        return best


def _as_suggested(state: Search, relaxed: Trial | None) -> Iterator[Decisions]:
    if relaxed is not None and not state.tried:
        state.refine(relaxed)
        yield state.own
        if state.best and state.best.cost < state.floor - state.aim:  # so it was no relaxation
            state.floor, state.inherited = -np.inf, 0.0


def _last_resorts(state: Search) -> Iterator[Decisions]:
    """The nets as they stand; then without gas plants, and without any unit, whatever is shed."""
    wishes = [state.own]
    if (on := state.own.get("power.on")) is not None:
        system = state.guess.system
        burns = np.isin(state.guess.power.commitment.unit, system.converters.unit)
        wishes += [state.own | {"power.on": on & running} for running in (~burns, False)]
    for wish in wishes:
        if state.best is None:
            yield state.rules.nearest(wish)
