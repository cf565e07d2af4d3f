"""Cuts systems, schedules and models to a stretch of their steps, and joins the pieces again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from ._binding import Limit
from ._model.memory import Ends
from ._model.model import Model, dispatch_side
from ._profile import TIME_TOLERANCE_S
from ._schedule import Schedule
from ._system import Array, PowerSystem, System, Window

_TIMED = ("times_s", "per_unit", "per_percent")  # the fields of a Limit


def _over_steps(function: Callable[..., Any], *parts: Any) -> Any:
    """The first part, with `function` of all parts in place of each field that has steps."""
    first = parts[0]
    if isinstance(first, np.ndarray) and first.ndim == 2:
        return function(*parts)
    if not is_dataclass(first) or isinstance(first, type):
        return first
    names = [field.name for field in fields(first)]
    return replace(
        first, **{n: _over_steps(function, *(getattr(p, n) for p in parts)) for n in names}
    )


def _cut(part: Any, first: int, steps: int) -> Any:
    return _over_steps(lambda values: values[first : first + steps].copy(), part)


def _cut_side(side: Any, first: int, steps: int) -> Any:
    old = side.window
    window = Window(old.start_s + first * old.dt_s, old.dt_s, steps)
    return replace(_cut(side, first, steps), window=window)


def stretch(system: System, first: int, steps: int) -> System:
    """These gas steps of a system, or as many as it has; they must be whole power steps."""
    steps, held = min(steps, system.gas.window.steps - first), system.steps_per_dispatch
    dispatches = (first // held, steps // held)
    return replace(
        system,
        gas=_cut_side(system.gas, first, steps),
        power=None if system.power is None else _cut_side(system.power, *dispatches),
        converters=replace(system.converters, on=_cut(system.converters.on, *dispatches)),
    )


def head(model: Model, steps: int) -> Model:
    """The model of the first steps alone, with nothing asked of its end."""
    system, ends = stretch(model.system, 0, steps), replace(model.ends, terminal="free")
    dispatch = model.dispatch
    if dispatch is not None and system.power is not None:
        schedule = _cut(dispatch.schedule, 0, system.power.window.steps)
        cost = _dispatch_cost(system.power, ends, schedule.unit_mw)
        limits = _until(dispatch.limits, system.gas.window.end_s)
        dispatch = replace(dispatch, schedule=schedule, cost=cost, limits=limits)
    kept = Model(system, model.law, ends, dispatch)
    kept.loading_percent = _cut(model.loading_percent, 0, steps // system.steps_per_dispatch)
    return kept


def _until(limits: Sequence[Limit], end_s: float) -> tuple[Limit, ...]:
    early = [(limit, limit.times_s < end_s + TIME_TOLERANCE_S) for limit in limits]
    return tuple(
        replace(limit, **{name: getattr(limit, name)[at] for name in _TIMED})
        for limit, at in early
        if at.any()
    )


def _dispatch_cost(power: PowerSystem, ends: Ends, unit_mw: Array) -> float:
    side, kinks = dispatch_side(power, ends), power.kinks
    variables = side.program.variables
    x = np.zeros(variables.size)
    x[side.p] = unit_mw
    x[variables["power.above_kink_mw"].ids] = np.maximum(unit_mw[:, kinks.unit] - kinks.at_mw, 0)
    return side.program.spent(x, "power")


def stitch(schedules: Sequence[Schedule]) -> Schedule:
    """One schedule from those of consecutive stretches of one system."""
    return _over_steps(lambda *values: np.concatenate(values), *schedules)


def stitch_limits(limits: Sequence[Limit]) -> list[Limit]:
    """Each limit once, with all the steps in which it binds; the dearest first."""
    pieces: dict[tuple[str, int, str, str], list[Limit]] = {}
    for limit in limits:
        pieces.setdefault((limit.table, limit.element, limit.column, limit.relax), []).append(limit)
    joined = []
    for same in pieces.values():
        timed: dict[str, Any] = {n: np.concatenate([getattr(s, n) for s in same]) for n in _TIMED}
        joined.append(replace(same[0], **timed))
    return sorted(joined, key=lambda limit: -limit.per_percent.sum())
