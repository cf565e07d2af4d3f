"""The steps that every kind of run shares: nets → system → start → model → result → tables."""

from __future__ import annotations

from dataclasses import replace

from pp_gasdyn._analysis.binding import dispatch_limits
from pp_gasdyn._analysis.caution import warn_of_free_fuel
from pp_gasdyn._analysis.prices import with_marginal_prices
from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._analysis.summary import summarise
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import with_density
from pp_gasdyn._data.decisions import SIDES, chosen
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.state import State, moved
from pp_gasdyn._data.system import System
from pp_gasdyn._data.unit_choices import always_gas_fired
from pp_gasdyn._formulations.decisions.search import decide
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._io.nets.system import Nets, read_system
from pp_gasdyn._io.tables.publish import publish
from pp_gasdyn._model.build import build_dispatch, build_ogf
from pp_gasdyn._model.extract import power_schedule
from pp_gasdyn._model.losses import hold_directions
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._model.terminal import spare_per_kg
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.optimise import optimise

from .deciding import decide_as_needed, warn_of_open_gap
from .pieces import piece_of
from .start import find_start, is_given, rough_start


def prepare(
    nets: Nets,
    options: Options,
    clock: Clock,
    method: Method | None = None,
    goal: Start | None = None,
    system: System | None = None,
    progress: bool | None = False,
) -> Model:
    """With a `goal`, the end must restore that state instead of this run's start.

    A `system` stands in for reading the nets.
    """
    method = method or Method()
    with clock("read"):
        system = system or read_system(nets, options)
    dispatch = None
    if options.coupling == "sequential" and system.power is not None:
        with clock("dispatch"):
            system, dispatch = _dispatch(system, options, goal, progress)

    def model_of(system: System, clock: Clock, rough: bool = False) -> Model:
        with clock("start"):
            if rough and not _starts_alone(system, options):
                start = rough_start(system, options)
            else:
                start = find_start(system, options, nets.gas, dispatch)
        with clock("build"):
            boundary = _boundary(start.system, start.state, options, goal, method)
            coefficients = with_density(start.coefficients, system.gas, options.varying_density)
            return build_ogf(start.system, coefficients, boundary, dispatch)

    def decided(system: System) -> Model:
        if not chosen(system, sides):
            return model_of(system, clock)
        with clock("decide"):
            guess = model_of(system, Clock(), rough=True)
            return decide(guess, lambda system: model_of(system, Clock()), options, progress)

    sides = SIDES if dispatch is None else ("gas",)
    model = decide_as_needed(system, sides, decided)
    warn_of_open_gap(model, options.mip_gap)
    if method.convex:
        hold_directions(model)
    return model


def conclude(model: Model, solution: Solution, method: tuple[str, str], clock: Clock) -> Result:
    """`method` names the formulation and the solver."""
    with clock("check"):
        window = model.gas.window
        if unreported := round(model.boundary.lookahead_s / window.dt_s):
            # A proof for the whole window says nothing about the cost of a part of it.
            solution = replace(solution, certified=False, lower_bound=None)
        piece = piece_of(model, solution, window.steps - unreported)
        return summarise(piece.run, piece.costs, piece.limits, solution, method, clock)


def write(nets: Nets, result: Result, clock: Clock) -> Result:
    with clock("write"):
        publish(nets, run_of(result))
    return result


def _starts_alone(system: System, options: Options) -> bool:
    """Whether the start is the same whatever is decided."""
    return options.initial != "periodic" and (
        options.initial == "pipeflow" or is_given(system, options)
    )


def _boundary(
    system: System, state: State, options: Options, goal: Start | None, method: Method
) -> BoundaryConditions:
    target = None if goal is None else moved(goal.state, goal.system, system, state.mesh)
    periodic, given = options.initial == "periodic", is_given(system, options)
    boundary = BoundaryConditions(state, options.terminal, target, periodic, method.steady, given)
    if options.terminal == "value":
        boundary = replace(boundary, credit_per_kg=spare_per_kg(system.gas))
    return replace(boundary, calm=method.calm, lookahead_s=options.lookahead_h * S_PER_H)


def _dispatch(
    system: System, options: Options, goal: Start | None, progress: bool | None
) -> tuple[System, Dispatch]:
    """The system comes back with the power side's decisions made."""
    if len(driven := system.drives.compressor):
        raise InputError(
            f"compressor, {name_rows(system.gas.compressors.index[driven])}, column 'drive': an "
            "electric drive loads the grid, which coupling='sequential' dispatches before the "
            "gas is planned. Use coupling='joint'."
        )
    if goal is None:  # a later window of a rolling run has been told
        warn_of_free_fuel(system)
    start = rough_start(system, options)
    boundary = _boundary(system, start.state, options, goal, Method())

    def model_of(system: System) -> Model:
        return build_dispatch(system, start.coefficients, boundary)

    def decided(system: System) -> Model:
        model = model_of(system)
        return decide(model, model_of, options, progress) if chosen(system, ["power"]) else model

    model = decide_as_needed(always_gas_fired(system), ["power"], decided)
    warn_of_open_gap(model, options.mip_gap)
    solution = model.decided or optimise(model.program)
    schedule = power_schedule(model, with_marginal_prices(model, solution))
    cost = model.costs(solution.x)[1]
    limits, per_kg = dispatch_limits(model, solution), options.fuel_shed_cost_per_kg
    return model.system, Dispatch(
        schedule, cost, per_kg, limits, solution.mip_gap, may_back_up=True
    )
