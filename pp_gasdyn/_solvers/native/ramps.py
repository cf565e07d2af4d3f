"""Leaves a unit's ramp limit out of a solve for as long as the unit keeps it anyway.

Each limit ties the steps together, and the work of a factorisation grows with the cube of the
number of ties. An optimum that keeps the omitted limits is an optimum of the whole program.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.program import Block, Blocks, Program, Solution
from pp_gasdyn._solvers.scaled import Runaway, ScaledProgram

from .interior_point import InteriorPoint, Interrupted, Strategy

_FEW_UNITS, _FEW_STEPS = 40, 8  # up to either, it is quicker to keep every limit
_NEAR = 0.5  # of the limit
_NEAR_GAP = 1e-3  # from here on, a point shows which limits the optimum needs
_MANY = 0.25  # of the units: if so many need their limit, all get it
_ROUNDS = 2


def solve_with_lazy_ramps(
    program: Program,
    strategy: Strategy,
    warm: Solution | None,
    report: Callable[[str], None] | None,
) -> Solution:
    iterations, block = 0, program.rows.get("power.ramp")
    if block is not None and len(block.keys) > _FEW_UNITS and len(block.axis) > _FEW_STEPS:
        ramps, point = _Ramps(program, block), warm
        for _ in range(_ROUNDS):
            if point is not None:
                ramps.kept |= ramps.use(point.x) > _NEAR
            if ramps.kept.mean() > _MANY:
                break
            solver = InteriorPoint(ScaledProgram(ramps.thinned()), strategy, ramps.needs_more)
            try:
                point = solver.run(warm, report)
            except Interrupted as interrupted:
                point = interrupted.point
            except Runaway:  # only a ramp limit may hold it back
                break
            iterations += point.iterations
            if not ramps.needs_more(point.x, 0.0):
                return replace(point, iterations=iterations)
    solution = InteriorPoint(ScaledProgram(program), strategy).run(warm, report)
    return replace(solution, iterations=iterations + solution.iterations)


class _Ramps:
    """`kept` marks the units whose rows stay in the program."""

    def __init__(self, program: Program, block: Block) -> None:
        self._program, self._block = program, block
        self._matrix = program.matrix()[block.ids.ravel()]
        one_sided = np.isfinite(block.lower) != np.isfinite(block.upper)
        self.kept = (one_sided | (block.lower == block.upper)).any(axis=0)

    def thinned(self) -> Program:
        rows, block = Blocks(self._program.rows), self._block
        rows.size, room = self._program.rows.size, np.where(self.kept, 0.0, np.inf)
        rows[block.name] = replace(block, lower=block.lower - room, upper=block.upper + room)
        return replace(self._program, rows=rows)

    def use(self, x: Array) -> Array:
        """The largest of each unit's omitted rows: 0 midway between its limits, and 1 at either."""
        block, values = self._block, (self._matrix @ x).reshape(self._block.ids.shape)
        use = abs(2 * values - block.lower - block.upper) / (block.upper - block.lower)
        return np.where(self.kept, 0.0, np.nan_to_num(use).max(axis=0))

    def needs_more(self, x: Array, gap: float) -> bool:
        return bool((self.use(x) > 1).mean() > (0.0 if gap < _NEAR_GAP else _MANY))
