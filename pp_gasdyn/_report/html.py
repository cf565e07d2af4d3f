"""A `Page` as one HTML file, with its data, its scripts and plotly.js inside."""

from __future__ import annotations

from dataclasses import asdict
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from . import words
from .display import short_date
from .parts import Chart, Explorer, Front, Page, Strip

_MOST_ROWS = 200
_SCRIPTS = ("charts.js", "map.js", "explore.js")


def render(front: Front, page: Page) -> str:
    sections = [section for section in page.sections if section.items]
    items = [item for section in sections for item in section.items]
    charts = [item for item in items if isinstance(item, Chart | Strip)]
    explorer = next((vars(item) for item in items if isinstance(item, Explorer)), None)
    scripts = [get_plotlyjs()] * bool(charts) + [_asset(name) for name in _SCRIPTS]
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["cells"] = _cells
    return environment.from_string(_asset("report.html")).render(
        front=front,
        sections=sections,
        charts=charts,
        number=words.number,
        data={"time": page.time, "charts": list(map(asdict, charts)), "explorer": explorer},
        style=Markup(_asset("report.css")),
        scripts=[Markup(text) for text in scripts],
    )


def _asset(name: str) -> str:
    return (files(__package__) / "page" / name).read_text("utf-8")


def _cells(column: pd.Series) -> dict[str, Any]:
    """A column's kind, its texts, and the ranks by which a click on its heading sorts it."""
    column = column.head(_MOST_ROWS)
    if column.dtype.kind == "M":
        kind, texts = "time", column.map(short_date, na_action="ignore")
    elif column.dtype.kind in "iuf":
        known = column.dropna().to_numpy(float)
        places = 0 if np.all(known == known.round()) else words.decimals(known)
        kind, texts = "number", column.map(lambda cell: _number(cell, places), na_action="ignore")
    else:
        kind, texts = "prose" if column.astype(str).str.len().max() > 48 else "text", column
    texts = texts.astype(object).where(column.notna(), "")
    return {"kind": kind, "texts": list(texts), "ranks": list(column.rank(method="dense"))}


def _number(value: float, places: int) -> str:
    """A small value beside large ones still shows that it is not zero."""
    if value and round(value, places) == 0 and abs(value) >= 1e-3:
        return words.number(value, words.decimals(value, 1))
    return words.number(value, places)
