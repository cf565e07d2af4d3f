"""What the methods of a run's search share: the problem, its rules, and what has been learnt."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._data.decisions import Decisions, chosen, fixed
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.system import System
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Gap
from pp_gasdyn._solvers.optimise import attempt
from pp_gasdyn._start.problem import Problem, build_model, find_start

from .linearisation import Point
from .loop import Loop
from .master import decision_grid, variables_on
from .rules import Rules
from .trial import Trial, solve_trial

_EQUAL = 1e-6  # costs that differ by less than this share are the same
_COARSE_ERROR = 2e-5  # of a difference in cost on the coarse grid, as a share of the cost
_COUNTED = 0.75  # of the aim: the most that an earlier search's gap takes up of it
_CHEAP_VARIABLES = 5_000  # on the decisions' grid
_TINY_VARIABLES = 1_500  # on the user's


class Search(Loop):
    def __init__(
        self, problem: Problem, clock: Clock, guess: Model, report: Callable[[str], None]
    ) -> None:
        """`guess` has the system as the nets give it, perhaps from a rough start."""
        super().__init__(problem.options.mip_gap, report)
        self._problem, self._clock, self.guess = problem, clock, guess
        self.grid = decision_grid(guess, problem.options.decision_dt_s)
        self.own = chosen(guess.system, guess.sides)
        self.switching, self.only_modes = "gas.mode" in self.own, list(self.own) == ["gas.mode"]
        self.size = variables_on(guess, self.grid)
        # The share of their full budget that the methods get; their work grows with this square.
        self.effort = min((_CHEAP_VARIABLES / max(self.size, 1)) ** 2, 1.0)
        # The same for the methods that are a luxury, by the size of an exact solve.
        self.leisure = min((_TINY_VARIABLES / guess.program.variables.size) ** 2, 1.0)
        self.finest = False  # a master problem has been solved on the user's own grid
        self.refining = False  # an earlier search has done the luxuries
        self.starts: set[bytes] = set()  # the first steps that have been planned from
        self.points: list[Point] = []  # to linearise at, the newest first
        self.firsts: list[Decisions] = []  # that may have a steady start, the likeliest first
        self.planned = False  # a master problem has given its estimate
        self.fuel_shed_cost_per_kg = problem.options.fuel_shed_cost_per_kg
        self.sure = problem.power_alone
        self._known_starts: dict[bytes, Start | InfeasibleError] = {}
        self._near: Trial | None = None  # the solution from which the next exact solve starts
        self.coarse_costs: dict[bytes, float] = {}

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.guess, self.grid)

    @property
    def moot(self) -> bool:
        """A cheap search is done anew at the true density, and a dear one only refined."""
        moot, best = self._problem.moot, self.best
        return bool(self.effort == 1 and moot and best and moot(best.model, best.solution))

    def refine(self, relaxed: Trial) -> None:
        """Take over from the best schedule of a problem with fewer decisions, or simpler gas.

        What was left open there is not sought again, unless the difference costs much.
        """
        self._near = relaxed
        frozen = (
            relaxed.model.coefficients.varying_density != self.guess.coefficients.varying_density
        )
        if frozen and self.effort == 1:
            return
        solved, self.refining = relaxed.solution, relaxed.solution.mip_gap is not None
        gap = solved.mip_gap or Gap(0.0, solved.certified or "gas" not in self.guess.sides)
        counted = min(gap.share * relaxed.size, _COUNTED * self.mip_gap * relaxed.stake)
        self.floor = relaxed.cost - counted
        self.planned = self.finest = self.refining
        self.inherited = (
            gap.share - counted / relaxed.size if solved.optimal or solved.mip_gap else math.inf
        )
        self.sure = gap.proven and not self.guess.coefficients.varying_density
        self._hurried = not solved.optimal

    def bound(self, cost: float, model: Model) -> None:
        """From a linear model. Only that of the power side alone, in the true steps, is a proof."""
        if "gas" not in model.sides and model.power.window.steps == self.guess.power.window.steps:
            self.floor = max(self.floor, cost)
        else:
            self.estimate = cost

    def solve(self, decisions: Decisions) -> Trial:
        near, self._near = self._near, None
        return solve_trial(self.prepare(decisions), self._clock, near=near)

    def prepare(self, decisions: Decisions) -> Model:
        """Decisions that agree in the first step share their start."""
        problem = replace(self._problem, system=fixed(self.guess.system, decisions))
        settled = {} if problem.starts_alone else chosen(problem.system, self.guess.sides)
        first = b"".join(values[0].tobytes() for values in settled.values())
        if isinstance(start := self._known_starts.get(first), InfeasibleError):
            raise start
        if start is not None:
            with self._clock("build"):
                return build_model(problem, replace(start, system=problem.system))
        try:
            with self._clock("start"):
                start = find_start(problem)
        except InfeasibleError as error:
            self._known_starts[first] = error
            raise
        if start.system is problem.system:  # no compressor had to be passed backwards
            self._known_starts[first] = start
        with self._clock("build"):
            return build_model(problem, start)

    def key(self, decisions: Decisions) -> bytes:
        settled = chosen(fixed(self.guess.system, decisions), self.guess.sides)
        return b"".join(np.packbits(values).tobytes() for values in settled.values())

    def improves(self, trial: Trial, best: Trial) -> bool:
        """Among equal costs the fewest switches win, and then the modes nearest to the net's."""
        if abs(trial.cost - best.cost) > _EQUAL * best.size:
            return trial.cost < best.cost
        return self._switch_counts(trial.model.system) < self._switch_counts(best.model.system)

    def screened(self, decisions: Decisions) -> Iterator[Decisions]:
        """A guess, if on the coarse grid it is cheaper than the best, or as cheap and steadier."""
        if self.knows(decisions):
            return
        cost, most = self._find_coarse_cost(decisions), math.inf
        if (best := self.best) is not None:
            counts = self._switch_counts(fixed(self.guess.system, decisions))
            margin = _COARSE_ERROR if counts < self._switch_counts(best.model.system) else -_EQUAL
            most = self._find_coarse_cost(best.decisions) + margin * best.size
        if cost < most:
            yield decisions

    def solve_coarse(self, decisions: Decisions) -> Trial | None:
        """One try of the solver, which does not ask why it fails."""
        model = self.guarded(lambda: self.prepare(decisions))
        rough = model and self.grid.decided(model)
        solution = rough and attempt(rough.program)
        return Trial(rough, solution) if rough and solution else None

    def _find_coarse_cost(self, decisions: Decisions) -> float:
        if (key := self.key(decisions)) not in self.coarse_costs:
            self.report(f"guess {len(self.coarse_costs) + 1}")
            trial = self.solve_coarse(decisions)
            self.coarse_costs[key] = trial.cost if trial else math.inf
        return self.coarse_costs[key]

    def _switch_counts(self, system: System) -> tuple[int, int]:
        switches, given = system.gas.switches, self.guess.gas.switches
        if switches is None or given is None:
            return 0, 0
        changed = switches.position != given.position
        return int(switches.switched(self.guess.position_before).sum()), int(changed.sum())
