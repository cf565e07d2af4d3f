"""Valves and stations whose modes are open: z is 1 for the mode that a switch is in.

A mode is a set of bounds, so each quantity of a switch lies between Σ lower·z and Σ upper·z.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.switches import Switches, mode_name, position_of
from pp_gasdyn._data.system import ACTIVE, BACKWARD, FORWARD, OPEN, Stations
from pp_gasdyn._program.program import Block

from .catalogue import ROWS
from .model import Model
from .reach import most_kg_per_s, row_reach


def add_modes(model: Model) -> None:
    """Σ z = 1, for each switch in each decision step in which it is free."""
    switches = _switches(model)
    switch, mode = switches.choices
    keys = [
        (table, index, mode_name(table, mode))
        for (table, index), mode in zip(np.array(switches.keys, object)[switch], mode, strict=True)
    ]
    free = model.any_during(switches.free, "gas")
    z = model.add_binaries("gas.mode", keys, 0.0, free[:, switch])
    rows = model.add_rows("gas.one_mode", switches.keys, free, free)
    model.program.add(rows[:, switch], z, 1.0)


def add_groups(model: Model) -> None:
    """Σ y = 1 over a group's options, and z ≥ Σ y over those that ask for the mode.

    y needs no binary: once z is whole, every option with y > 0 holds.
    """
    switches, program, z = _switches(model), model.program, model["gas.mode"]
    if not (options := switches.options):
        return
    keys = [(option.group, option.rank) for option in options]
    y = model.add_variables("gas.option", keys, 0.0, model.any_during(switches.possible, "gas"))
    groups, group_of = np.unique([option.group for option in options], return_inverse=True)
    rows = model.add_rows("gas.one_option", [(group,) for group in groups.tolist()], 1.0, 1.0)
    program.add(rows[:, group_of], y, 1.0)
    asked: dict[tuple[int, int], list[tuple[int, frozenset[int]]]] = {}
    for number, option in enumerate(options):
        for switch, modes in option.modes.items():
            asked.setdefault((option.group, switch), []).append((number, modes))
    needs = [
        (group, switch, modes, [number for number, narrower in pairs if narrower <= modes])
        for (group, switch), pairs in asked.items()
        for modes in dict.fromkeys(modes for _, modes in pairs)
    ]
    free = model.any_during(switches.free, "gas")[:, [switch for _, switch, _, _ in needs]]
    keys = [(need[0], number) for number, need in enumerate(needs)]
    rows = model.add_rows("gas.option_modes", keys, np.where(free, 0.0, -np.inf), np.inf)
    of_switch, mode = switches.choices
    for row, (_, switch, modes, asking) in zip(rows.T, needs, strict=True):
        program.add(row[:, None], z[:, (of_switch == switch) & np.isin(mode, list(modes))], 1.0)
        program.add(row[:, None], y[:, asking], -1.0)


def add_mode_flows(model: Model) -> None:
    """A closed switch passes nothing, and a compressor's bypass takes no power or fuel."""
    switches, most, program = _switches(model), most_kg_per_s(model), model.program
    for name in ("gas.link_kg_per_s", "gas.compressor_kg_per_s"):
        block = program.variables[name]
        for columns, switch in _places(switches, block):
            low, high = (np.clip(v[:, columns], -most, most) for v in (block.lower, block.upper))
            ranges = {ACTIVE: (low, high)}
            if name == "gas.link_kg_per_s":
                ranges |= _open(model.gas.links, columns, most)
            _bound_by_mode(model, block, columns, switch, ranges)
    units, at, balance = model.gas.compressors, switches.compressors, model["gas.balance"]
    flow = model.add_variables("gas.bypass_kg_per_s", [units.keys[i] for i in at], 0.0, 0.0)
    program.add(balance[:, units.from_node[at]], flow, -1.0)
    program.add(balance[:, units.to_node[at]], flow, 1.0)
    block = program.variables["gas.bypass_kg_per_s"]
    for columns, switch in _places(switches, block):
        _bound_by_mode(model, block, columns, switch, _open(units, at, most))
    if (fuel := program.variables.get("gas.no_load_kg_per_s")) is not None:
        for columns, switch in _places(switches, fuel):
            _bound_by_mode(model, fuel, columns, switch, {ACTIVE: (fuel.upper[:, columns],) * 2})
    block = program.variables["gas.compressor_mw"]
    for columns, switch in _places(switches, block):
        reach = row_reach(model, program.rows["gas.compression"], columns)[1]
        ranges = {ACTIVE: (-reach, np.minimum(block.upper[:, columns], reach))}
        _bound_by_mode(model, block, columns, switch, ranges)


def add_mode_laws(model: Model) -> None:
    """A station's rows hold while it is active. An open valve or a bypass has no drop."""
    switches, program = _switches(model), model.program
    units, at, p = model.gas.compressors, switches.compressors, model["gas.p_pa"]
    climb = model.coefficients.bypass_climb[at]
    rows = model.add_rows("gas.bypass", [units.keys[i] for i in at], -np.inf, np.inf)
    program.add(rows, p[:, units.to_node[at]], climb / 2 + 1)
    program.add(rows, p[:, units.from_node[at]], climb / 2 - 1)
    for block in [b for name, b in program.rows.items() if name in ROWS and ROWS[name].switched]:
        for columns, switch in _places(switches, block):
            least, most = row_reach(model, block, columns)
            lower, upper = block.lower[:, columns], block.upper[:, columns]
            ranges = {
                ACTIVE: (
                    np.where(np.isfinite(lower), lower, least),
                    np.where(np.isfinite(upper), upper, most),
                )
            }
            if block.name in ("gas.link", "gas.bypass"):
                ranges |= dict.fromkeys((OPEN, FORWARD, BACKWARD), (0 * least, 0 * least))
            value = _value_of(model, block, columns)
            _bound_by_mode(model, value, np.arange(len(columns)), switch, ranges, (least, most))


def add_switches(model: Model) -> None:
    """entered ≥ z - z⁻ for closed, active and open; each entry costs `switch_cost`."""
    switches, program = _switches(model), model.program
    before = model.boundary.start.position.of(switches)
    (switch, mode), z = switches.choices, model["gas.mode"]
    pairs, of_choice = np.unique([switch, position_of(mode)], axis=1, return_inverse=True)
    owner, position = pairs
    of_choice, names = of_choice.ravel(), switches.keys
    keys = [(*names[i], mode_name(names[i][0], k)) for i, k in pairs.T.tolist()]
    free = model.any_during(switches.free, "gas")[:, owner]
    counts = free & np.roll(free, 1, axis=0)
    if not model.boundary.periodic:
        counts[0] = free[0] & ~np.isnan(before[owner])
    entered = model.add_variables("gas.entered", keys, 0.0, counts)
    rows = model.add_rows("gas.entering", keys, np.where(counts, 0.0, -np.inf), np.inf)
    program.add(rows, entered, 1.0)
    program.add(rows[:, of_choice], z, -1.0)
    program.add(rows[1:, of_choice], z[:-1], 1.0)
    if model.boundary.periodic:
        program.add(rows[0, of_choice], z[-1], 1.0)
    else:
        program.rows["gas.entering"].lower[0] -= before[owner] == position
    program.add_cost("gas", entered, switches.cost[owner])
    _add_dwell(model, owner, position, of_choice, free)


def _add_dwell(model: Model, owner: Array, position: Array, of_choice: Array, free: Array) -> None:
    """z ≥ Σ entered, over the decision steps that began less than the dwell time ago."""
    switches, start, program = _switches(model), model.boundary.start, model.program
    entered, dwell_s = program.variables["gas.entered"], switches.dwell_s[owner] * (1 - 1e-9)
    window, ends_s = model.gas.window, entered.axis.times_s
    begins_s = np.append(window.start_s, ends_s[:-1]) - window.start_s
    step_s = (model.decision_s or 0.0) * (1 - 1e-9)
    owed = np.zeros(free.shape, bool)
    if not model.boundary.periodic:
        owed = begins_s[:, None] + start.position_s.of(switches)[owner] < np.maximum(
            dwell_s, step_s
        )
        owed &= (start.position.of(switches)[owner] == position) & np.logical_and.accumulate(free)
    rows = model.add_rows("gas.dwell", entered.keys, np.where(free, owed, -np.inf), np.inf)
    program.add(rows[:, of_choice], model["gas.mode"], 1.0)
    holds = free.copy()
    for back in range(len(free)):
        ago_s = begins_s - np.roll(begins_s, back)
        if model.boundary.periodic:
            ago_s %= window.end_s - window.start_s
        holds &= np.roll(free, back, axis=0) & (ago_s >= 0)[:, None] & (ago_s[:, None] < dwell_s)
        program.add(rows, np.roll(entered.ids, back, axis=0), -1.0 * holds)


def _switches(model: Model) -> Switches:
    assert model.gas.switches is not None
    return model.gas.switches


def _places(switches: Switches, block: Block) -> Iterator[tuple[Array, Array]]:
    """The columns of a block that belong to switches, and those switches; nothing if none do."""
    number = {key: i for i, key in enumerate(switches.keys)}
    found = np.array([number.get(key[:2], -1) for key in block.keys], int)
    if (found >= 0).any():
        yield np.flatnonzero(found >= 0), found[found >= 0]


def _open(group: Stations, at: Array, most: float) -> dict:
    """The flows of these elements in each of the open modes."""
    low = np.maximum(group.min_open_kg_per_s[at], -most)
    high = np.minimum(group.max_open_kg_per_s[at], most)
    forward, backward = (np.maximum(low, 0.0), high), (low, np.minimum(high, 0.0))
    return {OPEN: (low, high), FORWARD: forward, BACKWARD: backward}


def _value_of(model: Model, rows: Block, columns: Array) -> Block:
    """Variables that equal these rows, and take over their limits."""
    program, name, keys = model.program, f"{rows.name}_value", [rows.keys[i] for i in columns]
    limits = rows.lower[:, columns], rows.upper[:, columns]
    value = program.variables.add(name, keys, rows.axis, rows.scale, *limits)
    program.add(rows.ids[:, columns], value, -1.0)
    rows.lower[:, columns] = rows.upper[:, columns] = 0.0
    return program.variables[name]


def _bound_by_mode(
    model: Model,
    block: Block,
    columns: Array,
    switch: Array,
    ranges: dict,
    otherwise: tuple = (0.0, 0.0),
) -> None:
    """Σ lower·z ≤ x ≤ Σ upper·z replaces the bounds of x, where its switch is free."""
    switches, program = _switches(model), model.program
    free, z = switches.free[:, switch], model.during(model["gas.mode"], "gas")
    choice, column = np.nonzero(switches.choices[0][:, None] == switch)
    mode, keys = switches.choices[1][choice], [block.keys[i] for i in columns]
    for side, (name, sign, bounds) in enumerate(
        (("least", 1.0, block.lower), ("most", -1.0, block.upper))
    ):
        by_mode = np.array(
            [np.broadcast_to(ranges.get(k, otherwise)[side], free.shape) for k in range(5)]
        )
        lower = np.where(free, 0.0, -np.inf)
        name = f"{block.name}_{name}"
        rows = program.rows.add(name, keys, block.axis, block.scale, lower, np.inf)
        program.add(rows, block.ids[:, columns], sign)
        limit = np.where(free[:, column], by_mode[mode, :, column].T, 0.0)
        program.add(rows[:, column], z[:, choice], -sign * limit)
        bounds[:, columns] = np.where(free, sign * (sign * by_mode).min(axis=0), bounds[:, columns])
