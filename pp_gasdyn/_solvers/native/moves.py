"""Keeps the tie-break on movement from tying the steps together.

Its rows, move = x - x⁻, can be most of a large program's ties. Without x⁻ in the Newton system and
with more curvature on the move, each step becomes a damped Jacobi step on that tie-break. This
flattens a zigzag at once and a long slope slowly, which is all that a tie-break has to do. The
objective and the equations stay exact. With short steps most slopes are long, so the ties stay.
"""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._solvers.scaled import ScaledProgram

_LEAST_CONTROLS, _LEAST_UNKNOWNS = 12, 80_000  # below either, the ties cost little
_LEAST_STEP_S = 1800.0
_STIFFER = 3.0  # x occurs in two moves, and the Jacobi step is damped to two thirds


class LooseMoves:
    def __init__(self, scaled: ScaledProgram, tied: bool) -> None:
        self._scaled, (variables, rows) = scaled, (scaled.program.variables, scaled.program.rows)
        names = [name for name in variables if name.endswith("_move") and f"{name}ment" in rows]
        names = [
            n for n in names if (np.diff(rows[f"{n}ment"].axis.times_s) >= _LEAST_STEP_S).all()
        ]
        if tied or sum(len(variables[name].keys) for name in names) < _LEAST_CONTROLS:
            names = []
        names = names if scaled.n + scaled.m >= _LEAST_UNKNOWNS else []
        cols, row = (
            np.concatenate([np.zeros(0, int), *(blocks[name + end].ids.ravel() for name in names)])
            for blocks, end in ((variables, ""), (rows, "ment"))
        )
        # An edited model may have put a limit or another row on a move.
        plain = np.isinf(scaled.lower[cols]) & np.isinf(scaled.upper[cols])
        plain &= np.bincount(scaled.matrix.indices, minlength=scaled.n)[cols] == 1
        plain &= (scaled.row_factor[row] > 0) & ~np.isin(row, scaled.slack_rows)
        self._cols, self._rows = cols[plain], row[plain]
        self._matrix = scaled.matrix[self._rows]
        self._own = scaled.matrix.data[scaled.locate(self._rows, self._cols)]
        ours = np.isin(scaled.entry_rows, self._rows) & ~np.isin(scaled.matrix.indices, self._cols)
        self.dropped = np.flatnonzero(ours & (scaled.matrix.data < 0))  # the places of x⁻

    def follow(self, x: Array) -> None:
        """Set each move to what its row says."""
        x[self._cols] -= (self._matrix @ x - self._scaled.rhs[self._rows]) / self._own

    def price(self, x: Array, y: Array) -> None:
        """Set each row's multiplier to what its move costs."""
        scaled, cols = self._scaled, self._cols
        slope = scaled.linear[cols] + scaled.quadratic[cols] * x[cols]
        y[self._rows] = -slope / self._own

    def stiffen(self, diagonal: Array) -> None:
        diagonal[self._cols] *= _STIFFER
