"""Ipopt, through cyipopt, with exact sparse derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import out_of_time, seconds_left
from pp_gasdyn._base.errors import SolverError
from pp_gasdyn._program.program import Solution

from .dual_face import with_face
from .footprint import require_memory_for
from .scaled import ScaledProgram, Stalled

_SOLVED, _ACCEPTABLE, _STOPPED = 0, 1, 5
_FEASIBLE = 1e-8
_HAIR = 1e-10
_STATIONARY = 1e-4  # of the largest multiplier
# Ipopt's defaults, but silent, and with limits kept so exactly that the check accepts them.
_OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "constr_viol_tol": _FEASIBLE}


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
    def __init__(self, scaled: ScaledProgram, report: Callable[[str], None] | None) -> None:
        self.scaled, self._report, self.iterations = scaled, report, 0
        rows, cols = scaled.entry_rows, scaled.matrix.indices
        # Rows without limits or without a free variable would make the Jacobian singular.
        self._entries = np.flatnonzero(scaled.free[cols] & (scaled.row_factor[rows] > 0))
        self.rows, self._row_of_entry = np.unique(rows[self._entries], return_inverse=True)
        self._pairs = [term.cols[:, None] >= term.cols[None] for term in scaled.terms]
        self._squared = np.flatnonzero(scaled.quadratic)
        keys = [self._squared * (scaled.n + 1)]
        for term, lower in zip(scaled.terms, self._pairs, strict=True):
            keys.append((term.cols[:, None] * scaled.n + term.cols[None])[lower])
        self._keys, self._place = np.unique(np.concatenate(keys), return_inverse=True)

    def all_rows(self, multipliers: Array) -> Array:
        y = np.zeros(self.scaled.m)
        y[self.rows] = multipliers
        return y

    def objective(self, x: Array) -> float:
        return self.scaled.evaluate(x)[0]

    def constraints(self, x: Array) -> Array:
        return self.scaled.evaluate(x)[1][self.rows]

    def gradient(self, x: Array) -> Array:
        return self.scaled.linearise(x)[0]

    def jacobian(self, x: Array) -> Array:
        return self.scaled.linearise(x)[1][self._entries]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._row_of_entry, self.scaled.matrix.indices[self._entries]

    def hessianstructure(self) -> tuple[Array, Array]:
        return np.divmod(self._keys, self.scaled.n)

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        y = self.all_rows(multipliers)
        values = [objective_factor * self.scaled.quadratic[self._squared]]
        for term, lower in zip(self.scaled.terms, self._pairs, strict=True):
            weights, vectors = term.hessian_factor(x, y)
            weights += (objective_factor - 1) * term.tie
            values.append(np.einsum("rn,ran,rbn->abn", weights, vectors, vectors)[lower])
        return np.bincount(self._place, np.concatenate(values), len(self._keys))

    def intermediate(
        self, mode: int, iteration: int, f: float, violation: float, *_: float
    ) -> bool:
        """Ipopt stops when this returns False."""
        self.iterations = iteration
        if self._report is not None:
            self._report(
                f"cost {f * self.scaled.program.cost_scale:.8g}, violation {violation:.1e}"
            )
        return seconds_left() > 0


def solve_with_ipopt(
    scaled: ScaledProgram, report: Callable[[str], None] | None = None, **options: Any
) -> Solution:
    require_memory_for("ipopt", scaled.program)
    callbacks = _Callbacks(scaled, report)
    zeros = np.zeros(len(callbacks.rows))
    # Ipopt ignores the cost if it counts as many equations as free variables, though some
    # equations repeat others. It does not count one that has a range.
    room = np.where(np.arange(len(zeros)) >= scaled.free.sum() - 1, _HAIR, 0.0)
    nlp = import_cyipopt().Problem(
        scaled.n, len(zeros), callbacks, scaled.lower, scaled.upper, zeros, room
    )
    for name, value in (_OPTIONS | options).items():
        nlp.add_option(name, value)
    x, info = nlp.solve(scaled.start)
    violation = abs(scaled.evaluate(x)[1]).max(initial=0.0)
    if info["status"] == _STOPPED:
        if not violation <= _FEASIBLE:
            raise out_of_time()
        return scaled.unfinished(x, callbacks.iterations)
    if info["status"] not in (_SOLVED, _ACCEPTABLE):
        raise Stalled(f"Ipopt says: {info['status_msg'].decode()}")
    if violation > 1e-6:
        raise Stalled("Ipopt left an equation unmet.")
    y = callbacks.all_rows(info["mult_g"])
    downhill = x - np.clip(x - scaled.lagrangian_gradient(x, y), scaled.lower, scaled.upper)
    if abs(downhill).max(initial=0.0) > _STATIONARY * abs(y).max(initial=10.0):
        raise Stalled("Ipopt stopped at a point that is no optimum.")
    return with_face(scaled, scaled.solution(x, y, callbacks.iterations))
