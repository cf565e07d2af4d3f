"""The part of a sparse matrix's inverse that lies among a few of its unknowns, the ports.

With K = L D Lᵀ, and E the ports' columns of the identity, it is G = Wᵀ D⁻¹ W for W = L⁻¹ E. A
port's column of W is zero except on the path from that port to the root of the elimination tree.
Near the leaves few paths meet, and W is sparse. In the *crown* many do, and it is dense.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dtrsm

from pp_gasdyn._base.arrays import Array

_CROWDED = 16  # paths through an unknown of the crown


class Ports:
    """`ports` are places in L, sorted by `layer`. K has no entry between two layers."""

    def __init__(self, lower: sp.csc_matrix, ports: Array, layer: Array, layers: int) -> None:
        paths, height, layer_of = _climb(lower, ports, layer)
        twigs, crown = (
            np.flatnonzero((paths > 0) & (paths <= _CROWDED)),
            np.flatnonzero(paths > _CROWDED),
        )
        twigs = twigs[np.argsort(height[twigs], kind="stable")]
        crown = crown[np.argsort(layer_of[crown], kind="stable")]
        self._reached, self._twigs = np.append(twigs, crown), len(twigs)
        # Where each height, and each layer, begins.
        self._heights = np.append(np.unique(height[twigs], return_index=True)[1], len(twigs))
        self._crowns = np.searchsorted(layer_of[crown], np.arange(layers + 1))
        self._ports = np.searchsorted(layer, np.arange(layers + 1))
        places = sp.csc_matrix(
            (np.arange(1, lower.nnz + 1), lower.indices, lower.indptr), lower.shape
        )
        self._places = places[:, self._reached].tocsr()[self._reached]
        identity = sp.identity(lower.shape[0], format="csc")
        self._selection = identity[:, ports].tocsr()[self._reached]

    def inverses(self, lower: sp.csc_matrix, pivots: Array) -> Iterator[Array]:
        """G for one layer after another."""
        places, twigs = self._places, self._twigs
        lower = sp.csr_matrix(
            (lower.data[places.data - 1], places.indices, places.indptr), places.shape
        )
        pivots = pivots[self._reached]
        w = sp.csr_matrix((0, self._selection.shape[1]))
        for first, end in pairwise(self._heights):
            w = sp.vstack([w, self._selection[first:end] - lower[first:end, :first] @ w], "csr")
        of_twigs = w.T.tocsr() @ (sp.diags(1 / pivots[:twigs]) @ w)
        rhs = self._selection[twigs:] - lower[twigs:, :twigs] @ w
        for inverse, crown, crown_rhs, crown_pivots in zip(
            _diagonal_blocks(of_twigs, self._ports, self._ports),
            _diagonal_blocks(lower[twigs:, twigs:], self._crowns, self._crowns),
            _diagonal_blocks(rhs, self._crowns, self._ports),
            np.split(pivots[twigs:], self._crowns[1:-1]),
            strict=True,
        ):
            if len(crown):  # BLAS takes a transposed array without a copy
                w_t = dtrsm(1.0, crown.T, crown_rhs.T, side=1, diag=1, overwrite_b=1)
                inverse += (w_t / crown_pivots) @ w_t.T
            yield inverse


def _diagonal_blocks(matrix: sp.csr_matrix, rows: Array, cols: Array) -> Iterator[Array]:
    """The dense blocks of a block diagonal matrix; they begin at these rows and columns."""
    heights, widths = np.diff(rows), np.diff(cols)
    block = np.repeat(np.arange(len(heights)), heights)
    row_start = (np.arange(rows[-1]) - rows[block]) * widths[block] - cols[block]
    places = np.repeat(row_start, np.diff(matrix.indptr)) + matrix.indices
    for shape, (first, end) in zip(
        np.c_[heights, widths], pairwise(matrix.indptr[rows]), strict=True
    ):
        dense = np.zeros(shape)
        dense.ravel()[places[first:end]] = matrix.data[first:end]
        yield dense


def _climb(lower: sp.csc_matrix, ports: Array, layer: Array) -> tuple[Array, Array, Array]:
    """For each unknown: the paths through it, the longest of them up to it, and their layer."""
    paths, height, layer_of = np.zeros((3, lower.shape[0]), int)
    at, steps = ports, 0
    while len(at):
        np.add.at(paths, at, 1)
        height[at], layer_of[at] = steps, layer
        has_parent = lower.indptr[at + 1] > lower.indptr[at]
        # The parent is the first row in a column of L.
        at, layer, steps = lower.indices[lower.indptr[at[has_parent]]], layer[has_parent], steps + 1
    return paths, height, layer_of
