"""Modes set by hand against closed forms, and picked modes against trying them all."""

import copy
import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandapipes as pp
import pyomo.environ as pyo
import pytest
from element_nets import (
    AIR,
    C,
    H,
    add_unit,
    compressed,
    gas_net,
    hourly,
    near,
    outlet_bar,
    pipe,
    power_net,
    run,
    series,
    shaft_mw,
)
from switching_nets import OPTIONS, constant_costs, random_net, switch_count

import pp_gasdyn as gd
from pp_gasdyn._analysis.check import check
from pp_gasdyn._analysis.result import run_of
from pp_gasdyn._data.system import ACTIVE, CLOSED, OPEN

IDEAL = {"dt_s": H, "sound_speed_m_per_s": C}
PEAK = [10.0, 10.0, 60.0, 60.0, 10.0, 10.0]
BYPASS, RUNS = ["bypass"], ["active"]


def modes(net, table="compressor", row=0):
    return series(net, table, "opened" if table == "valve" else "mode", row).tolist()


def booster(demand=PEAK, **columns):
    """A compressor behind a pipe. The town's 48 bar need it at 60 kg/s, and not at 10 kg/s."""
    net = gas_net(3)
    pipe(net, 0, 1)
    limits = {"min_pressure_ratio": 1.2, "max_pressure_ratio": 1.6, "cost_per_mwh": 500.0}
    pp.create_compressor(net, 1, 2, 1.2, **{"switchable": True, **limits, **columns})
    pp.create_sink(net, 2, 0.0)
    net.junction["min_p_bar"] = [0, 0, 48]
    hourly(net, "sink", "mdot_kg_per_s", demand)
    return net


def two_feeds(**columns):
    """A sink with a valve to dear gas and one to cheap gas, at pressures that must not meet."""
    net = gas_net(3, price=0.5)
    pp.create_ext_grid(net, 1, 40, 283.15, cost_per_kg=0.2)
    pp.create_valves(net, [0, 1], [2, 2], "ju", inner_diameter_mm=500, switchable=True, **columns)
    pp.create_sink(net, 2, 10.0)
    return net


@pytest.mark.parametrize("flow", [20.0, -20.0])
def test_a_bypassed_compressor_is_an_open_valve_with_no_power_or_fuel(flow):
    nets = gas_net(3), gas_net(3)
    pp.create_compressor(nets[0], 1, 2, 1.3, bypassed=True, fuel_share=0.01, drive="gas")
    nets[0].compressor[["controllable", "inlet_loss_bar", "min_inlet_p_bar"]] = True, 1.0, 60.0
    pp.create_valve(nets[1], 1, 2, "ju", inner_diameter_mm=500)
    for net in nets:
        net.junction["height_m"] = [0.0, 0.0, 200.0]
        pipe(net, 0, 1)
        pp.create_sink(net, 2, flow)
        run(net, hours=1)
    assert nets[0].res_junction.p_bar.to_numpy() == near(nets[1].res_junction.p_bar.to_numpy())
    assert modes(nets[0]) == BYPASS
    assert nets[0].res_compressor_ts[["compr_power_mw", "fuel_kg_per_s"]].abs().max().max() < 1e-12


def test_inner_losses_take_shaft_power():
    net = compressed(inlet_loss_bar=1.0, outlet_loss_bar=0.5, cost_per_mwh=10.0)
    net.compressor[["inlet_loss_coefficient", "inner_diameter_mm"]] = 20.0, 400.0
    run(net, hours=1)
    drag_bar = 20 * 40**2 * C**2 / (2 * (np.pi / 4 * 0.4**2) ** 2 * (50 + AIR) * 1e10)
    ratio = (70.5 + AIR) / (49 + AIR - drag_bar)
    assert series(net, "compressor", "compr_power_mw") == near([shaft_mw(40, ratio)])


def test_active_limits_bind_and_are_named():
    net = booster([60.0], switchable=False, min_inlet_p_bar=outlet_bar(50, 50.0))
    net.sink["shed_cost_per_kg"] = 5.0
    result = run(net)
    assert series(net, "sink") == near([50.0], 1e-3)
    assert result.binding.column.iloc[0] == "min_inlet_p_bar"
    net.compressor[["min_inlet_p_bar", "max_outlet_p_bar"]] = np.nan, 44.0
    with pytest.raises(gd.InfeasibleError, match="compressor 0|junction"):
        run(net)


@pytest.mark.parametrize("table", ["pipe", "valve"])
def test_a_flow_limit_of_a_pipe_or_valve_holds(table):
    net = gas_net(3)
    pp.create_valve(net, 0, 1, "ju", inner_diameter_mm=500)
    pipe(net, 1, 2)
    pp.create_sink(net, 2, 30.0, shed_cost_per_kg=5.0)
    net[table]["max_mdot_kg_per_s"] = 12.0
    result = run(net, hours=1)
    assert series(net, table, "mdot_from_kg_per_s") == near([12.0])
    assert tuple(result.binding.iloc[0][["table", "column"]]) == (table, "max_mdot_kg_per_s")


@pytest.mark.parametrize("keywords", [{}, {"dt_s": 1200}, {"initial": "periodic"}])
def test_a_compressor_starts_for_the_peak_and_stops_after_it(keywords):
    net = booster()
    result = run(net, **keywords)
    parts = round(H / keywords.get("dt_s", H))
    assert modes(net) == np.repeat(2 * BYPASS + 2 * RUNS + 2 * BYPASS, parts).tolist()
    assert not result.certified and result.lower_bound is None and result.mip_gap < 5e-3
    assert series(net, "junction", "price_per_kg", 2)[0] == near(0.2, 0.02)


def test_the_picked_modes_cost_the_least_of_all_patterns():
    demand, costs = [10.0, 60.0, 10.0, 60.0], []
    for bypassed in itertools.product([False, True], repeat=2):
        pattern = [bypassed[0], False, bypassed[1], False]
        by_hand = booster(demand, switchable=False)
        hourly(by_hand, "compressor", "bypassed", pattern)
        costs.append(run(by_hand).cost + 150.0 * np.count_nonzero(np.diff(pattern)))
    assert run(booster(demand, switch_cost=150.0), mip_gap=1e-5).cost == near(min(costs), 0.01)


def test_a_dear_switch_or_no_bypass_keeps_it_running():
    for columns in ({"switch_cost": 1e5}, {"has_bypass": False}):
        net = booster(**columns)
        run(net)
        assert modes(net) == 6 * RUNS


@pytest.mark.parametrize(
    ("columns", "keywords"), [({"min_dwell_h": 2.5}, {}), ({}, {"decision_dt_s": 3 * H})]
)
def test_a_mode_is_kept_for_its_dwell_time_and_its_decision_step(columns, keywords):
    net = booster([10.0] * 4 + [60.0] + [10.0] * 4, **columns)
    run(net, **keywords)
    assert modes(net).count("active") == 3 and switch_count(net) == 2


def test_among_equal_costs_nothing_switches_and_the_nets_own_modes_stay():
    net = booster([10.0, 20.0, 10.0], cost_per_mwh=0.0)
    pp.create_valve(net, 1, 2, "ju", inner_diameter_mm=500, opened=False, switchable=True)
    run(net)
    assert (modes(net), modes(net, "valve")) == (3 * RUNS, 3 * [False])


def test_valves_follow_the_cheaper_supply():
    net = two_feeds(switch_cost=100.0)
    hourly(net, "ext_grid", "cost_per_kg", [0.5, 0.5, 0.1, 0.1])
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    assert run(net).cost == near(10 * H * (2 * 0.2 + 2 * 0.1) + 2 * 100.0, 0.01)
    assert modes(net, "valve") == [False, False, True, True]
    stored = pp.from_json_string(pp.to_json(net))
    assert stored.res_valve_ts.opened.tolist() == net.res_valve_ts.opened.tolist()


@pytest.mark.parametrize("controllable", [False, True])
def test_a_regulator_is_bypassed_once_its_inlet_is_too_low(controllable):
    net = gas_net(2)
    pp.create_pressure_control(net, 0, 1, 1, 40.0, switchable=True, controllable=controllable)
    net.press_control["min_dp_bar"], net.junction["min_p_bar"] = 3.0, [0, 39]
    net.junction["max_p_bar"] = [60, 42]
    pp.create_sink(net, 1, 10.0)
    hourly(net, "ext_grid", "p_bar", [50.0, 41.0, 50.0])
    run(net)
    assert modes(net, "press_control") == RUNS + BYPASS + RUNS
    assert controllable or series(net, "junction", "p_bar", 1) == near([40, 41, 40])


def test_a_group_allows_only_its_options():
    net = two_feeds()
    both = [
        {("valve", 0): one, ("valve", 1): other}
        for one, other in (("open", "closed"), ("closed", "backward"))
    ]
    assert gd.create_switch_group(net, both) == 0
    net = pp.from_json_string(pp.to_json(net))
    assert run(net, hours=2).cost == near(2 * H * 10 * 0.5, 0.01)
    net.switch_group.loc[3, "mode"] = "forward"
    assert run(net, hours=2).cost == near(2 * H * 10 * 0.2, 0.01)


def test_a_group_that_no_pick_can_meet_is_refused():
    net = two_feeds()
    net.valve["switchable"] = [False, True]
    gd.create_switch_group(net, [{("valve", 0): "closed", ("valve", 1): "open"}])
    with pytest.raises(gd.InputError, match="switch_group, group 0"):
        run(net, hours=1)


@pytest.mark.parametrize(
    "options",
    [
        [],
        [{}],
        {("valve", 0): "open"},
        [{("valve", 9): "open"}],
        [{("valve", 0): "active"}],
        [{0: "open"}],
    ],
)
def test_a_bad_group_is_refused_and_nothing_is_written(options):
    net = two_feeds()
    with pytest.raises(gd.InputError, match="options"):
        gd.create_switch_group(net, options)
    assert "switch_group" not in net


@pytest.mark.parametrize("column", ["switch_cost", "min_dwell_h", "inlet_loss_bar"])
def test_a_negative_cell_is_refused(column):
    with pytest.raises(gd.InputError, match=f"compressor, row 0, column '{column}'"):
        run(booster(**{column: -1.0}))


def test_finding_no_modes_is_not_called_a_proof():
    with pytest.raises(gd.InfeasibleError, match="does not prove") as caught:
        run(booster([10.0, 150.0, 150.0], max_pressure_ratio=1.25))
    assert len(caught.value.shortfall)


def test_the_check_finds_a_wrong_mode_a_short_dwell_and_an_unlisted_option():
    net = booster(min_dwell_h=2.0)
    gd.create_switch_group(net, [{("compressor", 0): ["active", "bypass"]}])
    good = run_of(run(net))

    def found(mode):
        switches = replace(good.system.gas.switches, mode=np.array(mode)[:, None])
        system = replace(good.system, gas=replace(good.system.gas, switches=switches))
        return set(check(replace(good, system=system)).violations.quantity)

    assert found([OPEN, OPEN, ACTIVE, ACTIVE, OPEN, OPEN]) == set()
    assert found([OPEN, OPEN, ACTIVE, OPEN, OPEN, OPEN]) == {"dwell time"}
    assert found(6 * [CLOSED]) == {"flow in its mode", "options"}


def test_rolling_windows_carry_modes_dwell_times_and_switch_costs():
    nets = [
        booster([10.0] * 3 + [60.0] + [10.0] * 3, min_dwell_h=3, switch_cost=20.0) for _ in "ab"
    ]
    whole = run(nets[0])
    rolled = gd.run_rolling_horizon(nets[1], window_h=2, step_h=1, **IDEAL)
    assert rolled.feasible and rolled.mip_gap is not None and not rolled.certified
    assert modes(nets[1]) == 3 * BYPASS + 3 * RUNS + BYPASS
    assert rolled.cost == near(whole.cost, 0.1)


def test_an_outage_closes_a_switchable_station_and_its_twin_takes_over():
    net = booster(4 * [60.0], cost_per_mwh=100.0)
    pp.create_compressor(
        net, 1, 2, 1.2, switchable=True, max_pressure_ratio=1.6, cost_per_mwh=900.0
    )
    trip = gd.Scenario("trip", outages=[("compressor", 0, 1.5, 3)])
    table = gd.run_scenarios(
        net, scenarios=[trip], executor=ThreadPoolExecutor(1), **IDEAL | {"dt_s": H / 2}
    )
    hourly(net, "compressor", "in_service", [True, False, False, True])
    by_profile = run(net)
    assert modes(net) == ["active", "closed", "closed", "active"]
    assert set(table.status) == {"feasible"} and table.cost.iloc[-1] < by_profile.cost


def test_replay_and_the_convex_formulations_keep_the_modes():
    net = booster(min_pressure_ratio=1.3)
    result = run(net, dt_s=1800)
    assert gd.replay(result).max_error_bar < 1.5
    picked = modes(net)
    convex = run(net, dt_s=1800, formulation="bilevel", repair=True)
    assert modes(net) == picked and not convex.certified
    assert convex.cost == near(result.cost, 1.0)


def test_one_run_switches_and_commits():
    net, power = booster(4 * [10.0]), power_net(price=400.0)
    unit = add_unit(power, max_mw=1500.0)
    power.gen[["committable", "min_p_mw"]] = True, 600.0
    hourly(power, "load", "p_mw", [100.0, 1400.0, 1400.0, 100.0])
    gd.create_gas_unit(net, power, 2, unit, efficiency=0.5)
    for coupling in ("joint", "sequential"):
        run(net, power, coupling=coupling)
        assert series(power, "gen", "on").tolist() == [False, True, True, False]
        assert modes(net) == BYPASS + 2 * RUNS + BYPASS


def test_the_pyomo_model_holds_binaries_that_follow_edits():
    net = booster(switch_cost=10.0, fuel_share=0.01)
    plain = run(copy.deepcopy(net))
    model = gd.build_model(net, **IDEAL)
    assert model.gas.compressor_mode[0, "bypass", 3600].is_binary()
    assert gd.solve_model(model).cost == near(plain.cost, 0.01) == pyo.value(model.cost)
    assert gd.blocks.write_results(model).feasible
    model.longer = pyo.Constraint(expr=sum(model.gas.compressor_mode[0, "active", :]) >= 3)
    edited = gd.solve_model(model)
    assert edited.feasible and edited.cost > plain.cost + 50
    assert modes(net).count("active") == 3 and switch_count(net) == 2


def test_a_users_milp_solver_takes_the_pyomo_model():
    net = two_feeds()
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    model = gd.build_model(net, hours=2, **IDEAL)
    model.gas.valve_mode[1, "open", 7200].fix(0)
    pyo.SolverFactory("appsi_highs").solve(model)
    result = gd.blocks.write_results(model)
    assert result.feasible and result.cost == near(10 * H * (0.2 + 0.5), 0.01)


@pytest.mark.parametrize(("seed", "hours"), [(4, 3), (6, 3), (223, 8)])  # 223 needs three flips
def test_picked_modes_cost_no_more_than_the_best_constant_ones(seed, hours):
    net = random_net(seed)
    best = min(constant_costs(net, hours=hours).values())
    result = gd.run_transient_ogf(net, **OPTIONS | {"hours": hours})
    assert result.feasible and result.cost <= 1.001 * best
