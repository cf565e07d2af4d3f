"""The valves and stations whose modes are picked, and the bounds that each mode stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_gasdyn._base.arrays import Array

from .system import Branches, Compressors, GasSystem, Links, System

# A station that is OPEN is bypassed. FORWARD and BACKWARD are open for one direction only.
CLOSED, ACTIVE, OPEN, FORWARD, BACKWARD = MODES = range(5)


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
    mode: Array  # (T, n)
    free: Array  # (T, n) False where the nets prescribe the mode
    allowed: tuple[frozenset[int], ...]  # the modes that may be picked
    cost: Array  # of one switch
    dwell_s: Array
    links: Links  # the switches among them: valves open, and regulators active
    compressors: Compressors  # likewise, active
    options: tuple[Option, ...]
    possible: Array  # (T, options) False where an element that is not free rules it out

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


def links_in(links: Links, mode: Array) -> Links:
    """Links in these modes, from their active state. An open valve keeps its flow limits."""
    regulator = links.table == "press_control"
    closed, bypassed = mode == CLOSED, (mode >= OPEN) & regulator
    any_drop = np.where(closed, np.inf, 0.0)
    return replace(
        links,
        **_flows_in(links, mode, bypassed),
        **_limits_in(links, closed | bypassed),
        bypassed=np.where(mode == ACTIVE, links.bypassed, bypassed),
        min_drop_pa=np.where(closed | bypassed, 0.0 - any_drop, links.min_drop_pa),
        max_drop_pa=np.where(closed | bypassed, any_drop, links.max_drop_pa),
    )


def compressors_in(units: Compressors, mode: Array) -> Compressors:
    """Compressors in these modes. Where the mode is ACTIVE, they stay as they are."""
    idle, bypassed = mode != ACTIVE, mode >= OPEN
    return replace(
        units,
        **_flows_in(units, mode, bypassed),
        **_limits_in(units, idle),
        on=np.where(idle, bypassed, units.on),
        bypassed=np.where(idle, bypassed, units.bypassed),
        min_ratio=np.where(idle, 1.0, units.min_ratio),
        max_ratio=np.where(idle, 1.0, units.max_ratio),
    )


def bypass(units: Compressors, where: Array) -> Compressors:
    """With an open valve in place of each compressor that is on, `where` this is true."""
    return compressors_in(units, np.where(where & units.on, OPEN, ACTIVE))


def _flows_in(group: Links | Compressors, mode: Array, bypassed: Array) -> dict:
    low = np.where(bypassed, group.min_bypass_kg_per_s, group.min_kg_per_s)
    high = np.where(bypassed, group.max_bypass_kg_per_s, group.max_kg_per_s)
    low = np.where(mode == FORWARD, np.maximum(low, 0.0), low)
    high = np.where(mode == BACKWARD, np.minimum(high, 0.0), high)
    closed = mode == CLOSED
    return {"min_kg_per_s": np.where(closed, 0.0, low), "max_kg_per_s": np.where(closed, 0.0, high)}


def _limits_in(group: Links | Compressors, idle: Array) -> dict:
    none = {"min_inlet_pa": 0.0, "min_outlet_pa": 0.0}
    none |= {"max_inlet_pa": np.inf, "max_outlet_pa": np.inf}
    return {name: np.where(idle, value, getattr(group, name)) for name, value in none.items()}


def with_modes(gas: GasSystem, mode: Array) -> GasSystem:
    """The net with its switches in these modes, wherever they are free."""
    assert gas.switches is not None
    switches = replace(gas.switches, mode=np.where(gas.switches.free, mode, gas.switches.mode))
    split = len(switches.links)
    groups = {}
    for name, part, set_in in (
        ("links", slice(split), links_in),
        ("compressors", slice(split, None), compressors_in),
    ):
        active = getattr(switches, name)
        new = set_in(active, switches.mode[:, part])
        changes = {}
        for field, values in vars(new).items():
            if values is not getattr(active, field):  # the mode has a say in it
                changes[field] = getattr(getattr(gas, name), field).copy()
                changes[field][:, switches.at[part]] = values
        groups[name] = replace(getattr(gas, name), **changes)
    return replace(gas, switches=switches, **groups)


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
    return replace(system, gas=with_modes(system.gas, picked))


def widened(system: System) -> System:
    """Every free switch active or open; the model then lifts what each other mode lifts."""
    if (switches := system.gas.switches) is None:
        return system
    gas = with_modes(system.gas, np.where(switches.table == "valve", OPEN, ACTIVE))
    return replace(system, gas=replace(gas, switches=switches))
