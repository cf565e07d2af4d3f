"""The map of a gas or power net at one time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import Normalize
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from pp_gasdyn._analysis.curtailment import cuts_on
from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import Date, dates_at, is_date, name_date, seconds_to
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_choice
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._io.nets.stored.solved import start_time
from pp_gasdyn._io.tables.series import by_table, given

from . import _style as style
from ._graph import Graph
from ._tables import edges_h, name_of, node_table, node_values

# The result column whose nodes each kind of map shows.
_QUANTITIES = {
    "junction": {"pressure": "p_bar", "price": "price_per_kg"},
    "bus": {"price": "lam_p", "loading": "va_degree"},
}
_SHED = {"marker": "o", "edgecolors": style.SHED["edgecolor"], "linewidths": 1.6}
_FLOWS = {"junction": "mdot_kg_per_s", "bus": "p_mw"}
# Each symbol's marker, and the tables that put it at a node while their flow is not zero.
_SYMBOLS = {
    "junction": {
        "Supply": ("^", ["ext_grid", "source"]),
        "Storage": ("v", ["mass_storage"]),
        "Gas unit": ("s", ["gas_unit"]),
    },
    "bus": {"Generation": ("s", ["gen", "sgen", "ext_grid"])},
}
_ARROW: dict[str, Any] = {"color": style.INK, "mec": "white", "mew": 0.5, "zorder": 3}
_MOST_NAMES, _MOST_ARROWS, _MOST_DOTS = 30, 60, 400


@dataclass(frozen=True)
class _Scene:
    graph: Graph
    table: str
    step: int

    @property
    def size(self) -> float:
        """Symbols shrink as the net grows."""
        return float(np.clip(4 / len(self.graph.nodes) ** 0.4, 0.5, 1.0))

    @property
    def flows(self) -> Array:
        return np.asarray(self.graph.flows[self.step])

    @property
    def most_flow(self) -> float:
        return float(np.abs(self.flows).max(initial=0.0)) or 1.0


def network(
    net: Any,
    time_h: float | None = None,
    quantity: str | None = None,
    *,
    time: Date | None = None,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A map, with colour for the nodes' pressure or price, and width for the branches' flow.

    Args:
        net: A solved pandapipes or pandapower net. Without geodata, it gets a graph layout.
        time_h: The map shows the step that holds this time; by default the last.
        quantity: For gas "pressure" (the default) or "price". For power "price" (the default),
            or "loading", which colours the lines and transformers.
        time: A date, in place of `time_h`.
        unit: Of the pressure or the price.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> ax = gd.plot.network(gas, time_h=3, quantity="price")
        >>> ax.figure.savefig("map.png")
    """
    table = node_table(net, "gas", "power")
    choices, mistakes = _QUANTITIES[table], Mistakes()
    quantity = next(iter(choices)) if quantity is None else quantity
    require_choice(mistakes, "quantity", quantity, choices)
    mistakes.raise_any()
    values = node_values(net, table, choices[quantity], unit)
    step = _step(net, values, time_h, time)
    shown = values.iloc[step].dropna()
    scene = _Scene(Graph.of(net, table, shown.index), table, step)

    ax = style.axes(ax, style.MAP_IN)
    if quantity == "loading":
        colours = _draw_loading(ax, scene)
        label = "Loading (%)"
    else:
        colours = _draw_node_values(ax, scene, shown, quantity)
        label = style.label(choices[quantity], unit)
    style.colour_bar(ax, colours, label, height=0.7)
    _draw_symbols(ax, scene)
    if len(shown) <= _MOST_NAMES:
        _draw_names(ax, scene)
    ax.set_aspect(scene.graph.aspect, adjustable="datalim")
    ax.margins(0.12 if len(shown) <= _MOST_NAMES else 0.04)
    ax.set_axis_off()
    ax.set_title(f"At {_name_end(net, values.index[step])}", loc="left", fontsize="medium")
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


def _name_end(net: Any, time_h: float) -> str:
    origin = start_time(net)
    return f"{time_h:.4g} h" if origin is None else name_date(dates_at(origin, time_h * S_PER_H)[0])


def _step(net: Any, values: pd.DataFrame, time_h: Any, time: Date | None) -> int:
    edges = edges_h(values)
    if time is not None:
        if time_h is not None or not is_date(time):
            raise InputError("Give either time_h, or a time such as '2025-01-31 06:00'.")
        time_h = seconds_to(start_time(net), time, "time") / S_PER_H
        if not edges[0] - 1e-9 <= time_h <= edges[-1] + 1e-9:
            first, last = (_name_end(net, edge) for edge in edges[[0, -1]])
            raise InputError(f"time is '{time}'. Give one from {first} to {last}.")
    if time_h is None:
        return len(values) - 1
    if not (isinstance(time_h, Real) and edges[0] - 1e-9 <= time_h <= edges[-1] + 1e-9):
        raise InputError(f"time_h is {time_h!r}. Give hours from {edges[0]:g} to {edges[-1]:g}.")
    return int(np.searchsorted(edges[1:-1], float(time_h) - 1e-9))


def _draw_node_values(ax: Axes, scene: _Scene, shown: pd.Series, quantity: str) -> Collection:
    colours: dict[str, Any] = {"cmap": "viridis", "norm": Normalize(*style.span(shown))}
    if quantity == "price":
        colours = {"cmap": "plasma", "norm": Normalize(*style.span(shown, least=style.PRICE_SPAN))}
    branches, values = scene.graph.branches, shown.to_numpy()
    _draw_branches(ax, scene, (values[branches.start] + values[branches.end]) / 2, colours)
    return _draw_dots(ax, scene, c=values, **colours)


def _draw_loading(ax: Axes, scene: _Scene) -> Collection:
    loading = scene.graph.loading_percent()[scene.step]
    norm = Normalize(0.0, np.nanmax(loading, initial=100.0))
    cmap = colormaps["plasma_r"].with_extremes(bad=style.GREY)
    _draw_dots(ax, scene, color=style.INK)
    return _draw_branches(ax, scene, loading, {"cmap": cmap, "norm": norm})


def _draw_dots(ax: Axes, scene: _Scene, **colours: Any) -> Collection:
    area = 45 * scene.size**2 if len(scene.graph.nodes) <= _MOST_DOTS else 0
    x, y = scene.graph.xy.T
    return ax.scatter(x, y, area, edgecolors="white", lw=0.5, zorder=4, **colours)


def _draw_branches(ax: Axes, scene: _Scene, values: Array, colours: dict[str, Any]) -> Collection:
    def width(flow: Any) -> Any:
        return 0.8 + 5.5 * scene.size * abs(flow) / scene.most_flow

    lines = LineCollection(scene.graph.paths, linewidths=width(scene.flows), **colours)
    lines.set_array(values)
    ax.add_collection(lines)
    unit = "kg/s" if scene.table == "junction" else "MW"
    for share in (1.0, 0.2):
        flow = float(f"{share * scene.most_flow:.1g}")
        ax.plot([], [], color="#888888", linewidth=width(flow), label=f"{flow:,g} {unit}")
    middles, legs = scene.graph.middles()
    stations = (scene.graph.branches.table == "compressor").to_numpy()
    if len(middles) <= _MOST_ARROWS:
        flowing = ~stations & legs.any(axis=1) & (abs(scene.flows) > style.NOISE * scene.most_flow)
        for i in np.flatnonzero(flowing):
            angle = np.degrees(np.arctan2(*(np.sign(scene.flows[i]) * legs[i, ::-1])))
            ax.plot(*middles[i], marker=_arrow(angle), markersize=11 * scene.size, **_ARROW)
    _mark(ax, scene, middles[stations], "Compressor", {"marker": "D"})
    full = {"marker": "X", "edgecolors": style.SHED["edgecolor"]}
    _mark(ax, scene, middles[_at_limit(scene)], "At its rating", full)
    return lines


def _arrow(angle_degree: float) -> MarkerStyle:
    head = Path([(1, 0), (-0.8, 0.7), (-0.35, 0), (-0.8, -0.7), (1, 0)], closed=True)
    return MarkerStyle(head).rotated(deg=angle_degree)


def _at_limit(scene: _Scene) -> Array:
    branches, limit = scene.graph.branches, np.zeros(len(scene.flows))
    for name in {"line", "trafo", "trafo3w"} & set(branches.table):
        rows = branches.row[branches.table == name]
        limit[rows.index] = given(scene.graph.net, name, "max_loading_percent").reindex(rows)
    return np.asarray((limit > 0) & (scene.graph.loading_percent()[scene.step] >= 0.999 * limit))


def _draw_symbols(ax: Axes, scene: _Scene) -> None:
    net = scene.graph.net

    def mark(rows: Iterable[tuple[str, Any]], label: str, look: dict[str, Any]) -> None:
        nodes = [net[name][scene.table].get(row) for name, row in rows if name in net]
        _mark(ax, scene, scene.graph.xy[scene.graph.nodes.isin(nodes)], label, look)

    for label, (marker, tables) in _SYMBOLS[scene.table].items():
        amounts = by_table(net, dict.fromkeys(tables, 1), _FLOWS[scene.table]).iloc[scene.step]
        mark(
            amounts.index[amounts.abs() > style.NOISE * scene.most_flow], label, {"marker": marker}
        )
    shed = cuts_on(net).iloc[scene.step]
    mark(shed.index[shed > 0], "Shed", _SHED)


def _mark(ax: Axes, scene: _Scene, xy: Array, label: str, look: dict[str, Any]) -> None:
    if len(xy):
        area = {"^": 230, "v": 230, "o": 260, "s": 120}.get(look["marker"], 70) * scene.size**2
        look = {"edgecolors": style.INK, "linewidths": 0.9, **look}
        ax.scatter(xy[:, 0], xy[:, 1], area, facecolors="none", label=label, zorder=5, **look)


def _draw_names(ax: Axes, scene: _Scene) -> None:
    graph = scene.graph
    names = [style.plain(name_of(graph.net, scene.table, row)) for row in graph.nodes]
    for name, at, side in zip(names, graph.xy, graph.name_sides(names), strict=True):
        across, up = side
        ax.annotate(
            name,
            at,
            8 * scene.size * side / np.hypot(across, up),
            textcoords="offset points",
            ha=("center", "left", "right")[across],
            va=("center", "bottom", "top")[up],
            fontsize="small",
            path_effects=[withStroke(linewidth=2, foreground="white", capstyle="round")],
            zorder=6,
        )
