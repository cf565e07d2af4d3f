"""Collects the misses that exceed their tolerance."""

from __future__ import annotations

from bisect import bisect
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.system import Elements

VIOLATION_COLUMNS = ["table", "element", "quantity", "time_s", "amount", "unit", "steps", "net"]
RELATIVE = 1e-6


@dataclass
class Misses:
    max_residual_pa: float = 0.0
    linepack_shortfall_kg: float = 0.0
    rows: list[tuple] = field(default_factory=list)  # the worst first
    _ranks: list[float] = field(default_factory=list)

    def add(self, row: tuple, tolerances: float) -> None:
        """Misses of different units compare by how many times they exceed their tolerance."""
        rank = -np.inf if np.isnan(tolerances) else -tolerances
        place = bisect(self._ranks, rank)
        self._ranks.insert(place, rank)
        self.rows.insert(place, row)

    @property
    def violations(self) -> pd.DataFrame:
        """For each element and quantity: its worst miss, when, and in how many steps it misses."""
        return pd.DataFrame(self.rows, columns=VIOLATION_COLUMNS)


@dataclass
class Judge:
    misses: Misses
    times_s: Array
    net: str = "gas"

    def __call__(
        self, group: Elements, quantity: str, miss: Array, tolerance: Array | float, unit: str
    ) -> None:
        """`miss` holds the last len(miss) steps of each element. NaN is a violation."""
        bad = ~(abs(miss) <= tolerance)
        for i in np.flatnonzero(bad.any(axis=0)):
            step = int(np.argmax(np.where(bad[:, i], abs(miss[:, i]), 0.0)))
            time_s = self.times_s[step - len(miss)]
            worst = (time_s, abs(miss[step, i]), unit, int(bad[:, i].sum()))
            allowed = np.broadcast_to(tolerance, bad.shape)[step, i]
            tolerances = abs(miss[step, i]) / allowed if allowed else np.inf
            self.misses.add((*group.keys[i], quantity, *worst, self.net), tolerances)


def pressure_tolerance(p_pa: Array) -> Array:
    """1 Pa, and less in proportion below 10 bar."""
    return np.minimum(p_pa / (10 * PA_PER_BAR), 1.0)


def outside(values: Array, lower: Array | float, upper: Array | float) -> Array:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def change(values: Array, before: Array, periodic: bool) -> Array:
    return np.diff(values, axis=0, prepend=values[-1:] if periodic else before[None])
