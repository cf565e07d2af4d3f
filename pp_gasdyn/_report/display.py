"""The units and the clock in which figures are handed over."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.dates import dates_at, zone_name
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.units import NORMAL_PA, PA_PER_BAR, S_PER_H
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.conversion import convert, unit_named
from pp_gasdyn._io.nets.gas.ambient import ambient_of

from . import words

_AMOUNTS = {"kg/s": "t", "kW": "kWh", "MW": "MWh", "GW": "GWh", "MMscfd": "MMscf", "Mscfd": "Mscf"}
_PRICES = {"kg": "/kg", "t": "/kg", "kt": "/kg"}
_PRICES |= dict.fromkeys(("MMscf", "Mscf", "scf", "MMBtu", "Dth", "therm"), "/MMBtu")
_EXAMPLES = {"flow": "MWh/h", "pressure": "psig", "price": "/MWh"}
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True)
class Display:
    """A measure is a key of `units`, "cost", "power price", "MW·s", or a unit that stays."""

    gas_net: Any
    units: dict[str, tuple[str, str]]  # each measure's unit in the tables, and as it is shown
    currency: str
    gas_day_start_h: float
    start_time: pd.Timestamp | None = None

    @classmethod
    def of(
        cls,
        gas_net: Any,
        flow_unit: str = "kg/s",
        pressure_unit: str = "barg",
        price_unit: str | None = None,
        currency: str = "",
        gas_day_start_h: float = 6.0,
    ) -> Display:
        """From the keywords of `write_report`, which it checks."""
        mistakes = Mistakes()
        flow = _checked(mistakes, "flow", flow_unit, "kg/s", gas_net)
        amount = _AMOUNTS.get(flow, flow.partition("/")[0])
        pressure = _checked(mistakes, "pressure", pressure_unit, "barg", gas_net)
        fallback = _PRICES.get(amount, "/MWh" if amount.endswith(("Wh", "J")) else f"/{amount}")
        price = _checked(mistakes, "price", price_unit or fallback, "/kg", gas_net)
        if not (isinstance(gas_day_start_h, Real) and 0 <= float(gas_day_start_h) < 24):
            mistakes.add(
                f"gas_day_start_h={gas_day_start_h!r} is no hour of the day. Give 0 to 23."
            )
        mistakes.raise_any()
        units = {
            "flow": ("kg/s", flow),
            "amount": ("kg", amount),
            "pressure": ("barg", pressure),
            "pressure gap": ("bar", "psi" if pressure.startswith("psi") else "bar"),
            "gas price": ("/kg", price),
        }
        return cls(gas_net, units, str(currency), float(gas_day_start_h))

    def convert(self, measure: str, values: Any) -> Any:
        if measure in self.units:
            return convert(values, *self.units[measure], self.gas_net)
        return values / S_PER_H if measure == "MW·s" else values

    def air_bar(self, table: str, column: str, rows: pd.Index) -> Any:
        """What to add to gauge pressures at some height, so that `convert` is right for them."""
        if unit_named(self.units["pressure"][1]).measure == "gauge":
            return 0.0
        return (ambient_of(self.gas_net, table, column, rows) - NORMAL_PA) / PA_PER_BAR

    def unit(self, measure: str) -> str:
        others = {"cost": self.currency, "power price": "/MWh", "MW·s": "MWh", "text": ""}
        unit = self.units[measure][1] if measure in self.units else others.get(measure, measure)
        if unit.startswith("/"):
            unit = self.currency + unit if self.currency else f"per {unit[1:]}"
        return unit.replace("m3", "m³")

    def text(self, measure: str, value: float) -> str:
        return words.amount(self.convert(measure, value), self.unit(measure))

    def lacking(self, kg: float, mwh: float) -> str:
        """'2 t of gas and 7 MWh of load', without what is zero."""
        sheds = (("amount", kg, "gas"), ("MWh", mwh, "load"))
        parts = [
            f"{self.text(measure, size)} of {what}" for measure, size, what in sheds if size > 0
        ]
        return " and ".join(parts)

    def heading(self, name: str, measure: str) -> str:
        return f"{name} ({self.unit(measure)})" if self.unit(measure) else name

    def column(self, name: str, measure: str, values: Any) -> dict[str, Any]:
        return {self.heading(name, measure): self.convert(measure, np.asarray(values, float))}

    def dates(self, times_s: Any) -> pd.DatetimeIndex:
        assert self.start_time is not None
        return dates_at(self.start_time, times_s)

    def time_column(self, name: str, times_s: Any) -> dict[str, Any]:
        if self.start_time is None:
            return {f"{name} (h)": np.asarray(times_s, float) / S_PER_H}
        return {name: self.dates(times_s)}

    def when(self, time_s: float) -> str:
        if self.start_time is None:
            return f"{round(time_s / S_PER_H, 2):g} h"
        return short_date(self.dates(time_s)[0])

    def at(self, time_s: float) -> str:
        """For a sentence."""
        if self.start_time is None:
            return f"at hour {self.when(time_s).removesuffix(' h')}"
        return "on " + " at ".join(self.when(time_s).split(", "))

    def span(self, start_s: float, end_s: float) -> str:
        if self.start_time is None:
            return f"From {self.when(start_s)} to {self.when(end_s)}"
        dates = self.dates([start_s, end_s])
        return " to ".join(f"{_WEEKDAYS[d.weekday()]} {d:%Y-%m-%d %H:%M %Z}".strip() for d in dates)

    def time_axis(self, window: Window) -> dict[str, Any]:
        """The steps' edges for a chart. It keeps the first clock, or an hour would come twice."""
        edges_s = np.append(window.start_s, window.times_s)
        if self.start_time is None:
            return {"dated": False, "edges": (edges_s / S_PER_H).round(6).tolist()}
        first = self.dates(window.start_s)[0].tz_localize(None)
        dates = dates_at(first, edges_s - window.start_s)
        return {"dated": True, "edges": list(dates.strftime("%Y-%m-%d %H:%M:%S"))}

    def time_note(self, window: Window) -> str:
        if self.start_time is None:
            return "The input has no dates, so times are hours from the profiles' start."
        if self.start_time.tz is None:
            return "Times are on the input's own clock."
        dates = self.dates(np.append(window.start_s, window.times_s))
        note = f"Times are in {zone_name(self.start_time) or dates[0].strftime('UTC%z')}."
        if len({date.utcoffset() for date in dates}) > 1:
            note += f" The clocks change in this period; charts stay on {dates[0]:%Z} throughout."
        return note

    def unit_note(self) -> str:
        flow, pressure = (unit_named(self.units[name][1]) for name in ("flow", "pressure"))
        gas = {
            "mass": "",
            "energy": " Gas energy is at the higher heating value.",
            "volume": " Nm³ are at 0 °C and Sm³ at 15 °C; scf are at 60 °F and 14.73 psia.",
        }[flow.measure]
        money = self.currency or "the currency of the input"
        return f"Pressures are {pressure.measure}, and costs are in {money}.{gas}"


def _checked(mistakes: Mistakes, kind: str, text: Any, own: str, gas_net: Any) -> str:
    """The unit's usual spelling; `own` if it cannot be used."""
    try:
        unit = unit_named(text)
        if unit.kind != kind:
            raise InputError(f"That is no unit of {kind}. Give one such as '{_EXAMPLES[kind]}'.")
        convert(1.0, own, unit.name, gas_net)
    except InputError as error:
        mistakes.add(f"{kind}_unit={text!r}: {error}")
        return own
    return unit.name


def short_date(date: pd.Timestamp) -> str:
    """'Tue 14 Jan, 18:00', in English whatever the machine's language."""
    clock = f"{date:%H:%M:%S}" if date.second else f"{date:%H:%M}"
    return f"{_WEEKDAYS[date.weekday()]} {date.day} {_MONTHS[date.month - 1]}, {clock}"
