"""Turns a table with a day in each row, and a column for each hour, into one of single hours."""

from __future__ import annotations

import re

import numpy as np

from pp_gasdyn._base.errors import InputError

from ..cells import is_missing
from ..table import Label, Table, listed
from .request import Request
from .stamps import has_clock, is_clock

_NUMBERED = re.compile(
    r"(h|he|hr|hour|hour[ _]?ending|std|stunde)?[ _.]?(\d\d?)([ab*])?(h)?", re.IGNORECASE
)


def unfolded(table: Table, kinds: list[str], ask: Request) -> Table | None:
    """None if the table has another layout."""
    dates = [column for column, kind in enumerate(kinds) if kind == "time"]
    daily = len(dates) == 1 and not any(map(has_clock, set(table.cells[:, dates[0]])))
    heading, hours = _hours(table.headings) if daily else ("", {})
    if ask.day_rows and not hours:
        raise InputError(
            f"line {table.line}: day_rows=True needs one column of dates, and columns headed by "
            "hours such as 1, H01 or 00:00. Leave it out."
        )
    if ask.day_rows is False or not (ask.day_rows or _fills_a_day(table, hours, ask)):
        return None
    others = [k for k, kind in enumerate(kinds) if k not in hours and kind in ("time", "text")]
    if spare := [h for k, h in enumerate(table.headings) if k not in hours and k not in others]:
        ask.notes.append(f"only the hours of the day are read, so not {listed(spare)}.")
    rows = np.repeat(np.arange(len(table.lines)), len(hours))
    columns = np.tile(list(hours), len(table.lines))
    labels = np.array(list(hours.values()) * len(table.lines), object)
    cells = np.column_stack([table.cells[:, others][rows], labels, table.cells[rows, columns]])
    headings = [*(table.headings[column] for column in others), heading, "value"]
    origins = np.array(table.headings, object)[columns]
    # The column for the extra hour in autumn is empty on all other days.
    extra = [k for k in hours if re.search(r"(?<!\d)25$|[b*]$", str(table.headings[k]).lower())]
    unused = np.isin(columns, extra) & np.array([is_missing(cell) for cell in cells[:, -1]])
    return Table(headings, table.line, cells, table.lines[rows], origins).rows(~unused)


def _hours(headings: list[Label]) -> tuple[str, dict[int, str]]:
    """A heading for the new column of times, and its cell for each column of the file."""
    if clocks := {k: str(heading) for k, heading in enumerate(headings) if is_clock(heading)}:
        return "time", clocks
    found = {k: match for k, h in enumerate(headings) if (match := _NUMBERED.fullmatch(str(h)))}
    ending = any(re.match("he|hour.?e", match[0], re.IGNORECASE) for match in found.values())
    return "hour ending" if ending else "hour", {k: str(int(m[2])) for k, m in found.items()}


def _fills_a_day(table: Table, hours: dict[int, str], ask: Request) -> bool:
    """Bare numbers may also be the indices of elements, which start at 0."""
    labels = list(dict.fromkeys(hours.values()))
    if any(map(is_clock, labels)):
        return len(labels) >= 12
    numbers = sorted(map(int, labels))
    if numbers not in (list(range(24)), list(range(1, 25)), list(range(1, 26))):
        return False
    if all(isinstance(table.headings[column], int) for column in hours):
        as_hours = numbers[0] == 1
        ask.notes.append(
            f"the headings {numbers[0]} to {numbers[-1]} are taken as "
            f"{'hours of the day' if as_hours else 'elements'}. Pass day_rows=True for hours, or "
            "day_rows=False for elements."
        )
        return as_hours
    return True
