"""What publishers leave unsaid in their files. A new publisher is a new row of `LAYOUTS`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..table import words


class Layout(NamedTuple):
    """These habits count only where neither the file nor a keyword decides."""

    publisher: str = ""
    marks: str = ""  # patterns, each of which one heading fits once it is `squashed`
    dayfirst: bool | None = None
    decimal: str | None = None
    time: str | None = None  # the squashed heading of the times, among several
    names: str | None = None  # and that of the series' names
    ending: bool = False  # a time says when its row ends
    zone: str | None = None  # of the dates, whatever zone is asked for
    clock: str | None = None  # the zone that is usually asked for; another gets a warning
    gas_day_h: int | None = None  # when its days begin; midnight gets a warning
    unit: str | None = None  # of all its series
    mid_month: bool = False  # the 15th stands for its month
    days_across: bool = False  # a column for each date, and a row for each hour


_BERLIN, _LONDON, _NEM = "Europe/Berlin", "Europe/London", "Etc/GMT-10"
_CENTRAL, _EASTERN = "America/Chicago", "America/New_York"
_AUTHORITY = "balancingauthority"
# The first that fits is taken.
LAYOUTS = (
    Layout("ENTSO-E", "mtu", True, "."),
    Layout("ENTSOG", "periodfrom pointlabel", True, names="pointlabel"),
    Layout("SMARD", "datumvon datumbis", True, ","),
    Layout("SMARD", "datum anfang ende", True, ","),
    Layout("EIA", f"{_AUTHORITY} .*endofhour", False, ".", names=_AUTHORITY, ending=True),
    Layout("EIA", _AUTHORITY, False, ".", names=_AUTHORITY),
    Layout("EIA", "ba utctime localtime", False, ".", names="ba", ending=True),
    Layout("EIA", "period respondent", False, ".", names="respondent", ending=True, zone="UTC"),
    Layout("EIA", "timestamp regioncode", False, "."),
    Layout("EIA", "date|day|month .*(dollarsper|millioncubicfeet).*", False, ".", mid_month=True),
    Layout("ERCOT", "operday", False, ".", clock=_CENTRAL),
    Layout("ERCOT", "deliverydate dstflag|repeatedhourflag", False, ".", clock=_CENTRAL),
    Layout("ERCOT", "hourend(ing)? ercot", False, ".", clock=_CENTRAL),
    Layout("ERCOT", "date fuel settlementtype", False, ending=True, clock=_CENTRAL, unit="MWh"),
    Layout("CAISO", "oprdt intervalstarttimegmt", False, "."),
    Layout("PJM", "datetimebeginningept", False, "."),
    Layout("NYISO", "timestamp timezone ptid|fuelcategory", False, "."),
    Layout("NYISO", "timestamp nyiso", False, ".", clock=_EASTERN),
    Layout("ISO-NE", "d date hourending", False, ".", clock=_EASTERN, days_across=True),
    Layout("AEMO", "settlementdate region(id)?|duid|rrp|totaldemand", ending=True, clock=_NEM),
    Layout("NESO", "settlementdate settlementperiod nd", clock=_LONDON),
    Layout("National Gas", "applicablefor dataitem", True, ".", "applicablefor", gas_day_h=5),
    Layout("Trading Hub Europe", "dayofuse", True, clock=_BERLIN, gas_day_h=6),
    Layout("Trading Hub Europe", "gasday slpsynhgas", True, clock=_BERLIN, unit="kWh"),
    Layout("Trading Hub Europe", "datum slpsynh", True, clock=_BERLIN, gas_day_h=6),
    Layout("GRTgaz", "natran|grtgaz totaldeliveredquantity", True, gas_day_h=6),
)  # fmt: skip


def squashed(heading: Any) -> str:
    """Its letters up to the first bracket, in lower case."""
    return "".join(words(re.split(r"[(\[]", str(heading))[0]))


def layout_of(headings: Iterable[Any]) -> Layout:
    """One without habits if no publisher is known by these headings."""
    present = {text for h in headings for text in (squashed(h), "".join(words(h)))}
    for layout in LAYOUTS:
        if all(any(map(re.compile(mark).fullmatch, present)) for mark in layout.marks.split()):
            return layout
    return Layout()
