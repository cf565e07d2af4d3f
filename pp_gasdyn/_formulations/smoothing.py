"""Makes sure that the tie-break on movement costs neither money nor the certificate."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from pp_gasdyn._base.errors import InfeasibleError, SolverError
from pp_gasdyn._model.model import Model
from pp_gasdyn._model.movement import largest_gradient, reweighted, weight_of_moves
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.optimise import optimise

# Shares of the cost.
_SUSPECT = 4e-5  # the moves' weight from which the cost is verified
_AFFORDABLE = 7e-5
_EQUAL = 1e-6
_WEIGHTLESS = 1e-4  # the factor that stands for no weight
_GRADIENTS = 30.0  # a concavity of so many times the tie-break's gradient may be its doing


def verify_smoothing(
    model: Model, smooth: Solution, solver: str, progress: bool | None = False, certify: bool = True
) -> Solution:
    """The smooth solution if it is as good as one without the weight; else a less smooth one."""
    cost = abs(model.program.spent(smooth.x, "gas", "power"))
    heavy = _EQUAL * model.scales.cost < cost < weight_of_moves(model, smooth.x) / _SUSPECT
    nearly = (
        certify
        and not smooth.certified
        and smooth.concavity < _GRADIENTS * largest_gradient(model, smooth.x).max()
    )
    if smooth.optimal and (heavy or nearly):
        with suppress(SolverError, InfeasibleError):
            return _solve_affordably(
                model,
                smooth,
                lambda factor: optimise(reweighted(model, factor), solver, smooth, progress),
            )
    return smooth


def _solve_affordably(
    model: Model, smooth: Solution, solve: Callable[[float], Solution]
) -> Solution:
    cheapest = solve(_WEIGHTLESS)
    if not cheapest.optimal:
        return smooth
    least = model.program.spent(cheapest.x, "gas", "power")

    def excess(solution: Solution) -> float:
        extra = model.program.spent(solution.x, "gas", "power") - least
        return extra / max(abs(least), _EQUAL * model.scales.cost)

    if excess(smooth) > _AFFORDABLE:
        smooth = solve(_AFFORDABLE / excess(smooth) / 2)
    if not smooth.optimal or excess(smooth) > _AFFORDABLE:
        return cheapest
    if not cheapest.certified or excess(smooth) < -_EQUAL:
        return smooth
    bound = None if excess(smooth) < _EQUAL else sum(model.costs(cheapest.x))
    return replace(smooth, certified=True, lower_bound=bound)
