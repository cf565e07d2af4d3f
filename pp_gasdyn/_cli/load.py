"""From the files on the command line to nets with profiles."""

from __future__ import annotations

import argparse
import json
import logging
import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandapipes as ppi
import pandapower as pp
import pandas as pd
from pandapipes.multinet.multinet import MultiNet

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.dates import name_time
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._data.options import Options
from pp_gasdyn._io.files.gaslib.read import from_gaslib
from pp_gasdyn._io.files.matgas import from_matgas
from pp_gasdyn._io.files.profile import read_profile
from pp_gasdyn._io.files.source import blaming, read_bytes
from pp_gasdyn._io.net_book.read import from_workbook
from pp_gasdyn._io.nets.profiles.set_profile import set_profile
from pp_gasdyn._io.nets.profiles.times import gives_times
from pp_gasdyn._io.nets.sheet_lines import with_lines
from pp_gasdyn._io.nets.stored.solved import RUN
from pp_gasdyn._io.nets.system import Nets, whole_window
from pp_gasdyn._studies.saved import load_result

from .console import reword_notes
from .layout_flags import READER_FLAGS, SETTER_FLAGS
from .parser import Profile, keywords

logger = logging.getLogger(__name__)

_KINDS = {"pandapipesNet": "gas net", "MultiNet": "multinet", "pandapowerNet": "power net"}
_SAVE = "Save the net with to_json of pandapipes or pandapower."


def input_paths(args: argparse.Namespace) -> list[Path]:
    named = [args.gas, args.power, args.scenario, *(profile.path for profile in args.profile)]
    named += [_solved_file(folder) for folder in _earlier_folders(args).values()]
    return [Path(path) for path in named if path is not None]


def earlier_results(args: argparse.Namespace) -> dict[str, Result]:
    """For each flag that names the folder of an earlier run."""
    results = {}
    for name, folder in _earlier_folders(args).items():
        with blaming(file := _solved_file(folder)):
            results[name] = load_result(_from_json(file, "it", ("gas net", "multinet")))
    return results


def warn_of_restart(nets: Nets, options: Options) -> None:
    """Solved nets keep their run's profiles, so it is easy to think that they keep its state."""
    with suppress(InputError):  # they hold no run, or the run itself names the mistake
        if options.initial == "steady" and RUN in nets.gas:
            old, new = run_of(load_result(nets.gas)).system.gas.window, whole_window(nets, options)
            if old.start_s < old.own_time_s(new.start_s, new.origin) <= old.end_s:
                logger.warning(
                    "The nets hold a run that reaches %s, but this one starts from a steady state, "
                    "with storage at init_m_stored_kg. To start from that run's state, name its "
                    "folder with --initial or --plan.",
                    name_time(new.origin, new.start_s),
                )


def _earlier_folders(args: argparse.Namespace) -> dict[str, Path]:
    return {name: given for name, given in keywords(args).items() if isinstance(given, Path)}


def _solved_file(folder: Path) -> Path:
    for name in ("gas_solved.json", "multinet_solved.json"):
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder}: has no gas_solved.json. Name the folder of a run or a simulation.")


def load(args: argparse.Namespace, mistakes: Mistakes) -> Nets:
    """Raises if a net cannot be read; the profiles' mistakes are only added."""
    gas = power = None
    with mistakes.collecting():
        gas, power = _first_file(args)
    if args.power is not None:
        with mistakes.collecting(), blaming(args.power):
            if isinstance(gas, MultiNet):
                raise InputError("is not needed, since GAS is a multinet. Leave it out.")
            if power is not None:
                raise InputError("is not needed, since the workbook has buses. Leave it out.")
            power = _from_json(args.power, "POWER", ("power net",))
    nets = None if mistakes.lines else Nets.of(gas, power)
    for profile in args.profile:
        with mistakes.collecting():
            frame = _read(profile, keywords(args, READER_FLAGS) | _flags(profile, of_setter=False))
            if nets is not None:
                with blaming(profile.path):
                    _set(nets, profile, frame, args.profile_step_s)
    if nets is None:
        mistakes.raise_any()
    assert nets is not None
    reword_notes(partial(with_lines, gas_net=nets.gas, power_net=nets.power))
    return nets


def _first_file(args: argparse.Namespace) -> tuple[Any, Any]:
    """The gas net or multinet, and the power net if the file is a workbook that has one."""
    path, suffix = args.gas, args.gas.suffix.lower()
    gaslib = keywords(args, ("scenario", "entries", "machines"))
    if os.path.isdir(path) and not any(path.glob("*.net")):
        raise InputError(f"{path}: is a folder without a GasLib .net file. Name a net's file.")
    if os.path.isdir(path) or suffix in (".net", ".zip"):
        return from_gaslib(path, **gaslib), None
    for name in gaslib:
        raise InputError(f"{path}: is no GasLib instance, so it has no {name}. Leave --{name} out.")
    if suffix.startswith(".xls") or suffix == ".ods":
        return from_workbook(path)
    if suffix == ".m":
        return from_matgas(path, encoding=args.encoding), None
    with blaming(path):
        return _from_json(path, "GAS", ("gas net", "multinet")), None


def _from_json(path: Path, role: str, wanted: tuple[str, ...]) -> Any:
    data = _parsed(read_bytes(path))
    kind = _KINDS.get(str(data.get("_class"))) if isinstance(data, dict) else None
    if kind is None:
        raise InputError(f"is JSON, but holds no net. {_SAVE}")
    if kind not in wanted:
        raise InputError(
            f"holds a {kind}, but {role} must be a {' or '.join(wanted)}. Name the gas net "
            "first and the power net second, or one multinet."
        )
    host = pp if kind == "power net" else ppi
    try:
        net = host.from_json_string(json.dumps(data), convert=True)
    except MemoryError:
        raise
    except Exception as error:  # the loaders pass on whatever a damaged table makes pandas raise
        raise InputError(
            f"{host.__name__} cannot load it ({type(error).__name__}: {str(error)[:200]}). {_SAVE}"
        ) from None
    if type(net).__name__ not in _KINDS:
        raise InputError(f"{host.__name__} cannot load it. {_SAVE}")
    for part in net["nets"].values() if kind == "multinet" else [net]:
        _require_tables(part)
    return net


def _require_tables(net: Any) -> None:
    """The loaders leave a table that they cannot decode as it is, and say nothing."""
    names = {name.removeprefix("res_") for name in net if name.startswith("res_")} & set(net)
    for name in sorted(names | {"bus" if isinstance(net, pp.pandapowerNet) else "junction"}):
        if not isinstance(net.get(name), pd.DataFrame):
            raise InputError(f"its table '{name}' is missing or damaged. {_SAVE}")


def _parsed(data: bytes) -> Any:
    try:
        return json.loads(data)  # which finds UTF-8, -16 and -32, with or without a mark
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"is not JSON ({error.msg}: {place}). {_SAVE}") from None
    except UnicodeDecodeError:
        raise InputError(f"is not JSON in UTF-8 or UTF-16. {_SAVE}") from None
    except (RecursionError, ValueError):
        raise InputError(f"holds no net. {_SAVE}") from None


def _read(profile: Profile, given: dict[str, Any]) -> pd.DataFrame:
    """--timezone is for all files with dates, so it must not spoil one of clock times."""
    read = partial(read_profile, profile.path, sheet=profile.sheet, **given)
    try:
        return read()
    except InputError:
        if "timezone" in given:
            with suppress(InputError):
                if (frame := read(timezone=None)).attrs.get("clock"):
                    return frame
        raise


def _set(nets: Nets, profile: Profile, frame: pd.DataFrame, step_s: float | None) -> None:
    timed = gives_times(frame.index)
    if not timed and step_s is None:
        raise InputError("its rows have no times. Add a column of times, or --profile-step-s.")
    if timed and len(frame) > 1:
        step_s = None  # it is meant for the other files
    frame.attrs["as_read"] = True  # so the units in its headings hold
    given = _flags(profile, of_setter=True)
    set_profile(_owner(nets, profile), profile.table, profile.column, frame, step_s, **given)


def _flags(profile: Profile, of_setter: bool) -> dict[str, Any]:
    given = profile.layout.items()
    return {name: value for name, value in given if (name in SETTER_FLAGS) == of_setter}


def _owner(nets: Nets, profile: Profile) -> Any:
    both = {"gas": nets.gas, "power": nets.power}
    sides = [profile.net] if profile.net else [side for side in both if both[side] is not None]
    if both[sides[0]] is None:
        raise InputError("is meant for a power net, and there is none. Name one after GAS.")
    owners = [side for side in sides if len(both[side].get(profile.table, ()))]
    if len(owners) > 1:
        name = f"{profile.table}.{profile.column}"
        raise InputError(f"both nets have a {profile.table}. Write gas.{name} or power.{name}.")
    if not owners:
        tables = [
            name
            for side in sides
            for name, rows in both[side].items()
            if isinstance(rows, pd.DataFrame) and len(rows) and "name" in rows
        ]
        raise InputError(
            f"no net has rows in a table '{profile.table}'. Choose one of: "
            f"{', '.join(dict.fromkeys(tables))}."
        )
    return both[owners[0]]
