"""The reserve that each unit can offer."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array

from .graph import components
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
    """(T, nodes): whether a pipe, a supply or a store lies within reach."""
    stations = (gas.links, gas.compressors)
    start, end = (
        np.concatenate([getattr(s, n) for s in stations]) for n in ("from_node", "to_node")
    )
    passes = np.hstack([~s.closed | s.switchable & undecided for s in stations])
    gives = np.hstack([flow_range(gas.supplies)[1] > 0, flow_range(gas.stores)[0] < 0])
    givers = np.append(gas.supplies.node, gas.stores.node)
    states, state = np.unique(np.hstack([passes, gives]), axis=0, return_inverse=True)
    fed = []
    for opened, giving in zip(*np.hsplit(states, [len(start)]), strict=True):
        part = components(len(gas.nodes), start[opened], end[opened])
        held = np.concatenate([gas.pipes.from_node, gas.pipes.to_node, givers[giving]])
        fed.append(np.isin(part, part[held]))
    return np.array(fed)[state.ravel()]
