"""Finds the table among a file's titles and remarks, and tells what each column holds."""

from __future__ import annotations

import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np

from pp_gasdyn._base.errors import InputError

from ..cells import Broken, Row, is_error, is_missing
from ..numbers import is_number
from ..table import HeadedRows, label
from .stamps import is_clock, is_time

_HEAD_ROWS = 300  # in which the table must begin
_SAMPLE = 50  # distinct cells that show a column's kind
_WITH_UNIT = re.compile(r"[-+(]?[€$£]?\s?\d[\d.,]*(\s\S{1,7}|[%€)]|kg/s|[kMG]Wh?)?")


def find_table(rows: list[Row]) -> HeadedRows:
    rows = [row for row in rows if not _is_remark(row)]
    start = _header_position(rows, _first_data_row(rows[:_HEAD_ROWS]))
    while start + 2 < len(rows) and len(_used(rows[start + 1])) > 1 and _is_footnote(rows[-1]):
        rows.pop()
    if start + 1 == len(rows):
        raise InputError(f"line {rows[start].line}: the header has no rows below it. Add some.")
    for cell in rows[start].cells:
        if isinstance(cell, Broken):
            raise InputError(f"line {rows[start].line}: {cell.complaint}")
    table = HeadedRows.of(rows[start], rows[start + 1 :])
    unnamed = [k for k, heading in enumerate(table.headings) if heading == "" and k]
    for row, column in np.argwhere(table.cells[:, unnamed] != "")[:1]:
        raise InputError(
            f"line {table.lines[row]}: '{table.cells[row, unnamed[column]]}' has no heading in "
            f"line {table.line}. Add one, or quote numbers that contain the separator."
        )
    return table


def kind_of(cells: Any) -> str:
    """'time', 'number', 'text' or 'empty'. A column with stray cells is refused when it is read."""
    given = list(islice((c for c in dict.fromkeys(cells) if not is_missing(c)), _SAMPLE))
    if not given:
        return "empty"
    kinds = Counter(map(_kind, given))
    if kinds["time"] and (is_time(given[0]) or kinds["time"] >= kinds["number"] + kinds["text"]):
        return "time"
    return "number" if kinds["number"] else "text"


def _kind(cell: Any) -> str:
    if is_number(cell) or is_error(cell):
        return "number"
    if is_time(cell):
        return "time"
    return "number" if _WITH_UNIT.fullmatch(cell) else "text"


def _used(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row.cells) if cell != ""}


def _lone_cell(row: Row) -> Any:
    """The only cell of a row that holds something, else ''."""
    alone = row.cells.count("") == len(row.cells) - 1
    return next(cell for cell in row.cells if cell != "") if alone else ""


def _is_remark(row: Row) -> bool:
    cell = _lone_cell(row)
    return str(cell).startswith("#") and not is_error(cell)


def _is_footnote(row: Row) -> bool:
    """Words, such as 'Source: the operator'."""
    cell = _lone_cell(row)
    wordy = re.match(r"[*©(]|[^\W\d]+:?\s+[^\W\d]", str(cell)) is not None
    return wordy and not is_time(cell) and not is_error(cell)


def _is_plain_data(cells: list[Any]) -> bool:
    return is_time(cells[0]) or all(is_number(c) or is_time(c) or is_error(c) for c in cells)


def _is_labelled_data(cells: list[Any]) -> bool:
    return len(cells) > 2 and any(map(is_time, cells))


def _has_number(cells: list[Any]) -> bool:
    return any(map(is_number, cells))


def _data_rows(rows: list[Row]) -> list[int]:
    """The positions of the rows of values, by the strictest test that a good part of them pass."""
    written = [[cell for cell in row.cells if cell != ""] for row in rows]
    # A header may have a clock time for each hour of the day.
    open_to_test = [k for k, cells in enumerate(written) if sum(map(is_clock, cells[:24])) < 12]
    found: list[list[int]] = []
    for is_data in (_is_plain_data, _is_labelled_data, _has_number):
        found.append([k for k in open_to_test if is_data(written[k])])
        if any(len(written[k]) >= min(2, len(written[-1])) for k in found[-1][-1:]):
            return found[-1]
    return next((positions for positions in found if positions), [])


def _first_data_row(rows: list[Row]) -> int:
    data = _data_rows(rows)
    if not data:
        seen = f" Line {rows[-1].line} reads {rows[-1].cells[:4]}." if rows else ""
        raise InputError(
            f"has no row of numbers.{seen} Give a header and rows of plain numbers, separated by "
            "commas, semicolons or tabs, with times like 13:30 or 2025-01-31 13:30."
        )
    width = max(len(_used(rows[position])) for position in data)
    first = next(position for position in data if len(_used(rows[position])) >= min(2, width - 1))
    # A lone date or number above a row of text is a title.
    while first + 2 < len(rows) and len(_used(rows[first])) == 1 < width and first + 1 not in data:
        first = next(position for position in data if position > first)
    while first > 1 and _lacks_or_adds_something(rows[first - 1], rows[first], rows[first - 2]):
        first -= 1
    return first


def _lacks_or_adds_something(row: Row, below: Row, above: Row) -> bool:
    """Whether it is a row of values like the one below, but for a missing value or a remark."""
    cells = [row.cells[column] for column in _used(below) if column < len(row.cells)]
    alike = all(is_missing(cell) or is_number(cell) or is_time(cell) for cell in cells)
    return alike and any(cell != "" for cell in cells) and _used(row) | _used(below) <= _used(above)


def _header_position(rows: list[Row], first: int) -> int:
    """The row above the `first` of numbers, or that row itself if it holds the indices."""
    cells, used = rows[first].cells, _used(rows[first])
    needed = {column for column in used if not is_time(cells[column])}
    if len(used) > 1 and _used(rows[min(first + 1, len(rows) - 1)]) == used:
        needed.discard(min(used))  # row numbers may lack a heading
    may_head = all(isinstance(label(cells[column]), int) for column in used)
    above = [row for row in rows[max(0, first - 2) : first] if needed <= _used(row)]
    if first == 0 or rows[first - 1] not in above:
        if may_head:
            return first
        if first == 0:
            raise InputError(
                f"line {rows[0].line}: there is no header. Add a row of element names or indices."
            )
    # A title may fill a narrow table's width; above a time and one value it is harmless.
    strict = len(used) > 2 or (len(used) == 2 and not any(map(is_time, cells)))
    if strict and len(above) == 2 and above[0].line + 1 == above[1].line:
        raise InputError(
            f"lines {above[0].line} and {above[1].line} could both be the header. Keep one, or "
            "correct the second if it holds values."
        )
    return first - 1
