"""The keywords of `read_profile`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.keywords import CHOICES

from .zones import check_zone

_CHOICES: dict[str, tuple[Any, ...]] = {
    **{name: CHOICES[name] for name in ("decimal", "stamps", "missing")},
    "day_rows": (True, False),
}


@dataclass(frozen=True)
class Request:
    decimal: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    columns: Mapping[Any, Any] | Sequence[Any] | str | None = None
    where: Mapping[Any, Any] | None = None
    time: Sequence[str] | str | None = None
    names: Sequence[str] | str | None = None
    values: str | None = None
    stamps: str | None = None
    missing: str | None = None
    day_rows: bool | None = None
    day_start_h: float | None = None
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
