"""Exact solves of the decisions that are proposed, and the best of them."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.errors import InfeasibleError, SolverError, TimeLimitError
from pp_gasdyn._data.decisions import Decisions, chosen, fixed
from pp_gasdyn._data.system import System
from pp_gasdyn._formulations.exact import solve_exact
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.optimise import attempt
from pp_gasdyn._start.backflow import solve_allowing_backflow
from pp_gasdyn._start.problem import Problem, build_model, find_start

from .linearisation import Grid, Point

logger = logging.getLogger(__name__)

Answer = TypeVar("Answer")

_EQUAL = 1e-6  # costs that differ by less than this share are the same
_COARSE_ERROR = 2e-5  # of a difference in cost on the coarse grid, as a share of the cost


@dataclass(frozen=True)
class Trial:
    model: Model
    solution: Solution

    @property
    def decisions(self) -> Decisions:
        return chosen(self.model.system, self.model.sides)

    @property
    def point(self) -> Point:
        return Point(self.model, self.solution.x)

    @property
    def cost(self) -> float:
        return self.point.cost

    @property
    def size(self) -> float:
        """What a difference in cost is measured against; it stays above zero if gas is free."""
        return max(abs(self.cost), 1e-2 * self.model.program.cost_scale)


def prepare_trial(problem: Problem, clock: Clock) -> Model:
    with clock("start"):
        start = find_start(problem)
    with clock("build"):
        return build_model(problem, start)


def solve_trial(problem: Problem, clock: Clock, backflow: bool = False) -> Trial:
    """For the decisions that the problem's system has, from their own start."""
    model, solve = prepare_trial(problem, clock), partial(solve_exact, method=Method())
    with clock("solve"):
        return (
            Trial(*solve_allowing_backflow(model, solve))
            if backflow
            else Trial(model, solve(model))
        )


@dataclass
class Trials:
    problem: Problem
    clock: Clock
    guess: Model  # its system is as the nets give it, perhaps from a rough start
    grid: Grid  # on which a guess is screened
    report: Callable[[str], None]
    best: Trial | None = None
    failures: list[InfeasibleError | SolverError] = field(default_factory=list)
    tried: dict[bytes, Decisions] = field(default_factory=dict)
    coarse_costs: dict[bytes, float] = field(default_factory=dict)

    def prepare(self, decisions: Decisions) -> Model:
        return prepare_trial(self._with(decisions), self.clock)

    def knows(self, decisions: Decisions) -> bool:
        return self._key(decisions) in self.tried

    def attempt(self, decisions: Decisions) -> Trial | None:
        """None if these decisions have no schedule, or were tried before."""
        if self.knows(decisions):
            return None
        best = "none yet" if self.best is None else f"{self.best.cost:,.2f}"
        self.report(f"exact solve {len(self.tried) + 1}, best cost {best}")
        trial = self._guarded(lambda: solve_trial(self._with(decisions), self.clock))
        self.tried[self._key(decisions)] = decisions
        if trial is not None and self._improves(trial):
            self.best = trial
        logger.debug("Exact solve %d costs %s.", len(self.tried), trial and trial.cost)
        return trial

    def screen(self, decisions: Decisions) -> None:
        """Attempt a guess only if on the coarse grid it is cheaper, or as cheap and steadier."""
        if self.knows(decisions):
            return
        cost = self._solve_coarse(decisions)
        most = math.inf
        if self.best is not None:
            counts = self._switch_counts(fixed(self.guess.system, decisions))
            margin = (
                _COARSE_ERROR if counts < self._switch_counts(self.best.model.system) else -_EQUAL
            )
            most = self._solve_coarse(self.best.decisions) + margin * self.best.size
        if cost < most:
            self.attempt(decisions)

    def _solve_coarse(self, decisions: Decisions) -> float:
        """One try of the solver, which does not ask why it fails."""
        if (key := self._key(decisions)) not in self.coarse_costs:
            self.report(f"guess {len(self.coarse_costs) + 1}")
            model = self._guarded(lambda: self.prepare(decisions))
            rough = model and self.grid.decided(model)
            solution = rough and attempt(rough.program)
            self.coarse_costs[key] = (
                Point(rough, solution.x).cost if rough and solution else math.inf
            )
        return self.coarse_costs[key]

    def _with(self, decisions: Decisions) -> Problem:
        return replace(self.problem, system=fixed(self.guess.system, decisions))

    def _guarded(self, call: Callable[[], Answer]) -> Answer | None:
        try:
            return call()
        except TimeLimitError:
            raise
        except (InfeasibleError, SolverError) as error:
            self.failures.append(error)
            return None

    def _improves(self, trial: Trial) -> bool:
        """Among equal costs the fewest switches win, and then the modes nearest to the net's."""
        if self.best is None:
            return True
        if abs(trial.cost - self.best.cost) > _EQUAL * self.best.size:
            return trial.cost < self.best.cost
        return self._switch_counts(trial.model.system) < self._switch_counts(self.best.model.system)

    def _switch_counts(self, system: System) -> tuple[int, int]:
        switches, given = system.gas.switches, self.guess.gas.switches
        if switches is None or given is None:
            return 0, 0
        changed = switches.position != given.position
        return int(switches.switched(self.guess.position_before).sum()), int(changed.sum())

    def _key(self, decisions: Decisions) -> bytes:
        settled = chosen(fixed(self.guess.system, decisions), self.guess.sides)
        return b"".join(np.packbits(values).tobytes() for values in settled.values())
