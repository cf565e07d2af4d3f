"""The model of a net whose controls are all set, and its solution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._errors import InfeasibleError
from .._law import Law
from .._model.memory import Ends
from .._model.model import Dispatch, Model
from .._model.program import Solution
from .._progress import progress_bar
from .._schedule import PowerSchedule, Schedule
from .._system import Array, Converters, Drives, GasSystem, System
from .density import corrected, corrections
from .failure import explain
from .march import March, Stuck

_CYCLES = 300
_REPEATS = 1e-10  # the scaled change of the last step from one run to the next


def gas_alone(gas: GasSystem, converters: Converters) -> System:
    """A system whose converters follow given outputs, with no grid behind them."""
    return System(gas, None, converters, Drives(np.zeros(0, int), np.zeros(0, int), np.zeros(0)))


@dataclass(frozen=True)
class Setting:
    """A system without a power side, with every control at a set point."""

    system: System
    holding: Array  # (T, supplies) the ext_grids that supply whatever holds their pressure
    unit_mw: Array  # (T, units) what the converters' units put out or draw

    def unlimited(self) -> System:
        """Without the limits, so that two equal ones do not pass for a set point."""
        gas = self.system.gas
        nodes, units, supplies = gas.nodes, gas.compressors, gas.supplies
        any_flow = np.full(units.on.shape, np.inf)
        gas = replace(
            gas,
            nodes=replace(nodes, min_pa=0 * nodes.min_pa, max_pa=nodes.min_pa + np.inf),
            compressors=replace(units, min_kg_per_s=-any_flow, max_kg_per_s=any_flow),
            supplies=replace(
                supplies,
                min_kg_per_s=np.where(self.holding, -np.inf, supplies.min_kg_per_s),
                max_kg_per_s=np.where(self.holding, np.inf, supplies.max_kg_per_s),
                ramp_kg_per_s2=np.full(self.holding.shape, np.inf),
            ),
        )
        return replace(self.system, gas=gas)


class Simulation(Model):
    """The program holds the set points, and `system` the limits by which the check judges."""

    def __init__(
        self, setting: Setting, limits: System, law: Law, ends: Ends, varying_density: bool
    ) -> None:
        none = np.zeros((len(setting.unit_mw), 0))
        power = PowerSchedule(none, none, none, setting.unit_mw, none, none)
        super().__init__(setting.unlimited(), law, ends, Dispatch(power, 0.0, 0.0))
        self.system = limits
        self.varying_density = varying_density and limits.gas.fluid.sound_speed_m_per_s is None
        self._extra = corrections(self.gas) if self.varying_density else []
        for name in ("gas.shed_kg_per_s", "coupling.shed_kg_per_s"):
            self.fix(name, self.program.variables[name].lower)

    def fix(self, name: str, values: Array) -> None:
        block = self.program.variables[name]
        block.lower = block.upper = values

    def solve(self, progress: bool | None = False) -> Solution:
        march = March(self.program, self._extra)
        try:
            _sweep(march, progress)
            if self.ends.periodic:
                _repeat(march, progress)
        except Stuck as stuck:
            mesh = self.ends.start.mesh
            raise explain(stuck.stage, self.system.gas, mesh, self.ends.steady) from None
        no_prices = np.full(self.program.rows.size, np.nan), np.full(len(march.x), np.nan)
        return Solution(march.x, *no_prices, march.iterations)

    def schedule(self, solution: Solution, gamma: Array | None = None) -> Schedule:
        schedule = super().schedule(solution, gamma)
        if self.varying_density:
            return replace(schedule, gas=corrected(self.gas, schedule.gas))
        return schedule


def _sweep(march: March, progress: bool | None, guess: bool = True) -> None:
    with progress_bar(len(march), "step", progress) as bar:
        for step in range(len(march)):
            bar.update()
            march.advance(step, guess)


def _repeat(march: March, progress: bool | None) -> None:
    """Run the window again from its own end, until that end no longer moves."""
    last = march.variables.ids[-1]
    for _ in range(_CYCLES):
        before = march.x[last]
        _sweep(march, progress, guess=False)
        if (abs(march.x[last] - before) <= _REPEATS * march.variables.scale).all():
            return
    raise InfeasibleError(
        f"The window does not repeat itself after {_CYCLES} runs, each from the end of the one "
        "before. Hold a pressure with an ext_grid, lengthen the window, or use another `initial`."
    )
