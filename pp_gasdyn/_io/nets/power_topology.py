"""Fuses buses into nodes, finds the energised islands, and keeps the branches in them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.system import Buses, Lines

from .power_branches import STAR_POINT, Wiring


@dataclass(frozen=True)
class Topology:
    buses: Buses
    lines: Lines
    bus_node: Array


def connect(wiring: Wiring, slacks: dict[int, float]) -> Topology:
    """`slacks` maps bus positions to angles; the first in each island is its reference."""
    names, ends, on = _points(wiring)
    fused = _components(len(names), wiring.fused)
    island = _components(len(names), np.hstack([wiring.fused, ends[:, on]]))
    energised = np.flatnonzero(np.isin(island, island[list(slacks)]))
    _, first, node_of_energised = np.unique(
        fused[energised], return_index=True, return_inverse=True
    )
    node = np.full(len(names), -1)
    node[energised] = node_of_energised

    reference_rad = np.full(len(first), np.nan)
    for bus in {island[bus]: bus for bus in sorted(slacks, reverse=True)}.values():
        reference_rad[node[bus]] = slacks[bus]
    table, index = np.array(names, object)[energised[first]].T
    buses = Buses(table, index.astype(np.int64), reference_rad)

    kept, spans = on & (node[ends[0]] >= 0), wiring.spans
    lines = Lines(
        table=np.concatenate([np.full(len(s.index), s.name, object) for s in spans])[kept],
        index=np.concatenate([s.index for s in spans]).astype(np.int64)[kept],
        from_node=node[ends[0, kept]],
        to_node=node[ends[1, kept]],
        reactance_rad_per_mw=np.concatenate([s.reactance_rad_per_mw for s in spans])[kept],
        shift_rad=np.concatenate([s.shift_rad for s in spans])[kept],
        max_mw=np.hstack([s.max_mw for s in spans])[:, kept],
        rated_mw=np.concatenate([np.full(len(s.index), s.rated_mw) for s in spans])[kept],
    )
    return Topology(buses, lines, node[: len(wiring.buses)])


def _points(wiring: Wiring) -> tuple[list[tuple[str, int]], Array, Array]:
    """The buses, star points and loose ends; each branch's two points; and whether it is on."""
    points = {("bus", label): at for at, label in enumerate(wiring.buses.index.tolist())}
    pairs, closed = [], []
    for span in wiring.spans:
        pair, on = np.array([end.bus for end in span.ends]), span.on.copy()
        for at, end in zip(pair, span.ends, strict=True):
            own = end.loose | (end.bus == STAR_POINT)
            on[~own] &= wiring.bus_on[end.bus[~own]]
            labels = span.index[own].tolist()
            at[own] = [points.setdefault((end.name, label), len(points)) for label in labels]
        pairs.append(pair)
        closed.append(on)
    return list(points), np.hstack(pairs), np.concatenate(closed)


def _components(count: int, pairs: Array) -> Array:
    graph = coo_matrix((np.ones(pairs.shape[1]), (pairs[0], pairs[1])), shape=(count, count))
    return connected_components(graph, directed=False)[1]
