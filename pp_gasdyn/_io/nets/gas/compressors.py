"""Reads the compressors and their drives."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.switches import ACTIVE, CLOSED, compressors_in
from pp_gasdyn._data.system import Compressors, Nodes
from pp_gasdyn._io.nets.table import Table

from .branches import active_limits, flow_limits, has_lapsed, loss_per_m4, read_place
from .control import RATIOS, ratio_range, read_control, with_set_points
from .envelope import read_envelopes
from .switches import Switching

_GAS_DRIVE_EFFICIENCY = 0.35


def read_compressors(
    modes: Switching, junctions: Table, nodes: Nodes, fluid: Fluid | None, controls: bool
) -> Compressors:
    table, active = modes.table, modes.may_run
    place = read_place(table, junctions)
    free = table.controllable(RATIOS) & controls
    control = read_control(table, free)
    low, high = ratio_range(table, active, control)
    fuel_node = table.positions("fuel_junction", junctions, np.nan)
    share = table.number("fuel_share", 0.0)
    table.refuse((share < 0) | (share >= 1), "fuel_share", "is no share", "Enter 0 to below 1")
    least, most = flow_limits(table)
    no_load = "no_load_fuel_kg_per_s"
    group = Compressors(
        **place,
        **active_limits(table, place, nodes),
        **_inner_losses(table),
        controllable=free,
        on=modes.mode != CLOSED,
        bypassed=np.zeros(active.shape, bool),
        min_ratio=low,
        max_ratio=high,
        min_kg_per_s=least,
        max_kg_per_s=most,
        fuel_node=np.where(fuel_node < 0, place["from_node"], fuel_node),
        fuel_share=share,
        isentropic_efficiency=_efficiency(table, "isentropic_efficiency", 1.0),
        fuel_kg_per_mj=np.zeros(len(table)),
        max_power_mw=table.not_negative("max_power_mw", table.series("max_power_mw", np.inf)),
        cost_per_mwh=table.finite("cost_per_mwh", 0.0),
        no_load_kg_per_s=table.not_negative(no_load, table.finite(no_load, 0.0, profile=False)),
        envelope=read_envelopes(table),
    )
    group = compressors_in(group, np.where(active, ACTIVE, modes.mode))
    return _with_drives(with_set_points(group, table, control, nodes, controls), table, fluid)


def _inner_losses(table: Table) -> dict[str, Any]:
    lapsed = has_lapsed(table)

    def read(column: str) -> Array:
        return table.not_negative(column, table.finite(column, 0.0, profile=False)) * ~lapsed

    drag = {side: read(f"{side}_loss_coefficient") for side in ("inlet", "outlet")}
    needed, table.needed = table.needed, table.needed & (drag["inlet"] + drag["outlet"] > 0)
    diameter_m = table.positive("inner_diameter_mm") / 1e3
    table.needed = needed
    losses = {f"{side}_loss_pa": PA_PER_BAR * read(f"{side}_loss_bar") for side in drag}
    return losses | {f"{side}_loss_per_m4": loss_per_m4(drag[side], diameter_m) for side in drag}


def _efficiency(table: Table, column: str, default: float) -> Array:
    values = table.number(column, default)
    bad = (values <= 0) | (values > 1)
    table.refuse(bad, column, "is no efficiency", "Enter a value above 0 and at most 1")
    return np.where(bad, default, values)


def _with_drives(group: Compressors, table: Table, fluid: Fluid | None) -> Compressors:
    drive = table.text("drive")
    burns = drive == "gas"
    unknown = ~burns & (drive != "electric") & (drive != "")
    table.refuse(unknown, "drive", "is unknown", "Enter 'gas' or 'electric', or leave it empty")
    table.refuse(
        (group.min_ratio < 1) & ((drive != "") | (group.cost_per_mwh != 0)),
        "pressure_ratio",
        "can fall below 1, where the drive would gain energy",
        "Keep the ratio at 1 or more, and reduce pressure with a press_control",
    )
    table.read.add("drive_bus")  # read with the coupling, like an electric drive's efficiency
    needed, table.needed = table.needed, table.needed & burns
    efficiency = _efficiency(table, "drive_efficiency", _GAS_DRIVE_EFFICIENCY)
    table.needed = needed
    if fluid is None or not burns.any():
        return group
    hhv = fluid.hhv_mj_per_kg
    if hhv is None or not hhv > 0:
        remedy = "Add it with pandapipes.create_constant_property(net, 'hhv', kwh_per_kg)"
        table.refuse(burns, "drive", "a gas drive needs the fluid's heating value", remedy)
        return group
    return replace(group, fuel_kg_per_mj=np.where(burns, 1 / (efficiency * hhv), 0.0))
