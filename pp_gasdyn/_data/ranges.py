"""What an element's mode, limits and set point allow together, in each step."""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array

from .set_points import Holds
from .system import BACKWARD, FORWARD, IDLE, Compressors, Controlled, GasSystem, Links, Stations

Range = tuple[Array, Array]
ANY_RATIO = 100.0  # stands for no limit


def flow_range(group: Controlled) -> Range:
    """A controllable element works one way only, unless its lower limit says otherwise."""
    points, limited, least = group.set_points, _limited(group), group.min_kg_per_s
    low = np.where(np.isnan(least), np.where(points.controllable, 0.0, -np.inf), least)
    low, high = np.where(limited, low, -np.inf), np.where(limited, group.max_kg_per_s, np.inf)
    if not isinstance(group, Stations):
        return _at((low, high), points.held(Holds.FLOW))
    one_way = (least > 0) | _steered(group)
    low = np.where((group.table == "press_control") & one_way, np.fmax(least, 0.0), low)
    mode, (back, forth) = group.mode, (group.min_open_kg_per_s, group.max_open_kg_per_s)
    back = np.where(mode == FORWARD, np.maximum(back, 0.0), back)
    forth = np.where(mode == BACKWARD, np.minimum(forth, 0.0), forth)
    opened = np.where(_throttles(group), 0.0, back), np.where(_throttles(group), high, forth)
    return _by_mode(group, _at((low, high), points.held(Holds.FLOW)), opened, (0.0, 0.0))


def drop_range(links: Links) -> Range:
    """As in pipeflow, a regulator that only holds its set point may raise the pressure."""
    limited, least = _limited(links), links.min_drop_pa
    low = np.where(np.isnan(least), np.where(_steered(links), 0.0, -np.inf), least)
    real = links.set_points.gives_way & ~links.controllable & (links.table == "press_control")
    low = np.where(real, np.maximum(low, 0.0), low)
    active = np.where(limited, low, -np.inf), np.where(limited, links.max_drop_pa, np.inf)
    return _by_mode(links, active, (0.0, 0.0), (-np.inf, np.inf))


def ratio_range(units: Compressors) -> Range:
    """1 unless the station is active. A closed one is not held to that."""
    points = units.set_points
    own = np.where(points.controllable, np.nan, points.wanted(Holds.RATIO))
    limited = points.limited | np.isnan(own)
    low = np.fmax(np.where(limited, units.min_ratio, np.nan), np.minimum(own, 1.0))
    high = np.where(limited, units.max_ratio, np.nan)
    high = np.where(np.isnan(high) & points.controllable, units.rated_ratio, high)
    active = np.nan_to_num(low, nan=1.0), np.where(np.isfinite(high), high, ANY_RATIO)
    opened = np.where(_throttles(units), 0.0, 1.0), 1.0
    return _by_mode(units, _at(active, points.held(Holds.RATIO)), opened, (1.0, 1.0))


def inlet_range(group: Stations) -> Range:
    active = _at((group.min_inlet_pa, np.inf), group.set_points.held(Holds.INLET_PRESSURE))
    return _by_mode(group, active, (0.0, np.inf), (0.0, np.inf))


def outlet_range(group: Stations) -> Range:
    """A regulator that may be switched holds its outlet here, where a mode can lift that."""
    points = group.set_points
    switched_pa = np.where(group.switchable, points.held(Holds.PRESSURE), np.nan)
    held_pa = np.fmin(points.held(Holds.OUTLET_PRESSURE), switched_pa)
    return _by_mode(group, _at((0.0, group.max_outlet_pa), held_pa), (0.0, np.inf), (0.0, np.inf))


def pressure_range(gas: GasSystem) -> Range:
    """(T, nodes) the junctions' limits, and the set points of ext_grids that have shut."""
    nodes, supplies = gas.nodes, gas.supplies
    low, high = (
        mean_at(supplies.node, supplies.set_points.wanted(side), len(nodes))
        for side in (Holds.LEAST_PRESSURE, Holds.MOST_PRESSURE)
    )
    return np.fmax(nodes.min_pa, low), np.fmin(nodes.max_pa, high)


def held_pa(gas: GasSystem) -> Array:
    """(T, nodes) the pressures that ext_grids and regulators must hold, else NaN."""
    links = gas.links
    regulated_pa = np.where(links.switchable, np.nan, links.set_points.held(Holds.PRESSURE))
    return at_nodes(gas, gas.supplies.set_points.held(Holds.PRESSURE), regulated_pa)


def wanted_pa(gas: GasSystem) -> Array:
    """The same with those that may give way."""
    supplies, links = gas.supplies, gas.links
    supplied_pa = np.where(
        supplies.controllable, np.nan, supplies.set_points.wanted(Holds.PRESSURE)
    )
    free = links.controllable | links.switchable
    return at_nodes(
        gas, supplied_pa, np.where(free, np.nan, links.set_points.wanted(Holds.PRESSURE))
    )


def at_nodes(gas: GasSystem, supplied_pa: Array, regulated_pa: Array) -> Array:
    """The pressure that the supplies ask for at each node, or else the active regulators."""
    count, links = len(gas.nodes), gas.links
    first = mean_at(gas.supplies.node, supplied_pa, count)
    second = mean_at(links.set_points.node, np.where(links.active, regulated_pa, np.nan), count)
    return np.where(np.isnan(first), second, first)


def mean_at(node: Array, values: Array, count: int) -> Array:
    """For each node, the mean along the last axis of the values there that are not NaN."""
    given = ~np.isnan(values) & (node >= 0)
    total, number = np.zeros((2, count + 1, *values.shape[:-1]))
    at = np.atleast_2d(given).any(axis=0)
    np.add.at(total, node[at], np.where(given, values, 0.0)[..., at].T)
    np.add.at(number, node[at], given[..., at].T)
    return (total / np.where(number > 0, number, np.nan))[:count].T


def _limited(group: Controlled) -> Array:
    """An ext_grid and a compressor keep their flow limits in any case."""
    limited = group.set_points.limited | np.isin(group.table, ("ext_grid", "compressor"))
    return np.asarray(limited | group.switchable if isinstance(group, Stations) else limited)


def _steered(group: Stations) -> Array:
    """Where a regulator can do no more than a real one: throttle, and in one direction."""
    return np.asarray(group.controllable | group.switchable | group.set_points.gives_way)


def _throttles(group: Stations) -> Array:
    """An idle station that gives way is no open valve: it still keeps its flow within limits."""
    return np.asarray((group.mode == IDLE) & group.set_points.gives_way)


def _at(limits: tuple[Any, Any], held: Array) -> Range:
    """The two ends cross where a set point lies beyond a limit, so that the check tells."""
    return np.fmax(limits[0], held), np.fmin(limits[1], held)


def _by_mode(group: Stations, active: Range, opened: Any, closed: Any) -> Range:
    low, high = (
        np.where(group.active, one, np.where(group.closed, shut, other))
        for one, other, shut in zip(active, opened, closed, strict=True)
    )
    return low, high
