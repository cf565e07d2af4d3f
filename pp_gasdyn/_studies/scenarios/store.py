"""The output folder: one subfolder for each finished task, named after all that decides it."""

from __future__ import annotations

import hashlib
import json
import os
import pickle
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd
from pandapower.auxiliary import ADict

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.version import __version__
from pp_gasdyn._io.files.atomic import require_writable, write_files
from pp_gasdyn._io.nets.stored.solved import RUN, START_TIME

from .task import Record, Task

_SUMMARY = "summary.json"
_NO_INPUT = ("res_", "_", "converged", "OPF_converged", "gasdyn_format_version", RUN, START_TIME)


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        try:
            self._root = Path(folder).expanduser().absolute()
            self._root.mkdir(parents=True, exist_ok=True)
            require_writable(self._root)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"output_dir={folder!r} cannot be written to: {error}. Give another folder."
            ) from error

    def place(self, name: str, task: Task) -> Path:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name)[:40].strip("_") or "scenario"
        return self._root / f"{stem}-{_fingerprint((__version__, name, task))}"

    def load(self, place: Path) -> dict[str, Any] | None:
        """The row that is saved there, unless it is missing or damaged."""
        try:
            saved = json.loads((place / _SUMMARY).read_text("utf-8"))
            whole = all((place / name).is_file() for name in saved["files"])
            return dict(saved["row"]) if whole and saved["row"]["status"] else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, place: Path, name: str, record: Record) -> None:
        """The folder appears whole or not at all."""
        summary = json.dumps({"scenario": name, "row": record.row, "files": list(record.files)})
        write_files(place, (record.files | {_SUMMARY: summary}).items())


class _Canonical(pickle.Pickler):
    """Writes equal input as equal bytes, whatever has been cached on it or solved with it."""

    def reducer_override(self, part: Any) -> Any:
        content: Any
        if isinstance(part, pd.DataFrame):
            content = [list(part.columns), part.index.tolist(), part.to_numpy(object).tolist()]
        elif isinstance(part, ADict):
            content = [(k, part[k]) for k in sorted(part) if not k.startswith(_NO_INPUT)]
        elif isinstance(part, Result):
            content = [run_of(part)]
        elif is_dataclass(part) and not isinstance(part, type):
            content = [getattr(part, field.name) for field in fields(part)]
        else:
            return NotImplemented
        return list, (content,)


def _fingerprint(content: Any) -> str:
    for by_value in (True, False):
        digest = hashlib.sha256()
        pickler = _Canonical(SimpleNamespace(write=digest.update), protocol=4)
        pickler.fast = by_value  # which objects are shared must not count, but a cycle needs it
        try:
            pickler.dump(content)
            break
        except (ValueError, RecursionError):
            if not by_value:
                raise
    return digest.hexdigest()[:16]
