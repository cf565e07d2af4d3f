"""The keywords of `read_profile`, and what the large publishers leave unsaid in their files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.keywords import CHOICES

from ..table import Label, words
from .zones import check_zone

_CHOICES: dict[str, tuple[Any, ...]] = {
    **{name: CHOICES[name] for name in ("decimal", "stamps", "missing")},
    "day_rows": (True, False),
}


@dataclass(frozen=True)
class Request:
    decimal: str | None
    dayfirst: bool | None
    timezone: str | None
    columns: Mapping[Any, Any] | Sequence[Any] | str | None
    where: Mapping[Any, Any] | None
    time: Sequence[str] | str | None
    names: Sequence[str] | str | None
    values: str | None
    stamps: str | None
    missing: str | None
    day_rows: bool | None
    day_start_h: float | None
    notes: list[str] = field(default_factory=list)  # warnings, given once the file is read

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} is {given!r}. Give {' or '.join(map(repr, choices))}.")
        if not isinstance(self.where, Mapping | None):
            raise InputError(f"where is {self.where!r}. Give a dict such as {{'Area': 'DE'}}.")
        hour = self.day_start_h
        if hour is not None and not (isinstance(hour, Real) and 0 <= float(hour) < 24):
            raise InputError(f"day_start_h is {hour!r}. Give an hour from 0 to 23.")
        for name in ("columns", "time", "names"):
            if getattr(self, name) is not None and not as_list(getattr(self, name)):
                raise InputError(f"{name} is empty. Name a heading, or leave it out.")
        if self.timezone is not None:
            check_zone(self.timezone)


def as_list(given: Any) -> list[Any]:
    """A keyword that takes one item or several."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)


class Custom(NamedTuple):
    """A publisher's habits. They count only where neither the file nor a keyword decides."""

    dayfirst: bool | None = None
    decimal: str | None = None
    ending: bool = False  # a time says when its row ends
    zone: str | None = None
    names: str | None = None  # the squashed heading of the series' names


# Each is known by headings that its files have, squashed.
_CUSTOMS = {
    ("mtu",): Custom(dayfirst=True, decimal="."),  # ENTSO-E
    ("periodfrom", "pointlabel"): Custom(dayfirst=True, names="pointlabel"),  # ENTSOG
    ("datumvon", "datumbis"): Custom(dayfirst=True, decimal=","),  # SMARD
    ("datum", "anfang", "ende"): Custom(dayfirst=True, decimal=","),
    ("balancingauthority",): Custom(False, ".", names="balancingauthority"),  # EIA-930
    ("ba", "utctime", "localtime"): Custom(False, ".", ending=True, names="ba"),
    ("period", "respondent"): Custom(False, ".", ending=True, zone="UTC", names="respondent"),
    ("timestamp", "regioncode"): Custom(False, "."),
    ("operday",): Custom(False, "."),  # ERCOT
    ("deliverydate", "dstflag"): Custom(False, "."),
    ("deliverydate", "repeatedhourflag"): Custom(False, "."),
    ("hourending", "ercot"): Custom(False, "."),
}


def squashed(heading: Label) -> str:
    """Its letters up to the first bracket, in lower case."""
    return "".join(words(str(heading).split("(")[0]))


def custom_of(headings: list[Label]) -> Custom | None:
    present = set(map(squashed, headings))
    return next((custom for marks, custom in _CUSTOMS.items() if present.issuperset(marks)), None)
