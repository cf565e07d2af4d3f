"""What each element is set to hold, apart from the limits that it has."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array, TimeSeries


class Holds(IntEnum):
    NOTHING = 0  # a valve, or an ext_grid that is out
    FLOW = 1
    PRESSURE = 2  # at any node; a compressor has the next two instead
    INLET_PRESSURE = 3
    OUTLET_PRESSURE = 4
    RATIO = 5
    DROP = 6
    # Of a one-way ext_grid that has shut, and would open beyond its set point.
    LEAST_PRESSURE = 7
    MOST_PRESSURE = 8


@dataclass(frozen=True)
class SetPoints:
    """Of one group. A station's counts only while the station is active."""

    holds: TimeSeries
    value: TimeSeries  # in kg/s, in absolute Pa, or a ratio; NaN where the nets give none
    node: Array  # where `PRESSURE` is held, or -1
    controllable: Array  # an optimisation chooses the value
    limited: Array  # the limits of what it controls count too
    gives_way: Array  # a simulation keeps those limits, and misses the set point if it must

    @classmethod
    def of(cls, holds: Any, value: Array, controllable: Any = False, node: Any = -1) -> SetPoints:
        """As the nets give them: only a controllable element is limited."""
        count = value.shape[1]
        free, never = np.full(count, controllable), np.zeros(count, bool)
        return cls(np.full(value.shape, holds), value, np.full(count, node), free, free, never)

    def wanted(self, quantity: Holds) -> Array:
        """(T, n) the value of each element that is set to hold this quantity, else NaN."""
        return np.where(self.holds == quantity, self.value, np.nan)

    def held(self, quantity: Holds) -> Array:
        """The same, of those that must meet it whatever happens."""
        return np.where(self.controllable | self.gives_way, np.nan, self.wanted(quantity))
