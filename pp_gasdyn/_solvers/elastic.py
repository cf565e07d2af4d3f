"""A program whose rows may be missed at a price, which shows why it has no solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._model.catalogue import ROWS
from pp_gasdyn._program.program import TIE, Block, Blocks, Program

_PENALTY = 1e3
FIRM = "gas.firm_demand_unserved"
_FIRM_DISCOUNT = 0.75

ELASTIC = {name: entry.elastic for name, entry in ROWS.items() if entry.elastic}


def elastic(program: Program) -> Program:
    """The same variables and rows with slacks behind them, at the least total miss."""
    variables = Blocks(program.variables)
    variables.size = program.variables.size
    relaxed = replace(program, variables=variables, entries=list(program.entries), costs=[])
    for name, miss in ELASTIC.items():
        if (block := program.rows.get(name)) is not None:
            relaxed.add_slack(name, TIE, miss.price * _unit_cost(program, block))
    if (balance := program.rows.get("gas.balance")) is not None:
        # A junction is blamed for its own firm demand first, and for more only if need be.
        most = _firm_kg_per_s(program, balance)
        unserved = variables.add(FIRM, balance.keys, balance.axis, balance.scale, 0.0, most)
        relaxed.add(balance.ids, unserved, 1.0)
        relaxed.add_cost(TIE, unserved, _FIRM_DISCOUNT * _unit_cost(program, balance))
    return relaxed


def penalised(program: Program) -> Program:
    """The program's own costs, with every miss far dearer than anything else."""
    relaxed = elastic(program)
    factor = _PENALTY * program.dearest() / program.cost_scale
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
