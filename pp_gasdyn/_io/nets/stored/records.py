"""The profiles that are stored on a net, and the rows that they belong to.

`net["gasdyn_profiles"]` is a list of dicts that hold JSON types only, because `to_json` rounds
the floats of a DataFrame and loses its dates and infinities. docs/profiles.md lists the keys.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._io.nets.advice import GAS_PRICES

from .format import note_stored, stored_for
from .marks import REPLACED, Anchor, Found, Rows, digest, origin_of

KEY = "gasdyn_profiles"
Record = dict[str, Any]

ANOTHER = "is ignored, since its row is gone and the new row with that index has another name"

_USE = "profile of "
_BY_ELEMENT = ("index", "anchors", "values")


def records_of(net: Any) -> list[Record]:
    records = net.get(KEY, [])
    return [records] if isinstance(records, dict) else records  # pandapower unwraps a list of one


def owners(record: Record, rows: Rows) -> list[Found]:
    """The row that each of a record's series belongs to now."""
    found = []
    for label, anchor in zip(record["index"], _anchors(record), strict=True):
        row = rows.find(label, anchor, _USE + record["variable"])
        is_another = row.doubt == REPLACED and anchor and not rows.has_name_of(label, anchor)
        found.append(Found(None, ANOTHER) if is_another else row)
    return found


def copies(record: Record, rows: Rows) -> list[Any]:
    """The rows that share a token with the owner of one of the record's series."""
    use, anchors = _USE + record["variable"], filter(None, _anchors(record))
    groups = [rows.holders(use, anchor.token) for anchor in anchors]
    return [label for group in groups if len(group) > 1 for label in group]


def store(net: Any, record: Record) -> None:
    """Add a record, in place of the series that its rows had for the same column or its twin."""
    pin_records(net)
    rows, taken = Rows(record["element"], net[record["element"]]), set(record["index"])
    twins = (pair for pair in GAS_PRICES.items() if record["variable"] in pair)
    columns = next(twins, (record["variable"],))

    def is_replaced(old: Record) -> list[bool]:
        if old["element"] != rows.name or old["variable"] not in columns:
            return [False] * len(old["index"])
        pairs = zip(old["index"], owners(old, rows), strict=True)
        return [(label if row.label is None else row.label) in taken for label, row in pairs]

    net[KEY] = [*_without(records_of(net), is_replaced), _pinned(net, record, rows)]


def pin_records(net: Any, *, accept: bool = False) -> None:
    """Mark the rows of records in format 1. `accept` renews all, and drops those without a row."""
    if KEY not in net:
        return
    records = list(records_of(net))
    if accept:
        followed = [_followed(net, record) for record in records]
        records = _without(followed, lambda record: [label is None for label in record["index"]])
    for at, record in enumerate(records):
        if accept or "anchors" not in record:
            with suppress(KeyError, TypeError, ValueError):  # a run names a damaged record
                table = record["element"]
                records[at] = _pinned(net, record, Rows(table, net.get(table)))
    net[KEY] = records


def lost_profiles(net: Any) -> dict[tuple[str, str], list[Any]]:
    """By table and column, the rows that are marked for a profile which was set on another net."""
    lost: dict[tuple[str, str], list[Any]] = {}
    for rows in Rows.of_net(net):
        own = stored_for(net, rows.name)
        for label, mark in zip(rows.labels, rows.marks, strict=True):
            for use, token in mark.tokens.items():
                if use.startswith(_USE) and origin_of(token) not in own:
                    lost.setdefault((rows.name, use.removeprefix(_USE)), []).append(label)
    return lost


def unmark_unprofiled(net: Any) -> None:
    """Take the tokens off the rows that own no profile: copies, and those whose profile is lost."""
    tokens = {anchor for record in records_of(net) for anchor in _anchors(record)}
    for rows in Rows.of_net(net):
        for at, (label, mark) in enumerate(zip(rows.labels, rows.marks, strict=True)):
            kept = {
                use: token
                for use, token in mark.tokens.items()
                if not use.startswith(_USE) or (rows.name, label, token) in tokens
            }
            rows.marks[at] = replace(mark, tokens=kept)
        rows.save(number=False)


def _anchors(record: Record) -> list[Anchor | None]:
    """One that no longer pairs up with the index has been edited by hand, and means that index."""
    anchors = record.get("anchors", ())
    if len(anchors) != len(record["index"]):
        return [None] * len(record["index"])
    return [None if anchor is None else Anchor(*anchor) for anchor in anchors]


def _pinned(net: Any, record: Record, rows: Rows) -> Record:
    numbers = np.append(record["edges_s"], record["values"]).astype("<f8")
    origin = digest(f"{record['variable']} {record['start']}", numbers.tobytes())
    use = _USE + record["variable"]
    anchors = [list(rows.pin(at, use, origin)) if at in rows else None for at in record["index"]]
    if any(anchors):
        rows.save()
        present = {origin_of(token) for mark in rows.marks for token in mark.tokens.values()}
        note_stored(net, rows.name, (stored_for(net, rows.name) | {origin}) & present)
    return record | {"anchors": anchors}


def _followed(net: Any, record: Record) -> Record:
    rows = Rows(record["element"], net.get(record["element"]))
    index = [row.label if row.label in rows else None for row in owners(record, rows)]
    return record | {"index": index}


def _without(records: list[Record], is_dropped: Callable[[Record], list[bool]]) -> list[Record]:
    left = []
    for record in records:
        dropped = is_dropped(record)
        if not any(dropped):
            left.append(record)
        elif not all(dropped):
            kept = [at for at, out in enumerate(dropped) if not out]
            whole = record | {"anchors": [a and list(a) for a in _anchors(record)]}
            left.append(record | {key: [whole[key][at] for at in kept] for key in _BY_ELEMENT})
    return left
