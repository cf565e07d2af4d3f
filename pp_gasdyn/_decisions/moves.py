"""Small changes to a schedule's modes, which exact solves then judge.

A master problem is linearised at one way of running the net, and misjudges ways that differ much
from it. It also cannot tell a switch that saves little from one that saves nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations, pairwise

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.switches import Switches, position_of

Moves = Callable[[Switches, Array | None], Iterator[Array]]

_INSIST = 1e3


def fewer_switches(switches: Switches, before: Array | None) -> Iterator[Array]:
    """Modes with fewer switches: first for all elements at once, and then for each alone."""
    switched = switches.switched(before)
    moving = np.flatnonzero(switched.any(axis=0))
    for which in [moving, *moving[:, None]] if len(moving) > 1 else moving[:, None]:
        times = np.flatnonzero(switched[:, which].any(axis=1)).tolist()
        spans = list(pairwise(sorted({0, *times, len(switched)})))
        held = [switches.mode[first, which] for first, _ in spans]
        if before is not None and 0 in times:
            held.append(np.where(np.isnan(before[which]), held[0], before[which]).astype(int))
        for modes in held:
            yield _with(switches, slice(None), which, modes)
        for number, span in enumerate(spans):
            for neighbour in (number - 1, number + 1):
                yield _with(switches, slice(*span), which, held[neighbour % len(held)])


def flipped(switches: Switches, before: Array | None) -> Iterator[Array]:
    """Modes in which one element is held in another position throughout."""
    for switch, allowed in enumerate(switches.allowed):
        for mode in np.unique(position_of(np.array(list(allowed)))):
            if (switches.position[:, switch] != mode).any():
                yield _with(switches, slice(None), np.array([switch]), np.array([mode]))


def flipped_together(switches: Switches, before: Array | None, count: int) -> Iterator[Array]:
    """Several elements at once, such as a station that stops while the valve beside it opens."""
    for modes in combinations(flipped(switches, before), count):
        changed = [(mode != switches.mode).any(axis=0) for mode in modes]
        if np.sum(changed, axis=0).max() <= 1:
            yield np.select(changed, modes, switches.mode)


def shifted(switches: Switches, before: Array | None, steps: int) -> Iterator[Array]:
    """Modes in which a switch comes one decision step, of so many gas steps, sooner or later."""
    for step, switch in np.argwhere(switches.switched(before)[1:]) + [1, 0]:
        which, (old, new) = np.array([switch]), switches.mode[step - 1 : step + 1, [switch]]
        yield _with(switches, slice(max(step - steps, 0), step), which, new)
        yield _with(switches, slice(step, step + steps), which, old)


def borrowed(switches: Switches, before: Array | None, other: Array) -> Iterator[Array]:
    """Modes in which one element runs as it does in other modes."""
    for switch in np.flatnonzero((position_of(other) != switches.position).any(axis=0)):
        yield _with(switches, slice(None), np.array([switch]), other[:, [switch]])


def wish_for(switches: Switches, mode: Array) -> Array:
    """Weights for `Rules.nearest`. Positions matter more than directions, and changes most."""
    switch, choice = switches.choices
    weight = np.where(position_of(mode) != switches.position, _INSIST, 2.0)[:, switch]
    wanted = mode[:, switch]
    return weight * (position_of(wanted) == position_of(choice)) + 0.1 * (wanted == choice)


def _with(switches: Switches, steps: slice, which: Array, modes: Array) -> Array:
    mode = switches.mode.copy()
    mode[steps, which] = modes
    return mode
