"""The output folder gets all files of a run or none, and loses only an earlier run's."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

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
        missing = _missing(folder)
        tempfile.TemporaryFile(dir=missing[-1].parent if missing else folder).close()


def write(folder: Path, files: Iterable[tuple[str, str]], inputs: Sequence[Path]) -> None:
    """`files` are (name, text). They are written aside first, and then moved in."""
    with _explained(folder), _stage(folder) as stage:
        new = []
        for name, text in files:
            with (stage / name).open("w", encoding="utf-8", errors="replace", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            new.append((stage / name, folder / name))
        old = [(path, stage / f"old {path.name}") for path in _replaceable(folder, inputs)]
        _move_all([*old, *new])


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(f"{folder}: cannot be written ({error.strerror}). {_REMEDY}") from None


def _missing(folder: Path) -> list[Path]:
    """The folders that have to be made, the deepest first."""
    folder = folder.absolute()
    return [path for path in (folder, *folder.parents) if not os.path.lexists(path)]


@contextmanager
def _stage(folder: Path) -> Iterator[Path]:
    made = _missing(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield stage
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except BaseException:
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise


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


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise
