"""Warns of demand so far beyond the pipes that it is probably in another unit."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._data.ranges import wanted_pa
from pp_gasdyn._data.system import GasSystem
from pp_gasdyn._io.nets.conversion import convert

logger = logging.getLogger(__name__)

_FAR = 2.0  # times a capacity that is itself generous
_LOW_FRICTION = 0.008
_PARTS = 1e6  # the maximum flow takes whole numbers: so many make the whole demand
_COMMON_UNITS = ("MWh/h", "Nm3/h", "kg/h", "t/h", "kWh/h", "MWh/d", "kWh/d")


def warn_of_overload(gas: GasSystem, gas_net: Any) -> None:
    sinks = gas.sinks
    demand = np.where(gas.nodes.live[sinks.node], sinks.demand_kg_per_s.mean(axis=0), 0).clip(0)
    if not demand.any() or not len(gas.supplies):
        return
    capacity = _pipe_capacity_kg_per_s(gas)
    if demand.sum() / _FAR <= capacity.min(initial=np.inf):
        return
    reach = _deliverable(gas, capacity, demand / _FAR)
    short = demand / _FAR - reach > 1e-3 * demand + 2 * demand.sum() / _PARTS
    if not short.any():
        return
    asked, most = (
        demand[short].sum(),
        _deliverable(gas, capacity, np.where(short, demand, 0.0)).sum(),
    )
    if not 0 < _FAR * most < asked:
        return
    fitting = [
        unit for unit in _COMMON_UNITS if most / 200 < _kg_per_s(asked, unit, gas_net) < most
    ]
    logger.warning(
        "sink, %s: a mean demand of %.4g kg/s is far beyond the %.3g kg/s that the pipes could "
        "bring. %s 'mdot_kg_per_s' is in kg/s: convert with gd.convert, or set_profile's unit.",
        *(name_rows(sinks.index[short]), asked, most),
        f"Is it in {' or '.join(fitting[:3])}?" if fitting else "Is it in another unit?",
    )


def _kg_per_s(value: float, unit: str, gas_net: Any) -> float:
    try:
        return convert(value, unit, "kg/s", gas_net)
    except InputError:  # the fluid has no heating value
        return np.nan


def _pipe_capacity_kg_per_s(gas: GasSystem) -> Array:
    """In steady flow from the highest pressure that the net names down to a vacuum."""
    nodes, pipes = gas.nodes, gas.pipes
    named = np.concatenate([nodes.nominal_pa, wanted_pa(gas).ravel(), nodes.max_pa.ravel()])
    p_pa = np.full(len(pipes), named[np.isfinite(named)].max())
    resistance = np.fmin(pipes.friction_factor, _LOW_FRICTION) * pipes.length_m / pipes.diameter_m
    p_over_rho = gas.fluid.p_over_rho(np.minimum(p_pa, 1e7), pipes.temperature_k)
    return np.pi / 4 * pipes.diameter_m**2 * p_pa / np.sqrt(p_over_rho * (1 + resistance))


def _deliverable(gas: GasSystem, capacity: Array, demand: Array) -> Array:
    """Each sink's share of the maximum flow, if only the pipes set a limit."""
    count, kg_per_part = len(gas.nodes), demand.sum() / _PARTS
    source, drain, outlets = count, count + 1, count + 2 + np.arange(len(demand))
    arcs: list[tuple[Any, Any, Any]] = [
        (source, np.concatenate([gas.supplies.node, gas.stores.node]), np.inf),
        (gas.sinks.node, outlets, demand),
        (outlets, drain, demand),
    ]
    limits = (capacity, np.inf, np.inf)
    for group, most in zip((gas.pipes, gas.links, gas.compressors), limits, strict=True):
        arcs += [(group.from_node, group.to_node, most), (group.to_node, group.from_node, most)]
    start, end, kg_per_s = map(
        np.concatenate, zip(*(np.broadcast_arrays(*a) for a in arcs), strict=True)
    )
    parts = np.ceil(np.minimum(kg_per_s / kg_per_part, 2 * _PARTS)).astype(np.int32)
    graph = coo_matrix((parts, (start, end)), (outlets[-1] + 1,) * 2).tocsr()
    flow = csgraph.maximum_flow(graph, source, drain).flow
    return -kg_per_part * flow[[drain]].toarray()[0, outlets]
