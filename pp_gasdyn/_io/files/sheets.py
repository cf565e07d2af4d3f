"""Reads the sheets of a workbook with python-calamine, and marks the cells that have no value."""

from __future__ import annotations

import datetime as dt
import io
from bisect import bisect_left, bisect_right
from typing import Any

from pp_gasdyn._base.errors import InputError

from .cells import INVISIBLE, Grid, Merge, Percent, Row, filled
from .xlsx import Page, inspected

XLS_MARK = b"\xd0\xcf\x11\xe0"
_LAST_SECOND = dt.datetime.max.replace(microsecond=0)


def read_sheets(data: bytes) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    grids = {}
    try:
        data, pages, style = inspected(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in (s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet):
            sheet, page = book.get_sheet_by_name(name), pages.get(name, Page({}, set()))
            merges = tuple(_merge(*corners, page) for corners in sheet.merged_cell_ranges or ())
            rows = _rows(sheet.to_python(skip_empty_area=False), page)
            grids[name] = Grid(rows, merges=merges, **style)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parsers of zip, XML and the cells each have their own
        raise InputError(
            f"is a damaged or encrypted workbook ({error}). Save it as .xlsx or CSV."
        ) from None
    return grids


def _merge(first: tuple[int, int], last: tuple[int, int], page: Page) -> Merge:
    columns = bisect_left(page.columns, first[1]), bisect_right(page.columns, last[1]) - 1
    return Merge((first[0] + 1, last[0] + 1), columns)


def _rows(values: list[list[Any]], page: Page) -> list[Row]:
    rows = filled([Row(row, cells) for row, cells in zip(page.rows, values, strict=False)])
    lines = {row: list(map(_cell, cells)) for row, cells in rows}
    for row, column in [*page.percent, *page.broken]:
        cells, at = lines.setdefault(row, []), bisect_left(page.columns, column)
        cells.extend([""] * (at + 1 - len(cells)))
        shown = Percent(cells[at]) if isinstance(cells[at], float) else cells[at]
        cells[at] = page.broken.get((row, column), shown)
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
    return (min(value, _LAST_SECOND) + dt.timedelta(seconds=0.5)).isoformat(timespec="seconds")
