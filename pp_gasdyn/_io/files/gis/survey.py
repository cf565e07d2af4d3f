"""Notes what may be wrong with a network's shape. Nothing is changed."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pp_gasdyn._data.graph import components

from .joining import foreign_hits
from .layer import Layer
from .notes import Notes
from .routes import Routes

_WIDER, _LEAST_GAP_M = 10.0, 10.0  # a gap of so many times `snap_m`, or metres, may be a slip
_FARTHEST_MISS_M = 1000.0  # between an island and the main net, from a dead end to a line


def note_duplicates(routes: Routes, layer: Layer, notes: Notes) -> None:
    """Twin pipes are common, so both are kept."""
    ends, length_m = np.sort(routes.ends), routes.length_m
    at = np.flatnonzero(pd.DataFrame(ends).duplicated())
    vertex = routes.tips[at].sum(axis=1) // 2
    middle = (routes.xyz[vertex, :2] + routes.xyz[vertex + 1, :2]) / 2
    hits = routes.near(middle, _LEAST_GAP_M)  # two ways round a block are equally long too
    own, other = at[hits.place], hits.line.to_numpy()
    alike = (ends[own] == ends[other]).all(axis=1) & (other < own)
    alike &= np.isclose(length_m[own], length_m[other], rtol=1e-2, atol=1.0)
    twins = hits.assign(row=routes.row[own])[alike].sort_values(["row", "line"])
    twins = twins.drop_duplicates("row")
    texts = [
        f"It duplicates the route of feature {other}. Both are kept, as parallel pipes."
        for other in layer.ids[routes.row[twins.line]]
    ]
    notes.add("duplicate", texts, layer, twins.row.to_numpy(), middle[twins.place])


def note_islands(routes: Routes, layer: Layer, notes: Notes) -> None:
    part = components(len(routes.node_xy), *routes.ends.T)
    of_line = part[routes.ends[:, 0]]
    counts, km = np.bincount(of_line), np.bincount(of_line, routes.length_m) / 1e3
    main = part == km.argmax()
    if main.all():
        return
    places_m, gaps_m = routes.ruler.in_space(routes.node_xy), np.zeros(len(main))
    for side in (main, ~main):
        gaps_m[side] = KDTree(places_m[~side]).query(places_m[side])[0]
    apart = np.flatnonzero(~main)
    found = [pd.DataFrame({"part": part[apart], "node": apart, "gap_m": gaps_m[apart]})]
    found[0]["text"] = [f", whose nearest junction is {m:,.0f} m from here." for m in gaps_m[apart]]
    found[0]["row"] = routes.row[routes.line_at[apart]]
    loose = np.bincount(routes.ends.ravel()) == 1
    for side in (main, ~main):  # a dead end of either may stop short of a line of the other
        ends, others = np.flatnonzero(side & loose), routes.without(side[routes.ends[:, 0]])
        if not len(ends):
            continue
        reach_m = np.minimum(0.9 * gaps_m[ends], _FARTHEST_MISS_M)
        hits = others.near(routes.node_xy[ends], reach_m).drop_duplicates("place")
        node, other = ends[hits.place], others.row[hits.line]
        own = routes.row[routes.line_at[node]]
        misses = pd.DataFrame({"node": node, "gap_m": hits.distance_m.to_numpy()})
        misses["part"] = np.where(main[node], part[others.ends[hits.line, 0]], part[node])
        misses["row"] = np.where(main[node], other, own)
        misses["text"] = [
            f". Feature {one} ends {m:,.0f} m from feature {line} here."
            for one, m, line in zip(layer.ids[own], misses.gap_m, layer.ids[other], strict=True)
        ]
        found += [misses] * bool(len(misses))
    nearest = pd.concat(found).sort_values(["part", "gap_m"]).drop_duplicates("part")
    texts = [
        f"An island of {counts[at]:,} pipe{'s' * int(counts[at] > 1)} and {km[at]:,.4g} km has no "
        f"link to the main net{text}"
        for at, text in zip(nearest.part, nearest.text, strict=True)
    ]
    notes.add("island", texts, layer, nearest.row.to_numpy(), routes.node_xy[nearest.node])


def note_gaps(routes: Routes, snap_m: float, layer: Layer, notes: Notes) -> None:
    """Dead ends that stop just short of another line."""
    reach_m, count = max(_WIDER * snap_m, _LEAST_GAP_M), len(routes.node_xy)
    loose = np.flatnonzero(np.bincount(routes.ends.ravel()) == 1)
    cluster = components(count, *routes.ends[routes.length_m <= 2 * reach_m].T)
    part = components(count, *routes.ends.T)
    hits = foreign_hits(routes, loose, reach_m, cluster).drop_duplicates("place")
    texts = [
        f"It ends {gap_m:.3g} m from feature {other}, and is not joined there"
        + (". A larger snap_m would join two parts of the net." if parted else ".")
        for gap_m, other, parted in zip(
            hits.distance_m,
            layer.ids[routes.row[hits.line]],
            part[hits.place] != part[routes.ends[hits.line, 0]],
            strict=True,
        )
    ]
    rows = routes.row[routes.line_at[hits.place]]
    notes.add("gap", texts, layer, rows, routes.node_xy[hits.place])


def note_crossings(routes: Routes, layer: Layer, notes: Notes) -> None:
    """Some maps mean a junction by a shared vertex. Lines that share several run side by side."""
    inner = np.ones(len(routes.line), bool)
    inner[routes.tips] = False
    place = pd.factorize(routes.xyz[:, :2] @ np.array([1, 1j]))[0]
    at = np.flatnonzero(inner & (np.bincount(place)[place] > 1) & ~np.isin(place, place[~inner]))
    shared = pd.DataFrame({"line": routes.line[at]}, at)
    shared["other"] = shared.line.groupby(place[at]).transform("first")
    ends = np.sort(routes.ends)
    shared = shared[(ends[shared.line] != ends[shared.other]).any(axis=1)].drop_duplicates(
        keep=False
    )
    texts = [
        f"It shares a vertex with feature {other}. Neither ends there, so they are left apart."
        for other in layer.ids[routes.row[shared.other]]
    ]
    notes.add("crossing", texts, layer, routes.row[shared.line], routes.xyz[shared.index])


def note_rings(routes: Routes, layer: Layer, notes: Notes) -> None:
    at = routes.ends[:, 0] == routes.ends[:, 1]
    text = "A pipe of it starts and ends at one junction, so it only stores gas."
    notes.add("doubt", text, layer, routes.row[at], routes.node_xy[routes.ends[at, 0]])
