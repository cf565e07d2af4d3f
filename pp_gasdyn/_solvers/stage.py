"""One step of a march: its equations, and Newton's method for them.

A row with an `Override` has a kink where another limit takes over. Newton's method takes the slope
of the side that it stands on, which makes it an active-set method (semismooth Newton). Where that
goes round in circles or astray, the kinks are rounded off and sharpened again bit by bit, with a
line search (the smoothing method of Chen, Harker, Kanzow and Smale).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import out_of_time, seconds_left
from pp_gasdyn._base.units import LEAST_PA
from pp_gasdyn._program.override import Override
from pp_gasdyn._program.terms import Friction

if TYPE_CHECKING:
    from .march import March

_TOLERANCE = 1e-10  # of a scaled row
_ROUNDING = 1e-7  # accepted where a fresh Jacobian gains no more
_DAMPING, _DAMPING_WITH_LIMITS = 1e-8, 1e-10  # the second lies below the laws' droop
# Where set points give way, each junction has this scaled storage, far below what the check sees.
# So one that is shut in stays where it is, or runs just to the limit that stops its flow.
_STORAGE = 1e-8
_ITERATIONS = 80
_MOST_SWITCHES = 12  # iterations in which another limit takes over
_REUSE = 0.25  # a factorisation serves while each step cuts the residual to this share
_STALLED, _MOST_STALLS = 1e-3, 15  # steps in a row that change the residual by less than this
_LARGEST_FALL = 0.7  # of a pressure, in one step
_LARGEST_MOVE = 10.0  # of a scaled variable, unless it is larger itself
_VACUUM_PA, _BURST_PA = 1.0, 1e9
# Friction has no slope at zero flow, so it borrows that of these scaled flows.
_FIRST_FLOW, _LEAST_FLOW = 0.3, 1e-7
_BLURS = 0.3 ** np.arange(1, 22)  # of a scaled row
_ITERATIONS_PER_BLUR = 8
_LENGTHS = 0.5 ** np.arange(10)  # of a step


@dataclass(frozen=True)
class Factor:
    lu: Any
    choices: Array  # which signal decided each override


class Stage:
    """The equations of one step. `free` marks its unknowns, and `active` its equations."""

    def __init__(self, march: March, number: int, matrix: sp.csr_array, terms: list[Any]) -> None:
        self.march, self.number, self.x = march, number, march.x
        self.ids = march.variables.ids[number]
        self.free, self.active = np.isnan(march.given[number]), ~np.isnan(march.rhs[number])
        self.rhs = np.where(self.active, march.rhs[number], 0.0)
        self.matrix, self.terms = matrix, terms
        self._overrides = [term for term in terms if isinstance(term, Override)]
        self._is_node = march.variables.names == "gas.p_pa"
        self._nodes = self.ids[self._is_node]
        self._balances = np.flatnonzero(march.rows.names == "gas.balance")
        self._pa = march.variables.scale[march.variables.column[self._nodes[0]]]
        self.factor: Factor | None = None  # of a Jacobian, which may be that of an earlier point
        self.guess = self.lowest = self.x[self.ids]  # where the iteration began, and its minima
        self._blur(0.0)

    def is_like(self, other: Stage) -> bool:
        return np.array_equal(self.free, other.free) and np.array_equal(self.active, other.active)

    def reset(self) -> None:
        self.x[self.ids], self.factor = self.guess, None

    def misses(self) -> Array:
        """Each row's value less its right side, in its own unit."""
        miss, column = self.matrix @ self.x - self.rhs, self.march.rows.column
        for term in self.terms:
            miss += np.bincount(column[term.rows], term.value(self.x[term.cols]), len(miss))
        miss[self._balances] -= self._storage * (self.x[self._nodes] - self._anchor)
        return miss

    def residual(self) -> Array:
        return (self.misses() / self.march.rows.scale)[self.active]

    def solve(self, thorough: bool = False) -> bool:
        """If this fails, the variables stand where Newton's method alone took them."""
        self.guess = self.lowest = self.x[self.ids]
        self._blur(0.0)
        if self.march.planned and abs(self.residual()).max(initial=0.0) < _ROUNDING:
            return True  # more digits would only stir what the equations leave open
        cold = self.factor is None and not self.march.warm
        if self._newton(_FIRST_FLOW if cold else _LEAST_FLOW):
            return True
        ended, lowest = self.x[self.ids], self.lowest
        for blurs in (_BLURS[4:], _BLURS, _BLURS[2:]) if thorough else ():
            self.reset()
            self._approach(blurs)
            near = self.x[self.ids]
            # A junction without gas between two shut elements, such as a cut consumer and a
            # standby regulator, can make each open in turn. It then stays where it has come to.
            for anchor in (self.guess, near):
                self.x[self.ids], self._anchor, self.factor = near, anchor[self._is_node], None
                if self._newton(_LEAST_FLOW):
                    return True
        self._blur(0.0)
        self.x[self.ids], self.lowest = ended, lowest
        return False

    def _approach(self, blurs: Array) -> None:
        """Come close to a solution, by damped Newton steps on ever less rounded equations."""
        for blur in blurs:
            self._blur(blur)
            for _ in range(_ITERATIONS_PER_BLUR):
                residual = self.residual()
                if abs(residual).max() < max(blur, _TOLERANCE) or not self._can_go_on(residual):
                    break
                self._line_search(residual, max(blur / 10, _LEAST_FLOW))
        self._blur(0.0)

    def _blur(self, blur: float) -> None:
        """Round the kinks off, and give each junction storage that holds it near where it is."""
        for term in self._overrides:
            term.blur = blur * self._pa
        storage = max(blur, _STORAGE * self.march.gives_way)
        self._storage = storage * self.march.flow_scale / self._pa
        self._anchor = self.x[self._nodes] if blur else self.guess[self._is_node]

    def _line_search(self, residual: Array, least_flow: float) -> None:
        """Halve Newton's step until it lowers the residual. No pressure holds the others back."""
        before, step = self.x[self.ids], self._direction(self._factorise(least_flow), residual)
        lowest = np.maximum((1 - _LARGEST_FALL) * before, LEAST_PA)
        lowest = np.where(self.march.is_pressure & self.free, lowest, -np.inf)
        for length in _LENGTHS:
            self.x[self.ids] = np.maximum(before + length * step, lowest)
            if np.linalg.norm(self.residual()) < np.linalg.norm(residual):
                return

    def _newton(self, least_flow: float) -> bool:
        """Keeps an old Jacobian for as long as it converges quickly."""
        residual, stalls, switches = self.residual(), 0, 0
        choices = self._choices()
        for _ in range(_ITERATIONS):
            size = abs(residual).max(initial=0.0)
            if size <= _TOLERANCE:
                return True
            if not self._can_go_on(residual):
                return False
            before, earlier, choices = self.x[self.ids], choices, self._choices()
            switches += not np.array_equal(choices, earlier)
            fresh = self.factor is None or not np.array_equal(choices, self.factor.choices)
            if self.factor is None or fresh:
                self.factor = Factor(self._factorise(least_flow), choices)
            self._step(self.factor.lu, residual)
            after = self.residual()
            share = abs(after).max() / size
            if fresh and least_flow == _LEAST_FLOW and share > 0.9 and share * size < _ROUNDING:
                return True
            stalls = stalls + 1 if abs(share - 1) < _STALLED else 0
            if stalls > _MOST_STALLS or (self.march.gives_way and switches > _MOST_SWITCHES):
                return False
            if not share <= _REUSE or least_flow > _LEAST_FLOW:
                self.factor = None
            least_flow = _LEAST_FLOW if least_flow < _FIRST_FLOW else least_flow / 100
            if fresh or share < 1:
                residual = after
            else:  # the old Jacobian made it worse
                self.x[self.ids] = before
        return False

    def _choices(self) -> Array:
        shares = (term.decide(self.x[term.cols])[1].ravel() for term in self._overrides)
        return np.concatenate([[], *shares])

    def _can_go_on(self, residual: Array) -> bool:
        if not seconds_left():
            raise out_of_time(f"in step {self.number + 1} of {len(self.march)}")
        p_pa = self.x[self.ids[self.free & self.march.is_pressure]]
        return bool(
            np.isfinite(residual).all() and ((p_pa >= _VACUUM_PA) & (p_pa < _BURST_PA)).all()
        )

    def _step(self, lu: Any, residual: Array) -> None:
        """Move along Newton's direction, but let no pressure fall too far."""
        step, pressure = self._direction(lu, residual), self.march.is_pressure
        fall = (-step[pressure] / self.x[self.ids[pressure]]).max(initial=0.0)
        self.x[self.ids] += step * (_LARGEST_FALL / max(fall, _LARGEST_FALL))
        self.lowest = np.fmin(self.lowest, self.x[self.ids])

    def _direction(self, lu: Any, residual: Array) -> Array:
        self.march.iterations += 1
        step, scale, count = np.zeros(len(self.ids)), self.march.variables.scale, self.free.sum()
        step[self.free] = lu.solve(np.concatenate([np.zeros(count), -residual]))[:count]
        if self.march.gives_way:  # set points in conflict ask for a huge flow, to end at a limit
            room = np.maximum(_LARGEST_MOVE, 3 * abs(self.x[self.ids]) / scale)
            step /= (abs(step) / room).max(initial=1.0)
        return step * scale

    def _factorise(self, least_flow: float) -> Any:
        """The LU of [[εI, Jᵀ], [J, -εI]].

        It gives Newton's step where J is regular, and the shortest step where J is singular or
        not square, with a condition number no worse than that of J.
        """
        rows, cols, values = self._jacobian(least_flow)
        n, m = self.free.sum(), self.active.sum()
        epsilon = _DAMPING_WITH_LIMITS if self.march.gives_way else _DAMPING
        diagonal, damping = np.arange(n + m), np.repeat([epsilon, -epsilon], [n, m])
        first = np.concatenate([n + rows, cols, diagonal])
        second = np.concatenate([cols, n + rows, diagonal])
        data = np.concatenate([values, values, damping])
        return splu(sp.csc_matrix((data, (first, second)), shape=(n + m, n + m)))

    def _jacobian(self, least_flow: float) -> tuple[Array, Array, Array]:
        """The scaled entries of J, with the equations and the unknowns each numbered from zero."""
        variables, row_layout, linear = self.march.variables, self.march.rows, self.matrix.tocoo()
        parts = [(linear.row, linear.col, linear.data)]
        for term in self.terms:
            lent = (least_flow * self.march.flow_scale,) if isinstance(term, Friction) else ()
            slopes = term.gradient(self.x[term.cols], *lent)
            rows = np.tile(row_layout.column[term.rows], len(term.cols))
            parts.append((rows, term.cols.ravel(), slopes.ravel()))
        parts.append((self._balances, self._nodes, np.full(len(self._nodes), -self._storage)))
        rows, ids, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        cols = variables.column[ids]
        values = values * variables.scale[cols] / row_layout.scale[rows]
        kept = (variables.stage[ids] == self.number) & self.free[cols] & self.active[rows]
        kept &= values != 0
        equation, unknown = np.cumsum(self.active) - 1, np.cumsum(self.free) - 1
        return equation[rows[kept]], unknown[cols[kept]], values[kept]
