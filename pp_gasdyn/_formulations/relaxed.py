"""The convex formulations: the plain relaxation, its penalised form, and the bilevel problem."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pp_gasdyn._base.errors import InfeasibleError, SolverError
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.cones import ConeProgram, ConicSolution
from pp_gasdyn._program.dual import at_optimum, capped, primal_solution
from pp_gasdyn._program.lift import Lifted, lift
from pp_gasdyn._program.program import Program, Solution
from pp_gasdyn._program.terms import Compression, Lift
from pp_gasdyn._solvers.conic.solve import solve_conic
from pp_gasdyn._solvers.conic.standard import Infeasible, Unbounded, Unsolved
from pp_gasdyn._solvers.dual_face import with_face
from pp_gasdyn._solvers.optimise import optimise, refuse_if_infeasible
from pp_gasdyn._solvers.scaled import ScaledProgram

from .bound import bounded, exceeds, whole_cost
from .method import Method

logger = logging.getLogger(__name__)

_FADING = (1e-2, 1e-4, 1e-6, 1e-8)  # penalty weights
_DIRECTIONS = (
    "The nets have a schedule, but not with every pipe flowing as it does at the start, which "
    "the convex formulations ask. Use formulation='rank_one', which lets flows reverse, or give "
    "another `initial`."
)


def lift_model(model: Model, method: Method) -> Lifted:
    program = model.program
    if not any(isinstance(term, Compression | Lift) for term in program.terms):
        return lift(program, method.semidefinite)
    logger.info("Shaft power is linearised at the rank_one schedule; there is no lower bound.")
    return lift(program, method.semidefinite, around=optimise(program).x)


def solve_relaxed(model: Model, method: Method, solver: str) -> Solution:
    lifted, bound = lift_model(model, method), None
    with explained(model.program, _DIRECTIONS):
        if method.formulation == "penalty":
            solution = solve_conic(lifted.penalised(method.weight), solver).solution
        elif method.formulation == "bilevel":
            solution, bound = _solve_bilevel(model, lifted, method, solver)
        else:
            optimum = solve_conic(lifted.convex, solver)
            solution, bound = optimum.solution, optimum.bound
    solution = replace(cut(solution, model.program), gamma=lifted.gamma(solution.x))
    solution = with_exact_face(model, solution)
    if bound is None or lifted.linearised:
        return solution
    return bounded(model, solution, whole_cost(model, bound))


def with_exact_face(model: Model, solution: Solution) -> Solution:
    return with_face(ScaledProgram(replace(model.program, tie_break=0.0)), solution)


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
        refuse_if_infeasible(exact)
        if isinstance(failure, Infeasible):
            raise InfeasibleError(otherwise) from failure
        raise SolverError(
            f"{failure} Try a coarser dx_m or dt_s, or formulation='rank_one'."
        ) from failure


def _solve_bilevel(
    model: Model, lifted: Lifted, method: Method, solver: str
) -> tuple[Solution, float]:
    convex = lifted.convex
    with levels_explained(model, convex, method, solver):
        first = minimise_cost(convex, method, solver)
        if method.single_level:
            whole = at_optimum(convex, method.linear_lower)[0]
            upper = solve_conic(whole.minimising(lifted.rank, lifted.count), solver, thin=True)
            return primal_solution(convex.program, whole.program, upper.solution), first.bound
        second = minimise_rank(model, lifted, first.value, solver)
    iterations = first.solution.iterations + second.iterations
    return replace(first.solution, x=second.x, iterations=iterations), first.bound


def minimise_cost(convex: ConeProgram, method: Method, solver: str) -> ConicSolution:
    """The lower level alone. The dual inside the single-level problem is too rough for a bound."""
    return solve_conic(convex.without_friction_cones() if method.linear_lower else convex, solver)


def minimise_rank(model: Model, lifted: Lifted, cost: float, solver: str) -> Solution:
    """The least Σγ at this cost."""
    upper = capped(lifted.convex, cost).minimising(lifted.rank, lifted.count)
    try:
        return solve_conic(upper, solver, thin=True).solution
    except Unsolved as failure:
        logger.info("%s Fading a penalty out instead.", failure)
        # A penalised optimum has the least Σγ at its own cost, so it serves once that is as low.
        for weight in _FADING:
            try:
                solution = solve_conic(lifted.penalised(weight), solver).solution
            except Unsolved:
                continue
            spent = sum(part.at(solution.x) for part in lifted.convex.program.costs)
            if not exceeds(model, whole_cost(model, spent), whole_cost(model, cost)):
                return solution
        raise


@contextmanager
def levels_explained(
    model: Model, convex: ConeProgram, method: Method, solver: str, edited: bool = False
) -> Iterator[None]:
    """Tells a failure that comes from the printed lower level from any other."""
    try:
        yield
    except Unbounded:
        raise
    except Unsolved as failure:
        conic = solve_conic(convex, solver).value  # it may be the one that has no solution
        if method.linear_lower:
            linear = solve_conic(convex.without_friction_cones(), solver).value
            if exceeds(model, whole_cost(model, conic), whole_cost(model, linear)):
                raise InfeasibleError(
                    "With lower_level='linear', the bilevel problem has no solution: its lower "
                    f"level ignores friction and costs {linear:,.2f}, but no point within the "
                    f"cones costs less than {conic:,.2f}. Use lower_level='conic'."
                ) from failure
        if edited and isinstance(failure, Infeasible):
            raise InfeasibleError(
                "No optimum of the lower level meets the edits to the upper level. A row that "
                "may raise the cost belongs outside the blocks 'upper' and 'duality'."
            ) from failure
        raise SolverError(
            f"The lower level has an optimum, but the upper level was not solved. {failure} "
            + ("Leave single_level out." if method.single_level else "Try formulation='penalty'.")
        ) from failure
