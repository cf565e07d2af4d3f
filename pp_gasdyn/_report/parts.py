"""What a page is made of. The browser's scripts read the charts' fields by these names."""

from __future__ import annotations

import base64
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

Packed = dict[str, Any]


def packed(values: Any) -> Packed:
    """Steps by elements in single precision, a third of their size as text."""
    table = np.asarray(values, "<f4")
    table = table[:, None] if table.ndim == 1 else table
    return {"columns": table.shape[1], "bytes": base64.b64encode(table.tobytes()).decode()}


@dataclass(frozen=True)
class Curve:
    name: str
    values: Packed  # of a range, its lower and its upper edge
    colour: str
    look: str = "line"  # or "area" or "hatched" (both stacked), "limit" or "range"
    state: bool = False  # it holds at a step's end, not for the whole step
    from_start: bool = False  # a state whose first value is that before the first step


@dataclass(frozen=True)
class Chart:
    """Curves over time."""

    title: str
    unit: str
    curves: list[Curve]
    decimals: int
    range: tuple[float, float] | None = None  # None reaches from zero to the curves
    note: str = ""
    wide: bool = False
    kind: str = "chart"


@dataclass(frozen=True)
class Strip:
    """Each element's state over time, as a coloured row."""

    title: str
    names: list[str]
    states: Packed  # positions in `labels` and `colours`
    labels: list[str]
    colours: list[str]
    note: str = ""
    wide: bool = True
    kind: str = "strip"


@dataclass(frozen=True)
class Bars:
    title: str
    unit: str
    names: list[str]
    values: list[float]
    colour: str
    decimals: int
    note: str = ""
    kind: str = "bars"


@dataclass(frozen=True, eq=False)
class Listing:
    """Its headings are words with units, and its cells are in those units."""

    title: str
    frame: pd.DataFrame
    note: str = ""
    kind: str = "table"


@dataclass(frozen=True)
class Explorer:
    """The maps and the route, which follow one slider."""

    steps: list[int]  # those that the slider stops at
    labels: list[str]
    opens_at: int
    maps: list[dict[str, Any]]
    route: dict[str, Any]
    note: str = ""
    kind: str = "explorer"


Item = Chart | Strip | Bars | Listing | Explorer


@dataclass(frozen=True)
class Section:
    title: str
    items: list[Item]

    @classmethod
    def of(cls, title: str, *items: Item | None) -> Section:
        """Without what the run has nothing to show for."""
        shown = [item for item in items if item is not None]
        return cls(title, [i for i in shown if not (isinstance(i, Listing) and i.frame.empty)])


@dataclass(frozen=True)
class Answer:
    grade: str  # "good", "warn" or "bad"
    headline: str
    sentences: list[str]


@dataclass(frozen=True)
class Figure:
    """A key figure."""

    label: str
    value: float
    unit: str
    note: str = ""
    alarming: bool = False


@dataclass(frozen=True)
class Front:
    """What both a report and a workbook say about a study as a whole."""

    title: str
    subtitle: str
    answer: Answer
    figures: list[Figure]
    about: dict[str, str]


@dataclass(frozen=True)
class Page:
    sections: list[Section]
    time: dict[str, Any] = field(default_factory=dict)  # the axis of the charts over time
