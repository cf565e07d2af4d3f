"""Solves a program that leaves nothing to decide, one stage after another, by Newton's method.

A variable with equal bounds is given, and a row with equal limits is an equation. No other limit
counts. Every block must exist in every stage.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_gasdyn._base.arrays import Array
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


class Layout:
    """The ids of some blocks as (stage, place), and the block and key of each place."""

    def __init__(self, blocks: Blocks) -> None:
        self.ids = np.hstack([block.ids for block in blocks.values()])
        self.lower = np.hstack([block.lower for block in blocks.values()])
        self.equal = self.lower == np.hstack([block.upper for block in blocks.values()])
        self.scale = np.concatenate([np.full(len(b.keys), b.scale) for b in blocks.values()])
        self.names = np.array([b.name for b in blocks.values() for _ in b.keys])
        self.keys = [key for block in blocks.values() for key in block.keys]
        self.stage, self.place = blocks.places()


class March:
    """`x` holds the solution so far. `extra` are terms that need no second derivative.

    What the equations leave open follows the variables' `start`: flows split as they do there,
    and a junction that is shut in keeps its pressure.
    """

    def __init__(self, program: Program, extra: Sequence[Any] = ()) -> None:
        self.variables, self.rows = Layout(program.variables), Layout(program.rows)
        self.matrix = program.matrix()[self.rows.ids.ravel()]
        self.terms = [term for term in (*program.terms, *extra) if len(term.rows)]
        stages = np.arange(len(self.rows.ids) + 1)
        self.cuts = [np.searchsorted(self.rows.stage[term.rows], stages) for term in self.terms]
        self.x = program.variables.flat(lambda block: block.start)
        self.plan = self.x[self.variables.ids]
        self.is_pressure = np.isin(self.variables.names, PRESSURES)
        self.flow_scale = program.rows["gas.balance"].scale
        self.iterations = 0
        self._last: Stage | None = None

    def __len__(self) -> int:
        return len(self.plan)

    def advance(self, number: int, guess: bool = True) -> None:
        """Solve one stage; without `guess`, from the values that it already has."""
        stage, last, ids = Stage(self, number), self._last, self.variables.ids
        if last is not None and stage.is_like(last):
            stage.factor = last.factor
        if guess and number:
            x = self.x[ids[number - 1]]
            moved = x + self.plan[number] - self.plan[number - 1]
            x = np.where(self.is_pressure, np.maximum(moved, x / 2), moved)
            if stage.factor is None:
                x = np.where(np.isin(self.variables.names, _SHARED_FLOWS), self.plan[number], x)
            self.x[ids[number]] = x
        self.x[ids[number]] = np.where(stage.free, self.x[ids[number]], stage.given)
        if not stage.solve():
            raise Stuck(stage)
        self._last = stage


class Stage:
    """The equations of one step, in that step's unknowns."""

    def __init__(self, march: March, number: int) -> None:
        self.march, self.number, self.x = march, number, march.x
        variables, rows = march.variables, march.rows
        self.ids, self.given = variables.ids[number], variables.lower[number]
        self.free, self.active = ~variables.equal[number], rows.equal[number].copy()
        self.rhs = np.where(self.active, rows.lower[number], 0.0)
        count = len(self.rhs)
        self.matrix = march.matrix[number * count : (number + 1) * count]
        self.terms = [
            _part(term, slice(cut[number], cut[number + 1]))
            for term, cut in zip(march.terms, march.cuts, strict=True)
            if cut[number] < cut[number + 1]
        ]
        self.factor: Any = None
        self.guess = self.lowest = self.x[self.ids]  # where the iteration began, and its minima

    def is_like(self, other: Stage) -> bool:
        return np.array_equal(self.free, other.free) and np.array_equal(self.active, other.active)

    def misses(self) -> Array:
        """Each row's value less its right side, in its own unit."""
        miss, place = self.matrix @ self.x - self.rhs, self.march.rows.place
        for term in self.terms:
            miss[place[term.rows]] += term.value(self.x[term.cols])
        return miss

    def residual(self) -> Array:
        return (self.misses() / self.march.rows.scale)[self.active]

    def solve(self) -> bool:
        ids, scale = self.ids[self.free], self.march.variables.scale[self.free]
        pressure = self.march.is_pressure[self.free]
        self.guess = self.lowest = self.x[self.ids]
        residual, least_flow = self.residual(), _FIRST_FLOW if self.factor is None else _LEAST_FLOW
        for _ in range(_ITERATIONS):
            size = abs(residual).max(initial=0.0)
            if size <= _TOLERANCE:
                return True
            before, fresh = self.x[ids], self.factor is None
            if not np.isfinite(size) or before[pressure].min(initial=np.inf) < _VACUUM_PA:
                return False
            if fresh:
                self.factor = self._factorise(least_flow)
            step = self.factor.solve(np.concatenate([0 * scale, -residual]))[: len(ids)] * scale
            fall = (-step[pressure] / before[pressure]).max(initial=0.0)
            self.x[ids] = before + step * (_LARGEST_FALL / max(fall, _LARGEST_FALL))
            self.march.iterations += 1
            self.lowest = np.fmin(self.lowest, self.x[self.ids])
            after = self.residual()
            share = abs(after).max() / size
            if fresh and least_flow == _LEAST_FLOW and share > 0.9 and share * size < _ROUNDING:
                return True
            if not share <= _REUSE or least_flow > _LEAST_FLOW:
                self.factor = None
            least_flow = _LEAST_FLOW if least_flow < _FIRST_FLOW else least_flow / 100
            if fresh or share < 1:
                residual = after
            else:
                self.x[ids] = before
        return False

    def _factorise(self, least_flow: float) -> Any:
        """The LU of [[εI, Jᵀ], [J, -εI]].

        It gives Newton's step where J is regular, and the shortest step where J is singular or
        not square, with a condition number no worse than that of J.
        """
        march, linear = self.march, self.matrix.tocoo()
        parts = [(linear.row, linear.col, linear.data)]
        for term in self.terms:
            lent = (least_flow * march.flow_scale,) if isinstance(term, Friction) else ()
            slopes = term.gradient(self.x[term.cols], *lent)
            rows = np.tile(march.rows.place[term.rows], len(term.cols))
            parts.append((rows, term.cols.ravel(), slopes.ravel()))
        rows, ids, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        cols = march.variables.place[ids]
        values = values * march.variables.scale[cols] / march.rows.scale[rows]
        kept = (march.variables.stage[ids] == self.number) & self.free[cols] & self.active[rows]
        n, m = self.free.sum(), self.active.sum()
        rows, cols = (
            n + np.cumsum(self.active)[rows[kept]] - 1,
            np.cumsum(self.free)[cols[kept]] - 1,
        )
        diagonal, damping = np.arange(n + m), np.repeat([_DAMPING, -_DAMPING], [n, m])
        places = (np.concatenate([rows, cols, diagonal]), np.concatenate([cols, rows, diagonal]))
        data = np.concatenate([values[kept], values[kept], damping])
        return splu(sp.csc_matrix((data, places), shape=(n + m, n + m)))


def _part(term: Any, entries: slice) -> Any:
    arrays = {field.name: getattr(term, field.name) for field in fields(term)}
    return replace(
        term, **{name: a[..., entries] for name, a in arrays.items() if isinstance(a, np.ndarray)}
    )
