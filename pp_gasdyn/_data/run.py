"""Where a run starts, and a finished run. A later run can start from either."""

from __future__ import annotations

from dataclasses import dataclass

from .boundary import BoundaryConditions
from .coefficients import Coefficients
from .schedule import Schedule
from .state import State, state_after
from .system import System, Window


@dataclass(frozen=True)
class Start:
    """The state before a first step, and the pipe coefficients that go with it."""

    system: System  # with the compressors that start bypassed marked so
    coefficients: Coefficients
    state: State

    def start_for(self, later: Window) -> Start:
        return self


@dataclass(frozen=True)
class Run:
    """A schedule with all that is needed to check it, continue it or replay it."""

    system: System
    coefficients: Coefficients
    boundary: BoundaryConditions
    schedule: Schedule

    def start_for(self, later: Window) -> Start:
        """The end of the step that ends where the later window starts, or else of the last."""
        window = self.system.gas.window
        step = window.step_ending_at(window.own_time_s(later.start_s, later.origin))
        return self._after(window.steps - 1 if step is None else step)

    def _after(self, step: int) -> Start:
        state = state_after(self.system, self.schedule, step, self.boundary.start)
        return Start(self.system, self.coefficients, state)

    @property
    def first_state(self) -> State:
        """Before the first step, which in a periodic run is after the last."""
        if self.boundary.periodic:
            return self._after(self.system.gas.window.steps - 1).state
        return self.boundary.start
