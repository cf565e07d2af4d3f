"""What each power plant makes, burns and costs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.commitment import previous
from pp_gasdyn._data.committed import state_before_s
from pp_gasdyn.plot._style import NOISE

from . import costs, totals
from .parts import Listing
from .study import Study


def gas_plants(study: Study) -> pd.Series:
    """The kg of gas that arrive at each gas-fired unit of the power net."""
    gas, dt_s = study.run.schedule.gas, study.window().dt_s
    kg = (gas.converter_kg_per_s - gas.converter_shed_kg_per_s).sum(axis=0) * dt_s
    return _by_unit(study, kg, study.run.system.converters.burns)


def second_fuel_mwh(study: Study) -> pd.Series:
    power, schedule = study.run.system.power, study.run.schedule.power
    assert power is not None and schedule is not None
    mwh = schedule.backup_mw.sum(axis=0) * power.window.dt_s / S_PER_H
    return _by_unit(study, mwh, power.fuels.has_backup)


def _by_unit(study: Study, of_converters: Array, which: Array) -> pd.Series:
    system = study.run.system
    if system.power is None:
        return pd.Series(dtype=float)
    units, at = system.power.units, system.converters.unit[which]
    keys = pd.MultiIndex.from_arrays([units.table[at], units.index[at]])
    return pd.Series(of_converters[which], keys).groupby(level=[0, 1]).sum()


def plants(study: Study) -> Listing:
    title, mw, show = "Energy and cost for each plant", study["Generation"], study.display
    if mw.empty:
        return Listing(title, pd.DataFrame())
    dt_h = study.window("power").dt_s / S_PER_H
    mwh = (mw.sum() * dt_h).sort_values(ascending=False, kind="stable")
    keys, per_kg = mwh.index, costs.mean_per_kg(study.run)
    kg = gas_plants(study).reindex(keys)
    own = costs.by_element(study.run, "power", "running").reindex(keys)
    total, running = own + (kg * per_kg).fillna(0.0), mw[keys].abs() > NOISE * mw.abs().max().max()
    columns: dict[str, Any] = totals.named(study, "power", keys, "Plant")
    columns["Kind"] = np.where(kg.notna(), "Gas plant", columns["Kind"])
    columns |= {
        **show.column("Energy", "MWh", mwh),
        **show.column("Peak", "MW", mw.max()[keys]),
        **show.column("Running", "h", running.sum() * dt_h),
        "Starts": starts(study).reindex(keys).to_numpy(),
        **show.column("Gas burnt", "amount", kg),
        **show.column("From second fuel", "MWh", second_fuel_mwh(study).reindex(keys)),
        **show.column("Gas cost", "cost", kg * per_kg),
        **show.column("Other cost", "cost", own),
        **show.column("Total cost", "cost", total),
        **show.column("Mean cost", "power price", total / mwh.where(running.any() & (mwh > 0))),
    }
    note = "Gas counts at the mean price of all the gas that is bought. " * bool(kg.notna().any())
    note += "Other cost includes starts and stops." * bool(len(starts(study)))
    return Listing(title, pd.DataFrame(columns).dropna(axis=1, how="all"), note.strip())


def committed(study: Study) -> pd.DataFrame:
    """The quantity "Plant on", of the units that may be off."""
    power, on = study.run.system.power, study["Plant on"]
    return on.loc[:, on.columns.isin([] if power is None else power.commitment.keys)]


def starts(study: Study) -> pd.Series:
    """Of each unit that may be off."""
    if study.run.system.power is None or not len(study.run.system.power.commitment):
        return pd.Series(dtype=float)
    units = study.run.system.power.commitment
    was_on = previous(units.on, state_before_s(units, study.run.boundary))
    return pd.Series((units.on & ~was_on).sum(axis=0), pd.MultiIndex.from_tuples(units.keys))
