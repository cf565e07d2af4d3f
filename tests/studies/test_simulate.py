"""The simulation against closed forms, pipeflow and the optimiser."""

import copy

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from pandapipes.multinet.control.controller.multinet_control import G2PControlMultiEnergy
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from scipy.integrate import quad
from scipy.optimize import brentq

import pp_gasdyn as gd

pytestmark = pytest.mark.filterwarnings("ignore:The simulation schedule is not feasible")

C, T_K, AMBIENT_BAR = 350.0, 288.15, 1.01325
AREA_M2 = np.pi / 4 * 0.5**2
IDEAL = {"sound_speed_m_per_s": C}


def junctions(count, p_bar=60.0):
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, count, p_bar, T_K)
    ppi.create_ext_grid(net, 0, p_bar, T_K)
    return net


def pipe(net, start, end, km=50.0, **columns):
    return ppi.create_pipe_from_parameters(net, start, end, km, inner_diameter_mm=500.0, **columns)


def line(kg_per_s, km=50.0, friction=0.012):
    net = junctions(2)
    pipe(net, 0, 1, km, friction_factor=friction)
    ppi.create_sink(net, 1, kg_per_s)
    return net


def profile(net, table, column, values, step_s=3600.0, element=0):
    gd.set_profile(net, table, column, pd.DataFrame({element: values}), step_s)


def series(net, table, column, element=0):
    return net[f"res_{table}_ts"][column].unstack()[element]


def meshed():
    net = junctions(6)
    net.junction["height_m"] = [0.0, 100.0, 100.0, 300.0, 50.0, 50.0]
    for start, end in ((0, 1), (2, 3), (3, 4), (2, 4)):
        pipe(net, start, end, 30.0, k_mm=0.05)
    ppi.create_compressor(net, 1, 2, 1.15)
    ppi.create_valve(net, 4, 5, "ju", 200.0, loss_coefficient=2.0)
    ppi.create_sinks(net, [3, 5], [15.0, 20.0])
    return net


def broken(result):
    return set(result.violations[["table", "element", "quantity"]].itertuples(False, None))


def test_a_small_disturbance_decays_at_the_rate_of_the_slowest_mode():
    """About rest, linear friction r gives s² + r s + (πc / 2L)² = 0."""
    net, length_m, diameter_m, dt_s = junctions(2, 1.0), 2000.0, 0.01, 1.0
    ppi.create_pipe_from_parameters(net, 0, 1, length_m / 1e3, inner_diameter_mm=10.0, k_mm=1e-3)
    net.junction["initial_p_bar"] = [1.0, 1.0001]
    gd.simulate_transient(net, hours=0.1, dt_s=dt_s, dx_m=50.0, **IDEAL)
    density = (1 + AMBIENT_BAR) * 1e5 / C**2
    r = 32 * net.fluid.get_viscosity(T_K) / (density * diameter_m**2)
    s = np.roots([1, float(r), (np.pi * C / 2 / length_m) ** 2]).max()
    excess = series(net, "junction", "p_bar", 1) - 1.0
    # Each implicit step divides the mode by 1 - s Δt.
    assert np.log(excess[100] / excess[200]) / 100 == pytest.approx(np.log(1 - s * dt_s), rel=5e-3)


def test_a_wave_travels_at_the_speed_of_sound_and_doubles_at_a_closed_end():
    net = line(0.0, km=35.0, friction=0.0)
    net.junction["initial_p_bar"] = 59.9
    gd.simulate_transient(net, hours=0.05, dt_s=0.5, dx_m=250.0, **IDEAL)
    rise = series(net, "junction", "p_bar", 1) - 59.9
    assert rise.index[np.argmax(rise > 0.1)] == pytest.approx(35e3 / C, abs=1.0)
    assert abs(rise[:60.0]).max() < 1e-4
    assert rise[170.0] == pytest.approx(0.2, rel=1e-3)
    joukowsky = AREA_M2 * 0.1e5 / C
    assert -series(net, "ext_grid", "mdot_kg_per_s")[50.0] == pytest.approx(joukowsky, rel=1e-3)


def test_the_steady_ideal_pipe_follows_weymouth_on_any_grid():
    net = line(50.0)
    drop = 0.012 * 50e3 / 0.5 * (C * 50 / AREA_M2) ** 2
    expected = np.sqrt(((60 + AMBIENT_BAR) * 1e5) ** 2 - drop) / 1e5 - AMBIENT_BAR
    for dx_m in (1e3, 1e5):
        assert gd.simulate_transient(net, hours=1, dx_m=dx_m, **IDEAL).feasible
        assert series(net, "junction", "p_bar", 1).values == pytest.approx(expected, abs=1e-7)


def density(net, p_pa):
    ideal = net.fluid.get_density(273.15) * p_pa / 101325 * 273.15 / T_K
    return float(ideal / net.fluid.get_compressibility(p_pa / 1e5))


def test_the_steady_real_gas_pipe():
    """∫ρ dp = λ L m² / (2 D A²), and the linepack is A ∫ρ dx."""
    net, inlet_pa = line(55.0), (60 + AMBIENT_BAR) * 1e5
    per_m = 0.012 * 55.0**2 / (2 * 0.5 * AREA_M2**2)
    outlet_pa = brentq(
        lambda p: quad(lambda q: density(net, q), p, inlet_pa)[0] - per_m * 50e3, 1e5, inlet_pa
    )
    packed_kg = AREA_M2 / per_m * quad(lambda q: density(net, q) ** 2, outlet_pa, inlet_pa)[0]
    assert gd.simulate_transient(net, hours=1, dx_m=250.0, compressibility="varying").feasible
    p_bar = series(net, "junction", "p_bar", 1).values
    assert p_bar == pytest.approx(outlet_pa / 1e5 - AMBIENT_BAR, abs=2e-5)
    assert series(net, "pipe", "linepack_kg").values == pytest.approx(packed_kg, rel=1e-5)


def test_the_steady_start_agrees_with_pipeflow():
    net = meshed()
    net.pipe["sections"] = 10
    reference = copy.deepcopy(net)
    ppi.pipeflow(reference, use_numba=False)
    assert gd.simulate_transient(net, hours=1, dx_m=3e3, compressibility="varying").feasible
    assert net.res_junction.p_bar.values == pytest.approx(reference.res_junction.p_bar, abs=5e-3)


@pytest.mark.parametrize("compressibility", ["constant", "varying"])
def test_mass_is_conserved(compressibility):
    net = meshed()
    net.compressor["fuel_share"] = 0.01
    profile(net, "sink", "mdot_kg_per_s", np.random.default_rng(1).uniform(0, 30, 4))
    assert gd.simulate_transient(net, compressibility=compressibility).feasible
    packed = net.res_pipe_ts.linepack_kg.groupby("time_s").sum()
    flows = (net.res_ext_grid_ts.mdot_kg_per_s, net.res_sink_ts.mdot_kg_per_s)
    lost = sum(f.groupby("time_s").sum() for f in (*flows, net.res_compressor_ts.fuel_kg_per_s))
    assert np.ptp(packed) > 5e3
    assert np.diff(packed) == pytest.approx(-300 * lost.values[1:], abs=1e-3)


@pytest.mark.parametrize("initial", ["steady", "pipeflow", "periodic"])
def test_the_optimiser_agrees_where_it_has_nothing_to_decide(initial):
    net = meshed()
    net.ext_grid["cost_per_kg"] = 0.3
    profile(net, "sink", "mdot_kg_per_s", [15.0, 30.0, 5.0, 20.0])
    optimised, grid = copy.deepcopy(net), {"dt_s": 900.0, "dx_m": 1e4, "initial": initial}
    cost = gd.run_transient_ogf(optimised, terminal="free", **grid).cost
    result = gd.simulate_transient(net, **grid)
    assert result.feasible and result.binding.empty
    assert result.cost == pytest.approx(cost, rel=1e-5)
    assert net.res_junction_ts.pop("price_per_kg").isna().all()
    del optimised.res_junction_ts["price_per_kg"]
    assert set(net) == set(optimised)
    for name in ("res_junction_ts", "res_compressor_ts", "res_ext_grid_ts", "res_pipe_ts"):
        pd.testing.assert_frame_equal(net[name], optimised[name], rtol=2e-4, atol=1e-3)


def test_a_run_continues_from_an_earlier_result():
    net = meshed()
    profile(net, "sink", "mdot_kg_per_s", [15.0, 30.0, 5.0, 20.0])
    gd.simulate_transient(net)
    whole = net.res_junction_ts.p_bar
    gd.simulate_transient(net, start_h=2, initial=gd.simulate_transient(net, hours=2))
    assert net.res_junction_ts.p_bar.values == pytest.approx(whole.loc[7500.0:].values, abs=1e-7)


def test_limits_are_reported_and_bend_nothing():
    free = meshed()
    ppi.create_source(free, 4, 3.0)
    ppi.create_mass_storage(free, 3, -1.0, init_m_stored_kg=1e4)
    limited = copy.deepcopy(free)
    limited.junction.loc[0, "max_p_bar"] = 59.0
    limited.junction.loc[5, ["min_p_bar", "max_p_bar"]] = 70.0
    limited.ext_grid[["min_mdot_kg_per_s", "max_mdot_kg_per_s"]] = 0.0
    limited.source["max_mdot_kg_per_s"] = 2.0
    limited.compressor[["max_pressure_ratio", "max_mdot_kg_per_s", "max_power_mw"]] = 1.1, 0, 0.1
    limited.mass_storage[["min_m_stored_kg", "min_mdot_kg_per_s"]] = 9e3, -0.5
    assert gd.simulate_transient(free, hours=1).feasible
    with pytest.warns(UserWarning, match="not feasible"):
        result = gd.simulate_transient(limited, hours=1)
    assert limited.res_junction_ts.p_bar.values == pytest.approx(free.res_junction_ts.p_bar.values)
    assert not result.feasible
    assert broken(result) == {
        ("junction", 0, "max pressure"),
        ("junction", 5, "min pressure"),
        ("ext_grid", 0, "flow"),
        ("source", 0, "flow"),
        *(("compressor", 0, quantity) for quantity in ("pressure ratio", "flow", "max power")),
        *(("mass_storage", 0, quantity) for quantity in ("flow", "capacity")),
    }


def test_a_collapse_is_named_and_changes_nothing():
    """With no supply, a short wide pipe empties when its linepack has been drawn."""
    net = line(10.0, km=5.0, friction=1e-4)
    net.ext_grid["in_service"] = False
    net.junction["initial_p_bar"] = 60.0
    net.sink["shed_cost_per_kg"] = 1.0
    before = ppi.to_json(net)
    with pytest.raises(gd.InfeasibleError, match="collapses at junction 1 in the step") as caught:
        gd.simulate_transient(net, dt_s=60.0, dx_m=1e3, **IDEAL)
    empty_s = AREA_M2 * 5e3 * (60 + AMBIENT_BAR) * 1e5 / C**2 / 10
    row = caught.value.shortfall.iloc[0]
    assert (row.table, row.element, row.unit) == ("junction", 1, "kg/s")
    assert row.time_s == np.ceil(empty_s / 60) * 60
    assert 0 < row.amount <= 10
    assert ppi.to_json(net) == before


def test_a_steady_start_that_collapses_says_what_is_lacking():
    with pytest.raises(gd.InfeasibleError, match="junction 1 in the steady start") as caught:
        gd.simulate_transient(line(120.0), **IDEAL)
    most = AREA_M2 / C * 1e5 * np.sqrt(((60 + AMBIENT_BAR) ** 2 - AMBIENT_BAR**2) / 1200)
    assert caught.value.shortfall.amount.tolist() == pytest.approx([120 - most])


def test_parallel_elements_share_their_flow_equally():
    net = junctions(4)
    ppi.create_ext_grid(net, 0, 60.0, T_K)
    for _ in range(2):
        ppi.create_valve(net, 0, 1, "ju", 500.0)
        ppi.create_compressor(net, 1, 2, 1.1)
    pipe(net, 2, 3)
    ppi.create_sink(net, 3, 20.0)
    profile(net, "compressor", "in_service", [True, False, True], element=1)
    assert gd.simulate_transient(net).feasible
    assert net.res_ext_grid_ts.mdot_kg_per_s.values == pytest.approx(-10.0)
    assert net.res_valve_ts.mdot_from_kg_per_s.values == pytest.approx(10.0)
    lifted = series(net, "compressor", "mdot_from_kg_per_s")
    assert lifted[[3600.0, 7200.0, 10800.0]].values == pytest.approx([10.0, 20.0, 10.0])

    net.compressor.loc[1, "pressure_ratio"] = 1.2
    with pytest.raises(gd.InfeasibleError, match=r"compressor \d cannot hold its set point"):
        gd.simulate_transient(net)


def test_behind_a_closed_valve_a_pipe_drains_and_a_bare_junction_waits():
    net = junctions(4)
    ppi.create_valves(net, [0, 0], [1, 3], "ju", 500.0, loss_coefficient=[1.0, 0.0])
    pipe(net, 1, 2)
    ppi.create_sink(net, 2, 5.0)
    for valve in (0, 1):
        profile(net, "valve", "opened", [True, False, True], element=valve)
    assert gd.simulate_transient(net).feasible
    packed = series(net, "pipe", "linepack_kg")
    assert packed[3600.0] - packed[7200.0] == pytest.approx(5 * 3600)
    assert packed[10800.0] == pytest.approx(packed[3600.0], rel=1e-5)
    assert series(net, "junction", "p_bar", 3).values == pytest.approx(60.0)

    ppi.create_sink(net, 3, 2.0)
    with pytest.raises(gd.InfeasibleError, match="junction 3 lacks gas in the step") as caught:
        gd.simulate_transient(net)
    row = caught.value.shortfall.iloc[0]
    assert (row.time_s, row.amount) == pytest.approx((3900.0, 2.0))


@pytest.mark.parametrize("compressibility", ["constant", "varying"])
def test_a_net_without_pipes(compressibility):
    net = junctions(3)
    ppi.create_pressure_control(net, 0, 1, 1, 16.0)
    ppi.create_compressor(net, 1, 2, 1.5)
    ppi.create_sink(net, 2, 3.0)
    assert gd.simulate_transient(net, compressibility=compressibility).feasible
    assert net.res_junction.p_bar.values == pytest.approx([60, 16, 24 + AMBIENT_BAR / 2])


def test_fixed_flows_that_do_not_add_up_have_no_steady_start():
    net = line(10.0)
    net.ext_grid["in_service"] = False
    ppi.create_source(net, 0, 8.0)
    with pytest.raises(gd.InfeasibleError, match="lacks gas in the steady start") as caught:
        gd.simulate_transient(net)
    assert caught.value.shortfall.amount.tolist() == pytest.approx([2.0], rel=1e-3)


def test_a_compressor_that_starts_backwards_is_bypassed_as_in_pipeflow():
    net = junctions(3)
    pipe(net, 0, 1)
    ppi.create_compressor(net, 2, 1, 1.3)
    ppi.create_sink(net, 2, 10.0)
    assert gd.simulate_transient(net, hours=1).feasible
    assert net.res_junction.p_bar[2] == pytest.approx(net.res_junction.p_bar[1])


def test_gas_units_burn_for_their_set_points_and_the_power_net_is_not_written():
    gas, power = line(5.0), pp.create_empty_network()
    pp.create_ext_grid(power, pp.create_bus(power, 110.0))
    pp.create_gen(power, 0, 0.0, min_p_mw=0.0, max_p_mw=500.0, controllable=True)
    profile(power, "gen", "p_mw", [100.0, 200.0])
    gd.create_gas_unit(gas, power, 1, 0, fuel_kg_per_s=(1.0, 0.04, 1e-5))
    before = pp.to_json(power)
    assert gd.simulate_transient(gas, power).feasible
    burnt = series(gas, "gas_unit", "mdot_kg_per_s")
    assert burnt[[3600.0, 7200.0]].values == pytest.approx([5.1, 9.4])
    assert series(gas, "pipe", "mdot_to_kg_per_s").values == pytest.approx(-5 - burnt.values)
    assert pp.to_json(power) == before

    gas.gas_unit["et"] = "ext_grid"
    with pytest.raises(gd.InputError, match="gas_unit, row 0, column 'et'"):
        gd.simulate_transient(gas, power)


def test_bad_options_are_refused():
    net = line(5.0)
    with pytest.raises(gd.InputError, match="Did you mean 'varying'"):
        gd.simulate_transient(net, compressibility="vary")
    result = gd.simulate_transient(net, hours=1)
    for options, text in (({"dt_s": 70}, "whole"), ({"dx_m": 0}, "dx_m"), ({"dx_m": 1e-6}, "GB")):
        with pytest.raises(gd.InputError, match=text):
            gd.replay(result, **options)
    with pytest.raises(gd.InputError, match="Pass the Result"):
        gd.replay(net)


def scheduled():
    """Every kind of control, with shed gas and a gas unit that is dispatched hourly."""
    gas, power = junctions(7), pp.create_empty_network()
    gas.junction[["min_p_bar", "max_p_bar"]] = 45.0, 70.0
    gas.ext_grid[["cost_per_kg", "max_mdot_kg_per_s"]] = 0.3, 30.0
    for start, end in ((0, 1), (2, 3), (5, 3)):
        pipe(gas, start, end, 20.0)
    for most in (5.0, 50.0):
        ppi.create_compressor(gas, 1, 2, 1.1, max_pressure_ratio=1.2, max_mdot_kg_per_s=most)
    ppi.create_pressure_control(gas, 3, 4, 4, 50.0, controllable=True, min_dp_bar=1.0)
    ppi.create_flow_control(gas, 6, 5, 1.0, max_mdot_kg_per_s=3.0)
    ppi.create_source(gas, 6, 0.0, max_mdot_kg_per_s=5.0, cost_per_kg=0.4)
    ppi.create_mass_storage(gas, 3, 0.0, 2e3, min_mdot_kg_per_s=-1.0, max_mdot_kg_per_s=1.0)
    ppi.create_sink(gas, 4, 0.0, shed_cost_per_kg=0.5)
    profile(gas, "sink", "mdot_kg_per_s", [20.0, 45.0, 50.0])
    pp.create_gen(power, pp.create_bus(power, 110.0), 0.0, slack=True, min_p_mw=0, max_p_mw=500)
    pp.create_load(power, 0, 0.0)
    profile(power, "load", "p_mw", [50.0, 100.0, 70.0])
    gd.create_gas_unit(gas, power, 3, 0, efficiency=0.5)
    return gas, power


@pytest.mark.parametrize("options", [{}, {"coupling": "sequential"}, {"initial": "periodic"}])
def test_a_replay_on_the_same_grid_repeats_the_result(options):
    gas, power = scheduled()
    grid = {"dt_s": 900.0, "dx_m": 1e4}
    result = gd.run_transient_ogf(gas, power, power_dt_s=3600, **grid, **IDEAL, **options)
    assert result.shed_gas_kg > 1e3
    before = ppi.to_json(gas)
    again = gd.replay(result, **grid)
    assert again.max_error_bar < 1e-5 and abs(again.supply_error_kg) < 0.1
    assert again.feasible
    assert gd.replay(result).max_error_bar > 1e-3
    assert ppi.to_json(gas) == before


def test_a_replay_measures_the_distance_to_a_fine_simulation():
    net = line(20.0, km=100.0)
    net.junction["initial_p_bar"] = 60.0
    profile(net, "sink", "mdot_kg_per_s", [20.0, 40.0, 10.0, 10.0])
    fine = copy.deepcopy(net)
    gd.simulate_transient(fine, dt_s=120.0, dx_m=5e3, compressibility="varying")
    gd.simulate_transient(net, dt_s=1800.0, dx_m=5e4)
    error = (fine.res_junction_ts.p_bar - net.res_junction_ts.p_bar).dropna()
    net.junction["min_p_bar"] = net.res_junction_ts.p_bar.min() - 0.01
    result = gd.simulate_transient(net, dt_s=1800.0, dx_m=5e4)
    again = gd.replay(result, dt_s=120.0, dx_m=5e3)
    assert again.pressures.error_bar.values == pytest.approx(error.values, abs=1e-6)
    assert again.max_error_bar == pytest.approx(abs(error).max())
    assert again.rms_error_bar == pytest.approx(np.sqrt((error**2).mean()))
    assert (again.time_s, again.junction) == abs(error).idxmax()
    supplied = [-n.res_ext_grid_ts.mdot_kg_per_s.mean() * 4 * 3600 for n in (fine, net)]
    assert again.supply_error_kg == pytest.approx(supplied[0] - supplied[1])
    assert result.feasible and broken(again) == {("junction", 1, "min pressure")}
    assert "junction 1" in repr(again)


def test_a_multinet_is_simulated_and_the_optimiser_continues_from_it():
    gas, power = line(5.0), pp.create_empty_network()
    pp.create_ext_grid(power, pp.create_bus(power, 110.0))
    pp.create_sgen(power, 0, 100.0)
    multinet = create_empty_multinet()
    add_nets_to_multinet(multinet, gas=gas, power=power)
    G2PControlMultiEnergy(multinet, 0, 0, efficiency=0.5, calc_gas_from_power=True)
    result = gd.simulate_transient(multinet, hours=1)
    assert multinet["nets"]["power"] is power
    fuel = 100 / 0.5 / (3.6 * np.ravel(gas.fluid.get_property("hhv"))[0])
    assert gas.res_ext_grid_ts.mdot_kg_per_s.values == pytest.approx(-fuel)
    p_bar = gas.res_junction.p_bar.values
    assert gd.run_transient_ogf(multinet, hours=1, initial=result).feasible
    assert gas.res_junction.p_bar.values == pytest.approx(p_bar)
