"""Pressure-dependent compressibility, as corrections to the pipe law with its two constants."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._fluid import Fluid
from .._model.gas import GasSide
from .._model.terms import Friction
from .._schedule import GasSchedule
from .._system import Array


@dataclass
class _Stored:
    """coefficient · (the density - its part in the linear mass row), of (p_in, p_out)."""

    rows: Array
    cols: Array
    coefficient: Array
    temperature_k: Array
    dp_drho: Array
    fluid: Fluid

    def value(self, v: Array) -> Array:
        p = (v[0] + v[1]) / 2
        density = p / self.fluid.p_over_rho(p, self.temperature_k)
        return self.coefficient * (density - p / self.dp_drho)

    def gradient(self, v: Array) -> Array:
        slope = 1 / self.fluid.dp_drho((v[0] + v[1]) / 2, self.temperature_k) - 1 / self.dp_drho
        return np.tile(self.coefficient * slope / 2, (2, 1))


@dataclass
class _Forces(Friction):
    """What the local density adds to friction and weight.

    The gradient takes the compressibility as constant, which costs Newton's method little.
    """

    climb: Array
    temperature_k: Array
    p_over_rho: Array
    fluid: Fluid

    def value(self, v: Array) -> Array:
        ratio = self._ratio(v)
        return super().value(v) * (ratio - 1) + self.climb * self.means(v)[1] * (1 / ratio - 1)

    def gradient(self, v: Array, least_kg_per_s: float = 0.0) -> Array:
        return super().gradient(v, least_kg_per_s) * (self._ratio(v) - 1)

    def _ratio(self, v: Array) -> Array:
        return self.fluid.p_over_rho(self.means(v)[1], self.temperature_k) / self.p_over_rho


def corrections(side: GasSide) -> list[_Stored | _Forces]:
    """The terms to add. What the pipes held before the first step moves into the mass rows."""
    gas, law, ends, mesh = side.gas, side.law, side.ends, side.ends.start.mesh
    mass, momentum = side.program.rows["gas.mass"], side.program.rows["gas.momentum"].ids
    of, t_k = mesh.segment_pipe, gas.pipes.temperature_k[mesh.segment_pipe]

    def each(*values: Array) -> list[Array]:
        return [np.broadcast_to(v, momentum.shape).ravel() for v in values]

    m, p = (
        np.array(each(ids[:, mesh.inlet], ids[:, mesh.inlet + 1]))
        for ids in (side.point_m, side.point_p)
    )
    k, climb, each_k, c2 = each(
        side.segments.friction, side.segments.climb, t_k, law.p_over_rho[of]
    )
    forces = _Forces(momentum.ravel(), np.vstack([m, p]), k, climb, each_k, c2, gas.fluid)
    if ends.steady:
        return [forces]
    rate, dp_drho = each(_volume_m3(side) / side.dt_s, law.dp_drho[of])
    rows, count = mass.ids.ravel(), len(of)
    now = _Stored(rows, p, rate, each_k, dp_drho, gas.fluid)
    if ends.periodic:
        return [forces, now, replace(now, cols=np.roll(p, count, axis=1), coefficient=-rate)]

    def stored(rows: Array, factor: float) -> _Stored:
        n = len(rows)
        return _Stored(rows, p[:, :n], factor * rate[:n], each_k[:n], dp_drho[:n], gas.fluid)

    before = stored(rows[:count], 1.0).value(ends.start.point_pa[[mesh.inlet, mesh.inlet + 1],])
    mass.lower[0] += before
    mass.upper[0] += before
    return [forces, now, stored(rows[count:], -1.0)]


def corrected(side: GasSide, schedule: GasSchedule) -> GasSchedule:
    """The schedule with its linepack and friction at the local density."""
    of, p = schedule.mesh.segment_pipe, schedule.mesh.mean(schedule.point_pa)
    c2 = side.gas.fluid.p_over_rho(p, side.gas.pipes.temperature_k[of])
    more_pa = side.segments.friction * schedule.gamma * (c2 / side.law.p_over_rho[of] - 1)
    return replace(
        schedule, segment_kg=_volume_m3(side) * p / c2, friction_pa=schedule.friction_pa + more_pa
    )


def _volume_m3(side: GasSide) -> Array:
    pipes, mesh = side.gas.pipes, side.ends.start.mesh
    return (pipes.area_m2 * pipes.length_m / mesh.counts)[mesh.segment_pipe]
