"""Time zero, and the window of a run."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.dates import (
    clock_s,
    elapsed_s,
    from_text,
    is_date,
    is_utc,
    name_time,
    seconds_to,
    to_text,
)
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import step_count
from pp_gasdyn._base.units import S_PER_DAY, S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.options import FixedStart, Options
from pp_gasdyn._data.system import Window

from .profiles.read import Profiles, common_origin

logger = logging.getLogger(__name__)

JOINT_ZERO = "gasdyn_joint_zero"  # on a gas net whose last time zero came from the power net

_DEFAULT_HOURS = 4.0


def lay_profiles(gas: Any, power: Any | None, options: Options, found: Mistakes) -> list[Profiles]:
    """The profiles of each net, counted from the run's time zero."""
    return _laid(gas, power, options, _time_zero(gas, power, options), found)


def windows(profiles: list[Profiles], options: Options, powered: bool) -> tuple[Window, Window]:
    """The gas steps and the power steps, with those of the lookahead."""
    origin, dt_s = profiles[0].origin, options.dt_s
    power_dt_s = options.power_dt_s if powered and options.power_dt_s else dt_s
    held = step_count(power_dt_s, dt_s, f"power_dt_s={power_dt_s:g}", "dt_s")
    start_s = _start_s(profiles, options)
    end_s = _end_s(profiles, options, start_s)
    what = f"The window of hours={(end_s - start_s) / S_PER_H:.10g}"
    if options.hours is None:
        what += f", from {name_time(origin, start_s)} to {name_time(origin, end_s)},"
    step_name = "dt_s" if held == 1 else "power_dt_s"
    steps = step_count(end_s - start_s, power_dt_s, what, step_name)
    if ahead_s := options.lookahead_h * S_PER_H:
        ahead = step_count(ahead_s, power_dt_s, f"lookahead_h={options.lookahead_h:g}", step_name)
        given = (options.hours, options.end) != (None, None)
        covered = (covered_s(profiles)[1] - end_s) / power_dt_s
        steps += ahead if given else int(np.clip(covered + 1e-6, 0, ahead))
        if steps <= ahead:
            raise InputError(
                f"lookahead_h={options.lookahead_h:g} leaves nothing to report before the profiles "
                f"end, at {name_time(origin, end_s)}. Shorten it, or extend the profiles."
            )
    return Window(start_s, dt_s, steps * held, origin), Window(start_s, power_dt_s, steps, origin)


def covered_s(profiles: Sequence[Profiles]) -> tuple[float, float]:
    """The span that all profiles cover; endless without any."""
    spans_s = [placing.span_s for side in profiles for _, placing in side.placed]
    firsts_s, lasts_s = zip((-np.inf, np.inf), *spans_s, strict=True)
    return max(firsts_s), min(lasts_s)


def explain_lookahead(
    profiles: Sequence[Profiles], options: Options, window: Window, mistakes: Mistakes
) -> None:
    """A profile that is too short is measured against a window that the user did not name."""
    too_short = covered_s(profiles)[1] < window.end_s - TIME_TOLERANCE_S
    if mistakes.lines and options.lookahead_h and too_short:
        mistakes.add(
            f"lookahead_h={options.lookahead_h:g} adds to the span that the profiles must cover. "
            "Shorten it, or leave out hours and end."
        )


def warn_of_window(profiles: Sequence[Profiles], options: Options, window: Window) -> None:
    """Of the defaults that may give another window than the one that is meant."""
    _warn_of_guessed_step(profiles, options)
    local = [block for side in profiles for block, placing in side.placed if placing.local_to]
    if local and window.origin and is_utc(window.origin) and not _zone_of(options.start):
        logger.warning(
            "%s: its days or clock times are taken in UTC, the only zone that the run knows. If "
            "they are local, give another profile or start the local zone.",
            local[0].place(),
        )
    daily = [block for side in profiles for block, placing in side.placed if placing.daily]
    last_s = covered_s(profiles)[1]
    by_default = options.hours is None and options.end is None
    if daily and by_default and window.end_s + TIME_TOLERANCE_S < last_s < np.inf:
        logger.warning(
            "%s: its clock times make the run one day long, although the other profiles reach to "
            "%s. Pass end or hours, and they repeat every day.",
            *(daily[0].place(), name_time(window.origin, last_s)),
        )


def _warn_of_guessed_step(profiles: Sequence[Profiles], options: Options) -> None:
    blocks = [block for side in profiles for block, _ in side.placed if block.numbered]
    if blocks and options.profile_step_s is None:
        rows = len(blocks[0].times.edges_s) - 1
        logger.warning(
            "%s: the rows of its %s have no times, so each is taken to hold for dt_s=%g, and its "
            "%d rows for %g h. Pass profile_step_s to say how long a row holds.",
            *(blocks[0].place(), blocks[0].source, options.dt_s),
            *(rows, rows * options.dt_s / S_PER_H),
        )


def joint_zero(gas: Any, power: Any, origin: pd.Timestamp | None) -> dict[str, str] | None:
    """What a later run of the gas net alone needs to keep this time zero; None if nothing."""
    if origin is None or common_origin([power]) != origin:
        return None
    if (own := common_origin([gas])) == origin:
        return None
    return {"zero": to_text(origin), "own": "" if own is None else to_text(own)}


def _laid(
    gas: Any, power: Any | None, options: Options, origin: pd.Timestamp | None, found: Mistakes
) -> list[Profiles]:
    step_s = options.profile_step_s or options.dt_s
    return [Profiles(net, found, step_s, origin) for net in (gas, power) if net is not None]


def _time_zero(gas: Any, power: Any | None, options: Options) -> pd.Timestamp | None:
    """The earliest date in the profiles, unless an earlier run's time zero still serves."""
    if isinstance(options.start, FixedStart):
        return options.start.origin
    own = common_origin([gas, power])
    if own is not None and is_utc(own) and (zone := _zone_of(options.start)):
        own = own.tz_convert(zone)
    continues = not isinstance(options.initial, str)
    earlier = _earlier_zero(gas, power, options, own)
    if earlier is not None and earlier != own:
        profiles = _laid(gas, power, options, earlier, Mistakes())
        if _serves(profiles, options) and not (continues and _is_fresh_axis(profiles, options)):
            return earlier
    return pd.Timestamp(options.start) if own is None and options.start is not None else own


def _earlier_zero(
    gas: Any, power: Any | None, options: Options, own: pd.Timestamp | None
) -> pd.Timestamp | None:
    """That of the result in `initial`, or of the last joint run if the power net is left out."""
    earlier, joint = None, gas.get(JOINT_ZERO)
    if not isinstance(options.initial, str):
        earlier = options.initial.system.gas.window.origin
    elif power is None and joint and joint["own"] == ("" if own is None else to_text(own)):
        earlier = from_text(joint["zero"])
    if earlier is None or own is None:
        return earlier
    return earlier if (earlier.tz is None) == (own.tz is None) else None


def _serves(profiles: list[Profiles], options: Options) -> bool:
    """Whether the profiles cover the window, as counted from their time zero."""
    first_s, last_s = covered_s(profiles)
    try:
        start_s = _start_s(profiles, options)
        end_s = _end_s(profiles, options, start_s)
    except InputError:
        return False
    return max(first_s, 0) <= start_s + TIME_TOLERANCE_S and end_s <= last_s + TIME_TOLERANCE_S


def _is_fresh_axis(profiles: list[Profiles], options: Options) -> bool:
    """Whether the profiles are all dated and start later, and no keyword names a time."""
    dated = all(block.times.start is not None for side in profiles for block, _ in side.placed)
    named = (options.start, options.end, options.start_h) != (None, None, None)
    return dated and not named and covered_s(profiles)[0] > 0


def _zone_of(start: Any) -> Any:
    return pd.Timestamp(start).tz if is_date(start) else None


def _start_s(profiles: list[Profiles], options: Options) -> float:
    if isinstance(options.start, FixedStart):
        return options.start.start_s
    if options.start is not None:
        return seconds_to(profiles[0].origin, options.start, "start")
    if options.start_h is not None:
        return options.start_h * S_PER_H
    return max(covered_s(profiles)[0], 0.0)


def _end_s(profiles: list[Profiles], options: Options, start_s: float) -> float:
    origin = profiles[0].origin
    start = f"The window's start, at {name_time(origin, start_s)},"
    if options.start_h is not None and origin is None:
        start = f"start_h={options.start_h:g}"
    if options.hours is not None:
        return start_s + options.hours * S_PER_H
    if options.end is not None:
        if (end_s := seconds_to(origin, options.end, "end")) <= start_s:
            raise InputError(f"{start} is not before end='{options.end}'. Correct one of the two.")
        return end_s
    end_s = covered_s(profiles)[1]
    if origin is not None and any(p.daily for side in profiles for _, p in side.placed):
        a_day_on_s = clock_s(origin, np.array([start_s]))[0] + S_PER_DAY
        end_s = min(end_s, elapsed_s(origin, a_day_on_s))
    if end_s <= start_s:
        block = next(b for side in profiles for b, p in side.placed if p.span_s[1] == end_s)
        raise InputError(
            f"{start} is not before the end of the shortest profile, at {name_time(origin, end_s)} "
            f"({block.place()}). Start earlier, or extend the profiles."
        )
    return end_s if np.isfinite(end_s) else start_s + _DEFAULT_HOURS * S_PER_H
