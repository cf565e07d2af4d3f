"""Puts points on the pipes: supplies and consumers at a junction, and stations between two."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError

from .attributes import Attributes
from .joining import is_line, single_parts
from .layer import Layer
from .notes import Notes
from .routes import TOUCH_M, Routes
from .ruler import Ruler
from .schema import KINDS, POINTS, STATION, STATIONS, SUPPLY

_FAR_M = 1000.0


def as_points(layer: Layer, own: Ruler, ruler: Ruler, notes: Notes, has_lines: bool) -> Array:
    """Makes each feature one point in the lines' coordinates, and returns the rows that are."""
    parts, of_part = single_parts(layer.shapes)
    rows = np.unique(of_part[~is_line(parts)])
    if not len(rows):
        raise InputError("has no points that can be read. Name the layer of the sites.")
    plain = shapely.get_num_coordinates(layer.shapes[rows]) == 1
    xy = shapely.get_coordinates(shapely.centroid(layer.shapes[rows]))
    own.require_on_earth(xy)
    xy = ruler.taken_from(own, xy)
    ruler.require_on_earth(xy)
    layer.shapes = np.full(len(layer.ids), None)
    layer.shapes[rows] = shapely.points(xy)
    lost = np.setdiff1d(np.arange(len(layer.ids)), of_part if has_lines else rows)
    notes.add("left out", "It is no point.", layer, lost)
    notes.add("assumed", "It is no single point, so its middle is taken.", layer, rows[~plain])
    return rows


def tables_of(values: Attributes, rows: Array, kinds: Mapping[Any, str], notes: Notes) -> pd.Series:
    """The table of each row, by its kind and its columns. Those of no known kind are left out."""

    def has(table: str, *columns: str) -> Array:
        found = [values.given(table, column, rows) for column in columns]
        return np.any([np.zeros(len(rows), bool), *(v > 0 for v in found if v is not None)], axis=0)

    said = values.filled("points", "kind", rows)
    said = pd.Series(None if said is None else said, rows, object)
    words = KINDS | {_word(kind): KINDS[table] for kind, table in kinds.items()}
    tables, held = said.map(lambda kind: words.get(_word(kind))), has("ext_grid", "p_bar")
    lifts = has("compressor", "pressure_ratio", "max_pressure_ratio")
    reduces, flows = has("press_control", "controlled_p_bar"), has("source", "mdot_kg_per_s")
    offers = has("source", "max_mdot_kg_per_s")
    signs = [held, lifts, reduces, offers, flows]
    guess = np.select(signs, ["ext_grid", "compressor", "press_control", "source", "sink"], "")
    guessed = said.isna() & (guess != "")
    texts = [f"It has no kind, and by its columns goes into '{t}'." for t in guess[guessed]]
    notes.add("assumed", texts, values.layer, rows[guessed])
    tables = tables.mask(guessed, guess)
    fed = ~held & (flows | offers) & (values.default("ext_grid", "p_bar") is None)
    tables = tables.mask(tables == SUPPLY, np.where(fed, "source", "ext_grid"))
    vague = (tables == STATION) & ~lifts & ~reduces
    notes.add("assumed", "This station is taken for a compressor.", values.layer, rows[vague])
    tables = tables.mask(
        tables == STATION, np.where(reduces & ~lifts, "press_control", "compressor")
    )
    texts = [
        f"Its kind, '{kind}', is not known. Say in `kinds` which of {', '.join(POINTS)} it is."
        if isinstance(kind, str)
        else "It has no kind. Name that column in `columns`, or give one in `defaults`."
        for kind in said[tables.isna()]
    ]
    notes.add("left out", texts, values.layer, rows[tables.isna()])
    return tables.dropna()


def _word(kind: Any) -> str:
    return "_".join(str(kind).lower().replace("-", " ").split())


def snapped(
    routes: Routes, layer: Layer, rows: Array, snap_m: float, notes: Notes
) -> tuple[Routes, Array]:
    """The routes with a node for each point, on the nearest pipe, and those nodes."""
    xy, reach_m = layer.places(rows), max(snap_m, TOUCH_M)
    near = routes.nearest(xy, reach_m)
    to_ends_m = np.column_stack([near.along_m, routes.length_m[near.line] - near.along_m])
    end = routes.ends[near.line, to_ends_m.argmin(axis=1)]
    near = near.assign(node=np.where(to_ends_m.min(axis=1) <= reach_m, end, -1))
    hits = near.drop_duplicates("place").sort_values("place")
    own_line, own_node = hits.line.to_numpy()[near.place], hits.node.to_numpy()[near.place]
    linked = (routes.ends[near.line][:, :, None] == routes.ends[own_line][:, None]).sum(axis=(1, 2))
    # A pipe that only continues the chosen one, or ends in the chosen node, is no rival.
    elsewhere = (linked != 1) & ((near.node != own_node) | (own_node < 0))
    rivals = np.unique(near.place[(near.line != own_line) & elsewhere])
    notes.add("doubt", "Another pipe is as near, and it is put on only one.", layer, rows[rivals])

    on_pipe = routes.xyz_of(hits)[:, :2]
    moved_m = np.linalg.norm(routes.ruler.in_space(on_pipe) - routes.ruler.in_space(xy), axis=1)
    for kind, at in (
        ("snapped", (moved_m >= TOUCH_M) & (moved_m < _FAR_M)),
        ("doubt", moved_m >= _FAR_M),
    ):
        texts = [
            f"It is moved {m:,.{2 * int(m < 10)}f} m to the nearest pipe." for m in moved_m[at]
        ]
        notes.add(kind, texts, layer, rows[at])
    node, new = hits.node.to_numpy().copy(), hits.node.to_numpy() < 0
    node[new] = len(routes.node_xy) + np.arange(new.sum())
    routes = replace(routes, node_xy=np.vstack([routes.node_xy, on_pipe[new]]))
    routes, number = routes.cut(hits.assign(node=node)[new])
    return routes, number[node]


def with_stations(
    routes: Routes, points: pd.DataFrame, layer: Layer, notes: Notes
) -> tuple[Routes, pd.DataFrame]:
    """Each station gets a node for its outlet, which takes the lines that are drawn away from it.

    The points get the column `outlet`, which is -1 for all others. Stations in one place
    stand in a row.
    """
    ends, places = routes.ends.copy(), [routes.node_xy]
    outlets = np.full(len(points), -1)
    inlets, last, texts = points.node.to_numpy().copy(), dict[int, int](), []
    stations = np.flatnonzero(points.table.isin(STATIONS))
    meeting = pd.Series(np.arange(ends.size)).groupby(ends.ravel()).indices if len(stations) else {}
    for count, at in enumerate(stations):
        tips = meeting[node := inlets[at]]
        leaving = tips[tips % 2 == 0]
        text = "Gas is taken to pass it the way that its lines are drawn."
        if len(tips) > 1 and len(leaving) in (0, len(tips)):
            leaving = tips[-1:]
            text = "Its lines show no direction, so the last is put at its outlet."
        outlets[at] = ends.flat[leaving] = len(routes.node_xy) + count
        inlets[at] = last.get(node, node)
        last[node] = outlets[at]
        places.append(routes.node_xy[[node]])
        texts.append(text)
    notes.add("assumed", texts, layer, points.index[stations].to_numpy())
    routes = replace(routes, ends=ends, node_xy=np.vstack(places))
    return routes, points.assign(node=inlets, outlet=outlets)
