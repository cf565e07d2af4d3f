"""The true equations, solved to a local optimum."""

from __future__ import annotations

from dataclasses import replace

from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Program, Solution
from pp_gasdyn._solvers.optimise import optimise

from .calm import verified
from .coarse import coarse_start
from .method import Method


def solve_exact(model: Model, method: Method, solver: str, progress: bool | None) -> Solution:
    if model.decided is not None and solver == "native" and method.formulation != "nlp":
        return model.decided
    warm = coarse_start(model) if solver == "native" else None
    solution = optimise(exact_program(model, method), solver, warm, progress)
    solution = verified(model, solution, solver, progress)
    if method.steady or model.coefficients.varying_density:  # no relaxation stands behind them
        return replace(solution, certified=False, lower_bound=None)
    return solution


def exact_program(model: Model, method: Method) -> Program:
    """The paper's problem (4) has no tie-break on friction."""
    return replace(model.program, tie_break=0.0) if method.formulation == "nlp" else model.program
