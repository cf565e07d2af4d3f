"""Reads the nets for a simulation: the set points, and apart from them the limits."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes, name_rows
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.setting import Setting, gas_alone
from pp_gasdyn._data.system import GasSystem, System

from .groups import Group
from .system import Nets, profiles_of, read_system
from .table import MAX_FLOW, MIN_FLOW, Table

_RATIOS = ("min_pressure_ratio", "max_pressure_ratio")


Tables = Callable[[str], Table]  # the gas net's table of that name


def read_setting(nets: Nets, options: Options) -> tuple[Setting, Tables]:
    system = read_system(_undispatched(nets), options, controls=False)
    gas, unit_mw = system.gas, _set_points_mw(system)
    profiles = profiles_of(nets, options, Mistakes())[0]
    tables = partial(Table, nets.gas, window=gas.window, profiles=profiles)
    grids = tables("ext_grid")
    holding = grids.spread(gas.supplies, grids.flags("in_service", True)) == 1
    return Setting(gas_alone(gas, system.converters), holding, unit_mw), tables


def _undispatched(nets: Nets) -> Nets:
    """Shallow copies in which every power unit follows its `p_mw`."""
    if nets.power is None:
        return nets
    power, multinet = copy.copy(nets.power), copy.copy(nets.multinet)
    for name in ("gen", "sgen", "load", "storage"):
        power[name] = power[name].assign(controllable=False)
    if multinet is not None:
        held = multinet["nets"].items()
        multinet["nets"] = {name: power if net is nets.power else net for name, net in held}
    return Nets(nets.gas, power, multinet)


def _set_points_mw(system: System) -> Array:
    if system.power is None:
        return np.zeros((system.gas.window.steps, 0))
    units, converters = system.power.units, system.converters
    slack = (units.table[converters.unit] == "ext_grid") & converters.on.any(axis=0)
    if slack.any():
        raise InputError(
            f"gas_unit, {name_rows(converters.index[slack])}, column 'et': an ext_grid has no set "
            "point, and a simulation runs no power flow. Couple a gen or an sgen, or use "
            "run_transient_ogf."
        )
    return np.where(units.table == "ext_grid", 0.0, units.max_mw)


def with_limits(system: System, tables: Tables) -> System:
    """The reader puts a set point in the place of its limits; this brings them back."""
    gas, flows = system.gas, {"min_kg_per_s": MIN_FLOW, "max_kg_per_s": MAX_FLOW}
    source, storage, compressor, meter, regulator = map(
        tables, ("source", "mass_storage", "compressor", "flow_control", "press_control")
    )
    metering = meter.controllable() & meter.flags("control_active", True)
    regulating = regulator.flag("controllable", False) & regulator.flags("control_active", True)
    links = _narrowed(gas.links, meter, metering, flows)
    links = _narrowed(links, regulator, regulating, {"max_kg_per_s": MAX_FLOW})
    drops = {"min_drop_pa": "min_dp_bar", "max_drop_pa": "max_dp_bar"}
    ratios = dict(zip(("min_ratio", "max_ratio"), _RATIOS, strict=True))
    least, most = (
        storage.spread(gas.stores, storage.number(column, default)[None])[0]
        for column, default in (("min_m_stored_kg", 0.0), ("max_m_stored_kg", np.inf))
    )
    stores = replace(gas.stores, min_kg=least, max_kg=most)
    gas = replace(
        _with_pressure_limits(gas, tables),
        supplies=_narrowed(gas.supplies, source, source.controllable(), flows),
        stores=_narrowed(stores, storage, storage.controllable(), flows),
        links=_narrowed(links, regulator, regulating, drops, PA_PER_BAR),
        compressors=_narrowed(
            gas.compressors, compressor, compressor.controllable(_RATIOS), ratios
        ),
    )
    return replace(system, gas=gas)


def _with_pressure_limits(gas: GasSystem, tables: Tables) -> GasSystem:
    nodes, junction = gas.nodes, tables("junction")
    low, high = (
        nodes.ambient_pa + PA_PER_BAR * junction.spread(nodes, junction.series(c, np.nan))
        for c in ("min_p_bar", "max_p_bar")
    )
    limits = {"min_pa": np.fmax(nodes.min_pa, low), "max_pa": np.fmin(nodes.max_pa, high)}
    return replace(gas, nodes=replace(nodes, **limits))


def _narrowed(
    group: Group, table: Table, applies: Array, columns: dict[str, str], unit: float = 1.0
) -> Group:
    """The group with each field min_* or max_* narrowed to a column, where it `applies`."""
    applies, changes = applies & table.flags("in_service", True), {}
    for field, column in columns.items():
        given = np.where(applies, table.series(column, np.nan), np.nan)
        tighter = np.fmax if field.startswith("min") else np.fmin
        changes[field] = tighter(getattr(group, field), unit * table.spread(group, given))
    return replace(group, **changes)
