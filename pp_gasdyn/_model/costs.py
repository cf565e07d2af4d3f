"""The objective. The accounts "gas" and "power" are reported; `TIE` only picks among equals."""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.committed import change_costs
from pp_gasdyn._data.ranges import (
    flow_range,
)
from pp_gasdyn._program.program import TIE, TIE_BREAK

from .model import Model

REFILL_FACTOR = 2.0  # what is missing at the end costs this many times the dearest supply
_UNPRICED_REFILL = 100 * TIE_BREAK  # free gas is put back rather than spared its friction
_NO_HOARDING = 1e-3  # of the credit, so that less friction is no reason to pack the pipes


def add_running_costs(model: Model) -> None:
    """What it costs to run the gas net, whoever sets it."""
    _add_supply(model)
    _add_compression(model)
    _add_shed_gas(model)


def add_costs(model: Model) -> None:
    """Two more tie-breaks stand apart: `movement.py`, and `Program.tie_break` on friction."""
    if "gas.balance" in model:
        add_running_costs(model)
        _add_switching(model)
        _add_gas_refill(model)
        _add_gas_credit(model)
    if "power.balance" in model:
        _add_generation(model)
        _add_commitment(model)
        _add_battery_refill(model)
    if model.system.power is not None:
        _add_other_fuel(model)


def _charge(model: Model, account: str, part: str, name: str, *prices: Any) -> None:
    """A linear price on a block of variables, and perhaps a quadratic one and a constant."""
    block = model.program.variables[name]
    model.program.add_itemised_cost(account, part, block.keys, block.ids, *prices)


def _add_supply(model: Model) -> None:
    """(4a) Σ Δt·(c₁·supply + c₂·supply²)."""
    supplies, name, dt_s = model.gas.supplies, "gas.supply_kg_per_s", model.gas.window.dt_s
    quadratic = supplies.cost_per_h_per_kgps2 * dt_s / S_PER_H
    _charge(model, "gas", "supply", name, supplies.cost_per_kg * dt_s, quadratic)
    # Free gas would otherwise be packed into the pipes without end, to lower their friction.
    unpriced = (supplies.cost_per_kg == 0) & (quadratic == 0)
    model.program.add_cost(TIE, model[name], unpriced * TIE_BREAK * model.scales.per_kg * dt_s)


def _add_compression(model: Model) -> None:
    """Σ Δt·price·shaft power."""
    price, dt_h = model.gas.compressors.cost_per_mwh, model.gas.window.dt_s / S_PER_H
    _charge(model, "gas", "compression", "gas.compressor_mw", price[:, model.metered] * dt_h)


def _add_shed_gas(model: Model) -> None:
    """(4a) Σ Δt·price·shed, of sinks and of a settled dispatch's fuel."""
    sinks, dt_s = model.gas.sinks, model.gas.window.dt_s
    shed = model.program.variables["gas.shed_kg_per_s"]
    price = np.where(shed.upper > 0, sinks.shed_cost_per_kg[:, sinks.sheddable], 0.0)
    _charge(model, "gas", "shed", shed.name, price * dt_s)
    if model.dispatch is not None:
        per_kg = model.dispatch.fuel_shed_cost_per_kg
        _charge(model, "gas", "missing fuel", "coupling.shed_kg_per_s", per_kg * dt_s)


def _add_switching(model: Model) -> None:
    """Σ the cost of each switch that has been decided; `switching.py` prices the open ones."""
    if (switches := model.gas.switches) and not model.deciding:
        costs = switches.switched(model.position_before).sum(axis=0) * switches.cost
        model.program.add_itemised_cost("gas", "switching", switches.keys, constants=costs)


def _add_gas_refill(model: Model) -> None:
    """2·the dearest supply's price·what the stores and the pipes lack at the end."""
    price = REFILL_FACTOR * dearest_per_kg(model)
    for name in ("gas.store_shortfall_kg", "gas.shortfall_kg"):
        if name in model and price:
            _charge(model, "gas", "end", name, price)
        elif name in model:
            model.program.add_cost(TIE, model[name], _UNPRICED_REFILL * model.scales.per_kg)


def _add_gas_credit(model: Model) -> None:
    """- the price of spare gas·what the stores and the pipes have to spare at the end."""
    for name in ("gas.store_surplus_kg", "gas.surplus_kg"):
        if name in model:
            price = model.boundary.credit_per_kg
            _charge(model, "gas", "end", name, -price)
            model.program.add_cost(TIE, model[name], _NO_HOARDING * price)


def _add_generation(model: Model) -> None:
    """(1a) Σ Δt·(c₀ + c₁P + c₂P² + the kinks' extra + shed price·(demand - served))."""
    units, dt_h = model.power.units, model.power.window.dt_s / S_PER_H
    fixed, linear = units.cost_per_h.sum(axis=0) * dt_h, units.cost_per_mwh * dt_h
    _charge(model, "power", "running", "power.p_mw", linear, units.cost_per_h_per_mw2 * dt_h, fixed)
    shed = units.shed_cost_per_mwh * dt_h
    _charge(model, "power", "shed", "power.p_mw", -shed, 0.0, (shed * units.demand_mw).sum(axis=0))
    kinks, above = model.power.kinks, model["power.above_kink_mw"]
    keys = [units.keys[unit] for unit in kinks.unit]
    model.program.add_itemised_cost("power", "running", keys, above, kinks.extra_per_mwh * dt_h)


def _add_commitment(model: Model) -> None:
    """Σ start cost·v + stop cost·w; and Σ Δt·c₀·u, unless the units' c₀ is settled already."""
    units, program = model.power.commitment, model.program
    if model.committing:
        on, dt_h = model.during(model["power.on"], "power"), model.power.window.dt_s / S_PER_H
        program.add_cost("power", on, units.cost_per_h * dt_h)
        program.add_cost("power", model["power.start"], units.start_cost)
        program.add_cost("power", model["power.stop"], units.stop_cost)
    elif len(units):
        costs = change_costs(units, model.boundary).sum(axis=0)
        program.add_itemised_cost("power", "running", units.keys, constants=costs)


def _add_other_fuel(model: Model) -> None:
    """The second fuel; and for a dispatch alone, what it expects the gas to cost."""
    fuels, dt_s = model.power.fuels, model.power.window.dt_s
    if "coupling.backup_mw" in model:
        price = fuels.backup_cost_per_mwh[:, fuels.has_backup] * dt_s / S_PER_H
        keys = [model.power.units.keys[i] for i in model.system.converters.unit[fuels.has_backup]]
        model.program.add_itemised_cost(
            "power", "running", keys, model["coupling.backup_mw"], price
        )
    if "gas.balance" not in model and "coupling.fuel_kg_per_s" in model:
        price = fuels.market_cost_per_kg * dt_s
        model.program.add_cost("gas", model["coupling.fuel_kg_per_s"], price)


def _add_battery_refill(model: Model) -> None:
    """What batteries lack at the end: dearer than any generation, cheaper than shedding load."""
    if "power.shortfall_mwh" not in model:
        return
    units, kinks, short = model.power.units, model.power.kinks, model["power.shortfall_mwh"]
    peak = np.where(np.isfinite(units.max_mw), units.max_mw, units.demand_mw.sum(axis=1).max())
    marginal = units.cost_per_mwh + 2 * units.cost_per_h_per_mw2 * peak
    marginal += np.bincount(kinks.unit, kinks.extra_per_mwh, len(units)) + _fuel_per_mwh(model)
    shed = units.shed_cost_per_mwh[units.shed_cost_per_mwh > 0].min(initial=np.inf)
    dearest = marginal[:, units.sign > 0].max(initial=0.0)
    price = min(REFILL_FACTOR * dearest, max(shed / 2, dearest))
    _charge(model, "power", "end", "power.shortfall_mwh", price)
    model.program.add_cost(TIE, short, TIE_BREAK * model.scales.cost / model.scales.mwh)


def dearest_per_kg(model: Model) -> float:
    """The highest marginal price of any supply."""
    supplies, most = model.gas.supplies, flow_range(model.gas.supplies)[1]
    peak = np.where(np.isfinite(most), most, 3 * model.scales.kg_per_s)
    marginal = supplies.cost_per_kg + 2 * supplies.cost_per_h_per_kgps2 * peak / S_PER_H
    return float(marginal.max(initial=0.0))


def _fuel_per_mwh(model: Model) -> Array:
    """The most that each unit pays on the gas side."""
    converters, per_mwh = model.system.converters, np.zeros(len(model.power.units))
    if "gas.balance" in model:
        per_mwh[converters.unit] = converters.fuel_kg_per_s[:, 1] * S_PER_H * dearest_per_kg(model)
    return per_mwh
