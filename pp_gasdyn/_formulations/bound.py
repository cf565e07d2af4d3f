"""Lower bounds on the cost, from the convex relaxation."""

from __future__ import annotations

import logging
import warnings
from dataclasses import replace

import numpy as np

from .._conic.cones import ConeProgram
from .._conic.lift import lift
from .._conic.solve import solve_conic
from .._conic.standard import Unsolved
from .._job import Outcome
from .._model.model import Model
from .._model.program import Program
from .._model.terms import Compression
from .._system import Array

logger = logging.getLogger(__name__)

_SAME_COST = 1e-6  # two costs that differ by less are equal, as far as the solvers can tell


def own_bound(model: Model, x: Array, solver: str) -> float | None:
    """No schedule costs less whose gas flows as at `x`, in every segment and step."""
    lifted = lift(_with_free_compression(model), semidefinite=False, along=x)
    try:
        return whole_cost(model, solve_conic(lifted.convex, solver).bound)
    except Unsolved as failure:  # the schedule itself is still good
        message = f"The relaxation gave no lower bound. {failure}"
        logger.warning(message)
        warnings.warn(message, stacklevel=4)
        return None


def whole_cost(model: Model, of_program: float) -> float:
    return of_program + (0.0 if model.dispatch is None else model.dispatch.cost)


def exceeds(model: Model, cost: float, other: float) -> bool:
    typical = model.program.cost_scale * model.system.gas.window.steps
    return cost - other > _SAME_COST * max(abs(cost - whole_cost(model, 0.0)), typical)


def bounded(model: Model, outcome: Outcome, bound: float | None) -> Outcome:
    """The outcome with its bound. One that meets its bound is certified, if it is feasible."""
    if bound is None:
        return outcome
    cost = sum(model.costs(outcome.solution.x))
    meets = not exceeds(model, cost, bound) and not exceeds(model, bound, cost)
    solution = replace(outcome.solution, certified=meets or outcome.solution.certified)
    return replace(outcome, solution=solution, lower_bound=min(bound, cost) if meets else bound)


def _with_free_compression(model: Model) -> Program:
    """Shaft power has no cone, so a true bound only asks that it is not negative."""
    program = ConeProgram(model.program).copy().program
    program.terms = [term for term in program.terms if not isinstance(term, Compression)]
    rows, power = program.rows["gas.compression"], program.variables["gas.compressor_mw"]
    rows.lower[:], rows.upper[:] = -np.inf, np.inf
    units = model.system.gas.compressors
    lifts = ~units.on | (units.min_ratio >= 1) & (
        (units.min_kg_per_s >= 0) | (units.max_ratio == 1)
    )
    power.lower[lifts[:, model.gas.metered]] = 0.0
    return program
