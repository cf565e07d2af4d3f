"""Reads the compressors and their drives."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.set_points import Holds, SetPoints
from pp_gasdyn._data.system import Compressors, Nodes
from pp_gasdyn._io.nets.table import Table

from .branches import absolute_pa, active_limits, flow_limits, has_lapsed, loss_per_m4, read_place
from .envelope import read_envelopes
from .groups import take
from .switches import Switching

_GAS_DRIVE_EFFICIENCY = 0.35
CONTROLS = {
    "ratio": Holds.RATIO,
    "outlet_pressure": Holds.OUTLET_PRESSURE,
    "inlet_pressure": Holds.INLET_PRESSURE,
    "flow": Holds.FLOW,
}
RATIOS = ("min_pressure_ratio", "max_pressure_ratio")


def read_compressors(
    modes: Switching, junctions: Table, nodes: Nodes, fluid: Fluid | None
) -> Compressors:
    table = modes.table
    place, ratio = read_place(table, junctions), table.series("pressure_ratio", np.nan)
    fuel_node = table.positions("fuel_junction", junctions, np.nan)
    share = table.number("fuel_share", 0.0)
    table.refuse((share < 0) | (share >= 1), "fuel_share", "is no share", "Enter 0 to below 1")
    least, most = flow_limits(table)
    no_load = "no_load_fuel_kg_per_s"
    group = Compressors(
        **place,
        **active_limits(table, place, nodes),
        **_inner_losses(table),
        set_points=_set_points(table, place, nodes, ratio),
        mode=modes.mode,
        switchable=modes.free,
        min_ratio=table.positive(RATIOS[0], table.finite(RATIOS[0], np.nan)),
        max_ratio=table.series(RATIOS[1], np.nan),
        rated_ratio=ratio,
        min_kg_per_s=np.fmax(least, 0.0),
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
    return take(_with_drives(group, table, fluid), table.needed)


def _set_points(table: Table, place: dict[str, Any], nodes: Nodes, ratio: Array) -> SetPoints:
    control = table.text("control", "ratio")
    holds = np.array([CONTROLS.get(name or "ratio", Holds.NOTHING) for name in control], int)
    choices = ", ".join(map(repr, CONTROLS))
    table.refuse(holds == Holds.NOTHING, "control", "is unknown", f"Enter one of {choices}")
    node = np.where(holds == Holds.INLET_PRESSURE, place["from_node"], place["to_node"])
    p_pa = absolute_pa(table.series("controlled_p_bar", np.nan), node, nodes)
    kg_per_s = table.series("controlled_mdot_kg_per_s", np.nan)
    value = np.select([holds == Holds.RATIO, holds == Holds.FLOW], [ratio, kg_per_s], p_pa)
    return SetPoints.of(holds, value, table.controllable(RATIOS))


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
