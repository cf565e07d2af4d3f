"""Which valves and stations the optimiser may switch, and on what terms."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.switches import ACTIVE, CLOSED, OPEN, Switches, with_modes
from pp_gasdyn._data.system import GasSystem
from pp_gasdyn._io.nets.table import Table

from .groups import take

logger = logging.getLogger(__name__)

SWITCHED = ("valve", "press_control", "compressor")


@dataclass(frozen=True)
class Switching:
    """What one table says about modes."""

    table: Table
    mode: Array  # (T, n) as its columns give it
    free: Array  # (T, n)
    excused: Array  # (T, n) out of service or set by hand, so that no group can ask more of it
    has_bypass: Array
    cost: Array
    dwell_s: Array

    @property
    def may_run(self) -> Array:
        """(T, n) where it is active or may be made so."""
        return self.free | (self.mode == ACTIVE)


def read_switching(table: Table, controls: bool) -> Switching:
    """Without `controls`, nothing is free. A station that is out of service stays closed."""
    switchable = table.flags("switchable", False) & controls
    if table.name == "valve":
        on, usual, has_bypass = np.ones(switchable.shape, bool), OPEN, np.ones(len(table), bool)
        mode = np.where(table.flags("opened", True), OPEN, CLOSED)
    else:
        on, usual, has_bypass = table.in_service(), ACTIVE, table.flag("has_bypass", True)
        if table.name == "compressor":
            bypassed = table.flags("bypassed", False)
        else:
            bypassed = ~table.flags("control_active", True)
        mode = np.where(on, np.where(bypassed, OPEN, ACTIVE), CLOSED)
    free = switchable & on & ~(table.flag("keep_setting", False) & (mode != usual))
    excused = ~on | switchable.any(axis=0)
    cost, dwell_h = (
        table.not_negative(column, table.finite(column, 0.0, profile=False))
        for column in ("switch_cost", "min_dwell_h")
    )
    if "switchable" not in table.frame and (cost.any() or dwell_h.any()):
        logger.warning(
            "%s: 'switch_cost' and 'min_dwell_h' have no effect until 'switchable' is True.",
            table.name,
        )
    return Switching(table, mode, free, excused, has_bypass, cost, dwell_h * S_PER_H)


def with_switches(gas: GasSystem, tables: Mapping[str, Switching]) -> GasSystem:
    """`gas` has every free element active or open; it comes back in the modes of its tables."""
    free = {
        (name, index)
        for name, part in tables.items()
        for index in part.table.index[part.free.any(axis=0)].tolist()
    }
    is_link, is_unit = (
        np.array([key in free for key in group.keys], bool)
        for group in (gas.links, gas.compressors)
    )
    if not (is_link.any() or is_unit.any()):
        return gas
    links, units = take(gas.links, is_link), take(gas.compressors, is_unit)
    rows = [(tables[t], tables[t].table.frame.index.get_loc(i)) for t, i in links.keys + units.keys]

    def column(name: str) -> Array:
        return np.stack([getattr(part, name)[..., row] for part, row in rows], axis=-1)

    place = {
        name: np.concatenate([getattr(links, name), getattr(units, name)])
        for name in ("table", "index", "from_node", "to_node")
    }
    allowed = tuple(
        frozenset([CLOSED] + [ACTIVE] * (table != "valve") + [OPEN] * bool(opens))
        for table, opens in zip(place["table"], column("has_bypass"), strict=True)
    )
    # A valve on a pipe is that end's gate too, and stays closed while the pipe is out.
    shut = np.hstack([links.closed, ~units.on])
    switches = Switches(
        **place,
        at=np.concatenate([np.flatnonzero(is_link), np.flatnonzero(is_unit)]),
        mode=np.where(shut, CLOSED, column("mode")),
        free=column("free") & ~shut,
        allowed=allowed,
        cost=column("cost"),
        dwell_s=column("dwell_s"),
        links=links,
        compressors=units,
        options=(),
        possible=np.zeros((gas.window.steps, 0), bool),
    )
    return with_modes(replace(gas, switches=switches), switches.mode)
