"""Which valves and stations the optimiser may switch, and on what terms."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.switches import Switches
from pp_gasdyn._data.system import ACTIVE, CLOSED, OPEN, GasSystem
from pp_gasdyn._io.nets.table import Table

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


def read_switching(table: Table) -> Switching:
    """A station that is out of service stays closed."""
    switchable = table.flags("switchable", False)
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
    """With the links and compressors that are ever switchable gathered in `switches`."""
    groups = (gas.links, gas.compressors)
    at = [np.flatnonzero(group.switchable.any(axis=0)) for group in groups]
    if not sum(map(len, at)):
        return gas

    def gathered(name: str) -> Array:
        parts = [getattr(group, name)[..., mine] for group, mine in zip(groups, at, strict=True)]
        return np.concatenate(parts, axis=-1)

    place = {name: gathered(name) for name in ("table", "index", "from_node", "to_node")}
    keys = zip(place["table"], place["index"], strict=True)
    rows = [(tables[name], tables[name].table.frame.index.get_loc(index)) for name, index in keys]

    def column(name: str) -> Array:
        return np.array([getattr(part, name)[row] for part, row in rows])

    allowed = tuple(
        frozenset([CLOSED] + [ACTIVE] * (table != "valve") + [OPEN] * bool(opens))
        for table, opens in zip(place["table"], column("has_bypass"), strict=True)
    )
    switches = Switches(
        **place,
        at=np.concatenate(at),
        mode=gathered("mode"),
        free=gathered("switchable"),
        allowed=allowed,
        cost=column("cost"),
        dwell_s=column("dwell_s"),
        options=(),
        possible=np.zeros((gas.window.steps, 0), bool),
    )
    return replace(gas, switches=switches)
