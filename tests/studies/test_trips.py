"""Outages, failing gas and kept commitments, with schedules that can be worked out by hand."""

from itertools import product

import numpy as np
import pandapipes as ppi
import pandapower as pw
import pandas as pd
import pytest
from element_nets import C, H, add_unit, hourly, near, run
from plant_nets import FUEL, IMPORT, add_dump, cost_of, on, output, plant

import pp_gasdyn as gd

QUARTERS = {"dt_s": 900}


def fail(power, first, last, steps):
    in_service = [not first <= step <= last for step in range(steps)]
    gd.set_profile(power, "gen", "in_service", pd.DataFrame(in_service), 900)


@pytest.mark.parametrize("kept", [False, True])
@pytest.mark.parametrize(("min_down_h", "back"), [(0.0, 8), (1.0, 12), (2.0, 16)])
def test_a_unit_runs_until_it_fails_and_then_rests(kept, min_down_h, back):
    gas, power = plant([150] * 5, initial_h=5.0, min_up_h=7.0, min_down_h=min_down_h)
    keywords = {"commitment": run(gas, power, **QUARTERS)} if kept else {}
    fail(power, 6, 6, 20)
    result = run(gas, power, **QUARTERS, **keywords)
    assert on(power) == [1] * 6 + [0] * (back - 6) + [1] * (20 - back)
    assert result.cost == near(cost_of([150] * 20, output(power)) / 4)


@pytest.mark.parametrize("seed", range(4))
def test_with_a_trip_within_an_hour_the_commitment_is_the_best_of_all(seed):
    """The patterns are priced by hand."""
    random = np.random.default_rng(seed)
    load, trip = random.choice([10, 60, 150], 5), random.choice([5, 6, 7, 9, 10])
    up, down = random.integers(0, 3, 2)
    rules = {"min_up_h": float(up), "min_down_h": float(down), "start_cost": 900.0}
    gas, power = plant(load, initial_h=-9.0, stop_cost=300.0, **rules)
    add_dump(power)
    fail(power, trip, trip, 20)

    def cost(hours):
        state = np.repeat(hours, 4)
        state[trip : trip // 4 * 4 + 4] = 0
        changes = np.flatnonzero(np.diff(state, prepend=0))
        for number, (begin, end) in enumerate(zip(changes, changes[1:], strict=False)):
            if end - begin < 4 * (down if number % 2 else up * (end != trip)):
                return np.inf
        mw = state * np.maximum(load.repeat(4), 40)
        return cost_of(load.repeat(4), mw) / 4 + 900 * len(changes[::2]) + 300 * len(changes[1::2])

    least = min(map(cost, product([0, 1], repeat=5)))
    assert run(gas, power, mip_gap=0.0, **QUARTERS).cost == near(least)


@pytest.mark.parametrize("window_h", [2, 3])
def test_kept_windows_come_down_in_time_for_a_stop_beyond_their_end(window_h):
    rules = {"initial_h": 5.0, "max_start_mw": 60.0, "max_ramp_mw_per_min": 1.0}
    gas, power = plant([200, 200, 200, 10, 10, 10], **rules)
    plan = run(gas, power)
    grid = {"dt_s": H, "sound_speed_m_per_s": C, "commitment": plan}
    assert output(power) == near([180, 120, 60, 0, 0, 0])
    assert gd.run_rolling_horizon(gas, power, window_h=window_h, step_h=1, **grid).feasible
    assert output(power) == near([180, 120, 60, 0, 0, 0])
    run(gas, power, hours=2, commitment=plan)
    assert output(power) == near([180, 120])


def test_a_trip_costs_its_stop_also_in_a_continued_run_that_never_sees_the_unit():
    gas, power = plant([100] * 4, initial_h=5.0, stop_cost=400.0)
    hourly(power, "gen", "in_service", [1, 1, 0, 0])
    plan = run(gas, power)
    for kept in (None, plan):
        later = run(gas, power, initial=plan, start_h=2, commitment=kept)
        assert later.cost == near(cost_of([100] * 2, [0] * 2) + 400)


def test_a_kept_stop_waits_for_a_unit_that_begins_too_high(caplog):
    gas, power = plant([10] * 4, max_start_mw=50.0, max_ramp_mw_per_min=1.0)
    add_dump(power)
    plan, power.gen["initial_p_mw"] = run(gas, power), 150.0
    run(gas, power, commitment=plan)
    assert output(power) == near([90, 40, 0, 0]) and "stops later" in caplog.text


def test_a_unit_at_its_limit_saves_the_same_with_a_reserve_that_others_hold():
    gas, power = plant([300], committable=False)
    power.sgen.loc[add_unit(power, "sgen"), "max_p_mw"] = 50.0
    pw.create_poly_cost(power, 0, "sgen", 900.0)
    saving = run(gas, power, reserve_mw=20).binding.set_index(["table", "column"]).saving_per_unit
    assert saving["gen", "max_p_mw"] == pytest.approx(IMPORT - FUEL, rel=1e-4)


def test_the_rest_of_a_plan_is_kept_whatever_initial_h_says_of_its_start():
    gas, power = plant([150] * 6, initial_h=-1.0, min_down_h=4.0)
    plan = run(gas, power)
    run(gas, power, commitment=plan, start_h=2)
    assert on(power) == [0, 1, 1, 1]


@pytest.mark.parametrize(
    "rules",
    [{"min_up_h": 6.0}, {"initial_p_mw": 200.0, "max_start_mw": 40.0, "max_ramp_mw_per_min": 0.5}],
)
def test_a_plant_trips_when_its_gas_fails_and_no_sooner(rules, caplog):
    """It is dearer than the imports, so it would gladly have stopped before."""
    gas, power = plant([200] * 5, curve=(0.0, 0.4, 0.0), initial_h=1.0, **rules)
    gas.ext_grid["controllable"] = True
    hourly(gas, "ext_grid", "max_mdot_kg_per_s", [100, 100, 0, 0, 0])
    ppi.create_valve(gas, 0, inlet := ppi.create_junction(gas, 60, 283.15), "ju", 500)
    gas.pipe["from_junction"], gas.valve["opened"], gas.sink["in_service"] = inlet, False, False
    run(gas, power)
    assert on(power) == [1, 1, 0, 0, 0] and "gen, row 0: trips at 2 h" in caplog.text


@pytest.mark.parametrize("derated_mw", [0.0, 30.0])
def test_a_derating_below_the_least_output_is_an_outage(derated_mw):
    gas, power = plant([100] * 3)
    hourly(power, "gen", "max_p_mw", [200, derated_mw, 200])
    run(gas, power)
    assert output(power) == near([100, 0, 100])


@pytest.mark.parametrize("committable", [False, True])
def test_a_derating_that_comes_too_soon_for_the_ramp_takes_the_output_down(committable):
    rules = {"initial_p_mw": 200.0, "max_ramp_mw_per_min": 0.5, "max_start_mw": 40.0}
    gas, power = plant([200] * 4, committable=committable, **rules)
    hourly(power, "gen", "max_p_mw", [200, 50, 200, 200])
    run(gas, power)
    assert output(power) == near([170, 50, 80, 110], 1e-3)


def test_a_ramp_that_binds_from_the_start_saves_what_a_second_run_finds():
    results = [
        run(*plant([200] * 3, initial_p_mw=150.0, max_ramp_mw_per_min=ramp))
        for ramp in (0.1, 0.101)
    ]
    saving = results[0].binding.set_index("column").saving_per_percent["max_ramp_mw_per_min"]
    assert saving == pytest.approx(results[0].cost - results[1].cost, rel=1e-3)


def test_a_plant_does_not_trip_early_to_be_back_early(caplog):
    gas, power = plant([200] * 7, initial_h=1.0, min_up_h=9.0, min_down_h=3.0)
    gas.ext_grid["controllable"] = True
    hourly(gas, "ext_grid", "max_mdot_kg_per_s", [50, 50, 50, 0, 0, 50, 50])
    gd.run_rolling_horizon(gas, power, window_h=6, step_h=1, dt_s=H)
    assert on(power) == [1, 1, 1, 0, 0, 0, 1] and caplog.text.count("trips at") == 1


def test_no_reserve_comes_backwards_through_a_regulator():
    gas, power = plant([10] * 2, min_p_mw=0.0, committable=False, curve=(0.0, 0.4, 0.0))
    gas.gas_unit["junction"] = inlet = ppi.create_junction(gas, 60, 283.15)
    ppi.create_valve(gas, 0, inlet, "ju", 500)
    ppi.create_pressure_control(
        gas, inlet, 0, 0, 50, controllable=True, check_controllability=False
    )
    hourly(gas, "valve", "opened", [1, 0])
    run(gas, power)
    assert power.res_gen_ts.reserve_mw.tolist() == near([200, 0])


def test_two_fixed_limits_that_cross_are_a_mistake():
    with pytest.raises(gd.InputError, match="is above 'max_p_mw'"):
        run(*plant([100], max_p_mw=30.0))


def test_a_unit_with_an_initial_output_was_on():
    rules = {"initial_p_mw": 200.0, "max_start_mw": 60.0, "stop_cost": 500.0}
    gas, power = plant([200] * 3, curve=(0.0, 0.4, 0.0), **rules)
    assert run(gas, power).cost == near(560 * 200 + 40 * 288 + 500)
    assert output(power) == near([40, 0, 0])


def test_a_short_last_step_counts_for_what_it_lasts():
    gas, power = plant([10, 10, 10, 10, 150], min_up_h=2.0)
    run(gas, power, decision_dt_s=2 * H, initial="periodic")
    assert on(power) == [0] * 5


def test_a_start_beyond_the_ramp_is_warned_of(caplog):
    run(*plant([200] * 2, initial_h=-5.0, max_ramp_mw_per_min=0.25, max_start_mw=200.0))
    assert "max_start_mw" not in caplog.text
    run(*plant([200] * 2, initial_h=-5.0, max_ramp_mw_per_min=0.25))
    assert "Give it a max_start_mw" in caplog.text


@pytest.mark.parametrize(("backup_mwh", "offers"), [(0.0, False), (500.0, True)])
def test_a_plant_behind_a_shut_valve_holds_reserve_only_with_a_second_fuel(backup_mwh, offers):
    gas, power = plant([10] * 2, curve=(0.0, 0.4, 0.0), min_p_mw=0.0, committable=False)
    gas.gas_unit["junction"] = plant_junction = ppi.create_junction(gas, 60, 283.15)
    gas.gas_unit[["backup_cost_per_mwh", "backup_mwh"]] = 900.0, backup_mwh
    ppi.create_valve(gas, 0, plant_junction, "ju", 500)
    hourly(gas, "valve", "opened", [1, 0])
    if offers:
        run(gas, power, reserve_mw=50)
    else:
        with pytest.raises(gd.InfeasibleError, match="reserve"):
            run(gas, power, reserve_mw=50)
        run(gas, power)
    assert power.res_gen_ts.reserve_mw.tolist() == near([200, 200 * offers])
