"""Where more limits bind than needed, prices and savings against one-sided differences."""

import copy

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from nets import network

import pp_gasdyn as gd

H = 3600.0
GRID = {"dt_s": H, "dx_m": 1e6, "sound_speed_m_per_s": 350.0}


def round_grid(seed):
    """Loads, outputs and ratings in tens of MW, so that limits are met exactly."""
    rng, power = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(power, 4, 100 / np.sqrt(3))  # 1 kA is 100 MW
    for start, end in [(0, 1), (1, 2), (1, 3), (0, 2)][: rng.choice([3, 4])]:
        ka = 0.1 * rng.integers(1, 4)
        pp.create_line_from_parameters(power, start, end, 1, 0, 1, 0, ka, max_loading_percent=100)
    pp.create_gens(power, [0, *rng.integers(4, size=3)], 0.0, min_p_mw=0.0, max_p_mw=0.0)
    power.gen["max_p_mw"], power.gen["slack"] = 10.0 * rng.integers(1, 4, 4), power.gen.index == 0
    pp.create_poly_costs(power, power.gen.index, "gen", rng.permutation([20.0, 35.0, 50.0, 90.0]))
    pp.create_loads(power, range(4), 10.0 * rng.integers(0, 3, 4))
    return network([(0, 1, 10, 500)]), power


def grid_cost(nets):
    return gd.run_transient_ogf(*nets, hours=1, coupling="sequential", **GRID).power_cost


@pytest.mark.parametrize("seed", range(6))
def test_a_bus_price_is_the_cost_of_one_more_mwh(seed):
    nets = round_grid(seed)
    base, prices = grid_cost(nets), nets[1].res_bus.lam_p.copy()
    for bus in range(4):
        nets[1].load.loc[bus, "p_mw"] += 0.5
        # One more MWh of load may be shed itself, which firm demand may not.
        assert min(prices[bus], 1000) == pytest.approx((grid_cost(nets) - base) / 0.5, rel=1e-4)
        nets[1].load.loc[bus, "p_mw"] -= 0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_limit_is_listed_with_what_it_alone_saves(seed):
    nets = round_grid(seed)
    result = gd.run_transient_ogf(*nets, hours=1, coupling="sequential", **GRID)
    listed = result.binding.set_index(["table", "element"]).saving_per_unit
    for table, column in (("gen", "max_p_mw"), ("line", "max_loading_percent")):
        for row in nets[1][table].index:
            nets[1][table].loc[row, column] += 0.5
            saving = (result.power_cost - grid_cost(nets)) / 0.5
            nets[1][table].loc[row, column] -= 0.5
            assert listed.get((table, row), 0.0) == pytest.approx(saving, rel=1e-4, abs=1e-3)


def idle_ends(seed):
    """A cheap supply that exactly meets the demand, and offtakes that stand idle at times."""
    rng, net = np.random.default_rng(seed), network([(0, 1, 30, 500)])
    net.junction["min_p_bar"], net.junction["max_p_bar"] = 30.0, 70.0
    net.ext_grid[["controllable", "min_mdot_kg_per_s"]] = True, 0.0
    net.ext_grid["max_mdot_kg_per_s"] = 10.0 if seed % 2 else np.nan
    ppi.create_source(net, 1, 0.0, max_mdot_kg_per_s=20.0, cost_per_kg=0.45)
    ppi.create_sink(net, 1, 10.0)
    for kind in rng.permutation(3):
        start, end = rng.integers(1, len(net.junction)), len(net.junction)
        ppi.create_junction(net, 50, 283.15, min_p_bar=20.0, max_p_bar=70.0)
        if kind == 0:
            ppi.create_pressure_control(net, start, end, end, 30.0, controllable=True)
        elif kind == 1:
            ppi.create_compressor(net, start, end, 1.0, max_pressure_ratio=1.3, fuel_share=0.02)
        else:
            ppi.create_valve(net, start, end, "ju", 300.0)
    return net


def with_pulse(net, junction, step, steps):
    net = copy.deepcopy(net)
    pulse = {ppi.create_sink(net, junction, 0.0): 0.05 * (np.arange(steps) == step)}
    gd.set_profile(net, "sink", "mdot_kg_per_s", pd.DataFrame(pulse), H)
    return net


@pytest.mark.parametrize("seed", range(4))
def test_a_gas_price_is_the_cost_of_one_more_kg(seed):
    net, options = idle_ends(seed), GRID | {"hours": 3, "terminal": "linepack"}
    base = gd.run_transient_ogf(net, **options).cost
    for junction in net.junction.index:
        more = gd.run_transient_ogf(with_pulse(net, junction, 1, 3), **options).cost
        price = net.res_junction_ts.price_per_kg[2 * H, junction]
        assert price == pytest.approx((more - base) / (0.05 * H), rel=2e-3)


@pytest.mark.parametrize("options", [{}, {"solver": "ipopt"}, {"formulation": "bilevel"}])
def test_every_solver_prices_an_idle_offtake(options):
    if "solver" in options:
        pytest.importorskip("cyipopt")
    net = network([(0, 1, 30, 500)])
    ppi.create_sink(net, 1, 10.0)
    ppi.create_junction(net, 30, 283.15, min_p_bar=25.0, max_p_bar=35.0)
    ppi.create_pressure_control(net, 1, 2, 2, 30.0, controllable=True)
    gd.run_transient_ogf(net, hours=4, **GRID, **options)
    prices = net.res_junction_ts.price_per_kg.unstack()
    assert prices[2].to_numpy() == pytest.approx(prices[1].to_numpy(), rel=1e-3)
    assert prices[2].iloc[0] == pytest.approx(0.3, rel=2e-3)


@pytest.mark.parametrize("rolling", [False, True])
def test_a_net_at_rest_is_priced_at_its_supply(rolling):
    net = network([(0, 1, 30, 500), (1, 2, 20, 400)])
    net.junction["max_p_bar"] = 70.0
    net.ext_grid[["controllable", "min_mdot_kg_per_s"]] = True, 0.0
    run = gd.run_rolling_horizon if rolling else gd.run_transient_ogf
    run(net, hours=4, **GRID, **({"window_h": 2, "step_h": 1} if rolling else {}))
    assert net.res_junction_ts.price_per_kg.to_numpy() == pytest.approx(0.3, rel=2e-3)


def test_gas_that_cannot_be_had_has_no_price_unless_demand_can_be_shed():
    net = network([(0, 1, 30, 500)])
    ppi.create_junctions(net, 2, 50, 283.15)
    for end, price in ((2, np.nan), (3, 7.0)):
        ppi.create_flow_control(net, 1, end, 5.0)
        ppi.create_sink(net, end, 5.0, shed_cost_per_kg=price)
    gd.run_transient_ogf(net, hours=2, **GRID)
    prices = net.res_junction_ts.price_per_kg[H]
    assert np.isnan(prices[2]) and prices[3] == pytest.approx(7.0, rel=1e-4)


def test_twin_limits_save_nothing_alone_but_explain_the_shed():
    net = network([(0, 1, 80, 300)])
    net.junction["min_p_bar"] = 50.0
    ppi.create_junction(net, 50, 283.15, min_p_bar=50.0)
    ppi.create_valve(net, 1, 2, "ju", 300.0)
    ppi.create_sink(net, 2, 40.0, shed_cost_per_kg=5.0)
    result = gd.run_transient_ogf(net, hours=3, **GRID)
    assert result.shed_gas_kg > 0 and "min_p_bar" not in set(result.binding.column)
    assert "min_p_bar of junction" in repr(result) and "together with" in repr(result)
    net.junction.loc[1, "min_p_bar"] = 49.0
    assert gd.run_transient_ogf(net, hours=3, **GRID).binding.element.tolist() == [2]
