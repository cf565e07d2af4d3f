"""Makes sure that the tie-break on movement costs neither money nor the certificate."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from pp_gasdyn._base.errors import InfeasibleError, SolverError
from pp_gasdyn._model.model import Model
from pp_gasdyn._model.movement import largest_pull, reweighted, weight_of_moves
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.optimise import optimise

# Shares of the cost.
_SUSPECT = 4e-5  # the moves' weight from which the cost is verified
_AFFORDABLE = 7e-5
_EQUAL = 1e-6
_WEIGHTLESS = 1e-4  # the factor that stands for no weight
_PULLS = 30.0  # a concavity of so many times the tie-break's pull may be its doing


def verified(model: Model, calm: Solution, solver: str, progress: bool | None = False) -> Solution:
    """The calm solution if it is as good as one without the weight; else a less calm one."""
    cost = abs(model.program.spent(calm.x, "gas", "power"))
    heavy = _EQUAL * model.scales.cost < cost < weight_of_moves(model, calm.x) / _SUSPECT
    nearly = not calm.certified and calm.concavity < _PULLS * largest_pull(model, calm.x).max()
    if calm.optimal and (heavy or nearly):
        with suppress(SolverError, InfeasibleError):
            return _within_reach(
                model,
                calm,
                lambda factor: optimise(reweighted(model, factor), solver, calm, progress),
            )
    return calm


def _within_reach(model: Model, calm: Solution, solve: Callable[[float], Solution]) -> Solution:
    cheapest = solve(_WEIGHTLESS)
    if not cheapest.optimal:
        return calm
    least = model.program.spent(cheapest.x, "gas", "power")

    def excess(solution: Solution) -> float:
        extra = model.program.spent(solution.x, "gas", "power") - least
        return extra / max(abs(least), _EQUAL * model.scales.cost)

    if excess(calm) > _AFFORDABLE:
        calm = solve(_AFFORDABLE / excess(calm) / 2)
    if not calm.optimal or excess(calm) > _AFFORDABLE:
        return cheapest
    if not cheapest.certified or excess(calm) < -_EQUAL:
        return calm
    bound = None if excess(calm) < _EQUAL else sum(model.costs(cheapest.x))
    return replace(calm, certified=True, lower_bound=bound)
