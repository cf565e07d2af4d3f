"""The run of one scenario, as it happens in a worker."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pp_gasdyn._analysis.curtailment import curtailment
from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.dates import to_text
from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._base.errors import InfeasibleError, InputError, SolverError
from pp_gasdyn._base.machine import one_thread
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.steps import stretch
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.system import Nets, read_system, whole_window
from pp_gasdyn._simulation.plan import beyond_plan
from pp_gasdyn._start.problem import Problem
from pp_gasdyn._studies.keywords import options_of
from pp_gasdyn._studies.nearest import Nearest
from pp_gasdyn._studies.optimise import run_transient_ogf
from pp_gasdyn._studies.pipeline import prepare
from pp_gasdyn._studies.rolling.run import run_rolling_horizon
from pp_gasdyn._studies.simulate import find_first_state, simulate_transient

from .net_cost import left_over
from .outages import RUPTURE, Outage, move_outages_to_valves, take_out
from .rupture import Rupture, add_rupture, split_start
from .same_hours import starting_with

FIGURES = ("cost", "gas_cost", "power_cost", "shed_gas_kg", "shed_mwh", "linepack_shortfall_kg")
_CUT_SHORT = "Not optimal: time_limit_s passed."
_UNREPORTED = "The outage begins in the lookahead, so what it sheds is not counted."


@dataclass(frozen=True)
class Task:
    nets: Nets  # the scenario's own copies, still without its outages
    outages: Sequence[Outage]
    keywords: dict[str, Any]


@dataclass(frozen=True)
class Record:
    """What is kept of a task: its row of the summary, and its files."""

    row: dict[str, Any]
    files: dict[str, str] = field(default_factory=dict)  # the solved nets as JSON, by file name


def runner_of(keywords: dict[str, Any]) -> Any:
    if "limits" in keywords:  # a batch of simulations always has this one
        return simulate_transient
    return run_rolling_horizon if {"window_h", "step_h"} & keywords.keys() else run_transient_ogf


def failure(error: BaseException) -> Record:
    ours = isinstance(error, InputError | InfeasibleError | SolverError)
    status = "infeasible" if isinstance(error, InfeasibleError) else "error"
    message = str(error) if ours else f"{type(error).__name__}: {error}"
    return Record({"status": status, "error": message})


def work(payload: bytes, with_nets: bool) -> Record:
    """The task comes as bytes, so that one that cannot be loaded fails alone, not its pool."""
    try:
        task = pickle.loads(payload)
        with one_thread(), time_limit(task.keywords.get("time_limit_s")):
            row = _run(task)
        return Record(row, _files(task.nets) if with_nets else {})
    except Exception as error:
        return failure(error)


def _run(task: Task) -> dict[str, Any]:
    """The scenario's row of the summary."""
    nets, keywords = task.nets, task.keywords | {"progress": False}
    given = (nets.gas, nets.power) if nets.multinet is None else (nets.multinet,)
    run, failure_s = runner_of(keywords), None
    ruptures: dict[int, Rupture] = {}
    if task.outages:
        simulated = {"simulated": run is simulate_transient}
        window = whole_window(nets, options := options_of(keywords | simulated))
        # The outages' profiles must not decide when the run is.
        hours = window.steps * window.dt_s / S_PER_H - options.lookahead_h
        keywords = starting_with(window, keywords) | {"hours": hours, "end": None}
        options = options_of(keywords | simulated)
        ruptures = _add_ruptures(nets, task.outages, window, options)
        if options.initial == "periodic":
            keywords["initial"] = run(*given, **keywords)
        elif isinstance(options.initial, str):
            keywords["initial"] = _find_intact_start(nets, options, keywords)
        failure_s = take_out(nets, task.outages, ruptures, window, options)
        if ruptures and not isinstance(options.initial, str):
            earlier = options.initial.start_for(window)
            system = read_system(nets, replace(options, initial=earlier))
            keywords["initial"] = split_start(earlier, system, ruptures.values(), options.dx_m)
    result = run(*given, **keywords)
    row = _row(nets, result, list(ruptures.values())) | _cuts(
        result, failure_s, task.keywords.get("plan")
    )
    window = run_of(result).system.gas.window
    if failure_s is not None and failure_s > window.end_s - window.dt_s / 2:
        row["error"] = f"{row['error']} {_UNREPORTED}".strip()
    return row


def _add_ruptures(
    nets: Nets, outages: Sequence[Outage], window: Window, options: Options
) -> dict[int, Rupture]:
    pipes = dict.fromkeys(index for kind, index, _, _ in outages if kind == RUPTURE)
    if pipes and not isinstance(options.initial, str):
        read_system(nets, options)  # checks that the earlier result fits, while the pipes are whole
    ruptures = {pipe: add_rupture(nets.gas, pipe) for pipe in pipes}
    for rupture in ruptures.values():
        move_outages_to_valves(nets.gas, rupture, window, options)
    return ruptures


def _find_intact_start(nets: Nets, options: Options, keywords: dict[str, Any]) -> Start:
    """The very state that the run would start from without the outages."""
    if runner_of(keywords) is simulate_transient:
        return find_first_state(nets, options)
    window_h = keywords.get("window_h")
    system = read_system(nets, options, solved_h=window_h)
    if window_h is not None:
        system = stretch(system, 0, round(window_h * S_PER_H / options.dt_s))
    problem = Problem(system, options, nets.gas)
    return Nearest().attempt(partial(prepare, clock=Clock()), problem).model.start


def _cuts(result: Result, failure_s: float | None, plan: Result | None) -> dict[str, Any]:
    """Who is cut after the first outage begins, or without one after the run's start."""
    run = run_of(result) if plan is None else beyond_plan(run_of(result), run_of(plan))
    window = run.system.gas.window
    failure_s = window.start_s if failure_s is None else failure_s
    cuts = curtailment(run, after_s=failure_s + window.dt_s / 2)
    if cuts.empty:
        return {"curtailed": 0}
    first = cuts.iloc[0]
    return {
        "curtailed": len(cuts),
        "survival_h": max(float(first.first_s) - window.dt_s - failure_s, 0.0) / S_PER_H,
        "first_cut_table": first.table,
        "first_cut_element": int(first.element),
    }


def _row(nets: Nets, result: Result, ruptures: list[Rupture]) -> dict[str, Any]:
    row: dict[str, Any] = {name: float(getattr(result, name)) for name in FIGURES}
    row |= left_over(run_of(result))
    p_bar = nets.gas["res_junction_ts"].p_bar.dropna()
    if ruptures:
        added = [junction for rupture in ruptures for junction in rupture.junctions]
        p_bar = p_bar[~p_bar.index.isin(added, level=1)]
        vented = nets.gas["res_ext_grid_ts"].mdot_kg_per_s.unstack()[[r.air for r in ruptures]]
        row["vented_kg"] = float(vented.sum().sum() * run_of(result).system.gas.window.dt_s)
    if len(p_bar):
        time_s, junction = p_bar.idxmin()
        row |= {
            "min_p_bar": float(p_bar.min()),
            "min_p_junction": int(junction),
            "min_p_time_s": float(time_s),
        }
    if result.start_time is not None:
        row["start_time"] = to_text(result.start_time)
    if result.feasible:
        return row | {"status": "feasible", "error": "" if result.optimal else _CUT_SHORT}
    miss = result.violations.iloc[0]
    message = f"{miss.table} {miss.element} misses its {miss.quantity} by {miss.amount:.3g}"
    return row | {"status": "violated", "error": f"{message} {miss.unit}."}


def _files(nets: Nets) -> dict[str, str]:
    import pandapipes
    import pandapower

    files = {"gas.json": pandapipes.to_json(nets.gas)}
    return files if nets.power is None else files | {"power.json": pandapower.to_json(nets.power)}
