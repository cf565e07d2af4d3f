"""From a model to an outcome, by the chosen method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._check import check
from .._coarse import coarse_start
from .._job import Clock, Outcome
from .._model.model import Model
from .._model.program import Program, Solution
from .._result import Run
from .._solve.optimise import optimise
from .bound import bounded, exceeds, own_bound
from .method import Method
from .relaxed import solve_relaxed


def solve(
    model: Model, method: Method, solver: str, clock: Clock, progress: bool | None = False
) -> Outcome:
    with clock("solve"):
        if method.convex:
            outcome = solve_relaxed(model, method, solver)
        else:
            warm = coarse_start(model) if solver == "native" else None
            solution = optimise(exact_program(model, method), solver, warm, progress)
            certified = solution.certified and not method.steady
            outcome = Outcome(replace(solution, certified=certified), method.formulation, solver)
    if method.repair and not _feasible(model, outcome):
        with clock("repair"):
            outcome = _repaired(model, outcome, progress)
    if method.bound and outcome.lower_bound is None and not outcome.solution.certified:
        with clock("bound"):
            conic = solver if method.convex else "clarabel"
            outcome = bounded(model, outcome, own_bound(model, outcome.solution.x, conic))
    return outcome


def exact_program(model: Model, method: Method) -> Program:
    """The paper's problem (4) has no tie-break on friction."""
    return replace(model.program, tie_break=0.0) if method.formulation == "nlp" else model.program


def _feasible(model: Model, outcome: Outcome) -> bool:
    schedule = model.schedule(outcome.solution)
    return not check(Run(model.system, model.law, model.ends, schedule)).rows


def _repaired(model: Model, relaxed: Outcome, progress: bool | None) -> Outcome:
    slack, rows = relaxed.solution, model.program.rows.size
    warm = Solution(slack.x, np.zeros(rows), np.zeros(len(slack.x)), 0)
    solution = optimise(model.program, warm=warm, progress=progress)
    outcome = Outcome(solution, relaxed.formulation, relaxed.solver)
    bound, cost = relaxed.lower_bound, sum(model.costs(solution.x))
    if bound is not None and exceeds(model, bound, cost):  # it gained by reversing a flow
        bound = own_bound(model, solution.x, relaxed.solver)
    return bounded(model, outcome, bound)
