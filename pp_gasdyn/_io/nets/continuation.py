"""Checks that an earlier result fits the run that starts from it."""

from __future__ import annotations

import logging
from typing import Any

from pp_gasdyn._base.dates import name_time
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import GasSystem

from .solved import is_renumbered

logger = logging.getLogger(__name__)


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
