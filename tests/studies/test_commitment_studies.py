"""Unit commitment against PyPSA and against all patterns, and in every kind of study."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from commitment_cases import best_of_all_patterns, gas_short, gas_to_spare
from commitment_pypsa import solve_pypsa, to_pypsa
from element_nets import C, H, hourly, near, run, series
from matplotlib.figure import Figure
from plant_nets import IMPORT, add_dump, cost_of, on, output, plant

import pp_gasdyn as gd
from pp_gasdyn._analysis.check import check
from pp_gasdyn._analysis.result import run_of
from pp_gasdyn._data.committed import with_commitment
from pp_gasdyn._decisions.loop import Loop
from pp_gasdyn._program.program import Gap


@pytest.mark.parametrize("seed", [3])
def test_with_gas_to_spare_the_cost_is_pypsas(seed):
    pytest.importorskip("pypsa")
    gas, power = gas_to_spare(seed, hours=8)
    result = run(gas, power, terminal="free", mip_gap=1e-5)
    least = solve_pypsa(to_pypsa(gas, power, 8), 1e-6, one_way=True)
    assert result.cost == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(("seed", "binds"), [(2, True), (10, False)])
def test_with_gas_short_the_cost_is_that_of_the_best_pattern(seed, binds):
    """In the second case the limit only rules patterns out, and misleads the first draft."""
    gas, power = gas_short(seed)
    grid = {"dt_s": 1800, "power_dt_s": H, "dx_m": 20e3}
    result = gd.run_transient_ogf(gas, power, **grid)
    assert result.feasible and ("min_p_bar" in set(result.binding.column)) == binds
    assert result.cost == pytest.approx(best_of_all_patterns(gas, power, 4, **grid), rel=1e-3)


def rationed(kg_per_s, **columns):
    gas, power = plant([100] * len(kg_per_s), **columns)
    gas.ext_grid["controllable"] = True
    hourly(gas, "ext_grid", "max_mdot_kg_per_s", kg_per_s)
    return gas, power


def test_the_market_bids_with_its_own_gas_price_and_is_charged_the_true_one():
    gas, power = rationed([9.0, 9.0])
    hourly(gas, "gas_unit", "market_cost_per_kg", [0.2, 1.0])
    result = run(gas, power, coupling="sequential")
    assert on(power) == [1, 0] and result.cost == near(cost_of([100, 100], [100, 0]))


def test_a_kept_commitment_is_redispatched_around_the_fuel_that_fails(caplog):
    gas, power = rationed([9.0, 4.0, 9.0])
    market = run(gas, power, coupling="sequential")
    assert market.shed_gas_kg == near(2 * H, 1e-2)
    kept = run(gas, power, commitment=market)
    assert output(power) == near([100, 60, 100]) and kept.mip_gap is None
    hourly(gas, "ext_grid", "max_mdot_kg_per_s", [9.0, 1.0, 9.0])
    run(gas, power, commitment=market)
    assert on(power) == [1, 0, 1] and "The given commitment has no schedule" in caplog.text


def test_a_kept_commitment_starts_no_unit_that_would_now_pay():
    gas, power = rationed([9.0, 1.0, 9.0])
    plan = run(gas, power)
    hourly(gas, "ext_grid", "max_mdot_kg_per_s", [9.0] * 3)
    assert run(gas, power, commitment=plan, start_h=1, dt_s=1800).feasible
    assert on(power) == [0, 0, 1, 1]


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_rolling_windows_carry_the_time_in_each_state(coupling):
    load = [100, 0, 0, 0, 100, 100, 100]
    gas, power = plant(load, min_up_h=3.0, min_down_h=3.0, start_cost=500.0, initial_h=-9.0)
    gas.gas_unit[["start_fuel_kg", "market_cost_per_kg"]] = 1000.0, 0.2
    add_dump(power)
    result = gd.run_rolling_horizon(gas, power, window_h=1, step_h=1, dt_s=H / 2, coupling=coupling)
    assert result.feasible and on(power)[::2] == [1, 1, 1, 0, 0, 0, 1]
    assert result.cost == near(cost_of(load, [100, 40, 40, 0, 0, 0, 100]) + 2 * (500 + 200))


def test_rolling_windows_and_later_runs_carry_the_second_fuels_stock():
    gas, power = rationed([4.0] * 4)
    gas.gas_unit[["backup_cost_per_mwh", "backup_mwh"]] = 150.0, 100.0
    assert gd.run_rolling_horizon(gas, power, window_h=1, step_h=1, dt_s=H).feasible
    assert series(gas, "gas_unit", "backup_mw") == near([40, 40, 20, 0])
    run(gas, power, initial=run(gas, power, hours=2), start_h=2)
    assert series(gas, "gas_unit", "backup_mw").sum() == near(20)


def test_scenarios_commit_anew_or_keep_a_plan():
    gas, power = plant([100] * 4, min_down_h=2.0, initial_h=5.0)
    grid = {"dt_s": H, "sound_speed_m_per_s": C}
    scenarios = [gd.Scenario("base"), gd.Scenario("trip", outages=[("gen", 0, 1, 2)])]
    mw = [100, 0, 0, 100]
    for keywords in ({}, {"commitment": run(gas, power)}):
        with ThreadPoolExecutor(1) as here:
            table = gd.run_scenarios(gas, power, scenarios, executor=here, **grid, **keywords)
        assert table.cost.tolist() == near([cost_of([100] * 4, m) for m in ([100] * 4, mw)])


def test_replays_and_simulations_burn_what_the_commitment_does():
    gas, power = rationed([9.0, 9.0, 4.0], initial_h=-1.0)
    hourly(power, "load", "p_mw", [0, 100, 100])
    gas.gas_unit[["start_fuel_kg", "backup_cost_per_mwh"]] = H, 150.0
    plan = run(gas, power)
    assert series(gas, "gas_unit") == near([0, 7, 4])
    replayed = gd.replay(plan)
    assert replayed.feasible and replayed.supply_error_kg == near(0, 1e-2)
    assert gd.replay_fuel(plan, gas, power, dt_s=1800).feasible
    assert series(gas, "gas_unit") == near([0, 0, 7, 7, 4, 4])
    hourly(power, "gen", "p_mw", [0, 100, 100])
    gas.ext_grid["controllable"] = False
    with pytest.warns(UserWarning, match="not feasible"):
        gd.simulate_transient(gas, power, dt_s=1800)
    assert series(gas, "gas_unit") == near([0, 0, 7, 7, 6, 6])


@pytest.mark.parametrize("formulation", ["soc", "weymouth"])
def test_other_formulations_work_with_the_commitment_fixed(formulation):
    gas, power = plant([20, 100], start_cost=500.0, initial_h=-1.0, curve=(1.0, 0.05, 1e-4))
    gas.gas_unit["backup_cost_per_mwh"] = 2 * IMPORT
    result = run(gas, power, formulation=formulation, reserve_mw=0.0)
    assert result.cost == near(cost_of([20, 100], [0, 100]) + 500 + 720, 0.1)


@pytest.fixture(scope="module")
def checked():
    gas, power = plant([0, 100, 160, 0, 100], initial_h=-1.0)
    gas.gas_unit[["backup_cost_per_mwh", "backup_mwh"]] = 1.0, 10.0
    return gas, power, run_of(run(gas, power))


@pytest.mark.parametrize(
    ("changes", "quantity"),
    [
        ({"min_up_s": 3 * H}, "min up time"),
        ({"min_down_s": 2 * H}, "min down time"),
        ({"max_start_mw": 90.0}, "start output"),
        ({"max_start_mw": 120.0}, "stop output"),
        ({"min_mw": 110.0}, "min output"),
        ({"ramp_mw_per_s": 50 / H}, "ramp while on"),
        ({"on": False}, "output while off"),
        ({"max_mw": 0.0}, "outage"),
    ],
)
def test_the_check_sees_each_broken_rule(checked, changes, quantity):
    done = checked[2]
    units = done.system.power.commitment
    changes = {name: np.full_like(getattr(units, name), value) for name, value in changes.items()}
    broken = replace(done, system=with_commitment(done.system, **changes))
    assert quantity in set(check(broken).violations.quantity)


def test_the_check_sees_a_missing_reserve_and_an_overdrawn_stock(checked):
    done = checked[2]
    power = replace(done.system.power, reserve_mw=np.full((5, 1), 50.0))
    power = replace(power, fuels=replace(power.fuels, start_kg=np.array([100.0])))
    assert "fuel" in set(
        check(replace(done, system=replace(done.system, power=power))).violations.quantity
    )
    plan = replace(done.schedule.power, backup_mw=done.schedule.power.backup_mw + 1)
    system, schedule = replace(done.system, power=power), replace(done.schedule, power=plan)
    found = set(check(replace(done, system=system, schedule=schedule)).violations.quantity)
    assert found >= {"reserve", "backup stock", "backup output"}


def test_the_picture_has_a_bar_where_the_unit_is_on(checked):
    gas, power, _ = checked
    ax = gd.plot.commitment(power, gas, ax=Figure().subplots())
    bar = ax.collections[0].get_paths()[0]
    assert [int(bar.contains_point((h + 0.5, 0.0))) for h in range(5)] == on(power)
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "Gas output",
        "Second fuel",
        "On",
    ]
    gas, power = plant([100], committable=False)
    run(gas, power)
    with pytest.raises(gd.InputError, match="No unit is committable"):
        gd.plot.commitment(power)


def test_the_pyomo_model_has_the_binaries_and_obeys_an_edit():
    load = [100, 100, 100]
    gas, power = plant(load, start_cost=500.0, min_down_h=2.0, initial_h=5.0)
    model = gd.blocks.build_model(gas, power, dt_s=H, sound_speed_m_per_s=C)
    assert all(on.is_binary() for on in model.power.gen_on.values())
    model.rest = pyo.Constraint(expr=model.power.gen_on[0, 3600] == 0)
    result = gd.blocks.solve_model(model)
    assert result.feasible and result.cost == near(cost_of(load, [0, 0, 100]) + 500)


def test_another_solver_finds_the_same_commitment_in_the_pyomo_model():
    gas, power = gas_to_spare(0, hours=6)
    keywords = {"dt_s": H, "reserve_mw": 60.0, "terminal": "free", "mip_gap": 1e-6}
    least = gd.run_transient_ogf(gas, power, **keywords).cost
    model = gd.blocks.build_model(gas, power, **keywords)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 1e-6})
    result = gd.blocks.write_results(model)
    assert result.feasible and result.cost == pytest.approx(least, rel=1e-5)


def test_a_gap_that_stays_open_is_reported(caplog, monkeypatch):
    gas, power = plant([20, 100])
    run(gas, power)
    assert "above mip_gap" not in caplog.text
    monkeypatch.setattr(Loop, "gap", Gap(0.02, False))
    assert run(gas, power).mip_gap == 0.02 and "gap is 2.00%, above mip_gap" in caplog.text
