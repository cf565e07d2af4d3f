"""Reads a profile from a CSV file or an Excel sheet."""

from __future__ import annotations

import os
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_H

from .grid import UNDECODED, Row, read_grid
from .numbers import ENCODING_REMEDY, is_number, read_numbers
from .source import as_path, blaming, read_bytes
from .times import is_clock, is_time, read_times

_UNITS_S = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), S_PER_H),
}
_COUNTERS = ("", "t", "time", "timestamp", "date", "step", "time step", "timestep", "index")


def read_profile(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or .xlsx file as a frame for `set_profile`.

    The file has a header of element names or indices, and may have a column of times. The
    keywords are needed only where the file is ambiguous, and an InputError then names the one.

    Args:
        path: The file.
        sheet: A sheet's name, or its position from 0.
        encoding: The code page of a text file that is not Unicode, such as "cp1252".
        decimal: "." or ",".
        dayfirst: Whether 01/02/2025 is the first of February.
        timezone: The zone of the dates, such as "Europe/Berlin".
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}. Give '.' or ','.")
    file = as_path(path)
    with blaming(file):
        rows, commas = read_grid(read_bytes(file), sheet, encoding, decimal)
        header, body = _header_and_body(rows)
        timed = [column for column, cell in enumerate(body[0].cells) if is_time(cell)]
        kept = [column for column in range(len(header.cells)) if column not in timed]
        labels = [_label(header.cells[column]) for column in kept]
        numbers = [Row(row.line, [row.cells[column] for column in kept]) for row in body]
        values = read_numbers(numbers, labels, decimal, commas)
        if timed:
            index = _time_index(body, timed, dayfirst, timezone)
            if labels[:1] == [""] and (np.diff(values[:, 0]) == 1).all():  # row numbers
                labels, values = labels[1:], values[:, 1:]
        elif (counted := _counted_index(labels[0], values[:, 0], body)) is not None:
            index, labels, values = counted, labels[1:], values[:, 1:]
        else:
            index = _plain_index(body)
        _check_labels(labels, header.line)
    return pd.DataFrame(values, index=index, columns=labels)


def _used(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row.cells) if cell != ""}


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell != ""]
    return is_time(cells[0]) or all(is_number(cell) or is_time(cell) for cell in cells)


def _is_remark(row: Row) -> bool:
    first = str(row.cells[min(_used(row))])
    return first.startswith("#") and len(_used(row)) == 1


def _header_and_body(rows: list[Row]) -> tuple[Row, list[Row]]:
    """Without the titles above the header and the empty columns."""
    rows = [row for row in rows if not _is_remark(row)]
    data = [position for position, row in enumerate(rows) if _is_data(row)]
    if not data:
        raise InputError(
            "has no row of numbers. Give a header and rows of plain numbers, separated by commas, "
            "semicolons or tabs, with times like 13:30 or 2025-01-31 13:30."
        )
    width = max(len(_used(rows[position])) for position in data)
    first = next(position for position in data if len(_used(rows[position])) >= min(2, width - 1))
    # A lone date or number above a row of text is a title.
    while first + 2 < len(rows) and len(_used(rows[first])) == 1 < width and first + 1 not in data:
        first = next(position for position in data if position > first)
    start = _header_position(rows, first)
    if start + 1 == len(rows):
        raise InputError(f"line {rows[start].line}: the header has no rows below it. Add some.")
    columns = sorted(set().union(*map(_used, rows[start:])))
    table = [
        Row(row.line, [row.cells[k] if k < len(row.cells) else "" for k in columns])
        for row in rows[start:]
    ]
    for row in table[1:]:
        if extra := _used(row) - _used(table[0]) - {0}:
            raise InputError(
                f"line {row.line}: '{row.cells[min(extra)]}' has no heading in line "
                f"{table[0].line}. Add one, or quote numbers that contain the separator."
            )
    return table[0], table[1:]


def _header_position(rows: list[Row], first: int) -> int:
    """The row above the `first` of numbers, or that row itself if it holds the indices."""
    cells, used = rows[first].cells, _used(rows[first])
    needed = {column for column in used if not is_time(cells[column])}
    if len(used) > 1 and _used(rows[min(first + 1, len(rows) - 1)]) == used:
        needed.discard(min(used))  # row numbers may lack a heading
    may_head = all(isinstance(_label(cells[column]), int) for column in used)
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


def _label(cell: Any) -> int | str:
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() else str(cell)
    return int(cell) if re.fullmatch(r"0|[1-9]\d*", cell) else unicodedata.normalize("NFC", cell)


def _check_labels(labels: list[int | str], line: int) -> None:
    if not labels:
        raise InputError(f"line {line}: there are only times. Add a column for each element.")
    for label in labels:
        if UNDECODED in str(label) or "\0" in str(label):
            raise InputError(f"line {line}: '{label}' cannot be read. {ENCODING_REMEDY}.")
        if label == "" or labels.count(label) > 1:
            raise InputError(f"line {line}: the heading '{label}' is empty or repeated. Name it.")


def _time_index(
    body: list[Row], timed: list[int], dayfirst: bool | None, timezone: str | None
) -> pd.Index:
    columns = [[str(row.cells[column]) for row in body] for column in timed]
    cells = columns[0]
    if len(columns) == 2 and is_clock(columns[1][0]) and not is_clock(cells[0]):
        days = [day.removesuffix("T00:00:00") for day in cells]
        cells = [f"{day} {clock}" for day, clock in zip(days, columns[1], strict=True)]
    elif len(columns) > 2 or (len(columns) == 2 and columns[1][:-1] != cells[1:]):
        raise InputError(
            f"line {body[0].line}: has {len(columns)} columns of times. Keep the one that says "
            "when each row starts."
        )
    return read_times(cells, [row.line for row in body], dayfirst, timezone)


def _counted_index(label: int | str, values: Array, body: list[Row]) -> pd.Index | None:
    """The index that a first column of numbers gives, if its heading says that it is one."""
    words = re.findall(r"[^\W_]+", str(label).lower())
    unit = " ".join(word for word in words if word not in ("time", "t", "in"))
    timed = unit in _UNITS_S and (len(unit) > 1 or len(words) > 1)
    if not timed and " ".join(words) not in _COUNTERS:
        return None
    gaps = np.diff(values)
    bad = (gaps <= 0) | (not timed and ~np.isclose(gaps, gaps[:1], rtol=1e-3))
    if bad.any():
        raise InputError(
            f"line {body[bad.argmax() + 1].line}, column '{label}': does not rise"
            f"{'' if timed else ' evenly'}. Sort the rows; give dates, or seconds headed 'time_s'."
        )
    if timed:
        return pd.Index(np.round(values * _UNITS_S[unit], 6), name="time_s")
    return pd.RangeIndex(len(values))


def _plain_index(body: list[Row]) -> pd.Index:
    gaps = np.diff([row.line for row in body])
    if len(body[0].cells) == 1 and len(set(gaps)) > 1:
        raise InputError(
            f"line {body[gaps.argmax()].line + 1}: is empty, which may be a missing value. "
            "Enter it, or delete the line."
        )
    return pd.RangeIndex(len(body))
