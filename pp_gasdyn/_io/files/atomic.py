"""Writes a set of files into a folder: all of them, or none."""

from __future__ import annotations

import errno
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def write_files(
    folder: Path, files: Iterable[tuple[str, str | bytes]], stale: Iterable[Path] = ()
) -> None:
    """Write each (name, content), and remove the `stale` files. Other files in the folder stay.

    Everything is written to a draft folder first. A new folder then appears in one rename. In an
    existing one the files are swapped in, and swapped back if that fails half way.
    """
    with _draft_for(folder) as draft:
        names = []
        for name, content in files:
            _write_through(draft / name, content)
            names.append(name)
        if folder.is_dir():
            _swap_in(draft, folder, names, stale)
        else:
            draft.rename(folder)


def write_file(path: Path, content: str | bytes) -> None:
    write_files(path.parent, [(path.name, content)])


def require_writable(folder: Path) -> None:
    """Raises the `OSError` that `write_files` would, without leaving anything behind."""
    missing = _missing(folder)
    _new_draft(missing[-1].parent if missing else folder).rmdir()


def _missing(folder: Path) -> list[Path]:
    """The folders that have to be made, the deepest first."""
    folder = folder.absolute()
    return [path for path in (folder, *folder.parents) if not os.path.lexists(path)]


def _new_draft(parent: Path) -> Path:
    draft = parent / f".draft-{uuid.uuid4().hex[:12]}"
    draft.mkdir()  # tempfile would make it private, and it may become the user's folder
    return draft


@contextmanager
def _draft_for(folder: Path) -> Iterator[Path]:
    """On the folder's own disk, where a rename is atomic."""
    missing = _missing(folder)
    parent = missing[0].parent if missing else folder
    try:
        parent.mkdir(parents=True, exist_ok=True)
        draft = _new_draft(parent)
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except BaseException:
        for made in missing[1:]:
            with suppress(OSError):
                made.rmdir()
        raise


def _write_through(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _swap_in(draft: Path, folder: Path, names: list[str], stale: Iterable[Path]) -> None:
    taken = dict.fromkeys([*stale, *(folder / name for name in names)])
    begun = []

    def move(source: Path, target: Path) -> None:
        begun.append((source, target))
        source.replace(target)

    try:
        for number, path in enumerate(taken):
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
            if os.path.lexists(path):
                move(path, draft / f".old-{number}")
        for name in names:
            move(draft / name, folder / name)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise
