"""Lets a system that has no schedule miss its limits, at a price far above any other.

The pipe law always holds, and the balances give only as a last resort.
"""

from __future__ import annotations

from itertools import compress
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import LEAST_PA
from pp_gasdyn._data.system import SOFT_LIMITS
from pp_gasdyn._program.program import Block, Program

from .junctions import add_draw
from .model import Model

MISSED = "missed"  # the account, which no result reports
UNSERVED = "gas.unserved_kg_per_s"
_OVER_DEAREST = 100.0
_HASTE = 0.01  # an early miss costs this much more, so that none comes before its cause
_FLOWS = (*(f"gas.{of}_kg_per_s" for of in ("supply", "store", "link", "compressor")), "power.p_mw")
_GOALS = ("gas.terminal", "gas.store_terminal", "power.terminal", "power.reserve")
_LIMITS = (
    *("gas.min_ratio", "gas.max_ratio", "gas.inlet", "gas.outlet", "gas.envelope", "gas.link"),
    *("gas.pipe_flow", "gas.ramp", "power.ramp"),
    *("gas.balance", "power.balance", "coupling.fuel_split"),
)
# Times the price of a cut. A goal gives first, and a set point or a balance last.
_GOAL, _HELD = 0.5, 30.0


def soften(model: Model) -> None:
    """Firm demand and fixed flows may be cut. With `SOFT_LIMITS`, the limits may break too."""
    program, price = model.program, _OVER_DEAREST * model.program.dearest()
    if "gas.balance" in model:
        _cut_firm_demand(model, price)
    if model.deciding:  # a master problem has misses of its own
        return
    for name in filter(model.__contains__, _FLOWS):
        block = program.variables[name]
        _widen(program, block, np.minimum(block.lower, 0.0), np.maximum(block.upper, 0.0), price)
    for name in filter(model.__contains__, _GOALS):
        _let_miss(program, program.rows[name], _GOAL * price)
    if model.system.soft == SOFT_LIMITS:
        for name, (lower, upper) in _without_limits(model).items():
            _widen(program, block := program.variables[name], lower, upper, _priced(block, price))
        for name in filter(model.__contains__, _LIMITS):
            _let_miss(program, rows := program.rows[name], _priced(rows, price))


def _priced(block: Block, price: float) -> Array:
    return np.where(block.lower == block.upper, _HELD * price, price)


def _cut_firm_demand(model: Model, price: float) -> None:
    sinks = model.gas.sinks
    firm = np.where(np.isnan(sinks.shed_cost_per_kg), sinks.demand_kg_per_s, 0.0)
    cut_off = ~model.gas.nodes.live[sinks.node]
    lower, upper = (np.where(cut_off, firm, end(firm, 0.0)) for end in (np.minimum, np.maximum))
    cut = model.add_variables(UNSERVED, sinks.keys, lower, upper)
    add_draw(model, sinks.node, -1.0, cut)
    # What is cut off is lost whatever is decided, and must not swamp the search's gap.
    each = _each(model.program.variables[UNSERVED], price) * np.sign(firm) * ~cut_off
    model.program.add_cost(MISSED, cut, each)


def _without_limits(model: Model) -> dict[str, tuple[Any, Any]]:
    variables, widest = model.program.variables, dict[str, tuple[Any, Any]]()
    if "gas.balance" in model:
        p, live = variables["gas.p_pa"], model.gas.nodes.live
        widest[p.name] = np.where(live, LEAST_PA, p.lower), np.where(live, np.inf, p.upper)
        widest["gas.compressor_mw"] = variables["gas.compressor_mw"].lower, np.inf
    if "power.balance" in model:
        most_mw = np.where(model.power.lines.on, np.inf, 0.0)
        widest["power.line_mw"] = -most_mw, most_mw
    return widest


def _widen(program: Program, block: Block, lower: Any, upper: Any, price: Any) -> None:
    """The bounds that these widen become rows that may be missed."""
    low = np.where(lower < block.lower, block.lower, -np.inf)
    high = np.where(upper > block.upper, block.upper, np.inf)
    block.lower, block.upper = np.minimum(lower, block.lower), np.maximum(upper, block.upper)
    if (at := np.asarray((np.isfinite(low) | np.isfinite(high)).any(axis=0))).any():
        name, keys = f"{block.name}_limit", list(compress(block.keys, at))
        rows = program.rows.add(name, keys, block.axis, block.scale, low[:, at], high[:, at])
        program.add(rows, block.ids[:, at], 1.0)
        _let_miss(program, program.rows[name], np.broadcast_to(price, low.shape)[:, at])


def _let_miss(program: Program, rows: Block, price: Any) -> None:
    for side, sign, limit in (("below", 1.0, rows.lower), ("above", -1.0, rows.upper)):
        if np.isfinite(limit).any():
            most = np.where(np.isfinite(limit), np.inf, 0.0)
            name = f"{rows.name}_{side}"
            miss = program.variables.add(name, rows.keys, rows.axis, rows.scale, 0.0, most)
            program.add(rows.ids, miss, sign)
            program.add_cost(MISSED, miss, _each(rows, price))


def _each(block: Block, price: Any) -> Array:
    """From the price of the block's typical size."""
    return (1 + _HASTE * np.linspace(1.0, 0.0, len(block.axis))[:, None]) * price / block.scale
