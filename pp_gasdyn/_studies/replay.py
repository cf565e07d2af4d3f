"""Simulates a result's own schedule on a finer grid, to measure its modelling error."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._analysis.check import check
from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import name_time, with_dates
from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_number, step_count
from pp_gasdyn._base.units import GRAVITY_M_PER_S2, PA_PER_BAR
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import with_density
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.operation import gas_alone, with_set_points
from pp_gasdyn._data.ranges import (
    drop_range,
    held_pa,
    ratio_range,
)
from pp_gasdyn._data.resampling import Resampling
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.state import moved
from pp_gasdyn._data.steps import picked
from pp_gasdyn._data.system import System
from pp_gasdyn._io.nets.size import memory_bytes
from pp_gasdyn._io.tables.frames import series_frame
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._simulation.model import build_simulation, simulate
from pp_gasdyn._simulation.plan import expected
from pp_gasdyn._simulation.recycle import recycling
from pp_gasdyn._simulation.simulation import Simulation, outputs_of

_FINER_STEPS, _FINER_SEGMENTS = 4, 2
_BYTES_PER_POINT = 2000  # in each step


@dataclass(frozen=True, repr=False, eq=False)
class Replay:
    """How a finer simulation of a result's schedule differs from that result.

    Differences are the replay less the result, at the ends of the result's steps.

    Attributes:
        max_error_bar: The size of the largest difference in a junction's pressure.
        rms_error_bar: The root mean square over all junctions and steps.
        junction: Where the largest difference is.
        time_s: And when.
        supply_error_kg: How much more gas the ext_grids supply over the window.
        feasible: The replay keeps every limit.
        violations: The limits that it breaks, as in `Result.violations`.
        pressures: The replay's `p_bar` and its `error_bar`, indexed like `res_junction_ts`.
        start_time: The date of time zero, or None.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> finer = gd.replay(result)
        >>> finer.rms_error_bar <= finer.max_error_bar < 1.0
        True
    """

    max_error_bar: float
    rms_error_bar: float
    junction: int
    time_s: float
    supply_error_kg: float
    feasible: bool
    violations: pd.DataFrame
    pressures: pd.DataFrame
    start_time: pd.Timestamp | None = None

    def __repr__(self) -> str:
        limits = "all kept" if self.feasible else f"{len(self.violations)} broken (see .violations)"
        return (
            f"pressure  off by up to {self.max_error_bar:.3g} bar (junction {self.junction} at "
            f"{name_time(self.start_time, self.time_s)}), {self.rms_error_bar:.3g} bar rms\n"
            f"supply    {self.supply_error_kg:+,.0f} kg\n"
            f"limits    {limits}"
        )


def replay(
    result: Result,
    *,
    dt_s: float | None = None,
    dx_m: float | None = None,
    time_limit_s: float | None = None,
    progress: bool | None = None,
) -> Replay:
    """Simulate a result's schedule on a finer grid, with pressure-dependent compressibility.

    The replay keeps the result's start, held pressures, other supplies, compressor ratios,
    regulator drops, controlled flows, storage rates and served demand. It touches no net.

    Args:
        result: Of an optimisation or a simulation.
        dt_s: The time step, which must divide the result's. By default a quarter of it.
        dx_m: The longest pipe segment. By default each of the result's segments is halved.
        time_limit_s: When it passes, the run raises `TimeLimitError`.
        progress: Show a progress line during a long run. By default, only in a terminal or a
            notebook.

    Raises:
        InputError: The options are wrong.
        InfeasibleError: The pressure collapses under this schedule.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> gd.replay(result, dt_s=600, dx_m=10000).max_error_bar < 1.0
        True
    """
    parts, mesh = _grid(result, dt_s, dx_m)
    run = _as_served(run_of(result))
    start, fine = run.first_state, _refined(run.system, parts)
    boundary = BoundaryConditions(moved(start, run.system, fine, mesh))
    coefficients = with_density(run.coefficients, fine.gas, varying=True)
    controls = build_simulation(_simulation(run, fine, mesh), coefficients, boundary)
    with time_limit(time_limit_s):
        replayed = run_from(*simulate(controls, None, progress))
    return _compared(run, replace(replayed, system=fine), parts)


def _as_served(run: Run) -> Run:
    """Without the firm demand that a nearest schedule cuts."""
    gas, plan = run.system.gas, run.schedule.gas
    cut = plan.shed_kg_per_s * np.isnan(gas.sinks.shed_cost_per_kg)
    sinks = replace(gas.sinks, demand_kg_per_s=gas.sinks.demand_kg_per_s - cut)
    schedule = replace(run.schedule, gas=replace(plan, shed_kg_per_s=plan.shed_kg_per_s - cut))
    return replace(
        run, system=replace(run.system, gas=replace(gas, sinks=sinks)), schedule=schedule
    )


def _grid(result: Result, dt_s: float | None, dx_m: float | None) -> tuple[int, Mesh]:
    """The fine steps in each of the result's, and the fine mesh."""
    mistakes = Mistakes()
    if not isinstance(result, Result):
        mistakes.add(f"result is a {type(result).__name__}. Pass the Result that a run returned.")
    for name, value in (("dt_s", dt_s), ("dx_m", dx_m)):
        if value is not None:
            require_number(mistakes, name, value)
    mistakes.raise_any()
    gas = run_of(result).system.gas
    parts, mesh = _FINER_STEPS, Mesh(_FINER_SEGMENTS * run_of(result).schedule.gas.mesh.counts)
    if dt_s is not None:
        parts = step_count(
            gas.window.dt_s, dt_s, f"The result's step of {gas.window.dt_s:g} s", "dt_s"
        )
    if dx_m is not None:
        mesh = Mesh.cut(gas.pipes.length_m, dx_m)
    points = mesh.counts.sum(dtype=float) + len(gas.nodes)
    if (needed := _BYTES_PER_POINT * points * parts * gas.window.steps) > memory_bytes():
        raise InputError(
            f"This replay needs about {needed / 1e9:,.0f} GB, and this machine has "
            f"{memory_bytes() / 1e9:.0f} GB. Give a longer dt_s or dx_m."
        )
    return parts, mesh


def _refined(system: System, parts: int) -> System:
    """The gas side with each step cut into `parts`."""
    window, steps = system.gas.window, np.arange(system.gas.window.steps).repeat(parts)
    gas = picked(system.gas, steps)
    # A supply changes at once here, by what its ramp allows in one of the result's steps.
    supplies = replace(gas.supplies, ramp_kg_per_s2=gas.supplies.ramp_kg_per_s2 * parts)
    window = replace(window, dt_s=window.dt_s / parts, steps=len(steps))
    converters = picked(system.converters, steps // system.steps_per_dispatch)
    return gas_alone(replace(gas, window=window, supplies=supplies), converters)


def _simulation(run: Run, fine: System, mesh: Mesh) -> Simulation:
    """A pressure or a flow that had to be held stays so. Other elements keep what they did."""
    gas, time = fine.gas, Resampling(run.system.gas.window, fine.gas.window)
    supplies, links, units = gas.supplies, gas.links, gas.compressors
    planned, fixed_pa = expected(fine, mesh, run), held_pa(gas)

    def holding(
        group: Any, otherwise: tuple[Holds, Array], *first: tuple[Array, Any, Array]
    ) -> Any:
        where, holds, values = (list(part) for part in zip(*first, strict=True))
        holds, value = np.select(where, holds, otherwise[0]), np.select(where, values, otherwise[1])
        return with_set_points(group, holds=holds, value=value, gives_way=False)

    node_pa, flow = fixed_pa[:, supplies.node], planned.supply_kg_per_s
    grids = (supplies.set_points.holds == Holds.PRESSURE) & np.isfinite(node_pa)
    own_pa, points = links.set_points.held(Holds.PRESSURE), units.set_points
    beside = np.isfinite(fixed_pa[:, links.to_node])  # another element holds its outlet
    meters = (links.table == "flow_control") | ~beside & recycling(gas, units.active)
    kept = units.active & (points.holds != Holds.RATIO) & ~points.controllable & ~points.gives_way
    gas = replace(
        gas,
        supplies=holding(supplies, (Holds.FLOW, flow), (grids, Holds.PRESSURE, node_pa)),
        stores=with_set_points(gas.stores, value=planned.store_kg_per_s, gives_way=False),
        links=holding(
            links,
            (Holds.DROP, np.clip(_drops_pa(run, time), *drop_range(links))),
            (np.isfinite(own_pa), Holds.PRESSURE, own_pa),
            (meters, Holds.FLOW, planned.link_kg_per_s),
            (beside, Holds.NOTHING, own_pa),
        ),
        compressors=holding(
            units, (Holds.RATIO, _ratios(run, fine, time)), (kept, points.holds, points.value)
        ),
    )
    outputs = outputs_of(0.0 * fine.converters.on, 0.0 * fine.converters.on)
    if (power := run.schedule.power) is not None:
        outputs = picked(power, time.steps // run.system.steps_per_dispatch)
    return Simulation(replace(fine, gas=gas), outputs, planned=planned)


def _ratios(run: Run, fine: System, time: Resampling) -> Array:
    """A ratio that was chosen moves gradually."""
    units = fine.gas.compressors
    before, ratio = (
        p[..., units.to_node] / p[..., units.from_node]
        for p in (run.first_state.node_pa, run.schedule.gas.node_pa)
    )
    gradual = np.clip(time.gradual(ratio, before), *ratio_range(units))
    held = ratio + run.coefficients.compressor_climb * (1 + ratio) / 2
    return np.where(units.controllable, gradual, held[time.steps])


def _drops_pa(run: Run, time: Resampling) -> Array:
    """They too move gradually."""
    links, plan, height = run.system.gas.links, run.schedule.gas, run.system.gas.nodes.height_m
    p, m = np.vstack([run.first_state.node_pa, plan.node_pa]), plan.link_kg_per_s
    p1, p2, m = p[:, links.from_node], p[:, links.to_node], np.vstack([m[0], m])
    density = (p1 + p2) / 2 / run.coefficients.link_p_over_rho
    weight = density * GRAVITY_M_PER_S2 * (height[links.from_node] - height[links.to_node])
    drops = p1 - p2 + weight - links.loss_per_m4 * m * abs(m) / density
    return time.gradual(drops[1:], drops[0])


def _compared(run: Run, fine: Run, parts: int) -> Replay:
    nodes, window = run.system.gas.nodes, run.system.gas.window
    plan, gas, misses = run.schedule.gas, fine.schedule.gas, check(fine)
    shown = nodes.table == "junction"
    p_pa = np.where(nodes.live, gas.node_pa[parts - 1 :: parts], np.nan)
    error_bar = (p_pa - plan.node_pa)[:, shown] / PA_PER_BAR
    size = np.nan_to_num(abs(error_bar))
    step, worst = np.unravel_index(size.argmax(), size.shape)
    supplied = gas.supply_kg_per_s.sum() / parts - plan.supply_kg_per_s.sum()
    columns = {"p_bar": (p_pa - nodes.ambient_pa)[:, shown] / PA_PER_BAR, "error_bar": error_bar}
    return Replay(
        max_error_bar=float(size.max()),
        rms_error_bar=float(np.sqrt((size**2).sum() / max(np.isfinite(error_bar).sum(), 1))),
        junction=int(nodes.index[shown][worst]),
        time_s=float(window.times_s[step]),
        supply_error_kg=float(supplied * window.dt_s),
        feasible=not misses.rows,
        violations=with_dates(misses.violations, window.origin, time="time_s"),
        start_time=window.origin,
        pressures=series_frame(window.times_s, nodes.index[shown], "junction", columns),
    )
