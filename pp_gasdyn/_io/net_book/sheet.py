"""Reads one sheet of element rows into a frame of numbers, flags, texts and indices."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._io.files.cells import Broken, Row
from pp_gasdyn._io.files.numbers import is_number, read_numbers
from pp_gasdyn._io.files.table import Table, folded, label
from pp_gasdyn._io.nets.convert import convert

from .layout import FLAGS, SHEETS, TEXTS, named_sheets

# A heading such as "min_p [psig]" stands for the column with the first of these units that fits.
_ENDINGS = {"_bar": "barg", "_kg_per_s": "kg/s", "_per_kg": "/kg"}

Names = dict[str, pd.Series]  # for each sheet that has been read, the names of its rows


def key(text: Any) -> str:
    """'Inner diameter mm' is inner_diameter_mm."""
    return "_".join(folded(text).replace("-", " ").split())


def read_elements(sheet: str, rows: list[Row], names: Names, gas_net: Any) -> pd.DataFrame:
    """Rows are indexed from 0. A column that names rows of several sheets adds the column 'et'."""
    table = _table(sheet, rows)
    frame, mistakes = pd.DataFrame(index=pd.RangeIndex(len(table.lines))), Mistakes()
    required = SHEETS[sheet].required.split()
    if not len(frame):
        return frame
    for position, heading in enumerate(table.headings):
        try:
            column, unit = _column_and_unit(table, str(heading), gas_net)
            if column in frame:
                raise InputError(f"line {table.line}: '{column}' is there twice. Keep one.")
            frame[column] = np.nan
            _require_values(table, position, column in required)
            frame = frame.assign(**_read(table, position, column, names))
            if unit is not None:
                frame[column] = convert(frame[column].astype(float), *unit, gas_net)
        except InputError as error:
            mistakes.add(f"sheet '{sheet}', {error}")
    for column in required:
        if column not in frame:
            mistakes.add(f"sheet '{sheet}', line {table.line}: has no '{column}'. Add that column.")
    mistakes.raise_any()
    return frame


def _table(sheet: str, rows: list[Row]) -> Table:
    """The header is the first row that has most of the required headings."""
    required = set(SHEETS[sheet].required.split())
    rows = [row for row in rows if not str(row.cells[0]).startswith("# ")] or rows
    start = int(np.argmax([len(required & set(map(key, row.cells))) for row in rows[:20]]))
    return Table.of(rows[start], rows[start + 1 :])


def _column_and_unit(table: Table, heading: str, net: Any) -> tuple[str, tuple[str, str] | None]:
    """The column that a heading means, and the units to convert from and to."""
    if not heading:
        raise InputError(f"line {table.line}: a column has no heading. Add one, or delete it.")
    match = re.fullmatch(r"(.+?)\s*[\[(](.+)[\])]", heading)
    if match is None:
        return key(heading), None
    stem, unit = key(match[1]), match[2].strip()
    if "dp" not in stem.split("_"):  # a difference of pressures is neither gauge nor absolute
        for ending, own in _ENDINGS.items():
            try:
                convert(1.0, unit, own, net)
            except InputError:
                continue
            if ending != "_kg_per_s" or "mdot" in stem:
                return stem.removesuffix(ending) + ending, (unit, own)
    if stem.endswith(tuple(_ENDINGS)) or {"mdot", "cost"} & set(stem.split("_")):
        raise InputError(
            f"line {table.line}: the unit of '{heading}' cannot be converted. Write a heading such "
            "as 'mdot [MWh/h]', 'min_p [psig]' or 'cost [/MMBtu]', or the column's own name."
        )
    if stem.endswith(f"_{key(unit)}") or key(unit) in ("mw", "km", "mm", "kv", "bar", "k", "m"):
        return f"{stem.removesuffix(f'_{key(unit)}')}_{key(unit)}", None
    raise InputError(
        f"line {table.line}: '{heading}' has a unit that is not read. Head the column with its own "
        "name, such as 'length_km', and give the values in that unit."
    )


def _require_values(table: Table, position: int, required: bool) -> None:
    for row, cell in enumerate(table.cells[:, position]):
        if isinstance(cell, Broken):
            raise InputError(f"{table.place(row, position)}: {cell.complaint}")
        if required and cell == "":
            raise InputError(f"{table.place(row, position)}: is empty. Fill it in.")


def _read(table: Table, position: int, column: str, names: Names) -> dict[str, Any]:
    cells = table.cells[:, position]
    if sheets := named_sheets(column):
        found = _references(table, position, sheets, names)
        indices = {column: [row for _, row in found]}
        return indices | {"et": [et for et, _ in found]} if len(sheets) > 1 else indices
    measured = re.search(r"_(bar|k?m|mm|k[gva]?|s|h|mwh?|mva|percent)$|ratio|effic|cost", column)
    if column in TEXTS or not (measured or column in FLAGS or any(map(is_number, cells))):
        texts = [str(label(cell)) if cell != "" else None for cell in cells]
        if column in TEXTS[2:]:
            texts = [text and key(text) for text in texts]
        return {column: pd.Series(texts, dtype=object)}
    values = read_numbers(cells[:, None], lambda row, _: table.place(row, position), None, None)
    return {column: _flags(table, position, values[:, 0]) if column in FLAGS else values[:, 0]}


def _flags(table: Table, position: int, values: Array) -> pd.Series:
    for row in np.flatnonzero(~np.isin(values, (0, 1)) & ~np.isnan(values))[:1]:
        raise InputError(f"{table.place(row, position)}: is {values[row]:g}. Enter yes or no.")
    flags = pd.Series(values == 1)
    return flags.astype(object).where(~np.isnan(values), None) if np.isnan(values).any() else flags


def _references(
    table: Table, position: int, sheets: tuple[str, ...], names: Names
) -> list[tuple[str | None, float]]:
    """The table and the index of the row that each cell names, in any letter case."""
    rows = [
        (name, SHEETS[sheet].table, row)
        for sheet in sheets
        for row, name in names.get(sheet, pd.Series(dtype=object)).dropna().items()
    ]
    exact, loose = (
        {spell(name): (et, row) for name, et, row in rows} for spell in (str, folded)
    )
    counts = Counter(folded(name) for name, *_ in rows), Counter(name for name, *_ in rows)
    found: list[Any] = []
    for row, cell in enumerate(table.cells[:, position]):
        name = str(label(cell))
        count = counts[1][name] or counts[0][folded(name)]
        if name and count != 1:
            close = difflib.get_close_matches(name, exact, 1)
            remedy = f"Did you mean '{close[0]}'?" if close else "Add it, or correct the name."
            raise InputError(
                f"{table.place(row, position)}: {count or 'no'} rows of the sheet "
                f"{' or '.join(map(repr, sheets))} are named '{name}'. "
                f"{'Rename one.' if count else remedy}"
            )
        found.append(exact.get(name) or loose.get(folded(name), (None, np.nan)))
    return found
