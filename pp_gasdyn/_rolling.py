"""A look-ahead window that moves through a long span.

The nets are read once for the whole span, so every window has the same elements: a pipe that is
out for a whole window still holds its gas, and a ramp limit knows the step before the seam.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ._binding import Limit, binding_frame, binding_limits, shed_cause
from ._check import check
from ._errors import InfeasibleError, SolverError
from ._job import Clock, Outcome, conclude, prepare, publish, shed, tables_of
from ._model.program import Program, Solution
from ._model.transfer import transfer
from ._options import Options, require_choice, require_number
from ._progress import progress_bar
from ._read.system import Nets, read_system
from ._read.table import Mistakes
from ._result import Result, Run
from ._rolling_steps import head, stitch, stitch_limits
from ._schedule import Schedule
from ._solve.optimise import optimise
from ._start import find_start
from ._steps import stretch
from ._system import S_PER_H, System, Window
from ._write.gas import tightness


def run_rolling_horizon(
    gas_net: Any,
    power_net: Any | None = None,
    *,
    window_h: float,
    step_h: float,
    hours: float | None = None,
    start_h: float = 0.0,
    dt_s: float = 300.0,
    dx_m: float = 5000.0,
    power_dt_s: float | None = None,
    profile_step_s: float | None = None,
    coupling: str = "joint",
    solver: str | None = None,
    initial: str | Result = "steady",
    terminal: str = "refill",
    sound_speed_m_per_s: float | None = None,
    friction_model: str | None = None,
    power_shed_cost_per_mwh: float = 1000.0,
    fuel_shed_cost_per_kg: float = 10.0,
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
    """
    options = Options(
        hours=hours,
        start_h=start_h,
        dt_s=dt_s,
        dx_m=dx_m,
        power_dt_s=power_dt_s,
        profile_step_s=profile_step_s,
        coupling=coupling,
        initial=initial,
        terminal=terminal,
        sound_speed_m_per_s=sound_speed_m_per_s,
        friction_model=friction_model,
        power_shed_cost_per_mwh=power_shed_cost_per_mwh,
        fuel_shed_cost_per_kg=fuel_shed_cost_per_kg,
    )
    nets, clock, solver = Nets.of(gas_net, power_net), Clock(), solver or "native"
    stride = Stride.of(window_h, step_h, options, solver, nets.power is not None)
    with clock("read"):
        whole = read_system(nets, options, solved_h=window_h)
    result = _roll(nets, options, whole, stride, solver, clock, progress)
    with clock("write"):
        publish(nets, tables_of(nets, result._run))
    return replace(result, timings=clock.phases | result.timings)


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

    def count(self, steps: int) -> int:
        """How many windows a span of so many steps takes."""
        return 1 + max(math.ceil((steps - self.planned) / self.kept), 0)


@dataclass
class _Ledger:
    """What is kept of the windows so far."""

    schedules: list[Schedule] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)
    gas_cost: float = 0.0
    power_cost: float = 0.0
    iterations: int = 0

    def add(self, kept: Result, limits: list[Limit]) -> None:
        self.schedules.append(kept._run.schedule)
        self.limits += limits
        self.gas_cost += kept.gas_cost
        self.power_cost += kept.power_cost
        self.iterations += kept.iterations


def _roll(
    nets: Nets,
    options: Options,
    whole: System,
    stride: Stride,
    solver: str,
    clock: Clock,
    progress: bool | None,
) -> Result:
    """Its `timings` hold only those of the windows."""
    ledger, count, first = _Ledger(), stride.count(whole.gas.window.steps), None
    solves_s: list[float] = []
    with progress_bar(count, "window", progress) as bar:
        for kept, limits in _windows(nets, options, whole, stride, solver, clock):
            first = first or kept
            ledger.add(kept, limits)
            solves_s.append(clock.phases["solve"] - sum(solves_s))
            bar.update()
    assert first is not None
    timings = {"first_window": solves_s[0]}
    if count == 1:
        return replace(first, timings=timings)
    with clock("check"):
        # The start decides which fixed compressors are bypassed.
        system = find_start(whole, replace(options, initial=first), nets.gas, None).system
        ends = replace(first._run.ends, terminal=options.terminal)
        result = _summed(Run(system, first._run.law, ends, stitch(ledger.schedules)), ledger, kept)
    return replace(result, timings=timings | {"later_window": float(np.median(solves_s[1:]))})


def _windows(
    nets: Nets, options: Options, whole: System, stride: Stride, solver: str, clock: Clock
) -> Iterator[tuple[Result, list[Limit]]]:
    """The result of each window's kept steps, and what binds them. Only the last pays a refill."""
    count = stride.count(whole.gas.window.steps)
    goal: Run | None = None
    before: tuple[Program, Solution] | None = None
    for number in range(count):
        system = stretch(whole, number * stride.kept, stride.planned)
        try:
            model = prepare(nets, options, clock, goal=goal, system=system)
            model.start_is_given = False  # the windows before it follow the same set points
            with clock("solve"):
                warm = None if before is None else transfer(*before, model.program)
                solution = optimise(model.program, solver, warm=warm)
        except InfeasibleError as error:
            message = f"{_name(number, count, system.gas.window)} {error}"
            if number:
                message += "\nIf the windows before it saw this too late, lengthen window_h."
            raise InfeasibleError(message, error.shortfall) from error
        except SolverError as error:
            raise SolverError(f"{_name(number, count, system.gas.window)} {error}") from error
        before = (model.program, solution)
        if number < count - 1:
            with clock("build"):
                model = head(model, stride.kept)
                solution = replace(transfer(*before, model.program), iterations=solution.iterations)
        kept = conclude(model, Outcome(solution, "rank_one", solver), clock)
        goal, options = goal or kept._run, replace(options, initial=kept)
        yield kept, binding_limits(model, solution, kept._run)


def _name(number: int, count: int, window: Window) -> str:
    start_h, end_h = window.start_s / S_PER_H, window.end_s / S_PER_H
    return f"Window {number + 1} of {count}, from {start_h:g} h to {end_h:g} h, failed."


def _summed(run: Run, ledger: _Ledger, last: Result) -> Result:
    """The stitched run is checked afresh, so that the seams are judged like any other step."""
    verdict, ratios = check(run), tightness(run.schedule.gas)
    if verdict.rows:
        message = "The stitched schedule is not feasible. Result.violations lists its misses."
        warnings.warn(message, stacklevel=4)
    shed_gas_kg, shed_mwh = shed(run)
    limits = stitch_limits(ledger.limits)
    return replace(
        last,
        feasible=not verdict.rows,
        cost=ledger.gas_cost + ledger.power_cost,
        gas_cost=ledger.gas_cost,
        power_cost=ledger.power_cost,
        shed_gas_kg=shed_gas_kg,
        shed_mwh=shed_mwh,
        linepack_shortfall_kg=verdict.linepack_shortfall_kg,
        max_residual_pa=verdict.max_residual_pa,
        tightness=float(ratios.mean()) if ratios.size else np.nan,
        lower_bound=None,
        gap=None,
        certified=False,
        iterations=ledger.iterations,
        violations=verdict.violations,
        binding=binding_frame(limits),
        _run=run,
        _shed_cause=shed_cause(limits, run),
    )
