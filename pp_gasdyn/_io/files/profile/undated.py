"""The index of a table that has neither dates nor clock times."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_H

from ..numbers import read_numbers, why_no_number
from ..table import HeadedRows, words
from .axis import Axis
from .request import Request, as_list
from .timing import says_end

_UNITS_S = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours", "hourending", "he", "stunde"), S_PER_H),
}
_FILLERS = ("time", "t", "in", "end", "ending")
_COUNTERS = ("", "t", "time", "timestamp", "date", "step", "time step", "timestep", "index")


def counting_column(table: HeadedRows, ask: Request) -> int | None:
    """The column that gives seconds or hours, or numbers the rows."""
    named = [table.find(heading, "time") for heading in as_list(ask.time)]
    heading = table.headings[named[0] if named else 0]
    if named or _unit_s(heading) or " ".join(words(heading)) in _COUNTERS:
        return named[0] if named else 0
    return None


def undated_axis(
    table: HeadedRows, counter: int | None, ask: Request, usual: str | None, hides_errors: bool
) -> Axis:
    if counter is not None:
        return _counted_axis(table, counter, ask, usual)
    if hides_errors:
        raise InputError(
            "has no column of times, and in this format a row of errors would go unnoticed. "
            "Save it as .xlsx or CSV."
        )
    return _plain_axis(table)


def _unit_s(heading: int | str) -> float | None:
    found = words(heading)
    unit = " ".join(word for word in found if word not in _FILLERS)
    if unit == "he" and heading != "HE":
        return None
    return _UNITS_S.get(unit) if len(unit) > 1 or len(found) > 1 else None


def _counted_axis(table: HeadedRows, column: int, ask: Request, usual: str | None) -> Axis:
    heading, cells = table.headings[column], table.cells[:, [column]]
    values = read_numbers(cells, lambda row, _: table.place(row, column), ask.decimal, usual)[:, 0]
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{table.place(row, column)}: {why_no_number(cells[row, 0])}")
    unit_s, rows = _unit_s(heading), np.arange(len(values))
    if unit_s and (np.diff(values) < 0).all():
        rows = rows[::-1]
    gaps = np.diff(values[rows])
    bad = (gaps <= 0) | (not unit_s and ~np.isclose(gaps, gaps[:1], rtol=1e-3))
    if bad.any():
        raise InputError(
            f"{table.place(rows[bad.argmax() + 1], column)}: does not rise"
            f"{'' if unit_s else ' evenly'}. Sort the rows; give dates, or seconds headed 'time_s'."
        )
    unknown = np.full(len(rows), np.nan)
    if not unit_s:
        return Axis(rows, pd.RangeIndex(len(rows)), unknown)
    times = values[rows]
    if ask.stamps == "end" or (ask.stamps is None and says_end(heading)):
        times = np.r_[times[0] - (gaps[0] if gaps.size else 1), times[:-1]]
    elif ask.stamps is None and unit_s == S_PER_H and times[0] == 1 and times[-1] % 24 == 0:
        ask.notes.append(
            f"the row with 1 under '{heading}' starts one hour after time zero. Pass stamps='end' "
            "if it is the first hour."
        )
    return Axis(rows, pd.Index(np.round(times * unit_s, 6), name="time_s"), unknown)


def _plain_axis(table: HeadedRows) -> Axis:
    gaps = np.diff(table.lines)
    if len(table.headings) == 1 and len(set(gaps)) > 1:
        raise InputError(
            f"line {table.lines[gaps.argmax()] + 1}: is empty, which may be a missing value. "
            "Enter it, or delete the line."
        )
    count = len(table.lines)
    return Axis(np.arange(count), pd.RangeIndex(count), np.full(count, np.nan))
