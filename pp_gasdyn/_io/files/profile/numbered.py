"""Times of day that a file gives as the number of an hour or a shorter period."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_DAY, S_PER_H

from ..numbers import number
from ..table import HeadedRows
from .publishers import squashed
from .request import Request
from .timing import Timing, past_midnight, says_end, says_start

_HOUR = re.compile(
    r"(delivery|oper|opr|trading|gas)?(hours?|hr|h|he|stunde|hora|heure|ora)"
    r"(ending|end|beginning|starting|start|number|no|ofday)?"
)
_PERIOD = re.compile(r"(delivery|settlement|trading)?(period|interval|quarterhour|viertelstunde)")


def counters_of(table: HeadedRows, kinds: list[str]) -> tuple[list[int], list[int]]:
    """The columns that may number the parts of a day, and those of them that surely do.

    "H" and "Period" could be the names of elements, so they count only where dates repeat.
    """
    numeric = [(c, heading) for c, heading in enumerate(table.headings) if kinds[c] == "number"]
    counters = [(column, heading) for column, heading in numeric if _is_counter(heading)]
    hours = [column for column, heading in counters if _is_hour(heading) and len(str(heading)) > 1]
    return [column for column, _ in counters], hours


def _is_hour(heading: Any) -> bool:
    return _HOUR.fullmatch(squashed(heading)) is not None


def _is_counter(heading: Any) -> bool:
    return _is_hour(heading) or _PERIOD.fullmatch(squashed(heading)) is not None


def _whole_numbers(table: HeadedRows, column: int, most: int) -> Array:
    cells = table.cells[:, column]
    values = np.array([number(str(cell).rstrip("*X"), ".") for cell in cells])
    bad = ~np.isin(values, np.arange(most + 1))
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row, column)}: '{cells[row]}' does not number a part of the day. "
            f"Give whole numbers up to {most}, or times like 13:30."
        )
    return values


def with_numbers(timing: Timing, table: HeadedRows, columns: list[int], ask: Request) -> Timing:
    """A date beside the number of an hour or a shorter period, or beside both."""
    column, *parts = sorted(columns, key=lambda column: not _is_hour(table.headings[column]))
    heading, stamps = table.headings[column], timing.stamps
    hourly = _is_hour(heading)
    numbers = _whole_numbers(table, column, 25 if hourly else 300)
    step_s = S_PER_H if hourly else _period_s(table, column, numbers)
    clocks_s = (numbers - _first_number(table, column, numbers, step_s, ask)) * step_s
    if hourly and _closes_on_next_date(stamps.day, numbers):
        stamps = stamps.assign(day=stamps.day - pd.to_timedelta(1 * (numbers == 24), unit="D"))
    if hourly and timing.day_start_s in clocks_s[[0, -1]]:  # these are hours on the clock
        clocks_s = past_midnight(stamps.day, clocks_s, timing.day_start_s)
    else:
        clocks_s = clocks_s + timing.day_start_s
    if hourly and parts:
        within = _whole_numbers(table, parts[0], 12)
        step_s /= within.max() - within.min() + 1
        clocks_s += (within - within.min()) * step_s
    texts = stamps.text.str.removesuffix("T00:00:00") + [f", {heading} {n:g}" for n in numbers]
    stamps = stamps.assign(clock_s=clocks_s, length_s=step_s, text=texts)
    columns = [*timing.columns, *columns]
    return replace(timing, stamps=stamps, columns=columns, numbered=True)


def _closes_on_next_date(days: pd.Series, numbers: Array) -> bool:
    """Whether hour 24 stands beside hour 23, but bears the date on which it ends."""
    last = numbers == 24
    others = pd.DataFrame({"day": days, "number": numbers})[~last].reindex(days.index)
    beside = (rows[last].dropna() for rows in (others.ffill(), others.bfill()))
    return any(
        len(rows)
        and (rows.number == 23).all()
        and ((days[rows.index] - rows.day).dt.days == 1).all()
        for rows in beside
    )


def _period_s(table: HeadedRows, column: int, numbers: Array) -> float:
    count = numbers.max() + (numbers.min() == 0)
    for per_hour in (1, 2, 4, 6, 12):
        if count / per_hour in (23, 24, 25):
            return S_PER_H / per_hour
    raise InputError(
        f"line {table.line}: the numbers under '{table.headings[column]}' end at "
        f"{numbers.max():g}, which does not show how long one lasts. Give a whole day."
    )


def _first_number(
    table: HeadedRows, column: int, numbers: Array, step_s: float, ask: Request
) -> int:
    """1 if a number says when its row ends, 0 if it says when it starts."""
    heading = table.headings[column]
    if ask.stamps is not None:
        return int(ask.stamps == "end")
    if numbers.min() == 0 and not says_end(heading) or says_start(heading):
        return 0
    if says_end(heading) or numbers.max() * step_s >= S_PER_DAY:
        return 1
    if numbers.min() == 1:
        ask.notes.append(
            f"1 under '{heading}' is taken as the first of the day. Pass stamps='end' to confirm "
            "it, or stamps='start' if they are counted from 0."
        )
        return 1
    raise InputError(
        f"line {table.line}: the numbers under '{heading}' could count from 0 or from 1. "
        "Pass stamps='start' for 0, or stamps='end' for 1."
    )
