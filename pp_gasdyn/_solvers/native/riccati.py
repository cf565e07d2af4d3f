"""The Riccati recursion over time.

Step t has `size` places: first its own unknowns, then the state it inherits. Its matrix is M[t],
and the state that it hands on is W[t] · places + offset[t]. Every step costs the same.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgesv, dgetrs

from pp_gasdyn._base.arrays import Array

_DENSE_UP_TO_STATES = 64


class _Pattern:
    """Sums values at (step, row, column) into one pattern that all steps share."""

    def __init__(self, steps: int, size: int, step: Array, row: Array, col: Array) -> None:
        used = (row >= 0) & (col >= 0)
        flat = np.where(used, row * size + col, size * size)
        seen = np.zeros(size * size + 1, bool)
        seen[flat] = True
        self.flat = np.flatnonzero(seen[:-1])
        self._shape = (steps, len(self.flat) + 1)  # the last column takes what is not used
        self._index = step * self._shape[1] + (np.cumsum(seen) - seen)[flat]

    def sum(self, values: Array) -> Array:
        sums = np.bincount(self._index, values, self._shape[0] * self._shape[1])
        return sums.reshape(self._shape)[:, :-1]


class Riccati:
    """`matrix` and `carry` list the entries of M and W as (step, row, column); -1 drops one."""

    def __init__(
        self,
        steps: int,
        own: int,
        states: int,
        matrix: tuple[Array, Array, Array],
        carry: tuple[Array, Array, Array],
    ) -> None:
        self.steps, self.own, self.states, self.size = steps, own, states, own + states
        self._matrix = _Pattern(steps, self.size, *matrix)
        self._carry = _Pattern(steps, self.size, *carry)
        self._cost_to_go, self._closed = np.zeros((2, steps, states, states))
        self._gains = np.zeros((steps, own, states))
        self._factors: list[tuple[Array, Array]] = [(np.zeros(0), np.zeros(0))] * steps
        self._rows, self._cols = rows, cols = np.divmod(self._carry.flat, self.size)
        self._w_t = sp.csr_array((np.ones(len(rows)), (rows, cols)), shape=(states, self.size)).T
        # The part of W that acts on a step's own unknowns, for all steps in one matrix.
        step, mine = np.arange(steps)[:, None], cols < own
        self._by_own = sp.csr_array(
            (
                np.ones(steps * mine.sum()),
                ((step * states + rows[mine]).ravel(), (step * own + cols[mine]).ravel()),
            ),
            shape=(steps * states, steps * own),
        )
        self._by_own_t = self._by_own.T

    def factor(self, matrix: Array, carry: Array) -> None:
        matrix, carry = self._matrix.sum(matrix), self._carry.sum(carry)
        dense = np.zeros((self.states, self.size)) if self.states <= _DENSE_UP_TO_STATES else None
        own, flat, to_go = self.own, self._matrix.flat, self._cost_to_go
        for t in reversed(range(self.steps)):
            w_t: Any = self._w_t
            if dense is None:
                w_t.data = carry[t]
            else:
                dense.ravel()[self._carry.flat], w_t = carry[t], dense.T
            full = w_t @ (w_t @ to_go[t]).T
            full.ravel()[flat] += matrix[t]
            across = full[:own, own:]
            lu, pivots, gain, info = dgesv(full[:own, :own], across)
            if info:
                raise np.linalg.LinAlgError("a step of the sweep is singular")
            self._factors[t], self._gains[t] = (lu, pivots), gain
            if t:
                # Rounding in the skew part would grow from step to step.
                half = 0.5 * (full[own:, own:] - across.T @ gain)
                np.add(half, half.T, out=to_go[t - 1])
        mine = self._cols < own
        self._by_own.data = self._by_own_t.data = carry[:, mine].ravel()
        gains = self._gains.reshape(-1, self.states)
        self._closed = (-self._by_own @ gains).reshape(to_go.shape)
        self._closed[:, self._rows[~mine], self._cols[~mine] - own] += carry[:, ~mine]

    def solve(self, rhs: Array, offset: Array) -> tuple[Array, Array]:
        """The places of each step, and the costate of the state that each hands on."""
        own, closed = self.own, self._closed
        shifted = _times(self._cost_to_go, offset)
        slope = -shifted
        slope[:-1] += (rhs[:, own:] - _times(self._gains.transpose(0, 2, 1), rhs[:, :own]))[1:]
        for earlier, later, step in zip(slope[-2::-1], slope[::-1], closed[::-1], strict=False):
            earlier += later.dot(step)
        forces = rhs[:, :own] + (self._by_own_t @ slope.ravel()).reshape(self.steps, own)
        free = np.array([dgetrs(*lu, b)[0] for lu, b in zip(self._factors, forces, strict=True)])
        pushed = offset + (self._by_own @ free.ravel()).reshape(offset.shape)
        state = np.vstack([np.zeros(self.states), pushed])
        for later, earlier, step in zip(state[1:], state, closed, strict=False):
            later += step.dot(earlier)
        places = np.hstack([free - _times(self._gains, state[:-1]), state[:-1]])
        return places, _times(self._cost_to_go, state[1:]) - slope - shifted


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]
