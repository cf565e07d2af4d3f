"""Solves a convex program with Clarabel or MOSEK."""

from __future__ import annotations

import logging
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.deadline import out_of_time, require_time, seconds_left
from pp_gasdyn._base.errors import SolverError
from pp_gasdyn._program.cones import ConeProgram, ConicSolution
from pp_gasdyn._program.dual import with_linear_cost
from pp_gasdyn._solvers.footprint import require_memory_for

from .mosek import solve_with_mosek
from .standard import Infeasible, Matrices, ScaledSolution, Standard, Unbounded, Unsolved

logger = logging.getLogger(__name__)


class _Try(NamedTuple):
    equilibrate: bool
    refine: bool  # it takes a third of the time, and is seldom needed
    gain: float  # on the objective
    regularisation: float = 1e-8
    miss: float = 1e-8  # of a row; the default can leave a tight pipe a good part of 1 Pa off


# No one setting solves every net. The program is scaled already, and equilibrating it again loses
# digits of the cost; but it saves iterations where a row holds the cost to its optimum. If that
# cost is steep, as under shedding, only a flat objective keeps the row's multiplier in reach.
_TRIES = (
    _Try(False, False, 1.0),
    _Try(False, True, 30.0),
    _Try(True, True, 1.0),
    _Try(False, False, 1.0, 1e-7),
)
_THIN_TRIES = (
    _Try(True, False, 0.3, 1e-7, 1e-10),
    _Try(True, True, 0.02, 1e-7),
    _Try(False, True, 0.001),
)
_SETTINGS = {
    "verbose": False,
    "max_iter": 120,
    "direct_solve_method": "qdldl",  # twice as fast as faer on these grids
    "tol_infeas_rel": 1e-12,  # the default mistakes a high price of shedding for unboundedness
    # "Almost solved" must still be close enough for the check.
    "reduced_tol_gap_abs": 1e-6,
    "reduced_tol_gap_rel": 1e-7,
    "reduced_tol_feas": 1e-7,
    "reduced_tol_infeas_rel": 1e-8,
}
_DOUBT = 1e-7  # of the objective


def solve_conic(convex: ConeProgram, solver: str = "clarabel", thin: bool = False) -> ConicSolution:
    """A `thin` program holds a cost to its optimum, so it has next to no interior."""
    require_memory_for(solver, convex.program)
    if solver == "mosek":  # it takes cones or a quadratic objective, but not both
        standard = Standard(with_linear_cost(convex))
        return standard.optimum(solve_with_mosek(standard.matrices))
    standard, found, failures = Standard(convex), [], []
    for settings in _THIN_TRIES if thin else _TRIES:
        try:
            optimum = standard.optimum(solve_with_clarabel(standard.matrices, settings))
        except (Infeasible, Unbounded):
            raise
        except Unsolved as failure:
            failures.append(failure)
            continue
        size = max(abs(optimum.value), convex.program.cost_scale)
        if thin or optimum.value - optimum.bound <= _DOUBT * size:
            return optimum
        found.append(optimum)
    if not found:
        raise failures[-1]
    return min(found, key=lambda optimum: optimum.value - optimum.bound)


def import_clarabel() -> Any:
    try:
        import clarabel
    except ImportError as error:
        raise SolverError("Clarabel is missing. Install it: pip install clarabel") from error
    return clarabel


def solve_with_clarabel(matrices: Matrices, how: _Try = _TRIES[0]) -> ScaledSolution:
    require_time()
    clarabel = import_clarabel()
    settings = clarabel.DefaultSettings()
    settings.time_limit = seconds_left()
    for name, value in _SETTINGS.items():
        setattr(settings, name, value)
    settings.equilibrate_enable, settings.iterative_refinement_enable = how.equilibrate, how.refine
    settings.static_regularization_constant, settings.tol_feas = how.regularisation, how.miss
    kinds = (clarabel.SecondOrderConeT(3), clarabel.PSDTriangleConeT(2))
    cones = [
        clarabel.ZeroConeT(matrices.equations),
        clarabel.NonnegativeConeT(matrices.inequalities),
        *(kinds[semidefinite] for semidefinite in matrices.semidefinite.tolist()),
    ]
    hessian = sp.csc_array(sp.diags_array(how.gain * matrices.quadratic))
    found = clarabel.DefaultSolver(
        hessian, how.gain * matrices.linear, matrices.matrix, matrices.rhs, cones, settings
    ).solve()
    status = str(found.status)
    message = f"Clarabel ended with the status {status} after {found.iterations} iterations."
    logger.debug("%s %s", message, how)
    if status == "Solved" or (status == "AlmostSolved" and found.iterations < settings.max_iter):
        return ScaledSolution(np.array(found.x), np.array(found.z) / how.gain, found.iterations)
    if status == "MaxTime":
        raise out_of_time()
    proofs = {"PrimalInfeasible": Infeasible, "DualInfeasible": Unbounded}
    raise proofs.get(status.removeprefix("Almost"), Unsolved)(message)
