"""Reads the results on a solved net by date, by name and in any unit."""

from __future__ import annotations

import difflib
import logging
from typing import Any

import pandas as pd

from pp_gasdyn._base.dates import dates_at
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.nets.conversion import column_units, converted
from pp_gasdyn._io.nets.gas.ambient import ambient_of
from pp_gasdyn._io.nets.stored.solved import is_renumbered, result_table, start_time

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
    frame = _table(net, element)
    if column not in frame:
        remedy = _choose(column, list(frame.columns))
        raise InputError(f"res_{element}_ts has no column {column!r}. {remedy}")
    wide: Any = frame[column].unstack(list(range(1, frame.index.nlevels)))
    table = str(frame.index.names[1])
    wide = in_unit(wide, net, table, column, unit).rename(
        columns=_unique_names(net, table), level=0
    )
    origin = start_time(net)
    return wide if origin is None else wide.set_axis(dates_at(origin, wide.index).rename("time"))


def in_unit(wide: pd.DataFrame, net: Any, table: str, column: str, unit: str | None) -> Any:
    """From the column's own unit. `wide` is headed by the table's rows."""
    if unit is None:
        return wide
    own, wanted = column_units(net, table, column, unit)
    rows = wide.columns.get_level_values(0)
    gauge = {"ambient_pa": ambient_of(net, table, column, rows)} if own.name == "barg" else {}
    return converted(wide, own, wanted, net, **gauge)


def _table(net: Any, element: str) -> pd.DataFrame:
    if not isinstance(net, dict) or not ("junction" in net or "bus" in net):
        raise InputError(f"net is a {type(net).__name__}. Pass a gas net or a power net.")
    solved = [key[4:-3] for key in net if key.startswith("res_") and key.endswith("_ts")]
    solved = [name for name in solved if len(net[f"res_{name}_ts"])]
    if not solved:
        raise InputError("The net has no results. Call run_transient_ogf or simulate_transient.")
    if element not in solved:
        raise InputError(f"The net has no res_{element}_ts. {_choose(element, solved)}")
    return result_table(net, element)


def _choose(given: Any, known: list[str]) -> str:
    close = difflib.get_close_matches(str(given), known, 1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose one of: {', '.join(known)}."


def _unique_names(net: Any, table: str) -> dict[Any, str]:
    if table not in net or "name" not in net[table]:
        return {}
    if is_renumbered(net, table):
        text = "%s: rows have moved since the run, so its results keep their old indices. %s"
        logger.warning(text, table, "Run again to get names.")
        return {}
    names = net[table]["name"].dropna().astype(str)
    return dict(names[(names.str.strip() != "") & ~names.duplicated(keep=False)])
