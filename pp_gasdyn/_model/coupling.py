"""Where gas and power meet: gas units, power-to-gas and electric drives."""

from __future__ import annotations

import numpy as np

from .._system import Array, Converters, System
from .gas import GasSide
from .power import PowerSide
from .terms import Square


def fuel_kg_per_s(converters: Converters, unit_mw: Array) -> Array:
    """What each converter draws in each power step."""
    p, (a0, a1, a2) = unit_mw[:, converters.unit], converters.fuel_kg_per_s.T
    return converters.on * (a0 + a1 * p + a2 * p**2)


def join(system: System, gas: GasSide, power: PowerSide) -> None:
    """One problem: all fuel arrives, or the unit turns down."""
    program, converters, scale = gas.program, system.converters, gas.scales.kg_per_s
    a0, a1, a2 = (converters.on * a for a in converters.fuel_kg_per_s.T)
    keys, p = converters.keys, power.p[:, converters.unit]
    fuel = program.variables.add("coupling.fuel_kg_per_s", keys, power.axis, scale, -np.inf, np.inf)
    curve = program.rows.add("coupling.fuel_curve", keys, power.axis, scale, -a0, -a0)
    program.add(curve, fuel, -1.0)
    program.add(curve, p, a1)
    bent = converters.fuel_kg_per_s[:, 2] != 0
    program.add_term(Square, curve[:, bent], [p[:, bent]], a2[:, bent])
    held = np.repeat(fuel, system.steps_per_dispatch, axis=0)
    program.add(gas.balance[:, converters.node], held, -1.0)
    _add_drives(system, gas, power)


def deliver(system: System, gas: GasSide, unit_mw: Array, shed_cost_per_kg: float) -> None:
    """The dispatch is settled: deliver its fuel, and shed what cannot arrive."""
    program, converters = gas.program, system.converters
    asked = np.repeat(fuel_kg_per_s(converters, unit_mw), system.steps_per_dispatch, axis=0)
    most = np.maximum(asked, 0.0) * converters.burns
    least = most * ~system.gas.nodes.live[converters.node]
    fuel = gas.flows("coupling.fuel_kg_per_s", converters.keys, asked, asked)
    shed = gas.flows("coupling.shed_kg_per_s", converters.keys, least, most)
    program.add(gas.balance[:, converters.node], fuel, -1.0)
    program.add(gas.balance[:, converters.node], shed, 1.0)
    program.add_cost("gas", shed, shed_cost_per_kg * gas.dt_s)


def _add_drives(system: System, gas: GasSide, power: PowerSide) -> None:
    """A drive loads its bus with its mean power over each dispatch step."""
    program, drives, steps = gas.program, system.drives, system.steps_per_dispatch
    shafts = program.variables["gas.compressor_mw"]
    column = np.cumsum(gas.metered)[drives.compressor] - 1
    keys, free = [shafts.keys[i] for i in column], (-np.inf, np.inf)
    load = program.variables.add("coupling.drive_mw", keys, power.axis, shafts.scale, *free)
    program.add(power.balance[:, drives.node], load, -1.0)
    # Counting down what is left of the mean keeps every row within two neighbouring steps.
    last = (np.arange(len(gas.axis)) % steps == steps - 1)[:, None]
    limits = (np.where(last, 0.0, limit) for limit in free)
    left = program.variables.add("coupling.drive_left_mw", keys, gas.axis, shafts.scale, *limits)
    rows = program.rows.add("coupling.drive", keys, gas.axis, shafts.scale, 0.0, 0.0)
    program.add(rows, left, 1.0)
    program.add(rows, shafts.ids[:, column], 1 / (drives.efficiency * steps))
    program.add(rows[::steps], load, -1.0)
    program.add(rows[1:], left[:-1], -1.0 * ~last[:-1])
