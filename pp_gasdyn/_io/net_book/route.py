"""A pipe's route in one cell, as well-known text: LINESTRING (x y, x y, ...)."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pp_gasdyn._io.nets.sheet_lines import LINE

logger = logging.getLogger(__name__)

ROUTE = "route"
_START = "(?is)linestring"
_MOST_POINTS = 900  # a cell holds 32,767 letters


def as_text(points: Sequence[Sequence[float]]) -> str:
    kept = [*points[: -1 : len(points) // _MOST_POINTS + 1], points[-1]]
    return f"LINESTRING ({', '.join(f'{x:.10g} {y:.10g}' for x, y in kept)})"


def take_routes(pipes: pd.DataFrame, gas_net: Any) -> None:
    """Moves them into `pipe_geodata`. A column of that name with other text is the user's own."""
    if ROUTE not in pipes or not pipes[ROUTE].astype(str).str.match(_START).any():
        return
    routes = {}
    for row, text in pipes.pop(ROUTE).dropna().items():
        found = re.fullmatch(rf"{_START}\s*z?m?\s*\((.+)\)", str(text))
        try:
            pairs = [point.split()[:2] for point in (found[1] if found else "").split(",")]
            routes[row] = [[float(x), float(y)] for x, y in pairs]
        except ValueError:
            logger.warning(
                "sheet 'pipe', line %d, column '%s': is not like LINESTRING (0 0, 5 2, 9 2), so "
                "the pipe is drawn straight.",
                *(pipes[LINE].loc[row], ROUTE),
            )
    gas_net["pipe_geodata"] = pd.DataFrame({"coords": pd.Series(routes, dtype=object)})
