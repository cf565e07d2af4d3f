"""What the command tells its caller: text, notes and an exit code."""

from __future__ import annotations

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import TextIO


class Exit(IntEnum):
    """Python's own 1 is left for bugs."""

    OK = 0
    INPUT = 2
    INFEASIBLE = 3
    SOLVER = 4
    NOT_FEASIBLE = 5
    CANNOT_WRITE = 6
    INCOMPLETE = 7
    INTERRUPTED = 130


class WriteError(Exception):
    """The output cannot, or must not, be written."""


def say(text: str, stream: TextIO | None = None) -> None:
    """Write lines in any terminal's encoding, even if their reader has gone."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Notes(logging.StreamHandler):
    reword: Callable[[str], str] = str

    def format(self, record: logging.LogRecord) -> str:
        return f"pp-gasdyn: warning: {self.reword(record.getMessage())}"


def reword_notes(reword: Callable[[str], str]) -> None:
    """For the rest of `notes_to_stderr`."""
    for handler in logging.getLogger("pp_gasdyn").handlers:
        if isinstance(handler, _Notes):
            handler.reword = reword


@contextmanager
def notes_to_stderr() -> Iterator[None]:
    """Show the package's warnings as plain lines, and none of the host libraries'."""
    logger, handler = logging.getLogger("pp_gasdyn"), _Notes(sys.stderr)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            if not sys.warnoptions:
                warnings.simplefilter("ignore")
                warnings.filterwarnings("always", category=UserWarning, module="pp_gasdyn")
                warnings.showwarning = lambda message, *_, **__: logger.warning("%s", message)
            yield
    finally:
        logger.removeHandler(handler)
