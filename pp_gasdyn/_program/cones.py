"""A `Program` with 2×2 cones beside its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array

from .program import Axis, Block, Blocks, Cost, Program, Solution

TIMELESS = Axis(np.full(1, np.nan), np.zeros(1, int))  # for blocks whose keys say it all


@dataclass(frozen=True)
class Cones:
    """u v >= w² with u, v >= 0, which is to say [[u, w], [w, v]] is positive semidefinite.

    Each of u, v and w is the mean of some variables; the mean of none stands for 1.
    """

    name: str
    like: Block  # lends its keys and times
    present: Array  # which of those have a cone
    parts: tuple[Array, Array, Array]  # the variables of u, v and w, each (variables, cones)
    scales: tuple[float, float, float]  # their typical sizes, with u v = w²
    semidefinite: bool = False  # hand them over as matrices, not as rotated cones
    friction: bool = False  # they are the paper's (7c)

    def __len__(self) -> int:
        return self.parts[0].shape[1]

    def only(self, kept: Array) -> Cones:
        present = self.present.copy()
        present[self.present] = kept
        u, v, w = (cols[:, kept] for cols in self.parts)
        return replace(self, present=present, parts=(u, v, w))

    def affine(self, size: int) -> tuple[sp.csr_array, Array]:
        """The matrix and the constant that give u, v and w of one cone after the other."""
        rows, cols, values = [], [], []
        for place, part in enumerate(self.parts):
            rows.append(np.tile(3 * np.arange(len(self)) + place, len(part)))
            cols.append(part.ravel())
            values.append(np.full(part.size, 1 / max(len(part), 1)))
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(cols)))
        constant = np.tile([float(not len(part)) for part in self.parts], len(self))
        return sp.csr_array(entries, shape=(3 * len(self), size)), constant


@dataclass
class ConeProgram:
    """Convex as long as the program has no terms."""

    program: Program
    cones: list[Cones] = field(default_factory=list)

    def copy(self) -> ConeProgram:
        """A copy that takes more blocks and other limits without changing this one."""
        old = self.program
        program = replace(
            old,
            variables=_copied(old.variables),
            rows=_copied(old.rows),
            entries=list(old.entries),
            terms=list(old.terms),
            costs=list(old.costs),
        )
        return ConeProgram(program, list(self.cones))

    def without_friction_cones(self) -> ConeProgram:
        return ConeProgram(self.program, [cones for cones in self.cones if not cones.friction])

    def minimising(self, costs: Sequence[Cost], scale: float) -> ConeProgram:
        return ConeProgram(replace(self.program, costs=list(costs), cost_scale=scale), self.cones)

    def add_squares(
        self, name: str, cone: str, like: Block, cols: Array, present: Any = True
    ) -> Array:
        """New variables, shaped like `cols`, that are at least the squares of those."""
        variables, present = self.program.variables, np.broadcast_to(present, cols.shape)
        size = float(np.median(scales(variables)[cols]))
        most, start = np.where(present, np.inf, 0.0), starts(variables)[cols] ** 2
        square = variables.add(name, like.keys, like.axis, size**2, 0.0, most, start)
        root = cols[present][None]
        parts = (square[present][None], root[:0], root)
        self.cones.append(Cones(cone, variables[name], present, parts, (size**2, 1.0, size)))
        return square


@dataclass(frozen=True)
class ConicSolution:
    solution: Solution
    value: float  # of the objective
    bound: float  # no feasible point does better
    cone_prices: list[Array]  # (cones, 3): the fall in cost for each unit that u, v or w gains


def _copied(blocks: Blocks) -> Blocks:
    copies = Blocks(
        {n: replace(b, lower=b.lower.copy(), upper=b.upper.copy()) for n, b in blocks.items()}
    )
    copies.size = blocks.size
    return copies


def cost_times(cost: Cost, factor: float) -> Cost:
    linear, quadratic = factor * cost.linear, factor * cost.quadratic
    return replace(cost, linear=linear, quadratic=quadratic, constant=factor * cost.constant)


def limits(blocks: Blocks) -> tuple[Array, Array]:
    return blocks.flat(lambda b: b.lower), blocks.flat(lambda b: b.upper)


def scales(blocks: Blocks) -> Array:
    return blocks.flat(lambda b: b.scale)


def starts(blocks: Blocks) -> Array:
    return blocks.flat(lambda b: b.start)


def limited(block: Block) -> Array:
    """Where a block of rows exists."""
    return np.isfinite(block.lower) | np.isfinite(block.upper)
