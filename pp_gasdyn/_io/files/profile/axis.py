"""Gives each row of one series the time at which it starts, oldest first."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_DAY, S_PER_H

from .timing import Timing
from .zones import ZONE_REMEDY, localized, place


class Axis(NamedTuple):
    rows: Array  # of the table, oldest first
    starts: pd.Index
    lengths_s: Array  # NaN where the file does not say


def time_axis(timing: Timing, rows: Array, blank: Array, any_order: bool) -> Axis:
    """`blank` marks the table's rows without a value."""
    stamps = timing.stamps.iloc[rows]
    if not timing.dated:
        return _clock_axis(timing, stamps)
    stamps = _oldest_first(stamps, any_order)
    try:
        return _dated_axis(timing, stamps)
    except InputError:
        # Some files keep an empty row for the hour that a weekend's clock change skips.
        padding = blank[stamps.index] & (stamps.day.dt.dayofweek >= 5)
        padding &= timing.numbered or stamps.clock_s <= 4 * S_PER_H
        if not padding.any() or padding.all():
            raise
    return _dated_axis(timing, stamps[~padding])


def _seconds(values: Array | pd.Series) -> pd.TimedeltaIndex:
    return pd.to_timedelta(np.asarray(values, float), unit="s")


def _wall(stamps: pd.DataFrame) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(stamps.day) + _seconds(stamps.clock_s)


def _oldest_first(stamps: pd.DataFrame, any_order: bool) -> pd.DataFrame:
    """The order of the rows must survive where it tells the two hours of a clock change apart."""
    moves = np.sign(np.diff(_wall(stamps).values).astype(float))
    if moves.sum() < 0:
        stamps = stamps.iloc[::-1]
    if stamps.day.is_monotonic_decreasing or any_order:  # newest day first, but its hours rising
        stamps = stamps.sort_values("day", kind="stable")
    wall = _wall(stamps) - _seconds(stamps.offset_s.fillna(0.0))
    return stamps.iloc[wall.argsort()] if any_order and wall.is_unique else stamps


def _clock_axis(timing: Timing, stamps: pd.DataFrame) -> Axis:
    if len(stamps) > 2 and (np.diff(stamps.clock_s) < 0).all():
        stamps = stamps.iloc[::-1]
    times_s = stamps.clock_s.to_numpy(float, copy=True)
    gaps_s = np.diff(times_s)
    # A step back is midnight only if it then makes a step no longer than the others.
    midnight = (gaps_s < 0) & (gaps_s + S_PER_DAY <= gaps_s.max(initial=0))
    times_s[1:] += S_PER_DAY * np.cumsum(midnight)
    lengths_s = _ending_lengths_s(times_s) if timing.ending else _stated_lengths_s(stamps, times_s)
    starts = _seconds(times_s - lengths_s if timing.ending else times_s)
    _require_rising(starts, stamps)
    return Axis(stamps.index.to_numpy(), starts.rename("time"), lengths_s)


def _ending_lengths_s(ends_s: Array) -> Array:
    """The usual step, so that a missing row stays a gap; months last from the end before."""
    gaps_s = np.diff(ends_s)
    usual_s = pd.Series(gaps_s[gaps_s > 0]).mode().min() if (gaps_s > 0).any() else S_PER_H
    own_s = np.r_[usual_s, gaps_s]
    if usual_s > 27 * S_PER_DAY:
        return own_s
    return np.where(own_s > 0, np.minimum(own_s, usual_s), usual_s)


def _stated_lengths_s(stamps: pd.DataFrame, starts_s: Array) -> Array:
    """An end may be written as the last minute or the last day that still belongs to the row."""
    lengths_s = stamps.length_s.replace(np.inf, np.nan).to_numpy()
    short_s = np.diff(starts_s) - lengths_s[:-1]
    inclusive = short_s.size and short_s[0] in (1, 60, S_PER_DAY) and (short_s == short_s[0]).all()
    return lengths_s + short_s[0] if inclusive else lengths_s


def _dated_axis(timing: Timing, stamps: pd.DataFrame) -> Axis:
    """Publishers label the hours of a clock change in several ways; only one of them fits."""
    wall, zone = _wall(stamps), timing.zone
    wall_s = (wall - wall[0]).total_seconds().to_numpy()
    readings: list[Callable[[], pd.DatetimeIndex]]
    if timing.ending:
        lengths_s = _ending_lengths_s(wall_s - stamps.offset_s.fillna(0.0).to_numpy())
        readings = [
            lambda: localized(wall - _seconds(lengths_s), stamps, zone),
            lambda: localized(wall, stamps, zone) - _seconds(lengths_s),
            lambda: localized(_before_skip(wall - _seconds(lengths_s), zone), stamps, zone),
        ]
    else:
        lengths_s = _stated_lengths_s(stamps, wall_s)
        readings = [lambda: localized(wall, stamps, zone)]
    if timing.numbered and zone is None:
        _refuse_uneven_days(timing, stamps)
    elif timing.numbered:
        readings.append(lambda: _counted_from_midnight(timing, stamps))
    errors = []
    for reading in readings:
        try:
            starts = reading()
            _require_rising(starts, stamps)
            return Axis(
                stamps.index.to_numpy(), starts.rename("time"), _true_lengths_s(starts, lengths_s)
            )
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _before_skip(starts: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """The row that ends as the clocks go forward may be stamped with their new time."""
    summer = np.ones(len(starts), bool)
    skipped = starts.tz_localize(zone, ambiguous=summer, nonexistent="NaT").isna()
    return starts - _seconds(S_PER_H * skipped)


def _true_lengths_s(starts: pd.DatetimeIndex, wall_s: Array) -> Array:
    """A day may have 23 or 25 hours, and an hour that ends at a clock change still has one."""
    long = wall_s >= S_PER_DAY
    if starts.tz is not None and long.any():
        ends = starts.tz_localize(None) + _seconds(np.where(long, wall_s, 0.0))
        summer = np.ones(len(ends), bool)
        ends = ends.tz_localize(starts.tz, ambiguous=summer, nonexistent="shift_forward")
        wall_s = np.where(long, (ends - starts).total_seconds(), wall_s)
    return np.minimum(wall_s, np.r_[(starts[1:] - starts[:-1]).total_seconds(), np.inf])


def _day_lengths_s(timing: Timing, stamps: pd.DataFrame) -> Array:
    """For each row, how far the numbers of its day reach."""
    ends_s = stamps.clock_s + stamps.length_s - timing.day_start_s
    return ends_s.groupby(stamps.day).transform("max").to_numpy()


def _refuse_uneven_days(timing: Timing, stamps: pd.DataFrame) -> None:
    lengths_s = _day_lengths_s(timing, stamps)
    short = (lengths_s == 23 * S_PER_H) & (stamps.day.dt.dayofweek >= 5).to_numpy()
    odd = (lengths_s > S_PER_DAY) | (short & (stamps.day < stamps.day.max()).to_numpy())
    if odd.any():
        raise InputError(
            f"{place(stamps, odd.argmax())} begins a day of {lengths_s[odd][0] / S_PER_H:g} hours, "
            f"which may be a clock change. Pass {ZONE_REMEDY}."
        )


def _counted_from_midnight(timing: Timing, stamps: pd.DataFrame) -> pd.DatetimeIndex:
    """The hours are numbered 1 to 23, or 1 to 25, on the day of a clock change."""
    begins = pd.DatetimeIndex(stamps.day) + pd.Timedelta(seconds=timing.day_start_s)
    begin, end = (
        (begins + pd.Timedelta(days=days)).tz_localize(
            timing.zone, ambiguous=np.ones(len(begins), bool), nonexistent="shift_forward"
        )
        for days in (0, 1)
    )
    true_s, counted_s = (end - begin).total_seconds(), _day_lengths_s(timing, stamps)
    if ((true_s != counted_s) & (true_s != S_PER_DAY)).any() or (counted_s > true_s).any():
        raise InputError("the numbers do not fit the days")
    return begin + _seconds(stamps.clock_s - timing.day_start_s)


def _require_rising(starts: pd.Index, stamps: pd.DataFrame) -> None:
    back = np.flatnonzero(starts[1:] <= starts[:-1]) + 1
    if not back.size:
        return
    row = back[0]
    naive = isinstance(starts, pd.DatetimeIndex) and starts.tz is None
    if (
        naive
        and starts[row].dayofweek == 6
        and starts[row].hour <= 4
        and 2 * back.size <= len(starts)
    ):
        remedy = f"If the clock was set back, pass {ZONE_REMEDY}"
    elif 4 * starts.duplicated().sum() >= len(starts) > 2:
        remedy = (
            "If a column tells several series apart, pass its heading as names=, or pick one with "
            "where=. If one numbers the hours, pass it and the date's as time="
        )
    else:
        remedy = "Correct its time, sort the rows, or delete the row if it is there twice"
    raise InputError(f"{place(stamps, row)} is not later than the row before. {remedy}.")
