"""Calm schedules, the worth of gas at the end, looking ahead, and a varying compressibility."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest
from generator import random_system
from nets import meshed, network, profile, series

import pp_gasdyn as gd

H = 3600.0
GRID = {"dt_s": H, "dx_m": 50_000}


def line(demand, controllable=True):
    net = network([(0, 1, 100, 800)], price=0.5)
    net.junction["min_p_bar"], net.junction["max_p_bar"] = 30.0, 75.0
    net.ext_grid[["controllable", "min_mdot_kg_per_s"]] = controllable, 0.0
    ppi.create_sink(net, 1, demand[0], shed_cost_per_kg=9.0)
    profile(net, "sink", "mdot_kg_per_s", 0, demand, H)
    return net


def supply(net):
    return -series(net, "ext_grid", "mdot_kg_per_s")[0].to_numpy()


def test_the_supply_of_the_readme_day_has_no_cliff():
    gas, power = gd.networks.regional()
    result = gd.run_transient_ogf(gas, power, start_h=24, dt_s=900)
    assert abs(np.diff(supply(gas))).max() < supply(gas).mean() / 4
    untied = gd.run_transient_ogf(
        gas, power, start_h=24, dt_s=900, formulation="nlp", solver="native"
    )
    assert result.cost == pytest.approx(untied.cost, rel=5e-5)


def test_linepack_takes_the_swings_when_that_costs_nothing():
    net = line([40, 60] * 12)
    result = gd.run_transient_ogf(net, initial="periodic", **GRID)
    assert result.cost == pytest.approx(50 * 24 * H * 0.5, rel=1e-6)
    assert supply(net) == pytest.approx(50, abs=0.5)


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_a_plant_does_not_follow_the_gusts_of_its_twin(coupling):
    power = pp.create_empty_network()
    pp.create_load(power, pp.create_bus(power, 110), 100.0)
    pp.create_gen(power, 0, 0.0, min_p_mw=0, max_p_mw=100, slack=True)
    pp.create_sgen(power, 0, 0.0, controllable=True, min_p_mw=0, max_p_mw=90)
    for table in ("gen", "sgen"):
        pp.create_poly_cost(power, 0, table, 30.0)
    profile(power, "sgen", "max_p_mw", 0, [90, 20] * 6, H)
    result = gd.run_transient_ogf(line([20] * 12), power, coupling=coupling, **GRID)
    assert result.power_cost == pytest.approx(100 * 12 * 30, rel=1e-7)
    assert np.ptp(series(power, "gen", "p_mw")) < 0.5


def test_smoothness_is_not_bought_at_the_expense_of_a_small_cost():
    """An idle net earns a little by buying cheap and selling dear."""
    sample = random_system(43, most_junctions=25)
    costs = [
        gd.run_transient_ogf(sample.gas, **sample.options, solver="native", formulation=name).cost
        for name in ("rank_one", "nlp")
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)


def test_gas_left_over_is_credited_at_its_price():
    """The held pressure packs the pipe as demand falls, so only what is delivered should cost."""
    demand = [80, 80, 20, 20, 20]
    delivered = 0.5 * sum(demand) * H
    assert gd.run_transient_ogf(line(demand, False), **GRID).cost > 1.01 * delivered
    for run, more in (
        (gd.run_transient_ogf, {}),
        (gd.run_rolling_horizon, {"window_h": 3, "step_h": 1}),
    ):
        net = line(demand, False)
        assert run(net, terminal="value", **GRID, **more).cost == pytest.approx(delivered, rel=1e-6)
    assert net.res_junction_ts.price_per_kg.to_numpy() == pytest.approx(0.5, rel=2e-3)


@pytest.mark.parametrize("prices", [[0.5] * 6, [0.5, 0.3, 0.6, 0.6, 0.7, 0.7]])
def test_the_credit_does_not_pay_for_packing(prices):
    net = line([40] * 6)
    ppi.create_mass_storage(net, 1, 0.0, 0.0, 0.0, 1e6, min_mdot_kg_per_s=-5, max_mdot_kg_per_s=5)
    profile(net, "ext_grid", "cost_per_kg", 0, prices, H)
    refill = gd.run_transient_ogf(net, **GRID).cost
    assert gd.run_transient_ogf(net, terminal="value", **GRID).cost == pytest.approx(
        refill, rel=1e-6
    )
    assert supply(net).sum() == pytest.approx(240, rel=1e-4)


def test_a_cheap_supply_that_is_used_up_does_not_set_the_credit():
    net = line([80, 80, 20, 20, 20], False)
    ppi.create_source(net, 0, 0.0, max_mdot_kg_per_s=10.0, cost_per_kg=0.1)
    cost = gd.run_transient_ogf(net, terminal="value", **GRID).cost
    assert cost == pytest.approx((0.1 * 50 + 0.5 * 170) * H, rel=1e-6)


@pytest.mark.parametrize("terminal", ["refill", "value"])
def test_net_cost_does_not_reward_an_outage_for_leaving_less_gas(terminal):
    net = line([80, 80, 20, 20, 20], False)
    cases = [gd.Scenario("intact"), gd.Scenario("lost", outages=[("ext_grid", 0, 4, None)])]
    with ThreadPoolExecutor(1) as here:
        rows = gd.run_scenarios(net, None, cases, executor=here, terminal=terminal, **GRID)
    assert (rows.cost["lost"] < 0.99 * rows.cost["intact"]) == (terminal == "refill")
    assert rows.net_cost["intact"] == pytest.approx(0.5 * 220 * H, rel=1e-6)
    assert rows.net_cost["lost"] >= rows.net_cost["intact"] * (1 - 1e-6)


@pytest.mark.parametrize("end", [{"terminal": "free"}, {"hours": 3, "lookahead_h": 2}])
def test_net_cost_charges_for_gas_drained_before_an_open_end(end):
    demand = [50] * 5
    cases = [gd.Scenario("lost", outages=[("ext_grid", 0, 2, 3)])]
    with ThreadPoolExecutor(1) as here:
        row = gd.run_scenarios(line(demand), None, cases, executor=here, **end, **GRID).iloc[0]
    burnt = 0.5 * sum(demand[: end.get("hours")]) * H
    assert row.cost < 0.99 * burnt and row.net_cost == pytest.approx(burnt, rel=1e-6)


@pytest.mark.parametrize("window", [{"hours": 2}, {}])
def test_a_lookahead_reports_the_start_of_the_longer_run(window):
    whole, head = meshed(), meshed()
    gd.run_transient_ogf(whole, **GRID)
    result = gd.run_transient_ogf(head, lookahead_h=4, **window, **GRID)
    assert result.feasible and not result.certified
    assert supply(head) == pytest.approx(supply(whole)[:2])
    bought = 0.3 * supply(head).sum() + 0.5 * series(head, "source", "mdot_kg_per_s")[0].sum()
    assert result.shed_gas_kg == 0 and result.cost == pytest.approx(bought * H)
    prices = [series(net, "junction", "price_per_kg").to_numpy()[:2] for net in (head, whole)]
    assert prices[0] == pytest.approx(prices[1])


def test_an_outage_may_be_seen_by_the_lookahead():
    cases = [gd.Scenario("intact"), gd.Scenario("lost", outages=[("ext_grid", 0, 2, None)])]
    with ThreadPoolExecutor(1) as here:
        rows = gd.run_scenarios(
            line([80] * 8), None, cases, executor=here, hours=2, lookahead_h=6, **GRID
        )
    assert rows.shed_gas_kg["lost"] == 0 and rows.cost["lost"] > 1.5 * rows.cost["intact"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lookahead_h": 1, "initial": "periodic"}, "Leave lookahead_h out"),
        ({"lookahead_h": 0.5}, "lookahead_h=0.5 is not a whole number"),
        ({"lookahead_h": 6}, "lookahead_h=6 leaves nothing"),
        ({"lookahead_h": 2, "hours": 6}, "the run needs"),
        ({"compressibility": "varying", "formulation": "soc"}, "no convex relaxation"),
    ],
)
def test_what_cannot_be_done_is_refused(options, message):
    with pytest.raises(gd.InputError, match=message):
        gd.run_transient_ogf(meshed(), **GRID, **options)


@pytest.mark.parametrize("options", [{"terminal": "linepack"}, {"initial": "periodic"}])
def test_a_varying_compressibility_is_followed(options):
    """The simulation, which follows the fluid, must find the very pressures that were planned."""
    net, errors = line([40, 40, 260, 260, 40, 40, 40, 40]), {}
    net.junction["height_m"], net.ext_grid["max_mdot_kg_per_s"] = [0.0, 400.0], 110.0
    for kind in ("constant", "varying"):
        result = gd.run_transient_ogf(net, compressibility=kind, **GRID, **options)
        errors[kind] = gd.replay(result, **GRID).max_error_bar
        assert result.feasible
    assert errors["constant"] > 0.1 and errors["varying"] < 1e-5
    p_pa = (net.res_pipe_segment_ts[["p_from_bar", "p_to_bar"]].mean(axis=1) + 1.0) * 1e5
    density = net.fluid.get_density(273.15) * p_pa / 101325 * 273.15 / 283.15
    density /= net.fluid.get_compressibility(p_pa.to_numpy() / 1e5)
    kg = net.res_pipe_segment_ts.linepack_kg
    assert kg.to_numpy() == pytest.approx(density * np.pi * 0.4**2 * 50e3, rel=2e-3)


def test_with_a_varying_compressibility_ipopt_finds_the_same_cost():
    pytest.importorskip("cyipopt")
    costs = [
        gd.run_transient_ogf(meshed(), compressibility="varying", solver=solver, **GRID).cost
        for solver in ("native", "ipopt")
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)
