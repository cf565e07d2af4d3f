"""Progress of long runs, on a terminal or in a notebook."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

logger = logging.getLogger(__name__)

_QUIET_S = 2.0


def progress_bar(total: int | None, unit: str, progress: bool | None) -> tqdm:
    """True shows it at once. None shows it once the run proves long, if someone is watching."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown = watched if progress is None else progress
    delay_s = 0.0 if progress else _QUIET_S
    return tqdm(total=total, unit=unit, disable=not shown, delay=delay_s, leave=False)


@contextmanager
def progress_line(progress: bool | None) -> Iterator[Callable[[str], None]]:
    """Gives a function that counts one iteration and shows its state; the log gets it too."""
    logged = time.monotonic()

    def report(state: str) -> None:
        nonlocal logged
        bar.set_postfix_str(state, refresh=False)
        bar.update()
        if time.monotonic() > logged + _QUIET_S:
            logger.info("Solving: %s", state)
            logged = time.monotonic()

    with progress_bar(None, "it", progress) as bar:
        yield report
