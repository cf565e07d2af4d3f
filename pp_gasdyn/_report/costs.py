"""Who pays what: the run's cost, split by element."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.committed import change_costs
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import Elements


def _by_element(group: Elements, per_s: Array, dt_s: float) -> pd.Series:
    keys = pd.MultiIndex.from_arrays([group.table, group.index])
    return pd.Series(np.nansum(per_s, axis=0) * dt_s, keys)


def of_supplies(run: Run) -> pd.Series:
    gas, flow = run.system.gas, run.schedule.gas.supply_kg_per_s
    per_s = gas.supplies.cost_per_kg * flow + gas.supplies.cost_per_h_per_kgps2 * flow**2 / S_PER_H
    return _by_element(gas.supplies, per_s, gas.window.dt_s)


def mean_per_kg(run: Run) -> float:
    """The mean price of the gas that is bought."""
    gas = run.system.gas
    kg = _by_element(gas.supplies, run.schedule.gas.supply_kg_per_s, gas.window.dt_s)
    bought = kg > 0
    return float(of_supplies(run)[bought].sum() / kg[bought].sum()) if bought.any() else np.nan


def of_compressors(run: Run) -> pd.Series:
    gas = run.system.gas
    per_s = gas.compressors.cost_per_mwh * run.schedule.gas.compressor_mw / S_PER_H
    return _by_element(gas.compressors, per_s, gas.window.dt_s)


def of_shed_gas(run: Run) -> pd.Series:
    gas = run.system.gas
    per_s = gas.sinks.shed_cost_per_kg * run.schedule.gas.shed_kg_per_s
    return _by_element(gas.sinks, per_s, gas.window.dt_s)


def of_units(run: Run) -> tuple[pd.Series, pd.Series]:
    """What each unit of the power net costs on top of its gas, and what its shedding costs."""
    power, schedule = run.system.power, run.schedule.power
    if power is None or schedule is None:
        return pd.Series(dtype=float), pd.Series(dtype=float)
    units, kinks, p_mw = power.units, power.kinks, schedule.unit_mw
    per_h = units.cost_per_h + units.cost_per_mwh * p_mw + units.cost_per_h_per_mw2 * p_mw**2
    above_mw = np.maximum(p_mw[:, kinks.unit] - kinks.at_mw, 0.0)
    np.add.at(per_h.T, kinks.unit, (kinks.extra_per_mwh * above_mw).T)
    shed_per_h = units.shed_cost_per_mwh * (units.demand_mw - p_mw)
    dt_h = power.window.dt_s / S_PER_H
    if len(power.commitment):
        per_h[:, power.commitment.unit] += change_costs(power.commitment, run.boundary) / dt_h
    backup_per_h = np.nan_to_num(power.fuels.backup_cost_per_mwh * schedule.backup_mw)
    np.add.at(per_h.T, run.system.converters.unit, backup_per_h.T)
    return _by_element(units, per_h, dt_h), _by_element(units, shed_per_h, dt_h)
