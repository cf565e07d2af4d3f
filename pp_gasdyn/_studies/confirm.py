"""Finds what relaxing a limit by 1% really saves, by solving a run again."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import cached_property

from pp_gasdyn._analysis.binding import binding_limits, dispatch_limits
from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._base.errors import InfeasibleError, SolverError
from pp_gasdyn._data.limit import Limit
from pp_gasdyn._data.run import Run
from pp_gasdyn._formulations.coarse import solve_coarse
from pp_gasdyn._formulations.smoothing import verify_smoothing
from pp_gasdyn._model.build import build_dispatch, build_ogf
from pp_gasdyn._model.extract import run_from
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._program.program import Blocks, Solution
from pp_gasdyn._solvers.optimise import optimise

logger = logging.getLogger(__name__)

_LONGEST_S = 60.0
_SAME = 2e-4  # of the cost


class SecondSolve:
    """With the run's start and its decisions, for the limits of one of its nets."""

    def __init__(self, run: Run, net: str) -> None:
        self._run, self._net = run, net
        self._alone = net == "power" and run.fuel_shed_cost_per_kg is not None

    def saving(self, table: str, element: int, column: str, relax: str) -> float | None:
        """None if the run cannot be repeated, or not in time."""
        try:
            with time_limit(_LONGEST_S):
                if not self._run.whole or self._base is None:
                    return None
                (model, base), wanted = self._base[:2], (self._net, table, element, column, relax)
                same = [
                    i
                    for i in self._base[2]
                    if (i.net, i.table, i.element, i.column, i.relax) == wanted
                ]
                if not same:
                    return 0.0
                eased = _solve(_eased(model, same), base)
        except (InfeasibleError, SolverError) as error:
            logger.info("The saving of %s was not confirmed: %s", column, error)
            return None
        return sum(model.costs(base.x)) - sum(model.costs(eased.x)) if eased.optimal else None

    @cached_property
    def _base(self) -> tuple[Model, Solution, list[Limit]] | None:
        """None if it costs something else, as an edited model does."""
        run, power = self._run, self._run.schedule.power
        parts, dispatch = (run.system, run.coefficients, run.boundary), None
        if power is not None and (per_kg := run.fuel_shed_cost_per_kg) is not None:
            dispatch = Dispatch(power, run.costs.of_account("power"), per_kg, may_back_up=True)
        model = build_dispatch(*parts) if self._alone else build_ogf(*parts, dispatch)
        if not (base := _solve(model, None if self._alone else solve_coarse(model))).optimal:
            return None
        base = replace(base, face=None)
        if self._alone:
            return model, base, list(dispatch_limits(model, base))
        cost, found = model.costs(base.x)[0], run.costs.total("gas")
        if dispatch is None:
            cost, found = sum(model.costs(base.x)), found + run.costs.total("power")
        if abs(cost - found) > _SAME * max(abs(found), model.scales.cost):
            return None
        return model, base, binding_limits(model, base, run_from(model, base))


def _solve(model: Model, warm: Solution | None) -> Solution:
    return verify_smoothing(model, optimise(model.program, warm=warm), "native", certify=False)


def _eased(model: Model, limits: list[Limit]) -> Model:
    program = model.program
    variables, rows = Blocks(program.variables), Blocks(program.rows)
    variables.size, rows.size = program.variables.size, program.rows.size
    for name, column, shifts in (part for limit in limits for part in limit.easing):
        blocks = rows if name in rows else variables
        block = blocks[name]
        blocks[name] = block = replace(block, lower=block.lower.copy(), upper=block.upper.copy())
        block.lower[:, column] += shifts[0]
        block.upper[:, column] += shifts[1]
    return replace(model, program=replace(program, variables=variables, rows=rows))
