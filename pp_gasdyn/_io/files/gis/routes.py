"""Many lines as flat arrays: how long they are, what lies near them, and cutting them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.graph import components

from .ruler import Ruler

TOUCH_M = 0.01  # places that are nearer are one place
_LEGS_IN_A_BOX, _PLACES_AT_ONCE = 8, 20_000


@dataclass(frozen=True)
class Routes:
    """A line runs straight from vertex to vertex in the layer's own coordinates, as it is drawn."""

    ruler: Ruler
    xyz: Array  # (vertices, 3); the height is in metres, or NaN
    line: Array  # of each vertex, rising
    row: Array  # of each line, in the layer
    ends: Array  # (lines, 2) its nodes
    node_xy: Array

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def tips(self) -> Array:
        """(lines, 2) the first and the last vertex."""
        last = np.cumsum(np.bincount(self.line, minlength=len(self))) - 1
        return np.column_stack([np.append(0, last[:-1] + 1), last])

    @cached_property
    def line_at(self) -> Array:
        """One of the lines that end at each node."""
        line = np.zeros(len(self.node_xy), int)
        line[self.ends] = np.arange(len(self))[:, None]
        return line

    @cached_property
    def _run_m(self) -> Array:
        """To each vertex, along all the lines before it."""
        chord_m = np.linalg.norm(np.diff(self.ruler.in_space(self.xyz), axis=0), axis=1)
        leg_m = np.hypot(self.ruler.over_ground(chord_m), np.nan_to_num(np.diff(self.xyz[:, 2])))
        return np.append(0.0, np.cumsum(leg_m * (np.diff(self.line) == 0)))

    @cached_property
    def length_m(self) -> Array:
        return np.diff(self._run_m[self.tips])[:, 0]

    @cached_property
    def _boxes(self) -> tuple[shapely.STRtree, Array, Array]:
        """A tree of short stretches, with the first vertex and the number of legs of each."""
        rank = np.arange(len(self.line)) - self.tips[self.line, 0]
        left = self.tips[self.line, 1] - np.arange(len(self.line))
        first = np.flatnonzero((rank % _LEGS_IN_A_BOX == 0) & (left > 0))
        legs = np.minimum(left[first], _LEGS_IN_A_BOX)
        box, vertex = _spread(first, legs + 1)
        return shapely.STRtree(shapely.linestrings(self.xyz[vertex, :2], indices=box)), first, legs

    def near(self, xy: Array, reach_m: Array | float) -> pd.DataFrame:
        """Where each leg within reach of each `place` comes nearest to it, the nearest first.

        That is `share` of the way from `vertex` to the next, and `along_m` from the line's start.
        """
        reach_m = np.broadcast_to(reach_m, len(xy))
        batches = np.array_split(np.arange(len(xy)), len(xy) // _PLACES_AT_ONCE + 1)
        hits = pd.concat([self._near(at, xy[at], reach_m[at]) for at in batches])
        return hits.sort_values(["distance_m", "line"], kind="stable", ignore_index=True)

    def _near(self, places: Array, xy: Array, reach_m: Array) -> pd.DataFrame:
        (tree, first, legs), axes = self._boxes, self.ruler.axes_at(xy)
        reach = 1.5 * reach_m / np.linalg.norm(axes, axis=2).min(axis=1)
        place, box = tree.query(shapely.points(xy), "dwithin", reach)
        pair, vertex = _spread(first[box], legs[box])
        place = place[pair]
        start, end = (
            np.einsum("ni,nij->nj", self.xyz[at, :2] - xy[place], axes[place])
            for at in (vertex, vertex + 1)
        )
        leg = end - start
        share = (-(start * leg).sum(axis=1) / np.maximum((leg**2).sum(axis=1), 1e-30)).clip(0, 1)
        run_m, line = self._run_m, self.line[vertex]
        reached_m = run_m[vertex] + share * (run_m[vertex + 1] - run_m[vertex])
        hits = pd.DataFrame(
            {"place": places[place], "line": line, "vertex": vertex, "share": share}
        )
        hits["along_m"] = reached_m - run_m[self.tips[line, 0]]
        hits["distance_m"] = np.linalg.norm(start + share[:, None] * leg, axis=1)
        return hits[hits.distance_m <= reach_m[place]]

    def nearest(self, xy: Array, margin_m: float) -> pd.DataFrame:
        """Like `near`, for the nearest leg and those that are at most so much farther."""
        found = self._boxes[0].query_nearest(shapely.points(xy), None, True, all_matches=False)
        m_per_unit = np.linalg.norm(self.ruler.axes_at(xy), axis=2).max(axis=1)
        hits = self.near(xy, 1.5 * found[1] * m_per_unit + margin_m)
        return hits[hits.distance_m <= hits.groupby("place").distance_m.transform("min") + margin_m]

    def xyz_of(self, hits: pd.DataFrame) -> Array:
        vertex, share = hits.vertex.to_numpy(), hits.share.to_numpy()[:, None]
        return np.asarray(self.xyz[vertex] + share * (self.xyz[vertex + 1] - self.xyz[vertex]))

    def cut(self, hits: pd.DataFrame) -> tuple[Routes, Array]:
        """With each line parted at its hits, and tied to their `node`. Also each node's new number.

        Two cuts in one place become one node.
        """
        hits = hits.sort_values(["vertex", "share"])
        after, line, node = hits.vertex.to_numpy() + 1, hits.line.to_numpy(), hits.node.to_numpy()
        xyz = np.insert(self.xyz, after.repeat(2), self.xyz_of(hits).repeat(2, axis=0), axis=0)
        begins = np.diff(self.line, prepend=0)
        begins = np.insert(begins, after.repeat(2), np.tile([0, 1], len(hits)))
        starts, stops = (
            np.insert(self.ends[:, 0], line + 1, node),
            np.insert(self.ends[:, 1], line, node),
        )
        row, ends = np.insert(self.row, line, self.row[line]), np.column_stack([starts, stops])
        pieces = Routes(self.ruler, xyz, np.cumsum(begins), row, ends, self.node_xy)
        void = pieces.length_m < TOUCH_M
        return pieces.without(void).merged(*ends[void].T)

    def without(self, dropped: Array) -> Routes:
        kept, number = ~dropped[self.line], np.cumsum(~dropped) - 1
        row, ends = self.row[~dropped], self.ends[~dropped]
        return Routes(self.ruler, self.xyz[kept], number[self.line[kept]], row, ends, self.node_xy)

    def merged(self, one: Array, other: Array) -> tuple[Routes, Array]:
        """With these pairs of nodes made one, and each node's new number."""
        number = components(len(self.node_xy), one, other).astype(int)
        node_xy = self.node_xy[np.unique(number, return_index=True)[1]]
        return replace(self, ends=number[self.ends], node_xy=node_xy), number

    def courses(self) -> list[list[list[float]]]:
        """The (x, y) of each line's vertices, without repeats."""
        moves = np.append(True, np.diff(self.xyz[:, :2], axis=0).any(axis=1))
        moves[self.tips[:, 0]] = True
        xy, stops = self.xyz[moves, :2].tolist(), np.cumsum(moves)[self.tips[:, 1]].tolist()
        return [xy[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]


def _spread(first: Array, counts: Array) -> tuple[Array, Array]:
    """For each of so many numbers from each first one on: whose it is, and the number."""
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]
