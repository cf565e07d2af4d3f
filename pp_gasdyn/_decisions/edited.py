"""The same method for a program whose binaries are open, and to which a user has added rows.

No `System` stands behind such edits, so here the binaries are fixed in the program itself.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, SolverError, TimeLimitError
from pp_gasdyn._data.decisions import chosen, fixed
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.cones import ConeProgram, limits
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._program.program import Blocks, Program, Solution
from pp_gasdyn._program.transfer import transfer
from pp_gasdyn._solvers.milp import solve_milp
from pp_gasdyn._solvers.optimise import optimise

from .linearisation import (
    Grid,
    Point,
    allow_misses,
    decisions_at,
    excluding,
    linear_at,
    logical_in,
    point_of,
    values_of,
)

_ROUNDS = 6
_NODES = 2000


def start_at_decided(opened: Model, decided: Model, solution: Solution | None) -> None:
    """Give a model with binaries the values that a decided one has, as its start."""
    program = opened.program
    x = program.variables.flat(lambda block: block.start)
    if solution is not None:
        x = transfer(decided.program, solution, program).x
    decisions = chosen(opened.system, opened.sides) | chosen(decided.system, decided.sides)
    x += np.ceil(values_of(opened, decisions, decided.system, len(x)))
    if (switches := decided.gas.switches) is not None:
        at = switches.compressors
        flow, free = opened["gas.compressor_kg_per_s"][:, at], switches.free[:, -len(at) :]
        if len(at):
            x[opened["gas.bypass_kg_per_s"]] = (
                x[flow] * decided.gas.compressors.bypassed[:, at] * free
            )
            x[flow] -= x[opened["gas.bypass_kg_per_s"]]
    for block in program.variables.values():
        block.start = x[block.ids]


def as_decided(opened: Model, decided: Model, solution: Solution) -> tuple[Model, Solution]:
    """The model without binaries that a solution with them stands for, and its solution."""
    system = fixed(decided.system, decisions_at(opened, solution.x, decided.system))
    model = Grid(1, 0.0, split=True).decided(replace(decided, system=system))
    carried = transfer(opened.program, solution, model.program)
    if (switches := system.gas.switches) is not None:
        flow = model["gas.compressor_kg_per_s"][:, switches.compressors]
        carried.x[flow] += solution.x[opened["gas.bypass_kg_per_s"]]
    kept = {name: getattr(solution, name) for name in ("iterations", "optimal", "mip_gap")}
    return model, replace(carried, **kept)


def solve_edited(
    opened: Model, start: Array, integer: Array, gap: float, solver: str, search: bool
) -> Solution:
    """The binaries of `start` are tried first. Without a `search`, they are all that is."""
    best, point, cost, bound = None, start, math.inf, -math.inf
    failure: InfeasibleError | SolverError = InfeasibleError(
        "No modes and commitments were found that meet the edits. If the edits allow any, set the "
        "binaries to them as a start."
    )
    ids = np.flatnonzero(integer)
    tried: list[Array] = []
    for number in range(1 + _ROUNDS * search):
        model = allow_misses(replace(opened, program=_copy(opened.program)))
        linear = _linearised(model, point, integer)
        if number:
            others = [p for p in tried if best is None or (p != (best.x[ids] > 0.5)).any()]
            linear = excluding(linear, ids, others)
        else:
            lower, upper = linear.lower[ids], linear.upper[ids]
            linear.lower[ids] = linear.upper[ids] = np.clip(np.rint(start[ids]), lower, upper)
        found = solve_milp(linear, gap / 2, None if best is None else best.x, _NODES)
        if found is None:
            if number:
                break
            continue
        bound = found.bound * model.program.cost_scale if number else bound
        pattern = found.x[ids] > 0.5
        if cost - bound <= gap * abs(cost) < math.inf or any((pattern == p).all() for p in tried):
            break
        tried.append(pattern)
        point = point_of(model, found.x).x[: len(start)]
        point[ids] = pattern
        try:
            solution = optimise(_with_logic_fixed(opened, point), solver)
        except TimeLimitError:
            raise
        except (InfeasibleError, SolverError) as error:
            failure = error
            continue
        point = solution.x
        if Point(opened, point).cost < cost:
            best, cost = solution, Point(opened, point).cost
    if best is None:
        raise failure
    return replace(best, certified=False, mip_gap=max(cost - bound, 0.0) / (abs(cost) or 1.0))


def _copy(program: Program) -> Program:
    return ConeProgram(program).copy().program


def _linearised(model: Model, x: Array, integer: Array) -> Linear:
    linear = linear_at(model, [np.pad(x, (0, model.program.variables.size - len(x)))])
    linear.integer[: len(integer)] = integer
    return linear


def _with_logic_fixed(opened: Model, x: Array) -> Program:
    """With its binaries fixed, a row that is left with one variable becomes a bound on it.

    The pairs of such rows that hold a flow at zero would leave an interior point no room.
    """
    program = _copy(opened.program)
    logical, matrix = logical_in(program), program.matrix()
    (lower, upper), (least, most) = (np.array(limits(b)) for b in (program.variables, program.rows))
    lower[logical] = upper[logical] = x[logical]
    plain = abs(matrix) @ logical > 0
    for term in program.terms:
        plain[term.rows] = False
    others, given = abs(matrix).sign() @ ~logical, matrix @ (x * logical)
    single = np.flatnonzero(plain & (others == 1))
    entries = matrix[single].multiply(~logical).tocsr()
    entries.eliminate_zeros()
    ends = np.sort((np.array([least, most]) - given)[:, single] / entries.data, axis=0)
    np.maximum.at(lower, entries.indices, ends[0])
    np.minimum.at(upper, entries.indices, ends[1])
    least[plain & (others <= 1)], most[plain & (others <= 1)] = -np.inf, np.inf
    _set_limits(program.variables, lower, np.maximum(upper, lower))
    _set_limits(program.rows, least, most)
    return program


def _set_limits(blocks: Blocks, lower: Array, upper: Array) -> None:
    for block in blocks.values():
        block.lower, block.upper = lower[block.ids], upper[block.ids]
