"""Takes variables that follow from equations out of a linear program, as shift factors do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_gasdyn._base.arrays import Array

from .linear import Linear

_NEGLIGIBLE = 1e-9


class Elimination:
    """Each part is as many equations as variables, and no other part's rows hold its variables.

    What still limits those variables are the *checks*: their bounds, and their other rows.
    Raises `RuntimeError` if a part's equations do not settle its variables.
    """

    def __init__(self, linear: Linear, parts: Sequence[tuple[Array, Array]]) -> None:
        matrix, size = linear.matrix, len(linear.cost)
        part_of = np.full(size, -1)
        for number, (_, cols) in enumerate(parts):
            part_of[cols] = number
        self.gone = part_of >= 0
        touched = abs(matrix) @ self.gone > 0
        self.untouched = ~touched
        others = sp.diags_array(1.0 * ~self.gone)
        self._parts = []
        for rows, cols in parts:
            touched[rows], own = False, matrix[rows]
            factors = splu(sp.csc_array(own[:, cols])) if len(cols) else None
            self._parts.append((cols, factors, sp.csr_array(own @ others), linear.row_lower[rows]))
        rows = np.flatnonzero(touched & np.isfinite([linear.row_lower, linear.row_upper]).any(0))
        cols = np.flatnonzero(self.gone & np.isfinite([linear.lower, linear.upper]).any(axis=0))
        checks = sp.csr_array(sp.vstack([matrix[rows], sp.eye_array(size, format="csr")[cols]]))
        self.checks, self._direct = checks, sp.csr_array(checks @ others)
        self.lower = np.append(linear.row_lower[rows], linear.lower[cols])
        self.upper = np.append(linear.row_upper[rows], linear.upper[cols])
        self.part = np.zeros(len(self.lower), int)
        entries = checks.tocoo()
        np.maximum.at(self.part, entries.row, part_of[entries.col])

    def complete(self, x: Array) -> Array:
        """With the values that the other variables imply."""
        x = x.copy()
        for cols, factors, others, rhs in self._parts:
            if factors is not None:
                x[cols] = factors.solve(rhs - others @ x)
        return x

    def slopes(self, checks: Array) -> sp.csr_array:
        """Of these checks, which are sorted by their part, in the variables that are left."""
        blocks = []
        for number in np.unique(self.part[checks]):
            cols, factors, others, _ = self._parts[number]
            own = checks[self.part[checks] == number]
            assert factors is not None
            shift = factors.solve(self.checks[own][:, cols].toarray().T, "T").T
            shift[abs(shift) < _NEGLIGIBLE] = 0.0
            blocks.append(self._direct[own] - sp.csr_array(shift) @ others)
        return sp.csr_array(sp.vstack(blocks))
