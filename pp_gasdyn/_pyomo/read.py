"""Reads a Pyomo model back into a program, with every edit that was made to it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, InputError, Mistakes
from pp_gasdyn._program.cones import ConeProgram, limits
from pp_gasdyn._program.program import Blocks, Solution

from .added import Additions, Row
from .evaluate import belongs_to, bounded_body, bounds_of, polynomial_of
from .quadratic import Polynomial
from .write import Written

_ELSEWHERE = "or solve the model with a solver of Pyomo's and call blocks.write_results"


@dataclass
class Reading:
    """A program whose first variables and rows are those that were written."""

    convex: ConeProgram
    variables: list[Any]  # by id; the helpers after them have none
    rows: list[tuple[Any, int]] = field(default_factory=list)  # each constraint and its id
    cones: list[list[Any]] = field(default_factory=list)  # the constraints of the first cones
    moved: dict[int, int] = field(default_factory=dict)  # the new id of a row that was rewritten
    axes: dict[int, int] = field(default_factory=dict)  # a variable that divides a row's price

    def priced(self, solution: Solution) -> Solution:
        """With each price as the row's author meant it."""
        prices = solution.row_price.copy()
        for row, axis in self.axes.items():
            prices[row] /= max(solution.x[axis], np.finfo(float).eps)
        prices[list(self.moved)] = prices[list(self.moved.values())]
        return replace(solution, row_price=prices)


def read(
    written: Written, constraints: Iterable[Any], objective: Any, conic: bool, upper: bool = False
) -> Reading:
    """`objective` is an objective or a named expression. `upper` is for a bilevel model's."""
    reading, mistakes = Reading(written.convex.copy(), list(written.variables)), Mistakes()
    with PauseGC():
        unread = {id(constraint): constraint for constraint in constraints}
        rewritten = _keep_rows(written, unread, reading)
        _keep_cones(written, unread, reading)
        variables = reading.convex.program.variables
        binary = variables.flat(lambda block: block.integer)
        _set_limits(variables, _bounds(written.variables, mistakes, binary))
        rows = [_row(constraint, mistakes) for constraint in unread.values()]
        goal = _parsed(f"The objective {objective.name}", objective.expr, mistakes)
    cols = {id(variable): col for col, variable in enumerate(written.variables)}
    used = (v for body in (goal, *(row.body for row in rows)) for v in body.variables)
    new = list({id(v): v for v in used if id(v) not in cols}.values())
    bodies = {objective.name: goal} | {row.name: row.body for row in rows}
    _refuse_strangers(new, bodies, objective.model())
    bounds = _bounds(new, mistakes)
    mistakes.raise_any()
    additions = Additions(reading.convex, cols, conic, mistakes, "upper_" * upper, reading.axes)
    additions.add_variables(new, bounds, rows)
    ids = additions.add_rows(rows).tolist()
    additions.set_objective(objective.name, goal if sense(objective) > 0 else -goal, upper)
    additions.finish()
    mistakes.raise_any()
    reading.variables += new
    reading.rows += zip(unread.values(), ids, strict=True)
    pairs = zip(unread, ids, strict=True)
    reading.moved = {rewritten[key]: row for key, row in pairs if key in rewritten}
    return reading


def sense(objective: Any) -> int:
    """-1 if it is maximised."""
    return int(getattr(objective, "sense", pyo.minimize))


def _keep_rows(written: Written, unread: dict[int, Any], reading: Reading) -> dict[int, int]:
    """Keep each active row that has its body still, with its present limits. Return the others."""
    bounds, rewritten = np.array(limits(written.convex.program.rows)), {}
    ids, lows, highs = [], [], []
    for constraint, body, row in written.rows:
        low = high = None
        if id(constraint) in unread:
            low, present, high = bounded_body(constraint)
            if present is body:
                reading.rows.append((unread.pop(id(constraint)), row))
            else:
                rewritten[id(constraint)], low, high = row, None, None
        ids.append(row)
        lows.append(low)
        highs.append(high)
    bounds[:, ids] = _filled(lows, highs)
    _refuse_crossed(bounds[:, ids], [constraint for constraint, _, _ in written.rows])
    _set_limits(reading.convex.program.rows, bounds)
    return rewritten


def _keep_cones(written: Written, unread: dict[int, Any], reading: Reading) -> None:
    for number, cones in enumerate(written.convex.cones):
        pairs = written.cones.get(cones.name, [])
        kept = [id(constraint) in unread and constraint.expr is expr for constraint, expr in pairs]
        reading.cones.append(
            [unread.pop(id(c)) for (c, _), k in zip(pairs, kept, strict=True) if k]
        )
        if not all(kept):
            reading.convex.cones[number] = cones.only(np.array(kept))


def _filled(lows: list[Any], highs: list[Any]) -> Array:
    bounds = np.array([lows, highs], float)
    return np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)


def _set_limits(blocks: Blocks, bounds: Array) -> None:
    for block in blocks.values():
        block.lower, block.upper = bounds[:, block.ids]


def _bounds(variables: list[Any], mistakes: Mistakes, binary: Array | None = None) -> Array:
    """Only the model's own `binary` variables may be discrete."""
    lows, highs = [], []
    for col, variable in enumerate(variables):
        low, high = bounds_of(variable)
        if variable.fixed:
            low = high = variable.value
            if low is None or not np.isfinite(low):
                mistakes.add(f"Variable {variable.name} is fixed at {low}. Give it a number.")
        elif not variable.is_continuous() and (binary is None or not binary[col]):
            mistakes.add(
                f"Variable {variable.parent_component().name} is discrete, which no solver here "
                f"can take. Fix it, make it continuous, {_ELSEWHERE}."
            )
        lows.append(low)
        highs.append(high)
    bounds = _filled(lows, highs)
    _refuse_crossed(bounds, variables)
    return bounds


def _refuse_crossed(bounds: Array, owners: list[Any]) -> None:
    for at in np.flatnonzero(bounds[0] > bounds[1]):
        raise InfeasibleError(
            f"{owners[at].name} has a lower limit of {bounds[0, at]:g}, above its upper limit of "
            f"{bounds[1, at]:g}. Change one of the two."
        )


def _refuse_strangers(variables: list[Any], bodies: dict[str, Polynomial], model: Any) -> None:
    """The message names the row too, since a deleted variable may have lost its name."""
    strangers = {id(variable) for variable in variables if not belongs_to(variable, model)}
    for name, body in bodies.items() if strangers else ():
        for variable in body.variables:
            if id(variable) in strangers:
                raise InputError(
                    f"{name} uses a variable that is no part of this model ({variable.name}): it "
                    "was deleted, or is another model's. If it was of the block 'duality', that "
                    "has been derived anew. Write the row again."
                )


def _row(constraint: Any, mistakes: Mistakes) -> Row:
    low, body, high = bounded_body(constraint)
    bounds = _filled([low], [high])
    _refuse_crossed(bounds, [constraint])
    parsed = _parsed(f"Constraint {constraint.parent_component().name}", body, mistakes)
    return Row(constraint.name, parsed, *bounds[:, 0])


def _parsed(what: str, expression: Any, mistakes: Mistakes) -> Polynomial:
    parsed = polynomial_of(what, expression)
    if parsed is None:
        mistakes.add(f"{what} is neither linear nor quadratic. Rewrite it, {_ELSEWHERE}.")
    elif not parsed.finite:
        mistakes.add(f"{what} holds a number that is not finite. Give it finite numbers.")
    return parsed or Polynomial([], 0.0, np.zeros(0), None)


def same_rows(one: ConeProgram, other: ConeProgram) -> bool:
    a, b = one.program, other.program
    if (a.rows.size, a.variables.size) != (b.rows.size, b.variables.size):
        return False
    parts = [[part for cones in convex.cones for part in cones.parts] for convex in (one, other)]
    return (
        np.array_equal(limits(a.rows), limits(b.rows))
        and not (a.matrix() - b.matrix()).count_nonzero()
        and len(parts[0]) == len(parts[1])
        and all(map(np.array_equal, *parts))
    )


def same_bounds(one: ConeProgram, other: ConeProgram, cols: Any = slice(None)) -> bool:
    a, b = (np.array(limits(convex.program.variables))[:, cols] for convex in (one, other))
    return np.array_equal(a, b)


def same(one: ConeProgram, other: ConeProgram) -> bool:
    """Whether they differ at most by a constant in the objective."""
    if not (same_rows(one, other) and same_bounds(one, other)):
        return False
    costs = [np.array(convex.program.objective()[:2]) for convex in (one, other)]
    return np.allclose(costs[0], costs[1], rtol=1e-12, atol=0.0)
