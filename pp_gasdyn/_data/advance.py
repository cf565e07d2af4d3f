"""Moves a state on through a run of any kind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S

from .schedule import Schedule
from .state import ByElement, State
from .switches import position_of
from .system import CLOSED, GasSystem, System


def state_after(system: System, schedule: Schedule, step: int, first: State) -> State:
    """The state at the end of a gas step, counted from 0, of a run that began at `first`.

    What the run does not model stays as it was: a stock keeps its level, and a clock runs on.
    """
    gas, elapsed_s = schedule.gas, (step + 1) * system.gas.window.dt_s
    position, position_s = _positions(system.gas, step, first)
    state = replace(
        first,
        mesh=gas.mesh,
        node_pa=gas.node_pa[step],
        point_pa=gas.point_pa[step],
        point_kg_per_s=gas.point_kg_per_s[step],
        store_kg=first.store_kg.updated(ByElement.taken(system.gas.stores, gas.store_kg[step])),
        start_fuel_kg=ByElement(),
        supply_kg_per_s=ByElement.taken(system.gas.supplies, gas.supply_kg_per_s[step]),
        unit_mw=ByElement(),
        on_s=ByElement((key, s + np.copysign(elapsed_s, s)) for key, s in first.on_s.items()),
        position=position,
        position_s=position_s,
    )
    return _with_plants(state, system, schedule, step // system.steps_per_dispatch, first)


def _positions(gas: GasSystem, step: int, first: State) -> tuple[ByElement, ByElement]:
    """An element that is set by hand to another mode is free of its past."""
    position, held_s, dt_s = ByElement(first.position), ByElement(first.position_s), gas.window.dt_s
    modes = {
        key: position_of(group.mode[: step + 1, at])
        for group in (gas.links, gas.compressors)
        for at, key in enumerate(group.keys)
        if key in position
    }
    for key, was in first.position.items():
        held_s[key] += (step + 1) * dt_s
        if np.any(modes.get(key, CLOSED) != was):
            del position[key], held_s[key]
    if (switches := gas.switches) is None:
        return position, held_s
    since_s = np.nan_to_num(first.position_s.of(switches), nan=np.inf, posinf=np.inf)
    made = switches.switched(first.position.of(switches))[: step + 1]
    for switched, free in zip(made, switches.free, strict=False):
        since_s = np.where(free, np.where(switched, 0.0, since_s) + dt_s, np.inf)
    for key in switches.keys_of(~switches.free[step]):
        position.pop(key, None)
    picked = (1.0 * switches.position[step], since_s)
    now, now_s = (ByElement.taken(switches, values, switches.free[step]) for values in picked)
    return position.updated(now), held_s.updated(now_s)


def _with_plants(
    state: State, system: System, schedule: Schedule, step: int, first: State
) -> State:
    """A unit that is not committable has long been on if it puts anything out, and else off."""
    power, plan, converters = system.power, schedule.power, system.converters
    if power is None or plan is None:
        return state
    units, given, fuels = power.units, power.commitment, power.fuels
    elapsed_s, before_s = (step + 1) * power.window.dt_s, first.on_s.of(units)
    off_s = np.where(np.isnan(before_s), -np.inf, np.minimum(before_s, 0.0) - elapsed_s)
    on_s = np.where(plan.unit_mw[step] > 0, np.inf, -np.inf)
    on_s = np.where(units.on[: step + 1].any(axis=0), on_s, off_s)
    on_s[given.unit] = given.on_s[step]
    # A simulation reads every output from `p_mw`, which says nothing about a later dispatch.
    dispatched = bool(plan.angle_rad.size) | units.controllable & units.generating

    burnt_mwh = plan.backup_mw[: step + 1].sum(axis=0) * power.window.dt_s / S_PER_H
    left_mwh = np.maximum(first.backup_mwh.of(converters) - burnt_mwh, 0.0)
    rate, since_s = fuels.start_kg / given.decision_s, on_s[converters.unit]
    started = (since_s > 0) & (since_s < elapsed_s + TIME_TOLERANCE_S)
    due_kg = np.fmax(first.start_fuel_kg.of(converters) - rate * elapsed_s, 0.0)
    due_kg += rate * np.where(started, np.maximum(given.decision_s - since_s, 0.0), 0.0)
    return replace(
        state,
        battery_mwh=first.battery_mwh.updated(
            ByElement.taken(power.batteries, plan.battery_mwh[step])
        ),
        backup_mwh=first.backup_mwh.updated(ByElement.taken(converters, left_mwh)),
        start_fuel_kg=ByElement.taken(converters, due_kg, due_kg > 0),
        unit_mw=ByElement.taken(units, plan.unit_mw[step], dispatched),
        on_s=state.on_s.updated(ByElement.taken(units, on_s)),
    )
