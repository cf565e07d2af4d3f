"""Adds a user's variables, rows and objective to a program.

A quadratic is split into squares of new variables. Each square becomes a cone for a conic solver
and a `Square` term for the others, and what is left of the row is linear.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._model.scales import typical
from pp_gasdyn._program.cones import TIMELESS, ConeProgram, Cones, limits, scales, starts
from pp_gasdyn._program.program import Blocks
from pp_gasdyn._program.terms import Square

from .quadratic import Polynomial, Root, cone, roots

_ONE = -1  # stands for the constant 1 where a cone takes a variable


@dataclass(frozen=True)
class Row:
    name: str
    body: Polynomial
    lower: float
    upper: float


@dataclass
class Additions:
    """`cols` gives the id of each Pyomo variable, by its `id`."""

    convex: ConeProgram
    cols: dict[int, int]
    conic: bool
    mistakes: Mistakes
    level: str  # tells these additions from those of another level
    axes: dict[int, int] = field(default_factory=dict)  # the t of each row that became a cone

    def __post_init__(self) -> None:
        self.program = self.convex.program
        self._helpers: list[tuple[float, float]] = []  # the lower bound and the start of each
        self._equations: list[float] = []  # the right-hand side of each row that defines a helper
        self._squares: list[tuple[int, int, int]] = []  # u, v and w

    def add_variables(self, variables: list[Any], bounds: Array, rows: list[Row]) -> None:
        known = scales(self.program.variables)
        self.cols.update({id(v): len(known) + i for i, v in enumerate(variables)})
        values = np.array([v.value for v in variables], float)
        values[~np.isfinite(values)] = 0.0  # it is only a first guess
        size: Any = self._guess_scales(known, bounds, rows)
        keys, (low, high) = [(v.name,) for v in variables], bounds
        start = np.clip(values, low, high)
        self.program.variables.add(
            f"user.{self.level}variable", keys, TIMELESS, size, low, high, start
        )
        self._scale, self._start = scales(self.program.variables), starts(self.program.variables)
        self._bounds = np.array(limits(self.program.variables))

    def _guess_scales(self, known: Array, bounds: Array, rows: list[Row]) -> Array:
        """A new variable is taken to matter as much to a row as the others in it do."""
        scale = np.append(known, np.zeros(bounds.shape[1]))
        pending = [(row.body, self._at(row.body)) for row in rows]
        while pending := [(body, at) for body, at in pending if not scale[at].all()]:
            before = np.count_nonzero(scale)
            for body, at in pending:
                size, new = body.sizes(scale[at]).max(), (scale[at] == 0) & (body.linear != 0)
                scale[at[new]] = size / abs(body.linear[new])
            if np.count_nonzero(scale) == before:
                break
        extent = abs(np.where(np.isfinite(bounds), bounds, 0.0)).max(axis=0)
        guess = scale[len(known) :]
        return np.where(guess > 0, guess, np.where(extent > 0, extent, 1.0))

    def _at(self, body: Polynomial) -> Array:
        return np.array([self.cols[id(variable)] for variable in body.variables], int)

    def add_rows(self, rows: list[Row]) -> Array:
        size: Any = np.array(
            [
                row.body.sizes(self._scale[self._at(row.body)]).max(initial=0.0) or 1.0
                for row in rows
            ]
        )
        lower = [row.lower - row.body.constant for row in rows]
        upper = [row.upper - row.body.constant for row in rows]
        keys = [(row.name,) for row in rows]
        ids = self.program.rows.add(f"user.{self.level}row", keys, TIMELESS, size, lower, upper)[0]
        for row, number in zip(rows, ids, strict=True):
            at, quadratic = self._at(row.body), row.body.quadratic
            found = [] if quadratic is None else roots(quadratic, self._scale[at])
            convex = all(np.isinf(row.lower if r.weight > 0 else row.upper) for r in found)
            if self.conic and not convex:
                self._add_cone(row, number, at)
                continue
            self.program.add(number, at, row.body.linear)
            for root in found:
                self.program.add(number, np.array([self._square(root, at)]), root.weight)
        return ids

    def _add_cone(self, row: Row, number: Array, at: Array) -> None:
        """Σ w² <= t² becomes w² <= s t for each w, and Σ s <= t."""
        sign = 1.0 if np.isinf(row.lower) else -1.0
        body, limit = (row.body, row.upper) if sign > 0 else (-row.body, -row.lower)
        found = cone(body, limit, self._scale[at], self._bounds[:, at])
        if found is None or np.isfinite([row.lower, row.upper]).all():
            self.mistakes.add(
                f"Constraint {row.name} is not convex, so a conic solver cannot take it. Use a "
                "convex inequality, or build the model with formulation='rank_one'."
            )
            return
        axis = self.axes[int(number)] = self._root(found[0], at)
        squares = [self._square(root, at, axis) for root in found[1:]]
        self.program.add(number, np.array([axis, *squares]), [sign * r.weight for r in found])
        block = self.program.rows[f"user.{self.level}row"]
        (block.upper if sign > 0 else block.lower)[0, number - block.ids[0, 0]] = 0.0

    def set_objective(self, name: str, objective: Polynomial, thin: bool) -> None:
        program, at = self.program, self._at(objective)
        self._rescale(objective.sizes(self._scale[at]), at, thin)
        program.costs, diagonal = [], np.zeros(len(at))
        quadratic = objective.quadratic
        for root in [] if quadratic is None else roots(quadratic, self._scale[at]):
            if root.weight < 0 and self.conic:
                self.mistakes.add(
                    f"The objective {name} is not convex, so a conic solver cannot take it. Use "
                    "a convex one, or build the model with formulation='rank_one'."
                )
            elif len(root.at) == 1 and root.weight > 0:
                diagonal[root.at] = root.weight * root.vector**2
            elif root.weight > 0:
                program.add_cost("", np.array([self._root(root, at)]), 0.0, root.weight)
            else:  # the solvers take curvature of the wrong sign only in a term
                program.add_cost("", np.array([self._square(root, at)]), root.weight)
        program.add_cost("", at, objective.linear, diagonal, objective.constant)

    def _rescale(self, sizes: Array, at: Array, thin: bool) -> None:
        """Keep the objective as large to the solvers as the nets' own cost is."""
        linear, quadratic, _ = self.program.objective()
        own = ((abs(linear) + abs(quadratic) * self._scale) * self._scale)[at]
        ratio = typical(sizes[own > 0] / own[own > 0])
        size = sizes.sum() if thin else ratio * self.program.cost_scale or typical(sizes)
        self.program.cost_scale = float(size) or self.program.cost_scale

    def _helper(self, lower: float, start: float) -> int:
        self._helpers.append((lower, start))
        return len(self._scale) + len(self._helpers) - 1

    def _root(self, root: Root, at: Array) -> int:
        cols = at[root.at]
        helper = self._helper(-np.inf, root.offset + float(root.vector @ self._start[cols]))
        row = np.array(self.program.rows.size + len(self._equations))
        self._equations.append(-root.offset)
        self.program.add(row, np.append(cols, helper), np.append(root.vector, -1.0))
        return helper

    def _square(self, root: Root, at: Array, over: int = _ONE) -> int:
        w = self._root(root, at)
        u = self._helper(0.0 if self.conic else -np.inf, self._helpers[-1][1] ** 2)
        self._squares.append((u, over, w))
        return u

    def finish(self) -> None:
        """The helpers take the dual's prefix, since they are only ever written beside it."""
        program, (lower, start) = self.program, np.reshape(self._helpers, (-1, 2)).T
        prefix = f"duality.{self.level}helper"
        _numbered(program.variables, prefix, lower, np.full(len(lower), np.inf), start)
        _numbered(program.rows, f"{prefix}_row", *np.array([self._equations] * 2))
        u, v, w = np.array(self._squares, int).reshape(-1, 3).T
        if not self.conic:
            rows = _numbered(program.rows, f"{prefix}_square", *np.zeros((2, len(u))))
            program.add(rows, u, -1.0)
            program.add_term(Square, rows, [w], 1.0)
            return
        for name, at in (("square", v == _ONE), ("cone", v != _ONE)):
            if count := at.sum():
                like = Blocks()
                _numbered(like, name, *np.zeros((2, count)))
                parts = (u[None, at], v[None, at][: name == "cone"], w[None, at])
                present = np.ones((1, count), bool)
                cones = Cones(f"{prefix}_{name}", like[name], present, parts, (1.0, 1.0, 1.0))
                self.convex.cones.append(cones)


def _numbered(blocks: Blocks, name: str, lower: Array, upper: Array, start: Any = 0.0) -> Array:
    keys = [(number,) for number in range(len(lower))]
    return blocks.add(name, keys, TIMELESS, 1.0, lower, upper, start)[0]
