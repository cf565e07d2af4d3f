"""What all branches share: their ends, limits and losses. Also the pipes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.system import Nodes, Pipes
from pp_gasdyn._io.nets.table import MAX_FLOW, MIN_FLOW, Table


def either_way(
    table: Table, columns: tuple[str, str] = (MIN_FLOW, MAX_FLOW)
) -> tuple[Array, Array]:
    """Flow limits that are the same in every step, and none by default."""
    low, high = table.number(columns[0], -np.inf), table.number(columns[1], np.inf)
    table.ordered(low, high, *columns)
    for column, wrong in zip(columns, (low == np.inf, high == -np.inf), strict=True):
        table.refuse(wrong, column, "is infinite", "Enter a value, or leave it empty")
    return low, high


def absolute_pa(gauge_bar: Array, node: Array, nodes: Nodes) -> Array:
    return gauge_bar * PA_PER_BAR + np.append(nodes.ambient_pa, 0.0)[node]


def has_lapsed(table: Table) -> Array:
    """What `from_gaslib` adds to a station unasked goes with the switching that it came with."""
    return table.flag("keep_setting", False) & ~table.flag("switchable", False)


def with_lapsed_limits(nodes: Nodes, table: Table, junctions: Table) -> Nodes:
    """Without that switching, a station's pressure limits are its junctions' own."""
    if not (at := has_lapsed(table)).any():
        return nodes
    low, high = nodes.min_pa.copy(), nodes.max_pa.copy()
    for limit, tighter, end, column in (
        (low, np.fmax, "from_junction", "min_inlet_p_bar"),
        (high, np.fmin, "to_junction", "max_outlet_p_bar"),
    ):
        node = table.positions(end, junctions)
        given_pa = absolute_pa(table.series(column, np.nan), node, nodes)
        tighter.at(limit.T, node[at], given_pa[:, at].T)
    return replace(nodes, min_pa=low, max_pa=high)


def active_limits(table: Table, place: dict[str, Any], nodes: Nodes) -> dict[str, Any]:
    """The pressure limits of a station while it is active, and the flow limits of its bypass."""
    bypass = either_way(table, ("min_bypass_mdot_kg_per_s", "max_bypass_mdot_kg_per_s"))
    inlet, outlet = (
        table.series("min_inlet_p_bar", -np.inf),
        table.series("max_outlet_p_bar", np.inf),
    )
    inlet[:, has_lapsed(table)], outlet[:, has_lapsed(table)] = -np.inf, np.inf
    remedy = "Enter a value, or leave it empty"
    table.refuse(inlet == np.inf, "min_inlet_p_bar", "is infinite", remedy)
    outlet_pa = absolute_pa(outlet, place["to_node"], nodes)
    table.refuse(outlet_pa <= 0, "max_outlet_p_bar", "is not above a vacuum", remedy)
    return {
        "min_open_kg_per_s": np.where(has_lapsed(table), -np.inf, bypass[0]),
        "max_open_kg_per_s": np.where(has_lapsed(table), np.inf, bypass[1]),
        "min_inlet_pa": np.maximum(absolute_pa(inlet, place["from_node"], nodes), 0.0),
        "max_outlet_pa": outlet_pa,
    }


def flow_limits(table: Table) -> tuple[Array, Array]:
    """Of a station while it is active. The lower one is NaN where it is empty."""
    most = table.not_negative(MAX_FLOW, table.series(MAX_FLOW, np.inf))
    least = table.finite(MIN_FLOW, np.nan)
    table.ordered(least, np.where(most < 0, np.nan, most), MIN_FLOW, MAX_FLOW)
    return least, most


def loss_per_m4(loss_coefficient: Array, diameter_m: Any) -> Array:
    area_m2 = np.pi / 4 * diameter_m**2
    return np.where(loss_coefficient > 0, loss_coefficient / (2 * area_m2**2), 0.0)


def read_place(table: Table, junctions: Table, *, ring: bool = False) -> dict[str, Any]:
    start, end = (table.positions(f"{side}_junction", junctions) for side in ("from", "to"))
    if not ring:
        refuse_ring(table, "to_junction", start, end)
    return {**table.names, "from_node": start, "to_node": end}


def refuse_ring(table: Table, column: str, start: Array, end: Array) -> None:
    ring = (start == end) & (start >= 0)
    table.refuse(ring, column, "both ends are one junction", "Connect two different junctions")


def read_loss_coefficient(table: Table) -> Array:
    values = table.finite("loss_coefficient", 0.0, profile=False)
    return table.not_negative("loss_coefficient", values)


def read_pipes(table: Table, junctions: Table, nodes: Nodes) -> tuple[Pipes, Array]:
    """Every pipe, those of no length too, and when each is in service."""
    on = table.in_service()
    place = read_place(table, junctions, ring=True)
    length_km = table.not_negative("length_km", table.number("length_km"))
    diameter_mm = table.positive("inner_diameter_mm")
    factor = table.finite("friction_factor", np.nan, profile=False)
    k_mm = table.required("k_mm", np.isnan(factor) & (length_km > 0), profile=False)
    table.refuse(k_mm >= diameter_mm, "k_mm", "is not below the diameter", "Enter both in mm")
    sections = table.finite("sections", 1.0, profile=False)
    table.refuse(sections < 1, "sections", "is below 1", "Enter 1 or more")
    t_k = np.append(nodes.temperature_k, np.nan)  # a dangling end is at -1
    least, most = either_way(table)
    pipes = Pipes(
        **place,
        min_kg_per_s=least,
        max_kg_per_s=most,
        length_m=length_km * 1e3,
        diameter_m=diameter_mm / 1e3,
        roughness_m=table.not_negative("k_mm", k_mm) / 1e3,
        loss_coefficient=read_loss_coefficient(table) * np.floor(sections),
        friction_factor=table.not_negative("friction_factor", factor),
        temperature_k=(t_k[place["from_node"]] + t_k[place["to_node"]]) / 2,
    )
    return pipes, on
