"""Reads a pandapipes net into a `GasSystem`."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import name_time, with_dates
from pp_gasdyn._base.errors import InfeasibleError, Mistakes, name_rows
from pp_gasdyn._base.keywords import CHOICES
from pp_gasdyn._data.fluid import Fluid
from pp_gasdyn._data.operation import at_set_points, giving_way
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.system import GasSystem, Nodes, Sinks, Window
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.table import Table

from . import nodes as gas_nodes
from . import topology as gas_topology
from .branches import read_pipes, with_lapsed_limits
from .compressors import read_compressors
from .groups import join, take
from .links import read_flow_controls, read_pressure_controls, read_valves
from .refusals import refuse_broken_limits, refuse_set_points
from .switch_groups import read_groups, with_groups
from .switches import SWITCHED, Switching, read_switching, with_switches

logger = logging.getLogger(__name__)

_TABLES = (
    *("junction", "pipe", "valve", "compressor", "press_control", "flow_control"),
    *("ext_grid", "source", "sink", "mass_storage", "switch_group"),
)
_HEAT = "Heat is not modelled: replace it with a pipe or a valve, or set it to False"
_CIRCULATION = "Replace it with an ext_grid or a compressor, or set it to False"
_CONNECT = (
    "Connect those junctions to a supply, give the sinks a 'shed_cost_per_kg', or take them out of "
    "service."
)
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
    options: Options,
    ignored: Mapping[str, Collection[int]],
) -> GasSystem:
    """Read the net, and raise all of `mistakes` if it adds any. `ignored` rows are left out."""
    own, earlier = Mistakes(), len(mistakes.lines)
    fluid = _read_fluid(net, options.sound_speed_m_per_s, own)
    friction_model = _read_friction_model(net, options.friction_model, own)
    _refuse_other_components(net, window, profiles, own)
    tables = {name: Table(net, name, window, profiles, own) for name in _TABLES}
    junctions = tables["junction"]
    if not len(junctions):
        own.add("junction: the gas net has no junctions. Pass a pandapipes net that has some.")
    for name, rows in ignored.items():
        tables[name].needed = ~np.isin(tables[name].index, list(rows))

    nodes = gas_nodes.read_junctions(junctions)
    for name in ("compressor", "press_control"):
        nodes = with_lapsed_limits(nodes, tables[name], junctions)
    grids, nodes = gas_nodes.read_ext_grids(tables["ext_grid"], junctions, nodes, fluid)
    supplies = join(grids, gas_nodes.read_sources(tables["source"], junctions, fluid))
    sinks = gas_nodes.read_sinks(tables["sink"], junctions, fluid)
    stores = gas_nodes.read_stores(tables["mass_storage"], junctions)
    pipes, pipe_on = read_pipes(tables["pipe"], junctions, nodes)
    modes = {name: read_switching(tables[name]) for name in SWITCHED}
    listed = read_groups(tables["switch_group"], modes, picked=not options.simulated)
    valves, valve_pipe = read_valves(modes["valve"], junctions, tables["pipe"], pipes)
    units = read_compressors(modes["compressor"], junctions, nodes, fluid)
    regulators = read_pressure_controls(modes["press_control"], junctions, nodes)
    links = join(valves, regulators, read_flow_controls(tables["flow_control"], junctions))
    said = GasSystem(
        window,
        cast(Fluid, fluid),
        friction_model,
        nodes,
        pipes,
        links,
        units,
        supplies,
        sinks,
        stores,
    )

    gas = _operated(said, options)
    refuse_set_points(
        gas, tables["compressor"].text("drive")[tables["compressor"].needed] != "", own
    )
    if not options.simulated:
        refuse_broken_limits(gas, own)
    for table in tables.values():
        table.refuse_near_misses()
    _pass_on(own, mistakes, force=len(mistakes.lines) > earlier)

    filled: Any = [] if isinstance(options.initial, str) else options.initial.system.gas.pipes.index
    gas = gas_topology.attach_pipes(gas, pipe_on, valve_pipe, np.isin(pipes.index, filled))
    gas = _connected(gas, modes["press_control"], options, own)
    _pass_on(own, mistakes)
    if options.on_infeasible == "raise":
        refuse_cut_off_demand(gas, mistakes)
    gas = with_switches(gas, modes)
    return gas if options.simulated else with_groups(gas, listed, modes)


def _operated(gas: GasSystem, options: Options) -> GasSystem:
    if options.at_set_points:
        gas = at_set_points(gas)
    return giving_way(gas, options.plan is None) if options.limits == "enforce" else gas


def _connected(
    gas: GasSystem, regulators: Switching, options: Options, mistakes: Mistakes
) -> GasSystem:
    """Without the elements that no gas ever reaches."""
    nodes, links, units = gas.nodes, take(gas.links, gas.links.may_pass), gas.compressors
    known = ~np.isnan(nodes.initial_pa)
    if not isinstance(options.initial, str):
        then = options.initial.system.gas.nodes
        known |= np.isin(nodes.index, then.index[then.live & (then.table == "junction")])
    one_way = gas_topology.one_way_links(links, regulators.table.index[regulators.has_bypass])
    live = gas_topology.reached(replace(gas, links=links), one_way, known)
    links, units = take(links, live[links.from_node]), take(units, live[units.from_node])
    holding = (links.active | links.switchable).any(axis=0) & ~links.controllable
    aimless = holding & (links.table == "press_control") & ~live[links.set_points.node]
    for table, rows, column in (
        ("press_control", links.index[aimless], "controlled_junction"),
        ("compressor", units.index[~live[units.fuel_node]], "fuel_junction"),
    ):
        what = "no gas reaches that junction"
        mistakes.add_cells(table, rows, column, what, "Enter a connected junction")
    gas = replace(
        gas,
        nodes=_woken(nodes, live),
        pipes=take(gas.pipes, live[gas.pipes.from_node]),
        links=links,
        compressors=units,
        supplies=take(gas.supplies, live[gas.supplies.node]),
        sinks=_served(gas.sinks, nodes, live),
        stores=take(gas.stores, live[gas.stores.node]),
    )
    return replace(gas, nodes=replace(gas.nodes, nominal_pa=gas_topology.nominal_pa(gas)))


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
    if model not in CHOICES["friction_model"]:
        place = "user_pf_options, friction_model" if given is None else "friction_model"
        choices = ", ".join(map(repr, CHOICES["friction_model"]))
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


def _woken(nodes: Nodes, live: Array) -> Nodes:
    woken = live & ~nodes.live & (nodes.table == "junction")
    if woken.any():
        logger.warning(
            "junction, %s: out of service but connected, so taken as in service, as in pipeflow.",
            name_rows(nodes.index[woken]),
        )
    return replace(nodes, live=live)


def refuse_cut_off_demand(gas: GasSystem, mistakes: Mistakes | None = None) -> None:
    """Mistakes in the input come first."""
    sinks, nodes, window = gas.sinks, gas.nodes, gas.window
    demand = sinks.demand_kg_per_s
    step, sink = np.nonzero(
        (demand > 0) & np.isnan(sinks.shed_cost_per_kg) & ~nodes.live[sinks.node]
    )
    if not len(step):
        return
    if mistakes is not None:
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
    shortfall = with_dates(shortfall, window.origin, time="time_s").assign(net="gas")
    shortfall.attrs["advice"] = f"Firm demand is cut off from every supply. {_CONNECT}"
    raise InfeasibleError(
        f"Firm demand is cut off from every supply: sink, {name_rows(np.unique(sinks.index[sink]))}"
        f", at junction, {name_rows(np.unique(nodes.index[sinks.node[sink]]))}, lacks "
        f"{amount.sum() * window.dt_s:.6g} kg from {start} to {end}. {_CONNECT}",
        shortfall,
    )
