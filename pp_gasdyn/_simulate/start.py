"""The state before a simulation's first step. No limit has a say in it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._law import Reference, law_at
from .._mesh import Mesh
from .._model.memory import Ends
from .._options import Options
from .._result import Result
from .._start import (
    Start,
    bypass,
    find_start,
    given_pressures,
    settled,
    starting_step,
    steady_state,
)
from .._state import state_through
from .._system import Array
from .model import Setting, Simulation

_PASSES = 20
_BACKWARD = 1e-6  # of the typical flow


def simulation_start(setting: Setting, options: Options, gas_net: Any, varying: bool) -> Start:
    system = setting.system
    given = given_pressures(system) is not None
    if given or isinstance(options.initial, Result) or options.initial == "pipeflow":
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
    following = law_at(gas, Reference(state.node_pa, state.pipe_kg_per_s))
    for _ in range(_PASSES):  # the constants depend on the state
        law = following
        model = Simulation(setting, setting.system, law, Ends(state, steady=True), varying)
        x = model.solve().x
        state = steady_state(model, x)
        following = law_at(gas, Reference(state.node_pa, state.pipe_kg_per_s))
        if settled(law, following):
            break
    lifted = model.program.variables["gas.compressor_kg_per_s"]
    return Start(system, law, state), x[lifted.ids[0]] < -_BACKWARD * lifted.scale
