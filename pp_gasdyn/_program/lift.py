"""Turns each nonlinear term of a program into a new variable and a cone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array

from .cones import ConeProgram, Cones, cost_times, limited, limits, scales, starts
from .program import TIE, Block, Cost, Program
from .terms import Friction, Square, Term

_NO_FLOW = 1e-9  # of the typical flow


@dataclass
class Lifted:
    """A convex program whose first variables and rows are those of the program it relaxes."""

    convex: ConeProgram  # minimises the cost, without tie-breaks
    rank: list[Cost]  # Σγ in scaled units: what presses each 2×2 block towards rank one
    linearised: bool = False  # if so it is no relaxation, and gives no bound

    def gamma(self, x: Array) -> Array | None:
        """Each segment's friction variable, without its sign."""
        block = self.convex.program.variables.get("lifted.gamma")
        return None if block is None else x[block.ids]

    @property
    def count(self) -> int:
        """Of the 2×2 blocks."""
        return max(sum(len(cones) for cones in self.convex.cones), 1)

    def penalty_price(self, weight: float) -> float:
        """Of Σγ, if the mean γ costs `weight` typical costs of the window, on any grid."""
        program = self.convex.program
        steps = max(len(block.axis) for block in program.variables.values())
        return weight * program.cost_scale * steps / self.count

    def penalised(self, weight: float) -> ConeProgram:
        program, factor = self.convex.program, self.penalty_price(weight)
        penalty = [cost_times(cost, factor) for cost in self.rank]
        return self.convex.minimising(program.costs + penalty, program.cost_scale)


def lift(
    program: Program, semidefinite: bool, along: Array | None = None, around: Array | None = None
) -> Lifted:
    """Gas flows as it does at `along`, and compression is linearised at `around`.

    Both are the program's start by default.
    """
    convex, start = ConeProgram(program).copy(), starts(program.variables)
    linear = convex.program
    linear.terms, linear.chain = [], None
    linear.costs = [cost for cost in program.costs if cost.account != TIE]
    ties = [cost for cost in program.costs if cost.account == TIE]
    rank = [cost_times(cost, 1 / program.cost_scale) for cost in ties]
    lifted = Lifted(convex, rank)
    for term in program.terms:
        rows = _rows_of(linear, term)
        if isinstance(term, Friction):
            direction = _direction(program, term, start if along is None else along)
            _lift_friction(lifted, term, rows, direction, semidefinite)
        elif isinstance(term, Square):
            _lift_square(lifted, term, rows)
        else:
            _linearise(linear, term, rows, start if around is None else around)
            lifted.linearised = True
    return lifted


def _rows_of(program: Program, term: Term) -> Block:
    """The part of a row block that holds the term."""
    block = next(b for b in program.rows.values() if term.rows[0] in b.ids[:1])
    at = np.flatnonzero(np.isin(block.ids[0], term.rows))
    return replace(
        block,
        keys=[block.keys[i] for i in at.tolist()],
        ids=block.ids[:, at],
        lower=block.lower[:, at],
        upper=block.upper[:, at],
    )


def _direction(program: Program, term: Friction, x: Array) -> Array:
    """The sign of each flow; where there is none, the way that the pressure pushes."""
    flow, p = term.means(x[term.cols])
    drop = x[term.cols[2]] - x[term.cols[3]]
    moving = abs(flow) > _NO_FLOW * scales(program.variables)[term.cols[0]]
    return np.where(moving, np.sign(flow), np.where(drop < -_NO_FLOW * p, -1.0, 1.0))


def _lift_friction(
    lifted: Lifted, term: Friction, rows: Block, direction: Array, semidefinite: bool
) -> None:
    program, shape, present = lifted.convex.program, rows.ids.shape, limited(rows)
    name, cone, forward = program.lifted_names[rows.name]
    flow, p = term.means(starts(program.variables)[term.cols])
    kg_per_s, pa = scales(program.variables)[term.cols[[0, 2], 0]]
    sizes = (kg_per_s**2 / np.median(p), float(np.median(p)), kg_per_s)
    most, start = np.where(present, np.inf, 0.0), (flow**2 / p).reshape(shape)
    gamma = program.variables.add(name, rows.keys, rows.axis, sizes[0], 0.0, most, start)
    program.add(term.rows, gamma.ravel(), direction * term.coefficient)
    least = np.where(present, 0.0, -np.inf)
    onward = program.rows.add(forward, rows.keys, rows.axis, kg_per_s, least, np.inf)
    program.add(onward.ravel(), term.cols[:2], direction / 2)
    at = present.ravel()
    parts = (gamma[present][None], term.cols[2:, at], term.cols[:2, at])
    lifted.convex.cones.append(Cones(cone, rows, present, parts, sizes, semidefinite, True))
    lifted.rank.append(_sum(gamma, pa / kg_per_s**2))


def _lift_square(lifted: Lifted, term: Square, rows: Block) -> None:
    program, cols = lifted.convex.program, term.cols.reshape(rows.ids.shape)
    name, cone, chord = program.lifted_names[rows.name]
    coefficient = term.coefficient.reshape(cols.shape)
    square = lifted.convex.add_squares(name, cone, rows, cols, coefficient != 0)
    program.add(rows.ids, square, coefficient)
    lifted.rank.append(_sum(square, abs(coefficient) / rows.scale))
    # A concave curve gains from a larger square, so the chord must hold that down.
    low, high = (limit[cols] for limit in limits(program.variables))
    capped = (coefficient < 0) & np.isfinite(low) & np.isfinite(high)
    low, high = np.where(capped, low, 0.0), np.where(capped, high, 0.0)
    most, size = np.where(capped, -low * high, np.inf), program.variables[name].scale
    below = program.rows.add(chord, rows.keys, rows.axis, size, -np.inf, most)
    program.add(below, square, 1.0)
    program.add(below, cols, -(low + high))


def _linearise(program: Program, term: Term, rows: Block, x: Array) -> None:
    v, block = x[term.cols], program.rows[rows.name]
    gradient = term.gradient(v)
    program.add(term.rows, term.cols, gradient)
    constant = term.value(v) - (gradient * v).sum(axis=0)
    for limit in (block.lower, block.upper):
        limit[np.isin(block.ids, term.rows)] -= constant


def _sum(cols: Array, weight: Array | float) -> Cost:
    return Cost(TIE, cols.ravel(), np.full(cols.shape, weight).ravel(), np.zeros(cols.size), 0.0)
