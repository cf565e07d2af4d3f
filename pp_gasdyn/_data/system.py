"""The checked input of one run, as plain arrays.

Gas is in SI with absolute pressures, power in MW. A `TimeSeries` has one row for each step of its
side's window; other fields have one entry for each element. An element that is off in a step is
closed or has limits of zero there, so the layout is the same in every step. Nodes and units are
referred to by position.

Limits are as the user gave them, and a set point is never among them. A missing limit is infinite,
or NaN where its default depends on the run. `ranges.py` says what the two allow together.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array, TimeSeries

from .fluid import Fluid
from .set_points import SetPoints

if TYPE_CHECKING:
    from .commitment import Commitment, Fuels
    from .switches import Switches

GENERATING = ("gen", "sgen")  # the tables whose units can be committed, and hold reserve
# A station that is OPEN is bypassed. FORWARD and BACKWARD are open for one direction only.
CLOSED, ACTIVE, OPEN, FORWARD, BACKWARD = MODES = range(5)
# No one picks this: a compressor's machines stand still, because the gas passes by itself.
IDLE = 5
# What a system without a schedule may miss: nothing, firm demand and fixed flows, or limits too.
FIRM, SOFT_FLOWS, SOFT_LIMITS = range(3)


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

    @cached_property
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
    min_pa: TimeSeries
    max_pa: TimeSeries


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
class Controlled(Elements):
    """Elements with a set point, and with limits on their flow."""

    set_points: SetPoints
    min_kg_per_s: TimeSeries  # NaN if empty, for a source, a flow control or a regulator
    max_kg_per_s: TimeSeries

    @property
    def controllable(self) -> Array:
        return self.set_points.controllable


@dataclass(frozen=True)
class Stations(Controlled, Branches):
    """What links and compressors share. All limits but the open ones are those while active."""

    mode: TimeSeries  # one that is closed passes nothing, and leaves its two pressures free
    switchable: TimeSeries  # an optimisation picks the mode
    min_open_kg_per_s: Array  # through an open valve, or a bypass
    max_open_kg_per_s: Array
    min_inlet_pa: TimeSeries
    max_outlet_pa: TimeSeries

    @property
    def closed(self) -> Array:
        return np.asarray(self.mode == CLOSED)

    @property
    def active(self) -> Array:
        return np.asarray(self.mode == ACTIVE)

    @property
    def opened(self) -> Array:
        return np.asarray(self.mode >= OPEN)

    @property
    def bypassed(self) -> Array:
        return np.asarray(self.opened & np.isin(self.table, ("compressor", "press_control")))

    @property
    def may_pass(self) -> Array:
        """Whether each is anything but closed in some step, or may be made so."""
        return np.asarray((~self.closed | self.switchable).any(axis=0))


@dataclass(frozen=True)
class Links(Stations):
    """Branches that hold no gas: valves, pressure and flow controls, pipes of no length.

    The drop is what is left of p_from - p_to after the loss and the weight of the gas. An open
    link has none.
    """

    loss_per_m4: Array  # loss coefficient / (2 area²)
    min_drop_pa: TimeSeries  # NaN if empty, for a regulator
    max_drop_pa: TimeSeries


@dataclass(frozen=True)
class Compressors(Stations):
    """One that is bypassed passes gas at a ratio of 1, and takes no power or fuel."""

    min_ratio: TimeSeries  # NaN if empty
    max_ratio: TimeSeries  # NaN if empty
    rated_ratio: TimeSeries  # the most that an optimisation chooses, unless a limit says so
    inlet_loss_pa: Array  # between the junction and the machine, while it is active
    outlet_loss_pa: Array
    inlet_loss_per_m4: Array  # loss coefficient / (2 area²)
    outlet_loss_per_m4: Array
    fuel_node: Array
    fuel_share: Array
    isentropic_efficiency: Array  # shaft power = isentropic power / this
    fuel_kg_per_mj: Array  # of shaft work; zero without a gas drive
    max_power_mw: TimeSeries  # at the shaft
    cost_per_mwh: TimeSeries  # of shaft work
    no_load_kg_per_s: Array  # fuel that it burns whenever it is active
    envelope: Array  # (3, edges, n) a·m³/s + b·kJ/kg ≤ c while it is active; NaN beyond its edges

    @property
    def enveloped(self) -> Array:
        return np.asarray(np.isfinite(self.envelope[0]).any(axis=0))

    @property
    def lossy(self) -> Array:
        fixed_pa = self.inlet_loss_pa + self.outlet_loss_pa
        return np.asarray(fixed_pa + self.inlet_loss_per_m4 + self.outlet_loss_per_m4 > 0)


@dataclass(frozen=True)
class Supplies(Controlled):
    """Ext_grids and sources; supply is positive."""

    node: Array
    cost_per_kg: TimeSeries
    cost_per_h_per_kgps2: TimeSeries
    ramp_kg_per_s2: TimeSeries  # infinite in a step that switches it on or off


@dataclass(frozen=True)
class Sinks(Elements):
    node: Array
    demand_kg_per_s: TimeSeries
    shed_cost_per_kg: TimeSeries  # NaN is firm

    @property
    def sheddable(self) -> Array:
        return np.asarray(np.isfinite(self.shed_cost_per_kg).any(axis=0))


@dataclass(frozen=True)
class Stores(Controlled):
    """Mass storage; charging is positive."""

    node: Array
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

    live: TimeSeries  # False while outages part it from every slack
    reference_rad: TimeSeries  # the angle of one node in each island and of dark ones, else NaN


@dataclass(frozen=True)
class Lines(Branches):
    """Lines, transformer windings, impedances: flow = (angle_from - angle_to - shift) / x."""

    on: TimeSeries  # one that is out, or dark, carries nothing and leaves its angles free
    reactance_rad_per_mw: Array
    shift_rad: Array
    max_mw: TimeSeries
    rated_mw: Array  # at a loading of 100%; NaN if `max_loading_percent` does not apply


@dataclass(frozen=True)
class Units(Elements):
    """All that injects or draws power, each with the sign that its table gives `p_mw`.

    A sheddable load ranges from zero to its demand, and any other that is not controllable has
    only its own output to choose from. A DC line draws p at `node` and injects
    `far_gain` p - `far_loss_mw` at `far_node`.
    """

    node: Array  # -1 if not energised; its limits are then zero
    sign: Array  # +1 injects, -1 draws
    controllable: Array
    on: TimeSeries  # in service, energised and committed
    min_mw: TimeSeries
    max_mw: TimeSeries
    demand_mw: TimeSeries  # of a sheddable load, else zero
    shed_cost_per_mwh: TimeSeries  # on demand - p for a sheddable load, else zero
    cost_per_h: TimeSeries
    cost_per_mwh: TimeSeries
    cost_per_h_per_mw2: TimeSeries  # not negative
    ramp_mw_per_s: TimeSeries  # infinite in a step that switches it on or off
    max_reserve_mw: TimeSeries  # zero for all but dispatched gens and sgens
    initial_mw: Array  # before the first step; NaN where not given
    initial_s: Array  # how long it has been on by then, or minus how long off; likewise
    far_node: Array  # -1 for all but DC lines
    far_gain: Array
    far_loss_mw: TimeSeries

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
    charging: TimeSeries  # the present choice of direction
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
    reserve_mw: TimeSeries  # the spinning reserve that is required
    bus_index: Array  # every row of the bus table
    bus_node: Array  # and its node, or -1


@dataclass(frozen=True)
class Converters(Elements):
    """Gas units and power-to-gas plants: they draw a0 + a1 p + a2 p² kg/s at a gas node.

    Power-to-gas has a negative a1. The steps are the power side's.
    """

    node: Array
    unit: Array
    on: TimeSeries  # one that is off draws nothing, whatever its unit does
    fuel_kg_per_s: Array  # (n, 3)
    idle_kg_per_s: TimeSeries  # in the place of a0: none while not committed, more in a start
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
    profile_step_s: float | None = None  # how long a row without a time was taken to hold
    soft: int = FIRM

    @property
    def steps_per_dispatch(self) -> int:
        return 1 if self.power is None else self.gas.window.steps // self.power.window.steps
