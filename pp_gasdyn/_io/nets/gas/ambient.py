"""The air pressure that a gauge pressure counts from."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import NORMAL_PA
from pp_gasdyn._io.nets.table import Table

_JUNCTIONS = {  # by table, or by a word in the pressure's column: where that pressure is
    "ext_grid": ("junction",),
    "controlled": ("controlled_junction", "to_junction"),
    "from": ("from_junction", "junction"),
    "inlet": ("from_junction",),
    "to": ("to_junction", "junction"),
    "outlet": ("to_junction",),
}


def standard_air_pa(height_m: Array) -> Array:
    """The barometric formula, as in pipeflow."""
    return NORMAL_PA * (1 - 0.0065 * height_m / 288.15) ** 5.255


def ambient_of(net: Any, name: str, column: str, rows: Any) -> Array:
    """For a pressure column of these rows; at sea level where a row has no junction."""
    table, junctions = Table(net, name), Table(net, "junction")
    at = table.index.astype(float) if name == "junction" else np.full(len(table), np.nan)
    places = [place for word in (name, *column.split("_")) for place in _JUNCTIONS.get(word, ())]
    if place := next((place for place in places if place in table.frame), None):
        at = table.number(place, np.nan)
    if name == "valve" and column == "p_to_bar":
        at = np.where(table.text("et", "ju") == "ju", table.number("element", np.nan), at)
    if name == "compressor" and column == "controlled_p_bar":
        at = np.where(table.text("control") == "inlet_pressure", table.number("from_junction"), at)
    height_m = pd.Series(junctions.number("height_m", 0.0), junctions.index.astype(float))
    at_rows = pd.Series(at, table.index).reindex(rows)
    return standard_air_pa(height_m.reindex(at_rows).fillna(0.0).to_numpy())
