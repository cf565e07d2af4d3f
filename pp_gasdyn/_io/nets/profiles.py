"""The stored profiles and ConstControl controllers of a net, averaged over the steps of a run."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes, name_rows
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.system import Window

from . import format as _format
from .set_profile import KEY, as_numbers, gives_times, time_axis

logger = logging.getLogger(__name__)

# Reactive power and voltage magnitude play no part in a DC dispatch.
_IDLE_ENDINGS = ("_mvar", "_mvar2", "vm_pu", "vm_from_pu", "vm_to_pu", "cos_phi", "cq0_eur")


@dataclass(frozen=True)
class _Block:
    """Profiles of one column that share their times."""

    table: str
    column: str
    index: Array
    start: pd.Timestamp | None
    edges_s: Array
    values: Any  # a sequence for each element, left as it is stored
    scale: Any = 1.0
    source: str = "profile"

    @property
    def idle(self) -> bool:
        return self.column.endswith(_IDLE_ENDINGS)

    def place(self, rows: Any = slice(None)) -> str:
        return f"{self.table}, {name_rows(self.index[rows])}, column '{self.column}'"


def common_origin(nets: Iterable[Any]) -> pd.Timestamp | None:
    """Time zero: the earliest date in the nets' profiles. None stands for an absent net."""
    blocks = [block for net in nets if net is not None for block in _blocks(net, Mistakes(), 1.0)]
    return _earliest(blocks)


class Profiles:
    """`step_s` is how long a row holds in a ConstControl's data that has no time index."""

    def __init__(
        self, net: Any, mistakes: Mistakes, step_s: float, origin: pd.Timestamp | None = None
    ) -> None:
        self._net, self._mistakes = net, mistakes
        self._asked: set[tuple[str, str]] = set()
        self._blocks: dict[tuple[str, str], list[_Block]] = {}
        blocks = _blocks(net, mistakes, step_s)
        origin = _earliest(blocks) if origin is None else origin
        for block in blocks:
            self._add(self._aligned(block, origin))

    @property
    def end_s(self) -> float | None:
        """The end of the shortest profile that has an effect."""
        blocks = [block for group in self._blocks.values() for block in group if not block.idle]
        return min((float(block.edges_s[-1]) for block in blocks), default=None)

    def has(self, table: str, column: str) -> Array:
        """The indices of the elements with a profile of this column."""
        blocks = self._blocks.get((table, column), [])
        return np.concatenate([np.zeros(0, int), *(block.index for block in blocks)])

    def mean(self, table: str, column: str, window: Window) -> pd.DataFrame | None:
        """The time-weighted mean over each step, as steps × element index."""
        self._asked.add((table, column))
        blocks = self._blocks.get((table, column))
        if not blocks:
            return None
        means = np.hstack([self._mean(block, window) for block in blocks])
        return pd.DataFrame(means, columns=self.has(table, column))

    def refuse_unread(self) -> None:
        """Report the profiles that `mean` was never asked for; call this last."""
        for key, blocks in self._blocks.items():
            if key in self._asked:
                continue
            known = sorted(column for table, column in self._asked if table == key[0])
            close = difflib.get_close_matches(key[1], known, 1)
            if close:
                remedy = f"Did you mean '{close[0]}'?"
            else:
                remedy = f"Remove it; {key[0]} takes profiles of {', '.join(known) or 'no column'}."
            for block in blocks:
                if block.idle:
                    logger.info("%s: its %s has no effect here", block.place(), block.source)
                else:
                    self._mistakes.add(f"{block.place()}: its {block.source} is not read. {remedy}")

    def _aligned(self, block: _Block, origin: pd.Timestamp | None) -> _Block:
        if block.start is None or origin is None:
            return block
        if (block.start.tz is None) != (origin.tz is None):
            self._mistakes.add(
                f"{block.place()}: the dates of its {block.source} cannot be compared with the "
                "other profiles'. Give all dated profiles a time zone, or none."
            )
            return block
        return replace(block, edges_s=block.edges_s + (block.start - origin).total_seconds())

    def _add(self, block: _Block) -> None:
        """Keep the part of a block that sets existing cells for the first time."""
        frame = self._net.get(block.table)
        dropped = ~np.isin(block.index, frame.index if isinstance(frame, pd.DataFrame) else [])
        twice = np.isin(block.index, self.has(block.table, block.column))
        twice |= pd.Index(block.index).duplicated()
        if dropped.any() and not block.idle:
            self._mistakes.add(
                f"{block.place(dropped)}: has a {block.source}, but no such element. Remove the "
                "profile, or set it again after dropping or renumbering elements."
            )
        if twice.any() and not block.idle:
            self._mistakes.add(
                f"{block.place(twice)}: is set by a {block.source} and by another profile. "
                "Keep one of them."
            )
        kept = np.flatnonzero(~dropped & ~twice)
        if kept.size:
            values = [block.values[position] for position in kept]
            scale = np.broadcast_to(block.scale, block.index.shape)[kept]
            block = replace(block, index=block.index[kept], values=values, scale=scale)
            self._blocks.setdefault((block.table, block.column), []).append(block)

    def _mean(self, block: _Block, window: Window) -> Array:
        first_s, last_s = block.edges_s[[0, -1]]
        if first_s > window.start_s + TIME_TOLERANCE_S or last_s < window.end_s - TIME_TOLERANCE_S:
            self._mistakes.add(
                f"{block.place()}: its {block.source} covers {first_s / S_PER_H:g} h to "
                f"{last_s / S_PER_H:g} h, but the run needs {window.start_s / S_PER_H:g} h to "
                f"{window.end_s / S_PER_H:g} h. Extend it, or change start_h and hours."
            )
        means = _step_means(block, window) * block.scale
        bad = np.isnan(means).any(axis=0)
        if bad.any():
            self._mistakes.add(
                f"{block.place(bad)}: its {block.source} has a value that is missing or not a "
                "number. Enter a number, True or False."
            )
        return np.where(np.isnan(means), 0.0, means)


def _step_means(block: _Block, window: Window) -> Array:
    """Of shape (T, n). The first and the last row stand in for times that the block lacks."""
    edges_s = np.concatenate([[-np.inf], block.edges_s[1:-1], [np.inf]])
    ends_s = window.times_s
    starts_s = ends_s - window.dt_s
    first = np.searchsorted(edges_s, starts_s + TIME_TOLERANCE_S) - 1
    last = np.maximum(first, np.searchsorted(edges_s, ends_s - TIME_TOLERANCE_S) - 1)
    # One piece for each overlap of a step with a row.
    counts = last - first + 1
    heads = np.cumsum(counts) - counts
    step = np.repeat(np.arange(window.steps), counts)
    row = first[step] + np.arange(len(step)) - heads[step]
    held_s = np.minimum(edges_s[row + 1], ends_s[step]) - np.maximum(edges_s[row], starts_s[step])
    rows = np.array([values[row[0] : row[-1] + 1] for values in block.values], float).T
    pieces = rows[row - row[0]]
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(pieces * held_s[:, None], heads) / window.dt_s
    # Clipping takes the rounding error out of a step whose pieces are equal.
    return np.clip(means, np.minimum.reduceat(pieces, heads), np.maximum.reduceat(pieces, heads))


def _earliest(blocks: list[_Block]) -> pd.Timestamp | None:
    starts = [block.start for block in blocks if block.start is not None and not block.idle]
    return min([start for start in starts if start.tz is not None] or starts, default=None)


def _blocks(net: Any, mistakes: Mistakes, step_s: float) -> list[_Block]:
    _format.check(net)
    blocks = []
    for position, record in enumerate(net.get(KEY, [])):
        try:
            blocks.append(_stored(record))
        except (KeyError, TypeError, ValueError):
            mistakes.add(f"{KEY}, entry {position}: is damaged. Delete it and call set_profile.")
    controllers = net.get("controller")
    if isinstance(controllers, pd.DataFrame) and len(controllers):
        for row, controller in controllers["object"][controllers.in_service.astype(bool)].items():
            try:
                blocks += _controlled(controller, row, step_s)
            except InputError as error:
                mistakes.add(f"controller, row {row}: {error}")
    return blocks


def _stored(record: dict[str, Any]) -> _Block:
    index, edges_s = np.array(record["index"], int), np.array(record["edges_s"], float)
    lengths = [len(values) for values in record["values"]]
    if lengths != [len(edges_s) - 1] * len(index) or not (np.diff(edges_s) > 0).all():
        raise ValueError("the times do not fit the values")
    start = None if record["start"] is None else pd.Timestamp(record["start"])
    return _Block(record["element"], record["variable"], index, start, edges_s, record["values"])


def _controlled(controller: Any, row: Any, step_s: float) -> list[_Block]:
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
    start, edges_s = time_axis(data.index, None) if gives_times(data.index) else (None, None)
    if edges_s is None:
        edges_s = step_s * _label_edges(data.index)
    # DFData scales numbers only.
    scale = np.where([dtype.kind == "b" for dtype in data.dtypes], 1.0, controller.scale_factor)
    values = np.broadcast_to(as_numbers(data).T, (len(index), len(data)))
    table, column = controller.element, controller.variable
    name = f"ConstControl (controller {row})"
    return [_Block(table, column, index, start, edges_s, values, scale, name)]


def _columns(data: pd.DataFrame, profile_name: Any, count: int) -> pd.DataFrame:
    names = list(profile_name) if pd.api.types.is_list_like(profile_name) else [profile_name]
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
