"""The largest value of each of many linear objectives over one polyhedron that holds zero.

One vertex is as a rule the best for most of them. Its edges prove for which, and only the rest
get a solve of their own. Independent parts of the polyhedron are served by the same solves.
"""

from __future__ import annotations

import logging

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import no_time_limit
from pp_gasdyn._data.graph import components
from pp_gasdyn._program.linear import Linear

from .highs import Ending, load_highs, run_highs

logger = logging.getLogger(__name__)

_SLOPE = 1e-7  # along an edge
_WORK, _ROUNDS = 2_000_000, (10, 1000)  # solves times variables; but solves within this range
_PIVOTS_PER_ROW = 5
_EDGES_AT_ONCE = 64
_AT_LOWER, _BASIC, _AT_UPPER = range(3)  # of HiGHS's statuses


def maximise_each(
    objectives: sp.csr_array, matrix: sp.csr_array, least: Array, most: Array, cap: float
) -> Array:
    """Infinite for one that still rises where any reaches `cap`, and NaN if it was not found."""
    part = parts_of(sp.csr_array(sp.vstack([matrix, objectives])))
    owner = part[objectives.indices[objectives.indptr[:-1]]]
    used = np.isin(part, owner)
    matrix = matrix[:, used]
    kept = np.diff(matrix.indptr) > 0
    search = _Search(objectives[:, used], matrix[kept], least[kept], most[kept], cap, part[used])
    best, chosen = np.full(len(owner), np.nan), np.ones(len(owner), bool)
    for _ in range(np.clip(_WORK // used.sum(), *_ROUNDS)):
        if (found := search.solve(chosen)) is None:
            break
        values, rises = found
        alone = chosen & (np.bincount(owner[chosen], minlength=len(part))[owner] == 1)
        best = np.where(np.isnan(best) & (alone | ~rises), values, best)
        if not len(left := np.flatnonzero(np.isnan(best))):
            break
        chosen = np.isin(np.arange(len(best)), left[np.unique(owner[left], return_index=True)[1]])
    return np.maximum(best, 0.0)


def parts_of(matrix: sp.csr_array) -> Array:
    """A label for each column, shared by those that the rows connect."""
    count, size = matrix.shape
    rows = size + np.repeat(np.arange(count), np.diff(matrix.indptr))
    return components(size + count, rows, matrix.indices)[:size]


class _Search:
    """The cap is the last column, and is fixed. With it there always is an optimum."""

    def __init__(
        self,
        objectives: sp.csr_array,
        matrix: sp.csr_array,
        least: Array,
        most: Array,
        cap: float,
        part: Array,
    ) -> None:
        count, size = objectives.shape
        self._objectives, self._part = objectives, np.append(part, -1)
        less_cap = sp.csr_array(-np.ones((count, 1)))
        rows = sp.csr_array(sp.bmat([[matrix, None], [objectives, less_cap]]))
        rows.sort_indices()
        limits = np.append(least, np.full(count, -np.inf)), np.append(most, np.zeros(count))
        bounds = (np.append(np.full(size, end), cap) for end in (-np.inf, np.inf))
        none = np.zeros(size + 1)
        self._linear = Linear(rows, *limits, next(bounds), next(bounds), none > 0, none)
        pivots = {"simplex_iteration_limit": 1000 + _PIVOTS_PER_ROW * size}
        self._highs = load_highs(self._linear, pivots)

    def solve(self, chosen: Array) -> tuple[Array, Array] | None:
        """Each objective where the sum of the chosen is largest, and whether it can rise."""
        highs, size = self._highs, self._objectives.shape[1]
        highs.changeColsCost(size, np.arange(size, dtype=np.int32), -(chosen @ self._objectives))
        with no_time_limit():  # the schedule is there, and is owed its prices
            if run_highs(highs, sure=(Ending.OPTIMAL,)) is not Ending.OPTIMAL:
                return None
        values = self._objectives @ np.array(highs.getSolution().col_value[:-1])
        try:
            rises, with_cap = self._rises()
        except (RuntimeError, ValueError) as error:
            logger.debug("The vertex has no edges: %s", error)
            return None
        return np.where(with_cap, np.inf, values), rises

    def _rises(self) -> tuple[Array, Array]:
        """Whether each objective rises along an edge from the vertex, and with the cap."""
        basis, linear, size = self._highs.getBasis(), self._linear, len(self._part)
        status = np.array([int(one) for one in (*basis.row_status, *basis.col_status)])
        holds = status != _BASIC
        planes = sp.vstack([linear.matrix, sp.eye_array(size)], format="csr")[holds]
        factors, status = splu(sp.csc_matrix(planes)), status[holds]
        free = np.append(linear.row_lower < linear.row_upper, linear.lower < linear.upper)[holds]
        edge = np.flatnonzero(free)
        either = ~np.isin(status[edge], (_AT_LOWER, _AT_UPPER))
        sign = np.append(np.where(status[edge] == _AT_UPPER, -1.0, 1.0), -np.ones(either.sum()))
        edge = np.append(edge, edge[either])
        turn = _ranks(self._part[planes.indices[planes.indptr[edge]]])
        rises = np.zeros(self._objectives.shape[0], bool)
        for first in range(0, turn.max(initial=-1) + 1, _EDGES_AT_ONCE):
            now = (turn >= first) & (turn < first + _EDGES_AT_ONCE)
            away = np.zeros((size, turn[now].max() - first + 1))
            away[edge[now], turn[now] - first] = sign[now]
            rises |= (self._objectives @ factors.solve(away)[:-1] > _SLOPE).any(axis=1)
        higher = 1.0 * (np.flatnonzero(holds) == len(holds) - 1)
        return rises, self._objectives @ factors.solve(higher)[:-1] > 10 * _SLOPE


def _ranks(labels: Array) -> Array:
    """How many with the same label come before each."""
    order = np.argsort(labels, kind="stable")
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return ranks
