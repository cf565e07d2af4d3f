"""Answers that must not pass in silence, and errors that must name their cause."""

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest
from nets import network, profile

import pp_gasdyn as gd

H = 3600.0
GRID = {"dt_s": H, "dx_m": 1e5, "hours": 3}


def town():
    net = network([(0, 1, 40, 600)])
    ppi.create_sink(net, 1, 10.0, shed_cost_per_kg=20.0)
    return net


def trading(max_p_mw):
    """A cheap plant beside an ext_grid that buys any amount."""
    power = pp.create_empty_network()
    pp.create_load(power, pp.create_bus(power, 20), 1.2)
    pp.create_poly_cost(power, pp.create_ext_grid(power, 0), "ext_grid", 100)
    pp.create_poly_cost(power, pp.create_gen(power, 0, 0, max_p_mw=max_p_mw), "gen", 10)
    return power


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_a_dispatch_without_a_floor_is_refused(coupling):
    with pytest.raises(gd.SolverError, match=r"unbounded.*power gen, row 0.*max_p_mw"):
        gd.run_transient_ogf(town(), trading(np.nan), coupling=coupling, **GRID)


def test_gas_bought_and_sold_without_limit_is_refused():
    net = town()
    ppi.create_source(net, 0, 0.0, controllable=True, cost_per_kg=0.1)
    with pytest.raises(gd.SolverError, match=r"unbounded.*gas source, row 0"):
        gd.run_transient_ogf(net, **GRID)


def test_a_far_limit_is_reached():
    result = gd.run_transient_ogf(town(), trading(1e5), **GRID)
    assert result.power_cost == pytest.approx(3 * (10 * 1e5 - 100 * (1e5 - 1.2)), rel=1e-6)


def test_ipopt_minimises_when_equations_repeat_each_other():
    pytest.importorskip("cyipopt")
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, 3, 50, 283)
    for junction, cost in enumerate((0.6, 0.25)):
        ppi.create_ext_grid(net, junction, 50, 283, cost_per_kg=cost, min_mdot_kg_per_s=0)
        ppi.create_valve(net, junction, 2, "ju", inner_diameter_mm=500)
    ppi.create_sink(net, 2, 8.0)
    result = gd.run_transient_ogf(net, solver="ipopt", **GRID)
    assert result.cost == pytest.approx(0.25 * 8 * 3 * H, rel=1e-6)


@pytest.mark.parametrize(("least", "warned"), [(np.nan, True), (-50.0, False), (0.0, False)])
def test_a_supply_that_buys_gas_back_unasked_is_warned_of(caplog, least, warned):
    net = town()
    net.ext_grid["min_mdot_kg_per_s"] = least
    ppi.create_source(net, 0, 0.0, max_mdot_kg_per_s=14.0, cost_per_kg=0.1)
    gd.run_transient_ogf(net, **GRID)
    assert ("ext_grid, row 0: takes back 43200 kg" in caplog.text) == warned


def test_an_idle_compressor_is_not_advised_to_expand():
    net = network([(0, 1, 40, 600), (2, 3, 40, 600)])
    ppi.create_compressor(net, 1, 2, 1.1, max_pressure_ratio=1.4, cost_per_mwh=80.0)
    ppi.create_sink(net, 3, 40)
    assert gd.run_transient_ogf(net, initial="periodic", **GRID).binding.empty
    net.compressor["min_pressure_ratio"] = 1.05
    binding = gd.run_transient_ogf(net, initial="periodic", **GRID).binding
    assert binding.column.tolist() == ["min_pressure_ratio"]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"min_p_mw": 30.0}, "min_p_mw of gen row 0"), ({"controllable": False}, "p_mw of gen row 0")],
)
def test_a_lost_spur_blames_the_plant_that_must_run(columns, cause):
    gas, power = network([(0, 1, 40, 600), (1, 2, 5, 300)]), trading(300.0)
    ppi.create_sink(gas, 1, 10.0, shed_cost_per_kg=20.0)
    power.gen = power.gen.assign(p_mw=30.0, **columns)
    gd.create_gas_unit(gas, power, 2, 0, efficiency=0.5)
    profile(gas, "pipe", "in_service", 1, [True, False, False], H)
    with pytest.raises(gd.InfeasibleError) as caught:
        gd.run_transient_ogf(gas, power, **GRID)
    message = str(caught.value)
    assert cause in message and "the outage of pipe row 1" in message
    assert "shed_cost_per_kg" not in message


def test_a_limit_that_is_merely_reached_is_not_blamed():
    net = network([(0, 1, 40, 600), (0, 2, 40, 600)])
    net.junction["min_p_bar"] = 40.0
    ppi.create_source(net, 1, 0.0, max_mdot_kg_per_s=2.0, cost_per_kg=0.1)
    ppi.create_sinks(net, [1, 2], 10.0)
    profile(net, "sink", "mdot_kg_per_s", 1, [10, 400, 400], H)
    with pytest.raises(gd.InfeasibleError, match="min_p_bar of junction row 2") as caught:
        gd.run_transient_ogf(net, **GRID)
    assert "source" not in str(caught.value)


def test_the_worst_miss_is_named_first():
    net = network([(0, 1, 10, 500), (0, 2, 10, 500)])
    net.junction["min_p_bar"], net.junction["max_p_bar"] = [0, 60.005, 0], [99.0, 99.0, 40.0]
    with pytest.warns(UserWarning, match="junction 2 misses its max pressure"):
        result = gd.simulate_transient(net, **GRID)
    assert result.violations.element.tolist() == [2, 1]
