"""A `Program` in the form that interior-point methods take: scaled, with equations only.

    minimise f(x)  subject to  c(x) = 0,  lower <= x <= upper

Each inequality row gains a slack variable. A row without limits is left empty.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.program import Program, Solution
from pp_gasdyn._program.terms import Compression, Friction, Term

_CERTIFICATE_TOLERANCE = 1e-6
_DEAR = 3.0  # a scaled price
_LEAST_RANGE = 1e-9  # a variable with less room is fixed


class Stalled(Exception):
    """A solver ended without a solution; the program may have none."""


class Runaway(Exception):
    """The equations hold, and the cost falls without end."""


class ScaledTerm:
    """A nonlinear term, in the solver's units."""

    def __init__(self, term: Term, scale: Array, row_factor: Array, tie_break: float) -> None:
        self.term, self.rows, self.cols = term, term.rows, term.cols
        self.scale, self.factor = scale[term.cols], row_factor[term.rows]
        self.tie = tie_break if isinstance(term, Friction) else 0.0
        self.gradient_factor = self.scale * self.factor

    def arguments(self, x: Array) -> Array:
        return x[self.cols] * self.scale

    def value(self, x: Array) -> Array:
        return self.term.value(self.arguments(x)) * self.factor

    def gradient(self, x: Array, least_flow: float) -> tuple[Array, Array]:
        """The term's gradient, and the tie-break's."""
        v = self.arguments(x)
        if isinstance(self.term, Friction):
            gradient = self.term.gradient(v, least_flow * self.scale[0, 0]) * self.gradient_factor
            return gradient, gradient * (self.tie * np.sign(v[0] + v[1]))
        return self.term.gradient(v) * self.gradient_factor, np.zeros(v.shape)

    def hessian_factor(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Weights and vectors: the Lagrangian's Hessian is Σ weight · vector vectorᵀ."""
        stretch = self._stretch(x, y) if isinstance(self.term, Compression) else 1.0
        signs, vectors = self.term.hessian_factor(self.arguments(x), self.scale * stretch)
        return signs * y[self.rows] + self.tie, vectors * (np.sqrt(self.factor) / stretch)

    def _stretch(self, x: Array, y: Array) -> Array:
        """Of the flow's axis. It leaves the Hessian as it is, but changes its convex part.

        Shaft power is flow times lift, a saddle, so its convex part has a false curvature as large
        as its price. Where power is dear, one of the two is near zero and can bear that.
        """
        flow, p_in, p_out = x[self.cols]
        dear = np.maximum(abs(y[self.rows]) - _DEAR, 0.0)
        stretch = np.ones(self.cols.shape)
        stretch[0] = (1 + dear * abs(flow)) / (1 + dear * abs(p_out - p_in))
        return stretch


class ScaledProgram:
    def __init__(self, program: Program) -> None:
        self.program, self.chain = program, program.chain
        variables, rows = program.variables, program.rows
        row_scale = rows.flat(lambda b: b.scale)
        low, high = (rows.flat(f) / row_scale for f in (lambda b: b.lower, lambda b: b.upper))
        limited = np.isfinite(low) | np.isfinite(high)
        self.row_factor = limited / row_scale
        self.slack_rows = ranged = np.flatnonzero(limited & (low < high))
        self.rhs = np.where(low == high, low, 0.0)
        self.scale = scale = variables.flat(lambda b: b.scale)
        self.lower = np.append(variables.flat(lambda b: b.lower) / scale, low[ranged])
        self.upper = np.append(variables.flat(lambda b: b.upper) / scale, high[ranged])
        self.free = self.upper - self.lower > _LEAST_RANGE
        self.upper[~self.free] = self.lower[~self.free]
        self.n, self.m = len(self.lower), rows.size
        linear, quadratic, constant = program.objective()
        pad = (0, len(ranged))
        self.linear = np.pad(linear * scale, pad) / program.cost_scale
        self.quadratic = np.pad(2 * quadratic * scale**2, pad) / program.cost_scale
        self.constant = constant / program.cost_scale
        self.terms = [
            ScaledTerm(term, scale, self.row_factor, program.tie_break) for term in program.terms
        ]
        self._lay_out_jacobian()

    def _lay_out_jacobian(self) -> None:
        parts = zip(*self.program.entries, strict=True)
        rows, cols, values = (np.concatenate(part) for part in parts)
        values = values * self.row_factor[rows] * self.scale[cols]
        slacks = np.arange(len(self.scale), self.n)
        self._term_cols = np.concatenate([slacks[:0], *(t.cols.ravel() for t in self.terms)])
        term_rows = [np.tile(t.rows, len(t.cols)) for t in self.terms]
        rows = np.concatenate([rows, self.slack_rows, *term_rows])
        cols = np.concatenate([cols, slacks, self._term_cols])
        values = np.concatenate([values, np.full(len(slacks), -1.0), 0.0 * self._term_cols])
        # SciPy keeps explicit zeros, so the matrix has a place for every term's derivative.
        self.matrix = sp.csr_array((values, (rows, cols)), shape=(self.m, self.n))
        self.entry_rows = np.repeat(np.arange(self.m), np.diff(self.matrix.indptr))
        self._entry_keys = self.entry_rows * self.n + self.matrix.indices
        tail = slice(len(rows) - len(self._term_cols), None)
        self._term_entries = self.locate(rows[tail], cols[tail])

    def locate(self, rows: Array, cols: Array) -> Array:
        """Where these entries stand in the Jacobian's data."""
        return np.searchsorted(self._entry_keys, rows * self.n + cols)

    def lift(self, x_units: Array) -> Array:
        """A point in the program's units, scaled and with its slacks."""
        x = np.pad(x_units / self.scale, (0, len(self.slack_rows)))
        x = np.clip(x, self.lower, self.upper)
        x[len(self.scale) :] += self.evaluate(x)[1][self.slack_rows]
        return np.clip(x, self.lower, self.upper)

    @cached_property
    def start(self) -> Array:
        return self.lift(self.program.variables.flat(lambda b: b.start))

    def evaluate(self, x: Array) -> tuple[float, Array]:
        """f and c."""
        f = self.constant + x @ (self.linear + 0.5 * self.quadratic * x)
        c = self.matrix @ x - self.rhs
        for term in self.terms:
            value = term.value(x)
            np.add.at(c, term.rows, value)
            f += term.tie * abs(value).sum()
        return float(f), c

    def linearise(self, x: Array, least_flow: float = 0.0) -> tuple[Array, Array]:
        """The gradient of f, and the Jacobian's data.

        Friction has no slope at zero flow; `least_flow` lends it the slope of that flow.
        """
        gradient, data = self.linear + self.quadratic * x, self.matrix.data
        if not self.terms:
            return gradient, data
        pairs = zip(*(term.gradient(x, least_flow) for term in self.terms), strict=True)
        slopes, ties = (np.concatenate([g.ravel() for g in part]) for part in pairs)
        gradient += np.bincount(self._term_cols, ties, self.n)
        return gradient, data + np.bincount(self._term_entries, slopes, len(data))

    def lagrangian_gradient(self, x: Array, y: Array) -> Array:
        """Without the bounds' part: at an optimum it is their multipliers."""
        gradient, data = self.linearise(x)
        return gradient + np.bincount(self.matrix.indices, data * y[self.entry_rows], self.n)

    def onto_bounds(self, x: Array) -> Array:
        """The barrier stops just short of each bound, which would read as a trace of shed gas."""
        exact = np.where(x - self.lower < _LEAST_RANGE, self.lower, x)
        return np.where(self.upper - x < _LEAST_RANGE, self.upper, exact)

    def solution(self, x: Array, y: Array, iterations: int) -> Solution:
        """Back to the program's units. y belongs to the Lagrangian f + yᵀc."""
        gradient = self.lagrangian_gradient(x, y)
        size, cost = len(self.scale), self.program.cost_scale
        concavity = self._concavity(x, y)
        return Solution(
            x=self.onto_bounds(x)[:size] * self.scale,
            row_price=-y * self.row_factor * cost,
            bound_price=gradient[:size] / self.scale * cost,
            iterations=iterations,
            certified=concavity <= _CERTIFICATE_TOLERANCE,
            concavity=concavity,
        )

    def unfinished(self, x: Array, iterations: int) -> Solution:
        """A point that is feasible but no optimum, and so has no prices."""
        size = len(self.scale)
        no_prices = np.full(self.m, np.nan), np.full(size, np.nan)
        return Solution(x[:size] * self.scale, *no_prices, iterations, optimal=False)

    def duals(self, solution: Solution) -> Array:
        """The y of a solution in the program's units."""
        factor = self.row_factor * self.program.cost_scale
        return -np.divide(solution.row_price, factor, out=np.zeros(self.m), where=factor > 0)

    def bound_duals(self, solution: Solution) -> Array:
        return solution.bound_price * self.scale / self.program.cost_scale

    def _concavity(self, x: Array, y: Array) -> float:
        """The most that any row would gain from more of a term than its law gives."""
        weights = [term.hessian_factor(x, y)[0].min(initial=0.0) for term in self.terms]
        return -float(min(weights, default=0.0))
