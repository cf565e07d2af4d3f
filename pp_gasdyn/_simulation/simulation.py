"""What is to be simulated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array, TimeSeries
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._data.committed import running_as
from pp_gasdyn._data.operation import gas_alone
from pp_gasdyn._data.schedule import PowerSchedule
from pp_gasdyn._data.state import State
from pp_gasdyn._data.system import System


@dataclass(frozen=True)
class Planned:
    """What a schedule that is followed expects, by the model's blocks; NaN where it is silent."""

    p_pa: TimeSeries
    inner_p_pa: TimeSeries
    mdot_kg_per_s: TimeSeries
    link_kg_per_s: TimeSeries
    compressor_kg_per_s: TimeSeries
    supply_kg_per_s: TimeSeries
    store_kg_per_s: TimeSeries
    shed_kg_per_s: TimeSeries  # of each sink that can be shed
    fuel_shed_kg_per_s: TimeSeries


@dataclass(frozen=True)
class Simulation:
    system: System  # every set point has its value, and the steps of the two sides are alike
    outputs: PowerSchedule  # of the plants; there are no angles, flows or prices
    enforce: bool = False  # all set points give way to limits
    planned: Planned | None = None

    @property
    def gas_side(self) -> System:
        return gas_alone(self.system.gas, self.system.converters)


def at_own_outputs(system: System, start: State, enforce: bool) -> Simulation:
    """Each unit follows its `p_mw`, and a committable one is off where that is zero."""
    unit_mw = np.zeros((system.gas.window.steps, 0))
    if (power := system.power) is not None:
        units, converters = power.units, system.converters
        slack = (units.table[converters.unit] == "ext_grid") & converters.on.any(axis=0)
        if slack.any():
            raise InputError(
                f"gas_unit, {name_rows(converters.index[slack])}, column 'et': an ext_grid has no "
                "set point, and a simulation runs no power flow. Couple a gen or an sgen, pass a "
                "plan, or use run_transient_ogf."
            )
        unit_mw = np.where(units.table == "ext_grid", 0.0, units.max_mw)
        system = running_as(system, unit_mw[:, power.commitment.unit] > 0, start)
    return Simulation(system, outputs_of(unit_mw, 0.0 * system.converters.on), enforce)


def outputs_of(unit_mw: Array, backup_mw: Array, battery_mwh: Array | None = None) -> PowerSchedule:
    none = np.zeros((len(unit_mw), 0))
    stored_mwh = none if battery_mwh is None else battery_mwh
    return PowerSchedule(none, none, none, unit_mw, stored_mwh, none, backup_mw)
