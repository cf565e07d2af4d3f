"""Systems cut to some of their steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array

from .system import System, Window


def over_steps(function: Callable[..., Array], *parts: Any) -> Any:
    """The first part, with `function` of all parts in place of each `TimeSeries` within it."""
    changes = {}
    for field in fields(parts[0]) if parts[0] is not None else ():
        values = [getattr(part, field.name) for part in parts]
        if str(field.type).startswith("TimeSeries") and values[0] is not None:
            changes[field.name] = function(*values)
        elif is_dataclass(values[0]):
            changes[field.name] = over_steps(function, *values)
    return replace(parts[0], **changes) if changes else parts[0]


def picked(part: Any, steps: slice | Array) -> Any:
    return over_steps(lambda values: values[steps].copy(), part)


def stretch(system: System, first: int, steps: int) -> System:
    """These gas steps of a system, or as many as it has; they must be whole power steps."""
    steps, held = min(steps, system.gas.window.steps - first), system.steps_per_dispatch

    def cut(old: Window, first: int, steps: int) -> tuple[Window, slice]:
        return old.part(first, steps), slice(first, first + steps)

    power = (system.power or system.gas).window
    return _cut(
        system, cut(system.gas.window, first, steps), cut(power, first // held, steps // held)
    )


def first_steps(system: System) -> System:
    """The system's first gas step and first power step, as a system of one step."""
    return one_step(system, 0)


def one_step(system: System, step: int) -> System:
    """A gas step and the power step that it lies in, as a system of one step."""
    old, dispatch = system.gas.window, step // system.steps_per_dispatch
    window = old.part(step, 1)
    return _cut(system, (window, slice(step, step + 1)), (window, slice(dispatch, dispatch + 1)))


def every(system: System, merge: int) -> tuple[System, slice]:
    """Steps `merge` times as long, with the data of their middles; and the power steps kept."""

    def cut(old: Window, merge: int) -> tuple[Window, slice]:
        longer = replace(old, dt_s=old.dt_s * merge, steps=old.steps // merge)
        return longer, slice(merge // 2, None, merge)

    power = cut((system.power or system.gas).window, max(merge // system.steps_per_dispatch, 1))
    return _cut(system, cut(system.gas.window, merge), power), power[1]


def averaged(system: System, merge: int) -> System:
    """Like `every`, but with the mean demands, supplies, prices and power limits of each step."""
    longer = every(system, merge)[0]
    names, steps = ("supplies", "sinks", "stores"), longer.gas.window.steps
    gas = replace(longer.gas, **{name: means(getattr(system.gas, name), steps) for name in names})
    if (power := longer.power) is not None:
        power = replace(means(system.power, power.window.steps), window=power.window)
    return replace(longer, gas=gas, power=power)


def means(part: Any, steps: int) -> Any:
    """The part in so many longer steps. What has no mean is taken at their middles."""

    def mean(values: Array) -> Array:
        merged = values.reshape(steps, len(values) // steps, values.shape[1])
        middle = merged[:, merged.shape[1] // 2]
        if values.dtype.kind != "f":
            return middle
        return np.where(np.isnan(merged).any(axis=1), middle, merged.mean(axis=1))

    return over_steps(mean, part)


def _cut(system: System, gas: tuple[Window, slice], power: tuple[Window, slice]) -> System:
    def side(part: Any, window: Window, steps: slice) -> Any:
        return None if part is None else replace(picked(part, steps), window=window)

    converters = picked(system.converters, power[1])
    return replace(
        system, gas=side(system.gas, *gas), power=side(system.power, *power), converters=converters
    )
