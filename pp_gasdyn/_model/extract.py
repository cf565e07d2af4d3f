"""The schedule that a solution of a model stands for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.schedule import GasSchedule, PowerSchedule, Schedule
from pp_gasdyn._program.program import Solution
from pp_gasdyn._program.terms import shaft_mw

from .model import Model
from .pipes import point_pressures
from .real_gas import at_local_density
from .soft import UNSERVED
from .stations import machine_pressures


def run_from(model: Model, solution: Solution) -> Run:
    power = None if model.dispatch is None else model.dispatch.schedule
    if model.plans_power:
        power = power_schedule(model, solution)
    elif power is not None and "coupling.backup_mw" in model:
        power = replace(power, backup_mw=_backup_mw(model, solution))
    gas = _gas_schedule(model, solution)
    if model.coefficients.varying_density:
        gas = at_local_density(model, gas)
    schedule, costs = Schedule(gas, power), model.itemised_costs(solution.x)
    per_kg = model.dispatch.fuel_shed_cost_per_kg if model.dispatch else None
    return Run(model.system, model.coefficients, model.boundary, schedule, costs, None, per_kg)


def power_schedule(model: Model, solution: Solution) -> PowerSchedule:
    x, window = solution.x, model.power.window
    no_drives = np.zeros((window.steps, 0))
    return PowerSchedule(
        angle_rad=x[model["power.angle_rad"]],
        price_per_mwh=solution.row_price[model["power.balance"]] / (window.dt_s / S_PER_H),
        line_mw=x[model["power.line_mw"]],
        unit_mw=x[model["power.p_mw"]],
        battery_mwh=x[model["power.battery_mwh"]],
        drive_mw=x[model["coupling.drive_mw"]] if "coupling.drive_mw" in model else no_drives,
        backup_mw=_backup_mw(model, solution),
    )


def _backup_mw(model: Model, solution: Solution) -> Array:
    backup_mw = np.zeros(model.system.converters.on.shape)
    if "coupling.backup_mw" in model:
        backup_mw[:, model.power.fuels.has_backup] = solution.x[model["coupling.backup_mw"]]
    return backup_mw


def _gas_schedule(model: Model, solution: Solution) -> GasSchedule:
    gas, constants, segments, x = model.gas, model.coefficients, model.segments, solution.x
    mesh, units, dt_s = model.boundary.start.mesh, gas.compressors, gas.window.dt_s

    def values(name: str) -> Array:
        if name not in model:  # a coupling block that this kind of run does without
            return np.zeros((gas.window.steps, len(model.system.converters)))
        return np.repeat(x[model[name]], gas.window.steps // len(model[name]), axis=0)

    p, point_p, point_m = values("gas.p_pa"), x[point_pressures(model)], values("gas.mdot_kg_per_s")
    mean_p, mean_m = mesh.mean(point_p), mesh.mean(point_m)
    exact_gamma = mean_m * abs(mean_m) / mean_p
    pipe_flow = abs(mesh.total(mean_m)) / mesh.counts
    pipe_flow[pipe_flow <= 1e-9 * model.scales.kg_per_s] = (
        np.inf
    )  # a still pipe has no laminar part
    lifted = values("gas.compressor_kg_per_s")
    p_in, p_out = (x[ids] for ids in machine_pressures(model))
    power = shaft_mw(constants.work_mj_per_kg, constants.exponent, lifted, p_in, p_out)
    power, fuel_share = power * ~units.bypassed, units.fuel_share * ~units.bypassed
    power[:, model.metered] = values("gas.compressor_mw")  # what was paid for; the check compares
    fuel = fuel_share * lifted + units.fuel_kg_per_mj * power
    isentropic = constants.work_mj_per_kg * units.isentropic_efficiency
    head_kj_per_kg = 1e3 * shaft_mw(isentropic, constants.exponent, np.ones(1), p_in, p_out)
    shed = np.zeros(gas.sinks.demand_kg_per_s.shape)
    shed[:, gas.sinks.sheddable] = values("gas.shed_kg_per_s")
    if UNSERVED in model:
        shed += values(UNSERVED)
    charge = values("gas.store_kg_per_s")
    stored = model.boundary.start.store_kg.of(gas.stores) + dt_s * np.cumsum(charge, axis=0)
    if "gas.store_kg" in model:
        stored[:, gas.stores.controllable] = values("gas.store_kg")
    return GasSchedule(
        mesh=mesh,
        node_pa=p,
        price_per_kg=solution.row_price[model["gas.balance"]] / dt_s,
        point_pa=point_p,
        point_kg_per_s=point_m,
        segment_kg=segments.rest_kg + segments.kg_per_pa * mean_p,
        friction_pa=segments.friction * exact_gamma + segments.laminar_pa_s_per_kg * mean_m,
        friction_factor=constants.turbulent + constants.laminar_kg_per_s / pipe_flow,
        gamma=exact_gamma if solution.gamma is None else solution.gamma,
        link_kg_per_s=values("gas.link_kg_per_s"),
        compressor_kg_per_s=lifted,
        compressor_mw=power,
        compressor_m3_per_s=constants.compressor_p_over_rho * lifted / p_in * units.active,
        compressor_kj_per_kg=head_kj_per_kg * units.active,
        compressor_fuel_kg_per_s=fuel + units.no_load_kg_per_s * units.active,
        supply_kg_per_s=values("gas.supply_kg_per_s"),
        shed_kg_per_s=shed,
        store_kg_per_s=charge,
        store_kg=stored,
        converter_kg_per_s=values("coupling.fuel_kg_per_s"),
        converter_shed_kg_per_s=values("coupling.shed_kg_per_s"),
    )
