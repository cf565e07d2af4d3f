"""Time zones: those that headings and cells name, and local times at a clock change."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.nets.profiles.times import skipped_hour

from ..table import words

# A region's abbreviations in winter, in summer and all year round, and its hours ahead in winter.
_REGIONS = {
    "Europe/Lisbon": ("WET", "WEST", "", 0),
    "Europe/London": ("", "BST", "", 0),
    "Europe/Brussels": ("CET", "CEST", "", 1),
    "Europe/Berlin": ("MEZ", "MESZ", "", 1),
    "Europe/Athens": ("EET", "EEST", "", 2),
    "America/New_York": ("EST", "EDT", "EPT", -5),
    "America/Chicago": ("CST", "CDT", "CPT", -6),
    "America/Denver": ("MST", "MDT", "MPT", -7),
    "America/Los_Angeles": ("PST", "PDT", "PPT", -8),
    "Australia/Sydney": ("AEST", "AEDT", "", 10),
}
_REGION_OF = {name: region for region, names in _REGIONS.items() for name in names[:3] if name}
_HOURS_AHEAD = {"UTC": 0, "GMT": 0, "Z": 0} | {
    name: hours + summer
    for *names, _, hours in _REGIONS.values()
    for summer, name in enumerate(names)
    if name
}
ABBREVIATION = "|".join(["UTC", "GMT", *_REGION_OF])
_AREAS = "Africa|America|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US"
_FULL_NAME = re.compile(rf"\b(?:{_AREAS})/[A-Z][\w/+-]+")
# A title that may name the zone of the rows, and not that of the time when the file was made.
_ANNOUNCED = re.compile(
    r"\d:00 - .*\d:00|^(?!.*\d:\d\d\W*[A-Z]{3}).*"
    r"((?i:\b(time\s?zone|tz|times?|dates?|hours?|\w*stamps|zeit\w*)\b)"
    rf"|\((?!WE)({ABBREVIATION})\b)"
)
ZONE_REMEDY = "timezone, such as 'Europe/Berlin' or 'America/Chicago'"


def check_zone(timezone: str) -> None:
    try:
        pd.Timestamp(0, tz=timezone)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"timezone={timezone!r} is unknown. Try 'Europe/Berlin'.") from None


def offset_s(text: str) -> float:
    """Of '+01:00' or 'CEST'; NaN if it is not fixed."""
    if match := re.fullmatch(r"([+-])(\d\d?):?(\d\d)?", text):
        return int(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return 3600 * _HOURS_AHEAD.get(text.upper(), np.nan)


def region_of(abbreviations: Any) -> str | None:
    """The zone that cells such as '02:00 CEST' are in."""
    return next((_REGION_OF[n.upper()] for n in abbreviations if n.upper() in _REGION_OF), None)


def zone_in(heading: Any, timezone: str | None) -> Any:
    """The zone that a heading names, or None."""
    if (named := _FULL_NAME.search(str(heading))) and named[0] in available_timezones():
        return named[0]
    if match := re.search(r"(?:UTC|GMT)\s?([+-]\d\d?(?::?\d\d)?)", str(heading), re.IGNORECASE):
        return dt.timezone(dt.timedelta(seconds=offset_s(match[1])))
    said = words(re.sub("[Ww]est|[Ww]et", "", str(heading)))  # as words, these are no zones
    names = [word.upper() for word in said if re.fullmatch(ABBREVIATION, word.upper())]
    region = region_of(names)
    if region is None:
        return "UTC" if names else None
    *_, all_year, hours = _REGIONS[region]
    # People write CET or EST for the local clock too; a zone that fits says which is meant.
    if timezone and min(_hours_ahead(timezone)) == hours:
        return timezone
    if not region.startswith("Europe") and len(names) == 1 and names[0] != all_year:
        return dt.timezone(dt.timedelta(seconds=offset_s(names[0])))  # as some markets keep it
    return region


def _hours_ahead(zone: Any) -> list[float]:
    days = pd.DatetimeIndex(["2025-01-15", "2025-07-15"])
    return list((days - days.tz_localize(zone).tz_convert(None)) / pd.Timedelta(hours=1))


def keep_one_time(zone: Any, other: Any) -> bool:
    return _hours_ahead(zone) == _hours_ahead(other)


def stated_zone(
    headings: Iterable[Any], titles: Iterable[str], timezone: str | None, notes: list[str]
) -> Any:
    """The zone that the headings of the times name, or else a title. An unknown one is noted."""
    said = [
        re.sub(r"(?<!/)\bWES?T\b(?!/|$)|\b[Ee]st\b", "", t) for t in titles if _ANNOUNCED.search(t)
    ]
    texts = [*map(str, headings), *said]  # those are words more often than zones
    zone = next(filter(None, (zone_in(text, timezone) for text in texts)), None)
    for text in texts if zone is None and timezone is None else ():
        if unknown := re.search(r"(?:[(\[]|\bin |: ?)([A-Z]{1,3}[SD]?T|MSK)\b", text):
            notes.append(
                f"'{unknown[1]}' in '{text}' is no zone that is known. Pass {ZONE_REMEDY}."
            )
    return zone


def place(stamps: pd.DataFrame, row: Any) -> str:
    return f"line {stamps.line.iloc[row]}: '{stamps.text.iloc[row]}'"


def localized(wall: pd.DatetimeIndex, stamps: pd.DataFrame, zone: Any) -> pd.DatetimeIndex:
    """The instants of times on the wall clock, oldest first. A row's own offset comes first."""
    stated = stamps.offset_s.notna().to_numpy()
    if zone is None and not stated.any():
        if (row := skipped_hour(wall)) is not None:
            raise InputError(
                f"{place(stamps, row)} follows a missing hour, which may be a clock change. "
                f"Pass {ZONE_REMEDY}, or 'UTC' if the clock did not change."
            )
        return wall
    exact = (wall - pd.to_timedelta(stamps.offset_s.to_numpy(), unit="s")).tz_localize("UTC")
    if stated.all():
        return exact.tz_convert(zone or "UTC")
    if zone is None:
        raise InputError(
            f"{place(stamps, np.argmax(stated != stated[0]))}: only some dates have a UTC offset. "
            "Give all one, or none."
        )
    # The repeated hour is summer time until the clock steps back.
    winter = np.r_[False, wall.values[1:] <= np.maximum.accumulate(wall.values)[:-1]]
    local = wall.tz_localize(zone, ambiguous=~winter, nonexistent="NaT")
    local = local.where(~stated, exact.tz_convert(zone))
    if local.hasnans:
        raise InputError(
            f"{place(stamps, local.isna().argmax())} does not exist in {zone}. "
            "If the file ignores clock changes, pass a fixed timezone, such as 'Etc/GMT-1'."
        )
    twofold = wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() & ~stated
    unsettled = twofold & ~wall.normalize().isin(wall[winter].normalize())
    if unsettled.any():
        raise InputError(
            f"{place(stamps, unsettled.argmax())} comes twice in {zone}, but once in the file. "
            "Add the other row, or write the dates with their UTC offsets."
        )
    return local
