"""A pipe that breaks in the middle, built from standard elements in a scenario's own net.

    from ─ block valve ─ half pipe ─ break ─ half pipe ─ block valve ─ to
                                       └─ hole ─ air

The hole is a valve with both ends' area and a loss coefficient of 1, into an ext_grid at 0 bar.
It passes A·√(p² - p_air²)/c, which is the choked isothermal flow and dies out at the air's pressure.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import NORMAL_PA, PA_PER_BAR
from pp_gasdyn._io.nets.table import Table

_COPIED = (
    *("inner_diameter_mm", "k_mm", "loss_coefficient", "sections", "friction_factor"),
    *("min_mdot_kg_per_s", "max_mdot_kg_per_s"),
)
_AIR_BAR = NORMAL_PA / PA_PER_BAR
_ANY_P_BAR = -0.9  # the junctions inside the pipe have no lower limit


@dataclass(frozen=True)
class Rupture:
    """The indices of what was added."""

    hole: int
    block_valves: tuple[int, int]
    air: int  # the ext_grid
    junctions: tuple[int, ...]


def add_rupture(net: Any, pipe: int) -> Rupture:
    """The hole stays shut and the block valves open, so the net works as before."""
    import pandapipes

    _require_pipe(net, pipe)
    row, name = net.pipe.loc[pipe].copy(), f"rupture of pipe {pipe}"
    ends = int(row.from_junction), int(row.to_junction)
    start, middle, end, air = (_junction(net, ends, share, name) for share in (0, 0.5, 1, 0.5))
    net.junction.loc[air, "initial_p_bar"] = 0.0 if _is_given(net, ends) else np.nan
    half = {column: row[column] for column in _COPIED if column in row}
    half |= {"length_km": row.length_km / 2, "loss_coefficient": row.loss_coefficient / 2}
    second = pandapipes.create_pipe_from_parameters(net, middle, end, name=name, **half)
    net.pipe.loc[pipe, ["from_junction", "to_junction"]] = start, middle
    for column in ("length_km", "loss_coefficient"):
        net.pipe.loc[pipe, column] = half[column]
    _move_valves(net, pipe, {ends[0]: (start, pipe), ends[1]: (end, second)})
    mm, t_k = row.inner_diameter_mm, net.junction.tfluid_k[air]
    first, last = (
        pandapipes.create_valve(net, outer, inner, "ju", mm, name=name)
        for outer, inner in zip(ends, (start, end), strict=True)
    )
    hole = pandapipes.create_valve(net, middle, air, "ju", np.sqrt(2) * mm, False, 1.0, name=name)
    grid = pandapipes.create_ext_grid(net, air, 0.0, t_k, name=name)
    return Rupture(int(hole), (int(first), int(last)), int(grid), (start, middle, end, air))


def _require_pipe(net: Any, pipe: int) -> None:
    table = Table(net, "pipe")
    if pipe not in table.index.tolist():
        raise InputError(f"There is no pipe {pipe!r} to rupture. Give a row's index.")
    if not can_rupture(table)[table.index.tolist().index(pipe)]:
        raise InputError(
            f"pipe {pipe} is out of service or has no length, so it cannot rupture. Choose another."
        )


def can_rupture(pipes: Table) -> Any:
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


def _move_valves(net: Any, pipe: int, moved: dict[int, tuple[int, int]]) -> None:
    """A valve that sits on the pipe moves to the new junction and the half pipe at its end."""
    if len(valves := net.get("valve", ())):
        for row in valves.index[(valves.et == "pi") & (valves.element == pipe)]:
            valves.loc[row, ["junction", "element"]] = moved[valves.junction[row]]
