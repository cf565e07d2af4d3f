"""Judges the modes that were picked: their physics, their groups and their dwell times."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.switches import Switches
from pp_gasdyn._data.system import ACTIVE, BACKWARD, CLOSED, FORWARD, Elements

Miss = tuple[Elements, str, Array, float, str]  # elements, quantity, (T, n) miss, tolerance, unit


def mode_misses(run: Run, kg_per_s: float) -> Iterator[Miss]:
    if (switches := run.system.gas.switches) is None:
        return
    plan, mode, mine = run.schedule.gas, switches.mode, switches.is_compressor
    links, units = switches.at[~mine], switches.at[mine]
    flow = np.hstack([plan.link_kg_per_s[:, links], plan.compressor_kg_per_s[:, units]])
    forward = np.maximum(flow, 0.0) * np.isin(mode, (CLOSED, BACKWARD))
    backward = np.maximum(-flow, 0.0) * np.isin(mode, (CLOSED, ACTIVE, FORWARD)) * switches.free
    yield switches, "flow in its mode", forward + backward, kg_per_s, "kg/s"
    fuel = plan.compressor_fuel_kg_per_s[:, units] * (mode[:, mine] != ACTIVE)
    yield (
        Elements(switches.table[mine], switches.index[mine]),
        "fuel while idle",
        fuel,
        kg_per_s,
        "kg/s",
    )
    allowed = [np.isin(mode[:, i], list(modes)) for i, modes in enumerate(switches.allowed)]
    yield switches, "mode", 1.0 * (switches.free & ~np.transpose(allowed)), 0.5, ""
    yield switches, "dwell time", _early_s(run, switches) / S_PER_H, TIME_TOLERANCE_S / S_PER_H, "h"
    yield _unlisted(switches)


def _early_s(run: Run, switches: Switches) -> Array:
    """How much too soon after the one before each switch is made."""
    start, periodic = run.boundary.start, run.boundary.periodic
    switched, dt_s = (
        switches.switched(None if periodic else start.position.of(switches)),
        run.system.gas.window.dt_s,
    )
    held_s = start.position_s.of(switches)
    held_s[np.isnan(held_s) | periodic] = np.inf
    early_s = np.zeros(switched.shape)
    for step in list(range(len(switched))) * (1 + periodic):
        early_s[step] = switched[step] * np.maximum(switches.dwell_s - held_s, 0.0)
        held_s = np.where(switches.free[step], np.where(switched[step], 0.0, held_s) + dt_s, np.inf)
    return early_s


def _unlisted(switches: Switches) -> Miss:
    """For each group, the fewest elements by which its modes differ from an option."""
    groups = sorted({option.group for option in switches.options})
    differing = np.full((len(switches.mode), len(groups)), np.inf)
    for option, possible in zip(switches.options, switches.possible.T, strict=True):
        count = sum(
            switches.free[:, i] & ~np.isin(switches.mode[:, i], list(modes))
            for i, modes in option.modes.items()
        )
        column = differing[:, groups.index(option.group)]
        column[:] = np.minimum(column, np.where(possible, count, np.inf))
    named = Elements(np.full(len(groups), "switch_group", object), np.array(groups, int))
    return named, "options", differing, 0.5, "elements"
