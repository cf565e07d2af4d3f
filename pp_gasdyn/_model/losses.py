"""Batteries that lose energy as they charge and discharge."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._program.program import TIE, TIE_BREAK

from .model import Model

_LEAST_WASTE = 1e-7  # of the typical power


def add_battery_losses(model: Model) -> None:
    """P = charge - discharge. The level gains η_c·charge and loses discharge / η_d.

    Doing both at once wastes energy, which pays only where power is worth nothing. So it is ruled
    out, by a direction for each step, only once `wastes_energy` has found it.
    """
    batteries, program = model.power.batteries, model.program
    at, dt_h = batteries.lossy, model.power.window.dt_s / S_PER_H
    if not at.any():
        return
    keys, (most_in_mw, most_out_mw) = batteries.keys_of(at), _most_mw(model)
    if batteries.one_way and not model.deciding:
        charging = batteries.charging[:, at]
        most_in_mw, most_out_mw = most_in_mw * charging, most_out_mw * ~charging
    charge = model.add_variables("power.charge_mw", keys, 0.0, most_in_mw)
    discharge = model.add_variables("power.discharge_mw", keys, 0.0, most_out_mw)
    rows = model.add_rows("power.net_charge", keys)
    program.add(rows, model["power.p_mw"][:, batteries.unit[at]], 1.0)
    for cols, sign, loss in zip((charge, discharge), (-1.0, 1.0), _losses(model), strict=True):
        program.add(rows, cols, sign)
        program.add(model["power.inventory"][:, at], cols, loss * dt_h)
        program.add_cost(TIE, cols, TIE_BREAK * model.scales.cost / model.scales.mw)
    if batteries.one_way and model.deciding:
        charging = model.add_binaries("power.charging", keys, 0.0, 1.0)
        rows = model.add_rows("power.may_charge", keys, -np.inf, 0.0)
        program.add(rows, charge, 1.0)
        program.add(rows, charging, -most_in_mw)
        rows = model.add_rows("power.may_discharge", keys, -np.inf, most_out_mw)
        program.add(rows, discharge, 1.0)
        program.add(rows, charging, most_out_mw)


def wastes_energy(model: Model, x: Array) -> bool:
    """Whether a battery charges and discharges in one step."""
    if "power.charge_mw" not in model:
        return False
    both_mw = np.minimum(x[model["power.charge_mw"]], x[model["power.discharge_mw"]])
    return bool((both_mw * sum(_losses(model)) > _LEAST_WASTE * model.scales.mw).any())


def hold_directions(model: Model, x: Array) -> None:
    """Keep those of the exact solution, for a convex formulation: it has no tie-break."""
    if "power.charge_mw" not in model:
        return
    charge, discharge = (model.program.variables[f"power.{n}_mw"] for n in ("charge", "discharge"))
    charging = x[charge.ids] >= x[discharge.ids]
    charge.upper, discharge.upper = charge.upper * charging, discharge.upper * ~charging


def _losses(model: Model) -> tuple[Array, Array]:
    """The MW lost for each MW charged, and for each discharged."""
    batteries = model.power.batteries
    at = batteries.lossy
    return 1 - batteries.charge_efficiency[at], 1 / batteries.discharge_efficiency[at] - 1


def _most_mw(model: Model) -> tuple[Array, Array]:
    """Finite limits of charge and discharge. Unless a binary needs them tight, they never bind."""
    batteries, units = model.power.batteries, model.power.units
    dt_h = model.power.window.dt_s / S_PER_H
    span_mw = (batteries.max_mwh - batteries.min_mwh) / (dt_h * batteries.charge_efficiency)
    room = 1.0 if model.deciding else 2.0
    limits = (units.max_mw[:, batteries.unit], -units.min_mw[:, batteries.unit])
    most_in_mw, most_out_mw = (
        room * np.clip(mw, 0.0, span_mw)[:, batteries.lossy] for mw in limits
    )
    return most_in_mw, most_out_mw
