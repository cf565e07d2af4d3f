"""An ext_grid that holds a pressure and passes gas one way only shuts like a non-return valve.

After a sudden stop, the gas in a pipe surges on and rebounds. With nowhere to go, it leaves the
pressure a little above the set point, which such an ext_grid cannot prevent.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._data.operation import with_set_points
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.system import Supplies
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.catalogue import ROWS
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import TIE
from pp_gasdyn._solvers.optimise import attempt

Answer = TypeVar("Answer")

_STILL = 1e-5  # of the typical flow
_HELD_PA = 0.1
_WEIGHT = 1e2  # a surge is a small share of the typical pressure


def allowing_shut_supplies(job: Callable[[Model], Answer], model: Model) -> Answer:
    """The job's answer for the model, or with such ext_grids shut if that has none."""
    try:
        return job(model)
    except InfeasibleError as error:
        if (shut := _find_shut(model, set(error.shortfall.quantity))) is None:
            raise
    return job(shut)


def _find_shut(model: Model, missed: set[str]) -> Model | None:
    """Shut in the steps in which even the nearest pressure to the set point lets nothing flow."""
    supplies, balance = model.gas.supplies, ROWS["gas.balance"].elastic
    assert balance is not None
    set_pa = supplies.set_points.held(Holds.PRESSURE)
    feeds = (supplies.min_kg_per_s == 0) & (balance.above in missed)
    takes = (supplies.max_kg_per_s == 0) & (balance.below in missed)
    one_way = np.isfinite(set_pa) & (supplies.min_kg_per_s < supplies.max_kg_per_s)
    if not (way := one_way * (1.0 * feeds - takes)).any():
        return None
    trial = _with_supplies(model, _yielding(supplies, way))
    program, p = replace(trial.program, costs=[]), trial["gas.p_pa"][:, supplies.node]
    program.add_cost(TIE, p, way * _WEIGHT * program.cost_scale / trial.scales.pa)
    if (solution := attempt(program)) is None:
        return None
    flow = solution.x[trial["gas.supply_kg_per_s"]]
    shut = (way != 0) & (abs(flow) < _STILL * trial.scales.kg_per_s)
    if not shut.any() or (way * (solution.x[p] - set_pa) > _HELD_PA)[~shut].any():
        return None  # it would have to pass gas at another pressure
    least, most = np.where(shut, 0.0, [supplies.min_kg_per_s, supplies.max_kg_per_s])
    supplies = replace(_yielding(supplies, way * shut), min_kg_per_s=least, max_kg_per_s=most)
    return _with_supplies(model, supplies)


def _yielding(supplies: Supplies, way: Array) -> Supplies:
    """The pressure may lie above the set point where `way` is +1, and below it where it is -1."""
    sides = [Holds.LEAST_PRESSURE, Holds.MOST_PRESSURE]
    holds = np.select([way > 0, way < 0], sides, supplies.set_points.holds)
    return with_set_points(supplies, holds=holds)


def _with_supplies(model: Model, supplies: Supplies) -> Model:
    system = replace(model.system, gas=replace(model.gas, supplies=supplies))
    return build_ogf(system, model.coefficients, model.boundary, model.dispatch)
