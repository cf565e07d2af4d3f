"""Reads a pandapower net into a `PowerSystem`, with the meaning that rundcopp gives it."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import Mistakes, name_rows
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.commitment import Fuels
from pp_gasdyn._data.system import Batteries, Kinks, PowerSystem, Units, Window
from pp_gasdyn._io.nets.coupling.read import Couplings
from pp_gasdyn._io.nets.table import Table

from .branches import read_wiring
from .commitment import commitment_of, read_rules
from .costs import price_generation, read_costs
from .topology import Topology, connect
from .units import UNIT_TABLES, Group, read_batteries, read_groups

if TYPE_CHECKING:
    from pp_gasdyn._io.nets.profiles.read import Profiles

logger = logging.getLogger(__name__)

_GRID_TABLES = ("bus", "line", "trafo", "trafo3w", "impedance", "switch")
_COST_TABLES = ("poly_cost", "pwl_cost")
# Static compensators (svc, ssc) move no active power, so a DC dispatch can pass over them.
_NOT_MODELLED = {
    "tcsc": "an impedance",
    "vsc": "a dcline",
    "b2b_vsc": "a dcline",
    "bi_vsc": "a dcline",
    "line_dc": "a dcline",
    "load_dc": "a load",
    "source_dc": "an sgen",
}


def read_power(
    net: Any,
    window: Window,
    profiles: Profiles,
    mistakes: Mistakes,
    *,
    shed_cost_per_mwh: float,
    couplings: Couplings,
    decision_s: float = S_PER_H,
    continued: bool = False,
) -> PowerSystem:
    """Raises all of `mistakes` if this net adds any.

    Narrows `on` of each plant in `couplings` to the steps in which its unit runs.
    """
    found = Mistakes()
    names = (*_GRID_TABLES, *UNIT_TABLES, *_COST_TABLES, *_NOT_MODELLED)
    tables = {name: Table(net, name, window, profiles, found) for name in names}
    _stop_on(found, mistakes)

    _refuse_unmodelled(tables)
    wiring = read_wiring(net, tables)
    groups = read_groups(net, tables, wiring, shed_cost_per_mwh, couplings)
    energy = read_batteries(groups.get("storage"))
    rules = read_rules(groups, decision_s, continued)
    read_costs(tables, groups)
    if not any(len(tables[name]) for name in _COST_TABLES) and not couplings.burn_gas:
        price_generation(groups)
    slacks = _slacks(groups, found)
    for name in (*_GRID_TABLES, *UNIT_TABLES, *_COST_TABLES):
        tables[name].refuse_near_misses()
    _stop_on(found, mistakes)

    topology = connect(wiring, slacks)
    _warn_of_dead_islands(groups, topology, tables["bus"].index)
    units = _units(groups, topology)
    for plant in couplings.plants:
        group = groups[plant.et]
        row = group.table.frame.index.get_loc(plant.element)
        plant.on &= group.on[:, row] & topology.live(group.bus[row])
    return PowerSystem(
        window=window,
        buses=topology.buses,
        lines=topology.lines,
        units=units,
        kinks=_kinks(groups, units),
        batteries=_batteries(energy, units),
        commitment=commitment_of(groups, rules, units, window, decision_s),
        fuels=Fuels.plain(window.steps, 0),
        reserve_mw=np.zeros((window.steps, 1)),
        bus_index=tables["bus"].index,
        bus_node=topology.bus_node,
    )


def _stop_on(found: Mistakes, mistakes: Mistakes) -> None:
    for line in found.lines:
        mistakes.add(f"power net, {line}")
    if found.lines:
        mistakes.raise_any()


def _refuse_unmodelled(tables: dict[str, Table]) -> None:
    for name, stand_in in _NOT_MODELLED.items():
        table = tables[name]
        if len(table):
            remedy = f"Replace it with {stand_in}, or take it out of service"
            on = table.flag("in_service", True)
            table.refuse(on, "in_service", f"a {name} is not modelled", remedy)


def _slacks(groups: dict[str, Group], found: Mistakes) -> dict[int, float]:
    """The angle at each bus that can be its island's reference."""
    # If profiles take every slack out for the whole run, the grid stays live, as for some steps.
    slacks = _slacks_among(groups, lambda group: group.on.any(axis=0)) or _slacks_among(
        groups, lambda group: group.installed
    )
    if not slacks:
        found.add("ext_grid: no slack is in service. Add an ext_grid, or set 'slack' on a gen.")
    return slacks


def _slacks_among(groups: dict[str, Group], runs: Callable[[Group], Array]) -> dict[int, float]:
    slacks: dict[int, float] = {}
    if gens := groups.get("gen"):
        chosen = gens.table.flag("slack", False) & runs(gens)
        slacks.update(dict.fromkeys(gens.bus[chosen].tolist(), 0.0))
    if grids := groups.get("ext_grid"):
        chosen = runs(grids)
        angle_rad = np.radians(grids.table.number("va_degree", 0.0))
        grids.table.refuse(np.isinf(angle_rad), "va_degree", "is not finite", "Enter an angle")
        slacks.update(zip(grids.bus[chosen].tolist(), angle_rad[chosen], strict=True))
    return slacks


def _warn_of_dead_islands(groups: dict[str, Group], topology: Topology, labels: Array) -> None:
    cut_off = [
        f"{name} {name_rows(group.table.index[rows])}"
        for name, group in groups.items()
        if (rows := (group.on & ~_live(group, topology)).any(axis=0)).any()
    ]
    if cut_off:
        logger.warning(
            "No ext_grid or slack gen reaches bus %s%s. These are off, and their load is shed: %s.",
            name_rows(labels[~topology.live(np.arange(len(labels))).all(axis=0)]),
            "" if topology.buses.live.all() else " while branches are out",
            "; ".join(cut_off),
        )


def _energised(group: Group, topology: Topology) -> Array:
    node = topology.bus_node
    return (node[group.bus] >= 0) & ((group.far_bus < 0) | (node[group.far_bus] >= 0))


def _live(group: Group, topology: Topology) -> Array:
    """(T, n)."""
    return topology.live(group.bus) & ((group.far_bus < 0) | topology.live(group.far_bus))


def _units(groups: dict[str, Group], topology: Topology) -> Units:
    parts = defaultdict(list)
    for group in groups.values():
        for field, values in _unit_fields(group, topology).items():
            parts[field].append(values)
    return Units(**{field: np.concatenate(values, axis=-1) for field, values in parts.items()})


def _unit_fields(group: Group, topology: Topology) -> dict[str, Array]:
    energised = _energised(group, topology)
    on = group.on & _live(group, topology)
    was_on = np.vstack([on[:1], on[:-1]])
    demand_mw = np.where(group.on & group.sheddable, np.maximum(group.max_mw, 0.0), 0.0)
    has_far_end = energised & (group.far_bus >= 0)
    return {
        "table": np.full(len(group.table), group.table.name, object),
        "index": group.table.index.astype(np.int64),
        "node": np.where(energised, topology.bus_node[group.bus], -1),
        "sign": np.full(len(group.table), group.sign),
        "controllable": group.dispatchable,
        "on": on,
        "min_mw": np.where(on & (demand_mw == 0), group.min_mw, 0.0),
        "max_mw": np.where(on, group.max_mw, 0.0),
        "demand_mw": demand_mw,
        "shed_cost_per_mwh": np.where(demand_mw > 0, group.shed_cost_per_mwh, 0.0),
        "cost_per_h": np.where(on, group.costs[0], 0.0),
        "cost_per_mwh": np.where(on, group.costs[1], 0.0),
        "cost_per_h_per_mw2": np.where(on, group.costs[2], 0.0),
        "ramp_mw_per_s": np.where(on & was_on, group.ramp_mw_per_s, np.inf),
        "max_reserve_mw": np.where(on, group.max_reserve_mw, 0.0),
        "initial_mw": group.initial_mw,
        "initial_s": group.initial_s,
        "far_node": np.where(has_far_end, topology.bus_node[group.far_bus], -1),
        "far_gain": np.where(has_far_end, group.far_gain, 0.0),
        "far_loss_mw": np.where(on, group.far_loss_mw, 0.0),
    }


def _kinks(groups: dict[str, Group], units: Units) -> Kinks:
    rows, start = [], 0
    for group in groups.values():
        rows += [(start + row, at_mw, extra) for row, at_mw, extra in group.kinks]
        start += len(group.table)
    unit, at_mw, extra = np.array(rows, float).reshape(-1, 3).T
    unit = unit.astype(int)
    kept = units.node[unit] >= 0
    return Kinks(unit[kept], at_mw[kept], extra[kept])


def _batteries(energy: tuple[Array, Array], units: Units) -> Batteries:
    rows, (initial_mwh, min_mwh, max_mwh, *efficiencies) = energy
    unit = np.flatnonzero(units.table == "storage")[rows]
    return Batteries(
        table=units.table[unit],
        index=units.index[unit],
        unit=unit,
        initial_mwh=initial_mwh,
        min_mwh=min_mwh,
        max_mwh=max_mwh,
        charge_efficiency=efficiencies[0],
        discharge_efficiency=efficiencies[1],
        charging=units.max_mw[:, unit] > 0,
    )
