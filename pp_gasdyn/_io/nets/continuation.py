"""Checks that an earlier result fits the run that starts from it."""

from __future__ import annotations

import logging
from collections import Counter
from typing import Any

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


def check_continuation(earlier: Run, gas: GasSystem, gas_net: Any) -> None:
    """A result knows its rows by index only."""
    then, now = _pipe_ends(earlier.system.gas), _pipe_ends(gas)
    if moved := [pipe for pipe, ends in now.items() if then.get(pipe, ends) != ends]:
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


def _pipe_ends(gas: GasSystem) -> dict[int, set[int]]:
    """Of the pipes that have no valve at an end."""
    nodes, pipes = gas.nodes, gas.pipes
    return {
        pipe: {int(nodes.index[start]), int(nodes.index[end])}
        for pipe, start, end in zip(
            pipes.index.tolist(), pipes.from_node, pipes.to_node, strict=True
        )
        if nodes.table[start] == nodes.table[end] == "junction"
    }
