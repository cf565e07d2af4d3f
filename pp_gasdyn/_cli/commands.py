"""What each command does."""

from __future__ import annotations

import argparse
import inspect
import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.dates import name_time
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import flag
from pp_gasdyn._data.system import System
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._io.nets.gas.doubts import warn_of_unreached_demand
from pp_gasdyn._io.nets.gas.read import refuse_cut_off_demand
from pp_gasdyn._io.nets.system import Nets, read_system
from pp_gasdyn._report.display import Display
from pp_gasdyn._report.document import document
from pp_gasdyn._report.outage_table import BASE, outage_table
from pp_gasdyn._studies.keywords import method_of, options_of
from pp_gasdyn._studies.optimise import run_transient_ogf
from pp_gasdyn._studies.rolling.run import Stride, run_rolling_horizon
from pp_gasdyn._studies.scenarios.batch import run_scenarios
from pp_gasdyn._studies.scenarios.scenario import Scenario, single_outages
from pp_gasdyn._studies.simulate import simulate_transient
from pp_gasdyn.networks import regional

from . import files, folder
from .console import Exit, say
from .load import earlier_results, input_paths, load, warn_of_restart
from .outage_flags import outage_keywords
from .parser import DISPLAY, keywords
from .template import import_map, write_template

_DEMO = {"start": "2025-01-15", "dt_s": 1800.0, "dx_m": 10000.0, "terminal": "value"}


@dataclass(frozen=True)
class _Order:
    """The checked input of a command that writes a folder."""

    args: argparse.Namespace
    nets: Nets
    options: dict[str, Any]
    display: Display
    inputs: list[Path]
    sources: list[str]
    earlier: dict[str, Result] = field(default_factory=dict)  # for the options that are folders

    @classmethod
    def of(cls, args: argparse.Namespace) -> _Order:
        inputs, mistakes = input_paths(args), Mistakes()
        nets = load(args, mistakes)
        with mistakes.collecting():
            display = Display.of(nets.gas, **keywords(args, DISPLAY))
        with mistakes.collecting():
            earlier = earlier_results(args)
        mistakes.raise_any()
        options = {k: str(v) if k in earlier else v for k, v in keywords(args).items()}
        if args.command == "outages" and "plan" in options:
            options.setdefault("study", "simulate")
        return cls(args, nets, options, display, inputs, [str(path) for path in inputs], earlier)

    @property
    def given(self) -> tuple[Any, Any]:
        """The first two arguments of a public function."""
        nets = self.nets
        return (nets.gas, nets.power) if nets.multinet is None else (nets.multinet, None)

    def keywords(self) -> dict[str, Any]:
        """For a public function: a flag that stands for a Result becomes one here."""
        given = self.options | self.earlier
        with suppress(InputError):  # the run itself will say so
            warn_of_restart(self.nets, options_of(given | {"commitment": None}))
        if "commitment" not in given:
            return given
        market = _given_to(run_transient_ogf, given)
        market.update(coupling="sequential", commitment=None)
        return given | {"commitment": run_transient_ogf(*self.given, **market)}

    def hand_over(self, result: Any, tables: folder.Files, summary: dict[str, Any]) -> None:
        args, flags = self.args, [_as_flag(*option) for option in self.options.items()]
        made = document(result, self.nets, self.display, getattr(args, "title", None))
        made = made.noting("Input", " ".join([", ".join(self.sources), *flags]))
        answer = " ".join([made.front.answer.headline, *made.front.answer.sentences])
        say(f"{'study':<9} {made.front.subtitle}")
        lines = textwrap.fill(answer, 100, initial_indent="answer    ", subsequent_indent=" " * 10)
        lines, answer = (text.replace("\N{NO-BREAK SPACE}", " ") for text in (lines, answer))
        say(lines)
        about = {"command": args.command, "inputs": self.sources, "options": self.options}
        contents = chain(tables, files.of_document(made, not getattr(args, "no_workbook", False)))
        written = folder.write(
            args.out, contents, about | summary | {"answer": answer}, self.inputs
        )
        for label, name in (("workbook", files.WORKBOOK), ("report", files.REPORT)):
            if name in written:
                say(f"{label:<9} {args.out / name}")


def _given_to(job: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    known = inspect.signature(job).parameters
    return {name: value for name, value in options.items() if name in known}


def _as_flag(keyword: str, value: Any) -> str:
    if value is True:
        return flag(keyword)
    return f"{flag(keyword)} {f'{value:.10g}' if isinstance(value, float) else value}"


def _run(args: argparse.Namespace) -> Exit:
    return _solve(_Order.of(args))


def _demo(args: argparse.Namespace) -> Exit:
    say("Scheduling the bundled regional network for two winter days, as the wind drops.\n")
    nets = Nets(*regional())
    display = Display.of(nets.gas, "MWh/h", currency="€")
    return _solve(_Order(args, nets, _DEMO, display, [], ["networks.regional()"]))


def _solve(order: _Order) -> Exit:
    mistakes = Mistakes()
    job = _job(order.args.command, order.options, mistakes)
    mistakes.raise_any()
    folder.check(order.args.out, order.inputs)
    result = job(*order.given, **order.keywords())
    say(str(result))
    order.hand_over(result, files.of_run(order.nets, result), files.figures(result))
    return Exit.OK if result.feasible else Exit.NOT_FEASIBLE


def _job(command: str, options: dict[str, Any], mistakes: Mistakes) -> Callable[..., Result]:
    if command == "simulate":
        return simulate_transient
    if not {"window_h", "step_h"} & options.keys():
        return run_transient_ogf
    if not {"window_h", "step_h"} <= options.keys():
        mistakes.add("A rolling horizon needs both --window-h and --step-h. Add the other.")
    for name in sorted(options.keys() - _given_to(run_rolling_horizon, options).keys()):
        mistakes.add(f"A rolling horizon does not take {flag(name)}. Leave it out.")
    return run_rolling_horizon


def _outages(args: argparse.Namespace) -> Exit:
    order, outages = _Order.of(args), outage_keywords(args)
    cases = [Scenario(BASE), *single_outages(*order.given, **outages)]
    if len(cases) == 1:
        raise InputError("No element of those kinds is in service. Choose others with --fail.")
    folder.check(args.out, order.inputs)
    summary = run_scenarios(*order.given, cases, output_dir=args.resume, **order.keywords())
    if (summary.status == "error").all():
        raise InputError(f"Not even the intact net can be computed. {summary.error[BASE]}")
    table = outage_table(summary, *order.given)
    counts = {status: int(count) for status, count in table.status.value_counts().items()}
    tables = [("outages.csv", files.csv(table.reset_index()))]
    order.hand_over(table, tables, {"outages": outages, "statuses": counts})
    return Exit.INCOMPLETE if "error" in counts else Exit.OK


def _check(args: argparse.Namespace) -> Exit:
    mistakes = Mistakes()
    nets = load(args, mistakes)
    given, method = keywords(args), Method()
    with mistakes.collecting():
        Display.of(nets.gas, **keywords(args, DISPLAY))
    with mistakes.collecting():
        method = method_of(given)
    rolls = _job("run", given, mistakes) is run_rolling_horizon
    with mistakes.collecting():
        options = options_of(given | earlier_results(args) | {"commitment": None}, method)
        system = read_system(nets, replace(options, on_infeasible="nearest"), args.window_h)
    mistakes.raise_any()
    if rolls:
        solver, powered = args.solver or "native", nets.power is not None
        Stride.of(args.window_h, args.step_h, options, solver, powered)
    method.solver(args.solver)
    warn_of_unreached_demand(system, nets.gas)
    if options.on_infeasible == "raise":
        refuse_cut_off_demand(system.gas)
    say(f"No mistakes found: {_size(system)}.")
    return Exit.OK


def _size(system: System) -> str:
    gas, window = system.gas, system.gas.window
    counts = {"junctions": int((gas.nodes.table == "junction").sum()), "pipes": len(gas.pipes)}
    if system.power is not None:
        counts["buses"] = len(system.power.bus_index)
        counts["gas units"] = int(system.converters.burns.sum())
    listed = ", ".join(f"{name} {count:,}" for name, count in counts.items())
    start, end = (name_time(window.origin, time_s) for time_s in (window.start_s, window.end_s))
    return f"{listed}; {start} to {end} in steps of {window.dt_s:g} s"


COMMANDS = {
    "run": _run,
    "simulate": _run,
    "outages": _outages,
    "check": _check,
    "demo": _demo,
    "template": write_template,
    "import": import_map,
}
