"""Rows that tie a step to the one before, alike for gas and power: ramps, storage and the end."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H

from .model import Keys, Model
from .pipes import point_pressures
from .real_gas import add_final_density

_ROUNDING = 1e-9  # of the linepack: a net that cannot move must not miss its own start


def add_supply_ramps(model: Model) -> None:
    """|supply - supply⁻| ≤ ramp·Δt."""
    supplies = model.gas.supplies
    most, before = supplies.ramp_kg_per_s2 * model.gas.window.dt_s, model.boundary.start
    _add_ramps(model, "gas.ramp", "gas.supply_kg_per_s", most, before.supply_kg_per_s.of(supplies))


def add_unit_ramps(model: Model) -> None:
    """|P - P⁻| ≤ ramp·Δt."""
    units = model.power.units
    most, before = units.ramp_mw_per_s * model.power.window.dt_s, model.boundary.start
    _add_ramps(model, "power.ramp", "power.p_mw", most, before.unit_mw.of(units))


def add_store_inventory(model: Model) -> None:
    """min ≤ level = level⁻ + Δt·charge ≤ max, for each controllable store."""
    stores, at = model.gas.stores, model.gas.stores.controllable
    charge, first = model["gas.store_kg_per_s"][:, at], model.boundary.start.store_kg.of(stores)[at]
    limits = stores.min_kg[at], stores.max_kg[at]
    model.add_variables("gas.store_kg", stores.keys_of(at), *limits, first)
    _add_inventory(model, "gas.inventory", "gas.store_kg", charge, model.gas.window.dt_s, first)


def add_battery_inventory(model: Model) -> None:
    """level = level⁻ + Δt·charge."""
    batteries, dt_h = model.power.batteries, model.power.window.dt_s / S_PER_H
    charge, before = model["power.p_mw"][:, batteries.unit], model.boundary.start.battery_mwh
    _add_inventory(
        model, "power.inventory", "power.battery_mwh", charge, dt_h, before.of(batteries)
    )


def add_final_gas(model: Model) -> None:
    """Last level + shortfall ≥ goal, for each store and for the linepack as a whole."""
    if not model.boundary.restores:
        return
    stores, goal = model.gas.stores, model.boundary.goal
    at = stores.controllable
    keys, stored_kg = stores.keys_of(at), goal.store_kg.of(stores)[at]
    rows = _add_goal(model, "gas.store_terminal", "gas.store_shortfall_kg", keys, stored_kg)
    model.program.add(rows, model["gas.store_kg"][-1], 1.0)
    if model.boundary.steady or not len(model.gas.pipes):
        return
    kg_per_pa, inlet = model.segments.kg_per_pa, goal.mesh.inlet
    packed_kg = kg_per_pa @ goal.mesh.mean(goal.point_pa) * (1 - _ROUNDING)
    row = _add_goal(model, "gas.terminal", "gas.shortfall_kg", [()], packed_kg)
    for point in (inlet, inlet + 1):
        model.program.add(row, point_pressures(model)[-1, point], kg_per_pa / 2)
    if model.coefficients.varying_density:
        add_final_density(model)


def add_final_surplus(model: Model) -> None:
    """The same rows less a surplus ≥ 0, which earns a credit."""
    if model.boundary.terminal != "value":
        return
    for name, surplus in (
        ("gas.store_terminal", "gas.store_surplus_kg"),
        ("gas.terminal", "gas.surplus_kg"),
    ):
        if name in model:
            ids = model.add_variables(surplus, model.program.rows[name].keys, 0.0)
            model.program.add(model[name], ids, -1.0)


def add_final_energy(model: Model) -> None:
    """Last level + shortfall ≥ goal, for each battery."""
    if model.boundary.restores:
        batteries = model.power.batteries
        keys, goal = batteries.keys, model.boundary.goal.battery_mwh.of(batteries)
        rows = _add_goal(model, "power.terminal", "power.shortfall_mwh", keys, goal)
        model.program.add(rows, model["power.battery_mwh"][-1], 1.0)


def _add_ramps(model: Model, name: str, output: str, most: Array, before: Array) -> None:
    limited, block = np.flatnonzero(np.isfinite(most).any(axis=0)), model.program.variables[output]
    most, cols = most[:, limited], block.ids[:, limited]
    if not model.boundary.periodic:
        most[0, np.isnan(before[limited])] = np.inf
    rows = model.add_rows(name, [block.keys[i] for i in limited.tolist()], -most, most)
    model.program.add(rows, cols, 1.0)
    model.add_previous(name, cols, -1.0, np.nan_to_num(before[limited]))


def _add_inventory(
    model: Model, name: str, level: str, charge: Array, step: float, before: Array
) -> None:
    rows = model.add_rows(name, model.program.variables[level].keys)
    model.program.add(rows, model[level], 1.0)
    model.program.add(rows, charge, -step)
    model.add_previous(name, model[level], -1.0, before)


def _add_goal(model: Model, name: str, shortfall: str, keys: Keys, goal: Array) -> Array:
    rows = model.add_rows(name, keys, goal, np.inf)
    most = 0.0 if model.boundary.terminal == "linepack" else np.inf
    model.program.add(rows, model.add_variables(shortfall, keys, 0.0, most), 1.0)
    return rows
