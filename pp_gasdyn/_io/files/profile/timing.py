"""When each row of a table holds, and what the headings of its times say."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_DAY

from ..table import words
from .publishers import squashed

_START = re.compile(r"(interval|period)?(start|begin)\w*|from|von|anfang|hb")
_END = re.compile(
    r"(interval|period|hour|time|date)?end(ed|e|time|date)?|\w*ending|(period)?to|until|(datum)?bis|he"
)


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


def says_start(heading: Any) -> bool:
    return any(map(_START.fullmatch, words(heading)))


def says_end(heading: Any) -> bool:
    return any(map(_END.fullmatch, words(heading))) and not says_start(heading)


def says_gas_day(heading: Any) -> bool:
    return re.search("gasday|gastag", squashed(heading)) is not None


def past_midnight(days: pd.Series, clocks_s: Array, day_start_s: float) -> Array:
    """The small hours of a gas day, and a 00:00 that closes its day, lie on the next date."""
    first_day_s = clocks_s[(days == days.min()).to_numpy()]
    opening_s = first_day_s[-1 if np.sign(np.diff(first_day_s)).sum() < 0 else 0]
    if opening_s == 0:
        return clocks_s
    closes = opening_s > day_start_s and day_start_s in first_day_s and len(set(first_day_s)) > 2
    return clocks_s + S_PER_DAY * ((clocks_s < day_start_s) | (closes & (clocks_s == day_start_s)))
