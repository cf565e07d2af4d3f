"""The commands and their flags. Nothing here imports the host libraries."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pp_gasdyn._base.keywords import CHOICES, flag
from pp_gasdyn._base.version import __version__

from .import_flags import add_import_flags
from .keyword_flags import Flags, flags_of
from .layout_flags import LAYOUT_FLAGS, READER_FLAGS, with_layout_flags
from .outage_flags import add_outage_flags

_SIMULATOR, _OPTIMISER = flags_of("simulate_transient"), flags_of("run_transient_ogf")
_ROLLER, _REPORT = flags_of("run_rolling_horizon"), flags_of("write_report")
_KEYWORDS = {*_SIMULATOR, *_ROLLER, *_OPTIMISER, "study"}
DISPLAY = _REPORT.keys() - {"title"}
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
        "template": "write a workbook of element tables to start from",
        "import": "write such a workbook from the lines and points of a map",
    }.items():
        command = commands.add_parser(name, help=text, description=f"{text.capitalize()}.", **style)
        add = command.add_argument
        if name == "template":
            text = "(default: %(default)s)"
            add("file", metavar="FILE", type=_path, nargs="?", default="nets.xlsx", help=text)
        elif name == "import":
            add_import_flags(command, _path)
        elif name != "check":
            folder = f"gasdyn-{name if name in ('demo', 'outages') else 'results'}"
            text = "where to write (default: %(default)s)"
            add("-o", "--out", type=_path, metavar="FOLDER", default=folder, help=text)
        if name not in ("demo", "template", "import"):
            _add_input(command)
            _add_study(command, name)
    return parser.parse_args(argv)


def _add_study(command: argparse.ArgumentParser, name: str) -> None:
    if name == "outages":
        add_outage_flags(command, _path)
    job = {"simulate": _SIMULATOR, "outages": _SIMULATOR | _OPTIMISER}.get(name, _OPTIMISER)
    grid = {key: job[key] for key in _SIMULATOR if key in _OPTIMISER}
    rolling = {} if name == "simulate" else _without(_ROLLER, _OPTIMISER)
    _add_flags(command, "window, grid and gas", grid)
    _add_flags(command, "method", _without(job, grid))
    _add_flags(command, "rolling horizon, in place of one plan for the whole window", rolling)
    group = _add_flags(command, "report and workbook", _REPORT)
    text = "leave the workbook out, and save the time it takes"
    group.add_argument("--no-workbook", action="store_true", default=None, help=text)


def keywords(args: argparse.Namespace, names: Container[str] = _KEYWORDS) -> dict[str, Any]:
    """Those that were given, by default a run's. The Python functions hold the defaults."""
    return {key: value for key, value in vars(args).items() if key in names and value is not None}


def with_flags(message: str) -> str:
    """A message of the Python functions, with their keywords spelled as flags."""
    message = re.sub(r"(?<![\w-])dayfirst=True", "--dayfirst", message)
    message = re.sub(r"(?<![\w-])dayfirst=False", "--no-dayfirst", with_layout_flags(message))
    names = "|".join(
        [*_KEYWORDS, *DISPLAY, *READER_FLAGS, "scenario", "snap_m", "crs", "layer", "points_layer"]
    )
    return re.sub(rf"(?<![\w'-])({names})(?==)", lambda found: flag(found[1]), message)


def _without(flags: Flags, others: Flags) -> Flags:
    return {name: shape for name, shape in flags.items() if name not in others}


def _add_flags(command: argparse.ArgumentParser, title: str, flags: Flags) -> Any:
    group = command.add_argument_group(title)
    for name, shape in flags.items():
        group.add_argument(flag(name), **shape)
    return group


def _add_input(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    gas = (
        "a workbook of element tables (.xlsx), a pandapipes net or multinet as JSON, a matgas "
        "file (.m), or a GasLib .net file, zip file or folder"
    )
    add("gas", metavar="GAS", type=_path, help=gas)
    add("power", metavar="POWER", type=_path, nargs="?", help="a pandapower net as JSON")
    add("--scenario", metavar="SCN", help="the GasLib scenario, if there are several")
    add("--entries", choices=CHOICES["entries"], help="GasLib's entries (default: free)")
    add("--machines", action="store_true", default=None, help="read GasLib's .cs file")
    command.add_argument_group("profiles").add_argument(
        "-p",
        "--profile",
        type=_profile,
        action="append",
        default=[],
        metavar="TABLE.COLUMN=FILE",
        help="a CSV or .xlsx file with a column for each element, such as "
        "sink.mdot_kg_per_s=heat.csv or power.ext_grid.max_p_mw=book.xlsx:Import; repeatable",
    )
    _add_flags(command, "the files of all profiles", READER_FLAGS)
    _add_flags(command, "the file of the --profile before them", LAYOUT_FLAGS)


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
