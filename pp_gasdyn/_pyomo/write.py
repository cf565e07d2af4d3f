"""Writes a program's blocks as Pyomo components."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import (
    EqualityExpression,
    InequalityExpression,
    LinearExpression,
    MonomialTermExpression,
    RangedExpression,
)

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.cones import ConeProgram, Cones, limited
from pp_gasdyn._program.program import Block, Cost

_UNNAMED_TABLES = ("junction", "bus")  # `gas.p_pa` reads better than `gas.junction_p_pa`


@dataclass
class Written:
    """Which Pyomo object stands for which part of a program.

    Pyomo's expressions are immutable, so a constraint that still holds the expression noted here
    has not been edited.
    """

    convex: ConeProgram
    variables: list[Any]  # by id
    rows: list[tuple[Any, Any, int]] = field(default_factory=list)  # constraint, body and id
    cones: dict[str, list[tuple[Any, Any]]] = field(default_factory=dict)  # constraint, expression


@dataclass(frozen=True)
class _Part:
    """The keys of a block that come from one table, which make one component."""

    side: str
    name: str
    sets: list[list[Any]]
    indices: list[Any]  # in the order of the sets' product
    places: Array  # of those indices in the flattened block


def write(home: Any, convex: ConeProgram, known: Sequence[Any] = (), side: str = "") -> Written:
    """Write the blocks whose names start with `side`. `known` holds the other variables."""
    program = convex.program
    written = Written(convex, [*known, *[None] * (program.variables.size - len(known))])
    with PauseGC():
        for name, block in program.variables.items():
            if name.startswith(side):
                _write_variables(home, block, written)
        rows = [block for name, block in program.rows.items() if name.startswith(side)]
        bodies = _bodies(written, np.concatenate([b.ids[limited(b)] for b in rows]))
        for block in rows:
            _write_rows(home, block, bodies, written)
        for cones in convex.cones:
            if cones.name.startswith(side):
                _write_cones(home, cones, written)
    return written


def total(costs: Sequence[Cost], variables: list[Any]) -> Any:
    """The sum of some costs, as an expression."""
    linear, squares = [sum(float(cost.constant) for cost in costs)], []
    for cost in costs:
        for col, slope, curvature in zip(
            cost.cols.tolist(), cost.linear.tolist(), cost.quadratic.tolist(), strict=True
        ):
            if slope:
                linear.append(MonomialTermExpression((slope, variables[col])))
            if curvature:
                squares.append(curvature * variables[col] ** 2)
    return pyo.quicksum(squares, LinearExpression(linear))


def times(times_s: Array) -> list[float]:
    return [int(time_s) if time_s % 1 == 0 else time_s for time_s in times_s.tolist()]


def _parts(name: str, block: Block) -> Iterator[_Part]:
    side, *path, quantity = name.split(".")
    timed = not np.isnan(block.axis.times_s).any()
    tables: dict[str, list[int]] = {}
    for column, key in enumerate(block.keys):
        tables.setdefault(key[0] if timed and key and isinstance(key[0], str) else "", []).append(
            column
        )
    for table, columns in tables.items():
        keys = [block.keys[column][bool(table) :] for column in columns]
        steps = [(time_s,) for time_s in times(block.axis.times_s)] if timed else [()]
        silent = table in ("", *_UNNAMED_TABLES) or quantity.startswith(f"{table}_")
        yield _Part(
            side,
            "_".join([*path, *([] if silent else [table]), quantity]),
            [[_index(item) for item in items] for items in (keys, steps) if items[0]],
            [_index(key + step) for key in keys for step in steps],
            np.arange(block.ids.size).reshape(block.ids.shape)[:, columns].T.ravel(),
        )


def _index(key: tuple[Any, ...]) -> Any:
    return key[0] if len(key) == 1 else key or None


def _add(home: Any, part: _Part, component: Any, scale: Any) -> Any:
    if home.component(part.side) is None:
        home.add_component(part.side, pyo.Block())
    side = home.component(part.side)
    if side.component("scaling_factor") is None:
        side.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    side.add_component(part.name, component)
    side.scaling_factor.set_value(component, 1 / float(np.median(scale)), expand=False)
    return component


def _write_variables(home: Any, block: Block, written: Written) -> None:
    start = np.clip(block.start, block.lower, block.upper)
    domain = pyo.Binary if block.integer else pyo.Reals
    for part in _parts(block.name, block):
        component = _add(home, part, pyo.Var(*part.sets, within=domain), block.scale)
        arrays = (block.ids, block.lower, block.upper, start)
        columns = (values.ravel()[part.places].tolist() for values in arrays)
        for variable, col, low, high, value in zip(component.values(), *columns, strict=True):
            if low > -np.inf:
                variable.lower = low
            if high < np.inf:
                variable.upper = high
            variable.set_value(value, skip_validation=True)
            written.variables[col] = variable


def _bodies(written: Written, rows: Array) -> dict[int, Any]:
    """The left-hand side of each of these rows that holds a variable."""
    program, variables = written.convex.program, written.variables
    matrix = program.matrix()[rows]
    matrix.eliminate_zeros()
    terms = [
        variables[col] if value == 1 else MonomialTermExpression((value, variables[col]))
        for value, col in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
    ]
    ends = matrix.indptr.tolist()
    bodies = {
        row: LinearExpression(terms[begin:end])
        for row, begin, end in zip(rows.tolist(), ends, ends[1:], strict=False)
        if begin < end
    }
    objects = np.fromiter(variables, object, len(variables))
    for term in program.terms:
        # A term's own formula builds its expression, from an array of Pyomo variables.
        for row, value in zip(term.rows.tolist(), term.value(objects[term.cols]), strict=True):
            if row in bodies:
                bodies[row] = bodies[row] + value
    return bodies


def _relation(low: float, body: Any, high: float) -> Any:
    if low == high:
        return EqualityExpression((body, high))
    if low == -np.inf:
        return InequalityExpression((body, high), False)
    if high == np.inf:
        return InequalityExpression((low, body), False)
    return RangedExpression((low, body, high), False)


def _constrain(home: Any, part: _Part, relations: list[Any], scale: Any) -> list[Any]:
    """The constraint for each relation, and None where there is no relation."""
    given = {i: r for i, r in zip(part.indices, relations, strict=True) if r is not None}
    if not given:
        return relations
    rule = given if part.sets else given[None]
    component = _add(home, part, pyo.Constraint(*part.sets, rule=rule), scale)
    return [component[index] if index in given else None for index in part.indices]


def _write_rows(home: Any, block: Block, bodies: dict[int, Any], written: Written) -> None:
    for part in _parts(block.name, block):
        arrays = (block.ids, block.lower, block.upper)
        rows, lows, highs = (values.ravel()[part.places].tolist() for values in arrays)
        relations = [
            _relation(low, bodies[row], high) if row in bodies else None
            for row, low, high in zip(rows, lows, highs, strict=True)
        ]
        for row, made in zip(rows, _constrain(home, part, relations, block.scale), strict=True):
            if made is not None:
                written.rows.append((made, bodies[row], row))


def _write_cones(home: Any, cones: Cones, written: Written) -> None:
    """A 2×2 matrix with no negative diagonal is semidefinite if its determinant is not negative."""
    means = [[_mean(written, cols) for cols in part.T.tolist()] for part in cones.parts]
    relations = [InequalityExpression((w**2, u * v), False) for u, v, w in zip(*means, strict=True)]
    number = np.where(cones.present.ravel(), np.cumsum(cones.present) - 1, -1)
    pairs: list[Any] = [None] * len(cones)
    for part in _parts(cones.name, cones.like):
        numbers = number[part.places].tolist()
        chosen = [relations[n] if n >= 0 else None for n in numbers]
        for n, made in zip(
            numbers, _constrain(home, part, chosen, cones.scales[2] ** 2), strict=True
        ):
            if made is not None:
                pairs[n] = (made, made.expr)
    written.cones[cones.name] = pairs


def _mean(written: Written, cols: list[int]) -> Any:
    if len(cols) < 2:
        return written.variables[cols[0]] if cols else 1
    share = 1 / len(cols)
    return LinearExpression([MonomialTermExpression((share, written.variables[c])) for c in cols])
