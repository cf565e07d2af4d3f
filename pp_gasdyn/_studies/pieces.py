"""What is kept of a solved window, and the joining of such pieces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._analysis.binding import binding_limits
from pp_gasdyn._analysis.prices import with_marginal_prices
from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.commitment import Commitment, Fuels
from pp_gasdyn._data.limit import Limit, until
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.schedule import Schedule
from pp_gasdyn._data.steps import over_steps, picked, stretch
from pp_gasdyn._data.system import System, Units
from pp_gasdyn._model.build import build_dispatch, build_ogf
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._program.transfer import transfer


@dataclass(frozen=True)
class Piece:
    run: Run
    costs: tuple[float, float]  # of gas and of power
    limits: list[Limit]


def piece_of(model: Model, solution: Solution, steps: int | None = None) -> Piece:
    """The first `steps` gas steps, or all. Prices and limits are those of the whole window."""
    priced = with_marginal_prices(model, solution)
    run = run_from(model, priced)
    limits = binding_limits(model, solution, run)
    if steps is None or steps == model.gas.window.steps:
        return Piece(run, model.costs(solution.x), limits)
    kept = _head(model, steps)
    priced = replace(
        transfer(model.program, priced, kept.program), gamma=picked(solution.gamma, slice(steps))
    )
    return Piece(run_from(kept, priced), kept.costs(priced.x), until(limits, kept.gas.window.end_s))


def _head(model: Model, steps: int) -> Model:
    """The model of the first steps alone, with nothing asked of its end."""
    system, boundary = stretch(model.system, 0, steps), replace(model.boundary, terminal="free")
    dispatch = model.dispatch
    if dispatch is not None and system.power is not None:
        schedule = picked(dispatch.schedule, slice(system.power.window.steps))
        cost = _cost(build_dispatch(system, model.coefficients, boundary), schedule.unit_mw)
        dispatch = replace(dispatch, schedule=schedule, cost=cost)
    return build_ogf(system, model.coefficients, boundary, dispatch)


def _cost(dispatch: Model, unit_mw: Array) -> float:
    kinks, x = dispatch.power.kinks, np.zeros(dispatch.program.variables.size)
    x[dispatch["power.p_mw"]] = unit_mw
    x[dispatch["power.above_kink_mw"]] = np.maximum(unit_mw[:, kinks.unit] - kinks.at_mw, 0)
    return dispatch.costs(x)[1]


def stitch(schedules: Sequence[Schedule]) -> Schedule:
    """One schedule from those of consecutive stretches of one system."""
    return over_steps(lambda *values: np.concatenate(values), *schedules)


@dataclass(frozen=True)
class Plants:
    """What a commitment changes in a system."""

    units: Units
    commitment: Commitment
    fuels: Fuels
    idle_kg_per_s: Array


def plants_of(system: System) -> Plants | None:
    power = system.power
    if power is None or not (len(power.commitment) or power.fuels.may_leave_gas.any()):
        return None
    return Plants(power.units, power.commitment, power.fuels, system.converters.idle_kg_per_s)


def stitch_plants(whole: System, parts: Sequence[Plants | None]) -> System:
    """The system with its units as they were committed in its consecutive stretches."""
    plants = over_steps(lambda *values: np.concatenate(values), *parts)
    if whole.power is None or plants is None:
        return whole
    commitment = replace(plants.commitment, kept=whole.power.commitment.kept)
    power = replace(whole.power, units=plants.units, commitment=commitment, fuels=plants.fuels)
    converters = replace(whole.converters, idle_kg_per_s=plants.idle_kg_per_s)
    return replace(whole, power=power, converters=converters)
