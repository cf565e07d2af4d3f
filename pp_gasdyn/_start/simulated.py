"""The state before a simulation's first step."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, SolverError
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import coefficients_at, with_density
from pp_gasdyn._data.costs import Costs
from pp_gasdyn._data.graph import connected
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.operation import CONTROLLED, giving_way, with_set_points
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.ranges import (
    wanted_pa,
)
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.state import moved, state_through
from pp_gasdyn._data.steps import first_steps, picked
from pp_gasdyn._model.model import Dispatch
from pp_gasdyn._simulation.controls import Controls
from pp_gasdyn._simulation.failure import explain
from pp_gasdyn._simulation.model import build_simulation, solve
from pp_gasdyn._simulation.simulation import Simulation
from pp_gasdyn._solvers.march import Stuck

from .given import find_given_start, given_pressures, is_partly_given
from .problem import Problem, find_start
from .settle import Pass, hold_given_pressures, settle, start_at, steady_state, with_own_constants

logger = logging.getLogger(__name__)

_PASSES = 20
_FIT_PASSES, _NUDGE = 3, 1e-3
_UNLIFTED = 1e-6
_LONG_STEPS_S, _YEARS_S = (2e3, 4e4, 1e6, 1e6), 1e8
_ROUNDING, _CLOSE, _FAR = 1e-6, 1e-3, 0.1  # the largest miss of a scaled row


def find_simulated_start(simulation: Simulation, options: Options, gas_net: Any) -> Pass:
    if (start := find_given_start(simulation.system, options, gas_net)) is not None:
        return Pass(start)
    try:
        return _find_steady(simulation, options)
    except InfeasibleError:
        if not is_partly_given(simulation.system, options):
            raise
    return _find_best_fit(simulation, options)


def _find_best_fit(simulation: Simulation, options: Options) -> Pass:
    """Least squares. The set points leave nothing to choose but the measured pressures that are
    held, and one in each part that holds none."""
    system, gas = simulation.system, simulation.system.gas
    given_pa, held = gas.nodes.initial_pa, ~np.isnan(wanted_pa(gas)[0])
    measured = np.flatnonzero(gas.nodes.live & ~np.isnan(given_pa))
    part = connected(len(gas.nodes), gas.pipes, gas.links, gas.compressors)
    floating = measured[~np.isin(part[measured], part[held])]
    firsts = np.unique(part[floating], return_index=True)[1]
    free = np.append(measured[held[measured]], floating[firsts])

    def steady(free_pa: Array) -> Pass:
        nodes = replace(gas.nodes, initial_pa=np.full(len(gas.nodes), np.nan))
        nodes.initial_pa[free] = free_pa
        own = replace(system, gas=replace(gas, nodes=nodes))
        return _find_steady(replace(simulation, system=own), options)

    def misses_pa(found: Pass) -> Array:
        return np.asarray((found.start.state.node_pa - given_pa)[measured])

    best = steady(free_pa := given_pa[free])
    if len(free):  # the pressures follow those few almost linearly, so one set of slopes serves
        steps_pa = _NUDGE * free_pa
        nudged = [misses_pa(steady(free_pa + step)) for step in np.diag(steps_pa)]
        slopes = (np.array(nudged) - misses_pa(best)).T / steps_pa
        with suppress(InfeasibleError):
            for _ in range(_FIT_PASSES):
                free_pa = free_pa - np.linalg.lstsq(slopes, misses_pa(best), rcond=_NUDGE)[0]
                if np.linalg.norm(misses_pa(found := steady(free_pa))) >= np.linalg.norm(
                    misses_pa(best)
                ):
                    break
                best = found
    return replace(best, start=replace(best.start, system=system))


def _find_steady(simulation: Simulation, options: Options) -> Pass:
    first = _FirstStep(simulation, options)
    try:
        *_, last = settle(first.at_rest(), first.solve, _PASSES)
        return last
    except Stuck as stuck:
        failed = stuck.stage
    with suppress(Stuck):
        if simulation.enforce:
            return first.solve_through_time()
        if (start := first.solve_nearly(_find_plausible(simulation, options))) is not None:
            return Pass(start)
    gas, mesh = first.simulation.system.gas, first.at_rest().start.state.mesh
    raise explain(failed, gas, mesh, simulation.enforce, steady=True)


def idle_at(start: Start, options: Options) -> Array:
    """The compressors that lift nothing at the start. Given pressures say nothing about that."""
    units, p = start.system.gas.compressors, start.state.node_pa
    if options.initial in ("steady", "periodic") and given_pressures(start.system) is not None:
        return np.zeros(len(units), bool)
    ratio = p[units.to_node] / p[units.from_node]
    return np.asarray(abs(ratio - 1) < _UNLIFTED + 2 * abs(start.coefficients.compressor_climb))


class _FirstStep:
    """The first step's set points, held for ever. An ext_grid holds a given starting pressure."""

    def __init__(self, simulation: Simulation, options: Options) -> None:
        self.system, self.options = simulation.system, options
        first = first_steps(simulation.system)
        supplies = first.gas.supplies
        points, given_pa = supplies.set_points, first.gas.nodes.initial_pa[supplies.node]
        value = np.where(
            (points.holds == Holds.PRESSURE) & ~np.isnan(given_pa), given_pa, points.value
        )
        first = replace(
            first, gas=replace(first.gas, supplies=with_set_points(supplies, value=value))
        )
        self.simulation = replace(
            simulation, system=first, outputs=picked(simulation.outputs, slice(1))
        )
        self._running = np.zeros(len(first.gas.compressors), bool)

    def at_rest(self) -> Pass:
        gas = self.simulation.system.gas
        node_pa = np.where(np.isnan(gas.nodes.initial_pa), wanted_pa(gas)[0], gas.nodes.initial_pa)
        node_pa = np.where(np.isnan(node_pa), gas.nodes.nominal_pa, node_pa)
        mesh = Mesh.cut(gas.pipes.length_m, self.options.dx_m)
        state = state_through(self.system, mesh, node_pa, np.zeros(len(gas.pipes)))
        return Pass(start_at(self.system, state, self.options.varying_density))

    def solve(self, guess: Pass, dt_s: float | None = None) -> Pass:
        """The steady state, or the state after one step of `dt_s`."""
        model, solution = solve(self._build(guess.start, dt_s), self._running, guess=guess.solved)
        return Pass(replace(guess.start, state=steady_state(model, solution.x)), (model, solution))

    def solve_through_time(self) -> Pass:
        """The steady state, reached from rest in ever longer steps."""

        def onwards(last: Pass, dt_s: float) -> Pass:
            return self.solve(replace(last, start=with_own_constants(last.start)), dt_s)

        last = reduce(onwards, _LONG_STEPS_S, self.at_rest())
        with suppress(Stuck):  # weeks have passed, and a step of years is nearly singular
            return onwards(last, _YEARS_S)
        return last

    def solve_nearly(self, near: Start) -> Start | None:
        """The state that misses the steady equations least, if that is by little.

        Regulators in a mesh can fix one flow twice over, and leave another open in return. The
        equations then hold only with the constants for which the set points were worked out.
        """
        tried = []
        for found in settle(Pass(near), self._minimise_miss, _PASSES):
            tried.append(found)
            if not _ROUNDING < found.miss < _FAR:
                break
        best = min(tried, key=lambda found: found.miss)
        if _ROUNDING < best.miss < _CLOSE:
            logger.warning("The set points have no exact steady state, so the linepack will drift.")
        return best.start if best.miss < _CLOSE else None

    def _minimise_miss(self, guess: Pass) -> Pass:
        controls, miss = self._build(guess.start, None), 0.0
        try:
            x = solve(controls, self._running)[1].x
        except Stuck as stuck:  # Newton's method ends where the misses are least
            x, miss = stuck.stage.x, np.nan_to_num(abs(stuck.stage.residual()).max(), nan=np.inf)
        return Pass(replace(guess.start, state=steady_state(controls.model, x)), miss=float(miss))

    def _build(self, start: Start, dt_s: float | None) -> Controls:
        boundary = BoundaryConditions(start.state, steady=not dt_s)
        controls = build_simulation(self.simulation, start.coefficients, boundary, dt_s)
        by_law = self.simulation.enforce & ~np.isnan(wanted_pa(controls.gas))
        hold_given_pressures(controls.model, ~by_law)
        return controls


def _find_plausible(simulation: Simulation, options: Options) -> Start:
    """The optimiser's steady state and constants, or else that in which set points give way."""
    system, options = simulation.gas_side, replace(options, initial="steady")
    groups = {name: getattr(system.gas, name) for name in CONTROLLED}
    free = {n: with_set_points(g, controllable=g.set_points.limited) for n, g in groups.items()}
    dispatch = Dispatch(simulation.outputs, Costs(), options.fuel_shed_cost_per_kg)
    try:
        chosen = replace(system, gas=replace(system.gas, **free))
        near = find_start(Problem(chosen, options, None, dispatch=dispatch))
    except (InfeasibleError, SolverError):
        yielding = Simulation(replace(system, gas=giving_way(system.gas)), simulation.outputs, True)
        near = _FirstStep(yielding, options).solve_through_time().start
    gas = simulation.system.gas
    coefficients = coefficients_at(gas, near.coefficients.reference)
    coefficients = with_density(coefficients, gas, options.varying_density)
    return Start(
        simulation.system,
        coefficients,
        moved(near.state, near.system, simulation.system, near.state.mesh),
    )
