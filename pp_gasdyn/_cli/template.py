"""The commands that write a workbook of element tables: one to start from, or one from a map."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.files.atomic import write_file
from pp_gasdyn._io.files.gis.read import from_gis
from pp_gasdyn._io.net_book.imported import imported
from pp_gasdyn._io.net_book.template import template

from .console import Exit, WriteError, say
from .import_flags import import_keywords


def write_template(args: argparse.Namespace) -> Exit:
    _require_new(path := args.file)
    _write(path, template())
    say(f"Wrote {path}. Put your own nets in it, then try: pp-gasdyn run {path}")
    return Exit.OK


def import_map(args: argparse.Namespace) -> Exit:
    _require_new(path := args.out)
    net = from_gis(args.lines, **import_keywords(args))
    _write(path, imported(net))
    size = f"{len(net.pipe):,} pipes of {net.pipe.length_km.sum():,.1f} km"
    say(f"Wrote {path}, with {size} and {len(net.junction):,} junctions.")
    say(f"Read its sheet 'import_notes' and finish the net, then try: pp-gasdyn check {path}")
    return Exit.OK


def _require_new(path: Path) -> None:
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: is no name for a workbook. End it in .xlsx.")
    if os.path.lexists(path):
        raise WriteError(f"{path}: is there already, and would be lost. Give another name.")


def _write(path: Path, content: bytes) -> None:
    try:
        write_file(path, content)
    except OSError as error:
        raise WriteError(f"{path}: cannot be written ({error.strerror}). Check the path.") from None
