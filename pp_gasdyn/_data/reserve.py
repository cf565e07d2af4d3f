"""The reserve that each unit can offer."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array

from .ranges import flow_range
from .state import State
from .system import GasSystem, System


def reserve_limit_mw(system: System, start: State, undecided: bool = False) -> Array:
    """(T, units). A gas unit that is shut off from all gas, and has no second fuel, offers none.

    While the modes are `undecided`, a switchable element counts as open.
    """
    power, converters = system.power, system.converters
    assert power is not None
    most_mw = power.units.max_reserve_mw.copy()
    piped = converters.burns & ~(start.backup_mwh.of(converters) > 0)
    if piped.any():
        fed = _reach_gas(system.gas, undecided)[:, converters.node[piped]]
        throughout = fed.reshape(len(most_mw), -1, fed.shape[1]).all(axis=1)
        at = converters.unit[piped]
        most_mw[:, at] = np.where(throughout, most_mw[:, at], 0.0)
    return most_mw


def _reach_gas(gas: GasSystem, undecided: bool) -> Array:
    """(T, nodes): whether gas can come from a pipe, a supply or a store."""
    start, end, passes = [], [], []
    for group in (gas.links, gas.compressors):
        (least, most), free = flow_range(group), group.switchable & undecided
        start += [group.from_node, group.to_node]
        end += [group.to_node, group.from_node]
        passes += [(most > 0) | free, (least < 0) | free]
    for giver, gives in (
        (gas.supplies, flow_range(gas.supplies)[1] > 0),
        (gas.stores, flow_range(gas.stores)[0] < 0),
    ):
        start.append(np.full(len(giver), len(gas.nodes)))
        end.append(giver.node)
        passes.append(gives)
    tail, head = np.concatenate(start), np.concatenate(end)
    states, state = np.unique(np.hstack(passes), axis=0, return_inverse=True)
    fed = np.zeros((len(states), len(gas.nodes) + 1), bool)  # the last node stands for all sources
    fed[:, -1] = fed[:, gas.pipes.from_node] = fed[:, gas.pipes.to_node] = True
    for reached, opened in zip(fed, states, strict=True):
        while (onwards := opened & reached[tail] & ~reached[head]).any():
            reached[head[onwards]] = True
    return fed[state.ravel(), :-1]
