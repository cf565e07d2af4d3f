"""Reads what the pictures show from a net's tables."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.stored.solved import start_time
from pp_gasdyn._io.nets.table import Table
from pp_gasdyn._io.tables.series import by_step, in_unit, names_of

NODE_TABLES = {"gas": "junction", "power": "bus"}


def node_table(net: Any, *kinds: str) -> str:
    """The table of nodes, for a solved net of one of the kinds "gas" and "power"."""
    tables = [NODE_TABLES[kind] for kind in kinds]
    table = next((name for name in tables if isinstance(net, dict) and name in net), None)
    if table is None:
        raise InputError(
            f"This picture needs a {' or '.join(kinds)} net, and got a {type(net).__name__}. "
            "Pass the net itself; a multinet keeps it in its 'nets'."
        )
    if not len(net.get(f"res_{table}_ts", ())):
        raise InputError(
            f"The net has no res_{table}_ts, so there is nothing to draw. Call run_transient_ogf "
            "or simulate_transient first."
        )
    return table


def wide(net: Any, table: str, column: str, unit: str | None = None) -> pd.DataFrame:
    """Hours by elements; without columns if the net has no such result."""
    return in_hours(by_step(net, table, column, unit))


def in_hours(values: pd.DataFrame) -> pd.DataFrame:
    return values.astype(float).set_axis(values.index / S_PER_H)


def node_values(net: Any, table: str, column: str, unit: str | None = None) -> pd.DataFrame:
    """Like `wide`, without the nodes that are out of service or cut off."""
    values = wide(net, table, column, unit)
    if table == "bus":
        values = values.where(wide(net, table, "va_degree").notna())
    values = values.dropna(axis=1, how="all")
    if values.empty:
        raise InputError(
            f"res_{table}_ts has no values in '{column}'. Prices come from run_transient_ogf; "
            "a simulation has none."
        )
    return values


def edges_h(values: pd.DataFrame | pd.Series) -> Array:
    """Where the steps meet. A lone step does not tell its length, and is drawn an hour wide."""
    ends_h = values.index.to_numpy(float)
    return np.append(ends_h[0] - (ends_h[1] - ends_h[0] if len(ends_h) > 1 else 1.0), ends_h)


def linepack_from_start_kg(net: Any, dt_s: float) -> Array:
    """The gas in all pipes before the first step, and after each."""
    held_kg = wide(net, "pipe", "linepack_kg").sum(axis=1).to_numpy()
    inflow = sum(wide(net, "pipe", f"mdot_{end}_kg_per_s").iloc[0].sum() for end in ("from", "to"))
    return np.append(held_kg[0] - inflow * dt_s, held_kg)


def pressure_limit(net: Any, name: str, p_bar: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """A junction column or its profile, shaped like `p_bar`."""
    start_s, next_s = edges_h(p_bar)[:2] * S_PER_H
    window = Window(start_s, next_s - start_s, len(p_bar), start_time(net))
    profiles = Profiles(net, Mistakes(), window.dt_s, window.origin)
    junctions = Table(net, "junction", window, profiles)
    limit = pd.DataFrame(junctions.series(name, np.nan), p_bar.index, junctions.index)
    limit = limit.where(np.isfinite(limit)).reindex(columns=p_bar.columns)
    return in_unit(limit, net, "junction", name, unit)


def name_of(net: Any, table: str, row: Any) -> str:
    return names_of(net, table).get(row, f"{table} {row}")


def pick(net: Any, table: str, wanted: Any, solved: pd.Index) -> list[int]:
    """The rows that `wanted` means: an index, a name, or a list of those."""
    names = net[table].get("name", pd.Series(dtype=object)).reindex(solved)
    rows = []
    for label in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
        found = solved[names == label] if isinstance(label, str) else solved[solved == label]
        if len(found) != 1:
            raise InputError(
                f"{table} {label!r} matches {len(found)} rows with results. Give the index or "
                "the unique name of one that is in service."
            )
        rows.append(int(found[0]))
    if not rows:
        raise InputError(f"No {table} is chosen. Give at least one.")
    return rows
