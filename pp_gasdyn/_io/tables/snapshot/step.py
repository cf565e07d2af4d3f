"""The step that holds a time, and a solved net's results in it."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.dates import is_date, name_time, seconds_to
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._base.units import TIME_TOLERANCE_S
from pp_gasdyn._io.nets.stored.solved import is_renumbered, result_table, start_time
from pp_gasdyn._io.tables.series import solved_elements

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step:
    end_s: float
    dt_s: float | None  # the tables of a run with one step do not tell
    origin: pd.Timestamp | None
    results: dict[str, pd.DataFrame]  # by table, for the rows that it still has

    @classmethod
    def of(cls, net: Any, time_s: Any) -> Step:
        tables = [name for name in solved_elements(net) if name in net]
        _require_same_rows(net, tables)
        frames = {name: result_table(net, name) for name in tables}
        ends_s = np.unique(np.concatenate([frame.index.unique(0) for frame in frames.values()]))
        dt_s = float(ends_s[1] - ends_s[0]) if len(ends_s) > 1 else None
        end_s = _end_s(time_s, ends_s, dt_s, start_time(net))
        rows: dict[str, Any] = {name: frame.xs(end_s, level=0) for name, frame in frames.items()}
        results = {name: part[part.index.isin(net[name].index)] for name, part in rows.items()}
        return cls(end_s, dt_s, start_time(net), results)

    def __call__(self, table: str, column: str) -> Any:
        """A result by row; empty if there is none."""
        return self.results.get(table, pd.DataFrame()).get(column, pd.Series(dtype=float))


def put(net: Any, table: str, column: str, values: pd.Series) -> None:
    """Write the values that are not NaN. Flags and indices keep their type for the hosts."""
    if (values := values.dropna()).empty:
        return
    old = net[table].get(column, pd.Series(np.nan, net[table].index))
    if old.dtype.kind == "b":
        values = values > 0.5
    new = old.astype(object)
    new[values.index] = values
    whole = old.dtype.kind in "iu" and (values % 1 == 0).all()
    net[table][column] = new.astype(old.dtype) if whole else new.infer_objects()


def _require_same_rows(net: Any, tables: list[str]) -> None:
    if moved := [name for name in tables if is_renumbered(net, name)]:
        raise InputError(
            f"{', '.join(moved)}: rows were dropped or renumbered since the run, so its results "
            "would go to the wrong rows. Run it again, or take the snapshot before editing."
        )
    for name in tables:
        if len(new := net[name].index.difference(result_table(net, name).index.unique(1))):
            text = "%s, %s: was added since the run, so the snapshot has no result for it."
            logger.warning(text, name, name_rows(new))


def _end_s(time_s: Any, ends_s: Any, dt_s: float | None, origin: pd.Timestamp | None) -> Any:
    if is_date(time_s):
        seconds = seconds_to(origin, time_s, "time_s")
    elif isinstance(time_s, Real) and not isinstance(time_s, bool):
        seconds = float(time_s)
    else:
        raise InputError(
            f"time_s={time_s!r} is no time. Give seconds from time zero, or a date such as "
            "'2025-01-31 06:00'."
        )
    first_s, last_s = ends_s[0] - (dt_s or 0.0), ends_s[-1]
    if not first_s - TIME_TOLERANCE_S <= seconds <= last_s + TIME_TOLERANCE_S:
        remedy = (
            f"one from {first_s:.10g} to {last_s:.10g}, which is {name_time(origin, first_s)} to"
        )
        if dt_s is None:
            remedy = f"the end of its only step, {last_s:.10g}, which is"
        raise InputError(
            f"time_s={time_s} is not a time of the run. Give {remedy} {name_time(origin, last_s)}."
        )
    return ends_s[np.searchsorted(ends_s[:-1], seconds - TIME_TOLERANCE_S)]
