"""The map of a gas or power net at one time."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import Normalize
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_choice

from . import _style as style
from ._layout import courses, places
from ._tables import column, edges_h, name_of, node_table, node_values, wide

_QUANTITIES = {
    "junction": {"pressure": "p_bar", "price": "price_per_kg"},
    "bus": {"price": "lam_p"},
}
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
_SHED = {"marker": "o", "edgecolors": style.SHED["edgecolor"], "linewidths": 1.6}
# Each symbol's look, and the results that put it at a node when they are not zero.
_SYMBOLS: dict[str, dict[str, tuple[dict[str, Any], list[tuple[str, str]]]]] = {
    "junction": {
        "Supply": ({"marker": "^"}, [("ext_grid", "mdot_kg_per_s"), ("source", "mdot_kg_per_s")]),
        "Storage": ({"marker": "v"}, [("mass_storage", "mdot_kg_per_s")]),
        "Gas unit": ({"marker": "s"}, [("gas_unit", "mdot_kg_per_s")]),
        "Shed": (_SHED, [("sink", "shed_kg_per_s"), ("gas_unit", "shed_kg_per_s")]),
    },
    "bus": {
        "Generation": ({"marker": "s"}, [(name, "p_mw") for name in ("gen", "sgen", "ext_grid")]),
        "Shed": (_SHED, [("load", "shed_mw")]),
    },
}
_ARROW: dict[str, Any] = {"color": style.INK, "mec": "white", "mew": 0.5, "zorder": 3}
_MOST_NAMES, _MOST_ARROWS, _MOST_DOTS = 30, 60, 400


@dataclass(frozen=True)
class _Scene:
    net: Any
    table: str
    step: int
    values: pd.Series  # of the nodes in service
    branches: pd.DataFrame  # table, row, start, end (positions in `values`) and flow
    xy: Array
    paths: list[Array]

    @property
    def size(self) -> float:
        """Symbols shrink as the net grows."""
        return float(np.clip(4 / len(self.values) ** 0.4, 0.5, 1.0))

    @property
    def most_flow(self) -> float:
        return float(np.abs(self.branches.flow.to_numpy()).max(initial=0.0)) or 1.0


def network(
    net: Any, time_h: float | None = None, quantity: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A map, with colour for the nodes' pressure or price, and width for the branches' flow.

    Args:
        net: A solved pandapipes or pandapower net. Without geodata, it gets a graph layout.
        time_h: The map shows the step that holds this time; by default the last.
        quantity: "pressure" or "price". By default the first for gas, and the second for power.
        ax: Where to draw; by default a new figure.
    """
    table = node_table(net, "gas", "power")
    choices, mistakes = _QUANTITIES[table], Mistakes()
    quantity = next(iter(choices)) if quantity is None else quantity
    require_choice(mistakes, "quantity", quantity, choices)
    mistakes.raise_any()
    values = node_values(net, table, choices[quantity])
    step = _step(values, time_h)
    scene = _scene(net, table, step, values.iloc[step].dropna())

    ax = style.axes(ax, style.MAP_IN)
    colours: dict[str, Any] = {
        "cmap": "viridis" if quantity == "pressure" else "plasma",
        "norm": Normalize(*style.span(scene.values)),
    }
    _draw_branches(ax, scene, colours)
    dot = 45 * scene.size**2 if len(scene.values) <= _MOST_DOTS else 0
    x, y = scene.xy.T
    dots = ax.scatter(x, y, dot, scene.values, edgecolors="white", lw=0.5, zorder=4, **colours)
    _draw_symbols(ax, scene)
    if len(scene.values) <= _MOST_NAMES:
        _draw_names(ax, scene)
    style.colour_bar(ax, dots, style.LABELS[choices[quantity]], height=0.7)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.12 if len(scene.values) <= _MOST_NAMES else 0.04)
    ax.set_axis_off()
    ax.set_title(f"At {values.index[step]:.4g} h", loc="left", fontsize="medium")
    place: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0.0),
        "columnspacing": 1.0,
    }
    ax.legend(ncols=7, markerscale=0.6 / scene.size, frameon=False, fontsize="small", **place)
    # Importing pandapipes leaves matplotlib a default cap style that its SVG writer fails on.
    for collection in ax.findobj(Collection):
        collection.set_capstyle("round")
    return ax


def _step(values: pd.DataFrame, time_h: Any) -> int:
    edges = edges_h(values)
    if time_h is None:
        return len(values) - 1
    if not (isinstance(time_h, Real) and edges[0] - 1e-9 <= time_h <= edges[-1] + 1e-9):
        raise InputError(f"time_h is {time_h!r}. Give hours from {edges[0]:g} to {edges[-1]:g}.")
    return int(np.searchsorted(edges[1:-1], float(time_h) - 1e-9))


def _scene(net: Any, table: str, step: int, values: pd.Series) -> _Scene:
    found = []
    for name, start, end, result in _BRANCHES[table]:
        rows = net.get(name, pd.DataFrame())
        if "et" in rows:  # only these valves and switches join two nodes
            rows = rows[rows.et.isin(["ju", "b"])]
        flow = wide(net, name, result).iloc[step].reindex(rows.index).fillna(0.0)
        for row in rows.index:
            found.append((name, row, rows.at[row, start], rows.at[row, end], flow[row]))
    branches = pd.DataFrame(found, columns=["table", "row", "start", "end", "flow"])
    for side in ("start", "end"):
        branches[side] = values.index.get_indexer(pd.Index(branches[side]))
    branches = branches[(branches.start >= 0) & (branches.end >= 0)].astype({"flow": float})
    ends = branches[["start", "end"]].to_numpy()
    xy, surveyed = places(net, table, values.index, ends)
    own = courses(net) if surveyed else {}
    keys = zip(branches.table, branches.row, strict=True)
    paths = [_path(xy[pair], own.get(key)) for key, pair in zip(keys, ends, strict=True)]
    return _Scene(net, table, step, values, branches, xy, paths)


def _path(ends: Array, course: Array | None) -> Array:
    """From the first end to the second, whichever way the course is stored."""
    if course is None:
        return ends
    if abs(course[[-1, 0]] - ends).sum() < abs(course[[0, -1]] - ends).sum():
        course = course[::-1]
    return np.vstack([ends[:1], course, ends[1:]])


def _draw_branches(ax: Axes, scene: _Scene, colours: dict[str, Any]) -> None:
    def width(flow: Any) -> Any:
        return 0.8 + 5.5 * scene.size * abs(flow) / scene.most_flow

    branches, values = scene.branches, scene.values.to_numpy()
    lines = LineCollection(scene.paths, linewidths=width(branches.flow), **colours)
    lines.set_array((values[branches.start] + values[branches.end]) / 2)
    ax.add_collection(lines)
    unit = "kg/s" if scene.table == "junction" else "MW"
    for share in (1.0, 0.2):
        flow = float(f"{share * scene.most_flow:.1g}")
        ax.plot([], [], color="#888888", linewidth=width(flow), label=f"{flow:,g} {unit}")
    middles = np.array([_middle(path) for path in scene.paths]).reshape(-1, 2, 2)
    stations = (branches.table == "compressor").to_numpy()
    if len(branches) <= _MOST_ARROWS:
        for (at, along), flow in zip(middles[~stations], branches.flow[~stations], strict=True):
            if abs(flow) > style.NOISE * scene.most_flow and along.any():
                angle = np.degrees(np.arctan2(*(np.sign(flow) * along[::-1])))
                ax.plot(*at, marker=_arrow(angle), markersize=11 * scene.size, **_ARROW)
    _mark(ax, scene, middles[stations, 0], "Compressor", {"marker": "D"})
    full = {"marker": "X", "edgecolors": style.SHED["edgecolor"]}
    _mark(ax, scene, middles[_at_limit(scene), 0], "At its rating", full)


def _arrow(angle_degree: float) -> MarkerStyle:
    head = Path([(1, 0), (-0.8, 0.7), (-0.35, 0), (-0.8, -0.7), (1, 0)], closed=True)
    return MarkerStyle(head).rotated(deg=angle_degree)


def _middle(path: Array) -> Array:
    """The middle of a path's longest leg, and that leg."""
    legs = np.diff(path, axis=0)
    longest = np.argmax(np.hypot(*legs.T))
    return np.array([path[longest] + legs[longest] / 2, legs[longest]])


def _at_limit(scene: _Scene) -> Array:
    full = np.zeros(len(scene.branches), bool)
    for name in {"line", "trafo", "trafo3w"} & set(scene.branches.table):
        loading = wide(scene.net, name, "loading_percent").iloc[scene.step]
        limit = column(scene.net, name, "max_loading_percent", loading.index)
        rows = loading.index[(limit > 0) & (loading >= 0.999 * limit)]
        full |= ((scene.branches.table == name) & scene.branches.row.isin(rows)).to_numpy()
    return full


def _draw_symbols(ax: Axes, scene: _Scene) -> None:
    for label, (look, results) in _SYMBOLS[scene.table].items():
        nodes: set[int] = set()
        for name, result in results:
            amounts = wide(scene.net, name, result).iloc[scene.step]
            rows = amounts.index[amounts.abs() > style.NOISE * scene.most_flow]
            if len(rows):
                nodes.update(column(scene.net, name, scene.table, rows).dropna())
        _mark(ax, scene, scene.xy[scene.values.index.isin(nodes)], label, look)


def _mark(ax: Axes, scene: _Scene, xy: Array, label: str, look: dict[str, Any]) -> None:
    if len(xy):
        area = {"^": 230, "v": 230, "o": 260, "s": 120}.get(look["marker"], 70) * scene.size**2
        look = {"edgecolors": style.INK, "linewidths": 0.9, **look}
        ax.scatter(xy[:, 0], xy[:, 1], area, facecolors="none", label=label, zorder=5, **look)


def _draw_names(ax: Axes, scene: _Scene) -> None:
    """Each name goes to the side of its node where it is farthest from all else."""
    extent = np.ptp(scene.xy, axis=0).max() or 1.0
    shares = np.linspace(0, 1, 30)[:, None]
    legs = [leg for path in scene.paths for leg in zip(path[:-1], path[1:], strict=True)]
    taken = np.vstack([scene.xy, *(start + shares * (end - start) for start, end in legs)])
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (-1, 1), (1, -1)])
    for row, at in zip(scene.values.index, scene.xy, strict=True):
        name = style.plain(name_of(scene.net, scene.table, row))
        half = extent * np.array([0.0075 * len(name), 0.012])
        letters = np.linspace(-1, 1, 9)[:, None] * [half[0], 0.0]
        spots = (at + sides * (half + 0.02 * extent))[:, None] + letters
        room = np.linalg.norm(spots[:, :, None] - taken, axis=-1).min(axis=(1, 2))
        best = np.argmax(np.minimum(room, 0.028 * extent))
        across, up = sides[best]
        taken = np.vstack([taken, spots[best]])
        ax.annotate(
            name,
            at,
            8 * scene.size * sides[best] / np.hypot(across, up),
            textcoords="offset points",
            ha=("center", "left", "right")[across],
            va=("center", "bottom", "top")[up],
            fontsize="small",
            path_effects=[withStroke(linewidth=2, foreground="white", capstyle="round")],
            zorder=6,
        )
