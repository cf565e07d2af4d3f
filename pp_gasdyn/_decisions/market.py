"""The power side alone, with gas as a price: a relaxation without buses or pipes, and its rounding.

Each exact solve adds a Benders cut: what the gas side cost, and its nodal prices as the slope.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import seconds_left
from pp_gasdyn._base.errors import TimeLimitError
from pp_gasdyn._data.costs import Costs
from pp_gasdyn._data.decisions import Decisions, fixed
from pp_gasdyn._data.steps import averaged
from pp_gasdyn._model.build import build_dispatch
from pp_gasdyn._model.extract import power_schedule
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._model.terminal import spare_per_kg
from pp_gasdyn._program.elimination import Elimination
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.dive import dive
from pp_gasdyn._solvers.relaxation import Relaxation

from .linearisation import (
    Grid,
    decisions_at,
    families_of,
    linearise,
    point_of,
    values_of,
)
from .trial import Trial

logger = logging.getLogger(__name__)

_FREED, _DIFFERENT = 8, 1e-3
_FUEL, _DRIVES, _BILL = "coupling.fuel_kg_per_s", "coupling.drive_mw", "coupling.gas_bill"


@dataclass(frozen=True)
class Clearing:
    decisions: Decisions
    x: Array  # scaled
    cost: float
    missed: bool  # the grid cannot carry it


class Market:
    def __init__(self, guess: Model, grid: Grid, report: Callable[[str], None]) -> None:
        self._guess, self._report, self._joint = guess, report, "gas" in guess.sides
        self.model = model = _build(guess, grid)
        self._unit = model.program.cost_scale
        linear = linearise(model, [])
        self._scale = np.ones(len(linear.cost))
        self._scale[: model.program.variables.size] = model.program.variables.flat(
            lambda b: b.scale
        )
        self._relaxation = Relaxation(linear, _without_buses(model, linear))
        self._families = families_of(model, linear)
        self._learnt: set[float] = set()  # the costs of the trials
        self._offset = 0.0  # of the gas bill, which keeps its variable small
        self._primed, self._root, self._random = False, self._relaxation.x, np.random.default_rng(0)
        self.spare_per_kg = spare_per_kg(guess.gas) if self._joint else 0.0
        if self._joint:
            self._first_cut = self._cut(self.spare_per_kg * model.power.window.dt_s, 0.0)
            self._relaxation.fix(model[_DRIVES].ravel(), np.zeros(model[_DRIVES].size))

    def relax(self) -> float:
        """A bound on the cost: with gas at its spare price at first, and then with the cuts."""
        self._report("relaxing the power side")
        self._prime()
        self._relaxation.free(self._families.binaries)
        bound = self._cost(self._relaxation.solve())
        self._root = self._relaxation.x
        logger.debug("The power side's relaxation costs %.8g.", bound)
        return bound

    def round(self) -> Clearing | None:
        """Follows `relax`."""
        solved = math.isfinite(self._relaxation.cost)
        x = dive(self._relaxation, self._families, self._report) if solved else None
        return None if x is None else self._clearing(x)

    def clear(self, decisions: Decisions) -> Clearing | None:
        """The dispatch under these decisions."""
        self._prime()
        binaries = self._families.binaries
        values = values_of(self.model, decisions, self._guess.system, len(self._scale))
        self._relaxation.fix(binaries, np.rint(values[binaries]))
        solved = math.isfinite(self._relaxation.solve(until_missed=True))
        return self._clearing(self._relaxation.x) if solved else None

    def round_again(self, decisions: Decisions) -> Clearing | None:
        """From these decisions, free a few families at a time, and keep each cheaper rounding.

        They are those that the last relaxation ran otherwise. None if nothing was gained.
        """
        families, relaxation = self._families, self._relaxation
        best = start = self.clear(decisions)
        if best is None:
            return None
        differs = np.bincount(families.of_binary, abs(best.x - self._root)[families.binaries])
        labels = self._random.permutation(np.flatnonzero(differs > _DIFFERENT))
        with suppress(TimeLimitError):
            for few in np.array_split(labels, len(labels) // _FREED + 1):
                relaxation.free(cols := families.members(few))
                relaxation.solve()
                if (
                    (found := self.round())
                    and seconds_left()
                    and (found.missed, found.cost) < (best.missed, best.cost)
                ):
                    best = found
                relaxation.fix(cols, np.rint(best.x[cols]))
        return None if best is start else best

    def learn(self, trial: Trial) -> None:
        """A trial may miss its gas balance at a price, which then teaches where to burn less."""
        if not (self._joint and trial.solution.optimal) or trial.cost in self._learnt:
            return
        exact, x, steps = trial.model, trial.solution.x, self.model.power.window.steps
        at_plants = trial.solution.row_price[exact["gas.balance"][:, exact.system.converters.node]]
        price = _blocks(at_plants, steps).sum(axis=1)
        rest = trial.cost - exact.program.spent(x, "power")
        rest -= float((price * _blocks(x[exact[_FUEL]], steps).mean(axis=1)).sum())
        if not self._learnt:
            self._relaxation.remove_cut(self._first_cut)
            self._offset = rest
        self._learnt.add(trial.cost)
        self._cut(price, rest - self._offset)
        drives = self.model[_DRIVES].ravel()
        drive_mw = _blocks(x[exact[_DRIVES]], steps).mean(axis=1).ravel()
        self._relaxation.fix(drives, drive_mw / self._scale[drives])

    def gas_side(self, clearing: Clearing, shed_cost_per_kg: float) -> Model:
        """The search's guess, serving this dispatch. Its data are of use, not its program."""
        guess, x = self._guess, point_of(self.model, clearing.x).x
        solution = Solution(x, np.zeros(self.model.program.rows.size), x, 0)
        dispatch = dispatch_of(self.model, solution, shed_cost_per_kg)
        steps, own = guess.power.window.steps, self.model.power.window.steps
        dispatch = dispatch.cut(np.arange(steps) // (steps // own))
        return replace(guess, system=fixed(guess.system, clearing.decisions), dispatch=dispatch)

    def _prime(self) -> None:
        if not self._primed:
            matrix = self._relaxation.linear.matrix
            self._relaxation.solve_without(np.flatnonzero(abs(matrix) @ self._families.logical))
            self._primed = True

    def _cut(self, price: Array | float, rest: float) -> int:
        """bill ≥ rest + price·fuel."""
        slopes = np.zeros(len(self._scale))
        slopes[self.model[_BILL]], slopes[self.model[_FUEL]] = 1.0, -price
        return self._relaxation.add_cut(slopes * self._scale / self._unit, rest / self._unit)

    def _cost(self, scaled: float) -> float:
        return scaled * self._unit + self._offset

    def _clearing(self, x: Array) -> Clearing:
        decisions = decisions_at(self.model, x, self._guess.system)
        cost = self._cost(
            float(self._relaxation.linear.cost @ x) + self._relaxation.linear.constant
        )
        logger.debug("The power side's dispatch costs %.8g.", cost)
        return Clearing(decisions, x, cost, self._relaxation.missed)


def dispatch_of(model: Model, solution: Solution, shed_cost_per_kg: float) -> Dispatch:
    return Dispatch(power_schedule(model, solution), Costs(), shed_cost_per_kg)


def _build(guess: Model, grid: Grid) -> Model:
    system, joint = averaged(guess.system, grid.merge), "gas" in guess.sides
    boundary = replace(guess.boundary, smooth=False)
    model = build_dispatch(system, guess.coefficients, boundary, grid.decision_s, metered=joint)
    if joint:
        program, drives = model.program, system.drives
        load = model.add_variables(_DRIVES, [(i,) for i in drives.compressor], 0.0)
        program.add(model["power.balance"][:, drives.node], load, -1.0)
        bill = program.variables.add(
            _BILL, [()], model.axis("power end"), program.cost_scale, -np.inf, np.inf
        )
        program.add_cost("gas", bill, 1.0)
    return model


def _without_buses(model: Model, linear: Linear) -> Elimination:
    """In each step, the flows and the free angles follow from what the buses take in."""
    free, on = np.isnan(model.power.buses.reference_rad), model.power.lines.on
    rows, cols = (
        np.hstack([model[f"power.{at_bus}"], model[f"power.{on_line}"]])
        for at_bus, on_line in (("balance", "flow"), ("angle_rad", "line_mw"))
    )
    used = np.hstack([free, on])
    try:
        return Elimination(
            linear, [(r[at], c[at]) for r, c, at in zip(rows, cols, used, strict=True)]
        )
    except RuntimeError:  # a loop without reactance leaves its flows open
        return Elimination(linear, [])


def _blocks(values: Array, steps: int) -> Array:
    """(steps, the finer steps in each, n)."""
    return values.reshape(steps, len(values) // steps, values.shape[1])
