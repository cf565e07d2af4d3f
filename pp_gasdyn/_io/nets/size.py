"""Refuses a grid that cannot fit in memory, before anything is built on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.machine import memory_bytes
from pp_gasdyn._data.system import Window

from .table import Table

BYTES_PER_VARIABLE, _BYTES_PER_SIMULATED = 3000, 1000  # see benchmarks/memory.py
_GAS_TABLES = ("junction", "valve", "compressor", "sink", "source", "ext_grid", "mass_storage")
_POWER_TABLES = ("bus", "line", "trafo", "gen", "sgen", "load", "storage")


def refuse_oversize(
    gas_net: Any,
    power_net: Any | None,
    window: Window,
    power_window: Window,
    dx_m: float,
    optimised: bool,
) -> None:
    """Other solvers than the native one need more, and ask for it themselves."""
    length_m = 1e3 * Table(gas_net, "pipe").number("length_km")
    length_m = length_m[np.isfinite(length_m) & (length_m > 0)]
    power_rows = 0 if power_net is None else _rows(power_net, _POWER_TABLES)
    size = _Size(length_m, _rows(gas_net, _GAS_TABLES), power_rows)
    variables = size.variables(dx_m, window.steps, power_window.steps)
    free_bytes, each = memory_bytes(), BYTES_PER_VARIABLE if optimised else _BYTES_PER_SIMULATED
    most = free_bytes / each
    if variables <= most:
        return
    raise InputError(
        f"dx_m={dx_m:g} and dt_s={window.dt_s:g} make about {variables:,.0f} variables, which "
        f"need {variables * each / 1e9:,.1f} GB. The "
        f"{free_bytes / 1e9:.1f} GB that are free hold {most:,.0f}. "
        + _remedy(size, window, power_window, dx_m, most / 2)
    )


def _rows(net: Any, tables: tuple[str, ...]) -> float:
    return sum(len(net[name]) for name in tables if name in net)


@dataclass(frozen=True)
class _Size:
    length_m: Array
    gas_rows: float
    power_rows: float

    def variables(self, dx_m: float, steps: int, power_steps: int) -> float:
        points = float(2 * np.ceil(self.length_m / dx_m).sum())
        return steps * (points + self.gas_rows) + power_steps * self.power_rows


def _remedy(size: _Size, window: Window, power_window: Window, dx_m: float, most: float) -> str:
    """Coarsen whichever of the two is finer for a sound wave, keeping whole steps."""
    steps, power_steps, span_s = window.steps, power_window.steps, window.steps * window.dt_s
    while size.variables(dx_m, steps, power_steps) > most:
        can_widen = dx_m < size.length_m.max(initial=0.0)
        if can_widen and (dx_m < 20 * span_s / steps or steps == 1):
            dx_m *= 2
        elif steps > 1:
            steps = _fewer_steps(span_s, steps)
            power_steps = min(power_steps, steps)
            steps -= steps % power_steps  # a dispatch holds for whole gas steps
        else:
            return "Split the net."
    step = f"dt_s={span_s / steps:.12g}"
    if size.power_rows and power_steps < power_window.steps:
        step = f"power_dt_s={step}"
    return (
        f"dx_m={dx_m:.12g} and {step} would fit; so may a shorter window, or run_rolling_horizon."
    )


def _fewer_steps(span_s: float, steps: int) -> int:
    for dt_s in (1, 10, 30, 60, 300, 900, 1800, 3600):
        if span_s / dt_s < steps and span_s % dt_s == 0:
            return int(span_s // dt_s)
    return steps // 2
