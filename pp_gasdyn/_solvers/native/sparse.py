"""General sparse factorisations of symmetric quasi-definite matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_gasdyn._base.arrays import Array

from .newton import Entries, Newton

# Without pivoting, a smaller diagonal loses more to rounding than refinement wins back.
_LEAST_PIVOT = 1e-8


class SparseMatrix:
    """A fixed pattern, factorised by LDLᵀ with its ordering kept, or by LU with pivoting."""

    def __init__(self, first: Array, second: Array, size: int, pivoting: bool) -> None:
        keys = np.maximum(first, second).astype(np.int64) * size + np.minimum(first, second)
        keys, self._place = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self._upper = sp.csc_matrix((np.zeros(len(keys)), keys % size, starts), shape=(size, size))
        self._diagonal = starts[1:] - 1
        self._pivoting = pivoting
        self._factors: Any = None

    def factor(self, values: Array, unit: Array) -> None:
        """`unit` gives each pivot's sign, and the scale of its least size."""
        upper = self._upper
        data: Array = np.bincount(self._place, values, upper.nnz)
        upper.data = data
        if not upper.nnz:
            return
        try:
            if self._pivoting:
                self._factors = splu(sp.csc_matrix(upper + sp.triu(upper, 1).T))
                return
            data[self._diagonal] = unit * np.maximum(data[self._diagonal] / unit, _LEAST_PIVOT)
            if self._factors is None:
                self._factors = qdldl.Solver(upper, upper=True)
            else:
                self._factors.update(upper, upper=True)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError(str(error)) from error

    def solve(self, rhs: Array) -> Array:
        return self._factors.solve(rhs) if len(rhs) else rhs


class Sparse:
    """The whole Newton system at once. It takes any rows, but its fill grows with the horizon."""

    def __init__(self, newton: Newton, pivoting: bool = False) -> None:
        self.name = "lu" if pivoting else "ldl"
        self._unknowns = np.flatnonzero(newton.moves)
        self._entries = entries = Entries(newton, newton.moves)
        number = np.cumsum(newton.moves) - 1
        self._matrix = SparseMatrix(
            number[entries.first], number[entries.second], len(self._unknowns), pivoting
        )

    def factor(self) -> None:
        self._matrix.factor(self._entries.values(), self._entries.newton.unit[self._unknowns])

    def solve(self, rhs: Array) -> Array:
        step = np.zeros(len(rhs))
        step[self._unknowns] = self._matrix.solve(rhs[self._unknowns])
        return step
