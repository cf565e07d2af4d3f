"""All the multipliers that fit a solution, where there is more than one set.

If more limits are active than the solution needs, the cost has a kink there, and a solver returns
multipliers from somewhere between its slopes. The slope in one direction is the largest that any
fitting multipliers give. With y + Δy as the rows' multipliers, that is a linear program:

    (JᵀΔy)ᵢ = 0      for a variable between its bounds
    (JᵀΔy)ᵢ ≥ -zᵢ    at its lower bound, where z is the bound's multiplier; ≤ at its upper bound

Only the *loose* rows, whose multipliers can move at all, take part. They are few, and fall into
independent parts that one linear program serves at once.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.program import Solution

from .many_objectives import maximise_each, parts_of
from .native.newton import Newton
from .native.steps import Steps
from .scaled import ScaledProgram

# All in scaled units.
_AT_BOUND = 1e-6
# A multiplier's response to a probe of size 1. The first is what the regularisation allows.
_FREE, _LOOSE, _NEARLY_LOOSE = 1e6, 1e4, 1e2
_FAINT = (1e-3, 1e-1)
_FEW_ROWS, _HALO = 3000, 4  # a part may have so many rows, or so many times those that respond well
_REACH = 100.0  # times the dearest price: a slope that still rises there is infinite
_SOFT, _FIRM, _REGULARISATION = 1e-4, 1e9, 1e-9
_PROBES = 2
_PLAY, _JUMP = 1e-2, 0.2  # in a tie-break's gradient, and far more than that alone adds to a price


class DualFace:
    """A solver that hands over its `steps` saves the search for an ordering; they are not kept."""

    def __init__(
        self, scaled: ScaledProgram, solution: Solution, steps: Steps | None = None
    ) -> None:
        self._scaled, self._solution = scaled, solution
        self._probed = None if steps is None else self._response(steps)

    def rise(self, sums: sp.csr_array, of_rows: bool) -> Array:
        """How far each sum of prices can rise; infinite without a limit, NaN if that is not found.

        A row of `sums` weighs the first entries of `row_price`, or else of `bound_price`.
        """
        rise = np.zeros(sums.shape[0])
        if not len(rise) or not any(map(len, self._rows)):
            return rise
        slopes, vague = (
            sp.csr_array(sums @ self._prices_by(rows, of_rows)[: sums.shape[1]])
            for rows in self._rows
        )
        rise[abs(vague).sum(axis=1) > 0] = np.nan
        if not slopes.nnz:
            return rise
        size = abs(slopes).max(axis=1).toarray().ravel()
        if len(moving := np.flatnonzero(size > 0)):
            objectives = sp.csr_array(sp.diags_array(1 / size[moving]) @ slopes[moving])
            rise[moving] += self._maximise(objectives) * size[moving]
        return rise

    @cached_property
    def _point(self) -> tuple[sp.csr_array, Array, Array]:
        """The Jacobian, and the range of each variable's JᵀΔy."""
        scaled = self._scaled
        x, y = scaled.lift(self._solution.x), scaled.duals(self._solution)
        gradient, data = scaled.linearise(x)
        jacobian = sp.csr_array(
            (data, scaled.matrix.indices, scaled.matrix.indptr), (len(y), len(x))
        )
        z = gradient + jacobian.T @ y
        at_lower, at_upper = x - scaled.lower < _AT_BOUND, scaled.upper - x < _AT_BOUND
        least = np.where(at_upper, -np.inf, np.where(at_lower, -np.maximum(z, 0.0), 0.0))
        most = np.where(at_lower, np.inf, np.where(at_upper, -np.minimum(z, 0.0), 0.0))
        return jacobian, least, most

    @cached_property
    def _tied(self) -> Array:
        """The variables that only a tie-break holds where they are."""
        program = self._scaled.program
        tied = (program.objective()[1] > 0) & (program.objective(tie=False)[1] == 0)
        return np.pad(tied, (0, self._scaled.n - len(tied)))

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The loose rows: those that respond strongly, and those tied to them that respond at all.

        And the vague ones, whose response fades through the whole net. They are nearly loose, so
        their multipliers are slopes over next to no distance.
        """
        response = self._probed
        if response is None:
            response = self._response(Steps(Newton(self._scaled)))
        response = np.nan_to_num(response) * (self._scaled.row_factor > 0)
        loose, strong = np.zeros(len(response), bool), response > _LOOSE
        for least in _FAINT:
            if loose[strong].all():
                break
            rows = np.flatnonzero((response > least) & ~loose)
            part = parts_of(self._constraints(rows)[0])
            size, core = np.bincount(part), np.bincount(part, response[rows] > _NEARLY_LOOSE)
            compact = (size <= np.maximum(_FEW_ROWS, _HALO * core))[part]
            loose[rows[compact & np.isin(part, part[strong[rows]])]] = True
        return np.flatnonzero(loose), np.flatnonzero(strong & ~loose)

    def _response(self, steps: Steps) -> Array:
        """Of the multipliers to a probe, with the reached bounds firm and all else soft."""
        (jacobian, least, most), newton = self._point, steps.newton
        newton.linearise(jacobian.data, np.zeros(newton.m))
        newton.late, flat = False, [0.0 * factor for factor in newton.factors]
        newton.set_hessian(np.where(least < most, _FIRM, _SOFT), flat, _REGULARISATION)
        try:
            steps.factor()
            steps.mend()
            responses = [steps.response(seed) for seed in range(_PROBES)]
            # A random probe may lie nearly across a loose direction; this one lies along it.
            strongest = np.choose(np.argmax(np.abs(responses), axis=0), responses)
            along = np.sign(strongest) * (abs(strongest) > _NEARLY_LOOSE)
            again = steps.response_to(along)
            # Once more, and nothing is left but the loose directions, down to their faint ends.
            pure = abs(steps.response_to(again / _FREE))
            strong = np.maximum(abs(strongest), abs(again))
            return np.where(strong > _NEARLY_LOOSE, strong, pure)
        except np.linalg.LinAlgError:
            return np.full(newton.m, 2 * _LOOSE)

    def _constraints(self, rows: Array, play: float = 0.0) -> tuple[sp.csr_array, Array, Array]:
        """The linear program's matrix in these rows' Δy, and its limits."""
        jacobian, least, most = self._point
        matrix = sp.csr_array(jacobian[rows].T)
        matrix.eliminate_zeros()
        kept = (np.diff(matrix.indptr) > 0) & (np.isfinite(least) | np.isfinite(most))
        room = play * self._tied[kept] if play else 0.0
        return matrix[kept], least[kept] - room, most[kept] + room

    def _prices_by(self, rows: Array, of_rows: bool) -> sp.csr_array:
        scaled = self._scaled
        if of_rows:
            slopes = sp.diags_array(-scaled.row_factor).tocsc()[:, rows]
        else:
            slopes = sp.diags_array(1 / scaled.scale) @ self._point[0][rows, : len(scaled.scale)].T
        return sp.csr_array(slopes * scaled.program.cost_scale)

    def _maximise(self, objectives: sp.csr_array) -> Array:
        scaled = self._scaled
        dearest = max(abs(scaled.linear).max(), abs(scaled.duals(self._solution)).max(), 1.0)
        rows, cap = self._rows[0], _REACH * dearest
        exact = maximise_each(objectives, *self._constraints(rows), cap)
        if not self._tied[self._point[0][rows].indices].any():
            return exact
        # A tie-break can pin a price that the least extra demand sends to the top of its range.
        freed = maximise_each(objectives, *self._constraints(rows, _PLAY), cap)
        return np.where(freed > exact + _JUMP * abs(objectives).sum(axis=1), freed, exact)


def with_face(scaled: ScaledProgram, solution: Solution, steps: Steps | None = None) -> Solution:
    return replace(solution, face=DualFace(scaled, solution, steps))
