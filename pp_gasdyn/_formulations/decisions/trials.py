"""Exact solves of the decisions that are proposed, and the best of them."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pp_gasdyn._base.errors import InfeasibleError, SolverError, TimeLimitError
from pp_gasdyn._data.decisions import Decisions, chosen, fixed
from pp_gasdyn._data.system import System
from pp_gasdyn._formulations.exact import solve_exact
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution

from .draft import Point

logger = logging.getLogger(__name__)

_EQUAL = 1e-6  # costs that differ by less than this share are the same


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


@dataclass
class Trials:
    guess: Model  # its system is as the nets give it
    model_of: Callable[[System], Model]
    report: Callable[[str], None]
    best: Trial | None = None
    failures: list[InfeasibleError | SolverError] = field(default_factory=list)
    tried: list[Decisions] = field(default_factory=list)
    _keys: set[bytes] = field(default_factory=set)

    def knows(self, decisions: Decisions) -> bool:
        return self._key(decisions) in self._keys

    def attempt(self, decisions: Decisions) -> Trial | None:
        """None if these decisions have no schedule, or were tried before."""
        if self.knows(decisions):
            return None
        best = "none yet" if self.best is None else f"{self.best.cost:,.2f}"
        self.report(f"exact solve {len(self.tried) + 1}, best cost {best}")
        trial = self._solve(fixed(self.guess.system, decisions))
        self._keys.add(self._key(decisions))
        self.tried.append(decisions)
        if trial is not None and self._improves(trial):
            self.best = trial
        logger.debug("Exact solve %d costs %s.", len(self.tried), trial and trial.cost)
        return trial

    def _solve(self, system: System) -> Trial | None:
        try:
            model = self.model_of(system)
            return Trial(model, solve_exact(model, Method(), "native", False))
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
        return self._unrest(trial.model) < self._unrest(self.best.model)

    def _unrest(self, model: Model) -> tuple[int, int]:
        switches, given = model.gas.switches, self.guess.gas.switches
        if switches is None or given is None:
            return 0, 0
        changed = switches.position != given.position
        return int(switches.switched(model.position_before).sum()), int(changed.sum())

    def _key(self, decisions: Decisions) -> bytes:
        settled = chosen(fixed(self.guess.system, decisions), self.guess.sides)
        return b"".join(np.packbits(values).tobytes() for values in settled.values())
