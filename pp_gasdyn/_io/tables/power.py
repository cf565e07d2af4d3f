"""The result tables of the power net, with the columns and signs of rundcopp."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.reserve import reserve_limit_mw
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.schedule import PowerSchedule
from pp_gasdyn._data.system import GENERATING, Drives, Elements, PowerSystem
from pp_gasdyn._io.nets.table import Table

from .frames import last_step, series_frame

Columns = dict[str, Any]

_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_ADDED = ("shed_mw", "e_mwh", "soc_percent", "on", "reserve_mw")
_ROOT_3 = np.sqrt(3.0)


@dataclass(frozen=True)
class _End:
    """One end of each branch in a table; the power entering there is positive."""

    p_mw: Array
    i_ka: Array
    vm_pu: Array
    va_degree: Array


def power_tables(net: Any, run: Run) -> dict[str, pd.DataFrame]:
    """`res_<element>_ts` for each table that has rows, and `res_<element>` with the last step."""
    system, schedule = run.system, run.schedule
    if system.power is None or schedule.power is None:
        return {}
    units = replace(system.power.units, max_reserve_mw=reserve_limit_mw(system, run.boundary.start))
    state = _State(net, replace(system.power, units=units), schedule.power)
    with np.errstate(divide="ignore", invalid="ignore"):  # rows that are off may hold anything
        results = {name: state.unit(name) for name in dict.fromkeys(system.power.units.table)}
        results["bus"] = state.bus(system.drives)
        for name in ("line", "trafo", "trafo3w", "impedance"):
            if len(net[name]):
                results[name] = getattr(state, name)()
        if len(net["switch"]):
            results["switch"] = state.switch(results)
    tables, times_s = {}, system.power.window.times_s
    for name, columns in results.items():
        frame = series_frame(times_s, net[name].index.to_numpy(), name, columns)
        added = [column for column in _ADDED if column in columns]
        last = last_step(frame)
        tables[f"res_{name}_ts"] = frame.astype({"on": bool}) if "on" in columns else frame
        tables[f"res_{name}"] = last.drop(columns=added) if added else last
    return tables


class _State:
    """A dispatch, looked up by the net's rows. Position -1 of a node array is a dead node."""

    def __init__(self, net: Any, power: PowerSystem, schedule: PowerSchedule) -> None:
        self.net, self.power, self.schedule = net, power, schedule
        self.table = cache(partial(Table, net))
        self.vm_pu = _padded(np.where(power.buses.live, 1.0, np.nan), np.nan)
        self.va_degree = self.vm_pu * _padded(np.degrees(schedule.angle_rad), np.nan)
        self.line_mw = _padded(schedule.line_mw, 0.0)
        self.bus_node = _padded(power.bus_node, -1)
        self.bus_kv = _padded(self.number("bus", "vn_kv"), np.nan)

    def number(self, table: str, column: str, default: float = np.nan) -> Array:
        return self.table(table).number(column, default)

    def buses(self, table: str, column: str) -> Array:
        return _find(self.power.bus_index, self.number(table, column))

    def rows(self, group: Elements, name: str, table: str) -> Array:
        """Where each row of `table` stands in `group`, under `name`; -1 if it is left out."""
        members = np.flatnonzero(group.table == name)
        return _padded(members, -1)[_find(group.index[members], self.net[table].index.to_numpy())]

    def bus(self, drives: Drives) -> Columns:
        power, units = self.power, self.power.units
        p_mw = np.zeros((power.window.steps, len(power.bus_index)))
        for name in dict.fromkeys(units.table[units.table != "dcline"]):
            at = self.rows(units, name, name)
            drawn_mw = -units.sign[at] * self.schedule.unit_mw[:, at]
            np.add.at(p_mw.T, self.buses(name, "bus"), drawn_mw.T)
        drive_bus = _find(power.bus_index, power.buses.index[drives.node])
        np.add.at(p_mw.T, drive_bus, self.schedule.drive_mw.T)
        price_per_mwh = np.where(power.buses.live, self.schedule.price_per_mwh, 0.0)
        return {
            "vm_pu": self.vm_pu[:, power.bus_node],
            "va_degree": self.va_degree[:, power.bus_node],
            "p_mw": p_mw,
            "q_mvar": np.nan,
            "lam_p": _padded(price_per_mwh, 0.0)[:, power.bus_node],
            "lam_q": 0.0,
        }

    def unit(self, name: str) -> Columns:
        units = self.power.units
        at = self.rows(units, name, name)
        p_mw, node = self.schedule.unit_mw[:, at], units.node[at]
        if name == "dcline":
            return self._dcline(at)
        columns = {"p_mw": p_mw, "q_mvar": np.nan}
        if name == "gen":
            can_run = (units.min_mw[:, at] != 0) | (units.max_mw[:, at] != 0)
            live = np.isfinite(self.vm_pu[:, node])
            on = live & (can_run | (self.number(name, "in_service", 1.0) > 0))
            on &= units.on[:, at] | ~np.isin(at, self.power.commitment.unit)
            columns["va_degree"] = np.where(on, self.va_degree[:, node], 0.0)
            columns["vm_pu"] = on
        if name in GENERATING:
            room_mw = np.clip(units.max_mw[:, at] - p_mw, 0.0, units.max_reserve_mw[:, at])
            columns["on"] = units.on[:, at]
            columns["reserve_mw"] = np.where(np.isinf(room_mw), self.power.reserve_mw, room_mw)
        if name in ("load", "motor", "asymmetric_load"):
            demand_mw = units.demand_mw[:, at]
            columns["shed_mw"] = np.where(demand_mw > 0, np.maximum(demand_mw - p_mw, 0.0), 0.0)
        if name == "motor":
            columns["q_mvar"] = p_mw * np.tan(np.arccos(self.number(name, "cos_phi")))
        if name == "storage":
            battery = self.rows(self.power.batteries, name, name)
            e_mwh = columns["e_mwh"] = _padded(self.schedule.battery_mwh, np.nan)[:, battery]
            columns["soc_percent"] = 100 * e_mwh / self.number(name, "max_e_mwh")
        if name in ("shunt", "ward", "xward"):
            columns["vm_pu"] = np.nan
        if name == "xward":
            node = np.where(self.number(name, "in_service", 1.0) > 0, node, -1)
            columns["va_internal_degree"] = self.va_degree[:, node]
            columns["vm_internal_pu"] = self.vm_pu[:, node]
        return columns

    def line(self) -> Columns:
        start, end = self._end("line", "from", True), self._end("line", "to", False)
        i_ka = np.maximum(start.i_ka, end.i_ka)
        return {
            **_flows({"from": start, "to": end}),
            "i_ka": i_ka,
            **_voltages({"from": start, "to": end}),
            "loading_percent": 100 * i_ka / self.number("line", "max_i_ka") / self._copies("line"),
        }

    def trafo(self) -> Columns:
        ends = {side: self._end("trafo", side, side == "hv") for side in ("hv", "lv")}
        shares = [self._share("trafo", side, "sn_mva", end) for side, end in ends.items()]
        loading = 100 * np.max(shares, axis=0) / self._copies("trafo")
        return {**_flows(ends), **_voltages(ends), "loading_percent": loading}

    def trafo3w(self) -> Columns:
        ends = {
            side: self._end("trafo3w", side, side == "hv", f"trafo3w_{side}")
            for side in ("hv", "mv", "lv")
        }
        shares = [self._share("trafo3w", side, f"sn_{side}_mva", end) for side, end in ends.items()]
        star = self.rows(self.power.buses, "trafo3w", "trafo3w")
        return {
            **_flows(ends),
            **_voltages(ends),
            "va_internal_degree": self.va_degree[:, star],
            "vm_internal_pu": self.vm_pu[:, star],
            "loading_percent": 100 * np.max(shares, axis=0),
        }

    def impedance(self) -> Columns:
        return _flows({s: self._end("impedance", s, s == "from") for s in ("from", "to")})

    def switch(self, results: dict[str, Columns]) -> Columns:
        """One that fuses two buses has no known flow; one on a branch shows that current."""
        at = self.rows(self.power.lines, "switch", "switch")
        p_mw = np.where(at >= 0, self.line_mw[:, at], np.nan)
        i_ka = abs(p_mw) / _ROOT_3 / self.bus_kv[self.buses("switch", "bus")]
        et, element = self.net["switch"]["et"].to_numpy(), self.number("switch", "element")
        for name, side in (("line", "from"), ("line", "to"), ("trafo", "hv"), ("trafo", "lv")):
            if name in results:
                row = _find(self.net[name].index.to_numpy(), element)
                here = self.number(name, f"{side}_bus")[row] == self.number("switch", "bus")
                here &= et == _SWITCH_KINDS[name]
                i_ka[:, here] = results[name][f"i_{side}_ka"][:, row[here]]
        i_ka[:, self.number("switch", "closed", 1.0) == 0] = 0.0
        return {
            "i_ka": i_ka,
            "loading_percent": 100 * i_ka / self.number("switch", "in_ka"),
            "p_from_mw": p_mw,
            "q_from_mvar": 0 * p_mw,
            "p_to_mw": -p_mw,
            "q_to_mvar": 0 * p_mw,
        }

    def _dcline(self, at: Array) -> Columns:
        units = self.power.units
        p_mw = self.schedule.unit_mw[:, at]
        p_to_mw = units.far_loss_mw[:, at] - units.far_gain[at] * p_mw
        columns = {"p_from_mw": p_mw, "q_from_mvar": np.nan, "p_to_mw": p_to_mw}
        columns |= {"q_to_mvar": np.nan, "pl_mw": p_mw + p_to_mw}
        for side, node in (("from", units.node[at]), ("to", units.far_node[at])):
            columns[f"vm_{side}_pu"] = self.vm_pu[:, node]
            columns[f"va_{side}_degree"] = self.va_degree[:, node]
        return columns

    def _end(self, table: str, side: str, is_start: bool, name: str | None = None) -> _End:
        lines, bus = self.power.lines, self.buses(table, f"{side}_bus")
        at = self.rows(lines, name or table, table)
        node = _padded(lines.from_node if is_start else lines.to_node, -1)[at]
        idle_node = np.where(self._is_open(table, side), -1, self.bus_node[bus])
        node = np.where(at >= 0, node, idle_node)
        p_mw, vm_pu = self.line_mw[:, at] * (1 if is_start else -1), self.vm_pu[:, node]
        i_ka = abs(p_mw) / (_ROOT_3 * vm_pu * self.bus_kv[bus])
        return _End(p_mw, i_ka, vm_pu, self.va_degree[:, node])

    def _is_open(self, table: str, side: str) -> Array:
        is_open, switches = np.zeros(len(self.net[table]), bool), self.net["switch"]
        if len(switches) and table in _SWITCH_KINDS:
            opened = self.number("switch", "closed", 1.0) == 0
            opened &= switches["et"].to_numpy() == _SWITCH_KINDS[table]
            row = _find(self.net[table].index.to_numpy(), self.number("switch", "element")[opened])
            here = self.number(table, f"{side}_bus")[row] == self.number("switch", "bus")[opened]
            is_open[row[here]] = True
        return is_open

    def _share(self, table: str, side: str, rating: str, end: _End) -> Array:
        """A winding's current over its rated current."""
        return end.i_ka * _ROOT_3 * self.number(table, f"vn_{side}_kv") / self.number(table, rating)

    def _copies(self, table: str) -> Array:
        return self.number(table, "df", 1.0) * self.number(table, "parallel", 1.0)


def _flows(ends: dict[str, _End]) -> Columns:
    columns: Columns = {}
    for side, end in ends.items():
        columns |= {f"p_{side}_mw": end.p_mw, f"q_{side}_mvar": 0.0}
    currents = {f"i_{side}_ka": end.i_ka for side, end in ends.items()}
    return {**columns, "pl_mw": 0.0, "ql_mvar": 0.0, **currents}


def _voltages(ends: dict[str, _End]) -> Columns:
    columns: Columns = {}
    for side, end in ends.items():
        columns |= {f"vm_{side}_pu": end.vm_pu, f"va_{side}_degree": end.va_degree}
    return columns


def _padded(values: Array, filler: float) -> Array:
    """With one more entry on the last axis, which position -1 finds."""
    return np.concatenate([values, np.full((*values.shape[:-1], 1), filler)], axis=-1)


def _find(labels: Array, wanted: Array) -> Array:
    """The position of each wanted label, or -1."""
    order = _padded(np.argsort(labels), -1)
    at = order[np.searchsorted(labels[order[:-1]], wanted)]
    return np.where(_padded(labels, -1)[at] == wanted, at, -1)
