"""Finds our columns among a layer's, and reads them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.files.source import blaming
from pp_gasdyn._io.net_book.layout import FLAGS

from .layer import Layer
from .notes import Notes
from .quantities import FLAG_WORDS, bores_mm, flags, has_unit, in_own_unit, parsed, unit_of
from .schema import KNOWN, TAKEN, TEXTS

# The layer's column, its name before a shapefile cut it, and a unit that was given.
_Source = tuple[str, str, str | None]
_SHAPEFILE_LETTERS = 10
_BORE = "inner_diameter_mm"
# Columns that are taken without being mapped, if only one fits.
_LIKE = {_BORE: r".*(diam|durchm).*|(dn|nps|bore|nennweite)(_.*)?", "kind": "type|table|role"}
_POSITIVE = (_BORE, "length_km", "max_p_bar", "p_bar", "controlled_p_bar", "tfluid_k")
_NO_DATA = (-999, -9999, -99999)
_NO_FLAG = f"is neither yes nor no. Write one of {', '.join(FLAG_WORDS)} or 1/0."


class Attributes:
    """`columns` and `defaults` may name a column with its table, or with "points"."""

    def __init__(
        self,
        layer: Layer,
        columns: Mapping[str, str],
        defaults: Mapping[str, Any],
        net: Any,
        notes: Notes,
    ) -> None:
        self.layer, self._net, self._notes = layer, net, notes
        self._columns, self._defaults, self._read = columns, defaults, set[str]()

    def taken(self, table: str) -> list[str]:
        """The columns that a table reads."""
        named = [key.partition(".") for key in (*self._columns, *self._defaults)]
        more = [column for own, _, column in named if own == table and column not in KNOWN[:2]]
        return list(dict.fromkeys([*TAKEN[table], *more]))

    def given(self, table: str, column: str, rows: Array) -> Array | None:
        """These rows of the layer's column, NaN or None where empty. None if it has no such."""
        if (source := self._source(table, column)) is None:
            return None
        heading, named, unit = source
        self._read.add(heading)
        cells = self.layer.fields[heading].iloc[rows]
        if column in TEXTS:
            return np.array([_text(cell) for cell in cells], object)
        if column in FLAGS:
            values, unread = flags(cells)
            if unread.any() and column in self.taken(table):
                at = unread.argmax()
                place = f"{self.layer.role}, feature {self.layer.ids[rows[at]]}, column '{heading}'"
                raise InputError(f"{place}: '{cells.iloc[at]}' {_NO_FLAG}")
            return np.where(np.isin(values, _NO_DATA), np.nan, values)
        note = partial(self._note, heading, rows)
        with blaming(f"{self.layer.role}, column '{heading}'"):
            values, units = parsed(cells, note)
            values[np.isin(values, _NO_DATA) | (values <= 0) & (column in _POSITIVE)] = np.nan
            bare, stated = units == "", unit or unit_of(named, column)
            if column == _BORE and unit is None:
                sizes = np.where(bare, values, np.nan)
                stated = "mm" if named.lower() == _BORE or named.lower() == "dn" else stated
                values[bare] = bores_mm(sizes, stated, note)[bare]
            elif stated:
                if not np.isnan(values[bare]).all():
                    values[bare] = in_own_unit(values[bare], stated, column, self._net)
            elif bare.any() and named.lower() != column != "length_km" and has_unit(column):
                note("unit", f"It names no unit, and is taken to be in that of {column}.")
            for own in sorted(set(units[~np.isnan(values)]) - {""}):
                at = units == own
                try:
                    values[at] = in_own_unit(values[at], own, column, self._net)
                except InputError:  # such as '2x600'
                    values[at] = np.nan
                    text = "is no number in a known unit, and counts as missing."
                    note("doubt", [f"'{cell}' {text}" for cell in cells[at]], at)
        return values

    def names_unit(self, table: str, column: str) -> bool:
        _, named, unit = self._source(table, column) or ("", "", None)
        return bool(unit or named.lower() == column or unit_of(named, column))

    def default(self, table: str, column: str) -> Any:
        """None if there is none. It may be text with a unit, as a cell may."""
        key = self._key(self._defaults, table, column)
        if key is None or (value := self._defaults[key]) is None or column in TEXTS:
            return key and self._defaults[key]
        with blaming(f"defaults, '{key}'"):
            if column in FLAGS:
                if np.isnan(flag := flags(pd.Series([value]))[0][0]):
                    raise InputError(f"{value!r} {_NO_FLAG}")
                return flag
            values, units = parsed(pd.Series([value]), lambda *_: None)
            if np.isnan(values[0]):
                raise InputError(f"{value!r} is no number. Give one.")
            return (in_own_unit(values, units[0], column, self._net) if units[0] else values)[0]

    def filled(self, table: str, column: str, rows: Array) -> Array | None:
        """As given, and else the default. None if there is neither."""
        values, default = self.given(table, column, rows), self.default(table, column)
        if default is None:
            return values
        if values is None:
            return np.full(len(rows), default, object if column in TEXTS else float)
        shown = default if column in TEXTS else f"{default:g}"
        text = f"Its {column} is missing, so it gets the default, {shown}."
        self._notes.add("missing", text, self.layer, rows[pd.isna(values)])
        values[pd.isna(values)] = default
        return values

    def find(self, named: str) -> _Source | None:
        """The column that a value of `columns` names, perhaps with a unit in brackets."""
        parts = re.fullmatch(r"(.+?)\s*\[(.+)\]", named)
        for name, unit in [(named, None), *([(parts[1], parts[2].strip())] if parts else [])]:
            if heading := self._heading(name):
                return heading, name, unit
        return None

    def note_unread(self) -> None:
        if unread := [name for name in self.layer.fields if name not in self._read]:
            text = f"These columns are not read, unless `columns` names them: {', '.join(unread)}."
            self._notes.add("left out", text, self.layer)

    def _key(self, given: Mapping[str, Any], table: str, column: str) -> str | None:
        keys = (f"{table}.{column}", f"{self.layer.role}.{column}", column)
        return next((key for key in keys if key in given), None)

    def _source(self, table: str, column: str) -> _Source | None:
        key = self._key(self._columns, table, column)
        if key is not None and (found := self.find(self._columns[key])):
            return found
        if column == "length_km":
            return None
        twins = [name for name in KNOWN if name[:_SHAPEFILE_LETTERS] == column[:_SHAPEFILE_LETTERS]]
        if heading := self._heading(column, cut=len(twins) == 1):
            return heading, column, None
        like = [h for h in self.layer.fields if re.fullmatch(_LIKE.get(column, "$^"), h.lower())]
        if len(like) != 1 or key is not None:
            return None
        self._notes.add("assumed", f"The column '{like[0]}' is taken for {column}.", self.layer)
        return like[0], like[0], None

    def _heading(self, name: str, cut: bool = True) -> str | None:
        headings = {h.strip().lower(): h for h in self.layer.fields} | {
            h: h for h in self.layer.fields
        }
        spellings = [name, name.lower(), *[name.lower()[:_SHAPEFILE_LETTERS]] * cut]
        return next((headings[one] for one in spellings if one in headings), None)

    def _note(
        self, heading: str, rows: Array, kind: str, text: Any, at: Array | None = None
    ) -> None:
        texts = f"Column '{heading}': " + np.array(text, object)
        self._notes.add(kind, texts, self.layer, None if at is None else rows[at])


def _text(cell: Any) -> str | None:
    if cell is None or isinstance(cell, float) and np.isnan(cell):
        return None
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return unicodedata.normalize("NFC", text).strip() or None
