"""The true equations, solved to a local optimum."""

from __future__ import annotations

from dataclasses import replace

from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Program, Solution
from pp_gasdyn._solvers.optimise import optimise

from .coarse import solve_coarse
from .method import Method
from .smoothing import verify_smoothing


def solve_exact(
    model: Model, method: Method, solver: str = "native", progress: bool | None = False
) -> Solution:
    warm = solve_coarse(model) if solver == "native" else None
    solution = optimise(exact_program(model, method), solver, warm, progress)
    return as_certified(model, verify_smoothing(model, solution, solver, progress), method)


def as_certified(model: Model, solution: Solution, method: Method) -> Solution:
    if method.steady or model.coefficients.varying_density:  # no relaxation stands behind them
        return replace(solution, certified=False, lower_bound=None)
    return solution


def exact_program(model: Model, method: Method) -> Program:
    """The paper's problem (4) has no tie-break on friction."""
    return replace(model.program, tie_break=0.0) if method.formulation == "nlp" else model.program
