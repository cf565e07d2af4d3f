"""The loop: solve a draft, fix its decisions, solve exactly, and linearise there again."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pp_gasdyn._base.deadline import share_of_time
from pp_gasdyn._base.errors import InfeasibleError, SolverError, TimeLimitError
from pp_gasdyn._base.progress import progress_line
from pp_gasdyn._data.decisions import chosen, fixed
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.system import System
from pp_gasdyn._model.model import Model
from pp_gasdyn._solvers.milp import solve_milp

from .draft import (
    Point,
    allow_misses,
    coarse,
    decision_step_s,
    decisions_at,
    draft_of,
    point_of,
    values_of,
)
from .steady import steady_picks
from .trials import Trials

logger = logging.getLogger(__name__)

_ROUNDS = 8


def decide(
    guess: Model, model_of: Callable[[System], Model], options: Options, progress: bool | None
) -> Model:
    """The model of the best decisions that were found, with its solution in `decided`.

    `guess` is the model of the system as it was read, perhaps from a rough start. `model_of`
    gives the model of a system with other decisions, from its own start.
    """
    with progress_line(progress) as report:
        search = _Search(Trials(guess, model_of, report), options, guess)
        finished = True
        try:
            search.run()
        except TimeLimitError:
            if search.trials.best is None:
                raise
            finished = False
    if (best := search.trials.best) is None:
        raise search.failure()
    optimal = finished and best.solution.optimal
    solution = replace(best.solution, certified=False, optimal=optimal, mip_gap=search.gap)
    return replace(best.model, decided=solution)


@dataclass
class _Search:
    trials: Trials
    options: Options
    base: Model  # whose start the drafts plan from
    points: list[Point] = field(default_factory=list)  # the newest first
    bound: float = -math.inf

    @property
    def gap(self) -> float:
        best = self.trials.best
        return math.inf if best is None else max(best.cost - self.bound, 0.0) / best.size

    def run(self) -> None:
        guess = self.trials.guess
        if "gas" in guess.sides:
            for pick in steady_picks(guess, self.options.mip_gap, self.trials.report):
                self.points = pick.points[:1]
                if pick.starts:
                    try:
                        self.base = self.trials.model_of(fixed(guess.system, pick.decisions))
                    except InfeasibleError:
                        continue
                    break
        decision_s = decision_step_s(guess.system, self.options.decision_dt_s)
        merge = math.gcd(round(decision_s / guess.gas.window.dt_s), guess.gas.window.steps)
        self.rounds(merge, decision_s, False)
        if self.gap > self.options.mip_gap and guess.program.variables.size < 20000:
            self.rounds(1, decision_s, True)

    def rounds(self, merge: int, decision_s: float, split: bool) -> None:
        trials, system = self.trials, self.trials.guess.system
        for _ in range(_ROUNDS):
            best = trials.best
            model = allow_misses(
                coarse(best.model if best else self.base, merge, decision_s, split)
            )
            linear = draft_of(model, self.points)
            start = (
                np.rint(values_of(model, best.decisions, system, len(linear.cost)))
                if best
                else None
            )
            with share_of_time(0.6):
                found = solve_milp(linear, self.options.mip_gap / 2, start, report=trials.report)
            if found is None:
                return
            self.bound = found.bound * model.program.cost_scale
            decisions = decisions_at(model, found.x, system)
            if self.gap <= self.options.mip_gap or trials.knows(decisions):
                return
            trial = trials.attempt(decisions)
            self.points.insert(0, trial.point if trial else point_of(model, found.x))
            if trial and abs(trial.cost - self.bound) <= self.options.mip_gap * trial.size:
                return

    def failure(self) -> InfeasibleError | SolverError:
        if not self.trials.failures:
            self.trials.attempt(chosen(self.base.system, self.base.sides))
        return self.trials.failures[-1]
