"""Rewrites dates that a file gives as numbers, such as Excel's 45672.25, as ordinary text."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_DAY

from ..numbers import number
from ..table import HeadedRows, folded, words
from .stamps import is_time
from .zones import ABBREVIATION

_DATE_WORDS = {"date", "datum", "day", "tag", "gastag", "gasday", "operday", "month", "monat"}
_TIME_WORDS = {"time", "timestamp", "datetime", "zeit", "zeitstempel", "uhrzeit", "period", "mtu"}
_HOUR_WORDS = {"hour", "hours", "stunde", "hourending"}
_OTHER_WORDS = re.compile(
    "start|begin(ning)?|from|von|end(ing|e)?|to|bis|at|of|and|local|gas|oper(ating)?|data|"
    f"delivery|interval|stamp|serial|excel|unix|{ABBREVIATION.lower()}"
)
_SERIAL_DAYS = (29221, 73051)  # 1980 to 2100
_UNIX_S = (6e8, 4e9)
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_TEXT = "%Y-%m-%dT%H:%M:%S"
_MONTHS = ("%Y%m", "%m/%Y", "%m.%Y", "%m-%Y", "%Y/%m", "%YM%m", "%b-%y", "%b %y")


def with_dates_as_text(table: HeadedRows, day_zero: str, named: list[int]) -> HeadedRows:
    """`named` are the columns that the caller says hold times."""
    table = _joined_parts(table)
    table = replace(table, cells=(cells := table.cells.copy()))
    for column, heading in enumerate(table.headings):
        telling, timed = _telling(heading), names_time(heading)
        if names_month(heading):
            cells[:, column] = _months(cells[:, column])
        if timed or column in named or (column == 0 and telling <= {"t"}):
            sure = column in named or (timed and not _counts_hours(heading))
            dated = any(map(is_time, cells[0, :column]))
            cells[:, column] = _as_text(table, column, day_zero, sure, dated and sure)
    return table


def _telling(heading: Any) -> set[str]:
    return {word for word in words(heading) if not _OTHER_WORDS.fullmatch(word)}


def names_time(heading: Any) -> bool:
    telling = _telling(heading)
    return bool(telling) and telling <= _DATE_WORDS | _TIME_WORDS | _HOUR_WORDS


def names_month(heading: Any) -> bool:
    return _telling(heading) in ({"month"}, {"monat"})


def _months(cells: Array) -> Array:
    """Such as 202501, 01/2025 or Jan-25."""
    texts = [str(cell).removesuffix(".0") for cell in cells]
    for layout in _MONTHS if min(map(len, texts)) > 5 else ():
        if not (months := pd.to_datetime(texts, format=layout, errors="coerce")).hasnans:
            return months.strftime("%Y-%m").to_numpy(object)
    return cells


def _counts_hours(heading: Any) -> bool:
    return set(words(heading)) - {"time"} in ({"hour"}, {"hours"}, {"stunde"})


def _joined_parts(table: HeadedRows) -> HeadedRows:
    """Columns for the year, the month and the day become one. So do the first two alone."""
    headings = [folded(heading) for heading in table.headings]
    for names in (("year", "month", "day"), ("jahr", "monat", "tag")):
        parts = [headings.index(name) for name in names if name in headings]
        if not set(names[:2]) <= set(headings):
            continue
        rows = table.cells[:, parts].tolist()
        dates = ["-".join(str(c).removesuffix(".0").zfill(2) for c in row) for row in rows]
        if len(parts) == 3 or (len(set(dates)) == len(dates) and all(map(is_time, dates))):
            cells, labels = table.cells.copy(), list(table.headings)
            cells[:, parts[0]], labels[parts[0]] = dates, "date"
            kept = [column for column in range(len(headings)) if column not in parts[1:]]
            return replace(table, headings=labels, cells=cells).columns(kept)
    return table


def _as_text(table: HeadedRows, column: int, day_zero: str, sure: bool, beside_date: bool) -> Array:
    """Unless the heading is `sure` to mean dates, whole numbers are left to count the rows."""
    cells = table.cells[:, column].copy()
    if all(re.fullmatch(r"\d\d?\s*[-–]\s*\d\d?", str(cell)) for cell in cells):
        return np.array([re.sub(r"(\d+)\D+(\d+)", r"\1:00 - \2:00", c) for c in cells], object)
    values = np.array([number(str(cell).replace(",", "."), ".") for cell in cells])
    found = np.isfinite(values)
    values = values[found]
    if not values.size:
        return cells
    whole = (values % 1 == 0).all()
    if _SERIAL_DAYS[0] <= values.min() and values.max() < _SERIAL_DAYS[1]:
        steps = np.diff(np.unique(values))
        if (sure or not whole) and (not steps.size or steps.min() <= 31):
            since = pd.to_timedelta(_rounded_s(table.rows(found), column, values), unit="s")
            cells[found] = (pd.Timestamp(day_zero) + since).strftime(_TEXT)
    elif beside_date and not whole and values.min() >= 0 and values.max() <= 1:
        times_s = _rounded_s(table.rows(found), column, values).astype(int)
        cells[found] = [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in times_s]
    elif sure and whole and (texts := _long_numbers(values)) is not None:
        cells[found] = texts
    return cells


def _rounded_s(table: HeadedRows, column: int, days: Array) -> Array:
    """Four decimals of a day miss the minute by up to 5 s; fewer may miss it altogether."""
    times_s = days * S_PER_DAY
    off = np.abs(times_s - 60 * np.round(times_s / 60)) > 5
    if not off.any():
        return 60 * np.round(times_s / 60)
    if np.allclose(days, np.round(days, 3), rtol=0, atol=1e-9):
        raise InputError(
            f"{table.place(int(off.argmax()), column)}: the serial date {days[off][0]} has too few "
            "decimals to tell the time. Format the column as dates, and save it again."
        )
    return np.round(times_s)


def _long_numbers(values: Array) -> pd.Index | None:
    """Dates such as 20250131, or Unix times in seconds or milliseconds."""
    digits = [f"{value:.0f}" for value in values]
    if (layout := _COMPACT.get(len(digits[0]))) and digits[0][:2] in ("19", "20"):
        dates = pd.to_datetime(digits, format=layout, errors="coerce")
        if not dates.hasnans:
            return dates.strftime(_TEXT)
    for per_s in (1, 1000):
        if _UNIX_S[0] <= values.min() / per_s and values.max() / per_s < _UNIX_S[1]:
            return pd.to_datetime(values / per_s, unit="s").strftime(f"{_TEXT}Z")
    return None
