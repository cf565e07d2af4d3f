"""Reads the buses, branches and switches of a power net, before any topology."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._io.nets.table import Table

from .transformers import WINDINGS, read_transformers

STAR_POINT = -2  # in place of a bus: the inner end of a three-winding transformer's winding
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "trafo3w": WINDINGS}
_SWITCH_X_PER_Z = 1 / np.hypot(1.0, 0.5)  # rundcopp's default R/X of a switch is 0.5
_UNLIMITED_MW = 1e10  # where rundcopp stops enforcing a rating


@dataclass(frozen=True)
class End:
    """One end of each branch in a table."""

    name: str  # of the node that it adds when it hangs loose
    bus: Array
    loose: Array  # behind an open switch


@dataclass(frozen=True)
class Span:
    """The branches of one table, or one winding of each three-winding transformer."""

    name: str
    index: Array
    used: Array  # in some step
    on: Array  # (T, n)
    ends: tuple[End, End]
    reactance_rad_per_mw: Array
    shift_rad: Array
    max_mw: Array  # (T, n)
    rated_mw: Array | float = np.nan


@dataclass(frozen=True)
class Wiring:
    buses: Table
    bus_on: Array  # with one more entry, False, which a dangling reference (-1) finds
    bus_kv: Array  # and NaN
    spans: list[Span]
    fused: Array  # (2, n) the buses that closed switches make one


def read_wiring(net: Any, tables: dict[str, Table]) -> Wiring:
    buses = tables["bus"]
    buses.needed = buses.flag("in_service", True)
    bus_on, bus_kv = np.append(buses.needed, False), np.append(buses.positive("vn_kv"), np.nan)
    ends = _read_ends(tables, bus_on)
    with np.errstate(divide="ignore", invalid="ignore"):  # such cells are reported as mistakes
        switches, fused = _bus_switches(tables, bus_on, bus_kv)
        spans = [_lines(tables["line"], ends["line"], bus_kv)]
        if len(tables["trafo"]) or len(tables["trafo3w"]):
            spans += _transformers(net, tables, ends, bus_kv)
        if len(tables["impedance"]):
            spans.append(_impedances(tables["impedance"], buses, bus_on))
    return Wiring(buses, bus_on, bus_kv, [*spans, switches], fused)


def _read_ends(tables: dict[str, Table], bus_on: Array) -> dict[str, list[End]]:
    """The ends of the branches that can have switches; marks those in service as needed."""
    switches = tables["switch"]
    kind, is_open = switches.text("et"), ~switches.flag("closed", True)
    remedy = "Use 'b', 'l', 't' or 't3'"
    switches.refuse(~np.isin(kind, ["b", *SWITCHED]), "et", "is not a kind of switch", remedy)
    switch_bus = switches.positions("bus", tables["bus"])
    ends: dict[str, list[End]] = {}
    for et, name in SWITCHED.items():
        table, ends[name] = tables[name], []
        switches.needed = kind == et
        row = switches.positions("element", table)
        opened = np.flatnonzero(switches.needed & is_open & (row >= 0) & (switch_bus >= 0))
        astray = np.isin(np.arange(len(switches)), opened)
        for side in _SIDES[name]:
            bus = table.positions(f"{side}_bus", tables["bus"])
            here = opened[bus[row[opened]] == switch_bus[opened]]
            astray[here] = False
            loose = np.isin(np.arange(len(table)), row[here])
            if name == "line":  # unlike a transformer, it stays live up to a bus that is out
                loose |= ~bus_on[bus]
            ends[name].append(End(f"{name}_{side}", bus, loose))
        switches.refuse(astray, "bus", f"is at no end of its {name}", "Point it at one")
        table.needed = _used(table)
    return ends


def _used(table: Table) -> Array:
    """A branch that only its profile takes out stays in the grid, even for the whole run."""
    return table.flag("in_service", True) | table.flags("in_service", True).any(axis=0)


def _rows(table: Table) -> tuple[Array, Array, Array]:
    """A span's `index`, `used` and `on`."""
    return table.index, table.needed, table.flags("in_service", True)


def _bus_switches(tables: dict[str, Table], bus_on: Array, bus_kv: Array) -> tuple[Span, Array]:
    table = tables["switch"]
    table.needed = table.text("et") == "b"
    pair = np.array([table.positions(column, tables["bus"]) for column in ("bus", "element")])
    closed = table.needed & table.flag("closed", True) & bus_on[pair].all(axis=0)
    z_ohm = table.number("z_ohm", 0.0)
    table.refuse(closed & np.isinf(z_ohm), "z_ohm", "is not finite", "Open the switch instead")
    reactance = _SWITCH_X_PER_Z * z_ohm / bus_kv[pair[0]] ** 2
    unlimited = np.full((table.window.steps, len(table)), np.inf)
    ends = _fast_end(pair[0]), _fast_end(pair[1])
    on = closed & (z_ohm > 0)
    always, no_shift = np.ones(unlimited.shape, bool), np.zeros(len(table))
    span = Span("switch", table.index, on, always, ends, reactance, no_shift, unlimited)
    return span, pair[:, closed & ~on]


def _lines(table: Table, ends: list[End], bus_kv: Array) -> Span:
    kv, parallel = bus_kv[ends[0].bus], table.factor("parallel")
    x_ohm = _reactance(table, "x_ohm_per_km") * table.positive("length_km") / parallel
    max_ka = table.number("max_i_ka", np.inf)
    table.refuse(max_ka < 0, "max_i_ka", "is negative", "Enter the rated current")
    rated_mw = max_ka * table.factor("df") * parallel * np.sqrt(3) * kv
    pair, no_shift, max_mw = (ends[0], ends[1]), np.zeros(len(table)), _limit(table, rated_mw)
    return Span("line", *_rows(table), pair, x_ohm / kv**2, no_shift, max_mw, rated_mw)


def _impedances(table: Table, buses: Table, bus_on: Array) -> Span:
    start, end = (_fast_end(table.positions(column, buses)) for column in ("from_bus", "to_bus"))
    table.needed = _used(table) & bus_on[start.bus] & bus_on[end.bus]
    sn_mva = table.positive("sn_mva")
    reactance = _reactance(table, "xft_pu") / sn_mva
    max_mw, no_shift = np.tile(sn_mva, (table.window.steps, 1)), np.zeros(len(table))
    return Span("impedance", *_rows(table), (start, end), reactance, no_shift, max_mw)


def _transformers(
    net: Any, tables: dict[str, Table], ends: dict[str, list[End]], bus_kv: Array
) -> list[Span]:
    two, three = tables["trafo"], tables["trafo3w"]
    rated_mw = two.positive("sn_mva") * two.factor("df") * two.factor("parallel")
    ratings = [rated_mw, *(three.positive(f"sn_{side}_mva") for side in WINDINGS)]
    star = End("trafo3w", np.full(len(three), STAR_POINT), np.zeros(len(three), bool))
    hv, mv, lv = ends["trafo3w"]
    pairs = [(ends["trafo"][0], ends["trafo"][1]), (hv, star), (star, mv), (star, lv)]
    names = ["trafo", hv.name, mv.name, lv.name]
    owners = [two, three, three, three]
    buses = {end.name: end.bus for end in ends["trafo"] + ends["trafo3w"]}
    values = read_transformers(net, two, three, buses, bus_kv)
    return [
        Span(name, *_rows(table), pair, reactance, shift_rad, _limit(table, mw), mw)
        for name, table, pair, (reactance, shift_rad), mw in zip(
            names, owners, pairs, values, ratings, strict=True
        )
    ]


def _fast_end(bus: Array) -> End:
    return End("", bus, np.zeros(len(bus), bool))


def _reactance(table: Table, column: str) -> Array:
    values = table.number(column)
    remedy = "Enter its reactance, or join the two buses with a closed switch"
    table.refuse(values == 0, column, "is zero", remedy)
    return values


def _limit(table: Table, rated_mw: Array) -> Array:
    """As in rundcopp, a limit of zero is no limit."""
    percent = table.series("max_loading_percent", np.inf)
    table.refuse(percent < 0, "max_loading_percent", "is negative", "Leave it empty for no limit")
    max_mw = percent / 100 * rated_mw
    return np.where((max_mw > 0) & (max_mw < _UNLIMITED_MW), max_mw, np.inf)
