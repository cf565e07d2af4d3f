"""Gas is conserved at the fluid's own density, which is worked out here from pandapipes."""

import copy

import numpy as np
import pandapipes as ppi
import pytest
from element_nets import add_unit, power_net
from nets import AMBIENT_BAR, network, profile, series

import pp_gasdyn as gd
from pp_gasdyn._studies import optimise

GRID = {"dt_s": 3600, "dx_m": 15e3}
RUNS = {
    "optimised": gd.run_transient_ogf,
    "rolling": lambda net, **more: gd.run_rolling_horizon(net, window_h=3, step_h=2, **more),
    "simulated": lambda net, **more: gd.simulate_transient(net, limits="enforce", **more),
}


def held_kg(net, p_bar, km=30):
    p_bara = p_bar + AMBIENT_BAR
    ideal = net.fluid.get_density(273.15) * p_bara / AMBIENT_BAR * 273.15 / 283.15
    return float(ideal / net.fluid.get_compressibility(p_bara)) * np.pi / 4 * 0.7**2 * km * 1e3


def shut_in():
    net = network([(0, 1, 30, 700)], p_bar=70.0)
    net.junction["min_p_bar"], net.junction["initial_p_bar"] = [0.0, 4.0], 70.0
    ppi.create_sink(net, 1, 20.0, shed_cost_per_kg=5.0)
    profile(net, "ext_grid", "in_service", 0, [1] + [0] * 10, 3600)
    return net


def served_kg(net, sink=0):
    return 3600 * series(net, "sink", "mdot_kg_per_s")[sink].iloc[1:].sum()


@pytest.mark.parametrize("kind", RUNS)
def test_a_pipe_that_is_shut_in_gives_what_it_holds(kind, caplog):
    net = shut_in()
    assert RUNS[kind](net, **GRID).feasible
    assert served_kg(net) == pytest.approx(held_kg(net, 70) - held_kg(net, 4), rel=5e-3)
    assert "misstates" not in caplog.text


def test_so_does_one_beside_a_far_larger_net_that_hardly_moves():
    net = shut_in()
    ppi.create_junctions(net, 2, 70, 283.15, initial_p_bar=70.0)
    ppi.create_pipe_from_parameters(net, 2, 3, 900, 2000, friction_factor=0.01)
    ppi.create_ext_grid(net, 2, 70, 283.15, cost_per_kg=0.3)
    ppi.create_sink(net, 3, 100.0)
    gd.run_transient_ogf(net, dt_s=3600, dx_m=1e5)
    assert served_kg(net) == pytest.approx(held_kg(net, 70) - held_kg(net, 4), rel=5e-3)


def test_a_run_that_continues_one_at_the_true_density_keeps_it():
    whole, cut = shut_in(), shut_in()
    gd.simulate_transient(whole, hours=7, **GRID)
    first = gd.simulate_transient(cut, hours=6, **GRID)
    gd.simulate_transient(cut, start_h=6, hours=1, initial=first, **GRID)
    assert cut.res_junction.p_bar.tolist() == pytest.approx(whole.res_junction.p_bar.tolist())


def test_a_pipe_keeps_its_gas_through_a_run_in_which_it_is_out():
    whole, cut = shut_in(), shut_in()
    for net in (whole, cut):
        profile(net, "pipe", "in_service", 0, [1, 1, 1, 0, 0] + [1] * 6, 3600)
    grid = GRID | {"limits": "enforce", "compressibility": "varying"}
    gd.simulate_transient(whole, hours=6, **grid)
    state = gd.simulate_transient(cut, hours=3, **grid)
    for start_h, hours in ((3, 2), (5, 1)):
        state = gd.simulate_transient(cut, start_h=start_h, hours=hours, initial=state, **grid)
    assert cut.res_junction.p_bar.tolist() == pytest.approx(whole.res_junction.p_bar.tolist())


def test_a_collapse_is_timed_at_the_true_density():
    messages, net = [], shut_in()
    net.sink["mdot_kg_per_s"] = 25.0
    for compressibility in (None, "varying", "constant"):
        with pytest.raises(gd.InfeasibleError) as error:
            gd.simulate_transient(net, dt_s=900, dx_m=15e3, compressibility=compressibility)
        messages.append(str(error.value))
    assert messages[0] == messages[1] != messages[2]


def test_a_plant_is_not_committed_on_gas_that_is_not_there():
    gas, power = shut_in(), power_net(price=5000.0)
    gas.sink["in_service"] = False
    power.load["shed_cost_per_mwh"] = 9000.0
    gd.create_gas_unit(gas, power, 1, add_unit(power), fuel_kg_per_s=(0.0, 0.2, 0.0))
    power.gen[["committable", "min_p_mw"]] = True, 99.0
    hours = {}
    for kind in (None, "constant"):
        nets = copy.deepcopy(gas), copy.deepcopy(power)
        assert gd.run_transient_ogf(*nets, terminal="free", compressibility=kind, **GRID).feasible
        hours[kind] = nets[1].res_gen_ts.on.sum()
    assert hours[None] == 1 + (held_kg(gas, 70) - held_kg(gas, 4)) // (19.8 * 3600)
    assert hours["constant"] > hours[None]


@pytest.mark.parametrize("keywords", [{"compressibility": "constant"}, {"bound": True}])
def test_a_run_that_must_keep_its_constants_warns(keywords, caplog):
    net = shut_in()
    gd.run_transient_ogf(net, **GRID, **keywords)
    assert served_kg(net) > held_kg(net, 70) and "misstates the gas" in caplog.text


def test_so_does_one_whose_second_solve_fails(monkeypatch, caplog):
    def prepare(problem, *others):
        if problem.near:
            raise gd.SolverError("It stalled.")
        return real(problem, *others)

    real = optimise.prepare
    monkeypatch.setattr(optimise, "prepare", prepare)
    gd.run_transient_ogf(shut_in(), **GRID)
    assert "It stalled." in caplog.text and "misstates the gas" in caplog.text


def test_a_mild_day_keeps_its_constants_and_its_certificate(caplog):
    net = network([(0, 1, 30, 700)])
    ppi.create_sink(net, 1, 20.0)
    profile(net, "sink", "mdot_kg_per_s", 0, [20, 60, 20], 3600)
    assert gd.run_transient_ogf(net, **GRID).certified and "misstates" not in caplog.text
