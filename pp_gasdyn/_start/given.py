"""Starts that the user gives: an earlier run, a pipeflow, or every pressure."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients, Reference, coefficients_at
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.state import State, carry, moved, node_values, state_through
from pp_gasdyn._data.steps import first_steps
from pp_gasdyn._data.system import System
from pp_gasdyn._model import pipes
from pp_gasdyn._model.model import Model
from pp_gasdyn._model.scales import scales_of
from pp_gasdyn._model.segments import Segments
from pp_gasdyn._program.program import Program
from pp_gasdyn._solvers.optimise import optimise

from .pipeflow import run_pipeflow
from .settle import Pass, settle, start_at, steady_state, with_own_constants

_PASSES = 8


def find_given_start(system: System, options: Options, gas_net: Any) -> Start | None:
    """None if the start is the first step's steady state."""
    mesh = Mesh.cut(system.gas.pipes.length_m, options.dx_m)
    if not isinstance(options.initial, str):
        return continued(options.initial.start_for(system.gas.window), system, mesh)
    if options.initial == "pipeflow":
        return start_at(system, state_through(system, mesh, *run_pipeflow(gas_net, system)))
    given_pa = given_pressures(system)
    return None if given_pa is None else _solve_between(system, mesh, given_pa)


def rough_start(system: System, options: Options) -> Start:
    """Right for the power side, with the gas at rest unless an earlier run says otherwise."""
    gas = system.gas
    mesh, still = Mesh.cut(gas.pipes.length_m, options.dx_m), np.zeros(len(gas.pipes))
    state = state_through(system, mesh, gas.nodes.nominal_pa, still)
    if not isinstance(options.initial, str):
        earlier = options.initial.start_for(gas.window)
        state = moved(earlier.state, earlier.system, system, mesh)
    return Start(system, coefficients_at(gas, Reference(state.node_pa, still)), state)


def given_pressures(system: System) -> Array | None:
    """Every node's starting pressure, or None if `initial_p_bar` leaves any of them open.

    A pipe end that is open to its junction in the first step starts at that one's pressure.
    """
    nodes, links = system.gas.nodes, system.gas.links
    given_pa = nodes.initial_pa.copy()
    for end, junction in ((links.from_node, links.to_node), (links.to_node, links.from_node)):
        opened = (nodes.table[end] != "junction") & ~links.closed[0]
        given_pa[end[opened]] = nodes.initial_pa[junction[opened]]
    given_pa = np.where(nodes.live, given_pa, nodes.nominal_pa)
    return None if np.isnan(given_pa).any() else given_pa


def is_given(system: System, options: Options) -> bool:
    """Whether the start is the user's, and does not follow from the set points."""
    if not isinstance(options.initial, str) or options.initial == "periodic":
        return True
    return options.initial == "steady" and given_pressures(system) is not None


def is_partly_given(system: System, options: Options) -> bool:
    """Whether a steady start has measured pressures to meet, and others to find."""
    nodes = system.gas.nodes
    measured = options.initial == "steady" and np.isfinite(nodes.initial_pa[nodes.live]).any()
    return bool(measured and given_pressures(system) is None)


def continued(earlier: Start, system: System, mesh: Mesh) -> Start:
    old, reference = earlier.system, earlier.coefficients.reference
    known = set(old.gas.nodes.index[old.gas.nodes.table == "junction"].tolist())
    nodes = system.gas.nodes
    strange = [i for i in nodes.index[nodes.live & (nodes.table == "junction")] if i not in known]
    if strange:
        raise InputError(
            f"junction, {name_rows(strange)}: the result given as `initial` has no such junction. "
            "Pass a result of the same net, or another `initial`."
        )
    state = moved(earlier.state, old, system, mesh)
    # The constants carry over too, or the same pressures would hold another mass.
    flows = carry(reference.pipe_kg_per_s, old.gas.pipes, system.gas.pipes, state.pipe_kg_per_s)
    reference = Reference(node_values(reference.node_pa, old, system), flows)
    return Start(system, coefficients_at(system.gas, reference), state)


def _solve_between(system: System, mesh: Mesh, node_pa: Array) -> Start:
    """Each pipe in steady flow between the given pressures; junctions need not balance."""
    gas, still = system.gas, np.zeros(len(system.gas.pipes))
    p1, p2 = node_pa[gas.pipes.from_node], node_pa[gas.pipes.to_node]

    def whole_pipes(start: Start) -> Segments:
        return Segments.of(gas, start.coefficients, Mesh(np.ones(len(still), int)))

    def solve(guess: Pass) -> Pass:
        whole, mean_pa = whole_pipes(guess.start), guess.start.coefficients.mean_pa
        drop, linear = p1 - p2 - whole.climb * mean_pa, whole.laminar_pa_s_per_kg
        root = linear + np.sqrt(linear**2 + 4 * whole.friction / mean_pa * abs(drop))
        flows = 2 * drop / np.where(root > 0, root, np.inf)
        return Pass(replace(guess.start, state=state_through(system, mesh, node_pa, flows)))

    at_rest = start_at(system, state_through(system, mesh, node_pa, still))
    *_, last = settle(Pass(at_rest), solve, _PASSES)
    start, whole = with_own_constants(last.start), whole_pipes(last.start)
    if whole.climb.any() or whole.laminar_pa_s_per_kg.any():
        return replace(start, state=_solve_on_mesh(system, start.coefficients, start.state))
    return start


def _solve_on_mesh(system: System, coefficients: Coefficients, guess: State) -> State:
    """Gravity and laminar friction take the pressure away from the closed form."""
    first, boundary = first_steps(system), BoundaryConditions(guess, steady=True)
    scales = scales_of(system, coefficients, guess.node_pa)
    model = Model(first, coefficients, boundary, scales, Program(1.0, tie_break=0.0))
    model.add_variables("gas.p_pa", system.gas.nodes.keys, guess.node_pa, guess.node_pa)
    pipes.add_points(model)
    pipes.add_mass_conservation(model)
    pipes.add_momentum(model)
    return steady_state(model, optimise(model.program).x)
