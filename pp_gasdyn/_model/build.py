"""The whole problem. Numbers in brackets are the equations of Bayani and Manshadi's paper.

A new element gets its variables, rows and costs here, and its blocks in `catalogue.py`.
"""

from __future__ import annotations

from dataclasses import replace

from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.system import System
from pp_gasdyn._program.program import Program

from . import costs, coupling, intertemporal, junctions, pipes, power, stations
from .model import Dispatch, Model
from .scales import power_cost_per_step, scales_of


def build_ogf(
    system: System,
    coefficients: Coefficients,
    boundary: BoundaryConditions,
    dispatch: Dispatch | None = None,
) -> Model:
    """The optimal gas flow: joint with the power side, or serving a settled `dispatch`."""
    scales = scales_of(system, coefficients, boundary.start.node_pa)
    model = Model(system, coefficients, boundary, scales, Program(scales.cost), dispatch)

    junctions.add_pressures(model)  # (4b)
    pipes.add_points(model)  # (4d), (4e)
    stations.add_flows(model)
    junctions.add_supplies(model)  # (4c)
    junctions.add_sheds(model)
    junctions.add_stores(model)

    junctions.add_balance(model)  # (4h)
    pipes.add_mass_conservation(model)  # (4i)
    pipes.add_momentum(model)  # (4j)
    pipes.describe_chain(model)
    stations.add_pressure_drops(model)
    stations.add_pressure_ratios(model)  # (4f)
    stations.add_shaft_power(model)
    intertemporal.add_supply_ramps(model)
    intertemporal.add_store_inventory(model)
    intertemporal.add_final_gas(model)

    if model.plans_power:
        _add_power(model)
        coupling.add_fuel_curves(model)
        coupling.add_electric_drives(model)
    elif dispatch is not None:
        coupling.add_fuel_delivery(model, dispatch)  # (4g)

    costs.add_costs(model)  # (1a), (4a)
    return model


def _add_power(model: Model) -> None:
    power.add_variables(model)  # (1c), (1d), (1e)
    power.add_dc_flow(model)  # (1b)
    power.add_balance(model)  # (1f)
    power.add_kinks(model)
    intertemporal.add_unit_ramps(model)
    intertemporal.add_battery_inventory(model)
    intertemporal.add_final_energy(model)


def build_dispatch(
    system: System, coefficients: Coefficients, boundary: BoundaryConditions
) -> Model:
    """The paper's problem (1): the power side alone, on its own cost tables."""
    assert system.power is not None
    scales = scales_of(system, coefficients, boundary.start.node_pa)
    scales = replace(scales, cost=power_cost_per_step(system.power))
    model = Model(system, coefficients, boundary, scales, Program(scales.cost))
    _add_power(model)
    costs.add_costs(model)
    return model
