"""Factorises a Newton matrix step by step, where many rows tie each step to the next.

Without those *ties* R, the matrix K falls into independent *layers*, one for each power step:

    [ K  Rᵀ ] [x]   [b]        (δ + R K⁻¹ Rᵀ) ν = R K⁻¹ b - c
    [ R  -δ ] [ν] = [c]   so                  x = K⁻¹ (b - Rᵀ ν)

The ties of one step meet only those of the steps before and after it, so δ + R K⁻¹ Rᵀ is block
tridiagonal. Its Cholesky factorisation is a Riccati recursion with dense blocks, on which BLAS is
many times quicker than a sparse code. docs/solver.md derives it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from pp_gasdyn._base.arrays import Array

from .ports import Ports
from .sparse import Ldl, Matrix


@dataclass(frozen=True)
class Ties:
    """Unknowns are numbered as in the `Matrix`. A tie belongs to the later of its two layers."""

    layers: int
    rows: Array  # sorted by layer
    row_layer: Array
    ports: Array  # the variables in the ties, sorted by layer
    port_layer: Array
    slacks: Array  # but these occur in one tie and nowhere else


def find_ties(matrix: Matrix) -> Ties | None:
    """None if the steps are tied in another way, as by a row over the whole window."""
    layer, entries = matrix.layers(), sp.triu(matrix.upper, 1).tocoo()
    is_row, layers = matrix.is_row, int(layer.max()) + 1
    first, second = entries.row, entries.col
    in_hessian = ~is_row[first] & ~is_row[second]
    if (layer[first] != layer[second])[in_hessian].any():
        return None
    row, variable = np.where(is_row[first], [first, second], [second, first])[:, ~in_hessian]
    early, late = _span(row, layer[variable], matrix.size)
    if (late - early > 1).any():
        # A periodic run is a ring. Folded flat, it is a chain of half the length.
        layer, layers = np.minimum(layer, layers - 1 - layer), (layers + 1) // 2
        early, late = _span(row, layer[variable], matrix.size)
        if (late - early > 1).any():
            return None
    is_tie = late > early
    rows, tied = _sorted_by(late, np.flatnonzero(is_tie)), np.unique(variable[is_tie[row]])
    alone = np.bincount(np.append(first, second), minlength=matrix.size)[tied] == 1
    ports = _sorted_by(layer, tied[~alone])
    return Ties(layers, rows, late[rows], ports, layer[ports], tied[alone])


def _sorted_by(layer: Array, unknowns: Array) -> Array:
    return unknowns[np.argsort(layer[unknowns], kind="stable")]


def _span(row: Array, layer: Array, size: int) -> tuple[Array, Array]:
    """The first and the last layer of each row's variables."""
    early, late = np.full(size, size), np.zeros(size, int)
    np.minimum.at(early, row, layer)
    np.maximum.at(late, row, layer)
    return early, late


class Sweep(Ldl):
    def __init__(self, matrix: Matrix, ties: Ties) -> None:
        super().__init__(matrix)
        self._ties, upper = ties, matrix.upper
        self._starts = np.searchsorted(ties.row_layer, np.arange(ties.layers + 2)).tolist()
        # K and R hold each entry's place in the whole matrix, counted from one.
        places = sp.csc_matrix((np.arange(1, upper.nnz + 1), upper.indices, upper.indptr)).tocoo()
        in_tie = np.isin(places.row, ties.rows) | np.isin(places.col, ties.rows)
        in_tie &= places.row != places.col
        self._k, cut = (
            sp.csc_matrix((places.data[at], (places.row[at], places.col[at])), upper.shape)
            for at in (~in_tie, in_tie)
        )
        self._r_places = (cut + cut.T).tocsr()[ties.rows]
        # Each layer's ports occur in its own ties, and in those of the next.
        on_ports = self._r_places[:, ties.ports]
        ports = np.searchsorted(ties.port_layer, np.arange(ties.layers + 1))
        self._fronts = [
            on_ports[self._starts[i] : self._starts[i + 2], ports[i] : ports[i + 1]]
            for i in range(ties.layers)
        ]
        self._front_places = [front.data - 1 for front in self._fronts]
        self._r: Any = None
        self._ports: Ports | None = None
        self._blocks: list[tuple[Array, Array]] = []  # Cholesky blocks on and below the diagonal

    def _decompose(self, upper: sp.csc_matrix) -> bool:
        if not super()._decompose(_filled(self._k, upper.data)):
            return False
        if (factors := self._sound_factors()) is None:
            return False
        lower, pivots, order = factors
        ties, diagonal = self._ties, upper.data[self.matrix.diagonal]
        if self._ports is None:
            self._ports = Ports(lower, np.argsort(order)[ties.ports], ties.port_layer, ties.layers)
        self._r = _filled(self._r_places, upper.data)
        # A slack's part of K⁻¹ is one number, so it only adds to δ.
        own = self._r[:, ties.slacks].power(2) @ (1 / diagonal[ties.slacks]) - diagonal[ties.rows]
        return self._recurse(self._ports.inverses(lower, pivots), own)

    def _recurse(self, inverses: Iterator[Array], diagonal: Array) -> bool:
        """Each layer adds R G Rᵀ to its own ties and to the next. Its own are then eliminated."""
        self._blocks, inherited = [], np.zeros((0, 0))  # what the past adds to a layer's own ties
        for layer, inverse in enumerate(inverses):
            first, middle, end = self._starts[layer : layer + 3]
            r, own = self._fronts[layer], middle - first
            r.data = self.matrix.upper.data[self._front_places[layer]]
            front = (r @ (r @ inverse).T).T
            if not own:
                self._blocks.append((np.zeros((0, 0)), np.zeros((end - middle, 0))))
                inherited = front
                continue
            pivot = front[:own, :own] + inherited
            pivot.flat[:: own + 1] += diagonal[first:middle]
            cholesky, failed = dpotrf(pivot, lower=1, clean=0, overwrite_a=1)
            if failed:
                return False
            below, inherited = front[own:, :own], front[own:, own:]
            if end > middle:
                below = dtrsm(1.0, cholesky, below, side=1, lower=1, trans_a=1)
                inherited = dsyrk(-1.0, below, 1.0, inherited, lower=1)
            self._blocks.append((cholesky, below))
        return True

    def _inverse(self, rhs: Array) -> Array:
        rows = self._ties.rows
        multipliers = self._substitute(self._r @ self._factors.solve(rhs) - rhs[rows])
        step = self._factors.solve(rhs - self._r.T @ multipliers)
        step[rows] = multipliers
        return step

    def _substitute(self, rhs: Array) -> Array:
        """Forward in time and back, in place."""
        parts = np.split(rhs, self._starts[1:-1])
        steps = [step for step in zip(self._blocks, parts, parts[1:], strict=False) if len(step[1])]
        for (cholesky, below), own, following in steps:
            own[:] = dtrsv(cholesky, own, lower=1)
            following -= below @ own
        for (cholesky, below), own, following in reversed(steps):
            own[:] = dtrsv(cholesky, own - following @ below, lower=1, trans=1)
        return rhs


def _filled(places: Any, data: Array) -> Any:
    """A sparse matrix of places, with the data at those places."""
    return type(places)((data[places.data - 1], places.indices, places.indptr), places.shape)
