"""Solves a convex program with Clarabel or MOSEK."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._errors import SolverError
from .cones import ConeProgram
from .dual import with_linear_cost
from .mosek import solve_with_mosek
from .standard import Answer, Infeasible, Matrices, Optimum, Standard, Unbounded, Unsolved

logger = logging.getLogger(__name__)

_SETTINGS = {
    "verbose": False,
    "max_iter": 120,
    "direct_solve_method": "qdldl",  # twice as fast as faer on these grids
    # "Almost solved" must still be close enough for the check.
    "reduced_tol_gap_abs": 1e-6,
    "reduced_tol_gap_rel": 1e-7,
    "reduced_tol_feas": 1e-7,
}


def solve_conic(convex: ConeProgram, solver: str = "clarabel") -> Optimum:
    if solver == "mosek":  # it takes cones or a quadratic objective, but not both
        standard = Standard(with_linear_cost(convex))
        return standard.optimum(solve_with_mosek(standard.matrices))
    standard = Standard(convex)
    return standard.optimum(solve_with_clarabel(standard.matrices))


def import_clarabel() -> Any:
    try:
        import clarabel
    except ImportError as error:
        raise SolverError("Clarabel is missing. Install it: pip install clarabel") from error
    return clarabel


def solve_with_clarabel(matrices: Matrices) -> Answer:
    """Refining each step takes a third of the time and is seldom needed, so it comes second."""
    try:
        return _attempt(matrices, refine=False)
    except (Infeasible, Unbounded):
        raise
    except Unsolved as failure:
        logger.info("%s Trying again with iterative refinement.", failure)
        return _attempt(matrices, refine=True)


def _attempt(matrices: Matrices, refine: bool) -> Answer:
    clarabel = import_clarabel()
    settings = clarabel.DefaultSettings()
    for name, value in (_SETTINGS | {"iterative_refinement_enable": refine}).items():
        setattr(settings, name, value)
    kinds = (clarabel.SecondOrderConeT(3), clarabel.PSDTriangleConeT(2))
    cones = [
        clarabel.ZeroConeT(matrices.equations),
        clarabel.NonnegativeConeT(matrices.inequalities),
        *(kinds[semidefinite] for semidefinite in matrices.semidefinite.tolist()),
    ]
    hessian = sp.csc_array(sp.diags_array(matrices.quadratic))
    found = clarabel.DefaultSolver(
        hessian, matrices.linear, matrices.matrix, matrices.rhs, cones, settings
    ).solve()
    status = str(found.status)
    message = f"Clarabel ended with the status {status} after {found.iterations} iterations."
    logger.debug(message)
    if status == "Solved" or (status == "AlmostSolved" and found.iterations < settings.max_iter):
        return Answer(np.array(found.x), np.array(found.z), found.obj_val_dual, found.iterations)
    proofs = {"PrimalInfeasible": Infeasible, "DualInfeasible": Unbounded}
    raise proofs.get(status.removeprefix("Almost"), Unsolved)(message)
