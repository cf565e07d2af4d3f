"""Fills the net's tables from the routes, the points and their attributes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._io.files.elements import default_row, fill
from pp_gasdyn._io.net_book.layout import FLAGS

from .attributes import Attributes
from .notes import Notes
from .routes import Routes
from .schema import POINTS, STATIONS, TAKEN

_TFLUID_K = 288.15
_STEP_M = 2.0  # between the heights of lines that meet
# A row needs one of these. The first stays empty if it has none, for a run to ask for.
_NEEDS = {
    "pipe": ("inner_diameter_mm",),
    "ext_grid": ("p_bar",),
    "source": ("mdot_kg_per_s", "max_mdot_kg_per_s"),
    "sink": ("mdot_kg_per_s",),
    "mass_storage": ("mdot_kg_per_s", "max_mdot_kg_per_s"),
    "compressor": ("pressure_ratio", "max_pressure_ratio"),
    "press_control": ("controlled_p_bar", "controllable"),
}
_TIGHTEST = {"min_p_bar": "max", "max_p_bar": "min"}


def add_pipes(net: Any, routes: Routes, values: Attributes, notes: Notes) -> None:
    rows, of_pipe = np.unique(routes.row, return_inverse=True)
    frame = _read(values, "pipe", rows, notes)
    drawn_km = np.bincount(of_pipe, routes.length_m) / 1e3
    frame["length_km"] = _lengths_km(frame.get("length_km"), drawn_km, values, rows, notes)
    if "friction_factor" not in frame:
        usual = f"No k_mm is given, so the roughness is {default_row('pipe', True).k_mm[0]:g} mm."
        if "k_mm" in frame:
            notes.add("missing", usual, values.layer, rows[frame.k_mm.isna()])
        else:
            notes.add("assumed", usual, values.layer)
    frame = frame.iloc[of_pipe].reset_index(drop=True)
    frame["length_km"] *= routes.length_m / 1e3 / drawn_km[of_pipe]
    frame["from_junction"], frame["to_junction"] = routes.ends.T
    _fill(net, "pipe", frame)
    net["pipe_geodata"] = pd.DataFrame({"coords": pd.Series(routes.courses(), dtype=object)})


def _lengths_km(
    given: pd.Series | None, drawn_km: Array, values: Attributes, rows: Array, notes: Notes
) -> Array:
    if given is None:
        return drawn_km
    km, layer = given.to_numpy(), values.layer
    notes.add(
        "missing", "Its length is missing, so that of its line is taken.", layer, rows[np.isnan(km)]
    )
    if not values.names_unit("pipe", "length_km") and np.isfinite(km).any():
        unit = "m" if np.nanmedian(km / drawn_km) > 30 else "km"
        km = km / (1e3 if unit == "m" else 1.0)
        notes.add("unit", f"The lengths name no unit, and by the map are in '{unit}'.", layer)
    odd = (km < 0.9 * drawn_km - 0.01) | (km > 2 * drawn_km + 0.01)
    texts = [
        f"Its length of {own:.4g} km is kept, though its line has {drawn:.4g} km."
        for own, drawn in zip(km[odd], drawn_km[odd], strict=True)
    ]
    notes.add("doubt", texts, layer, rows[odd])
    return np.where(np.isnan(km), drawn_km, km)


def add_points(net: Any, points: pd.DataFrame, values: Attributes, notes: Notes) -> None:
    """`points` has the `table`, `node` and `outlet` of the layer's rows."""
    for table in POINTS:
        if (own := points[points.table == table]).empty:
            continue
        rows, node = own.index.to_numpy(), own.node.to_numpy()
        frame = _read(values, table, rows, notes)
        ends = ("junction", "element") if table == "valve" else ("from_junction", "to_junction")
        if table in STATIONS:
            frame[ends[0]], frame[ends[1]] = node, own.outlet.to_numpy()
        else:
            frame["junction"] = node
        if table == "press_control":
            frame["controlled_junction"] = frame.to_junction
        if table == "ext_grid":
            frame["t_k"] = net.junction.tfluid_k.to_numpy()[node]
        _fill(net, table, frame)
        for column in sorted(
            {c for kind in POINTS for c in TAKEN[kind]} - set(values.taken(table))
        ):
            other = values.given(table, column, rows)
            if other is not None:
                text = f"Its {column} is not read, since '{table}' has no such column."
                notes.add("left out", text, values.layer, rows[pd.notna(other) & (other != 0)])
    if "ext_grid" in net and net.ext_grid.p_bar.notna().any():
        net.junction["pn_bar"] = net.ext_grid.p_bar.max()


def _read(values: Attributes, table: str, rows: Array, notes: Notes) -> pd.DataFrame:
    found = {column: values.filled(table, column, rows) for column in values.taken(table)}
    names = [name or None for name in values.layer.names[rows]]
    frame = pd.DataFrame({column: cells for column, cells in found.items() if cells is not None})
    frame = frame.reindex(range(len(rows))).assign(name=names, feature=values.layer.ids[rows])
    for column in frame.columns.intersection(FLAGS):
        flags = (frame[column] != 0).astype(object).where(frame[column].notna(), None)
        frame[column] = flags.infer_objects()
    if needs := _NEEDS.get(table):
        lacks = frame.reindex(columns=needs).isna().all(axis=1)
        text = f"The {table}'s {needs[0]} is missing. Fill it in, or give one in `defaults`."
        notes.add("missing", text, values.layer, rows[lacks])
        frame[needs[0]] = frame.get(needs[0], np.nan)
    return frame


def _fill(net: Any, table: str, frame: pd.DataFrame) -> None:
    fill(net, table, frame)
    for column in _NEEDS.get(table, ())[:1]:  # or it would have the host's stand-in
        net[table][column] = frame[column].astype(float)


def add_junctions(
    net: Any, routes: Routes, points: pd.DataFrame, layers: list[Attributes], notes: Notes
) -> None:
    """Each takes the tightest limits of its pipes and points, and the mean of other values."""
    lines, count = layers[0], len(routes.node_xy)
    rows, of_pipe = np.unique(routes.row, return_inverse=True)
    frame = pd.DataFrame({"name": _names(count, points, layers[-1].layer.names)})
    for column in lines.taken("junction"):
        said = []
        if (given := lines.given("junction", column, rows)) is not None:
            said.append(pd.Series(given[of_pipe].repeat(2), routes.ends.ravel()))
        if (
            len(points)
            and (given := layers[-1].given("junction", column, points.index.to_numpy())) is not None
        ):
            said.append(pd.Series(given, points.node.to_numpy()))
        if said:
            frame[column] = pd.concat(said).groupby(level=0).agg(_TIGHTEST.get(column, "mean"))
        if (default := lines.default("junction", column)) is not None and column != "height_m":
            frame[column] = frame[column].fillna(default) if said else default
    frame["height_m"] = _heights_m(routes, points, frame.get("height_m"), lines, notes)
    if "tfluid_k" not in frame:
        notes.add("assumed", f"No tfluid_k is given, so the gas has {_TFLUID_K} K.", lines.layer)
    fill(net, "junction", frame)
    net["junction_geodata"] = pd.DataFrame(routes.node_xy, columns=["x", "y"])


def _names(count: int, points: pd.DataFrame, of_rows: Array) -> Array:
    """A point's, where no other junction has it in any letter case, or else "J" and the index."""
    names = pd.Series([f"J{node}" for node in range(count)], dtype=object)
    own = pd.Series(of_rows[points.index], points.node.to_numpy(), object)
    outlets = (own + " outlet").set_axis(points.outlet.to_numpy())[(own != "").to_numpy()]
    own = pd.concat([own[own != ""], outlets[outlets.index >= 0]])
    own = own[~own.index.duplicated()]
    folded = own.map(lambda name: " ".join(name.casefold().split()))
    own = own[~folded.duplicated(keep=False) & ~folded.isin(names.str.lower())]
    names[own.index] = own
    return names.to_numpy()


def _heights_m(
    routes: Routes, points: pd.DataFrame, given: pd.Series | None, lines: Attributes, notes: Notes
) -> Array:
    """From a column, else from the lines' third coordinate, else from the nearest that is known."""
    count, layer = len(routes.node_xy), lines.layer
    drawn = pd.Series(routes.xyz[routes.tips, 2].ravel()).groupby(routes.ends.ravel())
    steps_m = (drawn.max() - drawn.min()).loc[lambda m: m > _STEP_M]
    texts = [
        f"The lines that meet here differ by {m:.3g} m in height. The mean is taken."
        for m in steps_m
    ]
    at = steps_m.index.to_numpy(int)
    notes.add("doubt", texts, layer, routes.row[routes.line_at[at]], routes.node_xy[at])
    heights = drawn.mean().reindex(range(count))
    heights = (heights if given is None else given.fillna(heights)).to_numpy(float, copy=True)
    if (default := lines.default("junction", "height_m")) is not None or np.isnan(heights).all():
        return np.nan_to_num(heights, nan=default or 0.0)
    places_m, lacks = routes.ruler.in_space(routes.node_xy), np.isnan(heights)
    heights[lacks] = heights[~lacks][KDTree(places_m[~lacks]).query(places_m[lacks])[1]]
    text = "The height here is missing, so that of the nearest junction with one is taken."
    notes.add("missing", text, layer, routes.row[routes.line_at[lacks]], routes.node_xy[lacks])
    return heights
