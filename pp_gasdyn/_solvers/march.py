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

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.layout import Layout
from pp_gasdyn._program.program import Blocks, Program

from .stage import Stage

# The equations may leave the split among these open: parallel valves, or two ext_grids.
_SHARED_FLOWS = ("gas.link_kg_per_s", "gas.compressor_kg_per_s", "gas.supply_kg_per_s")


class Stuck(Exception):
    """A stage has no solution that Newton's method finds."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage


class March:
    """`x` holds the solution so far. `extra` are terms that need no second derivative.

    What the equations leave open follows the variables' `start`: flows split as they do there,
    and a junction that is shut in keeps its pressure. `gives_way` says that set points yield to
    limits, so that two of them may conflict on the way to a solution.
    """

    def __init__(
        self, program: Program, extra: Sequence[Any] = (), gives_way: bool = False
    ) -> None:
        self.variables, self.rows = Layout(program.variables), Layout(program.rows)
        # These three are tables of (stage, column). NaN marks an unknown, or no equation.
        self.given = _equal_limits(program.variables)[self.variables.ids]
        self.rhs = _equal_limits(program.rows)[self.rows.ids]
        self.x = program.variables.flat(lambda block: block.start)
        self.plan = self.x[self.variables.ids]
        self.is_pressure = np.isin(self.variables.names, ("gas.p_pa", "gas.inner_p_pa"))
        self.flow_scale = program.rows["gas.balance"].scale
        self.gives_way = gives_way
        self.thorough = gives_way  # whether a stage tries more than Newton's method alone
        self.warm = False  # whether the variables' start is near a solution
        self.planned = False  # whether it is another solver's solution, to be kept where it holds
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
        rows = slice(number * self.rows.width, (number + 1) * self.rows.width)
        stage = Stage(self, number, self._matrix[rows], self._terms_of(number))
        if self._last is not None and stage.is_like(self._last):
            stage.factor = self._last.factor
        if guess and number:
            self.x[stage.ids] = self._guess(number, self.gives_way or stage.factor is not None)
        self.x[stage.ids] = np.where(stage.free, self.x[stage.ids], self.given[number])
        if not stage.solve(self.thorough):
            raise Stuck(stage)
        self._last = stage

    def _guess(self, number: int, keep_split: bool) -> Array:
        """The stage before, changed as the plan changes."""
        before = self.x[self.variables.ids[number - 1]]
        x = before + self.plan[number] - self.plan[number - 1]
        x = np.where(self.is_pressure, np.maximum(x, before / 2), x)
        return x if keep_split else np.where(self._is_shared, self.plan[number], x)

    def _terms_of(self, number: int) -> list[Any]:
        return [
            _part(term, slice(cut[number], cut[number + 1]))
            for term, cut in zip(self._terms, self._cuts, strict=True)
            if cut[number] < cut[number + 1]
        ]


def _equal_limits(blocks: Blocks) -> Array:
    """For each id, the value that both its limits have, or NaN."""
    return blocks.flat(lambda block: np.where(block.lower == block.upper, block.lower, np.nan))


def _part(term: Any, entries: slice) -> Any:
    arrays = {field.name: getattr(term, field.name) for field in fields(term)}
    return replace(
        term, **{name: a[..., entries] for name, a in arrays.items() if isinstance(a, np.ndarray)}
    )
