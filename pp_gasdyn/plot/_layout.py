"""Where the nodes of a map go: at their geodata, else in a graph layout."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from pp_gasdyn._base.arrays import Array

_MOST_REFINED = 250  # Kamada and Kawai's layout costs the square of the nodes
_PIVOTS = 40
_KM_PER_DEGREE = 111.2


def places(net: Any, table: str, nodes: pd.Index, ends: Array) -> tuple[Array, bool]:
    """The (x, y) of each node, and whether they are geodata. `ends` holds positions in `nodes`."""
    xy = _geodata(net, table).reindex(nodes).to_numpy(float, copy=True)
    known = np.isfinite(xy).all(axis=1)
    links = coo_array((np.ones(len(ends)), ends.T.astype(np.int32)), (len(nodes),) * 2).tocsr()
    links = links + links.T
    if known.mean() < 0.5 or not np.ptp(xy[known], axis=0).any():
        return _layout(links), False
    while not known.all():  # a node without geodata goes between its neighbours
        count = links @ known.astype(float)
        new = ~known & (count > 0)
        if not new.any():
            return _layout(links), False
        xy[new] = (links @ np.where(known[:, None], xy, 0.0))[new] / count[new, None]
        known |= new
    return xy, True


def aspect_of(net: Any, table: str) -> float:
    """How much longer a unit of y is than one of x: above 1 for longitude and latitude.

    Geodata do not say what they are, so the branches' lengths must agree with degrees.
    """
    rows, xy = net.get("pipe" if table == "junction" else "line", ()), _geodata(net, table)
    if not len(rows) or not len(xy) or (xy.abs().max() > [360, 85]).any():
        return 1.0
    start, end = (xy.reindex(rows[f"{side}_{table}"]).to_numpy(float) for side in ("from", "to"))
    narrowing = float(np.cos(np.radians(xy.y.mean())))
    km = _KM_PER_DEGREE * np.hypot(*((end - start) * [narrowing, 1.0]).T)
    detours = pd.to_numeric(rows.length_km, errors="coerce")[km > 0] / km[km > 0]
    return 1 / narrowing if len(detours) and 0.8 < detours.median() < 2.0 else 1.0


def courses(net: Any) -> dict[tuple[str, int], Array]:
    """The points of each pipe or line that has its own geodata."""
    if "junction" in net:
        table, cells = "pipe", net.get("pipe_geodata", {}).get("coords", {})
    else:
        table, cells = "line", net["line"].get("geo", pd.Series(dtype=object)).map(_coordinates)
    points = {(table, row): _points(cell) for row, cell in cells.items()}
    return {key: course for key, course in points.items() if len(course)}


def _geodata(net: Any, table: str) -> pd.DataFrame:
    if table == "junction":
        frame = net.get("junction_geodata", pd.DataFrame()).reindex(columns=["x", "y"])
        return frame.apply(pd.to_numeric, errors="coerce")
    cells = net["bus"].get("geo", pd.Series(dtype=object))
    points = {row: _points([_coordinates(cell)]) for row, cell in cells.items()}
    found = {row: point[0] for row, point in points.items() if len(point)}
    return pd.DataFrame.from_dict(found, "index", columns=["x", "y"])


def _coordinates(geojson: Any) -> Any:
    try:
        return (json.loads(geojson) if isinstance(geojson, str) else geojson)["coordinates"]
    except (TypeError, ValueError, KeyError, IndexError):
        return None


def _points(cell: Any) -> Array:
    """Of shape (n, 2); empty if the cell holds anything but points."""
    try:
        points = np.array(cell, float)[:, [0, 1]]
    except (TypeError, ValueError, IndexError):
        return np.zeros((0, 2))
    return points if points.ndim == 2 and np.isfinite(points).all() else np.zeros((0, 2))


def _layout(links: Any) -> Array:
    """Distances on the page follow the number of branches between nodes."""
    count = links.shape[0]
    if count < 3:
        return np.column_stack([np.arange(count, dtype=float), np.zeros(count)])
    pivots = np.linspace(0, count - 1, count if count <= _MOST_REFINED else _PIVOTS).astype(int)
    hops = shortest_path(links, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands lie side by side
    centred = hops**2 - (hops**2).mean(axis=0)
    _, sizes, axes = np.linalg.svd(centred - centred.mean(axis=1)[:, None], full_matrices=False)
    xy = axes[:2].T * np.sqrt(sizes[:2])
    if count > _MOST_REFINED:
        return xy
    import networkx as nx

    # A little noise parts the leaves that start in one spot.
    start = xy / np.ptp(xy) * hops.max() + np.random.default_rng(0).normal(0, 0.1, xy.shape)
    distances = {node: dict(enumerate(row)) for node, row in enumerate(hops)}
    found = nx.kamada_kawai_layout(nx.empty_graph(count), distances, dict(enumerate(start)))
    return np.array([found[node] for node in range(count)])
