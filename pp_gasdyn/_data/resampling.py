"""Lays values from the steps of one window onto those of another, which lies within it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import TIME_TOLERANCE_S

from .system import Window


@dataclass(frozen=True)
class Resampling:
    """Both windows count from the same time zero."""

    old: Window
    new: Window

    @property
    def steps(self) -> Array:
        """The old step in which the middle of each new one lies."""
        return np.searchsorted(self.old.times_s, self.new.times_s - self.new.dt_s / 2)

    def mean(self, rates: Array) -> Array:
        """Of values that hold through their step."""
        old_s, new_s = (np.append(w.start_s, w.times_s) for w in (self.old, self.new))
        edges_s = np.union1d(old_s.clip(new_s[0], new_s[-1]), new_s)
        real = np.diff(edges_s) > TIME_TOLERANCE_S
        middles_s, spans_s = (edges_s[1:] + edges_s[:-1])[real] / 2, np.diff(edges_s)[real]
        at = tuple(np.searchsorted(w.times_s, middles_s) for w in (self.new, self.old))
        shares = sp.csr_array((spans_s / self.new.dt_s, at), (self.new.steps, self.old.steps))
        return np.asarray(shares @ rates)

    def gradual(self, at_ends: Array, before: Array) -> Array:
        """Of values at the steps' ends, joined by straight lines: a jump would set off a surge."""
        values = np.vstack([before, at_ends])
        at = (
            ((self.new.times_s - self.old.start_s) / self.old.dt_s).round(9).clip(0, self.old.steps)
        )
        early, late = values[np.floor(at).astype(int)], values[np.ceil(at).astype(int)]
        return np.where(np.isnan(early), late, early + (at % 1)[:, None] * (late - early))
