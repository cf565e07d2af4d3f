"""Reads a column of dates, clock times or intervals as it is written, before any time zone."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_DAY

from ..cells import Broken
from ..table import HeadedRows
from .zones import ABBREVIATION, offset_s, region_of

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WHOLE_MONTH = rf"(?:19|20)\d\d-(?:0[1-9]|1[0-2])|{_MONTH}[-\s]\d{{4}}"
_HALF = r"[ap]\.?m\.?"
_CLOCK = re.compile(
    rf"(?:(\d+) days?,? )?(\d{{1,4}})(?::([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)?\s*({_HALF})?",
    re.IGNORECASE,
)
_NAMED_ZONE = rf"\(?(?P<zone>{ABBREVIATION})(?P<pair>/[A-Z]+)?\)?|\(?DST\)?|\*|Uhr"
_UNDATED = re.compile(
    rf"(?P<clock>(?:\d+ days?,? )?\d+:[\d:.,]+(?:\s*{_HALF})?|\d\d?\s*{_HALF})"
    rf"\s*(?:(?P<offset>Z|\+\d\d:?\d\d)|{_NAMED_ZONE})?",
    re.IGNORECASE,
)
_DATED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?P<day>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|(?:\d\d?\.?[-\s]{_MONTH}|{_MONTH}\s\d\d?),?[-\s](?:\d{{4}}|\d\d)"
    rf"|(?:{_WHOLE_MONTH})$)"
    rf"(?:(?:T|,?\s+)(?P<clock>\d[\d:.,]*(?:\s*{_HALF})?)"
    rf"\s*(?:\(?(?:UTC|GMT)?(?P<offset>Z|[+-]\d\d?(?::?\d\d)?)\)?|{_NAMED_ZONE})?)?",
    re.IGNORECASE,
)
_UNTIL = re.compile(r"\s+(?:-|to|bis)\s+|\s*[–—]\s*|/(?=\d{4}-)|(?<=:\d\d)\s?-(?=\d)")


class _Stamp(NamedTuple):
    day: str = ""
    clock: str = ""
    offset: str = ""  # from UTC, in digits
    zone: str = ""  # an abbreviation
    pair: str = ""  # the summer's abbreviation, where the cell does not say which of both holds


def _stamp(text: str) -> _Stamp | None:
    match = _DATED.fullmatch(text) or _UNDATED.fullmatch(text)
    return None if match is None else _Stamp(**match.groupdict(""))


def _interval(text: str) -> tuple[_Stamp, _Stamp] | None:
    for dash in _UNTIL.finditer(text):
        start, end = _stamp(text[: dash.start()]), _stamp(text[dash.end() :])
        if start and end:
            return start, end
    return None


def _start(cell: Any) -> _Stamp:
    """Blank if the cell holds no time."""
    if not isinstance(cell, str):
        return _Stamp()
    return _stamp(cell) or (_interval(cell) or [_Stamp()])[0]


def is_time(cell: Any) -> bool:
    return any(_start(cell))


def is_clock(cell: Any) -> bool:
    """A time or an interval without a date."""
    start = _start(cell)
    return bool(start.clock) and not start.day


def is_date(cell: Any) -> bool:
    """A date without a time of day, or at midnight."""
    return bool(_start(cell).day) and not has_clock(cell)


def is_month(cell: str) -> bool:
    return re.fullmatch(_WHOLE_MONTH, cell, re.IGNORECASE) is not None


def has_clock(cell: Any) -> bool:
    """Whether a date has a time of day other than midnight."""
    return clock_s(_start(cell).clock or "0") != 0


def clock_s(text: str) -> float:
    """Seconds from midnight; NaN if it is no time."""
    match = _CLOCK.fullmatch(text)
    if match is None or (match[5] and int(match[2]) > 12):
        return np.nan
    days, hours, minutes, seconds, half = match.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half[0].lower() == "p")
    return (
        int(days) * S_PER_DAY + hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    )


def read_stamps(
    table: HeadedRows, column: int, dayfirst: bool | None, notes: list[str]
) -> pd.DataFrame:
    """For each row: `day`, `clock_s`, `offset_s`, `zone`, `length_s`, `line` and `text`.

    What a cell does not say is NaN, NaT or empty.
    """
    codes, cells = pd.factorize(table.cells[:, column])
    lines = table.lines[np.unique(codes, return_index=True)[1]]
    places = [f"line {line}: '{cell}'" for line, cell in zip(lines, cells, strict=True)]
    pairs = _pairs(list(cells), places)
    starts, ends = (pd.DataFrame([pair[side] for pair in pairs]) for side in (0, 1))
    stamps, last = _clocks(starts, places), _clocks(ends, places)
    if (starts.zone + starts.offset == "").all():  # an interval's zone may be written once
        stamps["zone"] = ends.zone
        stamps["offset_s"] = last.offset_s.where(ends.zone.map(lambda z: not region_of([z])))
    if (starts.offset != "").any() and ((unset := stamps.offset_s.isna()).any()):
        odd = places[np.argmax(unset != unset[0])]
        raise InputError(f"{odd}: only some dates have a UTC offset. Give all one, or none.")
    ends["day"] = ends.day.where(ends.day != "", starts.day)
    both = pd.concat([starts.day, ends.day]).tolist()
    days = _days(both, np.r_[stamps.clock_s, last.clock_s], places * 2, dayfirst, notes)
    stamps["day"], last["day"] = days[: len(cells)], days[len(cells) :]
    stamps["length_s"] = lengths_s(stamps, last).where([pair[1] != _Stamp() for pair in pairs])
    stamps["text"] = cells
    return stamps.iloc[codes].reset_index(drop=True).assign(line=table.lines)


def lengths_s(starts: pd.DataFrame, ends: pd.DataFrame) -> pd.Series:
    """On the wall clock. An end without a later date of its own may lie past midnight."""
    days_s = (ends.day - starts.day).dt.total_seconds().fillna(0.0)
    lengths = days_s + ends.clock_s - starts.clock_s
    return lengths.where(lengths > 0, lengths + S_PER_DAY)


def _pairs(cells: list[Any], places: list[str]) -> list[tuple[_Stamp, _Stamp]]:
    """The start and the end in each cell; the end is blank if there is none."""
    single = [_stamp(str(cell)) for cell in cells]
    dashed = _offsets_are_ends([stamp for stamp in single if stamp])
    pairs: list[tuple[_Stamp, _Stamp]] = []
    for cell, stamp, place in zip(cells, single, places, strict=True):
        pair = (stamp, _Stamp()) if stamp and not dashed else _interval(str(cell))
        if isinstance(cell, Broken):
            raise InputError(f"{place.partition(':')[0]}: {cell.complaint}")
        if cell == "":
            raise InputError(
                f"{place.partition(':')[0]}: has no time. Enter it, or delete the row if it holds "
                "units or totals."
            )
        dated = pairs[0][0].day if pairs else not is_clock(cell)
        if pair is None or bool(pair[0].day) != bool(dated):
            kind, form = ("date", "2025-01-31 13:30") if dated else ("time", "13:30")
            raise InputError(f"{place} is not a {kind}. Write it like {form}, or delete the row.")
        pairs.append(pair)
    return pairs


def _offsets_are_ends(stamps: list[_Stamp]) -> bool:
    """In 01:00-02:00, an end follows its start, while an offset from UTC hardly ever changes."""
    if not all(re.fullmatch(r"-\d\d?:\d\d", stamp.offset) for stamp in stamps):
        return False
    ends = {stamp.offset for stamp in stamps}
    lengths = {(clock_s(stamp.offset[1:]) - clock_s(stamp.clock)) % S_PER_DAY for stamp in stamps}
    return len(ends) > 2 or (len(ends) == 2 and len(lengths) == 1)


def _clocks(stamps: pd.DataFrame, places: list[str]) -> pd.DataFrame:
    times_s = stamps.clock.map({text: clock_s(text or "0") for text in set(stamps.clock)})
    if times_s.isna().any():
        raise InputError(f"{places[times_s.isna().argmax()]} is not a time. Write it like 13:30.")
    named = stamps.offset + stamps.zone.where(stamps.pair == "", "")
    offsets_s = named.map({text: offset_s(text) for text in set(named)})
    return pd.DataFrame({"clock_s": times_s, "offset_s": offsets_s, "zone": stamps.zone})


def _days(
    texts: list[str], clocks_s: Any, places: list[str], dayfirst: bool | None, notes: list[str]
) -> pd.DatetimeIndex:
    codes, distinct = pd.factorize(np.array(texts, object))
    if not texts[0]:
        return pd.DatetimeIndex([pd.NaT] * len(texts))
    if dayfirst is None and not any(re.match(r"\d\d?[-/]\d", text) for text in distinct):
        dayfirst = True  # nobody writes the month first with points
    readings = [
        pd.DatetimeIndex([_day(text, order) for text in distinct]).as_unit("ns")[codes]
        for order in ((True, False) if dayfirst is None else (dayfirst,))
    ]
    readings.sort(key=lambda days: np.count_nonzero(days.isna()))
    best, other = readings[0], readings[-1]
    if best.hasnans:
        raise InputError(f"{places[best.isna().argmax()]} is no valid date. Check it and dayfirst.")
    if other.hasnans or best.equals(other):
        return best
    place = places[(best != other).argmax()]
    running = [days for days in readings if _follow_each_other(days)]
    if len(running) != 1 or not np.any(clocks_s):
        raise InputError(
            f"{place} could have the day or the month first. Pass dayfirst=True or dayfirst=False."
        )
    notes.append(
        f"{place} is read as {running[0][(best != other).argmax()]:%d %B}, so that the days follow "
        f"each other. Pass dayfirst={running[0] is best} to confirm it."
    )
    return running[0]


def _follow_each_other(days: pd.DatetimeIndex) -> bool:
    return 1 < days.nunique() == (days.max() - days.min()).days + 1


def _day(text: str, dayfirst: bool) -> Any:
    fields = re.split(r"[-/.]", text)
    if len(fields) == 3 and all(field.isdecimal() for field in fields):
        year = "%Y" if len(fields[2]) == 4 else "%y"
        layout = f"%d %m {year}" if dayfirst else f"%m %d {year}"
        layout = "%Y %m %d" if len(fields[0]) == 4 else layout
        day = pd.to_datetime(" ".join(fields), format=layout, errors="coerce")
    else:
        day = pd.to_datetime(text, format="mixed", dayfirst=not text[:4].isdigit(), errors="coerce")
    return day if pd.Timestamp.min < day < pd.Timestamp.max else pd.NaT
