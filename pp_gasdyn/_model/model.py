"""A `Program` together with the data that it is written from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.costs import Costs
from pp_gasdyn._data.limit import Limit
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.schedule import PowerSchedule
from pp_gasdyn._data.steps import means, picked
from pp_gasdyn._data.system import GasSystem, PowerSystem, System
from pp_gasdyn._program.program import Axis, Gap, Program

from .catalogue import ROWS, VARIABLES
from .scales import Scales
from .segments import Segments

Keys = Sequence[tuple[Any, ...]]


@dataclass(frozen=True)
class Dispatch:
    """A power schedule that was settled before the gas is planned."""

    schedule: PowerSchedule
    costs: Costs
    fuel_shed_cost_per_kg: float
    limits: tuple[Limit, ...] = ()  # those that bind it
    mip_gap: Gap | None = None
    may_back_up: bool = False  # a second fuel may still take the place of gas
    optimal: bool = True  # False if time ran out

    @property
    def cost(self) -> float:
        return self.costs.total("power")

    def cut(self, steps: slice | Array) -> Dispatch:
        return replace(self, schedule=picked(self.schedule, steps))

    def averaged(self, steps: int) -> Dispatch:
        return replace(self, schedule=means(self.schedule, steps))


@dataclass(frozen=True)
class Model:
    """The functions that `build.py` lists fill its program. `model[name]` gives a block's ids."""

    system: System
    coefficients: Coefficients
    boundary: BoundaryConditions
    scales: Scales
    program: Program
    dispatch: Dispatch | None = None
    decision_s: float | None = None  # the step of the binaries; None if all is decided

    @property
    def deciding(self) -> bool:
        return self.decision_s is not None

    @property
    def committing(self) -> bool:
        """Whether the program has the binaries of unit commitment."""
        return self.deciding and self.plans_power and self.power.commitment.open

    @property
    def gas(self) -> GasSystem:
        return self.system.gas

    @property
    def power(self) -> PowerSystem:
        assert self.system.power is not None
        return self.system.power

    @property
    def start(self) -> Start:
        return Start(self.system, self.coefficients, self.boundary.start)

    @property
    def plans_power(self) -> bool:
        return self.system.power is not None and self.dispatch is None

    @property
    def sides(self) -> list[str]:
        """Those of "gas" and "power" that the program plans."""
        return [side for side in ("gas", "power") if f"{side}.balance" in self]

    @property
    def position_before(self) -> Array | None:
        """Of each switch, before the first step; None if that is the last step."""
        switches = self.gas.switches
        if switches is None or self.boundary.periodic:
            return None
        return self.boundary.start.position.of(switches)

    @cached_property
    def segments(self) -> Segments:
        return Segments.of(self.gas, self.coefficients, self.boundary.start.mesh)

    @cached_property
    def metered(self) -> Array:
        """The compressors whose power is limited, priced, burnt for or drawn from a bus."""
        units = self.gas.compressors
        metered = (np.isfinite(units.max_power_mw) | (units.cost_per_mwh != 0)).any(axis=0)
        metered[self.system.drives.compressor] = True
        return metered | (units.fuel_kg_per_mj != 0)

    def __contains__(self, name: str) -> bool:
        return name in self.program.variables or name in self.program.rows

    def __getitem__(self, name: str) -> Array:
        return (self.program.variables.get(name) or self.program.rows[name]).ids

    def add_variables(
        self,
        name: str,
        keys: Keys,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        start: Any = 0.0,
        *,
        times: str | None = None,
    ) -> Array:
        entry = VARIABLES[name]
        axis, scale = self.axis(times or entry.times), self.scales.of(entry.unit)
        return self.program.variables.add(name, keys, axis, scale, lower, upper, start)

    def bound(self, name: str, limits: tuple[Any, Any]) -> None:
        """Give a block of variables or rows its lower and upper limits."""
        block = self.program.variables.get(name) or self.program.rows[name]
        block.lower, block.upper = (np.full(block.ids.shape, end, float) for end in limits)

    def add_binaries(self, name: str, keys: Keys, lower: Any = 0.0, upper: Any = 1.0) -> Array:
        ids = self.add_variables(name, keys, lower, upper)
        self.program.variables[name].integer = True
        return ids

    def add_rows(
        self, name: str, keys: Keys, lower: Any = 0.0, upper: Any = 0.0, *, times: str | None = None
    ) -> Array:
        entry = ROWS[name]
        if entry.lifted:
            variable, cone, row = (f"lifted.{part}" for part in entry.lifted)
            self.program.lifted_names[name] = (variable, cone, row)
        axis, scale = self.axis(times or entry.times), self.scales.of(entry.unit)
        return self.program.rows.add(name, keys, axis, scale, lower, upper)

    def add_previous(self, name: str, cols: Array, coefficient: Any, before: Array) -> None:
        """Add coefficient·x⁻ to rows. The first step's x⁻ is `before`, or the last step's x."""
        first = None if self.boundary.periodic else before
        self.program.add_previous(name, cols, coefficient, first)

    def axis(self, times: str) -> Axis:
        if times == "decision":
            steps, window = self.axis("gas"), self.gas.window
            first = self._first_steps("gas")
            return Axis(np.append(steps.times_s[first[1:] - 1], window.end_s), first, window.origin)
        side, _, end = times.partition(" ")
        window = (self.gas if side == "gas" else self.power).window
        stride = self.gas.window.steps // window.steps
        axis = Axis(window.times_s, stride * np.arange(window.steps), window.origin)
        return axis[-1:] if end else axis

    def during(self, values: Array, side: str) -> Array:
        """From a row for each decision step, one for each "gas" or "power" step."""
        steps = len(self.axis(side))
        return np.repeat(values, np.diff(self._first_steps(side), append=steps), axis=0)

    def any_during(self, flags: Array, side: str) -> Array:
        """From a row for each step of a side, whether any is true in each decision step."""
        return np.logical_or.reduceat(flags, self._first_steps(side), axis=0)

    def _first_steps(self, side: str) -> Array:
        assert self.decision_s is not None
        window = (self.gas if side == "gas" else self.power).window
        return np.arange(0, window.steps, max(round(self.decision_s / window.dt_s), 1))

    def costs(self, x: Array) -> tuple[float, float]:
        """The gas cost and the power cost."""
        settled = 0.0 if self.dispatch is None else self.dispatch.cost
        return self.program.spent(x, "gas"), settled + self.program.spent(x, "power")

    def itemised_costs(self, x: Array) -> Costs:
        """The same by element. Those of the net as a whole stand under pipe -1."""
        items: list[tuple[Any, float]] = [
            ((account, part, *(key[:2] or ("pipe", -1))), cost)
            for account, part, key, cost in self.program.itemised(x)
        ]
        return Costs.summed([*(self.dispatch.costs.items() if self.dispatch else ()), *items])
