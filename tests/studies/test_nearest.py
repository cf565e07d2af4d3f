"""The nearest schedule of nets that have none, against closed forms."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest
from element_nets import AIR, C, H, gas_net, hourly, outlet_bar, pipe, piped, power_net, series
from plant_nets import on, plant

import pp_gasdyn as gd

GRID = {"hours": 4, "dt_s": H, "dx_m": 5000, "sound_speed_m_per_s": C}
K = (50 + AIR) ** 2 - (outlet_bar(50, 1.0) + AIR) ** 2  # Weymouth's constant of `pipe`
MOST = np.sqrt(((50 + AIR) ** 2 - (45 + AIR) ** 2) / K)  # kg/s that it carries from 50 to 45 bar


def nearest(gas, power=None, run=gd.run_transient_ogf, **keywords):
    with pytest.warns(UserWarning, match="not feasible"):
        result = run(gas, power, on_infeasible="nearest", **GRID | keywords)
    assert not result.feasible and result.max_residual_pa < 1
    return result


def misses(result):
    return {(r.table, r.element, r.quantity): r.amount for r in result.violations.itertuples()}


def narrow(demand=100.0):
    net = piped(demand)
    net.junction["min_p_bar"] = 45.0
    return net


def capped():
    net = piped(20.0)
    net.ext_grid["max_mdot_kg_per_s"] = 15.0
    net.junction["min_p_bar"] = [0.0, outlet_bar(50, 15.0)]
    return net


def surplus():
    net = piped(10.0)
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    ppi.create_source(net, 1, 40.0)
    return net


def bottled_up():
    net = narrow()
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    ppi.create_source(net, 0, 100.0)
    return net


def limited(**limit):
    net = piped(10.0)
    for column, p_bar in limit.items():
        net.junction[column] = [np.nan, p_bar]
    return net


def cut_off():
    net = piped(10.0)
    ppi.create_sink(net, ppi.create_junction(net, 50, 283.15), 3.0)
    return net


CUT, END_BAR = ("sink", 0, "shed"), outlet_bar(50, 10.0)


@pytest.mark.parametrize(
    ("make", "expected", "advice"),
    [
        (narrow, {CUT: 100 - MOST}, "cannot carry"),
        (capped, {CUT: 5.0}, "Add supply"),
        (surplus, {("source", 0, "flow"): 30.0}, "Lower the feed-in"),
        (bottled_up, {CUT: 100 - MOST, ("source", 0, "flow"): 100 - MOST}, "The gas is there"),
        (cut_off, {("sink", 1, "shed"): 3.0}, "Connect those junctions"),
        (
            lambda: limited(min_p_bar=55.0),
            {("junction", 1, "min pressure"): (55 - END_BAR) * 1e5},
            "lower min_p_bar",
        ),
        (
            lambda: limited(max_p_bar=30.0),
            {("junction", 1, "max pressure"): (END_BAR - 30) * 1e5},
            "raise max_p_bar",
        ),
    ],
)
def test_each_kind_of_miss_has_its_size_and_its_advice(make, expected, advice):
    with pytest.raises(gd.InfeasibleError, match=advice) as caught:
        gd.run_transient_ogf(make(), **GRID)
    assert ("Add supply" in str(caught.value)) == (make is capped)
    result = nearest(net := make())
    assert misses(result) == pytest.approx(expected, rel=1e-3)
    assert advice in str(result)
    assert net.res_sink_ts.shed_kg_per_s.sum() * H == pytest.approx(result.shed_gas_kg)
    assert net.res_junction_ts.price_per_kg.isna().all() and result.binding.empty


def test_the_cost_is_that_of_the_gas_that_flows():
    result = nearest(net := narrow())
    assert series(net, "sink", "mdot_kg_per_s") == pytest.approx(MOST, rel=1e-3)
    assert result.cost == pytest.approx(MOST * 4 * H * 0.2, rel=1e-3)


def test_demand_with_a_price_is_cut_before_firm_demand():
    net = narrow()
    ppi.create_sink(net, 1, 20.0, shed_cost_per_kg=1000.0)
    assert misses(nearest(net)) == pytest.approx({CUT: 100 - MOST}, rel=1e-3)


def test_a_feasible_net_gets_the_same_run():
    plain, asked = narrow(20.0), narrow(20.0)
    cost = gd.run_transient_ogf(plain, **GRID).cost
    assert gd.run_transient_ogf(asked, on_infeasible="nearest", **GRID).cost == cost
    assert asked.res_junction_ts.equals(plain.res_junction_ts)


def test_a_window_that_lives_on_linepack_still_tells_that_it_has_no_start():
    net = piped(20.0)
    net.ext_grid[["controllable", "max_mdot_kg_per_s"]] = True, 19.0
    result = nearest(net, hours=1)
    assert [key[2] for key in misses(result)] == ["steady start"]
    assert result.violations.amount.sum() == pytest.approx(1.0, rel=1e-4)


def test_measured_pressures_are_not_given_up_to_serve_more():
    net = narrow()
    net.junction["initial_p_bar"] = [50.0, np.nan]
    result = nearest(net)
    assert result.start_misses.empty and misses(result) == pytest.approx(
        {CUT: 100 - MOST}, rel=1e-3
    )


def test_only_the_windows_without_a_schedule_lose_their_prices():
    net = narrow()
    hourly(net, "sink", "mdot_kg_per_s", [20] * 3 + [100] * 4 + [20] * 3)
    result = nearest(net, run=gd.run_rolling_horizon, window_h=2, step_h=1, hours=10)
    assert list(misses(result)) == [CUT] and result.violations.steps[0] == 4
    served = series(net, "sink", "mdot_kg_per_s")
    assert served[[0, 2, 5, 9]] == pytest.approx([20, 20, MOST, 20], rel=2e-3)
    assert np.isnan(series(net, "junction", "price_per_kg")).tolist()[::3] == [0, 1, 1, 0]


def test_a_valve_is_opened_to_lessen_the_miss():
    net = gas_net(3)
    net.junction["min_p_bar"] = 45.0
    pipe(net, 0, 1), pipe(net, 0, 2)
    ppi.create_valve(net, 1, 2, "ju", inner_diameter_mm=500, opened=False, switchable=True)
    ppi.create_sink(net, 1, 200.0)
    assert misses(nearest(net)) == pytest.approx({CUT: 200 - 2 * MOST}, rel=1e-3)


def test_a_plant_stays_off_while_firm_demand_is_cut():
    gas, power = plant([100.0] * 4)
    gas.ext_grid["max_mdot_kg_per_s"] = 15.0
    ppi.create_sink(gas, 0, 0.0)
    hourly(gas, "sink", "mdot_kg_per_s", [5, 20, 20, 5])
    assert misses(nearest(gas, power)) == pytest.approx({CUT: 5.0}, rel=1e-4)
    assert on(power) == [1, 0, 0, 1]


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_power_that_cannot_leave_is_cut_at_its_source(coupling):
    power = power_net(load_mw=100.0)
    pp.create_sgen(power, 0, 130.0, controllable=False)
    result = nearest(piped(), power, coupling=coupling)
    assert misses(result) == pytest.approx({("sgen", 0, "output"): 30.0}, rel=1e-4)


def test_it_is_saved_loaded_and_continued():
    result = nearest(net := narrow())
    saved = ppi.from_json_string(ppi.to_json(net))
    loaded = gd.load_result(saved)
    assert not loaded.feasible and misses(loaded) == misses(result)
    assert "cannot carry" in str(loaded)
    saved.sink["mdot_kg_per_s"] = 20.0
    assert gd.run_transient_ogf(saved, initial=loaded, **GRID).feasible
    assert gd.replay(loaded).max_error_bar < 0.05


def test_an_outage_of_an_infeasible_net_is_ranked():
    net = narrow(200.0)
    pipe(net, 0, 1)
    cases = [gd.Scenario("intact"), *gd.single_outages(net, tables=["pipe"])[:1]]
    with pytest.warns(UserWarning):
        table = gd.run_scenarios(
            net, None, cases, executor=ThreadPoolExecutor(1), on_infeasible="nearest", **GRID
        )
    assert table.status.tolist() == ["violated"] * 2
    cut_kg = (200 - np.array([2, 1]) * MOST) * 4 * H
    assert table.shed_gas_kg.tolist() == pytest.approx(cut_kg, rel=1e-2)


def test_a_relaxation_and_a_pyomo_model_refuse_it():
    with pytest.raises(gd.InputError, match="on_infeasible='nearest' needs the true equations"):
        gd.run_transient_ogf(narrow(), formulation="soc", on_infeasible="nearest")
    with pytest.raises(gd.InputError, match="takes no on_infeasible"):
        gd.build_model(narrow(), on_infeasible="nearest")


@pytest.mark.filterwarnings("ignore:The .* not feasible")
def test_the_case_that_misses_most_ranks_first_and_has_no_extra_cost():
    def demand(name, share):
        def edit(gas, *_):
            gas.sink["mdot_kg_per_s"] = share * MOST

        return gd.Scenario(name, edit=edit)

    def cut_off(gas, *_):
        gas.sink["mdot_kg_per_s"], gas.ext_grid["max_mdot_kg_per_s"] = 2 * MOST, 1.0

    net = narrow()
    net.ext_grid["cost_per_kg"] = 0.3
    cases = [demand("base", 0.5), demand("dear", 0.9), demand("short", 1.5)]
    cases.append(gd.Scenario("dry", edit=cut_off))
    with ThreadPoolExecutor(1) as here:
        rows = gd.run_scenarios(net, None, cases, executor=here, on_infeasible="nearest", **GRID)
    table = gd.outage_table(rows, net)
    assert table.index.tolist() == ["dry", "short", "dear", "base"]
    assert table.cost["dry"] < table.cost["base"]
    for column in ("delta_cost", "delta_net_cost"):
        assert table[column].isna().tolist() == [True, True, False, False]
