"""The regions of volume flow and head in which GasLib's machines and configurations can run."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._data.envelope import flows_at, hull

from .items import PLAIN, Item, Units

_SPEED: Units = {"per_min": (1, 0)}
_VOLUME: Units = {"m_cube": (1, 0)}
_FLOWS_M3_PER_S = np.geomspace(1e-3, 1e3, 14000)  # 0.1% apart
_LINES = 33  # of equal speed in a map, and of equal head in a configuration


class Suction(NamedTuple):
    """The gas, such that a pressure ratio takes a head of kj_per_kg·(ratio^exponent - 1)."""

    kj_per_kg: float
    exponent: float

    def head(self, ratio: Array | float) -> Array:
        return np.asarray(self.kj_per_kg * (ratio**self.exponent - 1))

    def ratio(self, head: Array) -> Array:
        return np.asarray((1 + head / self.kj_per_kg) ** (1 / self.exponent))


class Map(NamedTuple):
    corners: Array
    efficiency: float  # isentropic; its mean over the map
    speeds_per_min: Array


def coefficients(item: Item, name: str, count: int) -> Array:
    return np.array([item.get(f"{name}_coeff_{k + 1}", PLAIN) for k in range(count)])


def map_of(machine: Item, gas: Suction, most_ratio: float) -> Map:
    speeds = np.linspace(machine.get("speedMin", _SPEED), machine.get("speedMax", _SPEED), _LINES)
    if machine.kind == "turboCompressor":
        points, efficiency = _turbo(machine, speeds)
    elif machine.kind == "pistonCompressor":
        ratio = machine.get("maximalCompressionRatio", PLAIN, 0.0) or most_ratio
        flows = machine.get("operatingVolume", _VOLUME) * speeds[[0, -1]] / 60
        points = np.array([(flow, head) for flow in flows for head in (0.0, gas.head(ratio))])
        efficiency = machine.get("adiabaticEfficiency", PLAIN)
    else:
        raise InputError(f"{machine.place}: is not read. Use turboCompressor or pistonCompressor.")
    if not len(corners := hull(points)) or not 0 < efficiency <= 1:
        raise InputError(
            f"{machine.place}: its speeds, surge line and choke line enclose no area with an "
            "efficiency between 0 and 1. Correct them."
        )
    return Map(corners, efficiency, speeds)


def _turbo(machine: Item, speeds: Array) -> tuple[Array, float]:
    """Each line of equal speed, from the surge line down to the choke line."""
    head, eta = (coefficients(machine, f"{n}_isoline", 9).reshape(3, 3) for n in ("n", "eta_ad"))
    surge, choke = (
        polyval(_FLOWS_M3_PER_S, coefficients(machine, name, 3))
        for name in ("surgeline", "chokeline")
    )
    lines = [np.zeros((0, 3))]
    for speed in speeds:
        heads = polyval(_FLOWS_M3_PER_S, polyval(speed, head.T))
        inside = np.flatnonzero((heads <= surge) & (heads >= np.maximum(choke, 0.0)))
        # Far from the measured range, the fitted curves may cross again.
        inside = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)[0]
        if inside.size:
            flows = np.linspace(_FLOWS_M3_PER_S[inside[0]], _FLOWS_M3_PER_S[inside[-1]], _LINES)
            values = (polyval2d(flows, np.full(_LINES, speed), table) for table in (head, eta))
            lines.append(np.column_stack([flows, *values]))
    points = np.vstack(lines)
    return points[:, :2], float(points[:, 2].mean()) if len(points) else 0.0


def configuration(stages: list[list[Array]], gas: Suction) -> Array:
    """The corners for stages in series, each of machines in parallel; none if they never fit."""
    regions = [reduce(_in_parallel, stage) for stage in stages]
    return reduce(lambda first, second: _in_series(first, second, gas), regions)


def _heads(*regions: Array) -> Array:
    """Those that all the regions reach."""
    if not all(map(len, regions)):
        return np.zeros(0)
    low, high = max(r[:, 1].min() for r in regions), min(r[:, 1].max() for r in regions)
    return np.linspace(low, high, _LINES if low < high else 0)


def _in_parallel(one: Array, other: Array) -> Array:
    """At the same head, the flows add up."""
    if not len(heads := _heads(one, other)):
        return np.zeros((0, 2))
    flows = np.add(flows_at(one, heads), flows_at(other, heads))
    return hull(np.column_stack([flows.ravel(), np.tile(heads, 2)]))


def _in_series(first: Array, second: Array, gas: Suction) -> Array:
    """The ratios multiply. The gas is cooled in between, so it shrinks by the first ratio."""
    if not len(first) or not len(second):
        return np.zeros((0, 2))
    heads, later_heads = (grid.ravel() for grid in np.meshgrid(_heads(first), _heads(second)))
    (low, high), (later_low, later_high) = flows_at(first, heads), flows_at(second, later_heads)
    ratio = gas.ratio(heads)
    low, high = np.maximum(low, ratio * later_low), np.minimum(high, ratio * later_high)
    total, fits = gas.head(ratio * gas.ratio(later_heads)), low <= high
    return hull(np.column_stack([np.r_[low[fits], high[fits]], np.tile(total[fits], 2)]))
