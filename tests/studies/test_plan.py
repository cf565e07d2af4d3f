"""A simulation that follows an optimised schedule."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapipes as ppi
import pandapipes.toolbox as gas_tools
import pytest
from element_nets import hourly, series
from generator import random_system
from nets import network
from plant_nets import plant
from switching_nets import random_net

import pp_gasdyn as gd
from pp_gasdyn._solvers import stage

GRID = {"dt_s": 3600, "dx_m": 50_000}
LIMITS = pytest.mark.parametrize("limits", ["report", "enforce"])


def tables(gas):
    wanted = {"junction": "p_bar", "pipe": "mdot_from_kg_per_s", "gas_unit": "mdot_kg_per_s"}
    wanted |= dict.fromkeys(("ext_grid", "source", "sink", "mass_storage"), "mdot_kg_per_s")
    wanted |= {"compressor": "mdot_from_kg_per_s"}
    return {t: gas[f"res_{t}_ts"][c].copy() for t, c in wanted.items() if f"res_{t}_ts" in gas}


def assert_follows(gas, planned):
    flow = max(abs(values).max() for table, values in planned.items() if table != "junction")
    for table, values in tables(gas).items():
        size = abs(planned[table]).max() if table == "junction" else 10 * flow
        assert values.to_numpy() == pytest.approx(
            planned[table][values.index].to_numpy(), abs=1e-5 * size, nan_ok=True
        ), table


@pytest.fixture
def from_scratch(monkeypatch):
    """Newton's method may not keep the plan as it is, and has to find it from a wrong guess."""
    solve = stage.Stage.solve

    def disturbed(self, thorough=False):
        self.x[self.ids[self.free & self.march.is_pressure]] *= 1.001
        return solve(self, thorough)

    monkeypatch.setattr(stage.Stage, "solve", disturbed)


@pytest.fixture(scope="module")
def saved_day():
    gas, power = gd.networks.regional()
    return gd.run_transient_ogf(gas, power, start="2025-01-15", hours=12, **GRID), tables(gas)


@LIMITS
def test_an_intact_net_finds_its_plan_again(saved_day, limits, from_scratch):
    (plan, planned), (gas, power) = saved_day, gd.networks.regional()
    result = gd.simulate_transient(gas, power, plan=plan, limits=limits)
    assert result.feasible and result.iterations >= 12 and result.curtailment.empty
    assert result.start_time == plan.start_time and len(gas.res_junction_ts) == len(
        planned["junction"]
    )
    assert_follows(gas, planned)


@pytest.mark.parametrize("seed", range(5))
def test_random_plans_are_reproduced(seed):
    sample = random_system(seed + 20, 15)
    gas, power, options = sample.gas, sample.power, sample.options
    if seed % 2:
        gas, power, options = random_net(seed + 6), None, GRID
    plan = gd.run_transient_ogf(gas, power, **options)
    planned, modes = tables(gas), gas.get("res_valve_ts", gas.junction).filter(["opened"])
    for limits in ("report", "enforce"):
        result = gd.simulate_transient(gas, power, plan=plan, limits=limits)
        assert result.feasible
        assert result.shed_gas_kg == pytest.approx(plan.shed_gas_kg, 1e-5, 1e-3)
        assert_follows(gas, planned)
        assert gas.get("res_valve_ts", gas.junction).filter(["opened"]).equals(modes)


@pytest.mark.parametrize("window", [{"start_h": 5, "hours": 3}, {"start": "2025-01-15 09:00"}])
def test_a_later_window_starts_from_the_plans_state_there(saved_day, window):
    (plan, planned), (gas, power) = saved_day, gd.networks.regional()
    gd.simulate_transient(gas, power, plan=plan, **window)
    hours = gas.res_junction_ts.index.unique(0) / 3600
    assert hours.tolist() == ([6, 7, 8] if "hours" in window else [10, 11, 12])
    assert_follows(gas, planned)


def test_a_finer_grid_stays_near_the_plan(saved_day):
    (plan, planned), (gas, power) = saved_day, gd.networks.regional()
    gd.simulate_transient(gas, power, plan=plan, dt_s=900, dx_m=10_000, limits="enforce")
    p_bar = gas.res_junction_ts.p_bar
    assert len(p_bar) == 4 * len(planned["junction"])
    assert 1e-3 < abs(p_bar[planned["junction"].index] - planned["junction"]).max() < 3.0


def two_imports():
    """A cheap import of at most 30 kg/s and a dear one of at most 25, for 40 kg/s between them."""
    gas = network([(0, 1, 30, 500), (2, 1, 30, 500)])
    ppi.create_ext_grid(gas, 2, 60.0, 288.15, cost_per_kg=0.6)
    gas.ext_grid[["controllable", "min_mdot_kg_per_s"]] = True, 0.0
    gas.ext_grid["max_mdot_kg_per_s"] = [30.0, 25.0]
    gas.junction["max_p_bar"], gas.junction["min_p_bar"] = 60.0, [0.0, 50.0, 0.0]
    ppi.create_sink(gas, 1, 40.0)
    return gas, gd.run_transient_ogf(gas, hours=8, **GRID)


@LIMITS
def test_a_supply_holds_its_planned_pressure_within_its_flow_limit(limits):
    gas, plan = two_imports()
    planned_bar = series(gas, "junction", "p_bar", 0)
    hourly(gas, "ext_grid", "in_service", [1, 1, 0, 1, 1, 1, 1, 1], row=1)
    gd.simulate_transient(gas, plan=plan, limits=limits)
    supplied, p_bar = -series(gas, "ext_grid"), series(gas, "junction", "p_bar", 0)
    assert series(gas, "ext_grid", row=1)[2] == 0 and supplied.max() == pytest.approx(30.0)
    assert p_bar[:2] == pytest.approx(planned_bar[:2]) and p_bar[2] < planned_bar[2] - 0.1


def test_a_batch_cuts_what_the_other_import_cannot_bring():
    gas, plan = two_imports()
    cases = [gd.Scenario("intact"), *gd.single_outages(gas, tables=["ext_grid"], from_h=2)]
    cases.append(gd.Scenario("rupture", outages=[("rupture", 1, 2, 3)]))
    with ThreadPoolExecutor(1) as here:
        rows = gd.run_scenarios(gas, None, cases, study="simulate", plan=plan, executor=here)
    assert rows.status.iloc[:3].tolist() == ["feasible"] * 3 and rows.vented_kg["rupture"] > 1e4
    assert rows.cost["intact"] == pytest.approx(plan.cost, rel=1e-4)
    lacking_kg = rows.shed_gas_kg + rows.linepack_shortfall_kg
    packed_kg = (-series(gas, "ext_grid", row=1)[:2] - 10.0).sum() * 3600  # before the outage
    assert lacking_kg["ext_grid 1"] == pytest.approx((40 - 30) * 6 * 3600 - packed_kg, rel=1e-3)
    # At the low pressure that the plan gave it, the dear import cannot even bring its 25 kg/s.
    assert (40.0 - 25.0) * 6 * 3600 < lacking_kg["ext_grid 0"] < 30.0 * 6 * 3600


def test_what_the_plan_sheds_itself_is_no_cut_of_an_outage():
    gas = network([(0, 1, 30, 500)])
    gas.ext_grid["max_mdot_kg_per_s"] = 30.0
    ppi.create_sink(gas, 1, 40.0, shed_cost_per_kg=2.0)
    plan = gd.run_transient_ogf(gas, hours=4, **GRID)
    cases = [gd.Scenario("intact"), gd.Scenario("lost", outages=[("pipe", 0, 2, None)])]
    with ThreadPoolExecutor(1) as here:
        rows = gd.run_scenarios(gas, None, cases, study="simulate", plan=plan, executor=here)
    assert rows.shed_gas_kg["intact"] == pytest.approx(plan.shed_gas_kg) == 10 * 4 * 3600
    assert rows.curtailed.tolist() == [0, 1] and rows.survival_h["lost"] == 0


def test_a_station_holds_what_its_column_names_at_the_planned_value():
    gas = network([(1, 2, 50, 500)], p_bar=50.0)
    ppi.create_compressor(gas, 0, 1, 1.0, max_pressure_ratio=1.5, cost_per_mwh=50.0)
    ppi.create_sink(gas, 2, 30.0)
    gas.junction.loc[2, "min_p_bar"] = 55.0
    plan = gd.run_transient_ogf(gas, hours=2, initial="periodic", **GRID)
    planned_bar = series(gas, "junction", "p_bar", 1)
    gas.ext_grid["p_bar"] = 45.0
    gd.simulate_transient(gas, plan=plan, limits="enforce")
    assert series(gas, "junction", "p_bar", 1).max() < planned_bar.min() - 1
    gas.compressor["control"] = "outlet_pressure"
    gd.simulate_transient(gas, plan=plan, limits="enforce")
    assert series(gas, "junction", "p_bar", 1) == pytest.approx(planned_bar, abs=1e-3)


def test_plants_burn_their_planned_fuel_and_none_while_they_are_out():
    gas, power = plant([0, 100, 150, 0], initial_h=-5.0)
    gas.gas_unit["start_fuel_kg"] = 1800.0
    plan = gd.run_transient_ogf(gas, power, **GRID)
    gd.simulate_transient(gas, power, plan=plan)
    assert series(gas, "gas_unit") == pytest.approx([0, 1 + 5 + 0.5, 1 + 7.5, 0], abs=1e-4)
    hourly(power, "gen", "in_service", [1, 1, 0, 1])
    gd.simulate_transient(gas, power, plan=plan)
    assert series(gas, "gas_unit") == pytest.approx([0, 6.5, 0, 0], abs=1e-4)


def test_a_rolling_plan_is_followed_across_its_seams():
    gas, power = gd.networks.regional()
    plan = gd.run_rolling_horizon(gas, power, hours=9, window_h=4, step_h=3, **GRID)
    planned = tables(gas)
    assert gd.simulate_transient(gas, power, plan=plan).feasible
    assert_follows(gas, planned)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"hours": 13}, "The plan covers .* Choose a window within"),
        ({"start_h": 0.5, "hours": 1}, "The plan has no state at"),
        ({"initial": "periodic"}, "does not repeat"),
        ({"plan": "monday"}, "plan is a str"),
        ({"power_net": None}, "Pass the power net too"),
    ],
)
def test_what_does_not_fit_the_plan_is_refused(saved_day, keywords, text):
    gas, power = gd.networks.regional()
    with pytest.raises(gd.InputError, match=text):
        gd.simulate_transient(gas, **{"power_net": power, "plan": saved_day[0]} | keywords)
    assert "res_junction_ts" not in gas


def test_a_renumbered_net_or_an_element_without_any_set_point_is_refused():
    gas, plan = two_imports()
    ppi.create_source(gas, 1, np.nan, max_mdot_kg_per_s=5.0)
    with pytest.raises(gd.InputError, match="source, row 0: the plan does not run it"):
        gd.simulate_transient(gas, plan=plan)
    gas.source["mdot_kg_per_s"] = 2.0
    gd.simulate_transient(gas, plan=plan)
    assert series(gas, "source").tolist() == [2.0] * 8
    gas_tools.reindex_elements(gas, "pipe", {0: 1, 1: 0})
    with pytest.raises(gd.InputError, match="pipe, rows 0, 1: had another index"):
        gd.simulate_transient(gas, plan=plan)
    with pytest.raises(gd.InputError, match="'plan' is a keyword of simulations"):
        gd.run_scenarios(gas, None, [], plan=plan)
