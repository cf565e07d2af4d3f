"""Turns a layer's cells into numbers in our units."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.files.cells import is_missing
from pp_gasdyn._io.files.numbers import number
from pp_gasdyn._io.net_book.headings import METRES, meaning
from pp_gasdyn._io.nets.advice import unit_in
from pp_gasdyn._io.nets.conversion import find_unit, own_unit

Note = Callable[..., None]  # the kind, the text, and a mask of the rows unless it is for all

_LENGTHS = ("_mm", "_m", "_km")
_PREFIXES = {"dn": "mm", "nps": "in"}
_CELL = re.compile(
    r"(?:(?P<prefix>dn|nps|ø|⌀)[ -]?)?(?P<number>[-+−]?[\d.,][\d.,'’\s]*(?:e[-+]?\d+)?)"
    r"(?P<unit>\D.*?)??(?:[\s,/]*[pd][np]\s*\d+)?",
    re.IGNORECASE,
)
_GAUGE = {"bar": ("bar", 1.0), "psi": ("psig", 1.0), "mbar": ("bar", 1e-3)}
_UNNAMED_GAS = re.compile(r"m[3³]|mcm|scf|cf[dh]|wh", re.IGNORECASE)
_INCHES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, *range(6, 50, 2), 52, 56, 60, 64)
_SMALL_MM = (16, 20, 25, 32, 40, 50, 63)
FLAG_WORDS = [
    "yes/no",
    "y/n",
    "true/false",
    "t/f",
    "on/off",
    "open/closed",
    "opened/shut",
    "ja/nein",
]
_FLAGS = {word: 1.0 - at for pair in FLAG_WORDS for at, word in enumerate(pair.split("/"))}
_NARROWEST_MM, _WIDEST_MM = 5.0, 5000.0


def unit_of(heading: str, column: str) -> str | None:
    """The one that a layer's column has in its name."""
    words = re.findall(r"[^\W_]+", heading.lower())
    last = words[-1:]
    if heading.lower() == column or not last:
        return None
    if column.endswith(_LENGTHS):
        return last[0] if last[0] in METRES else None
    if own_unit(column) is None:
        return None
    if last[0] in _GAUGE:
        return last[0]
    rate = find_unit("/".join(words[-2:]).upper())
    if found := rate if rate and rate.kind == "flow" else unit_in(heading):
        return found.name
    if _UNNAMED_GAS.search(heading):
        raise InputError(f"its unit is not clear. Add it, as in '{heading} [Nm3/h]'.")
    return None


def parsed(cells: pd.Series, note: Note) -> tuple[Array, Array]:
    """The numbers, and the unit that each cell names or "". A cell without a number is NaN."""
    if cells.dtype.kind in "biuf":
        return cells.to_numpy(float, copy=True), np.full(len(cells), "", object)
    codes, distinct = pd.factorize(cells.map(lambda c: "" if c is None else str(c).strip()))
    found = [_CELL.fullmatch(text) for text in distinct]
    texts = [m["number"].strip() if m else text for m, text in zip(found, distinct, strict=True)]
    point, comma = (np.array([number(text, mark) for text in texts]) for mark in ".,")
    commas = np.isnan(comma).sum() < np.isnan(point).sum()
    values, other = (comma, point) if commas else (point, comma)
    unsure = np.isfinite(other) & (values != other)
    if np.isnan(comma).sum() != np.isnan(point).sum():
        unsure &= np.isnan(values)
    values = np.where(np.isnan(values), other, values)
    for at in np.flatnonzero(unsure):
        note("doubt", f"'{distinct[at]}' is read as {values[at]:g}.", codes == at)
    unread = np.isnan(values) & ~np.array([is_missing(text) for text in distinct], bool)
    texts = [
        f"'{text}' is no number, and counts as missing." for text in distinct[codes[unread[codes]]]
    ]
    note("doubt", texts, unread[codes])
    prefixes = [(m["prefix"] or "").lower() if m else "" for m in found]
    if set(prefixes) & _PREFIXES.keys():
        note("assumed", "A nominal size, such as DN 600, is taken for the bore.")
    units = [
        (m["unit"] or _PREFIXES.get(prefix, "")).strip() if m else ""
        for m, prefix in zip(found, prefixes, strict=True)
    ]
    return values[codes], np.array(units, object)[codes]


def flags(cells: pd.Series) -> tuple[Array, Array]:
    """Zero for no and NaN for an empty cell, and a mask of the cells that cannot be read."""
    texts = ["" if pd.isna(cell) else str(cell).strip().lower() for cell in cells]
    codes, distinct = pd.factorize(np.array(texts, object))
    values = np.array([_FLAGS.get(text, number(text, ".")) for text in distinct], float)
    unread = np.isnan(values) & ~np.array([is_missing(text) for text in distinct], bool)
    return values[codes], unread[codes]


def in_own_unit(values: Array, unit: str, column: str, net: Any) -> Array:
    """As under a workbook's heading, where a plain pressure counts as gauge too."""
    unit, factor = _GAUGE.get(unit.lower(), (unit.rstrip("."), 1.0))
    heading = meaning(f"{column} [{unit}]", "source", set(), net)
    if heading.column != column or heading.doubt:
        raise InputError(f"'{column}' cannot be in '{unit}'. Give plain numbers.")
    return heading.convert(values * factor) if heading.convert else values * factor


def bores_mm(values: Array, unit: str | None, note: Note) -> Array:
    """Of bare numbers. Their sizes tell the unit where the column's name does not, or is wrong."""
    sizes = values[values > 0]
    if not len(sizes):
        return values
    inches = np.isin(values, _INCHES)
    like_inches = sizes.max() <= 64 and inches.sum() >= 0.8 * len(sizes)
    like_inches &= not np.isin(sizes, _SMALL_MM).all()
    if unit is None:
        unit = "m" if sizes.max() < 3 and not (like_inches and sizes.max() >= 2) else "mm"
        unit = "in" if unit == "mm" and like_inches else unit
        note("unit", f"It names no unit, and by its sizes is taken to be in '{unit}'.")
    elif METRES[unit] == 1 and np.median(sizes) > _NARROWEST_MM:  # a shapefile cuts '_mm' short
        unit = "mm"
        note("unit", "Its name says metres, but by its sizes it is taken to be in 'mm'.")
    mm = values * METRES[unit] * 1e3
    if unit == "mm":
        metres = (values > 0) & (values < 2)
        note("unit", [f"{size:g} is taken to be in 'm'." for size in values[metres]], metres)
        mm[metres] *= 1e3
        stray = (mm >= 200).any() & ~np.isin(values, _SMALL_MM)
        odd = inches & ~metres & (stray | like_inches | (np.median(mm[mm > 0]) >= 200))
        note("doubt", [f"{size:g} is taken as mm, but may be inches." for size in mm[odd]], odd)
    odd = (mm > _WIDEST_MM) | (mm > 0) & (mm < _NARROWEST_MM)
    note("doubt", [f"{size:g} mm is no likely bore." for size in mm[odd]], odd)
    return mm


def has_unit(column: str) -> bool:
    return bool(own_unit(column) or column.endswith((*_LENGTHS, "_k")))
