"""The power side's decisions: who runs, on which fuel, and which way a lossy battery works."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array

from .commitment import at_decisions
from .committed import with_columns, with_commitment
from .system import System


def chosen(system: System) -> dict[str, Array]:
    if (power := system.power) is None:
        return {}
    commitment, fuels, batteries = power.commitment, power.fuels, power.batteries
    begun = at_decisions(commitment.on, power.window, commitment.decision_s)
    on = np.where(commitment.available, commitment.on, begun)  # a trip is no decision
    choices = {
        "power.on": on if commitment.open else np.zeros(0),
        "power.gas_fired": fuels.gas_fired[:, fuels.may_leave_gas],
        "power.charging": batteries.charging[:, batteries.lossy & batteries.one_way],
    }
    return {name: values for name, values in choices.items() if values.size}


def fixed(system: System, decisions: dict[str, Array]) -> System:
    """`committed` does the rest when a model is built, since it needs the state at the start."""
    if (power := system.power) is None:
        return system
    commitment, fuels, batteries = power.commitment, power.fuels, power.batteries
    if "power.on" in decisions:
        on = decisions["power.on"] & commitment.allowed & commitment.available
        commitment = replace(commitment, on=on)
    if "power.gas_fired" in decisions:
        fuels = with_columns(fuels, fuels.may_leave_gas, gas_fired=decisions["power.gas_fired"])
    if "power.charging" in decisions:
        batteries = with_columns(batteries, batteries.lossy, charging=decisions["power.charging"])
        batteries = replace(batteries, one_way=True)
    power = replace(power, commitment=commitment, fuels=fuels, batteries=batteries)
    return replace(system, power=power)


def one_way(system: System, unit_mw: Array | None = None) -> System:
    """With a direction for each lossy battery and step to decide; at first, that of `unit_mw`."""
    if (power := system.power) is None or not power.batteries.lossy.any():
        return system
    at = power.batteries.unit[power.batteries.lossy]
    mw = power.units.max_mw if unit_mw is None else unit_mw
    return fixed(system, {"power.charging": mw[:, at] > 0})


def always_gas_fired(system: System) -> System:
    """For a dispatch that comes first, and takes it that the gas will arrive."""
    assert system.power is not None
    fuels = replace(system.power.fuels, may_leave_gas=np.zeros(len(system.converters), bool))
    return replace(system, power=replace(system.power, fuels=fuels))


def as_planned(system: System, plan: System) -> System:
    """With the commitment and the choice of fuel of a plan for the same units and power steps."""
    if system.power is None or plan.power is None:
        return system
    commitment = replace(plan.power.commitment, kept=True)
    power = replace(system.power, commitment=commitment, fuels=plan.power.fuels)
    return replace(system, power=power)


def steady_units(first: System, dispatched: bool) -> list[System]:
    """A first step in which no unit starts or stops, to find a steady state in.

    A unit is in its initial state if that is known, and otherwise as it is chosen to be. In case
    that has no steady state, a second system follows that asks no least output and no no-load fuel.
    """
    if (power := first.power) is None:
        return [first]
    given, fuels = power.commitment, replace(power.fuels, start_kg=0 * power.fuels.start_kg)
    first = replace(first, power=replace(power, reserve_mw=0 * power.reserve_mw, fuels=fuels))
    initial_s = power.units.initial_s[given.unit]
    on = np.where(np.isnan(initial_s) | dispatched, given.on, initial_s > 0)
    rules = {"kept": True, "min_down_s": 0 * given.min_down_s, "until_stop_s": None}
    first = with_commitment(first, on=on & given.available, **rules)
    if dispatched or not (len(given) or fuels.may_leave_gas.any()):
        return [first]
    loose = with_commitment(first, min_mw=0 * given.min_mw, ramp_mw_per_s=given.min_mw + np.inf)
    curves = first.converters.fuel_kg_per_s.copy()
    curves[np.isin(first.converters.unit, given.unit) | fuels.may_leave_gas, 0] = 0.0
    return [first, replace(loose, converters=replace(first.converters, fuel_kg_per_s=curves))]
