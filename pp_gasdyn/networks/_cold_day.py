"""An invented three-area system on a cold day, with 72 thermal units to commit.

Each area has the lines, transformers and peak loads of the IEEE reliability test system of 24
buses, as pandapower ships it. The plants, the gas net and the profiles are invented.
"""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._io.nets.coupling.create import create_gas_unit

from ._parts import (
    add_gens,
    add_junctions,
    add_lines,
    add_loads,
    add_pipes,
    add_renewables,
    add_sinks,
    station,
    supply,
)


class _Kind(NamedTuple):
    min_share: float
    cost_per_mwh: float  # besides gas
    no_load_per_mw_h: float  # these three are for each MW of capacity
    start_cost_per_mw: float
    ramp_share_per_h: float
    min_up_h: float
    min_down_h: float
    initial_h: float
    efficiency: float | None = None  # at full load, on the higher heating value


_AREAS = ("West", "Centre", "East")
_AREA_KM = 170.0
_TEMPERATURE_K = 279.15
_HHV_MJ_PER_KG = 52.6
_GAS_PER_KG = 0.5
_NO_LOAD_SHARE = 0.12  # of the fuel at full load
_START_FUEL_S = 600.0  # at full load
_HOURS = np.arange(24) + 0.5

# fmt: off
_KINDS = {
    "nuclear": _Kind(0.7, 9.0, 2.0, 300.0, 0.2, 24, 24, 200),
    "coal": _Kind(0.4, 72.0, 7.0, 110.0, 0.4, 8, 6, 30),
    "combined cycle": _Kind(0.45, 3.0, 1.5, 45.0, 0.8, 4, 3, -6, 0.53),
    "gas turbine": _Kind(0.3, 5.0, 1.0, 15.0, np.nan, 1, 1, -6, 0.35),
    "oil": _Kind(0.3, 230.0, 10.0, 10.0, np.nan, 1, 1, -48),
}
# Of each area: (kind, bus, MW, junction)
_PLANTS = [
    ("nuclear", 18, 400, None), ("coal", 23, 350, None), ("coal", 23, 155, None),
    ("coal", 23, 150, None), ("coal", 1, 80, None), ("coal", 2, 75, None),
    ("combined cycle", 21, 400, "north"), ("combined cycle", 13, 210, "works"),
    ("combined cycle", 13, 200, "works"), ("combined cycle", 13, 190, "works"),
    ("combined cycle", 15, 160, "river"), ("combined cycle", 16, 150, "river"),
    ("combined cycle", 7, 110, "port"), ("combined cycle", 7, 100, "port"),
    ("combined cycle", 7, 90, "port"), ("gas turbine", 1, 60, "town"),
    ("gas turbine", 2, 55, "town"), ("gas turbine", 22, 70, "hills"),
    ("gas turbine", 22, 65, "hills"), ("gas turbine", 15, 50, "river"),
    ("oil", 1, 25, None), ("oil", 2, 20, None), ("oil", 15, 30, None), ("oil", 15, 25, None),
]
# (area, bus) at each end, km and MW
_TIES = [((0, 23), (1, 17), 80, 500), ((0, 13), (1, 15), 85, 500), ((1, 23), (2, 17), 80, 500),
         ((1, 13), (2, 15), 85, 500)]
# Of each area, name: (x, y) in km
_JUNCTIONS = {
    "inlet": (0, 0), "outlet": (4, 0), "fork": (25, 0), "north": (60, 35), "ridge": (105, 30),
    "south": (60, -30), "city": (100, -28), "join": (135, 0), "hills": (80, 60),
    "river": (30, 22), "works": (140, -22), "town": (45, -55), "port": (125, -62),
}
# (from, to, inner diameter in mm in the west)
_PIPES = [
    ("outlet", "fork", 1100), ("fork", "north", 900), ("north", "ridge", 900),
    ("ridge", "join", 900), ("fork", "south", 800), ("south", "city", 800), ("city", "join", 700),
    ("north", "hills", 350), ("fork", "river", 400), ("join", "works", 500),
    ("south", "town", 400), ("city", "port", 400),
]
_BORE = (1.0, 0.8, 0.5)  # of each area's trunk lines, over the west's
_STATION_MW = (24.0, 14.0, 4.0)
# junction: peak in kg/s
_HOUSEHOLDS = {"city": 26.0, "town": 12.0, "port": 9.0, "ridge": 10.0, "hills": 5.0}
# Shares of the peak, as hour: share.
_HEATING = {0: 0.55, 4: 0.55, 7: 1.0, 10: 0.85, 14: 0.78, 18: 1.0, 20: 0.95}
_LOAD = {0: 0.64, 4: 0.57, 8: 0.88, 12: 0.88, 15: 0.85, 18: 1.0, 20: 0.96}
_WIND = {0: 0.7, 8: 0.6, 13: 0.45, 17: 0.1, 21: 0.08, 24: 0.25}
# fmt: on


def cold_day() -> tuple[Any, Any]:
    """A system of realistic size with 24 h of profiles, as (gas net, power net).

    72 committable units on 72 buses, 42 of them fed by 40 junctions. The wind drops as the
    evening's heating peaks, and the pipes to the east cannot feed all the plants there.

    Examples:
        >>> gas, power = gd.networks.cold_day()
        >>> int(power.gen.committable.sum()), len(power.bus), len(gas.junction)
        (72, 72, 40)
    """
    gas, junction = _gas_net()
    power = _grid()
    _add_plants(power)
    for gen, (kind, _, mw, place) in enumerate(_PLANTS * len(_AREAS)):
        if (efficiency := _KINDS[kind].efficiency) is not None:
            full_kg_per_s = mw / (efficiency * _spread(gen) * _HHV_MJ_PER_KG)
            curve = (_NO_LOAD_SHARE * full_kg_per_s, (1 - _NO_LOAD_SHARE) * full_kg_per_s / mw, 0)
            at = junction[f"{_AREAS[gen // len(_PLANTS)]} {place}"]
            row = create_gas_unit(gas, power, at, gen, fuel_kg_per_s=curve)
            gas.gas_unit.loc[row, "start_fuel_kg"] = round(_START_FUEL_S * full_kg_per_s)
    gas.junction.loc[gas.gas_unit.junction, "min_p_bar"] = 45.0
    gas.gas_unit["market_cost_per_kg"] = _GAS_PER_KG
    return gas, power


def _spread(gen: int) -> float:
    """A factor within 4% of 1, so that no two plants are alike."""
    return 1 + 0.04 * float(np.sin(2.4 * gen))


def _curve(shares: dict[int, float], period_h: float | None = 24, later_h: float = 0.0) -> Array:
    return np.interp(_HOURS - later_h, list(shares), list(shares.values()), period=period_h)


def _bus(area: int, number: int) -> int:
    return 24 * area + number - 1


def _grid() -> Any:
    import pandapower as pp
    from pandapower.networks import case24_ieee_rts

    case, net = case24_ieee_rts(), pp.create_empty_network("cold day", sn_mva=100.0)
    xy = np.array([json.loads(place)["coordinates"] for place in case.bus.geo])
    xy = (xy - xy.min(axis=0)) / np.ptp(xy, axis=0) * (140, 120) - (0, 60)
    line, trafo = case.line, case.trafo
    for area, name in enumerate(_AREAS):
        first, names = _bus(area, 1), [f"{name} {number}" for number in range(1, 25)]
        places = [(x + area * _AREA_KM, y) for x, y in xy.tolist()]
        pp.create_buses(net, 24, case.bus.vn_kv.to_numpy(), name=names, geodata=places)
        columns = ["length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "max_i_ka"]
        ends = (line[end].to_numpy() + first for end in ("from_bus", "to_bus"))
        pp.create_lines_from_parameters(
            net, *ends, *line[columns].to_numpy().T, max_loading_percent=100.0
        )
        columns = ["sn_mva", "vn_hv_kv", "vn_lv_kv", "vkr_percent", "vk_percent"]
        ends = (trafo[end].to_numpy() + first for end in ("hv_bus", "lv_bus"))
        pp.create_transformers_from_parameters(
            net, *ends, *trafo[columns].to_numpy().T, 0.0, 0.0, max_loading_percent=100.0
        )
        load = _curve(_LOAD, later_h=(1 - area) / 2)
        peaks = zip(case.load.bus, case.load.p_mw, strict=True)
        add_loads(net, {names[bus]: (first + bus, mw * load) for bus, mw in peaks})
        wind = 500 * _curve(_WIND, None, later_h=area)
        add_renewables(net, {f"{name} wind": (_bus(area, 22), wind)})
        _add_battery(net, f"{name} battery", _bus(area, 9))
    add_lines(net, [(_bus(*start), _bus(*end), km, mw) for start, end, km, mw in _TIES], 0.06, 0.5)
    return net


def _add_battery(net: Any, name: str, bus: int) -> None:
    import pandapower as pp

    limits = {"min_p_mw": -60.0, "max_p_mw": 60.0, "soc_percent": 50.0, "controllable": True}
    losses = {"charge_efficiency": 0.93, "discharge_efficiency": 0.93}
    pp.create_storage(net, bus, 0.0, 180.0, name=name, **limits, **losses)


def _add_plants(net: Any) -> None:
    units, rules = {}, []
    for gen, (name, number, mw, _) in enumerate(_PLANTS * len(_AREAS)):
        area, kind = gen // len(_PLANTS), _KINDS[name]
        costs = (kind.no_load_per_mw_h * mw, round(kind.cost_per_mwh * _spread(gen), 2), 0.0)
        label = f"{_AREAS[area]} {name} {gen % len(_PLANTS) + 1}"
        units[label] = (_bus(area, number), kind.min_share * mw, float(mw), *costs)
        runs_at_night = name == "combined cycle" and mw >= 200
        rules.append(
            {
                "start_cost": kind.start_cost_per_mw * mw,
                "min_up_h": float(kind.min_up_h),
                "min_down_h": float(kind.min_down_h),
                "initial_h": 18.0 if runs_at_night else float(kind.initial_h),
                "max_ramp_mw_per_min": kind.ramp_share_per_h * mw / 60,
                "max_start_mw": (kind.min_share + 0.15) * mw if kind.min_up_h > 1 else np.nan,
            }
        )
    add_gens(net, units)
    net.gen = net.gen.join(pd.DataFrame(rules)).assign(committable=True)
    net.gen.loc[0, "slack"] = True
    net.sgen["max_reserve_mw"] = 0.0


def _gas_net() -> tuple[Any, dict[str, int]]:
    import pandapipes as ppi

    net = ppi.create_empty_network("cold day", fluid="hgas")
    places = {"Terminal": (-40.0, 0.0)}
    pipes = [("Terminal", "West inlet", 1200.0)]
    for area, name in enumerate(_AREAS):
        places |= {f"{name} {at}": (x + area * _AREA_KM, y) for at, (x, y) in _JUNCTIONS.items()}
        for start, end, mm in _PIPES:
            pipes.append(
                (f"{name} {start}", f"{name} {end}", mm * (_BORE[area] if mm > 500 else 1))
            )
        if area:
            pipes.append((f"{_AREAS[area - 1]} join", f"{name} inlet", 1100 * _BORE[area]))
    at = add_junctions(net, places, 60.0, _TEMPERATURE_K, 40.0, 75.0)
    km = {(a, b): round(np.hypot(*np.subtract(places[a], places[b])), 1) for a, b, _ in pipes}
    add_pipes(net, at, [(a, b, km[a, b], round(mm, -1)) for a, b, mm in pipes], k_mm=0.02)
    net.junction.loc[at["Terminal"], "max_p_bar"] = 62.0
    terminal = supply("Terminal", 0.0, 380.0, _GAS_PER_KG)
    ppi.create_ext_grid(net, at["Terminal"], 62.0, _TEMPERATURE_K, **terminal)
    for name, mw in zip(_AREAS, _STATION_MW, strict=True):
        sides = (at[f"{name} inlet"], at[f"{name} outlet"])
        ppi.create_compressor(net, *sides, 1.05, max_power_mw=mw, drive="gas", **station(name, 1.4))
    peaks = {f"{area} {place}": peak for area in _AREAS for place, peak in _HOUSEHOLDS.items()}
    households = {name: (at[name], peak * _curve(_HEATING)) for name, peak in peaks.items()}
    add_sinks(net, households, shed_cost_per_kg=30.0)
    return net, at
