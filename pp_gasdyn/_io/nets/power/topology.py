"""Fuses buses into nodes, finds the energised islands, and keeps the branches in them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.graph import components
from pp_gasdyn._data.system import Buses, Lines

from .branches import STAR_POINT, Wiring


@dataclass(frozen=True)
class Topology:
    buses: Buses
    lines: Lines
    bus_node: Array

    def live(self, bus: Array) -> Array:
        """(T, n) whether each of these buses is energised."""
        node = self.bus_node[bus]
        return self.buses.live[:, node] & (node >= 0)


def connect(wiring: Wiring, slacks: dict[int, float]) -> Topology:
    """`slacks` maps bus positions to angles; the first in each island is its reference."""
    names, ends, on = _points(wiring)
    fused = components(len(names), *wiring.fused)
    island = components(len(names), *np.hstack([wiring.fused, ends[:, on]]))
    energised = np.flatnonzero(np.isin(island, island[list(slacks)]))
    _, first, node_of_energised = np.unique(
        fused[energised], return_index=True, return_inverse=True
    )
    node = np.full(len(names), -1)
    node[energised] = node_of_energised

    kept, spans = on & (node[ends[0]] >= 0), wiring.spans
    closed = np.hstack([s.on for s in spans])[:, kept]
    angles = [(node[bus], slacks[bus]) for bus in sorted(slacks)]
    live, reference_rad = _islands(len(first), node[ends[:, kept]], closed, angles)
    table, index = np.array(names, object)[energised[first]].T
    buses = Buses(table, index.astype(np.int64), live, reference_rad)
    lines = Lines(
        table=np.concatenate([np.full(len(s.index), s.name, object) for s in spans])[kept],
        index=np.concatenate([s.index for s in spans]).astype(np.int64)[kept],
        from_node=node[ends[0, kept]],
        to_node=node[ends[1, kept]],
        on=closed & live[:, node[ends[0, kept]]],
        reactance_rad_per_mw=np.concatenate([s.reactance_rad_per_mw for s in spans])[kept],
        shift_rad=np.concatenate([s.shift_rad for s in spans])[kept],
        max_mw=np.hstack([s.max_mw for s in spans])[:, kept],
        rated_mw=np.concatenate([np.full(len(s.index), s.rated_mw) for s in spans])[kept],
    )
    return Topology(buses, lines, node[: len(wiring.buses)])


def _islands(
    count: int, ends: Array, closed: Array, slacks: list[tuple[int, float]]
) -> tuple[Array, Array]:
    """In each step, the nodes that a slack reaches, and the angles that are fixed."""
    live, reference_rad = np.zeros((len(closed), count), bool), np.zeros((len(closed), count))
    for step, on in enumerate(closed):
        if step == 0 or (on != closed[step - 1]).any():
            island = components(count, *ends[:, on])
        first = {island[node]: (node, angle_rad) for node, angle_rad in reversed(slacks)}
        live[step] = np.isin(island, list(first))
        reference_rad[step, live[step]] = np.nan
        for node, angle_rad in first.values():
            reference_rad[step, node] = angle_rad
    return live, reference_rad


def _points(wiring: Wiring) -> tuple[list[tuple[str, int]], Array, Array]:
    """The buses, star points and loose ends; each branch's two points; and whether it is on."""
    points = {("bus", label): at for at, label in enumerate(wiring.buses.index.tolist())}
    pairs, closed = [], []
    for span in wiring.spans:
        pair, on = np.array([end.bus for end in span.ends]), span.used.copy()
        for at, end in zip(pair, span.ends, strict=True):
            own = end.loose | (end.bus == STAR_POINT)
            on[~own] &= wiring.bus_on[end.bus[~own]]
            labels = span.index[own].tolist()
            at[own] = [points.setdefault((end.name, label), len(points)) for label in labels]
        pairs.append(pair)
        closed.append(on)
    return list(points), np.hstack(pairs), np.concatenate(closed)
