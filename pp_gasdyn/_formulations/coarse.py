"""A warm start for short steps, from the same problem with longer ones."""

from __future__ import annotations

from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.steps import every
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._program.transfer import transfer
from pp_gasdyn._solvers.optimise import attempt

_MERGES = (12, 10, 8, 6)  # fewer steps in one would make the coarse solve too dear
_LEAST_STEPS = 8


def solve_coarse(model: Model) -> Solution | None:
    """None if the window is too short to gain from it, or the coarse problem is not solved."""
    window, held = model.system.gas.window, model.system.steps_per_dispatch
    fitting = [
        merge
        for merge in _MERGES
        if window.steps % merge == 0
        and window.steps >= _LEAST_STEPS * merge
        and window.dt_s * merge <= S_PER_H
        and (merge % held == 0 or held % merge == 0)
    ]
    if not fitting or model.program.chain is None:
        return None
    (system, kept), dispatch = every(model.system, fitting[0]), model.dispatch
    if dispatch is not None:
        dispatch = dispatch.cut(kept)
    program = build_ogf(system, model.coefficients, model.boundary, dispatch).program
    solution = attempt(program)
    return None if solution is None else transfer(program, solution, model.program)
