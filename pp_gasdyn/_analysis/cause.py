"""Which limit stands behind a shed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import name_place
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.limit import Limit
from pp_gasdyn._data.run import Run

from .curtailment import is_cut

_AT_MOST = 1 - 1e-6  # of a unit's largest output


def shed_cause(limits: Sequence[Limit], run: Run, priced: bool) -> str:
    """One line on the limit that costs most while demand is shed; empty if none is."""
    gas, power, plan = run.system.gas, run.system.power, run.schedule.gas
    shed = np.hstack([plan.shed_kg_per_s, plan.converter_shed_kg_per_s])
    demand = abs(np.hstack([gas.sinks.demand_kg_per_s, plan.converter_kg_per_s]))
    nodes = np.concatenate([gas.sinks.node, run.system.converters.node])
    cut_off, window = ~gas.nodes.live[nodes], gas.window
    of_gas = bool(is_cut(shed, demand).any())
    if not of_gas and power is not None and run.schedule.power is not None:
        demand, cut_off, window = power.units.demand_mw, power.units.node < 0, power.window
        shed = np.where(demand > 0, demand - run.schedule.power.unit_mw, 0.0)
    steps = np.asarray(is_cut(shed, demand).any(axis=1))
    if not steps.any():
        return ""
    if shed[:, cut_off].sum() > shed.sum() / 2:
        return "demand is cut off from every supply"
    if not (priced or limits):
        return "not known, since time_limit_s passed before the prices were found"

    def worth(limit: Limit) -> float:
        step = np.ceil((limit.times_s - window.start_s) / window.dt_s - 1e-6).astype(int) - 1
        return float(limit.per_percent @ steps[step])

    # Gas that was not stored in time binds before the shed, so any gas limit may be the cause.
    of_gas = of_gas or (_short_of_fuel(run, steps) and any(i.gas for i in limits))
    candidates = [i for i in limits if (i.gas if of_gas else worth(i) > 0)]
    if not candidates:
        return "no limit binds: shedding is cheaper than serving, or a supply is out"
    limit = max(candidates, key=worth)
    place = name_place(limit.net, limit.table, limit.element)
    if not limit.alone.any():
        return f"{limit.column} of {place}, together with other limits that bind at the same value"
    saving = f"to {limit.relax} it by 1% saves about {limit.per_percent @ limit.alone:,.2f}"
    return f"{limit.column} of {place}: {saving} (see .binding)"


def _short_of_fuel(run: Run, steps: Array) -> bool:
    """Whether, in these power steps, a gas unit holds back because its fuel is so dear."""
    power, plan, converters = run.system.power, run.schedule.power, run.system.converters
    if power is None or plan is None:
        return False
    at, (_, a1, a2) = converters.unit, converters.fuel_kg_per_s.T
    mw, gas_price = plan.unit_mw[:, at], run.schedule.gas.price_per_kg[:, converters.node]
    per_kg = gas_price.reshape(len(mw), run.system.steps_per_dispatch, len(at)).mean(axis=1)
    fuel_per_mwh = per_kg * (a1 + 2 * a2 * mw) * S_PER_H
    shed_cost = power.units.shed_cost_per_mwh
    dear = fuel_per_mwh > shed_cost[shed_cost > 0].min(initial=np.inf) / 2
    return bool((dear & (mw < _AT_MOST * power.units.max_mw[:, at]))[steps].any())
