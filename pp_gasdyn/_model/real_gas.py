"""Pressure-dependent compressibility, as corrections to the pipe law with its two constants."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import GRAVITY_M_PER_S2
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.schedule import GasSchedule
from pp_gasdyn._program.terms import Friction, Term

from .model import Model
from .pipes import point_pressures


@dataclass
class _Correction(Term):
    """It is small and nearly linear, so Newton's method does without its curvature."""

    constant: Array  # the c² that the pipe law has in place of the fluid's
    temperature_k: Array
    fluid: Fluid

    def hessian_factor(self, v: Array, scale: Array) -> tuple[Array, Array]:
        return np.zeros((0, v.shape[1])), np.zeros((0, *v.shape))


class _Density(_Correction):
    """coefficient·(ρ(p̄) - p̄/c²), of (p_in, p_out)."""

    def value(self, v: Array) -> Array:
        p = v.mean(axis=0)
        ratio = self.fluid.p_over_rho(p, self.temperature_k)
        return self.coefficient * p * (1 / ratio - 1 / self.constant)

    def gradient(self, v: Array) -> Array:
        slope = 1 / self.fluid.dp_drho(v.mean(axis=0), self.temperature_k) - 1 / self.constant
        return np.tile(self.coefficient * slope / 2, (2, 1))


class _Drag(_Correction):
    """k·m̄|m̄|·(1/(c²ρ(p̄)) - 1/p̄), of (m_in, m_out, p_in, p_out)."""

    def value(self, v: Array) -> Array:
        m, p = Friction.means(v)
        ratio = self.fluid.p_over_rho(p, self.temperature_k)
        return self.coefficient * m * abs(m) / p * (ratio / self.constant - 1)

    def gradient(self, v: Array) -> Array:
        m, p = Friction.means(v)
        ratio = self.fluid.p_over_rho(p, self.temperature_k)
        by_m = self.coefficient * abs(m) / p * (ratio / self.constant - 1)
        steeper = ratio**2 / (self.constant * self.fluid.dp_drho(p, self.temperature_k))
        by_p = 0.5 * self.coefficient * m * abs(m) / p**2 * (1 - steeper)
        return np.array([by_m, by_m, by_p, by_p])


def add_local_density(model: Model) -> None:
    """Friction, weight and stored mass follow ρ(p̄) of the fluid."""
    gas, segments, boundary = model.gas, model.segments, model.boundary
    mesh, height = boundary.start.mesh, gas.nodes.height_m
    c2, a2 = (
        v[mesh.segment_pipe] for v in (model.coefficients.p_over_rho, model.coefficients.dp_drho)
    )
    m, p = (_ends(model, ids) for ids in (model["gas.mdot_kg_per_s"], point_pressures(model)))
    _add(model, _Drag, model["gas.momentum"], np.concatenate([m, p]), segments.friction, c2)
    rise_m = (height[gas.pipes.to_node] - height[gas.pipes.from_node]) / mesh.counts
    if rise_m.any():
        weight = GRAVITY_M_PER_S2 * rise_m[mesh.segment_pipe]
        _add(model, _Density, model["gas.momentum"], p, weight, c2)
    if boundary.steady:
        return
    mass, rate = model.program.rows["gas.mass"], segments.volume_m3 / gas.window.dt_s
    _add(model, _Density, mass.ids, p, rate, a2)
    first = 0 if boundary.periodic else 1
    _add(model, _Density, mass.ids[first:], np.roll(p, 1, axis=1)[:, first:], -rate, a2)
    if not boundary.periodic:
        before = rate * _extra_density(model, boundary.start.point_pa, a2)
        mass.lower[0] += before
        mass.upper[0] += before


def add_final_density(model: Model) -> None:
    """So does the linepack that the end must restore."""
    final, volume_m3 = model.program.rows["gas.terminal"], model.segments.volume_m3
    a2 = model.coefficients.dp_drho[model.boundary.start.mesh.segment_pipe]
    p = _ends(model, point_pressures(model))[:, -1:]
    _add(model, _Density, final.ids.repeat(len(a2), axis=1), p, volume_m3, a2)
    final.lower += volume_m3 @ _extra_density(model, model.boundary.goal.point_pa, a2)


def _ends(model: Model, at_points: Array) -> Array:
    """The values at each segment's inlet and outlet, along a new first axis."""
    inlet = model.boundary.start.mesh.inlet
    return np.array([at_points[..., inlet], at_points[..., inlet + 1]])


def _add(model: Model, kind: type[_Correction], rows: Array, cols: Array, *data: Array) -> None:
    t_k = model.gas.pipes.temperature_k[model.boundary.start.mesh.segment_pipe]
    coefficient, constant, t_k = (np.broadcast_to(v, rows.shape).ravel() for v in (*data, t_k))
    if rows.size:
        cols = cols.reshape(len(cols), -1)
        term = kind(rows.ravel(), cols, coefficient, constant, t_k, model.gas.fluid)
        model.program.terms.append(term)


def _extra_density(model: Model, point_pa: Array, a2: Array) -> Array:
    t_k, none = model.gas.pipes.temperature_k[model.boundary.start.mesh.segment_pipe], np.zeros(0)
    return _Density(none, none, np.ones(1), a2, t_k, model.gas.fluid).value(_ends(model, point_pa))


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
