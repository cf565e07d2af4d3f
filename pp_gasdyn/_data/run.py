"""Where a run starts, and a finished run. A later run can start from either."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .boundary import BoundaryConditions
from .coefficients import Coefficients
from .schedule import Schedule
from .state import State, state_after
from .system import System


@dataclass(frozen=True)
class Start:
    """The state before a first step, and the pipe coefficients that go with it."""

    system: System  # with the compressors that start bypassed marked so
    coefficients: Coefficients
    state: State

    def start_at(self, time_s: float) -> Start:
        return self


@dataclass(frozen=True)
class Run:
    """A schedule with all that is needed to check it, continue it or replay it."""

    system: System
    coefficients: Coefficients
    boundary: BoundaryConditions
    schedule: Schedule

    def start_at(self, time_s: float) -> Start:
        """The end of the step that ends at this time, or else of the last."""
        window = self.system.gas.window
        meets = np.flatnonzero(abs(window.times_s - time_s) < 1e-3)
        step = meets[0] if len(meets) else window.steps - 1
        state = state_after(self.system, self.schedule, step, self.boundary.start)
        return Start(self.system, self.coefficients, state)

    @property
    def first_state(self) -> State:
        """Before the first step, which in a periodic run is after the last."""
        if self.boundary.periodic:
            return self.start_at(self.system.gas.window.end_s).state
        return self.boundary.start
