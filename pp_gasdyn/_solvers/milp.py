"""Solves a linear program with binaries, by HiGHS."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import require_time, seconds_left
from pp_gasdyn._base.machine import is_single_threaded
from pp_gasdyn._program.linear import Linear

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

    Of `start`, only the binaries are read. A `lean` search skips the heuristics that solve
    smaller MILPs, which take most of the time where the relaxation is weak or the start good.
    """
    import highspy

    require_time()
    options = {"mip_rel_gap": float(gap)} | ({} if nodes is None else {"mip_max_nodes": nodes})
    options |= _LEAN if lean else {}
    highs = load_highs(linear, options)
    if start is not None:
        binaries = np.flatnonzero(linear.integer).astype(np.int32)
        highs.setSolution(len(binaries), binaries, start[binaries].astype(float))
    if report is not None:
        highs.cbMipInterrupt.subscribe(lambda event: report(_state(event.data_out)))
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        require_time()
        return None
    objective = info.objective_function_value
    if linear.integer.any():
        bound = info.mip_dual_bound
    else:
        solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        bound = objective if solved else -math.inf
    return MilpSolution(np.array(highs.getSolution().col_value), objective, bound)


def load_highs(linear: Linear, options: dict[str, Any]) -> Any:
    import highspy

    highs: Any = highspy.Highs()
    options = options | {"output_flag": False, "time_limit": seconds_left()}
    options |= {"parallel": "off"} if is_single_threaded() else {}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    matrix, row_wise, minimise = linear.matrix, 2, 1
    highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz, row_wise, minimise, linear.constant),
        *(linear.cost, linear.lower, linear.upper, linear.row_lower, linear.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        linear.integer.astype(np.int32),
    )
    return highs


def _state(data: Any) -> str:
    gap = f"gap {data.mip_gap:.2%}" if math.isfinite(data.mip_gap) else "no solution yet"
    return f"{data.mip_node_count} nodes, {gap}"
