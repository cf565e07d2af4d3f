"""A convex program in the form that conic solvers take: scaled, and centred on its start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.cones import ConeProgram, Cones, ConicSolution, limits, scales, starts
from pp_gasdyn._program.program import Solution

# (u, v, w) as a second-order cone, and as the packed triangle of a semidefinite matrix.
_ROTATION = np.array([[0.5, 0.5, 0.0], [0.5, -0.5, 0.0], [0.0, 0.0, 1.0]])
_TRIANGLE = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, np.sqrt(2)], [0.0, 1.0, 0.0]])
_ROUNDING = 1e-9


class Unsolved(Exception):
    """The conic solver ended without an optimum; the message says how."""


class Infeasible(Unsolved):
    """It proved that there is no feasible point."""


class Unbounded(Unsolved):
    """It proved that the objective falls without end."""


@dataclass(frozen=True)
class Matrices:
    """minimise ½ xᵀ diag(quadratic) x + linearᵀx  subject to  rhs - matrix x in the cones.

    The rows are the equations, the inequalities, and then three for each cone.
    """

    quadratic: Array
    linear: Array
    matrix: sp.csc_array
    rhs: Array
    equations: int
    inequalities: int
    semidefinite: Array  # of each cone

    def bound(self, scaled: ScaledSolution) -> float:
        """The dual objective, less what its unmet rows may be worth."""
        slope = self.quadratic * scaled.x
        unmet = slope + self.linear + self.matrix.T @ scaled.z
        return float(-self.rhs @ scaled.z - slope @ scaled.x / 2 - abs(unmet) @ abs(scaled.x))


@dataclass(frozen=True)
class ScaledSolution:
    x: Array
    z: Array  # the multiplier of each row, in the dual cones
    iterations: int


class Standard:
    def __init__(self, convex: ConeProgram) -> None:
        self.convex, program = convex, convex.program
        self.low, self.high = low, high = limits(program.variables)
        self.free = np.flatnonzero(low < high)
        self.origin = np.clip(starts(program.variables), low, high)
        self.scale = scales(program.variables)
        matrix, rhs, equations = self._linear_rows()
        cones = [self._cone_rows(cones) for cones in convex.cones]
        linear, quadratic, constant = program.objective()
        self.constant = constant + self.origin @ (linear + quadratic * self.origin)
        slope = (linear + 2 * quadratic * self.origin) * self.scale
        self.stacked = stacked = sp.vstack([matrix, *(rows for rows, _ in cones)], format="csc")
        self.matrices = Matrices(
            quadratic=(2 * quadratic * self.scale**2)[self.free] / program.cost_scale,
            linear=slope[self.free] / program.cost_scale,
            matrix=sp.csc_array(stacked[:, self.free] @ sp.diags_array(self.scale[self.free])),
            rhs=np.concatenate([rhs, *(values for _, values in cones)]),
            equations=equations,
            inequalities=len(rhs) - equations,
            semidefinite=np.repeat(
                np.array([c.semidefinite for c in convex.cones], bool),
                [len(c) for c in convex.cones],
            ),
        )

    def _linear_rows(self) -> tuple[sp.csr_array, Array, int]:
        """The program's rows and its bounds, each with one limit."""
        program, low = self.convex.program, self.low.copy()
        for cones in self.convex.cones:
            for part in cones.parts[:2]:
                if len(part) == 1:  # the cone already keeps it from turning negative
                    low[part[low[part] <= 0]] = -np.inf
        rows = sp.vstack([program.matrix(), sp.eye_array(len(low))], format="csr")
        size = np.append(scales(program.rows), self.scale)
        lower, upper = (
            (np.append(of_rows, bound) - rows @ self.origin) / size
            for of_rows, bound in zip(limits(program.rows), (low, self.high), strict=True)
        )
        moves = abs(rows) @ (self.low < self.high) > 0
        needed = moves | (lower > _ROUNDING) | (upper < -_ROUNDING)
        equal = np.flatnonzero(needed & (lower == upper))
        above, below = (
            np.flatnonzero(needed & (lower != upper) & np.isfinite(limit))
            for limit in (lower, upper)
        )
        self.taken = np.concatenate([equal, below, above])
        sign = np.repeat([1.0, -1.0], [len(equal) + len(below), len(above)])
        self.factor = sign / size[self.taken]
        rhs = np.concatenate([upper[equal], upper[below], -lower[above]])
        return sp.diags_array(self.factor) @ rows[self.taken], rhs, len(equal)

    def _cone_rows(self, cones: Cones) -> tuple[sp.csr_array, Array]:
        matrix, constant = cones.affine(len(self.origin))
        turn = sp.kron(sp.eye_array(len(cones)), sp.csr_array(_turn(cones)), format="csr")
        return -turn @ matrix, turn @ (matrix @ self.origin + constant)

    def optimum(self, scaled: ScaledSolution) -> ConicSolution:
        """Back to the program's units."""
        program, x = self.convex.program, self.origin.copy()
        x[self.free] += scaled.x * self.scale[self.free]
        z, count = scaled.z * program.cost_scale, len(self.taken)
        prices = -np.bincount(self.taken, z[:count] * self.factor, program.rows.size + len(x))
        cone_prices = []
        for cones in self.convex.cones:
            cone_prices.append(z[count:][: 3 * len(cones)].reshape(-1, 3) @ _turn(cones))
            count += 3 * len(cones)
        value = sum(cost.at(x) for cost in program.costs)
        bound = min(value, self.constant + self.matrices.bound(scaled) * program.cost_scale)
        row_price, bound_price = np.split(prices, [program.rows.size])
        linear, quadratic, _ = program.objective()
        bound_price += (self.low == self.high) * (linear + 2 * quadratic * x + self.stacked.T @ z)
        x = np.clip(x, self.low, self.high)
        solution = Solution(x, row_price, bound_price, scaled.iterations)
        return ConicSolution(solution, float(value), float(bound), cone_prices)


def _turn(cones: Cones) -> Array:
    return (_TRIANGLE if cones.semidefinite else _ROTATION) / np.array(cones.scales)
