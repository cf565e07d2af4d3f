"""How a simulation runs the elements that an optimisation would be free to choose for."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .system import Controlled, Converters, Drives, GasSystem, System

_Group = TypeVar("_Group", bound=Controlled)
CONTROLLED = ("supplies", "stores", "links", "compressors")


def with_set_points(group: _Group, **changes: Any) -> _Group:
    """Each change is broadcast to the shape of its field."""
    points = group.set_points
    shaped = {name: np.full(getattr(points, name).shape, new) for name, new in changes.items()}
    return replace(group, set_points=replace(points, **shaped))


def at_set_points(gas: GasSystem) -> GasSystem:
    """Nothing is chosen. The limits that an optimisation would obey still count."""
    groups: dict[str, Any] = {
        name: with_set_points(getattr(gas, name), controllable=False) for name in CONTROLLED
    }
    for name in ("links", "compressors"):
        groups[name] = replace(groups[name], switchable=np.zeros(groups[name].mode.shape, bool))
    ramp = np.where(gas.supplies.table == "source", np.inf, gas.supplies.ramp_kg_per_s2)
    groups["supplies"] = replace(groups["supplies"], ramp_kg_per_s2=ramp)
    return replace(gas, **groups)


def giving_way(gas: GasSystem, every_limit: bool = True) -> GasSystem:
    """Limits win over set points, and firm demand is cut too, at no price.

    Without `every_limit`, only those count that an optimisation obeys.
    """
    groups: dict[str, Any] = {name: getattr(gas, name) for name in CONTROLLED}
    for name, group in groups.items():
        limited = group.set_points.limited | every_limit
        groups[name] = with_set_points(group, limited=limited, gives_way=True)
    sinks = gas.sinks
    cost = np.where(sinks.demand_kg_per_s < 0, np.nan, np.nan_to_num(sinks.shed_cost_per_kg))
    return replace(gas, sinks=replace(sinks, shed_cost_per_kg=cost), **groups)


def gas_alone(gas: GasSystem, converters: Converters) -> System:
    """A system whose converters follow given outputs, with no grid behind them."""
    gas = replace(gas, switches=None)  # their modes stay in the links and compressors
    return System(gas, None, converters, Drives(np.zeros(0, int), np.zeros(0, int), np.zeros(0)))
