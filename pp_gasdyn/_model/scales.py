"""Typical sizes, taken from the data, so that a 50 mbar street and a 100 bar trunk look alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._system import S_PER_H, Array, PowerSystem, System

_UNPRICED_PER_KG = 1e-3
_SHED_OVER_TYPICAL = 1e3


@dataclass(frozen=True)
class Scales:
    pa: float
    kg_per_s: float
    mw: float
    per_kg: float
    cost: float  # of one gas step


def scales_of(system: System, node_pa: Array) -> Scales:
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
    if power is not None:
        # Cheap gas must not blow the power side's costs up by more than the solver can span.
        cost_per_s = max(cost_per_s, power_cost_per_h(power) / S_PER_H / 100)
    return Scales(
        pa=max(gauge_pa.max(initial=0.0) / 4, 1e3),
        kg_per_s=kg_per_s,
        mw=1.0 if power is None else power_mw(power),
        per_kg=cost_per_s / kg_per_s,
        cost=cost_per_s * gas.window.dt_s,
    )


def power_mw(power: PowerSystem) -> float:
    units = power.units
    return max(typical(units.max_mw), units.demand_mw.sum(axis=1).max() / 30) or 1.0


def power_cost_per_h(power: PowerSystem) -> float:
    mw = power_mw(power)
    return mw * (typical(power.units.cost_per_mwh + power.units.cost_per_h_per_mw2 * mw) or 1.0)


def typical(values: Array) -> float:
    """The median size of the values that are finite and not zero; zero if there is none."""
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def _flow(system: System, node_pa: Array) -> float:
    gas = system.gas
    forced = np.maximum(gas.supplies.min_kg_per_s, 0).sum(axis=1).max()
    drawn = abs(gas.sinks.demand_kg_per_s).sum(axis=1).max()
    if system.power is not None:
        units = system.power.units
        mw = units.max_mw[:, system.converters.unit].max(axis=0)
        mw = np.minimum(mw, units.demand_mw.sum(axis=1).max() + power_mw(system.power))
        drawn += abs(system.converters.fuel_kg_per_s[:, 1]) @ mw / 2
    # An idle net is sized by what its pipes carry at a walking pace.
    idle = typical(gas.pipes.area_m2 * node_pa[gas.pipes.from_node]) * 1e-6
    return float(max(forced / 3, drawn / 3, idle)) or 1.0
