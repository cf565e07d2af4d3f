"""An invented region on two winter days, with the sizes and prices of real plant."""

from __future__ import annotations

from typing import Any

import numpy as np

from pp_gasdyn._io.nets.coupling.create import create_gas_unit

from ._parts import (
    add_buses,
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

_TEMPERATURE_K = 281.15
_BORDER_BAR = 50.0
_HOURS = np.arange(48) + 0.5

# fmt: off
# name: (x, y) in km
_JUNCTIONS = {
    "Border": (0, 0), "Station inlet": (58, 0), "Station outlet": (62, 0), "Westfork": (75, 0),
    "Northfield": (110, 32), "Southmoor": (112, -28), "Eastfork": (148, 0), "Cavern": (112, -46),
    "Riverside": (72, 14), "Lakeside": (150, -18), "Harbour": (182, 12), "Quay": (192, 2),
}
# (from, to, km, inner diameter in mm)
_PIPES = [
    ("Border", "Station inlet", 60.0, 800.0), ("Station outlet", "Westfork", 15.0, 700.0),
    ("Westfork", "Northfield", 50.0, 500.0), ("Northfield", "Eastfork", 52.0, 500.0),
    ("Westfork", "Southmoor", 48.0, 500.0), ("Southmoor", "Eastfork", 47.0, 400.0),
    ("Cavern", "Southmoor", 18.0, 400.0), ("Westfork", "Riverside", 15.0, 400.0),
    ("Eastfork", "Lakeside", 19.0, 400.0), ("Eastfork", "Harbour", 38.0, 350.0),
    ("Harbour", "Quay", 15.0, 400.0),
]
_BUSES = {
    "Intertie": (40, 25), "Riverside": (72, 18), "Northfield": (110, 38), "Southmoor": (106, -32),
    "Lakeside": (154, -20), "Harbour": (186, 14),
}
# (from, to, km, MW)
_LINES = [
    ("Intertie", "Riverside", 35.0, 900.0), ("Riverside", "Northfield", 45.0, 900.0),
    ("Riverside", "Southmoor", 62.0, 900.0), ("Southmoor", "Lakeside", 50.0, 900.0),
    ("Northfield", "Harbour", 82.0, 900.0), ("Lakeside", "Harbour", 48.0, 900.0),
]
# name: (junction and bus, MW, efficiency on the higher heating value, other costs per MWh)
_PLANTS = {
    "Riverside combined cycle": ("Riverside", "Riverside", 450.0, 0.53, 28.0),
    "Lakeside combined cycle": ("Lakeside", "Lakeside", 400.0, 0.50, 30.0),
    "Quay gas turbine": ("Quay", "Harbour", 300.0, 0.35, 42.0),
}
# Shares of the peak, as hour: share.
_HEATING = {0: 0.55, 4: 0.55, 7: 1.0, 10: 0.82, 14: 0.75, 18: 1.0, 20: 0.95}
_SHIFTS = {0: 0.8, 5: 0.8, 7: 1.0, 20: 1.0, 23: 0.8}
_LOAD = {0: 0.64, 4: 0.58, 8: 0.9, 12: 0.9, 15: 0.86, 18: 1.0, 20: 0.97}
_SOLAR = {8: 0.0, 10: 0.3, 12: 0.45, 14: 0.3, 16: 0.0}
_WIND = {0: 0.65, 8: 0.75, 16: 0.6, 24: 0.7, 32: 0.6, 37: 0.5, 41: 0.04, 45: 0.05, 48: 0.35}
# fmt: on


def regional() -> tuple[Any, Any]:
    """A regional system with real gas and 48 h of profiles, as (gas net, power net).

    Twelve junctions with a loop, a gas-driven compressor and a storage feed households, industry
    and three power plants. The wind drops on the second evening, and fuel becomes tight.

    Examples:
        >>> gas, power = gd.networks.regional()
        >>> len(gas.junction), len(power.bus), len(gas.gas_unit)
        (12, 6, 3)
    """
    gas, junction = _gas_net()
    power, bus = _power_net()
    units = {
        name: (bus[at], 0.0, mw, 0.0, cost, 0.0) for name, (_, at, mw, _, cost) in _PLANTS.items()
    }
    add_gens(power, units)
    for unit, (at, _, _, efficiency, _) in enumerate(_PLANTS.values()):
        create_gas_unit(gas, power, junction[at], unit, efficiency=efficiency)
    return gas, power


def _curve(shares: dict[int, float], period_h: float | None = 24) -> Any:
    return np.interp(_HOURS, list(shares), list(shares.values()), period=period_h)


def _gas_net() -> tuple[Any, dict[str, int]]:
    import pandapipes as ppi

    net = ppi.create_empty_network("regional", fluid="hgas")
    at = add_junctions(net, _JUNCTIONS, 55.0, _TEMPERATURE_K, 35.0, 70.0)
    net.junction.loc[[at[plant[0]] for plant in _PLANTS.values()], "min_p_bar"] = 42.0
    add_pipes(net, at, _PIPES, k_mm=0.03)
    # A held pressure would push gas back over the border whenever the flow behind it stops.
    net.junction.loc[at["Border"], "max_p_bar"] = _BORDER_BAR
    border = supply("Import", 0.0, 110.0, 0.5)
    ppi.create_ext_grid(net, at["Border"], _BORDER_BAR, _TEMPERATURE_K, **border)
    sides = at["Station inlet"], at["Station outlet"]
    ppi.create_compressor(
        net, *sides, 1.2, **station("Station", 1.4), max_power_mw=4.0, drive="gas"
    )
    ppi.create_mass_storage(
        net,
        at["Cavern"],
        0.0,
        init_m_stored_kg=3e5,
        max_m_stored_kg=6e5,
        name="Cavern",
        controllable=True,
        min_mdot_kg_per_s=-8.0,
        max_mdot_kg_per_s=5.0,
    )
    _add_demand(net, at)
    return net, at


def _add_demand(net: Any, at: dict[str, int]) -> None:
    # name: (junction, peak in kg/s, shape, cost of shedding per kg)
    sinks = {
        "Northfield households": ("Northfield", 16.0, _HEATING, 30.0),
        "Eastfork households": ("Eastfork", 6.0, _HEATING, 30.0),
        "Harbour households": ("Harbour", 14.0, _HEATING, 30.0),
        "Southmoor chemicals": ("Southmoor", 14.0, _SHIFTS, 4.0),
        "Harbour glassworks": ("Harbour", 4.0, _SHIFTS, 2.5),
    }
    demand = {name: (at[to], peak * _curve(shape)) for name, (to, peak, shape, _) in sinks.items()}
    add_sinks(net, demand, shed_cost_per_kg=[cost for *_, cost in sinks.values()])


def _power_net() -> tuple[Any, dict[str, int]]:
    import pandapower as pp

    net = pp.create_empty_network("regional", sn_mva=100.0)
    at = add_buses(net, _BUSES, 380.0)
    add_lines(net, [(at[start], at[end], km, mw) for start, end, km, mw in _LINES], 0.03, 0.26)
    intertie = pp.create_ext_grid(net, at["Intertie"], name="Import", min_p_mw=0.0, max_p_mw=400.0)
    pp.create_poly_cost(net, intertie, "ext_grid", 180.0)
    plants = {
        "Harbour wind": (at["Harbour"], 1000 * _curve(_WIND, None)),
        "Southmoor solar": (at["Southmoor"], 400 * _curve(_SOLAR)),
    }
    add_renewables(net, plants)
    peaks_mw = {"Northfield": 450, "Southmoor": 400, "Lakeside": 150, "Harbour": 350}
    add_loads(net, {name: (at[name], mw * _curve(_LOAD)) for name, mw in peaks_mw.items()})
    return net, at
