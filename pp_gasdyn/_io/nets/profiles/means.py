"""Lays a profile on a run's time axis, and averages it over the steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import clock_changes_s, clock_s, elapsed_s
from pp_gasdyn._base.units import S_PER_DAY, TIME_TOLERANCE_S
from pp_gasdyn._data.system import Window

from .blocks import Block
from .times import Times


@dataclass(frozen=True)
class Placing:
    """Where a profile's rows meet, in seconds from time zero."""

    edges_s: Array
    local_to: pd.Timestamp | None = None  # time zero, if the seconds are read off the local clock
    daily: bool = False  # it starts anew every day

    @classmethod
    def of(cls, times: Times, origin: pd.Timestamp | None) -> Placing | None:
        """None if the dates cannot be compared with time zero's."""
        start, edges_s = times.start, times.edges_s
        if origin is None or (start is None and not times.clock):
            return cls(edges_s)
        local = origin.tz_localize(None)
        if start is None:
            daily = abs(edges_s[-1] - edges_s[0] - S_PER_DAY) < TIME_TOLERANCE_S
            return cls(edges_s - (local - local.normalize()).total_seconds(), origin, daily)
        if (start.tz is None) == (origin.tz is None):
            return cls(edges_s + (start - origin).total_seconds())
        if start.tz is None and has_whole_days(times):
            return cls(edges_s + (start - local).total_seconds(), origin)
        if start.tz is not None and times.zone_in_heading:
            return cls(edges_s + (start.tz_localize(None) - local).total_seconds())
        return None

    @property
    def span_s(self) -> tuple[float, float]:
        if self.daily:
            return -np.inf, np.inf
        return self.time_s(0), self.time_s(-1)

    def time_s(self, edge: int) -> float:
        seconds = float(self.edges_s[edge])
        return seconds if self.local_to is None else elapsed_s(self.local_to, seconds)


def has_whole_days(times: Times) -> bool:
    """Rows of days or months without a time zone are those of the local calendar."""
    return not (times.edges_s % S_PER_DAY).any()


def step_means(block: Block, placing: Placing, window: Window) -> Array:
    """Of shape (T, n). The first and the last row stand in for times that the block lacks."""
    step, starts_s, ends_s = _stretches(placing, window)
    edges_s = _repeated(placing.edges_s, starts_s, ends_s) if placing.daily else placing.edges_s
    stretch, edge, from_s, to_s = _overlaps(edges_s, starts_s, ends_s)
    count = len(placing.edges_s) - 1
    pieces = _values_at(block, edge % count)
    if block.linear:
        after = (edge + 1) % count if placing.daily else np.minimum(edge + 1, count - 1)
        share = ((from_s + to_s) / 2 - edges_s[edge]) / np.diff(edges_s)[edge]
        pieces = pieces + share.clip(0, 1)[:, None] * (_values_at(block, after) - pieces)
    heads = np.searchsorted(step[stretch], np.arange(window.steps))
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(pieces * (to_s - from_s)[:, None], heads) / window.dt_s
    # Clipping takes the rounding error out of a step whose pieces are equal.
    return np.clip(means, np.minimum.reduceat(pieces, heads), np.maximum.reduceat(pieces, heads))


def _stretches(placing: Placing, window: Window) -> tuple[Array, Array, Array]:
    """The steps, cut at clock changes: each part's step, and its ends on the profile's axis."""
    cuts_s, origin = np.append(window.start_s, window.times_s), placing.local_to
    if origin is None:
        return np.arange(window.steps), cuts_s[:-1], cuts_s[1:]
    cuts_s = np.union1d(cuts_s, clock_changes_s(origin, window.start_s, window.end_s))
    starts_s = clock_s(origin, cuts_s[:-1])
    return np.searchsorted(window.times_s, cuts_s[1:]), starts_s, starts_s + np.diff(cuts_s)


def _repeated(edges_s: Array, starts_s: Array, ends_s: Array) -> Array:
    first, last = (np.array([starts_s.min(), ends_s.max()]) - edges_s[0]) // S_PER_DAY
    days_s = S_PER_DAY * np.arange(first, last + 1)
    return np.append(days_s[:, None] + edges_s[:-1], days_s[-1] + edges_s[-1])


def _overlaps(edges_s: Array, starts_s: Array, ends_s: Array) -> tuple[Array, Array, Array, Array]:
    """For each overlap of a stretch with a row: which stretch, which row, from when and to when."""
    edges_s = np.concatenate([[-np.inf], edges_s[1:-1], [np.inf]])
    first = np.searchsorted(edges_s, starts_s + TIME_TOLERANCE_S) - 1
    last = np.maximum(first, np.searchsorted(edges_s, ends_s - TIME_TOLERANCE_S) - 1)
    counts = last - first + 1
    stretch = np.repeat(np.arange(len(counts)), counts)
    row = first[stretch] + np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
    from_s = np.maximum(edges_s[row], starts_s[stretch])
    return stretch, row, from_s, np.minimum(edges_s[row + 1], ends_s[stretch])


def _values_at(block: Block, rows: Array) -> Array:
    """Of shape (rows, n); only the part of the stored lists that is needed becomes an array."""
    low, high = rows.min(), rows.max() + 1
    return np.array([values[low:high] for values in block.values], float).T[rows - low]
