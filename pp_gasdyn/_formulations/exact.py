"""The true equations, solved to a local optimum."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from pp_gasdyn._base.errors import SolverError
from pp_gasdyn._model.model import Model
from pp_gasdyn._model.movement import lighter_tie_break
from pp_gasdyn._program.program import Program, Solution
from pp_gasdyn._solvers.optimise import optimise

from .coarse import coarse_start
from .method import Method

_SAME_COST = 3e-5


def solve_exact(model: Model, method: Method, solver: str, progress: bool | None) -> Solution:
    if model.decided is not None and solver == "native" and method.formulation != "nlp":
        return model.decided
    warm = coarse_start(model) if solver == "native" else None
    solution = optimise(exact_program(model, method), solver, warm, progress)
    if (lighter := lighter_tie_break(model, solution.x)) is not None and solution.optimal:
        with suppress(SolverError):
            solution = _cheaper(model, solution, optimise(lighter, solver, solution, progress))
    convex = not method.steady and not model.coefficients.varying_density
    return replace(solution, certified=solution.certified and convex)


def _cheaper(model: Model, calm: Solution, other: Solution) -> Solution:
    cost, least = (sum(model.costs(solution.x)) for solution in (calm, other))
    return other if other.optimal and cost - least > _SAME_COST * abs(least) else calm


def exact_program(model: Model, method: Method) -> Program:
    """The paper's problem (4) has no tie-break on friction."""
    return replace(model.program, tie_break=0.0) if method.formulation == "nlp" else model.program
