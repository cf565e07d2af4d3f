"""The loop: solve a draft, fix its decisions, solve exactly, and linearise there again."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, InputError, SolverError, TimeLimitError
from pp_gasdyn._base.progress import progress_line
from pp_gasdyn._data.decisions import Decisions, chosen, fixed
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.switches import Switches
from pp_gasdyn._data.system import System
from pp_gasdyn._model.model import Model

from .draft import Point
from .moves import calmer, flipped, wish_for
from .rules import Rules
from .steady import Steady, steady_picks
from .trials import Trials
from .window import Draft, Grid, decision_grid, grids

logger = logging.getLogger(__name__)

_ROUNDS = 8  # on each grid
_FRUITLESS = 3  # rounds in a row that find nothing cheaper
_SPARE_VARIABLES = 100_000  # summed over the exact solves that are made only in hope
_MOST_SPARE = 40


def decide(
    guess: Model, model_of: Callable[[System], Model], options: Options, progress: bool | None
) -> Model:
    """The model of the best decisions that were found, with its solution in `decided`.

    `guess` is the model of the system as it was read, perhaps from a rough start. `model_of`
    gives the model of a system with other decisions, from its own start.
    """
    with progress_line(progress) as report:
        search, finished = _Search(Trials(guess, model_of, report), options, guess), True
        try:
            search.run()
        except TimeLimitError:
            if search.trials.best is None:
                raise
            finished = False
    best = search.trials.best
    assert best is not None
    optimal = finished and best.solution.optimal
    solution = replace(best.solution, certified=False, optimal=optimal, mip_gap=search.gap)
    return replace(best.model, decided=solution)


@dataclass
class _Search:
    trials: Trials
    options: Options
    base: Model  # whose start the drafts plan from, until there is a schedule
    points: list[Point] = field(default_factory=list)  # the newest first
    bound: float = -math.inf

    def run(self) -> None:
        trials = self.trials
        self._try_unchanged()
        self._try_moves(lambda switches: flipped(switches), self.spare)
        for grid in grids(trials.guess, self.grid):
            self._rounds(grid)
            if self.closed or (trials.best is not None and grid.merge > self.grid.merge):
                break
        if trials.best is None:
            self._give_up()
        assert trials.best is not None
        before = trials.best.model.position_before
        self._try_moves(lambda switches: calmer(switches, before), math.inf)

    @property
    def gap(self) -> float:
        best = self.trials.best
        return math.inf if best is None else max(best.cost - self.bound, 0.0) / best.size

    @property
    def closed(self) -> bool:
        return self.gap <= max(self.options.mip_gap, 1e-7)

    @cached_property
    def spare(self) -> int:
        """How many exact solves the problem's size leaves for guesses."""
        return min(_SPARE_VARIABLES // self.trials.guess.program.variables.size, _MOST_SPARE)

    @cached_property
    def grid(self) -> Grid:
        return decision_grid(self.trials.guess, self.options.decision_dt_s)

    @cached_property
    def rules(self) -> Rules:
        guess = self.trials.guess
        return Rules.of(self.grid.open(guess), guess.system)

    def _allowed(self, wishes: Decisions) -> Decisions:
        if (decisions := self.rules.nearest(wishes)) is None:
            raise InputError(
                "No decisions obey the switch groups, dwell times, minimum times and initial "
                "states together. Shorten a time, or give a group another option."
            )
        return decisions

    def _try_unchanged(self) -> None:
        """Decisions that hold all through the window: the net's own, and those of steady steps."""
        trials, guess = self.trials, self.trials.guess
        own = chosen(guess.system, guess.sides)
        picks = self._steady_picks() if "gas" in guess.sides else []
        if picks and not guess.boundary.given or picks and guess.boundary.periodic:
            self._start_from(picks)
        self.points = picks[0].points[:1] if picks else []
        if "gas.mode" not in own:
            if self._balances(decisions := self._allowed(own)):
                trials.attempt(decisions)
        elif (switches := guess.gas.switches) and np.isfinite(guess.boundary.start.position).any():
            held = np.where(
                np.isnan(before := guess.boundary.start.position), switches.mode, before
            )
            trials.attempt(self._allowed(own | {"gas.mode": wish_for(switches, held.astype(int))}))
        for pick in picks if "gas.mode" in own else []:
            hopeful = len(trials.tried) < self.spare and (pick.starts or guess.boundary.given)
            if hopeful or (trials.best is None and pick.holds):
                trials.attempt(self._allowed(own | {"gas.mode": 2.0 * pick.decisions["gas.mode"]}))

    def _steady_picks(self) -> list[Steady]:
        """The cheapest first. Picking ends once a draft sees nothing much cheaper."""
        picks: list[Steady] = []
        for pick in steady_picks(self.trials.guess, self.options.mip_gap, self.trials.report):
            picks.append(pick)
            least = min(pick.cost for pick in picks)
            if (
                not pick.own
                and any(pick.holds for pick in picks)
                and (least - pick.bound <= self.options.mip_gap * max(abs(least), 1.0))
            ):
                break
        return sorted(picks, key=lambda pick: pick.cost)

    def _start_from(self, picks: list[Steady]) -> None:
        for pick in sorted(picks, key=lambda pick: not pick.starts)[:2]:
            with suppress(InfeasibleError):
                self.base = self.trials.model_of(fixed(self.base.system, pick.decisions))
                return

    def _balances(self, decisions: Decisions) -> bool:
        """Whether a draft meets every row with these decisions, which is quickly known."""
        draft = Draft.of(self.base, self.grid, self.points)
        draft = draft.fixing(decisions, np.flatnonzero(draft.linear.integer))
        plan = draft.solve(None, self.options.mip_gap, self.trials.report)
        return plan is not None and not plan.point.missed

    def _rounds(self, grid: Grid) -> None:
        trials, gap, fruitless, pinned = self.trials, self.options.mip_gap, 0, False
        if trials.best is not None:
            self.points.insert(0, trials.best.point)
        for _ in range(_ROUNDS):
            best = trials.best
            base, start = (best.model, best.decisions) if best else (self.base, None)
            others = [old for old in trials.tried if not (start and _same(old, start))]
            draft = Draft.of(base, grid, self.points).without(others)
            if pinned:
                first = draft.model["gas.mode"][0]
                draft = draft.fixing(chosen(base.system, base.sides), first)
            if (plan := draft.solve(start, gap / 2, trials.report)) is None:
                return
            logger.debug("Draft on %s: %g, bound %g.", grid, plan.point.cost, plan.bound)
            self.bound = self.bound if pinned else plan.bound
            decisions = (
                plan.decisions
                if grid.decision_s == self.grid.decision_s
                else self._allowed(plan.decisions)
            )
            if self.closed or trials.knows(decisions):
                return
            trial = trials.attempt(decisions)
            self.points.insert(0, trial.point if trial else plan.point)
            if trial and abs(trial.cost - plan.bound) <= gap * trial.size:
                return
            fruitless = fruitless + 1 if best is not None and trials.best is best else 0
            if fruitless > min(self.spare, _FRUITLESS):
                return
            # Other modes in the first step bring another start, which a draft does not see.
            pinned = pinned or (trials.best is best and _starts_anew(base, decisions))

    def _try_moves(self, moves: Callable[[Switches], Iterator[Array]], most: float) -> None:
        """Begins again after each move that gains, until none does or the solves are spent."""
        trials, done = self.trials, None
        last = len(trials.tried) + most
        while (best := trials.best) is not done and best and "gas.mode" in best.decisions:
            switches, done = best.model.gas.switches, best
            assert switches is not None
            for mode in moves(switches):
                if len(trials.tried) >= last or trials.best is not best:
                    break
                wishes = best.decisions | {"gas.mode": wish_for(switches, mode)}
                trials.attempt(self._allowed(wishes))

    def _give_up(self) -> None:
        trials = self.trials
        if not trials.failures:
            trials.attempt(self._allowed(chosen(self.base.system, self.base.sides)))
        if trials.best is not None:
            return
        found = [error for error in trials.failures if isinstance(error, InfeasibleError)]
        preface = (
            f"None of the {len(trials.tried)} choices of modes and commitments that were tried has "
            "a schedule, which does not prove that no choice has. With the nearest one:"
        )
        if not found:
            raise SolverError(f"{preface} {trials.failures[-1]}")
        nearest = min(found, key=lambda error: error.shortfall.amount.sum())
        raise InfeasibleError(f"{preface} {nearest}", nearest.shortfall)


def _same(one: Decisions, other: Decisions) -> bool:
    return all(np.array_equal(one[name], other[name]) for name in one)


def _starts_anew(base: Model, decisions: Decisions) -> bool:
    if base.boundary.given or "gas.mode" not in decisions:
        return False
    return not np.array_equal(chosen(base.system)["gas.mode"][0], decisions["gas.mode"][0])
