"""Bad input to unit commitment gets an error that names it, or a stated rounding."""

import numpy as np
import pandapower as pw
import pandas as pd
import pytest
from element_nets import H, gas_net, hourly, near, piped, run
from plant_nets import add_dump, on, output, plant

import pp_gasdyn as gd


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"max_p_mw": np.nan}, "max_p_mw"),
        ({"min_p_mw": -5.0}, "min_p_mw"),
        ({"controllable": False}, "committable"),
        ({"start_cost": -1.0}, "start_cost"),
        ({"stop_cost": np.inf}, "stop_cost"),
        ({"min_up_h": "long"}, "min_up_h"),
        ({"min_down_h": -2.0}, "min_down_h"),
        ({"initial_h": 0.0}, "initial_h"),
        ({"initial_h": -2.0, "initial_p_mw": 50.0}, "initial_p_mw"),
        ({"max_start_mw": 30.0}, "max_start_mw"),
        ({"max_reserve_mw": -1.0}, "max_reserve_mw"),
    ],
)
def test_a_bad_cell_of_a_generator_is_named(columns, named):
    gas, power = gas_net(), plant([100], **columns)[1]
    with pytest.raises(gd.InputError, match=f"gen, row 0, column '{named}'"):
        run(gas, power)
    assert "res_gen_ts" not in power


@pytest.mark.parametrize(
    ("column", "value", "named"),
    [
        ("start_fuel_kg", -1.0, "start_fuel_kg"),
        ("backup_cost_per_mwh", np.inf, "backup_cost_per_mwh"),
        ("backup_mwh", 100.0, "backup_cost_per_mwh"),
        ("market_cost_per_kg", -0.1, "market_cost_per_kg"),
    ],
)
def test_a_bad_cell_of_a_gas_unit_is_named(column, value, named):
    gas, power = plant([100])
    gas.gas_unit[column] = value
    with pytest.raises(gd.InputError, match=f"gas_unit, row 0, column '{named}'"):
        run(gas, power)


def test_an_efficiency_in_percent_is_refused():
    gas, power = plant([100])
    pw.create_storage(
        power, 0, 0.0, 20.0, soc_percent=50.0, controllable=True, charge_efficiency=90
    )
    with pytest.raises(gd.InputError, match="storage, row 0, column 'charge_efficiency'"):
        run(gas, power)


def test_an_initial_state_that_contradicts_an_outage_is_refused(caplog):
    gas, power = plant([100] * 3, initial_h=1.0, min_up_h=4.0)
    hourly(power, "gen", "in_service", [0, 1, 1])
    with pytest.raises(gd.InputError, match="column 'initial_h'.*out of service at the start"):
        run(gas, power)
    run(gas, power, initial=run(*plant([100], initial_h=1.0, min_up_h=4.0)))
    assert on(power) == [0, 1, 1]
    hourly(power, "gen", "in_service", [1, 0, 1])
    run(gas, power)
    assert on(power) == [1, 0, 1] and "an outage stops it before its 'min_up_h'" in caplog.text


def test_a_minimum_time_is_rounded_up_with_a_warning(caplog):
    gas, power = plant([100, 0, 0], min_up_h=1.25, initial_h=-1.0)
    add_dump(power)
    run(gas, power, dt_s=900)
    assert on(power) == [1] * 8 + [0] * 4
    assert "'min_up_h' is rounded up to whole decision steps of 3600 s" in caplog.text


def test_rules_without_a_committable_unit_are_not_passed_over_in_silence(caplog):
    gas, power = plant([100], committable=False, start_cost=500.0)
    power.ext_grid["committable"] = True
    assert run(gas, power).mip_gap is None
    assert "count only with committable=True" in caplog.text
    assert "ext_grid, row 0: 'committable' is ignored" in caplog.text


@pytest.mark.parametrize(
    ("reserve_mw", "text"),
    [
        (-1.0, "reserve_mw"),
        ([10.0, 20.0], "reserve_mw"),
        (pd.Series([10.0]), "each row holds 3600 s"),
        (pd.Series([10.0, np.nan]), "missing"),
        (pd.Series([10.0, -1.0]), "negative"),
        (pd.Series([10.0, 20.0], [0, 3600]), "'time_s'"),
    ],
)
def test_a_bad_reserve_is_refused(reserve_mw, text):
    with pytest.raises(gd.InputError, match=text):
        run(*plant([100, 100]), reserve_mw=reserve_mw)


def test_a_dated_reserve_meets_the_dated_profiles():
    gas, power = plant([0], committable=False)
    dates = pd.date_range("2026-01-05 05:00", periods=3, freq="h")
    gd.set_profile(power, "load", "p_mw", pd.DataFrame({0: 200.0}, dates[1:]))
    run(gas, power, reserve_mw=pd.Series([90.0, 10.0, 20.0], dates))
    assert output(power) == near([190, 180])


def test_keywords_that_lack_what_they_refer_to_are_refused():
    gas, power = plant([100, 100])
    first_hour = run(gas, power, hours=1)
    for nets, keywords, text in (
        ((piped(),), {"reserve_mw": 10.0}, "needs a power net"),
        ((gas, power), {"commitment": "sequential"}, "Pass the Result"),
        ((gas, power), {"commitment": first_hour}, "covers 0 h to 1 h"),
        ((gas, power), {"commitment": run(piped())}, "without a power side"),
        (plant([100], committable=False), {"commitment": first_hour}, "no unit is committable"),
        (plant([100], "sgen"), {"commitment": first_hour}, "sgen, row 0.*no such unit"),
    ):
        with pytest.raises(gd.InputError, match=text):
            run(*nets, **keywords)
    with pytest.raises(gd.InputError, match="decision_dt_s"):
        gd.run_rolling_horizon(gas, power, window_h=1, step_h=0.5, dt_s=H / 2)
