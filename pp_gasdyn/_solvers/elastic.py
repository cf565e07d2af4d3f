"""Finds out why a program has no solution, by letting its rows be missed at a price."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, name_place, name_rows
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._model.catalogue import CATALOGUE, ROWS
from pp_gasdyn._program.program import TIE, Block, Blocks, Program

_LEAST_MISS = 1e-6  # of a row's scale
_PLACES_NAMED = 6
_PENALTY = 1e3
_AT_LIMIT = 1e-5  # of a block's scale
_FIRM = "gas.firm_demand_unserved"
_FIRM_DISCOUNT = 0.75

_ELASTIC = {name: entry.elastic for name, entry in ROWS.items() if entry.elastic}
# The blocks whose limits an error names.
_NAMED = (
    *("gas.p_pa", "gas.supply_kg_per_s", "gas.compressor_kg_per_s", "gas.compressor_mw"),
    *("gas.ramp", "power.ramp", "power.line_mw"),
)
_ONE_WAY = "the one-way flow"


def elastic(program: Program) -> Program:
    """The same variables and rows with slacks behind them, at the least total miss."""
    variables = Blocks(program.variables)
    variables.size = program.variables.size
    relaxed = replace(program, variables=variables, entries=list(program.entries), costs=[])
    for name, miss in _ELASTIC.items():
        if (block := program.rows.get(name)) is not None:
            relaxed.add_slack(name, TIE, miss.price * _unit_cost(program, block))
    if (balance := program.rows.get("gas.balance")) is not None:
        # A junction is blamed for its own firm demand first, and for more only if need be.
        most = _firm_kg_per_s(program, balance)
        unserved = variables.add(_FIRM, balance.keys, balance.axis, balance.scale, 0.0, most)
        relaxed.add(balance.ids, unserved, 1.0)
        relaxed.add_cost(TIE, unserved, _FIRM_DISCOUNT * _unit_cost(program, balance))
    return relaxed


def penalised(program: Program) -> Program:
    """The program's own costs, with every miss far dearer than anything else."""
    relaxed = elastic(program)
    scale = program.variables.flat(lambda block: block.scale)
    dearest = abs(program.objective()[0] * scale).max() / program.cost_scale
    factor = _PENALTY * max(dearest, 1.0)
    misses = [replace(cost, linear=factor * cost.linear) for cost in relaxed.costs]
    return replace(relaxed, costs=[*program.costs, *misses])


def _unit_cost(program: Program, block: Block) -> Array:
    """Blame the latest time."""
    earliness = np.linspace(1.0, 0.0, len(block.axis))[:, None]
    return (1 + 0.2 * earliness) * program.cost_scale / block.scale


def _firm_kg_per_s(program: Program, balance: Block) -> Array:
    shed, x = program.variables["gas.shed_kg_per_s"], np.zeros(program.variables.size)
    x[shed.ids] = shed.upper
    return np.maximum(balance.lower - (program.matrix() @ x)[balance.ids], 0.0)


def raise_shortfall(relaxed: Program, x: Array) -> None:
    """Raise an `InfeasibleError` if this solution of an elastic program misses any row."""
    rows = []
    for name, meaning in _ELASTIC.items():
        unit = ROWS[name].unit.split()[-1]
        net = "power" if name.startswith("power.") else "gas"
        for side, quantity in (("short", meaning.below), ("over", meaning.above)):
            if (block := relaxed.variables.get(f"{name}_{side}")) is None:
                continue
            miss = x[block.ids]
            if block.name == "gas.balance_short":
                miss = miss + x[relaxed.variables[_FIRM].ids]
            for step, i in zip(*np.nonzero(miss > _LEAST_MISS * block.scale), strict=True):
                table, element = block.keys[i] or ("pipe", -1)
                rows.append(
                    (block.axis.times_s[step], table, element, quantity, miss[step, i], unit, net)
                )
    if not rows:
        return
    shortfall = pd.DataFrame(
        rows, columns=["time_s", "table", "element", "quantity", "amount", "unit", "net"]
    )
    raise InfeasibleError(_message(shortfall, _limits_reached(relaxed, x, shortfall)), shortfall)


def _limits_reached(relaxed: Program, x: Array, shortfall: pd.DataFrame) -> list[str]:
    """The limits that are reached in the steps with a shortfall."""
    reached: dict[tuple[str, str], set[int]] = {}
    for blocks, values in ((relaxed.variables, x), (relaxed.rows, relaxed.matrix() @ x)):
        for name in blocks.keys() & _NAMED:
            block = blocks[name]
            when = np.isin(block.axis.times_s, shortfall.time_s)[:, None]
            low, high = CATALOGUE[name].columns
            low = _ONE_WAY if name == "gas.compressor_kg_per_s" else low
            for column, limit in zip((low, high), (block.lower, block.upper), strict=True):
                at = abs(values[block.ids] - limit) < _AT_LIMIT * block.scale
                for i in np.flatnonzero(
                    (at & when & (block.lower < block.upper)).any(axis=0)
                ).tolist():
                    table, element = block.keys[i]
                    reached.setdefault((table, column), set()).add(element)
    return [
        f"{column} of {table} {name_rows(sorted(rows))}"
        for (table, column), rows in sorted(reached.items())
        if table not in ("pipe_from", "pipe_to")
    ]


def _message(shortfall: pd.DataFrame, limits: list[str]) -> str:
    places = shortfall.groupby(["net", "table", "element", "quantity", "unit"], sort=False).agg(
        most=("amount", "max"), first=("time_s", "min"), last=("time_s", "max")
    )
    lines = ["No schedule meets the firm demand and every limit. At the least:"]
    for (net, table, element, quantity, unit), most, first, last in places.nlargest(
        _PLACES_NAMED, "most"
    ).itertuples():
        place = name_place(net, table, element)
        when = f"in the step that ends at {first / S_PER_H:.4g} h"
        if last > first:
            when = f"in steps that end from {first / S_PER_H:.4g} h to {last / S_PER_H:.4g} h"
        lines.append(f"- {place} {quantity}: up to {most:.4g} {unit}, {when}")
    if len(places) > _PLACES_NAMED:
        lines.append(f"- and {len(places) - _PLACES_NAMED} more, in the error's `shortfall`")
    if limits:
        lines.append(f"Limits reached then: {'; '.join(limits)}.")
    remedy = "Widen a limit, or change a set point."
    if (shortfall.quantity == "lacks gas").any():
        remedy = "Add supply, widen a limit, or let demand be shed (sink.shed_cost_per_kg)."
    if any(limit.startswith("min_mdot_kg_per_s of ext_grid") for limit in limits):
        remedy += " An ext_grid that is controllable lets its pressure rise, and takes no gas back."
    if any(limit.startswith(_ONE_WAY) for limit in limits):
        remedy += " A compressor that is controllable can stand idle while its ratio drifts."
    return "\n".join([*lines, remedy])


def name_unlimited(program: Program) -> str:
    """A sentence on the elements that could trade without end, or nothing if there are none."""
    rows: dict[str, list[int]] = {}
    quadratic = program.objective()[1] > 0
    for name in ("gas.supply_kg_per_s", "power.p_mw"):
        if (block := program.variables.get(name)) is not None:
            loose = (np.isinf(block.lower) | np.isinf(block.upper)) & ~quadratic[block.ids]
            for i in np.flatnonzero(loose.any(axis=0)).tolist():
                table, element = block.keys[i]
                rows.setdefault(f"{name.split('.')[0]} {table}", []).append(element)
    if not rows:
        return ""
    places = "; ".join(f"{table}, {name_rows(index)}" for table, index in rows.items())
    return (
        f" These lack a lower or an upper limit: {places}. An ext_grid with no lower limit buys "
        "any amount at its own price; set its min_mdot_kg_per_s or min_p_mw."
    )
