"""The boundary conditions in time: how a window begins and ends."""

from __future__ import annotations

from dataclasses import dataclass

from .state import State


@dataclass(frozen=True)
class BoundaryConditions:
    start: State  # in a periodic or steady run, only a guess at the pipes
    terminal: str = "free"
    target: State | None = None  # what the end must restore, if not the start
    periodic: bool = False
    steady: bool = False  # pipes without storage or inertia
    given: bool = False  # the start would stay the same if a set point changed
    measured: bool = False  # the start is to have the junctions' `initial_p_bar`
    smooth: bool = False  # among equal costs, the controls move least from the start on
    credit_per_kg: float = 0.0  # of gas left over, with terminal="value"
    lookahead_s: float = 0.0  # the last stretch, which is solved but not reported

    @property
    def goal(self) -> State:
        return self.target or self.start

    @property
    def restores(self) -> bool:
        return self.terminal != "free" and not self.periodic
