"""Gets the bytes of a file or of a zip member, within a limit."""

from __future__ import annotations

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from pp_gasdyn._base.errors import InputError

MAX_BYTES = 256 * 2**20
ZIP_MARK = b"PK\x03\x04"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


@contextmanager
def blaming(name: object) -> Iterator[None]:
    """Start the message of any InputError with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Got a {type(path).__name__} for a path. Give a str or a Path.")
    return Path(path).expanduser()


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"holds more than {MAX_BYTES // 2**20} MiB. Split it, or cut it down.")


def read_bytes(path: Path) -> bytes:
    data = bytearray()
    try:
        with path.open("rb") as file:
            while part := file.read(2**20):  # one read would reserve the whole limit
                data += part
                check_size(len(data))
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror}). Check the path.") from None
    return bytes(data)


@contextmanager
def open_zip(data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except _DAMAGE as error:
        raise InputError(f"is damaged or encrypted ({error}). Get or save it again.") from None


def read_member(data: bytes, name: str) -> bytes:
    with open_zip(data) as archive, archive.open(name) as member:
        size = archive.getinfo(name).file_size
        check_size(size)
        return member.read(size)


def visible(name: str) -> bool:
    """False for the hidden twins that macOS adds to folders and zip files."""
    return not PurePosixPath(name).name.startswith(".")
