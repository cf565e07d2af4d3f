"""The door to HiGHS: its endings, Ctrl-C, forks, and the caller's own use of it."""

import _thread
import multiprocessing
import threading
from dataclasses import replace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp

import pp_gasdyn as gd
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._solvers import highs as door
from pp_gasdyn._solvers.highs import Ending, load_highs, run_highs
from pp_gasdyn._solvers.milp import _LEAN, solve_milp


def packing(size, rows, integer=True):
    random = np.random.default_rng(0)
    matrix = sp.csr_array(random.random((rows, size)))
    limits = np.full(rows, -np.inf), matrix.sum(axis=1) / 3, np.zeros(size), np.ones(size)
    return Linear(matrix, *limits, np.full(size, integer), -random.random(size))


def three_of(size):
    """The best choice takes the last three, and earns 3·size - 6."""
    limits = np.zeros(1), np.full(1, 3.5), np.zeros(size), np.ones(size)
    return Linear(sp.csr_array(np.ones((1, size))), *limits, np.ones(size, bool), -np.arange(size))


def test_each_status_and_option_is_known():
    assert set(highspy.HighsModelStatus.__members__) <= set(door._ENDINGS)
    highs = load_highs(three_of(5), {})
    assert all(highs.setOptionValue(*pair) == highspy.HighsStatus.kOk for pair in _LEAN.items())


def test_endings_are_told_apart():
    linear = packing(30, 10, integer=False)
    free = replace(linear, lower=np.full(30, -np.inf), cost=-linear.cost)
    assert run_highs(load_highs(linear, {})) is Ending.OPTIMAL
    assert run_highs(load_highs(replace(linear, lower=linear.upper), {})) is Ending.INFEASIBLE
    assert run_highs(load_highs(free, {})) is Ending.UNBOUNDED
    assert run_highs(load_highs(linear, {"simplex_iteration_limit": 1})) is Ending.STOPPED
    assert solve_milp(free, 0.0) is None
    with pytest.raises(gd.SolverError, match="refused"):
        solve_milp(replace(linear, matrix=1e20 * linear.matrix), 0.0)


def test_a_failure_is_not_taken_for_infeasibility(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: None)
    gas, power = gd.networks.six_junction()
    power.gen["committable"] = True
    with pytest.raises(gd.SolverError, match="HiGHS stopped without an answer"):
        gd.run_transient_ogf(gas, power, hours=2, dt_s=3600, dx_m=1e5)


def test_ctrl_c_ends_a_search_and_its_thread():
    with pytest.raises(KeyboardInterrupt):  # to close this gap would take hours
        solve_milp(packing(200, 30), 0.0, report=lambda _: _thread.interrupt_main())
    running = [thread for thread in threading.enumerate() if thread.name == "HiGHS"]
    for thread in running:
        thread.join(60)
    assert not any(thread.is_alive() for thread in running)


def solve_large():
    assert solve_milp(three_of(1000), 0.0).objective == -2994
    assert solve_milp(packing(1000, 2), 0.01) is not None


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_callers_own_highs_and_a_fork_go_on_working():
    highspy.Highs.resetGlobalScheduler(True)  # other tests use HiGHS in this thread
    solve_large()
    own = load_highs(three_of(5), {"threads": 3})
    try:
        for _ in range(2):  # HiGHS refuses a count of threads that its scheduler does not have
            assert own.run() == highspy.HighsStatus.kOk
            solve_large()
        child = multiprocessing.get_context("fork").Process(target=solve_large, daemon=True)
        child.start()
        child.join(60)
        child.kill()
        assert child.exitcode == 0
    finally:
        highspy.Highs.resetGlobalScheduler(True)
