"""Turns a CSV file or an Excel sheet into rows of cells."""

from __future__ import annotations

import codecs
import csv
import datetime as dt
import io
import re
import warnings
from typing import Any, NamedTuple

from pp_gasdyn._base.errors import InputError

from .source import ZIP_MARK, check_size, open_zip

UNDECODED = "\ufffd"
_XLS_MARK = b"\xd0\xcf\x11\xe0"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_EXCEL_DAY_ZERO = dt.datetime(1899, 12, 31)


class Row(NamedTuple):
    line: int
    cells: list[Any]  # text, or a float where a sheet holds a number; "" is empty


def read_grid(
    data: bytes, sheet: str | int | None, encoding: str | None, decimal: str | None
) -> tuple[list[Row], bool]:
    """The rows that hold something, and whether commas separate the cells."""
    if data.startswith(_XLS_MARK):
        raise InputError("is a legacy .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    if data.startswith(ZIP_MARK):
        return _sheet_rows(data, sheet), False
    if sheet is not None:
        raise InputError("is a text file, which has no sheets. Leave sheet out.")
    text = _decode(data, encoding).translate(_INVISIBLE)
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE):
        return _split(text, declared[1])[1:], declared[1] == ","
    for delimiter in "\t;|":
        rows = _split(text, delimiter)
        if 2 * sum(len(row.cells) > 1 for row in rows) > len(rows):
            return rows, False
    rows = _split(text, ",")
    if _may_be_one_column(rows):
        if decimal is None:
            raise InputError(
                f"line {rows[-1].line}: '{','.join(rows[-1].cells)}' could be one number or two. "
                "Pass decimal=',' for one, or decimal='.' for two."
            )
        if decimal == ",":
            return _split(text, ";"), False
    return rows, any(len(row.cells) > 1 for row in rows)


def _may_be_one_column(rows: list[Row]) -> bool:
    """Whether it reads as one heading above numbers with decimal commas."""
    lines = [",".join(row.cells) for row in rows]
    first = next((k for k, line in enumerate(lines) if re.fullmatch(r"-?\d+,\d+", line)), 0)
    headed = first > 0 and len(rows[first - 1].cells) == 1
    return headed and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[first:])


def _decode(data: bytes, encoding: str | None) -> str:
    """Bytes of an unknown code page become `UNDECODED`; that matters only where they are read."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and encoding is None and 4 * data.count(0) > len(data):
        marked = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(marked or encoding or "utf-8", errors="replace")
    except LookupError:
        raise InputError(f"encoding={encoding!r} is unknown. Try 'cp1252' or 'utf-8'.") from None


def _split(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Save it as CSV or .xlsx.") from None
    return _filled(rows)


def _filled(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(cell != "" for cell in row.cells)]


def _sheet_rows(data: bytes, sheet: str | int | None) -> list[Row]:
    sheets = _sheets(data)
    names = list(sheets)
    if sheet is None:
        filled = [name for name in names if sheets[name]]
        used = [name for name in filled if not _is_note(sheets[name])] or filled
        if len(used) > 1:
            raise InputError(f"has the sheets {used}. Pass one of them as sheet.")
        return sheets[used[0]] if used else []
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    if sheet not in sheets:
        raise InputError(f"has no sheet {sheet!r}. Pass one of {names}.")
    return sheets[str(sheet)]


def _is_note(rows: list[Row]) -> bool:
    """Whether no cell could be a value."""
    cells = (str(cell) for row in rows for cell in row.cells)
    return not any(re.fullmatch(r"[-+\d.,' ]+(e[-+]?\d+)?", cell, re.IGNORECASE) for cell in cells)


def _sheets(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    with open_zip(data) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
    sheets = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles that it does not keep
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs store a wrong size
                lines = enumerate(page.iter_rows(values_only=True), 1)
                sheets[page.title] = _filled([Row(k, list(map(_cell, row))) for k, row in lines])
    except Exception as error:  # openpyxl lets the errors of its parsers through
        raise InputError(f"is no .xlsx workbook ({error}). Save it as .xlsx or CSV.") from error
    return sheets


def _cell(value: Any) -> str | float:
    """A number, or text as a CSV file would have it. Excel's times are off by microseconds."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(_EXCEL_DAY_ZERO, value)
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value -= _EXCEL_DAY_ZERO
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value).translate(_INVISIBLE).strip()
