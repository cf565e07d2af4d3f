"""A run that is cut in two goes on as the whole would, whatever lies between the parts."""

import time

import pandapipes as ppi
import pandapower as pp
import pytest
from element_nets import hourly, piped, series
from plant_nets import on, plant

import pp_gasdyn as gd
from pp_gasdyn._analysis.result import run_of

HOURLY = {"dt_s": 3600}


def test_time_off_counts_on_while_a_unit_is_out_for_a_whole_run():
    gas, power = plant([100] * 6, initial_h=-1.0, min_down_h=5.0)
    hourly(power, "gen", "in_service", [0, 0, 1, 1, 1, 1])
    first = gd.run_transient_ogf(gas, power, hours=2, **HOURLY)
    gd.run_transient_ogf(gas, power, initial=first, start_h=2, **HOURLY)
    assert on(power) == [0, 0, 1, 1]


@pytest.mark.parametrize("between", ["simulation", "gas alone"])
def test_time_off_counts_on_through_a_run_without_a_dispatch(between):
    gas, power = plant([100] * 6, initial_h=-1.0, min_down_h=5.0, p_mw=0.0)
    result = gd.run_transient_ogf(gas, power, hours=1, **HOURLY)
    window = {"initial": result, "start_h": 1, "hours": 2, **HOURLY}
    if between == "simulation":
        result = gd.simulate_transient(gas, power, **window)
    else:
        result = gd.run_transient_ogf(gas, **window)
    gd.run_transient_ogf(gas, power, initial=result, start_h=3, **HOURLY)
    assert on(power) == [0, 1, 1]


def test_stocks_outlast_a_simulation():
    gas, power = plant([100] * 6, initial_h=5.0, p_mw=100.0)
    gas.gas_unit[["backup_cost_per_mwh", "backup_mwh"]] = 20.0, 150.0
    limits = {"min_p_mw": -10.0, "max_p_mw": 10.0, "controllable": True}
    pp.create_storage(power, 0, 0.0, max_e_mwh=50.0, soc_percent=60, **limits)
    grid = {"terminal": "free", **HOURLY}
    first = gd.run_transient_ogf(gas, power, hours=2, **grid)
    assert series(gas, "gas_unit", "backup_mw").sum() == pytest.approx(150.0, abs=1e-3)
    assert series(power, "storage", "p_mw").sum() == pytest.approx(-20.0, abs=1e-3)
    between = gd.simulate_transient(gas, power, initial=first, start_h=2, hours=2, **HOURLY)
    gd.run_transient_ogf(gas, power, initial=between, start_h=4, **grid)
    assert series(gas, "gas_unit", "backup_mw").sum() == pytest.approx(0.0, abs=1e-3)
    assert series(power, "storage", "p_mw").sum() == pytest.approx(-10.0, abs=1e-3)


@pytest.mark.parametrize("run", [gd.run_transient_ogf, gd.simulate_transient])
def test_start_fuel_that_is_still_due_is_drawn_in_the_next_run(run):
    gas, power = plant([100] * 3, initial_h=-5.0, p_mw=100.0)
    gas.gas_unit["start_fuel_kg"] = 3600.0
    first = run(gas, power, hours=0.25, dt_s=900)
    drawn = series(gas, "gas_unit").tolist()
    assert run(gas, power, initial=first, start_h=0.25, hours=1.25, dt_s=900).feasible
    assert [*drawn, *series(gas, "gas_unit")] == pytest.approx([7.0] * 4 + [6.0] * 2, abs=1e-4)


def test_a_mode_and_its_dwell_outlast_a_simulation_that_keeps_it():
    gas = piped()
    ppi.create_junction(gas, 60, 288.15)
    ppi.create_valve(gas, 1, 2, "ju", 500, switchable=True, min_dwell_h=4.0)
    ppi.create_sink(gas, 2, 1.0)
    first = gd.run_transient_ogf(gas, hours=1, **HOURLY)
    key, states = ("valve", 0), []
    for opened in (True, False):
        gas.valve["opened"], gas.sink.loc[1, "in_service"] = opened, opened
        between = gd.simulate_transient(gas, initial=first, start_h=1, hours=2, **HOURLY)
        states.append(run_of(between).start_at(3 * 3600).state)
    assert states[0].position == run_of(first).start_at(3600).state.position != {}
    assert key not in states[1].position  # set by hand, so free of its past


@pytest.mark.parametrize("decisions", [False, True])
def test_the_timings_name_each_phase_and_add_up_to_the_call(decisions):
    gas, power = plant([0, 100, 150, 0], committable=decisions, min_p_mw=0.0)
    began = time.perf_counter()
    timings = dict(gd.run_transient_ogf(gas, power, **HOURLY).timings)
    elapsed_s, total_s = time.perf_counter() - began, timings.pop("total")
    assert set(timings) == {"read", "decide", "start", "build", "solve", "check", "write"}
    assert min(timings.values()) > 0 and sum(timings.values()) == pytest.approx(total_s)
    assert total_s <= elapsed_s
