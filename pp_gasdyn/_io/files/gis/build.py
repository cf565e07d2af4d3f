"""The steps from map files to a net."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import Mistakes, did_you_mean
from pp_gasdyn._io.files.source import blaming

from . import survey, tables
from .attributes import Attributes
from .joining import drawn_routes, joined
from .layer import read_layer
from .notes import Notes
from .points import as_points, snapped, tables_of, with_stations
from .routes import Routes
from .ruler import Ruler


@dataclass(frozen=True)
class Import:
    """The keywords of `from_gis`, checked."""

    net: Any
    columns: Mapping[str, str]
    defaults: Mapping[str, Any]
    kinds: Mapping[Any, str]
    snap_m: float
    crs: str | None
    encoding: str | None
    notes: Notes

    def build(self, lines: tuple[Path, str | None], points: tuple[Path, str | None] | None) -> None:
        """Each is a file, and perhaps the name of a layer in it."""
        notes, one_file = (
            self.notes,
            points is not None and points[0].resolve() == lines[0].resolve(),
        )
        with blaming(lines[0]):
            layers = [self._attributes(*lines, "lines")]
            layer = layers[0].layer
            routes = drawn_routes(layer, Ruler(layer, self.crs), notes, one_file)
            routes = joined(routes, self.snap_m, layer, notes)
        survey.note_gaps(routes, self.snap_m, layer, notes)
        for note in (survey.note_islands, survey.note_duplicates, survey.note_crossings):
            note(routes, layer, notes)
        placed = pd.DataFrame({"table": [], "node": [], "outlet": []}, np.zeros(0, int), dtype=int)
        if points is not None:
            with blaming(points[0]):
                layers.append(self._attributes(*points, "points"))
                routes, placed = self._placed(routes, layers[1], one_file, layer.crs)
        survey.note_rings(routes, layer, notes)
        tables.add_junctions(self.net, routes, placed, layers, notes)
        tables.add_pipes(self.net, routes, layers[0], notes)
        tables.add_points(self.net, placed, layers[-1], notes)
        self._require_columns(layers)
        for values in layers:
            values.note_unread()

    def _attributes(self, path: Path, name: str | None, role: str) -> Attributes:
        layer = read_layer(path, role, name, self.encoding, self.notes)
        values = Attributes(layer, self.columns, self.defaults, self.net, self.notes)
        names = values.given("pipe" if role == "lines" else role, "name", np.arange(len(layer.ids)))
        if names is not None:
            layer.names = np.where(pd.isna(names), "", names)
        return values

    def _placed(
        self, routes: Routes, values: Attributes, one_file: bool, lines_crs: str | None
    ) -> tuple[Routes, pd.DataFrame]:
        """`crs` holds for the points too, unless they name another system than the lines do."""
        layer, notes = values.layer, self.notes
        own = Ruler(layer, self.crs if layer.crs in (None, lines_crs) else None)
        rows = as_points(layer, own, routes.ruler, notes, one_file)
        placed = tables_of(values, rows, self.kinds, notes).to_frame("table")
        routes, placed["node"] = snapped(routes, layer, placed.index.to_numpy(), self.snap_m, notes)
        return with_stations(routes, placed, layer, notes)

    def _require_columns(self, layers: list[Attributes]) -> None:
        mistakes, headings = Mistakes(), [h for values in layers for h in values.layer.fields]
        for key, named in self.columns.items():
            if not any(values.find(named) for values in layers):
                remedy = did_you_mean(named, headings) or f"Choose from {', '.join(headings)}."
                mistakes.add(f"columns, '{key}': no layer has a column '{named}'. {remedy}")
        mistakes.raise_any()
