"""The search for a program whose binaries are open, and to which a user has added rows.

No `System` stands behind such edits, so here the binaries are fixed in the program itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, SolverError
from pp_gasdyn._data.decisions import Decisions, chosen, fixed
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.cones import ConeProgram, limits
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._program.program import Blocks, Program, Solution
from pp_gasdyn._program.transfer import transfer
from pp_gasdyn._solvers.milp import solve_milp
from pp_gasdyn._solvers.optimise import optimise

from .linearisation import (
    Grid,
    allow_misses,
    decisions_at,
    excluding,
    linear_at,
    logical_in,
    point_of,
    values_of,
)
from .loop import Loop
from .trial import Trial

_ROUNDS = 6
_NODES = 2000
_ALL = "x"
_NONE_FOUND = (
    "No modes and commitments were found that meet the edits. If the edits allow any, set the "
    "binaries to them as a start."
)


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
    loop = _Edited(opened, start, integer, gap, solver)
    loop.failures.append(InfeasibleError(_NONE_FOUND))
    return loop.run([loop.as_started, loop.by_master][: 1 + search]).solution


class _Edited(Loop):
    """Its decisions are all of the program's variables, of which only the logical ones count."""

    def __init__(
        self, opened: Model, start: Array, integer: Array, gap: float, solver: str
    ) -> None:
        super().__init__(gap, lambda state: None)
        self._opened, self._point, self._integer, self._solver = opened, start, integer, solver
        self._ids = np.flatnonzero(integer)

    def solve(self, decisions: Decisions) -> Trial:
        solution = optimise(_with_logic_fixed(self._opened, decisions[_ALL]), self._solver)
        self._point = solution.x
        return Trial(self._opened, solution)

    def key(self, decisions: Decisions) -> bytes:
        return self._pattern(decisions[_ALL]).tobytes()

    def failure(self) -> InfeasibleError | SolverError:
        return self.failures[-1]

    def as_started(self) -> Iterator[Decisions]:
        if self.tried:
            return
        (model, linear), ids = self._master(), self._ids
        given = np.clip(np.rint(self._point[ids]), linear.lower[ids], linear.upper[ids])
        linear.lower[ids] = linear.upper[ids] = given
        if found := solve_milp(linear, self.mip_gap / 2, None, _NODES):
            yield self._proposal(model, found.x)

    def by_master(self) -> Iterator[Decisions]:
        for _ in range(_ROUNDS):
            (model, linear), best = self._master(), self.best.solution.x if self.best else None
            others = [self._pattern(old[_ALL]) for old in self.tried.values()]
            others = [p for p in others if best is None or (p != self._pattern(best)).any()]
            gap = self.aim / self.best.size if self.best else self.mip_gap
            with self.leaving_time_to_judge():
                found = solve_milp(excluding(linear, self._ids, others), gap / 2, best, _NODES)
            if found is None:
                return
            self.estimate = found.bound * model.program.cost_scale
            if self.closed or self.knows(decisions := self._proposal(model, found.x)):
                return
            yield decisions

    def _master(self) -> tuple[Model, Linear]:
        model = allow_misses(replace(self._opened, program=_copy(self._opened.program)))
        return model, _linearised(model, self._point, self._integer)

    def _proposal(self, model: Model, scaled: Array) -> Decisions:
        self._point = point_of(model, scaled).x[: len(self._point)]
        self._point[self._ids] = self._pattern(scaled)
        return {_ALL: self._point.copy()}

    def _pattern(self, x: Array) -> Array:
        return np.asarray(x[self._ids] > 0.5)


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
