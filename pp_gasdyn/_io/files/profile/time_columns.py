"""Finds the columns that say when each row holds, and joins them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_DAY, S_PER_H

from ..table import HeadedRows, listed, words
from .numbered import counters_of, with_numbers
from .publishers import Layout, squashed
from .request import Request, as_list
from .serials import names_month, names_time
from .stamps import has_clock, is_clock, is_month, is_time, lengths_s, read_stamps
from .timing import Timing, past_midnight, says_end, says_gas_day, says_start
from .zones import ZONE_REMEDY, keep_one_time, offset_s, region_of, stated_zone, zone_in

_ABOUT_THE_FILE = re.compile(r"updat|publi|creat|modif|issue|version|export|retriev")
_ZONES = re.compile(r"(time|zeit)?zone|tz|(utc|gmt)offset")
_GAS_DAY_START_H = 6


def read_timing(
    table: HeadedRows, kinds: list[str], titles: list[str], ask: Request, layout: Layout
) -> Timing | None:
    """None if no column holds dates or clock times."""
    every = [column for column, kind in enumerate(kinds) if kind == "time"]
    counters, hours = counters_of(table, kinds)
    named = [table.find(heading, "time") for heading in as_list(ask.time)]
    usual = [column for column in every if squashed(table.headings[column]) == layout.time]
    timed = [column for column in named if column in every] if named else usual or every
    if not timed:
        return None
    main, clocks = _choose(table, timed)
    _note_other_times(table, [c for c in every if c not in main + clocks], ask, layout)
    dayfirst = layout.dayfirst if ask.dayfirst is None else ask.dayfirst
    stamps = _stamps(table, main, dayfirst, ask)
    headings = [table.headings[column] for column in [*clocks[:1], *main, *hours]]
    timing = _zoned(Timing(stamps, [*every, *named]), headings, titles, ask, layout)
    if ask.timezone is not None and not timing.dated:
        raise InputError(
            f"line {table.lines[0]}: '{stamps.text[0]}' has no date. Add the dates, or leave "
            "timezone out."
        )
    whole_days = timing.dated and not stamps.clock_s.any() and stamps.offset_s.isna().all()
    if whole_days:
        timing = replace(timing, day_start_s=_day_start_s(table.headings[main[0]], ask, layout))
        numbers = [c for c in named if c not in every] if named else counters
        if clocks:
            timing = _with_clocks(timing, _stamps(table, clocks, None, ask))
        elif numbers and (named or hours or stamps.day.duplicated().any()):
            return _with_zone_column(with_numbers(timing, table, numbers, ask), table, kinds, ask)
        else:
            stamps["clock_s"] = timing.day_start_s
            if _are_months(stamps, headings[0], ask, layout):
                stamps["day"] -= pd.to_timedelta(stamps.day.dt.day - 1, unit="D")
                stamps["length_s"] = stamps.day.dt.days_in_month * S_PER_DAY
                return timing
    elif len(every) > 1:  # the hour's number only repeats what is known
        timing = replace(timing, columns=[*timing.columns, *hours])
    timing = _with_zone_column(timing, table, kinds, ask)
    spans = bool(timing.stamps.length_s.notna().any())
    ending = not spans and _is_ending(timing, headings[0], ask, layout, whole_days and not clocks)
    return replace(timing, ending=ending, spans=spans or ending)


def _note_other_times(table: HeadedRows, others: list[int], ask: Request, layout: Layout) -> None:
    headings = [table.headings[column] for column in others]
    odd = [h for h in headings if not (any(map(names_time, words(h))) or says_end(h))]
    odd = [heading for heading in odd if not _ABOUT_THE_FILE.search(str(heading).lower())]
    if odd and not layout.publisher and ask.columns is None:
        ask.notes.append(f"there are dates or times under {listed(odd)}, which is left out.")


def _zoned(
    timing: Timing, headings: list[Any], titles: list[str], ask: Request, layout: Layout
) -> Timing:
    """What the file states comes before its publisher's habit, and that before the keyword."""
    stamps = timing.stamps
    stated = stated_zone(headings, titles if timing.dated else [], ask.timezone, ask.notes)
    bare = stamps[["offset_s", "length_s"]].isna().all(axis=None) and not layout.ending
    zone = stated or layout.zone or region_of(stamps.zone.unique())
    usual = None if zone or stamps.offset_s.notna().any() else layout.clock
    if usual and ask.timezone and not keep_one_time(usual, ask.timezone):
        ask.notes.append(
            f"its dates are taken to be in {ask.timezone}, but {layout.publisher} writes them in "
            f"{usual}. Pass timezone='{usual}', unless they were changed."
        )
    return replace(timing, zone=zone or ask.timezone, zone_in_heading=bool(stated and bare))


def _with_zone_column(timing: Timing, table: HeadedRows, kinds: list[str], ask: Request) -> Timing:
    """A column such as 'Time Zone', with EST or EDT in each row."""
    for column, heading in enumerate(table.headings):
        if not _ZONES.fullmatch(squashed(heading)) or kinds[column] != "text":
            continue
        cells, stamps = pd.Series(table.cells[:, column]).astype(str), timing.stamps
        offsets_s = cells.map({text: offset_s(text) for text in set(cells)})
        if squashed(heading) == "zone" and (offsets_s.isna().any() or "WEST" in set(cells)):
            continue  # of a market
        zones = {zone_in(text, ask.timezone) for text in set(cells)}
        if not timing.dated or stamps.offset_s.notna().any() or timing.zone != ask.timezone:
            return timing  # the times name their zone themselves
        if offsets_s.notna().all() and (offsets_s.nunique() > 1 or None in zones):
            zones = {region_of(cells.unique())}
            stamps = stamps if timing.numbered and any(zones) else stamps.assign(offset_s=offsets_s)
        elif len(zones) > 1 or None in zones:
            ask.notes.append(f"the zones under '{heading}' are not read. Pass {ZONE_REMEDY}.")
            return timing
        columns = [*timing.columns, column]
        return replace(
            timing, stamps=stamps, columns=columns, zone=zones.pop(), zone_in_heading=True
        )
    return timing


def _are_months(stamps: pd.DataFrame, heading: Any, ask: Request, layout: Layout) -> bool:
    """A sheet that shows a month may hold its first day, its 15th or its last."""
    days = stamps.day.dt
    if all(map(is_month, stamps.text.unique())):
        return True
    if stamps.length_s.notna().any() or ask.stamps is not None:
        return False
    middle, headed = (days.day == 15).all(), names_month(heading)
    if headed and (days.day == 1).all():
        return True
    if (headed and (middle or days.is_month_end.all())) or (layout.mid_month and middle):
        ask.notes.append(
            f"each date under '{heading}' is taken to stand for its whole month. Pass "
            "stamps='start' if its row starts on that day."
        )
        return True
    if middle and stamps.day.nunique() > 2:
        ask.notes.append(
            f"each row is taken to start on the 15th under '{heading}'. If it stands for its whole "
            "month, head the column 'month'."
        )
    return False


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


def _day_start_s(heading: Any, ask: Request, layout: Layout) -> float:
    if ask.day_start_h is not None:
        return ask.day_start_h * S_PER_H
    if not says_gas_day(heading):
        if layout.gas_day_h:
            ask.notes.append(
                f"its days are taken to start at midnight, but those of {layout.publisher} are gas "
                f"days. Pass day_start_h={layout.gas_day_h}."
            )
        return 0.0
    ask.notes.append(
        f"the days under '{heading}' are taken to start at {_GAS_DAY_START_H}:00. Pass "
        f"day_start_h={_GAS_DAY_START_H} to confirm it, or another hour."
    )
    return _GAS_DAY_START_H * S_PER_H


def _with_clocks(timing: Timing, clocks: pd.DataFrame) -> Timing:
    stamps = timing.stamps.assign(
        clock_s=past_midnight(timing.stamps.day, clocks.clock_s.to_numpy(), timing.day_start_s),
        length_s=clocks.length_s,
        offset_s=clocks.offset_s,
        text=timing.stamps.text.str.removesuffix("T00:00:00") + " " + clocks.text,
    )
    return replace(timing, stamps=stamps, zone=region_of(clocks.zone.unique()) or timing.zone)


def _is_ending(timing: Timing, heading: Any, ask: Request, layout: Layout, days: bool) -> bool:
    if ask.stamps is not None:
        return ask.stamps == "end"
    if says_end(heading) and days:
        ask.notes.append(
            f"each row is taken to start on its date under '{heading}'. Pass stamps='end' if it "
            "ends as that day begins."
        )
    if says_end(heading) or layout.ending:
        return not days
    clocks_s = np.unique(timing.stamps.clock_s)
    if says_start(heading):
        return False
    evenly = len(clocks_s) >= 24 and (np.diff(clocks_s) == clocks_s[0]).all()
    if evenly and clocks_s[-1] == S_PER_DAY:
        ask.notes.append(
            f"the times under '{heading}' run to 24:00, so each is taken as the end of its row. "
            "Pass stamps='end' to confirm it, or stamps='start'."
        )
        return True
    order = timing.stamps.sort_values(["day", "clock_s"]).clock_s.to_numpy()
    if timing.dated and len(clocks_s) >= 24 and (order[0], order[-1]) == (clocks_s[1], 0):
        ask.notes.append(
            f"the times under '{heading}' begin one step after midnight and end at midnight, but "
            "each is taken as the start of its row. Pass stamps='end' if it is the end."
        )
    return False
