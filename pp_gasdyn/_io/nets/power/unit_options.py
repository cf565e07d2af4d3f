"""Lays the keywords `reserve_mw` and `commitment` onto the power side."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import name_time
from pp_gasdyn._base.errors import InputError, Mistakes, name_rows
from pp_gasdyn._base.units import TIME_TOLERANCE_S
from pp_gasdyn._data.committed import with_columns, with_commitment
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.state import match
from pp_gasdyn._data.system import System, Window
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.profiles.set_profile import set_profile

_HOLDER = ("the keyword", "reserve_mw")  # the table and column by which messages name the Series


def refuse_without_power(options: Options, mistakes: Mistakes) -> None:
    for name, given in (
        ("reserve_mw", np.any(options.reserve_mw)),
        ("commitment", options.commitment),
    ):
        if given:
            mistakes.add(f"{name} needs a power net. Pass one, or leave {name} out.")


def read_reserve(options: Options, window: Window) -> Array:
    """(T, 1). A Series is read like a profile, whose rows hold `profile_step_s` unless timed."""
    given = options.reserve_mw
    if not isinstance(given, pd.Series):
        return np.full((window.steps, 1), given or 0.0, float)
    timed = given.index.name == "time_s" or not pd.api.types.is_numeric_dtype(given.index)
    step_s = options.profile_step_s or options.dt_s
    if not timed and (np.diff(given.index) != 1).any():
        raise InputError(
            "reserve_mw: its rows are not numbered in steps of one. Give it an index of dates or "
            "durations, or one of seconds named 'time_s'."
        )
    holder: dict[str, Any] = {_HOLDER[0]: pd.DataFrame(index=[0])}
    set_profile(holder, *_HOLDER, given.rename(0), None if timed else step_s)
    mistakes = Mistakes()
    means = Profiles(holder, mistakes, step_s, window.origin).mean(*_HOLDER, window)
    if mistakes.lines and not timed:
        mistakes.add(f"reserve_mw has no times, so each row holds {step_s:g} s (profile_step_s).")
    mistakes.raise_any()
    assert means is not None
    reserve_mw = means.to_numpy(float)
    if (reserve_mw < 0).any() or np.isinf(reserve_mw).any():
        raise InputError("reserve_mw has a value that is negative or infinite. Enter zero or more.")
    return reserve_mw


def as_given(system: System, options: Options) -> System:
    """With each committable unit on where it was in an earlier run, and is still in service."""
    earlier = options.commitment
    if earlier is None or system.power is None:
        return system
    old, new = earlier.system.power, system.power
    if old is None:
        raise InputError("commitment is a result without a power side. Pass one that has it.")
    if not len(new.commitment):
        found = match(new.units, old.commitment)
        if len(found) and not (new.units.max_mw[:, found[found >= 0]] > 0).any():  # all are out
            return system
        raise InputError("commitment is given, but no unit is committable. Set gen.committable.")
    found = match(old.units, new.commitment)
    for table in np.unique(new.commitment.table[found < 0]):
        rows = name_rows(new.commitment.index[(found < 0) & (new.commitment.table == table)])
        raise InputError(
            f"{table}, {rows}: the result given as `commitment` has no such unit. Pass a result "
            "of the same net."
        )
    given, (steps, onwards) = new.commitment, _steps_of(old.window, new.window)
    planned = old.units.on[np.append(steps, onwards)][:, found]
    old_available = with_columns(old.units, old.commitment.unit, max_mw=old.commitment.max_mw)
    available = np.vstack([given.available, old_available.max_mw[onwards][:, found] > 0])
    on, allowed = planned[: len(steps)], given.allowed
    if steps[0] and isinstance(options.initial, str):  # `initial_h` is for the plan's start
        before_s = new.units.initial_s.copy()
        rested_s = np.minimum(before_s[given.unit], -given.min_down_s)
        before_s[given.unit] = np.where(before_s[given.unit] < 0, rested_s, before_s[given.unit])
        system = replace(system, power=replace(new, units=replace(new.units, initial_s=before_s)))
    return with_commitment(
        system,
        on=on & given.available,
        allowed=allowed & (on | ~given.available),
        until_stop_s=_until_stops(planned, available, new.window.dt_s)[: len(steps)],
        kept=True,
    )


def _until_stops(planned: Array, available: Array, dt_s: float) -> Array:
    """Infinite where a spell ends by a trip, which needs no lower output, or does not end."""
    left_s = np.full(planned.shape, np.inf)
    for step in reversed(range(len(planned) - 1)):
        ahead_s = np.where(planned[step + 1], left_s[step + 1] + dt_s, 0.0)
        left_s[step] = np.where(available[step + 1], ahead_s, np.inf)
    return left_s


def _steps_of(old: Window, new: Window) -> tuple[Array, Array]:
    """The old step in which the middle of each new one lies, and of each that might follow."""
    if old.origin is not None and new.origin is not None:
        late_s = (old.origin - new.origin).total_seconds()
        old = replace(old, start_s=old.start_s + late_s, origin=new.origin)
    if new.start_s < old.start_s - TIME_TOLERANCE_S or new.end_s > old.end_s + TIME_TOLERANCE_S:
        spans = [
            f"{name_time(w.origin, w.start_s)} to {name_time(w.origin, w.end_s)}"
            for w in (old, new)
        ]
        raise InputError(
            f"commitment covers {spans[0]}, but the run needs {spans[1]}. Change the run's window. "
            "A lookahead_h counts towards what a run needs, but not towards what its result covers."
        )
    middles_s = new.times_s - new.dt_s / 2, np.arange(new.end_s + new.dt_s / 2, old.end_s, new.dt_s)
    steps, onwards = (np.searchsorted(old.times_s, times_s) for times_s in middles_s)
    return steps, onwards
