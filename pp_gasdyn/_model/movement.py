"""The tie-break that picks, among schedules of equal cost, the one whose controls move least."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_DAY
from pp_gasdyn._data.ranges import (
    flow_range,
    held_pa,
)
from pp_gasdyn._program.cones import cost_times
from pp_gasdyn._program.program import TIE, Program

from .model import Model

# The weight of one squared move, in scaled units. It grows with the number of steps, so that a
# full swing is worth the same small share of the window's cost on any grid; up to a limit, because
# it also shows in the prices.
_WEIGHT_PER_STEP = 3e-5
_MOST_WEIGHT = 3e-3
_MOST_POWER_WEIGHT = 3e-4  # load jumps with each row of its profile, and plants must follow
_MOST_TWINS = 24  # each ties its steps together, which on a large grid costs too much time


def add_movement(model: Model) -> None:
    """move = x - x⁻ for each control, at the cost of weight·move²."""
    for name, control, chosen, before in _controls(model):
        if not chosen.any():
            continue
        block = model.program.variables[control]
        keys = [block.keys[i] for i in np.flatnonzero(chosen).tolist()]
        cols, before = block.ids[:, chosen], before[chosen]
        # It moves for free into and out of an outage, and in a first step with nothing before it.
        off = ((block.lower == 0) & (block.upper == 0))[:, chosen]
        exempt = off != np.roll(off, 1, axis=0)
        if not model.boundary.periodic:
            exempt[0] = np.isnan(before)
        most = np.where(exempt, 0.0, np.inf)
        move = model.add_variables(f"{name}_move", keys, -most, most)
        room = np.where(exempt, np.inf, 0.0)
        rows = model.add_rows(f"{name}_movement", keys, -room, room)
        model.program.add(rows, cols, 1.0)
        model.add_previous(f"{name}_movement", cols, -1.0, np.nan_to_num(before))
        model.program.add(rows, move, -1.0)
        weight = _weight(model, control) * model.scales.cost / block.scale**2
        model.program.add_cost(TIE, move, 0.0, weight)


def weight_of_moves(model: Model, x: Array) -> float:
    """What the tie-break adds to the objective at this point."""
    return model.program.spent(x, TIE) - reweighted(model, 0.0).spent(x, TIE)


def reweighted(model: Model, factor: float) -> Program:
    """The program with this factor on the weight of the moves."""
    program = model.program
    firsts = [
        block.ids[0, 0] for name, block in program.variables.items() if name.endswith("_move")
    ]
    costs = [
        cost_times(c, factor) if np.isin(c.cols[:1], firsts).any() else c for c in program.costs
    ]
    return replace(program, costs=costs)


def largest_gradient(model: Model, x: Array) -> Array:
    """For each gas step, the most that this tie-break adds to a control's price, scaled."""
    most = np.zeros(model.gas.window.steps)
    for name, control, chosen, _ in _controls(model):
        if not chosen.any():
            continue
        move = x[model[f"{name}_move"]] / model.program.variables[control].scale
        kink = abs(np.diff(move, axis=0, append=0.0)).max(axis=1, initial=0.0)
        most = np.maximum(most, 2 * _weight(model, control) * kink.repeat(len(most) // len(kink)))
    return most


def _weight(model: Model, control: str) -> float:
    window = model.power.window if control.startswith("power.") else model.gas.window
    most = _MOST_POWER_WEIGHT if control.startswith("power.") else _MOST_WEIGHT
    return min(_WEIGHT_PER_STEP * min(window.steps, S_PER_DAY / window.dt_s), most)


def _controls(model: Model) -> Iterator[tuple[str, str, Array, Array]]:
    """Each kind: its name, its block, those of it that may tie, and their values before."""
    start = model.boundary.start
    if not model.boundary.smooth or model.deciding:
        return
    if "gas.balance" in model:
        supplies, units, stores = model.gas.supplies, model.gas.compressors, model.gas.stores
        # An ext_grid that holds its pressure only follows the others. A rising price has no ties.
        holds = (supplies.table == "ext_grid") & ~np.isnan(held_pa(model.gas)[:, supplies.node])
        free = np.less(*flow_range(supplies)) & ~holds
        flat = (free & (supplies.cost_per_h_per_kgps2 == 0)).any(axis=0)
        yield "gas.supply", "gas.supply_kg_per_s", flat, start.supply_kg_per_s.of(supplies)
        running = units.controllable & ~units.closed.all(axis=0)
        yield "gas.compressor", "gas.compressor_kg_per_s", running, np.full(len(units), np.nan)
        yield "gas.store", "gas.store_kg_per_s", stores.controllable, np.full(len(stores), np.nan)
    if "power.balance" in model:
        yield "power.p", "power.p_mw", _plants(model), start.unit_mw.of(model.power.units)


def _plants(model: Model) -> Array:
    """Those that can shift output at no cost: in time by what they store, or to a twin."""
    units = model.power.units
    free = (units.min_mw < units.max_mw) & (units.demand_mw == 0)
    flat = (free & (units.cost_per_h_per_mw2 == 0)).any(axis=0)
    shifts = np.zeros(len(units), bool)
    shifts[model.power.batteries.unit] = True
    if "gas.balance" in model:
        shifts[model.system.converters.unit] = True
    others = np.flatnonzero(flat & ~shifts)
    price = units.sign[others] * units.cost_per_mwh[:, others]
    order = np.argsort(price, axis=1)
    step, at = np.nonzero(np.diff(np.sort(price, axis=1), axis=1) == 0)
    twins = np.unique(others[np.append(order[step, at], order[step, at + 1])])
    if len(twins) <= _MOST_TWINS:
        shifts[twins] = True
    return np.asarray(flat & shifts)
