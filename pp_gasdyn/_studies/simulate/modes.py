"""The mode that each station ends up in, for the check and the result tables."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._data.switches import ACTIVE, CLOSED, bypass, compressors_in, links_in
from pp_gasdyn._data.system import GasSystem

from .controls import COMPRESSORS, LINKS, Controls

logger = logging.getLogger(__name__)


def in_modes(controls: Controls, idle: Array, x: Array) -> GasSystem:
    """The limits, with idle compressors bypassed and the stations that have stopped closed."""
    gas = controls.limits.gas
    units = bypass(gas.compressors, idle)
    if not controls.setting.gives_way:
        if idle.any() and not controls.model.boundary.steady:
            logger.warning(
                "compressor, %s: gas passes backwards in some steps, so it is bypassed in those.",
                name_rows(units.index[idle.any(axis=0)]),
            )
        return replace(gas, compressors=units)
    units = replace(  # an idle station still throttles to its highest flow
        units,
        min_ratio=np.where(idle, 0.0, units.min_ratio),
        min_kg_per_s=np.where(idle, 0.0, units.min_kg_per_s),
        max_kg_per_s=gas.compressors.max_kg_per_s,
    )
    return replace(
        gas,
        compressors=compressors_in(units, _stopped(controls, COMPRESSORS, x)),
        links=links_in(gas.links, _stopped(controls, LINKS, x)),
    )


def _stopped(controls: Controls, flows: str, x: Array) -> Array:
    """Closed where nothing flows, and the set point or a cap is missed all the same."""
    still = abs(x[controls.model[flows]]) <= controls.still_kg_per_s
    stopped = controls.gave_way(flows, x)
    for signal, side in controls.laws[flows].limits:
        stopped |= (side > 0) & (signal.at(x) > controls.met_pa)
    return np.where(still & stopped, CLOSED, ACTIVE)
