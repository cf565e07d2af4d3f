"""Reads one sheet of element rows into a frame of numbers, flags, texts and indices."""

from __future__ import annotations

import difflib
import logging
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._io.files.cells import Broken, Grid, is_missing, is_percent
from pp_gasdyn._io.files.numbers import is_number, number, read_numbers
from pp_gasdyn._io.files.source import blaming
from pp_gasdyn._io.files.table import HeadedRows, folded, label
from pp_gasdyn._io.nets.conversion import own_unit
from pp_gasdyn._io.nets.sheet_lines import LINE

from .headings import ENDS_IN_A_UNIT, Heading, key, meaning
from .layout import FLAGS, SHEETS, TEXTS, named_sheets

logger = logging.getLogger(__name__)

_FLAG_WORDS = {
    **dict.fromkeys(("y", "t", "on", "ja", "j", "oui"), 1.0),
    **dict.fromkeys(("n", "f", "off", "nein", "non"), 0.0),
}

Names = dict[str, pd.Series]  # for each sheet that has been read, the names of its rows


def read_elements(
    sheet: str, grid: Grid, names: Names, gas_net: Any, mistakes: Mistakes
) -> pd.DataFrame:
    """Rows are indexed from 0. A column that names rows of several sheets adds the column 'et'."""
    table, required = _table(sheet, grid), SHEETS[sheet].required.split()
    if not table.lines.size:
        return pd.DataFrame()
    columns: dict[str, Any] = {}
    keys = set(map(key, table.headings))
    if table.names is not None and key(table.names[-1]) in ("total", "sum", "summe", "gesamt"):
        doubt = (
            "sheet '%s', line %d: '%s' is read as an element. Delete it if it adds up the others."
        )
        logger.warning(doubt, sheet, table.lines[-1], table.names[-1])
    for position, text in enumerate(table.headings):
        try:
            if text == "":
                _leave_out_notes(sheet, table, position)
                continue
            with blaming(place := f"line {table.line}, column '{text}'"):
                heading = meaning(str(text), sheet, keys, gas_net)
            if heading.doubt:
                logger.warning("sheet '%s', %s: is not read. %s", sheet, place, heading.doubt)
            if (column := heading.column) in columns:
                raise InputError(f"line {table.line}: '{column}' is there twice. Keep one.")
            keys.add(column)
            columns[column] = np.full(len(table.lines), np.nan)
            _require_values(table, position, column, column in required)
            columns |= _read(table, position, heading, names)
        except InputError as error:
            mistakes.add(f"sheet '{sheet}', {error}")
    for column in required:
        if column not in columns:
            mistakes.add(f"sheet '{sheet}', line {table.line}: has no '{column}'. Add that column.")
    return pd.DataFrame(columns | {LINE: table.lines})


def _table(sheet: str, grid: Grid) -> HeadedRows:
    """The header is the first row that has most of the required headings."""
    required = set(SHEETS[sheet].required.split())
    rows = [row for row in grid.rows if not str(row.cells[0]).startswith("# ")] or grid.rows
    start = int(np.argmax([len(required & set(map(key, row.cells))) for row in rows[:20]]))
    with blaming(f"sheet '{sheet}'"):
        table = HeadedRows.of(rows[start], rows[start + 1 :], grid.merges)
    headed = np.array([heading != "" for heading in table.headings])
    table = table.rows((table.cells[:, headed] != "").any(axis=1))
    keys = list(map(key, table.headings))
    return replace(table, names=table.cells[:, keys.index("name")]) if "name" in keys else table


def _leave_out_notes(sheet: str, table: HeadedRows, position: int) -> None:
    if any(map(is_number, table.cells[:, position])):
        raise InputError(f"line {table.line}: a column has no heading. Add one, or delete it.")
    logger.warning("sheet '%s', line %d: text without a heading is not read.", sheet, table.line)


def _require_values(table: HeadedRows, position: int, column: str, required: bool) -> None:
    is_name = column in TEXTS or bool(named_sheets(column))  # which may well be "NA"
    for row, cell in enumerate(table.cells[:, position]):
        if isinstance(cell, Broken):
            raise InputError(f"{table.place(row, position)}: {cell.complaint}")
        if required and (cell == "" or is_missing(cell) and not is_name):
            raise InputError(f"{table.place(row, position)}: is {cell or 'empty'}. Fill it in.")


def _read(table: HeadedRows, position: int, heading: Heading, names: Names) -> dict[str, Any]:
    cells, column = table.cells[:, position], heading.column
    if sheets := named_sheets(column):
        found = _references(table, position, sheets, names)
        indices = {column: [row for _, row in found]}
        return indices | {"et": [et for et, _ in found]} if len(sheets) > 1 else indices
    if column in FLAGS:
        return {column: _flags(table, position)}
    numeric = ENDS_IN_A_UNIT.search(column) or own_unit(column) or heading.convert
    if column in TEXTS or not (numeric or any(map(is_number, cells))):
        texts = [str(label(cell)) if cell != "" else None for cell in cells]
        if column in TEXTS[2:]:
            texts = [text and key(text) for text in texts]
        return {column: pd.Series(texts, dtype=object)}
    values = read_numbers(cells[:, None], lambda row, _: table.place(row, position), None, None)
    values = _as_shown(table, position, heading, values[:, 0])
    return {column: heading.convert(values) if heading.convert else values}


def _as_shown(table: HeadedRows, position: int, heading: Heading, values: Array) -> Array:
    """80% is 80 in a column of percentages, and 0.8 in one without a unit."""
    cells, unit = table.cells[:, position], own_unit(heading.column)
    shown = np.array([is_percent(cell) for cell in cells], bool)
    if heading.in_percent:
        return np.where(shown, np.round(values * 100, 12), values)
    if unit is None or unit.kind == "share":
        return values
    for row in np.flatnonzero(shown).tolist():
        text = f"{table.place(row, position)}: shows {values[row]:.0%}, but is in '{unit.name}'"
        if isinstance(cells[row], str):
            raise InputError(f"{text}. Enter a plain number.")
        logger.warning("In a workbook, %s. It is taken as %g.", text, values[row])
    return values


def _flags(table: HeadedRows, position: int) -> pd.Series:
    cells = table.cells[:, position]
    values = np.array(
        [_FLAG_WORDS.get(folded(c), np.fmax(number(c, "."), number(c, ","))) for c in cells]
    )
    for row, cell in enumerate(cells):
        if values[row] not in (0, 1) and not is_missing(cell):
            raise InputError(f"{table.place(row, position)}: is '{label(cell)}'. Enter yes or no.")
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
