"""The output folder gets all files of a run or none, and loses only an earlier run's."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pp_gasdyn._io.files.atomic import require_writable, write_files

from .console import WriteError

SUMMARY, MARK = "summary.json", "pp_gasdyn"  # the key that shows who wrote a folder
_OURS = re.compile(
    r"(gas|power|multinet)_solved\.json|summary\.json|report\.html"
    r"|(binding|violations|(gas|power)_res_\w+_ts)\.csv",
    re.IGNORECASE,
)
_REMEDY = "Choose another folder with --out."


def check(folder: Path, inputs: Sequence[Path]) -> None:
    """Refuse now what `write` would refuse after a long solve."""
    with _explained(folder):
        _replaceable(folder, inputs)
        require_writable(folder)


def write(folder: Path, files: Iterable[tuple[str, str | bytes]], inputs: Sequence[Path]) -> None:
    """`files` are (name, content)."""
    with _explained(folder):
        write_files(folder, files, stale=_replaceable(folder, inputs))


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(f"{folder}: cannot be written ({error.strerror}). {_REMEDY}") from None


def _replaceable(folder: Path, inputs: Sequence[Path]) -> list[Path]:
    """The files of an earlier run. Raises if one of their names is taken by anything else."""
    if not os.path.lexists(folder):
        return []
    taken = sorted(path for path in folder.iterdir() if _OURS.fullmatch(path.name))
    for path in taken:
        if path.exists() and any(os.path.exists(one) and path.samefile(one) for one in inputs):
            raise WriteError(f"{path}: is an input, and would be replaced. {_REMEDY}")
    for path in taken:
        if path.is_dir() or not _holds_a_run(folder):
            raise WriteError(f"{path}: is not from an earlier run, and would be lost. {_REMEDY}")
    return taken


def _holds_a_run(folder: Path) -> bool:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(summary, dict) and MARK in summary
