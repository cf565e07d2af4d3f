"""A solved net as a graph on the page. Both the picture and the report's map draw it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array

from ._layout import aspect_of, courses, places
from ._tables import wide

_GAS_BRANCH = ("from_junction", "to_junction", "mdot_from_kg_per_s")
_POWER_BRANCH = ("from_bus", "to_bus", "p_from_mw")
# Each branch's table, its two ends, and its flow from the first to the second.
_BRANCHES = {
    "junction": [
        *[(name, *_GAS_BRANCH) for name in ("pipe", "compressor", "press_control", "flow_control")],
        ("valve", "junction", "element", "mdot_from_kg_per_s"),
    ],
    "bus": [
        *[(name, *_POWER_BRANCH) for name in ("line", "impedance", "dcline")],
        ("trafo", "hv_bus", "lv_bus", "p_hv_mw"),
        ("trafo3w", "mv_bus", "hv_bus", "p_mv_mw"),
        ("trafo3w", "lv_bus", "hv_bus", "p_lv_mw"),
        ("switch", "bus", "element", "p_from_mw"),
    ],
}
_MOST_POINTS = 200_000  # of all routes together
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (-1, 1), (1, -1)])


@dataclass(frozen=True)
class Graph:
    net: Any
    nodes: pd.Index
    branches: pd.DataFrame  # table, row, and start and end as positions in `nodes`
    flows: Array  # (steps, branches)
    xy: Array
    paths: list[Array]
    aspect: float  # a unit of y over one of x

    @classmethod
    def of(cls, net: Any, table: str, nodes: pd.Index) -> Graph:
        """These rows of the junction or bus table, and the branches between them."""
        parts, flows = [], []
        for name, start, end, result in _BRANCHES[table]:
            rows = net.get(name, pd.DataFrame(columns=[start, end]))
            if "et" in rows:  # only these valves and switches join two nodes
                rows = rows[rows.et.isin(["ju", "b"])]
            rows = rows[rows[start].isin(nodes) & rows[end].isin(nodes)]
            starts, ends = (nodes.get_indexer(rows[side]) for side in (start, end))
            parts.append(
                pd.DataFrame({"table": name, "row": rows.index, "start": starts, "end": ends})
            )
            flows.append(wide(net, name, result).reindex(columns=rows.index).to_numpy(float))
        branches = pd.concat(parts, ignore_index=True).astype({"row": int})
        pairs = branches[["start", "end"]].to_numpy()
        xy, surveyed = places(net, table, nodes, pairs)
        own = courses(net) if surveyed else {}
        every = sum(map(len, own.values())) // _MOST_POINTS + 1
        own = {key: course[::every] for key, course in own.items()}
        keys = zip(branches.table, branches.row, strict=True)
        paths = [_path(xy[pair], own.get(key)) for key, pair in zip(keys, pairs, strict=True)]
        aspect = aspect_of(net, table) if surveyed else 1.0
        return cls(net, nodes, branches, np.nan_to_num(np.hstack(flows)), xy, paths, aspect)

    def middles(self) -> tuple[Array, Array]:
        """The middle of each branch's longest leg, and that leg as it points on the page."""
        middles, longest = np.zeros((2, len(self.paths), 2))
        for i, path in enumerate(self.paths):
            legs = np.diff(path, axis=0)
            leg = np.argmax(np.hypot(*legs.T))
            middles[i], longest[i] = path[leg] + legs[leg] / 2, legs[leg]
        return middles, longest * [1.0, self.aspect]

    def loading_percent(self) -> Array:
        """(steps, branches) of a power net; NaN for a branch without a rating."""
        loading = np.full(self.flows.shape, np.nan)
        for name, rows in self.branches.groupby("table").row:
            values = wide(self.net, str(name), "loading_percent")
            loading[:, rows.index] = values.reindex(columns=rows).to_numpy(float)
        return loading

    def name_sides(self, names: list[str]) -> Array:
        """For each node, the (across, up) direction in which its name is farthest from all else."""
        extent = np.ptp(self.xy, axis=0).max() or 1.0
        shares = np.linspace(0, 1, 30)[:, None]
        paths = [np.vstack([path[: -1 : len(path) // 10 + 1], path[-1]]) for path in self.paths]
        legs = [leg for path in paths for leg in zip(path[:-1], path[1:], strict=True)]
        taken = np.vstack([self.xy, *(start + shares * (end - start) for start, end in legs)])
        chosen = []
        for name, at in zip(names, self.xy, strict=True):
            half = extent * np.array([0.0075 * len(name), 0.012])
            letters = np.linspace(-1, 1, 9)[:, None] * [half[0], 0.0]
            spots = (at + _SIDES * (half + 0.02 * extent))[:, None] + letters
            room = np.linalg.norm(spots[:, :, None] - taken, axis=-1).min(axis=(1, 2))
            chosen.append(np.argmax(np.minimum(room, 0.028 * extent)))
            taken = np.vstack([taken, spots[chosen[-1]]])
        return _SIDES[chosen]


def _path(ends: Array, course: Array | None) -> Array:
    """From the first end to the second, whichever way the course is stored."""
    if course is None:
        return ends
    if abs(course[[-1, 0]] - ends).sum() < abs(course[[0, -1]] - ends).sum():
        course = course[::-1]
    return np.vstack([ends[:1], course, ends[1:]])
