"""A pipe that breaks in the middle, built from standard elements in a scenario's own net.

    from ─ block valve ─ half pipe ─ joint ─ half pipe ─ block valve ─ to
                                   └─ hole ─ air ─ hole ─┘

Each hole is a valve of the pipe's bore with a loss coefficient ζ, into an ext_grid at 0 bar. It
passes A·√((p² - p_air²)/ζ)/c: the choked isothermal flow, which dies out at the air's pressure.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import NORMAL_PA, PA_PER_BAR
from pp_gasdyn._data.coefficients import Reference, coefficients_at
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.state import carry, moved, node_values
from pp_gasdyn._data.system import System
from pp_gasdyn._io.nets.table import Table

_COPIED = (
    *("inner_diameter_mm", "k_mm", "loss_coefficient", "sections", "friction_factor"),
    *("min_mdot_kg_per_s", "max_mdot_kg_per_s"),
)
_HOLE_LOSS = 1.2  # a discharge coefficient of 0.91; it keeps a real gas below its sound speed
_SHARES = (0.0, 0.5, 0.5, 1.0)
_AIR_BAR = NORMAL_PA / PA_PER_BAR
_ANY_P_BAR = -0.9  # the junctions inside the pipe have no lower limit


@dataclass(frozen=True)
class Rupture:
    """The indices of what was added."""

    halves: tuple[int, int]  # the first keeps the pipe's index
    junctions: tuple[int, ...]  # at `_SHARES` of the pipe, and then the air
    block_valves: tuple[int, ...]
    joint: int
    holes: tuple[int, ...]
    air: int  # the ext_grid

    def valve_states(self, broken: Array) -> dict[int, Array]:
        """In which steps the valves at the break are open."""
        return {self.joint: ~broken} | dict.fromkeys(self.holes, broken)


def add_rupture(net: Any, pipe: int) -> Rupture:
    """The holes stay shut and the other valves open, so the net works as before."""
    import pandapipes

    _require_pipe(net, pipe)
    row, name = net.pipe.loc[pipe].copy(), f"rupture of pipe {pipe}"
    ends = int(row.from_junction), int(row.to_junction)
    junctions = tuple(_junction(net, ends, share, name) for share in (*_SHARES, 0.5))
    start, left, right, end, air = junctions
    net.junction.loc[air, "initial_p_bar"] = 0.0 if _is_given(net, ends) else np.nan
    half = {column: row[column] for column in _COPIED if column in row}
    half |= {"length_km": row.length_km / 2, "loss_coefficient": row.loss_coefficient / 2}
    second = int(pandapipes.create_pipe_from_parameters(net, right, end, name=name, **half))
    net.pipe.loc[pipe, ["from_junction", "to_junction"]] = start, left
    for column in ("length_km", "loss_coefficient"):
        net.pipe.loc[pipe, column] = half[column]
    _move_valves(net, pipe, {ends[0]: (start, pipe), ends[1]: (end, second)})

    def valve(one: int, other: int, loss: float = 0.0) -> int:
        columns = {"opened": not loss, "loss_coefficient": loss, "name": name, "switchable": False}
        return int(pandapipes.create_valve(net, one, other, "ju", row.inner_diameter_mm, **columns))

    t_k = net.junction.tfluid_k[air]
    return Rupture(
        halves=(pipe, second),
        junctions=junctions,
        block_valves=(valve(ends[0], start), valve(end, ends[1])),
        joint=valve(left, right),
        holes=(valve(left, air, _HOLE_LOSS), valve(right, air, _HOLE_LOSS)),
        air=int(pandapipes.create_ext_grid(net, air, 0.0, t_k, name=name, controllable=False)),
    )


def split_start(earlier: Start, system: System, ruptures: Iterable[Rupture], dx_m: float) -> Start:
    """An earlier state of the whole pipes, on the `system` in which they are cut in two."""
    old, was, gas = earlier.system, earlier.state, system.gas
    mesh, reference = Mesh.cut(gas.pipes.length_m, dx_m), earlier.coefficients.reference
    state, reference_pa = moved(was, old, system, mesh), node_values(reference.node_pa, old, system)
    flows = carry(reference.pipe_kg_per_s, old.gas.pipes, gas.pipes, state.pipe_kg_per_s)
    for rupture in ruptures:
        if ("pipe", rupture.halves[0]) not in set(old.gas.pipes.keys) & set(gas.pipes.keys):
            continue  # no gas reaches it
        whole = old.gas.pipes.keys.index(("pipe", rupture.halves[0]))
        points = was.mesh.point_pipe == whole
        shares, squares = was.mesh.point_share[points], was.point_pa[points] ** 2
        for offset, index in zip((0.0, 0.5), rupture.halves, strict=True):
            half = gas.pipes.keys.index(("pipe", index))
            here = mesh.point_pipe == half
            at = offset + mesh.point_share[here] / 2
            state.point_pa[here] = np.sqrt(np.interp(at, shares, squares))
            state.point_kg_per_s[here] = np.interp(at, shares, was.point_kg_per_s[points])
            flows[half] = reference.pipe_kg_per_s[whole]
        inside = [gas.nodes.keys.index(("junction", index)) for index in rupture.junctions[:-1]]
        state.node_pa[inside] = np.sqrt(np.interp(_SHARES, shares, squares))
        ends = [old.gas.pipes.from_node[whole], old.gas.pipes.to_node[whole]]
        reference_pa[inside] = np.sqrt(np.interp(_SHARES, (0, 1), reference.node_pa[ends] ** 2))
    return Start(system, coefficients_at(gas, Reference(reference_pa, flows)), state)


def _require_pipe(net: Any, pipe: int) -> None:
    table = Table(net, "pipe")
    if pipe not in table.index.tolist():
        raise InputError(f"There is no pipe {pipe!r} to rupture. Give a row's index.")
    if not can_rupture(table)[table.index.tolist().index(pipe)]:
        raise InputError(
            f"pipe {pipe} is out of service or has no length, so it cannot rupture. Choose another."
        )


def can_rupture(pipes: Table) -> Array:
    return pipes.flag("in_service", True) & (pipes.number("length_km", 0.0) > 0)


def _is_given(net: Any, ends: tuple[int, int]) -> bool:
    """Whether the net starts from given pressures at both ends."""
    given = net.junction.get("initial_p_bar", pd.Series(np.nan, net.junction.index))
    return bool(given[list(ends)].notna().all())


def _junction(net: Any, ends: tuple[int, int], share: float, name: str) -> int:
    """A junction this far along the pipe."""
    import pandapipes

    def between(column: str) -> float:
        return float(np.array([1 - share, share]) @ net.junction[column][list(ends)].astype(float))

    p_bar = np.nan
    if _is_given(net, ends):  # p² runs straight along a steady pipe
        absolute = net.junction.initial_p_bar[list(ends)].astype(float) + _AIR_BAR
        p_bar = np.sqrt(np.array([1 - share, share]) @ absolute**2) - _AIR_BAR
    place = map(between, ("pn_bar", "tfluid_k", "height_m"))
    limits = {"min_p_bar": _ANY_P_BAR, "initial_p_bar": p_bar}
    return int(pandapipes.create_junction(net, *place, name=name, **limits))


def _move_valves(net: Any, pipe: int, places: dict[int, tuple[int, int]]) -> None:
    """A valve that sits on the pipe moves to the new junction and the half pipe at its end."""
    if len(valves := net.get("valve", ())):
        for row in valves.index[(valves.et == "pi") & (valves.element == pipe)]:
            valves.loc[row, ["junction", "element"]] = places[valves.junction[row]]
