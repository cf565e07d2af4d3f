"""Adds named elements from short tables. The net keeps the first row of each profile."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._io.nets.profiles.set_profile import set_profile


def add_junctions(
    net: Any, places: dict[str, Any], pn_bar: float, t_k: float, min_bar: float, max_bar: float
) -> dict[str, int]:
    """`places` is name: (x, y). Returns each name's index."""
    import pandapipes as ppi

    geodata = np.array(list(places.values()), float)
    limits = {"min_p_bar": min_bar, "max_p_bar": max_bar}
    names = list(places)
    index = ppi.create_junctions(
        net, len(names), pn_bar, t_k, name=names, geodata=geodata, **limits
    )
    return dict(zip(names, map(int, index), strict=True))


def add_pipes(
    net: Any, at: dict[str, int], pipes: list[tuple[str, str, float, float]], **columns: Any
) -> None:
    """Each pipe is (from junction, to junction, km, inner diameter in mm)."""
    import pandapipes as ppi

    starts, ends, lengths_km, diameters_mm = map(list, zip(*pipes, strict=True))
    ppi.create_pipes_from_parameters(
        net,
        [at[name] for name in starts],
        [at[name] for name in ends],
        length_km=lengths_km,
        inner_diameter_mm=diameters_mm,
        name=[f"{pipe[0]} - {pipe[1]}" for pipe in pipes],
        **columns,
    )


def add_sinks(
    net: Any, sinks: dict[str, tuple[int, Array]], step_s: float = S_PER_H, **columns: Any
) -> None:
    """`sinks` is name: (junction, kg/s)."""
    import pandapipes as ppi

    junctions, demand = _series(sinks)
    ppi.create_sinks(net, junctions, demand.iloc[0].to_numpy(), name=list(sinks), **columns)
    set_profile(net, "sink", "mdot_kg_per_s", demand, step_s)


def supply(name: str, low: float, high: float, cost_per_kg: float) -> dict[str, Any]:
    """The columns of an ext_grid or a source that is dispatched between two flows."""
    limits = {"min_mdot_kg_per_s": low, "max_mdot_kg_per_s": high}
    return {"name": name, "controllable": True, **limits, "cost_per_kg": cost_per_kg}


def station(name: str, max_ratio: float) -> dict[str, Any]:
    """The columns of a compressor whose ratio is free."""
    limits = {"min_pressure_ratio": 1.0, "max_pressure_ratio": max_ratio}
    return {"name": name, "controllable": True, **limits}


def add_buses(net: Any, places: dict[str, Any], vn_kv: float) -> dict[str, int]:
    """`places` is name: (x, y). Returns each name's index."""
    import pandapower as pp

    geodata = [(float(x), float(y)) for x, y in places.values()]
    index = pp.create_buses(net, len(places), vn_kv, name=list(places), geodata=geodata)
    return dict(zip(places, map(int, index), strict=True))


def add_lines(
    net: Any, lines: list[tuple[int, int, float, float]], r_ohm_per_km: float, x_ohm_per_km: float
) -> None:
    """Each line is (from bus, to bus, km, rating in MW)."""
    import pandapower as pp

    starts, ends, lengths_km, ratings_mw = map(list, zip(*lines, strict=True))
    pp.create_lines_from_parameters(
        net,
        starts,
        ends,
        lengths_km,
        r_ohm_per_km,
        x_ohm_per_km,
        c_nf_per_km=0.0,
        max_i_ka=np.array(ratings_mw) / (np.sqrt(3) * net.bus.vn_kv[starts].to_numpy()),
        name=[f"{net.bus.name[line[0]]} - {net.bus.name[line[1]]}" for line in lines],
        max_loading_percent=100.0,
    )


def add_gens(net: Any, units: dict[str, tuple[int, float, float, float, float, float]]) -> None:
    """`units` is name: (bus, least MW, most MW, constant, linear and quadratic cost)."""
    import pandapower as pp

    buses, low, high, constant, linear, quadratic = map(list, zip(*units.values(), strict=True))
    index = pp.create_gens(
        net, buses, low, name=list(units), controllable=True, min_p_mw=low, max_p_mw=high
    )
    pp.create_poly_costs(net, index, "gen", linear, cp0_eur=constant, cp2_eur_per_mw2=quadratic)


def add_renewables(net: Any, plants: dict[str, tuple[int, Array]]) -> None:
    """`plants` is name: (bus, available MW in each hour). They are free and may be curtailed."""
    import pandapower as pp

    buses, hourly = _series(plants)
    first = hourly.iloc[0].to_numpy()
    hourly.columns = pp.create_sgens(
        net, buses, first, name=list(plants), controllable=True, min_p_mw=0.0, max_p_mw=first
    )
    set_profile(net, "sgen", "max_p_mw", hourly, S_PER_H)


def add_loads(net: Any, loads: dict[str, tuple[int, Array]]) -> None:
    """`loads` is name: (bus, MW in each hour)."""
    import pandapower as pp

    buses, hourly = _series(loads)
    hourly.columns = pp.create_loads(
        net, buses, hourly.iloc[0].to_numpy(), name=list(loads), controllable=False
    )
    set_profile(net, "load", "p_mw", hourly, S_PER_H)


def _series(elements: dict[str, tuple[int, Array]]) -> tuple[list[int], pd.DataFrame]:
    nodes, series = zip(*elements.values(), strict=True)
    return list(nodes), pd.DataFrame(np.column_stack(series))
