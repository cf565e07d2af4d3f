"""A compressor's envelope: how it is stored in the column `envelope`, and read."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._data.envelope import edges, hull
from pp_gasdyn._io.nets.stored.format import stamp
from pp_gasdyn._io.nets.table import Table

COLUMN = "envelope"
_MOST_KJ_PER_KG = 1e4  # hydrogen at a ratio of 100
_REMEDY = (
    "Give three or more points [m³/s at suction, head in kJ/kg] that enclose an area and are not "
    "negative, such as [[1, 10], [4, 10], [5, 50], [2, 60]]"
)


def set_envelope(gas_net: Any, compressor: int, points: Sequence[Sequence[float]] | None) -> None:
    """Keep a compressor station within its map for as long as it is active.

    Args:
        gas_net: The pandapipes net; the column `envelope` of its compressors gets the corners.
        compressor: The station's index.
        points: Pairs of volume flow at suction in m³/s and isentropic head in kJ/kg, in any order.
            The station stays within their convex hull. None removes the envelope.

    Raises:
        InputError: An argument is wrong. Nothing is written then.

    Examples:
        >>> gas, power = gd.networks.regional()
        >>> gd.set_envelope(gas, 0, [(0.5, 0), (3, 0), (3, 30), (1, 50), (2, 20)])
        >>> gas.compressor.envelope[0]
        '[[0.5, 0.0], [3.0, 0.0], [3.0, 30.0], [1.0, 50.0]]'
    """
    table = gas_net.get("compressor") if isinstance(gas_net, dict) else None
    if table is None or not pd.api.types.is_integer(compressor) or compressor not in table.index:
        raise InputError(f"The gas net has no compressor {compressor!r}. Give the index of one.")
    if points is not None and not len(corners := _corners(points)):
        raise InputError(f"compressor, row {compressor}: the points are no envelope. {_REMEDY}.")
    stamp(gas_net)
    table[COLUMN] = table[COLUMN].astype(object) if COLUMN in table else None
    # Text, because every way of saving a net keeps it.
    table.at[compressor, COLUMN] = None if points is None else json.dumps(corners.tolist())


def _corners(cell: Any) -> Array:
    """From the lowest flow on; none if the cell is no envelope."""
    with suppress(TypeError, ValueError):
        points = np.array(json.loads(cell) if isinstance(cell, str) else cell, float)
        if points.shape[1:] == (2,) and np.isfinite(points).all() and points.min() >= 0:
            corners = hull(points) if points[:, 1].max() < _MOST_KJ_PER_KG else points[:0]
            return np.roll(corners, -np.lexsort(corners.T[::-1])[:1].sum(), axis=0)
    return np.zeros((0, 2))


def read_envelopes(table: Table) -> Array:
    """The edges of each compressor's envelope, of shape (3, edges, n); NaN where it has fewer."""
    table.read.add(COLUMN)
    given = {}
    for row, cell in enumerate(table.frame.get(COLUMN, ())):
        if not (pd.api.types.is_scalar(cell) and (pd.isna(cell) or cell == "")):
            given[row] = _corners(cell)
    bad = np.isin(
        np.arange(len(table)), [row for row, corners in given.items() if not len(corners)]
    )
    table.refuse(bad, COLUMN, "is no envelope", _REMEDY)
    found = np.full((3, max(map(len, given.values()), default=0), len(table)), np.nan)
    for row, corners in given.items():
        if len(corners):
            found[:, : len(corners), row] = edges(corners)
    return found
