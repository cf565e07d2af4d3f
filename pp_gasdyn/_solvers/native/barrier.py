"""The bounds of an interior-point method: each one's distance s and multiplier z."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._solvers.scaled import ScaledProgram

_COLD_PUSH = 0.3  # of a variable's range, or of its scale if that is less
_TO_BOUNDARY = 0.995
_SPREAD = 10.0  # of each s z about their mean, that counts as central


def reach(values: Array, change: Array) -> float:
    """The longest step up to 1 that keeps positive values from turning negative."""
    return 1 / max(1.0, float((-change / values).max(initial=0.0)))


@dataclass(frozen=True)
class Move:
    """The changes of s and z along a Newton step, and how far each may be followed."""

    ds: Array
    dz: Array
    primal: float
    dual: float

    @property
    def length(self) -> float:
        return min(self.primal, self.dual)


class Barrier:
    def __init__(self, scaled: ScaledProgram, bounded: Array) -> None:
        self._scaled, self._bounded = scaled, bounded
        low, high = (np.flatnonzero(bounded & np.isfinite(b)) for b in (scaled.lower, scaled.upper))
        self.at = np.append(low, high)
        self.side = np.repeat([1.0, -1.0], [len(low), len(high)])
        self._bound = np.append(scaled.lower[low], scaled.upper[high])
        self.count = max(len(self.at), 1)
        self.s = self.z = np.ones(len(self.at))

    def start_cold(self, x: Array, gradient: Array, mu: float) -> Array:
        """Move x well inside; let the multipliers take up the costs."""
        x = self._push(x, np.full(len(self.at), np.inf))
        self.z = mu / self.s + np.maximum(self.side * gradient[self.at], 0.0)
        return x

    def start_warm(self, x: Array, multipliers: Array, mu: float) -> Array:
        """Move x and the bounds' multipliers only as far as it takes to make each s z about mu."""
        z = np.maximum(self.side * multipliers[self.at], 0.0)
        x = self._push(x, mu / np.maximum(z, np.sqrt(mu)))
        self.z = np.maximum(z, mu / self.s)
        return x

    def _push(self, x: Array, distance: Array) -> Array:
        lower, upper = self._scaled.lower.copy(), self._scaled.upper.copy()
        distance = np.minimum(distance, _COLD_PUSH * np.minimum(upper - lower, 1.0)[self.at])
        low = self.side > 0
        lower[self.at[low]] += distance[low]
        upper[self.at[~low]] -= distance[~low]
        x = np.clip(x, lower, upper)
        self.s = np.maximum(self.side * (x[self.at] - self._bound), distance)
        return x

    @property
    def gap(self) -> float:
        return float(self.s @ self.z)

    def onto_variables(self, of_each: Array) -> Array:
        """Sum a value of each bound onto its variable, pointing inward."""
        return np.bincount(self.at, self.side * of_each, self._scaled.n)

    def hessian(self) -> Array:
        return np.bincount(self.at, self.z / self.s, self._scaled.n)

    def stiffness(self, least_mu: float) -> Array:
        """Like `hessian`, but it also holds back what is near a bound that costs nothing."""
        return np.bincount(self.at, np.maximum(self.z, least_mu / self.s) / self.s, self._scaled.n)

    def follow(self, x: Array, dx: Array) -> Array:
        """x + dx, but each variable on its own stops short of its bounds."""
        dx, room = dx.copy(), _TO_BOUNDARY * self.s
        low, high = self.side > 0, self.side < 0
        dx[self.at[low]] = np.maximum(dx[self.at[low]], -room[low])
        dx[self.at[high]] = np.minimum(dx[self.at[high]], room[high])
        self.s = self.s + self.side * dx[self.at]
        return x + dx

    def move(self, step: Array, target: Array | float) -> Move:
        """Along a step that aims at s z = target."""
        ds = self.side * step[self.at]
        dz = (target - self.z * ds) / self.s - self.z
        return Move(ds, dz, reach(_TO_BOUNDARY * self.s, ds), reach(_TO_BOUNDARY * self.z, dz))

    def recentring(self, move: Move, mu: float) -> Array:
        """The change of target that brings each s z near mu at the end of a longer step."""
        primal, dual = (min(1.5 * length + 0.3, 1.0) for length in (move.primal, move.dual))
        products = (self.s + primal * move.ds) * (self.z + dual * move.dz)
        return np.maximum(np.clip(products, mu / _SPREAD, mu * _SPREAD) - products, -mu * _SPREAD)

    def gap_after(self, move: Move) -> float:
        return float((self.s + move.primal * move.ds) @ (self.z + move.dual * move.dz))
