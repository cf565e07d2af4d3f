"""Refuses set points that are missing, or at odds with each other or with a limit.

Which of them a run needs depends on what it may choose, so this follows the reading.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._data.ranges import held_pa, ratio_range
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.switches import in_mode
from pp_gasdyn._data.system import ACTIVE, Controlled, GasSystem, Stations

from .compressors import RATIOS

_SAME_PA = 1e-4
_SET_P, _SET_FLOW = "controlled_p_bar", "controlled_mdot_kg_per_s"
_MISSING = ("is missing or not finite", "Enter a value or set a profile")
_NOT_POSITIVE = ("is not positive", "Enter a value above zero")
_ONE_OF_TWO = "Correct one of the two"


@dataclass(frozen=True)
class _Refuse:
    mistakes: Mistakes

    def __call__(self, group: Controlled, bad: Array, column: str, what: str, remedy: str) -> None:
        """`bad` has the shape (n,) or (T, n)."""
        rows = np.atleast_2d(bad).any(axis=0)
        for table in dict.fromkeys(group.table[rows]):
            index = group.index[rows & (group.table == table)]
            self.mistakes.add_cells(table, index, column, what, remedy)


def refuse_set_points(gas: GasSystem, driven: Array, mistakes: Mistakes) -> None:
    """What no run can do with. `driven` marks the compressors that have a drive."""
    refuse, links, units = _Refuse(mistakes), gas.links, gas.compressors
    lost = _uses(links, Holds.PRESSURE) & (links.set_points.node < 0)
    if not mistakes.lines:  # the reader has named those that every run needs
        refuse(links, lost, "controlled_junction", "no such junction", "Enter a junction's index")
    for group, quantity, column in (
        (gas.supplies, Holds.PRESSURE, "p_bar"),
        (gas.supplies, Holds.FLOW, "mdot_kg_per_s"),
        (gas.stores, Holds.FLOW, "mdot_kg_per_s"),
        (links, Holds.PRESSURE, _SET_P),
        (links, Holds.FLOW, _SET_FLOW),
        (units, Holds.RATIO, "pressure_ratio"),
        (units, Holds.INLET_PRESSURE, _SET_P),
        (units, Holds.OUTLET_PRESSURE, _SET_P),
        (units, Holds.FLOW, _SET_FLOW),
    ):
        used, value = _uses(group, quantity), group.set_points.value
        refuse(group, used & ~np.isfinite(value), column, *_MISSING)
        if column.endswith("p_bar"):
            placed = (group.set_points.node >= 0) | (quantity != Holds.PRESSURE)
            vacuum = used & placed & (value <= 0)
            refuse(group, vacuum, column, "is below a vacuum", "Enter the gauge pressure in bar")
    negative = _uses(units, Holds.FLOW) & (units.set_points.value < 0)
    refuse(units, negative, _SET_FLOW, "is negative", "Enter zero or more")
    _refuse_ratios(gas, driven, refuse)
    with np.errstate(invalid="ignore"):  # an infinite set point has been refused already
        differs = abs(links.set_points.held(Holds.PRESSURE) - _at_own_node(links, held_pa(gas)))
    refuse(
        links,
        links.active & ~links.switchable & (differs > _SAME_PA),
        _SET_P,
        "another element holds the same junction at a different pressure",
        "Give both one pressure, or make one of them controllable",
    )


def _refuse_ratios(gas: GasSystem, driven: Array, refuse: _Refuse) -> None:
    units = in_mode(gas.compressors, ACTIVE, gas.compressors.switchable)
    free, own = units.controllable, _uses(units, Holds.RATIO)
    refuse(
        units, np.isinf(units.max_ratio) & free, RATIOS[1], "is infinite", "Enter a finite value"
    )
    rated = units.active & free & np.isnan(units.max_ratio)
    refuse(units, rated & ~np.isfinite(units.rated_ratio), "pressure_ratio", *_MISSING)
    refuse(units, (rated | own) & (units.rated_ratio <= 0), "pressure_ratio", *_NOT_POSITIVE)
    low, high = ratio_range(units)
    refuse(units, ~own & (low > high), RATIOS[0], f"is above '{RATIOS[1]}'", _ONE_OF_TWO)
    refuse(
        units,
        (np.where(own, units.rated_ratio, low) < 1) & (driven | (units.cost_per_mwh != 0)),
        "pressure_ratio",
        "can fall below 1, where the drive would gain energy",
        "Keep the ratio at 1 or more, and reduce pressure with a press_control",
    )


def refuse_broken_limits(gas: GasSystem, mistakes: Mistakes) -> None:
    """For an optimisation. A simulation reports such a limit, or lets the set point give way."""
    refuse, links, units = _Refuse(mistakes), gas.links, gas.compressors
    p_pa = held_pa(gas)
    outside = (p_pa < gas.nodes.min_pa - _SAME_PA) | (p_pa > gas.nodes.max_pa + _SAME_PA)
    for group, column, fixed in ((gas.supplies, "p_bar", True), (links, _SET_P, ~links.switchable)):
        refuse(
            group,
            _uses(group, Holds.PRESSURE) & fixed & (_at_own_node(group, outside) == 1),
            column,
            "lies outside its junction's 'min_p_bar' and 'max_p_bar'",
            "Change the pressure or the limits, or set 'controllable' to True",
        )
    switched = _uses(links, Holds.PRESSURE) & links.switchable
    refuse(
        links,
        switched & (links.set_points.node != links.to_node),
        "controlled_junction",
        "is not the outlet, which is all that a switchable regulator can hold",
        "Enter its to_junction, or make it controllable or not switchable",
    )
    above = switched & (links.set_points.value > links.max_outlet_pa)
    refuse(links, above, _SET_P, "is above 'max_outlet_p_bar'", _ONE_OF_TWO)
    for quantity, low, high, column, limits in (
        (Holds.OUTLET_PRESSURE, 0.0, units.max_outlet_pa, _SET_P, "'max_outlet_p_bar'"),
        (Holds.INLET_PRESSURE, units.min_inlet_pa, np.inf, _SET_P, "'min_inlet_p_bar'"),
        (Holds.FLOW, units.min_kg_per_s, units.max_kg_per_s, _SET_FLOW, "the flow limits"),
    ):
        value = units.set_points.value
        beyond = _uses(units, quantity) & ((value < low) | (value > high))
        refuse(units, beyond, column, f"lies beyond {limits}", _ONE_OF_TWO)
    _refuse_inventories(gas, refuse)


def _refuse_inventories(gas: GasSystem, refuse: _Refuse) -> None:
    stores, inventory = gas.stores, "'min_m_stored_kg' and 'max_m_stored_kg'"
    charge = np.nan_to_num(stores.set_points.held(Holds.FLOW), posinf=0.0, neginf=0.0)
    stored_kg = stores.initial_kg + gas.window.dt_s * np.cumsum(charge, axis=0)
    margin_kg = 1e-9 * (1 + abs(stored_kg).max(axis=0) + abs(stores.initial_kg))
    leaves = (stored_kg < stores.min_kg - margin_kg) | (stored_kg > stores.max_kg + margin_kg)
    outside = (stores.initial_kg < stores.min_kg) | (stores.initial_kg > stores.max_kg)
    refuse(stores, outside, "init_m_stored_kg", f"lies outside {inventory}", "Correct one")
    refuse(
        stores,
        leaves & ~outside,
        "mdot_kg_per_s",
        f"takes the inventory outside {inventory} within the window",
        "Change the rate, the limits or 'init_m_stored_kg', or set 'controllable' to True",
    )


def _uses(group: Controlled, quantity: Holds) -> Array:
    """(T, n) where the run may need this kind of set point."""
    runs = group.active | group.switchable if isinstance(group, Stations) else True
    return np.asarray((group.set_points.holds == quantity) & ~group.controllable & runs)


def _at_own_node(group: Controlled, of_nodes: Array) -> Array:
    padded = np.pad(1.0 * of_nodes, ((0, 0), (0, 1)), constant_values=np.nan)  # for node -1
    return padded[:, group.set_points.node]
