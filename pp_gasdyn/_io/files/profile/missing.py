"""What becomes of the values that a file lacks. None is ever made up unless that is asked for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError

from ..table import listed
from .request import Request

_REMEDY = "pass missing='interpolate', 'hold' or 'zero', or pick other columns with columns="


def settled(
    frame: pd.DataFrame, ask: Request, download: bool, blame: Callable[[int, int], str]
) -> pd.DataFrame:
    """`blame` says where a row and column of the frame stand in the file, and what is there."""
    lacking = frame.isna().to_numpy()
    policy = ask.missing or ("keep" if download else "error")
    if not lacking.any():
        return frame
    if policy == "zero":
        return frame.fillna(0.0)
    empty = lacking.all(axis=0)
    if policy == "error" or empty.all() or (empty.any() and ask.columns is not None):
        row, column = np.argwhere(lacking if policy == "error" else lacking & empty)[0]
        others = "The column has no value at all" if empty[column] else f"Otherwise {_REMEDY}"
        raise InputError(f"{blame(row, column)} {others}.")
    if empty.any():
        ask.notes.append(f"there is no value under {listed(frame.columns[empty])}: left out.")
    kept = frame.loc[:, ~empty]
    if policy != "keep":
        kept = _filled(kept, policy)
    rows = _covered(kept, policy, ask)
    left = kept.iloc[rows].isna().to_numpy()
    if left.any() and ask.missing != "keep":
        row, column = np.argwhere(left)[0]
        first = blame(rows.start + row, np.flatnonzero(~empty)[column]).partition(". ")[0]
        if policy != "keep":
            raise InputError(f"{first}, and has no value on both sides. Enter a number.")
        ask.notes.append(
            f"{left.sum()} missing values under {listed(kept.columns[left.any(axis=0)])} are NaN "
            f"({first}). To use them, {_REMEDY}."
        )
    return kept.iloc[rows]


def _filled(frame: pd.DataFrame, policy: str) -> pd.DataFrame:
    if policy == "hold":
        return frame.ffill()
    return frame.interpolate("index", limit_area="inside")


def _covered(frame: pd.DataFrame, policy: str, ask: Request) -> slice:
    """Without the dated rows before the values begin and after they end."""
    given = frame.notna().any(axis=1) if policy == "keep" else frame.notna().all(axis=1)
    rows = np.flatnonzero(given)
    if not isinstance(frame.index, pd.DatetimeIndex) or not rows.size:
        return slice(0, len(frame))
    if rows[-1] - rows[0] + 1 < len(frame):
        first, last = frame.index[rows[0]], frame.index[rows[-1]]
        ask.notes.append(f"only the rows from {first} to {last} have values; the rest is left out.")
    return slice(rows[0], rows[-1] + 1)
