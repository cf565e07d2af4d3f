"""Warnings about runs that are right by the model, but probably not what was meant."""

from __future__ import annotations

import logging

import numpy as np

from pp_gasdyn._base.dates import name_time
from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._base.units import PA_PER_BAR, S_PER_H
from pp_gasdyn._data.commitment import previous
from pp_gasdyn._data.committed import state_before_s
from pp_gasdyn._data.ranges import (
    drop_range,
    flow_range,
)
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.system import System

from .check.density import misstated_share
from .speed import mach_numbers

logger = logging.getLogger(__name__)

_LIFT = 1.001  # more than the weight of the gas explains
_TRICKLE = 1e-3  # of the largest supply
_BRISK_MACH = 0.3


def warn_of_free_fuel(system: System) -> None:
    """A dispatch that comes first sees only the power net's cost rows."""
    converters, prices = system.converters, system.gas.supplies.cost_per_kg
    if system.power is None or not prices.size:
        return
    units, at = system.power.units, converters.unit
    fuel_per_mwh = converters.fuel_kg_per_s[:, 1] * S_PER_H * prices.min()
    cheap = converters.burns & (units.cost_per_mwh[:, at].max(axis=0) < fuel_per_mwh / 2)
    cheap &= ~system.power.fuels.market_cost_per_kg.any(axis=0)
    if cheap.any():
        logger.warning(
            "gas_unit, %s: coupling='sequential' dispatches on the power net's cost rows, which "
            "here lie far below the cost of the fuel. So these units run more than they would with "
            "coupling='joint'. Give the price that they bid with in 'market_cost_per_kg'.",
            name_rows(converters.index[cheap]),
        )


def warn_of_schedule(run: Run) -> None:
    _warn_of_free_lift(run)
    _warn_of_buying_back(run)
    _warn_of_speed(run)
    _warn_of_frozen_density(run)
    _warn_of_sudden_starts(run)
    _warn_of_trips(run)
    _warn_of_shut_supplies(run)


def _warn_of_shut_supplies(run: Run) -> None:
    supplies = run.system.gas.supplies
    points, p_pa = supplies.set_points, run.schedule.gas.node_pa[:, supplies.node]
    shut = np.isin(points.holds, (Holds.LEAST_PRESSURE, Holds.MOST_PRESSURE))
    if shut.any():
        logger.warning(
            "ext_grid, %s: passes gas one way only, so it shuts in some steps, and its pressure "
            "then strays from p_bar by up to %.2g bar.",
            name_rows(supplies.index[shut.any(axis=0)]),
            abs(p_pa - points.value)[shut].max() / PA_PER_BAR,
        )


def _warn_of_buying_back(run: Run) -> None:
    """Gas that flows into a priced supply earns its price, which few contracts grant."""
    gas, flow = run.system.gas, run.schedule.gas.supply_kg_per_s
    supplies = gas.supplies
    taken = np.maximum(-flow, 0.0) * (supplies.cost_per_kg > 0) * np.isinf(flow_range(supplies)[0])
    buys = taken.max(axis=0, initial=0.0) > _TRICKLE * max(abs(flow).max(initial=0.0), 1e-3)
    for table in dict.fromkeys(supplies.table[buys]):
        rows = buys & (supplies.table == table)
        earned = (taken * supplies.cost_per_kg)[:, rows].sum() * gas.window.dt_s
        logger.warning(
            "%s, %s: takes back %.6g kg of gas and pays its cost_per_kg for it, which lowers the "
            "cost by %.6g. Set min_mdot_kg_per_s to 0 to forbid that, or below 0 to allow it.",
            table,
            name_rows(supplies.index[rows]),
            taken[:, rows].sum() * gas.window.dt_s,
            earned,
        )


def _warn_of_trips(run: Run) -> None:
    power = run.system.power
    if power is None or (starved := power.commitment.starved) is None:
        return
    for step, unit in np.argwhere(np.diff(1 * starved, axis=0, prepend=0) > 0):
        when = name_time(power.window.origin, power.window.times_s[step] - power.window.dt_s)
        logger.warning(
            "%s, row %d: trips at %s, for want of gas.", *power.commitment.keys[unit], when
        )


def _warn_of_sudden_starts(run: Run) -> None:
    """A start is free of the ramp limit, so it can pay a slow unit to stop and start again."""
    power, plan = run.system.power, run.schedule.power
    if power is None or plan is None or not len(units := power.commitment):
        return
    starts = units.on & ~previous(units.on, state_before_s(units, run.boundary))
    usual_mw = (units.min_mw + units.ramp_mw_per_s * units.decision_s) * (1 + _TRICKLE)
    sudden = (starts & (plan.unit_mw[:, units.unit] > usual_mw)).any(axis=0)
    sudden &= np.isinf(units.max_start_mw)
    for table in dict.fromkeys(units.table[sudden]):
        logger.warning(
            "%s, %s: starts at a higher output than its max_ramp_mw_per_min would reach, since "
            "that limits only a unit that is on. Give it a max_start_mw.",
            table,
            name_rows(units.index[sudden & (units.table == table)]),
        )


def _warn_of_frozen_density(run: Run) -> None:
    if share := misstated_share(run):
        logger.warning(
            "The compressibility is held constant, which misstates the gas that the pipes give or "
            "take by up to %.1f%%. With compressibility='varying', the default formulation "
            "conserves it.",
            100 * share,
        )


def _warn_of_speed(run: Run) -> None:
    """The momentum equation leaves out the convective term, whose share is the Mach number²."""
    mach = mach_numbers(run).max(axis=0, initial=0.0)
    gas, links = run.system.gas, run.system.gas.links
    fed, air = gas.supplies.node, np.zeros(len(gas.nodes), bool)
    at_0_bar = np.isclose(gas.supplies.set_points.value, gas.nodes.ambient_pa[fed])
    air[fed[at_0_bar.all(axis=0)]] = True
    holes = np.append(links.from_node[air[links.to_node]], links.to_node[air[links.from_node]])
    vents = np.isin(gas.pipes.from_node, holes) | np.isin(gas.pipes.to_node, holes)
    if (vented := mach[vents].max(initial=0.0)) > _BRISK_MACH:
        logger.warning(
            "On its way to a rupture or a vent, the gas reaches %.0f%% of the speed of sound, "
            "where the pipe law overstates the flow. So it escapes more slowly than computed.",
            100 * vented,
        )
    if (fast := (mach > _BRISK_MACH) & ~vents).any():
        logger.warning(
            "pipe, %s: the gas reaches %.0f%% of the speed of sound, where the pipe law overstates "
            "the flow. Give the junctions at its ends a min_p_bar, or lower the demand.",
            name_rows(gas.pipes.index[fast]),
            100 * mach[fast].max(),
        )


def _warn_of_free_lift(run: Run) -> None:
    """As in pipeflow, a control that holds a pressure or a flow may act as a compressor."""
    links, plan = run.system.gas.links, run.schedule.gas
    ratio = plan.node_pa[:, links.to_node] / plan.node_pa[:, links.from_node]
    moving = abs(plan.link_kg_per_s) > 1e-6 * abs(plan.link_kg_per_s).max(initial=0.0)
    lifts = (moving & (ratio ** np.sign(plan.link_kg_per_s) > _LIFT)).any(axis=0)
    for table in ("press_control", "flow_control"):
        if (
            rows := lifts & (links.table == table) & np.isinf(drop_range(links)[0]).any(axis=0)
        ).any():
            logger.warning(
                "%s, %s: passes gas towards a higher pressure, for free, as it would in pipeflow. "
                "A press_control with controllable=True can only reduce the pressure.",
                table,
                name_rows(links.index[rows]),
            )
