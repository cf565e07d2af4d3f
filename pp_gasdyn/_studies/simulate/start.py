"""The state before a simulation's first step."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, InputError, SolverError
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients, Reference, coefficients_at, with_density
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.setting import Setting
from pp_gasdyn._data.state import State, state_through
from pp_gasdyn._data.steps import first_steps, picked
from pp_gasdyn._data.system import System
from pp_gasdyn._io.nets.set_limits import limits_of
from pp_gasdyn._io.nets.set_points import read_setting
from pp_gasdyn._io.nets.system import Nets, read_system
from pp_gasdyn._solvers.march import Stuck
from pp_gasdyn._studies.start import (
    find_start,
    given_pressures,
    given_start,
    settled,
    starting_step,
    steady_state,
)

from .failure import explain
from .model import Solved, build_simulation, solve

logger = logging.getLogger(__name__)

_PASSES = 20
_UNLIFTED = 1e-6
_LONG_STEPS_S, _YEARS_S = (2e3, 4e4, 1e6, 1e6), 1e8
_ROUNDING, _CLOSE, _FAR = 1e-6, 1e-3, 0.1  # the largest miss of a scaled row


def simulation_start(
    setting: Setting, limits: System, options: Options, nets: Nets
) -> tuple[Start, Solved | None]:
    """Also the solved steady step, if there is one."""
    if (start := given_start(setting.system, options, nets.gas)) is not None:
        return start, None
    first = _FirstStep(setting, limits, options)
    try:
        return first.steady()
    except Stuck as stuck:
        failed = stuck.stage
    with suppress(Stuck):
        if setting.gives_way:
            return first.through_time()
        if (start := first.nearly_steady(_plausible(first, nets))) is not None:
            return start, None
    raise explain(failed, first.gas, first.at_rest().mesh, steady=True)


def idle_at(start: Start, options: Options) -> Array:
    """The compressors that lift nothing at the start. Given pressures say nothing about that."""
    units, p = start.system.gas.compressors, start.state.node_pa
    if options.initial in ("steady", "periodic") and given_pressures(start.system) is not None:
        return np.zeros(len(units), bool)
    ratio = p[units.to_node] / p[units.from_node]
    return np.asarray(abs(ratio - 1) < _UNLIFTED + 2 * abs(start.coefficients.compressor_climb))


class _FirstStep:
    """The first step's set points, held for ever."""

    def __init__(self, setting: Setting, limits: System, options: Options) -> None:
        self.system, self.options = setting.system, options
        self.setting = replace(picked(setting, slice(1)), system=starting_step(setting.system))
        self.limits, self.gas = first_steps(limits), self.setting.system.gas
        self._running = np.zeros(len(self.gas.compressors), bool)

    def at_rest(self) -> State:
        nodes, pipes = self.gas.nodes, self.gas.pipes
        node_pa = np.where(np.isnan(nodes.held_pa[0]), nodes.nominal_pa, nodes.held_pa[0])
        mesh = Mesh.cut(pipes.length_m, self.options.dx_m)
        return state_through(self.system, mesh, node_pa, np.zeros(len(pipes)))

    def steady(self) -> tuple[Start, Solved]:
        start, solved = self._solve(self.at_rest(), None, None)
        for _ in range(_PASSES):  # the constants depend on the state
            if settled(start.coefficients, self.constants(start.state)):
                break
            start, solved = self._solve(start.state, solved, None)
        return start, solved

    def through_time(self) -> tuple[Start, Solved]:
        """The steady state, reached from rest in ever longer steps."""
        start, solved = self._solve(self.at_rest(), None, _LONG_STEPS_S[0])
        for dt_s in _LONG_STEPS_S[1:]:
            start, solved = self._solve(start.state, solved, dt_s)
        with suppress(Stuck):  # weeks have passed, and a step of years is nearly singular
            start, solved = self._solve(start.state, solved, _YEARS_S)
        return start, solved

    def nearly_steady(self, near: Start) -> Start | None:
        """The state that misses the steady equations least, if that is by little.

        Regulators in a mesh can fix one flow twice over, and leave another open in return. The
        equations then hold only with the constants for which the set points were worked out.
        """
        tried = []
        for _ in range(_PASSES):
            miss, state = self._least_miss(near)
            tried.append((miss, replace(near, state=state)))
            old, near = near.coefficients, Start(self.system, self.constants(state), state)
            if not _ROUNDING < miss < _FAR or settled(old, near.coefficients):
                break
        miss, start = min(tried, key=lambda pair: pair[0])
        if _ROUNDING < miss < _CLOSE:
            logger.warning("The set points have no exact steady state, so the linepack will drift.")
        return start if miss < _CLOSE else None

    def _least_miss(self, near: Start) -> tuple[float, State]:
        boundary = BoundaryConditions(near.state, steady=True)
        controls = build_simulation(self.setting, self.limits, near.coefficients, boundary)
        try:
            return 0.0, steady_state(controls.model, solve(controls, self._running)[1].x)
        except Stuck as stuck:  # Newton's method ends where the misses are least
            miss = np.nan_to_num(abs(stuck.stage.residual()).max(), nan=np.inf)
            return float(miss), steady_state(controls.model, stuck.stage.x)

    def constants(self, state: State) -> Coefficients:
        coefficients = coefficients_at(self.gas, Reference(state.node_pa, state.pipe_kg_per_s))
        return with_density(coefficients, self.gas, self.options.varying_density)

    def _solve(
        self, state: State, guess: Solved | None, dt_s: float | None
    ) -> tuple[Start, Solved]:
        gas = replace(self.gas, window=replace(self.gas.window, dt_s=dt_s or self.gas.window.dt_s))
        setting = replace(self.setting, system=replace(self.setting.system, gas=gas))
        coefficients, boundary = self.constants(state), BoundaryConditions(state, steady=not dt_s)
        controls = build_simulation(setting, self.limits, coefficients, boundary)
        model, solution = solve(controls, self._running, guess=guess)
        return Start(self.system, coefficients, steady_state(model, solution.x)), (model, solution)


def _plausible(first: _FirstStep, nets: Nets) -> Start:
    """The optimiser's steady state and constants, or else that in which set points give way."""
    options = replace(first.options, initial="steady")
    try:
        near = find_start(read_system(nets, options), options, nets.gas, None)
    except (InputError, InfeasibleError, SolverError):
        setting, tables = read_setting(nets, replace(options, limits="enforce"))
        near = _FirstStep(setting, limits_of(setting, tables), options).through_time()[0]
    start = given_start(first.system, replace(options, initial=near), nets.gas)
    assert start is not None
    free = np.full(len(first.gas.supplies), np.nan)  # of the ramp limit, as in any steady start
    state = replace(start.state, supply_kg_per_s=free)
    return Start(
        first.system, with_density(start.coefficients, first.gas, options.varying_density), state
    )
