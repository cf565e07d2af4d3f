"""Warnings about runs that are right by the model, but probably not what was meant."""

from __future__ import annotations

import logging

import numpy as np

from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import System

logger = logging.getLogger(__name__)

_LIFT = 1.001  # more than the weight of the gas explains


def warn_of_free_fuel(system: System) -> None:
    """A dispatch that comes first sees only the power net's cost rows."""
    converters, prices = system.converters, system.gas.supplies.cost_per_kg
    if system.power is None or not prices.size:
        return
    units, at = system.power.units, converters.unit
    fuel_per_mwh = converters.fuel_kg_per_s[:, 1] * S_PER_H * prices.min()
    cheap = converters.burns & (units.cost_per_mwh[:, at].max(axis=0) < fuel_per_mwh / 2)
    if cheap.any():
        logger.warning(
            "gas_unit, %s: coupling='sequential' dispatches on the power net's cost rows, which "
            "here lie far below the cost of the fuel. So these units run more than they would with "
            "coupling='joint'.",
            name_rows(converters.index[cheap]),
        )


def warn_of_free_lift(run: Run) -> None:
    """As in pipeflow, a control that holds a pressure or a flow may act as a compressor."""
    links, plan = run.system.gas.links, run.schedule.gas
    ratio = plan.node_pa[:, links.to_node] / plan.node_pa[:, links.from_node]
    moving = abs(plan.link_kg_per_s) > 1e-6 * abs(plan.link_kg_per_s).max(initial=0.0)
    lifts = (moving & (ratio ** np.sign(plan.link_kg_per_s) > _LIFT)).any(axis=0)
    for table in ("press_control", "flow_control"):
        if (rows := lifts & (links.table == table) & np.isinf(links.min_drop_pa).any(axis=0)).any():
            logger.warning(
                "%s, %s: passes gas towards a higher pressure, for free, as it would in pipeflow. "
                "A press_control with controllable=True can only reduce the pressure.",
                table,
                name_rows(links.index[rows]),
            )
