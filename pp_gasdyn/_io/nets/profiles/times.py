"""Works out from a frame's index when each of its rows holds."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import dates_at, name_date, name_time
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._base.units import S_PER_DAY, TIME_TOLERANCE_S

logger = logging.getLogger(__name__)

_SECOND, _HOUR = pd.Timedelta(seconds=1), pd.Timedelta(hours=1)
_JITTER_S = 0.1  # what a logger or a spreadsheet's rounding adds to a time
_SPRING_MONTHS = (3, 4, 9, 10)  # north and south


@dataclass(frozen=True)
class Times:
    """Where the rows of a profile meet."""

    start: pd.Timestamp | None  # the date of the first row, if it has one
    edges_s: Array  # from `start`; without one, from time zero
    clock: bool = False  # the rows are times of day, and `edges_s` counts from midnight
    zone_in_heading: bool = False  # only a file's heading gave the dates their zone

    def gaps(self) -> Array:
        """The rows that hold much longer than the others of an otherwise even series."""
        lengths_s = np.diff(self.edges_s)[:-1]  # the last one is only inferred
        if len(lengths_s) < 4:
            return np.zeros(0, int)
        usual_s = np.median(lengths_s)
        if (abs(lengths_s / usual_s - 1) < 0.15).mean() < 0.6:
            return np.zeros(0, int)
        # Three long rows on end are a change of resolution.
        run = np.cumsum(np.append(0, abs(lengths_s[1:] / lengths_s[:-1] - 1) > 0.15))
        return np.flatnonzero((lengths_s > 1.5 * usual_s) & (np.bincount(run)[run] < 3))


def gives_times(index: pd.Index) -> bool:
    kinds = ("datetime64", "datetime", "date", "timedelta64", "timedelta", "period")
    return index.inferred_type in kinds or index.name == "time_s"


def times_of(data: pd.DataFrame, step_s: float | None) -> Times:
    """`read_profile` leaves in `attrs` what its file says and an index cannot."""
    if step_s is not None and not (isinstance(step_s, Real) and 0 < float(step_s) < np.inf):
        raise InputError(f"step_s is {step_s!r}. Give a positive number of seconds.")
    index, clock = data.index, bool(data.attrs.get("clock"))
    if index.inferred_type == "time" and step_s is None:
        index, clock = _since_midnight(index), True
    if not gives_times(index):
        if step_s is None:
            raise InputError(
                "the rows have no times. Pass step_s, or give an index of dates or durations, "
                "or one of seconds named 'time_s'."
            )
        return Times(None, float(step_s) * np.arange(len(index) + 1))
    dates = _dates(index)
    start, times_s = _seconds(index, dates)
    _require_rising(index, times_s, step_s)
    last_s = step_s or _last_row_s(data, dates, times_s)
    clock = clock and index.inferred_type.startswith("timedelta")
    in_heading = bool(data.attrs.get("zone_in_heading"))
    return Times(start, np.append(times_s, times_s[-1] + last_s), clock, in_heading)


def skipped_hour(wall: pd.DatetimeIndex) -> int | None:
    """The row that follows a clock change, if these dates without a zone surely hold one.

    Sparse rows may be uneven on purpose, and a series of several years is mostly used in parts.
    """
    rows = _after_missing_hours(wall)
    return int(rows[0]) if len(rows) == 1 and (wall[1:] - wall[:-1]).min() <= _HOUR else None


def refuse_skipped_hour(times: Times) -> None:
    """Warns instead where `skipped_hour` is not sure."""
    if times.start is None or times.start.tz is not None:
        return
    wall = dates_at(times.start, times.edges_s[:-1])
    if (rows := _after_missing_hours(wall)).size:
        message = (
            f"the hour before {name_date(wall[rows[0]])} is missing, which looks like a clock "
            "change. Give the index its time zone, as in frame.tz_localize('Europe/Berlin'), or "
            "'UTC' if the clock did not change."
        )
        if skipped_hour(wall) is not None:
            raise InputError(message)
        logger.warning("In a profile, %s", message)


def _after_missing_hours(wall: pd.DatetimeIndex) -> Array:
    """The rows that are an hour late in a Sunday night in spring, if all other steps are even."""
    after, steps = wall[1:], wall[1:] - wall[:-1]
    if len(steps) < 2 or steps.min() <= pd.Timedelta(0):
        return np.zeros(0, int)
    late = (steps == steps.min() + _HOUR) & (after.dayofweek == 6)
    late &= after.hour.isin(range(1, 5)) & after.month.isin(_SPRING_MONTHS)
    return np.flatnonzero(late & (late | (steps == steps.min())).all()) + 1


def warn_of_month_ends(place: str, index: pd.Index) -> None:
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return
    if index.is_month_end.all() and index.normalize().is_unique:
        logger.warning(
            "%s: each row holds from the month's last day on. If it is meant for that month, pass "
            "frame.to_period('M').",
            place,
        )


def warn_of_gaps(
    subject: str, spans_s: list[tuple[float, float]], origin: pd.Timestamp | None
) -> None:
    longest = max(spans_s, key=lambda span_s: span_s[1] - span_s[0])
    start, end = (name_time(origin, time_s) for time_s in longest)
    more = f", and {len(spans_s) - 1} more" if len(spans_s) > 1 else ""
    logger.warning(
        "%s has a gap from its row at %s to the next at %s%s. The rows at a gap's edge stand in "
        "for the missing ones; add those if that is not meant.",
        *(subject, start, end, more),
    )


def _since_midnight(index: pd.Index) -> pd.Index:
    times_s = pd.to_timedelta([time.replace(tzinfo=None).isoformat() for time in index]) / _SECOND
    days = np.cumsum(np.append(0, np.diff(times_s) < 0)).clip(max=1)
    return pd.to_timedelta(times_s + S_PER_DAY * days, unit="s")


def _dates(index: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    if not index.inferred_type.startswith("date"):
        return None
    zoned = {getattr(date, "tzinfo", None) is not None for date in index}
    if len(zoned) > 1:
        raise InputError("only some dates have a time zone. Give all of them one.")
    return pd.DatetimeIndex(pd.to_datetime(index, utc=zoned.pop()))


def _seconds(index: pd.Index, dates: pd.DatetimeIndex | None) -> tuple[pd.Timestamp | None, Array]:
    if dates is None and index.inferred_type.startswith("timedelta"):
        return None, _steadied((pd.TimedeltaIndex(index) / _SECOND).to_numpy(float))
    if dates is None:
        return None, _steadied(np.asarray(pd.to_numeric(index, errors="coerce"), float))
    if dates.hasnans:
        return None, np.full(len(dates), np.nan)
    whole = dates[0] - pd.Timedelta(microseconds=dates[0].microsecond)
    times_s = _steadied(((dates - whole) / _SECOND).to_numpy(float))
    return whole + pd.Timedelta(microseconds=round(1e6 * times_s[0])), times_s - times_s[0]


def _steadied(times_s: Array) -> Array:
    """Times that are minutes apart and all but whole seconds are those whole seconds."""
    whole_s = np.rint(times_s)
    jitters = (np.diff(whole_s) >= 60).all() and (abs(times_s - whole_s) < _JITTER_S).all()
    return whole_s if jitters else times_s


def _require_rising(index: pd.Index, times_s: Array, step_s: float | None) -> None:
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


def _last_row_s(data: pd.DataFrame, dates: pd.DatetimeIndex | None, times_s: Array) -> float:
    """To the end of its period, month or day where the rows are such; else as the one before."""
    end = None if dates is None else _calendar_end(data.index, dates)
    if dates is not None and end is not None:
        return float((end - dates[-1]) / _SECOND)
    as_read = data.attrs.get("last_rows") == [str(time) for time in data.index[-2:]]
    if "last_row_s" in data.attrs and (as_read or len(times_s) == 1):
        return float(data.attrs["last_row_s"])
    if len(times_s) == 1:
        raise InputError("one row alone does not say how long it holds. Pass step_s.")
    return float(times_s[-1] - times_s[-2])


def _calendar_end(index: pd.Index, dates: pd.DatetimeIndex) -> Any:
    if isinstance(index, pd.PeriodIndex):
        return (index[-1] + 1).start_time
    local = dates.tz_localize(None)[-3:]
    if len(local) < 2 or len(set(local.time)) > 1:
        return None
    months = 12 * local.year + local.month
    if len(set(local.day)) == 1:
        end = local[-1] + pd.DateOffset(months=int(months[-1] - months[-2]))
    else:
        end = local[-1] + (local[-1] - local[-2])
    return end.tz_localize(dates.tz, ambiguous=True, nonexistent="shift_forward")
