"""The master problem of an outer approximation: one MILP over the whole window."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import seconds_left
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.commitment import whole_steps_s
from pp_gasdyn._data.decisions import Decisions, chosen
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.elimination import Elimination
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._solvers.dive import Families, dive
from pp_gasdyn._solvers.milp import MilpSolution, solve_milp
from pp_gasdyn._solvers.relaxation import Relaxation

from .linearisation import (
    Grid,
    Point,
    allow_misses,
    binaries_of,
    decisions_at,
    excluding,
    families_of,
    linearise,
    point_of,
    values_of,
)

_MOST_VARIABLES = (
    20_000  # of a master problem with modes, and of any master problem on the user's own grid
)
_HURRIED_VARIABLES = 5_000  # with modes alone, once there is a schedule
_MODE_NODES = 200
_JOINT_NODES = 2000  # where commitments are picked too
_UNIT_NODES = 20_000
_FEW_BINARIES = 500  # with so few, branching from a rounded point beats the heuristics
_SWITCH_PRICE = 0.02  # of the gap, so that a master problem makes no switch for nothing


def decision_grid(model: Model, decision_dt_s: float) -> Grid:
    """The longest steps that fit the decisions, which hold for whole power steps."""
    window, held = model.gas.window, model.system.steps_per_dispatch
    steps = round(whole_steps_s(decision_dt_s, held * window.dt_s) / window.dt_s)
    merge = math.gcd(steps, window.steps)
    if (switches := model.gas.switches) and "gas" in model.sides:  # and that fit its outages
        changes = np.flatnonzero(np.diff(switches.free, axis=0).any(axis=1)) + 1
        merge = math.gcd(merge, *changes.tolist())
    while merge > held and merge * window.dt_s > S_PER_H:  # longer means would hide a peak
        merge = max(n for n in range(1, merge) if merge % n == 0)
    return Grid(merge if merge % held == 0 else math.gcd(merge, held), steps * window.dt_s)


def variables_on(model: Model, grid: Grid) -> int:
    """About how many the model would have with the grid's steps and whole pipes."""
    inner = 2 * model["gas.inner_p_pa"].size if "gas" in model.sides else 0
    return (model.program.variables.size - inner) // grid.merge


def grids(model: Model, first: Grid, hurried: bool) -> Iterator[Grid]:
    """The grids to try in turn. A large net with modes gets longer steps, a small one finer."""
    window, size = model.gas.window, model.program.variables.size
    only_modes = list(chosen(model.system, model.sides)) == ["gas.mode"]
    most = _HURRIED_VARIABLES if hurried else _MOST_VARIABLES
    if only_modes and variables_on(model, first) > most:
        steps = round(first.decision_s / window.dt_s)
        merges = [n for n in range(steps, window.steps, steps) if window.steps % n == 0]
        longer = [Grid(n, n * window.dt_s) for n in (*merges, window.steps)]
        yield next((g for g in longer if variables_on(model, g) <= most), longer[-1])
    yield first
    if variables_on(model, first) < size <= _MOST_VARIABLES:
        yield Grid(1, first.decision_s, split=True)


@dataclass(frozen=True)
class Proposal:
    decisions: Decisions
    point: Point
    bound: float  # on the master problem's cost, with any decisions but those that were excluded


@dataclass(frozen=True)
class Master:
    base: Model  # with the start to plan from
    model: Model
    linear: Linear
    families: Families | None  # if it has commitments, whose relaxation is worth rounding

    @classmethod
    def of(cls, base: Model, grid: Grid, points: Sequence[Point]) -> Master:
        model = allow_misses(grid.open(base))
        linear = linearise(model, points)
        return cls(base, model, linear, families_of(model, linear) if model.committing else None)

    def values(self, decisions: Decisions) -> Array:
        return values_of(self.model, decisions, self.base.system, len(self.linear.cost))

    def without(self, patterns: Sequence[Decisions]) -> Master:
        ids = np.flatnonzero(self.linear.integer)
        values = [self.values(pattern)[ids] for pattern in patterns]
        whole = [v > 0.5 for v in values if np.allclose(v, np.rint(v))]
        return replace(self, linear=excluding(self.linear, ids, whole))

    def fixing(self, decisions: Decisions, ids: Array) -> Master:
        lower, upper = self.linear.lower.copy(), self.linear.upper.copy()
        lower[ids] = upper[ids] = np.rint(self.values(decisions)[ids])
        return replace(self, linear=replace(self.linear, lower=lower, upper=upper))

    def pricing_switches(self, price: float) -> Master:
        cost = self.linear.cost.copy()
        if "gas.entered" in self.model:
            cost[self.model["gas.entered"]] += _SWITCH_PRICE * price / self.model.program.cost_scale
        return replace(self, linear=replace(self.linear, cost=cost))

    def solve(
        self,
        start: Decisions | None,
        gap: float,
        report: Callable[[str], None],
        effort: float,
    ) -> Proposal | None:
        """The power balance is exact here, so it is missed only if there is no other answer."""
        upper = self.linear.upper.copy()
        misses = [
            name for name in ("power.balance_short", "power.balance_over") if name in self.model
        ]
        for name in misses:
            upper[self.model[name]] = 0.0
        values = np.rint(self.values(start)) if start else None
        found = self._search(replace(self.linear, upper=upper), values, gap, report, effort)
        if found is None and misses:
            found = self._search(self.linear, values, gap, report, effort)
        if found is None:
            return None
        decisions = decisions_at(self.model, found.x, self.base.system)
        bound = found.bound * self.model.program.cost_scale
        return Proposal(decisions, point_of(self.model, found.x), bound)

    def _search(
        self,
        linear: Linear,
        start: Array | None,
        gap: float,
        report: Callable[[str], None],
        effort: float,
    ) -> MilpSolution | None:
        """Rounding comes first. Modes make a weak relaxation, so they get fewer nodes."""
        rounded = _round(linear, self.families, report) if self.families else None
        if rounded:
            closed = rounded.objective - rounded.bound <= gap * abs(rounded.objective)
            if closed or not round(effort) or not seconds_left():
                return rounded
            start = np.rint(rounded.x)
        names = [block.name for block in binaries_of(self.model) if block.ids.size]
        only_modes = names == ["gas.mode"]
        nodes = _MODE_NODES if only_modes else _JOINT_NODES if "gas.mode" in names else _UNIT_NODES
        few = self.families is not None and linear.integer.sum() <= _FEW_BINARIES
        lean = start is not None and (only_modes or few)
        found = solve_milp(linear, gap, start, max(int(nodes * effort), 1), report, lean)
        if found and rounded:
            return replace(found, bound=max(found.bound, rounded.bound))
        return found or rounded


def _round(
    linear: Linear, families: Families, report: Callable[[str], None]
) -> MilpSolution | None:
    relaxation = Relaxation(linear, Elimination(linear, []))
    bound = relaxation.solve()
    x = dive(relaxation, families, report) if math.isfinite(bound) else None
    return None if x is None else MilpSolution(x, linear.constant + float(linear.cost @ x), bound)
