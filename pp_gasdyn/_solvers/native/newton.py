"""The Newton system of one interior-point iteration.

    [ D + GᵀG   Jᵀ ] [dx]   [rx]
    [ J        -δ  ] [dy] = [ry]

D is diagonal and positive, and G is the Hessian factor: each of its rows belongs to one nonlinear
term. So the matrix is quasi-definite. Fixed variables do not move. Unknowns are numbered variables
first, then rows.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._solvers.scaled import ScaledProgram

from .moves import LooseMoves


class Newton:
    def __init__(self, scaled: ScaledProgram, tied: bool = True) -> None:
        self.scaled, self.n, self.m = scaled, scaled.n, scaled.m
        self.fixed = np.flatnonzero(~scaled.free)
        self.moves = np.append(scaled.free, scaled.row_factor > 0)
        self.loose = LooseMoves(scaled, tied)
        self.late = False  # whether the iteration is near its end
        self.unit = self.diagonal = np.zeros(self.n + self.m)
        self.jacobian = scaled.matrix.copy()
        self._jacobian_t = self.jacobian.T
        self.factor_cols = [
            np.tile(term.cols.T, (len(term.hessian_factor(scaled.start, np.zeros(self.m))[0]), 1))
            for term in scaled.terms
        ]
        self.factors = [np.zeros(cols.shape) for cols in self.factor_cols]
        widths = np.concatenate([[0], *(np.full(len(c), c.shape[1]) for c in self.factor_cols)])
        indices = np.concatenate([widths[:0], *(cols.ravel() for cols in self.factor_cols)])
        self._g = sp.csr_array(
            (np.zeros(len(indices)), indices, np.cumsum(widths)), shape=(len(widths) - 1, self.n)
        )
        self._g_t = self._g.T

    def linearise(self, data: Array, y: Array) -> Array:
        """Take up the Jacobian's data, and return its true transpose times y."""
        self._jacobian_t.data = data
        product = self._jacobian_t @ y
        if len(self.loose.dropped):
            data = data.copy()
            data[self.loose.dropped] = 0.0
        self.jacobian.data = self._jacobian_t.data = data
        return product

    def set_hessian(
        self, diagonal: Array, factors: list[Array], regularisation: float, balance: float = 1.0
    ) -> None:
        """`factors` holds each term's rows of G, as an array (rows, arguments).

        Large multipliers call for a `balance` above 1, which regularises the rows less and the
        variables more.
        """
        self.unit = np.repeat([balance, -1 / balance], [self.n, self.m])
        self.diagonal = regularisation * self.unit
        self.diagonal[: self.n] += diagonal
        self.loose.stiffen(self.diagonal)
        self.factors = factors
        self._g.data = self._g_t.data = np.concatenate([[], *(b.ravel() for b in factors)])

    def curvature(self, dx: Array) -> float:
        """dxᵀGᵀG dx."""
        g_dx = self._g @ dx
        return float(g_dx @ g_dx)

    def times(self, step: Array) -> Array:
        dx, dy = step[: self.n], step[self.n :]
        product = self.diagonal * step
        product[: self.n] += self._g_t @ (self._g @ dx) + self._jacobian_t @ dy
        product[self.n :] += self.jacobian @ dx
        product[self.fixed] = 0.0
        return product


class Entries:
    """The entries of a Newton system among the unknowns that move; each pair is listed once.

    `dropped` are places in the Jacobian's data that are left out.
    """

    def __init__(self, newton: Newton, dropped: list[Array]) -> None:
        self.newton, scaled, among = newton, newton.scaled, newton.moves
        self._diagonal = np.flatnonzero(among)
        rows, cols = newton.n + scaled.entry_rows, scaled.matrix.indices
        kept = among[rows] & among[cols]
        for places in [*dropped, newton.loose.dropped]:
            kept[places] = False
        self._jacobian = np.flatnonzero(kept)
        first: list[Array] = [self._diagonal, rows[self._jacobian]]
        second: list[Array] = [self._diagonal, cols[self._jacobian]]
        self._pairs = []
        for term, ids in enumerate(newton.factor_cols):
            here, there = ids[:, :, None], ids[:, None, :]
            row, a, b = np.nonzero((here >= there) & among[here] & among[there])
            self._pairs.append((term, row * ids.shape[1] + a, row * ids.shape[1] + b))
            first.append(ids[row, a])
            second.append(ids[row, b])
        self.first, self.second = np.concatenate(first), np.concatenate(second)

    def values(self) -> Array:
        newton = self.newton
        factors = [
            newton.factors[k].ravel()[a] * newton.factors[k].ravel()[b] for k, a, b in self._pairs
        ]
        return np.concatenate(
            [newton.diagonal[self._diagonal], newton.jacobian.data[self._jacobian], *factors]
        )


def refine(
    newton: Newton, inverse: Callable[[Array], Array], rhs: Array, weight: Array, rounds: int
) -> tuple[Array, float]:
    """Solve until no weighted residual exceeds 1; return the step and the largest that remains.

    Corrections are combined by least squares (GCR), which converges where plain refinement of
    an approximate inverse does not.
    """
    step = inverse(rhs)
    residual = (rhs - newton.times(step)) * weight
    basis: list[tuple[Array, Array]] = []
    while (worst := float(abs(residual).max())) > 1 and len(basis) < rounds:
        change = inverse(residual / weight)
        effect = newton.times(change) * weight
        for old_change, old_effect in basis:
            overlap = effect @ old_effect
            change -= overlap * old_change
            effect -= overlap * old_effect
        size = np.linalg.norm(effect)
        if not 0 < size < np.inf:
            break
        change, effect = change / size, effect / size
        basis.append((change, effect))
        amount = effect @ residual
        step += amount * change
        residual -= amount * effect
    return step, worst if np.isfinite(worst) else np.inf
