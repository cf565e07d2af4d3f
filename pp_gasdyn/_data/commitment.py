"""The units that may be off, and what gas units burn besides their curve.

The steps are the power side's. `committed.py` lays a choice of these onto the units' limits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array, TimeSeries
from pp_gasdyn._base.units import TIME_TOLERANCE_S

from .system import Elements, Window


@dataclass(frozen=True)
class Commitment(Elements):
    """The committable units. Their limits and costs here are those while they are on."""

    unit: Array
    on: TimeSeries  # the present choice
    on_s: TimeSeries  # at each step's end, how long it has been on, or minus how long off
    allowed: TimeSeries  # where it may be chosen to run
    min_mw: TimeSeries
    max_mw: TimeSeries  # zero from an outage's start to the end of its last decision step
    cost_per_h: TimeSeries
    ramp_mw_per_s: TimeSeries
    start_cost: Array
    stop_cost: Array
    min_up_s: Array
    min_down_s: Array
    max_start_mw: Array  # in the first dispatch step of a run, and in the last
    decision_s: float
    dispatch_s: float  # the power step that was asked for, also in a system with longer ones
    kept: bool = False  # `on` is given, so nothing is left to decide
    trips: TimeSeries | None = None  # throughout each decision step within which an outage begins
    starved: TimeSeries | None = None  # where it has tripped for want of gas
    until_stop_s: TimeSeries | None = None  # from each step's end to the next stop that is kept

    @property
    def open(self) -> bool:
        return len(self) > 0 and not self.kept

    @property
    def available(self) -> Array:
        return self.max_mw > 0

    def start_limit_mw(self, dt_s: float, ramping: bool = True) -> Array:
        """(T, n): the most mean output in a step of `dt_s` after a start, or before a stop."""
        limits = [np.minimum(self.max_start_mw, self.max_mw)]
        rise_mw = self.ramp_mw_per_s * self.dispatch_s if ramping else np.inf
        for _ in range(1, round(dt_s / self.dispatch_s)):
            limits.append(np.minimum(limits[-1] + rise_mw, self.max_mw))
        return np.mean(limits, axis=0)


@dataclass(frozen=True)
class Fuels:
    """One entry for each converter. The second fuel is counted in the power that it gives."""

    start_kg: Array
    market_cost_per_kg: TimeSeries  # what a dispatch that comes first takes the gas to cost
    has_backup: Array
    backup_cost_per_mwh: TimeSeries
    backup_mwh: Array  # the stock at the start
    may_leave_gas: Array  # it saves its no-load gas by running on the second fuel alone
    gas_fired: TimeSeries  # the present choice: False while it does so

    @classmethod
    def plain(cls, steps: int, count: int) -> Fuels:
        """Of converters that burn their curve and nothing else."""
        none, free, never = np.zeros(count), np.zeros((steps, count)), np.zeros(count, bool)
        return cls(none, free, never, free, none, never, np.ones((steps, count), bool))


def whole_steps_s(span_s: float, dt_s: float) -> float:
    """Rounded up to a whole number of steps."""
    return dt_s * max(math.ceil(span_s / dt_s - 1e-9), 1)


def decision_numbers(window: Window, decision_s: float) -> Array:
    """The decision step that each step of a window begins in."""
    return ((window.dt_s * np.arange(window.steps) + TIME_TOLERANCE_S) // decision_s).astype(int)


def first_of_each(numbers: Array) -> Array:
    """Which steps begin a decision step."""
    return np.diff(numbers, prepend=-1) > 0


def at_decisions(values: Array, window: Window, decision_s: float) -> Array:
    """In each step, the row with which its decision step begins."""
    numbers = decision_numbers(window, decision_s)
    return values[np.searchsorted(numbers, numbers)]


def previous(on: Array, before_s: Array) -> Array:
    """(T, n): whether each unit was on a step earlier. An unknown state does not change."""
    return np.vstack([np.where(np.isnan(before_s), on[0], before_s > 0), on[:-1]])
