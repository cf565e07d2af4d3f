"""The power dispatch that comes before the gas is planned."""

from __future__ import annotations

from dataclasses import replace

from pp_gasdyn._analysis.binding import dispatch_limits
from pp_gasdyn._analysis.caution import warn_of_free_fuel
from pp_gasdyn._analysis.prices import find_marginal_prices
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._data.unit_choices import always_gas_fired
from pp_gasdyn._decisions.decide import decide
from pp_gasdyn._decisions.trial import prepare_trial
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._model.extract import power_schedule
from pp_gasdyn._model.model import Dispatch
from pp_gasdyn._solvers.optimise import optimise
from pp_gasdyn._start.problem import Problem


def dispatch_first(problem: Problem, progress: bool | None) -> Problem:
    """The problem that is left for the gas."""
    system = problem.system
    if len(driven := system.drives.compressor):
        raise InputError(
            f"compressor, {name_rows(system.gas.compressors.index[driven])}, column 'drive': an "
            "electric drive loads the grid, which coupling='sequential' dispatches before the "
            "gas is planned. Use coupling='joint'."
        )
    if problem.goal is None:  # a later window of a rolling run has been told
        warn_of_free_fuel(system)
    alone = replace(problem, system=always_gas_fired(system), method=Method(), power_alone=True)
    best = decide(alone, Clock(), progress)
    model = prepare_trial(alone, Clock()) if best is None else best.model
    solution = optimise(model.program) if best is None else best.solution
    dispatch = Dispatch(
        power_schedule(model, find_marginal_prices(model, solution)),
        model.itemised_costs(solution.x).of_account("power"),
        problem.options.fuel_shed_cost_per_kg,
        dispatch_limits(model, solution),
        solution.mip_gap,
        may_back_up=True,
        optimal=solution.optimal,
    )
    return replace(problem, system=model.system, dispatch=dispatch)
