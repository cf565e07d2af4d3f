"""A gas net whose controls are all set."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array

from .system import Converters, Drives, GasSystem, System


def gas_alone(gas: GasSystem, converters: Converters) -> System:
    """A system whose converters follow given outputs, with no grid behind them."""
    return System(gas, None, converters, Drives(np.zeros(0, int), np.zeros(0, int), np.zeros(0)))


@dataclass(frozen=True)
class Setting:
    """A system without a power side, with every control at a set point."""

    system: System
    holding: Array  # (T, supplies) the ext_grids that supply whatever holds their pressure
    unit_mw: Array  # (T, units) what the converters' units put out or draw

    def unlimited(self) -> System:
        """Without the limits, so that two equal ones do not pass for a set point."""
        gas = self.system.gas
        nodes, units, supplies = gas.nodes, gas.compressors, gas.supplies
        any_flow = np.full(units.on.shape, np.inf)
        gas = replace(
            gas,
            nodes=replace(nodes, min_pa=0 * nodes.min_pa, max_pa=nodes.min_pa + np.inf),
            compressors=replace(units, min_kg_per_s=-any_flow, max_kg_per_s=any_flow),
            supplies=replace(
                supplies,
                min_kg_per_s=np.where(self.holding, -np.inf, supplies.min_kg_per_s),
                max_kg_per_s=np.where(self.holding, np.inf, supplies.max_kg_per_s),
                ramp_kg_per_s2=np.full(self.holding.shape, np.inf),
            ),
        )
        return replace(self.system, gas=gas)
