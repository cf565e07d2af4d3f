"""A linear program that HiGHS solves again and again, and of which it sees only what matters.

An eliminated variable's limit becomes a dense row once a solution breaks it. A variable that occurs
in such rows alone and earns money, as a load does, rests at its limit until its price turns.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import out_of_time
from pp_gasdyn._program.elimination import Elimination
from pp_gasdyn._program.linear import Linear

from .highs import Ending, load_highs, no_answer, run_highs

_BROKEN = 1e-6  # scaled
_GAINFUL = 1e-7
_ROWS_PER_PART, _COLUMNS = 15, 300  # at most, in one round
_MISS_OVER_DEAREST = 100.0
_FAR = 1e5  # stands for no limit, since the rows that hold a variable back may not be there yet


class Relaxation:
    """Binaries count as continuous. The dense rows may be missed at a high price."""

    def __init__(self, linear: Linear, elimination: Elimination) -> None:
        self.linear, self._elimination = linear, elimination
        self._own = np.flatnonzero(elimination.untouched)
        own, lower, upper = linear.matrix[self._own], linear.lower, linear.upper
        lone = (abs(own).sum(axis=0) == 0) & ~elimination.gone
        self._resting = lone & ((lower == upper) | (linear.cost < 0) & np.isfinite(upper))
        self._base = np.where(self._resting, upper, 0.0)
        self._cols = cols = np.flatnonzero(~self._resting & ~elimination.gone)  # -1 for a miss
        self._place = np.full(len(lone), -1)
        self._place[cols] = np.arange(len(cols))
        lower, upper = (np.where(lone, ends.clip(-_FAR, _FAR), ends) for ends in (lower, upper))
        seen = replace(linear, lower=lower, upper=upper, integer=np.zeros(len(lone), bool))
        constant = linear.constant + linear.cost @ self._base
        seen = replace(seen.part(self._own, cols), constant=constant)
        self._highs: Any = load_highs(seen, {})
        self._dense = sp.csr_array((0, len(lone)))
        self._miss_price = _MISS_OVER_DEAREST * abs(linear.cost).max(initial=1.0)
        self._imposed = np.zeros(len(elimination.lower), bool)
        self.x, self.cost, self.missed = elimination.complete(self._base), math.inf, False
        self._impose(np.flatnonzero(elimination.lower == elimination.upper))

    def solve(self, until_missed: bool = False) -> float:
        """The least cost with every limit kept; infinite if there is none.

        It can stop once a miss is sure, which further rows would only make worse.
        """
        while math.isfinite(self.solve_roughly()):
            prices = np.array(self._highs.getSolution().row_dual)[len(self._own) :]
            self.x = self._elimination.complete(self.x)
            if not (woken := self._wake(prices)) and until_missed and self.missed:
                break
            if not self._impose(self._most_broken()) and not woken:
                break
        return self.cost

    def solve_roughly(self, cutoff: float = math.inf) -> float:
        """With the rows and columns so far. Infinite if it is not below the cutoff."""
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff)
        if (ending := run_highs(highs)) is Ending.OUT_OF_TIME:
            raise out_of_time()
        if ending in (Ending.FAILED, Ending.STOPPED):
            raise no_answer(highs)
        self.cost = math.inf
        if ending is Ending.OPTIMAL:
            self.cost = highs.getInfo().objective_function_value
            values, real = np.array(highs.getSolution().col_value), self._cols >= 0
            self.x = self._base.copy()
            self.x[self._cols[real]] += values[real]
            self.missed = bool((values[~real] > _BROKEN).any())
        return self.cost

    def solve_without(self, rows: Array) -> None:
        """Finds most of the dense rows that will be needed, in far cheaper iterations."""
        places = np.flatnonzero(np.isin(self._own, rows))
        self._limit_rows(places, -np.inf, np.inf)
        try:
            self.solve()
        finally:
            ends = (self.linear.row_lower, self.linear.row_upper)
            self._limit_rows(places, *(end[self._own[places]] for end in ends))

    def fix(self, cols: Array, values: Array) -> None:
        self._limit_columns(cols, values, values)

    def free(self, cols: Array) -> None:
        self._limit_columns(cols, self.linear.lower[cols], self.linear.upper[cols])

    def add_cut(self, slopes: Array, least: float) -> int:
        """slopes·x ≥ least. Returns the row's number, for `remove_cut`."""
        self._add_rows(sp.csr_array(slopes[None]), np.array([least]), np.array([np.inf]))
        return int(self._highs.getNumRow()) - 1

    def remove_cut(self, row: int) -> None:
        self._limit_rows(np.array([row]), -np.inf, np.inf)

    def _most_broken(self) -> Array:
        checks = self._elimination
        values = checks.checks @ self.x
        excess = np.maximum(checks.lower - values, values - checks.upper)
        broken = np.flatnonzero((excess > _BROKEN) & ~self._imposed)
        share = excess[broken] / (abs(values[broken]) + excess[broken])
        broken = broken[np.lexsort((-share, checks.part[broken]))]
        rank = np.arange(len(broken)) - np.searchsorted(checks.part[broken], checks.part[broken])
        return np.asarray(broken[rank < _ROWS_PER_PART])

    def _impose(self, which: Array) -> bool:
        if not (count := len(which)):
            return False
        checks, first = self._elimination, self._highs.getNumRow()
        which = which[np.argsort(checks.part[which], kind="stable")]
        slopes, self._imposed[which] = checks.slopes(which), True
        offset = checks.checks[which] @ self.x - slopes @ self.x
        self._add_rows(slopes, checks.lower[which] - offset, checks.upper[which] - offset)
        each = sp.eye_array(first + count, count, k=-first)
        ends = (np.full(2 * count, value) for value in (self._miss_price, 0.0, np.inf))
        self._add_columns(np.full(2 * count, -1), sp.hstack([each, -each]), *ends)
        return True

    def _wake(self, prices: Array) -> bool:
        linear, dense = self.linear, self._dense
        gain = (linear.cost - dense.T @ prices) * (self._resting & (linear.lower < linear.upper))
        cols = np.flatnonzero(gain > _GAINFUL)
        if not len(cols := cols[np.argsort(-gain[cols], kind="stable")[:_COLUMNS]]):
            return False
        self._resting[cols] = False
        entries = sp.vstack([sp.csr_array((len(self._own), len(cols))), dense[:, cols]])
        ends = (end[cols] - self._base[cols] for end in (linear.lower.clip(-_FAR), linear.upper))
        self._add_columns(cols, entries, linear.cost[cols], *ends)
        return True

    def _add_rows(self, rows: sp.csr_array, lower: Array, upper: Array) -> None:
        self._dense, offset = sp.csr_array(sp.vstack([self._dense, rows])), rows @ self._base
        seen = sp.csr_array(rows[:, self._cols].multiply(self._cols >= 0))
        self._highs.addRows(len(lower), lower - offset, upper - offset, *_packed(seen))

    def _add_columns(self, cols: Array, entries: Any, *cost_and_limits: Array) -> None:
        self._cols = np.append(self._cols, cols)
        self._highs.addCols(len(cols), *cost_and_limits, *_packed(sp.csc_array(entries)))

    def _limit_columns(self, cols: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(cols), self._place[cols].astype(np.int32), lower, upper)

    def _limit_rows(self, places: Array, lower: Any, upper: Any) -> None:
        # Older releases of highspy change only one row at a time.
        for place, least, most in np.broadcast(places, lower, upper):
            self._highs.changeRowBounds(int(place), float(least), float(most))


def _packed(matrix: Any) -> tuple[int, Array, Array, Array]:
    matrix.eliminate_zeros()
    starts, indices = (ids.astype(np.int32) for ids in (matrix.indptr[:-1], matrix.indices))
    return matrix.nnz, starts, indices, matrix.data
