"""Reads numbers with either decimal mark."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError

from .cells import ENCODING_REMEDY, UNDECODED, Broken, is_missing

_WORDS = {
    **dict.fromkeys(("true", "yes", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "no", "falsch", "faux"), 0.0),
    **dict.fromkeys(("inf", "+inf", "infinity"), math.inf),
    **dict.fromkeys(("-inf", "-infinity"), -math.inf),
}
_GROUPING = {".": ", '’\u00a0\u202f\u2009", ",": ". '’\u00a0\u202f\u2009"}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?"
    )
    for mark, groups in _GROUPING.items()
}
_PLAIN = {mark: str.maketrans(mark, ".", groups) for mark, groups in _GROUPING.items()}


def number(cell: Any, mark: str) -> float:
    """NaN if the cell is no number with this decimal mark."""
    if isinstance(cell, float):
        return cell
    text = cell.lower().replace("\u2212", "-")
    if _PATTERNS[mark].fullmatch(text):
        return float(text.translate(_PLAIN[mark]))
    return _WORDS.get(text, math.nan)


def is_number(cell: Any) -> bool:
    return any(not math.isnan(number(cell, mark)) for mark in ".,")


def _share(cell: Any, mark: str) -> float:
    """As `number`, but '80%' is 0.8."""
    if isinstance(cell, str) and cell.endswith("%"):
        return number(cell[:-1].strip(), mark) / 100
    return number(cell, mark)


def read_numbers(
    cells: Array, place: Callable[[int, int], str], decimal: str | None, usual: str | None
) -> Array:
    """A block of cells, with the one decimal mark that fits them all; NaN where one is missing.

    `place` names a cell by its row and column. `usual` is the mark to take if both fit.
    """
    codes, distinct = pd.factorize(cells.ravel())
    codes = codes.reshape(cells.shape)
    given = ~np.array([is_missing(cell) for cell in distinct], bool)
    readings = [
        np.array([_share(cell, mark) for cell in distinct], float)
        for mark in decimal or (",." if usual == "," else ".,")
    ]
    readings.sort(key=lambda values: int(np.isnan(values).sum()))
    best, other = readings[0], readings[-1]
    if (bad := np.isnan(best) & given).any():
        row, column = np.argwhere(bad[codes])[0]
        raise InputError(f"{place(row, column)}: {why_no_number(cells[row, column])}")
    if usual is None and not np.isnan(other[given]).any() and (best != other)[given].any():
        row, column = np.argwhere(((best != other) & given)[codes])[0]
        raise InputError(
            f"{place(row, column)}: '{cells[row, column]}' could have a decimal mark or a "
            "thousands separator. Pass decimal='.' or decimal=','."
        )
    return best[codes]


def why_no_number(cell: str) -> str:
    if isinstance(cell, Broken):
        return cell.complaint
    if cell == "":
        return "is empty. Enter a number."
    if UNDECODED in cell:
        return f"'{cell}' is not a number. {ENCODING_REMEDY}."
    if is_number(cell):
        return f"'{cell}' is not a number like the others. Use one decimal mark throughout."
    return f"'{cell}' is not a number. Enter a plain number, without a unit."
