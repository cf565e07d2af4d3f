"""What the search promises: an answer where there is one, a true word on its gap, and the time."""

import logging

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from commitment_cases import gas_short
from switching_nets import CHANGING, best_of_all_modes, changing_net, switch_count

import pp_gasdyn as gd
from pp_gasdyn._base.errors import TimeLimitError
from pp_gasdyn._decisions import window
from pp_gasdyn._decisions.market import Market
from pp_gasdyn._solvers.native import interior_point

HOURLY = {"dt_s": 3600, "dx_m": 50_000}


def one_bus(loads, units):
    """Each unit is (least MW, most MW, price)."""
    power = pp.create_empty_network()
    bus = pp.create_bus(power, 380)
    pp.create_load(power, bus, 0.0)
    gd.set_profile(power, "load", "p_mw", pd.DataFrame(loads), step_s=3600)
    for low, high, price in units:
        gen = pp.create_gen(
            power, bus, 0, min_p_mw=low, max_p_mw=high, slack=True, committable=True
        )
        pp.create_poly_cost(power, gen, "gen", price)
    return power


def dip():
    """The large unit must rest for four hours, in three of which 130 MW are shed."""
    power = one_bus([250, 99, 250, 250, 250, 250], [(100, 200, 30), (10, 60, 60), (10, 60, 70)])
    power.gen.loc[0, ["min_down_h", "initial_h"]] = 4.0, 9.0
    return power, 2 * (6000 + 50 * 60) + (3600 + 39 * 70) + 3 * (3600 + 4200 + 130_000)


def town():
    gas = ppi.create_empty_network(fluid="hgas")
    ppi.create_ext_grid(gas, ppi.create_junction(gas, 60, 283.15), 60, 283.15, cost_per_kg=0.5)
    ppi.create_sink(gas, 0, 1000.0)
    return gas


@pytest.mark.parametrize("seed", [1, 8])
def test_modes_that_must_change_cost_what_the_best_sequence_does(seed):
    net = changing_net(seed)
    result = gd.run_transient_ogf(net, **CHANGING)
    assert switch_count(net) > 0
    assert result.cost == pytest.approx(best_of_all_modes(changing_net(seed)), rel=1e-4)


def test_modes_are_picked_for_an_outage_in_an_ordinary_hour(monkeypatch):
    """Steady steps alone must see it, as on a large net."""
    gas = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(gas, 3, 50, 283.15, min_p_bar=30.0, max_p_bar=70.0)
    for junction, bar, price in ((0, 60, 0.3), (1, 50, 0.6)):
        ppi.create_ext_grid(gas, junction, bar, 283.15, cost_per_kg=price)
        ppi.create_valve(gas, junction, 2, "ju", 500, opened=not junction, switchable=True)
    ppi.create_sink(gas, 2, 0.0)
    gd.set_profile(gas, "sink", "mdot_kg_per_s", pd.DataFrame([10, 20, 12, 5]), 3600)
    gd.set_profile(gas, "ext_grid", "in_service", pd.DataFrame([1, 1, 0, 1]), 3600)
    monkeypatch.setattr(window, "grids", lambda *_, **__: [])
    assert gd.run_transient_ogf(gas, **HOURLY).feasible
    assert gas.res_valve_ts.opened.unstack()[1].iloc[2]


@pytest.mark.parametrize("case", ["two slacks", "islands", "shifter", "dcline"])
def test_the_market_sees_the_grid_as_the_exact_model_does(case, monkeypatch):
    """Without a master problem, only a true relaxation proves a gap of zero at the right cost."""
    power = pp.networks.case9()
    power.line["max_loading_percent"], power.poly_cost["cp2_eur_per_mw2"] = 45.0, 0.0
    power.poly_cost["cp0_eur"], power.gen["min_p_mw"] = 0.0, 0.0
    gd.set_profile(power, "load", "scaling", pd.DataFrame({0: [1.0, 1.4, 0.6]}), 3600)
    if case == "two slacks":
        pp.create_ext_grid(power, 6, va_degree=-3.0, min_p_mw=-50.0, max_p_mw=80.0)
    if case == "islands":
        gd.set_profile(
            power, "line", "in_service", pd.DataFrame({2: [1, 0, 0], 7: [1, 1, 0]}), 3600
        )
    if case == "shifter":
        sizes = (100, 345, 345, 0.0, 10.0, 0.0, 0.0)
        pp.create_transformer_from_parameters(power, 3, 6, *sizes, 4.0, max_loading_percent=60.0)
    if case == "dcline":
        pp.create_dcline(power, 1, 4, 0.0, 3.0, 1.0, 1.0, 1.0, max_p_mw=60.0)
    free = gd.run_transient_ogf(None, power, dt_s=3600)
    power.gen["committable"] = True
    monkeypatch.setattr(window, "_MOST_VARIABLES", 0)
    result = gd.run_transient_ogf(None, power, dt_s=3600)
    assert "max_loading_percent" in set(free.binding.column)
    assert result.cost == pytest.approx(free.cost, rel=1e-4)
    assert result.mip_gap_proven and result.mip_gap < 1e-4


def test_a_power_net_alone_is_committed_with_a_proof(caplog):
    power, cost = dip()
    result = gd.run_transient_ogf(None, power, dt_s=3600, mip_gap=1e-5)
    assert result.feasible and result.cost == pytest.approx(cost) and result.gas_cost == 0
    assert result.mip_gap_proven and result.mip_gap < 1e-5 and "proven" in str(result)
    assert sorted(power.res_gen_ts.p_mw.unstack()[0]) == pytest.approx([0, 0, 0, 0, 200, 200])
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_power_net_alone_rolls_and_is_saved_and_continued():
    power, cost = dip()
    rolled = gd.run_rolling_horizon(None, power, window_h=5, step_h=1, dt_s=3600)
    assert rolled.cost == pytest.approx(cost)
    first = gd.run_transient_ogf(None, power, hours=3, dt_s=3600)
    saved = pp.from_json_string(pp.to_json(power))
    loaded = gd.load_result(None, saved)
    rest = gd.run_transient_ogf(None, saved, start_h=3, hours=3, dt_s=3600, initial=loaded)
    assert loaded.cost == first.cost and first.cost + rest.cost == pytest.approx(cost)
    gd.run_transient_ogf(town(), saved, dt_s=3600)
    with pytest.raises(gd.InputError, match="no run to load"):
        gd.load_result(None, saved)


def test_a_power_net_alone_is_dispatched_as_rundcopp_does():
    power = pp.networks.case30()
    result = gd.run_transient_ogf(None, power, hours=1, dt_s=3600)
    pp.rundcopp(power)
    assert result.cost == pytest.approx(power.res_cost, rel=1e-5) and result.mip_gap is None


def test_without_either_net_the_gas_net_is_asked_for():
    with pytest.raises(gd.InputError, match="gas_net is a NoneType"):
        gd.run_transient_ogf(None)


def test_a_dip_below_the_least_output_stops_the_unit_in_a_joint_run():
    power, cost = dip()
    assert gd.run_transient_ogf(town(), power, dt_s=3600).power_cost == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(3))
def test_other_consumers_gas_does_not_hide_a_dear_commitment(seed):
    """Their bill is hundreds of times the plants', so any pattern would meet the gap."""
    rng = np.random.default_rng(seed)
    most = rng.uniform(40, 120, 6)
    power = one_bus(
        rng.uniform(80, 300, 4), zip(0.7 * most, most, rng.uniform(20, 90, 6), strict=True)
    )
    power.gen["start_cost"] = 20 * most
    best = gd.run_transient_ogf(None, power, dt_s=3600, mip_gap=0.0).cost
    joint = gd.run_transient_ogf(town(), power, dt_s=3600, mip_gap=0.005)
    assert joint.power_cost <= 1.005 * best and not joint.mip_gap_proven


@pytest.mark.parametrize("seed", [0, 3, 10])
def test_nodal_prices_alone_find_a_commitment_for_short_gas(seed, monkeypatch):
    """As on a large system, which has no master problem."""
    grid = {"dt_s": 1800, "power_dt_s": 3600, "dx_m": 20e3}
    best = gd.run_transient_ogf(*gas_short(seed), **grid)
    monkeypatch.setattr(window, "_MOST_VARIABLES", 0)
    result = gd.run_transient_ogf(*gas_short(seed), **grid)
    assert result.feasible and result.cost == pytest.approx(best.cost, rel=5e-3)


def test_all_units_on_is_the_answer_if_the_market_runs_out_of_time(monkeypatch):
    def late(self):
        raise TimeLimitError("late")

    power = one_bus([100, 120], [(10, 150, 30), (10, 150, 60)])
    monkeypatch.setattr(Market, "relax", late)
    monkeypatch.setattr(Market, "round_again", lambda *_: None)
    monkeypatch.setattr(window, "_MOST_VARIABLES", 0)
    with pytest.warns(UserWarning, match="time_limit_s passed"):
        result = gd.run_transient_ogf(None, power, dt_s=3600, time_limit_s=600)
    assert result.cost == pytest.approx(200 * 30 + 20 * 60) and not result.optimal


def test_a_shed_without_prices_is_not_blamed_on_cheap_shedding(monkeypatch):
    gas = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(gas, 2, 60, 288.15, min_p_bar=45.0)
    ppi.create_pipe_from_parameters(gas, 0, 1, 100, inner_diameter_mm=500, k_mm=0.05)
    ppi.create_ext_grid(gas, 0, 60, 288.15, cost_per_kg=0.5)
    ppi.create_sink(gas, 1, 80.0, shed_cost_per_kg=50.0)
    assert "min_p_bar" in str(first := gd.run_transient_ogf(gas, **HOURLY))
    ticks = iter([1.0] * 4)
    monkeypatch.setattr(interior_point, "seconds_left", lambda: next(ticks, 0.0))
    with pytest.warns(UserWarning, match="time_limit_s passed"):
        late = gd.run_transient_ogf(gas, start_h=4, initial=first, **HOURLY)
    assert late.shed_gas_kg > 0 and "not known, since time_limit_s" in str(late)


def test_a_small_country_is_committed_for_little_more_than_a_free_dispatch():
    gas, power = gd.networks.country(seed=1, scale=0.05)
    result = gd.run_transient_ogf(gas, power, hours=8, mip_gap=0.005, **HOURLY)
    mw = power.res_gen_ts.p_mw.unstack()
    assert result.feasible and result.mip_gap < 0.005 and (mw < 1e-6).any(axis=None)
    assert ((mw < 1e-6) | (mw > power.gen.min_p_mw - 1e-4)).all(axis=None)
    power.gen[["committable", "min_p_mw"]] = False, 0.0
    power.gen[["start_cost", "min_up_h", "min_down_h"]] = np.nan
    power.poly_cost["cp0_eur"] = 0.0
    free = gd.run_transient_ogf(gas, power, hours=8, **HOURLY).cost
    assert free < result.cost < 1.05 * free
