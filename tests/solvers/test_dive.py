"""Rounding a relaxation, against the search that it comes before."""

import numpy as np
import pytest
import scipy.sparse as sp

from pp_gasdyn._program.linear import Linear
from pp_gasdyn._solvers.milp import solve_milp


def covering(seed, most=np.inf):
    """300 binaries of random sizes, in 30 groups that must each cover a demand."""
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(1, 2, 300)
    matrix = sp.csr_array((sizes, (np.arange(300) // 10, np.arange(300))))
    limits = np.full(30, 7.0), np.full(30, most)
    return Linear(matrix, *limits, np.zeros(300), np.ones(300), np.ones(300, bool), sizes**0.9)


@pytest.mark.parametrize("most", [np.inf, 7.6])
def test_a_rounded_point_is_feasible_and_its_bound_is_true(most):
    linear = covering(0, most)
    rounded, searched = solve_milp(linear, 0.2, tight=True), solve_milp(linear, 0.02)
    covered = linear.matrix @ rounded.x
    assert rounded.x == pytest.approx(np.rint(rounded.x), abs=1e-6)
    assert (covered > 7 - 1e-6).all() and (covered < most + 1e-6).all()
    assert rounded.objective == pytest.approx(linear.cost @ rounded.x)
    assert 0.8 * rounded.objective <= rounded.bound <= searched.objective


def test_the_search_goes_on_where_rounding_leaves_the_gap_open():
    rounded, closer = (solve_milp(covering(1), gap, tight=True) for gap in (0.2, 0.02))
    assert rounded.bound < 0.98 * rounded.objective
    assert closer.bound >= 0.98 * closer.objective
