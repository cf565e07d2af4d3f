"""What is kept of a solved window, and the joining of such pieces."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._analysis.binding import binding_limits
from pp_gasdyn._analysis.prices import find_marginal_prices
from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.costs import Costs
from pp_gasdyn._data.limit import Limit, joined, until
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.schedule import Schedule
from pp_gasdyn._data.steps import over_steps, stretch
from pp_gasdyn._data.system import System
from pp_gasdyn._model.build import build_dispatch, build_ogf
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._program.transfer import transfer


@dataclass(frozen=True)
class Piece:
    run: Run
    limits: list[Limit]


def piece_of(model: Model, solution: Solution, steps: int | None = None) -> Piece:
    """The first `steps` gas steps, or all. Prices and limits are those of the whole window."""
    priced = find_marginal_prices(model, solution)
    run = run_from(model, priced)
    limits = binding_limits(model, solution, run)
    if steps is None or steps == model.gas.window.steps:
        return Piece(replace(run, whole=True), limits)
    kept = _head(model, steps)
    gamma = None if solution.gamma is None else solution.gamma[:steps]
    priced = replace(transfer(model.program, priced, kept.program), gamma=gamma)
    return Piece(run_from(kept, priced), until(limits, kept.gas.window.end_s))


def _head(model: Model, steps: int) -> Model:
    """The model of the first steps alone, with nothing asked of its end."""
    system, boundary = stretch(model.system, 0, steps), replace(model.boundary, terminal="free")
    dispatch = model.dispatch
    if dispatch is not None and system.power is not None:
        dispatch = dispatch.cut(slice(system.power.window.steps))
        alone = build_dispatch(system, model.coefficients, boundary)
        dispatch = replace(dispatch, costs=_costs(alone, dispatch.schedule.unit_mw))
    return build_ogf(system, model.coefficients, boundary, dispatch)


def _costs(dispatch: Model, unit_mw: Array) -> Costs:
    kinks, x = dispatch.power.kinks, np.zeros(dispatch.program.variables.size)
    x[dispatch["power.p_mw"]] = unit_mw
    x[dispatch["power.above_kink_mw"]] = np.maximum(unit_mw[:, kinks.unit] - kinks.at_mw, 0)
    return dispatch.itemised_costs(x).of_account("power")


class Stitching:
    """Joins the pieces of consecutive windows, and keeps no more of each than the whole needs."""

    def __init__(self, whole: System) -> None:
        self._system, self._steps = whole, 0
        self._first: Run | None = None
        self._schedules: list[Schedule] = []
        self._limits: list[Limit] = []
        self._costs = Costs()

    def add(self, piece: Piece) -> None:
        run, whole_steps = piece.run, self._system.gas.window.steps

        def as_decided(whole: Array, part: Array) -> Array:
            first = self._steps * len(whole) // whole_steps
            if np.array_equal(whole[first : first + len(part)], part, equal_nan=True):
                return whole
            return np.concatenate([whole[:first], part, whole[first + len(part) :]])

        self._system = over_steps(as_decided, self._system, run.system)
        self._steps += run.system.gas.window.steps
        self._first, self._end = self._first or run, run.boundary
        self._schedules.append(run.schedule)
        self._limits += [replace(limit, easing=()) for limit in piece.limits]
        self._costs = Costs.summed([*self._costs.items(), *run.costs.items()])

    def whole(self) -> Piece:
        first, end = self._first, self._end
        assert first is not None
        boundary = replace(first.boundary, terminal=end.terminal, credit_per_kg=end.credit_per_kg)
        schedule = over_steps(lambda *values: np.concatenate(values), *self._schedules)
        run = Run(self._system, first.coefficients, boundary, schedule, self._costs)
        return Piece(run, joined(self._limits))
