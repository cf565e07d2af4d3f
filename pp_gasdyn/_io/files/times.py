"""Reads a column of clock times or dates."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError

_DAY_S = 86400
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?:(?P<iso>\d{4}[-/.]\d\d?[-/.]\d\d?)"
    r"|(?P<local>\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
    rf"|(?P<words>(?:\d\d?\.?[-\s]{_MONTH}|{_MONTH}\s\d\d?),?[-\s](?:\d{{4}}|\d\d)))"
    r"(?:(?:T|,?\s+)(?P<clock>\d[\d:.,]+(?:\s*[ap]\.?m\.?)?)"
    r"\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)


def is_clock(cell: Any) -> bool:
    return isinstance(cell, str) and _CLOCK.fullmatch(cell) is not None


def is_time(cell: Any) -> bool:
    return is_clock(cell) or (isinstance(cell, str) and _DATE.fullmatch(cell) is not None)


def read_times(
    cells: list[Any], lines: list[int], dayfirst: bool | None, timezone: str | None
) -> pd.Index:
    """Rising durations since midnight, or dates."""
    places = [f"line {line}: '{cell}'" for line, cell in zip(lines, cells, strict=True)]
    index: pd.Index
    if is_clock(cells[0]):
        if timezone is not None:
            raise InputError(f"{places[0]} has no date. Add the dates, or leave timezone out.")
        index = _clock_times(cells, places)
    else:
        index = _dates(cells, places, dayfirst, timezone)
    back = np.flatnonzero(index[1:] <= index[:-1])
    if back.size:
        raise InputError(
            f"{places[back[0] + 1]} is not later than the row before. Sort the rows and drop "
            "repeats; at a clock change, give dates and pass timezone, such as 'Europe/Berlin'."
        )
    return index.rename("time")


def _seconds(cell: Any, place: str) -> float:
    match = _CLOCK.fullmatch(str(cell))
    if match is None or (match[5] and int(match[2]) > 12):
        raise InputError(f"{place} is not a time. Write it like 13:30.")
    days, hours, minutes, seconds, half = match.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half.lower() == "p")
    return int(days) * _DAY_S + hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))


def _clock_times(cells: list[Any], places: list[str]) -> pd.Index:
    times_s = np.array([_seconds(cell, place) for cell, place in zip(cells, places, strict=True)])
    gaps_s = np.diff(times_s)
    # A step back is midnight only if it then makes a step no longer than the others.
    midnight = (gaps_s < 0) & (gaps_s + _DAY_S <= gaps_s.max(initial=0))
    times_s[1:] += _DAY_S * np.cumsum(midnight)
    return pd.to_timedelta(times_s, unit="s")


def _dates(
    cells: list[Any], places: list[str], dayfirst: bool | None, timezone: str | None
) -> pd.DatetimeIndex:
    parts: list[re.Match[str]] = []
    for cell, place in zip(cells, places, strict=True):
        match = _DATE.fullmatch(str(cell))
        if match is None:
            raise InputError(f"{place} is not a date. Write it like 2025-01-31 13:30.")
        if parts and bool(match["zone"]) != bool(parts[0]["zone"]):
            raise InputError(f"{place}: only some dates have a UTC offset. Give all one, or none.")
        parts.append(match)
    times_s = [
        _seconds(part["clock"] or "0:00", place) - _offset_s(part["zone"])
        for part, place in zip(parts, places, strict=True)
    ]
    index = _days(parts, places, dayfirst) + pd.to_timedelta(times_s, unit="s")
    if timezone is not None:
        _check_zone(timezone)
    if parts[0]["zone"]:
        return index.tz_localize("UTC").tz_convert(timezone or "UTC")
    if timezone is None:
        _refuse_skipped_hour(index, places)
        return index
    return _localized(index, places, timezone)


def _offset_s(zone: str | None) -> int:
    if not zone or zone.isalpha():
        return 0
    digits = zone[1:].replace(":", "")
    return int(zone[0] + "1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))


def _days(parts: list[re.Match[str]], places: list[str], dayfirst: bool | None) -> pd.DatetimeIndex:
    texts = [part["iso"] or part["local"] or part["words"] for part in parts]
    if dayfirst is None and all("." in (part["local"] or ".") for part in parts):
        dayfirst = True  # nobody writes the month first with points
    readings = []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        days = {text: _day(text, order) for text in set(texts)}
        readings.append(pd.DatetimeIndex([days[text] for text in texts]).as_unit("ns"))
    readings.sort(key=lambda days: np.count_nonzero(days.isna()))
    best, other = readings[0], readings[-1]
    if best.hasnans:
        raise InputError(f"{places[best.isna().argmax()]} is no valid date. Check it and dayfirst.")
    if not other.hasnans and not best.equals(other):
        raise InputError(
            f"{places[(best != other).argmax()]} could have the day or the month first. "
            "Pass dayfirst=True or dayfirst=False."
        )
    return best


def _day(text: str, dayfirst: bool) -> Any:
    fields = re.split(r"[-/.]", text)
    if not all(field.isdecimal() for field in fields):
        return pd.to_datetime(text, format="mixed", dayfirst=True, errors="coerce")
    year = "%Y" if len(fields[2]) == 4 else "%y"
    layout = f"%d %m {year}" if dayfirst else f"%m %d {year}"
    layout = "%Y %m %d" if len(fields[0]) == 4 else layout
    return pd.to_datetime(" ".join(fields), format=layout, errors="coerce")


def _check_zone(timezone: str) -> None:
    try:
        pd.Timestamp(0, tz=timezone)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"timezone={timezone!r} is unknown. Try 'Europe/Berlin'.") from None


def _localized(index: pd.DatetimeIndex, places: list[str], timezone: str) -> pd.DatetimeIndex:
    # The repeated hour is summer time until the clock steps back.
    summer = np.ones(len(index), bool)
    for step_back in (np.flatnonzero(index[1:] <= index[:-1]) + 1).tolist():
        summer[step_back:] &= index[step_back:].date != index[step_back].date()
    local = index.tz_localize(timezone, ambiguous=summer, nonexistent="NaT")
    if local.hasnans:
        raise InputError(
            f"{places[local.isna().argmax()]} does not exist in {timezone}. "
            "If the file ignores clock changes, leave timezone out or pass a fixed one."
        )
    twofold = index.tz_localize(timezone, ambiguous="NaT").isna()
    unsettled = twofold & ~np.isin(index.date, index[twofold & ~summer].date)
    if unsettled.any():
        raise InputError(
            f"{places[unsettled.argmax()]} comes twice in {timezone}, but once in the file. "
            "Add the other row, or write the dates with their UTC offsets."
        )
    return local


def _refuse_skipped_hour(index: pd.DatetimeIndex, places: list[str]) -> None:
    """Even steps but for one hour in a weekend night look like the start of summer time."""
    gaps = index[1:] - index[:-1]
    if len(gaps) < 2:
        return
    skipped = gaps == gaps.min() + pd.Timedelta(hours=1)
    skipped &= (index[1:].dayofweek == 6) & (index[1:].hour <= 4)
    if skipped.any() and (skipped | (gaps == gaps.min())).all():
        raise InputError(
            f"{places[skipped.argmax() + 1]} follows a missing hour, which may be a clock change. "
            "Pass timezone, such as 'Europe/Berlin', or 'UTC' if the clock did not change."
        )
