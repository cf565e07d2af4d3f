"""Each control mode and each limit of a simulation, against a closed form or pipeflow."""

import copy

import large_nets
import numpy as np
import pandapipes as pp
import pandapower as pw
import pandas as pd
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
    power_net,
    series,
    shaft_mw,
)
from scipy.optimize import brentq
from simulation import BEYOND_CONTROL, at_steady_set_points, controlled_system

import pp_gasdyn as gd

pytestmark = pytest.mark.filterwarnings("ignore:The .* schedule is not feasible")

DAY = 1000 * H  # a step so long that it ends in the steady state


def simulate(*nets, limits="enforce", **options):
    options = {"dt_s": H, "dx_m": 2e4, "sound_speed_m_per_s": C, **options}
    return gd.simulate_transient(*nets, limits=limits, **options)


def phases(net, table, column, values, **options):
    """Simulates, with each value held until the net is steady."""
    gd.set_profile(net, table, column, pd.DataFrame({0: values}), step_s=3 * DAY)
    return simulate(net, dt_s=DAY, **options)


def settled(net, table, column="mdot_kg_per_s", row=0):
    return series(net, table, column, row)[2::3]


def carried(inlet_bar, end_bar):
    """Weymouth's law for `pipe`, solved for the flow."""
    per_square = (50 + AIR) ** 2 - (outlet_bar(50, 1.0) + AIR) ** 2
    return np.sqrt(((inlet_bar + AIR) ** 2 - (end_bar + AIR) ** 2) / per_square)


def station(**columns):
    """50 bar, a pipe, a compressor from junction 1 to 2, a pipe, and a sink of 30 kg/s."""
    net = gas_net(4)
    pipe(net, 0, 1)
    pipe(net, 2, 3)
    pp.create_compressor(net, 1, 2, columns.pop("ratio", 1.2), controllable=False, **columns)
    pp.create_sink(net, 3, 30.0)
    return net


CONTROLS = [
    ({"control": "outlet_pressure", "controlled_p_bar": 65.0}, carried(65, 60)),
    ({"control": "inlet_pressure", "controlled_p_bar": 47.0}, carried(50, 47)),
    ({"control": "flow", "controlled_mdot_kg_per_s": 25.0}, 25.0),
]


@pytest.mark.parametrize(("columns", "kg_per_s"), CONTROLS)
def test_each_control_holds_in_every_kind_of_run(columns, kg_per_s):
    net = station(**columns)
    pp.create_ext_grid(net, 3, 60.0, 283.15)
    grid = {"hours": 2, "dt_s": H, "dx_m": 2e4, "sound_speed_m_per_s": C}
    for call in (gd.run_transient_ogf, simulate, gd.simulate_transient):
        result = call(net, **grid)
        assert result.feasible
        assert series(net, "compressor", "mdot_from_kg_per_s") == near(kg_per_s)
        assert series(net, "junction", "p_bar", 1) == near(outlet_bar(50, kg_per_s))
        assert gd.replay(result).max_error_bar < 1e-4


@pytest.mark.parametrize("columns", [columns for columns, _ in CONTROLS])
def test_pipeflow_starts_from_the_held_value(columns):
    net = station(**columns)
    pp.create_ext_grid(net, 3, 60.0, 283.15)
    net.pipe["friction_factor"] = np.nan
    assert gd.simulate_transient(net, hours=1, dt_s=600, initial="pipeflow").feasible
    assert np.ptp(net.res_junction_ts.p_bar.unstack(), axis=0).max() < 0.02


def test_a_set_point_follows_its_profile_and_a_broken_ratio_limit_is_reported():
    net = station(control="outlet_pressure", max_pressure_ratio=1.4)
    hourly(net, "compressor", "controlled_p_bar", [60.0, 72.0])
    result = simulate(net, limits="report")
    assert series(net, "junction", "p_bar", 2) == near([60, 72])
    assert result.violations.quantity.tolist() == ["pressure ratio"]
    with pytest.raises(gd.InfeasibleError, match="max_pressure_ratio"):
        gd.run_transient_ogf(net, dt_s=H, sound_speed_m_per_s=C)


@pytest.mark.parametrize(
    ("columns", "text"),
    [
        ({"control": "outlet"}, "column 'control': is unknown"),
        ({"control": "flow"}, "column 'controlled_mdot_kg_per_s': is missing"),
        ({"control": "inlet_pressure", "controlled_p_bar": -3.0}, "below a vacuum"),
        (CONTROLS[0][0] | {"max_outlet_p_bar": 60.0}, "beyond 'max_outlet_p_bar'"),
    ],
)
def test_a_bad_control_is_named(columns, text):
    with pytest.raises(gd.InputError, match=text):
        gd.run_transient_ogf(station(**columns))


def ratio_at(mw, kg_per_s):
    return brentq(lambda ratio: shaft_mw(kg_per_s, ratio) - mw, 1, 3)


INLET_BAR = outlet_bar(50, 60.0)


@pytest.mark.parametrize(
    ("columns", "peak_bar"),
    [
        ({"max_pressure_ratio": 1.3}, 1.3 * (INLET_BAR + AIR) - AIR),
        ({"max_power_mw": 1.5, "drive": "electric"}, ratio_at(1.5, 60) * (INLET_BAR + AIR) - AIR),
    ],
)
def test_a_station_gives_way_to_its_ratio_or_power_and_returns(columns, peak_bar):
    net = station(control="outlet_pressure", controlled_p_bar=60.0, **columns)
    assert phases(net, "sink", "mdot_kg_per_s", [20.0, 60.0, 20.0]).feasible
    assert settled(net, "junction", "p_bar", 2) == near([60, peak_bar, 60])


@pytest.mark.parametrize(
    ("table", "column", "value", "kg_per_s"),
    [
        ("compressor", "max_mdot_kg_per_s", 40.0, 40.0),
        ("compressor", "min_inlet_p_bar", 46.0, carried(50, 46)),
        ("junction", "min_p_bar", 46.0, carried(50, 46)),
    ],
)
def test_a_station_gives_way_to_its_flow_or_inlet_pressure(table, column, value, kg_per_s):
    net = station(control="outlet_pressure", controlled_p_bar=70.0)
    net[table].loc[int(table == "junction"), column] = value
    net.junction.loc[3, "min_p_bar"] = 55.0
    assert phases(net, "sink", "mdot_kg_per_s", [20.0, 60.0, 20.0]).feasible
    assert settled(net, "sink") == near([20, kg_per_s, 20])
    assert settled(net, "junction", "p_bar", 3) == near(
        [outlet_bar(70, 20), 55, outlet_bar(70, 20)]
    )


@pytest.mark.parametrize(
    "limit", [("compressor", 0, "max_outlet_p_bar"), ("junction", 2, "max_p_bar")]
)
def test_a_held_ratio_gives_way_to_the_outlet_pressure(limit):
    net = station(ratio=1.3)
    net[limit[0]].loc[limit[1], limit[2]] = 60.0
    assert phases(net, "sink", "mdot_kg_per_s", [20.0, 60.0]).feasible
    assert settled(net, "junction", "p_bar", 2) == near([60, 1.3 * (INLET_BAR + AIR) - AIR])


def test_a_station_that_need_not_lift_idles_and_burns_nothing():
    net = station(control="outlet_pressure", fuel_share=0.01, drive="gas")
    assert phases(net, "compressor", "controlled_p_bar", [60.0, 40.0, 60.0]).feasible
    assert settled(net, "compressor", "mode").tolist() == ["active", "bypass", "active"]
    assert settled(net, "junction", "p_bar", 2) == near([60, outlet_bar(50, 30), 60])
    assert settled(net, "ext_grid")[1] == near(-30.0)

    net.compressor["max_mdot_kg_per_s"], net.junction.loc[3, "min_p_bar"] = 25.0, 20.0
    assert simulate(net, dt_s=DAY).feasible
    assert settled(net, "sink") == near(25.0)
    assert settled(net, "compressor", "fuel_kg_per_s") == near(0.0)


def test_a_station_keeps_its_lowest_ratio():
    net = station(control="outlet_pressure", controlled_p_bar=50.0, min_pressure_ratio=1.15)
    assert simulate(net).feasible
    assert series(net, "compressor", "pressure_ratio") == near(1.15)


def test_back_flow_stops_a_station_or_passes_it_as_in_pipeflow():
    net = station()
    pp.create_ext_grid(net, 3, 55.0, 283.15)
    net.ext_grid.index = [1, 0]
    assert phases(net, "ext_grid", "p_bar", [55.0, 65.0, 45.0]).feasible
    assert settled(net, "compressor", "mode").tolist() == ["active", "closed", "active"]
    assert settled(net, "compressor", "mdot_from_kg_per_s")[1] == near(0.0)

    assert simulate(net, limits="report", dt_s=DAY).feasible
    assert settled(net, "compressor", "mode").tolist() == ["active", "bypass", "active"]
    assert settled(net, "compressor", "mdot_from_kg_per_s")[1] == near(-carried(65, 50) / 2**0.5)


def regulated(*set_bar, **columns):
    """50 bar, a pipe, regulators from junction 1 to 2, and a sink there."""
    net = gas_net(3)
    pipe(net, 0, 1)
    for p_bar in set_bar:
        pp.create_pressure_control(net, 1, 2, 2, p_bar, **columns)
    pp.create_sink(net, 2, 20.0)
    return net


@pytest.mark.parametrize("least_drop", [0.0, 2.0])
def test_a_regulator_opens_fully_and_returns(least_drop):
    net = regulated(46.0, min_dp_bar=least_drop)
    assert phases(net, "sink", "mdot_kg_per_s", [20.0, 60.0, 20.0]).feasible
    assert settled(net, "junction", "p_bar", 2) == near([46, INLET_BAR - least_drop, 46])


def test_a_standby_regulator_is_shut_until_the_first_reaches_its_flow_limit():
    net = regulated(20.0, 19.0, max_mdot_kg_per_s=30.0)
    assert phases(net, "sink", "mdot_kg_per_s", [20.0, 50.0, 20.0]).feasible
    assert settled(net, "junction", "p_bar", 2) == near([20, 19, 20])
    assert settled(net, "press_control", "mdot_from_kg_per_s", 1) == near([0, 20, 0])
    assert settled(net, "press_control", "mode", 1).tolist() == ["closed", "active", "closed"]


def test_a_regulator_can_hold_its_inlet_and_a_flow_control_cannot_pump():
    net = gas_net(3)
    pipe(net, 0, 1)
    pp.create_ext_grid(net, 2, 40.0, 283.15)
    metered = copy.deepcopy(net)
    pp.create_pressure_control(net, 1, 2, 1, 45.0, check_controllability=False)
    assert phases(net, "press_control", "controlled_p_bar", [45.0, 55.0, 30.0]).feasible
    assert -settled(net, "ext_grid") == near([carried(50, 45), 0, carried(50, 40)], 1e-3)
    pp.create_flow_control(metered, 1, 2, 0.0)
    assert phases(metered, "flow_control", "controlled_mdot_kg_per_s", [9.0, 99.0, -9.0]).feasible
    assert -settled(metered, "ext_grid") == near([9, carried(50, 40), 0], 1e-3)


def test_a_supply_gives_way_to_its_flow_limits_and_returns():
    net = piped()
    net.ext_grid[["min_mdot_kg_per_s", "max_mdot_kg_per_s"]] = 0.0, 30.0
    net.junction[["min_p_bar", "max_p_bar"]] = 35.0, 60.0
    pp.create_source(net, 1, 9.0, max_mdot_kg_per_s=5.0)
    assert phases(net, "sink", "mdot_kg_per_s", [20.0, 50.0, 2.0, 20.0]).feasible
    assert -settled(net, "ext_grid") == near([15, 30, 0, 15])
    assert settled(net, "source") == near([5, 5, 2, 5])
    assert settled(net, "junction", "p_bar", 1) == near(
        [outlet_bar(50, 15), 35, 60, outlet_bar(50, 15)]
    )


def test_an_ext_grid_keeps_its_ramp_and_a_store_stops_when_empty_or_full():
    net = piped()
    net.ext_grid["max_ramp_kg_per_s_per_min"] = 0.05
    hourly(net, "sink", "mdot_kg_per_s", [10.0, 18.0, 18.0])
    assert simulate(net).feasible
    assert -series(net, "ext_grid") == near([10, 13, 16])

    net = piped()
    pp.create_mass_storage(net, 1, 0.0, init_m_stored_kg=3 * H, max_m_stored_kg=4 * H)
    hourly(net, "mass_storage", "mdot_kg_per_s", [-2.0, -2.0, -2.0, 3.0, 3.0])
    assert simulate(net).feasible
    assert series(net, "mass_storage") == near([-2, -1, 0, 3, 1])


def test_consumers_at_one_junction_share_a_cut_in_proportion():
    gas, power = piped(), power_net()
    gas.junction["min_p_bar"] = 45.0
    pp.create_sink(gas, 1, 20.0, shed_cost_per_kg=2.0)
    gd.create_gas_unit(gas, power, 1, pw.create_gen(power, 0, 100.0), fuel_kg_per_s=(0, 0.6, 0))
    result = simulate(gas, power, hours=2)
    lost_kg = 2 * H * (1 - carried(50, 45) / 90) * np.array([60, 20, 10])
    cuts = result.curtailment
    assert result.feasible and "gas_unit 0, in the step from 0 h to 1 h" in repr(result)
    assert list(zip(cuts.table, cuts.element, strict=True)) == [
        ("gas_unit", 0),
        ("sink", 1),
        ("sink", 0),
    ]
    assert cuts.shed_kg.values == pytest.approx(lost_kg, rel=1e-5)
    assert result.cost == pytest.approx(0.2 * 2 * H * carried(50, 45) + 2 * lost_kg[1], rel=1e-5)


def test_the_survival_time_is_the_linepack_over_the_demand():
    net = piped()
    net.pipe["friction_factor"], net.junction.loc[1, "min_p_bar"] = 1e-7, 30.0
    hourly(net, "ext_grid", "in_service", [True, False, False, False, True])
    result = simulate(net, dt_s=60.0)
    usable_kg = VOLUME_M3 * 20e5 / C**2
    cut = result.curtailment.iloc[0]
    assert cut.first_s == pytest.approx(H + usable_kg / 10, abs=60)
    assert (cut.last_s, cut.shed_kg) == pytest.approx((4 * H, 3 * H * 10 - usable_kg), rel=2e-2)
    assert series(net, "junction", "p_bar", 1)[int(cut.first_s / 60) - 1] == near(30.0)


def test_demand_that_no_gas_reaches_is_cut_whole():
    net = piped()
    pp.create_sink(net, pp.create_junction(net, 50, 283.15), 1.0)
    pp.create_valve(net, 1, pp.create_junction(net, 50, 283.15), "ju", 500.0)
    pp.create_sink(net, 3, 2.0)
    hourly(net, "valve", "opened", [True, False, True])
    net.junction.loc[3, "min_p_bar"] = 40.0
    cuts = simulate(net).curtailment
    assert series(net, "junction", "p_bar", 3)[1] == near(40.0)
    assert cuts.iloc[:, 1:].values == near(
        np.array([[1, H, 3 * H, 3 * H], [2, 2 * H, 2 * H, 2 * H]])
    )


@pytest.mark.parametrize("initial", ["steady", "periodic"])
def test_limits_that_are_not_met_change_nothing(initial):
    net = station(fuel_share=0.01, max_power_mw=9.0, max_mdot_kg_per_s=99.0)
    net.junction[["min_p_bar", "max_p_bar", "height_m"]] = [[20, 80, h] for h in (0, 50, 60, 200)]
    hourly(net, "sink", "mdot_kg_per_s", [20.0, 40.0, 10.0])
    options = {"initial": initial, "compressibility": "varying", "sound_speed_m_per_s": None}
    simulate(net, limits="report", **options)
    p_bar = net.res_junction_ts.p_bar.values
    result = simulate(net, **options)
    assert result.feasible and result.curtailment.empty
    assert net.res_junction_ts.p_bar.values == pytest.approx(p_bar, abs=1e-5)


def test_gas_with_no_way_out_backs_off_or_is_named():
    net = piped()
    pp.create_source(net, 1, 2.0)
    net.sink["in_service"] = False
    hourly(net, "pipe", "in_service", [True, False])
    with pytest.raises(gd.InfeasibleError, match="junction 1 has gas that cannot leave"):
        simulate(net)
    net.junction["max_p_bar"] = 60.0
    assert simulate(net).feasible
    assert series(net, "source") == near([2, 0])


def test_a_regulator_across_a_compressor_is_shut_unless_set_points_give_way():
    net = station()
    pp.create_pressure_control(net, 2, 1, 1, 49.5, max_mdot_kg_per_s=5.0)
    result = simulate(net, limits="report")
    assert result.violations.quantity.tolist() == ["held pressure"]
    assert series(net, "junction", "p_bar", 1) == near(outlet_bar(50, 30))
    assert simulate(net).feasible
    assert series(net, "compressor", "mdot_from_kg_per_s") == near(35.0)


@pytest.mark.parametrize("seed", [3, 11, 88])
def test_on_random_nets_a_sink_is_cut_only_at_its_limit(seed):
    gas, power, options = controlled_system(seed)
    result = gd.simulate_transient(gas, power, limits="enforce", **options)
    assert set(result.violations.table + " " + result.violations.quantity) <= BEYOND_CONTROL
    served, shed = (gas.res_sink_ts[c].unstack().values for c in ("mdot_kg_per_s", "shed_kg_per_s"))
    margin = (gas.res_junction_ts.p_bar.unstack() - gas.junction.min_p_bar)[
        gas.sink.junction
    ].values
    assert (shed > 1e-6).any() and served.min() > -1e-9
    assert margin[shed > 1e-6].max() < 1e-5 and margin[served > 1e-6].min() > -1e-5


def test_gaslib_582_starts_at_the_optimisers_own_set_points():
    gas = at_steady_set_points(large_nets.gaslib582()[0])
    supplied = gas.res_ext_grid.mdot_kg_per_s.values
    gd.simulate_transient(gas, hours=1, dt_s=900, dx_m=50_000)
    assert gas.res_ext_grid.mdot_kg_per_s.values == pytest.approx(supplied, rel=1e-5)
    assert np.ptp(gas.res_junction_ts.p_bar.unstack().dropna(axis=1), axis=0).max() < 1e-3
