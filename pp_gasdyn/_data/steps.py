"""Systems cut to some of their steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from .system import System, Window


def over_steps(function: Callable[..., Any], *parts: Any) -> Any:
    """The first part, with `function` of all parts in place of each field that has steps."""
    first = parts[0]
    if isinstance(first, np.ndarray) and first.ndim == 2:
        return function(*parts)
    if not is_dataclass(first) or isinstance(first, type):
        return first
    names = [field.name for field in fields(first)]
    return replace(
        first, **{n: over_steps(function, *(getattr(p, n) for p in parts)) for n in names}
    )


def picked(part: Any, steps: slice) -> Any:
    return over_steps(lambda values: values[steps].copy(), part)


def stretch(system: System, first: int, steps: int) -> System:
    """These gas steps of a system, or as many as it has; they must be whole power steps."""
    steps, held = min(steps, system.gas.window.steps - first), system.steps_per_dispatch

    def cut(old: Window, first: int, steps: int) -> tuple[Window, slice]:
        return Window(old.start_s + first * old.dt_s, old.dt_s, steps), slice(first, first + steps)

    power = (system.power or system.gas).window
    return _cut(
        system, cut(system.gas.window, first, steps), cut(power, first // held, steps // held)
    )


def first_steps(system: System) -> System:
    """The system's first gas step and first power step, as a system of one step."""
    one = replace(system.gas.window, steps=1), slice(1)
    return _cut(system, one, one)


def every(system: System, merge: int) -> tuple[System, slice]:
    """Steps `merge` times as long, with the data of their middles; and the power steps kept."""

    def cut(old: Window, merge: int) -> tuple[Window, slice]:
        longer = Window(old.start_s, old.dt_s * merge, old.steps // merge)
        return longer, slice(merge // 2, None, merge)

    power = cut((system.power or system.gas).window, max(merge // system.steps_per_dispatch, 1))
    return _cut(system, cut(system.gas.window, merge), power), power[1]


def _cut(system: System, gas: tuple[Window, slice], power: tuple[Window, slice]) -> System:
    def side(part: Any, window: Window, steps: slice) -> Any:
        return None if part is None else replace(picked(part, steps), window=window)

    converters = replace(system.converters, on=picked(system.converters.on, power[1]))
    return System(side(system.gas, *gas), side(system.power, *power), converters, system.drives)
