"""Judges the pipes by their mass and momentum, written in density and speed."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._analysis.speed import mach_numbers
from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import GRAVITY_M_PER_S2
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import Elements

from .judge import RELATIVE, Judge, change, outside, pressure_tolerance


def check_pipes(run: Run, judge: Judge, kg_per_s: float) -> None:
    pipes, plan, mesh = run.system.gas.pipes, run.schedule.gas, run.schedule.gas.mesh
    if not len(pipes):
        return
    tolerance_pa = pressure_tolerance(-_worst(run, -mesh.mean(plan.point_pa)))
    _momentum(run, judge, tolerance_pa)
    _mass(run, judge, kg_per_s)
    flow = outside(plan.point_kg_per_s[:, mesh.first], pipes.min_kg_per_s, pipes.max_kg_per_s)
    judge(pipes, "flow", flow, kg_per_s, "kg/s")
    judge(pipes, "speed of sound", np.maximum(mach_numbers(run) - 1, 0.0), 1e-3, "Mach")
    for point, node in ((mesh.first, pipes.from_node), (mesh.last, pipes.to_node)):
        step = plan.point_pa[:, point] - plan.node_pa[:, node]
        judge(pipes, "end pressure", step, tolerance_pa, "Pa")


def _momentum(run: Run, judge: Judge, tolerance_pa: Array) -> None:
    gas, constants, plan = run.system.gas, run.coefficients, run.schedule.gas
    pipes, mesh, height = gas.pipes, plan.mesh, gas.nodes.height_m
    of, p, m = mesh.segment_pipe, mesh.mean(plan.point_pa), mesh.mean(plan.point_kg_per_s)
    area, diameter, length = pipes.area_m2[of], pipes.diameter_m[of], pipes.length_m[of]
    density = _density(run, p) if constants.varying_density else p / constants.p_over_rho[of]
    speed = m / (density * area)
    darcy = constants.turbulent[of] * length / diameter + pipes.loss_coefficient[of]
    viscous = constants.laminar_kg_per_s * constants.p_over_rho / constants.mean_pa
    friction = darcy * density * speed * abs(speed) / 2
    friction += viscous[of] * length / diameter * m / (2 * area**2)
    before = mesh.mean(run.boundary.start.point_kg_per_s)
    inertia = length / area * change(m, before, run.boundary.periodic) / gas.window.dt_s
    weight = density * GRAVITY_M_PER_S2 * (height[pipes.to_node] - height[pipes.from_node])[of]
    rise = np.diff(plan.point_pa)[:, mesh.inlet]
    worst = _worst(run, abs(rise + (inertia + friction + weight) / mesh.counts[of]))
    judge.misses.max_residual_pa = float(worst.max())
    judge(pipes, "momentum", worst, tolerance_pa, "Pa")
    reported = _worst(run, abs(plan.friction_pa - friction / mesh.counts[of]))
    judge(pipes, "friction loss", reported, tolerance_pa, "Pa")
    # The laminar part is left out of the friction factor of a pipe that stands still.
    laminar, flow = plan.friction_factor - constants.turbulent, abs(mesh.total(m)) / mesh.counts
    expected = constants.laminar_kg_per_s / np.where(
        (flow > 0) & (abs(laminar) > 1e-9), flow, np.inf
    )
    judge(pipes, "friction factor", laminar - expected, RELATIVE * (1 + abs(expected)), "")


def _mass(run: Run, judge: Judge, kg_per_s: float) -> None:
    pipes, boundary, plan = run.system.gas.pipes, run.boundary, run.schedule.gas
    mesh = plan.mesh
    volume_m3 = (pipes.area_m2 * pipes.length_m / mesh.counts)[mesh.segment_pipe]
    kg, start_kg, goal_kg = (
        volume_m3 * _density(run, mesh.mean(state.point_pa))
        for state in (plan, boundary.start, boundary.goal)
    )
    packed = change(kg, start_kg, boundary.periodic) / run.system.gas.window.dt_s
    lost = packed + np.diff(plan.point_kg_per_s)[:, mesh.inlet]
    judge(pipes, "mass", _worst(run, abs(lost)), kg_per_s, "kg/s")
    reported = _worst(run, abs(plan.segment_kg - kg))
    judge(pipes, "linepack", reported, RELATIVE * abs(mesh.total(kg)), "kg")
    if not boundary.periodic:
        judge.misses.linepack_shortfall_kg = max(float((goal_kg - kg[-1]).sum()), 0.0)
    if boundary.terminal == "linepack":
        whole = Elements(np.array(["pipe"]), np.array([-1]))
        shortfall = np.full((1, 1), judge.misses.linepack_shortfall_kg)
        judge(whole, "final linepack", shortfall, RELATIVE * kg[-1].sum(), "kg")


def _density(run: Run, p_pa: Array) -> Array:
    """Of what each segment stores: the fluid's, or its tangent at the reference state."""
    gas, constants, of = run.system.gas, run.coefficients, run.schedule.gas.mesh.segment_pipe
    if constants.varying_density:
        return p_pa / gas.fluid.p_over_rho(p_pa, gas.pipes.temperature_k[of])
    at_pa = constants.mean_pa[of]
    return at_pa / constants.p_over_rho[of] + (p_pa - at_pa) / constants.dp_drho[of]


def _worst(run: Run, of_segments: Array) -> Array:
    """The largest in each pipe."""
    counts = run.schedule.gas.mesh.counts
    return np.maximum.reduceat(of_segments, np.cumsum(counts) - counts, axis=1)
