"""Solves a program with the native solver or Ipopt, or says why it has no solution."""

from __future__ import annotations

from .._errors import SolverError
from .._model.program import Program, Solution
from .elastic import elastic, raise_shortfall
from .native import InteriorPoint, Stalled
from .problem import Problem


def optimise(
    program: Program,
    solver: str = "native",
    warm: Solution | None = None,
    progress: bool | None = False,
) -> Solution:
    """`warm` is a point near the answer; with all prices zero, only its x is used."""
    try:
        if solver == "ipopt":
            from .ipopt import solve_with_ipopt

            return solve_with_ipopt(Problem(program))
        return InteriorPoint(Problem(program)).run()
    except Stalled as stall:
        refuse_if_infeasible(program)
        raise SolverError(str(stall)) from stall


def refuse_if_infeasible(program: Program) -> None:
    """Raise an `InfeasibleError` that names the shortfall, if there is one."""
    relaxed = elastic(program)
    raise_shortfall(relaxed, InteriorPoint(Problem(relaxed)).run().x)
