"""Input that looks odd at first sight, yet has a plain answer."""

import copy

import numpy as np
import pandapipes as pp
import pandapower as pw
import pytest
from element_nets import (
    AIR,
    VOLUME_M3,
    C,
    H,
    gas_net,
    hourly,
    near,
    outlet_bar,
    pipe,
    piped,
    run,
    series,
)
from plant_nets import IMPORT, cost_of, output, plant

import pp_gasdyn as gd

GRID = {"dt_s": H, "sound_speed_m_per_s": C}


def drawn_backwards(**columns):
    net = gas_net(3)
    pp.create_pressure_control(net, 1, 0, 0, 50.0, **columns)
    pipe(net, 1, 2)
    pp.create_sink(net, 2, 10.0)
    return net


@pytest.mark.parametrize(
    "columns", [{"control_active": False}, {"switchable": True, "controllable": True}]
)
def test_demand_is_served_backwards_through_a_bypass(columns):
    net = drawn_backwards(**columns)
    plan = run(net, hours=2)
    assert series(net, "junction", "p_bar", 2) == near([outlet_bar(50, 10)] * 2)
    assert gd.simulate_transient(net, plan=plan, **GRID).feasible
    assert series(net, "junction", "p_bar", 2) == near([outlet_bar(50, 10)] * 2)


@pytest.mark.parametrize("column", [{"has_bypass": False}, {"min_bypass_mdot_kg_per_s": 0.0}])
def test_demand_stays_cut_off_without_a_bypass_that_runs_backwards(column):
    with pytest.raises(gd.InfeasibleError, match="cut off from every supply"):
        run(drawn_backwards(switchable=True, controllable=True, **column), hours=1)


def test_a_heat_rate_table_counts_only_from_the_least_output():
    gas, power = plant([80.0, 10.0, 50.0], curve=(0.0, 0.0, 0.0))
    pw.create_pwl_cost(power, 0, "gen", [[0, 40, 50], [40, 70, 30], [70, 200, 35], [200, 300, 1]])
    cost = (2000 + 900 + 350) + 10 * IMPORT + (2000 + 300)
    assert run(gas, power).power_cost == near(cost, 1e-2)
    hourly(power, "gen", "p_mw", [80.0, 0.0, 50.0])
    assert gd.simulate_transient(gas, power, **GRID).feasible
    power.gen["min_p_mw"] = 30.0
    with pytest.raises(gd.InputError, match="concave at 40 MW"):
        run(gas, power)


def test_a_fuel_curve_counts_only_where_its_unit_can_run():
    gas, power = plant([80.0, 10.0, 40.0], curve=(-1.0, 0.05, 0.0))
    run(gas, power)
    assert series(gas, "gas_unit") == near([3.0, 0.0, 1.0])
    hourly(power, "gen", "p_mw", [80.0, 0.0, 40.0])
    gd.simulate_transient(gas, power, **GRID)
    assert series(gas, "gas_unit") == near([3.0, 0.0, 1.0])
    power.gen["min_p_mw"] = 10.0
    with pytest.raises(gd.InputError, match=r"gas_unit, row 0.* negative at 10 MW"):
        run(gas, power)
    power.gen["min_p_mw"], gas.gas_unit["backup_cost_per_mwh"] = 40.0, 90.0
    with pytest.raises(gd.InputError, match=r"negative at 0 MW.*second fuel"):
        run(gas, power)


@pytest.mark.parametrize("export_mw", [0.0, np.nan])
def test_a_huge_max_p_mw_does_not_let_a_stopped_unit_run(export_mw):
    load_mw = [10.0, 100.0, 100.0, 10.0]
    gas, power = plant(load_mw, max_p_mw=9e8, start_cost=1e3, initial_h=-9.0, min_p_mw=60.0)
    power.ext_grid["min_p_mw"] = -export_mw
    power.poly_cost.drop(index=0, inplace=True)
    pw.create_pwl_cost(power, 0, "ext_grid", [[-1, 0, 0.0], [0, 1, IMPORT]])
    best_mw = [0, 100, 100, 0]
    assert run(gas, power).cost == near(cost_of(load_mw, best_mw) + 1e3, 0.1)
    assert output(power) == near(best_mw)


@pytest.mark.parametrize("study", ["plain", "rolling", "decided"])
def test_a_one_way_supply_shuts_against_a_surge(study, caplog):
    """What flows in after the stop stays in the pipe, as it does under the control laws."""
    net = piped()
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    hourly(net, "sink", "mdot_kg_per_s", [40.0, 0.0, 0.0, 40.0])
    grid = {"dt_s": 300.0, "sound_speed_m_per_s": C}
    gd.simulate_transient(simulated := copy.deepcopy(net), limits="enforce", **grid)
    if study == "decided":
        pp.create_valve(net, 1, pp.create_junction(net, 50, 283.15), "ju", 500, switchable=True)
    if study == "rolling":
        result = gd.run_rolling_horizon(net, window_h=2, step_h=1, terminal="free", **grid)
    else:
        result = gd.run_transient_ogf(net, terminal="free", **grid)
    p_bar = series(net, "junction", "p_bar")
    assert result.feasible and p_bar.max() > 50.001 and "it shuts in some steps" in caplog.text
    assert p_bar == near(series(simulated, "junction", "p_bar"))
    assert gd.load_result(pp.from_json_string(pp.to_json(net))).cost == result.cost


def test_an_export_shuts_once_its_pressure_cannot_be_held():
    net = piped(0.0)
    net.ext_grid["max_mdot_kg_per_s"] = 0.0
    hourly(net, "sink", "mdot_kg_per_s", [0.0, 1.0])
    run(net, terminal="free")
    held_kg = VOLUME_M3 * 1e5 * (50 + AIR) / C**2
    assert series(net, "pipe", "linepack_kg") == near([held_kg, held_kg - H], 0.1)


@pytest.mark.filterwarnings("ignore:The simulation schedule is not feasible")
def test_a_standby_regulator_without_gas_changes_nothing():
    net = gas_net(5)
    net.junction["min_p_bar"] = [0.0, 35.0, 0.0, 15.0, 0.0]
    pipe(net, 0, 1), pipe(net, 2, 3)
    pp.create_pressure_control(net, 0, 2, 2, 25.0)
    pp.create_pressure_control(net, 1, 3, 3, 22.0)
    pp.create_sinks(net, [1, 3], 5.0)
    hourly(net, "sink", "mdot_kg_per_s", [5.0, 5.0, 90.0], row=1)
    hourly(net, "pipe", "in_service", [True, False, False])
    without = copy.deepcopy(net)
    hourly(without, "press_control", "in_service", [True, False, False], row=1)
    found, right = (gd.simulate_transient(one, limits="enforce") for one in (net, without))
    assert found.shed_gas_kg == near(right.shed_gas_kg, 1.0) and right.shed_gas_kg > 11 * H
