"""Carries a solution to another program of the same nets, as a warm start."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array

from .program import Block, Blocks, Program, Solution


def transfer(old: Program, solution: Solution, new: Program) -> Solution:
    """Each value goes to the same block and key, in a straight line between the old times."""
    guess, no_prices = new.variables.flat(lambda block: block.start), np.zeros(new.rows.size)
    return Solution(
        x=_carried(old.variables, solution.x, new.variables, guess),
        row_price=_carried(old.rows, solution.row_price, new.rows, no_prices, True),
        bound_price=_carried(old.variables, solution.bound_price, new.variables, 0 * guess, True),
        iterations=0,
    )


def _carried(old: Blocks, values: Array, new: Blocks, default: Array, price: bool = False) -> Array:
    for name, block in new.items():
        if name not in old or not old[name].ids.size:
            continue
        here, there = _shared_keys(block, old[name])
        old_s, new_s = old[name].axis.times_s, block.axis.times_s
        known, at = values[old[name].ids[:, there]], np.interp(new_s, old_s, range(len(old_s)))
        before, after = np.floor(at).astype(int), np.ceil(at).astype(int)
        carried = known[before] + (at - before)[:, None] * (known[after] - known[before])
        # The price of a rate grows with the length of its step; that of a stock does not.
        if price and min(len(old_s), len(new_s)) > 1 and not name.endswith(".inventory"):
            carried *= (new_s[1] - new_s[0]) / (old_s[1] - old_s[0])
        default[block.ids[:, here]] = carried
    return default


def _shared_keys(new: Block, old: Block) -> tuple[list[int], list[int]]:
    position = {key: i for i, key in enumerate(old.keys)}
    here = [i for i, key in enumerate(new.keys) if key in position]
    return here, [position[new.keys[i]] for i in here]
