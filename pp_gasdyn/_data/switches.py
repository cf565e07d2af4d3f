"""The valves and stations whose modes are picked."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from pp_gasdyn._base.arrays import Array, TimeSeries

from .system import ACTIVE, CLOSED, IDLE, OPEN, Branches, GasSystem, Stations, System

_Group = TypeVar("_Group", bound=Stations)


def position_of(mode: Array) -> Array:
    """Closed, active or open: a change of direction alone is no switch."""
    return np.minimum(mode, OPEN)


def mode_name(table: str, mode: int) -> str:
    opened = "open" if table == "valve" else "bypass"
    return ("closed", "active", opened, "forward", "backward")[mode]


@dataclass(frozen=True)
class Option:
    """A combination of modes. In each step, one of the options of each group holds."""

    group: int
    rank: int  # within its group
    modes: dict[int, frozenset[int]]  # those that it allows, by the position of the switch


@dataclass(frozen=True)
class Switches(Branches):
    """Those among the links, then those among the compressors."""

    at: Array  # the position among the links or the compressors
    mode: TimeSeries
    free: TimeSeries  # False where the nets prescribe the mode
    allowed: tuple[frozenset[int], ...]  # the modes that may be picked
    cost: Array  # of one switch
    dwell_s: Array
    options: tuple[Option, ...]
    possible: TimeSeries  # False where an element that is not free rules it out

    @cached_property
    def is_compressor(self) -> Array:
        return np.asarray(self.table == "compressor")

    @cached_property
    def compressors(self) -> Array:
        """Their positions among all compressors."""
        return np.asarray(self.at[self.is_compressor])

    @cached_property
    def choices(self) -> tuple[Array, Array]:
        """The switch and the mode of everything that may be picked."""
        pairs = [(i, mode) for i, modes in enumerate(self.allowed) for mode in sorted(modes)]
        switch, mode = np.array(pairs, int).reshape(-1, 2).T
        return switch, mode

    @property
    def position(self) -> Array:
        return position_of(self.mode)

    def keeps_position(self) -> Array:
        """(T, choices) where a choice leaves its switch as it is."""
        switch, mode = self.choices
        return np.asarray(self.position[:, switch] == position_of(mode))

    def switched(self, before: Array | None) -> Array:
        """(T, n) where a switch is made. `before` is NaN if unknown, and None if periodic."""
        position = np.where(self.free, self.position, np.nan)
        first = position[-1:] if before is None else before[None]
        return np.asarray(abs(np.diff(position, axis=0, prepend=first)) > 0)


def in_mode(group: _Group, mode: int, where: Array) -> _Group:
    return replace(group, mode=np.where(where, mode, group.mode))


def idle(units: _Group, where: Array) -> _Group:
    """With gas passing each active compressor unlifted, `where` this is true."""
    return in_mode(units, IDLE, where & units.active)


def with_modes(gas: GasSystem, mode: Array) -> GasSystem:
    """The net with its switches in these modes, wherever they are free."""
    assert gas.switches is not None
    switches = replace(gas.switches, mode=np.where(gas.switches.free, mode, gas.switches.mode))

    def switched(group: _Group, mine: Array) -> _Group:
        modes = group.mode.copy()
        modes[:, switches.at[mine]] = switches.mode[:, mine]
        return replace(group, mode=modes)

    links = switched(gas.links, ~switches.is_compressor)
    units = switched(gas.compressors, switches.is_compressor)
    return replace(gas, switches=switches, links=links, compressors=units)


def tripped(system: System) -> System:
    """With each active electric compressor closed while its bus is dark.

    A switch keeps its mode, so a trip is no switching, and the bypass may still be picked.
    """
    gas, power, drives = system.gas, system.power, system.drives
    if power is None or (live := power.buses.live[:, drives.node]).all():
        return system
    dark = np.zeros(gas.compressors.mode.shape, bool)
    dark[:, drives.compressor] = ~live.repeat(system.steps_per_dispatch, axis=0)
    units = in_mode(gas.compressors, CLOSED, dark & gas.compressors.active)
    return replace(system, gas=replace(gas, compressors=units))


def chosen(system: System) -> dict[str, Array]:
    switches = system.gas.switches
    if switches is None:
        return {}
    switch, mode = switches.choices
    return {"gas.mode": (switches.mode[:, switch] == mode) & switches.free[:, switch]}


def fixed(system: System, decisions: dict[str, Array]) -> System:
    if (switches := system.gas.switches) is None or "gas.mode" not in decisions:
        return system
    (switch, mode), picked = switches.choices, switches.mode.copy()
    step, choice = np.nonzero(decisions["gas.mode"])
    picked[step, switch[choice]] = mode[choice]
    return tripped(replace(system, gas=with_modes(system.gas, picked)))


def widened(system: System) -> System:
    """Every free switch active or open; the model then lifts what each other mode lifts."""
    if (switches := system.gas.switches) is None:
        return system
    gas = with_modes(system.gas, np.where(switches.table == "valve", OPEN, ACTIVE))
    return tripped(replace(system, gas=replace(gas, switches=switches)))
