"""Who pays what: the run's cost, split by element."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_gasdyn._data.run import Run


def by_element(run: Run, account: str, part: str) -> pd.Series:
    """One part of the account "gas" or "power", by (table, row)."""
    costs = {item[2:]: cost for item, cost in run.costs.items() if item[:2] == (account, part)}
    index = pd.MultiIndex.from_tuples(list(costs), names=[None, None])
    return pd.Series(list(costs.values()), index, float)


def mean_per_kg(run: Run) -> float:
    """The mean price of the gas that is bought."""
    gas = run.system.gas
    kg = run.schedule.gas.supply_kg_per_s.sum(axis=0) * gas.window.dt_s
    paid = by_element(run, "gas", "supply")[gas.supplies.keys_of(kg > 0)].sum()
    return float(paid / kg[kg > 0].sum()) if (kg > 0).any() else np.nan
