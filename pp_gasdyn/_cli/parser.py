"""The commands and their flags. Nothing here imports the host libraries."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pp_gasdyn._base.keywords import flag
from pp_gasdyn._base.version import __version__

from .layout_flags import add_layout_flags, with_layout_flags
from .outage_flags import add_outage_flags

# Each keyword of the Python functions, as (its choices or its unit, help).
_Keywords = dict[str, tuple[str | tuple[str, ...], str]]
_GRID: _Keywords = {
    "hours": ("H", "the window's length (default: to the profiles' end, else 4)"),
    "start_h": ("H", "the window's start, from time zero (default: where all profiles begin)"),
    "start": ("DATE", "in place of --start-h, such as '2025-01-15 06:00'"),
    "end": ("DATE", "in place of --hours"),
    "dt_s": ("S", "the time step (default: 300; 3600 for weymouth)"),
    "dx_m": ("M", "the longest pipe segment (default: 5000)"),
    "profile_step_s": ("S", "how long a row holds in a profile without times"),
    "initial": (("steady", "pipeflow", "periodic"), "the first state (default: steady)"),
    "sound_speed_m_per_s": ("V", "make the gas ideal (default: the net's fluid)"),
    "friction_model": (("nikuradse", "colebrook", "swamee-jain"), "(default: the net's own)"),
    "compressibility": (
        ("constant", "varying"),
        "one for each pipe, or following the pressure (default: constant)",
    ),
    "time_limit_s": ("S", "then write a feasible schedule if there is one, or fail"),
}
_OPTIMISER: _Keywords = {
    "power_dt_s": ("S", "the step of the power dispatch (default: --dt-s)"),
    "reserve_mw": ("MW", "the spinning reserve to keep (default: none)"),
    "commitment": (("market",), "keep the commitment that the power side alone would make"),
    "decision_dt_s": ("S", "how long a mode or a commitment holds (default: 3600)"),
    "mip_gap": ("SHARE", "stop the search for modes and commitments at this gap (default: 0.001)"),
    "coupling": (
        ("joint", "sequential"),
        "solve both nets as one, or power first (default: joint)",
    ),
    "formulation": (
        ("rank_one", "bilevel", "penalty", "sdp", "soc", "nlp", "weymouth"),
        "(default: rank_one)",
    ),
    "solver": (("native", "clarabel", "mosek", "ipopt"), "(default: suits the formulation)"),
    "terminal": (
        ("refill", "value", "linepack", "free"),
        "less linepack at the end is priced (the default; value also credits more), "
        "forbidden or free",
    ),
    "lookahead_h": ("H", "solve this much further than is reported (default: 0)"),
    "power_shed_cost_per_mwh": ("PRICE", "of load that is not served (default: 1000)"),
    "fuel_shed_cost_per_kg": ("PRICE", "of fuel that does not arrive (default: 10)"),
    "bound": ("", "also solve the relaxation for a lower bound"),
    "repair": ("", "take a convex formulation that ends slack on to a feasible schedule"),
    "cone": (("soc", "sdp"), "for bilevel and penalty (default: soc)"),
    "penalty_weight": ("W", "for penalty (default: 1)"),
    "lower_level": (("conic", "linear"), "for bilevel (default: conic)"),
    "single_level": ("", "for bilevel: solve primal and dual as one problem"),
}
_SIMULATOR: _Keywords = {
    "limits": (
        ("report", "enforce"),
        "list the limits that break, or let set points and demand give way (default: report)",
    ),
}
_ROLLING: _Keywords = {
    "window_h": ("H", "plan this far ahead at a time (default: all at once)"),
    "step_h": ("H", "keep this much of each plan, and move on"),
}
_KEYWORDS = _GRID | _OPTIMISER | _SIMULATOR | _ROLLING
_REPORT: _Keywords = {
    "flow_unit": ("UNIT", "of gas, such as MWh/h, Nm3/h or MMscfd (default: kg/s)"),
    "pressure_unit": ("UNIT", "such as bara or psig (default: barg)"),
    "price_unit": ("UNIT", "of gas, such as /MWh or /MMBtu (default: suits the flow)"),
    "currency": ("TEXT", "shown with each cost, such as EUR"),
    "gas_day_start_h": ("H", "the hour at which a gas day begins (default: 6)"),
}
_TEXTS = ("DATE", "UNIT", "TEXT")  # every other kind of value is a number
_READER = ("encoding", "decimal", "dayfirst", "timezone")
_EPILOG = """exit codes:
    0  done
    2  a mistake in the command or the input
    3  no schedule exists, or the pressure collapses
    4  the solver is missing, failed or ran out of time
    5  results are written, but break an equation or a limit
    6  the output cannot be written
    7  some outages could not be computed
  130  interrupted"""


class Profile(NamedTuple):
    """What one --profile says."""

    net: str | None
    table: str
    column: str
    path: Path
    sheet: str | None
    layout: dict[str, Any]  # keywords of read_profile, from the flags that follow it


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    style: dict[str, Any] = {
        "epilog": _EPILOG,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # or every new flag could break a script
    }
    about = "Transient optimal gas flow for pandapipes and pandapower nets.\nTry: pp-gasdyn demo"
    parser = argparse.ArgumentParser("pp-gasdyn", description=about, **style)
    parser.add_argument("--version", action="version", version=f"pp-gasdyn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, text in {
        "run": "find the cheapest schedule",
        "simulate": "follow the gas net at its set points",
        "outages": "take each element out in turn, and rank the outages",
        "check": "list every mistake in the input of a run, and solve nothing",
        "demo": "run a bundled network",
    }.items():
        command = commands.add_parser(name, help=text, description=f"{text.capitalize()}.", **style)
        if name != "check":
            command.add_argument(
                "-o",
                "--out",
                type=_path,
                metavar="FOLDER",
                default=f"gasdyn-{name if name in ('demo', 'outages') else 'results'}",
                help="where to write (default: %(default)s)",
            )
        if name != "demo":
            _add_input(command)
            _add_study(command, name)
    text = "write a workbook of element tables to start from"
    command = commands.add_parser(
        "template", help=text, description=f"{text.capitalize()}.", **style
    )
    command.add_argument(
        "file",
        metavar="FILE",
        type=_path,
        nargs="?",
        default="nets.xlsx",
        help="(default: nets.xlsx)",
    )
    return parser.parse_args(argv)


def _add_study(command: argparse.ArgumentParser, name: str) -> None:
    if name == "outages":
        add_outage_flags(command, _path)
    _add_keywords(command, "window, grid and gas", _GRID)
    methods = {"simulate": _SIMULATOR, "outages": _SIMULATOR | _OPTIMISER}
    _add_keywords(command, "method", methods.get(name, _OPTIMISER))
    if name != "simulate":
        _add_keywords(command, "rolling horizon", _ROLLING)
    more: _Keywords = {"title": ("TEXT", "of both"), "no_workbook": ("", "save the time it takes")}
    _add_keywords(command, "report and workbook", _REPORT | more)


def keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Those that were given; the Python functions hold the defaults."""
    return _given(args, [*_KEYWORDS, "study"])


def report_keywords(args: argparse.Namespace) -> dict[str, Any]:
    return _given(args, _REPORT)


def reader_keywords(args: argparse.Namespace) -> dict[str, Any]:
    return _given(args, _READER)


def with_flags(message: str) -> str:
    """A message of the Python functions, with their keywords spelled as flags."""
    message = re.sub(r"(?<![\w-])dayfirst=True", "--dayfirst", message)
    message = re.sub(r"(?<![\w-])dayfirst=False", "--no-dayfirst", with_layout_flags(message))
    names = "|".join([*_KEYWORDS, *_REPORT, *_READER, "scenario"])
    return re.sub(rf"(?<![\w'-])({names})(?==)", lambda found: flag(found[1]), message)


def _given(args: argparse.Namespace, names: Any) -> dict[str, Any]:
    return {
        name: value for name, value in vars(args).items() if name in names and value is not None
    }


def _add_keywords(command: argparse.ArgumentParser, title: str, table: _Keywords) -> None:
    group = command.add_argument_group(title)
    for name, (kind, text) in table.items():
        if isinstance(kind, tuple):
            group.add_argument(flag(name), choices=kind, help=text)
        elif kind:
            parse = str if kind in _TEXTS else float
            group.add_argument(flag(name), type=parse, metavar=kind, help=text)
        else:
            group.add_argument(flag(name), action="store_true", default=None, help=text)


def _add_input(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    gas = (
        "a workbook of element tables (.xlsx), a pandapipes net or multinet as JSON, a matgas "
        "file (.m), or a GasLib .net file, zip file or folder"
    )
    add("gas", metavar="GAS", type=_path, help=gas)
    add("power", metavar="POWER", type=_path, nargs="?", help="a pandapower net as JSON")
    add("--scenario", metavar="SCN", help="the GasLib scenario, if there are several")
    add("--entries", choices=("free", "nominated"), help="GasLib's entries (default: free)")
    add("--machines", action="store_true", default=None, help="read GasLib's .cs file")
    add = command.add_argument_group("profiles").add_argument
    add(
        "-p",
        "--profile",
        type=_profile,
        action="append",
        default=[],
        metavar="TABLE.COLUMN=FILE",
        help="a CSV or .xlsx file with a column for each element, such as "
        "sink.mdot_kg_per_s=heat.csv or power.ext_grid.max_p_mw=book.xlsx:Import; repeatable",
    )
    add("--encoding", help="of CSV files that are not Unicode, such as cp1252")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', if that is ambiguous")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/2025 is in February")
    add("--timezone", metavar="ZONE", help="of the dates, such as Europe/Berlin")
    add_layout_flags(command)


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(os.path.expanduser(text))


def _profile(text: str) -> Profile:
    pattern = r"(?:(gas|power)\.)?(\w+)\.(\w+)=(?:(.+\.(?i:xls[xmb]?|ods)):(.+)|(.+))"
    if (found := re.fullmatch(pattern, text)) is None:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not TABLE.COLUMN=FILE, such as sink.mdot_kg_per_s=heat.csv"
        )
    net, table, column, book, sheet, file = found.groups()
    return Profile(net, table, column, _path(book or file), sheet, {})
