"""Checks a run, and sums it up in a `Result`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.dates import name_time, with_dates
from pp_gasdyn._base.deadline import out_of_time
from pp_gasdyn._base.errors import name_place
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.limit import Limit
from pp_gasdyn._data.run import Run
from pp_gasdyn._io.tables.gas import tightness
from pp_gasdyn._program.program import Solution

from .binding import binding_frame
from .cause import shed_cause
from .caution import warn_of_schedule
from .check import check
from .curtailment import curtailment
from .result import Result
from .start_misses import start_misses


def summarise(
    run: Run,
    limits: Sequence[Limit],
    solution: Solution,
    method: tuple[str, str],
    clock: Clock,
) -> Result:
    """`method` names the formulation and the solver."""
    costs = run.costs.total("gas"), run.costs.total("power")
    misses, cost, ratios = check(run), sum(costs), tightness(run.schedule.gas)
    warn_of_schedule(run)
    feasible, origin = not misses.rows, run.system.gas.window.origin
    if not solution.optimal:
        if not feasible:
            raise out_of_time()
        message = "time_limit_s passed. The schedule is feasible, but a cheaper one may exist."
        warnings.warn(message, stacklevel=4)
    if not feasible:
        table, element, quantity, time_s, amount, unit, _, net = misses.rows[0]
        place = name_place(net, table, element)
        quantity = "firm demand" if (table, quantity) == ("sink", "shed") else quantity
        message = (
            f"The {method[0]} schedule is not feasible: {place} misses its "
            f"{quantity} by {amount:.3g} {unit} at {name_time(origin, time_s)}. Result.violations "
            "lists every miss."
        )
        warnings.warn(message, stacklevel=4)
    certified = feasible and solution.certified
    bound = cost if certified and solution.lower_bound is None else solution.lower_bound
    shed_gas_kg, shed_mwh = _shed(run)
    return Result(
        feasible=feasible,
        optimal=solution.optimal,
        mip_gap=solution.mip_gap.share if solution.mip_gap else None,
        mip_gap_proven=bool(solution.mip_gap and solution.mip_gap.proven),
        cost=cost,
        gas_cost=costs[0],
        power_cost=costs[1],
        shed_gas_kg=shed_gas_kg,
        shed_mwh=shed_mwh,
        linepack_shortfall_kg=misses.linepack_shortfall_kg,
        max_residual_pa=misses.max_residual_pa,
        tightness=float(ratios.mean()) if ratios.size else np.nan,
        lower_bound=bound,
        gap=None if bound is None or not feasible else (cost - bound) / (abs(cost) or 1.0),
        certified=certified,
        iterations=solution.iterations,
        timings=clock.phases,
        formulation=method[0],
        solver=method[1],
        start_time=origin,
        violations=with_dates(misses.violations, origin, time="time_s"),
        binding=with_dates(binding_frame(limits), origin, first_time="first_s", last_time="last_s"),
        curtailment=curtailment(run),
        start_misses=start_misses(run),
        _run=run,
        _shed_cause="" if method[0] == "simulation" else shed_cause(limits, run, solution.optimal),
    )


def _shed(run: Run) -> tuple[float, float]:
    """The kg of gas and the MWh of load that are not served."""
    gas, power, plan = run.schedule.gas, run.system.power, run.schedule.power
    kg = (gas.shed_kg_per_s.sum() + gas.converter_shed_kg_per_s.sum()) * run.system.gas.window.dt_s
    if power is None or plan is None:
        return float(kg), 0.0
    short_mw = np.maximum(power.units.demand_mw - plan.unit_mw, 0.0)[power.units.demand_mw > 0]
    return float(kg), float(short_mw.sum() * power.window.dt_s / S_PER_H)
