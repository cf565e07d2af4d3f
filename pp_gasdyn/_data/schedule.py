"""What a run decided, as arrays laid out like its `System`: one row for each step."""

from __future__ import annotations

from dataclasses import dataclass

from pp_gasdyn._base.arrays import TimeSeries

from .mesh import Mesh


@dataclass(frozen=True)
class GasSchedule:
    mesh: Mesh
    node_pa: TimeSeries
    price_per_kg: TimeSeries  # of each node; NaN where nothing was optimised
    point_pa: TimeSeries
    point_kg_per_s: TimeSeries  # positive from the from-end to the to-end
    segment_kg: TimeSeries  # the gas in each segment
    friction_pa: TimeSeries  # of each segment, by the true law; signed like the flow
    friction_factor: TimeSeries  # of each pipe, at its mean flow
    gamma: TimeSeries  # each segment's friction variable; m²/p unless the pipe law was relaxed
    link_kg_per_s: TimeSeries
    compressor_kg_per_s: TimeSeries
    compressor_mw: TimeSeries  # at the shaft
    compressor_m3_per_s: TimeSeries  # at suction
    compressor_kj_per_kg: TimeSeries  # the isentropic head
    compressor_fuel_kg_per_s: TimeSeries
    supply_kg_per_s: TimeSeries
    shed_kg_per_s: TimeSeries  # of each sink
    store_kg_per_s: TimeSeries
    store_kg: TimeSeries
    converter_kg_per_s: TimeSeries  # what each converter asks for
    converter_shed_kg_per_s: TimeSeries  # and the part that does not arrive


@dataclass(frozen=True)
class PowerSchedule:
    angle_rad: TimeSeries
    price_per_mwh: TimeSeries  # of each node
    line_mw: TimeSeries
    unit_mw: TimeSeries
    battery_mwh: TimeSeries
    drive_mw: TimeSeries  # drawn from the grid by each electric drive
    backup_mw: TimeSeries  # the part of each converter's output that its second fuel gives


@dataclass(frozen=True)
class Schedule:
    gas: GasSchedule
    power: PowerSchedule | None
