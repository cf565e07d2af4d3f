"""Where gas and power meet: gas units, power-to-gas and electric drives."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._program.terms import Square

from .fuels import fuel_curves, gas_fired_output
from .junctions import add_draw
from .model import Dispatch, Model


def add_fuel_curves(model: Model) -> None:
    """fuel = a₀ + a₁P + a₂P², where P is the output that comes from gas."""
    program, converters = model.program, model.system.converters
    (a0, a1, a2), p = fuel_curves(model), gas_fired_output(model)
    fuel = model.add_variables("coupling.fuel_kg_per_s", converters.keys)
    rows = model.add_rows("coupling.fuel_curve", converters.keys, -a0, -a0)
    program.add(rows, fuel, -1.0)
    program.add(rows, p, a1)
    curved = converters.fuel_kg_per_s[:, 2] != 0
    program.add_term(Square, rows[:, curved], [p[:, curved]], a2[:, curved])


def add_fuel_draw(model: Model) -> None:
    """The fuel is drawn at the junction: all of it arrives, or the unit turns down."""
    held = np.repeat(model["coupling.fuel_kg_per_s"], model.system.steps_per_dispatch, axis=0)
    add_draw(model, model.system.converters.node, 1.0, held)


def add_fuel_delivery(model: Model, dispatch: Dispatch) -> None:
    """(4g) 0 ≤ shed ≤ the fuel of a settled dispatch; the rest is drawn at the junction."""
    converters, (a0, a1, a2) = model.system.converters, fuel_curves(model)
    p = dispatch.schedule.unit_mw[:, converters.unit] - dispatch.schedule.backup_mw
    asked = np.repeat(a0 + a1 * p + a2 * p**2, model.system.steps_per_dispatch, axis=0)
    most = np.maximum(asked, 0.0) * converters.burns
    least = most * ~model.gas.nodes.live[converters.node]
    fuel = model.add_variables("coupling.fuel_kg_per_s", converters.keys, asked, asked, times="gas")
    shed = model.add_variables("coupling.shed_kg_per_s", converters.keys, least, most)
    add_draw(model, converters.node, 1.0, fuel)
    add_draw(model, converters.node, -1.0, shed)


def add_electric_drives(model: Model) -> None:
    """load = the mean of shaft power / efficiency over each dispatch step, drawn at the bus."""
    program, drives, steps = model.program, model.system.drives, model.system.steps_per_dispatch
    shafts = program.variables["gas.compressor_mw"]
    column = np.cumsum(model.metered)[drives.compressor] - 1
    keys = [shafts.keys[i] for i in column]
    load = model.add_variables("coupling.drive_mw", keys)
    program.add(model["power.balance"][:, drives.node], load, -1.0)
    # Counting down what is left of the mean keeps every row within two neighbouring steps.
    last = (np.arange(model.gas.window.steps) % steps == steps - 1)[:, None]
    limits = (np.where(last, 0.0, limit) for limit in (-np.inf, np.inf))
    left = model.add_variables("coupling.drive_left_mw", keys, *limits)
    rows = model.add_rows("coupling.drive", keys)
    program.add(rows, left, 1.0)
    program.add(rows, shafts.ids[:, column], 1 / (drives.efficiency * steps))
    program.add(rows[::steps], load, -1.0)
    program.add(rows[1:], left[:-1], -1.0 * ~last[:-1])
