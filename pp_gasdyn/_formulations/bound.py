"""Lower bounds on the cost, from the convex relaxation."""

from __future__ import annotations

import logging
import warnings
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import TimeLimitError
from pp_gasdyn._data.ranges import (
    flow_range,
    ratio_range,
)
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.cones import ConeProgram
from pp_gasdyn._program.lift import lift
from pp_gasdyn._program.program import Program, Solution
from pp_gasdyn._program.terms import Compression, Lift
from pp_gasdyn._solvers.conic.solve import solve_conic
from pp_gasdyn._solvers.conic.standard import Unsolved
from pp_gasdyn._solvers.footprint import TooLarge

logger = logging.getLogger(__name__)

_SAME_COST = 1e-6  # two costs that differ by less are equal, as far as the solvers can tell


def find_own_bound(model: Model, x: Array, solver: str) -> float | None:
    """No schedule costs less whose gas flows as at `x`, in every segment and step."""
    lifted = lift(_with_free_compression(model), semidefinite=False, along=x)
    try:
        return whole_cost(model, solve_conic(lifted.convex, solver).bound)
    except (Unsolved, TimeLimitError, TooLarge) as failure:  # the schedule itself is still good
        message = f"The relaxation gave no lower bound. {failure}"
        logger.warning(message)
        warnings.warn(message, stacklevel=4)
        return None


def whole_cost(model: Model, of_program: float) -> float:
    return of_program + (0.0 if model.dispatch is None else model.dispatch.cost)


def exceeds(model: Model, cost: float, other: float) -> bool:
    typical = model.program.cost_scale * model.system.gas.window.steps
    return cost - other > _SAME_COST * max(abs(cost - whole_cost(model, 0.0)), typical)


def bounded(model: Model, solution: Solution, bound: float | None) -> Solution:
    """The solution with its bound. One that meets its bound is certified, if it is feasible."""
    if bound is None:
        return solution
    cost = sum(model.costs(solution.x))
    meets = not exceeds(model, cost, bound) and not exceeds(model, bound, cost)
    bound = min(bound, cost) if meets else bound
    return replace(solution, certified=meets or solution.certified, lower_bound=bound)


def _with_free_compression(model: Model) -> Program:
    """Shaft power and head have no cone, so a true bound only asks for no negative power."""
    program = ConeProgram(model.program).copy().program
    program.terms = [term for term in program.terms if not isinstance(term, Compression | Lift)]
    if (head := program.rows.get("gas.lift")) is not None:
        head.lower[:], head.upper[:] = -np.inf, np.inf
    rows, power = program.rows["gas.compression"], program.variables["gas.compressor_mw"]
    rows.lower[:], rows.upper[:] = -np.inf, np.inf
    units = model.system.gas.compressors
    low, high = ratio_range(units)
    lifts = (low >= 1) & ((flow_range(units)[0] >= 0) | (high == 1))
    power.lower[lifts[:, model.metered]] = 0.0
    return program
