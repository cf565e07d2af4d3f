"""Ipopt, through cyipopt, with exact sparse derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import SolverError
from pp_gasdyn._program.program import Solution

from .scaled import ScaledProgram, Stalled

_SOLVED, _ACCEPTABLE = 0, 1
# Ipopt's defaults, but silent, and with limits kept so exactly that the check accepts them.
_OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "constr_viol_tol": 1e-8}


def import_cyipopt() -> Any:
    try:
        import cyipopt
    except ImportError as error:
        raise SolverError(
            "solver='ipopt' needs cyipopt. Install the extra 'pp_gasdyn[ipopt]', which builds "
            "against the system's Ipopt, or the prebuilt 'cyipopt-wheels'; or use solver='native'."
        ) from error
    return cyipopt


class _Callbacks:
    def __init__(self, problem: ScaledProgram, report: Callable[[str], None] | None) -> None:
        self.problem, self._report, self.iterations = problem, report, 0
        rows, cols = problem.entry_rows, problem.matrix.indices
        # Rows without limits or without a free variable would make the Jacobian singular.
        self._entries = np.flatnonzero(problem.free[cols] & (problem.row_factor[rows] > 0))
        self.rows, self._row_of_entry = np.unique(rows[self._entries], return_inverse=True)
        self._pairs = [term.cols[:, None] >= term.cols[None] for term in problem.terms]
        self._squared = np.flatnonzero(problem.quadratic)
        keys = [self._squared * (problem.n + 1)]
        for term, lower in zip(problem.terms, self._pairs, strict=True):
            keys.append((term.cols[:, None] * problem.n + term.cols[None])[lower])
        self._keys, self._place = np.unique(np.concatenate(keys), return_inverse=True)

    def all_rows(self, multipliers: Array) -> Array:
        y = np.zeros(self.problem.m)
        y[self.rows] = multipliers
        return y

    def objective(self, x: Array) -> float:
        return self.problem.evaluate(x)[0]

    def constraints(self, x: Array) -> Array:
        return self.problem.evaluate(x)[1][self.rows]

    def gradient(self, x: Array) -> Array:
        return self.problem.linearise(x)[0]

    def jacobian(self, x: Array) -> Array:
        return self.problem.linearise(x)[1][self._entries]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._row_of_entry, self.problem.matrix.indices[self._entries]

    def hessianstructure(self) -> tuple[Array, Array]:
        return np.divmod(self._keys, self.problem.n)

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        y = self.all_rows(multipliers)
        values = [objective_factor * self.problem.quadratic[self._squared]]
        for term, lower in zip(self.problem.terms, self._pairs, strict=True):
            weights, vectors = term.bend(x, y)
            weights += (objective_factor - 1) * term.tie
            values.append(np.einsum("rn,ran,rbn->abn", weights, vectors, vectors)[lower])
        return np.bincount(self._place, np.concatenate(values), len(self._keys))

    def intermediate(
        self, mode: int, iteration: int, f: float, violation: float, *_: float
    ) -> None:
        self.iterations = iteration
        if self._report is not None:
            self._report(
                f"cost {f * self.problem.program.cost_scale:.8g}, violation {violation:.1e}"
            )


def solve_with_ipopt(
    problem: ScaledProgram, report: Callable[[str], None] | None = None, **options: Any
) -> Solution:
    callbacks = _Callbacks(problem, report)
    zeros = np.zeros(len(callbacks.rows))
    nlp = import_cyipopt().Problem(
        problem.n, len(zeros), callbacks, problem.lower, problem.upper, zeros, zeros
    )
    for name, value in (_OPTIONS | options).items():
        nlp.add_option(name, value)
    x, info = nlp.solve(problem.start)
    if info["status"] not in (_SOLVED, _ACCEPTABLE):
        raise Stalled(f"Ipopt says: {info['status_msg'].decode()}")
    if abs(problem.evaluate(x)[1]).max(initial=0.0) > 1e-6:
        raise Stalled("Ipopt left an equation unmet.")
    return problem.solution(x, callbacks.all_rows(info["mult_g"]), callbacks.iterations)
