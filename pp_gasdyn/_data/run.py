"""Where a run starts, and a finished run. A later run can start from either."""

from __future__ import annotations

from dataclasses import dataclass

from pp_gasdyn._base.dates import name_time
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import TIME_TOLERANCE_S

from .advance import state_after
from .boundary import BoundaryConditions
from .coefficients import Coefficients
from .costs import Costs
from .schedule import Schedule
from .state import State
from .system import System, Window


@dataclass(frozen=True)
class Start:
    """The state before a first step, and the pipe coefficients that go with it."""

    system: System  # with its decisions made, and the compressors that gas passes backwards idle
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
    costs: Costs
    followed: System | None = None  # in a simulation, with the plants and switches that it obeyed
    fuel_shed_cost_per_kg: float | None = None  # if the power side was dispatched first
    whole: bool = False  # it is one optimised window, and not a part of one or several joined

    def start_for(self, later: Window) -> Start:
        """The end of the step that ends where the later window starts, or else of the last."""
        window = self.system.gas.window
        step = window.step_ending_at(window.own_time_s(later.start_s, later.origin))
        return self._after(window.steps - 1 if step is None else step)

    def start_at(self, time_s: float) -> Start:
        """At its own start, or at the end of one of its steps."""
        window = self.system.gas.window
        if abs(time_s - window.start_s) < TIME_TOLERANCE_S:
            return Start(self.system, self.coefficients, self.first_state)
        if (step := window.step_ending_at(time_s)) is None:
            raise InputError(
                f"The plan has no state at {name_time(window.origin, time_s)}. Start where one of "
                f"its steps of {window.dt_s:g} s ends."
            )
        return self._after(step)

    def _after(self, step: int) -> Start:
        state = state_after(self.followed or self.system, self.schedule, step, self.boundary.start)
        return Start(self.system, self.coefficients, state)

    @property
    def first_state(self) -> State:
        """Before the first step, which in a periodic run is after the last."""
        if self.boundary.periodic:
            return self._after(self.system.gas.window.steps - 1).state
        return self.boundary.start
