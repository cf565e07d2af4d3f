"""The flags of the command `import`, which are the keywords of `from_gis`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pp_gasdyn._base.keywords import flag

from .keyword_flags import flags_of

IMPORT_FLAGS = flags_of("from_gis")
_PAIRS = {
    "columns": ("OURS=THEIRS", "a column of a layer, such as 'inner_diameter_mm=D [in]'"),
    "defaults": ("COLUMN=VALUE", "for where the layers give none, such as k_mm=0.05"),
    "kinds": ("KIND=TABLE", "what a kind of point is, such as Town=sink"),
}


def add_import_flags(command: argparse.ArgumentParser, path: Callable[[str], Path]) -> None:
    add = command.add_argument
    add("lines", metavar="LINES", type=path, help="a GeoJSON file, shapefile or GeoPackage")
    text = "the workbook to write (default: %(default)s)"
    add("-o", "--out", type=path, metavar="FILE", default="nets.xlsx", help=text)
    for name, shape in IMPORT_FLAGS.items():
        if name in _PAIRS:
            form, text = _PAIRS[name]
            shape = {"type": _pair, "action": "extend", "nargs": "+", "metavar": form, "help": text}
        elif name == "points":
            shape = shape | {"type": path, "metavar": "FILE"}
        add(flag(name), **shape)


def import_keywords(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: value for name in IMPORT_FLAGS if (value := getattr(args, name)) is not None}
    return {name: dict(value) if name in _PAIRS else value for name, value in given.items()}


def _pair(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (name and sign and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value.strip()
