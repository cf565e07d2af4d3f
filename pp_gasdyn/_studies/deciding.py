"""Makes a system's decisions, including those that only a first solve shows to be needed."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection
from dataclasses import replace

from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._data.committed import with_commitment
from pp_gasdyn._data.decisions import chosen, fixed
from pp_gasdyn._data.system import System
from pp_gasdyn._data.unit_choices import one_way
from pp_gasdyn._formulations.exact import solve_exact
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._model.losses import wastes_energy
from pp_gasdyn._model.model import Model

from .backflow import solved

logger = logging.getLogger(__name__)

_LEAST_GAP = 1e-4  # below it, the tie-breaks decide


def decide_as_needed(
    system: System, sides: Collection[str], decide: Callable[[System], Model]
) -> Model:
    """`decide` gives the model of a system with its open decisions made."""
    power = system.power
    if power is None or "power" not in sides:
        return decide(system)
    if not (power.commitment.kept or power.batteries.lossy.any()):
        return decide(system)
    try:
        model = _solved(decide(system))
    except InfeasibleError:
        if not power.commitment.kept:
            raise
        system = with_commitment(system, kept=False)
        model = _solved(decide(system))
        logger.warning(
            "The given commitment has no schedule, so some of its units are stopped. None runs "
            "where it did not."
        )
    assert model.decided is not None
    if not wastes_energy(model, model.decided.x):
        return model
    system = fixed(system, chosen(model.system, sides))
    return decide(one_way(system, model.decided.x[model["power.p_mw"]]))


def warn_of_open_gap(model: Model, mip_gap: float) -> None:
    """Among commitments alone the search usually closes it, so the user will count on that."""
    found = model.decided
    if found is None or not found.optimal or not model.plans_power or model.gas.switches:
        return
    if (found.mip_gap or 0.0) > max(mip_gap, _LEAST_GAP):
        logger.warning(
            "The commitment's gap is %.2f%%, above mip_gap: the linearised model promises more "
            "than the exact one delivers, and further rounds found nothing cheaper.",
            100 * (found.mip_gap or 0.0),
        )


def _solved(model: Model) -> Model:
    model, solution = solved(model, lambda model: solve_exact(model, Method(), "native", False))
    return replace(model, decided=solution)
