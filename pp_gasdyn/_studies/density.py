"""Goes on with the true density where frozen constants would make or lose gas."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from pp_gasdyn._analysis.check.density import misstated_share
from pp_gasdyn._base.errors import SolverError
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Run
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution
from pp_gasdyn._start.problem import Problem

logger = logging.getLogger(__name__)

Answer = TypeVar("Answer")


def optimise_truly(
    solve: Callable[[Problem], tuple[Model, Solution]], problem: Problem
) -> tuple[Model, Solution]:
    """The first answer, with its decisions, is where the second solve begins."""
    near = solve(problem if problem.options.compressibility else replace(problem, moot=_misstates))

    def again(options: Options) -> tuple[Model, Solution]:
        return solve(replace(problem, options=options, near=near))

    return at_true_density(run_from(*near), problem.options, again) or near


def _misstates(model: Model, solution: Solution) -> bool:
    return "gas" in model.sides and misstated_share(run_from(model, solution)) > 0


def at_true_density(
    run: Run, options: Options, again: Callable[[Options], Answer]
) -> Answer | None:
    """None if the run stands. If only the solver keeps it from being mended, its summary warns."""
    if options.compressibility is not None or not (share := misstated_share(run)):
        return None
    text = "Constant compressibility misstates the gas that moved by %.1f%%. Going on without it."
    logger.info(text, 100 * share)
    try:
        return again(replace(options, compressibility="varying"))
    except SolverError as error:
        logger.warning("The run failed with the true density: %s", error)
        return None
