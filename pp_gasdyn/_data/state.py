"""All that a run hands to the next."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array

from .mesh import Mesh
from .system import Elements, System


class ByElement(dict[tuple[str, int], float]):
    """Values by table and index, so that they outlast a run that lacks their elements."""

    @classmethod
    def taken(cls, group: Elements, values: Array, where: Array | bool = True) -> ByElement:
        known = where & ~np.isnan(values)
        return cls(zip(group.keys_of(known), values[known].tolist(), strict=True))

    def of(self, group: Elements) -> Array:
        """NaN where it is unknown."""
        return np.array([self.get(key, np.nan) for key in group.keys], float)

    def updated(self, newer: ByElement) -> ByElement:
        return ByElement(self | newer)


@dataclass(frozen=True)
class State:
    mesh: Mesh
    node_pa: Array
    point_pa: Array
    point_kg_per_s: Array
    store_kg: ByElement
    battery_mwh: ByElement
    backup_mwh: ByElement  # the second fuel that each converter has left
    start_fuel_kg: ByElement  # what it has yet to draw for a start that is under way
    supply_kg_per_s: ByElement  # where it is unknown, the first step is free of the ramp limit
    unit_mw: ByElement  # likewise
    on_s: ByElement  # how long each unit has been on, or minus how long off
    position: ByElement  # of each switch: closed, active or open. Unknown, it is free to pick
    position_s: ByElement  # how long it has been so

    @property
    def pipe_kg_per_s(self) -> Array:
        return self.mesh.total(self.mesh.mean(self.point_kg_per_s)) / self.mesh.counts


def state_through(system: System, mesh: Mesh, node_pa: Array, pipe_kg_per_s: Array) -> State:
    """Level pipes in steady flow between these pressures, and all else as the nets give it."""
    pipes, stores, pipe = system.gas.pipes, system.gas.stores, mesh.point_pipe
    p1, p2 = node_pa[pipes.from_node][pipe], node_pa[pipes.to_node][pipe]
    point_pa = np.sqrt(p1**2 + (p2**2 - p1**2) * mesh.point_share)
    given = {name: ByElement() for name in _REMEMBERED}
    given["store_kg"] = ByElement.taken(stores, stores.initial_kg)
    if (power := system.power) is not None:
        fuels = power.fuels
        given["battery_mwh"] = ByElement.taken(power.batteries, power.batteries.initial_mwh)
        given["backup_mwh"] = ByElement.taken(system.converters, fuels.backup_mwh, fuels.has_backup)
        given["unit_mw"] = ByElement.taken(power.units, power.units.initial_mw)
        given["on_s"] = ByElement.taken(power.units, power.units.initial_s)
    return State(mesh, node_pa, point_pa, pipe_kg_per_s[pipe], **given)


_REMEMBERED = [field.name for field in fields(State) if field.type == "ByElement"]


def match(old: Elements, new: Elements) -> Array:
    """Where each of `new` stands in `old`, or -1."""
    position = {key: i for i, key in enumerate(old.keys)}
    return np.array([position.get(key, -1) for key in new.keys], int)


def carry(values: Array, old: Elements, new: Elements, default: Any) -> Array:
    """The values of `old` for the same elements in `new`; `default` for those it lacks."""
    found = match(old, new)
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1), values.dtype)], axis=-1)
    return np.where(found < 0, default, padded[..., found])


def moved(state: State, old: System, new: System, mesh: Mesh) -> State:
    """The same state on a system with other elements in service, or on another mesh.

    What the state does not know comes from the nets.
    """
    node_pa = node_values(state.node_pa, old, new)
    moved = state_through(new, mesh, node_pa, np.zeros(len(new.gas.pipes)))
    for pipe, source in enumerate(match(old.gas.pipes, new.gas.pipes)):
        if source >= 0:
            _copy_pipe(state, source, moved, pipe)
    known = {name: getattr(moved, name).updated(getattr(state, name)) for name in _REMEMBERED}
    return replace(moved, **known)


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
