"""The version of what this package stores on a net, and the list of what it has stored.

Format 1 referred to rows by index alone. Format 2 adds marks (see marks.py). A reference without
a mark still means its index, so a net in format 1 is read as it is, and `pin_references` or the
next function that stores something migrates it.

Format 3 adds the record of the last run (see encoding.py), and changes nothing else. So an older
net is read as it is, and its next run migrates it. Until then it has no `Result` to load.

Format 4 adds fields to that record. Each has a default, with which a record of format 3 is read.
"""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any

from pp_gasdyn._base.errors import InputError

_KEY = "gasdyn_format_version"
_VERSION = 4
# A tool that leaves our profiles or tables behind leaves this dict behind too, and a user who
# deletes them does not. That tells a loss from a choice.
_STORED = "gasdyn_stored"


def stamp(net: Any) -> None:
    net[_KEY] = _VERSION


def check(net: Any) -> None:
    """Refuse a net that a later release wrote, since it may mean something else."""
    version = net.get(_KEY, _VERSION)
    if not isinstance(version, Real) or not float(version) <= _VERSION:
        raise InputError(
            f"The net's {_KEY} is {version!r}, and this pp_gasdyn reads up to {_VERSION}. "
            "Upgrade pp_gasdyn."
        )


def stored_for(net: Any, table: str) -> set[str]:
    """The origins of the tokens in a table that were made on this very net."""
    return set(net.get(_STORED, {}).get(table, ()))


def note_stored(net: Any, table: str, origins: Iterable[str]) -> None:
    net[_STORED] = net.get(_STORED, {}) | {table: sorted(origins)}
    stamp(net)
