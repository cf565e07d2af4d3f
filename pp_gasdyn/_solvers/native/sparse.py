"""Factorises a Newton matrix, as it is or with lumps, by a general sparse method."""

from __future__ import annotations

from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.layout import Layout

from .lumped import Changes
from .newton import Entries, Newton

# LDLᵀ does not pivot. It is safe while the least diagonal entry of a variable, times that of a
# row, stays above the rounding error. The first damps the step, and the second leaves the rows
# unmet. Early steps are long, and late ones must be exact.
_LEAST_EARLY, _LEAST_LATE = (1e-9, 1e-6), (1e-7, 1e-8)
_RAISES = (10.0, 100.0, 1e3)  # of both, if rounding spoils a pivot all the same


class Matrix:
    """The upper triangle of a Newton matrix over the unknowns that move. Its pattern is fixed."""

    def __init__(self, newton: Newton, changes: Changes | None = None) -> None:
        changes = changes or Changes(newton.n + newton.m)
        self.newton, self._added = newton, changes.unknowns - len(newton.moves)
        self._added_stages = changes.stages
        self._entries = entries = Entries(newton, changes.dropped)
        moves = np.append(newton.moves, np.ones(self._added, bool))
        self.unknowns, self.size = np.flatnonzero(newton.moves), int(moves.sum())
        self.is_row = np.append(self.unknowns >= newton.n, np.arange(self._added) % 2 == 1)
        new = np.arange(len(newton.moves), changes.unknowns)
        parts = zip((new, new, 0.0 * new), *changes.entries, strict=True)
        rows, cols, values = (np.concatenate(part) for part in parts)
        kept, number = moves[rows] & moves[cols], np.cumsum(moves) - 1
        first = number[np.append(entries.first, rows[kept])]
        second = number[np.append(entries.second, cols[kept])]
        keys = np.maximum(first, second) * self.size + np.minimum(first, second)
        keys, place = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(self.size + 1) * self.size)
        self._place = place[: len(entries.first)]
        self._constant = np.bincount(place[len(entries.first) :], values[kept], len(keys))
        self.upper = sp.csc_matrix((np.ones(len(keys)), keys % self.size, starts), (self.size,) * 2)
        self.diagonal = starts[1:] - 1  # places in its data

    def update(self) -> None:
        """Take up the Newton system's current values."""
        sums = np.bincount(self._place, self._entries.values(), len(self._constant))
        self.upper.data = sums + self._constant

    def layers(self) -> Array:
        """The step of each unknown, counted in the longest steps that any block has."""
        scaled = self.newton.scaled
        variables, rows = scaled.program.variables, scaled.program.rows
        of_rows = Layout(rows).stage
        stages = np.concatenate([Layout(variables).stage, of_rows[scaled.slack_rows], of_rows])
        stride = max(np.diff(b.axis.stages).max(initial=1) for b in variables.values())
        return np.concatenate([stages[self.unknowns], *self._added_stages]) // stride

    def unit(self) -> Array:
        """Gives each pivot's sign, and the scale of its least size."""
        unit = self.newton.unit
        return np.where(self.is_row, unit[-1], unit[0])


class Sparse:
    """An inverse of a Newton system, which is approximate if the matrix has lumps."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self._factors: Any = None

    def factor(self) -> None:
        """Take up the system's current values. Raises `LinAlgError` if it is singular."""
        raise NotImplementedError

    def mend(self) -> bool:
        """Factorise anew if the last factors were spoilt, and say whether they were."""
        return False

    def solve(self, rhs: Array) -> Array:
        unknowns, moving = self.matrix.unknowns, np.zeros(self.matrix.size)
        moving[: len(unknowns)] = rhs[unknowns]
        step = np.zeros(len(rhs))
        step[unknowns] = self._inverse(moving)[: len(unknowns)]
        return step

    def _inverse(self, rhs: Array) -> Array:
        return self._factors.solve(rhs)


class Ldl(Sparse):
    """LDLᵀ, which finds its ordering once."""

    def factor(self) -> None:
        self.matrix.update()
        if not self._decompose(self._floored(1.0)):
            self._decompose_with_care()

    def mend(self) -> bool:
        if self._sound_factors() is not None:
            return False
        self.matrix.update()
        self._decompose_with_care()
        return True

    def _decompose_with_care(self) -> None:
        for factor in _RAISES:
            if self._decompose(self._floored(factor)) and self._sound_factors() is not None:
                return
        raise np.linalg.LinAlgError("rounding spoils a pivot")

    def _floored(self, factor: float) -> sp.csc_matrix:
        matrix, unit = self.matrix, self.matrix.unit()
        least = np.where(unit > 0, *(_LEAST_LATE if matrix.newton.late else _LEAST_EARLY))
        data = matrix.upper.data
        data[matrix.diagonal] = unit * np.maximum(data[matrix.diagonal] / unit, factor * least)
        return matrix.upper

    def _decompose(self, upper: sp.csc_matrix) -> bool:
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(upper, upper=True)
            else:
                self._factors.update(upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        return True

    def _sound_factors(self) -> tuple[sp.csc_matrix, Array, Array] | None:
        """A copy of L, D and the ordering; None unless each pivot has its sign.

        QDLDL stops at a zero pivot, but its `update` does not say so.
        """
        lower, pivots, order = self._factors.factors()
        return (lower, pivots, order) if (pivots * self.matrix.unit()[order] > 0).all() else None


class Lu(Sparse):
    """LU with pivoting: sturdier, and many times slower."""

    def factor(self) -> None:
        self.matrix.update()
        upper = self.matrix.upper
        try:
            self._factors = splu(sp.csc_matrix(upper + sp.triu(upper, 1).T))
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
