"""What gas units burn besides their curve: a second fuel, no-load gas and start fuel."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._program.terms import Square

from . import reach
from .model import Model

_EMPTY = 1e-7  # of the typical energy of a step: what a solver leaves of a stock that is used up


def add_backup(model: Model) -> None:
    """P = gas-fired + backup, and stock = stock⁻ - Δt·backup."""
    fuels, converters, program = model.power.fuels, model.system.converters, model.program
    at, units = fuels.has_backup, model.power.units
    if not at.any():
        return
    keys, unit = converters.keys_of(at), converters.unit[at]
    stock_mwh = model.boundary.start.backup_mwh.of(converters)[at]
    piped = (converters.on & (fuels.gas_fired | _choose_fuel(model)))[:, at]
    # P has the true limit, and its price. A binary or a tangent needs it here too.
    most_mw = units.max_mw if model.dispatch is None else model.dispatch.schedule.unit_mw
    most_mw = most_mw[:, unit] * (1.0 if model.deciding else 2.0)
    stocked = stock_mwh > _EMPTY * model.scales.mwh
    fired = model.add_variables("coupling.gas_fired_mw", keys, 0.0, np.where(piped, most_mw, 0.0))
    backup = model.add_variables("coupling.backup_mw", keys, 0.0, np.where(stocked, most_mw, 0.0))
    if model.dispatch is None:
        rows = model.add_rows("coupling.fuel_split", keys)
        program.add(rows, model["power.p_mw"][:, unit], -1.0)
    else:
        p_mw = model.dispatch.schedule.unit_mw[:, unit]
        rows = model.add_rows("coupling.fuel_split", keys, p_mw, p_mw)
    program.add(rows, fired, 1.0)
    program.add(rows, backup, 1.0)

    limited = stocked & np.isfinite(stock_mwh)
    keys = [key for key, counts in zip(keys, limited, strict=True) if counts]
    left = model.add_variables("coupling.stock_mwh", keys, 0.0, np.inf, stock_mwh[limited])
    rows = model.add_rows("coupling.inventory", keys)
    program.add(rows, left, 1.0)
    program.add(rows, backup[:, limited], model.power.window.dt_s / S_PER_H)
    # Nothing refills the stock, so it does not come full circle in a periodic window.
    program.add_previous("coupling.inventory", left, -1.0, stock_mwh[limited])


def add_backup_delivery(model: Model) -> None:
    """After a dispatch, the second fuel lowers the gas that is asked for, and shed ≤ that gas."""
    converters, at, program = model.system.converters, model.power.fuels.has_backup, model.program
    if not at.any():
        return
    keys, asked = converters.keys_of(at), program.variables["coupling.fuel_kg_per_s"]
    asked.lower[:, at], asked.upper[:, at] = -np.inf, np.inf
    a0, a1, a2, fired = (
        np.repeat(values, model.system.steps_per_dispatch, axis=0)
        for values in (*(a[:, at] for a in fuel_curves(model)), model["coupling.gas_fired_mw"])
    )
    rows = model.add_rows("coupling.fuel_curve", keys, -a0, -a0, times="gas")
    program.add(rows, asked.ids[:, at], -1.0)
    program.add(rows, fired, a1)
    curved = a2.any(axis=0)
    program.add_term(Square, rows[:, curved], [fired[:, curved]], a2[:, curved])
    shed = program.variables["coupling.shed_kg_per_s"]
    rows = model.add_rows(
        "coupling.max_shed", keys, np.where(shed.upper[:, at] > 0, 0, -np.inf), np.inf
    )
    program.add(rows, asked.ids[:, at], 1.0)
    program.add(rows, shed.ids[:, at], -1.0)


def fuel_curves(model: Model) -> list[Array]:
    """a₀, a₁ and a₂ in each power step; zero while a converter is off."""
    converters = model.system.converters
    return [converters.on * a for a in (converters.idle_kg_per_s, *converters.fuel_kg_per_s.T[1:])]


def gas_fired_output(model: Model) -> Array:
    """The variable on each converter's fuel curve."""
    output = model["power.p_mw"][:, model.system.converters.unit]
    if "coupling.gas_fired_mw" in model:
        output[:, model.power.fuels.has_backup] = model["coupling.gas_fired_mw"]
    return output


def add_fuel_choice(model: Model) -> None:
    """gas-fired ≤ max·g and fuel += a₀·g: only on the second fuel alone is no gas burnt."""
    converters, at, program = model.system.converters, _choose_fuel(model), model.program
    if not at.any():
        return
    keys, output = converters.keys_of(at), gas_fired_output(model)[:, at]
    lit = model.during(model.add_binaries("power.gas_fired", keys, 0.0, 1.0), "power")
    rows = model.add_rows("coupling.max_gas_fired", keys, -np.inf, 0.0)
    program.add(rows, output, 1.0)
    max_mw = model.power.units.max_mw[:, converters.unit[at]]
    program.add(rows, lit, -np.minimum(max_mw, reach.most_mw(model)))
    no_load = (
        converters.on * converters.fuel_kg_per_s[:, 0] * model.power.units.on[:, converters.unit]
    )
    program.add(model["coupling.fuel_curve"][:, at], lit, no_load[:, at])
    program.indicators.append((output, lit))


def add_committed_fuel(model: Model) -> None:
    """fuel += a₀·u + start fuel·v, which is drawn evenly over the decision step."""
    converters = model.system.converters
    commitment, fuels = model.power.commitment, model.power.fuels
    at = np.isin(converters.unit, commitment.unit)
    column = np.searchsorted(commitment.unit, converters.unit[at])
    no_load = converters.fuel_kg_per_s[:, 0] * ~fuels.may_leave_gas
    for name, kg_per_s in (("on", no_load), ("start", fuels.start_kg / commitment.decision_s)):
        cols = model.during(model[f"power.{name}"], "power")[:, column]
        model.program.add(
            model["coupling.fuel_curve"][:, at], cols, (converters.on * kg_per_s)[:, at]
        )


def _choose_fuel(model: Model) -> Array:
    return model.power.fuels.may_leave_gas & (model.deciding and model.plans_power)
