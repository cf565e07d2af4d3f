"""Cuts a window's model to the steps that are kept, and joins the pieces again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import TIME_TOLERANCE_S
from pp_gasdyn._data.limit import Limit
from pp_gasdyn._data.schedule import Schedule
from pp_gasdyn._data.steps import over_steps, picked, stretch
from pp_gasdyn._model.build import build_dispatch, build_ogf
from pp_gasdyn._model.model import Model

_TIMED = ("times_s", "per_unit", "per_percent")  # the fields of a Limit


def head(model: Model, steps: int) -> Model:
    """The model of the first steps alone, with nothing asked of its end."""
    system, boundary = stretch(model.system, 0, steps), replace(model.boundary, terminal="free")
    dispatch = model.dispatch
    if dispatch is not None and system.power is not None:
        schedule = picked(dispatch.schedule, slice(system.power.window.steps))
        cost = _cost(build_dispatch(system, model.coefficients, boundary), schedule.unit_mw)
        limits = _until(dispatch.limits, system.gas.window.end_s)
        dispatch = replace(dispatch, schedule=schedule, cost=cost, limits=limits)
    return build_ogf(system, model.coefficients, boundary, dispatch)


def _until(limits: Sequence[Limit], end_s: float) -> tuple[Limit, ...]:
    early = [(limit, limit.times_s < end_s + TIME_TOLERANCE_S) for limit in limits]
    return tuple(
        replace(limit, **{name: getattr(limit, name)[at] for name in _TIMED})
        for limit, at in early
        if at.any()
    )


def _cost(dispatch: Model, unit_mw: Array) -> float:
    kinks, x = dispatch.power.kinks, np.zeros(dispatch.program.variables.size)
    x[dispatch["power.p_mw"]] = unit_mw
    x[dispatch["power.above_kink_mw"]] = np.maximum(unit_mw[:, kinks.unit] - kinks.at_mw, 0)
    return dispatch.costs(x)[1]


def stitch(schedules: Sequence[Schedule]) -> Schedule:
    """One schedule from those of consecutive stretches of one system."""
    return over_steps(lambda *values: np.concatenate(values), *schedules)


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
