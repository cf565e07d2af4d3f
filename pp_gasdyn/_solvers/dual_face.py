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
_HEAVIER = (1e-3, 1e-2)  # what the tie-breaks' gradient may grow to
_JUMP = 10.0  # times that
_ROUNDING = 1e-9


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
    def _tie_gradient(self) -> Array:
        scaled, size = self._scaled, len(self._scaled.scale)
        x, (linear, quadratic, _) = (
            scaled.lift(self._solution.x),
            scaled.program.objective(tie=False),
        )
        true = (linear + 2 * quadratic * x[:size] * scaled.scale) * scaled.scale
        gradient = scaled.linearise(x)[0] - np.pad(
            true / scaled.program.cost_scale, (0, scaled.n - size)
        )
        return np.where(abs(gradient) > _ROUNDING, gradient, 0.0)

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

    def _constraints(self, rows: Array) -> tuple[sp.csr_array, Array]:
        """The linear program's matrix in these rows' Δy, and the variables that limit it."""
        jacobian, least, most = self._point
        matrix = sp.csr_array(jacobian[rows].T)
        matrix.eliminate_zeros()
        kept = np.flatnonzero(
            (np.diff(matrix.indptr) > 0) & (np.isfinite(least) | np.isfinite(most))
        )
        return matrix[kept], kept

    def _prices_by(self, rows: Array, of_rows: bool) -> sp.csr_array:
        scaled = self._scaled
        if of_rows:
            slopes = sp.diags_array(-scaled.row_factor).tocsc()[:, rows]
        else:
            slopes = sp.diags_array(1 / scaled.scale) @ self._point[0][rows, : len(scaled.scale)].T
        return sp.csr_array(slopes * scaled.program.cost_scale)

    def _maximise(self, objectives: sp.csr_array) -> Array:
        """The tie-breaks would pin prices that are free to rise or fall all in proportion.

        So in each part their weight may change too. A higher one blurs every price, and counts
        only where it lets a price jump.
        """
        scaled, (matrix, kept) = self._scaled, self._constraints(self._rows[0])
        cap = _REACH * max(abs(scaled.linear).max(), abs(scaled.duals(self._solution)).max(), 1.0)
        tied = np.flatnonzero(gradient := self._tie_gradient[kept])
        parts, part = np.unique(
            parts_of(matrix)[matrix.indices[matrix.indptr[tied]]], return_inverse=True
        )
        steepest = np.zeros(len(parts))
        np.maximum.at(steepest, part, abs(gradient[tied]))
        weights = sp.csr_array(
            (gradient[tied] / steepest[part], (tied, part)), shape=(len(kept), len(parts))
        )
        matrix = sp.csr_array(sp.bmat([[matrix, weights], [None, sp.eye_array(len(parts))]]))
        objectives.resize(objectives.shape[0], matrix.shape[1])

        def up_to(heavier: float) -> Array:
            least, most = (
                np.append(limit[kept], np.full(len(parts), change))
                for limit, change in zip(self._point[1:], (-steepest, heavier), strict=True)
            )
            return maximise_each(objectives, matrix, least, most, cap)

        best, size = up_to(0.0), abs(objectives).sum(axis=1)
        for heavier in _HEAVIER if len(parts) else ():
            freed = up_to(heavier)
            if not (jumps := freed > best + _JUMP * heavier * size).any():
                break
            best = np.where(jumps, freed, best)
        return best


def with_face(scaled: ScaledProgram, solution: Solution, steps: Steps | None = None) -> Solution:
    return replace(solution, face=DualFace(scaled, solution, steps))
