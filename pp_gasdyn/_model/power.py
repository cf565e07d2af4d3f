"""The power side of the program: a DC dispatch."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._system import S_PER_H, Array, PowerSystem
from .memory import REFILL_FACTOR, Ends, add_inventory, add_ramps, add_restoring
from .program import TIE, TIE_BREAK, Axis, Program
from .scales import power_mw, typical


@dataclass
class PowerSide:
    """Adds the power blocks to a program. Its balance rows read: injection - export = 0."""

    program: Program
    power: PowerSystem
    ends: Ends
    steps_per_dispatch: int = 1
    fuel_per_mwh: Array | float = 0.0  # the most that each unit pays on the gas side

    def __post_init__(self) -> None:
        window = self.power.window
        self.axis = Axis(window.times_s, self.steps_per_dispatch * np.arange(window.steps))
        self.dt_h, self.mw = window.dt_s / S_PER_H, power_mw(self.power)
        self._add_grid()
        self._add_units()
        self._add_kinks()
        self._add_batteries()

    def _add_grid(self) -> None:
        buses, lines, units = self.power.buses, self.power.lines, self.power.units
        program, axis, fixed = self.program, self.axis, buses.reference_rad
        rad = self.mw * typical(lines.reactance_rad_per_mw) or 1.0
        lower, upper = (np.where(np.isnan(fixed), limit, fixed) for limit in (-np.inf, np.inf))
        angle = program.variables.add("power.angle_rad", buses.keys, axis, rad, lower, upper)
        flow = program.variables.add(
            "power.line_mw", lines.keys, axis, self.mw, -lines.max_mw, lines.max_mw
        )
        law = program.rows.add(
            "power.flow", lines.keys, axis, rad, lines.shift_rad, lines.shift_rad
        )
        program.add(law, angle[:, lines.from_node], 1.0)
        program.add(law, angle[:, lines.to_node], -1.0)
        program.add(law, flow, -lines.reactance_rad_per_mw)
        loss, far = np.zeros(angle.shape), units.far_node >= 0
        np.add.at(loss.T, units.far_node[far], units.far_loss_mw[:, far].T)
        self.balance = program.rows.add("power.balance", buses.keys, axis, self.mw, loss, loss)
        program.add(self.balance[:, lines.from_node], flow, -1.0)
        program.add(self.balance[:, lines.to_node], flow, 1.0)

    def _add_units(self) -> None:
        units, program = self.power.units, self.program
        self.p = p = program.variables.add(
            "power.p_mw",
            units.keys,
            self.axis,
            self.mw,
            units.min_mw,
            units.max_mw,
            units.demand_mw,
        )
        near, far = units.node >= 0, units.far_node >= 0
        program.add(self.balance[:, units.node[near]], p[:, near], units.sign[near])
        program.add(self.balance[:, units.far_node[far]], p[:, far], units.far_gain[far])
        fixed_per_h = units.cost_per_h + units.shed_cost_per_mwh * units.demand_mw
        program.add_cost(
            "power",
            p,
            (units.cost_per_mwh - units.shed_cost_per_mwh) * self.dt_h,
            units.cost_per_h_per_mw2 * self.dt_h,
            fixed_per_h.sum() * self.dt_h,
        )
        before = None if self.ends.periodic else self.ends.start.unit_mw
        most = units.ramp_mw_per_s * self.power.window.dt_s
        add_ramps(program, "power.ramp", program.variables["power.p_mw"], most, before)

    def _add_kinks(self) -> None:
        kinks, program, units = self.power.kinks, self.program, self.power.units.keys
        keys = [(*units[unit], number) for number, unit in enumerate(kinks.unit)]
        above = program.variables.add("power.above_kink_mw", keys, self.axis, self.mw, 0.0, np.inf)
        rows = program.rows.add("power.kink", keys, self.axis, self.mw, -np.inf, kinks.at_mw)
        program.add(rows, self.p[:, kinks.unit], 1.0)
        program.add(rows, above, -1.0)
        program.add_cost("power", above, kinks.extra_per_mwh * self.dt_h)

    def _add_batteries(self) -> None:
        batteries, program, ends = self.power.batteries, self.program, self.ends
        limits, before = (batteries.min_mwh, batteries.max_mwh), ends.start.battery_mwh
        program.variables.add(
            "power.battery_mwh", batteries.keys, self.axis, self.mw * self.dt_h, *limits, before
        )
        level, charge = program.variables["power.battery_mwh"], self.p[:, batteries.unit]
        first = None if ends.periodic else before
        add_inventory(program, "power.inventory", level, charge, self.dt_h, first)
        if not ends.restores:
            return
        goal, refill = ends.goal.battery_mwh, ends.terminal == "refill"
        rows, short = add_restoring(
            program, "power.terminal", level, goal, "power.shortfall_mwh", refill
        )
        program.add(rows, level.ids[-1], 1.0)
        program.add_cost("power", short, self._refill_per_mwh())
        program.add_cost(TIE, short, TIE_BREAK * program.cost_scale / level.scale)

    def _refill_per_mwh(self) -> float:
        """Dearer than any generation, but cheaper than shedding load."""
        units, kinks = self.power.units, self.power.kinks
        peak = np.where(np.isfinite(units.max_mw), units.max_mw, units.demand_mw.sum(axis=1).max())
        marginal = units.cost_per_mwh + 2 * units.cost_per_h_per_mw2 * peak
        marginal += np.bincount(kinks.unit, kinks.extra_per_mwh, len(units)) + self.fuel_per_mwh
        shed = units.shed_cost_per_mwh[units.shed_cost_per_mwh > 0].min(initial=np.inf)
        dearest = marginal[:, units.sign > 0].max(initial=0.0)
        return float(min(REFILL_FACTOR * dearest, max(shed / 2, dearest)))
