"""Turns a table with a day in each row, and a column for each hour, into one of single hours."""

from __future__ import annotations

import re

import numpy as np

from pp_gasdyn._base.errors import InputError

from ..cells import is_missing
from ..table import HeadedRows, Label, listed
from .request import Request
from .stamps import has_clock, is_clock
from .timing import says_gas_day

_NUMBERED = re.compile(
    r"(h|he|hr|hh|p|qh|sp|period|hour|hour[ _]?ending|std|stunde)?[ _.]?(\d{1,3})([abx*])?(h)?",
    re.IGNORECASE,
)
_REPEATED = re.compile(r"(?<=\d)\s*(b|x|\*|\(?DST\)?)$", re.IGNORECASE)  # the second such hour
_PARTS_OF_A_DAY = (24, 25, 48, 50, 96, 100)  # the second of each pair has room for a clock change


def unfolded(table: HeadedRows, kinds: list[str], ask: Request) -> HeadedRows | None:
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
    extra = [k for k in hours if _REPEATED.search(str(table.headings[k]))]
    hours = _in_order(hours, extra)
    _require_day_start(table, table.headings[dates[0]], list(hours.values()), ask)
    rows = np.repeat(np.arange(len(table.lines)), len(hours))
    columns = np.tile(list(hours), len(table.lines))
    labels = np.array(list(hours.values()) * len(table.lines), object)
    cells = np.column_stack([table.cells[:, others][rows], labels, table.cells[rows, columns]])
    headings = [*(table.headings[column] for column in others), heading, "value"]
    origins = np.array(table.headings, object)[columns]
    # The column for the extra hour in autumn is empty on all other days.
    extra += [] if extra or len(hours) % 25 else list(hours)[len(hours) * 24 // 25 :]
    unused = np.isin(columns, extra) & np.array([is_missing(cell) for cell in cells[:, -1]])
    return HeadedRows(headings, table.line, cells, table.lines[rows], origins).rows(~unused)


def _in_order(hours: dict[int, str], extra: list[int]) -> dict[int, str]:
    """The columns of the repeated hour follow their twins, though a file may keep them last."""
    usual = [column for column in hours if column not in extra]
    times = {column: _REPEATED.sub("", text).lstrip("0") for column, text in hours.items()}
    twins = [k for k, column in enumerate(usual, 1) if extra and times[column] == times[extra[-1]]]
    order = [*usual[: twins[0]], *extra, *usual[twins[0] :]] if twins else hours
    return {column: hours[column] for column in order}


def _require_day_start(table: HeadedRows, heading: Label, labels: list[str], ask: Request) -> None:
    """Hours such as 6, ..., 23, 0, ..., 5 belong to two dates."""
    hours = [int(re.split(r"\D", label)[0]) for label in labels[:-1]]
    twelve_hour = any(re.search("[ap]", label, re.IGNORECASE) for label in labels)
    wraps = (np.diff(hours) < -12).any() and not twelve_hour
    if wraps and ask.day_start_h is None and not says_gas_day(heading):
        raise InputError(
            f"line {table.line}: the hours run from {labels[0]} on past midnight. Pass the hour "
            "at which each day begins, such as day_start_h=6."
        )


def _hours(headings: list[Label]) -> tuple[str, dict[int, str]]:
    """A heading for the new column of times, and its cell for each column of the file."""
    if clocks := {k: str(heading) for k, heading in enumerate(headings) if is_clock(heading)}:
        return "time", clocks
    found = {k: match for k, h in enumerate(headings) if (match := _NUMBERED.fullmatch(str(h)))}
    ending = any(re.match("he|hour.?e", match[0], re.IGNORECASE) for match in found.values())
    heading = "period" if len(found) > 26 else "hour ending" if ending else "hour"
    return heading, {k: str(int(match[2])) for k, match in found.items()}


def _fills_a_day(table: HeadedRows, hours: dict[int, str], ask: Request) -> bool:
    """Bare numbers may also be the indices of elements, which start at 0."""
    labels = list(dict.fromkeys(hours.values()))
    if any(map(is_clock, labels)):
        return len(labels) >= 12
    numbers = sorted(map(int, labels))
    if len(numbers) not in _PARTS_OF_A_DAY or numbers[-1] - min(numbers[0], 1) >= len(numbers):
        return False
    if all(isinstance(table.headings[column], int) for column in hours):
        as_hours = numbers[0] == 1 and len(numbers) <= 25
        ask.notes.append(
            f"the headings {numbers[0]} to {numbers[-1]} are taken as "
            f"{'hours of the day' if as_hours else 'elements'}. Pass day_rows=True for hours, or "
            "day_rows=False for elements."
        )
        return as_hours
    return True
