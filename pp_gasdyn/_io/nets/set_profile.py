"""Stores time series on a net.

`net["gasdyn_profiles"]` is a list of dicts that hold JSON types only, because `to_json` rounds
the floats of a DataFrame and loses its dates and infinities. docs/profiles.md lists the keys.
"""

from __future__ import annotations

import difflib
import os
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes, name_rows
from pp_gasdyn._base.units import TIME_TOLERANCE_S
from pp_gasdyn._io.files.profile import read_profile

from . import format as _format

KEY = "gasdyn_profiles"


def set_profile(
    net: Any,
    element: str,
    variable: str,
    frame: pd.DataFrame | pd.Series | str | os.PathLike[str],
    step_s: float | None = None,
) -> None:
    """Store a time series for the column `variable` of the table `element`, on a gas or power net.

    `frame` is a DataFrame, a Series, or the path of a file for `read_profile`. Its columns (a
    Series' name) are element indices or unique element names. Each row holds for `step_s`, or
    from its time to the next row's if the index has dates, durations or the name "time_s"; the
    last row then holds as long as the one before. Other elements keep their profiles.
    """
    _format.check(net)
    table = _table(net, element)
    if not isinstance(variable, str) or not variable:
        raise InputError(f"variable is {variable!r}. Give a column's name, such as 'p_mw'.")
    place = f"Profile of {element}, column '{variable}'"
    data = _as_frame(frame, place)
    mistakes = Mistakes()
    index = _indices(data.columns, table, place, mistakes)
    values = _values(data, place, mistakes)
    try:
        start, edges_s = time_axis(data.index, step_s)
    except InputError as error:
        mistakes.add(f"{place}: {error}")
    mistakes.raise_any()
    record = {
        "element": element,
        "variable": variable,
        "index": index,
        "start": None if start is None else start.isoformat(),
        "edges_s": edges_s.tolist(),
        "values": values.T.tolist(),
    }
    others = [_without(old, record) for old in net.get(KEY, [])]
    net[KEY] = [*(old for old in others if old["index"]), record]
    _format.stamp(net)


def gives_times(index: pd.Index) -> bool:
    kinds = ("datetime64", "datetime", "date", "timedelta64", "timedelta", "period")
    return index.inferred_type in kinds or index.name == "time_s"


def time_axis(index: pd.Index, step_s: float | None) -> tuple[pd.Timestamp | None, Array]:
    """The date of the first row if there is one, and the seconds at which the rows meet."""
    if step_s is not None and not (isinstance(step_s, Real) and 0 < float(step_s) < np.inf):
        raise InputError(f"step_s is {step_s!r}. Give a positive number of seconds.")
    if not gives_times(index):
        if step_s is None:
            raise InputError(
                "the rows have no times. Pass step_s, or give an index of dates or durations, "
                "or one of seconds named 'time_s'."
            )
        return None, float(step_s) * np.arange(len(index) + 1)
    start, times_s = _seconds(index)
    if not np.isfinite(times_s).all():
        raise InputError("a row has no valid time. Enter it, or drop the row.")
    gaps_s = np.diff(times_s)
    if (gaps_s <= 0).any():
        raise InputError(
            f"the times do not rise at {name_rows(index[1:][gaps_s <= 0])}. Sort the rows and "
            "drop repeats; at a clock change, give the index its time zone."
        )
    if step_s is not None and (abs(gaps_s - step_s) > TIME_TOLERANCE_S).any():
        raise InputError(f"the index is not spaced by step_s={step_s}. Leave step_s out.")
    if step_s is None and not gaps_s.size:
        raise InputError("one row alone does not say how long it holds. Pass step_s.")
    return start, np.append(times_s, times_s[-1] + (step_s or gaps_s[-1]))


def _seconds(index: pd.Index) -> tuple[pd.Timestamp | None, Array]:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.inferred_type.startswith("timedelta"):
        return None, (pd.TimedeltaIndex(index) / pd.Timedelta(seconds=1)).to_numpy(float)
    if not index.inferred_type.startswith("date"):
        return None, as_numbers(index.to_frame())[:, 0]
    if not isinstance(index, pd.DatetimeIndex):
        zoned = {getattr(date, "tzinfo", None) is not None for date in index}
        if len(zoned) > 1:
            raise InputError("only some dates have a time zone. Give all of them one.")
        index = pd.to_datetime(index, utc=zoned.pop())
    return index[0], ((index - index[0]) / pd.Timedelta(seconds=1)).to_numpy(float)


def _table(net: Any, element: str) -> pd.DataFrame:
    tables = [
        name
        for name, value in net.items()
        if isinstance(value, pd.DataFrame) and not name.startswith(("_", "res_"))
    ]
    if element not in tables:
        close = difflib.get_close_matches(str(element).lower(), tables, 1)
        filled = ", ".join(name for name in tables if len(net[name]))
        remedy = f"Did you mean '{close[0]}'?" if close else f"Choose one of: {filled}."
        raise InputError(f"The net has no input table {element!r}. {remedy}")
    return net[element]


def _as_frame(frame: Any, place: str) -> pd.DataFrame:
    if isinstance(frame, str | os.PathLike):
        # In a file, a heading such as 3 may be a name as well as an index.
        frame = read_profile(frame).rename(columns=str)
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


def _indices(labels: pd.Index, table: pd.DataFrame, place: str, mistakes: Mistakes) -> list[int]:
    named: dict[str, set[int]] = {}
    if "name" in table:
        for row, name in table["name"].dropna().items():
            named.setdefault(str(name).strip(), set()).add(int(str(row)))
    found = []
    for label in labels:
        rows = _candidates(label, table.index, named)
        if len(rows) == 1:
            found.append(rows[0])
        elif rows:
            mistakes.add(
                f"{place}: '{label}' could mean {name_rows(rows)}. Label the column with the "
                "index that you mean, as an integer."
            )
        else:
            close = difflib.get_close_matches(str(label), named, 1)
            remedy = f"Did you mean '{close[0]}'?" if close else "Correct or drop that column."
            mistakes.add(f"{place}: no element has the index or name '{label}'. {remedy}")
    index = pd.Index(found)
    if index.has_duplicates:
        twice = name_rows(index[index.duplicated()].unique())
        mistakes.add(f"{place}: the frame has several columns for {twice}. Keep one of each.")
    return found


def _candidates(label: Any, index: pd.Index, named: dict[str, set[int]]) -> list[int]:
    if isinstance(label, str):
        text = label.strip()
        numbered = {int(text)} if text.isdecimal() and int(text) in index else set()
        return sorted(named.get(text, set()) | numbered)
    if isinstance(label, Real) and not isinstance(label, bool) and label in index:
        return [int(float(label))]
    return []


def as_numbers(data: pd.DataFrame) -> Array:
    """The cells as floats; NaN where a cell is no number or boolean."""
    values = np.full(data.shape, np.nan)
    for position, (_, cells) in enumerate(data.items()):
        if cells.dtype.kind not in "Mmc":
            numbers = pd.to_numeric(cells, errors="coerce")
            values[:, position] = numbers.to_numpy(float, na_value=np.nan)
    return values


def _values(data: pd.DataFrame, place: str, mistakes: Mistakes) -> Array:
    values = as_numbers(data)
    for label, bad in zip(data.columns, np.isnan(values).T, strict=True):
        if bad.any():
            mistakes.add(
                f"{place}: '{label}' is missing or not a number in {name_rows(data.index[bad])}. "
                "Enter a number, True or False."
            )
    return values


def _without(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The record `old`, less the cells that `new` sets."""
    if (old["element"], old["variable"]) != (new["element"], new["variable"]):
        return old
    replaced = set(new["index"])
    kept = [position for position, row in enumerate(old["index"]) if row not in replaced]
    return old | {key: [old[key][position] for position in kept] for key in ("index", "values")}
