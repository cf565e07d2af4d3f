"""The cost of one more unit at each junction and bus, also where the multipliers are not unique."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution

logger = logging.getLogger(__name__)


def find_marginal_prices(model: Model, solution: Solution) -> Solution:
    """Where no more can be delivered, the price is that of shedding there, or else unknown."""
    if solution.face is None:
        return solution
    prices = solution.row_price.copy()
    for name, wanted, otherwise in _balances(model):
        ids = model[name][wanted]
        each = sp.eye_array(model.program.rows.size, format="csr")[ids]
        raised = prices[ids] + solution.face.rise(each, of_rows=True)
        if unknown := np.isnan(raised).sum():
            text = "%d prices of the %s net are left empty, as they are not unique."
            logger.warning(text, unknown, name.partition(".")[0])
        prices[ids] = np.where(np.isinf(raised), otherwise[wanted], raised)
    return replace(solution, row_price=prices)


def _balances(model: Model) -> list[tuple[str, Array, Array]]:
    """Each block of balances, where it is priced, and the price of shedding there."""
    found = []
    if "gas.balance" in model:
        gas, shape = model.gas, model["gas.balance"].shape
        shedding = _cheapest(shape, gas.sinks.node, gas.sinks.shed_cost_per_kg * gas.window.dt_s)
        found.append(("gas.balance", np.broadcast_to(gas.nodes.live, shape), shedding))
    if "power.balance" in model:
        units, shape = model.power.units, model["power.balance"].shape
        per_mwh = np.where(units.shed_cost_per_mwh > 0, units.shed_cost_per_mwh, np.nan)
        shedding = _cheapest(shape, units.node, per_mwh * model.power.window.dt_s / S_PER_H)
        found.append(("power.balance", np.ones(shape, bool), shedding))
    return found


def _cheapest(shape: tuple[int, ...], node: Array, prices: Array) -> Array:
    cheapest = np.full(shape, np.nan)
    np.fmin.at(cheapest.T, node[node >= 0], prices[:, node >= 0].T)
    return cheapest
