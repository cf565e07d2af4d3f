"""The pipe law: mass and momentum of each segment."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._law import Law
from .._mesh import Mesh
from .._state import State
from .._system import GRAVITY_M_PER_S2, Array, GasSystem
from .program import Axis, Chain, Program
from .scales import Scales
from .terms import Friction


@dataclass(frozen=True)
class Segments:
    """The coefficients of each segment."""

    kg_per_pa: Array
    rest_kg: Array  # the gas in it is rest_kg + kg_per_pa · p
    inertia_per_m: Array
    friction: Array  # k
    laminar_pa_s_per_kg: Array
    climb: Array  # the weight of its gas over its pressure

    @classmethod
    def of(cls, gas: GasSystem, law: Law, mesh: Mesh) -> Segments:
        pipes, height = gas.pipes, gas.nodes.height_m
        area, length = pipes.area_m2, pipes.length_m / mesh.counts
        per_factor = law.p_over_rho * length / (2 * pipes.diameter_m * area**2)
        loss_factor = pipes.loss_coefficient * pipes.diameter_m / pipes.length_m
        rise_m = (height[pipes.to_node] - height[pipes.from_node]) / mesh.counts
        of_pipes = (
            area * length / law.dp_drho,
            area * length * law.mean_pa * (1 / law.p_over_rho - 1 / law.dp_drho),
            length / area,
            per_factor * (law.turbulent + loss_factor),
            per_factor * law.laminar_kg_per_s / law.mean_pa,
            GRAVITY_M_PER_S2 * rise_m / law.p_over_rho,
        )
        return cls(*(values[mesh.segment_pipe] for values in of_pipes))


def add_pipes(
    program: Program,
    gas: GasSystem,
    segments: Segments,
    start: State,
    axis: Axis,
    scales: Scales,
) -> tuple[Array, Array]:
    """Add the steady pipe law; return the pressure and flow variables of each point."""
    mesh, pipes = start.mesh, gas.pipes
    points = list(zip(pipes.index[mesh.point_pipe].tolist(), mesh.point_rank.tolist(), strict=True))
    node_p = program.variables["gas.p_pa"].ids
    p = np.empty((len(axis), len(points)), int)
    p[:, mesh.first], p[:, mesh.last] = node_p[:, pipes.from_node], node_p[:, pipes.to_node]
    inner = [points[i] for i in mesh.inner]
    p[:, mesh.inner] = program.variables.add(
        "gas.inner_p_pa", inner, axis, scales.pa, 0.0, np.inf, start.point_pa[mesh.inner]
    )
    m = program.variables.add(
        "gas.mdot_kg_per_s", points, axis, scales.kg_per_s, -np.inf, np.inf, start.point_kg_per_s
    )
    keys = [points[i] for i in mesh.inlet]
    mass = program.rows.add("gas.mass", keys, axis, scales.kg_per_s, 0.0, 0.0)
    momentum = program.rows.add("gas.momentum", keys, axis, scales.pa, 0.0, 0.0)
    for point, sign in ((mesh.inlet, -1.0), (mesh.inlet + 1, 1.0)):
        program.add(mass, m[:, point], sign)
        program.add(momentum, p[:, point], sign + segments.climb / 2)
        program.add(momentum, m[:, point], segments.laminar_pa_s_per_kg / 2)
    ends = [values[:, mesh.inlet + side] for values in (m, p) for side in (0, 1)]
    program.add_term(Friction, momentum, ends, segments.friction)
    return p, m


def add_dynamics(
    program: Program,
    segments: Segments,
    start: State,
    points: tuple[Array, Array],
    dt_s: float,
    periodic: bool,
) -> None:
    """Add storage and inertia to the steady pipe law."""
    mesh, (p, m) = start.mesh, points
    if not len(mesh.counts):
        return
    storage, inertia = segments.kg_per_pa / dt_s, segments.inertia_per_m / dt_s
    for name, ids, before, coefficient in (
        ("gas.mass", p, start.point_pa, storage / 2),
        ("gas.momentum", m, start.point_kg_per_s, inertia / 2),
    ):
        for point in (mesh.inlet, mesh.inlet + 1):
            program.add(program.rows[name].ids, ids[:, point], coefficient)
            first = None if periodic else before[point]
            program.add_previous(name, ids[:, point], -coefficient, first)
    mass, momentum = program.rows["gas.mass"], program.rows["gas.momentum"]
    pa_per_flow, each = momentum.scale / mass.scale, np.cumsum(mesh.counts) - 1
    friction = next(term for term in program.terms if term.rows[0] == momentum.ids[0, 0])
    program.chain = Chain(
        mesh,
        p,
        m,
        mass.ids,
        momentum.ids,
        friction,
        storage[each] * pa_per_flow,
        inertia[each] / pa_per_flow,
    )
