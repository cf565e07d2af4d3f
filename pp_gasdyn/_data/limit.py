"""A limit that binds, and what it costs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import TIME_TOLERANCE_S

_TIMED = ("times_s", "per_unit", "per_percent", "alone")


@dataclass(frozen=True)
class Limit:
    """What relaxing one limit saves in each of the steps in which it binds."""

    table: str
    element: int
    column: str
    relax: str
    times_s: Array
    per_unit: Array
    per_percent: Array
    alone: Array  # the share of the saving that does not need another limit to give way too
    gas: bool
    # To relax it by 1%: in which block and column, the shifts of the lower and the upper ends.
    easing: tuple[tuple[str, int, Array], ...] = ()

    @property
    def net(self) -> str:
        return "gas" if self.gas else "power"


def until(limits: Iterable[Limit], end_s: float) -> list[Limit]:
    early = [(limit, limit.times_s < end_s + TIME_TOLERANCE_S) for limit in limits]
    return [
        replace(limit, **{name: getattr(limit, name)[at] for name in _TIMED})
        for limit, at in early
        if at.any()
    ]


def joined(limits: Iterable[Limit]) -> list[Limit]:
    """Each limit once, with all the steps in which it binds."""
    pieces: dict[tuple[Any, ...], list[Limit]] = {}
    for limit in limits:
        key = (limit.gas, limit.table, limit.element, limit.column, limit.relax)
        pieces.setdefault(key, []).append(limit)
    whole = []
    for same in pieces.values():
        timed: dict[str, Any] = {n: np.concatenate([getattr(s, n) for s in same]) for n in _TIMED}
        whole.append(replace(same[0], **timed, easing=sum((s.easing for s in same), ())))
    return whole
