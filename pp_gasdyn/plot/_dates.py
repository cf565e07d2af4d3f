"""Dates on an axis whose numbers stay hours from time zero, which no clock change disturbs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, date2num
from matplotlib.ticker import Formatter, Locator

from pp_gasdyn._base.dates import dates_at, name_date
from pp_gasdyn._base.units import S_PER_H


def show_dates(axis: Axis, origin: pd.Timestamp) -> None:
    axis.set_major_locator(_RoundDates(origin if origin.tz else origin.tz_localize("UTC")))
    axis.set_major_formatter(_DateLabels(origin))


class _RoundDates(Locator):
    def __init__(self, origin: pd.Timestamp) -> None:
        self.origin = origin

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        first, last = dates_at(self.origin, np.sort([vmin, vmax]) * S_PER_H).to_pydatetime()
        days = AutoDateLocator(self.origin.tz, minticks=3, maxticks=9).tick_values(first, last)
        return np.round(24 * (np.asarray(days) - date2num(self.origin)) * S_PER_H) / S_PER_H


class _DateLabels(Formatter):
    def __init__(self, origin: pd.Timestamp) -> None:
        self.origin = origin

    def __call__(self, x: float, pos: int | None = None) -> str:
        return name_date(dates_at(self.origin, round(x * S_PER_H))[0])

    def format_ticks(self, values: Any) -> list[str]:
        """Two lines, of which the second appears only where it changes."""
        dates = dates_at(self.origin, np.round(np.asarray(values) * S_PER_H))
        upper, lower = dates.strftime("%H:%M"), dates.strftime("%Y-%m-%d")
        if (upper == "00:00").all():
            upper, lower = dates.strftime("%d %b"), dates.strftime("%Y")
        new = np.append(True, lower[1:] != lower[:-1])
        return [f"{a}\n{b}" if shown else a for a, b, shown in zip(upper, lower, new, strict=False)]
