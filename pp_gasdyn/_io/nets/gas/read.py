"""Reads a pandapipes net into a `GasSystem`."""

from __future__ import annotations

import logging
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import name_time, with_dates
from pp_gasdyn._base.errors import InfeasibleError, Mistakes, name_rows
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.system import GasSystem, Nodes, Sinks, Window
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.table import Table

from . import nodes as gas_nodes
from . import topology as gas_topology
from .branches import read_pipes, with_lapsed_limits
from .compressors import read_compressors
from .groups import join, take
from .links import read_flow_controls, read_pressure_controls, read_valves
from .switch_groups import read_groups, with_groups
from .switches import SWITCHED, read_switching, with_switches

logger = logging.getLogger(__name__)

FRICTION_MODELS = ("nikuradse", "colebrook", "swamee-jain")
_TABLES = (
    *("junction", "pipe", "valve", "compressor", "press_control", "flow_control"),
    *("ext_grid", "source", "sink", "mass_storage", "switch_group"),
)
_HEAT = "Heat is not modelled: replace it with a pipe or a valve, or set it to False"
_CIRCULATION = "Replace it with an ext_grid or a compressor, or set it to False"
_REFUSED = {
    "pump": "Replace it with a compressor or a press_control, or set it to False",
    "heat_exchanger": _HEAT,
    "heat_consumer": _HEAT,
    "circ_pump_mass": _CIRCULATION,
    "circ_pump_pressure": _CIRCULATION,
}


def read_gas(
    net: Any,
    window: Window,
    profiles: Profiles,
    mistakes: Mistakes,
    *,
    sound_speed_m_per_s: float | None = None,
    friction_model: str | None = None,
    controls: bool = True,
    gives_way: bool = False,
    filled: Collection[int] = frozenset(),
    ignored_sinks: Collection[int] = frozenset(),
    ignored_sources: Collection[int] = frozenset(),
) -> GasSystem:
    """Read the net, and raise all of `mistakes` if it adds any.

    Without `controls`, everything controllable sits at its set point. If it `gives_way`, every
    sink can be cut, and regulators may ask for different pressures at one junction. `filled` holds
    the junctions whose starting pressure is known from elsewhere. Ignored rows are left out.
    """
    own, earlier = Mistakes(), len(mistakes.lines)
    fluid = _read_fluid(net, sound_speed_m_per_s, own)
    friction_model = _read_friction_model(net, friction_model, own)
    _refuse_other_components(net, window, profiles, own)
    tables = {name: Table(net, name, window, profiles, own) for name in _TABLES}
    junctions = tables["junction"]
    if not len(junctions):
        own.add("junction: the gas net has no junctions. Pass a pandapipes net that has some.")
    for name, ignored in (("sink", ignored_sinks), ("source", ignored_sources)):
        tables[name].needed = ~np.isin(tables[name].index, list(ignored))

    nodes = gas_nodes.read_junctions(junctions)
    for name in ("compressor", "press_control"):
        nodes = with_lapsed_limits(nodes, tables[name], junctions)
    grids, supplying, nodes = gas_nodes.read_ext_grids(
        tables["ext_grid"], junctions, nodes, fluid, controls
    )
    sources = gas_nodes.read_sources(tables["source"], junctions, fluid, controls)
    sinks = gas_nodes.read_sinks(tables["sink"], junctions, fluid, gives_way)
    stores = gas_nodes.read_stores(tables["mass_storage"], junctions, controls)
    pipes, pipe_on = read_pipes(tables["pipe"], junctions, nodes)
    modes = {name: read_switching(tables[name], controls) for name in SWITCHED}
    listed = read_groups(tables["switch_group"], modes)
    valves, valve_pipe = read_valves(modes["valve"], junctions, tables["pipe"], pipes)
    compressors = read_compressors(modes["compressor"], junctions, nodes, fluid, controls)
    meters = read_flow_controls(tables["flow_control"], junctions, controls)
    regulator_table = tables["press_control"]
    regulators, target, target_bar = read_pressure_controls(
        modes["press_control"], junctions, nodes, controls
    )
    hold = partial(gas_nodes.hold, controls=controls, gives_way=gives_way)
    hold(nodes, regulator_table, "controlled_p_bar", target, target_bar)
    for table in tables.values():
        table.refuse_near_misses()
    _pass_on(own, mistakes, force=len(mistakes.lines) > earlier)
    assert fluid is not None

    supplies = join(take(grids, supplying), take(sources, tables["source"].needed))
    stores = take(stores, tables["mass_storage"].needed)
    compressors = take(compressors, tables["compressor"].needed)
    nodes, pipes, links = gas_topology.attach_pipes(nodes, pipes, pipe_on, valves, valve_pipe)
    links = join(links, regulators)
    links = join(
        take(links, gas_topology.ever_open(links)), take(meters, tables["flow_control"].needed)
    )
    known = ~np.isnan(nodes.initial_pa) | np.isin(nodes.index, list(filled))
    fed = np.concatenate([supplies.node, stores.node])
    live = gas_topology.reached(nodes, pipes, links, compressors, fed, known)

    pipes, links = take(pipes, live[pipes.from_node]), take(links, live[links.from_node])
    compressors = take(compressors, live[compressors.from_node])
    working = live[regulators.from_node]
    _refuse_dead(regulator_table, "controlled_junction", working & ~live[target])
    stranded = compressors.index[~live[compressors.fuel_node]]
    _refuse_dead(
        tables["compressor"], "fuel_junction", np.isin(tables["compressor"].index, stranded)
    )
    _pass_on(own, mistakes)

    target_bar = np.where(working, target_bar, np.nan)
    nodes = hold(nodes, regulator_table, "controlled_p_bar", target, target_bar)
    sinks = _served(take(sinks, tables["sink"].needed), nodes, live)
    nodes = _settled(nodes, live)
    nodes = replace(nodes, nominal_pa=gas_topology.nominal_pa(nodes, pipes, links))
    _refuse_cut_off_demand(sinks, nodes, window, mistakes)
    supplies, stores = take(supplies, live[supplies.node]), take(stores, live[stores.node])
    gas = GasSystem(
        window, fluid, friction_model, nodes, pipes, links, compressors, supplies, sinks, stores
    )
    return with_groups(with_switches(gas, modes), listed, modes)


def _pass_on(own: Mistakes, mistakes: Mistakes, *, force: bool = False) -> None:
    for line in own.lines:
        mistakes.add(line)
    if own.lines or force:
        mistakes.raise_any()


def _read_fluid(net: Any, sound_speed_m_per_s: float | None, mistakes: Mistakes) -> Fluid | None:
    if sound_speed_m_per_s is not None and not 0 < sound_speed_m_per_s < np.inf:
        mistakes.add("sound_speed_m_per_s: is not a positive number. Enter one, such as 350.")
    host = net.get("fluid")
    remedy = "Set a gas, for example with pandapipes.create_fluid_from_lib(net, 'hgas')."
    if not hasattr(host, "all_properties"):
        mistakes.add(f"fluid: the net has none. {remedy}")
        return None
    if not host.is_gas:
        mistakes.add(f"fluid: '{host.name}' is a liquid, and only gases are modelled. {remedy}")
        return None
    needed = ["density", "viscosity"] + ["compressibility"] * (sound_speed_m_per_s is None)
    for name in needed:
        if name not in host.all_properties:
            mistakes.add(
                f"fluid: '{host.name}' has no {name}. "
                f"Add it with pandapipes.create_constant_property(net, '{name}', value)."
            )
    return Fluid(host, sound_speed_m_per_s)


def _read_friction_model(net: Any, given: str | None, mistakes: Mistakes) -> str:
    options = net.get("user_pf_options") or {}
    model = options.get("friction_model", "nikuradse") if given is None else given
    if model not in FRICTION_MODELS:
        place = "user_pf_options, friction_model" if given is None else "friction_model"
        choices = ", ".join(map(repr, FRICTION_MODELS))
        mistakes.add(f"{place}: {model!r} is unknown. Choose one of {choices}.")
    return str(model)


def _refuse_other_components(
    net: Any, window: Window, profiles: Profiles, mistakes: Mistakes
) -> None:
    listed = [component.table_name() for component in net.get("component_list", ())]
    for name in dict.fromkeys([*_REFUSED, *listed]):
        if name not in _TABLES and len(net.get(name, ())):
            table = Table(net, name, window, profiles, mistakes)
            remedy = _REFUSED.get(name, "Replace it with standard elements, or set it to False")
            table.refuse(table.in_service(), "in_service", f"a {name} is not modelled", remedy)


def _refuse_dead(table: Table, column: str, dead: Array) -> None:
    table.refuse(dead, column, "no gas reaches that junction", "Enter a connected junction")


def _served(sinks: Sinks, nodes: Nodes, live: Array) -> Sinks:
    """Without the sinks at junctions that are, and stay, out of service."""
    off = ~(nodes.live | live)[sinks.node]
    if off.any():
        logger.warning(
            "sink, %s: off, as the junction is out of service.", name_rows(sinks.index[off])
        )
    sinks = take(sinks, ~off)
    stuck = (sinks.demand_kg_per_s < 0) & ~live[sinks.node]
    if stuck.any():
        rows = name_rows(sinks.index[stuck.any(axis=0)])
        logger.warning("sink, %s: cut off, so the negative demand is not fed in.", rows)
    return replace(sinks, demand_kg_per_s=np.where(stuck, 0.0, sinks.demand_kg_per_s))


def _settled(nodes: Nodes, live: Array) -> Nodes:
    """The nodes with their final `live`, and limits that admit what is held."""
    woken = live & ~nodes.live & (nodes.table == "junction")
    if woken.any():
        logger.warning(
            "junction, %s: out of service but connected, so taken as in service, as in pipeflow.",
            name_rows(nodes.index[woken]),
        )
    held_pa = np.where(live, nodes.held_pa, np.nan)
    min_pa, max_pa = np.fmin(nodes.min_pa, held_pa), np.fmax(nodes.max_pa, held_pa)
    return replace(nodes, live=live, held_pa=held_pa, min_pa=min_pa, max_pa=max_pa)


def _refuse_cut_off_demand(sinks: Sinks, nodes: Nodes, window: Window, mistakes: Mistakes) -> None:
    demand = sinks.demand_kg_per_s
    step, sink = np.nonzero(
        (demand > 0) & np.isnan(sinks.shed_cost_per_kg) & ~nodes.live[sinks.node]
    )
    if not len(step):
        return
    mistakes.raise_any()
    times_s, amount = window.times_s[step], demand[step, sink]
    span_s = (times_s[0] - window.dt_s, times_s[-1])
    start, end = (name_time(window.origin, s) if window.origin else f"{s:.10g} s" for s in span_s)
    shortfall = pd.DataFrame(
        {
            "time_s": times_s,
            "table": "sink",
            "element": sinks.index[sink],
            "quantity": "mdot_kg_per_s",
            "amount": amount,
            "unit": "kg/s",
        }
    )
    raise InfeasibleError(
        f"Firm demand is cut off from every supply: sink, {name_rows(np.unique(sinks.index[sink]))}"
        f", at junction, {name_rows(np.unique(nodes.index[sinks.node[sink]]))}, lacks "
        f"{amount.sum() * window.dt_s:.6g} kg from {start} to {end}."
        " Connect those junctions to a supply, give the sinks a "
        "'shed_cost_per_kg', or take them out of service.",
        with_dates(shortfall, window.origin, time="time_s"),
    )
