"""Warns of a gas net that can be read, but is unlikely to be what its author meant."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_matrix

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.ranges import flow_range, wanted_pa
from pp_gasdyn._data.system import GasSystem, System

logger = logging.getLogger(__name__)

_NARROWEST_MM, _WIDEST_MM = 5.0, 5000.0
_WIDEST_IN, _LONG_KM = 64.0, 10.0  # hardly a pipe of so few mm is so long
_LONGEST_KM = 2000.0
_DETOUR = 200.0  # times what is usual for the distance between a pipe's ends on the map
_SMOOTHEST_MM, _ROUGHEST_MM = 1e-3, 8.0
_HIGHEST_BAR = 400.0


def warn_of_sizes(gas: GasSystem, net: Any) -> None:
    """Those that look like another unit, and walls without roughness."""
    pipes, nodes = gas.pipes, gas.nodes
    mm, km, k_mm = pipes.diameter_m * 1e3, pipes.length_m / 1e3, pipes.roughness_m * 1e3
    k_mm = np.where(np.isnan(pipes.friction_factor), k_mm, np.nan)
    far = (km > _LONGEST_KM) | (_detours(gas, net) > _DETOUR)
    inches = (mm >= _NARROWEST_MM) & (mm <= _WIDEST_IN) & (km >= _LONG_KM) & ~far
    smooth = "smooth" if gas.friction_model != "nikuradse" else "all but free of friction"
    for column, values, odd, doubt in (
        ("inner_diameter_mm", mm, mm < _NARROWEST_MM, "mm is very narrow. Is it in metres?"),
        ("inner_diameter_mm", mm, inches, "mm is narrow for so long a pipe. Is it in inches?"),
        (
            "inner_diameter_mm",
            mm,
            mm > _WIDEST_MM,
            "mm is wider than any gas pipe. Check its unit.",
        ),
        ("length_km", km, far, "km is very long for this pipe. Is it in metres?"),
        ("k_mm", k_mm, k_mm == 0, f"makes the pipe {smooth}. Steel has 0.01 to 0.1 mm."),
        (
            "k_mm",
            k_mm,
            (k_mm > 0) & (k_mm < _SMOOTHEST_MM),
            "mm is smoother than glass. Is it in metres?",
        ),
        ("k_mm", k_mm, k_mm > _ROUGHEST_MM, "mm is very rough. Is it in micrometres?"),
    ):
        if odd.any():
            rows = _named(net, "pipe", pipes.index[odd])
            logger.warning("pipe, %s, column '%s': %g %s", rows, column, values[odd][0], doubt)
    p_pa = np.fmax.reduce([*wanted_pa(gas), *nodes.min_pa, nodes.initial_pa])
    p_bar = (p_pa - nodes.ambient_pa) / PA_PER_BAR
    if (odd := (p_bar > _HIGHEST_BAR) & (nodes.table == "junction")).any():
        text = "junction, %s: a pressure of %g bar is asked for. Is it in psi, kPa or mbar?"
        logger.warning(text, _named(net, "junction", nodes.index[odd]), p_bar[odd][0])


def _detours(gas: GasSystem, net: Any) -> Array:
    """Each pipe's length over its span on the map, as a multiple of the median; or NaN."""
    pipes, places = gas.pipes, net.get("junction_geodata", pd.DataFrame())
    places = places.reindex(columns=["x", "y"]).apply(pd.to_numeric, errors="coerce")
    index = np.where(gas.nodes.table == "junction", gas.nodes.index, -1)
    xy = places[~places.index.duplicated()].reindex(index).to_numpy(float)
    span = np.hypot(*(xy[pipes.to_node] - xy[pipes.from_node]).T)
    ratio = pipes.length_m / np.where(span > 0, span, np.nan)
    if not np.isfinite(ratio).any():
        return ratio
    return np.where(pipes.length_m >= 1e3 * _LONG_KM, ratio / np.nanmedian(ratio), np.nan)


def warn_of_unreached_demand(system: System, net: Any) -> None:
    """In no step and no mode."""
    gas, plants = system.gas, system.converters
    nodes, sinks, on = gas.nodes, gas.sinks, plants.on.any(axis=0)
    asks, makers = (sinks.demand_kg_per_s > 0).any(axis=0), plants.node[on & ~plants.burns]
    either_way, onwards = (_reached(gas, makers, directed) for directed in (False, True))
    for table, index, node in (
        ("sink", sinks.index[asks], sinks.node[asks]),
        ("gas_unit", plants.index[on & plants.burns], plants.node[on & plants.burns]),
    ):
        for lost, why in (
            (~either_way[node], "Connect it, open a valve, or add a supply to its part of the net"),
            ((either_way & ~onwards)[node], "A station on the way points towards the supply"),
        ):
            if lost.any():
                rows = _named(net, table, index[lost])
                places = _named(net, "junction", np.unique(nodes.index[node[lost]]))
                text = "%s, %s, at junction, %s: no supply reaches this demand. %s."
                logger.warning(text, table, rows, places, why)


def _reached(gas: GasSystem, makers: Array, directed: bool) -> Array:
    count, pipes, sinks = len(gas.nodes), gas.pipes, gas.sinks
    fed = [
        makers,
        gas.supplies.node[(flow_range(gas.supplies)[1] > 0).any(axis=0)],
        gas.stores.node[(flow_range(gas.stores)[0] < 0).any(axis=0)],
        sinks.node[(sinks.demand_kg_per_s < 0).any(axis=0)],
    ]
    arcs = [(np.full(len(node), count), node) for node in fed]
    arcs += [(pipes.from_node, pipes.to_node), (pipes.to_node, pipes.from_node)]
    for group in (gas.links, gas.compressors):
        # Gas passes backwards where a station is bypassed, as one with a set ratio is if need be.
        back = (flow_range(group)[0] < 0) | group.switchable | (not directed)
        back = back.any(axis=0) | (group.table == "compressor") & ~group.controllable
        arcs += [(group.from_node, group.to_node), (group.to_node[back], group.from_node[back])]
    start, end = map(np.concatenate, zip(*arcs, strict=True))
    graph = csr_matrix((np.ones(len(start)), (start, end)), (count + 1,) * 2)
    return np.isin(np.arange(count), csgraph.breadth_first_order(graph, count)[0])


def _named(net: Any, table: str, index: Array) -> str:
    names = net[table].get("name", pd.Series(dtype=object)).reindex(index) if table in net else {}
    return name_rows(
        f"{row} ({name})" if isinstance(name := names.get(row), str) and name else row
        for row in index
    )
