"""Gives a simulation the set points, modes and plant outputs of an earlier schedule.

An element holds what its own columns say. Where it is controllable, the plan gives the value.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._data.committed import running_as
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.operation import with_set_points
from pp_gasdyn._data.ranges import drop_range
from pp_gasdyn._data.resampling import Resampling
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.schedule import PowerSchedule
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.state import State, carry, match
from pp_gasdyn._data.switches import position_of, tripped, with_modes
from pp_gasdyn._data.system import (
    CLOSED,
    IDLE,
    OPEN,
    Controlled,
    Elements,
    GasSystem,
    Links,
    Stations,
    System,
)

from .recycle import recycling
from .simulation import Planned, Simulation, outputs_of

_TRACE = 1e-7
_Group = TypeVar("_Group", bound=Controlled)
_Stations = TypeVar("_Stations", bound=Stations)


def following(system: System, plan: Run, start: State, enforce: bool) -> Simulation:
    """`system` is read as for an optimisation, and lies within the plan's window."""
    time = Resampling(plan.system.gas.window, system.gas.window)
    gas = tripped(replace(system, gas=_in_planned_modes(system.gas, plan, time))).gas
    planned = expected(system, start.mesh, plan)
    system = replace(system, gas=_at_planned_values(gas, plan, planned, time))
    return Simulation(*_with_planned_outputs(system, plan, start), enforce, planned)


def expected(system: System, mesh: Mesh, plan: Run) -> Planned:
    """The plan on the steps and the elements of a system. A pipe that is cut otherwise has none."""
    old, new, flows = plan.system.gas, system.gas, plan.schedule.gas
    time, before = Resampling(old.window, new.window), plan.first_state

    def mean(rates: Array, then: Elements, now: Elements) -> Array:
        return carry(time.mean(rates), then, now, np.nan)

    def along(at_ends: Array, first: Array) -> Array:
        pipe = mesh.point_pipe
        alike = carry(flows.mesh.counts, old.pipes, new.pipes, 0) == mesh.counts
        alike &= carry(old.pipes.length_m, old.pipes, new.pipes, 0.0) == new.pipes.length_m
        point = carry(flows.mesh.first, old.pipes, new.pipes, 0)[pipe] + mesh.point_rank
        values = np.full((new.window.steps, len(pipe)), np.nan)
        values[:, alike[pipe]] = time.gradual(at_ends, first)[:, point[alike[pipe]]]
        return values

    p_pa = time.gradual(flows.node_pa, before.node_pa)
    return Planned(
        p_pa=carry(np.where(old.nodes.live, p_pa, np.nan), old.nodes, new.nodes, np.nan),
        inner_p_pa=along(flows.point_pa, before.point_pa)[:, mesh.inner],
        mdot_kg_per_s=along(flows.point_kg_per_s, before.point_kg_per_s),
        link_kg_per_s=mean(flows.link_kg_per_s, old.links, new.links),
        compressor_kg_per_s=mean(flows.compressor_kg_per_s, old.compressors, new.compressors),
        supply_kg_per_s=mean(flows.supply_kg_per_s, old.supplies, new.supplies),
        store_kg_per_s=mean(flows.store_kg_per_s, old.stores, new.stores),
        shed_kg_per_s=mean(flows.shed_kg_per_s, old.sinks, new.sinks)[:, new.sinks.sheddable],
        fuel_shed_kg_per_s=mean(
            flows.converter_shed_kg_per_s, plan.system.converters, system.converters
        ),
    )


def beyond_plan(run: Run, plan: Run) -> Run:
    """A run that followed the plan, with only the cuts that the plan did not make itself."""
    gas, planned = run.schedule.gas, expected(run.system, run.schedule.gas.mesh, plan)
    shed = gas.shed_kg_per_s.copy()
    shed[:, run.system.gas.sinks.sheddable] -= np.nan_to_num(planned.shed_kg_per_s)
    fuel_shed = gas.converter_shed_kg_per_s - np.nan_to_num(planned.fuel_shed_kg_per_s)
    gas = replace(gas, shed_kg_per_s=shed, converter_shed_kg_per_s=fuel_shed)
    return replace(run, schedule=replace(run.schedule, gas=gas))


def _in_planned_modes(gas: GasSystem, plan: Run, time: Resampling) -> GasSystem:
    """An outage wins over the plan, and so does a mode that is set by hand."""

    def followed(now: _Stations, then: Stations) -> _Stations:
        mode = carry(then.mode[time.steps], then, now, CLOSED)  # what it lacks was never open
        passed_back = (
            now.active & (mode == IDLE) & ~carry(then.set_points.gives_way, then, now, True)
        )
        mode = np.where(now.switchable, position_of(mode), np.where(passed_back, OPEN, now.mode))
        limited = now.set_points.limited | now.switchable.all(axis=0)
        now = with_set_points(now, limited=limited)
        return replace(now, mode=mode, switchable=np.zeros(mode.shape, bool))

    links = followed(gas.links, plan.system.gas.links)
    units = followed(gas.compressors, plan.system.gas.compressors)
    gas = replace(gas, links=links, compressors=units)
    if (switches := gas.switches) is None:
        return gas
    linked = links.mode[:, switches.at[~switches.is_compressor]]
    return with_modes(gas, np.hstack([linked, units.mode[:, switches.compressors]]))


def _at_planned_values(gas: GasSystem, plan: Run, planned: Planned, time: Resampling) -> GasSystem:
    old, links, units, mistakes = plan.system.gas, gas.links, gas.compressors, Mistakes()
    p_pa = planned.p_pa

    def valued(now: _Group, then: Controlled, values: dict[Holds, Array], **more: Any) -> _Group:
        """An element that the plan did not run keeps its own set point."""
        points = replace(now.set_points, **more)
        value = np.select([points.holds == kind for kind in values], list(values.values()), np.nan)
        ran = then.active if isinstance(then, Stations) else then.set_points.holds != Holds.NOTHING
        follows = now.controllable & carry(ran[time.steps], then, now, False) & ~np.isnan(value)
        value = np.where(follows, value, points.value)
        runs = now.active if isinstance(now, Stations) else points.holds != Holds.NOTHING
        for table, row in now.keys_of(np.any(runs & ~np.isfinite(value), axis=0)):
            mistakes.add(
                f"{table}, row {row}: the plan does not run it, and it has no set point of its "
                "own. Enter one, or optimise these nets again."
            )
        return with_set_points(now, value=value, **more)

    def served(now: Controlled, flow: Array) -> Array:
        """A source or a store is out where both of its limits are zero."""
        return np.where((now.min_kg_per_s == 0) & (now.max_kg_per_s == 0), 0.0, flow)

    node = links.set_points.node
    node = np.where((node < 0) | ~gas.nodes.live[node], links.to_node, node)
    # A regulator across a station cannot hold a pressure, so it keeps the flow.
    across = recycling(gas, units.active & (units.set_points.holds == Holds.RATIO))
    holds = np.where(across & links.controllable, Holds.FLOW, links.set_points.holds)
    inlet_pa, outlet_pa = p_pa[:, units.from_node], p_pa[:, units.to_node]
    supplies, is_grid = gas.supplies, gas.supplies.table == "ext_grid"
    supplies = valued(
        supplies,
        old.supplies,
        {
            Holds.PRESSURE: p_pa[:, supplies.node],
            Holds.FLOW: served(supplies, planned.supply_kg_per_s),
        },
        gives_way=supplies.set_points.gives_way | is_grid,
    )
    # A source moves at once by what its ramp allows in one of the plan's steps.
    ramp = np.where(is_grid, 1.0, max(time.old.dt_s / time.new.dt_s, 1.0)) * supplies.ramp_kg_per_s2
    gas = replace(
        gas,
        supplies=replace(supplies, ramp_kg_per_s2=ramp),
        stores=valued(
            gas.stores, old.stores, {Holds.FLOW: served(gas.stores, planned.store_kg_per_s)}
        ),
        links=valued(
            links,
            old.links,
            {Holds.PRESSURE: p_pa[:, node], Holds.FLOW: planned.link_kg_per_s},
            node=node,
            holds=holds,
            gives_way=(links.set_points.gives_way | links.controllable)
            & ~_acts_as_pump(links, planned),
        ),
        compressors=valued(
            units,
            old.compressors,
            {
                Holds.RATIO: outlet_pa / inlet_pa,
                Holds.INLET_PRESSURE: inlet_pa,
                Holds.OUTLET_PRESSURE: outlet_pa,
                Holds.FLOW: planned.compressor_kg_per_s,
            },
            gives_way=units.set_points.gives_way | units.controllable,
        ),
    )
    mistakes.raise_any()
    return gas


def _acts_as_pump(links: Links, planned: Planned) -> Array:
    """As in pipeflow, a plan may let a control pass gas uphill or backwards. No real one could."""
    flow, p_pa = planned.link_kg_per_s, planned.p_pa
    rise = p_pa[:, links.to_node] / p_pa[:, links.from_node] - 1
    backwards = flow < -_TRACE * np.nanmax(abs(planned.supply_kg_per_s), initial=0.0)
    uphill = np.where(backwards, -rise, rise) > _TRACE
    free = links.active & (drop_range(with_set_points(links, gives_way=False))[0] < 0)
    return np.asarray((free & (uphill | backwards & (links.table == "press_control"))).any(axis=0))


def _with_planned_outputs(system: System, plan: Run, start: State) -> tuple[System, PowerSchedule]:
    """A unit that is out gives nothing, and no other makes up for it."""
    planned, schedule = plan.followed or plan.system, plan.schedule.power
    power, then, converters = system.power, planned.power, system.converters
    if power is None:
        if planned.converters.on.any():
            raise InputError("The plan has plants that burn or make gas. Pass the power net too.")
        return system, outputs_of(0.0 * converters.on, 0.0 * converters.on)
    if then is None or schedule is None:
        raise InputError("The plan has no power side. Leave power_net out, or plan with both nets.")
    units, time, mistakes = power.units, Resampling(then.window, power.window), Mistakes()
    new = units.controllable & (match(then.units, units) < 0)
    for table, row in converters.keys_of(new[converters.unit]):
        mistakes.add(
            f"{table}, row {row}: the plan has no output for it. Optimise these nets again."
        )
    mistakes.raise_any()
    unit_mw = carry(time.mean(schedule.unit_mw), then.units, units, 0.0)
    # A fixed unit keeps its own output, and a load what the plan serves of it.
    chosen = units.controllable | (units.demand_mw > 0)
    unit_mw = np.minimum(np.where(chosen, unit_mw, units.max_mw), units.max_mw) * units.on
    backup_mw = carry(time.mean(schedule.backup_mw), planned.converters, converters, 0.0)
    backup_mw = np.minimum(backup_mw, unit_mw[:, converters.unit]) * power.fuels.has_backup
    fired = carry(then.fuels.gas_fired[time.steps], planned.converters, converters, True)
    on = carry(then.units.on[time.steps], then.units, power.commitment, False)
    stored_mwh = time.gradual(schedule.battery_mwh, plan.first_state.battery_mwh.of(then.batteries))
    system = replace(system, power=replace(power, fuels=replace(power.fuels, gas_fired=fired)))
    return running_as(system, on & units.on[:, power.commitment.unit], start), outputs_of(
        unit_mw, backup_mw, carry(stored_mwh, then.batteries, power.batteries, np.nan)
    )
