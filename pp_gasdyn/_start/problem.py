"""An optimisation from its nets as they were read to its model."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar

from pp_gasdyn._base.errors import InfeasibleError, SolverError, TimeLimitError
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import with_density
from pp_gasdyn._data.decisions import SIDES
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.state import moved
from pp_gasdyn._data.steps import averaged
from pp_gasdyn._data.system import System
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._model.build import build_dispatch, build_ogf
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._model.terminal import spare_per_kg
from pp_gasdyn._program.program import Solution

from .backflow import allowing_backflow, find_backflow, flows_back
from .given import find_given_start, is_given, is_partly_given, rough_start
from .steady import find_steady_start

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Problem:
    system: System
    options: Options
    gas_net: Any  # for a start from pipeflow
    method: Method = Method()
    goal: Start | None = None  # what the end must restore, if not this run's own start
    dispatch: Dispatch | None = None  # the power side, if that has been settled first
    power_alone: bool = False  # it is that first dispatch
    near: tuple[Model, Solution] | None = None  # its answer with constant compressibility
    # Whether a schedule shows that it will be solved again, so that a search need not go on.
    moot: Callable[[Model, Solution], bool] | None = None
    warned: set[str] = field(default_factory=set)  # shared by the windows and tries of one run
    fits: bool = False  # a steady start need only come near the measured pressures

    @property
    def sides(self) -> tuple[str, ...]:
        """Those that it plans."""
        return ("power",) if self.power_alone else ("gas",) if self.dispatch else SIDES

    @property
    def starts_alone(self) -> bool:
        """Whether the start is the same whatever is decided."""
        initial = self.options.initial
        return initial != "periodic" and (
            initial == "pipeflow" or is_given(self.system, self.options)
        )


def or_best_fit(job: Callable[..., Answer]) -> Callable[..., Answer]:
    """If the job fails from the measured pressures as they are, it gets their best fit."""

    @wraps(job)
    def fitting(problem: Problem, *arguments: Any, **keywords: Any) -> Answer:
        if not is_partly_given(problem.system, problem.options):
            return job(problem, *arguments, **keywords)
        try:
            return job(problem, *arguments, **keywords)
        except TimeLimitError:
            raise
        except (InfeasibleError, SolverError):
            return job(replace(problem, fits=True), *arguments, **keywords)

    return fitting


def find_start(problem: Problem) -> Start:
    system, options, dispatch = problem.system, problem.options, problem.dispatch
    if problem.power_alone:
        return rough_start(system, options)
    if (given := find_given_start(system, options, problem.gas_net)) is not None:
        return replace(given, system=flows_back(given) and find_backflow(given, dispatch) or system)
    rough, tried = rough_start(system, options), []

    def solve(system: System) -> Start:
        try:
            return find_steady_start(system, options, dispatch, problem.fits)
        except InfeasibleError as error:
            tried.append((system, error))
            raise

    with suppress(InfeasibleError):
        return allowing_backflow(solve, rough, dispatch)
    if (failure := tried[0][1])._grid_alone:
        raise failure
    if options.initial == "periodic":
        return _find_typical(replace(rough, system=tried[-1][0]), options, dispatch)
    raise InfeasibleError(
        "The first step has no steady state to start from; to start from another, fill "
        f"junction.initial_p_bar or pass an earlier result as `initial`. {failure}",
        failure.shortfall,
    )


def _find_typical(rough: Start, options: Options, dispatch: Dispatch | None) -> Start:
    """A periodic run needs a state only for its constants, and that of the mean demand serves."""
    mean = averaged(rough.system, rough.system.gas.window.steps)
    with suppress(InfeasibleError):
        start = find_steady_start(mean, options, dispatch and dispatch.averaged(1))
        return replace(start, system=rough.system)
    return rough  # the run itself will say what falls short


def build_model(problem: Problem, start: Start) -> Model:
    """Of the start's system, which has the decisions that were made."""
    system, options, goal = start.system, problem.options, problem.goal
    boundary = BoundaryConditions(
        start.state,
        options.terminal,
        target=None if goal is None else moved(goal.state, goal.system, system, start.state.mesh),
        periodic=options.initial == "periodic",
        steady=problem.method.steady,
        given=is_given(system, options),
        measured=options.initial == "steady",
        smooth=problem.method.smooth,
        credit_per_kg=spare_per_kg(system.gas) if options.terminal == "value" else 0.0,
        lookahead_s=options.lookahead_h * S_PER_H,
    )
    if problem.power_alone:
        return build_dispatch(system, start.coefficients, boundary)
    coefficients = with_density(start.coefficients, system.gas, options.varying_density)
    return build_ogf(system, coefficients, boundary, problem.dispatch)
