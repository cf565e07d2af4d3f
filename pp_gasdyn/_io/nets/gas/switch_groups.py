"""The table `switch_group`: which combinations of modes are allowed.

It has a row for each mode that an option of a group allows to an element.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._data.switches import (
    Option,
    Switches,
    mode_name,
    position_of,
)
from pp_gasdyn._data.system import BACKWARD, FORWARD, MODES, OPEN, GasSystem
from pp_gasdyn._io.nets.stored.format import stamp
from pp_gasdyn._io.nets.stored.references import pin
from pp_gasdyn._io.nets.table import Table

from .switches import SWITCHED, Switching

logger = logging.getLogger(__name__)

TABLE = "switch_group"
Key = tuple[str, int]
Listed = dict[tuple[int, int], dict[Key, set[int]]]  # by group and option: each element's modes


def create_switch_group(
    gas_net: Any, options: Sequence[Mapping[Key, Any]], name: str | None = None
) -> int:
    """Allow only these combinations of modes. Returns the group's number in `switch_group`.

    Args:
        gas_net: The pandapipes net, which gets the rows.
        options: One dict for each combination, from (table, index) to a mode or a list of modes.
            A valve is "open" or "closed"; a compressor or press_control is "active", "bypass" or
            "closed". "forward" and "backward" are open, or bypassed, for one direction only. An
            element that an option leaves out may be in any mode.
        name: A name for the group.

    Raises:
        InputError: An argument is wrong. Nothing is written then.

    Examples:
        At most one of two compressors runs:

        >>> import pp_gasdyn as gd
        >>> gas = gd.networks.ten_junction()[0]
        >>> gas.compressor["switchable"] = True
        >>> idle = ["bypass", "closed"]
        >>> gd.create_switch_group(gas, [{("compressor", 0): idle}, {("compressor", 1): idle}])
        0
    """
    if not isinstance(gas_net, dict) or "junction" not in gas_net:
        raise InputError("gas_net is not a pandapipes net. Pass the gas net first.")
    if not isinstance(options, list | tuple) or not options:
        raise InputError(f"options={options!r} is no list of options. {_EXAMPLE}")
    mistakes = Mistakes()
    rows = [
        (number, *row)
        for number, option in enumerate(options)
        for row in _checked(gas_net, option, f"options[{number}]", mistakes)
    ]
    mistakes.raise_any()
    return add_groups(gas_net, [(name, rows)])


_EXAMPLE = 'Give a list like [{("valve", 3): "closed", ("compressor", 0): "active"}].'


def add_groups(net: Any, groups: Sequence[tuple[str | None, Sequence[tuple]]]) -> int:
    """Each is a name, and rows of option, table, index and mode. Returns the first's number."""
    old = net.get(TABLE)
    filled = old is not None and len(old) > 0
    first, start = (int(old.group.max()) + 1, old.index.max() + 1) if filled else (0, 0)
    rows = [(name, first + i, *row) for i, (name, rows) in enumerate(groups) for row in rows]
    columns = ["name", "group", "option", "et", "element", "mode"]
    new = pd.DataFrame(rows, start + np.arange(len(rows)), columns).astype({"name": object})
    stamp(net)
    net[TABLE] = pd.concat([old, new]) if filled else new
    pin(net, None, fresh={(TABLE, row) for row in new.index})
    return first


def _checked(net: Any, option: Any, place: str, mistakes: Mistakes) -> list[tuple[str, int, str]]:
    if not isinstance(option, Mapping) or not option:
        mistakes.add(f"{place} is no dict with at least one element. {_EXAMPLE}")
        return []
    rows = []
    for key, given in option.items():
        table, index = key if isinstance(key, tuple) and len(key) == 2 else (None, None)
        if table not in SWITCHED or not isinstance(index, Integral):
            mistakes.add(f"{place}: {key!r} names no row of {', '.join(SWITCHED)}. {_EXAMPLE}")
            continue
        if table not in net or index not in net[table].index:
            mistakes.add(f"{place}: the net has no {table} {index}. Give the index of one.")
        modes = list(given) if isinstance(given, list | tuple | set) and given else [given]
        if not all(isinstance(mode, str) and mode in _modes(table) for mode in modes):
            mistakes.add(f"{place}: {given!r} is no mode of a {table}. {_choose(table)}.")
        rows += [(table, int(index), mode) for mode in modes]
    return rows


def _modes(table: str) -> dict[str, int]:
    modes = {mode_name(table, mode): mode for mode in MODES}
    return {name: mode for name, mode in modes.items() if (table, name) != ("valve", "active")}


def _choose(table: str) -> str:
    return f"Choose among {', '.join(map(repr, _modes(table)))}"


def read_groups(table: Table, tables: Mapping[str, Switching], picked: bool) -> Listed:
    """Only if modes are `picked`, so that a run without switching is not held up by them."""
    table.needed &= picked and any(part.free.any() for part in tables.values())
    kind, mode = table.text("et"), table.text("mode")
    group, option = table.number("group"), table.number("option")
    table.refuse(~np.isin(kind, SWITCHED), "et", "is unknown", f"Enter one of {SWITCHED}")
    needed, listed = table.needed, Listed()
    for name, part in tables.items():
        table.needed = needed & (kind == name)
        at, known = table.positions("element", part.table), np.isin(mode, list(_modes(name)))
        table.refuse(~known, "mode", f"is no mode of a {name}", _choose(name))
        for row in np.flatnonzero(table.needed & known & (at >= 0) & np.isfinite(group + option)):
            modes = listed.setdefault((int(group[row]), int(option[row])), {})
            key = (name, int(part.table.index[at[row]]))
            modes.setdefault(key, set()).add(_modes(name)[mode[row]])
    table.needed = needed
    return listed


def with_groups(gas: GasSystem, listed: Listed, tables: Mapping[str, Switching]) -> GasSystem:
    """What is not free in a step narrows the options; the others bind the free switches."""
    if (switches := gas.switches) is None:
        return gas
    number, allowed = {key: i for i, key in enumerate(switches.keys)}, list(switches.allowed)
    for modes in listed.values():
        for key in modes.keys() & number.keys():
            if OPEN in allowed[number[key]]:
                allowed[number[key]] |= modes[key] & {FORWARD, BACKWARD}
    switches = replace(switches, allowed=tuple(allowed))
    groups: dict[int, list[dict[Key, set[int]]]] = {}
    for (group, _), modes in sorted(listed.items()):
        groups.setdefault(group, []).append(modes)
    options, possible = [], [np.zeros((len(switches.mode), 0), bool)]
    for group, members in groups.items():
        possible.append(_possible(group, members, switches, number, tables))
        for rank, modes in enumerate(members):
            free = {number[key]: _with_directions(modes[key]) for key in modes if key in number}
            options.append(Option(group, rank, free))
    switches = replace(switches, options=tuple(options), possible=np.hstack(possible))
    return replace(gas, switches=switches)


def _with_directions(modes: set[int]) -> frozenset[int]:
    return frozenset(modes | {FORWARD, BACKWARD} if OPEN in modes else modes)


def _possible(
    group: int,
    options: list[dict[Key, set[int]]],
    switches: Switches,
    number: dict[Key, int],
    tables: Mapping[str, Switching],
) -> Array:
    """(T, options). An outage may contradict every option; then the nearest ones are left."""
    clashes, errors = np.zeros((2, len(switches.mode), len(options)), int)
    for rank, option in enumerate(options):
        for (name, index), modes in option.items():
            part, at = tables[name], number.get((name, index))
            row = part.table.frame.index.get_loc(index)
            free = part.free[:, row] if at is None else switches.free[:, at]
            mode = part.mode[:, row] if at is None else switches.mode[:, at]
            clash = ~free & ~np.isin(mode, position_of(np.array(list(modes))))
            clashes[:, rank] += clash
            errors[:, rank] += clash & ~part.excused[:, row]
            if at is not None and not _with_directions(modes) & switches.allowed[at]:
                errors[:, rank] += free
    if (errors.min(axis=1) > 0).any() and any(key in number for o in options for key in o):
        raise InputError(
            f"{TABLE}, group {group}: none of its options can be picked, since each needs another "
            "mode of an element that is not switchable, or a bypass where has_bypass is False. "
            "Make those elements switchable, or add an option."
        )
    distance = clashes + errors * clashes.max(initial=0) + errors
    if (distance.min(axis=1) > 0).any():
        logger.warning(
            "%s, group %d: no option has the modes that the net prescribes, so the nearest apply.",
            TABLE,
            group,
        )
    return np.asarray(distance == distance.min(axis=1, keepdims=True))
