"""The limits of a simulation. The reader puts a set point in their place; this brings them back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.setting import Setting
from pp_gasdyn._data.system import Compressors, GasSystem, Links, Nodes, Stores, System

from .gas.control import ANY_RATIO, RATIOS
from .gas.groups import Group
from .set_points import Tables
from .table import MAX_FLOW, MIN_FLOW, Table

_FLOWS = {"min_kg_per_s": MIN_FLOW, "max_kg_per_s": MAX_FLOW}
_DROPS = {"min_drop_pa": "min_dp_bar", "max_drop_pa": "max_dp_bar"}
_ANY_FLOW = {"min_kg_per_s": -np.inf, "max_kg_per_s": np.inf}


def limits_of(setting: Setting, tables: Tables) -> System:
    """The system by which the check judges.

    If set points give way, it has the limits alone, those of every element. Otherwise it has the
    set points too, and of the other limits those that the optimiser would obey.
    """
    every = setting.gives_way
    gas = _without_set_points(setting.system.gas) if every else setting.system.gas
    source = tables("source")
    gas = replace(
        gas,
        nodes=_node_limits(gas.nodes, tables("junction")),
        supplies=_narrowed(gas.supplies, source, source.controllable() | every, _FLOWS),
        stores=_store_limits(gas.stores, tables("mass_storage"), every),
        links=_link_limits(gas.links, tables("flow_control"), tables("press_control"), every),
        compressors=_compressor_limits(gas.compressors, tables("compressor"), gas.nodes, every),
    )
    return replace(setting.system, gas=gas)


def _without_set_points(gas: GasSystem) -> GasSystem:
    links, units = gas.links, gas.compressors
    controlling = (links.min_drop_pa < links.max_drop_pa) & ~links.closed
    links = _filled(links, controlling & (links.table == "flow_control"), **_ANY_FLOW)
    regulating = controlling & (links.table == "press_control")
    links = _filled(links, regulating, min_kg_per_s=0.0, min_drop_pa=0.0)
    ranges: dict[str, Any] = {"min_inlet_pa": 0.0, "max_inlet_pa": np.inf, "min_outlet_pa": 0.0}
    ranges |= {"max_outlet_pa": np.inf, "min_kg_per_s": 0.0, "max_kg_per_s": np.inf}
    ranges |= {"min_ratio": np.minimum(units.min_ratio, 1.0), "max_ratio": ANY_RATIO}
    return replace(
        gas,
        nodes=_filled(gas.nodes, True, held_pa=np.nan),
        supplies=_filled(gas.supplies, gas.supplies.table == "source", **_ANY_FLOW),
        stores=_filled(gas.stores, True, **_ANY_FLOW),
        links=links,
        compressors=_filled(units, units.active, **ranges),
    )


def _filled(group: Group, where: Any, **values: Any) -> Group:
    return replace(group, **{n: np.where(where, v, getattr(group, n)) for n, v in values.items()})


def _node_limits(nodes: Nodes, table: Table) -> Nodes:
    columns = {"min_pa": "min_p_bar", "max_pa": "max_p_bar"}
    return _narrowed(nodes, table, True, columns, PA_PER_BAR, nodes.ambient_pa)


def _store_limits(stores: Stores, table: Table, every: bool) -> Stores:
    least, most = (
        table.spread(stores, table.number(column, default)[None])[0]
        for column, default in (("min_m_stored_kg", 0.0), ("max_m_stored_kg", np.inf))
    )
    stores = replace(stores, min_kg=least, max_kg=most)
    return _narrowed(stores, table, table.controllable() | every, _FLOWS)


def _link_limits(links: Links, meter: Table, regulator: Table, every: bool) -> Links:
    metering = (meter.controllable() | every) & meter.flags("control_active", True)
    regulating = regulator.flag("controllable", False) | every
    regulating = regulating & regulator.flags("control_active", True)
    links = _narrowed(links, meter, metering, _FLOWS)
    links = _narrowed(links, regulator, regulating, _FLOWS)
    return _narrowed(links, regulator, regulating, _DROPS, PA_PER_BAR)


def _compressor_limits(units: Compressors, table: Table, nodes: Nodes, every: bool) -> Compressors:
    active = ~table.flags("bypassed", False)
    ratios = dict(zip(("min_ratio", "max_ratio"), RATIOS, strict=True))
    units = _narrowed(units, table, active & (table.controllable(RATIOS) | every), ratios)
    units = _narrowed(units, table, active, _FLOWS)
    for field, column, node in (
        ("min_inlet_pa", "min_inlet_p_bar", units.from_node),
        ("max_outlet_pa", "max_outlet_p_bar", units.to_node),
    ):
        units = _narrowed(units, table, active, {field: column}, PA_PER_BAR, nodes.ambient_pa[node])
    return units


def _narrowed(
    group: Group,
    table: Table,
    applies: Any,
    columns: dict[str, str],
    unit: float = 1.0,
    zero: Array | float = 0.0,
) -> Group:
    """The group with each field min_* or max_* narrowed to a column, where it `applies`."""
    if table.name != "junction":
        applies = applies & table.flags("in_service", True)
    changes = {}
    for field, column in columns.items():
        given = table.spread(group, np.where(applies, table.series(column, np.nan), np.nan))
        tighter = np.fmax if field.startswith("min") else np.fmin
        changes[field] = tighter(getattr(group, field), zero + unit * given)
    return replace(group, **changes)
