"""Carries a solution to another program of the same nets, as a warm start."""

from __future__ import annotations

import numpy as np

from .._system import Array
from .program import Block, Blocks, Program, Solution


def transfer(old: Program, solution: Solution, new: Program) -> Solution:
    """Each value goes to the same block, key and time; later times repeat the last known."""
    guess = new.variables.flat(lambda block: block.start)
    return Solution(
        x=_carried(old.variables, solution.x, new.variables, guess),
        row_price=_carried(old.rows, solution.row_price, new.rows, np.zeros(new.rows.size)),
        bound_price=_carried(old.variables, solution.bound_price, new.variables, 0 * guess),
        iterations=0,
    )


def _carried(old: Blocks, values: Array, new: Blocks, default: Array) -> Array:
    for name, block in new.items():
        if name in old and old[name].ids.size:
            here, there = _shared_keys(block, old[name])
            times_s = old[name].axis.times_s
            steps = np.minimum(
                np.searchsorted(times_s, block.axis.times_s - 1e-6), len(times_s) - 1
            )
            default[block.ids[:, here]] = values[old[name].ids[steps][:, there]]
    return default


def _shared_keys(new: Block, old: Block) -> tuple[list[int], list[int]]:
    position = {key: i for i, key in enumerate(old.keys)}
    here = [i for i, key in enumerate(new.keys) if key in position]
    return here, [position[new.keys[i]] for i in here]
