"""What calamine does not tell of an .xlsx file: errors, uncalculated formulas and percentages."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pp_gasdyn._base.errors import InputError

from .cells import Broken, too_sparse
from .source import ZIP_MARK, check_size, open_zip

_BOOK, _STYLES = "xl/workbook.xml", "xl/styles.xml"
_CELL = re.compile(rb"""([<:]c\s(?:[^>]*?\s)?r=["'])([A-Z]+)(\d+)([^>/]*>)""")  # not an empty one
_PERCENT_FORMATS = {"9", "10"}  # Excel's own

Place = tuple[int, int]  # a row and a column, from 0


class Page(NamedTuple):
    broken: dict[Place, Broken]
    percent: set[Place]
    # For each row and column that calamine gives, the one that it is on the sheet.
    rows: Sequence[int] = range(2**31)
    columns: Sequence[int] = range(2**31)


def inspected(data: bytes) -> tuple[bytes, dict[str, Page], dict[str, Any]]:
    """The workbook to give to calamine, each of its sheets, and fields for their `Grid`."""
    from defusedxml import ElementTree

    if not data.startswith(ZIP_MARK):
        return data, {}, {"hides_errors": True}
    with open_zip(data) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        if _BOOK not in archive.namelist():
            return data, {}, {"hides_errors": True}
        book = ElementTree.fromstring(archive.read(_BOOK))
        uncalculated, styles = _is_set(book, "calcPr", "fullCalcOnLoad"), _percent_styles(archive)
        pages, packed = {}, {}
        for name, path in _sheet_paths(archive, book):
            xml = archive.read(path)
            pages[name] = Page(_broken(xml, uncalculated), _styled(xml, styles))
            if found := _packed(name, xml):
                packed[path] = found[0]
                pages[name] = pages[name]._replace(rows=found[1], columns=found[2])
        data = _with_members(archive, packed) if packed else data
    epoch = {"day_zero": "1904-01-01"} if _is_set(book, "workbookPr", "date1904") else {}
    return data, pages, epoch


def _is_set(book: Any, tag: str, attribute: str) -> bool:
    return any(item.get(attribute) in ("1", "true") for item in book.iterfind(f"{{*}}{tag}"))


def _sheet_paths(archive: zipfile.ZipFile, book: Any) -> Iterator[tuple[str, str]]:
    from defusedxml import ElementTree

    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target") for link in links}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        path = posixpath.normpath(posixpath.join("/xl", targets[link]))
        yield sheet.get("name"), path.lstrip("/")


def _place(address: str) -> Place:
    from openpyxl.utils import coordinate_to_tuple

    row, column = coordinate_to_tuple(address)
    return row - 1, column - 1


def _packed(name: str, xml: bytes) -> tuple[bytes, list[int], list[int]] | None:
    """Without its empty rows and columns, if they are many: calamine fills the whole rectangle."""
    from openpyxl.utils import get_column_letter

    letters, numbers, count = set(), set(), 0
    for cell in _CELL.finditer(xml):
        letters.add(cell[2])
        numbers.add(int(cell[3]))
        count += 1
    columns = sorted((_place(f"{text.decode()}1")[1], text) for text in letters)
    if not count or not too_sparse(max(numbers) * (columns[-1][0] + 1), count):
        return None
    if too_sparse(len(numbers) * len(columns), count):
        corner = f"{columns[-1][1].decode()}{max(numbers)}"
        raise InputError(f"sheet '{name}' is scattered as far as {corner}. Delete its stray cells.")
    rows = {number: b"%d" % k for k, number in enumerate(sorted(numbers), 1)}
    moved = {text: get_column_letter(k).encode() for k, (_, text) in enumerate(columns, 1)}
    xml = _CELL.sub(lambda cell: cell[1] + moved[cell[2]] + rows[int(cell[3])] + cell[4], xml)
    return xml, [number - 1 for number in rows], [column for column, _ in columns]


def _with_members(archive: zipfile.ZipFile, members: dict[str, bytes]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, members.get(name) or archive.read(name))
    return file.getvalue()


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    """A sign in quotes or behind a backslash is only a label, and does not scale the number."""
    from defusedxml import ElementTree

    if _STYLES not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read(_STYLES))
    formats = _PERCENT_FORMATS | {
        item.get("numFmtId")
        for item in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", item.get("formatCode", ""))
    }
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % k for k, style in used if style.get("numFmtId") in formats}


def _styled(xml: bytes, styles: set[bytes]) -> set[Place]:
    cells = _CELL.finditer(xml) if styles else ()
    found = ((cell, re.search(rb"""\ss=["'](\d+)""", cell[0])) for cell in cells)
    return {_place((c[2] + c[3]).decode()) for c, style in found if style and style[1] in styles}


def _broken(xml: bytes, uncalculated: bool) -> dict[Place, Broken]:
    """calamine gives these as empty or 0."""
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
    return {_place(at): Broken(f"cell {at} {fault}") for at, fault in faults.items()}
