"""Simulates a result's own schedule on a finer grid, to measure its modelling error."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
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
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.setting import Setting, gas_alone
from pp_gasdyn._data.state import State, moved
from pp_gasdyn._data.system import System
from pp_gasdyn._io.nets.size import memory_bytes
from pp_gasdyn._io.tables.frames import series_frame
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Model
from pp_gasdyn._studies.simulate.model import build_simulation, simulate
from pp_gasdyn._studies.simulate.recycle import recycling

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
    run = run_of(result)
    plan, start, limits = run.schedule.gas, run.first_state, _refined(run.system, parts)
    boundary = BoundaryConditions(moved(start, run.system, limits, mesh))
    coefficients = with_density(run.coefficients, limits.gas, varying=True)
    controls = build_simulation(_setting(run, start, limits, parts), limits, coefficients, boundary)
    variables = controls.model.program.variables
    variables["gas.shed_kg_per_s"].fix(_sheds(run, controls.model).repeat(parts, axis=0))
    variables["coupling.shed_kg_per_s"].fix(plan.converter_shed_kg_per_s.repeat(parts, axis=0))
    for name in ("link_kg_per_s", "compressor_kg_per_s", "supply_kg_per_s"):
        variables[f"gas.{name}"].start = getattr(plan, name).repeat(parts, axis=0)
    variables["gas.p_pa"].start = _ramped(plan.node_pa, start.node_pa, parts)
    with time_limit(time_limit_s):
        return _compared(run, run_from(*simulate(controls, None, progress)), parts)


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

    def repeated(group: Any) -> Any:
        arrays = {field.name: getattr(group, field.name) for field in fields(group)}
        return replace(group, **{n: a.repeat(parts, 0) for n, a in arrays.items() if a.ndim == 2})

    gas, window = system.gas, system.gas.window
    groups = ("nodes", "links", "compressors", "supplies", "sinks", "stores")
    fine = {name: repeated(getattr(gas, name)) for name in groups}
    fine["window"] = replace(window, dt_s=window.dt_s / parts, steps=window.steps * parts)
    fine["stores"] = replace(fine["stores"], controllable=np.zeros(len(gas.stores), bool))
    # A supply changes at once here, by what its ramp allows in one of the result's steps.
    ramp = fine["supplies"].ramp_kg_per_s2 * parts
    fine["supplies"] = replace(fine["supplies"], ramp_kg_per_s2=ramp)
    converters, held = system.converters, parts * system.steps_per_dispatch
    on, idle = (values.repeat(held, axis=0) for values in (converters.on, converters.idle_kg_per_s))
    return gas_alone(replace(gas, **fine), replace(converters, on=on, idle_kg_per_s=idle))


def _setting(run: Run, start: State, fine: System, parts: int) -> Setting:
    gas, plan, power = fine.gas, run.schedule.gas, run.schedule.power
    supplies, links, units = gas.supplies, gas.links, gas.compressors
    running = (supplies.min_kg_per_s != 0) | (supplies.max_kg_per_s != 0)
    running |= plan.supply_kg_per_s.repeat(parts, axis=0) != 0
    held = np.isfinite(gas.nodes.held_pa)
    holding = (supplies.table == "ext_grid") & held[:, supplies.node] & running
    metering = (links.table == "flow_control") & (links.min_drop_pa < links.max_drop_pa)
    regulating = np.isfinite(links.min_drop_pa) & (links.min_drop_pa < links.max_drop_pa)
    regulating &= ~held[:, links.to_node]
    metering |= regulating & recycling(gas, units.active)
    regulating &= ~metering
    unset = ~metering & (links.min_kg_per_s < links.max_kg_per_s)
    flow, drop = plan.link_kg_per_s.repeat(parts, axis=0), _drops_pa(run, start, parts)
    drop = np.clip(drop, links.min_drop_pa, links.max_drop_pa)
    links = replace(
        links,
        min_kg_per_s=np.where(unset, -np.inf, flow),
        max_kg_per_s=np.where(unset, np.inf, flow),
        min_drop_pa=np.where(regulating, drop, links.min_drop_pa),
        max_drop_pa=np.where(regulating, drop, links.max_drop_pa),
    )
    ratio = _ratios(run, start, fine, parts)
    # A held flow stays, as a held pressure does; either leaves the ratio free.
    held_flow = units.active & (units.min_kg_per_s == units.max_kg_per_s) & ~units.controllable
    low, high = (np.where(held_flow, end, ratio) for end in (units.min_ratio, units.max_ratio))
    gas = replace(
        gas,
        links=links,
        compressors=replace(units, min_ratio=low, max_ratio=high),
        supplies=_at(supplies, plan.supply_kg_per_s.repeat(parts, axis=0)),
        stores=_at(gas.stores, plan.store_kg_per_s.repeat(parts, axis=0)),
    )
    unit_mw = np.zeros((1, 0))
    if power is not None:
        unit_mw = power.unit_mw.copy()
        unit_mw[:, fine.converters.unit] -= power.backup_mw  # what is left burns gas
    unit_mw = unit_mw.repeat(gas.window.steps // len(unit_mw), axis=0)
    return Setting(replace(fine, gas=gas), holding, unit_mw)


def _at(group: Any, kg_per_s: Array) -> Any:
    return replace(group, min_kg_per_s=kg_per_s, max_kg_per_s=kg_per_s)


def _sheds(run: Run, model: Model) -> Array:
    column = {key: at for at, key in enumerate(run.system.gas.sinks.keys)}
    keys = model.program.variables["gas.shed_kg_per_s"].keys
    return run.schedule.gas.shed_kg_per_s[:, [column[key] for key in keys]]


def _ramped(at_ends: Array, before: Array, parts: int) -> Array:
    """Values at the ends of the result's steps, joined by straight lines."""
    change = np.diff(at_ends, axis=0, prepend=before[None])
    left = np.tile(np.arange(parts)[::-1] / parts, len(at_ends))[:, None]
    return at_ends.repeat(parts, axis=0) - left * change.repeat(parts, axis=0)


def _ratios(run: Run, start: State, fine: System, parts: int) -> Array:
    """A ratio that was chosen moves gradually, since a jump would set off a surge."""
    units = fine.gas.compressors
    before, ratio = (
        p[..., units.to_node] / p[..., units.from_node]
        for p in (start.node_pa, run.schedule.gas.node_pa)
    )
    gradual = np.clip(_ramped(ratio, before, parts), units.min_ratio, units.max_ratio)
    held = ratio + run.coefficients.compressor_climb * (1 + ratio) / 2
    return np.where(units.controllable, gradual, held.repeat(parts, axis=0))


def _drops_pa(run: Run, start: State, parts: int) -> Array:
    """They too move gradually."""
    links, plan, height = run.system.gas.links, run.schedule.gas, run.system.gas.nodes.height_m
    p, m = np.vstack([start.node_pa, plan.node_pa]), plan.link_kg_per_s
    p1, p2, m = p[:, links.from_node], p[:, links.to_node], np.vstack([m[0], m])
    density = (p1 + p2) / 2 / run.coefficients.link_p_over_rho
    weight = density * GRAVITY_M_PER_S2 * (height[links.from_node] - height[links.to_node])
    drops = p1 - p2 + weight - links.loss_per_m4 * m * abs(m) / density
    return _ramped(drops[1:], drops[0], parts)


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
