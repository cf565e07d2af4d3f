"""Finds the table among a file's titles and remarks, and tells what each column holds."""

from __future__ import annotations

import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np

from pp_gasdyn._base.errors import InputError

from ..cells import Broken, Grid, Row, is_error, is_missing
from ..numbers import is_number
from ..table import HeadedRows, label, listed
from .request import Request
from .serials import names_time
from .stamps import is_clock, is_time
from .stated_units import is_unit
from .zones import ABBREVIATION

_HEAD_ROWS = 300  # in which the table must begin
_SAMPLE = 50  # distinct cells that show a column's kind
_WITH_UNIT = re.compile(r"[-+(]?[€$£]?\s?\d[\d.,]*(\s\S{1,7}|[%€)]|kg/s|[kMG]Wh?)?")
_COMMENT = re.compile(r"#(?!\s*\d*$)|//|(?i:notes?|remarks?|source|quelle|hinweis)\s?:")


def find_table(grid: Grid, ask: Request) -> tuple[HeadedRows, list[Row]]:
    """The table, and the rows that are no part of it: titles, comments and notes."""
    rows = _without_comments(grid.rows)
    first = _first_data_row(rows[:_HEAD_ROWS])
    header, start = _header(rows, first, grid, ask)
    while start + 1 < len(rows) and len(_used(rows[start])) > 1 and _is_footnote(rows[-1]):
        rows.pop()
    if start == len(rows):
        raise InputError(f"line {header.line}: the header has no rows below it. Add some.")
    for cell in header.cells:
        if isinstance(cell, Broken):
            raise InputError(f"line {header.line}: {cell.complaint}")
    table = _without_margin(HeadedRows.of(header, rows[start:], grid.merges), grid.commas, ask)
    taken = {header.line, *(row.line for row in rows[start:])}
    return table, [row for row in grid.rows if row.line not in taken]


def _without_comments(rows: list[Row]) -> list[Row]:
    """But for a header that is written as one, as in '# a,b'."""
    plain = [row for row in rows if not _is_comment(row)]
    if len(plain) == len(rows):
        return plain
    first = _first_data_row(plain[:_HEAD_ROWS])
    above = plain[first - 1] if first else Row(0, [])
    if len(_used(above)) >= max(2, len(_used(plain[first])) - 1):
        return plain
    between = [row for row in rows if above.line < row.line < plain[first].line]
    return [*plain[:first], *[row for row in between if len(_used(row)) > 1][-1:], *plain[first:]]


def _without_margin(table: HeadedRows, commas: bool, ask: Request) -> HeadedRows:
    """Cells without a heading are notes, unless they may be values or the rest of a split one."""
    unnamed = [k for k, heading in enumerate(table.headings) if heading == "" and k]
    if not unnamed:
        return table
    inner = table.columns(sorted(set(range(len(table.headings))) - set(unnamed)))
    kept = (inner.cells != "").any(axis=1)
    strays = [(row, unnamed[k]) for row, k in np.argwhere(table.cells[:, unnamed] != "")]
    shifted = commas and not all(map(is_number, set(inner.cells[kept, -1])))
    shifted |= ask.columns is None and 2 * len({row for row, _ in strays if kept[row]}) > kept.sum()
    for row, column in strays:
        cell = table.cells[row, column]
        if shifted or (_kind(cell) != "text" and (commas or ask.columns is None)):
            raise InputError(
                f"line {table.lines[row]}: '{cell}' has no heading in line {table.line}. Add one, "
                "or quote numbers that contain the separator."
            )
    if ask.columns is None:
        lines = listed(dict.fromkeys(table.lines[row] for row, _ in strays)).replace("'", "")
        ask.notes.append(f"the text without a heading in line {lines} is left out.")
    return inner.rows(kept)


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


def lone_cell(row: Row) -> Any:
    """The only cell of a row that holds something, else ''."""
    alone = row.cells.count("") == len(row.cells) - 1
    return next(cell for cell in row.cells if cell != "") if alone else ""


def _is_comment(row: Row) -> bool:
    cell = next(cell for cell in row.cells if cell != "")
    if not isinstance(cell, str) or not (cell[0] == "#" or _COMMENT.match(cell)) or is_error(cell):
        return False
    heads_or_holds_times = names_time(cell) or any(map(is_time, row.cells))
    return lone_cell(row) != "" or (bool(_COMMENT.match(cell)) and not heads_or_holds_times)


def _names_time(row: Row) -> bool:
    return any(map(names_time, row.cells))


def _is_footnote(row: Row) -> bool:
    """Words, such as 'Source: the operator'."""
    cell = lone_cell(row)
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


def _header(rows: list[Row], first: int, grid: Grid, ask: Request) -> tuple[Row, int]:
    """The header, and the position of the first row below it.

    That is the `first` row of numbers, unless it is the header and holds the elements' indices.
    """
    cells, used = rows[first].cells, _used(rows[first])
    if len(rows) > first + 2:  # a note beside the first row needs no heading
        used &= _used(rows[first + 1]) | _used(rows[first + 2]) | _used(rows[max(first - 1, 0)])
    needed = {column for column in used if not is_time(cells[column])}
    timed = used - needed
    if len(used) > 1 and _used(rows[min(first + 1, len(rows) - 1)]) >= used:
        needed.discard(min(used))  # row numbers may lack a heading
    above = rows[:first]
    if not (above and needed <= _used(above[-1])):
        if all(isinstance(label(cells[column]), int) for column in used):
            return rows[first], first + 1
        if not above:
            raise InputError(
                f"line {rows[0].line}: there is no header. Add a row of element names or indices."
            )
    while len(above) > 1 and len(used) > 1 and _is_aside(above[-1], above[-2], needed, timed):
        if not is_time(lone_cell(above[-1])):
            ask.notes.append(f"line {above[-1].line} is taken as a note, and left out.")
        above.pop()
    if len(above) > 1 and _gives_units(above[-1], above[-2], needed, timed):
        above[-2:] = [_with_units(above[-2], above[-1], needed)]
    elif len(above) > 1 and _may_be_either(above[-2], above[-1], used, needed, timed):
        raise InputError(
            f"lines {above[-2].line} and {above[-1].line} could both be the header. Keep one, or "
            "correct the second if it holds values."
        )
    return _with_merged(above[-1], above[:-1], grid), first


def _is_aside(row: Row, above: Row, needed: set[int], timed: set[int]) -> bool:
    """Whether it is a note or a date between the header and the values."""
    if lone_cell(row) != "" and not needed <= _used(row):
        return not _names_time(row) or _is_footnote(row)
    if _names_time(row) or _has_number(row.cells) or _gives_units(row, above, needed, timed):
        return False
    corner = str(next((row.cells[column] for column in timed & _used(row)), ""))
    wordy = corner == "" or (" " in corner and not re.search(r"(?i)time|date|zeit|from", corner))
    return bool(timed) and wordy and _names_time(above) and needed | timed <= _used(above)


def _gives_units(row: Row, above: Row, needed: set[int], timed: set[int]) -> bool:
    """'time,MW' below a title is a header, but ',MW' and 'UTC,MW' below a header are not."""
    cells = [str(row.cells[column]) for column in needed & _used(row)]
    if not cells or not needed <= _used(above) or row.line != above.line + 1:
        return False
    known = [is_unit(cell) or re.fullmatch(r"\[.*\]", cell) for cell in cells]
    if not any(known) or not (all(known) or (timed and _names_time(above))):
        return False
    if not timed and len(_used(row)) == 1:  # one series without times
        return cells[0].startswith("[")
    corner, top = (str(_cell(one, min(timed or _used(above)))) for one in (row, above))
    under_times = re.fullmatch(
        rf"|-|\[.*\]|\(?({ABBREVIATION})\b.*|(?i:hh:mm|yyyy|dd|unit|einheit).*", corner
    )
    if len(needed) > 1 and _names_time(row) <= _names_time(above):
        return True
    return under_times is not None and (top in ("", "t") or names_time(top))


def _cell(row: Row, column: int) -> Any:
    return row.cells[column] if column < len(row.cells) else ""


def _with_units(header: Row, units: Row, needed: set[int]) -> Row:
    cells = [*header.cells, *[""] * (len(units.cells) - len(header.cells))]
    for column in _used(units):
        unit = str(units.cells[column])
        if cells[column] == "":
            cells[column] = unit
        elif column not in needed or not is_missing(unit):
            cells[column] = f"{label(cells[column])} [{unit.strip('[]() ')}]"
    return Row(header.line, cells)


def _with_merged(header: Row, above: list[Row], grid: Grid) -> Row:
    """A heading may begin higher up, in a cell that is merged down to the header."""
    cells, titles = list(header.cells), dict(above)
    for (top, bottom), (column, _) in grid.merges:
        if top in titles and bottom >= header.line and cells[column : column + 1] == [""]:
            cells[column] = titles[top][column]
    return Row(header.line, cells)


def _may_be_either(
    upper: Row, lower: Row, used: set[int], needed: set[int], timed: set[int]
) -> bool:
    """Above a time and one series a title is harmless, but not a row whose time is spoilt."""
    if not needed <= _used(upper) & _used(lower) or _names_time(lower) > _names_time(upper):
        return False
    if len(used) > 2 or (len(used) == 2 and not timed):
        return upper.line + 1 == lower.line
    values = [cell for cell in lower.cells if is_number(cell)]
    spoilt = any(re.search(r"\d", str(_cell(lower, column))) for column in timed)
    decimals = not all(isinstance(label(cell), int) for cell in values)
    return _names_time(upper) and bool(values) and (spoilt or decimals)
