"""Reads the sheets of a workbook with python-calamine, and marks the cells that have no value."""

from __future__ import annotations

import datetime as dt
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from pp_gasdyn._base.errors import InputError

from .cells import INVISIBLE, Broken, Grid, Row, filled
from .source import ZIP_MARK, check_size, open_zip

XLS_MARK = b"\xd0\xcf\x11\xe0"
_BOOK = "xl/workbook.xml"
_MAX_CELLS = 50_000_000

_Marks = dict[tuple[int, int], Broken]  # by row and column, from 0


def read_sheets(data: bytes) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        marks, style = _inspect(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [page.name for page in book.sheets_metadata if page.typ == SheetTypeEnum.WorkSheet]
        pages = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parsers of zip, XML and the cells each have their own
        raise InputError(
            f"is a damaged or encrypted workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    return {name: Grid(_rows(page, marks.get(name, {})), **style) for name, page in pages.items()}


def _rows(page: list[list[Any]], marks: _Marks) -> list[Row]:
    lines = {row: list(map(_cell, cells)) for row, cells in enumerate(page)}
    for (row, column), mark in marks.items():
        cells = lines.setdefault(row, [])
        cells.extend([""] * (column + 1 - len(cells)))
        cells[column] = mark
    return filled([Row(row + 1, lines[row]) for row in sorted(lines)])


def _cell(value: Any) -> str | float:
    """A number, or text as a CSV file would have it. Excel's times are off by microseconds."""
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, str):
        return value.translate(INVISIBLE).strip()
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    elif isinstance(value, dt.date) and not isinstance(value, dt.datetime):
        value = dt.datetime.combine(value, dt.time())
    if isinstance(value, dt.datetime) and value.year <= 1904:  # a clock time from 24:00 on
        value -= dt.datetime(1904, 1, 1) if value.year == 1904 else dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return (value + dt.timedelta(seconds=0.5)).isoformat(timespec="seconds")


def _inspect(data: bytes) -> tuple[dict[str, _Marks], dict[str, Any]]:
    """What calamine does not tell: it gives errors and uncalculated formulas as empty or 0."""
    from defusedxml import ElementTree

    if not data.startswith(ZIP_MARK):
        return {}, {"hides_errors": True}
    with open_zip(data) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        if _BOOK not in archive.namelist():
            return {}, {"hides_errors": True}
        book = ElementTree.fromstring(archive.read(_BOOK))
        uncalculated = _is_set(book, "calcPr", "fullCalcOnLoad")
        marks = {}
        for name, xml in _pages(archive, book):
            _check_extent(name, xml)
            marks[name] = _marks(xml, uncalculated)
    return marks, {"day_zero": "1904-01-01"} if _is_set(book, "workbookPr", "date1904") else {}


def _is_set(book: Any, tag: str, attribute: str) -> bool:
    return any(item.get(attribute) in ("1", "true") for item in book.iterfind(f"{{*}}{tag}"))


def _pages(archive: zipfile.ZipFile, book: Any) -> Iterator[tuple[str, bytes]]:
    from defusedxml import ElementTree

    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target") for link in links}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        path = posixpath.normpath(posixpath.join("/xl", targets[link]))
        yield sheet.get("name"), archive.read(path.lstrip("/"))


def _position(address: str) -> tuple[int, int]:
    from openpyxl.utils import coordinate_to_tuple

    row, column = coordinate_to_tuple(address)
    return row - 1, column - 1


def _check_extent(name: str, xml: bytes) -> None:
    """calamine fills the whole rectangle, so one stray cell could take all the memory."""
    cells = re.findall(rb'c r="([A-Z]+)(\d+)"[^>/]*>', xml)
    if cells:
        letters = max({column for column, _ in cells}, key=lambda text: (len(text), text))
        rows = int(cells[-1][1])
        if rows * 26 ** len(letters) > _MAX_CELLS:
            corner = f"{letters.decode()}{rows}"
            if rows * _position(corner)[1] > _MAX_CELLS:
                raise InputError(f"sheet '{name}' reaches to {corner}. Delete its stray cells.")


def _marks(xml: bytes, uncalculated: bool) -> _Marks:
    from defusedxml import ElementTree

    if not re.search(rb"""[<:]f[ >/]| t=["']e["']""", xml):
        return {}
    faults, results = {}, {}
    for cell in ElementTree.fromstring(xml).iterfind("{*}sheetData/{*}row/{*}c[@r]"):
        value = cell.findtext("{*}v")
        if cell.get("t") == "e":
            faults[cell.get("r")] = f"holds the error {value}"
        elif cell.find("{*}f") is not None and (value is None or value or cell.get("t") != "str"):
            results[cell.get("r")] = value
    # A program that cannot calculate stores 0 for every formula, and asks Excel to recalculate.
    placeholders = uncalculated and set(results.values()) <= {"0", "", None}
    for address, value in results.items():
        if placeholders or not value:
            faults[address] = "holds a formula that was never calculated"
    return {_position(at): Broken(f"cell {at} {fault}") for at, fault in faults.items()}
