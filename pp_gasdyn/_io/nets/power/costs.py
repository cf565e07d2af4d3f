"""Lays `poly_cost` and `pwl_cost` onto the units."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._io.nets.table import Table

from .units import Group

_PRICED = ("gen", "sgen", "ext_grid", "load", "storage", "dcline")
_POLY_COLUMNS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
_SAME_PRICE = 1e-9  # of the highest


def read_costs(tables: dict[str, Table], groups: dict[str, Group]) -> None:
    poly, pwl = tables["poly_cost"], tables["pwl_cost"]
    for group, rows, units in _owners(poly, np.ones(len(poly), bool), tables, groups):
        costs = np.array([poly.series(column, 0.0) for column in _POLY_COLUMNS])
        for column, values in zip(_POLY_COLUMNS, costs, strict=True):
            poly.refuse(np.isinf(values), column, "is not finite", "Enter a cost")
        costs[::2] *= group.sign  # as in rundcopp, what draws power pays -cp0 + cp1 p - cp2 p²
        remedy = f"Make it zero or {'more' if group.sign > 0 else 'less'} on a {group.table.name}"
        poly.refuse(costs[2] < 0, _POLY_COLUMNS[2], "makes the cost concave", remedy)
        group.costs[:, :, units] += costs[:, :, rows]
    for group, rows, units in _owners(pwl, pwl.text("power_type", "p") != "q", tables, groups):
        for row, unit in zip(rows, units, strict=True):
            pwl.needed = np.arange(len(pwl)) == row
            _add_curve(pwl, pwl.frame["points"].iloc[row], group, unit)


def price_generation(groups: dict[str, Group]) -> None:
    """Without any cost, rundcopp minimises the power that is generated."""
    for group in groups.values():
        if group.sign > 0:
            group.costs[1][:, group.priced] = 1.0


def _owners(
    costs: Table, active: Array, tables: dict[str, Table], groups: dict[str, Group]
) -> Iterator[tuple[Group, Array, Array]]:
    """Each group with the cost rows that count for it, marked as needed, and their units."""
    kind = costs.text("et")
    remedy = f"Use one of {', '.join(_PRICED)}"
    costs.refuse(active & ~np.isin(kind, _PRICED), "et", "cannot have a cost", remedy)
    for name in _PRICED:
        costs.needed = active & (kind == name)
        if not costs.needed.any():
            continue
        unit = costs.positions("element", tables[name])
        if name not in groups:
            continue
        costs.needed &= (unit >= 0) & groups[name].priced[unit]
        rows = np.flatnonzero(costs.needed)
        twice = np.bincount(unit[rows], minlength=len(tables[name]))[unit] > 1
        costs.refuse(twice, "element", f"prices one {name} twice", "Keep one of the rows")
        yield groups[name], rows, unit[rows]


def _add_curve(table: Table, points: Any, group: Group, unit: int) -> None:
    """The first segment runs through zero cost at zero power; both ends are extrapolated."""
    segments = _segments(table, points)
    if segments is None:
        return
    start_mw, _, slope = segments
    on, low_mw, high_mw = group.on[:, unit], group.min_mw[:, unit], group.max_mw[:, unit]
    group.costs[1, :, unit] += slope[0]
    for at_mw, extra in zip(start_mw[1:], np.diff(slope), strict=True):
        if abs(extra) <= _SAME_PRICE * abs(slope).max() or at_mw >= high_mw[on].max():
            continue
        passed = at_mw <= low_mw  # in these steps it is part of the line
        if passed[on].all() or (extra < 0 and (passed | (at_mw >= high_mw))[on].all()):
            group.costs[0, passed, unit] -= extra * at_mw
            group.costs[1, passed, unit] += extra
        elif extra < 0:
            what = f"makes the cost concave at {at_mw:g} MW, between 'min_p_mw' and 'max_p_mw'"
            table.refuse(table.needed, "points", what, "Let the price rise within those limits")
        elif at_mw >= 0 or on.all():
            group.kinks.append((unit, at_mw, extra))
        else:
            what = "bends below 0 MW, which is not modelled for a unit that is out in some steps"
            table.refuse(table.needed, "points", what, "Set its limits to zero in those steps")


def _segments(table: Table, points: Any) -> Array | None:
    """The starts, ends and slopes of a curve."""
    try:
        segments = np.array(points, float)
    except (TypeError, ValueError):
        segments = np.zeros(0)
    if segments.shape[1:] != (3,) or not segments.size or not np.isfinite(segments[:, ::2]).all():
        what, remedy = "is not a list of segments", "Enter [[from_mw, to_mw, price], ...]"
    elif not (
        np.allclose(segments[1:, 0], segments[:-1, 1], rtol=1e-9, atol=1e-9)
        and (segments[:, 0] <= segments[:, 1]).all()
    ):
        what, remedy = "has a gap or runs backwards", "Start each segment where the last one ends"
    else:
        return segments.T
    table.refuse(table.needed, "points", what, remedy)
    return None
