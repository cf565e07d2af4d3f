"""The state before a simulation's first step. No limit has a say in it."""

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
from pp_gasdyn._studies.start import (
    bypass,
    find_start,
    given_pressures,
    settled,
    starting_step,
    steady_state,
)

from .model import build_simulation, simulate

_PASSES = 20
_BACKWARD = 1e-6  # of the typical flow


def simulation_start(setting: Setting, options: Options, gas_net: Any, varying: bool) -> Start:
    system = setting.system
    given = given_pressures(system) is not None
    if given or not isinstance(options.initial, str) or options.initial == "pipeflow":
        return find_start(system, options, gas_net, None)
    mesh = Mesh.cut(system.gas.pipes.length_m, options.dx_m)
    start, backward = _steady(setting, mesh, varying)
    if backward.any():
        start, _ = _steady(replace(setting, system=bypass(system, backward)), mesh, varying)
    return start


def _steady(setting: Setting, mesh: Mesh, varying: bool) -> tuple[Start, Array]:
    """The first step's steady state, and the compressors that gas passes backwards in it."""
    system, first = setting.system, starting_step(setting.system)
    gas, held_pa = first.gas, first.gas.nodes.held_pa[0]
    setting = Setting(first, setting.holding[:1], setting.unit_mw[:1])
    guess_pa = np.where(np.isnan(held_pa), gas.nodes.nominal_pa, held_pa)
    state = state_through(system, mesh, guess_pa, np.zeros(len(gas.pipes)))
    following = coefficients_at(gas, Reference(state.node_pa, state.pipe_kg_per_s))
    for _ in range(_PASSES):  # the constants depend on the state
        coefficients = with_density(following, gas, varying)
        boundary = BoundaryConditions(state, steady=True)
        model = build_simulation(setting, setting.system, coefficients, boundary)
        x = simulate(model).x
        state = steady_state(model, x)
        following = coefficients_at(gas, Reference(state.node_pa, state.pipe_kg_per_s))
        if settled(coefficients, following):
            break
    lifted = model.program.variables["gas.compressor_kg_per_s"]
    return Start(system, coefficients, state), x[lifted.ids[0]] < -_BACKWARD * lifted.scale
