"""The inside of a pipe, over space and time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_choice
from pp_gasdyn._io.nets.stored.solved import result_table

from . import _style as style
from ._tables import edges_h, name_of, node_table, pick, wide

_QUANTITIES = ("pressure", "flow", "tightness")
_EXACT = 16.0


def pipe(
    gas_net: Any,
    pipe: Any,
    quantity: str = "pressure",
    *,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One pipe over space and time, with a cell for each segment and step.

    Args:
        gas_net: A solved pandapipes net.
        pipe: Its index or name.
        quantity: "pressure", "flow" (positive towards its `to_junction`) or "tightness".
        unit: Of the pressure or the flow; by default bar, gauge, or kg/s.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> ax = gd.plot.pipe(gas, 0, "flow")
        >>> ax.figure.savefig("pipe.png")
    """
    node_table(gas_net, "gas")
    mistakes = Mistakes()
    require_choice(mistakes, "quantity", quantity, _QUANTITIES)
    mistakes.raise_any()
    segments = result_table(gas_net, "pipe_segment")
    if segments.empty:
        raise InputError("The net has no res_pipe_segment_ts, so there is no pipe to draw.")
    row, *more = pick(
        gas_net, "pipe", pipe, segments.index.unique(1).intersection(gas_net.pipe.index)
    )
    if more:
        raise InputError("This picture shows one pipe. Give one index or name.")
    values, label = _values(gas_net, row, quantity, unit)
    x_km = np.append(0.0, wide(gas_net, "pipe_segment", "x_to_km")[row].iloc[0])

    ax = style.axes(ax)
    mesh = ax.pcolormesh(
        edges_h(values), x_km, values.T, rasterized=True, **_scale(values, quantity)
    )
    style.colour_bar(ax, mesh, label)
    style.time_axis(ax, gas_net, values)
    ends = gas_net.pipe.loc[row, ["from_junction", "to_junction"]]
    start, end = (style.plain(name_of(gas_net, "junction", junction)) for junction in ends)
    ax.set_ylabel("Distance (km)")
    ax.set_title(f"From {start} to {end}", loc="left", fontsize="medium")
    return ax


def _values(net: Any, row: int, quantity: str, unit: str | None) -> tuple[pd.DataFrame, str]:
    """Hours by segments, and their label."""

    def cells(column: str) -> Any:
        return wide(net, "pipe_segment", column, unit)[row]

    if quantity == "pressure":
        return (cells("p_from_bar") + cells("p_to_bar")) / 2, style.label("p_bar", unit)
    if quantity == "flow":
        flow = (cells("mdot_from_kg_per_s") - cells("mdot_to_kg_per_s")) / 2
        return flow, style.label("mdot_kg_per_s", unit)
    return cells("tightness"), "Tightness, log₁₀(λ₁/λ₂)"


def _scale(values: pd.DataFrame, quantity: str) -> dict[str, Any]:
    low, high = style.span(values)
    largest = max(-low, high)
    if quantity == "tightness":
        return {"cmap": "magma", "vmin": 0.0, "vmax": _EXACT}
    if quantity == "flow" and min(-low, high) > style.NOISE * largest:
        return {"cmap": "RdBu", "vmin": -largest, "vmax": largest}
    return {"cmap": "viridis" if quantity == "pressure" else "cividis", "vmin": low, "vmax": high}
