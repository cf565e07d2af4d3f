"""A gas net whose controls are all set."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array

from .system import Converters, Drives, GasSystem, System


def gas_alone(gas: GasSystem, converters: Converters) -> System:
    """A system whose converters follow given outputs, with no grid behind them."""
    gas = replace(gas, switches=None)  # their modes stay in the links and compressors
    return System(gas, None, converters, Drives(np.zeros(0, int), np.zeros(0, int), np.zeros(0)))


@dataclass(frozen=True)
class Regulation:
    """What each link holds, for a simulation in which set points give way."""

    node: Array
    side: Array  # +1 if more flow raises the pressure there, -1 if it lowers it
    set_pa: Array  # (T, n) NaN unless it is an active press_control


@dataclass(frozen=True)
class Setting:
    """A system without a power side, with every control at a set point."""

    system: System
    holding: Array  # (T, supplies) the ext_grids that supply whatever holds their pressure
    unit_mw: Array  # (T, units) what the converters' units put out or draw
    regulation: Regulation | None = None

    @property
    def gives_way(self) -> bool:
        return self.regulation is not None

    def unlimited(self) -> System:
        """Without the limits, so that two equal ones do not pass for a set point.

        What a control law holds is left free too: every active compressor, and if set points give
        way, the pressures of ext_grids and regulators.
        """
        gas = self.system.gas
        nodes, units, supplies = gas.nodes, gas.compressors, gas.supplies
        none, unbounded = np.zeros(units.on.shape), np.full(units.on.shape, np.inf)
        units = replace(
            units,
            min_ratio=np.where(units.active, 0.0, units.min_ratio),
            max_ratio=np.where(units.active, 1.0, units.max_ratio),
            min_kg_per_s=-unbounded,
            max_kg_per_s=unbounded,
            min_inlet_pa=none,
            max_inlet_pa=unbounded,
            min_outlet_pa=none,
            max_outlet_pa=unbounded,
            envelope=units.envelope + np.array([0.0, 0.0, np.inf])[:, None, None],
        )
        supplies = replace(
            supplies,
            min_kg_per_s=np.where(self.holding, -np.inf, supplies.min_kg_per_s),
            max_kg_per_s=np.where(self.holding, np.inf, supplies.max_kg_per_s),
            ramp_kg_per_s2=np.full(self.holding.shape, np.inf),
        )
        nodes = replace(
            nodes, min_pa=0 * nodes.min_pa, max_pa=nodes.min_pa + np.inf, held_pa=self._held_pa()
        )
        gas = replace(gas, nodes=nodes, compressors=units, supplies=supplies)
        return replace(self.system, gas=gas)

    def _held_pa(self) -> Array:
        gas = self.system.gas
        held_pa = gas.nodes.held_pa.copy()
        if self.regulation is not None:
            regulating = np.isfinite(self.regulation.set_pa)
            for holds, node in (
                (self.holding, gas.supplies.node),
                (regulating, self.regulation.node),
            ):
                step, at = np.nonzero(holds)
                held_pa[step, node[at]] = np.nan
        return held_pa
