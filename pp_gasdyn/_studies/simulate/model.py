"""The model of a net whose controls are all set, and its solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._base.progress import progress_bar
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.schedule import PowerSchedule
from pp_gasdyn._data.setting import Setting
from pp_gasdyn._data.system import System
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.march import March, Stuck

from .controls import Controls, enforce_limits
from .failure import explain
from .idle import Idling
from .modes import in_modes

Solved = tuple[Model, Solution]

_SHEDS = ("gas.shed_kg_per_s", "coupling.shed_kg_per_s")
_ROUNDING = 1e-10  # of the typical flow
_CYCLES = 300
_REPEATS = 1e-10  # the scaled change of the last step from one run to the next


def build_simulation(
    setting: Setting, limits: System, coefficients: Coefficients, boundary: BoundaryConditions
) -> Controls:
    """The model's program holds the set points; the check judges by `limits`."""
    none = np.zeros((len(setting.unit_mw), 0))
    all_gas = np.zeros((len(none), len(setting.system.converters)))
    power = PowerSchedule(none, none, none, setting.unit_mw, none, none, all_gas)
    model = build_ogf(setting.unlimited(), coefficients, boundary, Dispatch(power, 0.0, 0.0))
    for name in _SHEDS:
        model.program.variables[name].fix(model.program.variables[name].lower)
    return Controls(model, setting, limits)


def simulate(
    controls: Controls, idle: Array | None, progress: bool | None, guess: Solved | None = None
) -> Solved:
    """As `solve`, but a step without a solution raises an error that says why."""
    try:
        return solve(controls, idle, progress, guess)
    except Stuck as stuck:
        model = controls.model
        raise explain(stuck.stage, model.gas, model.boundary.start.mesh) from None


def solve(
    controls: Controls,
    idle: Array | None,
    progress: bool | None = False,
    guess: Solved | None = None,
) -> Solved:
    """The model comes back with the limits, in the modes that the stations took.

    `idle` marks the compressors that idle before the first step. With None, none ever does.
    `guess` is a solved step of the same net.
    """
    model, gives_way = controls.model, controls.setting.gives_way
    if gives_way:
        enforce_limits(controls)
    idling = Idling(controls, idle)
    if guess is not None:
        _start_from(model, *guess)
    march = March(model.program, [*controls.terms, idling.spared_fuel], gives_way)
    # Where set points give way, a steady state is better reached through time than by force.
    march.thorough = gives_way and not model.boundary.steady
    march.warm = gives_way and guess is not None
    _sweep(march, idling, progress)
    if model.boundary.periodic:
        _repeat(march, idling, progress)
    judged = replace(controls.limits, gas=in_modes(controls, idling.idle, march.x))
    march.x[model["gas.compressor_mw"][idling.idle[:, model.metered]]] = 0.0
    for shed in (model[name] for name in _SHEDS):  # so that nothing cut is exactly nothing
        march.x[shed] *= march.x[shed] > _ROUNDING * model.scales.kg_per_s
    no_prices = np.full(model.program.rows.size, np.nan), np.full(len(march.x), np.nan)
    return replace(model, system=judged), Solution(march.x, *no_prices, march.iterations)


def _start_from(model: Model, solved: Model, solution: Solution) -> None:
    for name, block in model.program.variables.items():
        if name in solved and solved[name].shape[1] == len(block.keys):
            block.start = np.full(block.ids.shape, solution.x[solved[name]])


def _sweep(march: March, idling: Idling, progress: bool | None, guess: bool = True) -> None:
    with progress_bar(len(march), "step", progress) as bar:
        for step in range(len(march)):
            bar.update()
            idling.advance(march, step, guess)


def _repeat(march: March, idling: Idling, progress: bool | None) -> None:
    """Run the window again from its own end, until that end no longer moves."""
    last = march.variables.ids[-1]
    for _ in range(_CYCLES):
        before = march.x[last]
        _sweep(march, idling, progress, guess=False)
        if (abs(march.x[last] - before) <= _REPEATS * march.variables.scale).all():
            return
    raise InfeasibleError(
        f"The window does not repeat itself after {_CYCLES} runs, each from the end of the one "
        "before. Hold a pressure with an ext_grid, lengthen the window, or use another `initial`."
    )
