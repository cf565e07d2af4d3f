"""Times the phases of a run."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


@dataclass
class Clock:
    """Seconds spent in each phase. One that lies within another counts for itself alone."""

    phases: dict[str, float] = field(default_factory=dict)
    _open: list[str] = field(default_factory=list)
    _since: float = 0.0

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        self.settle()
        self._open.append(phase)
        try:
            yield
        finally:
            self.settle()
            self._open.pop()

    def settle(self) -> None:
        """Bring `phases` up to now."""
        now = time.perf_counter()
        for name in (self._open[-1], "total") if self._open else ():
            self.phases[name] = self.phases.get(name, 0.0) + now - self._since
        self._since = now
