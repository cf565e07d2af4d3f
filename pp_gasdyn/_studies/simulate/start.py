"""The state before a simulation's first step."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Reference, coefficients_at, with_density
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.setting import Setting
from pp_gasdyn._data.state import state_through
from pp_gasdyn._data.steps import first_steps, picked
from pp_gasdyn._data.system import System
from pp_gasdyn._studies.start import (
    given_pressures,
    given_start,
    settled,
    starting_step,
    steady_state,
)

from .model import build_simulation, simulate

_PASSES = 20
_UNLIFTED = 1e-6


def simulation_start(
    setting: Setting, limits: System, options: Options, gas_net: Any, varying: bool
) -> Start:
    system = setting.system
    if (start := given_start(system, options, gas_net)) is not None:
        return start
    return _steady(setting, limits, Mesh.cut(system.gas.pipes.length_m, options.dx_m), varying)


def idle_at(start: Start, options: Options) -> Array:
    """The compressors that lift nothing at the start. Given pressures say nothing about that."""
    units, p = start.system.gas.compressors, start.state.node_pa
    if options.initial in ("steady", "periodic") and given_pressures(start.system) is not None:
        return np.zeros(len(units), bool)
    ratio = p[units.to_node] / p[units.from_node]
    return np.asarray(abs(ratio - 1) < _UNLIFTED + 2 * abs(start.coefficients.compressor_climb))


def _steady(setting: Setting, limits: System, mesh: Mesh, varying: bool) -> Start:
    """The steady state of the first step."""
    system, first = setting.system, starting_step(setting.system)
    gas, held_pa = first.gas, first.gas.nodes.held_pa[0]
    setting = replace(picked(setting, slice(1)), system=first)
    limits, running = first_steps(limits), np.zeros(len(gas.compressors), bool)
    guess_pa = np.where(np.isnan(held_pa), gas.nodes.nominal_pa, held_pa)
    state = state_through(system, mesh, guess_pa, np.zeros(len(gas.pipes)))
    following = coefficients_at(gas, Reference(state.node_pa, state.pipe_kg_per_s))
    for _ in range(_PASSES):  # the constants depend on the state
        coefficients = with_density(following, gas, varying)
        boundary = BoundaryConditions(state, steady=True)
        model, solution = simulate(
            build_simulation(setting, limits, coefficients, boundary), running
        )
        state = steady_state(model, solution.x)
        following = coefficients_at(gas, Reference(state.node_pa, state.pipe_kg_per_s))
        if settled(coefficients, following):
            break
    return Start(system, coefficients, state)
