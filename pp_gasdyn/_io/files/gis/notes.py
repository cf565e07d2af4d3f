"""The repairs and doubts of an import, each with its place."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from .layer import Layer

# Those that ask for work come first.
KINDS = (
    *("missing", "left out", "island", "gap", "duplicate", "doubt", "unit", "assumed"),
    *("crossing", "joined", "split", "snapped"),
)
_COLUMNS = {"kind": object, "note": object, "layer": object, "feature": "int64", "name": object}
_COLUMNS |= {"x": float, "y": float}


class Notes:
    def __init__(self) -> None:
        self._parts: list[pd.DataFrame] = []

    def add(self, kind: str, text: Any, layer: Layer, rows: Any = None, xy: Any = None) -> None:
        """On these rows of the layer, or on all of it. Their own place is the default."""
        place: dict[str, Any] = {"feature": [-1], "name": "", "x": np.nan, "y": np.nan}
        if rows is not None:
            if not len(rows):
                return
            x, y = (layer.places(rows) if xy is None else xy).T[:2]
            place = {"feature": layer.ids[rows], "name": layer.names[rows], "x": x, "y": y}
        self._parts.append(pd.DataFrame({"kind": kind, "note": text, "layer": layer.role, **place}))

    def frame(self) -> pd.DataFrame:
        parts = sorted(self._parts, key=lambda part: KINDS.index(part.kind[0]))
        rows = pd.concat(parts) if parts else pd.DataFrame(columns=list(_COLUMNS))
        return rows.drop_duplicates(ignore_index=True).astype(_COLUMNS)


def tally(notes: pd.DataFrame) -> str:
    """'2 missing, 16 island'."""
    counts = notes.kind.value_counts(sort=False)
    return ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
