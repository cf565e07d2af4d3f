"""The Riccati recursion over time.

Step t has `size` places: first its own unknowns, then the state it inherits. Its matrix is M[t],
and the state that it hands on is W[t] · places + offset[t]. Every step costs the same.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgesv, dgetrs

from .._system import Array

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
        self._cost_to_go = np.zeros((steps, states, states))
        self._gains: list[Array] = [np.zeros(0)] * steps
        self._factors: list[tuple[Array, Array]] = [(np.zeros(0), np.zeros(0))] * steps
        self._dense = None
        if states <= _DENSE_UP_TO_STATES:
            self._dense = np.zeros((steps, states, self.size))
            self._w: list[Any] = list(self._dense)
        else:
            rows, cols = np.divmod(self._carry.flat, self.size)
            one = sp.csr_array((np.ones(len(rows)), (rows, cols)), shape=(states, self.size))
            self._w = [one.copy() for _ in range(steps)]
        self._w_t = [w.T for w in self._w]

    def factor(self, matrix: Array, carry: Array) -> None:
        matrix, carry = self._matrix.sum(matrix), self._carry.sum(carry)
        if self._dense is not None:
            self._dense.reshape(self.steps, -1)[:, self._carry.flat] = carry
        else:
            for w, w_t, data in zip(self._w, self._w_t, carry, strict=True):
                w.data = w_t.data = data
        own, flat, to_go = self.own, self._matrix.flat, self._cost_to_go
        for t in reversed(range(self.steps)):
            w_t = self._w_t[t]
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

    def solve(self, rhs: Array, offset: Array) -> tuple[Array, Array]:
        """The places of each step, and the costate of the state that each hands on."""
        own, to_go, gains = self.own, self._cost_to_go, self._gains
        places, slope = np.zeros((self.steps + 1, self.size)), np.zeros((self.steps, self.states))
        shifted = (to_go @ offset[:, :, None])[:, :, 0]
        for t in reversed(range(self.steps)):
            force = rhs[t] + self._w_t[t] @ (slope[t] - shifted[t])
            places[t, :own] = dgetrs(*self._factors[t], force[:own])[0]
            if t:
                slope[t - 1] = force[own:] - force[:own] @ gains[t]
        for t in range(self.steps):
            here = places[t]
            here[:own] -= gains[t] @ here[own:]
            places[t + 1, own:] = self._w[t] @ here + offset[t]
        return places[:-1], (to_go @ places[1:, own:, None])[:, :, 0] - slope
