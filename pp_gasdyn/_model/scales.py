"""Typical sizes, taken from the data, so that a 50 mbar street and a 100 bar trunk look alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.ranges import (
    flow_range,
)
from pp_gasdyn._data.system import PowerSystem, System

_UNPRICED_PER_KG = 1e-3
_SHED_OVER_TYPICAL = 1e3


@dataclass(frozen=True)
class Scales:
    pa: float
    kg_per_s: float
    kg: float
    shaft_mw: float
    mw: float
    mwh: float
    rad: float
    per_kg: float
    cost: float  # of one step
    share: float = 1.0  # of a binary

    def of(self, unit: str) -> float:
        """By a unit of the catalogue."""
        return float(getattr(self, unit.lower().replace("/", "_per_").replace(" ", "_")))


def scales_of(system: System, coefficients: Coefficients, node_pa: Array) -> Scales:
    gas, power = system.gas, system.power
    gauge_pa = (node_pa - gas.nodes.ambient_pa)[gas.nodes.live]
    kg_per_s = _flow(system, node_pa)
    supplies = gas.supplies
    per_kg = (
        typical(supplies.cost_per_kg + supplies.cost_per_h_per_kgps2 * kg_per_s / S_PER_H)
        or typical(gas.sinks.shed_cost_per_kg) / _SHED_OVER_TYPICAL
        or _UNPRICED_PER_KG
    )
    cost_per_s = per_kg * kg_per_s
    mw = mwh = rad = 1.0
    if power is not None:
        mw = _power_mw(power)
        mwh = mw * power.window.dt_s / S_PER_H
        rad = mw * typical(power.lines.reactance_rad_per_mw) or 1.0
        # Cheap gas must not blow the power side's costs up by more than the solver can span.
        cost_per_s = max(cost_per_s, power_cost_per_step(power) / power.window.dt_s / 100)
    return Scales(
        pa=max(gauge_pa.max(initial=0.0) / 4, 1e3),
        kg_per_s=kg_per_s,
        kg=kg_per_s * gas.window.dt_s,
        shaft_mw=kg_per_s
        * (typical(coefficients.work_mj_per_kg * coefficients.exponent) or 1.0)
        / 4,
        mw=mw,
        mwh=mwh,
        rad=rad,
        per_kg=cost_per_s / kg_per_s,
        cost=cost_per_s * gas.window.dt_s,
    )


def _power_mw(power: PowerSystem) -> float:
    units = power.units
    return max(typical(units.max_mw), units.demand_mw.sum(axis=1).max() / 30) or 1.0


def power_cost_per_step(power: PowerSystem) -> float:
    mw = _power_mw(power)
    per_mwh = typical(power.units.cost_per_mwh + power.units.cost_per_h_per_mw2 * mw) or 1.0
    return mw * per_mwh * power.window.dt_s / S_PER_H


def typical(values: Array) -> float:
    """The median size of the values that are finite and not zero; zero if there is none."""
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def _flow(system: System, node_pa: Array) -> float:
    gas = system.gas
    forced = np.maximum(flow_range(gas.supplies)[0], 0).sum(axis=1).max()
    drawn = abs(gas.sinks.demand_kg_per_s).sum(axis=1).max()
    if system.power is not None:
        units = system.power.units
        mw = units.max_mw[:, system.converters.unit].max(axis=0)
        mw = np.minimum(mw, units.demand_mw.sum(axis=1).max() + _power_mw(system.power))
        drawn += abs(system.converters.fuel_kg_per_s[:, 1]) @ mw / 2
    # An idle net is sized by what its pipes carry at a walking pace.
    idle = typical(gas.pipes.area_m2 * node_pa[gas.pipes.from_node]) * 1e-6
    return float(max(forced / 3, drawn / 3, idle)) or 1.0
