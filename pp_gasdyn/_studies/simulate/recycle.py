"""Regulators that lie across a compressor, with no pipe in between.

While the station holds its ratio, such a regulator has nothing to act on: all that it passes comes
round again. So it cannot hold a pressure, and keeps a fixed flow instead.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._data.graph import components
from pp_gasdyn._data.setting import Setting
from pp_gasdyn._data.switches import ACTIVE, CLOSED, links_in
from pp_gasdyn._data.system import GasSystem, Links

logger = logging.getLogger(__name__)


def recycling(gas: GasSystem, holds_ratio: Array) -> Array:
    """(T, links) the active regulators whose ends a compressor ties together, with open valves."""
    links, units, count = gas.links, gas.compressors, len(gas.nodes)
    rigid = np.hstack(
        [(links.min_drop_pa == links.max_drop_pa) & (links.loss_per_m4 == 0), holds_ratio]
    )
    start = np.concatenate([links.from_node, units.from_node])
    end = np.concatenate([links.to_node, units.to_node])

    def tied(by: Array) -> Array:
        part = components(count, start[by], end[by])
        return np.asarray(part[links.from_node] == part[links.to_node])

    found, is_link = _regulating(links), np.arange(len(start)) < len(links)
    if not (found.any() and holds_ratio.any()):
        return np.zeros(found.shape, bool)
    for step, by in enumerate(rigid):
        if step == 0 or (by != rigid[step - 1]).any():
            across = tied(by) & ~tied(by & is_link)
        found[step] &= across
    return found


def _regulating(links: Links) -> Array:
    throttles = (links.min_drop_pa < links.max_drop_pa) & ~links.closed
    return np.asarray(throttles & (links.table == "press_control"))


def with_recycles_shut(setting: Setting) -> Setting:
    """For set points that do not give way. The check then lists the pressure that is not held."""
    gas = setting.system.gas
    links, units = gas.links, gas.compressors
    shut = recycling(gas, units.active & (units.min_ratio == units.max_ratio))
    shut &= np.isfinite(gas.nodes.held_pa[:, links.to_node])
    if setting.gives_way or not shut.any():
        return setting
    logger.warning(
        "press_control, %s: lies across a compressor that holds its ratio, so it cannot hold a "
        "pressure, and is shut.",
        name_rows(links.index[shut.any(axis=0)]),
    )
    held_pa = gas.nodes.held_pa.copy()
    step, at = np.nonzero(shut)
    held_pa[step, links.to_node[at]] = np.nan
    others = (_regulating(links) & ~shut, links.to_node), (setting.holding, gas.supplies.node)
    for holds, node in others:
        step, at = np.nonzero(holds)
        held_pa[step, node[at]] = gas.nodes.held_pa[step, node[at]]
    links = links_in(links, np.where(shut, CLOSED, ACTIVE))
    gas = replace(gas, links=links, nodes=replace(gas.nodes, held_pa=held_pa))
    return replace(setting, system=replace(setting.system, gas=gas))
