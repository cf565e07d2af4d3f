"""The arcs of a GasLib instance, as pandapipes' branches."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.units import NORMAL_PA, PA_PER_BAR

from .items import (
    DROP,
    FLOW,
    LENGTH,
    PLAIN,
    Item,
)
from .nodes import (
    row_of,
)

_NOMINAL_DIAMETER_M = 1.0  # of a valve without loss, where it only sets the reported speed


def add_arcs(net: Any, nodes: pd.DataFrame, arcs: list[Item], ends: Any, density: float) -> None:
    import pandapipes as ppi

    tables = defaultdict(list)
    for arc, (start, end) in zip(arcs, ends, strict=True):
        row = {"name": arc.id, "start": start, "end": end}
        most = {
            "controllable": True,
            "max_mdot_kg_per_s": density * arc.get("flowMax", FLOW, np.inf),
        }
        if arc.kind == "pipe":
            tables["pipe"].append(row | _pipe(arc))
        elif arc.kind == "compressorStation":
            fuel = (
                row_of(nodes, arc, "fuelGasVertex") if "fuelGasVertex" in arc.attributes else start
            )
            lowest_bar = max(nodes.min_bar.iloc[start], NORMAL_PA / PA_PER_BAR)
            ratio = max(1.0, nodes.max_bar.iloc[end] / lowest_bar)
            limits = {"min_pressure_ratio": 1.0, "max_pressure_ratio": ratio, **most}
            ppi.create_compressor(net, start, end, 1.0, arc.id, fuel_junction=fuel, **limits)
        elif arc.kind == "controlValve" or arc.children("pressureLoss"):
            tables["control"].append(row | most | _reducer(arc, net.junction.pn_bar[end]))
        else:
            tables["valve"].append(row | _valve(arc))
    for table, rows in tables.items():
        columns = {key: [row[key] for row in rows] for key in rows[0]}
        starts, stops = columns.pop("start"), columns.pop("end")
        if table == "pipe":
            ppi.create_pipes_from_parameters(net, starts, stops, **columns)
        elif table == "valve":
            ppi.create_valves(net, starts, stops, "ju", **columns)
        else:
            ppi.create_pressure_controls(net, starts, stops, stops, **columns)


def _pipe(arc: Item) -> dict[str, Any]:
    return {
        "length_km": arc.get("length", LENGTH) / 1e3,
        "inner_diameter_mm": arc.get("diameter", LENGTH) * 1e3,
        "k_mm": arc.get("roughness", LENGTH) * 1e3,
    }


def _valve(arc: Item) -> dict[str, Any]:
    resists = arc.kind == "resistor"
    diameter_m = arc.get("diameter", LENGTH) if resists else _NOMINAL_DIAMETER_M
    loss = arc.get("dragFactor", PLAIN) if resists else 0.0
    return {"type": arc.kind, "inner_diameter_mm": diameter_m * 1e3, "loss_coefficient": loss}


def _reducer(arc: Item, set_bar: float) -> dict[str, Any]:
    """A control valve, or a resistor with a fixed loss."""
    loss = sum(arc.get(f"pressureLoss{side}", DROP, 0.0) for side in ("", "In", "Out"))
    widest = 0.0 if arc.kind == "resistor" else np.inf
    return {
        "type": arc.kind,
        "controlled_p_bar": set_bar,
        "min_dp_bar": loss + arc.get("pressureDifferentialMin", DROP, 0.0),
        "max_dp_bar": loss + arc.get("pressureDifferentialMax", DROP, widest),
    }
