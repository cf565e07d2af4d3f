"""The one path of every run: read → decide → start → build → solve → check → write."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._analysis.summary import summarise
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.deadline import within_share
from pp_gasdyn._data.decisions import chosen
from pp_gasdyn._data.options import Options
from pp_gasdyn._decisions.decide import decide
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._io.nets.system import Nets, read_system
from pp_gasdyn._io.tables.publish import publish
from pp_gasdyn._model.losses import hold_directions
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._start.problem import Problem, build_model, find_start, or_best_fit

from .pieces import piece_of
from .saved import record_of
from .sequential import dispatch_first

_DISPATCH_SHARE, _SHARE_WITHOUT_PIPES = 0.5, 0.9  # of a time limit


@dataclass(frozen=True)
class Prepared:
    model: Model  # with every decision made
    known: Solution | None  # of the exact problem, if making the decisions took that solve


def read(
    nets: Nets, options: Options, method: Method, clock: Clock, solved_h: float | None = None
) -> Problem:
    with clock("read"):
        options = replace(options, coupling="sequential") if nets.gasless else options
        return Problem(read_system(nets, options, solved_h), options, nets.gas, method)


@or_best_fit
def prepare(problem: Problem, clock: Clock, progress: bool | None = False) -> Prepared:
    """Decide, start and build."""
    if problem.near is not None:
        problem = replace(problem, system=problem.near[0].system, dispatch=problem.near[0].dispatch)
    elif problem.options.coupling == "sequential" and problem.system.power is not None:
        with clock("dispatch"):
            share = _DISPATCH_SHARE if len(problem.system.gas.pipes) else _SHARE_WITHOUT_PIPES
            share = share if chosen(problem.system, ["power"]) else 1.0
            problem = within_share(share, partial(dispatch_first, problem, progress))
    with clock("decide"):
        best = decide(problem, clock, progress)
    with clock("start"):
        start = find_start(problem) if best is None else best.model.start
    with clock("build"):
        model = build_model(problem, start)
        if best is not None and problem.method.convex:
            hold_directions(model, best.solution.x)
    return Prepared(model, None if best is None else best.solution)


def check(model: Model, solution: Solution, method: tuple[str, str], clock: Clock) -> Result:
    """`method` names the formulation and the solver."""
    with clock("check"):
        window = model.gas.window
        if unreported := round(model.boundary.lookahead_s / window.dt_s):
            # A proof for the whole window says nothing about the cost of a part of it.
            solution = replace(solution, certified=False, lower_bound=None)
        piece = piece_of(model, solution, window.steps - unreported)
        return summarise(piece.run, piece.limits, solution, method, clock)


def write(nets: Nets, result: Result, clock: Clock, as_read: Nets | None = None) -> Result:
    """`as_read` are the nets that the run was read from, if `nets` may have changed since."""
    with clock("write"):
        publish(nets, run_of(result), record_of(result), as_read)
    return result
