"""The whole problem. Numbers in brackets are the equations of Bayani and Manshadi's paper.

A new element gets its variables, rows and costs here, and its blocks in `catalogue.py`.
"""

from __future__ import annotations

from dataclasses import replace

from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.committed import committed
from pp_gasdyn._data.decisions import widened
from pp_gasdyn._data.deratings import with_forced_falls
from pp_gasdyn._data.ranges import (
    ratio_range,
)
from pp_gasdyn._data.system import System
from pp_gasdyn._program.program import Program

from . import (
    commitment,
    costs,
    coupling,
    fuels,
    intertemporal,
    junctions,
    losses,
    machines,
    movement,
    pipes,
    power,
    real_gas,
    reserve,
    stations,
    switching,
)
from .model import Dispatch, Model
from .scales import power_cost_per_step, scales_of
from .soft import soften


def build_physics(
    system: System,
    coefficients: Coefficients,
    boundary: BoundaryConditions,
    dispatch: Dispatch | None = None,
    decision_s: float | None = None,
) -> Model:
    """The laws that the gas obeys however the net is run, with no limit, set point or cost."""
    scales = scales_of(system, coefficients, boundary.start.node_pa)
    program = Program(scales.cost)
    model = Model(system, coefficients, boundary, scales, program, dispatch, decision_s)

    junctions.add_pressures(model)
    pipes.add_points(model)  # (4d), (4e)
    stations.add_flows(model)
    junctions.add_supplies(model)
    junctions.add_sheds(model)
    junctions.add_stores(model)

    junctions.add_balance(model)  # (4h)
    junctions.add_demand(model)
    pipes.add_mass_conservation(model)  # (4i)
    pipes.add_momentum(model)  # (4j)
    pipes.describe_chain(model)
    stations.add_pressure_drops(model)
    stations.add_inner_losses(model)
    stations.add_shaft_power(model)
    stations.add_fuel(model)
    machines.add_lift(model)
    machines.add_no_load_fuel(model)
    if coefficients.varying_density:
        real_gas.add_local_density(model)
    if dispatch is not None:
        coupling.add_fuel_delivery(model, dispatch)  # (4g)
    return model


def build_ogf(
    system: System,
    coefficients: Coefficients,
    boundary: BoundaryConditions,
    dispatch: Dispatch | None = None,
    decision_s: float | None = None,
) -> Model:
    """The optimal gas flow: joint with the power side, or serving a settled `dispatch`.

    With `decision_s`, the system's decisions are open, as binaries that hold for so long.
    """
    system = with_forced_falls(system, boundary)
    if decision_s is not None:
        system = widened(system) if dispatch is None else widened(system, ["gas"])
    system = committed(system, boundary, deciding=decision_s is not None and dispatch is None)
    model = build_physics(system, coefficients, boundary, dispatch, decision_s)

    units = system.gas.compressors
    junctions.add_limits(model)  # (4b), (4c)
    stations.add_limits(model)
    stations.add_pipe_limits(model)
    stations.add_pressure_ratios(model, *ratio_range(units), ~units.closed)  # (4f)
    stations.add_pressure_limits(model)
    machines.add_envelopes(model)
    intertemporal.add_supply_ramps(model)
    intertemporal.add_store_inventory(model)
    intertemporal.add_final_gas(model)
    intertemporal.add_final_surplus(model)

    if model.deciding and system.gas.switches:
        switching.add_modes(model)
        switching.add_groups(model)
        switching.add_mode_flows(model)
        switching.add_mode_laws(model)
        switching.add_switches(model)

    if model.plans_power:
        _add_power(model)
        fuels.add_backup(model)
        _add_fuel(model)
        coupling.add_fuel_draw(model)
        coupling.add_electric_drives(model)
    elif dispatch is not None and dispatch.may_back_up:
        fuels.add_backup(model)
        fuels.add_backup_delivery(model)

    movement.add_movement(model)
    costs.add_costs(model)  # (1a), (4a)
    if system.soft:
        soften(model)
    return model


def _add_power(model: Model) -> None:
    power.add_variables(model)  # (1c), (1d), (1e)
    power.add_dc_flow(model)  # (1b)
    power.add_balance(model)  # (1f)
    power.add_kinks(model)
    intertemporal.add_unit_ramps(model)
    intertemporal.add_battery_inventory(model)
    intertemporal.add_final_energy(model)
    losses.add_battery_losses(model)
    reserve.add_reserve(model)
    if model.committing:
        commitment.add_states(model)
        commitment.add_minimum_times(model)
        commitment.add_output_limits(model)
        commitment.add_ramps(model)
        commitment.scale_kinks(model)


def _add_fuel(model: Model) -> None:
    coupling.add_fuel_curves(model)
    fuels.add_fuel_choice(model)
    if model.committing:
        fuels.add_committed_fuel(model)


def build_dispatch(
    system: System,
    coefficients: Coefficients,
    boundary: BoundaryConditions,
    decision_s: float | None = None,
    metered: bool = False,
) -> Model:
    """The paper's problem (1): the power side alone, on its own cost tables.

    If `metered`, its fuel has no price yet: the caller gives it one.
    """
    if metered and (grid := system.power) is not None:
        free = replace(grid.fuels, market_cost_per_kg=0 * grid.fuels.market_cost_per_kg)
        system = replace(system, power=replace(grid, fuels=free))
    system = with_forced_falls(system, boundary)
    system = system if decision_s is None else widened(system, ["power"])
    system = committed(system, boundary, deciding=decision_s is not None)
    assert system.power is not None
    scales = scales_of(system, coefficients, boundary.start.node_pa)
    scales = replace(scales, cost=power_cost_per_step(system.power))
    model = Model(system, coefficients, boundary, scales, Program(scales.cost), None, decision_s)
    _add_power(model)
    if metered or system.power.fuels.market_cost_per_kg.any():
        _add_fuel(model)
    movement.add_movement(model)
    costs.add_costs(model)
    if system.soft:
        soften(model)
    return model
