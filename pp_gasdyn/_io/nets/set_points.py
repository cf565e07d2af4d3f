"""Reads the nets for a simulation: the set points, and apart from them the limits."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes, name_rows
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.setting import Setting, gas_alone
from pp_gasdyn._data.system import Elements, GasSystem, System

from .gas_columns import MAX_FLOW, MIN_FLOW, Group, controllable
from .system import Nets, profiles_of, read_system
from .table import Table

_RATIOS = ("min_pressure_ratio", "max_pressure_ratio")


class GasTables:
    """Columns of the gas net, laid out like the groups of its system."""

    def __init__(self, nets: Nets, options: Options, gas: GasSystem) -> None:
        self._net, self._window = nets.gas, gas.window
        self.profiles_of = profiles_of(nets, options, Mistakes())[0]

    def table(self, name: str) -> Table:
        return Table(self._net, name, self._window, self.profiles_of, Mistakes())

    def spread(self, group: Elements, table: Table, values: Array) -> Array:
        """(T, group) from (T, table); NaN for the group's elements of other tables."""
        mine, spread = group.table == table.name, np.full((len(values), len(group)), np.nan)
        spread[:, mine] = values[:, table.frame.index.get_indexer(group.index[mine])]
        return spread

    def narrowed(
        self, group: Group, table: Table, applies: Array, columns: dict[str, str], unit: float = 1.0
    ) -> Group:
        """The group with each field min_* or max_* narrowed to a column, where it `applies`."""
        applies, changes = applies & table.flags("in_service", True), {}
        for field, column in columns.items():
            given = np.where(applies, table.series(column, np.nan), np.nan)
            tighter = np.fmax if field.startswith("min") else np.fmin
            changes[field] = tighter(getattr(group, field), unit * self.spread(group, table, given))
        return replace(group, **changes)


def read_setting(nets: Nets, options: Options) -> tuple[Setting, GasTables]:
    system = read_system(_undispatched(nets), options, controls=False)
    gas, unit_mw = system.gas, _set_points_mw(system)
    tables = GasTables(nets, options, gas)
    grids = tables.table("ext_grid")
    holding = tables.spread(gas.supplies, grids, grids.flags("in_service", True)) == 1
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


def with_limits(system: System, tables: GasTables) -> System:
    """The reader puts a set point in the place of its limits; this brings them back."""
    gas, flows = system.gas, {"min_kg_per_s": MIN_FLOW, "max_kg_per_s": MAX_FLOW}
    source, storage, compressor, meter, regulator = map(
        tables.table, ("source", "mass_storage", "compressor", "flow_control", "press_control")
    )
    metering = controllable(meter) & meter.flags("control_active", True)
    regulating = regulator.flag("controllable", False) & regulator.flags("control_active", True)
    links = tables.narrowed(gas.links, meter, metering, flows)
    links = tables.narrowed(links, regulator, regulating, {"max_kg_per_s": MAX_FLOW})
    drops = {"min_drop_pa": "min_dp_bar", "max_drop_pa": "max_dp_bar"}
    ratios = dict(zip(("min_ratio", "max_ratio"), _RATIOS, strict=True))
    least, most = (
        tables.spread(gas.stores, storage, storage.number(column, default)[None])[0]
        for column, default in (("min_m_stored_kg", 0.0), ("max_m_stored_kg", np.inf))
    )
    stores = replace(gas.stores, min_kg=least, max_kg=most)
    gas = replace(
        _with_pressure_limits(gas, tables),
        supplies=tables.narrowed(gas.supplies, source, controllable(source), flows),
        stores=tables.narrowed(stores, storage, controllable(storage), flows),
        links=tables.narrowed(links, regulator, regulating, drops, PA_PER_BAR),
        compressors=tables.narrowed(
            gas.compressors, compressor, controllable(compressor, _RATIOS), ratios
        ),
    )
    return replace(system, gas=gas)


def _with_pressure_limits(gas: GasSystem, tables: GasTables) -> GasSystem:
    nodes, junction = gas.nodes, tables.table("junction")
    low, high = (
        nodes.ambient_pa + PA_PER_BAR * tables.spread(nodes, junction, junction.series(c, np.nan))
        for c in ("min_p_bar", "max_p_bar")
    )
    limits = {"min_pa": np.fmax(nodes.min_pa, low), "max_pa": np.fmin(nodes.max_pa, high)}
    return replace(gas, nodes=replace(nodes, **limits))
