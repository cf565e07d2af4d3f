"""The pipe model against closed forms, conservation and symmetry."""

import copy

import numpy as np
import pandapipes as pp
import pytest
from nets import AMBIENT_BAR, FRICTION, C, meshed, network, profile, run, series
from pandapipes.toolbox import reindex_elements, reindex_junctions
from robustness import unaccounted_share


def weymouth_bar(p_bar, km, mm, kg_per_s):
    diameter = mm / 1e3
    loss = FRICTION * C**2 * km * 1e3 * kg_per_s**2 / (diameter * (np.pi * diameter**2 / 4) ** 2)
    return np.sqrt(((p_bar + AMBIENT_BAR) * 1e5) ** 2 - loss) / 1e5 - AMBIENT_BAR


@pytest.mark.parametrize("dx_m", [1e6, 20_000, 7_300, 1_000])
def test_constant_data_stays_at_the_weymouth_state(dx_m):
    net = network([(0, 1, 80, 600)])
    pp.create_sink(net, 1, 70.0)
    result = run(net, hours=2, dt_s=600, dx_m=dx_m)
    assert series(net, "junction", "p_bar")[1].values == pytest.approx(
        weymouth_bar(60, 80, 600, 70), abs=1e-7
    )
    inside = net.res_pipe_segment_ts
    assert inside.p_to_bar.values == pytest.approx(
        weymouth_bar(60, inside.x_to_km, 600, 70), abs=1e-7
    )
    assert result.cost == pytest.approx(0.3 * 70 * 7200, rel=1e-7)


@pytest.mark.parametrize("sound_speed", [C, None])
def test_mass_is_conserved(sound_speed):
    net = meshed()
    result = run(net, dt_s=600, sound_speed_m_per_s=sound_speed)
    assert (
        result.shed_gas_kg > 1000 and np.ptp(series(net, "pipe", "linepack_kg").sum(axis=1)) > 1e4
    )
    assert unaccounted_share(net, 600) < 1e-8


def final_pressure_bar(dt_s, dx_m):
    net = network([(0, 1, 80, 600)])
    pp.create_sink(net, 1, 40.0)
    net.junction["initial_p_bar"] = [60.0, weymouth_bar(60, 80, 600, 40)]
    time_s = np.arange(5, 3600, 10)
    profile(net, "sink", "mdot_kg_per_s", 0, 40 + 30 * np.sin(np.pi * time_s / 5400) ** 2, 10)
    run(net, dt_s=dt_s, dx_m=dx_m, terminal="free")
    return net.res_junction.p_bar[1]


@pytest.mark.parametrize(
    ("grids", "order"),
    [
        ([(120, 10_000), (60, 10_000), (30, 10_000)], 1),
        ([(300, 10_000), (300, 5_000), (300, 2_500)], 2),
    ],
)
def test_halving_converges_at_the_order_of_the_scheme(grids, order):
    coarse, middle, fine = (final_pressure_bar(*grid) for grid in grids)
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(order, abs=0.1)


def test_reversing_pipes_changes_nothing():
    net = meshed()
    net.junction["height_m"] = [0.0, 120.0, 120.0, 300.0, 50.0]
    turned = copy.deepcopy(net)
    ends = ["from_junction", "to_junction"]
    turned.pipe.loc[[0, 3], ends] = net.pipe.loc[[0, 3], ends[::-1]].values
    assert run(turned, dt_s=900).cost == pytest.approx(run(net, dt_s=900).cost, rel=1e-7)
    before, after = (series(n, "junction", "p_bar").values for n in (net, turned))
    assert after == pytest.approx(before, abs=1e-3)
    entering = series(net, "pipe", "mdot_from_kg_per_s")[3].values
    assert series(turned, "pipe", "mdot_to_kg_per_s")[3].values == pytest.approx(entering, abs=1e-2)


def test_renumbering_and_reordering_changes_nothing():
    net, other = meshed(), meshed()
    labels = {0: 70, 1: 3, 2: 55, 3: 0, 4: 12}
    reindex_junctions(other, labels)
    reindex_elements(other, "pipe", {0: 9, 1: 4, 2: 7, 3: 1})
    for table in ("junction", "pipe"):
        other[table] = other[table].sort_index()
    other.sink = other.sink.iloc[::-1]
    assert run(other, dt_s=900).cost == pytest.approx(run(net, dt_s=900).cost, rel=1e-7)
    renamed = series(other, "junction", "p_bar")[list(labels.values())].values
    assert renamed == pytest.approx(series(net, "junction", "p_bar").values, abs=1e-3)


def test_flow_reverses_when_the_cheap_end_changes():
    net = network([(0, 1, 30, 500), (1, 2, 30, 500)])
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    pp.create_source(net, 2, 0, controllable=True, max_mdot_kg_per_s=40.0, cost_per_kg=0.1)
    pp.create_sinks(net, [1, 2], [15.0, 15.0])
    profile(net, "source", "cost_per_kg", 0, [0.1, 0.9], 6 * 3600)
    run(net, dt_s=1800)
    flow = series(net, "pipe", "mdot_to_kg_per_s")[1]
    assert flow.iloc[4] > 10 and flow.iloc[-3] == pytest.approx(-15, abs=1e-4)


def test_a_dead_end_carries_nothing():
    net = network([(0, 1, 50, 600), (1, 2, 25, 400), (2, 3, 10, 400), (1, 3, 30, 300)])
    pp.create_sink(net, 1, 50.0)
    run(net, hours=2)
    assert abs(series(net, "pipe", "mdot_from_kg_per_s")[[1, 2, 3]].values).max() < 1e-3
    expected = weymouth_bar(60, 50, 600, 50)
    assert series(net, "junction", "p_bar")[[1, 2, 3]].values == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("controllable", [False, True])
def test_two_parallel_compressors_cost_the_same_as_one(controllable):
    one = meshed()
    one.compressor["controllable"] = controllable
    two = copy.deepcopy(one)
    two.compressor.loc[1] = two.compressor.loc[0]
    assert run(two, dt_s=900).cost == pytest.approx(run(one, dt_s=900).cost, rel=1e-6)
