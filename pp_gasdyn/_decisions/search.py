"""The loop: solve a master problem, fix its decisions, solve exactly, and linearise there again."""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.errors import InfeasibleError, SolverError, TimeLimitError
from pp_gasdyn._base.progress import progress_line
from pp_gasdyn._data.decisions import Decisions, chosen, fixed
from pp_gasdyn._model.model import Model
from pp_gasdyn._start.given import rough_start
from pp_gasdyn._start.problem import Problem, build_model, find_start

from .linearisation import Grid, Point
from .master import Master, Proposal, decision_grid, grids, variables_on
from .moves import (
    Moves,
    borrowed,
    fewer_switches,
    flipped,
    flipped_together,
    shifted,
    try_moves,
    wish_for,
)
from .pooled import find_pooled_bound
from .rules import Rules
from .steady import Steady, pick_again, pick_steady_modes
from .trials import Trial, Trials

logger = logging.getLogger(__name__)

_TRUE = 1e-5  # a master problem that foretells the exact cost so well needs no confirming
_ROUNDS = 8  # on each grid
_FRUITLESS = 3  # rounds in a row that may find no cheaper commitment in a small problem
_SMALL = 5_000  # variables on the decisions' grid
_FEW_SWITCHES = 15
_WIDE_GAP = 10.0  # times the aim; a master problem of a large net cannot close a narrower one
_MORE_PICKS = 3  # far cheaper than a large net's master problem of the window
_GUESSES = 60  # in each kind of move
_THINNING_VARIABLES = 2e6  # summed over the solves that try to do without a switch
_LEAST_GAP = 1e-7


def search(problem: Problem, clock: Clock, progress: bool | None) -> Trial:
    """The best decisions that are found, with their start, their solution and its gap."""
    options = problem.options
    with clock("start"):
        start = (
            find_start(problem) if problem.starts_alone else rough_start(problem.system, options)
        )
    with clock("build"):
        guess = build_model(problem, start)
    with progress_line(progress) as report:
        trials = Trials(problem, clock, guess, decision_grid(guess, options.decision_dt_s), report)
        loop, finished = _Search(trials, options.mip_gap, guess), True
        try:
            loop.run()
        except TimeLimitError:
            if trials.best is None:
                raise
            finished = False
    if (best := trials.best) is None:
        raise _failure(trials)
    optimal = finished and best.solution.optimal
    solution = replace(best.solution, certified=False, optimal=optimal, mip_gap=loop.gap)
    return replace(best, solution=solution)


def _failure(trials: Trials) -> InfeasibleError | SolverError:
    preface = (
        "No modes and commitments with a schedule were found, which does not prove that there "
        "are none. With the nearest that were tried:"
    )
    found = [error for error in trials.failures if isinstance(error, InfeasibleError)]
    if not found:
        return SolverError(f"{preface} {trials.failures[-1]}")
    nearest = min(found, key=lambda error: error.shortfall.amount.sum())
    return InfeasibleError(f"{preface} {nearest}", nearest.shortfall)


@dataclass
class _Search:
    trials: Trials
    mip_gap: float
    base: Model  # whose start the master problems plan from, until there is a schedule
    points: list[Point] = field(default_factory=list)  # the newest first
    bound: float = -math.inf  # by the last master problem
    floor: float = -math.inf  # by pooling the gas

    def run(self) -> None:
        trials, guess = self.trials, self.trials.guess
        picks = (
            pick_steady_modes(guess, self.mip_gap, trials.report) if "gas" in guess.sides else []
        )
        self._start_from(picks)
        if self.switching:
            self._try_constant_modes(picks)
        else:
            self._try_own()
        if guess.boundary.given or not self.switching or any(pick.starts for pick in picks):
            self._plan_window()
        if trials.best is None and not trials.tried:
            modes = picks[0].decisions.get("gas.mode") if picks else None
            trials.attempt(self.rules.nearest(self.own) if modes is None else self._holding(modes))
        if self.switching:
            self._polish()

    def _plan_window(self) -> None:
        trials, wide = self.trials, self.only_modes and not self.small
        for grid in grids(trials.guess, trials.grid, hurried=wide and trials.best is not None):
            failures = len(trials.failures)
            if self.gap > self.aim * (_WIDE_GAP if wide else 1.0):
                self._rounds(grid)
            misled = self.small and len(trials.failures) > failures
            if trials.best is not None and self.only_modes and not misled:
                return  # exact solves time the switches better than a finer master problem

    def _polish(self) -> None:
        trials, size = self.trials, self.trials.guess.program.variables.size
        most = max(_THINNING_VARIABLES * trials.grid.merge / size, 2)
        steps = round(trials.grid.decision_s / trials.guess.gas.window.dt_s)
        try_moves(trials, self.rules, fewer_switches, most)
        for moves in (flipped, partial(shifted, steps=steps)):
            self._guess(moves)
        try_moves(trials, self.rules, fewer_switches, most)

    @property
    def gap(self) -> float:
        if (best := self.trials.best) is None:
            return math.inf
        return max(best.cost - max(self.bound, self.floor), 0.0) / best.size

    @cached_property
    def own(self) -> Decisions:
        return chosen(self.trials.guess.system, self.trials.guess.sides)

    @cached_property
    def switching(self) -> bool:
        return "gas.mode" in self.own

    @cached_property
    def small(self) -> bool:
        guess = self.trials.guess
        few = len(guess.gas.switches or ()) <= _FEW_SWITCHES
        return few and variables_on(guess, self.trials.grid) <= _SMALL

    @cached_property
    def only_modes(self) -> bool:
        return list(self.own) == ["gas.mode"]

    @cached_property
    def confirms_bound(self) -> bool:
        """Whether to confirm a bound at the new schedule: a start moves the flows a long way."""
        return self.small and "power.on" in self.own and "gas" in self.trials.guess.sides

    @cached_property
    def aim(self) -> float:
        return max(self.mip_gap, _LEAST_GAP)

    @property
    def patience(self) -> int:
        """The rounds in a row that may find nothing cheaper."""
        if self.only_modes:
            return int(self.small or self.trials.best is None)
        return _FRUITLESS if self.small else 1

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.trials.guess, self.trials.grid)

    def _start_from(self, picks: list[Steady]) -> None:
        """A steady start depends on the first step's decisions."""
        guess = self.trials.guess
        self.points = picks[0].points[:1] if picks else []
        if guess.boundary.given and not guess.boundary.periodic:
            return
        if self.switching and picks and picks[0].holds and not self.small:
            self.trials.attempt(self._holding(picks[0].decisions["gas.mode"]))
        for pick in sorted(picks, key=lambda pick: not pick.starts)[:2]:
            if self.trials.best is None:
                with suppress(InfeasibleError):
                    self.base = self.trials.prepare(pick.decisions)
                    return

    def _try_own(self) -> None:
        """All units on, unless a master problem shows at once that this cannot be."""
        own = self.rules.nearest(self.own)
        master = Master.of(self.base, self.trials.grid, self.points)
        master = master.fixing(own, np.flatnonzero(master.linear.integer))
        proposal = master.solve(None, self.aim, self.trials.report)
        if proposal is not None and not proposal.point.missed:
            self.trials.attempt(own)

    def _try_constant_modes(self, picks: list[Steady]) -> None:
        """The modes that the last run left, those of the steady picks, and their neighbours."""
        trials, guess = self.trials, self.trials.guess
        switches, before = guess.gas.switches, guess.boundary.start.position
        if switches and np.isfinite(last := before.of(switches)).any():
            left = np.where(np.isnan(last), switches.mode, last).astype(int)
            trials.attempt(self._holding(wish_for(switches, left)))
        for pick in picks:
            starts = pick.starts or guess.boundary.given
            if trials.best is None and (pick.holds or (starts and pick is picks[0])):
                trials.attempt(self._holding(pick.decisions["gas.mode"]))
            elif self.small and starts:
                trials.screen(self._holding(pick.decisions["gas.mode"]))
        for _ in range(_MORE_PICKS if picks and picks[0].holds and not self.small else 0):
            if trials.best is None and (new := pick_again(guess, picks, self.aim, trials.report)):
                picks = [*picks, new]
                trials.attempt(self._holding(new.decisions["gas.mode"]))
        if trials.best is not None and self.only_modes:
            self.floor = find_pooled_bound(
                trials.grid.decided(trials.best.model), trials.best.point
            )
        self._guess(flipped)
        if self.gap > self.aim:
            self._guess(partial(flipped_together, count=2))
        if self.gap > self.aim * _WIDE_GAP:
            self._guess(partial(flipped_together, count=3))

    @property
    def _unchanged(self) -> Decisions | None:
        """Modes for a master problem to begin with while there is no schedule."""
        tried = list(self.trials.tried.values())
        return tried[0] if tried and self.only_modes else None

    def _holding(self, modes: np.ndarray) -> Decisions:
        return self.rules.nearest(self.own | {"gas.mode": 2.0 * modes})

    def _guess(self, moves: Moves) -> None:
        if self.small:
            try_moves(self.trials, self.rules, moves, _GUESSES)

    def _gained(self, before: Trial | None, proposal: Proposal) -> bool:
        """Whether a round was worth its time. Without a schedule, if its proposal has one."""
        if (best := self.trials.best) is None:
            return not proposal.point.missed
        return before is None or before.cost - best.cost > self.aim * best.size / 4

    def _settles(self, trial: Trial, proposal: Proposal) -> bool:
        foretold = abs(trial.cost - proposal.point.cost) <= _TRUE * trial.size
        return abs(trial.cost - proposal.bound) <= self.aim * trial.size and (
            foretold or not self.confirms_bound
        )

    def _rounds(self, grid: Grid) -> None:
        trials, fruitless, pinned = self.trials, 0, False
        if trials.best is not None:
            self.points.insert(0, trials.best.point)
        for _ in range(_ROUNDS):
            best = trials.best
            base, start = (best.model, best.decisions) if best else (self.base, self._unchanged)
            others = [old for old in trials.tried.values() if not (start and _same(old, start))]
            master = Master.of(base, grid, self.points).without(others)
            master = master.pricing_switches(self.aim * (best.size if best else base.scales.cost))
            if pinned:
                master = master.fixing(chosen(base.system, base.sides), master.model["gas.mode"][0])
            if (
                proposal := master.solve(start, self.aim / 2, trials.report, self.small or not best)
            ) is None:
                return
            logger.debug(
                "Master problem on %s: %.8g, bound %.8g.", grid, proposal.point.cost, proposal.bound
            )
            self.bound = self.bound if pinned else proposal.bound
            decisions = proposal.decisions
            if grid.merge > trials.grid.merge:  # its steps may have hidden an outage
                decisions = self.rules.nearest(decisions)
            promising = (
                best is not None and proposal.point.cost < best.cost - _LEAST_GAP * best.size
            )
            if (
                trials.knows(decisions)
                or self.gap <= self.aim
                and not (self.confirms_bound and promising)
            ):
                return
            trial = trials.attempt(decisions)
            self.points.insert(0, trial.point if trial else proposal.point)
            if trial and self._settles(trial, proposal):
                return
            if self.switching and trials.best is best:
                switches = fixed(base.system, decisions).gas.switches
                assert switches is not None
                self._guess(partial(borrowed, other=switches.mode))
            fruitless = 0 if self._gained(best, proposal) else fruitless + 1
            if fruitless > self.patience:
                return
            # Other modes in the first step bring another start, which the master misses.
            pinned = pinned or (trials.best is best and _starts_anew(base, decisions))


def _same(one: Decisions, other: Decisions) -> bool:
    return all(np.array_equal(one[name], other[name]) for name in one)


def _starts_anew(base: Model, decisions: Decisions) -> bool:
    if base.boundary.given or "gas.mode" not in decisions:
        return False
    return not np.array_equal(chosen(base.system)["gas.mode"][0], decisions["gas.mode"][0])
