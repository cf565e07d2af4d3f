"""Earlier results on renumbered nets, and the lookahead beside windows and batches."""

from concurrent.futures import ThreadPoolExecutor

import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from nets import network
from pandapower.toolbox import reindex_elements

import pp_gasdyn as gd

GRID = {"dt_s": 3600, "dx_m": 50_000}


def two_plants(committable=False):
    gas = network([(0, 1, 40, 600)], price=0.3)
    ppi.create_sink(gas, 1, 10, shed_cost_per_kg=5.0)
    power = pp.create_empty_network()
    bus = pp.create_bus(power, 380)
    for price in (2, 120):
        gen = pp.create_gen(power, bus, 0, min_p_mw=50, max_p_mw=300, slack=True)
        pp.create_poly_cost(power, gen, "gen", price)
    power.gen["committable"] = committable
    pp.create_load(power, bus, 200)
    gd.create_gas_unit(gas, power, 1, 0, efficiency=0.5)
    hours = pd.date_range("2025-01-15", periods=4, freq="h")
    gd.set_profile(power, "load", "p_mw", pd.DataFrame({0: [200.0] * 4}, hours))
    return gas, power


def test_swapped_plants_do_not_take_over_each_others_commitment():
    gas, power = two_plants(committable=True)
    plan = gd.run_transient_ogf(gas, power, **GRID)
    reindex_elements(power, "gen", lookup={0: 1, 1: 0})
    for keyword in ("commitment", "initial"):
        with pytest.raises(gd.InputError, match=f"gen, rows 0, 1: had another index.*{keyword}"):
            gd.run_transient_ogf(gas, power, **GRID, **{keyword: plan})
    again = gd.run_transient_ogf(gas, power, **GRID)
    kept = gd.run_transient_ogf(gas, power, commitment=again, **GRID)
    assert kept.cost == pytest.approx(plan.cost)


def test_a_rolling_result_warns_of_swapped_plants(caplog):
    gas, power = two_plants()
    plan = gd.run_rolling_horizon(gas, power, window_h=2, step_h=2, **GRID)
    gd.run_transient_ogf(gas, power, initial=plan, **GRID)
    assert "another index" not in caplog.text
    reindex_elements(power, "gen", lookup={0: 1, 1: 0})
    gd.run_transient_ogf(gas, power, initial=plan, **GRID)
    assert "gen, rows 0, 1: had another index" in caplog.text


def test_a_batch_says_what_its_lookahead_leaves_out():
    cases = [gd.Scenario(f"{h}", outages=[("gen", 1, h, None)]) for h in (1, 2)]
    with ThreadPoolExecutor(1) as here:
        rows = gd.run_scenarios(*two_plants(), cases, executor=here, lookahead_h=2, **GRID)
    assert rows.attrs["window_s"] == [0, 7200]
    assert rows.error["1"] == "" and "begins in the lookahead" in rows.error["2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hours": 4}, "lookahead_h=1 adds to the span"),
        ({"power_dt_s": 7200}, "lookahead_h=1 is not .* of power_dt_s=7200"),
    ],
)
def test_a_refusal_names_the_lookahead(options, message):
    with pytest.raises(gd.InputError, match=message):
        gd.run_transient_ogf(*two_plants(), lookahead_h=1, **GRID, **options)


def test_a_plan_is_not_replayed_on_sorted_plants():
    gas, power = two_plants()
    plan = gd.run_transient_ogf(gas, power, **GRID)
    power.gen.sort_index(ascending=False, inplace=True)
    with pytest.raises(gd.InputError, match="gen: its rows were sorted"):
        gd.replay_fuel(plan, gas, power, dt_s=3600)


def test_a_simulation_does_not_start_a_plant_that_the_plan_left_running():
    gas, power = two_plants(committable=True)
    power.gen["initial_h"], power.gen["p_mw"] = -5.0, [200.0, 0.0]
    gas.gas_unit["start_fuel_kg"] = 3600.0
    plan = gd.run_transient_ogf(gas, power, **GRID)
    planned = gas.res_gas_unit_ts.mdot_kg_per_s.to_numpy()
    assert planned[0] - planned[1] == pytest.approx(1.0, abs=1e-4)
    gd.simulate_transient(gas, power, initial=plan, start_h=2, **GRID)
    assert gas.res_gas_unit_ts.mdot_kg_per_s.to_numpy() == pytest.approx(planned[2:], abs=1e-4)


def test_rules_of_a_commitment_under_another_name_or_table_are_pointed_out(caplog):
    gas, power = two_plants(committable=True)
    power.gen["min_up_time"], gas.gas_unit["committable"] = 3, True
    gd.run_transient_ogf(gas, power, hours=1, **GRID)
    assert "'min_up_time': is not read, but looks like 'min_up_h'" in caplog.text
    assert "'committable': is not read here" in caplog.text


def test_what_has_no_effect_is_pointed_out(caplog):
    gas, power = two_plants(committable=True)
    gas.pipe["switchable"], gas.gas_unit["start_fuel_kg"] = True, 3600.0
    ppi.create_valve(gas, 0, 1, "ju", inner_diameter_mm=500, opened=False, switch_cost=10.0)
    gd.run_transient_ogf(gas, power, hours=1, lookahead_h=1, bound=True, **GRID)
    assert "Put a switchable valve on the pipe" in caplog.text
    assert "valve: 'switch_cost' and 'min_dwell_h' have no effect" in caplog.text
    assert "bound=True is left out" in caplog.text
