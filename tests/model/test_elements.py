"""Each element through the public call, against a computation by hand."""

import numpy as np
import pandapipes as pp
import pandapower as pw
import pandas as pd
import pytest
from element_nets import (
    AIR,
    HHV_MJ_PER_KG,
    RATIO,
    VOLUME_M3,
    C,
    H,
    add_unit,
    compressed,
    gas_net,
    hourly,
    near,
    outlet_bar,
    pipe,
    piped,
    power_net,
    run,
    series,
    shaft_mw,
    with_store,
)
from pandapipes.multinet.control.controller.multinet_control import (
    G2PControlMultiEnergy,
    P2GControlMultiEnergy,
)
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import pp_gasdyn as gd

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def test_one_junction():
    net = gas_net()
    assert run(net).cost == near(0.0)
    pp.create_sink(net, 0, 3.0)
    assert run(net).cost == near(3 * 4 * H * 0.2)
    assert series(net, "junction", "price_per_kg") == near(0.2)


def test_a_net_without_a_sink_stands_still():
    net = gas_net(2)
    pipe(net, 0, 1)
    assert run(net).cost == near(0.0)
    assert series(net, "pipe", "linepack_kg") == near(VOLUME_M3 * (50 + AIR) * 1e5 / C**2)


@pytest.mark.parametrize("kind", ["ju", "pi"])
def test_a_shut_valve_leaves_the_sink_to_the_linepack(kind):
    net = gas_net(3)
    pipe(net, 1 if kind == "ju" else 0, 2)
    pp.create_valve(net, 0, 1 if kind == "ju" else 0, kind, 500)
    pp.create_sink(net, 2, 5.0)
    hourly(net, "valve", "opened", [True, False, False, True])
    run(net)
    assert np.diff(series(net, "pipe", "linepack_kg"))[:2] == near(-5 * H, 0.01)
    assert series(net, "ext_grid")[:3] == near([-5, 0, 0])


@pytest.mark.parametrize("service", [[1, 0, 0, 1], [0, 0, 0, 1]])
def test_a_pipe_that_is_out_keeps_its_gas(service):
    net = piped(60.0)
    pipe(net, 0, 1)
    hourly(net, "pipe", "in_service", service, row=1)
    run(net)
    trapped_kg = series(net, "pipe", "linepack_kg", 1)
    assert trapped_kg[1:3] == near(trapped_kg[0], 0.01)
    # It starts between the pressures at its two ends.
    assert outlet_bar(50, 60) - 0.01 < trapped_kg[0] / VOLUME_M3 * C**2 / 1e5 - AIR < 50.01
    assert series(net, "pipe", "mdot_from_kg_per_s", 1)[1:3] == near(0.0)
    assert series(net, "junction", "p_bar", 1)[2] == near(outlet_bar(50, 60), 0.02)


def test_a_free_pressure_control_only_reduces():
    net = gas_net(3)
    pp.create_pressure_control(net, 0, 1, 1, 10.0, controllable=True, min_dp_bar=20.0)
    pipe(net, 1, 2)
    pp.create_sink(net, 2, 200.0, shed_cost_per_kg=5.0)
    net.junction["min_p_bar"] = [0, 0, outlet_bar(30, 70)]
    run(net, initial="periodic", hours=1)
    assert series(net, "sink") == near(70.0, 1e-3)
    assert series(net, "junction", "p_bar", 1) == near(30.0)


def test_a_pressure_control_follows_its_profile():
    net = gas_net(3)
    pp.create_pressure_control(net, 0, 1, 1, 10.0)
    pipe(net, 1, 2)
    pp.create_sink(net, 2, 20.0)
    hourly(net, "press_control", "controlled_p_bar", [20, 30, 30, 30])
    run(net)
    assert series(net, "junction", "p_bar", 2)[[0, 3]] == near(
        outlet_bar(np.array([20, 30]), 20), 1e-3
    )


def test_a_flow_control_meters_the_cheap_gas():
    net = gas_net(3)
    pp.create_ext_grid(net, 2, 40, 283.15, cost_per_kg=0.5)
    pipe(net, 0, 1)
    pp.create_flow_control(net, 1, 2, 1.0)
    pp.create_sink(net, 2, 10.0)
    hourly(net, "flow_control", "controlled_mdot_kg_per_s", [2, 7])
    run(net)
    assert series(net, "ext_grid", row=1) == near([-8, -3])
    net.flow_control["max_mdot_kg_per_s"] = 6.0
    assert run(net).cost == near(2 * H * (6 * 0.2 + 4 * 0.5))


@pytest.mark.parametrize(
    ("terminal", "rates"),
    [("refill", [3, 2, -4, -1]), ("linepack", [3, 2, -4, -1]), ("free", [3, 2, -4, -2])],
)
def test_storage_buys_cheap_within_its_rates_and_room(terminal, rates):
    net = with_store()
    result = run(net, terminal=terminal)
    assert series(net, "mass_storage") == near(rates)
    assert series(net, "mass_storage", "m_stored_kg") == near(H * (1 + np.cumsum(rates)), 0.5)
    assert result.cost == near(H * (10 + np.array(rates)) @ [0.1, 0.2, 0.5, 0.4])


def test_periodic_storage_chooses_its_own_level():
    net = with_store()
    run(net, initial="periodic")
    assert series(net, "mass_storage") == near([3, 3, -4, -2])


def test_a_compressor_at_its_power_limit_sheds():
    net = compressed()
    hourly(net, "compressor", "max_power_mw", [shaft_mw(50, RATIO), shaft_mw(30, RATIO)])
    run(net)
    assert series(net, "sink") == near([40, 30])


def test_compression_is_paid_for():
    net = compressed(cost_per_mwh=90.0, isentropic_efficiency=0.8)
    assert run(net, hours=2).cost == near(2 * (40 * H * 0.2 + 90 * shaft_mw(40, RATIO) / 0.8))
    assert series(net, "junction", "price_per_kg", 1) == near(
        0.2 + 90 * shaft_mw(1, RATIO) / 0.8 / H, 1e-6
    )


def test_a_gas_drive_burns_for_its_power():
    net = compressed(drive="gas", drive_efficiency=0.3, fuel_share=0.01)
    run(net, hours=2)
    fuel = 0.4 + shaft_mw(40, RATIO) / 0.3 / HHV_MJ_PER_KG
    assert series(net, "compressor", "fuel_kg_per_s") == near(fuel)
    assert series(net, "ext_grid") == near(-40 - fuel)


@pytest.mark.parametrize("held", [1, 2, 4])
def test_an_electric_drive_loads_its_bus(held):
    gas, power = compressed(drive="electric", drive_bus=0, drive_efficiency=0.9), power_net()
    demand = np.array([40.0, 20, 10, 30, 5, 15, 25, 35])
    hourly(gas, "sink", "mdot_kg_per_s", demand)
    result = run(gas, power, power_dt_s=held * H)
    drawn_mw = shaft_mw(demand, RATIO).reshape(-1, held).mean(axis=1) / 0.9
    assert series(power, "ext_grid", "p_mw") == near(100 + drawn_mw)
    assert result.power_cost == near(80 * held * (100 + drawn_mw).sum())


def test_a_supply_ramps():
    net = piped()
    pp.create_source(net, 0, 0.0, max_mdot_kg_per_s=9.0, max_ramp_kg_per_s_per_min=2 / 60)
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    hourly(net, "source", "cost_per_kg", [9.0, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1])
    run(net)
    assert series(net, "source") == near([0, 2, 4, 6, 8, 9, 9])


def test_quadratic_supply_costs_meet_at_one_price():
    net = piped()
    pp.create_source(net, 0, 0.0, controllable=True, cost_per_h_per_kgps2=60.0)
    assert run(net, hours=1).cost == near(60 * 6**2 + 4 * H * 0.2)


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
@pytest.mark.parametrize("dt_s", [H, H / 2])
def test_a_generator_ramps(coupling, dt_s):
    power = power_net()
    pw.create_poly_cost(power, add_unit(power), "gen", 10.0)
    power.gen["max_ramp_mw_per_min"] = 0.5
    hourly(power, "load", "p_mw", [10, 100, 100, 100, 20])
    run(piped(), power, coupling=coupling, dt_s=dt_s, power_dt_s=H)
    assert series(power, "gen", "p_mw") == near([10, 40, 70, 50, 20])


def with_battery():
    power = power_net()
    pw.create_storage(power, 0, 0, 60.0, soc_percent=100 / 6, min_p_mw=-40, max_p_mw=30)
    power.storage["controllable"] = True
    hourly(power, "poly_cost", "cp1_eur_per_mw", [10, 20, 50, 40])
    return power


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
@pytest.mark.parametrize("dt_s", [H, H / 2])
def test_a_battery_buys_cheap(coupling, dt_s):
    power = with_battery()
    result = run(piped(), power, coupling=coupling, dt_s=dt_s, power_dt_s=H)
    assert series(power, "storage", "p_mw") == near([30, 20, -40, -10], 1e-3)
    assert series(power, "storage", "e_mwh") == near([40, 60, 20, 10], 1e-3)
    assert result.power_cost == near(130 * 10 + 120 * 20 + 60 * 50 + 90 * 40)


def test_piecewise_costs_and_a_dc_line():
    power = power_net()
    far = pw.create_bus(power, 110.0)
    pw.create_gen(power, far, 0.0, min_p_mw=0, max_p_mw=90, controllable=True, slack=True)
    pw.create_pwl_cost(power, 0, "gen", [[0, 20, 10], [20, 52, 60], [52, 90, 79]])
    pw.create_dcline(power, far, 0, 1.0, 2.0, 1.0, 1.0, 1.0, max_p_mw=70.0)
    hourly(power, "dcline", "max_p_mw", [70, 11.2])
    result = run(piped(), power)
    assert series(power, "dcline", "p_to_mw") == near([-50, -10], 1e-3)  # 79 · 1.02 > 80
    assert result.power_cost == near(200 + 32 * 60 + 50 * 80 + 112 + 90 * 80)


@pytest.mark.parametrize("et", ["gen", "sgen", "ext_grid"])
def test_a_gas_unit_runs_up_to_the_grid_price(et):
    gas, power = piped(), power_net()
    if et == "ext_grid":
        unit = pw.create_ext_grid(power, 0, min_p_mw=0.0, max_p_mw=200.0)
    else:
        unit = add_unit(power, et)
    gd.create_gas_unit(gas, power, 0, unit, et, fuel_kg_per_s=(0.5, 0.04, 1e-3))
    result = run(gas, power, hours=2)
    p_mw = (80 / (0.2 * H) - 0.04) / 2e-3
    fuel = 0.5 + 0.04 * p_mw + 1e-3 * p_mw**2
    assert series(power, et, "p_mw", unit) == near(p_mw, 1e-2)
    assert result.cost == near(2 * (80 * (100 - p_mw) + 0.2 * H * (10 + fuel)))


@pytest.mark.parametrize(
    ("coupling", "p_mw", "shed"), [("joint", 30.0, 0.0), ("sequential", 100.0, 3.5)]
)
def test_a_starved_unit_turns_down_or_sheds(coupling, p_mw, shed):
    gas, power = piped(), power_net()
    gas.ext_grid["max_mdot_kg_per_s"] = 12.0
    gd.create_gas_unit(gas, power, 0, add_unit(power), fuel_kg_per_s=(0.5, 0.05, 0.0))
    run(gas, power, hours=2, coupling=coupling)
    assert series(power, "gen", "p_mw") == near(p_mw, 1e-3)
    assert series(gas, "gas_unit", "shed_kg_per_s") == near(shed)


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
@pytest.mark.parametrize("opened", [[0, 0], [1, 0], [0, 1]])
def test_a_unit_behind_a_shut_valve_gets_no_gas(coupling, opened):
    gas, power = piped(), power_net()
    pp.create_valve(gas, 0, behind := pp.create_junction(gas, 50, 283.15), "ju", 500)
    gd.create_gas_unit(gas, power, behind, add_unit(power), efficiency=0.5)
    hourly(gas, "valve", "opened", opened)
    run(gas, power, coupling=coupling)
    assert series(gas, "gas_unit") == near(200 / HHV_MJ_PER_KG * np.array(opened))
    if coupling == "joint":
        assert series(power, "gen", "p_mw") == near(100 * np.array(opened), 1e-3)


def test_power_to_gas_runs_while_power_is_cheap():
    gas, power = piped(), power_net()
    load = pw.create_load(power, 0, 0.0, min_p_mw=0.0, max_p_mw=50.0, controllable=True)
    gd.create_power_to_gas(gas, power, 0, load, 0.7)
    worth_per_mwh = 0.7 / HHV_MJ_PER_KG * H * 0.2
    hourly(power, "poly_cost", "cp1_eur_per_mw", worth_per_mwh * np.array([0.9, 1.1]))
    run(gas, power)
    assert series(gas, "power_to_gas") == near([35 / HHV_MJ_PER_KG, 0])
    assert series(gas, "ext_grid") == near([35 / HHV_MJ_PER_KG - 10, -10])


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_a_multinet_with_const_controls_runs_as_it_is(coupling):
    gas, power, multinet = piped(), power_net(), create_empty_multinet()
    add_nets_to_multinet(multinet, gas=gas, power=power)
    fuel, made = pp.create_sink(gas, 0, 1.0), pp.create_source(gas, 0, 0.0)
    G2PControlMultiEnergy(multinet, pw.create_sgen(power, 0, 0.0), fuel, 0.5)
    P2GControlMultiEnergy(multinet, pw.create_load(power, 0, 0.0), made, 0.7)
    data = DFData(pd.DataFrame({"fuel": [1.0, 2.0], "drawn": [30.0, 10.0]}))
    ConstControl(gas, "sink", "mdot_kg_per_s", [fuel], ["fuel"], data)
    ConstControl(power, "load", "p_mw", [1], ["drawn"], data)
    run(multinet, coupling=coupling, dt_s=H / 2, profile_step_s=H)
    burnt, drawn_mw = data.df.to_numpy().repeat(2, axis=0).T
    assert series(power, "ext_grid", "p_mw") == near(100 + drawn_mw - burnt * HHV_MJ_PER_KG / 2)
    assert series(gas, "ext_grid") == near(0.7 * drawn_mw / HHV_MJ_PER_KG - 10 - burnt)


def everything():
    """A line with each gas element on it, coupled both ways to a grid with a battery."""
    gas, power = gas_net(7), with_battery()
    pipe(gas, 0, 1)
    pp.create_compressor(gas, 1, 2, 1.2, max_pressure_ratio=1.5, drive="electric", drive_bus=0)
    pp.create_valve(gas, 2, pipe(gas, 2, 3), "pi", 200, loss_coefficient=2)
    pipe(gas, 2, 3)
    pp.create_pressure_control(gas, 3, 4, 4, 30.0, controllable=True)
    pipe(gas, 4, 5)
    pp.create_flow_control(gas, 3, 6, 2.0)
    pipe(gas, 6, 5)
    gas.junction["min_p_bar"], gas.junction["max_p_bar"] = [0, 0, 0, 55, 0, 20, 0], 70.0
    gas.junction.loc[4, "max_p_bar"] = 35.0
    gas.ext_grid["max_ramp_kg_per_s_per_min"] = 0.2
    pp.create_sink(gas, 5, 20.0)
    pp.create_mass_storage(gas, 3, 0.0, init_m_stored_kg=H, max_m_stored_kg=6 * H)
    gas.mass_storage[["min_mdot_kg_per_s", "max_mdot_kg_per_s"]] = -4.0, 3.0
    gd.create_gas_unit(gas, power, 3, add_unit(power), fuel_kg_per_s=(0.1, 0.03, 1e-4))
    gd.create_power_to_gas(gas, power, 1, pw.create_load(power, 0, 10.0), 0.7)
    power.gen["max_ramp_mw_per_min"] = 0.5
    hourly(gas, "sink", "mdot_kg_per_s", [20, 30, 35, 15])
    hourly(gas, "ext_grid", "cost_per_kg", [0.2, 0.15, 0.3, 0.25])
    hourly(gas, "pipe", "in_service", [1, 1, 0, 1], row=2)
    return gas, power


def gas_held_kg(gas):
    stored = gas.res_mass_storage_ts.m_stored_kg.groupby("time_s").sum()
    return gas.res_pipe_ts.linepack_kg.groupby("time_s").sum() + stored


@pytest.mark.parametrize("initial", ["steady", "pipeflow", "periodic"])
def test_all_elements_together_conserve_gas(initial):
    gas, power = everything()
    run(gas, power, initial=initial, dt_s=H / 2, power_dt_s=H)
    gained = series(gas, "power_to_gas") - series(gas, "ext_grid")
    gained -= series(gas, "sink") + series(gas, "gas_unit")
    assert np.diff(gas_held_kg(gas)) == near(gained[1:] * H / 2, 0.1)
    if initial == "periodic":
        assert gained.sum() == near(0.0)
        assert series(power, "storage", "p_mw").sum() == near(0.0)


def test_the_rest_of_a_schedule_is_the_best_way_on_from_it():
    gas, power = everything()
    whole = run(gas, power, terminal="free")
    held_kg, gen_mw = gas_held_kg(gas), series(power, "gen", "p_mw")
    paid = 0.0 - series(gas, "ext_grid") * H * [0.2, 0.15, 0.3, 0.25]
    paid += series(power, "ext_grid", "p_mw") * [10, 20, 50, 40]
    rest = run(gas, power, terminal="free", initial=whole, start_h=2)
    assert rest.cost == pytest.approx(paid[2:].sum(), rel=1e-5)
    assert gas_held_kg(gas).to_numpy() == pytest.approx(held_kg.iloc[2:].to_numpy(), rel=1e-4)
    assert series(power, "gen", "p_mw") == near(gen_mw[2:], 0.05)


@pytest.mark.parametrize("given", [0, 1])
def test_one_starting_pressure_fixes_the_other(given):
    net, expected = piped(60.0), [45.0, outlet_bar(45, 60)]
    net.ext_grid[["controllable", "min_mdot_kg_per_s", "max_mdot_kg_per_s"]] = True, 60.0, 60.0
    net.junction.loc[given, "initial_p_bar"] = expected[given]
    run(net, hours=1)
    assert net.res_junction.p_bar.to_numpy() == near(expected)
