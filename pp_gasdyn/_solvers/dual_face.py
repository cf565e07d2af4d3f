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

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import no_time_limit
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._program.program import Solution

from .highs import Ending, load_highs, run_highs
from .native.newton import Newton
from .native.steps import Steps
from .scaled import ScaledProgram

logger = logging.getLogger(__name__)

# All in scaled units.
_AT_BOUND = 1e-6
_LOOSE, _NEARLY_LOOSE = 1e4, 1e2  # a multiplier's response to a probe of size 1
_REACH = 100.0  # times the dearest price: a slope that still rises there is infinite
_SOFT, _FIRM, _REGULARISATION = 1e-4, 1e9, 1e-9
_GAIN = 1e-6
_PATIENCE_ROWS = 100_000  # rounds without a gain, times rows, after which the search ends
_ROUNDS = (2, 40)  # but within this range
_PIVOTS_PER_ROW = 5


class DualFace:
    """A solver that hands over its `steps` saves the search for an ordering; they are not kept."""

    def __init__(
        self, scaled: ScaledProgram, solution: Solution, steps: Steps | None = None
    ) -> None:
        self._scaled, self._solution, self._failed = scaled, solution, False
        self._probed = None if steps is None else self._response(steps)

    def rise(self, sums: sp.csr_array, of_rows: bool) -> Array:
        """How far each sum of prices can rise; infinite where it has no limit.

        A row of `sums` weighs the first entries of `row_price`, or else of `bound_price`.
        """
        rise = np.zeros(sums.shape[0])
        if self._failed or not len(rise) or not len(self._loose):
            return rise
        slopes = sp.csr_array(sums @ self._prices_by_loose_row(of_rows)[: sums.shape[1]])
        size = abs(slopes).max(axis=1).toarray().ravel()
        if len(moving := np.flatnonzero(size > 0)):
            objectives = sp.csr_array(sp.diags_array(1 / size[moving]) @ slopes[moving])
            rise[moving] = self._maximise(objectives) * size[moving]
        if self._failed:
            logger.warning("Some prices are not unique, and may not be the cost of one more unit.")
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
    def _loose(self) -> Array:
        """The rows that respond strongly, and those tied to them that respond at all."""
        response = self._probed
        if response is None:
            response = self._response(Steps(Newton(self._scaled)))
        response = np.nan_to_num(abs(response)) * (self._scaled.row_factor > 0)
        if not (response > _LOOSE).any():
            return np.zeros(0, int)
        rows = np.flatnonzero(response > _NEARLY_LOOSE)
        part = _parts(self._constraints(rows)[0])
        return rows[np.isin(part, part[response[rows] > _LOOSE])]

    def _response(self, steps: Steps) -> Array:
        """Of the multipliers to a probe, with the reached bounds firm and all else soft."""
        (jacobian, least, most), newton = self._point, steps.newton
        newton.linearise(jacobian.data, np.zeros(newton.m))
        newton.late, flat = False, [0.0 * factor for factor in newton.factors]
        newton.set_hessian(np.where(least < most, _FIRM, _SOFT), flat, _REGULARISATION)
        try:
            steps.factor()
            steps.mend()
            return steps.response()
        except np.linalg.LinAlgError:
            return np.full(newton.m, 2 * _LOOSE)

    def _constraints(self, rows: Array) -> tuple[sp.csr_array, Array, Array]:
        """The linear program's matrix in these rows' Δy, and its limits."""
        jacobian, least, most = self._point
        matrix = sp.csr_array(jacobian[rows].T)
        matrix.eliminate_zeros()
        kept = (np.diff(matrix.indptr) > 0) & (np.isfinite(least) | np.isfinite(most))
        return matrix[kept], least[kept], most[kept]

    def _prices_by_loose_row(self, of_rows: bool) -> sp.csr_array:
        scaled, loose = self._scaled, self._loose
        if of_rows:
            slopes = sp.diags_array(-scaled.row_factor).tocsc()[:, loose]
        else:
            slopes = sp.diags_array(1 / scaled.scale) @ self._point[0][loose, : len(scaled.scale)].T
        return sp.csr_array(slopes * scaled.program.cost_scale)

    def _maximise(self, objectives: sp.csr_array) -> Array:
        """All objectives together first, which as a rule is best for each; then one by one."""
        matrix, least, most = self._constraints(self._loose)
        part = _parts(sp.csr_array(sp.vstack([matrix, objectives])))
        owner = part[objectives.indices[objectives.indptr[:-1]]]
        used = np.isin(part, owner)
        matrix, objectives = matrix[:, used], objectives[:, used]
        kept = np.diff(matrix.indptr) > 0
        scaled = self._scaled
        dearest = max(abs(scaled.linear).max(), abs(scaled.duals(self._solution)).max(), 1.0)
        search = _Search(matrix[kept], least[kept], most[kept], _REACH * dearest, objectives)
        while search.improve(np.isfinite(search.best)) and np.isinf(search.last).any():
            pass
        # Those that gained least may have lost to others, so they get their own turn first.
        order = np.lexsort((search.last, owner))
        turn = np.empty(len(order), int)
        turn[order] = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
        patience, idle = np.clip(_PATIENCE_ROWS // used.sum(), *_ROUNDS), 0
        for number in range(turn.max() + 1 if turn.any() else 0):
            idle = 0 if search.improve((turn == number) & np.isfinite(search.best)) else idle + 1
            if idle >= patience:
                break
        self._failed = search.failed
        return search.best


def with_face(scaled: ScaledProgram, solution: Solution, steps: Steps | None = None) -> Solution:
    return replace(solution, face=DualFace(scaled, solution, steps))


class _Search:
    """The linear program, with the best value found so far for each objective.

    No objective may exceed `cap`, so there always is an optimum.
    """

    def __init__(
        self, matrix: sp.csr_array, least: Array, most: Array, cap: float, objectives: sp.csr_array
    ) -> None:
        count, size = objectives.shape
        self._objectives, self._cap, self.failed = objectives, cap, False
        self._columns = np.arange(size, dtype=np.int32)
        self.best, self.last = np.zeros((2, count))
        less_cap = sp.csr_array(-np.ones((count, 1)))  # the cap is the last column, and is fixed
        rows = sp.csr_array(sp.bmat([[matrix, None], [objectives, less_cap]]))
        limits = np.append(least, np.full(count, -np.inf)), np.append(most, np.zeros(count))
        free, none = np.full(size + 1, np.inf), np.zeros(size + 1)
        pivots = {"simplex_iteration_limit": 1000 + _PIVOTS_PER_ROW * size}
        self._highs = load_highs(Linear(rows, *limits, -free, free, none > 0, none), pivots)

    def improve(self, chosen: Array) -> bool:
        """Maximise the sum of the chosen objectives. True if any of them gains."""
        if self.failed or not chosen.any():
            return False
        self._highs.changeColsCost(len(self._columns), self._columns, -(chosen @ self._objectives))
        values = self._solve(self._cap)
        if values.max() > self._cap / 2:
            values[self._solve(2 * self._cap) - values > _GAIN * self._cap] = np.inf
        self.last = np.where(chosen & (not self.failed), values, 0.0)
        gained = self.last > self.best + _GAIN
        self.best = np.where(gained, self.last, self.best)
        return bool(gained.any())

    def _solve(self, cap: float) -> Array:
        highs = self._highs
        highs.changeColBounds(len(self._columns), cap, cap)
        with no_time_limit():  # the schedule is there, and is owed its prices
            ending = run_highs(highs, sure=(Ending.OPTIMAL,))
        if ending is Ending.OPTIMAL:
            return self._objectives @ np.array(highs.getSolution().col_value[:-1])
        logger.debug("The search for one-sided prices ended %s.", highs.getModelStatus())
        self.failed = True
        return np.zeros(len(self.best))


def _parts(matrix: sp.csr_array) -> Array:
    """A label for each column, shared by those that the rows connect."""
    size, count = matrix.shape[1], matrix.shape[0]
    rows = size + np.repeat(np.arange(count), np.diff(matrix.indptr))
    graph = sp.coo_array((np.ones(len(rows)), (rows, matrix.indices)), (size + count,) * 2)
    return connected_components(graph, directed=False)[1][:size]
