"""Makes a network of drawn lines: joins ends that nearly meet, and splits lines at a tee."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._data.graph import components

from .layer import Layer
from .notes import Notes
from .routes import TOUCH_M, Routes
from .ruler import Ruler

_LINES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.LINEARRING)
_NO_HEIGHT_M = 9000.0  # beyond it, either way, a height is a mark for none
_SHORT, _OWN_END = 2.0, 3.0  # times `snap_m`


def single_parts(shapes: Array) -> tuple[Array, Array]:
    """Also of collections within collections, with the row of each."""
    rows = np.arange(len(shapes))
    for _ in range(2):
        shapes, at = shapely.get_parts(shapes, return_index=True)
        rows = rows[at]
    drawn = ~shapely.is_empty(shapes)
    return shapes[drawn], rows[drawn]


def is_line(parts: Array) -> Array:
    return np.isin(shapely.get_type_id(parts), _LINES)


def drawn_routes(layer: Layer, ruler: Ruler, notes: Notes, reads_points: bool) -> Routes:
    """A line for each part of each feature, and a node for each place where lines end."""
    parts, rows = single_parts(layer.shapes)
    others, lines = np.unique(rows[~is_line(parts)]), is_line(parts)
    if not lines.any():
        raise InputError("has no lines that can be read. Name the layer of the pipes.")
    if not reads_points:
        notes.add(
            "left out", "It is no line. To read points, pass them as `points`.", layer, others
        )
    xyz, line = shapely.get_coordinates(parts[lines], include_z=True, return_index=True)
    if not np.isfinite(xyz[:, :2]).all():
        bad = layer.ids[rows[lines][line[~np.isfinite(xyz[:, :2]).all(axis=1)][0]]]
        raise InputError(f"feature {bad}: a coordinate is no number. Draw it again.")
    ruler.require_on_earth(xyz)
    xyz[:, 2] = np.where(abs(xyz[:, 2]) * ruler.m_per_height < _NO_HEIGHT_M, xyz[:, 2], np.nan)
    xyz[:, 2] *= ruler.m_per_height
    if ruler.m_per_height != 1 and np.nan_to_num(xyz[:, 2]).any():
        notes.add("unit", f"Heights are taken in units of {ruler.m_per_height:.4f} m.", layer)
    routes = Routes(ruler, xyz, line, rows[lines], np.zeros((lines.sum(), 2), int), xyz[:0, :2])
    if (void := routes.length_m < TOUCH_M).all():
        raise InputError("its lines have no length. Check its coordinate system.")
    routes = routes.without(void)
    lost = np.setdiff1d(np.arange(len(layer.ids)), np.append(routes.row, others))
    notes.add("left out", "It has no shape that can be read, or no length.", layer, lost)
    several = np.flatnonzero(np.bincount(routes.row) > 1)
    notes.add("split", "It has several parts, and each becomes a pipe.", layer, several)
    node, places = pd.factorize(routes.xyz[routes.tips.ravel(), :2] @ np.array([1, 1j]))
    node_xy = np.column_stack([places.real, places.imag])
    return Routes(ruler, routes.xyz, routes.line, routes.row, node.reshape(-1, 2), node_xy)


def joined(routes: Routes, snap_m: float, layer: Layer, notes: Notes) -> Routes:
    """Ends that short lines link already are left as they are, or those lines would vanish."""
    reach_m, short = max(snap_m, TOUCH_M), routes.length_m <= _SHORT * snap_m
    cluster = components(len(routes.node_xy), *routes.ends[short].T)
    pairs, gaps_m = _nearest_pairs(routes, reach_m, cluster)
    row_at = routes.row[routes.line_at]
    texts = [
        f"Its end is joined to that of feature {other}, {gap_m:.3g} m away."
        for other, gap_m in zip(layer.ids[row_at[pairs[:, 0]]], gaps_m, strict=True)
    ]
    notes.add("joined", texts, layer, row_at[pairs[:, 1]], routes.node_xy[pairs[:, 1]])

    cluster = components(len(cluster), *np.vstack([routes.ends[short], pairs]).T)
    merged, number = routes.merged(*pairs.T)
    hits = foreign_hits(routes, np.arange(len(cluster)), reach_m, cluster)
    hits = hits.assign(node=number[hits.place], cluster=cluster[hits.place])
    hits = hits[~hits.duplicated(["cluster", "line"]) | (hits.distance_m < TOUCH_M)]
    hits = hits.drop_duplicates(["node", "line"])
    texts = [
        f"It is split where feature {other} ends on it, {gap_m:.2f} m off."
        for other, gap_m in zip(layer.ids[row_at[hits.place]], hits.distance_m, strict=True)
    ]
    notes.add("split", texts, layer, routes.row[hits.line], routes.xyz_of(hits))
    return merged.cut(hits)[0]


def foreign_hits(routes: Routes, nodes: Array, reach_m: float, cluster: Array) -> pd.DataFrame:
    """The lines near these nodes, but for the last stretch of those that end in their cluster."""
    hits = routes.near(routes.node_xy[nodes], reach_m)
    hits["place"] = nodes[hits.place]
    to_ends_m = np.column_stack([hits.along_m, routes.length_m[hits.line] - hits.along_m])
    own = cluster[routes.ends[hits.line]] == cluster[hits.place][:, None]
    return hits[~(own & (to_ends_m <= _OWN_END * reach_m)).any(axis=1)]


def _nearest_pairs(routes: Routes, reach_m: float, cluster: Array) -> tuple[Array, Array]:
    """The nodes to join, and their gaps: the narrowest first, and no two clusters twice."""
    places_m = routes.ruler.in_space(routes.node_xy)
    tree = KDTree(places_m)
    if tree.count_neighbors(tree, reach_m) > 200 * max(len(places_m), 1e4):
        raise InputError(f"snap_m={reach_m:g} reaches hundreds of other ends from each. Lower it.")
    pairs = tree.query_pairs(reach_m, output_type="ndarray")
    pairs = pairs[cluster[pairs[:, 0]] != cluster[pairs[:, 1]]]
    gaps_m = np.linalg.norm(places_m[pairs[:, 0]] - places_m[pairs[:, 1]], axis=1)
    order, linked = np.lexsort((*pairs.T, gaps_m)), DisjointSet(cluster[pairs].ravel().tolist())
    taken = order[np.array([linked.merge(*pair) for pair in cluster[pairs[order]].tolist()], bool)]
    return pairs[taken], gaps_m[taken]
