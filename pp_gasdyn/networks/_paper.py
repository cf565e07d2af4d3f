"""The two cases of R. Bayani and S. D. Manshadi, "Natural Gas Short-Term Operation Problem with
Dynamics: A Rank Minimization Approach".

The figures are from the paper and its authors' data (github.com/rezabayani/pub_data).
docs/networks.md lists what they leave open and what stands in for it.
"""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import NORMAL_K, NORMAL_PA, PA_PER_BAR, S_PER_H
from pp_gasdyn._io.nets.coupling.create import create_gas_unit
from pp_gasdyn._io.nets.profiles.set_profile import set_profile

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

_SOUND_SPEED_M_PER_S = 410.0
_FRICTION_FACTOR = 0.005
_TEMPERATURE_K = 288.15
_AMBIENT_BAR = NORMAL_PA / PA_PER_BAR
_MIN_BAR, _START_BAR, _MAX_BAR = 30.0, 35.5, 40.0  # absolute
_MAX_RATIO = 1.1
_KG_PER_S_PER_KCF_PER_H = 200 / 875
_COST_PER_KG = 0.0012153  # of a price of 1 in the paper
_HEAT_STEP_S = 300.0

# fmt: off
_HEAT = [0.78, 0.71, 0.65, 0.71, 0.76, 0.80, 0.82, 0.89, 0.83, 0.93, 0.90, 0.88,
         0.92, 0.81, 0.76, 0.78, 0.86, 0.96, 0.99, 1.10, 0.93, 0.91, 0.87, 0.81]
_LOAD = [0.64, 0.60, 0.58, 0.56, 0.56, 0.58, 0.64, 0.76, 0.87, 0.95, 0.99, 1.00,
         0.99, 1.00, 12 / 13, 0.97, 0.96, 0.96, 0.93, 0.92, 0.92, 0.93, 0.87, 0.72]
_SOLAR = [0.00, 0.00, 0.00, 0.00, 0.00, 0.00, 0.07, 0.21, 0.44, 0.69, 0.83, 0.94,
          0.96, 0.93, 0.83, 0.69, 0.31, 0.09, 0.00, 0.00, 0.00, 0.00, 0.00, 0.00]
_WIND_MW = [16.39, 10.53, 8.69, 8.29, 17.92, 16.85, 17.64, 13.34, 18.20, 17.84, 15.86, 19.64,
            14.93, 11.76, 9.24, 10.14, 11.08, 12.70, 16.45, 18.62, 16.08, 18.04, 19.05, 17.68]

# Junctions as name: (x, y) in km, and pipes as (from, to, km).
_SIX_JUNCTIONS = {
    "a": (0, 120), "b": (100, 120), "c": (0, 0), "d": (180, 120), "e": (100, 0), "f": (180, 0),
    "suction": (100, 55), "discharge": (100, 65),
}
_SIX_PIPES = [
    ("b", "a", 100), ("d", "b", 80), ("e", "suction", 60), ("discharge", "b", 60),
    ("e", "c", 100), ("f", "e", 80),
]
_TEN_JUNCTIONS = {
    "a": (0, 0), "b": (120, 0), "c": (140, -118), "d": (210, 80), "e": (350, 0), "f": (296, -150),
    "g": (510, 0), "h": (630, 0), "i": (630, 120), "j": (510, -120),
    "suction 1": (55, 0), "discharge 1": (65, 0),
    "suction 8": (510, -55), "discharge 8": (510, -65),
}
_TEN_PIPES = [
    ("a", "suction 1", 60), ("discharge 1", "b", 60), ("b", "c", 120), ("b", "d", 120),
    ("d", "e", 160), ("c", "f", 160), ("f", "e", 160), ("e", "g", 160), ("g", "suction 8", 60),
    ("discharge 8", "j", 60), ("h", "g", 120), ("i", "h", 120),
]
_TEN_PIPE_NAMES = ["1a", "1b", "2", "3", "4", "5", "6", "7", "8a", "8b", "9", "10"]
# fmt: on


def six_junction(diameter_m: float = 1.524) -> tuple[Any, Any]:
    """The small case of Bayani and Manshadi, as (gas net, power net), with 24 h of profiles.

    Six junctions feed two heat loads and one gas unit of a six-bus ring. The pipes have room at
    the paper's `diameter_m`, are congested at 1.2192, and cannot carry all the fuel at 1.1582.

    Examples:
        >>> gas, power = gd.networks.six_junction(diameter_m=1.2192)
        >>> gas.sink.name.tolist()
        ['heat a', 'heat c']
    """
    import pandapipes as ppi

    if not (isinstance(diameter_m, Real) and 0 < diameter_m < np.inf):
        raise InputError(f"diameter_m is {diameter_m!r}. Give a positive number of metres.")
    gas, at = _gas_net("six_junction", _SIX_JUNCTIONS, _SIX_PIPES, diameter_m)
    gas.pipe["name"] = ["1", "2", "3a", "3b", "4", "5"]
    _add_heat(gas, at, {"a": 228.571, "c": 114.286}, range(24))
    start_bar = _six_start_bar(diameter_m, *gas.sink.mdot_kg_per_s, from_d=30.0)
    ratio = start_bar["discharge"] / start_bar["suction"]
    if start_bar.between(_MIN_BAR, _MAX_BAR).all():
        gas.junction["initial_p_bar"] = start_bar[list(at)].to_numpy() - _AMBIENT_BAR
    compressor = station("compressor on pipe 3", _MAX_RATIO)
    ppi.create_compressor(gas, at["suction"], at["discharge"], max(1.0, ratio), **compressor)
    ppi.create_source(gas, at["d"], 30.0, **supply("supplier d", 30.0, 200.0, 0.0014583))
    held_bar = min(start_bar["f"], _MAX_BAR) - _AMBIENT_BAR
    entry = supply("supplier f", 50.0, 240.0, _COST_PER_KG)
    ppi.create_ext_grid(gas, at["f"], held_bar, _TEMPERATURE_K, **entry)
    power = _six_buses()
    create_gas_unit(gas, power, at["a"], 0, fuel_kg_per_s=(0.0, 3.088, 9.143e-5))
    return gas, power


def ten_junction() -> tuple[Any, Any]:
    """The large case of Bayani and Manshadi, as (gas net, power net), from 13:00 to 17:00.

    Ten junctions feed four heat loads and eight gas units of the IEEE 118-bus system, which ramp
    up as the sun sets. The mesh and the power side's profiles are not the paper's.

    Examples:
        >>> gas, power = gd.networks.ten_junction()
        >>> len(power.bus), len(gas.gas_unit)
        (118, 8)
    """
    import pandapipes as ppi

    gas, at = _gas_net("ten_junction", _TEN_JUNCTIONS, _TEN_PIPES, 3.048)
    gas.pipe["name"] = _TEN_PIPE_NAMES
    peaks = {"d": 2000, "e": 3000, "g": 2000, "j": 1500}
    _add_heat(gas, at, {k: v * _KG_PER_S_PER_KCF_PER_H for k, v in peaks.items()}, range(13, 17))
    for pipe in ("1", "8"):
        sides = at[f"suction {pipe}"], at[f"discharge {pipe}"]
        ppi.create_compressor(
            gas, *sides, 1.02, **station(f"compressor on pipe {pipe}", _MAX_RATIO)
        )
    # The paper's supply limits, at half a kg/s for each of its units.
    ppi.create_source(gas, at["c"], 25.0, **supply("supplier c", 25.0, 625.0, 2 * _COST_PER_KG))
    ppi.create_source(gas, at["i"], 300.0, **supply("supplier i", 37.5, 875.0, 1.5 * _COST_PER_KG))
    # Without it, the marginal supplier drains the pipes and refills them in the last minutes.
    gas.source["cost_per_h_per_kgps2"] = 1e-4
    entry = supply("supplier a", 50.0, 1250.0, _COST_PER_KG)
    ppi.create_ext_grid(gas, at["a"], 36.0, _TEMPERATURE_K, **entry)
    power = _ieee_118()
    for unit, junction in enumerate("eeggjjjj"):
        create_gas_unit(gas, power, at[junction], unit, fuel_kg_per_s=(0.0, 0.3, 0.0))
    return gas, power


def _gas_net(
    name: str, junctions: dict[str, Any], pipes: list[tuple[str, str, int]], diameter_m: float
) -> tuple[Any, dict[str, int]]:
    import pandapipes as ppi

    gas_constant_j_per_kg_k = _SOUND_SPEED_M_PER_S**2 / _TEMPERATURE_K
    fluid = ppi.create_constant_fluid(
        "ideal gas",
        "gas",
        density=NORMAL_PA / (gas_constant_j_per_kg_k * NORMAL_K),
        molar_mass=8314.0 / gas_constant_j_per_kg_k,
        viscosity=1.1e-5,
        compressibility=1.0,
        der_compressibility=0.0,
        heat_capacity=2500.0,
        hhv=15.42,
    )
    net = ppi.create_empty_network(name, fluid=fluid)
    low, start, high = np.array([_MIN_BAR, _START_BAR, _MAX_BAR]) - _AMBIENT_BAR
    at = add_junctions(net, junctions, start, _TEMPERATURE_K, low, high)
    sized = [(start, end, float(km), diameter_m * 1e3) for start, end, km in pipes]
    # The roughness at which pipeflow's Nikuradse law gives the same friction.
    k_mm = diameter_m * 1e3 / 10 ** ((_FRICTION_FACTOR**-0.5 - 1.14) / 2)
    add_pipes(net, at, sized, k_mm=k_mm, friction_factor=_FRICTION_FACTOR)
    return net, at


def _add_heat(net: Any, at: dict[str, int], sizes: dict[str, float], hours: range) -> None:
    times_h = np.arange(hours.start * S_PER_H, hours.stop * S_PER_H, _HEAT_STEP_S) / S_PER_H
    shape = np.interp(times_h, range(24), _HEAT, period=24)
    add_sinks(
        net, {f"heat {to}": (at[to], size * shape) for to, size in sizes.items()}, _HEAT_STEP_S
    )


def _six_start_bar(diameter_m: float, heat_a: float, heat_c: float, from_d: float) -> pd.Series:
    """The steady absolute pressures at midnight, when only the heat loads draw gas.

    Each side of the compressor lies as near to `_START_BAR` as the compressor's ratio allows.
    """
    area_m2 = np.pi / 4 * diameter_m**2
    resistance = _FRICTION_FACTOR * _SOUND_SPEED_M_PER_S**2 / (diameter_m * area_m2**2)
    lifted = heat_a - from_d
    flows = np.array([heat_a, from_d, lifted, lifted, heat_c, lifted + heat_c])
    lengths_m = 1e3 * np.array([pipe[2] for pipe in _SIX_PIPES])
    ba, db, es, sb, ec, fe = resistance * lengths_m * flows**2 / PA_PER_BAR**2
    before = _centred(pd.Series({"e": 0.0, "c": -ec, "f": fe, "suction": -es}))
    after = _centred(pd.Series({"b": 0.0, "a": -ba, "d": db, "discharge": sb}))
    after -= max(0.0, after["discharge"] - _MAX_RATIO**2 * before["suction"])
    return pd.concat([before, after]).clip(lower=0.0) ** 0.5


def _centred(offsets_bar2: pd.Series) -> pd.Series:
    """Squared pressures with these differences and the least sum of (p - `_START_BAR`)²."""
    from scipy.optimize import brentq

    rises_bar2 = offsets_bar2 - offsets_bar2.min()

    def slope(lowest_bar2: float) -> float:
        return float(np.sum(1 - _START_BAR / np.sqrt(lowest_bar2 + rises_bar2.to_numpy())))

    return rises_bar2 + brentq(slope, 1.0, _MAX_BAR**2)


def _six_buses() -> Any:
    import pandapower as pp

    net = pp.create_empty_network("six_junction", sn_mva=100.0)
    angles_rad = np.radians(180 - 60 * np.arange(6))
    ring: Array = np.round(np.column_stack([np.cos(angles_rad), np.sin(angles_rad)]), 3)
    add_buses(net, {str(bus + 1): tuple(place) for bus, place in enumerate(ring)}, 230.0)
    # 0.1 per unit on 100 MVA
    add_lines(net, [(bus, (bus + 1) % 6, 100.0, 200.0) for bus in range(6)], 0.0, 0.529)
    units = {
        "gas unit": (0, 0.0, 200.0, 130.0, 40.0, 0.001),
        "thermal unit": (3, 40.0, 200.0, 177.0, 13.5, 0.00045),
    }
    add_gens(net, units)
    net.gen.loc[0, "slack"] = True
    add_renewables(net, {"solar": (1, 100 * np.array(_SOLAR)), "wind": (4, np.array(_WIND_MW))})
    peaks_mw = {1: 52.0, 2: 78.0, 4: 78.0, 5: 52.0}
    add_loads(net, {f"load {k + 1}": (k, mw * np.array(_LOAD)) for k, mw in peaks_mw.items()})
    return net


def _ieee_118() -> Any:
    from pandapower.networks import case118

    net = case118()
    net.gen.loc[:7, "name"] = [f"gas unit {unit}" for unit in range(1, 9)]
    # The paper's units start up from the eighth to the first.
    costs = net.poly_cost
    gas_fired = (costs.et == "gen") & (costs.element < 8)
    costs.loc[gas_fired, "cp1_eur_per_mw"] = 37.5 - 0.5 * costs.element[gas_fired]
    costs.loc[gas_fired, "cp2_eur_per_mw2"] = 0.001
    solar_mw = 500 * np.array([0.95, 0.65, 0.27, 0.07])
    add_renewables(net, {f"solar {bus + 1}": (bus, solar_mw) for bus in (14, 41, 58, 89)})
    demand = pd.DataFrame(np.outer([1.1, 1.12, 1.15, 1.2], net.load.p_mw), columns=net.load.index)
    net.load["p_mw"] = demand.iloc[0]
    set_profile(net, "load", "p_mw", demand, S_PER_H)
    return net
