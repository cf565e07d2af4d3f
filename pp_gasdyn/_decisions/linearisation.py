"""The problem with its decisions open, on a coarse grid, and linearised."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.decisions import Decisions
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.state import moved
from pp_gasdyn._data.steps import averaged
from pp_gasdyn._data.system import System
from pp_gasdyn._model.build import build_dispatch, build_ogf
from pp_gasdyn._model.catalogue import ROWS, VARIABLES
from pp_gasdyn._model.model import Model
from pp_gasdyn._model.pipes import point_pressures
from pp_gasdyn._program.linear import Linear, linearised
from pp_gasdyn._program.program import TIE, Block, Program, Solution
from pp_gasdyn._program.transfer import transfer
from pp_gasdyn._solvers.dive import Families

MISS = "miss"  # the account of the rows that a master problem may miss
_MISSABLE = ("gas.momentum", "gas.balance", "gas.terminal", "power.balance")
_MISS_OVER_DEAREST = 10.0
_LEAST_MISS_PRICE = 100.0  # scaled
_LEAST_MISS = 1e-5  # scaled
_USUAL_M_PER_S = 2.0
_LEAST_OF_USUAL = 0.25


@dataclass(frozen=True)
class Point:
    """Values of a model's variables, at which another model can be linearised."""

    model: Model
    x: Array

    def on(self, model: Model) -> Array:
        old = self.model.program
        solution = Solution(self.x, np.zeros(old.rows.size), 0 * self.x, 0)
        x = transfer(old, solution, model.program).x
        if "gas" in model.sides and len(model.gas.pipes):
            here, there = (m.boundary.start.mesh for m in (model, self.model))
            rank = np.rint(here.point_share * there.counts[here.point_pipe]).astype(int)
            point = there.first[here.point_pipe] + rank
            times_s = self.model.gas.window.times_s
            step = np.searchsorted(times_s, model.gas.window.times_s - 1e-3)
            for ids in (point_pressures, lambda m: m["gas.mdot_kg_per_s"]):
                x[ids(model)] = self.x[ids(self.model)][step.clip(max=len(times_s) - 1)][:, point]
        return x

    @property
    def cost(self) -> float:
        """With the price of what is missed, and without the tie-breaks."""
        return sum(cost.at(self.x) for cost in self.model.program.costs if cost.account != TIE)

    @property
    def missed(self) -> bool:
        program = self.model.program
        scale = program.variables.flat(lambda block: block.scale)
        misses = [cost.cols for cost in program.costs if cost.account == MISS]
        return any((self.x[cols] > _LEAST_MISS * scale[cols]).any() for cols in misses)


@dataclass(frozen=True)
class Grid:
    merge: int  # gas steps in one of its own
    decision_s: float
    split: bool = False  # the pipes are cut as in the exact model, and not whole

    def open(self, model: Model) -> Model:
        """The model on this grid, with binaries for its decisions."""
        return self._build(model, self.decision_s)

    def decided(self, model: Model) -> Model:
        return self._build(model, None)

    def _build(self, model: Model, decision_s: float | None) -> Model:
        system, boundary = averaged(model.system, self.merge), replace(model.boundary, smooth=False)
        if "gas" not in model.sides:
            return build_dispatch(system, model.coefficients, boundary, decision_s)
        if not self.split:
            whole = Mesh(np.ones(len(system.gas.pipes), int))
            start, goal = (moved(s, system, system, whole) for s in (boundary.start, boundary.goal))
            boundary = replace(boundary, start=start, target=goal)
        if (dispatch := model.dispatch) is not None and system.power is not None:
            dispatch = dispatch.averaged(system.power.window.steps)
        return build_ogf(system, model.coefficients, boundary, dispatch, decision_s)


def allow_misses(model: Model, names: Sequence[str] = _MISSABLE) -> Model:
    """Let the pipe law, which is only linearised, and the balances be missed at a high price."""
    program = model.program
    price = max(_MISS_OVER_DEAREST * program.dearest(), _LEAST_MISS_PRICE * program.cost_scale)
    for name in names:
        if (block := program.rows.get(name)) is not None:
            program.add_slack(name, MISS, price / block.scale * (1 + (ROWS[name].unit != "Pa")))
    if "gas.momentum" in names:
        program.chain = None  # the pipe rows now hold more than the pipe law
    return model


def linearise(model: Model, points: Sequence[Point]) -> Linear:
    return linear_at(model, [point.on(model) for point in points])


def linear_at(model: Model, points: Sequence[Array]) -> Linear:
    """Linearised at the first point; without any, by secants to usual flows."""
    program, least = model.program, np.zeros(model.program.variables.size)
    at = list(points) or [program.variables.flat(lambda block: block.start)]
    if "gas" not in model.sides:
        return linearised(program, at, least)
    share = _LEAST_OF_USUAL if points else 1.0
    least[model["gas.mdot_kg_per_s"]] = share * _usual_kg_per_s(model)
    least[model["gas.link_kg_per_s"]] = share * model.scales.kg_per_s / 4
    lifted = model["gas.compressor_kg_per_s"]
    at[0][lifted] = np.maximum(at[0][lifted], 0.0)
    linear = linearised(program, at, least, secant=not points)
    # The tangent of a compressor's power falls below zero far from its point; the power does not.
    linear.row_lower[model["gas.compression"]] = -np.inf
    linear.lower[model["gas.compressor_mw"]] = 0.0
    return linear


def _usual_kg_per_s(model: Model) -> Array:
    constants, mesh = model.coefficients, model.boundary.start.mesh
    kg_per_m = model.gas.pipes.area_m2 * constants.mean_pa / constants.p_over_rho
    return np.minimum(_USUAL_M_PER_S * kg_per_m, model.scales.kg_per_s)[mesh.point_pipe]


def excluding(linear: Linear, ids: Array, patterns: Sequence[Array]) -> Linear:
    """At least one of these binaries differs from each pattern."""
    if not patterns:
        return linear
    signs = sp.csr_array(np.where(patterns, -1.0, 1.0))
    each = sp.eye_array(len(linear.cost), format="csr")
    return linear.with_rows(signs @ each[ids], 1.0 - np.sum(patterns, axis=1), np.inf)


def point_of(model: Model, scaled: Array) -> Point:
    """From the solution of a model's linearisation."""
    variables = model.program.variables
    return Point(model, scaled[: variables.size] * variables.flat(lambda block: block.scale))


def logical_in(program: Program) -> Array:
    """Marks the binaries, and the variables that follow from them alone."""
    shares = [name for name, entry in VARIABLES.items() if entry.unit == "share"]
    return program.variables.flat(lambda block: block.name in shares)


def binaries_of(model: Model) -> list[Block]:
    return [block for block in model.program.variables.values() if block.integer]


def families_of(model: Model, linear: Linear) -> Families:
    logical = logical_in(model.program)
    ids = [block.ids for block in binaries_of(model)] or [np.zeros((1, 0), int)]
    return Families(linear, np.pad(logical, (0, len(linear.cost) - len(logical))), ids)


def decisions_at(model: Model, x: Array, system: System) -> Decisions:
    """The binaries of a model, on the steps of a system with the same window."""
    return {b.name: x[b.ids][_rows(b, system)] > 0.5 for b in binaries_of(model)}


def values_of(model: Model, decisions: Decisions, system: System, size: int) -> Array:
    """The reverse: each binary's mean over the system's steps, and zero for other variables."""
    x = np.zeros(size)
    for block in binaries_of(model):
        rows = _rows(block, system)
        np.add.at(x, block.ids[rows], decisions[block.name] / np.bincount(rows)[rows, None])
    return x


def _rows(block: Block, system: System) -> Array:
    side = system.gas if block.name.startswith("gas.") else system.power
    assert side is not None
    return np.searchsorted(block.axis.times_s, side.window.times_s - 1e-3)
