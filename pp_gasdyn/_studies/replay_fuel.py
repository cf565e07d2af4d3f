"""Tells how much of the fuel that a plan counts on would arrive."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.keywords import require_number, step_count
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import with_density
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.ranges import (
    held_pa,
)
from pp_gasdyn._data.resampling import Resampling
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.switches import idle
from pp_gasdyn._data.system import System
from pp_gasdyn._data.unit_choices import as_planned
from pp_gasdyn._io.nets.continuation import former_index
from pp_gasdyn._io.nets.system import Nets, read_system
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.costs import dearest_per_kg
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._program.program import TIE, Solution
from pp_gasdyn._solvers.optimise import optimise
from pp_gasdyn._start.given import continued

from .density import at_true_density
from .pipeline import check, write
from .planned import compressibility_of


def replay_fuel(
    result: Result,
    gas_net: Any,
    power_net: Any | None = None,
    *,
    dt_s: float = 300.0,
    profile_step_s: float | None = None,
    fuel_shed_cost_per_kg: float = 10.0,
    time_limit_s: float | None = None,
    progress: bool | None = None,
) -> Result:
    """Carry out a plan, such as a "weymouth" one, under the transient physics.

    The plan's start, dispatch, supplies and storage rates are kept; a supply gives less only where
    the net cannot take its gas. Compressors and regulators do their best, and the linepack may be
    used up. `shed_gas_kg` of the returned result is the gas that still fails to arrive, and the
    nets' tables tell where and when.

    Args:
        result: The plan.
        gas_net: The net that the plan was made for, or a multinet that holds both nets.
        power_net: Likewise.
        dt_s: The time step, which must divide the plan's.
        profile_step_s: As given for the plan.
        fuel_shed_cost_per_kg: The price of fuel that does not arrive.
        time_limit_s: When it passes, the run returns a feasible schedule with `optimal` False if
            it has one, and otherwise raises `TimeLimitError`.
        progress: Show a progress line during a long solve.

    Raises:
        InputError: The nets are not those of the plan, or an option is wrong.
        InfeasibleError: Even firm demand goes short; the error's `shortfall` says by how much.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> replayed = gd.replay_fuel(result, gas, power, dt_s=1800)
        >>> round(replayed.shed_gas_kg)
        0
    """
    options = _options(result, dt_s, profile_step_s, fuel_shed_cost_per_kg)
    nets, clock, plan = Nets.of(gas_net, power_net), Clock(), run_of(result)
    with time_limit(time_limit_s):
        with clock("read"):
            system = read_system(nets, options)
            _require_same_elements(plan.system, system)
        with clock("decide"):
            system = _idle_as(plan, as_planned(system, plan.system))
        with clock("start"):
            mesh = plan.schedule.gas.mesh
            start = continued(plan.start_for(system.gas.window), system, mesh)

        def carry_out(options: Options) -> tuple[Model, Solution]:
            with clock("build"):
                power, costs = plan.schedule.power, plan.costs.of_account("power")
                dispatch = None if power is None else Dispatch(power, costs, fuel_shed_cost_per_kg)
                coefficients = with_density(start.coefficients, system.gas, options.varying_density)
                model = build_ogf(
                    system, coefficients, BoundaryConditions(plan.first_state), dispatch
                )
                _follow(model, plan)
            with clock("solve"):
                return model, replace(optimise(model.program, progress=progress), certified=False)

        solved = carry_out(options)
        model, solution = at_true_density(run_from(*solved), options, carry_out) or solved
        replayed = check(model, solution, ("rank_one", "native"), clock)
        # The caps on the supplies are the plan's, not the user's, so no limit can be blamed.
        replayed = replace(replayed, binding=replayed.binding.iloc[:0], _shed_cause="")
        return write(nets, replayed, clock)


def _options(result: Any, dt_s: float, profile_step_s: float | None, shed_cost: float) -> Options:
    mistakes = Mistakes()
    if not isinstance(result, Result):
        mistakes.add(f"result is a {type(result).__name__}. Pass the Result that a run returned.")
    require_number(mistakes, "dt_s", dt_s)
    mistakes.raise_any()
    plan = run_of(result)
    gas, power = plan.system.gas, plan.system.power
    step_count(gas.window.dt_s, dt_s, f"The plan's step of {gas.window.dt_s:g} s", "dt_s")
    return Options(
        hours=gas.window.steps * gas.window.dt_s / S_PER_H,
        start_h=gas.window.start_s / S_PER_H,
        dt_s=dt_s,
        power_dt_s=None if power is None else power.window.dt_s,
        profile_step_s=gas.window.dt_s if profile_step_s is None else profile_step_s,
        initial=plan,
        compressibility=compressibility_of(plan),
        sound_speed_m_per_s=gas.fluid.sound_speed_m_per_s,
        friction_model=gas.friction_model,
        fuel_shed_cost_per_kg=shed_cost,
    )


def _require_same_elements(planned: System, given: System) -> None:
    """The plan is laid onto the nets row by row, so their order counts too."""
    if planned.power is None and given.power is not None:
        raise InputError(
            "The plan has no dispatch: it is a simulation, or a run of the gas net alone. Leave "
            "power_net out, or pass the result of an optimisation of both nets."
        )
    then, now = _elements(planned), _elements(given)
    if odd := sorted(set(then) ^ set(now)):
        raise InputError(
            f"{odd[0][0]} {odd[0][1]} is in only one of the plan and these nets. Pass the nets "
            "that the plan was made for."
        )
    former = former_index(planned, given)
    for old, (table, row) in zip(then, now, strict=True):
        if old != (table, former.get((table, row), row)):
            raise InputError(
                f"{table}: its rows were sorted or renumbered after the plan was made. Solve the "
                "nets again first."
            )


def _elements(system: System) -> list[tuple[str, int]]:
    gas, power = system.gas, system.power
    groups = [gas.nodes, gas.pipes, gas.compressors, gas.supplies, gas.stores, system.converters]
    groups += [] if power is None else [power.buses, power.lines, power.units]
    return [key for group in groups for key in group.keys]


def _idle_as(plan: Run, system: System) -> System:
    gas, planned = system.gas, plan.system.gas
    where = planned.compressors.bypassed[Resampling(planned.window, gas.window).steps]
    return replace(system, gas=replace(gas, compressors=idle(gas.compressors, where)))


def _follow(model: Model, plan: Run) -> None:
    gas, planned, program = model.system.gas, plan.schedule.gas, model.program
    parts = gas.window.steps // plan.system.gas.window.steps
    store, supply = (program.variables[f"gas.{name}_kg_per_s"] for name in ("store", "supply"))
    charge = np.clip(planned.store_kg_per_s.repeat(parts, axis=0), store.lower, store.upper)
    store.lower, store.upper = charge, charge
    # An ext_grid that holds its pressure gives whatever that takes.
    holds = (gas.supplies.table == "ext_grid") & np.isfinite(held_pa(gas))[:, gas.supplies.node]
    nominated = np.clip(planned.supply_kg_per_s.repeat(parts, axis=0), supply.lower, supply.upper)
    supply.upper = np.where(holds, supply.upper, nominated)
    reward_per_kg = dearest_per_kg(model) + model.scales.per_kg
    program.add_cost(TIE, supply.ids, ~holds * -reward_per_kg * gas.window.dt_s)
