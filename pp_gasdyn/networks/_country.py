"""An invented country, drawn from a seed: a meshed grid, and gas trunks from six borders."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay, KDTree

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._base.keywords import require_number
from pp_gasdyn._data.graph import components
from pp_gasdyn._io.nets.coupling.create import create_gas_unit

from . import _parts as parts


class _Kind(NamedTuple):
    units: int
    mw: tuple[float, float]
    cost_per_mwh: tuple[float, float]  # besides gas
    min_share: float
    start_cost_per_mw: float
    min_h: float  # up and down
    efficiency: float | None = None


_KINDS = {
    "lignite": _Kind(25, (300, 900), (55, 75), 0.5, 90.0, 8),
    "coal": _Kind(45, (150, 700), (75, 100), 0.35, 70.0, 6),
    "combined cycle": _Kind(50, (150, 600), (2, 5), 0.4, 45.0, 4, 0.53),
    "gas turbine": _Kind(50, (40, 160), (4, 8), 0.3, 15.0, 1, 0.35),
    "oil": _Kind(30, (30, 120), (200, 260), 0.3, 10.0, 1),
}
_KM = np.array([600.0, 800.0])
_BUSES, _JUNCTIONS, _IMPORTS, _WIND_FARMS, _RESERVOIRS = 500, 900, 6, 120, 20
_PEAK_MW, _WIND_MW, _PEAK_KG_PER_S = 65e3, 40e3, 2200.0
_CIRCUIT_MW, _HEADROOM = 600.0, 1.2
_MM_FOR_1_KG_PER_S = 125.0  # which loses about 0.1 bar in a km; the flow goes with D^2.5
_STATION_KM, _STATION_KG_PER_S = 110.0, 60.0
_FUEL_KG_PER_MJ, _TEMPERATURE_K = 1 / 52.6, 281.15
_HOURS = np.arange(24) + 0.5
_LOAD = np.interp(_HOURS, [0, 4, 8, 14, 18, 24], [0.68, 0.62, 0.92, 0.88, 1.0, 0.68])
_HEATING = np.interp(_HOURS, [0, 4, 7, 14, 18, 24], [0.65, 0.65, 1.0, 0.8, 0.98, 0.65])


def country(seed: int = 0, scale: float = 1.0) -> tuple[Any, Any]:
    """A random system of a country's size with 24 h of profiles, as (gas net, power net).

    200 committable units, wind and lossy storage stand on 500 buses. Half of the units burn gas
    from 900 junctions, which six imports feed. The wind drops before the evening's peak.

    Args:
        seed: The same seed gives the same system.
        scale: Multiplies the area, the demand and the number of elements; at least 0.02.

    Examples:
        >>> gas, power = gd.networks.country(scale=0.1)
        >>> len(power.bus), int(power.gen.committable.sum())
        (50, 21)
    """
    mistakes = Mistakes()
    require_number(mistakes, "scale", scale)
    mistakes.raise_any()
    random, scale = np.random.default_rng(seed), max(scale, 0.02)
    power, bus_xy, efficiency = _grid(random, scale)
    burners, xy = np.flatnonzero(np.isfinite(efficiency)), _places(random, _JUNCTIONS, scale)
    at = KDTree(xy).query(bus_xy[power.gen.bus.to_numpy()[burners]])[1]
    fuel = _FUEL_KG_PER_MJ * power.gen.max_p_mw.to_numpy()[burners] / efficiency[burners]
    gas = _gas_net(random, scale, xy, np.bincount(at, fuel, len(xy)))
    for gen, junction in zip(burners.tolist(), at.tolist(), strict=True):
        create_gas_unit(gas, power, junction, gen, efficiency=float(efficiency[gen]))
    gas.gas_unit["market_cost_per_kg"] = 0.5
    return gas, power


def _count(full: int, scale: float) -> int:
    return int(np.ceil(full * scale - 1e-9))


def _places(random: np.random.Generator, full: int, scale: float) -> Array:
    return np.asarray((random.random((_count(full, scale), 2)) * _KM * scale**0.5).round(1))


def _shares(random: np.random.Generator, count: int) -> Array:
    sizes = random.lognormal(0.0, 0.8, count)
    return np.asarray(sizes / sizes.sum())


def _neighbours(xy: Array) -> sp.coo_array:
    """The km between places that share a triangle, each pair once."""
    corners = np.sort(Delaunay(xy).simplices, axis=1)
    start, end = np.unique(corners[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2), axis=0).T
    km = np.hypot(*(xy[start] - xy[end]).T).round(1) + 1.0
    return sp.coo_array((km, (start, end)), (len(xy), len(xy)))


def _grid(random: np.random.Generator, scale: float) -> tuple[Any, Array, Array]:
    """With the places of its buses, and each unit's efficiency if it burns gas."""
    import pandapower as pp

    net, xy = pp.create_empty_network("country"), _places(random, _BUSES, scale)
    parts.add_buses(net, {f"Bus {bus}": place for bus, place in enumerate(xy)}, 380.0)
    peak_mw = _PEAK_MW * scale * _shares(random, len(xy))
    parts.add_loads(net, {f"Load {bus}": (bus, mw * _LOAD) for bus, mw in enumerate(peak_mw)})
    north = xy[:, 1] ** 2 / (xy[:, 1] ** 2).sum()
    farms = random.choice(len(xy), _count(_WIND_FARMS, scale), p=north)
    wind_mw, wind = _WIND_MW * scale * _shares(random, len(farms)), {}
    for number, (bus, mw) in enumerate(zip(farms.tolist(), wind_mw, strict=True)):
        calm_h = _HOURS - 4 * xy[bus, 0] / xy[:, 0].max()
        wind[f"Wind {number}"] = (bus, mw * np.interp(calm_h, [6, 14], [0.8, 0.15]))
    parts.add_renewables(net, wind)
    efficiency = _add_plants(net, random, scale)
    for bus in random.integers(len(xy), size=_count(_RESERVOIRS, scale)):
        mw = round(random.uniform(100, 500))
        limits = {"min_p_mw": -mw, "max_p_mw": mw, "soc_percent": 50.0, "controllable": True}
        pp.create_storage(net, bus, 0.0, 6.0 * mw, **limits)
    net.storage[["charge_efficiency", "discharge_efficiency"]] = 0.87
    fed = np.bincount(net.gen.bus, net.gen.max_p_mw, len(xy))
    fed = fed + np.bincount(farms, wind_mw / 2, len(xy))
    _add_lines(net, random, xy, fed * peak_mw.sum() / fed.sum() - peak_mw)
    return net, xy, efficiency


def _add_plants(net: Any, random: np.random.Generator, scale: float) -> Array:
    names = [name for name, kind in _KINDS.items() for _ in range(_count(kind.units, scale))]
    kinds, units = [_KINDS[name] for name in names], {}
    for number, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        mw, price = (round(random.uniform(*span), 1) for span in (kind.mw, kind.cost_per_mwh))
        bus = int(random.integers(len(net.bus)))
        units[f"{name} {number}"] = (bus, kind.min_share * mw, mw, 2.0 * mw, price, 0.0)
    parts.add_gens(net, units)
    net.gen["committable"], net.gen.loc[0, "slack"] = True, True
    net.gen["start_cost"] = net.gen.max_p_mw * [kind.start_cost_per_mw for kind in kinds]
    net.gen["min_up_h"] = net.gen["min_down_h"] = [float(kind.min_h) for kind in kinds]
    efficiency = np.array([kind.efficiency for kind in kinds], float)
    return np.asarray(efficiency * random.uniform(0.93, 1.07, len(kinds)))


def _add_lines(net: Any, random: np.random.Generator, xy: Array, fed_mw: Array) -> None:
    """Rated for a peak that all plants share, so the merit order congests some of them."""
    near = _neighbours(xy)
    tree = minimum_spanning_tree(near).toarray() > 0
    short = near.data * random.uniform(0.5, 1.5, near.nnz) < np.median(near.data)
    start, end, km = (v[tree[near.row, near.col] | short] for v in (near.row, near.col, near.data))
    each = sp.eye_array(len(xy), format="csr")
    incidence = (each[start] - each[end])[:, 1:]
    by_angle = sp.diags_array(1 / km) @ incidence
    flow_mw = by_angle @ spsolve(sp.csc_array(incidence.T @ by_angle), fed_mw[1:])
    mw = _CIRCUIT_MW * np.ceil(_HEADROOM * abs(flow_mw) / _CIRCUIT_MW + 1e-9)
    parts.add_lines(net, list(zip(start.tolist(), end.tolist(), km, mw, strict=True)), 0.03, 0.25)


def _gas_net(random: np.random.Generator, scale: float, xy: Array, fuel_kg_per_s: Array) -> Any:
    """Each junction hangs on its nearest import, by pipes that are sized for their peak."""
    import pandapipes as ppi

    net, near = ppi.create_empty_network("country", fluid="hgas"), _neighbours(xy)
    turn = 2 * np.pi * np.arange(_count(_IMPORTS, scale**0.5)) / _count(_IMPORTS, scale**0.5)
    imports = np.unique((xy @ [np.cos(turn + 0.4), np.sin(turn + 0.4)]).argmax(axis=0))
    along_km, parent, root = dijkstra(near, False, imports, True, min_only=True)
    peak = _PEAK_KG_PER_S * scale * _shares(random, len(xy))
    carried, outwards = peak + fuel_kg_per_s / 2, np.argsort(along_km)[len(imports) :]
    for junction in outwards[::-1]:
        carried[parent[junction]] += carried[junction]
    mm = (_MM_FOR_1_KG_PER_S * carried**0.4 / 50).round().clip(6) * 50
    lifts = (np.diff(along_km[[parent[outwards], outwards]] // _STATION_KM, axis=0)[0] > 0) & (
        carried[outwards] > _STATION_KG_PER_S
    )
    places = {f"J{junction}": place for junction, place in enumerate(xy)}
    places |= {f"Inlet {junction}": xy[junction] for junction in outwards[lifts]}
    at = parts.add_junctions(net, places, 65.0, _TEMPERATURE_K, 40.0, 80.0)
    pipes = [
        (
            f"J{parent[j]}",
            f"Inlet {j}" if lift else f"J{j}",
            along_km[j] - along_km[parent[j]],
            mm[j],
        )
        for j, lift in zip(outwards, lifts, strict=True)
    ]
    # No loop leads round a station, where it would only circle the gas.
    plain = outwards[~lifts]
    zone = components(len(xy), plain, parent[plain])
    loops = (zone[near.row] == zone[near.col]) | (root[near.row] != root[near.col])
    loops &= (parent[near.row] != near.col) & (parent[near.col] != near.row)
    loops &= random.random(near.nnz) < 0.1
    for start, end, km in zip(near.row[loops], near.col[loops], near.data[loops], strict=True):
        pipes.append((f"J{start}", f"J{end}", km, max(min(mm[start], mm[end]), 400.0)))
    parts.add_pipes(net, at, pipes, k_mm=0.02)
    for j in outwards[lifts]:
        columns = parts.station(f"Station {j}", 1.5)
        ppi.create_compressor(net, at[f"Inlet {j}"], j, 1.0, drive="gas", **columns)
    for j in imports:
        columns = parts.supply(f"Import {j}", 0.0, 1.1 * carried[j], random.uniform(0.45, 0.55))
        ppi.create_ext_grid(net, j, 75.0, _TEMPERATURE_K, **columns)
    towns = {f"Town {j}": (j, kg_per_s * _HEATING) for j, kg_per_s in enumerate(peak)}
    parts.add_sinks(net, towns, shed_cost_per_kg=30.0)
    return net
