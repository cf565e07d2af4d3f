"""Pressure-dependent compressibility, as corrections to the pipe law with its two constants."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.schedule import GasSchedule
from pp_gasdyn._program.terms import Friction

from .model import Model
from .pipes import point_pressures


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


def corrections(model: Model) -> list[_Stored | _Forces]:
    """The terms to add. What the pipes held before the first step moves into the mass rows."""
    gas, constants, boundary, mesh = (
        model.gas,
        model.coefficients,
        model.boundary,
        model.boundary.start.mesh,
    )
    mass, momentum = model.program.rows["gas.mass"], model.program.rows["gas.momentum"].ids
    of, t_k = mesh.segment_pipe, gas.pipes.temperature_k[mesh.segment_pipe]

    def each(*values: Array) -> list[Array]:
        return [np.broadcast_to(v, momentum.shape).ravel() for v in values]

    m, p = (
        np.array(each(ids[:, mesh.inlet], ids[:, mesh.inlet + 1]))
        for ids in (model["gas.mdot_kg_per_s"], point_pressures(model))
    )
    k, climb, each_k, c2 = each(
        model.segments.friction, model.segments.climb, t_k, constants.p_over_rho[of]
    )
    forces = _Forces(momentum.ravel(), np.vstack([m, p]), k, climb, each_k, c2, gas.fluid)
    if boundary.steady:
        return [forces]
    rate, dp_drho = each(model.segments.volume_m3 / gas.window.dt_s, constants.dp_drho[of])
    rows, count = mass.ids.ravel(), len(of)
    now = _Stored(rows, p, rate, each_k, dp_drho, gas.fluid)
    if boundary.periodic:
        return [forces, now, replace(now, cols=np.roll(p, count, axis=1), coefficient=-rate)]

    def stored(rows: Array, factor: float) -> _Stored:
        n = len(rows)
        return _Stored(rows, p[:, :n], factor * rate[:n], each_k[:n], dp_drho[:n], gas.fluid)

    before = stored(rows[:count], 1.0).value(boundary.start.point_pa[[mesh.inlet, mesh.inlet + 1],])
    mass.lower[0] += before
    mass.upper[0] += before
    return [forces, now, stored(rows[count:], -1.0)]


def at_local_density(model: Model, schedule: GasSchedule) -> GasSchedule:
    """The schedule with its linepack and friction at the local density."""
    of, p = schedule.mesh.segment_pipe, schedule.mesh.mean(schedule.point_pa)
    c2 = model.gas.fluid.p_over_rho(p, model.gas.pipes.temperature_k[of])
    more_pa = (
        model.segments.friction * schedule.gamma * (c2 / model.coefficients.p_over_rho[of] - 1)
    )
    return replace(
        schedule,
        segment_kg=model.segments.volume_m3 * p / c2,
        friction_pa=schedule.friction_pa + more_pa,
    )
