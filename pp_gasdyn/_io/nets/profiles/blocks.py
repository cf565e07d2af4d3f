"""Loads a net's stored profiles and its ConstControl controllers into one form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes, name_rows
from pp_gasdyn._io.nets.stored import format as _format
from pp_gasdyn._io.nets.stored.marks import UNPINNED, Found, Rows
from pp_gasdyn._io.nets.stored.records import KEY, Record, copies, owners, records_of
from pp_gasdyn._io.nets.stored.solved import is_renumbered

from .times import Times, gives_times, times_of

# Reactive power and voltage magnitude play no part in a DC dispatch.
_IDLE_ENDINGS = ("_mvar", "_mvar2", "vm_pu", "vm_from_pu", "vm_to_pu", "cos_phi", "cq0_eur")


@dataclass(frozen=True)
class Block:
    """Profiles of one column that share their times."""

    table: str
    column: str
    index: Array
    times: Times
    values: Any  # a sequence for each element, left as it is stored
    scale: Any = 1.0
    source: str = "profile"
    linear: bool = False  # the values are points to interpolate between, not steps
    numbered: bool = False  # the rows have no times, so the run's step is taken for theirs

    @property
    def idle(self) -> bool:
        return is_idle(self.column)

    def place(self, rows: Any = slice(None)) -> str:
        return f"{self.table}, {name_rows(self.index[rows])}, column '{self.column}'"

    def take(self, kept: Array) -> Block:
        values = [self.values[position] for position in np.flatnonzero(kept)]
        scale = np.broadcast_to(self.scale, self.index.shape)[kept]
        return replace(self, index=self.index[kept], values=values, scale=scale)


class Loaded:
    """A net's blocks, by the rows' present index, and what is doubtful about those rows."""

    def __init__(self, net: Any, mistakes: Mistakes, step_s: float) -> None:
        _format.check(net)
        self.blocks: list[Block] = []
        self.doubts: list[str] = []
        self.copies: dict[tuple[str, str], list[Any]] = {}
        self._rows = cache(lambda table: Rows(table, net.get(table)))
        self._moved = cache(lambda table: is_renumbered(net, table))
        for position, record in enumerate(records_of(net)):
            try:
                self._add_record(record, mistakes)
            except (KeyError, TypeError, ValueError):
                mistakes.add(
                    f"{KEY}, entry {position}: is damaged. Delete it and call set_profile."
                )
        controllers = net.get("controller")
        if isinstance(controllers, pd.DataFrame) and len(controllers):
            active = controllers["object"][controllers.in_service.astype(bool)]
            for row, controller in active.items():
                try:
                    self.blocks += _controlled(controller, row, step_s)
                except InputError as error:
                    mistakes.add(f"controller, row {row}: {error}")

    def _add_record(self, record: Record, mistakes: Mistakes) -> None:
        block = _stored(record)
        rows = self._rows(block.table)
        found = owners(record, rows)
        if not rows.marked and self._moved(block.table):
            found = [Found(row.label, UNPINNED) for row in found]
        dropped = np.array([row == Found(None) for row in found], bool)
        if dropped.any() and not block.idle:
            mistakes.add(
                f"{block.place(dropped)}: has a profile, but no such element: it has been dropped, "
                "or cannot be told from its copies. Call pin_references to drop the profile too."
            )
        for doubt in () if block.idle else sorted({row.doubt for row in found} - {""}):
            place = block.place([row.doubt == doubt for row in found])
            self.doubts.append(f"{place}: this profile {doubt}")
        self.copies.setdefault((block.table, block.column), []).extend(copies(record, rows))
        index = np.array([row.label for row in found if row.label is not None], int)
        kept = np.array([row.label is not None for row in found], bool)
        self.blocks.append(replace(block.take(kept), index=index))


def may_have_dates(net: Any) -> bool:
    stored = any(isinstance(record, dict) and record.get("start") for record in records_of(net))
    return stored or len(net.get("controller", ())) > 0


def is_idle(column: str) -> bool:
    return column.endswith(_IDLE_ENDINGS)


def as_numbers(data: pd.DataFrame) -> Array:
    """The cells as floats; NaN where a cell is no number or boolean."""
    values = np.full(data.shape, np.nan)
    for position, (_, cells) in enumerate(data.items()):
        if cells.dtype.kind not in "Mmc":
            numbers = pd.to_numeric(cells, errors="coerce")
            values[:, position] = numbers.to_numpy(float, na_value=np.nan)
    return values


def _stored(record: Record) -> Block:
    index, edges_s = np.array(record["index"], int), np.array(record["edges_s"], float)
    lengths = [len(values) for values in record["values"]]
    if lengths != [len(edges_s) - 1] * len(index) or not (np.diff(edges_s) > 0).all():
        raise ValueError("the times do not fit the values")
    start = None if record["start"] is None else pd.Timestamp(record["start"])
    if start is not None and start.tz is not None and record.get("zone"):
        start = start.tz_convert(record["zone"])
    times = Times(start, edges_s, record.get("clock", False), record.get("zone_in_heading", False))
    linear = record.get("interpolate") == "linear"
    return Block(
        record["element"], record["variable"], index, times, record["values"], linear=linear
    )


def _controlled(controller: Any, row: Any, step_s: float) -> list[Block]:
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData

    if getattr(type(controller), "time_step", None) is not ConstControl.time_step:
        raise InputError(
            f"a {type(controller).__name__} is not modelled. Set its 'in_service' to False, and "
            "give its effect as fixed values or with set_profile."
        )
    source = controller.data_source
    if source is None:  # it only writes the table's own values back
        return []
    if not isinstance(source, DFData):
        raise InputError(f"a {type(source).__name__} cannot be read. Use DFData, or set_profile.")
    index = np.atleast_1d(controller.element_index).astype(int)
    data = _columns(source.df, controller.profile_name, len(index))
    numbered = not gives_times(data.index)
    times = Times(None, step_s * _label_edges(data.index)) if numbered else times_of(data, None)
    # DFData scales numbers only.
    scale = np.where([dtype.kind == "b" for dtype in data.dtypes], 1.0, controller.scale_factor)
    values = np.broadcast_to(as_numbers(data).T, (len(index), len(data)))
    table, column = controller.element, controller.variable
    name = f"ConstControl (controller {row})"
    return [Block(table, column, index, times, values, scale, name, numbered=numbered)]


def _columns(data: Any, profile_name: Any, count: int) -> pd.DataFrame:
    names = list(profile_name) if pd.api.types.is_list_like(profile_name) else [profile_name]
    if isinstance(data, pd.Series):
        data = data.to_frame(names[0] if data.name is None and names else data.name)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"its DFData holds a {type(data).__name__}. Give it a DataFrame.")
    missing = [name for name in names if name not in data.columns]
    if missing or data.index.empty:
        raise InputError(f"its data has nothing for {missing or names}. Correct profile_name.")
    data = data[names].sort_index()
    if data.shape[1] not in (1, count):
        raise InputError(
            f"it has {data.shape[1]} profiles for {count} elements. Give one, or one for each."
        )
    return data


def _label_edges(labels: pd.Index) -> Array:
    """Row k is time step k, as in `run_timeseries`."""
    if labels.dtype.kind not in "iuf" or (np.diff(labels) != 1).any() or labels[0] % 1:
        raise InputError(
            "the rows of its data are not numbered in steps of one. Number them 0, 1, 2, ..., or "
            "give them a time index. Dates in a DFData do not survive to_json; set_profile's do."
        )
    return labels[0] + np.arange(len(labels) + 1.0)
