"""What each command does."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.errors import InfeasibleError, Mistakes
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.system import System
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._io.nets.system import Nets, read_system
from pp_gasdyn._studies.keywords import method_of, options_of
from pp_gasdyn._studies.optimise import run_transient_ogf
from pp_gasdyn._studies.simulate.run import simulate_transient
from pp_gasdyn.networks import regional

from . import folder
from .console import Exit, say
from .files import REPORT, files
from .load import input_paths, load, noting
from .parser import keywords

_DEMO = {"start_h": 24.0, "dt_s": 1800.0, "dx_m": 10000.0}


def _run(args: argparse.Namespace) -> Exit:
    inputs, mistakes = input_paths(args), Mistakes()
    nets = load(args, mistakes)
    mistakes.raise_any()
    return _solve(args, nets, keywords(args), inputs, [str(path) for path in inputs])


def _demo(args: argparse.Namespace) -> Exit:
    say("Scheduling the bundled regional network for a winter day on which the wind drops.\n")
    return _solve(args, Nets(*regional()), _DEMO, [], ["networks.regional()"])


def _solve(
    args: argparse.Namespace,
    nets: Nets,
    options: dict[str, Any],
    inputs: Sequence[Path],
    sources: list[str],
) -> Exit:
    folder.check(args.out, inputs)
    job: Callable[..., Result] = run_transient_ogf
    if args.command == "simulate":
        job = simulate_transient
    given = (nets.gas, nets.power) if nets.multinet is None else (nets.multinet,)
    result = job(*given, **options)
    say(str(result))
    about = {"command": args.command, "inputs": sources, "options": options}
    folder.write(args.out, files(nets, result, about), inputs)
    say(f"{'report':<9} {args.out / REPORT}")
    return Exit.OK if result.feasible else Exit.NOT_FEASIBLE


def _check(args: argparse.Namespace) -> Exit:
    mistakes = Mistakes()
    nets = load(args, mistakes)
    given, method = keywords(args), Method()
    with noting(mistakes):
        method = method_of(given)
    try:
        with noting(mistakes):
            system = read_system(nets, options_of(given, method))
    except InfeasibleError:
        mistakes.raise_any()
        raise
    mistakes.raise_any()
    method.solver(args.solver)
    say(f"No mistakes found: {_size(system)}.")
    return Exit.OK


def _size(system: System) -> str:
    gas, window = system.gas, system.gas.window
    counts = {"junctions": int((gas.nodes.table == "junction").sum()), "pipes": len(gas.pipes)}
    if system.power is not None:
        counts["buses"] = len(system.power.bus_index)
        counts["gas units"] = int(system.converters.burns.sum())
    listed = ", ".join(f"{name} {count:,}" for name, count in counts.items())
    hours = f"{window.start_s / S_PER_H:g} h to {window.end_s / S_PER_H:g} h"
    return f"{listed}; {hours} in steps of {window.dt_s:g} s"


COMMANDS = {"run": _run, "simulate": _run, "check": _check, "demo": _demo}
