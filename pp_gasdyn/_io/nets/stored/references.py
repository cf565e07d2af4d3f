"""The columns of ours that hold another row's index, and how they follow that row."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pp_gasdyn._base.errors import Mistakes, name_rows
from pp_gasdyn._io.nets.table import Table

from .format import note_stored, stored_for
from .marks import PIN_REMEDY, UNPINNED, Found, Rows, origin_of
from .solved import is_renumbered

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reference:
    table: str  # on the gas net
    column: str
    target: str | None  # None where the column 'et' names it
    in_power_net: bool = False

    @property
    def use(self) -> str:
        return f"{self.table}.{self.column}"


REFERENCES = (
    Reference("gas_unit", "junction", "junction"),
    Reference("gas_unit", "element", None, in_power_net=True),
    Reference("power_to_gas", "junction", "junction"),
    Reference("power_to_gas", "load", "load", in_power_net=True),
    Reference("compressor", "fuel_junction", "junction"),
    Reference("compressor", "drive_bus", "bus", in_power_net=True),
    Reference("switch_group", "element", None),
)


@dataclass(frozen=True)
class _Pointers:
    """The filled cells of one reference column that point into one table."""

    reference: Reference
    source: Rows
    target: Rows
    net: Any  # the target's
    labels: dict[int, int]  # by position in the source

    def each(self) -> Iterator[tuple[int, Found, bool]]:
        """Each cell's position, the row that it means now, and whether it is pinned."""
        moved = not self.target.marked and is_renumbered(self.net, self.target.name)
        for at, label in self.labels.items():
            anchor = self.source.marks[at].anchors.get(self.reference.column)
            found = self.target.find(label, anchor, self.reference.use)
            found = Found(label, UNPINNED) if moved and label in self.target else found
            yield at, found, self.target.is_pinned(label, anchor)

    def pin(self, cells: list[tuple[int, int]]) -> None:
        """Make the cell at each position hold its label, and follow that row."""
        column, frame = self.reference.column, self.source.frame
        for at, label in cells:
            anchor = self.target.pin(label, self.reference.use, self.reference.table)
            mark = self.source.marks[at]
            self.source.marks[at] = replace(mark, anchors=mark.anchors | {column: anchor})
            if label != self.labels[at]:
                frame.iloc[at, list(frame.columns).index(column)] = label
        if cells:
            self.target.save()
            self.source.save(number=False)


def pin(
    gas_net: Any,
    power_net: Any | None,
    *,
    accept: bool = False,
    fresh: Container[tuple[str, int]] = (),
) -> None:
    """Pin the references that are plain indices beyond doubt. `accept` rewrites and pins all.

    `fresh` holds the table and index of each row that has just been made, so is beyond doubt.
    """
    for pointers in _pointers(gas_net, power_net):
        due = []
        for at, found, pinned in pointers.each():
            is_fresh = (pointers.source.name, pointers.source.labels[at]) in fresh
            is_plain = not pinned and not found.doubt
            if found.label in pointers.target and (accept or is_fresh or is_plain):
                due.append((at, found.label))
        pointers.pin(due)
        if due and not pointers.reference.in_power_net:
            name = pointers.target.name
            note_stored(gas_net, name, stored_for(gas_net, name) | {pointers.reference.table})


def settle(gas_net: Any, power_net: Any | None) -> None:
    """Write the present index into each reference whose row has moved."""
    for pointers in _pointers(gas_net, power_net):
        found = {at: row.label for at, row, _ in pointers.each() if row.label is not None}
        pointers.pin([(at, to) for at, to in found.items() if to != pointers.labels[at]])


def rows_in_use(gas_net: Any, power_net: Any, table: str, target: str) -> set[Any]:
    """The rows of a table of the power net that one of our tables refers to."""
    return {
        found.label
        for pointers in _pointers(gas_net, power_net)
        if (pointers.reference.table, pointers.target.name) == (table, target)
        for _, found, _ in pointers.each()
    }


def warn_of_doubts(gas_net: Any, power_net: Any | None) -> None:
    for pointers in _pointers(gas_net, power_net):
        source, doubts = pointers.source, defaultdict(list)
        for at, found, _ in pointers.each():
            if found.doubt:
                doubts[found.doubt].append(source.labels[at])
        for doubt, rows in doubts.items():
            place = f"{source.name}, {name_rows(rows)}, column '{pointers.reference.column}'"
            text = "%s: this reference to a %s %s. %s."
            logger.warning(text, place, pointers.target.name, doubt, PIN_REMEDY)


def refuse_lost(gas_net: Any, powered: bool, mistakes: Mistakes) -> None:
    """Report the tables of ours that rows are marked for, but that a tool has left behind."""
    for (table, target), rows in _lost(gas_net).items():
        if powered or table not in ("gas_unit", "power_to_gas"):
            mistakes.add(
                f"{target}, {name_rows(rows)}: had a {table}, but that table is lost; "
                "select_subnet leaves it behind without keep_everything_else=True. Copy or create "
                "it again, or call pin_references with forget_lost=True to run without."
            )


def forget_lost(gas_net: Any) -> None:
    for table, target in _lost(gas_net):
        note_stored(gas_net, target, stored_for(gas_net, target) | {table})


def _lost(gas_net: Any) -> dict[tuple[str, str], list[Any]]:
    missing = {reference.table for reference in REFERENCES if reference.table not in gas_net}
    lost: dict[tuple[str, str], list[Any]] = {}
    for rows in Rows.of_net(gas_net):
        gone = missing - stored_for(gas_net, rows.name) - {"compressor"}  # that one is the host's
        for label, mark in zip(rows.labels, rows.marks, strict=True):
            for table in sorted(gone.intersection(map(origin_of, mark.tokens.values()))):
                lost.setdefault((table, rows.name), []).append(label)
    return lost


def _pointers(gas_net: Any, power_net: Any | None) -> Iterator[_Pointers]:
    for reference in REFERENCES:
        net, frame = power_net if reference.in_power_net else gas_net, gas_net.get(reference.table)
        if net is None or reference.column not in getattr(frame, "columns", ()):
            continue
        table = Table(gas_net, reference.table)
        if len(table) != len(frame):  # a repeated index, which the readers report
            continue
        labels = table.number(reference.column, np.nan)
        targets = np.full(len(table), reference.target or table.text("et", "gen"), object)
        filled = np.isfinite(labels) & (labels == np.round(labels))
        for name in dict.fromkeys(targets[filled]):
            cells = {int(at): int(labels[at]) for at in np.flatnonzero(filled & (targets == name))}
            source, target = Rows(reference.table, frame), Rows(name, net.get(name))
            yield _Pointers(reference, source, target, net, cells)
