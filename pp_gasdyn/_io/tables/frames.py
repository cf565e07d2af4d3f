"""The layout that all result tables share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array


def series_frame(
    times_s: Array, index: Array, name: str, columns: Mapping[str, Array]
) -> pd.DataFrame:
    """A table indexed by ("time_s", name), from columns of shape (T, n) or (n,)."""
    return nested_frame(times_s, [index], [name], columns)


def nested_frame(
    times_s: Array, labels: Sequence[Array], names: Sequence[str], columns: Mapping[str, Array]
) -> pd.DataFrame:
    """Like `series_frame`, for elements that take several labels each."""
    steps, count = len(times_s), len(labels[0])
    whole_s = np.rint(times_s)
    whole = np.allclose(times_s, whole_s, rtol=0, atol=1e-9)
    levels: list[Any] = [whole_s.astype(np.int64) if whole else times_s]
    codes: list[Any] = [np.repeat(np.arange(steps), count)]
    for label in labels:
        level, code = np.unique(np.asarray(label, np.int64), return_inverse=True)
        levels.append(level)
        codes.append(np.tile(code, steps))
    index = pd.MultiIndex(levels, codes, names=["time_s", *names], verify_integrity=False)

    values = np.empty((len(columns), steps, count))
    for row, column in zip(values, columns.values(), strict=True):
        row[:] = column
    values[np.isinf(values)] = np.nan  # JSON has no infinity
    values += 0.0  # turns -0.0 into 0.0
    return pd.DataFrame(values.reshape(len(columns), len(index)).T, index, list(columns))


def last_step(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of the last time, indexed like the element table."""
    times_s = frame.index.get_level_values(0).to_numpy()
    rows = times_s == times_s.max(initial=0)
    labels = frame.index.get_level_values(1).to_numpy()
    return frame[rows].set_axis(labels[rows])
