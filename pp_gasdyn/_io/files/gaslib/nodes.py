"""The nodes of a GasLib instance, with their limits and what is nominated at them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._io.nets.gas.ambient import standard_air_pa

from .items import (
    FLOW,
    LENGTH,
    PLAIN,
    POWER,
    PRESSURE,
    Item,
)


def read_nodes(items: list[Item]) -> pd.DataFrame:
    """By id, with absolute pressures and normal volume flows."""
    if not any(item.kind == "source" for item in items):
        raise InputError("has no <source>, so its gas is unknown. Add one.")
    rows = [
        {
            "kind": item.kind,
            **{axis: item.number(axis) if axis in item.attributes else np.nan for axis in "xy"},
            "height_m": item.get("height", LENGTH | PLAIN, 0.0),
            "min_bar": item.get("pressureMin", PRESSURE),
            "max_bar": item.get("pressureMax", PRESSURE),
            "min_m3_per_s": item.get("flowMin", FLOW, 0.0),
            "max_m3_per_s": item.get("flowMax", FLOW, np.inf),
            "m3_per_s": 0.0,
        }
        for item in items
    ]
    nodes = pd.DataFrame(rows, index=[item.id for item in items])
    # The air pressure that pandapipes adds to a gauge pressure.
    nodes["ambient_bar"] = standard_air_pa(nodes.height_m.to_numpy()) / PA_PER_BAR
    return nodes


def row_of(nodes: pd.DataFrame, item: Item, attribute: str) -> int:
    name = item.attributes.get(attribute, "")
    if name not in nodes.index:
        raise InputError(f"{item.place}: {attribute}='{name}' is no node of the net. Correct it.")
    return int(nodes.index.get_indexer(pd.Index([name]))[0])


def _bounds(node: Item, kind: str, units: Any) -> dict[str, float]:
    bounds = {}
    for item in node.children(kind):
        bound = item.attributes.get("bound")
        if bound not in ("lower", "upper", "both"):
            raise InputError(f"{item.place}: bound={bound!r}. Use 'lower', 'upper' or 'both'.")
        for side in ("lower", "upper") if bound == "both" else (bound,):
            bounds[side] = item.value(units)
    return bounds


def _narrow(nodes: pd.DataFrame, row: int, low: float = 0.0, high: float = np.inf) -> None:
    name = nodes.index[row]
    nodes.loc[name, "min_bar"] = max(nodes.min_bar[name], low)
    nodes.loc[name, "max_bar"] = min(nodes.max_bar[name], high)


def nominate(nodes: pd.DataFrame, scenario: Item, mj_per_m3: float) -> None:
    seen = set()
    for node in scenario.children("node") + scenario.children("innode"):
        row = row_of(nodes, node, "id")
        if node.id in seen:
            raise InputError(f"{node.place}: is nominated twice. Keep one.")
        seen.add(node.id)
        pressure = _bounds(node, "pressure", PRESSURE)
        _narrow(nodes, row, pressure.get("lower", 0.0), pressure.get("upper", np.inf))
        flows = list(_bounds(node, "flow", FLOW).values())
        flows = flows or [mw / mj_per_m3 for mw in _bounds(node, "power", POWER).values()]
        kind = {"entry": "source", "exit": "sink"}.get(node.attributes.get("type", ""))
        if flows and kind != nodes.kind[node.id]:
            raise InputError(
                f"{node.place}: its type does not fit a <{nodes.kind[node.id]}>. "
                "Nominate sources as 'entry' and sinks as 'exit'."
            )
        nodes.loc[node.id, "m3_per_s"] = float(np.mean(flows or 0.0))


def narrow_limits(nodes: pd.DataFrame, arcs: list[Item], ends: Any) -> None:
    for arc, (start, end) in zip(arcs, ends, strict=True):
        if np.isfinite(highest := arc.get("pressureMax", PRESSURE, np.inf)):
            _narrow(nodes, start, high=highest)
            _narrow(nodes, end, high=highest)


def narrow_to_stations(nodes: pd.DataFrame, arcs: list[Item], ends: Any) -> None:
    for arc, (start, end) in zip(arcs, ends, strict=True):
        if arc.kind in ("controlValve", "compressorStation"):
            _narrow(nodes, start, arc.get("pressureInMin", PRESSURE, 0.0))
            _narrow(nodes, end, high=arc.get("pressureOutMax", PRESSURE, np.inf))


def gauge_limits(nodes: pd.DataFrame) -> list[Any]:
    return [(nodes[side] - nodes.ambient_bar).to_numpy() for side in ("min_bar", "max_bar")]
