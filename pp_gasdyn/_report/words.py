"""The words and numbers that a reader sees in place of table and column names."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_ELEMENTS = {
    ("gas", "ext_grid"): "gas entry",
    ("gas", "source"): "gas source",
    ("gas", "sink"): "consumer",
    ("gas", "mass_storage"): "gas storage",
    ("gas", "press_control"): "regulator",
    ("gas", "flow_control"): "flow controller",
    ("gas", "gas_unit"): "gas plant",
    ("gas", "power_to_gas"): "power-to-gas plant",
    ("gas", "pipe_from"): "start of pipe",
    ("gas", "pipe_to"): "end of pipe",
    ("power", "ext_grid"): "external grid",
    ("power", "gen"): "generator",
    ("power", "sgen"): "static generator",
    ("power", "storage"): "power storage",
    ("power", "trafo"): "transformer",
    ("power", "trafo3w"): "transformer",
    ("power", "dcline"): "DC line",
}
_LIMITS = {
    "min_p_bar": "minimum pressure",
    "max_p_bar": "maximum pressure",
    "min_inlet_p_bar": "minimum inlet pressure",
    "max_outlet_p_bar": "maximum outlet pressure",
    "p_bar": "set pressure",
    "controlled_p_bar": "set pressure",
    "min_dp_bar": "minimum pressure drop",
    "max_dp_bar": "maximum pressure drop",
    "pressure_ratio": "set pressure ratio",
    "min_pressure_ratio": "minimum pressure ratio",
    "max_pressure_ratio": "maximum pressure ratio",
    "min_mdot_kg_per_s": "minimum flow",
    "max_mdot_kg_per_s": "maximum flow",
    "controlled_mdot_kg_per_s": "set flow",
    "max_power_mw": "maximum shaft power",
    "max_ramp_kg_per_s_per_min": "ramp limit",
    "min_m_stored_kg": "minimum stock",
    "max_m_stored_kg": "capacity",
    "final_m_stored_kg": "stock required at the end",
    "final_linepack_kg": "linepack required at the end",
    "min_p_mw": "minimum power",
    "max_p_mw": "maximum power",
    "max_ramp_mw_per_min": "ramp limit",
    "min_e_mwh": "minimum charge",
    "max_e_mwh": "capacity",
    "final_e_mwh": "charge required at the end",
    "max_loading_percent": "rating",
    "sn_mva": "rating",
    "reserve_mw": "spinning reserve",
    "max_reserve_mw": "maximum reserve",
    "backup_mwh": "stock of second fuel",
    "backup output": "output from the second fuel",
    "backup stock": "stock of second fuel",
    "shed": "firm demand",
    "held pressure": "set pressure",
    "steady start": "balance in the steady start",
    "momentum": "momentum equation",
    "mass": "mass balance",
    "min pressure": "minimum pressure",
    "max pressure": "maximum pressure",
    "max power": "maximum shaft power",
}


def element(net: str, table: str) -> str:
    return _ELEMENTS.get((net, table), table.replace("_", " "))


def limit(column: str) -> str:
    """For a column of `Result.binding`, or a quantity of `Result.violations`."""
    return _LIMITS.get(column, column.replace("_", " "))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def decimals(values: Any, digits: int = 3) -> int:
    """How many decimals give the largest of the values so many digits."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    return int(np.clip(digits - 1 - math.floor(math.log10(largest)), 0, 6)) if largest > 1e-7 else 0


def number(value: float, places: int | None = None) -> str:
    if places is None:
        places = 0 if isinstance(value, int) else decimals(value)
    return f"{round(value, places) + 0.0:,.{places}f}".replace("-", "−")


def amount(value: float, unit: str) -> str:
    return f"{number(value)}\N{NO-BREAK SPACE}{unit}".strip()


def percent(share: float) -> str:
    return f"{number(100 * share, decimals(100 * share, 2))}%"


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
