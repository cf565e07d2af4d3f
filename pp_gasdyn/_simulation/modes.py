"""The mode that each station ends up in, for the check and the result tables."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._data.switches import idle, in_mode
from pp_gasdyn._data.system import CLOSED, GasSystem

from .controls import COMPRESSORS, LINKS, Controls

logger = logging.getLogger(__name__)


def in_modes(controls: Controls, unlifted: Array, x: Array) -> GasSystem:
    """With the compressors idle that gas passes `unlifted`, and those that stopped closed."""
    gas = controls.simulation.gas_side.gas
    units, links = idle(gas.compressors, unlifted), gas.links
    if controls.simulation.enforce:
        units = in_mode(units, CLOSED, _stopped(controls, COMPRESSORS, x))
        links = in_mode(links, CLOSED, _stopped(controls, LINKS, x))
    elif unlifted.any() and not controls.model.boundary.steady:
        logger.warning(
            "compressor, %s: gas passes backwards in some steps, so it is bypassed in those.",
            name_rows(units.index[unlifted.any(axis=0)]),
        )
    return replace(gas, compressors=units, links=links)


def _stopped(controls: Controls, flows: str, x: Array) -> Array:
    """Where nothing flows, and the set point or a cap is missed all the same."""
    still = abs(x[controls.model[flows]]) <= controls.still_kg_per_s
    stopped = controls.gave_way(flows, x)
    for signal, side in controls.laws[flows].limits:
        stopped |= (side > 0) & (signal.at(x) > controls.met_pa)
    return np.asarray(still & stopped)
