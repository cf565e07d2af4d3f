"""Solves a linear program with binaries, by HiGHS."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import out_of_time, require_time
from pp_gasdyn._program.linear import Linear

from .highs import Ending, load_highs, no_answer, run_highs

_FEASIBLE = 2  # of a solution's status
_LEAN = {
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}


@dataclass(frozen=True)
class MilpSolution:
    x: Array
    objective: float
    bound: float  # no solution has a lower objective


def solve_milp(
    linear: Linear,
    gap: float,
    start: Array | None = None,
    nodes: int | None = None,
    report: Callable[[str], None] | None = None,
    lean: bool = False,
) -> MilpSolution | None:
    """The best point found within the relative gap, the nodes and the time; None if none is.

    Without a lower bound no point is best. A failure of HiGHS itself is a `SolverError`.
    Of `start`, only the binaries are read. A `lean` search skips the heuristics that solve
    smaller MILPs, which take most of the time where the relaxation is weak or the start good.
    """
    require_time()
    if not len(linear.cost):  # HiGHS does not look at the rows of such a program
        holds = (linear.row_lower <= 0).all() and (linear.row_upper >= 0).all()
        return MilpSolution(linear.cost, linear.constant, linear.constant) if holds else None
    options = {"mip_rel_gap": float(gap)} | ({} if nodes is None else {"mip_max_nodes": nodes})
    highs = load_highs(linear, options | (_LEAN if lean else {}))
    if start is not None:
        binaries = np.flatnonzero(linear.integer).astype(np.int32)
        highs.setSolution(len(binaries), binaries, start[binaries].astype(float))
    ending, info = run_highs(highs, report), highs.getInfo()
    if ending is Ending.FAILED:
        raise no_answer(highs)
    if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED) or info.primal_solution_status != _FEASIBLE:
        if ending is Ending.OUT_OF_TIME:
            raise out_of_time()
        return None
    objective = info.objective_function_value
    if linear.integer.any():
        bound = info.mip_dual_bound
    else:
        bound = objective if ending is Ending.OPTIMAL else -math.inf
    return MilpSolution(np.array(highs.getSolution().col_value), objective, bound)
