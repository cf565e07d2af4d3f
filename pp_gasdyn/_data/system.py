"""The checked input of one run, as plain arrays.

Gas is in SI with absolute pressures, power in MW. A field marked (T, n) has one row for each
step of its side's window; the others have one entry for each element. A missing limit is
infinite. An element that is off in a step has limits of zero there, so the layout is the same in
every step. Nodes and units are referred to by position.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array

from .fluid import Fluid

if TYPE_CHECKING:
    from .commitment import Commitment, Fuels
    from .switches import Switches

GENERATING = ("gen", "sgen")  # the tables whose units can be committed, and hold reserve


@dataclass(frozen=True)
class Window:
    """Equal steps, counted in seconds from time zero."""

    start_s: float
    dt_s: float
    steps: int
    origin: pd.Timestamp | None = None  # the date of time zero

    @property
    def end_s(self) -> float:
        return self.start_s + self.dt_s * self.steps

    @property
    def times_s(self) -> Array:
        """The end of each step."""
        return self.start_s + self.dt_s * np.arange(1.0, self.steps + 1)

    def part(self, first: int, steps: int) -> Window:
        return Window(self.start_s + first * self.dt_s, self.dt_s, steps, self.origin)

    def step_ending_at(self, time_s: float) -> int | None:
        meets = np.flatnonzero(abs(self.times_s - time_s) < 1e-3)
        return int(meets[0]) if len(meets) else None

    def own_time_s(self, time_s: float, origin: pd.Timestamp | None) -> float:
        """A time of another run: by its date if that lies in this window, or else as it is."""
        if origin is None or self.origin is None or (origin.tz is None) != (self.origin.tz is None):
            return time_s
        moved_s = time_s + (origin - self.origin).total_seconds()
        return moved_s if self.start_s <= moved_s <= self.end_s + 1e-3 else time_s


@dataclass(frozen=True)
class Elements:
    """Where each element of a group stands in the nets. (table, index) is unique in a group."""

    table: Array
    index: Array

    def __len__(self) -> int:
        return len(self.index)

    @property
    def keys(self) -> list[tuple[str, int]]:
        return list(zip(self.table.tolist(), self.index.tolist(), strict=True))

    def keys_of(self, which: Array) -> list[tuple[str, int]]:
        return list(compress(self.keys, which))


@dataclass(frozen=True)
class Nodes(Elements):
    """Every junction, then the pipe ends behind a valve (tables "pipe_from" and "pipe_to")."""

    live: Array  # False where no gas ever arrives: no branch ends here, and results are NaN
    ambient_pa: Array
    height_m: Array
    temperature_k: Array
    nominal_pa: Array  # a plausible pressure, above the ambient one
    initial_pa: Array  # NaN where not given
    min_pa: Array  # (T, n)
    max_pa: Array  # (T, n)
    held_pa: Array  # (T, n) set by an ext_grid or a pressure control, else NaN


@dataclass(frozen=True)
class Branches(Elements):
    from_node: Array
    to_node: Array


@dataclass(frozen=True)
class Pipes(Branches):
    """Pipes of positive length. One that is out for some steps has a link at each end."""

    length_m: Array
    diameter_m: Array
    roughness_m: Array
    loss_coefficient: Array  # of the whole pipe
    friction_factor: Array  # NaN follows the friction model
    min_kg_per_s: Array  # at the from-end
    max_kg_per_s: Array
    temperature_k: Array

    @property
    def area_m2(self) -> Array:
        return np.pi / 4 * self.diameter_m**2


@dataclass(frozen=True)
class Stations(Branches):
    """What links and compressors share. The pressure limits are 0 and infinite unless active."""

    min_kg_per_s: Array  # (T, n)
    max_kg_per_s: Array  # (T, n)
    bypassed: Array  # (T, n) a regulator or compressor that acts as an open valve
    min_bypass_kg_per_s: Array
    max_bypass_kg_per_s: Array
    min_inlet_pa: Array  # (T, n)
    max_inlet_pa: Array  # (T, n)
    min_outlet_pa: Array  # (T, n)
    max_outlet_pa: Array  # (T, n)


@dataclass(frozen=True)
class Links(Stations):
    """Branches that hold no gas: valves, pressure and flow controls, pipes of no length.

    The drop is what is left of p_from - p_to after the loss and the weight of the gas. An open
    valve has no drop and any flow; a closed one has no flow and any drop.
    """

    loss_per_m4: Array  # loss coefficient / (2 area²)
    min_drop_pa: Array  # (T, n)
    max_drop_pa: Array  # (T, n)

    @property
    def closed(self) -> Array:
        still = (self.min_kg_per_s == 0) & (self.max_kg_per_s == 0)
        return np.asarray(still & (self.min_drop_pa == -np.inf))


@dataclass(frozen=True)
class Compressors(Stations):
    """One that is bypassed is on, at a ratio of 1, and takes no power or fuel."""

    controllable: Array
    on: Array  # (T, n) one that is off passes nothing and leaves its two pressures free
    min_ratio: Array  # (T, n)
    max_ratio: Array  # (T, n) finite
    inlet_loss_pa: Array  # between the junction and the machine, while it is active
    outlet_loss_pa: Array
    inlet_loss_per_m4: Array  # loss coefficient / (2 area²)
    outlet_loss_per_m4: Array
    fuel_node: Array
    fuel_share: Array
    isentropic_efficiency: Array  # shaft power = isentropic power / this
    fuel_kg_per_mj: Array  # of shaft work; zero without a gas drive
    max_power_mw: Array  # (T, n) at the shaft
    cost_per_mwh: Array  # (T, n) of shaft work
    no_load_kg_per_s: Array  # fuel that it burns whenever it is active
    envelope: Array  # (3, edges, n) a·m³/s + b·kJ/kg ≤ c while it is active; NaN beyond its edges

    @property
    def enveloped(self) -> Array:
        return np.asarray(np.isfinite(self.envelope[0]).any(axis=0))

    @property
    def active(self) -> Array:
        return np.asarray(self.on & ~self.bypassed)

    @property
    def lossy(self) -> Array:
        fixed_pa = self.inlet_loss_pa + self.outlet_loss_pa
        return np.asarray(fixed_pa + self.inlet_loss_per_m4 + self.outlet_loss_per_m4 > 0)


@dataclass(frozen=True)
class Supplies(Elements):
    """Ext_grids and sources; supply is positive. A fixed source has equal limits."""

    node: Array
    min_kg_per_s: Array  # (T, n)
    max_kg_per_s: Array  # (T, n)
    cost_per_kg: Array  # (T, n)
    cost_per_h_per_kgps2: Array  # (T, n)
    ramp_kg_per_s2: Array  # (T, n) infinite in a step that switches it on or off


@dataclass(frozen=True)
class Sinks(Elements):
    node: Array
    demand_kg_per_s: Array  # (T, n)
    shed_cost_per_kg: Array  # (T, n) NaN is firm

    @property
    def sheddable(self) -> Array:
        return np.asarray(np.isfinite(self.shed_cost_per_kg).any(axis=0))


@dataclass(frozen=True)
class Stores(Elements):
    """Mass storage; charging is positive. One that is not controllable has equal rates."""

    node: Array
    controllable: Array
    min_kg_per_s: Array  # (T, n)
    max_kg_per_s: Array  # (T, n)
    initial_kg: Array
    min_kg: Array
    max_kg: Array


@dataclass(frozen=True)
class GasSystem:
    window: Window
    fluid: Fluid
    friction_model: str  # "nikuradse", "colebrook" or "swamee-jain"
    nodes: Nodes
    pipes: Pipes
    links: Links
    compressors: Compressors
    supplies: Supplies
    sinks: Sinks
    stores: Stores
    switches: Switches | None = None  # the links and compressors whose modes are picked


@dataclass(frozen=True)
class Buses(Elements):
    """Energised electrical nodes, each named after one of its buses or the element that adds it."""

    live: Array  # (T, n) False while outages part it from every slack
    reference_rad: Array  # (T, n) the angle of one node in each island and of dark ones, else NaN


@dataclass(frozen=True)
class Lines(Branches):
    """Lines, transformer windings, impedances: flow = (angle_from - angle_to - shift) / x."""

    on: Array  # (T, n) one that is out, or dark, carries nothing and leaves its angles free
    reactance_rad_per_mw: Array
    shift_rad: Array
    max_mw: Array  # (T, n)
    rated_mw: Array  # at a loading of 100%; NaN if `max_loading_percent` does not apply


@dataclass(frozen=True)
class Units(Elements):
    """All that injects or draws power, each with the sign that its table gives `p_mw`.

    A fixed one has equal limits. A sheddable load ranges from zero to its demand. A DC line
    draws p at `node` and injects `far_gain` p - `far_loss_mw` at `far_node`.
    """

    node: Array  # -1 if not energised; its limits are then zero
    sign: Array  # +1 injects, -1 draws
    on: Array  # (T, n) in service, energised and committed
    min_mw: Array  # (T, n)
    max_mw: Array  # (T, n)
    demand_mw: Array  # (T, n) of a sheddable load, else zero
    shed_cost_per_mwh: Array  # (T, n) on demand - p for a sheddable load, else zero
    cost_per_h: Array  # (T, n)
    cost_per_mwh: Array  # (T, n)
    cost_per_h_per_mw2: Array  # (T, n) not negative
    ramp_mw_per_s: Array  # (T, n) infinite in a step that switches it on or off
    max_reserve_mw: Array  # (T, n) zero for all but dispatched gens and sgens
    initial_mw: Array  # before the first step; NaN where not given
    far_node: Array  # -1 for all but DC lines
    far_gain: Array
    far_loss_mw: Array  # (T, n)

    @property
    def generating(self) -> Array:
        return np.isin(self.table, GENERATING)


@dataclass(frozen=True)
class Kinks:
    """Piecewise costs: above `at_mw`, the unit's price rises by `extra_per_mwh` > 0."""

    unit: Array
    at_mw: Array  # not negative unless the unit is on in every step
    extra_per_mwh: Array


@dataclass(frozen=True)
class Batteries(Elements):
    """The dispatchable storage units."""

    unit: Array
    initial_mwh: Array
    min_mwh: Array
    max_mwh: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    charging: Array  # (T, n) the present choice of direction
    one_way: bool = False  # whether the lossy ones are held to it

    @property
    def lossy(self) -> Array:
        return self.charge_efficiency * self.discharge_efficiency < 1


@dataclass(frozen=True)
class PowerSystem:
    window: Window
    buses: Buses
    lines: Lines
    units: Units
    kinks: Kinks
    batteries: Batteries
    commitment: Commitment
    fuels: Fuels
    reserve_mw: Array  # (T, 1) the spinning reserve that is required
    bus_index: Array  # every row of the bus table
    bus_node: Array  # and its node, or -1


@dataclass(frozen=True)
class Converters(Elements):
    """Gas units and power-to-gas plants: they draw a0 + a1 p + a2 p² kg/s at a gas node.

    Power-to-gas has a negative a1. T counts the power steps here.
    """

    node: Array
    unit: Array
    on: Array  # (T, n) one that is off draws nothing, whatever its unit does
    fuel_kg_per_s: Array  # (n, 3)
    idle_kg_per_s: Array  # (T, n) in the place of a0: none while not committed, more in a start
    stands_for: Array  # the sink or source of a multinet controller, else -1

    @property
    def burns(self) -> Array:
        return self.table != "power_to_gas"


@dataclass(frozen=True)
class Drives:
    """Electric compressor drives: they draw shaft power / efficiency at a power node."""

    compressor: Array
    node: Array
    efficiency: Array


@dataclass(frozen=True)
class System:
    """Both sides. Without a power side there are no converters and no drives."""

    gas: GasSystem
    power: PowerSystem | None
    converters: Converters
    drives: Drives
    # The index of each row that may hand on a state, by its table and what else tells it apart.
    row_index: dict[tuple[str, str], int] = field(default_factory=dict)

    @property
    def steps_per_dispatch(self) -> int:
        return 1 if self.power is None else self.gas.window.steps // self.power.window.steps
