"""Which consumers are cut, from when, and by how much."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import with_dates
from pp_gasdyn._data.run import Run
from pp_gasdyn._io.tables.series import by_table

# A cut counts from this share of the consumer's demand, and of the largest; less is rounding.
_OF_OWN, _OF_LARGEST = 1e-5, 1e-7
_GAS = {"sink": 1, "gas_unit": 1, "power_to_gas": 1}, "mdot_kg_per_s", "shed_kg_per_s"
_POWER = {"load": 1, "motor": 1, "asymmetric_load": 1}, "p_mw", "shed_mw"


def is_cut(shed: Array, demand: Array) -> Array:
    least = np.maximum(_OF_OWN * demand, _OF_LARGEST * demand.max(initial=0.0))
    return np.asarray((shed > least) & (demand > 0))


def cuts_on(net: Any) -> pd.DataFrame:
    """The kg/s or MW that a solved net's consumers lose, as `time_s` by (table, index)."""
    tables, *columns = _GAS if "junction" in net else _POWER
    served, shed = (by_table(net, tables, column).fillna(0.0) for column in columns)
    shed = shed.reindex(columns=served.columns, fill_value=0.0)
    cut = is_cut(shed.to_numpy(), abs(served + shed).to_numpy())
    return pd.DataFrame(shed * cut).loc[:, cut.any(axis=0)]


def curtailment(run: Run, after_s: float = -np.inf) -> pd.DataFrame:
    """One row for each sink or gas unit that is cut: the earliest first, then the largest."""
    gas, plan, converters = run.system.gas, run.schedule.gas, run.system.converters
    shed = np.hstack([plan.shed_kg_per_s, plan.converter_shed_kg_per_s])
    demand = abs(np.hstack([gas.sinks.demand_kg_per_s, plan.converter_kg_per_s]))
    times_s = gas.window.times_s
    cut = is_cut(shed, demand) & (times_s > after_s)[:, None]
    frame = pd.DataFrame(
        {
            "table": np.concatenate([gas.sinks.table, converters.table]).astype(object),
            "element": np.concatenate([gas.sinks.index, converters.index]).astype(np.int64),
            "first_s": times_s[cut.argmax(axis=0)],
            "last_s": times_s[::-1][cut[::-1].argmax(axis=0)],
            "shed_kg": (shed * cut).sum(axis=0) * gas.window.dt_s,
        }
    )[cut.any(axis=0)]
    if len(frame) > 1:
        frame = frame.sort_values(["first_s", "shed_kg"], ascending=[True, False])
    frame = frame.reset_index(drop=True)
    return with_dates(frame, gas.window.origin, first_time="first_s", last_time="last_s")
