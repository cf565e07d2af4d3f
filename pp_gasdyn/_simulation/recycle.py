"""Regulators that lie across a compressor, with no pipe in between.

While the station holds its ratio, such a regulator has nothing to act on: all that it passes comes
round again. So it cannot hold a pressure, and keeps a fixed flow instead.
"""

from __future__ import annotations

import logging

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._data.graph import components
from pp_gasdyn._data.ranges import (
    held_pa,
)
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.system import GasSystem

logger = logging.getLogger(__name__)


def recycling(gas: GasSystem, holds_ratio: Array) -> Array:
    """(T, links) the active regulators whose ends a compressor ties together, with open valves."""
    links, units, count = gas.links, gas.compressors, len(gas.nodes)
    rigid = np.hstack([links.opened & (links.loss_per_m4 == 0), holds_ratio])
    start = np.concatenate([links.from_node, units.from_node])
    end = np.concatenate([links.to_node, units.to_node])

    def tied(by: Array) -> Array:
        part = components(count, start[by], end[by])
        return np.asarray(part[links.from_node] == part[links.to_node])

    found = links.active & (links.table == "press_control")
    is_link = np.arange(len(start)) < len(links)
    if not (found.any() and holds_ratio.any()):
        return np.zeros(found.shape, bool)
    for step, by in enumerate(rigid):
        if step == 0 or (by != rigid[step - 1]).any():
            across = tied(by) & ~tied(by & is_link)
        found[step] &= across
    return found


def shut_recycles(gas: GasSystem) -> Array:
    """(T, links) those that cannot give way. The check then lists the pressure that is not held."""
    links, units = gas.links, gas.compressors
    shut = recycling(gas, units.active & np.isfinite(units.set_points.held(Holds.RATIO)))
    return np.asarray(shut & np.isfinite(held_pa(gas)[:, links.to_node]))


def warn_of_recycles(gas: GasSystem) -> None:
    if (shut := shut_recycles(gas)).any():
        logger.warning(
            "press_control, %s: lies across a compressor that holds its ratio, so it cannot hold "
            "a pressure, and is shut.",
            name_rows(gas.links.index[shut.any(axis=0)]),
        )
