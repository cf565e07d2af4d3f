"""Small changes to a schedule's modes, which exact solves then judge.

A draft is linearised at one way of running the net, and misjudges ways that differ much from it.
It also cannot tell a switch that saves little from one that saves nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.switches import Switches, position_of

_INSIST = 1e3


def calmer(switches: Switches, before: Array | None) -> Iterator[Array]:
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


def flipped(switches: Switches) -> Iterator[Array]:
    """Modes in which one element is held in another position throughout."""
    for switch, allowed in enumerate(switches.allowed):
        for mode in sorted({int(position_of(np.array(mode))) for mode in allowed}):
            if (switches.position[:, switch] != mode).any():
                yield _with(switches, slice(None), np.array([switch]), np.array([mode]))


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
