"""A limit that binds, and what it costs."""

from __future__ import annotations

from dataclasses import dataclass

from pp_gasdyn._base.arrays import Array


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
    gas: bool

    @property
    def net(self) -> str:
        return "gas" if self.gas else "power"
