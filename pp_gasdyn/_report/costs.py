"""Who pays what: the run's cost, split by element."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_gasdyn._data.run import Run


def _by_element(run: Run, account: str, part: str) -> pd.Series:
    costs = {item[2:]: cost for item, cost in run.costs.items() if item[:2] == (account, part)}
    index = pd.MultiIndex.from_tuples(list(costs), names=[None, None])
    return pd.Series(list(costs.values()), index, float)


def of_supplies(run: Run) -> pd.Series:
    return _by_element(run, "gas", "supply")


def mean_per_kg(run: Run) -> float:
    """The mean price of the gas that is bought."""
    gas = run.system.gas
    kg = run.schedule.gas.supply_kg_per_s.sum(axis=0) * gas.window.dt_s
    paid = of_supplies(run)[gas.supplies.keys_of(kg > 0)].sum()
    return float(paid / kg[kg > 0].sum()) if (kg > 0).any() else np.nan


def of_compressors(run: Run) -> pd.Series:
    return _by_element(run, "gas", "compression")


def of_shed_gas(run: Run) -> pd.Series:
    return _by_element(run, "gas", "shed")


def of_units(run: Run) -> tuple[pd.Series, pd.Series]:
    """What each unit of the power net costs on top of its gas, and what its shedding costs."""
    return _by_element(run, "power", "running"), _by_element(run, "power", "shed")
