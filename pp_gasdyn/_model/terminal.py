"""What gas is worth at the window's end."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.ranges import (
    flow_range,
)
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import GasSystem

_HALVINGS = 60


def spare_per_kg(gas: GasSystem) -> float:
    """The lowest price at which more gas than the sinks take can be bought in any step.

    A surplus that is credited at this price never pays for itself.
    """
    supplies, demand = gas.supplies, gas.sinks.demand_kg_per_s.sum(axis=1)
    least, most = (np.maximum(limit, 0) for limit in flow_range(supplies))
    slope = 2 * supplies.cost_per_h_per_kgps2 / S_PER_H

    def spare(per_kg: float) -> bool:
        with np.errstate(divide="ignore", invalid="ignore"):
            wanted = np.nan_to_num((per_kg - supplies.cost_per_kg) / slope)
        offered = np.clip(wanted, least, np.minimum(most, least + abs(demand)[:, None] + 1))
        return bool(((offered.sum(axis=1) > demand) & (offered > least).any(axis=1)).any())

    peak = np.minimum(most, least + abs(demand)[:, None] + 1)
    low, high = 0.0, float((supplies.cost_per_kg + slope * peak).max(initial=0.0, where=most > 0))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if spare(middle) else (middle, high)
    return round(high, 12)


def surplus_kg(run: Run) -> float:
    """The gas that the pipes as a whole, and each dispatched store, end with above their start.

    Gas that is missing counts against it where no terminal rule has charged for it.
    """
    gas, plan, boundary = run.system.gas, run.schedule.gas, run.boundary
    if boundary.periodic:
        return 0.0
    flow = plan.point_kg_per_s
    packed: Array = (flow[:, plan.mesh.first] - flow[:, plan.mesh.last]).sum() * gas.window.dt_s
    stored = (plan.store_kg[-1] - boundary.start.store_kg.of(gas.stores))[gas.stores.controllable]
    least = -np.inf if boundary.terminal == "free" else 0.0
    return float(np.maximum(np.append(stored, packed), least).sum())
