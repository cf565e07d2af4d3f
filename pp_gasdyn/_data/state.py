"""What a network remembers from one step to the next."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H

from .mesh import Mesh
from .schedule import Schedule
from .switches import position_of
from .system import Elements, PowerSystem, System


@dataclass(frozen=True)
class State:
    mesh: Mesh
    node_pa: Array
    point_pa: Array
    point_kg_per_s: Array
    store_kg: Array
    battery_mwh: Array
    supply_kg_per_s: Array  # NaN leaves the first step free of the ramp limit
    unit_mw: Array  # likewise
    on_s: Array  # how long each unit has been on, or minus how long off; NaN if unknown
    backup_mwh: Array  # the second fuel that each converter has left
    position: Array  # of each switch: closed, active or open. NaN leaves the first choice free
    position_s: Array  # how long it has been so

    @property
    def pipe_kg_per_s(self) -> Array:
        return self.mesh.total(self.mesh.mean(self.point_kg_per_s)) / self.mesh.counts


def state_through(system: System, mesh: Mesh, node_pa: Array, pipe_kg_per_s: Array) -> State:
    """Level pipes in steady flow between these pressures, and storage as the nets give it."""
    pipes, power, pipe = system.gas.pipes, system.power, mesh.point_pipe
    switches = len(system.gas.switches or ())
    p1, p2 = node_pa[pipes.from_node][pipe], node_pa[pipes.to_node][pipe]
    return State(
        mesh=mesh,
        node_pa=node_pa,
        point_pa=np.sqrt(p1**2 + (p2**2 - p1**2) * mesh.point_share),
        point_kg_per_s=pipe_kg_per_s[pipe],
        store_kg=system.gas.stores.initial_kg,
        battery_mwh=np.zeros(0) if power is None else power.batteries.initial_mwh,
        supply_kg_per_s=np.full(len(system.gas.supplies), np.nan),
        unit_mw=np.zeros(0) if power is None else power.units.initial_mw,
        on_s=np.zeros(0) if power is None else _initial_s(power),
        backup_mwh=np.zeros(0) if power is None else power.fuels.backup_mwh,
        position=np.full(switches, np.nan),
        position_s=np.full(switches, np.inf),
    )


def state_after(system: System, schedule: Schedule, step: int, first: State) -> State:
    """The state at the end of a gas step, counted from 0, of a run that began at `first`."""
    position, position_s = _positions_after(system, step, first)
    gas, power, dispatch = schedule.gas, schedule.power, step // system.steps_per_dispatch
    on_s, backup_mwh = _plants_after(system, schedule, dispatch, first)
    return State(
        mesh=gas.mesh,
        node_pa=gas.node_pa[step],
        point_pa=gas.point_pa[step],
        point_kg_per_s=gas.point_kg_per_s[step],
        store_kg=gas.store_kg[step],
        battery_mwh=np.zeros(0) if power is None else power.battery_mwh[dispatch],
        supply_kg_per_s=gas.supply_kg_per_s[step],
        unit_mw=np.zeros(0) if power is None else power.unit_mw[dispatch],
        on_s=on_s,
        backup_mwh=backup_mwh,
        position=position,
        position_s=position_s,
    )


def _positions_after(system: System, step: int, first: State) -> tuple[Array, Array]:
    if (switches := system.gas.switches) is None:
        return np.zeros(0), np.zeros(0)
    held_s = first.position_s
    for switched, free in zip(switches.switched(first.position)[: step + 1], switches.free):  # noqa: B905
        held_s = np.where(free, np.where(switched, 0.0, held_s) + system.gas.window.dt_s, np.inf)
    return np.where(switches.free[step], position_of(switches.mode[step]), np.nan), held_s


def _initial_s(power: PowerSystem) -> Array:
    on_s = np.full(len(power.units), np.nan)
    on_s[power.commitment.unit] = power.commitment.initial_s
    return on_s


def _plants_after(
    system: System, schedule: Schedule, step: int, first: State
) -> tuple[Array, Array]:
    """A unit that was not committable has long been on if it puts anything out, and else off."""
    power, plan = system.power, schedule.power
    if power is None or plan is None:
        return np.zeros(0), np.zeros(0)
    on_s = np.where(plan.unit_mw[step] > 0, np.inf, -np.inf)
    on_s[power.commitment.unit] = power.commitment.on_s[step]
    burnt_mwh = plan.backup_mw[: step + 1].sum(axis=0) * power.window.dt_s / S_PER_H
    left_mwh = np.maximum(first.backup_mwh - burnt_mwh, 0.0)
    return on_s, np.where(power.fuels.has_backup, left_mwh, np.nan)


def match(old: Elements, new: Elements) -> Array:
    """Where each of `new` stands in `old`, or -1."""
    position = {key: i for i, key in enumerate(old.keys)}
    return np.array([position.get(key, -1) for key in new.keys], int)


def carry(values: Array, old: Elements, new: Elements, default: Array) -> Array:
    """The values of `old` for the same elements in `new`; `default` for those it lacks."""
    found = match(old, new)
    return np.where(found < 0, default, np.append(values, np.nan)[found])


def moved(state: State, old: System, new: System, mesh: Mesh) -> State:
    """The same state on a system with other elements in service, or on another mesh."""
    node_pa = node_values(state.node_pa, old, new)
    moved = state_through(new, mesh, node_pa, np.zeros(len(new.gas.pipes)))
    for pipe, source in enumerate(match(old.gas.pipes, new.gas.pipes)):
        if source >= 0:
            _copy_pipe(state, source, moved, pipe)
    moved = replace(
        moved,
        store_kg=carry(state.store_kg, old.gas.stores, new.gas.stores, moved.store_kg),
        supply_kg_per_s=carry(
            state.supply_kg_per_s, old.gas.supplies, new.gas.supplies, moved.supply_kg_per_s
        ),
    )
    if old.gas.switches and new.gas.switches:
        switches = (old.gas.switches, new.gas.switches)
        moved = replace(
            moved,
            position=carry(state.position, *switches, moved.position),
            position_s=carry(state.position_s, *switches, moved.position_s),
        )
    if old.power is None or new.power is None:
        return moved
    batteries = (old.power.batteries, new.power.batteries)
    left_mwh = carry(state.backup_mwh, old.converters, new.converters, moved.backup_mwh)
    return replace(
        moved,
        battery_mwh=carry(state.battery_mwh, *batteries, moved.battery_mwh),
        unit_mw=carry(state.unit_mw, old.power.units, new.power.units, moved.unit_mw),
        on_s=carry(state.on_s, old.power.units, new.power.units, moved.on_s),
        backup_mwh=np.where(np.isnan(left_mwh), moved.backup_mwh, left_mwh),
    )


def node_values(node_pa: Array, old: System, new: System) -> Array:
    """Node pressures carried to another system; a pipe end keeps its own, valved or not."""
    known = np.where(old.gas.nodes.live, node_pa, np.nan)
    result = carry(known, old.gas.nodes, new.gas.nodes, np.full(len(new.gas.nodes), np.nan))
    source = match(old.gas.pipes, new.gas.pipes)
    for end in ("from_node", "to_node"):
        nodes = getattr(new.gas.pipes, end)
        blank = np.isnan(result[nodes]) & (source >= 0)
        result[nodes[blank]] = node_pa[getattr(old.gas.pipes, end)[source[blank]]]
    links = new.gas.links
    for here, there in ((links.from_node, links.to_node), (links.to_node, links.from_node)):
        blank = np.isnan(result[here])
        result[here[blank]] = result[there[blank]]
    return np.where(np.isnan(result), new.gas.nodes.nominal_pa, result)


def _copy_pipe(old: State, source: int, new: State, pipe: int) -> None:
    here = slice(new.mesh.first[pipe], new.mesh.last[pipe] + 1)
    there = slice(old.mesh.first[source], old.mesh.last[source] + 1)
    shares = (new.mesh.point_share[here], old.mesh.point_share[there])
    # p² is what runs straight along a steady pipe.
    new.point_pa[here] = np.sqrt(np.interp(*shares, old.point_pa[there] ** 2))
    new.point_kg_per_s[here] = np.interp(*shares, old.point_kg_per_s[there])
