"""The model of a net whose controls are all set, and its solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._base.progress import progress_bar
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.schedule import PowerSchedule
from pp_gasdyn._data.setting import Setting
from pp_gasdyn._data.system import System
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._model.real_gas import corrections
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.march import March, Stuck

from .failure import explain

_CYCLES = 300
_REPEATS = 1e-10  # the scaled change of the last step from one run to the next


def build_simulation(
    setting: Setting, limits: System, coefficients: Coefficients, boundary: BoundaryConditions
) -> Model:
    """Its program holds the set points, and its system the limits by which the check judges."""
    none = np.zeros((len(setting.unit_mw), 0))
    power = PowerSchedule(none, none, none, setting.unit_mw, none, none)
    model = build_ogf(setting.unlimited(), coefficients, boundary, Dispatch(power, 0.0, 0.0))
    for name in ("gas.shed_kg_per_s", "coupling.shed_kg_per_s"):
        model.program.variables[name].fix(model.program.variables[name].lower)
    return replace(model, system=limits)


def simulate(model: Model, progress: bool | None = False) -> Solution:
    march = March(model.program, corrections(model) if model.coefficients.varying_density else [])
    try:
        _sweep(march, progress)
        if model.boundary.periodic:
            _repeat(march, progress)
    except Stuck as stuck:
        mesh = model.boundary.start.mesh
        raise explain(stuck.stage, model.gas, mesh, model.boundary.steady) from None
    no_prices = np.full(model.program.rows.size, np.nan), np.full(len(march.x), np.nan)
    return Solution(march.x, *no_prices, march.iterations)


def _sweep(march: March, progress: bool | None, guess: bool = True) -> None:
    with progress_bar(len(march), "step", progress) as bar:
        for step in range(len(march)):
            bar.update()
            march.advance(step, guess)


def _repeat(march: March, progress: bool | None) -> None:
    """Run the window again from its own end, until that end no longer moves."""
    last = march.variables.ids[-1]
    for _ in range(_CYCLES):
        before = march.x[last]
        _sweep(march, progress, guess=False)
        if (abs(march.x[last] - before) <= _REPEATS * march.variables.scale).all():
            return
    raise InfeasibleError(
        f"The window does not repeat itself after {_CYCLES} runs, each from the end of the one "
        "before. Hold a pressure with an ext_grid, lengthen the window, or use another `initial`."
    )
