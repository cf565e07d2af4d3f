"""A limit that falls faster than a ramp can follow takes the output down with it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array

from .boundary import BoundaryConditions
from .ranges import flow_range
from .system import System


def with_forced_falls(system: System, boundary: BoundaryConditions) -> System:
    """With ramp limits just wide enough to get from the start below every upper limit."""
    if boundary.periodic:
        return system
    gas, power, start = system.gas, system.power, boundary.start
    before = start.supply_kg_per_s.of(gas.supplies)
    ramp = _widened(
        gas.supplies.ramp_kg_per_s2, flow_range(gas.supplies)[1], before, gas.window.dt_s
    )
    system = replace(system, gas=replace(gas, supplies=replace(gas.supplies, ramp_kg_per_s2=ramp)))
    if power is None:
        return system
    units, given, dt_s = power.units, power.commitment, power.window.dt_s
    before = start.unit_mw.of(units)
    # An outage trips a committable unit, which needs no ramp.
    most_mw = np.where(given.available, given.max_mw, np.inf)
    ramp = _widened(given.ramp_mw_per_s, most_mw, before[given.unit], dt_s)
    before[given.unit] = np.nan
    units = replace(units, ramp_mw_per_s=_widened(units.ramp_mw_per_s, units.max_mw, before, dt_s))
    power = replace(power, units=units, commitment=replace(given, ramp_mw_per_s=ramp))
    return replace(system, power=power)


def _widened(ramp: Array, most: Array, before: Array, dt_s: float) -> Array:
    if not (before - dt_s * np.cumsum(ramp, axis=0) > most).any():
        return ramp
    ramp, lowest = ramp.copy(), before
    for step in range(len(ramp)):
        ramp[step] = np.fmax(ramp[step], (lowest - most[step]) / dt_s * (1 + 1e-6))
        lowest = lowest - ramp[step] * dt_s
    return ramp
