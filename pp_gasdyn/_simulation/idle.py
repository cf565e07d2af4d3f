"""The steps in which gas passes a compressor whose machines stand still, and burn nothing."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.override import Law, Override, Signal
from pp_gasdyn._solvers.march import March, Stuck

from .controls import COMPRESSORS, Controls, compressor_set_point

_MOST_STOPS = 2  # of one station within a step; after that it runs


class Idling:
    """Finds the idle stations of each step. One stays idle, or running, for as long as it can.

    Where set points give way, a station idles if its inlet pressure alone does more than is
    asked of it. Otherwise it idles if gas passes backwards, as in pipeflow.
    """

    def __init__(self, controls: Controls, before: Array | None) -> None:
        model, units = controls.model, controls.gas.compressors
        self.controls, self.may_idle = controls, units.active & (before is not None)
        self._last = np.zeros(len(units), bool) if before is None else before
        self.idle = np.zeros(units.mode.shape, bool)
        fuel = Signal.of(model[COMPRESSORS]) * units.fuel_share
        fuel += controls.shaft_mw() * units.fuel_kg_per_mj
        if "gas.no_load_kg_per_s" in model:
            fuel += controls.signal("gas.no_load_kg_per_s")
        self.spared_fuel = Override.of(Law(fuel), model["gas.balance"][:, units.fuel_node])
        self._while_idle = [self.spared_fuel.constant]
        if not controls.simulation.enforce:
            sag = controls.sag(COMPRESSORS) * (units.controllable & units.set_points.gives_way)
            law = Law(compressor_set_point(controls) + sag)
            law.floor(controls.lift(1.0))
            law.cap(controls.lift(1.0))
            self._while_idle.append(controls.add(COMPRESSORS, law).constant[1:])

    def advance(self, march: March, step: int, guess: bool) -> None:
        stays = self.controls.simulation.planned is None  # a plan asks anew in each step
        idle, stops = self._last & self.may_idle[step] & stays, np.zeros(len(self._last), int)
        while True:
            self._set(step, idle)
            try:
                march.advance(step, guess)
                wanted, guess = self._wanted(march.x, step) & (stops < _MOST_STOPS), False
            except Stuck as stuck:
                if not idle.any() or self.controls.simulation.enforce:
                    raise
                stuck.stage.reset()
                wanted = np.zeros(len(idle), bool)
            if np.array_equal(wanted, idle):
                self._last = idle
                return
            stops += idle & ~wanted
            idle = wanted

    def _set(self, step: int, idle: Array) -> None:
        """A signal whose constant is NaN is absent."""
        self.idle[step] = idle
        for constant in self._while_idle:
            constant[:, step * len(idle) : (step + 1) * len(idle)] = np.where(idle, 0.0, np.nan)

    def _wanted(self, x: Array, step: int) -> Array:
        controls = self.controls
        flow = x[controls.model[COMPRESSORS][step]]
        if not controls.simulation.enforce:
            return np.asarray(self.may_idle[step] & (flow < -controls.still_kg_per_s))
        unlifted = controls.lift(1.0).at(x)[step] < controls.met_pa
        gave_way = controls.gave_way(COMPRESSORS, x)[step]
        return np.asarray(gave_way & unlifted & (flow > controls.still_kg_per_s))
