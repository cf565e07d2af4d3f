"""What can fail, and how an outage changes a scenario's copies of the nets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import Date, dates_at, is_date, name_time, seconds_to
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import OUTAGE_KINDS
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._io.nets.table import Table

from .override import override_profile
from .rupture import Rupture, can_rupture

Outage = tuple[str, int, float | Date | None, float | Date | None]

RUPTURE = "rupture"


def candidates(nets: Nets, kind: str, mistakes: Mistakes) -> list[int]:
    """The elements of one kind that are in service, so can fail."""
    net, name = _place(nets, kind)
    table = Table(net, name, profiles=Profiles(net, mistakes, 1.0), mistakes=mistakes)
    runs = table.flag("in_service", True) | table.has_profile("in_service")
    if kind == "ext_grid":
        runs &= table.text("type") != "t"  # that kind supplies no gas
    return list(table.index[can_rupture(table) if kind == RUPTURE else runs].tolist())


def _place(nets: Nets, kind: str) -> tuple[Any, str]:
    side, table = OUTAGE_KINDS[kind]
    if (net := getattr(nets, side)) is None:
        raise InputError(f"A {kind} is to fail, but there is no power net. Pass one.")
    return net, table


def take_out(
    nets: Nets,
    outages: Sequence[Outage],
    ruptures: dict[int, Rupture],
    window: Window,
    options: Options,
) -> float:
    """Lay the outages over the nets as profiles, and say when the first one begins."""
    first_step = window.steps
    for kind, index, start, end in outages:
        start_s, end_s = outage_span_s(start, end, window.origin)
        out = _steps_between(window, start_s, np.inf if kind == RUPTURE else end_s)
        if not out.any():
            first, last = (name_time(window.origin, s) for s in (window.start_s, window.end_s))
            raise InputError(
                f"The outage of {kind} {index} fills no step of the run, which goes from {first} "
                f"to {last} in steps of {window.dt_s:g} s. Change from_h and to_h, or the run's "
                "window or step."
            )
        if kind == RUPTURE:
            for valve, opened in ruptures[index].valve_states(out).items():
                _follow(nets.gas, "valve", "opened", valve, opened, window)
            shut_in = out & ~_steps_between(window, start_s, end_s)
            _shut_in(nets.gas, ruptures[index], shut_in, window, options)
        elif kind == "pipe" and index in ruptures:
            _shut_in(nets.gas, ruptures[index], out, window, options)
        else:
            net, name = _place(nets, kind)
            on = _flags(net, name, "in_service", index, window, options)
            _follow(net, name, "in_service", index, on & ~out, window)
        first_step = min(first_step, int(out.argmax()))
    return window.start_s + first_step * window.dt_s


def move_outages_to_valves(net: Any, rupture: Rupture, window: Window, options: Options) -> None:
    """A pipe that is out is shut at its ends, which are now the block valves of both halves."""
    pipe = rupture.halves[0]
    if (on := _flags(net, "pipe", "in_service", pipe, window, options)).all():
        return
    if not on.any() and not _holds_gas(options.initial, pipe):
        raise InputError(
            f"pipe {pipe} is out of service throughout, so the gas in it is not known and it "
            "cannot rupture. Choose another, or pass a result in which it has gas as `initial`."
        )
    _follow(net, "pipe", "in_service", pipe, on | True, window)
    _shut_in(net, rupture, ~on, window, options)


def _holds_gas(initial: Any, pipe: int) -> bool:
    return not isinstance(initial, str) and ("pipe", pipe) in initial.system.gas.pipes.keys


def _shut_in(net: Any, rupture: Rupture, steps: Array, window: Window, options: Options) -> None:
    for valve in rupture.block_valves:
        opened = _flags(net, "valve", "opened", valve, window, options)
        _follow(net, "valve", "opened", valve, opened & ~steps, window)


def _steps_between(window: Window, start_s: float, end_s: float) -> Array:
    """Those of which at least half lies between the two times."""
    edges_s = np.clip(np.append(window.start_s, window.times_s), start_s, end_s)
    return np.diff(edges_s) >= window.dt_s / 2 - TIME_TOLERANCE_S


def _flags(net: Any, name: str, column: str, index: int, window: Window, options: Options) -> Array:
    mistakes = Mistakes()
    profiles = Profiles(net, mistakes, options.profile_step_s or options.dt_s, window.origin)
    table = Table(net, name, window, profiles, mistakes)
    if index not in table.index.tolist():
        raise InputError(f"There is no {name} {index!r} to take out. Give a row's index.")
    on = table.flags(column, True)[:, table.index.tolist().index(index)]
    mistakes.raise_any()
    return on


def _follow(net: Any, table: str, column: str, index: int, flags: Array, window: Window) -> None:
    edges_s = np.append(window.start_s, window.times_s)
    states = pd.Series(np.append(flags, True), pd.Index(edges_s, name="time_s"), name=index)
    if window.origin is not None:
        states.index = dates_at(window.origin, edges_s)
    override_profile(net, table, column, states, None)


def outage_span_s(start: Any, end: Any, origin: pd.Timestamp | None) -> tuple[float, float]:
    """From time zero. Each of the two is a date, a number of hours or None."""

    def seconds(time: Any, name: str) -> float:
        return seconds_to(origin, time, name) if is_date(time) else time * S_PER_H

    start_s = 0.0 if start is None else seconds(start, "The outage's start")
    end_s = np.inf if end is None else seconds(end, "The outage's end")
    if end_s <= start_s:
        raise InputError(
            f"The outage ends at '{end}', not after its start. Correct one of the two."
        )
    return start_s, end_s
