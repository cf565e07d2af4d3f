"""The table of `run_scenarios` as a planner reads it."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.nets.system import Nets

from . import words
from .names import Names

BASE = "base"
_COMPARED = ("cost", "net_cost", "shed_gas_kg", "shed_mwh", "min_p_bar")
_NEEDED = ("status", "cost", "shed_gas_kg", "shed_mwh", "min_p_bar", "min_p_junction", "error")
_OF_CUTS = ("survival_h", "first_cut_table", "first_cut_element")
_MWH_PER_KG = 0.014  # of natural gas; it only weighs lost gas against lost load
_POWER_TABLES = ("gen", "sgen", "line", "trafo", "trafo3w")
# The outages whose word is not the name of a table.
_OTHER_WORDS = {"rupture": ("gas", "pipe"), "power_ext_grid": ("power", "ext_grid")}


def outage_table(
    summary: pd.DataFrame, gas_net: Any, power_net: Any | None = None, *, base: str | None = None
) -> pd.DataFrame:
    """The table of `run_scenarios` with names and differences from the base, the worst first.

    Rows without a schedule come first, and the base last. Between them, a batch of simulations
    is ordered by survival time, and one of optimisations by cost. With `on_infeasible="nearest"`,
    the violated cases come before the feasible ones, by the energy that they leave unserved and
    then by their lowest pressure, and their costs are not compared.

    Args:
        summary: What `run_scenarios` returned.
        gas_net: The net that it was given, or a multinet.
        power_net: Needed for the names of its elements.
        base: The scenario to compare with. By default the one named "base", if there is one.

    Returns:
        The summary with these columns added: `name`, such as "Loss of pipe North"; `min_p_name`
        and `first_cut_name`; `is_base`; and the differences from the base `delta_cost`,
        `delta_net_cost`, `delta_shed_gas_kg`, `delta_shed_mwh` and `delta_min_p_bar`.

    Raises:
        InputError: It is no table of `run_scenarios`, or has no such base.

    Examples:
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> gas, power = gd.networks.regional()
        >>> cases = [gd.Scenario("base"), *gd.single_outages(gas, tables=["compressor"])]
        >>> grid = {"hours": 2, "dt_s": 3600, "dx_m": 50000}
        >>> with ThreadPoolExecutor(1) as here:
        ...     summary = gd.run_scenarios(gas, power, cases, executor=here, **grid)
        >>> gd.outage_table(summary, gas, power).name.tolist()
        ['Loss of compressor Station', 'Base']
    """
    return ranked(summary, Names(Nets.of(gas_net, power_net)), base)


def ranked(summary: Any, names: Names, base: str | None = None) -> pd.DataFrame:
    if not isinstance(summary, pd.DataFrame) or not set(_NEEDED) <= set(summary.columns):
        raise InputError("summary is no table of run_scenarios. Pass all that it returned.")
    if base is not None and base not in summary.index:
        raise InputError(f"base={base!r} is no scenario of the table. Give the name of a row.")
    # A table that an earlier release stored lacks these.
    later = {"net_cost": summary.cost} | dict.fromkeys(_OF_CUTS, np.nan)
    table = summary.assign(**{name: cells for name, cells in later.items() if name not in summary})
    is_base = summary.index == (BASE if base is None else base)
    table["name"] = [_name(names, str(scenario)) for scenario in table.index]
    junctions = pd.Series("junction", table.index)
    table["min_p_name"] = _names(names, junctions, table.min_p_junction)
    table["first_cut_name"] = _names(names, table.first_cut_table, table.first_cut_element)
    table["is_base"] = is_base
    compared = table.assign(cost=table.cost.where(table.net_cost.notna()))
    for column in _COMPARED:
        table[f"delta_{column}"] = compared[column] - compared[column][is_base].mean()
    return table.iloc[_worst_first(table)][["name", *table.columns.drop("name")]]


def _name(names: Names, scenario: str) -> str:
    """`single_outages` calls a scenario "pipe 3"; any other name is the user's own."""
    found = re.fullmatch(r"(\w+) (\d+)", scenario)
    if found is None:
        return "Base" if scenario == BASE else scenario
    word, row = found[1], int(found[2])
    net, table = _OTHER_WORDS.get(word, ("power" if word in _POWER_TABLES else "gas", word))
    rows = (getattr(names.nets, net) or {}).get(table)
    if not isinstance(rows, pd.DataFrame) or row not in rows.index:
        return scenario
    event = "rupture" if word == "rupture" else "loss"
    return f"{words.capital(event)} of {names.in_a_sentence(net, table, row)}"


def _names(names: Names, tables: pd.Series, rows: pd.Series) -> list[str]:
    pairs = zip(tables, rows, strict=True)
    return ["" if pd.isna(row) else names.one("gas", table, int(row)) for table, row in pairs]


def _worst_first(table: pd.DataFrame) -> Any:
    badness = -table["rank"].astype(float) if "rank" in table else table.net_cost
    unsolved = table.status.map({"infeasible": 2, "error": 1}).fillna(0)
    unpriced = (table.status == "violated") & badness.isna()
    lost_mwh = (table.shed_gas_kg * _MWH_PER_KG + table.shed_mwh).round(3)
    miss = (key.where(unpriced, 0.0) for key in (table.min_p_bar, -lost_mwh))
    return np.lexsort((*miss, -badness.fillna(np.inf), -unsolved, table.is_base))
