"""Solves a program that leaves nothing to decide, one stage after another, by Newton's method.

A variable with equal bounds is given, and a row with equal limits is an equation. No other limit
counts. Every block must exist in every stage. A stage's equations hold its own variables and those
of the stage before, which are known by then.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import out_of_time, seconds_left
from pp_gasdyn._program.layout import Layout
from pp_gasdyn._program.program import Blocks, Program
from pp_gasdyn._program.terms import Friction

PRESSURES = ("gas.p_pa", "gas.inner_p_pa")
# The equations may leave the split among these open: parallel valves, or two ext_grids.
_SHARED_FLOWS = ("gas.link_kg_per_s", "gas.compressor_kg_per_s", "gas.supply_kg_per_s")

_TOLERANCE = 1e-10  # of a scaled row
_ROUNDING = 1e-7  # accepted where a fresh Jacobian gains no more
_DAMPING = 1e-8
_ITERATIONS = 80
_REUSE = 0.25  # a factorisation serves while each step cuts the residual to this share
_LARGEST_FALL = 0.7  # of a pressure, in one step
_VACUUM_PA = 1.0
# Friction has no slope at zero flow, so it borrows that of these scaled flows.
_FIRST_FLOW, _LEAST_FLOW = 0.3, 1e-7


class Stuck(Exception):
    """A stage has no solution that Newton's method finds."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage


class March:
    """`x` holds the solution so far. `extra` are terms that need no second derivative.

    What the equations leave open follows the variables' `start`: flows split as they do there,
    and a junction that is shut in keeps its pressure.
    """

    def __init__(self, program: Program, extra: Sequence[Any] = ()) -> None:
        self.variables, self.rows = Layout(program.variables), Layout(program.rows)
        # These three are tables of (stage, column). NaN marks an unknown, or no equation.
        self.given = _equal_limits(program.variables)[self.variables.ids]
        self.rhs = _equal_limits(program.rows)[self.rows.ids]
        self.x = program.variables.flat(lambda block: block.start)
        self.plan = self.x[self.variables.ids]
        self.is_pressure = np.isin(self.variables.names, PRESSURES)
        self.flow_scale = program.rows["gas.balance"].scale
        self.iterations = 0
        self._is_shared = np.isin(self.variables.names, _SHARED_FLOWS)
        self._matrix = program.matrix()[self.rows.ids.ravel()]
        self._terms = [term for term in (*program.terms, *extra) if len(term.rows)]
        stages = np.arange(len(self) + 1)
        self._cuts = [np.searchsorted(self.rows.stage[term.rows], stages) for term in self._terms]
        self._last: Stage | None = None

    def __len__(self) -> int:
        return len(self.plan)

    def advance(self, number: int, guess: bool = True) -> None:
        """Solve one stage; without `guess`, from the values that it already has."""
        stage = Stage(self, number)
        if self._last is not None and stage.is_like(self._last):
            stage.factor = self._last.factor
        if guess and number:
            self.x[stage.ids] = self._guess(number, keep_split=stage.factor is not None)
        self.x[stage.ids] = np.where(stage.free, self.x[stage.ids], self.given[number])
        if not stage.solve():
            raise Stuck(stage)
        self._last = stage

    def _guess(self, number: int, keep_split: bool) -> Array:
        """The stage before, changed as the plan changes."""
        before = self.x[self.variables.ids[number - 1]]
        x = before + self.plan[number] - self.plan[number - 1]
        x = np.where(self.is_pressure, np.maximum(x, before / 2), x)
        return x if keep_split else np.where(self._is_shared, self.plan[number], x)

    def linear_part(self, number: int) -> sp.csr_array:
        """The rows of one stage, over all variables."""
        return self._matrix[number * self.rows.width : (number + 1) * self.rows.width]

    def nonlinear_part(self, number: int) -> list[Any]:
        """The terms in the rows of one stage."""
        return [
            _part(term, slice(cut[number], cut[number + 1]))
            for term, cut in zip(self._terms, self._cuts, strict=True)
            if cut[number] < cut[number + 1]
        ]


class Stage:
    """The equations of one step. `free` marks its unknowns, and `active` its equations."""

    def __init__(self, march: March, number: int) -> None:
        self.march, self.number, self.x = march, number, march.x
        self.ids = march.variables.ids[number]
        self.free, self.active = np.isnan(march.given[number]), ~np.isnan(march.rhs[number])
        self.rhs = np.where(self.active, march.rhs[number], 0.0)
        self.matrix, self.terms = march.linear_part(number), march.nonlinear_part(number)
        self.factor: Any = None  # of a Jacobian, which may be that of an earlier point
        self.guess = self.lowest = self.x[self.ids]  # where the iteration began, and its minima

    def is_like(self, other: Stage) -> bool:
        return np.array_equal(self.free, other.free) and np.array_equal(self.active, other.active)

    def misses(self) -> Array:
        """Each row's value less its right side, in its own unit."""
        miss, column = self.matrix @ self.x - self.rhs, self.march.rows.column
        for term in self.terms:
            miss[column[term.rows]] += term.value(self.x[term.cols])
        return miss

    def residual(self) -> Array:
        return (self.misses() / self.march.rows.scale)[self.active]

    def solve(self) -> bool:
        """Newton's method, which keeps an old Jacobian for as long as it converges quickly."""
        self.guess = self.lowest = self.x[self.ids]
        residual, least_flow = self.residual(), _FIRST_FLOW if self.factor is None else _LEAST_FLOW
        for _ in range(_ITERATIONS):
            size = abs(residual).max(initial=0.0)
            if size <= _TOLERANCE:
                return True
            if not np.isfinite(size) or self._has_vacuum():
                return False
            if not seconds_left():
                raise out_of_time(f"in step {self.number + 1} of {len(self.march)}")
            before, fresh = self.x[self.ids], self.factor is None
            if fresh:
                self.factor = self._factorise(least_flow)
            self._step(residual)
            after = self.residual()
            share = abs(after).max() / size
            if fresh and least_flow == _LEAST_FLOW and share > 0.9 and share * size < _ROUNDING:
                return True
            if not share <= _REUSE or least_flow > _LEAST_FLOW:
                self.factor = None
            least_flow = _LEAST_FLOW if least_flow < _FIRST_FLOW else least_flow / 100
            if fresh or share < 1:
                residual = after
            else:  # the old Jacobian made it worse
                self.x[self.ids] = before
        return False

    def _has_vacuum(self) -> bool:
        pressures = self.x[self.ids[self.free & self.march.is_pressure]]
        return bool(pressures.min(initial=np.inf) < _VACUUM_PA)

    def _step(self, residual: Array) -> None:
        """Move along Newton's direction, but let no pressure fall too far."""
        ids, scale = self.ids[self.free], self.march.variables.scale[self.free]
        step = self.factor.solve(np.concatenate([0 * scale, -residual]))[: len(ids)] * scale
        pressure = self.march.is_pressure[self.free]
        fall = (-step[pressure] / self.x[ids[pressure]]).max(initial=0.0)
        self.x[ids] += step * (_LARGEST_FALL / max(fall, _LARGEST_FALL))
        self.lowest = np.fmin(self.lowest, self.x[self.ids])
        self.march.iterations += 1

    def _factorise(self, least_flow: float) -> Any:
        """The LU of [[εI, Jᵀ], [J, -εI]].

        It gives Newton's step where J is regular, and the shortest step where J is singular or
        not square, with a condition number no worse than that of J.
        """
        rows, cols, values = self._jacobian(least_flow)
        n, m = self.free.sum(), self.active.sum()
        diagonal, damping = np.arange(n + m), np.repeat([_DAMPING, -_DAMPING], [n, m])
        first = np.concatenate([n + rows, cols, diagonal])
        second = np.concatenate([cols, n + rows, diagonal])
        data = np.concatenate([values, values, damping])
        return splu(sp.csc_matrix((data, (first, second)), shape=(n + m, n + m)))

    def _jacobian(self, least_flow: float) -> tuple[Array, Array, Array]:
        """The scaled entries of J, with the equations and the unknowns each numbered from zero."""
        variables, row_layout, linear = self.march.variables, self.march.rows, self.matrix.tocoo()
        parts = [(linear.row, linear.col, linear.data)]
        for term in self.terms:
            lent = (least_flow * self.march.flow_scale,) if isinstance(term, Friction) else ()
            slopes = term.gradient(self.x[term.cols], *lent)
            rows = np.tile(row_layout.column[term.rows], len(term.cols))
            parts.append((rows, term.cols.ravel(), slopes.ravel()))
        rows, ids, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        cols = variables.column[ids]
        values = values * variables.scale[cols] / row_layout.scale[rows]
        kept = (variables.stage[ids] == self.number) & self.free[cols] & self.active[rows]
        equation, unknown = np.cumsum(self.active) - 1, np.cumsum(self.free) - 1
        return equation[rows[kept]], unknown[cols[kept]], values[kept]


def _equal_limits(blocks: Blocks) -> Array:
    """For each id, the value that both its limits have, or NaN."""
    return blocks.flat(lambda block: np.where(block.lower == block.upper, block.lower, np.nan))


def _part(term: Any, entries: slice) -> Any:
    arrays = {field.name: getattr(term, field.name) for field in fields(term)}
    return replace(
        term, **{name: a[..., entries] for name, a in arrays.items() if isinstance(a, np.ndarray)}
    )
