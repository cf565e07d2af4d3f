"""Turns seconds from time zero into dates and back. An `origin` is time zero's date, or None."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array
from .errors import InputError, Mistakes
from .units import S_PER_H

Date = str | dt.date | np.datetime64

_SECOND = pd.Timedelta(seconds=1)


def dates_at(origin: pd.Timestamp, times_s: Any) -> pd.DatetimeIndex:
    """NaT where a time is not finite."""
    seconds = np.asarray(times_s, float).ravel()
    elapsed = pd.to_timedelta(np.where(np.isfinite(seconds), seconds, np.nan), unit="s")
    return origin + elapsed.round("us")


def name_time(origin: pd.Timestamp | None, time_s: float) -> str:
    """'30 h', or '2025-01-16 06:00 CET (30 h)'."""
    hours = f"{round(time_s / S_PER_H, 3):.10g} h"
    if origin is None or not np.isfinite(time_s):
        return hours
    return f"{name_date(dates_at(origin, time_s)[0])} ({hours})"


def name_date(date: pd.Timestamp) -> str:
    return date.strftime("%Y-%m-%d %H:%M:%S %Z" if date.second else "%Y-%m-%d %H:%M %Z").strip()


def with_dates(frame: pd.DataFrame, origin: pd.Timestamp | None, **sources: str) -> pd.DataFrame:
    """The frame with a column of dates for each keyword, from the column of seconds it names."""
    if origin is None:
        return frame
    return frame.assign(**{new: dates_at(origin, frame[old]) for new, old in sources.items()})


def is_date(value: Any) -> bool:
    """Text must start with the year, so that no one has to guess where the month is."""
    if isinstance(value, str):
        if not re.match(r"\s*\d{4}-\d\d?-\d", value):
            return False
    elif not isinstance(value, dt.date | np.datetime64):
        return False
    try:
        return not pd.isna(pd.Timestamp(value))
    except ValueError:
        return False


def require_date(mistakes: Mistakes, name: str, value: Any) -> None:
    if not is_date(value):
        mistakes.add(f"{name}={value!r} is not a date. Give one such as '2025-01-31 06:00'.")


def seconds_to(origin: pd.Timestamp | None, value: Date, name: str) -> float:
    """From time zero to the date of a keyword. One without a zone is on time zero's clock."""
    date, place = pd.Timestamp(value), f"{name}='{value}'"
    if origin is None:
        raise InputError(
            f"{place} is a date, but time zero has none. Give the profiles dates, or the run a "
            "start."
        )
    if origin.tz is None and date.tz is not None:
        raise InputError(f"{place} has a time zone, but the profiles have none. Leave it out.")
    if origin.tz is not None and date.tz is None:
        date = date.tz_localize(origin.tz, ambiguous="NaT", nonexistent="NaT")
        if pd.isna(date):
            raise InputError(
                f"{place} is skipped or repeated at a clock change in {origin.tz}. Add its UTC "
                "offset, such as +01:00."
            )
    return (date - origin) / _SECOND


def clock_s(origin: pd.Timestamp, times_s: Array) -> Array:
    """How far the local clock has moved on since time zero; an hour more or less after a change."""
    moved = dates_at(origin, times_s).tz_localize(None) - origin.tz_localize(None)
    return (moved / _SECOND).to_numpy(float)


def elapsed_s(origin: pd.Timestamp, on_clock_s: float) -> float:
    """The first time at which `clock_s` reaches this value."""
    date = origin.tz_localize(None) + pd.Timedelta(seconds=on_clock_s)
    local = date.tz_localize(origin.tz, ambiguous=True, nonexistent="shift_forward")
    return (local - origin) / _SECOND


def clock_changes_s(origin: pd.Timestamp, start_s: float, end_s: float) -> Array:
    quarter_s = 900.0  # clocks change on the quarter hour
    past_s = (origin.timestamp() + start_s) % quarter_s
    times_s = np.arange(start_s - past_s, end_s, quarter_s)
    return times_s[1:][abs(np.diff(clock_s(origin, times_s)) - quarter_s) > 1]


def zone_name(date: pd.Timestamp | None) -> str | None:
    """Such as 'Europe/Berlin'; None for a fixed offset, or without a zone."""
    zone = None if date is None else date.tz
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or next(iter(re.findall(r"zoneinfo/([\w/+-]+)", repr(zone))), None)  # dateutil


def is_utc(date: pd.Timestamp) -> bool:
    return date.utcoffset() == dt.timedelta(0) and zone_name(date) in (None, "UTC")


def to_text(date: pd.Timestamp) -> str:
    """As RFC 9557 writes it: '2025-01-15T06:00:00+01:00[Europe/Berlin]'."""
    zone = zone_name(date)
    return date.isoformat() + (f"[{zone}]" if zone else "")


def from_text(text: str) -> pd.Timestamp:
    iso, _, zone = text.removesuffix("]").partition("[")
    return pd.Timestamp(iso).tz_convert(zone) if zone else pd.Timestamp(iso)
