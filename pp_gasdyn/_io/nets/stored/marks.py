"""Marks on the rows that something of ours refers to.

The hosts' tools renumber, drop, copy and merge rows without a look at our references, but they
carry a table's own columns along. So a row that is referred to gets a token in one text column,
and the reference keeps an `Anchor` with the same token. Tokens follow from the nets alone, so
nets that are built alike stay equal.
"""

from __future__ import annotations

import json
import zlib
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import pandas as pd

COLUMN = "gasdyn_row"

UNPINNED = "was entered as a plain index, and the rows have been renumbered before or since"
REPLACED = "was made for a row that is gone, and now falls to the new row with the same index"
PIN_REMEDY = "Check it, and call pin_references to accept it"


class Anchor(NamedTuple):
    table: str
    label: int  # what the reference said when it was pinned
    token: str


@dataclass(frozen=True)
class Mark:
    """One cell of the column."""

    was: Any = None  # the row's index when it was first marked
    tokens: dict[str, str] = field(default_factory=dict)  # by what refers to this row
    anchors: dict[str, Anchor] = field(default_factory=dict)  # by the column that refers to another
    late: bool = False  # it was added to a table that had marks already

    @cached_property
    def text(self) -> str:
        whole = {"was": self.was, "tokens": self.tokens, "anchors": self.anchors}
        parts = {name: part for name, part in whole.items() if part not in (None, {})}
        return json.dumps(parts | ({"late": True} if self.late else {}), sort_keys=True)


class Found(NamedTuple):
    label: Any  # None if the row is gone, or cannot be told from its copies
    doubt: str = ""


def digest(text: str, data: bytes = b"") -> str:
    return f"{zlib.crc32(text.encode(errors='replace') + data):08x}"


def origin_of(token: str) -> str:
    """What the row was marked for: one call of `set_profile`, or one of our tables."""
    return token.partition("-")[0]


class Rows:
    """The marks of one table. Changes reach the table with `save`."""

    def __init__(self, name: str, frame: Any) -> None:
        self.name = name
        self.frame = frame if isinstance(frame, pd.DataFrame) else pd.DataFrame()
        self.labels: list[Any] = self.frame.index.tolist()
        self.marked = COLUMN in self.frame
        cells = self.frame[COLUMN] if self.marked else [None] * len(self.labels)
        self.marks = [_parsed(cell) if isinstance(cell, str) else Mark() for cell in cells]
        self._at = {label: at for at, label in enumerate(self.labels)}
        self._holders: dict[tuple[str, str], list[Any]] = defaultdict(list)
        self._once: dict[Any, list[Any]] = defaultdict(list)  # who had each index at first
        for label, mark in zip(self.labels, self.marks, strict=True):
            self._once[mark.was].append(label)
            for item in mark.tokens.items():
                self._holders[item].append(label)

    @classmethod
    def of_net(cls, net: Any) -> list[Rows]:
        """The tables that bear marks."""
        tables = {name: part for name, part in net.items() if isinstance(part, pd.DataFrame)}
        return [cls(name, frame) for name, frame in tables.items() if COLUMN in frame.columns]

    def __contains__(self, label: Any) -> bool:
        return label in self._at

    def find(self, label: Any, anchor: Anchor | None, use: str) -> Found:
        """The row that a reference means now."""
        holders = [] if anchor is None else self.holders(use, anchor.token)
        if anchor is None or not self.is_pinned(label, anchor):
            moved = label not in (self._once.get(label) or [label]) and label not in holders
            return Found(label, UNPINNED if moved and label in self else "")
        if label in holders:
            return Found(label)
        if holders:
            return Found(holders[0] if len(holders) == 1 else None)
        if label not in self:
            return Found(None)
        mark = self.marks[self._at[label]]  # no row has the token, so which row is this?
        if mark.was == label and not mark.late and self.has_name_of(label, anchor):
            return Found(label)  # the same one, in a net that was built alike
        is_new = mark.was in (None, label) or len(self._once[mark.was]) > 1
        return Found(label, REPLACED) if is_new else Found(None)

    def is_pinned(self, label: Any, anchor: Anchor | None) -> bool:
        """False once the reference has been edited, or if this table bears no marks."""
        return self.marked and anchor is not None and anchor[:2] == (self.name, label)

    def holders(self, use: str, token: str) -> list[Any]:
        return self._holders.get((use, token), [])

    def has_name_of(self, label: Any, anchor: Anchor) -> bool:
        return anchor.token.endswith(self._name_digest(label))

    def pin(self, label: int, use: str, origin: str) -> Anchor:
        """Mark a row for a use. It keeps a token of the same origin, which others may rely on."""
        at = self._at[label]
        mark = self.marks[at]
        token = mark.tokens.get(use, "")
        is_copy = len(self.holders(use, token)) > 1 and mark.was != label
        if origin_of(token) != origin or is_copy:
            token = f"{origin}-{label}-{self._name_digest(label)}"
            while set(self.holders(use, token)) - {label}:  # a row that had this index before
                token = token.replace("-", "--", 1)
            self._holders[use, token] = [label]
            self.marks[at] = replace(mark, tokens=mark.tokens | {use: token})
        return Anchor(self.name, label, token)

    def save(self, *, number: bool = True) -> None:
        """Write the column in place, since callers may hold the table. `number` fills `was`."""
        late = any(mark.was is not None for mark in self.marks)
        cells = [
            (replace(mark, was=label, late=late) if number and mark.was is None else mark).text
            for label, mark in zip(self.labels, self.marks, strict=True)
        ]
        column: Any = pd.Series(cells, dtype=object).to_numpy()
        if COLUMN in self.frame:
            self.frame.isetitem(list(self.frame.columns).index(COLUMN), column)
        else:
            self.frame.insert(len(self.frame.columns), COLUMN, column)

    def _name_digest(self, label: Any) -> str:
        name = self.frame["name"].iloc[self._at[label]] if "name" in self.frame else None
        return digest(name if isinstance(name, str) else "")[:4]


@lru_cache(maxsize=65536)
def _parsed(cell: str) -> Mark:
    try:
        parts = json.loads(cell)
        anchors = {column: Anchor(*anchor) for column, anchor in parts.get("anchors", {}).items()}
        tokens = {use: str(token) for use, token in parts.get("tokens", {}).items()}
        was = int(parts["was"]) if "was" in parts else None
        return Mark(was, tokens, anchors, "late" in parts)
    except (AttributeError, TypeError, ValueError):  # overwritten by hand
        return Mark()
