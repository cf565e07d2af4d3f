"""What a run decided, as arrays laid out like its `System`: one row for each step."""

from __future__ import annotations

from dataclasses import dataclass

from pp_gasdyn._base.arrays import Array

from .mesh import Mesh


@dataclass(frozen=True)
class GasSchedule:
    mesh: Mesh
    node_pa: Array
    price_per_kg: Array  # of each node; NaN where nothing was optimised
    point_pa: Array
    point_kg_per_s: Array  # positive from the from-end to the to-end
    segment_kg: Array  # the gas in each segment
    friction_pa: Array  # of each segment, by the true law; signed like the flow
    friction_factor: Array  # of each pipe, at its mean flow
    gamma: Array  # each segment's friction variable; m²/p unless the pipe law was relaxed
    link_kg_per_s: Array
    compressor_kg_per_s: Array
    compressor_mw: Array  # at the shaft
    compressor_m3_per_s: Array  # at suction
    compressor_kj_per_kg: Array  # the isentropic head
    compressor_fuel_kg_per_s: Array
    supply_kg_per_s: Array
    shed_kg_per_s: Array  # of each sink
    store_kg_per_s: Array
    store_kg: Array
    converter_kg_per_s: Array  # what each converter asks for
    converter_shed_kg_per_s: Array  # and the part that does not arrive


@dataclass(frozen=True)
class PowerSchedule:
    angle_rad: Array
    price_per_mwh: Array  # of each node
    line_mw: Array
    unit_mw: Array
    battery_mwh: Array
    drive_mw: Array  # drawn from the grid by each electric drive
    backup_mw: Array  # the part of each converter's output that its second fuel gives


@dataclass(frozen=True)
class Schedule:
    gas: GasSchedule
    power: PowerSchedule | None
