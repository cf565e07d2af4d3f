"""Adds named elements from short tables. Profiles are hourly, and the net keeps their first row."""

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
    """`plants` is name: (bus, available MW). They are free and may be curtailed."""
    import pandapower as pp

    buses, hourly = _hourly(plants)
    first = hourly.iloc[0].to_numpy()
    hourly.columns = pp.create_sgens(
        net, buses, first, name=list(plants), controllable=True, min_p_mw=0.0, max_p_mw=first
    )
    set_profile(net, "sgen", "max_p_mw", hourly, S_PER_H)


def add_loads(net: Any, loads: dict[str, tuple[int, Array]]) -> None:
    """`loads` is name: (bus, MW)."""
    import pandapower as pp

    buses, hourly = _hourly(loads)
    hourly.columns = pp.create_loads(
        net, buses, hourly.iloc[0].to_numpy(), name=list(loads), controllable=False
    )
    set_profile(net, "load", "p_mw", hourly, S_PER_H)


def _hourly(elements: dict[str, tuple[int, Array]]) -> tuple[list[int], pd.DataFrame]:
    nodes, series = zip(*elements.values(), strict=True)
    return list(nodes), pd.DataFrame(np.column_stack(series))
