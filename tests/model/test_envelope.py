"""A station's envelope and its fuel at no load, against closed forms for an ideal gas."""

import numpy as np
import pandapipes as pp
import pytest
from element_nets import AIR, C, H, gas_net, hourly, near, pipe, run, series
from scipy.optimize import brentq

import pp_gasdyn as gd
from pp_gasdyn._program.terms import Lift

IN_PA = (50 + AIR) * 1e5
IDEAL = {"dt_s": H, "sound_speed_m_per_s": C}
BOX = [(0.2, 10), (0.8, 10), (0.8, 40), (0.2, 40)]


def station(points=BOX, demand=20.0, min_bar=0.0, **columns):
    """ext_grid, compressor, sink."""
    net = gas_net(2)
    columns = {"max_pressure_ratio": 2.0, "cost_per_mwh": 50.0} | columns
    pp.create_compressor(net, 0, 1, 1.2, **columns)
    pp.create_sink(net, 1, demand)
    net.junction["min_p_bar"] = [0.0, min_bar]
    net.junction["max_p_bar"] = 100.0
    gd.set_envelope(net, 0, points)
    return net


def ratio_at(net, kj_per_kg):
    specific = 8314.0 / float(np.ravel(net.fluid.get_molar_mass())[0])
    exponent = specific / float(net.fluid.get_heat_capacity(283.15))
    return (1 + 1e3 * kj_per_kg * exponent / C**2) ** (1 / exponent)


def flow_at(m3_per_s):
    return m3_per_s * IN_PA / C**2


@pytest.mark.parametrize("options", [{}, {"formulation": "soc"}, {"bound": True}])
def test_a_station_lifts_at_least_its_lowest_head(options):
    net = station()
    result = run(net, hours=2, **options)
    assert series(net, "compressor", "pressure_ratio") == near([ratio_at(net, 10)] * 2)
    assert series(net, "compressor", "head_kj_per_kg") == near([10, 10], 1e-3)
    assert series(net, "compressor", "suction_m3_per_s") == near([20 / flow_at(1)] * 2)
    assert result.cost == near(2 * (20 * H * 0.2 + 50 * 20 * 10 / 1e3), 1e-2)


def test_the_speed_line_trades_head_for_flow_and_its_price_is_the_slope():
    def solved(growth):
        corners = np.array([(0.1, 5), (0.9, 5), (0.1, 45)])
        middle = corners.mean(axis=0)
        net = station(middle + growth * (corners - middle), demand=40.0)
        net.junction.loc[1, "min_p_bar"] = IN_PA / 1e5 * ratio_at(net, 25) - AIR
        net.sink["shed_cost_per_kg"] = 1.0
        return net, run(net, hours=1)

    net, result = solved(1.0)
    assert series(net, "compressor", "mdot_from_kg_per_s") == near([flow_at(0.5)])
    (limit,) = result.binding.query("column == 'envelope'").itertuples()
    assert limit.saving_per_percent == pytest.approx(result.cost - solved(1.01)[1].cost, rel=1e-3)


def test_the_envelope_lies_behind_the_inner_losses():
    net = station(inlet_loss_bar=2.0)
    run(net, hours=1)
    assert series(net, "compressor", "pressure_ratio") == near(
        [ratio_at(net, 10) * (1 - 2e5 / IN_PA)]
    )


def test_a_flow_below_the_surge_line_is_blamed_on_the_envelope():
    net = station(demand=2.0)
    with pytest.raises(gd.InfeasibleError, match="envelope"):
        run(net, hours=1)


def test_it_holds_only_while_the_station_is_active():
    net = station(no_load_fuel_kg_per_s=0.5)
    hourly(net, "sink", "mdot_kg_per_s", [20.0, 2.0, 0.0])
    hourly(net, "compressor", "bypassed", [False, True, False])
    hourly(net, "compressor", "in_service", [True, True, False])
    run(net)
    assert series(net, "compressor", "fuel_kg_per_s") == near([0.5, 0, 0])
    assert -series(net, "ext_grid") == near([20.5, 2, 0])


def two_routes():
    """A station that saves money but surges at low flow, beside a dearer supply."""
    net = station(min_bar=55.0, switchable=True, no_load_fuel_kg_per_s=0.5)
    pp.create_source(net, 1, 0.0, max_mdot_kg_per_s=50.0, cost_per_kg=0.21)
    return net


def test_the_optimiser_stops_a_station_that_would_surge():
    net = two_routes()
    net.source["cost_per_kg"] = 1.0
    hourly(net, "sink", "mdot_kg_per_s", [20.0, flow_at(0.19), flow_at(0.21), 50.0])
    run(net)
    assert series(net, "compressor", "mode").tolist() == ["active", "closed", "active", "active"]
    assert series(net, "compressor", "mdot_from_kg_per_s")[3] == near(flow_at(0.8))


def test_the_optimiser_stops_a_station_that_does_not_earn_its_no_load_fuel():
    net = two_routes()
    even = 0.5 * 0.2 / (0.01 - 50 * 10 / 1e3 / H)
    hourly(net, "sink", "mdot_kg_per_s", [1.1 * even, 0.9 * even])
    run(net, mip_gap=1e-6)
    assert series(net, "compressor", "mode").tolist() == ["active", "closed"]


def simulated(**options):
    net = station(controllable=False)
    net.compressor["pressure_ratio"] = 1.6
    pipe(net, 1, pp.create_junction(net, 50, 283.15))
    net.sink["junction"] = 2
    return net, gd.simulate_transient(net, hours=1, **IDEAL, **options)


def test_a_simulation_reports_how_far_a_station_leaves_it():
    with pytest.warns(UserWarning, match="envelope"):
        net, result = simulated()
    head = brentq(lambda kj_per_kg: ratio_at(net, kj_per_kg) - 1.6, 0, 200)
    (row,) = result.violations.itertuples()
    assert (row.quantity, row.amount) == ("envelope", near(100 * (head - 40) / 15))


def test_a_set_point_gives_way_to_the_highest_speed():
    net, result = simulated(limits="enforce")
    assert result.feasible
    assert series(net, "compressor", "pressure_ratio") == near([ratio_at(net, 40)])


def test_a_station_that_idles_in_a_simulation_burns_nothing():
    net = station(None, controllable=False, no_load_fuel_kg_per_s=0.5, control="outlet_pressure")
    hourly(net, "compressor", "controlled_p_bar", [60.0, 40.0])
    gd.simulate_transient(net, limits="enforce", **IDEAL)
    assert series(net, "compressor", "fuel_kg_per_s") == near([0.5, 0])
    assert -series(net, "ext_grid") == near([20.5, 20])


def test_it_is_saved_with_the_net_and_may_be_a_list():
    net = pp.from_json_string(pp.to_json(station()))
    cost = run(net, hours=1).cost
    net.compressor.at[0, "envelope"] = [list(point) for point in BOX]
    assert run(net, hours=1).cost == near(cost)
    gd.set_envelope(net, 0, None)
    assert run(net, hours=1).cost < cost - 1


@pytest.mark.parametrize(
    "points",
    [[(1, 1), (2, 2), (3, 3)], [(1, 1)], [(1, -1), (2, 2), (3, 1)], "text", [1, 2, 3], []],
)
def test_points_that_are_no_envelope(points):
    net = station()
    with pytest.raises(gd.InputError, match="compressor, row 0"):
        gd.set_envelope(net, 0, points)
    net.compressor.at[0, "envelope"] = points
    with pytest.raises(gd.InputError, match="row 0, column 'envelope'"):
        run(net, hours=1)


def test_the_lift_has_exact_derivatives():
    term = Lift(np.zeros(1, int), np.zeros((2, 1), int), np.array([2.0]), np.array([0.23]))
    v, steps = np.array([[4.0], [6.0]]), 1e-5 * np.eye(2)[:, :, None]
    slopes = [(term.value(v + d) - term.value(v - d)) / 2e-5 for d in steps]
    bends = [(term.gradient(v + d) - term.gradient(v - d))[:, 0] / 2e-5 for d in steps]
    (sign,), (vector,) = term.hessian_factor(v, np.ones((2, 1)))
    assert term.gradient(v) == pytest.approx(np.array(slopes))
    assert sign * vector * vector.T == pytest.approx(np.array(bends))


def test_the_pyomo_model_holds_it():
    net = station(no_load_fuel_kg_per_s=0.5)
    model = gd.build_model(net, hours=1, **IDEAL)
    assert len(model.gas.compressor_envelope) == len(BOX)
    assert gd.solve_model(model).cost == near(run(net, hours=1).cost, 1e-2)
