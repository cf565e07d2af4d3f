"""Fills a net's table from a frame, with the host library's own columns, defaults and types."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

# For each table, the host's function that makes one row, and arguments that it accepts. A set
# point is NaN, so that a run asks for it where it is needed.
_GAS = {
    "junction": ("junction", 1.0, 288.15),
    "pipe": ("pipe_from_parameters", 0, 0, 1.0, 500.0),
    "valve": ("valve", 0, 0, "ju", 1000.0),
    "compressor": ("compressor", 0, 0, np.nan),
    "press_control": ("pressure_control", 0, 0, 0, np.nan),
    "flow_control": ("flow_control", 0, 0, np.nan),
    "ext_grid": ("ext_grid", 0, 1.0, 288.15),
    "source": ("source", 0, np.nan),
    "sink": ("sink", 0, 0.0),
    "mass_storage": ("mass_storage", 0, np.nan),
}
_POWER = {
    "bus": ("bus", 1.0),
    "line": ("line_from_parameters", 0, 0, 1.0, 0.0, 1.0, 0.0, np.inf),
    "trafo": ("transformer_from_parameters", 0, 0, 1.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0),
    "ext_grid": ("ext_grid", 0),
    "gen": ("gen", 0, 0.0),
    "sgen": ("sgen", 0, np.nan),
    "load": ("load", 0, 0.0),
    "storage": ("storage", 0, np.nan, np.nan),
    "poly_cost": ("poly_cost", 0, "gen", 0.0),
}


@cache
def default_row(table: str, gas: bool) -> pd.DataFrame:
    """It is shared, so copy it before a change."""
    import pandapipes as ppi
    import pandapower as pp

    host, makers, node = (ppi, _GAS, "junction") if gas else (pp, _POWER, "bus")
    net = host.create_empty_network()
    for name in dict.fromkeys([node, table]):
        maker, *arguments = makers[name]
        getattr(host, f"create_{maker}")(net, *arguments)
    return net[table]


def fill(net: Any, table: str, rows: pd.DataFrame) -> None:
    """Replace the table by these rows. Their empty cells take the host's defaults."""
    if not len(rows):
        return
    default = default_row(table, "junction" in net)
    made = default.loc[default.index.repeat(len(rows))].set_axis(rows.index)
    for column, cells in rows.items():
        if column in made:
            given = cells.astype(object).where(cells.notna(), made[column])
            made[column] = given.astype(made[column].dtype)
        else:
            made[column] = cells
    net[table] = made
