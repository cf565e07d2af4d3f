"""What the report's maps and its route show, step by step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._io.nets.stored.solved import result_table
from pp_gasdyn._io.tables.series import given
from pp_gasdyn.plot import _style as style
from pp_gasdyn.plot._graph import Graph
from pp_gasdyn.plot._tables import NODE_TABLES, node_values

from . import words
from .map_misses import misses_on
from .parts import Explorer, packed
from .study import Study

_MOST_VALUES = 2e6  # 11 MB of the page
_SHADES, _MOST_NAMES, _MOST_HELD = 12, 30, 6
_PLURALS = {
    "gas": ("Junctions", "Pipes and stations"),
    "power": ("Buses", "Lines and transformers"),
}
# What stands at a node: its tables, and its symbol as plotly's name, its size, and a letter.
_MARKS: dict[str, dict[str, tuple[tuple[str, ...], str, int, str]]] = {
    "gas": {
        "Supply": (("ext_grid", "source"), "triangle-up", 25, "△"),
        "Storage": (("mass_storage",), "triangle-down", 25, "▽"),
        "Gas plant": (("gas_unit",), "square", 16, "□"),
    },
    "power": {"Generation": (("gen", "sgen", "ext_grid"), "square", 16, "□")},
}
_CONSUMERS = {"gas": ("sink",), "power": ("load",)}
_DETOUR_KM = 1e6  # a route takes a branch that never carries gas only if it must


def explorer(study: Study) -> Explorer | None:
    if not study.has_gas:
        return None
    pressure = study["Pressure"]
    graphs = {"gas": Graph.of(study.nets.gas, "junction", _junctions(study))}
    if (
        study.nets.power is not None
        and result_table(study.nets.power, "bus").va_degree.notna().any()
    ):
        buses = node_values(study.nets.power, "bus", "va_degree").columns
        graphs["power"] = Graph.of(study.nets.power, "bus", buses)
    inner = _inner_pressures(study)
    per_step = inner.shape[1] + sum(4 * len(g.nodes) + 2 * len(g.paths) for g in graphs.values())
    every, opening = math.ceil(len(pressure) * per_step / _MOST_VALUES), _opening_step(study)
    steps = np.arange(opening % every, len(pressure), every)
    maps = [_Map(study, net, graph, steps).data() for net, graph in graphs.items()]
    labels = [study.display.when(time_s) for time_s in study.window().times_s[steps]]
    note = "The slider gives the end of a step, and opens at the tightest. Drag on a map to zoom."
    note += f" To keep this file small, it stops at one step in {every}." * (every > 1)
    route = _route(study, graphs["gas"], inner.iloc[steps])
    return Explorer(steps.tolist(), labels, opening // every, maps, route, note)


def _junctions(study: Study) -> pd.Index:
    """Those that no gas reaches are shown too, since demand may be lost there."""
    in_service = given(study.nets.gas, "junction", "in_service", 1.0)
    fed = study["Pressure"].columns.get_level_values(1)
    return fed.append(in_service.index[in_service > 0].difference(fed))


def _opening_step(study: Study) -> int:
    """That of the deepest cut, else of a broken limit, else of the least pressure margin."""
    for net in NODE_TABLES:
        if study.shed(net).size:
            end_s = study.shed(net).sum(axis=1).idxmax()
            return int(np.argmin(abs(study.window().times_s - end_s)))
    for time_s in study.result.violations.time_s:
        return int(np.argmin(abs(study.window().times_s - time_s)))
    return study.tightest[0]


@dataclass(frozen=True)
class _Map:
    study: Study
    net: str
    graph: Graph
    steps: Array

    def data(self) -> dict[str, Any]:
        show, measure = self.study.display, "flow" if self.net == "gas" else "MW"
        flows = show.convert(measure, self._at_steps(self.graph.flows))
        low, high = self.graph.xy.min(axis=0), self.graph.xy.max(axis=0)
        width, height = high - low
        rim = (0.13 if len(self.graph.nodes) <= _MOST_NAMES else 0.03) * (max(width, height) or 1.0)
        return {
            "title": f"{words.capital(self.net)} net",
            "flat": len(self.graph.nodes) > _MOST_NAMES and bool(width > 2.5 * height),
            "aspect": self.graph.aspect,
            "extent": _rounded(np.column_stack([low - rim, high + rim])),
            "nodes": self._nodes(),
            "branches": self._branches(),
            "marks": self._marks(),
            "shed": self._shed(),
            "misses": misses_on(self.study, self.net, self.graph),
            "layers": self._gas_layers() if self.net == "gas" else self._power_layers(),
            "flow": packed(flows),
            "most_flow": float(abs(flows).max(initial=0.0)) or 1.0,
            "flow_unit": show.unit(measure),
            "flow_decimals": words.decimals(flows),
        }

    def _at_steps(self, values: Any) -> Array:
        """A power step may span several gas steps."""
        return np.asarray(values)[self.steps // (self.study.window().steps // len(values))]

    def _positions(self, table: str) -> pd.Series:
        """Where a table's rows stand among the nodes, if they stand at one that is shown."""
        nodes = given(self.graph.net, table, NODE_TABLES[self.net])
        positions = pd.Series(self.graph.nodes.get_indexer(nodes), nodes.index)
        return positions[positions >= 0]

    def _nodes(self) -> dict[str, Any]:
        names = [
            self.study.names.one(self.net, NODE_TABLES[self.net], row) for row in self.graph.nodes
        ]
        holds: list[list[str]] = [[] for _ in names]
        marked = [table for tables, *_ in _MARKS[self.net].values() for table in tables]
        for table in (*marked, *_CONSUMERS[self.net]):
            for row, at in self._positions(table).items():
                holds[at].append(
                    words.capital(self.study.names.in_a_sentence(self.net, table, row))
                )
        sides = self.graph.name_sides(names) if len(names) <= _MOST_NAMES else [(0, 1)] * len(names)
        x, y = _rounded(self.graph.xy.T)
        return {
            "names": names,
            "plural": _PLURALS[self.net][0],
            "x": x,
            "y": y,
            "holds": [held[:_MOST_HELD] + ["…"] * (len(held) > _MOST_HELD) for held in holds],
            "sides": [
                f"{('middle', 'top', 'bottom')[up]} {('center', 'right', 'left')[across]}"
                for across, up in sides
            ],
        }

    def _branches(self) -> dict[str, Any]:
        branches, (middles, legs) = self.graph.branches, self.graph.middles()
        x, y = _rounded(middles.T)
        return {
            "names": self.study.names.each(
                self.net, branches[["table", "row"]].to_numpy().tolist()
            ),
            "plural": _PLURALS[self.net][1],
            "start": branches.start.tolist(),
            "end": branches.end.tolist(),
            "paths": [_rounded(path.T) for path in self.graph.paths],
            "x": x,
            "y": y,
            "degrees": np.degrees(np.arctan2(*legs.T)).round().tolist(),  # clockwise from north
            "arrow": ((branches.table != "compressor") & legs.any(axis=1)).tolist(),
        }

    def _marks(self) -> list[dict[str, Any]]:
        stations = self.graph.middles()[0][self.graph.branches.table == "compressor"]
        found = {"Compressor": (stations, "diamond", 13, "◇")}
        for label, (tables, symbol, size, glyph) in _MARKS[self.net].items():
            at = sorted({at for table in tables for at in self._positions(table)})
            found[label] = (self.graph.xy[at], symbol, size, glyph)
        return [
            {"label": label, "symbol": symbol, "size": size, "glyph": glyph}
            | dict(zip("xy", _rounded(xy.T), strict=True))
            for label, (xy, symbol, size, glyph) in found.items()
            if len(xy)
        ]

    def _shed(self) -> list[list[int]]:
        """For each step, the nodes at which demand is cut."""
        shed = self.study.shed(self.net)
        cut = np.zeros((len(self.steps), len(self.graph.nodes)), bool)
        for table in shed.columns.unique(0):
            for row, at in self._positions(table).filter(shed[table].columns).items():
                cut[:, at] |= self._at_steps(shed[table, row]) > 0
        return [np.flatnonzero(step).tolist() for step in cut]

    def _gas_layers(self) -> list[dict[str, Any]]:
        study, nodes = self.study, pd.MultiIndex.from_product([["junction"], self.graph.nodes])
        p_bar, min_p_bar = (f.reindex(columns=nodes) for f in (study["Pressure"], study.min_p_bar))
        pressure = self._layer("Pressure", "pressure", p_bar, "viridis", state=True)
        limit = self._at_steps(study.display.convert("pressure", min_p_bar.to_numpy()))
        steady = np.array_equal(limit[1:], limit[:-1], equal_nan=True)
        layers = [pressure | {"limit": packed(limit[:1] if steady else limit)}]
        if study.min_p_bar.notna().any(axis=None):
            margin, label = study.margin_bar.reindex(columns=nodes), "Margin above minimum"
            layers.append(self._layer(label, "pressure gap", margin, "inferno", True, zero=True))
        if study["Gas price"].any(axis=None):
            price = study["Gas price"].reindex(columns=nodes)
            layers.append(self._layer("Price", "gas price", price, "plasma"))
        return layers

    def _power_layers(self) -> list[dict[str, Any]]:
        price = self.study["Power price"].droplevel(0, axis=1).reindex(columns=self.graph.nodes)
        layers = [self._layer("Price", "power price", price, "plasma")]
        loading = self.graph.loading_percent()
        if np.isfinite(loading).any():
            layer = self._layer("Loading", "%", loading, "plasma_r")
            span = (0.0, float(np.nanmax(loading, initial=100.0)))
            layers.insert(0, layer | {"on_nodes": False, "range": span})
        return layers

    def _layer(
        self,
        label: str,
        measure: str,
        values: Any,
        shades: str,
        state: bool = False,
        zero: bool = False,
    ) -> dict[str, Any]:
        shown = self.study.display.convert(measure, self._at_steps(values))
        known = np.append(shown[np.isfinite(shown)], [0.0] if zero or np.isnan(shown).all() else [])
        lightest = 0.12 if shades.endswith("_r") else 0.0  # the palest yellow is lost on white
        shares = np.linspace(lightest, lightest + 0.88, _SHADES)
        return {
            "label": label,
            "unit": self.study.display.unit(measure),
            "values": packed(shown),
            "state": state,
            "on_nodes": True,
            "colours": [to_hex(colour) for colour in colormaps[shades](shares)],
            "range": style.span(known, least=0.02 if state else style.PRICE_SPAN),
            "decimals": words.decimals(known, 4),
        }


def _rounded(coordinates: Array) -> Any:
    return np.round(coordinates, 6).tolist()


def _inner_pressures(study: Study) -> pd.DataFrame:
    """Where a pipe's segments meet, by the (pipe, segment) that starts there."""
    segments = result_table(study.nets.gas, "pipe_segment")
    if not len(segments):
        return study["Pressure"].iloc[:, :0]
    p_bar = segments.p_from_bar.unstack([1, 2]).sort_index(axis=1)
    p_bar += study.display.air_bar("pipe_segment", "p_from_bar", p_bar.columns.get_level_values(0))
    return p_bar.loc[:, p_bar.columns.get_level_values(1) > 0]


def _route(study: Study, graph: Graph, inner: pd.DataFrame) -> dict[str, Any]:
    branches, pipes = graph.branches, (graph.branches.table == "pipe").to_numpy()
    km = np.zeros(len(branches))
    km[pipes] = given(graph.net, "pipe", "length_km", 0.0)[branches.row[pipes]]
    columns = pd.Series(range(inner.shape[1])).groupby(inner.columns.get_level_values(0)).indices
    most = abs(graph.flows).max(axis=0)
    end = graph.nodes.get_loc(study.tightest[1][1])
    return {
        "ends": _default_route(study, graph, int(end)),
        "km": km.tolist(),
        "costs": (km + 1e-3 + _DETOUR_KM * (most <= style.NOISE * most.max(initial=0.0))).tolist(),
        "points": [
            list(map(int, columns.get(row, ()))) if is_pipe else []
            for row, is_pipe in zip(branches.row, pipes, strict=True)
        ],
        "inner": packed(study.display.convert("pressure", inner.to_numpy(float))),
    }


def _default_route(study: Study, graph: Graph, node: int) -> list[int]:
    """To a node from the supply that feeds it most, or onward if it is itself that supply."""
    gas, flows = study.run.system.gas, graph.flows.mean(axis=0)
    fed_kg = study.run.schedule.gas.supply_kg_per_s.sum(axis=0)
    junctions = gas.nodes.index[gas.supplies.node[np.argsort(-fed_kg)]]
    supplies = [int(at) for at in graph.nodes.get_indexer(junctions) if at >= 0]
    origin = _follow(graph, -flows, node)
    if supplies and origin not in supplies:  # a dead end has no flow to follow
        origin = supplies[0]
    return [origin, node] if origin != node else [node, _follow(graph, flows, node)]


def _follow(graph: Graph, flows: Array, node: int) -> int:
    """Where one gets by always leaving along the largest flow."""
    start, end = graph.branches.start.to_numpy(), graph.branches.end.to_numpy()
    tail, head = np.where(flows > 0, start, end), np.where(flows > 0, end, start)
    left = abs(flows) > style.NOISE * abs(flows).max(initial=0.0)
    while (leaving := left & (tail == node)).any():
        left &= head != node
        node = int(head[np.argmax(abs(flows) * leaving)])
        left &= ~leaving
    return node
