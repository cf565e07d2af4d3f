"""Solves a Pyomo model as it stands, and hands the answer to the model and the nets."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pp_gasdyn._analysis.result import Result
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._base.errors import InfeasibleError, InputError, SolverError, TimeLimitError
from pp_gasdyn._decisions.edited import as_decided, solve_edited
from pp_gasdyn._formulations.bound import bounded, whole_cost
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._formulations.relaxed import (
    cut,
    explained,
    levels_explained,
    minimise_cost,
    minimise_rank,
    with_exact_face,
)
from pp_gasdyn._formulations.rings import without_rings
from pp_gasdyn._formulations.smoothing import verify_smoothing
from pp_gasdyn._io.nets.frozen import warn_of_other_rows
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.cones import ConeProgram, ConicSolution, cost_times
from pp_gasdyn._program.dual import dual_point, primal_solution, with_linear_cost
from pp_gasdyn._program.lift import Lifted
from pp_gasdyn._program.program import TIE, Cost, Program, Solution
from pp_gasdyn._solvers.conic.solve import solve_conic
from pp_gasdyn._solvers.conic.standard import Infeasible, Unsolved
from pp_gasdyn._solvers.optimise import optimise
from pp_gasdyn._studies.pipeline import check, write
from pp_gasdyn._studies.solve import with_mip_gap

from .build import Site, constraints, lower_level, site_of
from .read import Reading, read, same, same_bounds, same_rows, sense

_READ = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
_CONTRADICTED = (
    "The nets have a schedule, but this model has none. Either the edits rule it out, or some "
    "pipe would have to flow against its direction at the start (lifted.direction)."
)
_WHOLE = 1e-4

Duals = list[tuple[Any, float]]


def solve(block: Any, solver: str | None, single_level: bool) -> Result:
    home, site = site_of(block.model() if hasattr(block, "model") else block)
    source, model = site.source, home.model()
    method = replace(source.method, single_level=single_level)
    solver, clock = method.solver(solver), Clock(dict(source.phases))
    objective = _objective(model)
    if site.dual is not None and home.component("duality") is not None and home.duality.active:
        solution, duals = _solve_bilevel(home, site, objective, method, solver, clock)
    else:
        with clock("compile"):
            reading = read(site.written, constraints(model), objective, source.method.convex)
        with clock("solve"):
            job = _solve_convex if source.method.convex else _solve_exact
            job = job if source.opened is None else _solve_opened
            solution, duals = job(site, reading, solver)
        duals = [(constraint, sense(objective) * price) for constraint, price in duals]
    if not hasattr(model, "dual"):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if isinstance(suffix := model.component("dual"), pyo.Suffix):
        suffix.clear()
        suffix.update(duals)
    return _publish(site, solution, solver, clock)


def write_results(block: Any) -> Result:
    site = site_of(block)[1]
    variables, program = site.written.variables, (site.source.opened or site.source.model).program
    x = np.array([variable.value for variable in variables], float)
    for col in np.flatnonzero(~np.isfinite(x)):
        raise InputError(f"{variables[col].name} has no value. Solve the model first.")
    binary = site.written.convex.program.variables.flat(lambda block: block.integer)
    for col in np.flatnonzero(binary & (abs(x - np.rint(x)) > _WHOLE)):
        raise InputError(f"{variables[col].name} is {x[col]:g}. Solve it as a binary.")
    unpriced = Solution(x, np.full(program.rows.size, np.nan), np.full(len(x), np.nan), 0)
    return _publish(site, _of_nets(site, unpriced), "pyomo", Clock(dict(site.source.phases)))


def _objective(model: Any) -> Any:
    """The one active objective of a model that holds nothing that would go unread."""
    for component in model.component_objects(active=True):
        if component.ctype not in _READ and hasattr(component, "deactivate"):
            raise InputError(
                f"{component.name} is a {component.ctype.__name__}, which no solver here can take. "
                "Deactivate it, or turn it into constraints."
            )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(f"The model needs exactly one active objective, but has: {names}.")
    return objectives[0]


def _solve_exact(site: Site, reading: Reading, solver: str) -> tuple[Solution, Duals]:
    now, built = reading.convex, site.written.convex
    try:
        solution = reading.priced(optimise(now.program, solver))
    except TimeLimitError:
        raise
    except SolverError:
        _refuse_contradiction(now)
        raise
    if same(now, built) and not site.source.method.steady:
        solution = verify_smoothing(site.source.model, solution, solver)
    else:
        solution = replace(solution, certified=False)
    solution = without_rings(replace(site.source.model, program=now.program), solution)
    _load(reading, solution)
    return _of_nets(site, solution), _duals(reading, solution)


def _solve_opened(site: Site, reading: Reading, solver: str) -> tuple[Solution, Duals]:
    """The binaries were picked when the model was built. After an edit they are picked anew."""
    source, now = site.source, reading.convex
    assert source.opened is not None
    binary = now.program.variables.flat(lambda block: block.integer)
    for col in np.flatnonzero(binary):
        if (variable := reading.variables[col]).is_continuous() and not variable.fixed:
            raise InputError(f"{variable.name} was made continuous. Make it binary, or fix it.")
    start = now.program.variables.flat(lambda block: block.start)
    values = np.array([variable.value for variable in site.written.variables], float)
    picked = source.prepared.known
    search = picked is None or not same(now, site.written.convex)
    if search:
        start[: len(values)] = np.where(np.isfinite(values), values, start[: len(values)])
    opened = replace(source.opened, program=now.program)
    solution = reading.priced(solve_edited(opened, start, binary, source.mip_gap, solver, search))
    if picked is not None and not search:
        solution = replace(solution, mip_gap=picked.mip_gap)
    _load(reading, solution)
    return _of_nets(site, solution), _duals(reading, solution)


def _refuse_contradiction(exact: ConeProgram) -> None:
    """Raise if the linear rows alone leave no room, which the search for a shortfall misses."""
    linear = exact.copy().minimising([], 1.0)
    nonlinear = [row for term in linear.program.terms for row in term.rows]
    for block in linear.program.rows.values():
        at = np.isin(block.ids, nonlinear)
        block.lower[at], block.upper[at] = -np.inf, np.inf
    with suppress(Unsolved):
        try:
            solve_conic(linear)
        except Infeasible as proof:
            raise InfeasibleError("The edits contradict each other or the nets' limits.") from proof


def _solve_convex(site: Site, reading: Reading, solver: str) -> tuple[Solution, Duals]:
    with explained(site.source.model.program, _CONTRADICTED):
        optimum = solve_conic(reading.convex, solver)
    solution = reading.priced(optimum.solution)
    _load(reading, solution)
    own = _bounded(site, reading, _of_nets(site, solution), optimum.bound)
    return own, _duals(reading, solution) + _cone_duals(reading, optimum)


def _solve_bilevel(
    home: Any, site: Site, objective: Any, method: Method, solver: str, clock: Clock
) -> tuple[Solution, Duals]:
    """The lower level's rows get that level's prices; the others get none."""
    model = site.source.model
    with clock("compile"):
        lower = lower_level(home, site)
        assert site.dual is not None
        rows = constraints(home.duality, home.component("upper"))
        whole = read(site.dual.written, rows, objective, conic=True, upper=True)
        built, primal = site.dual.written.convex, with_linear_cost(site.dual.of)
        edited = not (same_rows(whole.convex, built) and same_bounds(whole.convex, built))
        on_dual = np.array(whole.convex.program.objective()[:2])[:, primal.program.variables.size :]
    levels = levels_explained(model, primal, method, solver, edited)
    with clock("solve"), explained(model.program, _CONTRADICTED), levels:
        first = minimise_cost(primal, method, solver)
        if method.single_level or edited or on_dual.any():
            found = solve_conic(whole.convex, solver, thin=True).solution
        else:
            found = _solve_in_turn(model, primal, whole.convex.program, first, method, solver)
    _load(whole, found)
    solution = primal_solution(site.dual.of.program, built.program, cut(found, built.program))
    solution, level = lower.priced(solution), replace(lower, convex=site.dual.of)
    return _bounded(site, level, _of_nets(site, solution), first.bound), _duals(lower, solution)


def _solve_in_turn(
    model: Model,
    primal: ConeProgram,
    whole: Program,
    first: ConicSolution,
    method: Method,
    solver: str,
) -> Solution:
    """The same point from two solves: the first has given the dual variables."""
    size, (linear, quadratic, _) = primal.program.variables.size, whole.objective()
    goal = Cost(TIE, np.arange(size), linear[:size], quadratic[:size], 0.0)
    upper = Lifted(primal, [])
    upper.rank = [cost_times(goal, upper.count / whole.cost_scale)]
    second = minimise_rank(model, upper, first.value, solver)
    x = dual_point(primal.without_friction_cones() if method.linear_lower else primal, whole, first)
    x[:size] = second.x[:size]
    return replace(second, x=x, iterations=first.solution.iterations + second.iterations)


def _of_nets(site: Site, solution: Solution) -> Solution:
    """The part that belongs to the nets' own program."""
    source = site.source
    gamma = None if source.lifted is None else source.lifted.gamma(solution.x)
    return replace(cut(solution, (source.opened or source.model).program), gamma=gamma)


def _bounded(site: Site, reading: Reading, solution: Solution, least: float) -> Solution:
    """An edited model's optimum says nothing about the nets' least cost."""
    lifted, model = site.source.lifted, site.source.model
    solution = with_exact_face(model, solution)
    if lifted is None or lifted.linearised or not same(reading.convex, lifted.convex):
        return solution
    read_constant, own_constant = (
        c.program.objective()[2] for c in (reading.convex, lifted.convex)
    )
    return bounded(model, solution, whole_cost(model, least - read_constant + own_constant))


def _load(reading: Reading, solution: Solution) -> None:
    for variable, value in zip(reading.variables, solution.x.tolist(), strict=False):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def _duals(reading: Reading, solution: Solution) -> Duals:
    prices = solution.row_price.tolist()
    return [(constraint, prices[row]) for constraint, row in reading.rows]


def _cone_duals(reading: Reading, optimum: ConicSolution) -> Duals:
    """Of each row w² <= u v, from the price of u."""
    duals: Duals = []
    groups = zip(reading.cones, reading.convex.cones, optimum.cone_prices, strict=False)
    for rows, cones, prices in groups:
        v = optimum.solution.x[cones.parts[1]].mean(axis=0) if len(cones.parts[1]) else 1.0
        duals += zip(rows, (-prices[:, 0] / v).tolist(), strict=True)
    return duals


def _publish(site: Site, solution: Solution, solver: str, clock: Clock) -> Result:
    source = site.source
    model = source.model
    if source.opened is None:
        solution = with_mip_gap(source.prepared, solution)
    else:
        model, solution = as_decided(source.opened, model, solution)
    result = check(model, solution, (source.method.formulation, solver), clock)
    warn_of_other_rows(source.as_built, source.nets)
    return write(source.nets, result, clock, source.as_built)
