"""Reads numbers with either decimal mark."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError

from .grid import UNDECODED, Row

ENCODING_REMEDY = "The file is not UTF-8: pass its code page, such as encoding='cp1252'"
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


def read_numbers(rows: list[Row], labels: list[Any], decimal: str | None, commas: bool) -> Array:
    """All cells, with the one decimal mark that fits them all."""
    readings = [
        np.array([[number(cell, mark) for cell in row.cells] for row in rows])
        for mark in decimal or ".,"
    ]
    readings.sort(key=lambda values: int(np.isnan(values).sum()))
    best, other = readings[0], readings[-1]
    if np.isnan(best).any():
        place, cell = _first(np.isnan(best), rows, labels)
        if cell == "":
            raise InputError(f"{place}: is empty. Enter a number.")
        remedy = "Enter a plain number, with one decimal mark throughout the file"
        remedy = ENCODING_REMEDY if UNDECODED in cell else remedy
        raise InputError(f"{place}: '{cell}' is not a number. {remedy}.")
    # Those who group thousands with points do not separate cells with commas.
    settled = commas and not any("," in cell for row in rows for cell in row.cells)
    if not settled and not np.isnan(other).any() and (best != other).any():
        place, cell = _first(best != other, rows, labels)
        raise InputError(
            f"{place}: '{cell}' could have a decimal mark or a thousands separator. "
            "Pass decimal='.' or decimal=','."
        )
    return best


def _first(bad: Array, rows: list[Row], labels: list[Any]) -> tuple[str, Any]:
    row, column = np.argwhere(bad)[0]
    return f"line {rows[row].line}, column '{labels[column]}'", rows[row].cells[column]
