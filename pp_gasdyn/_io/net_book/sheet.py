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
from pp_gasdyn._io.files.cells import Broken, Row, is_missing
from pp_gasdyn._io.files.numbers import is_number, read_numbers
from pp_gasdyn._io.files.source import blaming
from pp_gasdyn._io.files.table import HeadedRows, folded, label
from pp_gasdyn._io.nets.conversion import convert

from .layout import FLAGS, SHEETS, TEXTS, named_sheets

# A heading such as "min_p [psig]" stands for a column with this ending and unit.
_CONVERTED = {
    r"(\w+_)?p": ("_bar", "barg"),
    r"(\w+_)?mdot": ("_kg_per_s", "kg/s"),
    r"(shed_)?cost": ("_per_kg", "/kg"),
}
_MEASURED = re.compile(r"_(bar|k?m|mm|k[gva]?|s|h|mwh?|mva|percent)$|ratio|efficiency|cost")

Names = dict[str, pd.Series]  # for each sheet that has been read, the names of its rows


def key(text: Any) -> str:
    """'Inner diameter mm' is inner_diameter_mm."""
    return "_".join(folded(text).replace("-", " ").split())


def read_elements(
    sheet: str, rows: list[Row], names: Names, gas_net: Any, mistakes: Mistakes
) -> pd.DataFrame:
    """Rows are indexed from 0. A column that names rows of several sheets adds the column 'et'."""
    table, required = _table(sheet, rows), SHEETS[sheet].required.split()
    if not table.lines.size:
        return pd.DataFrame()
    columns: dict[str, Any] = {}
    for position, heading in enumerate(table.headings):
        try:
            column, units = _column_and_units(table, str(heading), gas_net)
            if column in columns:
                raise InputError(f"line {table.line}: '{column}' is there twice. Keep one.")
            columns[column] = np.full(len(table.lines), np.nan)
            _require_values(table, position, column, column in required)
            columns |= _read(table, position, column, names)
            if units is not None:
                columns[column] = convert(columns[column], *units, gas_net)
        except InputError as error:
            mistakes.add(f"sheet '{sheet}', {error}")
    for column in required:
        if column not in columns:
            mistakes.add(f"sheet '{sheet}', line {table.line}: has no '{column}'. Add that column.")
    return pd.DataFrame(columns)


def _table(sheet: str, rows: list[Row]) -> HeadedRows:
    """The header is the first row that has most of the required headings."""
    required = set(SHEETS[sheet].required.split())
    rows = [row for row in rows if not str(row.cells[0]).startswith("# ")] or rows
    start = int(np.argmax([len(required & set(map(key, row.cells))) for row in rows[:20]]))
    return HeadedRows.of(rows[start], rows[start + 1 :])


def _column_and_units(
    table: HeadedRows, heading: str, net: Any
) -> tuple[str, tuple[str, str] | None]:
    """The column that a heading means, and the units to convert from and to."""
    if not heading:
        raise InputError(f"line {table.line}: a column has no heading. Add one, or delete it.")
    stem, unit = split_unit(heading)
    stem = key(stem)
    if unit is None:
        return stem, None
    if "cost" in stem:
        unit = unit[unit.find("/") :]  # without the currency
    own = "_" + key(unit.replace("/", " per "))
    as_it_is = own == "_per_mwh" or (own == "_mw" and "mdot" not in stem)
    for pattern, (ending, own_unit) in {} if as_it_is else _CONVERTED.items():
        if re.fullmatch(pattern, stem.removesuffix(ending)) and own != ending:
            with blaming(f"line {table.line}, column '{heading}'"):
                convert(1.0, unit, own_unit, net)
            return stem.removesuffix(ending) + ending, (unit, own_unit)
    if not _MEASURED.search(own):
        raise InputError(
            f"line {table.line}: the unit of '{heading}' is not read. Head the column with its own "
            "name, such as 'length_km', and give the values in that unit."
        )
    return stem.removesuffix(own) + own, None


def split_unit(heading: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(.+?)\s*\[(.+)\]", heading)
    return (match[1], match[2].strip()) if match else (heading, None)


def _require_values(table: HeadedRows, position: int, column: str, required: bool) -> None:
    is_name = column in TEXTS or bool(named_sheets(column))  # which may well be "NA"
    for row, cell in enumerate(table.cells[:, position]):
        if isinstance(cell, Broken):
            raise InputError(f"{table.place(row, position)}: {cell.complaint}")
        if required and (cell == "" or is_missing(cell) and not is_name):
            raise InputError(f"{table.place(row, position)}: is {cell or 'empty'}. Fill it in.")


def _read(table: HeadedRows, position: int, column: str, names: Names) -> dict[str, Any]:
    cells = table.cells[:, position]
    if sheets := named_sheets(column):
        found = _references(table, position, sheets, names)
        indices = {column: [row for _, row in found]}
        return indices | {"et": [et for et, _ in found]} if len(sheets) > 1 else indices
    numeric = _MEASURED.search(column) or column in FLAGS or any(map(is_number, cells))
    if column in TEXTS or not numeric:
        texts = [str(label(cell)) if cell != "" else None for cell in cells]
        if column in TEXTS[2:]:
            texts = [text and key(text) for text in texts]
        return {column: pd.Series(texts, dtype=object)}
    values = read_numbers(cells[:, None], lambda row, _: table.place(row, position), None, None)
    return {column: _flags(table, position, values[:, 0]) if column in FLAGS else values[:, 0]}


def _flags(table: HeadedRows, position: int, values: Array) -> pd.Series:
    for row in np.flatnonzero(~np.isin(values, (0, 1)) & ~np.isnan(values))[:1]:
        raise InputError(f"{table.place(row, position)}: is {values[row]:g}. Enter yes or no.")
    flags = pd.Series(values == 1)
    return flags.astype(object).where(~np.isnan(values), None) if np.isnan(values).any() else flags


def _references(
    table: HeadedRows, position: int, sheets: tuple[str, ...], names: Names
) -> list[tuple[str | None, float]]:
    """The table and the index of the row that each cell names, in any letter case."""
    rows = [
        (name, SHEETS[sheet].table, row)
        for sheet in sheets
        for row, name in names.get(sheet, pd.Series(dtype=object)).dropna().items()
    ]
    exact, loose = ({spell(name): (et, row) for name, et, row in rows} for spell in (str, folded))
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
        found.append(exact.get(name) or loose.get(folded(name)) or (None, np.nan))
    return found
