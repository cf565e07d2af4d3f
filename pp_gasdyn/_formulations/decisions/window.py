"""One MILP over the whole window."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import seconds_left, share_of_time
from pp_gasdyn._data.decisions import Decisions, chosen
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._solvers.milp import MilpSolution, solve_milp

from .draft import (
    MISS,
    Point,
    allow_misses,
    coarse,
    decisions_at,
    draft_of,
    excluding,
    point_of,
    values_of,
)

_MOST_VARIABLES = 20_000  # of a draft with modes, and of any draft on the user's own grid
_NODES_TIMES_VARIABLES = 1e6
_LEAST_NODES = 50
_TIDY_SHARE = 0.1  # of the gap: what doing without switches may cost


@dataclass(frozen=True)
class Grid:
    merge: int  # gas steps in one of the draft's
    decision_s: float
    split: bool = False  # the pipes are cut as in the exact model

    def open(self, model: Model) -> Model:
        return coarse(model, self.merge, self.decision_s, self.split)


def decision_grid(model: Model, decision_dt_s: float) -> Grid:
    """The longest steps that fit the decisions, which hold for whole power steps."""
    window, held = model.gas.window, model.system.steps_per_dispatch
    steps = held * max(math.ceil(decision_dt_s / (held * window.dt_s) - 1e-9), 1)
    merge = math.gcd(steps, window.steps)
    if (switches := model.gas.switches) and "gas" in model.sides:  # and that fit its outages
        changes = np.flatnonzero(np.diff(switches.free, axis=0).any(axis=1)) + 1
        merge = math.gcd(merge, *changes.tolist())
    return Grid(merge if merge % held == 0 else math.gcd(merge, held), steps * window.dt_s)


def grids(model: Model, first: Grid) -> Iterator[Grid]:
    """The grids to try in turn. A large net with modes gets longer steps, a small one finer."""
    gas, size = model.gas, model.program.variables.size
    if "gas" in model.sides:
        size -= 2 * model["gas.inner_p_pa"].size
    if list(chosen(model.system, model.sides)) == ["gas.mode"] and (
        size > _MOST_VARIABLES * first.merge
    ):
        steps = round(first.decision_s / gas.window.dt_s)
        fitting = [n for n in range(steps, gas.window.steps, steps) if gas.window.steps % n == 0]
        merge = min([n for n in fitting if size <= _MOST_VARIABLES * n] + [gas.window.steps])
        yield Grid(merge, merge * gas.window.dt_s)
    yield first
    finer = first.merge > 1 or size < model.program.variables.size
    if finer and model.program.variables.size <= _MOST_VARIABLES:
        yield Grid(1, first.decision_s, split=True)


@dataclass(frozen=True)
class Plan:
    decisions: Decisions
    point: Point
    bound: float  # on the draft's cost, with any decisions but those that were excluded


@dataclass(frozen=True)
class Draft:
    base: Model  # with the start to plan from
    model: Model
    linear: Linear

    @classmethod
    def of(cls, base: Model, grid: Grid, points: Sequence[Point], secant: bool = False) -> Draft:
        model = allow_misses(grid.open(base))
        return cls(base, model, draft_of(model, points, secant))

    def values(self, decisions: Decisions) -> Array:
        return values_of(self.model, decisions, self.base.system, len(self.linear.cost))

    def without(self, patterns: Sequence[Decisions]) -> Draft:
        ids = np.flatnonzero(self.linear.integer)
        values = [self.values(pattern)[ids] for pattern in patterns]
        whole = [v > 0.5 for v in values if np.allclose(v, np.rint(v))]
        return replace(self, linear=excluding(self.linear, ids, whole))

    def fixing(self, decisions: Decisions, ids: Array) -> Draft:
        lower, upper = self.linear.lower.copy(), self.linear.upper.copy()
        lower[ids] = upper[ids] = np.rint(self.values(decisions)[ids])
        return replace(self, linear=replace(self.linear, lower=lower, upper=upper))

    def solve(
        self, start: Decisions | None, gap: float, report: Callable[[str], None]
    ) -> Plan | None:
        """Modes make a weak relaxation, so a search among them ends after so many nodes."""
        nodes, values = None, None if start is None else np.rint(self.values(start))
        if "gas.mode" in self.model:
            nodes = max(int(_NODES_TIMES_VARIABLES / len(self.linear.cost)), _LEAST_NODES)
        with share_of_time(0.6):
            found = solve_milp(self.linear, gap, values, nodes, report)
            if found is None:
                return None
            x = self._tidied(found, gap, report) if "gas.mode" in self.model else found.x
        decisions = decisions_at(self.model, x, self.base.system)
        return Plan(decisions, point_of(self.model, x), found.bound * self.model.program.cost_scale)

    def _tidied(self, found: MilpSolution, gap: float, report: Callable[[str], None]) -> Array:
        """A point of nearly the same cost, with the fewest switches."""
        linear, modes, entered = self.linear, self.model["gas.mode"], self.model["gas.entered"]
        if not found.x[entered].max() > 0.5 or not seconds_left():
            return found.x
        lower, upper, cost = linear.lower.copy(), linear.upper.copy(), 0 * linear.cost
        others = linear.integer.copy()
        others[modes] = False
        lower[others] = upper[others] = np.rint(found.x[others])
        for miss in self.model.program.costs:
            if miss.account == MISS:
                upper[miss.cols] = np.maximum(found.x[miss.cols], 0.0)
        cost[entered] = 1.0
        most = found.objective - linear.constant + _TIDY_SHARE * gap * abs(found.objective) + 1e-7
        capped = linear.with_rows(sp.csr_array(linear.cost[None]), -np.inf, most)
        fewest = replace(capped, lower=lower, upper=upper, cost=cost, constant=0.0)
        tidy = solve_milp(fewest, 0.0, np.rint(found.x), _LEAST_NODES, report)
        return found.x if tidy is None else tidy.x
