"""Finds the columns that say when each row holds, and joins them."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_DAY, S_PER_H

from ..numbers import number
from ..table import HeadedRows, listed, words
from .request import Custom, Request, as_list, squashed
from .stamps import has_clock, is_clock, is_time, lengths_s, read_stamps
from .zones import region_of, zone_in

_START = re.compile(r"start\w*|begin\w*|from|von|anfang|hb")
_END = re.compile(r"end(ing|ed|e|time|date)?|\w+ending|hourend|(period)?to|until|bis|he|datumbis")
_ABOUT_THE_FILE = re.compile(r"updat|publi|creat|modif|issue|version|export|retriev")
_HOUR = re.compile(
    r"(delivery|oper|opr|trading|gas)?(hours?|hr|h|he|stunde|hora|heure|ora)"
    r"(ending|end|beginning|starting|start|number|no|ofday)?"
)
_PERIOD = re.compile(r"(delivery|settlement|trading)?(period|interval|quarterhour|viertelstunde)")
_GAS_DAY_START_H = 6


@dataclass(frozen=True)
class Timing:
    stamps: pd.DataFrame  # a row for each of the table's, as `read_stamps` gives them
    columns: list[int]  # all that tell the time, used or not
    zone: Any = None  # of the wall clock
    zone_in_heading: bool = False  # and nothing else in the file speaks of zones or intervals
    ending: bool = False  # a stamp says when its row ends
    numbered: bool = False  # the clock times come from the numbers of hours
    day_start_s: float = 0.0
    spans: bool = False  # the file says how long its rows last

    @property
    def dated(self) -> bool:
        return bool(self.stamps.day.notna().iloc[0])

    @property
    def on_the_clock(self) -> bool:
        """Times of day, as opposed to dates and to durations such as '0 days 06:00'."""
        return not self.dated and "day" not in self.stamps.text[0]


def says_end(heading: Any) -> bool:
    found = words(heading)
    return any(map(_END.fullmatch, found)) and not any(map(_START.fullmatch, found))


def says_gas_day(heading: Any) -> bool:
    return re.search("gasday|gastag", squashed(heading)) is not None


def read_timing(table: HeadedRows, kinds: list[str], ask: Request, custom: Custom) -> Timing | None:
    """None if no column holds dates or clock times."""
    every = [column for column, kind in enumerate(kinds) if kind == "time"]
    counters, hours = _counters(table, kinds)
    named = [table.find(heading, "time") for heading in as_list(ask.time)]
    timed = [column for column in named if column in every] if named else every
    if not timed:
        return None
    main, clocks = _choose(table, timed)
    dayfirst = custom.dayfirst if ask.dayfirst is None else ask.dayfirst
    stamps = _stamps(table, main, dayfirst, ask)
    headings = [table.headings[column] for column in [*clocks[:1], main[0], *hours]]
    zone = next(filter(None, (zone_in(heading, ask.timezone) for heading in headings)), None)
    plain = zone and custom == Custom() and stamps[["offset_s", "length_s"]].isna().all(axis=None)
    zone = zone or custom.zone or region_of(stamps.zone.unique()) or ask.timezone
    timing = Timing(stamps, [*every, *named], zone, bool(plain))
    if ask.timezone is not None and not timing.dated:
        raise InputError(
            f"line {table.lines[0]}: '{stamps.text[0]}' has no date. Add the dates, or leave "
            "timezone out."
        )
    whole_days = timing.dated and not stamps.clock_s.any() and stamps.offset_s.isna().all()
    if whole_days:
        timing = replace(timing, day_start_s=_day_start_s(table.headings[main[0]], ask))
        numbers = [c for c in named if c not in every] if named else counters
        if clocks:
            timing = _with_clocks(timing, _stamps(table, clocks, None, ask))
        elif numbers and (named or hours or stamps.day.duplicated().any()):
            return _with_numbers(timing, table, numbers, ask)
        else:
            stamps["clock_s"] = timing.day_start_s
    elif len(every) > 1:  # the hour's number only repeats what is known
        timing = replace(timing, columns=[*timing.columns, *hours])
    spans = bool(timing.stamps.length_s.notna().any())
    ending = not spans and _is_ending(timing, headings[0], ask, custom, whole_days and not clocks)
    return replace(timing, ending=ending, spans=spans or ending)


def _counters(table: HeadedRows, kinds: list[str]) -> tuple[list[int], list[int]]:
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


def _choose(table: HeadedRows, timed: list[int]) -> tuple[list[int], list[int]]:
    """The columns of the start and perhaps the end; and those of clock times that go with them."""
    about = [c for c in timed if _ABOUT_THE_FILE.search(str(table.headings[c]).lower())]
    timed = [column for column in timed if column not in about] or timed
    first = {c: next(filter(is_time, table.cells[:, c]), "") for c in timed}
    clocks = [column for column in timed if is_clock(first[column])]
    dates = [column for column in timed if column not in clocks]
    full = [column for column in dates if any(map(has_clock, set(table.cells[:, column])))]
    in_utc = [c for c in full if zone_in(table.headings[c], None) == "UTC"]
    main = in_utc or full or dates or clocks
    clocks = clocks if dates and not full else []
    if clocks and len(main) == 2:  # a date for the start and one for the end
        main = [column for column in main if not says_end(table.headings[column])] or main
    return _start_and_end(table, main), _start_and_end(table, clocks)


def _start_and_end(table: HeadedRows, columns: list[int]) -> list[int]:
    if len(columns) < 2:
        return columns
    start, end, *others = sorted(columns, key=lambda column: says_end(table.headings[column]))
    headed = says_end(table.headings[end]) and not says_end(table.headings[start])
    starts, ends = table.cells[:, start], table.cells[:, end]
    chained = (ends[:-1] == starts[1:]).all() or (ends[1:] == starts[:-1]).all()
    if others or not (headed or chained):
        raise InputError(
            f"line {table.line}: {listed(table.headings[column] for column in columns)} all hold "
            "times. Pass the heading of the one to use as time=."
        )
    return [start, end]


def _stamps(
    table: HeadedRows, columns: list[int], dayfirst: bool | None, ask: Request
) -> pd.DataFrame:
    stamps = read_stamps(table, columns[0], dayfirst, ask.notes)
    if len(columns) == 2:
        try:
            stamps["length_s"] = lengths_s(stamps, read_stamps(table, columns[1], dayfirst, []))
        except InputError:  # such as an open end; the starts say enough
            stamps["length_s"] = np.inf
    return stamps


def _day_start_s(heading: Any, ask: Request) -> float:
    if ask.day_start_h is not None:
        return ask.day_start_h * S_PER_H
    if not says_gas_day(heading):
        return 0.0
    ask.notes.append(
        f"the days under '{heading}' are taken to start at {_GAS_DAY_START_H}:00. Pass "
        f"day_start_h={_GAS_DAY_START_H} to confirm it, or another hour."
    )
    return _GAS_DAY_START_H * S_PER_H


def _past_midnight(days: pd.Series, clocks_s: Array, day_start_s: float) -> Array:
    """The small hours of a gas day, and a 00:00 that closes its day, lie on the next date."""
    first_day_s = clocks_s[(days == days.min()).to_numpy()]
    opening_s = first_day_s[-1 if np.sign(np.diff(first_day_s)).sum() < 0 else 0]
    if opening_s == 0:
        return clocks_s
    closes = opening_s > day_start_s and day_start_s in first_day_s and len(set(first_day_s)) > 2
    return clocks_s + S_PER_DAY * ((clocks_s < day_start_s) | (closes & (clocks_s == day_start_s)))


def _with_clocks(timing: Timing, clocks: pd.DataFrame) -> Timing:
    stamps = timing.stamps.assign(
        clock_s=_past_midnight(timing.stamps.day, clocks.clock_s.to_numpy(), timing.day_start_s),
        length_s=clocks.length_s,
        offset_s=clocks.offset_s,
        text=timing.stamps.text.str.removesuffix("T00:00:00") + " " + clocks.text,
    )
    return replace(timing, stamps=stamps, zone=region_of(clocks.zone.unique()) or timing.zone)


def _whole_numbers(table: HeadedRows, column: int, most: int) -> Array:
    cells = table.cells[:, column]
    values = np.array([number(str(cell).rstrip("*"), ".") for cell in cells])
    bad = ~np.isin(values, np.arange(most + 1))
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row, column)}: '{cells[row]}' does not number a part of the day. "
            f"Give whole numbers up to {most}, or times like 13:30."
        )
    return values


def _with_numbers(timing: Timing, table: HeadedRows, columns: list[int], ask: Request) -> Timing:
    """A date beside the number of an hour or a shorter period, or beside both."""
    column, *parts = sorted(columns, key=lambda column: not _is_hour(table.headings[column]))
    heading, stamps = table.headings[column], timing.stamps
    hourly = _is_hour(heading)
    numbers = _whole_numbers(table, column, 25 if hourly else 300)
    step_s = S_PER_H if hourly else _period_s(table, column, numbers)
    clocks_s = (numbers - _first_number(table, column, numbers, step_s, ask)) * step_s
    if hourly and timing.day_start_s in clocks_s[[0, -1]]:  # these are hours on the clock
        clocks_s = _past_midnight(stamps.day, clocks_s, timing.day_start_s)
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
    if numbers.min() == 0 and not says_end(heading) or any(map(_START.fullmatch, words(heading))):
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


def _is_ending(timing: Timing, heading: Any, ask: Request, custom: Custom, days: bool) -> bool:
    if ask.stamps is not None:
        return ask.stamps == "end"
    if says_end(heading) and days:
        ask.notes.append(
            f"each row is taken to start on its date under '{heading}'. Pass stamps='end' if it "
            "ends as that day begins."
        )
    if says_end(heading) or custom.ending:
        return not days
    clocks_s = np.unique(timing.stamps.clock_s)
    evenly = len(clocks_s) >= 24 and (np.diff(clocks_s) == clocks_s[0]).all()
    if evenly and clocks_s[-1] == S_PER_DAY and not any(map(_START.fullmatch, words(heading))):
        ask.notes.append(
            f"the times under '{heading}' run to 24:00, so each is taken as the end of its row. "
            "Pass stamps='end' to confirm it, or stamps='start'."
        )
        return True
    return False
