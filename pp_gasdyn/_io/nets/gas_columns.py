"""Ways of reading a column that several gas tables share, and of cutting and joining groups."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.system import Elements

from .table import Table

Group = TypeVar("Group", bound=Elements)

MIN_FLOW, MAX_FLOW = "min_mdot_kg_per_s", "max_mdot_kg_per_s"


def names(table: Table) -> dict[str, Any]:
    """The `Elements` fields for all rows of a table."""
    return {"table": np.full(len(table), table.name, object), "index": table.index}


def take(group: Group, keep: Array) -> Group:
    return type(group)(*(getattr(group, field.name)[..., keep] for field in fields(group)))


def join(*groups: Group) -> Group:
    columns = ([getattr(group, field.name) for group in groups] for field in fields(groups[0]))
    return type(groups[0])(*(np.concatenate(parts, axis=-1) for parts in columns))


def in_service(table: Table, column: str = "in_service") -> Array:
    """(T, n). From here on, the table overlooks the rows that are off in every step."""
    on = table.flags(column, True) & table.needed
    table.needed = np.asarray(on.any(axis=0))
    return on


def required(table: Table, column: str, where: Array, *, profile: bool = True) -> Array:
    """A column that must be filled where `where` is true. Other cells come back as zero."""
    values = table.series(column, np.nan) if profile else table.number(column, np.nan)
    filled = np.isfinite(values)
    remedy = "Enter a value or set a profile" if profile else "Enter a value"
    table.refuse(where & ~filled, column, "is missing or not finite", remedy)
    return np.where(where & filled, values, 0.0)


def finite(table: Table, column: str, default: float, *, profile: bool = True) -> Array:
    values = table.series(column, default) if profile else table.number(column, default)
    table.refuse(np.isinf(values), column, "is infinite", "Enter a finite value")
    return np.where(np.isinf(values), default, values)


def not_negative(table: Table, column: str, values: Array) -> Array:
    table.refuse(values < 0, column, "is negative", "Enter zero or more")
    return values


def positive(table: Table, column: str, values: Array) -> Array:
    """Cells that are not above zero come back as NaN, which is safe to divide by."""
    table.refuse(values <= 0, column, "is not positive", "Enter a value above zero")
    return np.where(values > 0, values, np.nan)


def limits(table: Table, columns: tuple[str, str], low: Any, high: Any) -> tuple[Array, Array]:
    """A lower and an upper limit with their defaults, each (T, n)."""
    low, high = table.series(columns[0], low), table.series(columns[1], high)
    table.ordered(low, high, *columns)
    table.refuse(low == np.inf, columns[0], "is infinite", "Enter a value, or leave it empty")
    table.refuse(high == -np.inf, columns[1], "is infinite", "Enter a value, or leave it empty")
    return low, high


def controllable(table: Table, columns: tuple[str, str] = (MIN_FLOW, MAX_FLOW)) -> Array:
    """What `controllable` says; where it is empty, whether one of the two limits is given."""
    low, high = (table.series(column, np.nan) for column in columns)
    return table.flag("controllable", ~(np.isnan(low) & np.isnan(high)).all(axis=0))
