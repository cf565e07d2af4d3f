"""What a compressor holds when it is not controllable: a ratio, a pressure or a flow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.system import Compressors, Nodes
from pp_gasdyn._io.nets.table import Table

CONTROLS = ("ratio", "outlet_pressure", "inlet_pressure", "flow")
RATIOS = ("min_pressure_ratio", "max_pressure_ratio")
ANY_RATIO = 100.0  # stands for no limit
SET_P, SET_FLOW = "controlled_p_bar", "controlled_mdot_kg_per_s"


def read_control(table: Table, free: Array) -> Array:
    """One of `CONTROLS` for each row, or "" for one that is `free`."""
    control = table.text("control", "ratio")
    control[control == ""] = "ratio"
    choices = ", ".join(map(repr, CONTROLS))
    table.refuse(~np.isin(control, CONTROLS), "control", "is unknown", f"Enter one of {choices}")
    return np.where(free, "", control)


def ratio_range(table: Table, on: Array, control: Array) -> tuple[Array, Array]:
    """Both ends are the set point where the ratio is held."""
    free, held = control == "", control == "ratio"
    low, high = table.finite(RATIOS[0], 1.0), table.series(RATIOS[1], np.nan)
    table.refuse(np.isinf(high) & free, RATIOS[1], "is infinite", "Enter a finite value")
    uses_set_point = on & (held | free & np.isnan(high))
    table.required("pressure_ratio", uses_set_point)
    ratio = np.where(uses_set_point, table.series("pressure_ratio", np.nan), np.nan)
    table.positive("pressure_ratio", ratio)
    table.positive(RATIOS[0], low)
    high = np.where(uses_set_point, ratio, np.where(np.isfinite(high), high, ANY_RATIO))
    table.ordered(np.where(held, np.nan, low), high, *RATIOS)
    return np.where(on, np.where(held, ratio, low), 1.0), np.where(on, high, 1.0)


def with_set_points(
    units: Compressors, table: Table, control: Array, nodes: Nodes, within_limits: bool
) -> Compressors:
    """A held pressure or flow takes the place of both its limits, while the station is active."""
    outlet, inlet, flow = (units.active & (control == name) for name in CONTROLS[1:])
    node = np.where(control == "inlet_pressure", units.from_node, units.to_node)
    gauge_pa = PA_PER_BAR * table.required(SET_P, outlet | inlet)
    set_pa = gauge_pa + np.append(nodes.ambient_pa, 0.0)[node]
    vacuum = (gauge_pa < 0) & (set_pa <= 0)
    table.refuse(vacuum, SET_P, "is below a vacuum", "Enter the gauge pressure in bar")
    set_kg_per_s = table.not_negative(SET_FLOW, table.required(SET_FLOW, flow))
    changes = {}
    for name, holds, value, column, limits in (
        ("outlet_pa", outlet, set_pa, SET_P, "'max_outlet_p_bar'"),
        ("inlet_pa", inlet, set_pa, SET_P, "'min_inlet_p_bar'"),
        ("kg_per_s", flow, set_kg_per_s, SET_FLOW, "the flow limits"),
    ):
        low, high = getattr(units, f"min_{name}"), getattr(units, f"max_{name}")
        beyond = within_limits & holds & ((value < low) | (value > high))
        table.refuse(beyond, column, f"lies beyond {limits}", "Correct one of the two")
        changes[f"min_{name}"] = np.where(holds, value, low)
        changes[f"max_{name}"] = np.where(holds, value, high)
    return replace(units, **changes)
