"""The exact solve of one set of decisions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._data.decisions import Decisions, chosen
from pp_gasdyn._formulations.coarse import solve_coarse
from pp_gasdyn._formulations.exact import as_certified
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._formulations.smoothing import verify_smoothing
from pp_gasdyn._model.losses import wastes_energy
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._program.transfer import transfer
from pp_gasdyn._solvers.optimise import optimise
from pp_gasdyn._start.backflow import solve_allowing_backflow
from pp_gasdyn._start.non_return import allowing_shut_supplies
from pp_gasdyn._start.problem import Problem, build_model, find_start

from .linearisation import Point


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

    @cached_property
    def cost(self) -> float:
        return self.point.cost

    @property
    def size(self) -> float:
        """What a difference in cost is measured against; it stays above zero if gas is free."""
        return max(abs(self.cost), 1e-2 * self.model.program.cost_scale)

    @cached_property
    def stake(self) -> float:
        """What decisions can change of `size`: all but the sinks' gas at its mean price."""
        model, x = self.model, self.solution.x
        if "gas" not in model.sides:
            return self.size
        costs = [c for c in model.program.costs if c.items and c.items.part == "supply"]
        supplied = x[model["gas.supply_kg_per_s"]].clip(0).sum()
        served = model.gas.sinks.demand_kg_per_s.sum() - x[model["gas.shed_kg_per_s"]].sum()
        share = np.clip(served / supplied, 0.0, 1.0) if supplied else 0.0
        return float(min(abs(self.cost - share * sum(cost.at(x) for cost in costs)), self.size))


def prepare_trial(problem: Problem, clock: Clock) -> Model:
    with clock("start"):
        start = find_start(problem)
    with clock("build"):
        return build_model(problem, start)


def solve_trial(
    model: Model, clock: Clock, backflow: bool = False, near: Trial | None = None
) -> Trial:
    """`near` differs in a few bounds, or in its compressibility."""

    def solve(model: Model) -> Solution:
        warm = transfer(near.model.program, near.solution, model.program) if near else None
        solution = optimise(model.program, warm=warm or solve_coarse(model))
        if not wastes_energy(model, solution.x):  # else it is solved again, with directions
            solution = verify_smoothing(model, solution, "native", certify=backflow)
        return as_certified(model, solution, Method())

    with clock("solve"):
        if backflow:
            return Trial(*solve_allowing_backflow(model, solve))
        return allowing_shut_supplies(lambda model: Trial(model, solve(model)), model)
