"""The search for modes on nets that count as large: over 15 switches, or 5,000 variables.

Each net is a star of towns around a hub whose pressure is held. So no town feels another, and the
best modes of each follow from its own data.
"""

import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
from element_nets import H, gas_net, run, shaft_mw

import pp_gasdyn as gd

PRICE = 0.2  # of the hub's gas, at 50 bar
POWER_PRICE, RATIO = 5000.0, 1.3


def star(towns, pipes):
    """The pipes are dead ends, which add variables and carry nothing."""
    net = gas_net(1 + towns, PRICE)
    pp.create_sinks(net, range(1, 1 + towns), 0.0)
    ends = pp.create_junctions(net, pipes, 50, 283.15)
    pp.create_pipes_from_parameters(net, [0] * pipes, ends, 20, 500, k_mm=0.05)
    return net


def set_hourly(net, table, column, values):
    """Hours × towns."""
    columns = net.sink.junction if table == "junction" else net.sink.index
    gd.set_profile(net, table, column, pd.DataFrame(values, columns=columns.tolist()), H)


def two_feeds_each(prices, demand):
    """A town has a valve to the hub and one to a supply at 40 bar, so just one can be open.

    As the net is given, it is the dear one.
    """
    net = star(len(prices), pipes=1)
    for town, price in zip(net.sink.junction, prices, strict=True):
        supply = pp.create_junction(net, 40, 283.15)
        pp.create_ext_grid(net, supply, 40, 283.15, cost_per_kg=price)
        for feed, opened in ((0, price < PRICE), (supply, price > PRICE)):
            pp.create_valve(net, feed, town, "ju", 500, opened=opened, switchable=True)
    set_hourly(net, "sink", "mdot_kg_per_s", demand)
    return net


def assert_fed_by_the_hub(net, by_hub, prices, demand):
    result = run(net, dx_m=1e5)
    assert result.cost == pytest.approx(
        H * (demand @ np.where(by_hub, PRICE, prices)).sum(), rel=1e-6
    )
    opened = net.res_valve_ts.opened.unstack().to_numpy()
    assert (opened[:, ::2] == by_hub).all() and (opened[:, 1::2] != by_hub).all()


def test_many_valves_each_open_to_the_cheaper_gas():
    random = np.random.default_rng(0)
    prices = PRICE + random.choice([-1, 1], 10) * random.uniform(0.05, 0.15, 10)
    demand = random.uniform(5, 15, (3, 10))
    assert_fed_by_the_hub(two_feeds_each(prices, demand), prices > PRICE, prices, demand)


def test_modes_that_fail_only_in_an_ordinary_hour_give_way_to_the_next_best():
    """The first, the busiest and the quietest hour hide that two towns need the hub's pressure."""
    random = np.random.default_rng(1)
    prices = PRICE + np.r_[-0.01, 0.1, random.choice([-1, 1], 8) * random.uniform(0.05, 0.15, 8)]
    demand = np.outer([1.0, 1.5, 1.0, 0.5], random.uniform(8, 12, 10))
    net, least_bar = two_feeds_each(prices, demand), np.full(demand.shape, 30.0)
    least_bar[2, :2] = 45.0
    set_hourly(net, "junction", "min_p_bar", least_bar)
    net.valve["switch_cost"] = 1e5  # more than the hub's gas costs a town in all hours
    assert_fed_by_the_hub(net, (prices > PRICE) | (least_bar > 40).any(axis=0), prices, demand)


def boosted(towns, pipes, half_h, most_bar):
    """Each town needs its compressor in one half of the window, and takes `most_bar` in the other.

    As the net is given, they all run. Also returns when they must, and the cost of any such hours.
    """
    random, net = np.random.default_rng(2), star(towns, pipes)
    for town in net.sink.junction:
        pp.create_compressor(net, 0, town, RATIO, min_pressure_ratio=RATIO, max_pressure_ratio=1.6)
    net.compressor[["switchable", "cost_per_mwh"]] = True, POWER_PRICE
    needed = (random.integers(2, size=towns) == np.arange(2)[:, None]).repeat(half_h, axis=0)
    demand = random.uniform(5, 15, needed.shape)
    demand[:2] = [[16.0], [4.0]]  # so that one set of modes suits the first, busiest and quietest
    set_hourly(net, "sink", "mdot_kg_per_s", demand)
    set_hourly(net, "junction", "min_p_bar", np.where(needed, 60.0, 30.0))
    set_hourly(net, "junction", "max_p_bar", np.where(needed, 80.0, most_bar))

    def cost_of(active):
        return PRICE * H * demand.sum() + POWER_PRICE * shaft_mw(demand[active].sum(), RATIO)

    return net, needed, cost_of


def active(net):
    return net.res_compressor_ts["mode"].unstack().to_numpy() == "active"


@pytest.mark.parametrize(
    ("towns", "pipes", "half_h"),
    [pytest.param(16, 1, 2, id="many switches"), pytest.param(1, 600, 6, id="longer steps")],
)
def test_compressors_switch_where_no_constant_modes_will_do(towns, pipes, half_h):
    net, needed, cost_of = boosted(towns, pipes, half_h, most_bar=55.0)
    assert run(net, dx_m=1e5).cost == pytest.approx(cost_of(needed), rel=1e-5)
    assert (active(net) == needed).all()


def test_only_the_station_whose_limits_change_is_switched():
    """A regulator holds a town down at first, and is then serviced. Pipes make the net large."""
    net = star(towns=3, pipes=600)
    for town in net.sink.junction:
        columns = {"controllable": True, "switchable": True, "check_controllability": False}
        pp.create_pressure_control(net, 0, town, town, 40, **columns)
    hour = np.arange(6)
    set_hourly(net, "sink", "mdot_kg_per_s", np.full((6, 3), 5.0))
    gd.set_profile(net, "junction", "max_p_bar", pd.DataFrame({2: np.where(hour < 2, 30, 80)}), H)
    serviced = pd.DataFrame({1: np.where(hour == 4, 0.0, 100.0)})
    gd.set_profile(net, "press_control", "max_mdot_kg_per_s", serviced, H)
    run(net, dx_m=1e5)
    modes = net.res_press_control_ts["mode"].unstack().to_numpy()
    assert modes[[0, 1, 4], 1].tolist() == ["active", "active", "bypass"]
    assert (modes[1:] != modes[:-1]).sum() == 1


def test_dear_constant_modes_are_improved_on_and_the_gap_covers_what_is_left():
    """With a schedule in hand, a large net's search is brief and need not reach the optimum."""
    net, needed, cost_of = boosted(towns=1, pipes=150, half_h=6, most_bar=80.0)
    result = run(net, dx_m=1e5)
    assert active(net)[needed].all() and not active(net).all()
    assert result.cost == pytest.approx(cost_of(active(net)), rel=1e-5)
    assert result.cost * (1 - result.mip_gap) <= cost_of(needed) * (1 + 1e-4)
