"""What a file's rows and cells are, before anything is known about its layout."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

UNDECODED = "\ufffd"
ENCODING_REMEDY = "The file is not UTF-8: pass its code page, such as encoding='cp1252'"
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_MISSING = {"", "-", "--", "–", "—", "n/e", "n/a", "na", "n.a.", "nan", "null", "none"}
_EXCEL_ERROR = re.compile(r"#(N/A|N/D|NV|N/B|[^\sa-z#]+[!?])|Err:5\d\d")


class Row(NamedTuple):
    line: int
    cells: list[Any]  # text, or a float where a sheet holds a number; "" is empty


class Merge(NamedTuple):
    """Cells that a sheet shows as one. The first and the last of each count."""

    lines: tuple[int, int]
    columns: tuple[int, int]


class Grid(NamedTuple):
    rows: list[Row]
    commas: bool = False  # whether commas separate the cells
    day_zero: str = "1899-12-30"  # of serial dates
    hides_errors: bool = False  # whether a cell with an error comes as an empty one
    merges: tuple[Merge, ...] = ()


class Percent(float):
    """A number that its sheet shows as a percentage: 0.8 for 80%."""


class Broken(str):
    """A workbook's cell without a value. Its text says which cell it is, and why."""

    @property
    def complaint(self) -> str:
        return f"{self}. Correct it, or open the workbook in a spreadsheet and save it again."


def filled(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.cells.count("") < len(row.cells)]


def is_percent(cell: Any) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and cell.endswith("%"))


def too_sparse(area: int, written: int) -> bool:
    """Whether a rectangle of cells would cost far more than the file that it comes from."""
    return area > max(1_000_000, 50 * written)


def is_missing(cell: Any) -> bool:
    """Whether it is empty, or a publisher's mark for a value that does not exist."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_error(cell: Any) -> bool:
    return isinstance(cell, Broken) or _EXCEL_ERROR.fullmatch(str(cell)) is not None
