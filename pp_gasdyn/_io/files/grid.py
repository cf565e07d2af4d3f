"""Turns a CSV file or a workbook's sheet into rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from itertools import islice

from pp_gasdyn._base.errors import InputError

from .cells import INVISIBLE, Grid, Row, filled
from .sheets import XLS_MARK, read_sheets
from .source import ZIP_MARK, open_zip, read_member, visible

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_grid(
    data: bytes, sheet: str | int | None, encoding: str | None, decimal: str | None
) -> Grid:
    """The rows that hold something."""
    data = _unpacked(data)
    if data.startswith((XLS_MARK, ZIP_MARK)):
        return _chosen(read_sheets(data), sheet)
    if sheet is not None:
        raise InputError("is a text file, which has no sheets. Leave sheet out.")
    text = decode(data, encoding)
    if re.match(r"\s*(<[?!a-z]|%PDF|\[?\s*\{\s*\")", text, re.IGNORECASE):
        raise InputError("is XML, HTML, JSON or PDF, not a table. Download it as CSV or .xlsx.")
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE):
        return Grid(_split(text, declared[1])[1:], commas=declared[1] == ",")
    for delimiter in "\t;|":
        if delimiter in text and _separates(delimiter, text):
            return Grid(_split(text, delimiter))
    rows = _unwrapped(_split(text, ","))
    if _may_be_one_column(rows):
        if decimal is None:
            raise InputError(
                f"line {rows[-1].line}: '{','.join(rows[-1].cells)}' could be one number or two. "
                "Pass decimal=',' for one, or decimal='.' for two."
            )
        if decimal == ",":
            return Grid(_split(text, ";"))
    return Grid(rows, commas=any(len(row.cells) > 1 for row in rows))


def _unpacked(data: bytes) -> bytes:
    """The one table in a zip file, as some publishers send it. A workbook is a zip file too."""
    if not data.startswith(ZIP_MARK):
        return data
    with open_zip(data) as archive:
        names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        return data
    tables = [n for n in names if visible(n) and re.search(r"\.([ct]sv|xls.?)$", n, re.IGNORECASE)]
    if len(tables) != 1:
        raise InputError(f"is a zip file of {len(tables)} tables. Unpack the one that you want.")
    return read_member(data, tables[0])


def _separates(delimiter: str, text: str) -> bool:
    """Whether it splits most lines. A bar may also be part of an area's name, as in BZN|NL."""
    sample = "".join(islice(io.StringIO(text, newline=None), 1000))
    rows = _split(sample, delimiter)
    split = sum(len(row.cells) > 1 for row in rows)
    if delimiter == "|" and re.search(r"\b(BZN|CTA|CTY|MBA|SCA)\|", sample):
        return False
    return 2 * split > len(rows)


def _unwrapped(rows: list[Row]) -> list[Row]:
    """A spreadsheet that did not split a CSV file saves each line as one quoted cell."""
    if not rows or any(len(row.cells) > 1 or ',"' not in row.cells[0] for row in rows):
        return rows
    return [Row(row.line, _split(row.cells[0], ",")[0].cells) for row in rows]


def _may_be_one_column(rows: list[Row]) -> bool:
    """Whether it reads as one heading above numbers with decimal commas."""
    lines = [",".join(row.cells) for row in rows]
    first = next((k for k, line in enumerate(lines) if re.fullmatch(r"-?\d+,\d+", line)), 0)
    headed = first > 0 and len(rows[first - 1].cells) == 1
    return headed and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[first:])


def decode(data: bytes, encoding: str | None) -> str:
    """Bytes of an unknown code page become `UNDECODED`; that matters only where they are read."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and encoding is None and 4 * data.count(0) > len(data):
        marked = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(marked or encoding or "utf-8", errors="replace").translate(INVISIBLE)
    except LookupError:
        raise InputError(f"encoding={encoding!r} is unknown. Try 'cp1252' or 'utf-8'.") from None


def _split(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Save it as CSV or .xlsx.") from None
    return filled(rows)


def _chosen(sheets: dict[str, Grid], sheet: str | int | None) -> Grid:
    names = list(sheets)
    if sheet is None:
        written = [name for name in names if sheets[name].rows]
        used = [name for name in written if not _is_note(sheets[name].rows)] or written
        if len(used) > 1:
            raise InputError(f"has the sheets {used}. Pass one of them as sheet.")
        return sheets[used[0]] if used else Grid([])
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return sheets[names[sheet]]
    for name in names:
        if name.casefold() == str(sheet).casefold():
            return sheets[name]
    raise InputError(f"has no sheet {sheet!r}. Pass one of {names}.")


def _is_note(rows: list[Row]) -> bool:
    """Whether no cell could be a value."""
    cells = (str(cell) for row in rows for cell in row.cells)
    return not any(re.fullmatch(r"[-+\d.,' ]+(e[-+]?\d+)?", cell, re.IGNORECASE) for cell in cells)
