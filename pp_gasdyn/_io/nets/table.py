"""The one reader of the nets' columns: checked, and with their profiles laid over them."""

from __future__ import annotations

import logging
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import Mistakes, name_rows
from pp_gasdyn._data.system import Window

from .advice import unread_column
from .stored.marks import COLUMN, Rows

if TYPE_CHECKING:
    from .profiles.read import Profiles

logger = logging.getLogger(__name__)

MIN_FLOW, MAX_FLOW = "min_mdot_kg_per_s", "max_mdot_kg_per_s"

_NO_ROWS = pd.DataFrame()
_ONE_STEP = Window(0.0, 1.0, 1)


def _checked_index(frame: pd.DataFrame, name: str, mistakes: Mistakes) -> pd.DataFrame:
    """The frame, or after a report a stand-in with unique whole labels that reading can use."""
    index = frame.index
    if len(index) and not (index.dtype.kind in "iu" and isinstance(index.dtype, np.dtype)):
        bad = [label for label in index if not isinstance(label, Real) or label % 1 != 0]
        if bad:
            mistakes.add(
                f"{name}, {name_rows(bad)}: the index is not a whole number. "
                "Number the rows, and keep labels in the column 'name'."
            )
            return frame.reset_index(drop=True)
    if index.has_duplicates:
        twice = index.duplicated()
        rows = name_rows(index[twice].unique())
        mistakes.add(f"{name}, {rows}: the index is used twice. Give each row its own.")
        return frame[~twice]
    return frame


class Table:
    """Reads columns as arrays. A bad cell is reported to `mistakes`, and reading goes on.

    A default of None makes a column required in the rows that `needed` marks.
    `Table(net, name)` is enough to look up a net that has been checked already.
    """

    def __init__(
        self,
        net: Any,
        name: str,
        window: Window = _ONE_STEP,
        profiles: Profiles | None = None,
        mistakes: Mistakes | None = None,
    ) -> None:
        mistakes = Mistakes() if mistakes is None else mistakes
        frame = net.get(name)
        frame = frame if isinstance(frame, pd.DataFrame) else _NO_ROWS
        self.frame = _checked_index(frame, name, mistakes)
        self.name, self.window, self.profiles, self.mistakes = name, window, profiles, mistakes
        self.index = self.frame.index.to_numpy(np.int64)
        self.needed: Array = np.ones(len(self.index), bool)
        self.read: set[str] = set()

    def __len__(self) -> int:
        return len(self.index)

    @property
    def names(self) -> dict[str, Any]:
        """The `Elements` fields for all rows."""
        return {"table": np.full(len(self), self.name, object), "index": self.index}

    def refuse(self, bad: Array, column: str, what: str, remedy: str) -> None:
        """Report the needed rows where `bad`, of shape (n,) or (T, n), is ever true."""
        if not np.count_nonzero(bad):
            return
        rows = np.atleast_2d(bad).any(axis=0) & self.needed
        self.mistakes.add_cells(self.name, self.index[rows], column, what, remedy)

    def number(self, column: str, default: Any = None) -> Array:
        """A column that is the same in every step, of shape (n,)."""
        return self._filled(self._cells(column), column, default)

    def series(self, column: str, default: Any = None) -> Array:
        """A column with each profile's mean over each step laid over it, of shape (T, n)."""
        values = self._cells(column)[None].repeat(self.window.steps, axis=0)
        means = self.profiles.mean(self.name, column, self.window) if self.profiles else None
        if means is not None:
            values[:, self.frame.index.get_indexer(means.columns)] = means.to_numpy(float)
        return self._filled(values, column, default)

    def flag(self, column: str, default: Any) -> Array:
        return self.number(column, default) > 0.5

    def flags(self, column: str, default: Any) -> Array:
        """Of shape (T, n): true in the steps where it is true for more than half the time."""
        return self.series(column, default) > 0.5

    def text(self, column: str, default: str = "") -> Array:
        self.read.add(column)
        if not len(self) or column not in self.frame:
            return np.full(len(self), default, object)
        cells = self.frame[column].to_numpy(object)
        return np.where(pd.isna(cells), default, cells).astype(str).astype(object)

    def positions(self, column: str, target: Table, default: Any = None) -> Array:
        """Where each row's reference stands in `target`; -1 if it is empty or dangling."""
        labels = self.number(column, default)
        if not len(self):
            return np.zeros(0, int)
        gone = self._follow(column, labels, target)
        found = pd.Index(target.index.astype(float)).get_indexer(labels)
        remedy = f"Point it at a row of {target.name}, or drop this row"
        self.refuse((found < 0) & ~np.isnan(labels), column, f"no such {target.name}", remedy)
        what = f"its {target.name} has been dropped, or cannot be told from a copy"
        remedy = f"Drop this row, or enter a {target.name} and empty this row's '{COLUMN}'"
        self.refuse(gone & (found >= 0), column, what, remedy)
        return np.where(gone, -1, found)

    def has_profile(self, column: str) -> Array:
        return np.isin(self.index, self.profiles.has(self.name, column) if self.profiles else [])

    def in_service(self) -> Array:
        """(T, n). From here on, the rows that are off in every step are not needed."""
        on = self.flags("in_service", True) & self.needed
        self.needed = np.asarray(on.any(axis=0))
        return on

    def controllable(self, columns: tuple[str, str] = (MIN_FLOW, MAX_FLOW)) -> Array:
        """What `controllable` says; where it is empty, whether one of the two limits is given."""
        low, high = (self.series(column, np.nan) for column in columns)
        return self.flag("controllable", ~(np.isnan(low) & np.isnan(high)).all(axis=0))

    def required(self, column: str, where: Array, *, profile: bool = True) -> Array:
        """A column that must be filled where `where` is true. Other cells come back as zero."""
        values = self.series(column, np.nan) if profile else self.number(column, np.nan)
        filled = np.isfinite(values)
        remedy = "Enter a value or set a profile" if profile else "Enter a value"
        self.refuse(where & ~filled, column, "is missing or not finite", remedy)
        return np.where(where & filled, values, 0.0)

    def finite(self, column: str, default: float, *, profile: bool = True) -> Array:
        values = self.series(column, default) if profile else self.number(column, default)
        self.refuse(np.isinf(values), column, "is infinite", "Enter a finite value")
        return np.where(np.isinf(values), default, values)

    def not_negative(self, column: str, values: Array) -> Array:
        self.refuse(values < 0, column, "is negative", "Enter zero or more")
        return values

    def positive(self, column: str, values: Array | None = None) -> Array:
        """`values`, or else the required column. NaN, safe to divide by, replaces bad cells."""
        values = self.number(column) if values is None else values
        self.refuse(values <= 0, column, "is not positive", "Enter a value above zero")
        return np.where(values > 0, values, np.nan)

    def factor(self, column: str) -> Array:
        """A positive number that is 1 where it is empty."""
        return self.positive(column, self.number(column, 1.0))

    def limits(self, columns: tuple[str, str], low: Any, high: Any) -> tuple[Array, Array]:
        """A lower and an upper limit with their defaults, each (T, n). NaN may come to mean 0."""
        low, high = self.series(columns[0], low), self.series(columns[1], high)
        self.ordered(np.where(np.isnan(low), 0.0, low), high, *columns)
        self.refuse(low == np.inf, columns[0], "is infinite", "Enter a value, or leave it empty")
        self.refuse(high == -np.inf, columns[1], "is infinite", "Enter a value, or leave it empty")
        return low, high

    def ordered(self, low: Array, high: Array, low_column: str, high_column: str) -> None:
        self.refuse(low > high, low_column, f"is above '{high_column}'", "Correct one of the two")

    def refuse_near_misses(self) -> None:
        """Report columns that look like a misspelling of one that was read; call this last."""
        for column in self.frame.columns:
            if column in self.read or column == COLUMN or not isinstance(column, str):
                continue
            text, is_mistake = unread_column(column, frozenset(self.read), self.frame)
            if is_mistake:
                self.mistakes.add(f"{self.name}, column '{column}': {text}")
            elif text and len(self):
                logger.warning("%s, column '%s': %s", self.name, column, text)

    def _follow(self, column: str, labels: Array, target: Table) -> Array:
        """Move pinned `labels` to their rows' present index. Returns where the row is gone."""
        gone = np.zeros(len(self), bool)
        if COLUMN not in self.frame:
            return gone
        anchors = [mark.anchors.get(column) for mark in Rows(self.name, self.frame).marks]
        rows = Rows(target.name, target.frame) if any(anchors) else None
        for at, anchor in enumerate(anchors):
            if rows is not None and rows.is_pinned(labels[at], anchor):
                label = rows.find(int(labels[at]), anchor, f"{self.name}.{column}").label
                gone[at], labels[at] = label is None, labels[at] if label is None else label
        return gone

    def _cells(self, column: str) -> Array:
        self.read.add(column)
        if not len(self) or column not in self.frame:
            return np.full(len(self), np.nan)
        cells = self.frame[column]
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf":
            return cells.to_numpy(float, copy=True)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
        unreadable = np.isnan(values) & cells.notna().to_numpy()
        self.refuse(unreadable, column, "is not a number", "Enter a number, True or False")
        return values

    def _filled(self, values: Array, column: str, default: Any) -> Array:
        if default is None:
            self.refuse(~np.isfinite(values), column, "is missing or not finite", "Enter a value")
            return values
        return np.where(np.isnan(values), default, values)
