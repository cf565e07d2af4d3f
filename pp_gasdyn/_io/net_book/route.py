"""A pipe's route in one cell, as well-known text: LINESTRING (x y, x y, ...)."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from pp_gasdyn._base.errors import InputError

ROUTE = "route"
_MOST_POINTS = 900  # a cell holds 32,767 letters


def as_text(points: Sequence[Sequence[float]]) -> str:
    kept = [*points[: -1 : len(points) // _MOST_POINTS + 1], points[-1]]
    return f"LINESTRING ({', '.join(f'{x:.10g} {y:.10g}' for x, y in kept)})"


def geodata_of(cells: pd.Series) -> pd.DataFrame:
    """The table `pipe_geodata`, for the rows that have a route."""
    routes = {row: _points(row, str(text)) for row, text in cells.dropna().items()}
    return pd.DataFrame({"coords": pd.Series(routes, dtype=object)})


def _points(row: object, text: str) -> list[list[float]]:
    found = re.fullmatch(r"(?is)\s*linestring\s*z?m?\s*\((.+)\)\s*", text)
    try:
        pairs = [point.split()[:2] for point in (found[1] if found else "").split(",")]
        return [[float(x), float(y)] for x, y in pairs]
    except ValueError:
        raise InputError(
            f"sheet 'pipe', row {row} counted from 0, column '{ROUTE}': '{text:.40}' is no route. "
            "Write it as LINESTRING (0 0, 5 2, 9 2), or empty the cell."
        ) from None
