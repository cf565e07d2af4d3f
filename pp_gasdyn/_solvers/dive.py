"""Rounds the relaxation of a MILP, a few binaries at a time.

Unit commitment has a tight relaxation, so this often closes the gap before any branching.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array

_WHOLE = 1e-6
_SHARE = 0.2  # of the fractional binaries, fixed in each round
_UP_FROM = 0.3  # a unit too many costs less than a unit too few


def dive(highs: Any, binaries: Array) -> tuple[Array, float, float] | None:
    """A point with whole binaries, its objective and the relaxation's; None if rounding fails.

    `highs` holds the relaxation, and is left with other bounds.
    """
    if not _solves(highs):
        return None
    bound = highs.getInfo().objective_function_value
    while True:
        x = np.array(highs.getSolution().col_value)
        cols = binaries[abs(x[binaries] - np.rint(x[binaries])) > _WHOLE].astype(np.int32)
        if not len(cols):
            return x, highs.getInfo().objective_function_value, bound
        doubt = np.minimum(x[cols] / _UP_FROM, (1 - x[cols]) / (1 - _UP_FROM))
        cols = cols[np.argsort(doubt, kind="stable")[: max(int(_SHARE * len(cols)), 1)]]
        values = (x[cols] > _UP_FROM).astype(float)
        tries = ((cols, values), (cols[:1], values[:1]), (cols[:1], 1 - values[:1]))
        if not any(_fixes(highs, *fixing) for fixing in tries):
            return None


def _fixes(highs: Any, cols: Array, values: Array) -> bool:
    """Whether the relaxation has a solution with these values; if not, they are freed again."""
    highs.changeColsBounds(len(cols), cols, values, values)
    if _solves(highs):
        return True
    highs.changeColsBounds(len(cols), cols, np.zeros(len(cols)), np.ones(len(cols)))
    return False


def _solves(highs: Any) -> bool:
    highs.run()
    return bool(highs.getModelStatus().name == "kOptimal")
