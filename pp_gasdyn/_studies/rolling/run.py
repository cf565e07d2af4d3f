"""A look-ahead window that moves through a long span.

The nets are read once for the whole span, so every window has the same elements: a pipe that is
out for a whole window still holds its gas, and a ramp limit knows the step before the seam.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._analysis.summary import summarise
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.dates import Date, name_time
from pp_gasdyn._base.deadline import time_limit, within_share
from pp_gasdyn._base.errors import InfeasibleError, Mistakes, SolverError
from pp_gasdyn._base.keywords import require_choice, require_number, step_count
from pp_gasdyn._base.progress import progress_bar
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.decisions import chosen
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.steps import stretch
from pp_gasdyn._data.system import System, Window
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._formulations.rings import without_rings
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Program, Solution, widest
from pp_gasdyn._program.transfer import transfer
from pp_gasdyn._solvers.optimise import optimise
from pp_gasdyn._start.backflow import solve_allowing_backflow
from pp_gasdyn._start.problem import Problem
from pp_gasdyn._studies.density import at_true_density
from pp_gasdyn._studies.keywords import options_of
from pp_gasdyn._studies.nearest import Nearest
from pp_gasdyn._studies.pieces import Piece, Stitching, piece_of
from pp_gasdyn._studies.pipeline import prepare, read, write
from pp_gasdyn._studies.solve import with_mip_gap


def run_rolling_horizon(
    gas_net: Any | None,
    power_net: Any | None = None,
    *,
    window_h: float,
    step_h: float,
    hours: float | None = None,
    start_h: float | None = None,
    start: Date | None = None,
    end: Date | None = None,
    dt_s: float = 300.0,
    dx_m: float = 5000.0,
    power_dt_s: float | None = None,
    profile_step_s: float | None = None,
    coupling: str = "joint",
    solver: str | None = None,
    initial: str | Result = "steady",
    terminal: str = "refill",
    compressibility: str | None = None,
    sound_speed_m_per_s: float | None = None,
    friction_model: str | None = None,
    power_shed_cost_per_mwh: float = 1000.0,
    fuel_shed_cost_per_kg: float = 10.0,
    reserve_mw: float | pd.Series | None = None,
    commitment: Result | None = None,
    decision_dt_s: float = 3600.0,
    mip_gap: float = 1e-3,
    on_infeasible: str = "raise",
    time_limit_s: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Schedule a long span window by window, and write the stitched schedule into the nets.

    Each window plans `window_h` ahead, and its first `step_h` are kept. The window that reaches
    the span's end is kept whole. A run that fails changes nothing.

    Args:
        gas_net: A pandapipes net, or a multinet that holds both nets.
        power_net: A pandapower net. Without one, the gas net is scheduled alone.
        window_h: How far each window looks ahead.
        step_h: How far the window moves; at most `window_h`.
        hours: The whole span's length. By default it reaches the profiles' end, or is 4.
        initial: "steady", "pipeflow", or an earlier result to continue from.
        terminal: Applies at the end of every window, against the state at the span's start.
        time_limit_s: For all windows together.
        progress: Count the windows in a progress bar. By default, only in a terminal or a
            notebook.

    The other keywords are those of `run_transient_ogf`; the formulation is "rank_one".

    Returns:
        The result of the kept steps. Its `timings` add "first_window" and, if there are more,
        "later_window": the seconds of the cold first solve, and the median of the warm ones.

    Raises:
        InputError: The nets, profiles or options are wrong.
        InfeasibleError: A window has no schedule; the message names it.
        SolverError: The solver is missing, or stopped without an answer in the named window.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> grid = {"hours": 8, "dt_s": 3600, "dx_m": 50000}
        >>> gd.run_rolling_horizon(gas, power, window_h=4, step_h=2, **grid).feasible
        True
    """
    options = options_of(locals())
    nets, clock, solver = Nets.or_power_alone(gas_net, power_net), Clock(), solver or "native"
    stride = Stride.of(window_h, step_h, options, solver, nets.power is not None)
    with time_limit(time_limit_s):
        problem = read(nets, options, Method(), clock, solved_h=window_h)
        return write(nets, _roll(problem, stride, solver, clock, progress), clock)


@dataclass(frozen=True)
class Stride:
    """The gas steps that a window plans, and those of them that are kept."""

    planned: int
    kept: int

    @classmethod
    def of(cls, window_h: Any, step_h: Any, options: Options, solver: str, powered: bool) -> Stride:
        """From the keywords of a rolling run, which it checks."""
        mistakes, spans_h = Mistakes(), {"window_h": window_h, "step_h": step_h}
        for name, span_h in spans_h.items():
            require_number(mistakes, name, span_h)
        require_choice(mistakes, "solver", solver, ("native", "ipopt"))
        if options.initial == "periodic":
            mistakes.add(
                "initial='periodic' needs the whole span in one solve. Run one period with "
                "run_transient_ogf, and pass its result as `initial`."
            )
        mistakes.raise_any()
        grid = "power_dt_s" if powered and options.power_dt_s else "dt_s"
        for name, span_h in spans_h.items():
            count = span_h * S_PER_H / getattr(options, grid)
            if round(count) < 1 or abs(count - round(count)) > 1e-6:
                mistakes.add(
                    f"{name}={span_h:g} is not a whole number of steps of "
                    f"{grid}={getattr(options, grid):g}. Change one of the two."
                )
        if step_h > window_h:
            mistakes.add(f"step_h={step_h:g} is above window_h={window_h:g}. Swap or change them.")
        mistakes.raise_any()
        return cls(*(round(span_h * S_PER_H / options.dt_s) for span_h in spans_h.values()))

    def require_whole_decisions(self, whole: System) -> None:
        """Or a unit could change its state more often than `decision_dt_s` allows."""
        if whole.power is None or not len(whole.power.commitment):
            return
        step_s, decision_s = self.kept * whole.gas.window.dt_s, whole.power.commitment.decision_s
        step_count(step_s, decision_s, f"step_h={step_s / S_PER_H:g}", "decision_dt_s")

    def count(self, steps: int) -> int:
        """How many windows a span of so many steps takes."""
        return 1 + max(math.ceil((steps - self.planned) / self.kept), 0)


def _roll(
    problem: Problem, stride: Stride, solver: str, clock: Clock, progress: bool | None
) -> Result:
    """The stitched run is checked afresh, so that the seams are judged like any other step."""
    stride.require_whole_decisions(problem.system)
    count, pieces, solves = (
        stride.count(problem.system.gas.window.steps),
        Stitching(problem.system),
        [],
    )
    marks_s, doubted = [clock.phases.get("solve", 0.0)], False
    nearest = Nearest()

    def again(options: Options) -> Result:
        nonlocal doubted
        doubted = True
        return _roll(replace(problem, options=options), stride, solver, clock, progress)

    with progress_bar(count, "window", progress) as bar:
        for piece, solution in _solve_windows(problem, stride, solver, clock, nearest):
            if not doubted and (true := at_true_density(piece.run, problem.options, again)):
                return true
            pieces.add(piece)
            solves.append((solution.iterations, solution.optimal, solution.mip_gap))
            marks_s.append(clock.phases["solve"])
            bar.update()
    with clock("check"):
        whole = pieces.whole()
    if not doubted and (true := at_true_density(whole.run, problem.options, again)):
        return true
    solves_s = np.diff(marks_s).tolist()
    clock.phases["first_window"] = solves_s[0]
    if count > 1:
        clock.phases["later_window"] = float(np.median(solves_s[1:]))
    with clock("check"):
        iterations, optimal, gaps = zip(*solves, strict=True)
        whole_solve = replace(
            solution,
            iterations=sum(iterations),
            optimal=all(optimal),
            certified=solution.certified and count == 1,
            mip_gap=widest(gaps),
        )
        result = summarise(whole.run, whole.limits, whole_solve, ("rank_one", solver), clock)
        return nearest.explained(result)


def _solve_windows(
    problem: Problem, stride: Stride, solver: str, clock: Clock, nearest: Nearest
) -> Iterator[tuple[Piece, Solution]]:
    """Each window's kept steps, and its solution. Only the last pays a refill."""
    whole = problem.system
    count = stride.count(whole.gas.window.steps)
    before: tuple[Program, Solution] | None = None
    for number in range(count):
        problem = replace(problem, system=stretch(whole, number * stride.kept, stride.planned))
        window = problem.system.gas.window
        try:
            share = 1 / (count - number) if chosen(problem.system) else 1.0
            job = partial(_solve_window, share=share, before=before, solver=solver, clock=clock)
            model, solution = nearest.solve(job, problem)
        except InfeasibleError as error:
            message = f"{_name(number, count, window)} {error}"
            if number:
                message += "\nIf the windows before it saw this too late, lengthen window_h."
            raise InfeasibleError(message, error.shortfall) from error
        except SolverError as error:
            raise type(error)(f"{_name(number, count, window)} {error}") from error
        with clock("check"):
            piece = piece_of(
                model, without_rings(model, solution), stride.kept if number < count - 1 else None
            )
        # The face would keep a second window in memory.
        solution = replace(solution, face=None)
        before = None if model.system.soft else (model.program, solution)
        options = replace(problem.options, initial=piece.run)
        problem = replace(problem, options=options, goal=problem.goal or model.start)
        yield piece, solution


def _solve_window(
    problem: Problem,
    share: float,
    before: tuple[Program, Solution] | None,
    solver: str,
    clock: Clock,
) -> tuple[Model, Solution]:
    prepared = within_share(share, partial(prepare, problem, clock))
    # The windows before it follow the same set points.
    model = replace(prepared.model, boundary=replace(prepared.model.boundary, given=False))
    with clock("solve"):
        job = partial(_solve, known=prepared.known, before=before, solver=solver)
        model, solution = solve_allowing_backflow(model, job)
    return model, with_mip_gap(prepared, solution)


def _solve(
    model: Model, known: Solution | None, before: tuple[Program, Solution] | None, solver: str
) -> Solution:
    if known is not None and solver == "native":
        return known
    return optimise(
        model.program, solver, None if before is None else transfer(*before, model.program)
    )


def _name(number: int, count: int, window: Window) -> str:
    start, end = (name_time(window.origin, time_s) for time_s in (window.start_s, window.end_s))
    return f"Window {number + 1} of {count}, from {start} to {end}, failed."
