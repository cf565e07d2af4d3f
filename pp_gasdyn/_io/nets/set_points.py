"""Reads the nets for a simulation, with every control at its set point."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes, name_rows
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.committed import at_set_points, with_commitment
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Run, Start
from pp_gasdyn._data.setting import Regulation, Setting, gas_alone
from pp_gasdyn._data.state import match
from pp_gasdyn._data.system import GasSystem, System

from .gas.control import SET_P
from .gas.topology import pressure_levels
from .system import Nets, profiles_of, read_system
from .table import Table

logger = logging.getLogger(__name__)

Tables = Callable[[str], Table]  # the gas net's table of that name


def read_setting(nets: Nets, options: Options) -> tuple[Setting, Tables]:
    system = read_system(_undispatched(nets), options, controls=False)
    system = at_set_points(_as_left_by(options.initial, system))
    gas, unit_mw = system.gas, _set_points_mw(system)
    profiles = profiles_of(nets, options, Mistakes())[0]
    tables = partial(Table, nets.gas, window=gas.window, profiles=profiles)
    grids = tables("ext_grid")
    holding = grids.spread(gas.supplies, grids.flags("in_service", True)) == 1
    regulation = _regulation(gas, tables) if options.limits == "enforce" else None
    return Setting(gas_alone(gas, system.converters), holding, unit_mw, regulation), tables


def _as_left_by(initial: str | Start | Run, system: System) -> System:
    """An earlier plan knows better than `initial_h` whether the first step is a start."""
    if isinstance(initial, str) or system.power is None:
        return system
    commitment = system.power.commitment
    if initial.system.power is None:
        if len(commitment) and system.power.fuels.start_kg.any():
            logger.warning(
                "The result given as `initial` does not say which plants were on, so column "
                "'initial_h' decides whether they draw start fuel in the first step. Set it for "
                "this run's start."
            )
        return system
    found = match(initial.system.power.units, commitment)
    on_s = np.append(initial.start_for(system.gas.window).state.on_s, np.nan)[found]
    return with_commitment(system, initial_s=np.where(np.isnan(on_s), commitment.initial_s, on_s))


def _regulation(gas: GasSystem, tables: Tables) -> Regulation:
    links, table = gas.links, tables("press_control")
    held = table.positions("controlled_junction", tables("junction"))
    node = np.nan_to_num(table.spread(links, held[None])[0]).astype(int)
    set_bar = table.spread(links, table.series(SET_P, np.nan))
    set_pa = gas.nodes.ambient_pa[node] + PA_PER_BAR * set_bar
    level = pressure_levels(gas.nodes, gas.pipes, links)
    upstream = (level[node] == level[links.from_node]) & (level[node] != level[links.to_node])
    side = np.where(upstream | (node == links.from_node), -1.0, 1.0)
    return Regulation(node, side, np.where(links.closed | links.bypassed, np.nan, set_pa))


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
