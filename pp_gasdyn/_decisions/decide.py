"""Makes a problem's decisions, including those that only a first solve shows to be needed."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.deadline import within_share
from pp_gasdyn._base.errors import InfeasibleError, name_rows
from pp_gasdyn._data.committed import with_commitment
from pp_gasdyn._data.decisions import chosen, fixed
from pp_gasdyn._data.unit_choices import one_way
from pp_gasdyn._model.losses import wastes_energy
from pp_gasdyn._start.problem import Problem

from .search import search
from .trial import Trial, prepare_trial, solve_trial
from .trips import coming_down_first, tripping

logger = logging.getLogger(__name__)

_BEFORE_DIRECTIONS = 0.75  # of a time limit, since lossy storage may need another solve
_LEAST_GAP = 1e-4  # below it, the tie-breaks decide


def decide(problem: Problem, clock: Clock, progress: bool | None = False) -> Trial | None:
    """The best decisions that were found, with their solution. None if there are none to make."""
    power = problem.system.power if "power" in problem.sides else None
    kept, lossy = (power.commitment.kept, power.batteries.lossy.any()) if power else (False, False)
    if not (kept or lossy or problem.near or chosen(problem.system, problem.sides)):
        return None
    solve = partial(
        _solve, clock=clock, progress=progress, share=_BEFORE_DIRECTIONS if lossy else 1.0
    )
    problem, best = _keeping(problem, solve) if kept else tripping(problem, solve)
    if wastes_energy(best.model, best.solution.x):
        system = fixed(problem.system, best.decisions)
        system = one_way(system, best.solution.x[best.model["power.p_mw"]])
        best = search(replace(problem, system=system), clock, progress, relaxed=best)
    if not (problem.moot and problem.moot(best.model, best.solution)):
        _warn_of_open_gap(best, problem.options.mip_gap)
    return best


def _keeping(problem: Problem, solve: Callable[[Problem], Trial]) -> tuple[Problem, Trial]:
    assert problem.system.power is not None
    given, problem = problem.system.power.commitment, coming_down_first(problem)
    try:
        best = solve(problem)
    except InfeasibleError:
        found = tripping(
            replace(problem, system=with_commitment(problem.system, kept=False)), solve
        )
        text = "The given commitment has no schedule, so some of its units are stopped."
        _warn_once(problem, f"{text} None runs where it did not.")
        return found
    on = best.model.power.commitment.on
    for differs, text in (
        (given.on & ~on, "stays off for its min_down_h, where the given commitment has it on."),
        (on & ~given.on, "stops later than the given commitment, as it must first come down."),
    ):
        for table in np.unique(given.table[differs.any(axis=0)]):
            rows = name_rows(given.index[differs.any(axis=0) & (given.table == table)])
            _warn_once(problem, f"{table}, {rows}: {text}")
    return problem, best


def _warn_once(problem: Problem, text: str) -> None:
    if text not in problem.warned:
        problem.warned.add(text)
        logger.warning(text)


def _solve(problem: Problem, clock: Clock, progress: bool | None, share: float) -> Trial:
    near = problem.near and Trial(*problem.near)
    if chosen(problem.system, problem.sides):
        same = near and near.model.system is problem.system
        return within_share(
            share, partial(search, problem, clock, progress, near if same else None)
        )
    return solve_trial(prepare_trial(problem, clock), clock, not problem.power_alone, near)


def _warn_of_open_gap(best: Trial, mip_gap: float) -> None:
    """Among commitments alone the search usually closes it, so the user will count on that."""
    model, gap = best.model, best.solution.mip_gap.share if best.solution.mip_gap else 0.0
    commits = model.plans_power and not model.gas.switches
    if commits and best.solution.optimal and gap > max(mip_gap, _LEAST_GAP):
        logger.warning(
            "The commitment's gap is %.2f%%, above mip_gap: the relaxation promises more "
            "than any schedule that was found. With a time_limit_s, the search tries harder.",
            100 * gap,
        )
