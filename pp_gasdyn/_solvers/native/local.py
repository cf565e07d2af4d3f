"""Removes from the Newton system what stays within one step: the power grid, sheds, slacks."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pp_gasdyn._base.arrays import Array

from .sparse import SparseMatrix


def spread(starts: Array, counts: Array) -> tuple[Array, Array]:
    """The ranges starts[i] : starts[i] + counts[i] in a row, each value with its i."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, (starts - np.cumsum(counts) + counts)[owner] + np.arange(len(owner))


class Local:
    """The Schur complement of a matrix that falls into many small independent parts.

    `inner` lists its entries. `edge` lists those that tie it to the places of the sweep, as
    (unknown, place). Parts do not interact, so one solve serves one place of every part.
    """

    def __init__(
        self,
        size: int,
        inner: tuple[Array, Array],
        edge: tuple[Array, Array],
        places: int,
        pivoting: bool,
    ) -> None:
        self.size, self._places, self._edge = size, places, edge
        self._matrix = SparseMatrix(*inner, size, pivoting)
        graph = sp.coo_array((np.ones(len(inner[0])), inner), shape=(self.size, self.size))
        part = connected_components(graph, directed=False)[1].astype(np.int64)[edge[0]]
        touches, touch = np.unique(part * places + edge[1], return_inverse=True)
        first, end = (np.searchsorted(touches, (part + i) * places) for i in (0, 1))
        self.solves = int((end - first).max(initial=0))
        self._load = (touch - first) * self.size + edge[0]
        self._entry, other = spread(first, end - first)
        self._answer = (other - first[self._entry]) * self.size + edge[0][self._entry]
        self.pairs = edge[1][self._entry], touches[other] % places

    def factor(self, inner: Array, edge: Array, unit: Array) -> Array:
        """What to add to the sweep's matrix at `pairs`."""
        self._matrix.factor(inner, unit)
        self._values = edge
        loads = np.bincount(self._load, edge, self.solves * self.size)
        answers = np.ravel([self._matrix.solve(b) for b in loads.reshape(self.solves, self.size)])
        return -edge[self._entry] * answers[self._answer]

    def forward(self, rhs: Array) -> Array:
        """What to add to the sweep's right side."""
        unknown, place = self._edge
        return -np.bincount(place, self._values * self._matrix.solve(rhs)[unknown], self._places)

    def back(self, rhs: Array, swept: Array) -> Array:
        unknown, place = self._edge
        return self._matrix.solve(
            rhs - np.bincount(unknown, self._values * swept[place], self.size)
        )
