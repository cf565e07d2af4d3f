"""Leaves ramp limits out of a solve until it comes near them.

Each ramp row ties two steps together, and the work of a factorisation grows with the cube of the
number of ties. Most never bind, and an optimum that keeps the omitted rows is one of the whole.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.program import Block, Blocks, Program, Solution
from pp_gasdyn._solvers.scaled import Runaway, ScaledProgram

from .interior_point import InteriorPoint, Interrupted, Strategy

_BLOCKS = ("gas.ramp", "power.ramp")
_FEW_UNITS, _FEW_STEPS = 20, 8  # up to either, it is quicker to keep every row
_NEAR = 0.7  # of the limit
_ROUNDS = 6  # after which every row is kept


def solve_with_lazy_ramps(
    program: Program,
    strategy: Strategy,
    warm: Solution | None,
    report: Callable[[str], None] | None,
) -> Solution:
    """Each time that an omitted row is broken, go on from that point with more of them."""
    ramps, iterations = _Omitted(program), 0
    if warm is not None:
        ramps.admit(warm.x, 1)
    for number in range(1, _ROUNDS + 1):
        if not ramps.where.any():
            break
        solver = InteriorPoint(ScaledProgram(ramps.without()), strategy, ramps.broken)
        try:
            warm = solver.run(warm, report)
        except Interrupted as interrupted:
            warm = interrupted.point
        except Runaway:  # only a ramp may hold it back
            break
        iterations += warm.iterations
        if not ramps.broken(warm.x):
            return replace(warm, iterations=iterations)
        ramps.admit(warm.x, number)
    solution = InteriorPoint(ScaledProgram(program), strategy).run(warm, report)
    return replace(solution, iterations=iterations + solution.iterations)


class _Omitted:
    """`where` marks the rows that are left out."""

    def __init__(self, program: Program) -> None:
        self._program, self.where = program, np.zeros(program.rows.size, bool)
        self._blocks = [block for block in program.rows.values() if _is_many_ramps(block)]
        self._matrices = [program.matrix()[block.ids.ravel()] for block in self._blocks]
        for block in self._blocks:
            self.where[block.ids] = np.isfinite(block.upper - block.lower)
            self.where[block.ids[block.lower == block.upper]] = False

    def without(self) -> Program:
        rows = Blocks(self._program.rows)
        rows.size = self._program.rows.size
        for block in self._blocks:
            room = np.where(self.where[block.ids], np.inf, 0.0)
            rows[block.name] = replace(block, lower=block.lower - room, upper=block.upper + room)
        return replace(self._program, rows=rows)

    def broken(self, x: Array) -> bool:
        return any((use > 1).any() for use in self._uses(x))

    def admit(self, x: Array, boldness: int) -> None:
        """Keep the rows that are nearly reached, and those around them in time.

        A change of k times the limit will be spread over k steps.
        """
        for block, use in zip(self._blocks, self._uses(x), strict=True):
            reach = np.where(use > _NEAR, boldness * (1 + use), -1.0)
            step = np.arange(len(use))[:, None]
            later = np.maximum.accumulate(step + reach) >= step
            earlier = np.minimum.accumulate((step - reach)[::-1])[::-1] <= step
            self.where[block.ids[later | earlier]] = False

    def _uses(self, x: Array) -> list[Array]:
        """For each omitted row: 0 midway between its limits, and 1 at either."""
        uses = []
        for block, matrix in zip(self._blocks, self._matrices, strict=True):
            values = (matrix @ x).reshape(block.ids.shape)
            use = abs(2 * values - block.lower - block.upper) / (block.upper - block.lower)
            uses.append(np.where(self.where[block.ids], use, 0.0))
        return uses


def _is_many_ramps(block: Block) -> bool:
    return block.name in _BLOCKS and len(block.keys) > _FEW_UNITS and len(block.axis) > _FEW_STEPS
