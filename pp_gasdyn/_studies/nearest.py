"""`on_infeasible="nearest"`: the schedule that misses least, where none meets every limit."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.dates import with_dates
from pp_gasdyn._base.errors import InfeasibleError, SolverError, TimeLimitError
from pp_gasdyn._data.system import FIRM, SOFT_FLOWS, SOFT_LIMITS
from pp_gasdyn._io.nets.gas.read import refuse_cut_off_demand
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._start.problem import Problem, find_start

Answer = TypeVar("Answer")


class Nearest:
    """Tries the problems of one run, and remembers why they had no schedule."""

    def __init__(self) -> None:
        self._advice: dict[str, str] = {}  # the first of each kind
        self._first: tuple[Problem, Model] | None = None

    def attempt(self, job: Callable[[Problem], Answer], problem: Problem) -> Answer:
        """Flows are cut to keep the limits. Only if no cut does that may the limits break."""
        if problem.options.on_infeasible == "raise":
            return job(problem)
        cause = "cut off"
        try:
            refuse_cut_off_demand(problem.system.gas)
            cause = "limits"
            return job(problem)
        except InfeasibleError as error:
            self._advice.setdefault(cause, error.shortfall.attrs.get("advice", ""))
        try:
            return job(replace(problem, system=replace(problem.system, soft=SOFT_FLOWS)))
        except InfeasibleError as error:
            self._advice.setdefault("limits", error.shortfall.attrs.get("advice", ""))
        except TimeLimitError:
            raise
        except SolverError:  # it stalled before it could tell that cuts are not enough
            pass
        return job(replace(problem, system=replace(problem.system, soft=SOFT_LIMITS)))

    def solve(
        self, job: Callable[[Problem], tuple[Model, Solution]], problem: Problem
    ) -> tuple[Model, Solution]:
        """Where limits give, the multipliers and the gaps are those of the penalty, so they go."""
        model, solution = self.attempt(job, problem)
        if model.system.soft == FIRM:
            return model, solution
        self._first = self._first or (problem, model)
        unknown = solution.row_price * np.nan, solution.bound_price * np.nan
        return model, Solution(solution.x, *unknown, solution.iterations, optimal=solution.optimal)

    def explained(self, result: Result) -> Result:
        """With the cause, and with the start's misses if the window itself has none."""
        if self._first is None:
            return result
        if result.feasible and (misses := self._misses_of_start()) is not None:
            message = "The schedule is not feasible: it has no steady state to start from."
            warnings.warn(f"{message} Result.violations lists what that lacks.", stacklevel=3)
            misses = with_dates(misses, result.start_time, time="time_s")
            result = replace(result, feasible=False, violations=misses[result.violations.columns])
        advice = "" if result.feasible else " ".join(self._advice.values())
        return replace(result, _shed_cause="", _advice=advice)

    def _misses_of_start(self) -> pd.DataFrame | None:
        """Linepack may carry a window whose first demand no steady flow could."""
        assert self._first is not None
        problem, model = self._first
        system = replace(model.system, soft=FIRM)
        try:
            find_start(replace(problem, system=system, dispatch=model.dispatch))
        except InfeasibleError as error:
            rows = error.shortfall.sort_values("amount", ascending=False, ignore_index=True)
            return rows.assign(time_s=system.gas.window.start_s, quantity="steady start", steps=1)
        return None
