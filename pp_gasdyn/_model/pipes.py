"""The pipe law. A bar is the mean of a segment's two ends, and ⁻ marks the step before."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.program import Chain
from pp_gasdyn._program.terms import Friction

from .model import Model


def add_points(model: Model) -> None:
    """A pressure and a flow at each segment's ends. (4d), (4e): end pressures are the nodes'."""
    start = model.boundary.start
    inner, keys = start.mesh.inner, _keys(model, slice(None))
    model.add_variables("gas.inner_p_pa", _keys(model, inner), 0.0, start=start.point_pa[inner])
    model.add_variables("gas.mdot_kg_per_s", keys, start=start.point_kg_per_s)


def point_pressures(model: Model) -> Array:
    """The pressure variable of each point."""
    mesh, pipes, node_p = model.boundary.start.mesh, model.gas.pipes, model["gas.p_pa"]
    p = np.empty_like(model["gas.mdot_kg_per_s"])
    p[:, mesh.first], p[:, mesh.last] = node_p[:, pipes.from_node], node_p[:, pipes.to_node]
    p[:, mesh.inner] = model["gas.inner_p_pa"]
    return p


def add_mass_conservation(model: Model) -> None:
    """(4i) (Aℓ/a²)·(p̄ - p̄⁻)/Δt + m_out - m_in = 0."""
    start, m = model.boundary.start, model["gas.mdot_kg_per_s"]
    inlet = start.mesh.inlet
    rows = model.add_rows("gas.mass", _keys(model, inlet))
    model.program.add(rows, m[:, inlet], -1.0)
    model.program.add(rows, m[:, inlet + 1], 1.0)
    _add_rate(model, "gas.mass", point_pressures(model), start.point_pa, model.segments.kg_per_pa)


def add_momentum(model: Model) -> None:
    """(4j) (ℓ/A)·(m̄ - m̄⁻)/Δt + p_out - p_in + k·m̄|m̄|/p̄ + r·m̄ + g·Δh·p̄/c² = 0."""
    start, segments, program = model.boundary.start, model.segments, model.program
    inlet, m, p = start.mesh.inlet, model["gas.mdot_kg_per_s"], point_pressures(model)
    rows = model.add_rows("gas.momentum", _keys(model, inlet))
    for point, sign in ((inlet, -1.0), (inlet + 1, 1.0)):
        program.add(rows, p[:, point], sign + segments.climb / 2)
        program.add(rows, m[:, point], segments.laminar_pa_s_per_kg / 2)
    arguments = [ids[:, point] for ids in (m, p) for point in (inlet, inlet + 1)]
    program.add_term(Friction, rows, arguments, segments.friction)
    _add_rate(model, "gas.momentum", m, start.point_kg_per_s, segments.inertia_per_m)


def _add_rate(model: Model, name: str, ids: Array, before: Array, coefficient: Array) -> None:
    """Add coefficient·(x̄ - x̄⁻)/Δt to each segment's row, unless the pipes are steady."""
    if model.boundary.steady:
        return
    inlet, half = model.boundary.start.mesh.inlet, coefficient / model.gas.window.dt_s / 2
    for point in (inlet, inlet + 1):
        model.program.add(model[name], ids[:, point], half)
        model.add_previous(name, ids[:, point], -half, before[point])


def describe_chain(model: Model) -> None:
    """Tell the native solver where the transient pipes stand, so that it can condense them."""
    mesh, segments, program = model.boundary.start.mesh, model.segments, model.program
    if model.boundary.steady or not len(mesh.counts):
        return
    momentum, dt_s = model["gas.momentum"], model.gas.window.dt_s
    pa_per_flow, each = model.scales.pa / model.scales.kg_per_s, np.cumsum(mesh.counts) - 1
    program.chain = Chain(
        mesh=mesh,
        p=point_pressures(model),
        m=model["gas.mdot_kg_per_s"],
        mass=model["gas.mass"],
        momentum=momentum,
        friction=next(term for term in program.terms if term.rows[0] == momentum[0, 0]),
        storage=segments.kg_per_pa[each] / dt_s * pa_per_flow,
        inertia=segments.inertia_per_m[each] / dt_s / pa_per_flow,
    )


def _keys(model: Model, points: Array | slice) -> list[tuple[int, int]]:
    """The pipe of each point, and its number within that pipe."""
    mesh = model.boundary.start.mesh
    pipe, rank = model.gas.pipes.index[mesh.point_pipe[points]], mesh.point_rank[points]
    return list(zip(pipe.tolist(), rank.tolist(), strict=True))
