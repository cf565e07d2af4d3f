"""The cheapest steady state of the first step."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._base.units import LEAST_PA
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.ranges import (
    held_pa,
)
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.state import State, state_through
from pp_gasdyn._data.steps import first_steps
from pp_gasdyn._data.system import System
from pp_gasdyn._data.unit_choices import steady_units
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._program.program import TIE, Program
from pp_gasdyn._solvers.optimise import optimise

from .settle import Pass, hold_given_pressures, settle, start_at, steady_state

_PASSES = 8
_CENTRING = 1e-4  # in scaled units: it must not outweigh a difference in price
_FIT = 1e3  # times the dearest cost, for a miss of a typical pressure
_IDLE_STORAGE = 10.0  # times the typical price


def find_steady_start(
    system: System, options: Options, dispatch: Dispatch | None, fits: bool = False
) -> Start:
    """If it `fits`, the measured pressures are met as nearly as they can be, and not exactly."""
    *strict, last = steady_units(first_steps(system), dispatch is not None)
    for first in strict:
        with suppress(InfeasibleError):
            return _solve_steady(first, system, options, dispatch, fits)
    return _solve_steady(last, system, options, dispatch, fits)


def _solve_steady(
    first: System, system: System, options: Options, dispatch: Dispatch | None, fits: bool
) -> Start:
    mesh, still = Mesh.cut(system.gas.pipes.length_m, options.dx_m), np.zeros(len(system.gas.pipes))
    centre = state_through(system, mesh, _centres(system), still)

    def solve(guess: Pass) -> Pass:
        model = _build(first, guess.start.coefficients, centre, dispatch and dispatch.cut(slice(1)))
        (_fit_given_pressures if fits else hold_given_pressures)(model)
        solution = optimise(model.program, warm=guess.solved[1] if guess.solved else None)
        return Pass(replace(guess.start, state=steady_state(model, solution.x)), (model, solution))

    *_, last = settle(Pass(start_at(system, centre, options.varying_density)), solve, _PASSES)
    return last.start


def _build(
    first: System, coefficients: Coefficients, guess: State, dispatch: Dispatch | None
) -> Model:
    """Among equal costs, the pressures lie nearest to those of the guess."""
    model = build_ogf(first, coefficients, BoundaryConditions(guess, steady=True), dispatch)
    program, scales = model.program, model.scales
    program.tie_break = _CENTRING / 100
    weight, centre = _CENTRING * scales.cost / scales.pa**2, guess.node_pa
    program.add_cost(
        TIE, model["gas.p_pa"], -2 * weight * centre, weight, float(weight * centre @ centre)
    )
    stores = program.variables["gas.store_kg_per_s"]
    _discourage(program, "start.store", stores.ids[:, first.gas.stores.controllable], stores.scale)
    if model.plans_power:
        charge = model["power.p_mw"][:, model.power.batteries.unit]
        _discourage(program, "start.battery", charge, scales.mw)
    return model


def _fit_given_pressures(model: Model) -> None:
    """Least squares, in place of those junctions' limits and set points."""
    nodes, program = model.gas.nodes, model.program
    block, given = program.variables["gas.p_pa"], nodes.live & ~np.isnan(nodes.initial_pa)
    block.lower[:, given], block.upper[:, given] = LEAST_PA, np.inf
    weight = _FIT * program.dearest() / block.scale**2
    keys, p_pa = nodes.keys_of(given), nodes.initial_pa[given]
    miss = program.variables.add("start.miss_pa", keys, block.axis, block.scale, -np.inf, np.inf)
    rows = program.rows.add("start.fit", keys, block.axis, block.scale, p_pa, p_pa)
    program.add(rows, block.ids[:, given], 1.0)
    program.add(rows, miss, -1.0)
    program.add_cost(TIE, miss, 0.0, weight)


def _discourage(program: Program, name: str, charge: Array, scale: float) -> None:
    """Storage is no free supply: a steady state uses it only where nothing else serves."""
    axis, keys = program.variables["gas.p_pa"].axis, [(i,) for i in range(charge.size)]
    program.add(program.rows.add(name, keys, axis, scale, 0.0, 0.0), charge, 1.0)
    program.add_slack(name, TIE, _IDLE_STORAGE * program.cost_scale / scale)


def _centres(system: System) -> Array:
    nodes = system.gas.nodes
    low, high = nodes.min_pa[0], nodes.max_pa[0]
    centre = np.where(np.isfinite(high), (low + high) / 2, np.maximum(nodes.nominal_pa, low))
    for given in (held_pa(system.gas)[0], nodes.initial_pa):
        centre = np.where(np.isnan(given), centre, given)
    return np.where(nodes.live, centre, nodes.nominal_pa)
