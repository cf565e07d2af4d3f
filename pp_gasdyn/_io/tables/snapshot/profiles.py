"""Writes the profiles' values in one step into the tables."""

from __future__ import annotations

import copy
import logging
from typing import Any

import pandas as pd

from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.profiles.blocks import Block
from pp_gasdyn._io.nets.profiles.read import Profiles

from .step import Step, put

logger = logging.getLogger(__name__)

_INSTANT_S = 1.0
_FLAGS = ("in_service", "opened", "control_active", "bypassed", "switchable")
_FROM_RESULTS = ("p_mw", "mdot_kg_per_s", "p_bar", "pressure_ratio", "opened", "bypassed")


def freeze_profiles(net: Any, step: Step) -> None:
    """Also drops the `ConstControl`s. Other controllers stay, since the run did not use them."""
    from pandapower.control import ConstControl

    read = copy.copy(net)
    if len(controllers := net.get("controller", ())):
        sets = [isinstance(controller, ConstControl) for controller in controllers["object"]]
        read["controller"] = controllers[sets]
        net["controller"] = controllers.drop(read["controller"].index)
    dt_s, mistakes = step.dt_s or _INSTANT_S, Mistakes()
    window = Window(step.end_s - dt_s, dt_s, 1, step.origin)
    profiles = Profiles(read, mistakes, dt_s, step.origin)
    blocks = profiles.loaded.blocks
    for table, column in dict.fromkeys((block.table, block.column) for block in blocks):
        if (means := profiles.mean(table, column, window)) is not None:
            put(net, table, column, means.iloc[0] > 0.5 if column in _FLAGS else means.iloc[0])
    guessed = [block for block in blocks if block.numbered or step.dt_s is None]
    for block in guessed:
        _mend_guess(net, step, block)
    if not guessed:  # else a profile may only seem too short
        mistakes.raise_any()


def _mend_guess(net: Any, step: Step, block: Block) -> None:
    """The tables do not tell which of this profile's rows the run took."""
    results = step.results.get(block.table, pd.DataFrame())
    if block.column == "in_service" and len(results):
        flows = results.filter(regex=r"^(p(_\w+)?_mw|mdot_\w*kg_per_s)$")
        put(net, block.table, block.column, (flows.abs() > 1e-9).any(axis=1).reindex(block.index))
    elif block.column not in _FROM_RESULTS or block.table == "shunt":
        text = (
            "its value at the step's end is taken, since a run of one step does not tell its length"
        )
        if block.numbered:
            text = "its rows have no times, so each is taken to hold for one step of the results"
        logger.warning("%s: %s. Check it in the snapshot.", block.place(), text)
