"""Gives each row its date, where a file writes dates above its rows of hours or across them."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..cells import Grid, Row
from ..table import HeadedRows
from .header import lone_cell
from .publishers import layout_of
from .stamps import is_clock, is_date, is_time
from .zones import ABBREVIATION

_HEAD_ROWS = 30
# As in "12.03.2020 00:00 - 13.03.2020 00:00 - CET".
_PERIOD = re.compile(rf"(\S+) 00:00 - \S+ 00:00\W+(?:{ABBREVIATION})\b.*")


def with_days_down(grid: Grid) -> Grid:
    """From a column for each date to a row for each hour, if that is its publisher's layout."""
    for position, header in enumerate(grid.rows[:_HEAD_ROWS]):
        days = [column for column, cell in enumerate(header.cells) if is_date(cell)]
        if days and days[0] and layout_of(header.cells).days_across:
            rows = [
                Row(
                    row.line,
                    [header.cells[0], header.cells[day], row.cells[days[0] - 1], row.cells[day]],
                )
                for day in days
                for row in grid.rows[position + 1 :]
                if day < len(row.cells) and row.cells[day] != ""
            ]
            headings = [header.cells[0], "Date", header.cells[days[0] - 1], "value"]
            return grid._replace(rows=[Row(header.line, headings), *rows], merges=())
    return grid


def with_dates_above(table: HeadedRows, titles: list[Row]) -> HeadedRows:
    """A date alone in its row holds for the clock times below it, as may one in a title."""
    first = table.cells[:, 0]
    if not is_clock(first[0]):
        return table
    alone = (table.cells[:, 1:] == "").all(axis=1)
    dating = alone & np.array(
        [lone and is_date(cell) for lone, cell in zip(alone, first, strict=True)]
    )
    above = [(row.line, str(lone_cell(row))) for row in titles if row.line < table.lines[0]]
    opening = [period[1] for _, text in above if (period := _PERIOD.fullmatch(text))]
    opening += [
        text for line, text in above if is_date(text) and (dating.any() or line > table.line)
    ]
    if not opening or not is_time(opening[-1]):
        return table
    dates = np.array([opening[-1], *first[dating]], object)[np.cumsum(dating)]
    cells = np.column_stack([dates, table.cells])
    return replace(table, headings=["date", *table.headings], cells=cells).rows(~dating)
