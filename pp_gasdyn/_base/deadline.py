"""The moment by which a run must end.

A public call opens `time_limit`. Every solver beneath it asks how much time is left, so the limit
need not be handed down through the calls in between.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from .errors import Mistakes, TimeLimitError
from .keywords import require_number

Answer = TypeVar("Answer")

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)


@contextmanager
def time_limit(time_limit_s: float | None) -> Iterator[None]:
    """Limit the work inside to the seconds that a user gave; None sets no limit."""
    if time_limit_s is not None:
        mistakes = Mistakes()
        require_number(mistakes, "time_limit_s", time_limit_s)
        mistakes.raise_any()
    with _within(math.inf if time_limit_s is None else float(time_limit_s)):
        yield


@contextmanager
def share_of_time(share: float) -> Iterator[None]:
    """Limit the work inside to this share of the time that is left."""
    with _within(share * seconds_left()):
        yield


def within_share(share: float, job: Callable[[], Answer]) -> Answer:
    """A search would take all the time. It gets more than its share only if it finds nothing."""
    if share < 1:
        with suppress(TimeLimitError), share_of_time(share):
            return job()
    return job()


@contextmanager
def no_time_limit() -> Iterator[None]:
    """For the brief work that saves what has been found when the time runs out."""
    token = _DEADLINE.set(math.inf)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


@contextmanager
def _within(seconds: float) -> Iterator[None]:
    token = _DEADLINE.set(min(_DEADLINE.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    """Never negative, and infinite without a limit."""
    return max(_DEADLINE.get() - time.monotonic(), 0.0)


def is_time_limited() -> bool:
    return _DEADLINE.get() < math.inf


def require_time() -> None:
    if not seconds_left():
        raise out_of_time()


def out_of_time(where: str = "before a feasible schedule was found") -> TimeLimitError:
    return TimeLimitError(
        f"time_limit_s passed {where}. Allow more time, or choose a longer dt_s, a longer dx_m or "
        "a shorter window."
    )
