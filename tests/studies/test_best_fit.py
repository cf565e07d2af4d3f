"""A start from pressures that were measured at some junctions, against least squares by hand."""

import numpy as np
import pandapipes as ppi
import pytest
from element_nets import C, H, gas_net, outlet_bar, pipe
from scipy.optimize import minimize_scalar

import pp_gasdyn as gd

GRID = {"hours": 2, "dt_s": H, "dx_m": 2000, "sound_speed_m_per_s": C}


def rolling(net, **keywords):
    return gd.run_rolling_horizon(net, window_h=1, step_h=1, **keywords)


RUNS = [gd.run_transient_ogf, gd.simulate_transient, rolling]


def chain(measured_bar):
    net = gas_net(4)
    for start in range(3):
        pipe(net, start, start + 1)
    ppi.create_sink(net, 3, 30.0)
    net.junction["initial_p_bar"] = measured_bar
    return net


def steady_bar(inlet_bar):
    p_bar = [inlet_bar]
    for _ in range(3):
        p_bar.append(outlet_bar(p_bar[-1], 30.0))
    return np.array(p_bar)


def misses_of(result):
    return result.start_misses.set_index("element").miss_bar.sort_index()


@pytest.mark.parametrize("run", RUNS)
def test_the_start_is_the_least_squares_fit(run, caplog):
    measured = steady_bar(50) + [0.1, np.nan, 0.5, -0.2]
    best = minimize_scalar(lambda p: np.nansum((steady_bar(p) - measured) ** 2), (49, 51)).x
    result = run(chain(measured), **GRID)
    expected = (steady_bar(best) - measured)[[0, 2, 3]]
    assert result.feasible and misses_of(result).tolist() == pytest.approx(expected, abs=2e-3)
    assert caplog.text.count("best fit") == 1 and "junction 2 by -0.3" in caplog.text


@pytest.mark.parametrize("run", RUNS[:2])
def test_a_supply_that_was_not_measured_keeps_its_set_point(run):
    result = run(net := chain(steady_bar(50) + [np.nan, np.nan, 0.5, -0.2]), **GRID)
    assert misses_of(result).tolist() == pytest.approx([-0.5, 0.2], abs=2e-3)
    loaded = gd.load_result(ppi.from_json_string(ppi.to_json(net)))
    assert loaded.start_misses.equals(result.start_misses)
    assert run(net, initial=result, **GRID).start_misses.empty


def test_pressures_that_fit_are_kept(caplog):
    result = gd.run_transient_ogf(chain([50.5, np.nan, np.nan, np.nan]), **GRID)
    assert result.start_misses.empty and not caplog.text


def test_a_net_without_any_steady_state_still_fails():
    net = chain([np.nan, np.nan, 45.0, np.nan])
    net.ext_grid["max_mdot_kg_per_s"] = 20.0
    with pytest.raises(gd.InfeasibleError, match="no steady state") as caught:
        gd.run_transient_ogf(net, **GRID)
    assert caught.value.shortfall.amount.sum() == pytest.approx(10.0, rel=1e-4)


def test_switches_are_picked_from_the_fitted_start():
    net = chain(steady_bar(50) + [np.nan, np.nan, 0.5, -0.2])
    net.sink["junction"] = town = ppi.create_junction(net, 50, 283.15)
    ppi.create_valve(net, 3, town, "ju", inner_diameter_mm=500, opened=False, switchable=True)
    result = gd.run_transient_ogf(net, **GRID)
    assert result.feasible and misses_of(result).tolist() == pytest.approx([-0.5, 0.2], abs=2e-3)
