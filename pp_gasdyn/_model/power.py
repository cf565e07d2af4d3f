"""The power side: a DC dispatch."""

from __future__ import annotations

import numpy as np

from .model import Model


def add_variables(model: Model) -> None:
    """(1c) to (1e): outputs, line flows, served loads and battery levels within their limits."""
    buses, lines, units = model.power.buses, model.power.lines, model.power.units
    fixed, batteries = buses.reference_rad, model.power.batteries
    lower, upper = (np.where(np.isnan(fixed), limit, fixed) for limit in (-np.inf, np.inf))
    model.add_variables("power.angle_rad", buses.keys, lower, upper)
    most_mw = np.where(lines.on, lines.max_mw, 0.0)
    model.add_variables("power.line_mw", lines.keys, -most_mw, most_mw)
    model.add_variables("power.p_mw", units.keys, units.min_mw, units.max_mw, units.demand_mw)
    limits, before = (
        (batteries.min_mwh, batteries.max_mwh),
        model.boundary.start.battery_mwh.of(batteries),
    )
    model.add_variables("power.battery_mwh", batteries.keys, *limits, before)


def add_dc_flow(model: Model) -> None:
    """(1b) θ_from - θ_to - x·flow = shift, for each branch that is on."""
    lines, angle = model.power.lines, model["power.angle_rad"]
    room = np.where(lines.on, 0.0, np.inf)
    rows = model.add_rows("power.flow", lines.keys, lines.shift_rad - room, lines.shift_rad + room)
    model.program.add(rows, angle[:, lines.from_node], 1.0)
    model.program.add(rows, angle[:, lines.to_node], -1.0)
    model.program.add(rows, model["power.line_mw"], -lines.reactance_rad_per_mw)


def add_balance(model: Model) -> None:
    """(1f) inflow - outflow + generation - served load = the fixed losses of DC lines."""
    lines, units, p = model.power.lines, model.power.units, model["power.p_mw"]
    near, far = units.node >= 0, units.far_node >= 0
    loss = np.zeros(model["power.angle_rad"].shape)
    np.add.at(loss.T, units.far_node[far], units.far_loss_mw[:, far].T)
    balance = model.add_rows("power.balance", model.power.buses.keys, loss, loss)
    for node, flow, share in (
        (lines.from_node, model["power.line_mw"], -1.0),
        (lines.to_node, model["power.line_mw"], 1.0),
        (units.node[near], p[:, near], units.sign[near]),
        (units.far_node[far], p[:, far], units.far_gain[far]),
    ):
        model.program.add(balance[:, node], flow, share)


def add_kinks(model: Model) -> None:
    """P - above ≤ kink and above ≥ 0: the output beyond each kink of a piecewise cost."""
    kinks, units = model.power.kinks, model.power.units.keys
    keys = [(*units[unit], number) for number, unit in enumerate(kinks.unit)]
    above = model.add_variables("power.above_kink_mw", keys, 0.0)
    rows = model.add_rows("power.kink", keys, -np.inf, kinks.at_mw)
    model.program.add(rows, model["power.p_mw"][:, kinks.unit], 1.0)
    model.program.add(rows, above, -1.0)
