"""Other solvers on the same data. Each returns the seconds of its solve, or why there are none."""

import time

import highspy
import numpy as np
import scipy.sparse as sp
from ipopt_baseline import fastest

import pp_gasdyn as gd
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.options import Options
from pp_gasdyn._io.nets.system import Nets, read_system
from pp_gasdyn._model.build import build_dispatch
from pp_gasdyn._solvers.scaled import ScaledProgram
from pp_gasdyn._start.given import rough_start


def ipopt(gas, power, options, limit_s):
    try:
        best = fastest(Nets(gas, power), Options(**options), limit_s)
    except gd.SolverError:
        return "not installed"
    return "unfinished" if best is None else best[0]


def highs(gas, power, options, limit_s):
    """With a quadratic cost it has one method, and otherwise two."""
    scaled, times = ScaledProgram(dispatch_program(gas, power, options)), []
    for method in ("choose",) if scaled.quadratic.any() else ("ipm", "simplex"):
        began = time.perf_counter()
        status = solve_with_highs(scaled, method, min([limit_s, *times]))
        if status == "Optimal":
            times.append(time.perf_counter() - began)
    return min(times, default=status.lower())


def dispatch_program(gas, power, options):
    """The power side alone, on its own cost tables."""
    options = Options(**options)
    start = rough_start(read_system(Nets(gas, power), options), options)
    boundary = BoundaryConditions(start.state, steady=True, smooth=False)
    return build_dispatch(start.system, start.coefficients, boundary).program


def solve_with_highs(scaled, method, limit_s):
    """Returns its status."""
    solver, rows, rhs = highspy.Highs(), scaled.matrix, scaled.rhs
    settings = {"output_flag": False, "time_limit": float(limit_s), "solver": method}
    for name, value in (settings | {"run_crossover": "off"}).items():
        solver.setOptionValue(name, value)
    solver.addVars(scaled.n, scaled.lower, scaled.upper)
    solver.changeColsCost(scaled.n, np.arange(scaled.n, dtype=np.int32), scaled.linear)
    solver.addRows(scaled.m, rhs, rhs, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    if scaled.quadratic.any():
        hessian, triangular = sp.csc_array(sp.diags_array(scaled.quadratic)), 1
        solver.passHessian(
            scaled.n, hessian.nnz, triangular, hessian.indptr[:-1], hessian.indices, hessian.data
        )
    solver.run()
    return solver.modelStatusToString(solver.getModelStatus())
