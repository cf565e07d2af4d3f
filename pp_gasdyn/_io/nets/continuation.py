"""Checks that an earlier result fits the run that starts from it."""

from __future__ import annotations

import logging
from collections import Counter
from typing import Any

import numpy as np

from pp_gasdyn._base.dates import name_time
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import GasSystem, System

from .stored.marks import Rows
from .stored.solved import is_renumbered

logger = logging.getLogger(__name__)

# The tables, besides the pipes, whose rows take something over from an earlier result.
_GAS_TABLES = ("mass_storage", "gas_unit", "valve", "compressor", "press_control", "source")
_POWER_TABLES = ("gen", "sgen", "storage")
_SHED_KG_PER_S = 1e-6


def check_continuation(earlier: Run, gas: GasSystem, gas_net: Any) -> None:
    """A result knows its rows by index only."""
    then, now = _places(earlier.system.gas), _places(gas)
    if moved := [k[1] for k in gas.pipes.keys if k in now and then.get(k, now[k]) != now[k]]:
        text = f"pipe, {name_rows(moved)}: joins other junctions in the result given as `initial`"
        if is_renumbered(gas_net, "junction") or is_renumbered(gas_net, "pipe"):
            raise InputError(f"{text}, as the net has been renumbered since. Solve it again first.")
        logger.warning("%s. Its state is carried over by index all the same.", text)
    old = earlier.system.gas.window
    time_s = old.own_time_s(gas.window.start_s, gas.window.origin)
    if old.start_s < time_s < old.end_s and old.step_ending_at(time_s) is None:
        logger.warning(
            "The result given as `initial` has no step that ends at %s, so this run starts from "
            "its last state, at %s.",
            *(name_time(old.origin, time_s), name_time(old.origin, old.end_s)),
        )


def check_plan(plan: Run, system: System) -> None:
    """A plan knows its elements by index, so they must stand where they stood."""
    then, now = _places(plan.system.gas), _places(system.gas)
    followed = {
        key
        for group in (system.gas.supplies, system.gas.stores)
        for key in group.keys_of(group.controllable)
    }
    followed |= {*system.gas.pipes.keys, *system.gas.links.keys, *system.gas.compressors.keys}
    followed |= {
        *plan.system.gas.sinks.keys_of(plan.schedule.gas.shed_kg_per_s.max(axis=0) > _SHED_KG_PER_S)
    }
    # An end at a new junction is no renumbering: a rupture, say, has cut the pipe there.
    old = set().union(*then.values())
    moved = {k for k in followed & now.keys() & then.keys() if then[k] != now[k] and now[k] <= old}
    moved = moved.union(former_index(plan.followed or plan.system, system))
    for table, _ in sorted(moved):
        raise InputError(
            f"{table}, {name_rows(sorted(row for name, row in moved if name == table))}: had "
            "another index or junction in the plan. Optimise these nets again first."
        )


def row_index(gas_net: Any, power_net: Any | None) -> dict[tuple[str, str], int]:
    """Each row's index, by the first index in its mark and by its name, where those are unique."""
    pairs = []
    for net, tables in ((gas_net, _GAS_TABLES), (power_net or {}, _POWER_TABLES)):
        for table in tables:
            rows = Rows(table, net.get(table))
            firsts = zip(rows.labels, (mark.was for mark in rows.marks), strict=True)
            pairs += [((table, f"was {was}"), row) for row, was in firsts if was is not None]
            names = rows.frame["name"].items() if "name" in rows.frame else ()
            pairs += [((table, f"name {n}"), row) for row, n in names if isinstance(n, str) and n]
    counts = Counter(key for key, _ in pairs)
    return {key: row for key, row in pairs if counts[key] == 1}


def former_index(then: System, now: System) -> dict[tuple[str, int], int]:
    """The earlier index of each row that has been renumbered, by its table and its present one."""
    return {
        (key[0], row): then.row_index[key]
        for key, row in now.row_index.items()
        if then.row_index.get(key, row) != row
    }


def check_rows(options: Options, system: System) -> None:
    """After renumbering, one plant would take over the commitment or the state of another."""
    committable = set(system.power.commitment.keys) if system.power else set()
    for keyword, earlier in (("commitment", options.commitment), ("initial", options.initial)):
        if not isinstance(earlier, Run):
            continue
        moved = sorted(former_index(earlier.system, system))
        for table in dict.fromkeys(table for table, _ in moved):
            rows = [row for name, row in moved if name == table]
            text = (
                f"{table}, {name_rows(rows)}: had another index in the result given as `{keyword}`"
            )
            if any((table, row) in committable for row in rows):
                raise InputError(f"{text}. Solve the renumbered nets again first.")
            if keyword == "initial":
                logger.warning(
                    "%s. Stocks, ramps and modes carry over by index all the same.", text
                )


def _places(gas: GasSystem) -> dict[tuple[str, int], set[int]]:
    """The junctions of each element, unless one of its ends lies behind a valve."""
    nodes, places = gas.nodes, dict[tuple[str, int], set[int]]()
    ends = [(g, [g.from_node, g.to_node]) for g in (gas.pipes, gas.links, gas.compressors)]
    for group, at in [*ends, *((g, [g.node]) for g in (gas.supplies, gas.stores, gas.sinks))]:
        plain = np.all(nodes.table[np.array(at)] == "junction", axis=0)
        junctions = nodes.index[np.array(at)].T[plain].tolist()
        places.update(zip(group.keys_of(plain), map(set, junctions), strict=True))
    return places
