"""The objective. The accounts "gas" and "power" are reported; `TIE` only picks among equals."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.committed import change_costs
from pp_gasdyn._program.program import TIE, TIE_BREAK

from .model import Model

REFILL_FACTOR = 2.0  # what is missing at the end costs this many times the dearest supply
_UNPRICED_REFILL = 100 * TIE_BREAK  # free gas is put back rather than spared its friction
_NO_HOARDING = 1e-3  # of the credit, so that less friction is no reason to pack the pipes


def add_costs(model: Model) -> None:
    """Two more tie-breaks stand apart: `movement.py`, and `Program.tie_break` on friction."""
    if "gas.balance" in model:
        _add_supply(model)
        _add_compression(model)
        _add_shed_gas(model)
        _add_switching(model)
        _add_gas_refill(model)
        _add_gas_credit(model)
    if "power.balance" in model:
        _add_generation(model)
        _add_commitment(model)
        _add_battery_refill(model)
    if model.system.power is not None:
        _add_other_fuel(model)


def _add_supply(model: Model) -> None:
    """(4a) Σ Δt·(c₁·supply + c₂·supply²)."""
    supplies, supply, dt_s = model.gas.supplies, model["gas.supply_kg_per_s"], model.gas.window.dt_s
    quadratic = supplies.cost_per_h_per_kgps2 * dt_s / S_PER_H
    model.program.add_cost("gas", supply, supplies.cost_per_kg * dt_s, quadratic)
    # Free gas would otherwise be packed into the pipes without end, to lower their friction.
    unpriced = (supplies.cost_per_kg == 0) & (quadratic == 0)
    model.program.add_cost(TIE, supply, unpriced * TIE_BREAK * model.scales.per_kg * dt_s)


def _add_compression(model: Model) -> None:
    """Σ Δt·price·shaft power."""
    price, dt_h = model.gas.compressors.cost_per_mwh, model.gas.window.dt_s / S_PER_H
    model.program.add_cost("gas", model["gas.compressor_mw"], price[:, model.metered] * dt_h)


def _add_shed_gas(model: Model) -> None:
    """(4a) Σ Δt·price·shed, of sinks and of a settled dispatch's fuel."""
    sinks, dt_s = model.gas.sinks, model.gas.window.dt_s
    shed = model.program.variables["gas.shed_kg_per_s"]
    price = np.where(shed.upper > 0, sinks.shed_cost_per_kg[:, sinks.sheddable], 0.0)
    model.program.add_cost("gas", shed.ids, price * dt_s)
    if model.dispatch is not None:
        per_kg = model.dispatch.fuel_shed_cost_per_kg
        model.program.add_cost("gas", model["coupling.shed_kg_per_s"], per_kg * dt_s)


def _add_switching(model: Model) -> None:
    """Σ the cost of each switch that has been decided; `switching.py` prices the open ones."""
    if (switches := model.gas.switches) and not model.deciding:
        cost = float(switches.switched(model.position_before).sum(axis=0) @ switches.cost)
        model.program.add_cost("gas", np.zeros(0, int), 0.0, constant=cost)


def _add_gas_refill(model: Model) -> None:
    """2·the dearest supply's price·what the stores and the pipes lack at the end."""
    account, price = "gas", REFILL_FACTOR * dearest_per_kg(model)
    if not price:
        account, price = TIE, _UNPRICED_REFILL * model.scales.per_kg
    for name in ("gas.store_shortfall_kg", "gas.shortfall_kg"):
        if name in model:
            model.program.add_cost(account, model[name], price)


def _add_gas_credit(model: Model) -> None:
    """- the price of spare gas·what the stores and the pipes have to spare at the end."""
    for name in ("gas.store_surplus_kg", "gas.surplus_kg"):
        if name in model:
            price = model.boundary.credit_per_kg
            model.program.add_cost("gas", model[name], -price)
            model.program.add_cost(TIE, model[name], _NO_HOARDING * price)


def _add_generation(model: Model) -> None:
    """(1a) Σ Δt·(c₀ + c₁P + c₂P² + the kinks' extra + shed price·(demand - served))."""
    units, dt_h = model.power.units, model.power.window.dt_s / S_PER_H
    fixed_per_h = units.cost_per_h + units.shed_cost_per_mwh * units.demand_mw
    model.program.add_cost(
        "power",
        model["power.p_mw"],
        (units.cost_per_mwh - units.shed_cost_per_mwh) * dt_h,
        units.cost_per_h_per_mw2 * dt_h,
        fixed_per_h.sum() * dt_h,
    )
    extra = model.power.kinks.extra_per_mwh * dt_h
    model.program.add_cost("power", model["power.above_kink_mw"], extra)


def _add_commitment(model: Model) -> None:
    """Σ start cost·v + stop cost·w; and Σ Δt·c₀·u, unless the units' c₀ is settled already."""
    units, program = model.power.commitment, model.program
    if model.committing:
        on, dt_h = model.during(model["power.on"], "power"), model.power.window.dt_s / S_PER_H
        program.add_cost("power", on, units.cost_per_h * dt_h)
        program.add_cost("power", model["power.start"], units.start_cost)
        program.add_cost("power", model["power.stop"], units.stop_cost)
    elif len(units):
        cost = float(change_costs(units, model.boundary).sum())
        program.add_cost("power", np.zeros(0, int), 0.0, constant=cost)


def _add_other_fuel(model: Model) -> None:
    """The second fuel; and for a dispatch alone, what it expects the gas to cost."""
    fuels, dt_s = model.power.fuels, model.power.window.dt_s
    if "coupling.backup_mw" in model:
        price = fuels.backup_cost_per_mwh[:, fuels.has_backup] * dt_s / S_PER_H
        model.program.add_cost("power", model["coupling.backup_mw"], price)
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
    model.program.add_cost("power", short, price)
    model.program.add_cost(TIE, short, TIE_BREAK * model.scales.cost / model.scales.mwh)


def dearest_per_kg(model: Model) -> float:
    """The highest marginal price of any supply."""
    supplies, most = model.gas.supplies, model.gas.supplies.max_kg_per_s
    peak = np.where(np.isfinite(most), most, 3 * model.scales.kg_per_s)
    marginal = supplies.cost_per_kg + 2 * supplies.cost_per_h_per_kgps2 * peak / S_PER_H
    return float(marginal.max(initial=0.0))


def _fuel_per_mwh(model: Model) -> Array:
    """The most that each unit pays on the gas side."""
    converters, per_mwh = model.system.converters, np.zeros(len(model.power.units))
    if "gas.balance" in model:
        per_mwh[converters.unit] = converters.fuel_kg_per_s[:, 1] * S_PER_H * dearest_per_kg(model)
    return per_mwh
