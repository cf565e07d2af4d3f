"""MOSEK, through its task interface."""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_gasdyn._base.deadline import out_of_time, seconds_left
from pp_gasdyn._base.errors import SolverError
from pp_gasdyn._base.machine import is_single_threaded

from .standard import Infeasible, Matrices, ScaledSolution, Unbounded, Unsolved


def import_mosek() -> Any:
    try:
        import mosek
    except ImportError as error:
        raise SolverError(
            "solver='mosek' needs the package mosek. Install the extra 'pp_gasdyn[mosek]', or "
            "use solver='clarabel'."
        ) from error
    return mosek


def require_licence() -> None:
    mosek = import_mosek()
    try:
        with mosek.Env() as env:
            env.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise SolverError(
            f"solver='mosek' has no usable licence ({error.errno}). Put mosek.lic in the folder "
            "'mosek' of your home directory or point MOSEKLM_LICENSE_FILE at it; or use "
            "solver='clarabel', which needs none."
        ) from error


def fill_task(task: Any, matrices: Matrices) -> None:
    """Every row is an affine conic constraint, so the multipliers come back in the rows' order."""
    mosek, entries = import_mosek(), matrices.matrix.tocoo()
    rows, size = entries.shape
    task.appendvars(size)
    task.putvarboundsliceconst(0, size, mosek.boundkey.fr, -np.inf, np.inf)
    task.putobjsense(mosek.objsense.minimize)
    task.putcslice(0, size, matrices.linear)
    task.appendafes(rows)
    task.putafefentrylist(entries.row.astype(np.int64), entries.col.astype(np.int32), -entries.data)
    task.putafegslice(0, rows, matrices.rhs)
    kinds = (task.appendquadraticconedomain(3), task.appendsvecpsdconedomain(3))
    domains = [
        task.appendrzerodomain(matrices.equations),
        task.appendrplusdomain(matrices.inequalities),
        *(kinds[semidefinite] for semidefinite in matrices.semidefinite.tolist()),
    ]
    task.appendaccsseq(domains, rows, 0, None)


def _choose_method(task: Any, matrices: Matrices) -> None:
    """Left to choose, MOSEK may end a problem without cones at a basis, with no interior point."""
    mosek = import_mosek()
    has_cones = len(matrices.semidefinite) > 0
    method = mosek.optimizertype.conic if has_cones else mosek.optimizertype.intpnt
    task.putintparam(mosek.iparam.optimizer, method)
    task.putintparam(mosek.iparam.intpnt_basis, mosek.basindtype.never)
    if is_single_threaded():
        task.putintparam(mosek.iparam.num_threads, 1)


def solve_with_mosek(matrices: Matrices) -> ScaledSolution:
    mosek = import_mosek()
    with mosek.Task() as task:
        fill_task(task, matrices)
        _choose_method(task, matrices)
        if np.isfinite(seconds := seconds_left()):
            task.putdouparam(mosek.dparam.optimizer_max_time, seconds)
        try:
            ending = task.optimize()
        except mosek.Error as error:
            raise SolverError(f"MOSEK failed: {error}. Try solver='clarabel'.") from error
        if ending == mosek.rescode.trm_max_time:
            raise out_of_time()
        interior, kinds = mosek.soltype.itr, mosek.solsta
        if (status := task.getsolsta(interior)) != kinds.optimal:
            proofs = {kinds.prim_infeas_cer: Infeasible, kinds.dual_infeas_cer: Unbounded}
            raise proofs.get(status, Unsolved)(f"MOSEK ended with {status} and {ending}.")
        x, z = np.array(task.getxx(interior)), np.array(task.getaccdotys(interior))
        return ScaledSolution(x, z, task.getintinf(mosek.iinfitem.intpnt_iter))
