"""Reads all that injects or draws power, table by table, before any topology."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._data.system import GENERATING
from pp_gasdyn._io.nets.coupling.read import EFFICIENCY_RULE, Couplings, Plant, is_bad_efficiency
from pp_gasdyn._io.nets.table import Table

from .branches import Wiring

logger = logging.getLogger(__name__)

_INJECTING = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
_SHEDDABLE = ("load", "motor", "asymmetric_load")
UNIT_TABLES = (*_INJECTING, *_SHEDDABLE, "storage", "shunt", "ward", "xward", "dcline")
_DISPATCHABLE = ("ext_grid", "gen", "sgen", "load", "storage")
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_UNLIMITED_MW = 1e9  # what pandapower writes for a missing limit


class Group:
    """The units of one table, filled in as they are read. Values count only where `on`."""

    def __init__(self, table: Table, wiring: Wiring) -> None:
        count, shape = len(table), (table.window.steps, len(table))
        self.table = table
        self.sign = 1.0 if table.name in _INJECTING else -1.0
        self.far_bus = np.full(count, -1)
        if table.name == "dcline":
            self.bus = table.positions("from_bus", wiring.buses)
            self.far_bus = table.positions("to_bus", wiring.buses)
            buses_on = wiring.bus_on[self.bus] & wiring.bus_on[self.far_bus]
        else:
            self.bus = table.positions("bus", wiring.buses)
            buses_on = wiring.bus_on[self.bus]
        self.on = table.flags("in_service", True) & buses_on
        self.installed = table.flag("in_service", True) & buses_on  # whatever its profile says
        self.dispatchable = np.zeros(count, bool)
        self.sheddable = np.zeros(count, bool)
        self.min_mw, self.max_mw = np.zeros(shape), np.zeros(shape)
        self.shed_cost_per_mwh = np.zeros(shape)
        self.ramp_mw_per_s = np.full(shape, np.inf)
        self.committable = np.zeros(count, bool)
        self.max_reserve_mw, self.initial_mw = np.zeros(shape), np.full(count, np.nan)
        self.initial_s = np.full(count, np.nan)
        self.costs = np.zeros((3, *shape))  # by power of p
        self.kinks: list[tuple[int, float, float]] = []  # row, MW, rise of the price
        self.far_gain, self.far_loss_mw = np.zeros(count), np.zeros(shape)

    @property
    def priced(self) -> Array:
        """The units whose cost rows count."""
        return (self.dispatchable | (self.table.name == "gen")) & self.on.any(axis=0)


def read_groups(
    net: Any,
    tables: dict[str, Table],
    wiring: Wiring,
    shed_cost_per_mwh: float,
    couplings: Couplings,
) -> dict[str, Group]:
    groups = {name: Group(tables[name], wiring) for name in UNIT_TABLES if len(tables[name])}
    for name, group in groups.items():
        table = group.table
        plants = {
            int(np.argmax(table.index == plant.element)): plant
            for plant in couplings.plants
            if plant.et == name
        }
        for row, plant in plants.items():
            group.on[:, row] &= plant.on
        table.needed = group.on.any(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):  # such cells are reported as mistakes
            if name in _DISPATCHABLE:
                _read_dispatchable(group, plants)
            elif name == "dcline":
                _read_dcline(group)
            else:
                group.min_mw = group.max_mw = _fixed_mw(net, table, wiring.bus_kv[group.bus])
        if name in _SHEDDABLE:
            _read_shedding(group, shed_cost_per_mwh)
    return groups


def read_batteries(group: Group | None) -> tuple[Array, Array]:
    """The rows of the storage that tracks its energy, and their levels and efficiencies."""
    if group is None:
        return np.zeros(0, int), np.zeros((5, 0))
    table = group.table
    table.needed = group.dispatchable & group.on.any(axis=0)
    max_mwh = table.number("max_e_mwh", np.inf)
    table.needed &= max_mwh < np.inf
    rows = np.flatnonzero(table.needed)
    min_mwh, percent = table.number("min_e_mwh", 0.0), table.number("soc_percent", np.nan)
    table.ordered(min_mwh, max_mwh, "min_e_mwh", "max_e_mwh")
    warn(table, np.isnan(percent), "'soc_percent' is empty, so it starts half full")
    with np.errstate(invalid="ignore"):
        initial_mwh = percent / 100 * max_mwh
        outside = (percent > 100) | (initial_mwh < min_mwh - 1e-9 * abs(max_mwh))
    what = "puts the energy outside 'min_e_mwh' and 'max_e_mwh'"
    table.refuse(outside & (min_mwh <= max_mwh), "soc_percent", what, "Enter a share of the latter")
    initial_mwh = np.maximum(np.where(np.isnan(percent), max_mwh / 2, initial_mwh), min_mwh)
    efficiencies = [table.number(column, 1.0) for column in _EFFICIENCIES]
    for column, values in zip(_EFFICIENCIES, efficiencies, strict=True):
        table.refuse(is_bad_efficiency(values), column, "is out of range", EFFICIENCY_RULE)
    return rows, np.array([initial_mwh, min_mwh, max_mwh, *efficiencies])[:, rows]


def _read_dispatchable(group: Group, plants: dict[int, Plant]) -> None:
    table, name, running = group.table, group.table.name, group.table.needed
    free = np.ones(len(table), bool)
    if name != "ext_grid":
        free = table.flag("controllable", name == "gen")
    table.needed = running & free
    low, high = _limits(group)
    ramp = table.series("max_ramp_mw_per_min", np.inf)
    table.refuse(ramp < 0, "max_ramp_mw_per_min", "is negative", "Leave it empty for no limit")
    group.dispatchable, group.ramp_mw_per_s = free, np.where(free, ramp / 60, np.inf)

    coupled = np.isin(np.arange(len(table)), list(plants))
    what, remedy = "is negative, but it converts gas one way only", "Enter zero or more"
    table.refuse(coupled & group.on & (high < 0), "max_p_mw", what, remedy)
    group.min_mw, group.max_mw = np.where(coupled, np.maximum(low, 0.0), low), high
    if name != "ext_grid":
        led = {row: plant.led_mw for row, plant in plants.items() if plant.led_mw is not None}
        set_mw = _set_points(group, running, led)
        table.refuse(coupled & group.on & (set_mw < 0), "p_mw", what, remedy)
        group.min_mw = np.where(free, group.min_mw, set_mw)
        group.max_mw = np.where(free, group.max_mw, set_mw)


def _limits(group: Group) -> tuple[Array, Array]:
    table = group.table
    low, high = table.series("min_p_mw", -np.inf), table.series("max_p_mw", np.inf)
    if table.name in GENERATING:
        # What cannot reach its least output is out. Two fixed limits that cross are a mistake.
        varies = table.has_profile("min_p_mw") | table.has_profile("max_p_mw")
        derated = table.flag("committable", False) & (high < low) & (low < np.inf)
        derated &= (high == 0) | varies & (high > 0)
        low, high = np.where(derated, 0.0, low), np.where(derated, 0.0, high)
    table.ordered(np.where(group.on, low, -np.inf), high, "min_p_mw", "max_p_mw")
    table.refuse(low == np.inf, "min_p_mw", "is infinite", "Leave it empty for no limit")
    table.refuse(high == -np.inf, "max_p_mw", "is infinite", "Leave it empty for no limit")
    low[low <= -_UNLIMITED_MW], high[high >= _UNLIMITED_MW] = -np.inf, np.inf
    return low, high


def _set_points(group: Group, running: Array, led: dict[int, Array]) -> Array:
    """The output of the units that are not dispatched. `led` ones follow a gas sink."""
    table, free = group.table, group.dispatchable
    is_led = np.isin(np.arange(len(table)), list(led))
    varies = table.has_profile("p_mw") | table.has_profile("scaling")
    table.needed = running
    text = "it is dispatched, so its 'p_mw' or 'scaling' profile has no effect"
    warn(table, free & varies, f"{text}. Put the profile on 'max_p_mw' to cap it")
    warn(table, free & is_led, "it is dispatched, so the flow of its gas sink has no effect")

    table.needed = running & ~free & ~is_led
    p_mw, scaling = table.series("p_mw"), _scaling(table)
    if table.name == "gen":
        warn(table, ~varies & (scaling[0] != 1), "'scaling' is ignored, as in rundcopp")
        scaling = np.where(varies, scaling, 1.0)
    set_mw = p_mw * scaling
    for row, led_mw in led.items():
        set_mw[:, row] = led_mw
    table.needed = running & ~free
    scaled = (table.series("scaling", 1.0) != 1).any(axis=0)
    warn(table, is_led & scaled, "its gas sink sets its output, so 'scaling' is ignored")
    return set_mw


def _fixed_mw(net: Any, table: Table, bus_kv: Array) -> Array:
    if table.name == "shunt":
        rated_kv = table.number("vn_kv", bus_kv)
        table.refuse(rated_kv <= 0, "vn_kv", "is not positive", "Enter the rated voltage")
        return _shunt_mw(net, table) * (bus_kv / rated_kv) ** 2
    if table.name in ("ward", "xward"):
        return table.series("ps_mw") + table.series("pz_mw")
    if table.name == "motor":
        percent = table.series("efficiency_percent", 100.0)
        table.refuse(percent <= 0, "efficiency_percent", "is not positive", "Enter up to 100")
        shaft_mw = table.series("pn_mech_mw") * table.series("loading_percent") / 100
        return shaft_mw * _scaling(table) * 100 / percent
    return sum(table.series(f"p_{phase}_mw") for phase in "abc") * _scaling(table)


def _shunt_mw(net: Any, table: Table) -> Array:
    """At rated voltage, from `p_mw` for each step or from the shunt's characteristic."""
    step, running = table.series("step"), table.needed
    tabled = table.flag("step_dependency_table", False)
    table.needed = running & ~tabled
    p_mw = table.series("p_mw") * step
    table.needed = running & tabled
    curves = net.get("shunt_characteristic_table")
    for row in np.flatnonzero(table.needed):
        p_mw[:, row] = np.nan
        if curves is not None:
            label = table.number("id_characteristic_table")[row]
            curve = curves[curves["id_characteristic"] == label].sort_values("step")
            if len(curve):
                steps, values = curve[["step", "p_mw"]].to_numpy(float).T
                p_mw[:, row] = np.interp(step[:, row], steps, values, np.nan, np.nan)
    what = "is not in shunt_characteristic_table"
    table.refuse(np.isnan(p_mw), "step", what, "Add it there, or clear 'step_dependency_table'")
    return p_mw


def _read_dcline(group: Group) -> None:
    """p is the power that enters at the from-bus, so it is negative on a reversed line."""
    table = group.table
    forward = table.number("p_mw") > 0
    percent, loss_mw = table.number("loss_percent", 0.0), table.series("loss_mw", 0.0)
    for column, loss in (("loss_percent", percent), ("loss_mw", loss_mw)):
        bad = (loss < 0) | np.isinf(loss)
        table.refuse(bad, column, "is negative or infinite", "Enter zero or more")
    max_mw = table.series("max_p_mw", np.inf)
    table.ordered(np.where(group.on, loss_mw, -np.inf), max_mw, "loss_mw", "max_p_mw")
    kept = 1 / (1 + percent / 100)
    group.dispatchable[:] = True
    group.min_mw = np.where(forward, loss_mw, (loss_mw - max_mw) * kept)
    group.max_mw = np.where(forward, max_mw, 0.0)
    group.far_gain = np.where(forward, kept, 1 / kept)
    group.far_loss_mw = np.where(forward, loss_mw * kept, loss_mw)


def _read_shedding(group: Group, default_per_mwh: float) -> None:
    table = group.table
    group.sheddable = ~group.dispatchable
    group.shed_cost_per_mwh[:] = default_per_mwh
    if table.name == "load":
        cost = group.shed_cost_per_mwh = table.series("shed_cost_per_mwh", default_per_mwh)
        bad = (cost < 0) | np.isinf(cost)
        table.refuse(bad, "shed_cost_per_mwh", "is negative or infinite", "Enter a price")


def _scaling(table: Table) -> Array:
    scaling = table.series("scaling", 1.0)
    table.refuse(np.isinf(scaling), "scaling", "is not finite", "Enter a factor")
    return scaling


def warn(table: Table, rows: Array, text: str) -> None:
    if (rows := rows & table.needed).any():
        logger.warning("%s, %s: %s.", table.name, name_rows(table.index[rows]), text)
