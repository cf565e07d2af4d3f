"""Joins the gas side and the power side, once both are read."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._data.committed import with_columns
from pp_gasdyn._data.switches import tripped
from pp_gasdyn._data.system import Converters, Drives, GasSystem, PowerSystem, System

from .fuels import fuels_of, refuse_negative_fuel
from .read import Couplings

logger = logging.getLogger(__name__)


def join(gas: GasSystem, power: PowerSystem | None, couplings: Couplings) -> System:
    plants = couplings.plants
    node_of = {key: at for at, key in enumerate(gas.nodes.keys)}
    unit_of = {} if power is None else {key: at for at, key in enumerate(power.units.keys)}
    steps = (gas if power is None else power).window.steps
    curves = np.array([plant.fuel_kg_per_s for plant in plants], float).reshape(-1, 3)
    converters = Converters(
        table=np.array([plant.table for plant in plants], object),
        index=np.array([plant.index for plant in plants], np.int64),
        node=np.array([node_of["junction", plant.junction] for plant in plants], int),
        unit=np.array([unit_of[plant.et, plant.element] for plant in plants], int),
        on=np.array([plant.on for plant in plants], bool).reshape(-1, steps).T,
        fuel_kg_per_s=curves,
        idle_kg_per_s=np.tile(curves[:, 0], (steps, 1)),
        stands_for=np.array([plant.stands_for for plant in plants], np.int64),
    )
    cut_off = converters.on.any(axis=0) & ~gas.nodes.live[converters.node]
    converters = replace(converters, on=converters.on & ~cut_off)
    cut_off &= np.array([plant.supply.needs_gas for plant in plants], bool)
    if power is not None and cut_off.any():
        places = "; ".join(plants[at].place for at in np.flatnonzero(cut_off))
        logger.warning("These are off, since no gas flows at their junctions: %s.", places)
        power = _switched_off(power, converters.unit[cut_off])
    if power is not None:
        supplies = [plant.supply for plant in plants]
        refuse_negative_fuel(supplies, converters, power)
        power = replace(power, fuels=fuels_of(supplies, converters, power.units))
    return tripped(System(gas, power, converters, _join_drives(gas, power, couplings)))


def _join_drives(gas: GasSystem, power: PowerSystem | None, couplings: Couplings) -> Drives:
    node_of = {} if power is None else dict(zip(power.bus_index, power.bus_node, strict=True))
    running = np.asarray(~gas.compressors.closed.all(axis=0))
    rows = [
        (at, node_of[couplings.drives[label][0]], couplings.drives[label][1])
        for at, (table, label) in enumerate(gas.compressors.keys)
        if table == "compressor" and label in couplings.drives and running[at]
    ]
    compressor, node, efficiency = np.array(rows, float).reshape(-1, 3).T
    drives = Drives(compressor.astype(int), node.astype(int), efficiency)
    if (dark := drives.compressor[drives.node < 0]).size:
        raise InputError(
            f"compressor, {name_rows(gas.compressors.index[dark])}, column 'drive_bus': the bus is "
            "not energised. Connect it to an ext_grid or slack gen, or choose another bus."
        )
    return drives


def _switched_off(power: PowerSystem, off: Array) -> PowerSystem:
    """A sheddable load among them keeps its demand, which is then shed."""
    units = with_columns(power.units, off, on=False, min_mw=0.0, max_mw=0.0, cost_per_h=0.0)
    among = np.isin(power.commitment.unit, off)
    commitment = with_columns(power.commitment, among, on=False, allowed=False, min_mw=0, max_mw=0)
    return replace(power, units=units, commitment=commitment)
