"""The convex formulations: the plain relaxation, its penalised form, and the bilevel problem."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from .._conic.cones import ConeProgram
from .._conic.dual import at_optimum, capped, primal_solution
from .._conic.lift import Lifted, lift
from .._conic.solve import solve_conic
from .._conic.standard import Infeasible, Optimum, Unbounded, Unsolved
from .._errors import InfeasibleError, SolverError
from .._job import Outcome
from .._model.model import Model
from .._model.program import Program, Solution
from .._model.terms import Compression
from .._solve.native import Stalled
from .._solve.optimise import optimise, refuse_if_infeasible
from .bound import bounded, exceeds, whole_cost
from .method import Method

logger = logging.getLogger(__name__)

# The upper level's objective is divided by these in turn. Where the cost is steep, as under
# shedding, only a flatter objective keeps the multiplier of the cost's row in reach.
_FLATTER = (1.0, 30.0, 1000.0)
_DIRECTIONS = (
    "The nets have a schedule, but not with every pipe flowing as it does at the start, which "
    "the convex formulations ask. Use formulation='rank_one', which lets flows reverse, or give "
    "another `initial`."
)


def lifted_model(model: Model, method: Method) -> Lifted:
    program = model.program
    if not any(isinstance(term, Compression) for term in program.terms):
        return lift(program, method.semidefinite)
    logger.info("Shaft power is linearised at the rank_one schedule; there is no lower bound.")
    return lift(program, method.semidefinite, around=optimise(program).x)


def solve_relaxed(model: Model, method: Method, solver: str) -> Outcome:
    lifted, bound = lifted_model(model, method), None
    with explained(model.program, _DIRECTIONS):
        if method.formulation == "penalty":
            solution = solve_conic(lifted.penalised(method.weight), solver).solution
        elif method.formulation == "bilevel":
            solution, bound = _bilevel(model, lifted, method, solver)
        else:
            optimum = solve_conic(lifted.convex, solver)
            solution, bound = optimum.solution, optimum.bound
    gamma = lifted.gamma(solution.x)
    outcome = Outcome(cut(solution, model.program), method.formulation, solver, gamma)
    if bound is None or lifted.linearised:
        return outcome
    return bounded(model, outcome, whole_cost(model, bound))


def cut(solution: Solution, program: Program) -> Solution:
    """The part of a larger program's solution that belongs to the program it grew from."""
    size, rows = program.variables.size, program.rows.size
    x, bound_price = solution.x[:size], solution.bound_price[:size]
    return replace(solution, x=x, row_price=solution.row_price[:rows], bound_price=bound_price)


@contextmanager
def explained(exact: Program, otherwise: str) -> Iterator[None]:
    """Turns a conic solver's failure into an error that says what to do."""
    try:
        yield
    except Unbounded as failure:
        raise SolverError(
            f"The objective falls without end. Give its variables limits. {failure}"
        ) from failure
    except Unsolved as failure:
        with suppress(Stalled, SolverError):
            refuse_if_infeasible(exact)
        if isinstance(failure, Infeasible):
            raise InfeasibleError(otherwise) from failure
        raise SolverError(
            f"{failure} Try a coarser dx_m or dt_s, or formulation='rank_one'."
        ) from failure


def _bilevel(model: Model, lifted: Lifted, method: Method, solver: str) -> tuple[Solution, float]:
    convex = lifted.convex
    with linear_level_explained(model, convex, method, solver):
        if method.single_level:
            whole, dual_objective = at_optimum(convex, method.linear_lower)
            found = solve_upper(whole.minimising(lifted.rank, lifted.count), solver).solution
            solution = primal_solution(convex.program, whole.program, found)
            return solution, dual_objective.at(found.x)
        lower = convex.without_friction_cones() if method.linear_lower else convex
        first = solve_conic(lower, solver)
        upper = capped(convex, first.value).minimising(lifted.rank, lifted.count)
        second = solve_upper(upper, solver).solution
    iterations = first.solution.iterations + second.iterations
    return replace(first.solution, x=second.x, iterations=iterations), first.bound


def solve_upper(upper: ConeProgram, solver: str) -> Optimum:
    """Solve a program whose cost is held to its optimum."""
    costs, scale = upper.program.costs, upper.program.cost_scale
    for flatter in _FLATTER[:-1]:
        try:
            return solve_conic(upper.minimising(costs, flatter * scale), solver)
        except (Infeasible, Unbounded):
            raise
        except Unsolved as failure:
            logger.info("%s Trying again with a flatter objective.", failure)
    return solve_conic(upper.minimising(costs, _FLATTER[-1] * scale), solver)


@contextmanager
def linear_level_explained(
    model: Model, convex: ConeProgram, method: Method, solver: str
) -> Iterator[None]:
    """Tells a failure that comes from the printed lower level from any other."""
    try:
        yield
    except Unsolved as failure:
        if not method.linear_lower:
            raise
        conic, linear = (
            whole_cost(model, solve_conic(level, solver).value)
            for level in (convex, convex.without_friction_cones())
        )
        if conic <= linear or not (
            isinstance(failure, Infeasible) or exceeds(model, conic, linear)
        ):
            raise
        raise InfeasibleError(
            "With lower_level='linear', the bilevel problem has no solution: its lower level "
            f"ignores friction and costs {linear:,.2f}, but no point within the cones costs less "
            f"than {conic:,.2f}. Use lower_level='conic'."
        ) from failure
