"""The output folder gets all files of a run or none, and loses only an earlier run's."""

from __future__ import annotations

import json
import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pp_gasdyn._base.version import __version__
from pp_gasdyn._io.files.atomic import require_writable, write_files

from .console import WriteError

logger = logging.getLogger(__name__)

Files = Iterable[tuple[str, str | bytes]]  # (name, content)

_SUMMARY, _MARK = "summary.json", "pp_gasdyn"  # the key that shows who wrote a folder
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


def write(folder: Path, files: Files, summary: dict[str, Any], inputs: Sequence[Path]) -> list[str]:
    """Returns the names that were written, which summary.json lists too."""
    written: list[str] = []

    def with_summary(stale: list[Path]) -> Files:
        unlisted = _earlier_files(folder) == []  # the first release kept no list
        for name, content in files:
            ours = folder / name in stale or (unlisted and _OURS.fullmatch(name))
            if os.path.lexists(folder / name) and not ours:
                logger.warning("%s is your own file, so it stays. %s", folder / name, _REMEDY)
                continue
            written.append(name)
            yield name, content
        yield (
            _SUMMARY,
            json.dumps({_MARK: __version__, **summary, "files": written}, indent=2) + "\n",
        )

    with _explained(folder):
        stale = _replaceable(folder, inputs)
        write_files(folder, with_summary(stale), stale)
    return written


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(f"{folder}: cannot be written ({error.strerror}). {_REMEDY}") from None


def _replaceable(folder: Path, inputs: Sequence[Path]) -> list[Path]:
    """The files that an earlier run listed. Raises if no run wrote here and a name is taken."""
    if not os.path.lexists(folder):
        return []
    earlier, present = _earlier_files(folder), sorted(folder.iterdir())
    taken = [path for path in present if _OURS.fullmatch(path.name)]
    for path in taken:
        if _is_among(path, inputs):
            raise WriteError(f"{path}: is an input, and would be replaced. {_REMEDY}")
    for path in taken:
        if path.is_dir() or earlier is None:
            raise WriteError(f"{path}: is not from an earlier run, and would be lost. {_REMEDY}")
    listed = [path for path in present if path.name in (_SUMMARY, *(earlier or ()))]
    return [path for path in listed if path.is_file() and not _is_among(path, inputs)]


def _is_among(path: Path, inputs: Sequence[Path]) -> bool:
    return path.exists() and any(os.path.exists(one) and path.samefile(one) for one in inputs)


def _earlier_files(folder: Path) -> list[str] | None:
    """Those that the folder's summary lists; None if no run wrote it."""
    try:
        summary = json.loads((folder / _SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    if not (isinstance(summary, dict) and _MARK in summary):
        return None
    return summary["files"] if isinstance(summary.get("files"), list) else []
