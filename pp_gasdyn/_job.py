"""The steps that every kind of run shares: from nets to a model, and from a solution to tables."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ._binding import binding_frame, binding_limits, dispatch_limits, loading_percent, shed_cause
from ._caution import warn_of_free_fuel, warn_of_free_lift
from ._check import check
from ._errors import InputError
from ._format import stamp
from ._mesh import Mesh
from ._model.memory import Ends
from ._model.model import Dispatch, Model, dispatch_side, power_schedule
from ._model.program import Solution
from ._options import Options
from ._read.system import Nets, read_system
from ._read.table import name_rows
from ._result import Result, Run
from ._solve.optimise import optimise
from ._start import find_start, is_given
from ._state import State, moved, state_through
from ._system import S_PER_H, Array, System
from ._write.gas import gas_tables, tightness
from ._write.power import power_tables

Tables = tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]  # of the gas and the power net


@dataclass
class Clock:
    """Seconds spent in each phase."""

    phases: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.phases[phase] = self.phases.get(phase, 0.0) + time.perf_counter() - began
        self.phases["total"] = sum(s for name, s in self.phases.items() if name != "total")


@dataclass(frozen=True)
class Outcome:
    """What a formulation found for a model."""

    solution: Solution
    formulation: str
    solver: str
    gamma: Array | None = None  # (T, segments), where the pipe law was relaxed
    lower_bound: float | None = None  # on the whole cost


def prepare(
    nets: Nets,
    options: Options,
    clock: Clock,
    steady: bool = False,
    goal: Run | None = None,
    system: System | None = None,
) -> Model:
    """With a `goal`, the end must restore that run's goal instead of this run's start.

    A `system` stands in for reading the nets.
    """
    with clock("read"):
        system = system or read_system(nets, options)
        percent = loading_percent(nets, options, system.power)
    dispatch = None
    if options.coupling == "sequential" and system.power is not None:
        with clock("dispatch"):
            dispatch = _dispatch(system, options, goal, percent)
    with clock("start"):
        start = find_start(system, options, nets.gas, dispatch)
    with clock("build"):
        ends = _ends(start.system, start.state, options, goal, steady)
        model = Model(start.system, start.law, ends, dispatch)
        model.loading_percent, model.start_is_given = percent, is_given(system, options)
        return model


def _ends(system: System, state: State, options: Options, goal: Run | None, steady: bool) -> Ends:
    target = None if goal is None else moved(goal.ends.goal, goal.system, system, state.mesh)
    return Ends(state, options.terminal, target, options.initial == "periodic", steady)


def _dispatch(system: System, options: Options, goal: Run | None, percent: Array) -> Dispatch:
    assert system.power is not None
    if len(driven := system.drives.compressor):
        raise InputError(
            f"compressor, {name_rows(system.gas.compressors.index[driven])}, column 'drive': an "
            "electric drive loads the grid, which coupling='sequential' dispatches before the "
            "gas is planned. Use coupling='joint'."
        )
    if goal is None:  # a later window of a rolling run has been told
        warn_of_free_fuel(system)
    gas = system.gas
    mesh = Mesh.cut(gas.pipes.length_m, options.dx_m)
    state = state_through(system, mesh, gas.nodes.nominal_pa, np.zeros(len(gas.pipes)))
    if isinstance(options.initial, Result):
        state = options.initial._run.state_for(system, mesh)
    side = dispatch_side(system.power, _ends(system, state, options, goal, steady=True))
    solution = optimise(side.program)
    cost = side.program.spent(solution.x, "power")
    limits = dispatch_limits(side.program, solution, system.power, percent, options.terminal)
    return Dispatch(power_schedule(side, solution), cost, options.fuel_shed_cost_per_kg, limits)


def conclude(model: Model, outcome: Outcome, clock: Clock) -> Result:
    """Check a solution and sum it up."""
    solution = outcome.solution
    with clock("check"):
        schedule = model.schedule(solution, outcome.gamma)
        run = Run(model.system, model.law, model.ends, schedule, model.varying_density)
        verdict = check(run)
        warn_of_free_lift(run)
        gas_cost, power_cost = model.costs(solution.x)
        cost, feasible = gas_cost + power_cost, not verdict.rows
        certified = feasible and solution.certified
        bound = cost if certified and outcome.lower_bound is None else outcome.lower_bound
        shed_gas_kg, shed_mwh = shed(run)
        ratios = tightness(run.schedule.gas)
        limits = binding_limits(model, solution, run)
        result = Result(
            feasible=feasible,
            cost=cost,
            gas_cost=gas_cost,
            power_cost=power_cost,
            shed_gas_kg=shed_gas_kg,
            shed_mwh=shed_mwh,
            linepack_shortfall_kg=verdict.linepack_shortfall_kg,
            max_residual_pa=verdict.max_residual_pa,
            tightness=float(ratios.mean()) if ratios.size else np.nan,
            lower_bound=bound,
            gap=None if bound is None or not feasible else (cost - bound) / (abs(cost) or 1.0),
            certified=certified,
            iterations=solution.iterations,
            timings=clock.phases,
            formulation=outcome.formulation,
            solver=outcome.solver,
            violations=verdict.violations,
            binding=binding_frame(limits),
            _run=run,
            _shed_cause=shed_cause(limits, run),
        )
    if not feasible:
        table, element, quantity, time_s, amount, unit, _ = verdict.rows[0]
        message = (
            f"The {outcome.formulation} schedule is not feasible: {table} {element} misses its "
            f"{quantity} by {amount:.3g} {unit} at {time_s / S_PER_H:g} h. Result.violations "
            "lists every miss."
        )
        warnings.warn(message, stacklevel=3)
    return result


def shed(run: Run) -> tuple[float, float]:
    """The kg of gas and the MWh of load that are not served."""
    gas, power, plan = run.schedule.gas, run.system.power, run.schedule.power
    kg = (gas.shed_kg_per_s.sum() + gas.converter_shed_kg_per_s.sum()) * run.system.gas.window.dt_s
    if power is None or plan is None:
        return float(kg), 0.0
    short_mw = np.maximum(power.units.demand_mw - plan.unit_mw, 0.0)[power.units.demand_mw > 0]
    return float(kg), float(short_mw.sum() * power.window.dt_s / S_PER_H)


def tables_of(nets: Nets, run: Run) -> Tables:
    power = {} if nets.power is None else power_tables(nets.power, run.system, run.schedule)
    return gas_tables(nets.gas, run.system, run.schedule), power


def publish(nets: Nets, tables: Tables) -> None:
    """Put the tables on the nets: all of them, or none if this is interrupted."""
    pairs = [(n, t) for n, t in zip((nets.gas, nets.power), tables, strict=True) if n is not None]
    before = [dict(net) for net, _ in pairs]
    try:
        for net, new in pairs:
            for name in [n for n in net if n.startswith("res_") and n.endswith("_ts")]:
                del net[name]
            net.update(new)
            stamp(net)
    except BaseException:
        for (net, _), old in zip(pairs, before, strict=True):
            dict.clear(net)
            dict.update(net, old)
        raise
