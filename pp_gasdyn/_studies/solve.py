"""From a model to a solution, by the chosen method."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pp_gasdyn._analysis.check import check
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._formulations.bound import bounded, exceeds, find_own_bound
from pp_gasdyn._formulations.exact import solve_exact
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._formulations.relaxed import solve_relaxed
from pp_gasdyn._formulations.rings import without_rings
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution, widest
from pp_gasdyn._solvers.optimise import optimise
from pp_gasdyn._start.backflow import solve_allowing_backflow

from .pipeline import Prepared


def solve(
    prepared: Prepared, method: Method, solver: str, clock: Clock, progress: bool | None = False
) -> tuple[Model, Solution]:
    """The model comes back too, since gas may have to pass a compressor backwards."""
    with clock("solve"):
        known = prepared.known if solver == "native" and method.formulation != "nlp" else None
        job = partial(
            _solve, known=known, method=method, solver=solver, clock=clock, progress=progress
        )
        model, solution = solve_allowing_backflow(prepared.model, job)
        solution = without_rings(model, solution)
    return model, with_mip_gap(prepared, solution)


def _solve(
    model: Model,
    known: Solution | None,
    method: Method,
    solver: str,
    clock: Clock,
    progress: bool | None,
) -> Solution:
    if method.convex:
        solution = solve_relaxed(model, method, solver)
    else:
        solution = known or solve_exact(model, method, solver, progress)
    if method.repair and check(run_from(model, solution)).rows:
        with clock("repair"):
            solution = _repair(model, solution, solver, progress)
    if method.bound and solution.lower_bound is None and not solution.certified:
        with clock("bound"):
            conic = solver if method.convex else "clarabel"
            solution = bounded(model, solution, find_own_bound(model, solution.x, conic))
    return solution


def with_mip_gap(prepared: Prepared, solution: Solution) -> Solution:
    """A certificate speaks for fixed decisions only, so a run that made any has none."""
    if (dispatch := prepared.model.dispatch) and not dispatch.optimal:
        solution = replace(solution, optimal=False, certified=False)
    gap = widest(part.mip_gap for part in (prepared.known, prepared.model.dispatch) if part)
    return solution if gap is None else replace(solution, certified=False, mip_gap=gap)


def _repair(model: Model, slack: Solution, conic: str, progress: bool | None) -> Solution:
    warm = Solution(slack.x, np.zeros(model.program.rows.size), np.zeros(len(slack.x)), 0)
    solution = optimise(model.program, warm=warm, progress=progress)
    bound, cost = slack.lower_bound, sum(model.costs(solution.x))
    if bound is not None and exceeds(model, bound, cost):  # it gained by reversing a flow
        bound = find_own_bound(model, solution.x, conic)
    return bounded(model, solution, bound)
