"""The relaxation with rows and columns left out, and its rounding, against HiGHS on the whole."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from pp_gasdyn._base.deadline import time_limit
from pp_gasdyn._program.elimination import Elimination
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._solvers.dive import Families, dive
from pp_gasdyn._solvers.milp import solve_milp
from pp_gasdyn._solvers.relaxation import Relaxation

N = 12  # buses on a ring, each with a unit and a load
ON, OUTPUT, LOAD, FLOW = (np.arange(N) + N * block for block in range(4))


def ring(seed):
    """The rows are: balances, the loop law, P ≤ max·u, and P ≥ max·u / 2."""
    rng, eye = np.random.default_rng(seed), np.eye(N)
    size, none = np.diag(rng.uniform(0.2, 4, N)), np.zeros((N, N))
    matrix = np.block(
        [
            [none, eye, -eye, np.roll(eye, 1, axis=0) - eye],
            [np.zeros((1, 3 * N)), rng.uniform(1, 2, (1, N))],
            [-size, eye, none, none],
            [-size / 2, eye, none, none],
        ]
    )
    zero, far, most = np.zeros(N), np.full(N, np.inf), rng.uniform(0.1, 0.8, N)
    linear = Linear(
        sp.csr_array(matrix),
        np.r_[zero, 0, -far, zero],
        np.r_[zero, 0, zero, far],
        np.r_[zero, zero, zero, -most],
        np.r_[zero + 1, far, rng.uniform(0.5, 2, N), most],
        np.arange(4 * N) < N,
        np.r_[rng.uniform(0, 0.5, N), rng.uniform(1, 5, N), zero - 20, zero],
    )
    return linear, Relaxation(linear, Elimination(linear, [(np.arange(1, N + 1), FLOW)]))


def families_of(linear):
    return Families(linear, linear.integer, [ON[None]])


def assert_obeys(linear, x):
    rows = linear.matrix @ x
    assert (rows > linear.row_lower - 1e-5).all() and (rows < linear.row_upper + 1e-5).all()
    assert (x > linear.lower - 1e-5).all() and (x < linear.upper + 1e-5).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_relaxation_is_that_of_the_whole_program(seed):
    linear, relaxation = ring(seed)
    whole = solve_milp(replace(linear, integer=np.zeros(4 * N, bool)), 0.0)
    assert (abs(whole.x[FLOW]) > linear.upper[FLOW] - 1e-9).any()
    relaxation.solve_without(np.arange(N + 1, 3 * N + 1))
    assert relaxation.solve() == pytest.approx(whole.objective) and not relaxation.missed
    assert_obeys(linear, relaxation.x)


def test_some_of_those_rings_shed_load():
    shed = [(r.solve(), (r.x < p.upper - 1e-3)[LOAD].any())[1] for p, r in map(ring, range(8))]
    assert any(shed)


@pytest.mark.parametrize("seed", range(8))
def test_a_rounded_point_is_feasible_and_near_the_optimum(seed):
    linear, relaxation = ring(seed)
    bound, best = relaxation.solve(), solve_milp(linear, 0.0).objective
    x = dive(relaxation, families_of(linear), lambda state: None)
    assert x[ON] == pytest.approx(np.rint(x[ON]), abs=1e-6)
    assert_obeys(linear, x)
    assert bound - 1e-6 <= best <= linear.cost @ x + 1e-6 <= best + 0.01 * abs(best)


def test_without_time_the_rest_is_rounded_up():
    linear, relaxation = ring(0)
    relaxation.solve()
    on = relaxation.x[ON]
    assert ((on > 0.05) & (on < 0.95)).any()
    with time_limit(1e-9):
        x = dive(relaxation, families_of(linear), lambda state: None)
    assert (x[ON] == (on > 0.02)).all()
