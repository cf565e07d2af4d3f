"""From a model to a solution, by the chosen method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._analysis.check import check
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._formulations.bound import bounded, exceeds, own_bound
from pp_gasdyn._formulations.exact import solve_exact
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._formulations.relaxed import solve_relaxed
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.optimise import optimise


def solve(
    model: Model, method: Method, solver: str, clock: Clock, progress: bool | None = False
) -> Solution:
    with clock("solve"):
        if method.convex:
            solution = solve_relaxed(model, method, solver)
        else:
            solution = solve_exact(model, method, solver, progress)
    if method.repair and check(run_from(model, solution)).rows:
        with clock("repair"):
            solution = _repaired(model, solution, solver, progress)
    if method.bound and solution.lower_bound is None and not solution.certified:
        with clock("bound"):
            conic = solver if method.convex else "clarabel"
            solution = bounded(model, solution, own_bound(model, solution.x, conic))
    return with_mip_gap(model, solution)


def with_mip_gap(model: Model, solution: Solution) -> Solution:
    """A certificate speaks for fixed decisions only, so a run that made any has none."""
    gaps = [part.mip_gap for part in (model.decided, model.dispatch) if part is not None]
    known = [gap for gap in gaps if gap is not None]
    return replace(solution, certified=False, mip_gap=max(known)) if known else solution


def _repaired(model: Model, slack: Solution, conic: str, progress: bool | None) -> Solution:
    warm = Solution(slack.x, np.zeros(model.program.rows.size), np.zeros(len(slack.x)), 0)
    solution = optimise(model.program, warm=warm, progress=progress)
    bound, cost = slack.lower_bound, sum(model.costs(solution.x))
    if bound is not None and exceeds(model, bound, cost):  # it gained by reversing a flow
        bound = own_bound(model, solution.x, conic)
    return bounded(model, solution, bound)
