"""Totals for each gas day. A step that spans two days is shared between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_DAY, S_PER_H

from .parts import Listing
from .quantities import QUANTITIES
from .study import Study

_SUMMED = (
    *("Gas supply", "Gas demand", "Plant fuel", "Compressor fuel", "Storage flow", "Gas shed"),
    *("Generation", "Load", "Load shed"),
)
_HEADINGS = {"Storage flow": "Into storage", "Gas shed": "Gas not served"}
_HEADINGS |= {"Gas demand": "Consumers", "Plant fuel": "Power plants", "Load": "Load served"}
_HEADINGS |= {"Load shed": "Load not served"}
_INTEGRALS = {"flow": "amount", "MW": "MW·s"}


@dataclass(frozen=True)
class _Days:
    study: Study
    labels: list[str]
    edges_s: Array  # cut to the window

    @classmethod
    def of(cls, study: Study) -> _Days:
        window, show = study.window(), study.display
        if show.start_time is None:
            numbers = np.arange(window.start_s // S_PER_DAY, window.end_s // S_PER_DAY + 2)
            labels, starts_s = [f"Day {number + 1:.0f}" for number in numbers], numbers * S_PER_DAY
        else:
            first, last = show.dates([window.start_s, window.end_s]).tz_localize(None).normalize()
            dates = pd.date_range(first - pd.Timedelta(days=1), last + pd.Timedelta(days=1))
            starts = (dates + pd.Timedelta(hours=show.gas_day_start_h)).tz_localize(
                show.start_time.tz, np.ones(len(dates), bool), "shift_forward"
            )
            labels = list(dates.strftime("%Y-%m-%d"))
            starts_s = (starts - show.start_time).total_seconds().to_numpy()
        edges_s = np.clip(starts_s, window.start_s, window.end_s)
        days = np.flatnonzero(np.diff(edges_s) > 1e-3)
        return cls(study, [labels[day] for day in days], edges_s[days[0] : days[-1] + 2])

    def seconds(self, net: str) -> Array:
        """(days, steps): how much of each step lies in each day."""
        window = self.study.window(net)
        begin = np.maximum(window.times_s - window.dt_s, self.edges_s[:-1, None])
        return np.asarray(np.maximum(np.minimum(window.times_s, self.edges_s[1:, None]) - begin, 0))

    def totals(self, name: str) -> Array:
        """(days, elements)."""
        return np.asarray(self.seconds(QUANTITIES[name].net) @ self.study[name].fillna(0.0))

    def linepack_kg(self) -> Array:
        held_kg = self.study["Linepack"].sum(axis=1)
        return np.asarray(np.interp(self.edges_s[1:], held_kg.index, held_kg))


def gas_days(study: Study) -> Listing:
    days, show = _Days.of(study), study.display
    columns = {"Gas day": days.labels, "Hours": np.diff(days.edges_s) / S_PER_H}
    for name in _SUMMED:
        if study[name].size and (study[name].any(axis=None) or name.endswith("shed")):
            measure = _INTEGRALS[QUANTITIES[name].measure]
            columns |= show.column(
                _HEADINGS.get(name, name), measure, days.totals(name).sum(axis=1)
            )
    if study["Linepack"].size:
        columns |= show.column("Linepack at the end", "amount", days.linepack_kg())
    lowest_bar = study["Pressure"].min(axis=1).to_numpy()
    lowest_bar = np.where(days.seconds("gas") > 1e-3, lowest_bar, np.inf).min(axis=1)
    columns |= show.column("Lowest pressure", "pressure", lowest_bar)
    return Listing("Totals for each gas day", pd.DataFrame(columns), _note(study))


def gas_days_by_element(study: Study) -> Listing:
    days, show, blocks = _Days.of(study), study.display, []
    for name in _SUMMED:
        quantity = QUANTITIES[name]
        if study[name].size:
            measure = _INTEGRALS[quantity.measure]
            totals = show.convert(measure, days.totals(name).T)
            rows = {"What": quantity.title, "Name": study.names.each(quantity.net, study[name])}
            rows |= {"Unit": show.unit(measure), "Total": totals.sum(axis=1)}
            blocks.append(pd.DataFrame(rows).join(pd.DataFrame(totals, columns=days.labels)))
    frame = pd.concat(blocks, ignore_index=True) if blocks else pd.DataFrame()
    return Listing("Each element's totals for each gas day", frame, _note(study))


def _note(study: Study) -> str:
    if study.display.start_time is None:
        return "The input has no dates, so days are counted from time zero."
    hour, minute = divmod(round(60 * study.display.gas_day_start_h), 60)
    return f"A gas day begins at {hour:02d}:{minute:02d} on its date."
