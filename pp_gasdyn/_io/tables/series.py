"""The one reader of a solved net's results: as time series, by name and in any unit."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.dates import dates_at
from pp_gasdyn._base.errors import InputError, did_you_mean
from pp_gasdyn._io.nets.conversion import column_units, converted
from pp_gasdyn._io.nets.gas.ambient import ambient_of
from pp_gasdyn._io.nets.stored.solved import is_renumbered, result_table, series_keys, start_time
from pp_gasdyn._io.nets.table import Table

logger = logging.getLogger(__name__)


def series(net: Any, element: str, column: str, unit: str | None = None) -> pd.DataFrame:
    """One result column as a wide frame, with a row for each step and a column for each element.

    The rows are labelled with the date of the step's end, or with `time_s` if the run had no
    dates. An element is labelled with its name if that is unique, and else with its index.

    Args:
        net: A solved gas or power net.
        element: A table, such as "junction" or "gen".
        column: A column of `res_<element>_ts`.
        unit: Any unit of `convert` that suits the column. By default, the column's own.

    Raises:
        InputError: The net has no such result, or the unit does not suit it.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> _ = gd.run_transient_ogf(gas, power, start="2025-01-15", hours=2, dt_s=3600, dx_m=1e5)
        >>> demand = gd.series(gas, "sink", "mdot_kg_per_s", unit="MWh/h")
        >>> str(demand.index[0]), demand.columns[0]
        ('2025-01-15 01:00:00', 'heat a')
    """
    if element not in (solved := solved_elements(net)):
        raise InputError(f"The net has no res_{element}_ts. {_choose(element, solved)}")
    frame = result_table(net, element)
    if column not in frame:
        remedy = _choose(column, list(frame.columns))
        raise InputError(f"res_{element}_ts has no column {column!r}. {remedy}")
    table = str(frame.index.names[1])
    names = names_of(net, table, shared=False)
    if "name" in net.get(table, ()) and is_renumbered(net, table):
        text = "%s: rows have moved since the run, so its results keep their old indices. %s"
        logger.warning(text, table, "Run again to get names.")
        names = {}
    named = by_step(net, element, column, unit).rename(columns=names, level=0)
    origin = start_time(net)
    return named if origin is None else named.set_axis(dates_at(origin, named.index).rename("time"))


def by_step(net: Any, element: str, column: str, unit: str | None = None) -> Any:
    """`time_s` by the rows' index; without columns if the net has no such result."""
    frame = result_table(net, element)
    if column not in frame:
        nodes = result_table(net, "junction" if "junction" in net else "bus")
        return pd.DataFrame(index=nodes.index.unique(0).sort_values(), dtype=float)
    wide: Any = frame[column].unstack(list(range(1, frame.index.nlevels)))
    return in_unit(wide, net, str(frame.index.names[1]), column, unit)


def by_table(net: Any, signs: Mapping[str, int], column: str, unit: str | None = None) -> Any:
    """`time_s` by (table, index), with each table's column times its sign."""
    parts = {}
    for table, sign in signs.items():
        wide = by_step(net, table, column, unit)
        if table in ("gas_unit", "power_to_gas") and column.endswith("kg_per_s"):
            # A multinet's plants have no row here, and their sinks and sources hold their gas.
            wide = wide.loc[:, wide.columns.isin(net.get(table, pd.DataFrame()).index)]
        parts[table] = wide if column == "mode" else sign * wide.astype(float) + 0
    return pd.concat(parts, axis=1)


def names_of(net: Any, table: str, shared: bool = True) -> dict[Any, str]:
    """Of the rows that have a name. One that is `shared` gets its index, or is left out."""
    names = net.get(table, {}).get("name", pd.Series(dtype=object)).dropna().astype(str)
    names = names[names.str.strip() != ""]
    twice = names.duplicated(keep=False)
    return dict(names.mask(twice, names + " (" + names.index.astype(str) + ")")[shared | ~twice])


def given(net: Any, table: str, column: str, default: float = np.nan) -> Any:
    """An input column as numbers."""
    rows = Table(net, table)
    return pd.Series(rows.number(column, default), rows.index)


def in_unit(wide: pd.DataFrame, net: Any, table: str, column: str, unit: str | None) -> Any:
    """From the column's own unit. `wide` is headed by the table's rows."""
    if unit is None:
        return wide
    own, wanted = column_units(net, table, column, unit)
    rows = wide.columns.get_level_values(0)
    gauge = {"ambient_pa": ambient_of(net, table, column, rows)} if own.name == "barg" else {}
    return converted(wide, own, wanted, net, **gauge)


def solved_elements(net: Any) -> list[str]:
    """Those with a `res_<element>_ts`. Refuses a net that has none."""
    if not isinstance(net, dict) or not ("junction" in net or "bus" in net):
        raise InputError(f"net is a {type(net).__name__}. Pass a gas net or a power net.")
    solved = [key[4:-3] for key in series_keys(net) if len(net[key])]
    if not solved:
        raise InputError("The net has no results. Call run_transient_ogf or simulate_transient.")
    return solved


def _choose(asked: Any, known: list[str]) -> str:
    return did_you_mean(str(asked), known) or f"Choose one of: {', '.join(known)}."
