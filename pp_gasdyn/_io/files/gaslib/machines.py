"""Sums up the machines and drives in a GasLib .cs file as one compressor for each station."""

from __future__ import annotations

import logging
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import nnls

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import NORMAL_PA, PA_PER_BAR
from pp_gasdyn._data.envelope import hull, thinned
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._io.nets.gas.envelope import set_envelope

from .items import Item
from .maps import Map, Suction, coefficients, configuration, map_of

logger = logging.getLogger(__name__)

_CORNERS = 12  # each is a row of the problem in every step
_AMBIENT_C = 15.0
_LOADS = np.linspace(0.2, 1.0, 17)  # of the station's power, at which its fuel is fitted
_KW_PER_MW = 1e3
_BURNS = {"gasTurbine": True, "gasDrivenMotor": True, "electricMotor": False}


class Machine(NamedTuple):
    map: Map
    most_kw: float  # of its drive, at the best speed
    fuel_kw: Array  # the coefficients of a polynomial in the shaft power


def add_machines(net: Any, stations: Item | None, switch: bool) -> None:
    """With `switch`, the optimiser may bypass the stations, as it could not at a ratio of 1."""
    if "compressor" not in net or not len(names := net.compressor.name):
        return
    if stations is None:
        raise InputError("has no .cs file. Put it beside the .net file, or leave machines out.")
    by_id = {station.id: station for station in stations.children("compressorStation")}
    if absent := [name for name in names if name not in by_id]:
        raise InputError(f"its .cs file lacks the stations {absent}. Add them.")
    for row, name in names.items():
        regions, runnable = configurations(by_id[name], *suction_of(net, row))
        corners = thinned(hull(np.vstack(regions)), _CORNERS)
        set_envelope(net, int(str(row)), np.round(corners, 4).tolist())
        for column, value in _drives(runnable, Fluid(net.fluid)).items():
            if column not in net.compressor:
                net.compressor[column] = None if column == "drive" else np.nan
            net.compressor.loc[row, column] = value
    if switch:
        net.compressor["switchable"] = True
    if len(unfuelled := names[net.compressor.reindex(columns=["drive"]).drive.isna()]):
        logger.warning(
            "The drives of %s burn next to no gas, so their work is free. Give them a "
            "cost_per_mwh, or an electric drive.",
            ", ".join(unfuelled),
        )


def suction_of(net: Any, row: Any) -> tuple[Suction, float]:
    """The gas at a station's inlet, and the station's highest ratio."""
    inlet = net.junction.loc[net.compressor.from_junction[row]]
    p_pa = np.array([inlet.pn_bar * PA_PER_BAR + NORMAL_PA])
    j_per_kg, exponent = Fluid(net.fluid).compression(p_pa, np.array([inlet.tfluid_k]))
    return Suction(j_per_kg[0] / 1e3, exponent[0]), net.compressor.max_pressure_ratio[row]


def configurations(
    station: Item, gas: Suction, most_ratio: float
) -> tuple[list[Array], list[list[Machine]]]:
    """The region and the machines of each configuration that can run."""
    drives = {drive.id: drive for drive in station.members("drives")}
    machines = {}
    for item in station.members("compressors"):
        own = map_of(item, gas, most_ratio)
        drive = _named(drives, item.attributes.get("drive", ""), item)
        machines[item.id] = Machine(own, _most_kw(drive, own.speeds_per_min), _fuel_kw(drive))
    regions, runnable = [], []
    for listed in station.members("configurations"):
        ordered = sorted(listed.children("stage"), key=lambda stage: stage.number("stageNr"))
        stages = [
            [_named(machines, unit.id, station) for unit in stage.children("compressor")]
            for stage in ordered
        ]
        if not stages or not all(stages):
            raise InputError(f"{listed.place}: has no stage, or one without a compressor. Add it.")
        if len(region := configuration([[m.map.corners for m in s] for s in stages], gas)):
            regions.append(region)
            runnable.append([machine for stage in stages for machine in stage])
    if not regions:
        raise InputError(f"{station.place}: has no configuration that can run. Add one.")
    return regions, runnable


def _named(known: dict[str, Any], name: str, user: Item) -> Any:
    if name not in known:
        raise InputError(f"{user.place}: names '{name}', but there are only {list(known)}.")
    return known[name]


def _most_kw(drive: Item, speeds_per_min: Array) -> float:
    """A polynomial in the speed, and for some drives in the air's temperature."""
    if drive.kind not in _BURNS:
        raise InputError(f"{drive.place}: this kind is not read. Use one of {list(_BURNS)}.")
    table = coefficients(drive, "power_fun", 9 if drive.children("power_fun_coeff_4") else 3)
    most_kw = float(polyval(speeds_per_min, polyval(_AMBIENT_C, table.reshape(-1, 3))).max())
    if not most_kw > 0:
        raise InputError(f"{drive.place}: has no power at its compressor's speeds. Correct it.")
    return most_kw


def _fuel_kw(drive: Item) -> Array:
    return coefficients(drive, "energy_rate_fun", 3) if _BURNS[drive.kind] else np.zeros(3)


def _drives(runnable: list[list[Machine]], fluid: Fluid) -> dict[str, Any]:
    """The station's columns. Its fuel is the line nearest to that of the thriftiest choice."""
    every = [machine for machines in runnable for machine in machines]
    most_kw = max(sum(machine.most_kw for machine in machines) for machines in runnable)
    columns: dict[str, Any] = {
        "max_power_mw": most_kw / _KW_PER_MW,
        "isentropic_efficiency": np.average(
            [machine.map.efficiency for machine in every], weights=[m.most_kw for m in every]
        ),
    }
    shaft_kw = _LOADS * most_kw
    fuel_kw = np.min([burnt_kw(machines, shaft_kw) for machines in runnable], axis=0)
    weights = 1 / np.maximum(fuel_kw, shaft_kw)[:, None]
    basis = np.column_stack([np.ones(len(shaft_kw)), shaft_kw])
    no_load_kw, slope = nnls(basis * weights, fuel_kw * weights[:, 0])[0]
    if slope < 1:  # no engine does that: most of the work is electric
        return columns
    assert fluid.hhv_mj_per_kg is not None
    return columns | {
        "drive": "gas",
        "drive_efficiency": 1 / slope,
        "no_load_fuel_kg_per_s": no_load_kw / _KW_PER_MW / fluid.hhv_mj_per_kg,
    }


def burnt_kw(machines: list[Machine], shaft_kw: Array) -> Array:
    """With every drive at the same share of its power; infinite beyond their power."""
    share = shaft_kw / sum(machine.most_kw for machine in machines)
    fuel_kw = sum(polyval(share * machine.most_kw, machine.fuel_kw) for machine in machines)
    return np.where(share <= 1 + 1e-9, fuel_kw, np.inf)
