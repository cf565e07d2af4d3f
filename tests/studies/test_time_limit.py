"""`time_limit_s`, on a clock that advances by one second each time that it is read."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from nets import meshed

import pp_gasdyn as gd
from pp_gasdyn._base import deadline

GRID = {"dt_s": 3600, "dx_m": 20_000}


@pytest.fixture(autouse=True)
def ticking(monkeypatch):
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=itertools.count().__next__))


@pytest.fixture(scope="module")
def best():
    return gd.run_transient_ogf(meshed(), **GRID)


@pytest.mark.parametrize(
    "call",
    [
        lambda net, _, **limit: gd.run_transient_ogf(net, **GRID, **limit),
        lambda net, plan, **limit: gd.run_transient_ogf(
            net, formulation="soc", initial=plan, **GRID, **limit
        ),
        lambda net, _, **limit: gd.run_rolling_horizon(net, window_h=2, step_h=1, **GRID, **limit),
        lambda net, _, **limit: gd.simulate_transient(net, **GRID, **limit),
        lambda net, _, **limit: gd.solve_model(gd.build_model(net, **GRID), **limit),
        lambda net, plan, **limit: gd.replay(plan, **limit),
        lambda net, plan, **limit: gd.replay_fuel(plan, net, dt_s=1800, **limit),
    ],
    ids=["optimise", "conic", "rolling", "simulate", "pyomo", "replay", "replay_fuel"],
)
def test_a_run_without_time_raises_and_writes_nothing(call, best):
    net = meshed()
    with pytest.raises(gd.TimeLimitError, match="time_limit_s passed"):
        call(net, best, time_limit_s=0.5)
    assert "res_junction_ts" not in net
    with pytest.raises(gd.InputError, match="time_limit_s"):
        call(net, best, time_limit_s=-1)


def test_a_run_that_is_cut_short_returns_a_checked_schedule():
    net, options = meshed(), GRID | {"initial": "pipeflow"}
    ample = gd.run_transient_ogf(net, time_limit_s=1e4, **options)
    with pytest.warns(UserWarning, match="a cheaper one may exist"):
        result = gd.run_transient_ogf(net, time_limit_s=5, **options)
    assert ample.optimal and result.cost > 1.001 * ample.cost
    assert result.feasible and not result.optimal and not result.certified
    assert "NOT OPTIMAL" in repr(result) and result.binding.empty
    assert net.res_junction_ts.price_per_kg.isna().all()


@pytest.mark.filterwarnings("ignore:time_limit_s")
@pytest.mark.parametrize(("seconds", "status"), [(0.5, "error"), (6, "feasible")])
def test_each_scenario_has_the_limit_anew(seconds, status):
    scenarios, options = [gd.Scenario("a"), gd.Scenario("b")], GRID | {"initial": "pipeflow"}
    with ThreadPoolExecutor(1) as pool:
        rows = gd.run_scenarios(
            meshed(), None, scenarios, executor=pool, time_limit_s=seconds, **options
        )
    assert (rows.status == status).all() and rows.error.str.contains("time_limit_s passed").all()


def test_ipopt_stops_too():
    pytest.importorskip("cyipopt")
    with pytest.raises(gd.TimeLimitError):
        gd.run_transient_ogf(meshed(), solver="ipopt", initial="pipeflow", time_limit_s=3, **GRID)


def test_a_share_of_the_time_ends_before_the_whole():
    with deadline.time_limit(100):
        with deadline.share_of_time(0.1):
            assert deadline.seconds_left() < 10
        assert deadline.seconds_left() > 90
    assert deadline.seconds_left() == float("inf")
