"""A `Program` as a linear one, in scaled units: terms and squares give way to their tangents."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array

from .program import Program
from .terms import Friction, Lift, Square, Term

_TANGENTS = 5  # spread over a variable's range, besides those at the points given
_RUNNING_RATIOS = (1.1, 2.5)
_SPAN = 4.0  # times its scale, where a variable lacks a limit


@dataclass(frozen=True)
class Linear:
    """Minimise constant + cost·x, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    matrix: sp.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    cost: Array
    constant: float = 0.0

    def with_rows(self, matrix: Any, lower: Any, upper: Any) -> Linear:
        count = matrix.shape[0]
        return replace(
            self,
            matrix=sp.csr_array(sp.vstack([self.matrix, matrix])),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, count)),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, count)),
        )

    def rows_within(self, marked: Array) -> Array:
        """Marks the rows that hold marked variables, and no others."""
        entries = abs(self.matrix)
        return np.asarray((entries @ ~marked == 0) & (entries @ marked > 0))

    def part(self, rows: Array, cols: Array) -> Linear:
        of_cols = {
            name: getattr(self, name)[cols] for name in ("lower", "upper", "integer", "cost")
        }
        return Linear(
            self.matrix[rows][:, cols], self.row_lower[rows], self.row_upper[rows], **of_cols
        )


def side_by_side(parts: Sequence[Linear]) -> Linear:
    names = ("row_lower", "row_upper", "lower", "upper", "integer", "cost")
    return Linear(
        matrix=sp.csr_array(sp.block_diag([part.matrix for part in parts])),
        constant=sum(part.constant for part in parts),
        **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names},
    )


def linearised(
    program: Program, points: Sequence[Array], least_flow: Array, secant: bool = False
) -> Linear:
    """Terms are taken at the first point, and convex squares from below at all of them.

    Friction has at least the slope of each variable's `least_flow`. A `secant` runs through zero
    flow, which suits flows that stop or turn. Tie-breaks are left out. The program's variables
    come first, and then one for each square.
    """
    variables, rows, size = program.variables, program.rows, program.variables.size
    cost, quadratic, constant = program.objective(tie=False)
    matrix, offset = program.matrix(), np.zeros(rows.size)
    by_square = sp.csr_array(matrix.shape)
    for term in program.terms:
        if isinstance(term, Square):
            convex = np.maximum(term.coefficient, 0.0)
            by_square += sp.csr_array((convex, (term.rows, term.cols[0])), matrix.shape)
        slopes, rest = _line(term, points[0], least_flow, secant)
        places = np.tile(term.rows, len(term.cols)), term.cols.ravel()
        matrix = matrix + sp.csr_array((slopes.ravel(), places), matrix.shape)
        np.add.at(offset, term.rows, rest)
    squared = np.flatnonzero((quadratic > 0) | (by_square.sum(axis=0) > 0))
    scale, row_scale = (blocks.flat(lambda block: block.scale) for blocks in (variables, rows))
    both_scale, free = np.append(scale, scale[squared] ** 2), np.full(len(squared), np.inf)
    matrix = sp.hstack([matrix, by_square[:, squared]])
    linear = Linear(
        matrix=sp.csr_array(sp.diags_array(1 / row_scale) @ matrix @ sp.diags_array(both_scale)),
        row_lower=(rows.flat(lambda block: block.lower) - offset) / row_scale,
        row_upper=(rows.flat(lambda block: block.upper) - offset) / row_scale,
        lower=np.append(variables.flat(lambda block: block.lower) / scale, np.zeros(len(free))),
        upper=np.append(variables.flat(lambda block: block.upper) / scale, free),
        integer=np.append(variables.flat(lambda block: block.integer), np.zeros(len(free), bool)),
        cost=np.append(cost, quadratic[squared]) * both_scale / program.cost_scale,
        constant=constant / program.cost_scale,
    )
    indicator = np.full(size, -1)
    for cols, binaries in program.indicators:
        indicator[cols] = binaries
    touch = np.array([(x / scale)[squared] for x in points])
    return _with_tangents(linear, squared, touch, indicator[squared])


def _line(term: Term, x: Array, least_flow: Array, secant: bool) -> tuple[Array, Array]:
    """The slopes and the constant that stand in for a term."""
    v = x[term.cols]
    if isinstance(term, Square):  # only a concave one is left, and must vanish with its variable
        return np.minimum(term.coefficient, 0.0) * v, np.zeros(len(term.rows))
    if isinstance(term, Lift):  # a station that is shut may stand at a ratio that it never runs at
        v[1] = v[0] * np.clip(v[1] / v[0], *_RUNNING_RATIOS)
    if isinstance(term, Friction):
        slopes = term.gradient(v, least_flow[term.cols[0]])
        if secant:
            slopes[:2], slopes[2:] = slopes[:2] / 2, 0.0
    else:
        slopes = term.gradient(v)
    return slopes, term.value(v) - (slopes * v).sum(axis=0)


def _with_tangents(linear: Linear, squared: Array, touch: Array, indicator: Array) -> Linear:
    """s ≥ 2a·x - a²·u at each point a, where u is the variable's indicator or else 1."""
    if not len(squared):
        return linear
    low, high = linear.lower[squared], linear.upper[squared]
    span = np.maximum(_SPAN, 2 * abs(touch).max(axis=0))
    low, high = np.where(np.isfinite(low), low, -span), np.where(np.isfinite(high), high, span)
    near = np.clip(touch[0] + np.array([[-0.05], [0.05]]) * (high - low), low, high)
    at = np.sort(np.vstack([np.linspace(low, high, _TANGENTS), near, touch]), axis=0)
    new = np.diff(at, axis=0, prepend=-np.inf) > 1e-3 * (high - low)
    a, of = at[new], np.nonzero(new)[1]
    row, shape = np.arange(len(a)), (len(a), len(linear.cost))
    square, u = len(linear.cost) - len(squared) + of, indicator[of]
    cuts = (
        sp.csr_array((np.ones(len(a)), (row, square)), shape)
        - sp.csr_array((2 * a, (row, squared[of])), shape)
        + sp.csr_array((a[u >= 0] ** 2, (row[u >= 0], u[u >= 0])), shape)
    )
    return linear.with_rows(cuts, np.where(u >= 0, 0.0, -(a**2)), np.inf)
