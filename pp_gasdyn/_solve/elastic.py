"""Finds out why a program has no solution, by letting its rows be missed at a price."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import InfeasibleError
from .._model.program import TIE, Block, Blocks, Program
from .._system import S_PER_H, Array

_LEAST_MISS = 1e-6  # of a row's scale
_PLACES_NAMED = 6

# Row block: its price, what a miss below and above it means, and its unit. Balances come
# cheapest, because a shortfall of gas or power is what a planner can act on.
_ELASTIC = {
    "gas.balance": (1.0, "lacks gas", "has gas that cannot leave", "kg/s"),
    "power.balance": (1.0, "lacks power", "has power that cannot leave", "MW"),
    "gas.terminal": (0.5, "ends with too little linepack", "", "kg"),
    "gas.store_terminal": (0.5, "ends with too little gas", "", "kg"),
    "power.terminal": (0.5, "ends with too little energy", "", "MWh"),
    "gas.link": (1e3, "needs more pressure drop", "needs less pressure drop", "Pa"),
    "gas.min_ratio": (1e3, "needs a lower pressure ratio", "needs a higher pressure ratio", "Pa"),
    "gas.max_ratio": (1e3, "", "needs a higher pressure ratio", "Pa"),
    "gas.compression": (1e2, "", "needs more power", "MW"),
    "gas.ramp": (1e2, "must ramp down faster", "must ramp up faster", "kg/s"),
    "power.ramp": (1e2, "must ramp down faster", "must ramp up faster", "MW"),
    "gas.inventory": (1e2, "overflows", "runs empty", "kg"),
    "power.inventory": (1e2, "overflows", "runs empty", "MWh"),
}


def elastic(program: Program) -> Program:
    """The same variables and rows with slacks behind them, at the least total miss."""
    variables = Blocks(program.variables)
    variables.size = program.variables.size
    relaxed = replace(program, variables=variables, entries=list(program.entries), costs=[])
    for name, (price, *_) in _ELASTIC.items():
        if (block := program.rows.get(name)) is not None:
            cost = price * _preference(block) * program.cost_scale / block.scale
            relaxed.add_slack(name, TIE, cost)
    return relaxed


def _preference(block: Block) -> Array:
    """Blame the latest time, and a place that asks for something."""
    earliness = np.linspace(1.0, 0.0, len(block.axis))[:, None]
    return 1 + 0.2 * earliness + 0.3 * (block.lower == 0)


def raise_shortfall(relaxed: Program, x: Array) -> None:
    """Raise an `InfeasibleError` if this solution of an elastic program misses any row."""
    rows = []
    for name, (_, *quantities, unit) in _ELASTIC.items():
        for side, quantity in zip(("short", "over"), quantities, strict=True):
            if (block := relaxed.variables.get(f"{name}_{side}")) is None:
                continue
            miss = x[block.ids]
            for step, i in zip(*np.nonzero(miss > _LEAST_MISS * block.scale), strict=True):
                table, element = block.keys[i] or ("pipe", -1)
                rows.append(
                    (block.axis.times_s[step], table, element, quantity, miss[step, i], unit)
                )
    if not rows:
        return
    shortfall = pd.DataFrame(
        rows, columns=["time_s", "table", "element", "quantity", "amount", "unit"]
    )
    raise InfeasibleError(_message(shortfall), shortfall)


def _message(shortfall: pd.DataFrame) -> str:
    places = shortfall.groupby(["table", "element", "quantity", "unit"], sort=False).agg(
        most=("amount", "max"), first=("time_s", "min"), last=("time_s", "max")
    )
    lines = ["No schedule meets the firm demand and every limit. At the least:"]
    for (table, element, quantity, unit), most, first, last in places.nlargest(
        _PLACES_NAMED, "most"
    ).itertuples():
        place = "the net" if element < 0 else f"{table} {element}"
        when = f"in the step that ends at {first / S_PER_H:.4g} h"
        if last > first:
            when = f"in steps that end from {first / S_PER_H:.4g} h to {last / S_PER_H:.4g} h"
        lines.append(f"- {place} {quantity}: up to {most:.4g} {unit}, {when}")
    if len(places) > _PLACES_NAMED:
        lines.append(f"- and {len(places) - _PLACES_NAMED} more, in the error's `shortfall`")
    lines.append("Add supply, widen a limit, or let demand be shed (sink.shed_cost_per_kg).")
    return "\n".join(lines)
