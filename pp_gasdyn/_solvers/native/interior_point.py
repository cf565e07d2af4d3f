"""The native solver: a primal-dual interior-point method that relinearises at every iteration.

It takes Mehrotra's predictor and corrector on a Hessian that is made convex, so every Newton
system is quasi-definite and none needs an inertia correction.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import out_of_time, seconds_left
from pp_gasdyn._base.errors import TimeLimitError
from pp_gasdyn._program.program import Solution
from pp_gasdyn._solvers.dual_face import with_face
from pp_gasdyn._solvers.scaled import Runaway, ScaledProgram, Stalled

from .barrier import Barrier, Move, reach
from .newton import Newton
from .steps import Steps

logger = logging.getLogger(__name__)

# All in scaled units. The gap and the decrease are relative to the cost, the stationarity to the
# largest multiplier.
_FEASIBLE, _NEARLY_FEASIBLE = 1e-9, 2e-7
_GAP, _LATE_GAP = 1e-8, 1e-4
_FEW_BOUNDS, _WIDEST_END_GAP = 5000, 1e-4
_BRISK = 0.3  # while each iteration cuts the gap to this share, the full accuracy comes cheap
_FINE_GAP = 1e-12  # sought for a few more iterations, where they cost next to nothing
_FINE_ITERATIONS = 8
_FINE_UP_TO_UNKNOWNS = 10_000
_STATIONARY = 1e-6
_NEARLY_STATIONARY = 1e-4
_CREEPING = 1e-2
_DECREASE = 1e-7
_REGULARISATION = 1e-9
_FORCING = 0.5  # a step must cut the residuals at least this far
_DIVERGED = 1e8
_REACHED, _FIRM = 1e-5, 1e3  # s and z / s of a bound that counts as reached
_FAR = 1e5  # times the widest limit
_PROJECTIONS = 4
_RESTORATIONS, _RESTORING_CURVATURE, _RESTORING_MU = 4, 0.1, 1e-5
_BETWEEN_ENDS = 12  # iterations; a restoration that fails costs about half as many
_MOST_CORRECTION = 3.0
_LOOSE_ITERATIONS = 70
_SHORT, _RECENTRINGS = 0.5, 2
_WARM_GAPS = (1e-6, 1e-3)  # the range of a warm start's s z


@dataclass(frozen=True)
class Strategy:
    """How boldly to iterate."""

    iterations: int = 100
    least_centring: float = 0.005
    concave_weight: float = 0.0  # 1 mirrors a concave term's curvature; 0 drops it
    most_violation: float = 1.0
    polish: bool = True
    tied: bool = False  # the movement rows stay whole in the Newton system


BOLD = Strategy()
CAUTIOUS = Strategy(
    iterations=300, least_centring=0.3, concave_weight=1.0, most_violation=0.1, tied=True
)


def _end_gap(bounds: int) -> float:
    """From this gap on, a large program seeks the equations and no longer the last of the cost."""
    return min(1e-6 * (bounds / _FEW_BOUNDS) ** 2, _WIDEST_END_GAP) if bounds > _FEW_BOUNDS else 0.0


class Interrupted(Exception):
    """Holds the point that was found unfit."""

    def __init__(self, point: Solution) -> None:
        self.point = point


class InteriorPoint:
    """`unfit` judges each point, in the program's units and with its gap, and may end the run."""

    def __init__(
        self,
        scaled: ScaledProgram,
        strategy: Strategy = BOLD,
        unfit: Callable[[Array, float], bool] = lambda x, gap: False,
    ) -> None:
        self._unfit = unfit
        self.scaled, self.strategy, self.n = scaled, strategy, scaled.n
        self.newton = Newton(scaled, strategy.tied)
        self.steps = Steps(self.newton)
        # Friction itself keeps the pressure inside a pipe from zero; a step need only not jump it.
        inside = np.zeros(self.n, bool)
        if scaled.chain is not None:
            inside[scaled.chain.p[:, scaled.chain.mesh.inner]] = True
        inside &= (scaled.lower == 0) & np.isinf(scaled.upper)
        self._positive = np.flatnonzero(inside)
        self.barrier = Barrier(scaled, scaled.free & ~inside)
        self.iteration = self._late = self._damped = self._unsettled = self._next_end = 0
        self._end_gap = _end_gap(self.barrier.count)
        self._gap = _GAP
        limits = abs(np.append(scaled.lower, scaled.upper))
        self._far = _FAR * max(limits[np.isfinite(limits)].max(initial=1.0), abs(scaled.rhs).max())
        self._decrease, self._damping, self._last_gap = np.inf, 0.0, np.inf

    def run(
        self, warm: Solution | None = None, report: Callable[[str], None] | None = None
    ) -> Solution:
        """Raises `Stalled` if it finds no solution."""
        self._start(warm)
        limit = self.strategy.iterations
        limit = min(limit, _LOOSE_ITERATIONS) if len(self.newton.loose.dropped) else limit
        try:
            solution = self._iterate(limit, warm is None, report)
        except Stalled:
            if limit == self.strategy.iterations or self.iteration < limit - 1:
                raise
            tied = InteriorPoint(self.scaled, replace(self.strategy, tied=True), self._unfit)
            solution = tied.run(warm, report)
            return replace(solution, iterations=limit + solution.iterations)
        if not solution.optimal:
            return solution
        cheap = self.scaled.chain is None or self.n + self.scaled.m < _FINE_UP_TO_UNKNOWNS
        degenerate = self.strategy.polish and self._seems_degenerate()
        if cheap and self.strategy.polish:
            # This settles the limits that are worth next to nothing.
            self._gap = _FINE_GAP
            with suppress(Stalled, TimeLimitError):
                finer = self._iterate(self.iteration + _FINE_ITERATIONS, False, report)
                solution = finer if finer.optimal else solution
        if degenerate:  # the prices of a steady start are never asked for
            steps = None if self.scaled.chain is None else self.steps
            return with_face(self.scaled, solution, steps)
        return solution

    def _seems_degenerate(self) -> bool:
        """Whether other multipliers may fit as well. It errs towards yes."""
        s, z = self.barrier.s, self.barrier.z
        if not self.iteration or ((s < _REACHED) & (z < _FIRM * s)).any():
            return True  # a bound that is reached, but costs next to nothing
        return not abs(self.steps.response()).max(initial=0.0) < _FIRM / 10

    def _iterate(self, limit: int, cold: bool, report: Callable[[str], None] | None) -> Solution:
        dearest = self._dearest()
        for self.iteration in range(self.iteration, limit):  # noqa: B020
            self._linearise(cold)
            state = (
                f"cost {self.f * self.scaled.program.cost_scale:.8g}, violation "
                f"{self.violation:.1e}, stationarity {self.stationarity / self.price:.1e}, "
                f"gap {self.barrier.gap / self.size:.1e}"
            )
            logger.debug("iteration %d: %s", self.iteration, state)
            if report is not None:
                report(state)
            if not self.price < _DIVERGED * dearest or not self.size < _DIVERGED**2 * dearest:
                raise Stalled(f"The iteration diverged ({state}).")
            falls = self.f < 0 and self.violation < 1.0 and self.price < _FAR * dearest
            if falls and (abs(self.x) > self._far).any():
                raise Runaway
            in_units = self.x[: len(self.scaled.scale)] * self.scaled.scale
            if self._unfit(in_units, self.barrier.gap / self.size):
                raise Interrupted(self.scaled.solution(self.x, self.y, self.iteration))
            try:
                if self._optimal() and self._settle() or self._accurate() and self._restore():
                    return self.scaled.solution(self._without_traces(), self.y, self.iteration)
                if not seconds_left():
                    if self.iteration and self._restore():
                        return self.scaled.unfinished(self.x, self.iteration)
                    raise out_of_time(f"before a feasible schedule was found ({state})")
                self._factor()
                self._advance(*self._direction())
            except np.linalg.LinAlgError as error:
                raise Stalled(f"A Newton system is singular ({state}).") from error
        raise Stalled(f"No solution after {limit} iterations ({state}).")

    def _accurate(self) -> bool:
        """Whether a large program's cost is as good as found, and the last digits come slowly."""
        gap, end = max(self.barrier.gap, float(abs(self.y @ self.c))), self._end_gap * self.size
        slow = self.barrier.gap > _BRISK * self._last_gap and self.iteration >= self._next_end
        tolerance = _NEARLY_STATIONARY * (1.0 if gap < end / 5 else 0.2)
        return bool(gap < end and slow and self.stationarity < tolerance * self.price)

    def _restore(self) -> bool:
        """Meet the equations by Newton steps that move the point least, and keep the prices.

        If that fails, the iteration stands where it stood.
        """
        before, s = (self.x, self.f, self.c), self.barrier.s
        for _ in range(_RESTORATIONS):
            violation = self.violation
            self.newton.linearise(self.scaled.linearise(self.x)[1], self.y)
            self._factor_with(_RESTORING_CURVATURE, self.barrier.stiffness(_RESTORING_MU))
            x = self.barrier.follow(self.x, self._correction(self.c))
            self._set(x, *self._evaluate(x))
            if self._project() or self.violation < _NEARLY_FEASIBLE / 10:
                self._close_balances()
            if self.violation < _FEASIBLE:
                return True
            if not self.violation < 2 * violation:
                break
        self._set(*before)
        self._next_end = self.iteration + _BETWEEN_ENDS
        self.barrier.s, self._end_gap = s, min(self._end_gap, self.barrier.gap / self.size) / 3
        self._linearise(cold=False)
        return False

    def _close_balances(self) -> None:
        """Thousands of rows that each miss by a trace the same way would add up to lost gas."""
        for _ in range(_PROJECTIONS):
            if (total := abs(self.c).sum()) < _FEASIBLE:
                return
            factor = 1e3 * _FEASIBLE / self.violation  # solved far above the refinement's floor
            s = self.barrier.s
            x = self.barrier.follow(self.x, self._correction(factor * self.c) / factor)
            f, c = self._evaluate(x)
            if not abs(c).sum() < total or abs(c).max() > max(self.violation, _FEASIBLE):
                self.barrier.s = s
                return
            self._set(x, f, c)
            if not abs(c).sum() < total / 2:
                return

    def _dearest(self) -> float:
        return float(abs(self.scaled.linear * self.scaled.free).max(initial=1.0))

    def _start(self, warm: Solution | None) -> None:
        scaled = self.scaled
        x = scaled.start if warm is None else scaled.lift(warm.x)
        if warm is None or not warm.row_price.any():
            self.y = np.zeros(scaled.m)
            # Halfway, in ratio, between the typical price and that of shedding.
            x = self.barrier.start_cold(
                x, scaled.linear + scaled.quadratic * x, self._dearest() ** 0.5
            )
        else:
            self.y = scaled.duals(warm)
            multipliers = np.append(scaled.bound_duals(warm), -self.y[scaled.slack_rows])
            violation = abs(scaled.evaluate(x)[1]).max(initial=0.0)
            mu = np.clip(violation / 10, *_WARM_GAPS)
            x = self.barrier.start_warm(x, multipliers, mu)
        self._set(x, *self._evaluate(x))
        self._most_violation = self.strategy.most_violation * max(self.violation, 1.0)

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        self.newton.loose.follow(x)
        return self.scaled.evaluate(x)

    def _set(self, x: Array, f: float, c: Array) -> None:
        self.x, self.f, self.c = x, f, c
        self.violation, self.size = float(abs(c).max(initial=0.0)), max(abs(f), 1.0)

    def _linearise(self, cold: bool) -> None:
        # A still, steady pipe seems to carry any flow at no loss, so lend it some slope at first.
        lent = cold and self.scaled.chain is None and self.iteration < 6
        gradient, data = self.scaled.linearise(self.x, lent * 0.1 ** (self.iteration + 1))
        self.newton.loose.price(self.x, self.y)
        self.lagrangian_gradient = gradient + self.newton.linearise(data, self.y)
        self.lagrangian_gradient[self.newton.fixed] = 0.0
        self.stationarity = float(
            abs(self.lagrangian_gradient - self.barrier.onto_variables(self.barrier.z)).max()
        )
        self.price = float(abs(self.y).max(initial=1.0))
        self.mu = self.barrier.gap / self.barrier.count

    def _optimal(self) -> bool:
        """Stationary, or nearly so in a valley so flat that no step would save anything."""
        closed = self.barrier.gap < self._gap * self.size
        self._late = self._late + 1 if closed else 0
        flat = self._decrease < _DECREASE * self.size
        tolerance = self._valley_tolerance() if flat else _STATIONARY
        settled = abs(self.y @ self.c) < 100 * _GAP * self.size
        return bool(closed and settled and self.stationarity < tolerance * self.price)

    def _valley_tolerance(self) -> float:
        """Where friction saves money the Hessian is not the true one, and progress is linear."""
        return min(_NEARLY_STATIONARY * max(1.0, self._late / 5) ** 2, _CREEPING)

    def _settle(self) -> bool:
        """Where limits leave no room, as in a pocket without flow, the last digits may not come."""
        if self._project():
            return True
        self._unsettled += 1
        return self._unsettled > 1 and self._gap == _GAP and self.violation < _NEARLY_FEASIBLE

    def _project(self) -> bool:
        """Meet the equations with the last factorisation, without seeking a better cost."""
        for _ in range(_PROJECTIONS if self.iteration else 0):
            if self.violation < _FEASIBLE:
                break
            dx = self._correction(self.c)
            move = self.barrier.move(dx, 0.0)
            x = self.x + move.primal * dx
            f, c = self._evaluate(x)
            if not abs(c).max() < self.violation / 2:
                break
            self._set(x, f, c)
            self.barrier.s = self.barrier.s + move.primal * move.ds
        return self.violation < _FEASIBLE

    def _correction(self, c: Array) -> Array:
        tolerance = self._tolerance(_NEARLY_STATIONARY * self.price, abs(c).max() / 100)
        return self.steps.solve(np.append(np.zeros(self.n), -c), tolerance)[: self.n]

    def _without_traces(self) -> Array:
        """The point on the bounds that it nearly reaches, with the traces made up elsewhere."""
        x = self.scaled.onto_bounds(self.x)
        c = self._evaluate(x)[1]
        if not self.iteration or abs(c - self.c).sum() < _FEASIBLE:
            return x
        moved = self.scaled.onto_bounds(x + self._correction(c))
        return moved if abs(self._evaluate(moved)[1]).sum() < abs(c).sum() else x

    def _factor(self) -> None:
        least = min(self.mu, 1.0) + self._damping
        creeps = self._late > 2 and self.stationarity < self._valley_tolerance() * self.price
        self._damped = self._damped + 1 if creeps else 0
        if creeps:  # each step along the valley spoils the equations anew, so shorten them
            least += min(1e-5 * 4.0**self._damped, 1.0) * self.price
        self._factor_with(least, self.barrier.hessian())

    def _factor_with(self, least: float, of_bounds: Array) -> None:
        """`least` is the curvature that every nonlinear term has at least."""
        factors = []
        for term in self.scaled.terms:
            weights, vectors = term.hessian_factor(self.x, self.y)
            weights = np.maximum(weights, -self.strategy.concave_weight * weights)
            vectors *= np.sqrt(np.maximum(weights, least))[:, None]
            factors.append(vectors.transpose(0, 2, 1).reshape(-1, vectors.shape[1]))
        diagonal = self.scaled.quadratic + of_bounds
        self.newton.set_hessian(diagonal, factors, _REGULARISATION, self.price**0.5)
        self.newton.late = self.barrier.gap < _LATE_GAP * self.size
        self.steps.factor()

    def _direction(self) -> tuple[Array, Move]:
        barrier, mu = self.barrier, self.mu
        aim = barrier.move(self.steps.rough(-np.append(self.lagrangian_gradient, self.c)), 0.0)
        centring = (barrier.gap_after(aim) / (barrier.gap or 1.0)) ** 3
        target = mu * np.clip(centring, self.strategy.least_centring, 0.9)
        mean_target = max(target, self._gap / 5 * self.size / barrier.count)
        # A predictor that is cut short would ask for a wild correction.
        most = _MOST_CORRECTION * np.maximum(mu, barrier.s * barrier.z)
        target = mean_target - np.clip(aim.ds * aim.dz, -most, most)
        rhs = np.append(
            barrier.onto_variables(target / barrier.s) - self.lagrangian_gradient, -self.c
        )
        dual = max(self.stationarity, min(mu, 1.0), _STATIONARY * self.price / 5)
        primal = max(self.violation, min(mu, 1.0) / 3)
        tolerance = self._tolerance(_FORCING * dual, _FORCING * primal)
        step = self.steps.solve(rhs, tolerance)
        move = barrier.move(step, target)
        for _ in range(_RECENTRINGS):  # Gondzio's correctors
            if move.length >= _SHORT:
                break
            shift = barrier.recentring(move, mean_target)
            rhs = np.append(barrier.onto_variables(shift / barrier.s), 0.0 * self.c)
            new_step = step + self.steps.solve(rhs, tolerance)
            new_move = barrier.move(new_step, target + shift)
            if not new_move.length > 1.1 * move.length:
                break
            step, move, target = new_step, new_move, target + shift
        return step, move

    def _tolerance(self, dual: float, primal: float) -> Array:
        return np.repeat([dual, max(primal, _FEASIBLE / 3)], [self.n, self.scaled.m])

    def _advance(self, step: Array, move: Move) -> None:
        """The safeguard: halve a step that strays too far from the equations, and damp the next."""
        dx, at, self._last_gap = step[: self.n], self._positive, self.barrier.gap
        length = full = min(move.primal, reach(self.x[at], 2 * dx[at]))
        while True:
            x = self.x + length * dx
            f, c = self._evaluate(x)
            if abs(c).max(initial=0.0) <= max(self._most_violation, self.violation):
                break
            length /= 2
            if length < 1e-9 * full or not length:
                raise Stalled("No step along the Newton direction brings the equations closer.")
        self._damping = max(10 * self._damping, 1.0) if length < full else self._damping / 10
        # Along a direction without curvature, the regularisation alone sets the step's length.
        stiffness = self.scaled.quadratic + _REGULARISATION * self.newton.unit[: self.n]
        self._decrease = self.newton.curvature(dx) + float(dx @ (stiffness * dx))
        self._set(x, f, c)
        self.y = self.y + move.dual * step[self.n :]
        self.barrier.s = self.barrier.s + length * move.ds
        self.barrier.z = self.barrier.z + move.dual * move.dz
