"""The command that writes a workbook of element tables to start from."""

from __future__ import annotations

import argparse
import os

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.files.atomic import write_file
from pp_gasdyn._io.net_book.template import template

from .console import Exit, WriteError, say


def write_template(args: argparse.Namespace) -> Exit:
    path = args.file
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: is no name for a workbook. End it in .xlsx.")
    if os.path.lexists(path):
        raise WriteError(f"{path}: is there already, and would be lost. Give another name.")
    try:
        write_file(path, template())
    except OSError as error:
        raise WriteError(f"{path}: cannot be written ({error.strerror}). Check the path.") from None
    say(f"Wrote {path}. Put your own nets in it, then try: pp-gasdyn run {path}")
    return Exit.OK
