"""As in pipeflow, gas passes a compressor with a set ratio backwards at a ratio of 1."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, name_rows
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.switches import idle
from pp_gasdyn._data.system import GasSystem, System
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.costs import REFILL_FACTOR, dearest_per_kg
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._program.program import TIE, Solution
from pp_gasdyn._solvers.elastic import penalised
from pp_gasdyn._solvers.optimise import attempt

from .non_return import allowing_shut_supplies

logger = logging.getLogger(__name__)

_LEAST_FLOW = 1e-5  # of the typical flow

Answer = TypeVar("Answer")


def allowing_backflow(
    job: Callable[[System], Answer], start: Start, dispatch: Dispatch | None
) -> Answer:
    """The job's answer for the start's system, or with back flow if that has none."""
    try:
        return job(start.system)
    except InfeasibleError as error:
        if error._grid_alone or (system := find_backflow(start, dispatch)) is None:
            raise
    return job(system)


def flows_back(start: Start) -> bool:
    """Whether such a compressor's starting ratio is nearer to 1 than to its set point."""
    units, p_pa = start.system.gas.compressors, start.state.node_pa
    ratio = p_pa[units.to_node] / p_pa[units.from_node]
    nearer = abs(ratio - 1) < abs(ratio - units.set_points.value[0])
    return bool((nearer & _set_ratio(start.system.gas)[0]).any())


def solve_allowing_backflow(
    model: Model, solve: Callable[[Model], Solution]
) -> tuple[Model, Solution]:
    """The model that has a solution, and that solution."""

    def either_way(model: Model) -> tuple[Model, Solution]:
        def job(system: System) -> tuple[Model, Solution]:
            parts = (model.coefficients, model.boundary, model.dispatch)
            tried = model if system is model.system else build_ogf(system, *parts)
            return tried, solve(tried)

        return allowing_backflow(job, model.start, model.dispatch)

    return allowing_shut_supplies(either_way, model)


def find_backflow(start: Start, dispatch: Dispatch | None) -> System | None:
    """Idle in the steps whose steady state needs the gas to flow back; None if none does."""
    gas, units = start.system.gas, start.system.gas.compressors
    if not (free := _set_ratio(gas)).any():
        return None
    either_way = replace(units, min_kg_per_s=np.where(free, -np.inf, units.min_kg_per_s))
    trial = replace(start.system, gas=replace(gas, compressors=either_way))
    model = build_ogf(
        trial, start.coefficients, BoundaryConditions(start.state, steady=True), dispatch
    )
    program, flows = model.program, model.program.variables["gas.compressor_kg_per_s"]
    least = np.where(free, 0.0, -np.inf)
    rows = program.rows.add("backflow", flows.keys, flows.axis, flows.scale, least, np.inf)
    program.add(rows, flows.ids, 1.0)
    # Dearer than any gas, so that it is not done for trade.
    per_kg = REFILL_FACTOR * dearest_per_kg(model) + model.scales.per_kg
    program.add_slack("backflow", TIE, per_kg * gas.window.dt_s)
    # A peak that only linepack can meet has no steady state, so let it fall short.
    if (solution := attempt(penalised(program))) is None:
        return None
    backward = free & (solution.x[flows.ids] < -_LEAST_FLOW * flows.scale)
    if not backward.any():
        return None
    logger.warning(
        "compressor, %s: is bypassed in the steps in which gas must pass it backwards.",
        name_rows(units.index[backward.any(axis=0)]),
    )
    return replace(start.system, gas=replace(gas, compressors=idle(units, backward)))


def _set_ratio(gas: GasSystem) -> Array:
    """(T, compressors) where one runs at a set ratio, and no decision can change its mode."""
    units = gas.compressors
    held = units.active & np.isfinite(units.set_points.held(Holds.RATIO))
    return np.asarray(held & ~units.switchable.any(axis=0) & (units.min_kg_per_s == 0))
