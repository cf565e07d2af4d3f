"""Stores a time series on a net."""

from __future__ import annotations

import logging
import os
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import zone_name
from pp_gasdyn._base.errors import InputError, Mistakes, did_you_mean, name_rows
from pp_gasdyn._base.keywords import require_choice
from pp_gasdyn._base.units import S_PER_DAY, S_PER_H
from pp_gasdyn._io.files.profile import read_profile
from pp_gasdyn._io.nets.conversion import column_units, converted, find_unit, own_unit
from pp_gasdyn._io.nets.gas.ambient import ambient_of
from pp_gasdyn._io.nets.stored import format as _format
from pp_gasdyn._io.nets.stored.records import Record, store
from pp_gasdyn._io.nets.stored.references import pin

from .blocks import as_numbers
from .headings import element_indices
from .times import Times, refuse_skipped_hour, times_of, warn_of_gaps, warn_of_month_ends

logger = logging.getLogger(__name__)


def set_profile(
    net: Any,
    element: str,
    variable: str,
    frame: pd.DataFrame | pd.Series | str | os.PathLike[str],
    step_s: float | None = None,
    *,
    unit: str | None = None,
    interpolate: str | None = None,
    by: str | None = None,
) -> None:
    """Store a time series for the column `variable` of the table `element`, on a gas or power net.

    Other elements keep their profiles. The table gets a column `gasdyn_row`, by which the profile
    follows its row when the net is renumbered.

    Args:
        net: A gas net or a power net.
        element: A table, such as "sink".
        variable: One of its columns, such as "mdot_kg_per_s".
        frame: A DataFrame, a Series, or the path of a file for `read_profile`. Its columns (a
            Series' name) are element indices or unique names. If its index has dates, periods,
            clock times, durations or the name "time_s", each row holds from its time to the next.
        step_s: How long each row holds, if the index does not say.
        unit: The values' unit, if it is not the column's: any of `convert`. An amount such as
            "MWh" for a flow is the amount in each row.
        interpolate: "linear" draws straight lines between the rows, in place of steps.
        by: "name" or "index", if the frame's columns could be either.

    Raises:
        InputError: An argument is wrong. Nothing is written then.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> hours = pd.date_range("2025-01-15 06:00", periods=24, freq="h", tz="Europe/Berlin")
        >>> demand = pd.DataFrame({"heat a": np.linspace(6000, 9000, 24)}, hours)
        >>> gd.set_profile(gas, "sink", "mdot_kg_per_s", demand, unit="MWh/h")
    """
    _format.check(net)
    table = _table(net, element)
    if not isinstance(variable, str) or not variable:
        raise InputError(f"variable is {variable!r}. Give a column's name, such as 'p_mw'.")
    place, mistakes = f"Profile of {element}, column '{variable}'", Mistakes()
    if interpolate is not None:
        require_choice(mistakes, "interpolate", interpolate, other=", or None for steps")
    if by is not None:
        require_choice(mistakes, "by", by)
    mistakes.raise_any()
    data = _as_frame(frame, place)
    index = element_indices(data, table, by, place, mistakes)
    values = _values(data, interpolate, place, mistakes)
    try:
        times = times_of(data, step_s)
        refuse_skipped_hour(times)
    except InputError as error:
        mistakes.add(f"{place}: {error}")
    mistakes.raise_any()

    units = _units(data, unit, variable, place, is_path=isinstance(frame, str | os.PathLike))
    for given in set(units) - {None}:
        at = np.array([text == given for text in units])
        cell = (net, element, variable, np.array(index)[at])
        values[:, at] = _in_own_unit(values[:, at], given, times, *cell)
    if (gaps := times.gaps()).size and not np.isin(values, (0, 1)).all():
        spans_s = [(times.edges_s[row], times.edges_s[row + 1]) for row in gaps]
        warn_of_gaps(f"{place}: it", spans_s, times.start)
    warn_of_month_ends(place, data.index)
    record = {"element": element, "variable": variable, "index": index, "values": values.T.tolist()}
    store(net, record | _stored_times(times) | {"interpolate": interpolate})
    pin(net, None)


def _table(net: Any, element: str) -> pd.DataFrame:
    tables = [
        name
        for name, value in net.items()
        if isinstance(value, pd.DataFrame) and not name.startswith(("_", "res_"))
    ]
    if element not in tables:
        filled = ", ".join(name for name in tables if len(net[name]))
        remedy = did_you_mean(str(element).lower(), tables) or f"Choose one of: {filled}."
        raise InputError(f"The net has no input table {element!r}. {remedy}")
    return net[element]


def _as_frame(frame: Any, place: str) -> pd.DataFrame:
    if isinstance(frame, str | os.PathLike):
        frame = read_profile(frame)
    if isinstance(frame, pd.Series):
        if frame.name is None:
            raise InputError(f"{place}: the Series has no name. Name it after its element's index.")
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{place}: got a {type(frame).__name__}. Give a DataFrame with one column for each "
            "element, a Series, or a file's path."
        )
    if frame.empty:
        raise InputError(f"{place}: the frame is empty. Give at least one row and one column.")
    return frame


def _values(data: pd.DataFrame, interpolate: str | None, place: str, mistakes: Mistakes) -> Array:
    values = as_numbers(data)
    remedy = ", or read the file with missing=" if "file" in data.attrs else ""
    for label, bad in zip(data.columns, np.isnan(values).T, strict=True):
        if bad.any():
            mistakes.add(
                f"{place}: '{label}' is missing or not a number in {name_rows(data.index[bad])}. "
                f"Enter a number, True or False{remedy}."
            )
    if interpolate and (np.isinf(values).any() or any(t.kind == "b" for t in data.dtypes)):
        mistakes.add(f"{place}: True, False and inf have no values between. Leave interpolate out.")
    return values


def _units(
    data: pd.DataFrame, unit: str | None, variable: str, place: str, is_path: bool
) -> list[str | None]:
    """Each column's unit. A file's headings decide only if no one can have converted it since."""
    own, meant = own_unit(variable), None if unit is None else find_unit(unit)
    decides = unit is None and (is_path or data.attrs.get("as_read"))
    units, doubts = [], {}
    for heading in data:
        text = data.attrs.get("units", {}).get(heading, "")
        found, taken = find_unit(text), meant or own
        fits = found and own and (found.kind == "share") == (own.kind == "share")
        in_name = re.search(rf"[ _]{re.escape(text)}$", str(heading)) and text.isalnum()
        used = decides and fits and not in_name  # "Works GW" may be what an element is called
        units.append(text if used and text != "bar" else unit)
        if not text or used or variable.endswith("_" + text.lower().replace("/", "_per_")):
            continue
        if fits and found and taken and replace(found, name=taken.name) != taken:
            doubts[text] = f"as '{taken.name}'. If that is wrong, pass unit='{text}'"
        elif not fits and unit is None:
            doubts[text] = "as they are. If that is wrong, convert them and pass their unit"
    for text, doubt in doubts.items():
        advice = "%s: its file gives the unit '%s', but the values are taken %s."
        logger.warning(advice, place, text, doubt)
    return units


def _in_own_unit(
    values: Array, unit: Any, times: Times, net: Any, table: str, column: str, rows: Array
) -> Array:
    own, given = column_units(net, table, column, unit)
    lengths_s = np.diff(times.edges_s)[:, None]
    if (given.kind, own.kind) == ("amount", "flow"):
        lengths_s[times.gaps()] = np.median(lengths_s)  # the amount is not the whole gap's
        values, given = values / lengths_s, replace(given, kind="flow")
    elif given.per_s == S_PER_DAY and (abs(lengths_s - S_PER_DAY) <= S_PER_H).all():
        values = values * S_PER_DAY / lengths_s  # a day of 23 or 25 hours keeps its total
    gauge = {"ambient_pa": ambient_of(net, table, column, rows)} if own.name == "barg" else {}
    return converted(values, given, own, net, **gauge)


def _stored_times(times: Times) -> Record:
    return {
        "start": None if times.start is None else times.start.isoformat(),
        "zone": zone_name(times.start),
        "zone_in_heading": times.zone_in_heading,
        "clock": times.clock,
        "edges_s": times.edges_s.tolist(),
    }
