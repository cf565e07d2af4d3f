"""Solves a program with the native solver or Ipopt, or says why it has no solution."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from pp_gasdyn._base.deadline import out_of_time
from pp_gasdyn._base.errors import SolverError, TimeLimitError
from pp_gasdyn._base.progress import progress_line
from pp_gasdyn._program.program import Program, Solution
from pp_gasdyn._solvers.native.interior_point import BOLD, CAUTIOUS, Strategy
from pp_gasdyn._solvers.native.ramps import solve_with_lazy_ramps

from .elastic import elastic, penalised
from .ipopt import solve_with_ipopt
from .scaled import Runaway, ScaledProgram, Stalled
from .shortfall import name_unlimited, shortfall_of

logger = logging.getLogger(__name__)

_REMEDY = (
    "Check the nets' units (inner_diameter_mm, mdot_kg_per_s) and that the cost has a floor, or "
    "try another dt_s, dx_m or solver."
)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def optimise(
    program: Program,
    solver: str = "native",
    warm: Solution | None = None,
    progress: bool | None = False,
) -> Solution:
    """`warm` is a point near the answer; with all prices zero, only its x is used."""
    with progress_line(progress) as report:
        try:
            if solver == "ipopt":
                return solve_with_ipopt(ScaledProgram(program), report)
            if warm is not None:
                with suppress(Stalled):
                    return _solve_native(program, BOLD, warm, report)
            return _solve_native(program, BOLD, None, report)
        except Stalled as stall:
            failure = stall
        logger.info("%s Looking for a shortfall.", failure)
        feasible = refuse_if_infeasible(program, report)
        if solver != "ipopt":
            # A schedule exists, or could not be ruled out: go slowly, from scratch and from it.
            for start in (None, feasible) if feasible is not None else (None,):
                with suppress(Stalled):
                    return _solve_native(program, CAUTIOUS, start, report)
            with suppress(Stalled):
                return _solve_at_the_edge(program, report)
    raise SolverError(f"{failure} {_REMEDY}{name_unlimited(program)}") from failure


def attempt(program: Program) -> Solution | None:
    """One try of the native solver, for a solution that is only a means to another."""
    with suppress(Stalled, TimeLimitError):
        strategy = replace(BOLD, iterations=40, polish=False)
        solution = _solve_native(program, strategy, None, None)
        return solution if solution.optimal else None
    return None


def refuse_if_infeasible(
    program: Program, report: Callable[[str], None] | None = None
) -> Solution | None:
    """Raise an `InfeasibleError` that names the shortfall, if there is one.

    Otherwise return a point that meets every row, or None if even that was not found.
    """
    relaxed = elastic(program)
    for strategy in (BOLD, CAUTIOUS):
        with suppress(Stalled):
            found = _solve_native(relaxed, strategy, None, report)
            if not found.optimal:  # its misses may not be the least
                raise out_of_time()
            if shortfall := shortfall_of(relaxed, found):
                raise shortfall.error()
            return replace(
                found, x=found.x[: program.variables.size], row_price=0 * found.row_price
            )
    return None


def _solve_at_the_edge(program: Program, report: Callable[[str], None] | None) -> Solution:
    """Limits that leave no room between them have no finite prices; a penalty caps those."""
    relaxed, size = penalised(program), program.variables.size
    found = _solve_native(relaxed, BOLD, None, report)
    if not found.optimal:
        raise out_of_time()
    if shortfall := shortfall_of(relaxed, found):
        raise SolverError(
            "The limits can be met only barely, at an extreme cost, and no such schedule was "
            f"found. A reasonable one misses them by this much:\n{shortfall.words}"
        )
    return replace(found, x=found.x[:size], bound_price=found.bound_price[:size], certified=False)


def _solve_native(
    program: Program,
    strategy: Strategy,
    warm: Solution | None,
    report: Callable[[str], None] | None,
) -> Solution:
    # Threads only slow down dot products of this size, and a diverging run is caught by its values.
    with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        try:
            return solve_with_lazy_ramps(program, strategy, warm, report)
        except Runaway:
            unlimited = name_unlimited(program)
            raise SolverError(f"The cost is unbounded: it falls without end.{unlimited}") from None
