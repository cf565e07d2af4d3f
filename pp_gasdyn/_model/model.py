"""Whole programs from their sides, and the schedule that a solution stands for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._law import Law
from .._schedule import GasSchedule, PowerSchedule, Schedule
from .._system import S_PER_H, Array, PowerSystem, System
from . import coupling
from .gas import GasSide, sheddable
from .memory import Ends
from .power import PowerSide
from .program import Program, Solution
from .scales import power_cost_per_h, scales_of
from .terms import shaft_mw

if TYPE_CHECKING:
    from .._binding import Limit


@dataclass(frozen=True)
class Dispatch:
    """A power schedule that was settled before the gas is planned."""

    schedule: PowerSchedule
    cost: float
    fuel_shed_cost_per_kg: float
    limits: tuple[Limit, ...] = ()  # those that bind it


def dispatch_side(power: PowerSystem, ends: Ends) -> PowerSide:
    """The power side as a program of its own."""
    return PowerSide(Program(power_cost_per_h(power) * power.window.dt_s / S_PER_H), power, ends)


def power_schedule(side: PowerSide, solution: Solution) -> PowerSchedule:
    variables, x = side.program.variables, solution.x
    drives = variables.get("coupling.drive_mw")
    return PowerSchedule(
        angle_rad=x[variables["power.angle_rad"].ids],
        price_per_mwh=solution.row_price[side.balance] / side.dt_h,
        line_mw=x[variables["power.line_mw"].ids],
        unit_mw=x[side.p],
        battery_mwh=x[variables["power.battery_mwh"].ids],
        drive_mw=np.zeros((len(side.axis), 0)) if drives is None else x[drives.ids],
    )


class Model:
    """The gas side, joined to the power side or serving a settled dispatch."""

    varying_density = False  # only a simulation lets it vary
    loading_percent: Array = np.array(np.nan)  # behind each line's limit, to price it by that

    def __init__(
        self, system: System, law: Law, ends: Ends, dispatch: Dispatch | None = None
    ) -> None:
        self.system, self.law, self.ends, self.dispatch = system, law, ends, dispatch
        self.scales = scales_of(system, ends.start.node_pa)
        self.program = Program(self.scales.cost)
        self.gas = GasSide(self.program, system.gas, law, ends, self.scales, _metered(system))
        self.power: PowerSide | None = None
        self.start_is_given = False  # it would stay the same if a set point changed
        if dispatch is not None:
            unit_mw = dispatch.schedule.unit_mw
            coupling.deliver(system, self.gas, unit_mw, dispatch.fuel_shed_cost_per_kg)
        elif system.power is not None:
            converters, fuel_per_mwh = system.converters, np.zeros(len(system.power.units))
            kg_per_mwh = converters.fuel_kg_per_s[:, 1] * S_PER_H
            fuel_per_mwh[converters.unit] = kg_per_mwh * self.gas.dearest_per_kg
            steps = system.steps_per_dispatch
            self.power = PowerSide(self.program, system.power, ends, steps, fuel_per_mwh)
            coupling.join(system, self.gas, self.power)

    def costs(self, x: Array) -> tuple[float, float]:
        """The gas cost and the power cost."""
        settled = 0.0 if self.dispatch is None else self.dispatch.cost
        return self.program.spent(x, "gas"), settled + self.program.spent(x, "power")

    def schedule(self, solution: Solution, gamma: Array | None = None) -> Schedule:
        """`gamma` gives each segment's friction variable where the pipe law was relaxed."""
        power = None if self.dispatch is None else self.dispatch.schedule
        if self.power is not None:
            power = power_schedule(self.power, solution)
        return Schedule(self._gas_schedule(solution, gamma), power)

    def _gas_schedule(self, solution: Solution, gamma: Array | None) -> GasSchedule:
        gas, side, law, x = self.system.gas, self.gas, self.law, solution.x
        mesh, segments, units = self.ends.start.mesh, side.segments, gas.compressors

        def values(name: str) -> Array:
            block = self.program.variables.get(name)
            if block is None:  # a coupling block that this kind of run does without
                return np.zeros((gas.window.steps, len(self.system.converters)))
            return np.repeat(x[block.ids], gas.window.steps // len(block.axis), axis=0)

        p, point_p, point_m = x[side.p], x[side.point_p], x[side.point_m]
        mean_p, mean_m = mesh.mean(point_p), mesh.mean(point_m)
        exact_gamma = mean_m * abs(mean_m) / mean_p
        pipe_flow = abs(mesh.total(mean_m)) / mesh.counts
        moving = pipe_flow > 1e-9 * self.scales.kg_per_s
        lifted = values("gas.compressor_kg_per_s")
        power = shaft_mw(
            law.work_mj_per_kg, law.exponent, lifted, p[:, units.from_node], p[:, units.to_node]
        )
        shed = np.zeros(gas.sinks.demand_kg_per_s.shape)
        shed[:, sheddable(gas)] = values("gas.shed_kg_per_s")
        charge = values("gas.store_kg_per_s")
        stored = self.ends.start.store_kg + side.dt_s * np.cumsum(charge, axis=0)
        stored[:, gas.stores.controllable] = values("gas.store_kg")
        return GasSchedule(
            mesh=mesh,
            node_pa=p,
            price_per_kg=solution.row_price[side.balance] / side.dt_s,
            point_pa=point_p,
            point_kg_per_s=point_m,
            segment_kg=segments.rest_kg + segments.kg_per_pa * mean_p,
            friction_pa=segments.friction * exact_gamma + segments.laminar_pa_s_per_kg * mean_m,
            friction_factor=law.turbulent
            + law.laminar_kg_per_s / np.where(moving, pipe_flow, np.inf),
            gamma=exact_gamma if gamma is None else gamma,
            link_kg_per_s=values("gas.link_kg_per_s"),
            compressor_kg_per_s=lifted,
            compressor_mw=power,
            compressor_fuel_kg_per_s=units.fuel_share * lifted + units.fuel_kg_per_mj * power,
            supply_kg_per_s=values("gas.supply_kg_per_s"),
            shed_kg_per_s=shed,
            store_kg_per_s=charge,
            store_kg=stored,
            converter_kg_per_s=values("coupling.fuel_kg_per_s"),
            converter_shed_kg_per_s=values("coupling.shed_kg_per_s"),
        )


def _metered(system: System) -> Array:
    """The compressors whose power is limited, priced, burnt for or drawn from a bus."""
    units = system.gas.compressors
    metered = (np.isfinite(units.max_power_mw) | (units.cost_per_mwh != 0)).any(axis=0)
    metered[system.drives.compressor] = True
    return metered | (units.fuel_kg_per_mj != 0)
