"""Override control: a set point that gives way to limits, written as one equation.

A signal is linear in the variables, and rises as its element passes more gas. With s the miss of
the set point, c a signal that must not be positive and f one that must not be negative,

    min(max(s, c), f) = 0

holds the set point while it can, and otherwise the limit that is met. These are the limits'
complementarity conditions. A later limit overrides an earlier one.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array


@dataclass(frozen=True)
class Signal:
    """constant + Σ weight·x[ids], of shape (T, n). Where it is not finite, it is absent."""

    parts: tuple[tuple[Array, Any], ...]
    constant: Any = 0.0

    __array_ufunc__ = None  # so that an array on the left leaves the arithmetic to this class

    @classmethod
    def of(cls, ids: Array) -> Signal:
        return cls(((ids, 1.0),))

    def __add__(self, other: Any) -> Signal:
        if isinstance(other, Signal):
            return Signal(self.parts + other.parts, self.constant + other.constant)
        return Signal(self.parts, self.constant + other)

    def __mul__(self, factor: Any) -> Signal:
        return Signal(tuple((ids, w * factor) for ids, w in self.parts), self.constant * factor)

    def __neg__(self) -> Signal:
        return self * -1.0

    def __sub__(self, other: Any) -> Signal:
        return self + -other

    def __rsub__(self, other: Any) -> Signal:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def only(self, where: Array) -> Signal:
        return self + np.where(where, 0.0, np.nan)

    def otherwise(self, other: Signal) -> Signal:
        """This signal where it is present, and the other elsewhere."""
        mine = np.isfinite(self.constant)
        parts = [(ids, np.where(mine, w, 0.0)) for ids, w in self.parts]
        parts += [(ids, np.where(mine, 0.0, w)) for ids, w in other.parts]
        return Signal(tuple(parts), np.where(mine, self.constant, other.constant))

    def at(self, x: Array) -> Array:
        return self.constant + sum(weight * x[ids] for ids, weight in self.parts)


@dataclass
class Law:
    """A set point, then its limits in rising priority."""

    set_point: Signal
    limits: list[tuple[Signal, float]] = field(default_factory=list)

    def cap(self, *signals: Signal) -> None:
        """The element passes less, rather than let one of these be positive."""
        self.limits += [(signal, 1.0) for signal in signals]

    def floor(self, *signals: Signal) -> None:
        """It passes more, rather than let one of these be negative."""
        self.limits += [(signal, -1.0) for signal in signals]


@dataclass
class Override:
    """The term that adds a law's deciding signal to each of its rows."""

    rows: Array  # (n,)
    cols: Array  # (arguments, n)
    weight: Array  # (arguments, n)
    constant: Array  # (signals, n) NaN where a signal is absent
    signal_of: tuple[int, ...]  # each argument
    sides: tuple[float, ...]  # of each limit: +1 for a cap, -1 for a floor
    blur: float = 0.0  # rounds each kink off, over about this range of its two signals

    @classmethod
    def of(cls, law: Law, rows: Array) -> Override:
        def flat(values: Any) -> Array:
            return np.broadcast_to(values, rows.shape).ravel()

        limits = [limit for limit in law.limits if np.isfinite(limit[0].constant).any()]
        signals = [law.set_point, *(signal for signal, _ in limits)]
        parts = [(at, *part) for at, signal in enumerate(signals) for part in signal.parts]
        constant = np.array([flat(signal.constant) for signal in signals], float)
        constant[~np.isfinite(constant)] = np.nan
        return cls(
            rows=rows.ravel(),
            cols=np.array([flat(ids) for _, ids, _ in parts]),
            weight=np.array([flat(weight) for _, _, weight in parts], float),
            constant=constant,
            signal_of=tuple(at for at, _, _ in parts),
            sides=tuple(side for _, side in limits),
        )

    def decide(self, v: Array) -> tuple[Array, Array]:
        """Each row's value, and each signal's share in it. A row without a set point has none."""
        signals = self.constant.copy()
        for at, part in zip(self.signal_of, self.weight * v, strict=True):
            signals[at] += part
        value, shares = signals[0], np.zeros(signals.shape)
        shares[0] = np.isfinite(self.constant[0])
        for at, side in enumerate(self.sides, 1):
            lead = side * (signals[at] - value)
            share, excess = self._rounded(lead)
            value = np.where(lead > 0, signals[at], value) + side * excess
            shares *= 1 - share
            shares[at] = share
        return np.where(np.isnan(self.constant[0]), 0.0, value), shares

    def _rounded(self, lead: Array) -> tuple[Array, Array | float]:
        """The slope of (lead + √(lead² + 4·blur²))/2, and how far that lies above max(lead, 0)."""
        if not self.blur:
            return lead > 0, 0.0
        root = np.sqrt(lead**2 + 4 * self.blur**2)
        share, excess = (1 + lead / root) / 2, 2 * self.blur**2 / (root + abs(lead))
        return np.fmax(share, 0.0), np.fmax(excess, 0.0)  # which turns NaN into zero

    def value(self, v: Array) -> Array:
        return self.decide(v)[0]

    def gradient(self, v: Array) -> Array:
        return self.weight * self.decide(v)[1][list(self.signal_of)]
