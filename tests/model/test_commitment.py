"""Each rule of unit commitment, reserve, the second fuel and lossy storage, against a hand sum."""

import numpy as np
import pandapower as pw
import pandas as pd
import pytest
from element_nets import H, add_unit, gas_net, hourly, near, power_net, run, series
from plant_nets import FUEL, IMPORT, NO_LOAD, add_dump, cost_of, on, output, plant

import pp_gasdyn as gd

EXACT = {"mip_gap": 0.0}


@pytest.mark.parametrize("et", ["gen", "sgen"])
def test_a_unit_pays_its_no_load_only_while_on_and_each_change_once(et):
    load = [20, 100, 100, 20]
    gas, power = plant(load, et, start_cost=500.0, stop_cost=70.0, initial_h=-5.0)
    pw.create_poly_cost(power, 0, et, 0.0, cp0_eur=11.0)
    result = run(gas, power, **EXACT)
    assert power[f"res_{et}_ts"].on.dtype == bool and on(power, et) == [0, 1, 1, 0]
    assert result.cost == near(cost_of(load, [0, 100, 100, 0]) + 500 + 70 + 2 * 11)
    assert series(gas, "gas_unit", "fuel_kg_per_s") == near([0, 6, 6, 0])
    assert result.mip_gap == near(0) and not result.certified


@pytest.mark.parametrize(("initial_h", "extra"), [(np.nan, 0), (3.0, 0), (-3.0, 500)])
def test_the_first_step_is_a_start_only_after_a_known_rest(initial_h, extra):
    gas, power = plant([100, 100], start_cost=500.0, initial_h=initial_h)
    assert run(gas, power).cost == near(cost_of([100, 100], [100, 100]) + extra)


@pytest.mark.parametrize(
    ("load", "columns", "expected"),
    [
        ([0, 100, 0, 0, 0, 100], {"min_up_h": 3.0, "initial_h": -9.0}, [0, 0, 0, 0, 0, 1]),
        ([100, 0, 120, 120], {"min_down_h": 2.0, "initial_h": 9.0}, [0, 0, 1, 1]),
        ([100, 100, 100], {"min_down_h": 3.0, "initial_h": -1.0}, [0, 0, 1]),
        ([100, 0, 0], {"min_up_h": 3.0}, [1, 0, 0]),
    ],
)
def test_minimum_times_hold_up_to_the_windows_end(load, columns, expected):
    gas, power = plant(load, **columns)
    run(gas, power, **EXACT)
    assert on(power) == expected


def test_a_unit_serves_out_its_minimum_time_from_before_the_window():
    gas, power = plant([0, 0, 0], min_up_h=3.5, initial_h=1.5)
    add_dump(power)
    assert run(gas, power).cost == near(2 * (40 * FUEL + NO_LOAD))


def test_minimum_times_and_starts_wrap_around_a_periodic_window():
    load = [100, 0, 0, 100]
    gas, power = plant(load, min_up_h=2.0, start_cost=500.0)
    result = run(gas, power, initial="periodic", **EXACT)
    assert result.cost == near(cost_of(load, load) + 500)
    power.gen["min_up_h"] = 3.0
    run(gas, power, initial="periodic", **EXACT)
    assert on(power) == [0, 0, 0, 0]


def test_a_unit_ramps_from_its_start_output_and_back_to_it():
    load = [0, 200, 200, 200, 200, 200, 0]
    gas, power = plant(load, max_start_mw=50.0, max_ramp_mw_per_min=1.0, initial_h=-1.0)
    result = run(gas, power, **EXACT)
    assert output(power) == near([0, 50, 110, 170, 110, 50, 0])
    assert set(result.binding.column) >= {"max_start_mw", "max_ramp_mw_per_min"}


def test_start_output_and_start_fuel_on_steps_shorter_than_the_decisions():
    gas, power = plant([0, 200], max_start_mw=50.0, max_ramp_mw_per_min=2.0, initial_h=-1.0)
    gas.gas_unit["start_fuel_kg"] = 7200.0
    run(gas, power, dt_s=900)
    assert output(power) == near([0, 0, 0, 0, 50, 80, 110, 140])
    assert series(gas, "gas_unit", "fuel_kg_per_s")[4:] == near(1 + 0.05 * output(power)[4:] + 2)


@pytest.mark.parametrize("committable", [True, False])
def test_the_first_step_ramps_from_the_initial_output(committable):
    columns = {"initial_p_mw": 60.0, "max_ramp_mw_per_min": 0.5, "committable": committable}
    gas, power = plant([200, 200], **columns)
    run(gas, power)
    assert output(power) == near([90, 120])


def test_a_unit_above_its_start_output_must_ramp_down_before_it_stops():
    gas, power = plant([0, 0], initial_h=5.0, initial_p_mw=120.0, max_start_mw=50.0)
    add_dump(power)
    run(gas, power)
    assert output(power) == near([40, 0])


def test_an_outage_trips_a_unit_from_any_output_and_ends_its_minimum_time():
    columns = {"min_up_h": 6.0, "min_down_h": 2.0, "max_start_mw": 50.0, "initial_h": -4.0}
    gas, power = plant([200] * 5, **columns)
    hourly(power, "gen", "in_service", [1, 1, 0, 1, 1])
    run(gas, power, **EXACT)
    assert output(power) == near([50, 200, 0, 0, 50])


def test_a_unit_whose_gas_fails_stops_instead_of_making_the_run_infeasible():
    gas, power = plant([100] * 3, initial_h=5.0)
    gas.ext_grid["controllable"] = True
    hourly(gas, "ext_grid", "max_mdot_kg_per_s", [2.0, 9.0, 2.0])
    run(gas, power)
    assert on(power) == [0, 1, 0]
    power.gen["committable"] = False
    with pytest.raises(gd.InfeasibleError):
        run(gas, power)


def test_curved_costs_count_only_while_on():
    load = [30, 150]
    gas, power = plant(load, curve=(1.0, 0.05, 1e-4))
    pw.create_pwl_cost(power, 0, "gen", [[0, 20, 1.0], [20, 100, 4.0], [100, 200, 9.0]])
    result = run(gas, power, **EXACT)
    curves = 1e-4 * 150**2 * 720 + 20 * 1 + 80 * 4 + 50 * 9
    assert result.cost == near(cost_of(load, [0, 150]) + curves)


def test_prices_are_those_of_the_fixed_commitment():
    gas, power = plant([20, 100], start_cost=3000.0, initial_h=-1.0)
    run(gas, power)
    assert series(power, "bus", "lam_p") == near([IMPORT, FUEL], 1e-2)


def test_reserve_holds_output_back_and_has_a_price():
    gas, power = plant([190, 190], committable=False)
    asked = pd.Series([0.0, 50.0], pd.Index([0, H], name="time_s"))
    result = run(gas, power, reserve_mw=asked)
    assert output(power) == near([190, 150]) and result.mip_gap is None
    assert series(power, "gen", "reserve_mw") == near([10, 50])
    saving = result.binding.set_index("column").saving_per_unit
    assert saving[["reserve_mw", "max_p_mw"]].tolist() == near([IMPORT - FUEL] * 2, 1e-2)


def test_reserve_starts_a_unit_and_respects_what_each_may_offer():
    gas, power = plant([45, 45], start_cost=1e4, initial_h=-1.0)
    wind = add_unit(power, "sgen", 300.0)
    power.sgen.loc[wind, "max_reserve_mw"] = 30.0
    run(gas, power, reserve_mw=pd.Series([30.0, 100.0]))
    assert on(power) == [0, 1]
    assert series(power, "gen", "reserve_mw") == near([0, 160])
    assert series(power, "sgen", "reserve_mw") == near([30, 30])
    with pytest.raises(gd.InfeasibleError, match="lacks reserve"):
        run(gas, power, reserve_mw=400.0)


def short_of_gas(kg_per_s, stock_mwh, **columns):
    gas, power = plant([100] * len(kg_per_s), **columns)
    gas.ext_grid["controllable"] = True
    hourly(gas, "ext_grid", "max_mdot_kg_per_s", kg_per_s)
    gas.gas_unit[["backup_cost_per_mwh", "backup_mwh"]] = 150.0, stock_mwh
    return gas, power


def test_the_second_fuel_fills_in_until_its_stock_is_gone():
    gas, power = short_of_gas([9.0, 4.0, 4.0], 50.0, committable=False, curve=(0.0, 0.05, 0.0))
    result = run(gas, power)
    assert series(gas, "gas_unit", "backup_mw").sum() == near(40)
    gas.gas_unit["backup_mwh"] = 30.0
    short = run(gas, power)
    assert short.cost - result.cost == near(10 * (IMPORT - 150), 1e-2)
    stock = short.binding.set_index("column").loc["backup_mwh"]
    assert (stock.table, stock.net, stock.saving_per_unit) == ("gas_unit", "gas", near(50, 1e-2))


def test_on_its_second_fuel_alone_a_unit_needs_no_gas_at_all():
    gas, power = short_of_gas([9.0, 0.0, 4.0], np.nan)
    result = run(gas, power, **EXACT)
    assert series(gas, "gas_unit", "backup_mw") == near([0, 100, 40])
    assert series(gas, "gas_unit", "fuel_kg_per_s") == near([6, 0, 4])
    assert result.cost == near(160 * FUEL + 2 * NO_LOAD + 140 * 150)


def test_after_a_sequential_dispatch_the_second_fuel_comes_before_shedding():
    gas, power = short_of_gas([9.0, 2.0], 50.0)
    result = run(gas, power, coupling="sequential", dt_s=1800, power_dt_s=H)
    assert series(gas, "gas_unit", "backup_mw") == near([0, 0, 50, 50])
    assert result.shed_gas_kg == near((1 + 0.05 * 50 - 2) * H, 1e-2)
    assert result.power_cost == near(50 * 150, 1e-2)


def battery(prices, **efficiencies):
    power = power_net()
    limits = {"min_p_mw": -30.0, "max_p_mw": 30.0, "soc_percent": 0.0, "controllable": True}
    pw.create_storage(power, 0, 0.0, 20.0, **limits, **efficiencies)
    hourly(power, "poly_cost", "cp1_eur_per_mw", prices)
    return gas_net(), power


@pytest.mark.parametrize(("price", "mw"), [(100.0, [25, -18]), (13.0, [0, 0])])
def test_a_battery_trades_only_if_the_spread_pays_for_its_losses(price, mw):
    gas, power = battery([10.0, price], charge_efficiency=0.8, discharge_efficiency=0.9)
    result = run(gas, power)
    assert series(power, "storage", "p_mw") == near(mw) and result.mip_gap is None


def test_a_battery_does_not_burn_power_even_when_paid_to():
    gas, power = battery([-50.0] * 3, charge_efficiency=0.8, discharge_efficiency=0.9)
    result = run(gas, power, **EXACT)
    assert series(power, "storage", "p_mw") == near([25, -18, 25])
    assert series(power, "storage", "e_mwh") == near([20, 0, 20]) and result.mip_gap == near(0)


def test_a_battery_wastes_nothing_where_power_is_free():
    gas, power = battery([0.0] * 3, charge_efficiency=0.8, discharge_efficiency=0.9)
    for formulation in ("rank_one", "soc"):
        run(gas, power, formulation=formulation)
        mw, mwh = series(power, "storage", "p_mw"), series(power, "storage", "e_mwh")
        assert mwh == near(np.cumsum(np.where(mw > 0, 0.8 * mw, mw / 0.9)))
