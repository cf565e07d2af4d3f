"""The power side of a run, against rundcopp."""

import copy
import functools
import logging
from types import SimpleNamespace

import numpy as np
import pandapipes
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import pp_gasdyn as gd
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.coupling.read import Couplings
from pp_gasdyn._io.nets.power.read import read_power
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.profiles.set_profile import set_profile

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def read(net, hours=1):
    mistakes = Mistakes()
    profiles = Profiles(net, mistakes, 3600.0)
    power = read_power(
        net,
        Window(0.0, 3600.0, hours),
        profiles,
        mistakes,
        shed_cost_per_mwh=1000.0,
        couplings=Couplings([], {}, frozenset(), frozenset()),
    )
    profiles.refuse_unread()
    mistakes.raise_any()
    return power


@functools.cache
def idle_gas_net():
    gas = pandapipes.create_empty_network(fluid="hgas")
    pandapipes.create_ext_grid(gas, pandapipes.create_junction(gas, 50, 283.15), 50, 283.15)
    return gas


def solve(net, hours=1, coupling="joint"):
    """The cost of dispatching `net` hour by hour, and its result tables as attributes."""
    net, gas = copy.copy(net), copy.copy(idle_gas_net())  # a run only adds tables
    result = gd.run_transient_ogf(
        gas, net, hours=hours, dt_s=3600, coupling=coupling, terminal="free"
    )
    assert result.feasible
    return SimpleNamespace(**net, cost=result.cost)


def compare(net, reference=None, couplings=("joint",)):
    """Cost and every result table equal those of rundcopp on `reference`, by default `net`."""
    reference = copy.deepcopy(net if reference is None else reference)
    pp.rundcopp(reference, PDIPM_COSTTOL=1e-11, PDIPM_COMPTOL=1e-9, PDIPM_GRADTOL=1e-9)
    for coupling in couplings:
        result = solve(net, coupling=coupling)
        assert result.cost == pytest.approx(reference.res_cost, rel=1e-7, abs=1e-4)
        for name, frame in net.items():
            if f"res_{name}" in reference and len(frame):
                ours, theirs = getattr(result, f"res_{name}"), reference[f"res_{name}"]
                pd.testing.assert_frame_equal(
                    ours, theirs, rtol=1e-5, atol=1e-3, check_index_type=False, obj=name
                )
    return result


@functools.cache
def bundled(name):
    return getattr(pn, name)()


def case(name):
    return copy.deepcopy(bundled(name))


def add_line(net, start, end, x_ohm=10.0, max_mw=200.0, **more):
    max_i_ka = max_mw / np.sqrt(3) / net.bus.vn_kv[start]
    more = {"max_loading_percent": 100.0, **more}
    return pp.create_line_from_parameters(net, start, end, 2, 0.1, x_ohm / 2, 10, max_i_ka, **more)


def add_gen(net, bus, price, max_mw=100.0, **more):
    gen = pp.create_gen(net, bus, 0.0, min_p_mw=0.0, max_p_mw=max_mw, controllable=True, **more)
    pp.create_poly_cost(net, gen, "gen", price, cp2_eur_per_mw2=0.02)
    return gen


@functools.cache
def _ring():
    net = pp.create_empty_network(sn_mva=7.0)
    pp.create_buses(net, 3, 110.0, index=[4, 9, 2])
    pp.create_ext_grid(net, 4, va_degree=5.0, min_p_mw=-300.0, max_p_mw=300.0)
    pp.create_poly_cost(net, 0, "ext_grid", 20.0, cp0_eur=7.0, cp2_eur_per_mw2=0.01)
    add_gen(net, 9, 50.0)
    pp.create_load(net, 2, 120.0, scaling=0.75)
    add_line(net, 4, 9, index=5)
    add_line(net, 9, 2, index=3)
    add_line(net, 4, 2, max_mw=50.0, index=8)
    return net


def ring():
    """Three buses out of order: a cheap grid at 4, a dear gen at 9, 90 MW of load at 2."""
    return copy.deepcopy(_ring())


def linear_ring():
    net = ring()
    net.poly_cost[["cp0_eur", "cp2_eur_per_mw2"]] = 0.0
    return net


def with_transformers(**tap):
    """Two 150° transformers in a loop, one of them tapped and both limited."""
    net = ring()
    low = pp.create_bus(net, 20.0)
    pp.create_load(net, low, 45.0)
    add_gen(net, low, 90.0)
    for bus in (4, 2):
        pp.create_transformer(net, bus, low, "25 MVA 110/20 kV", max_loading_percent=80.0)
    net.trafo.loc[1, ["parallel", "df"]] = 2, 0.4
    for column, value in tap.items():
        net.trafo.loc[0, column] = value
    return net


def with_three_windings(**tap):
    net = ring()
    for _ in range(2):
        mv, lv = pp.create_bus(net, 20.0), pp.create_bus(net, 10.0)
        kind = "63/25/38 MVA 110/20/10 kV"
        pp.create_transformer3w(net, 4, mv, lv, kind, max_loading_percent=90.0, tap_pos=3)
        pp.create_loads(net, [mv, lv], [30.0, 12.0])
        add_gen(net, mv, 80.0)
    net.trafo3w[["shift_mv_degree", "shift_lv_degree"]] = 30.0, 150.0
    for column, value in tap.items():
        net.trafo3w.loc[0, column] = value
    return net


def with_open_windings():
    net = with_three_windings()
    pp.create_switch(net, net.trafo3w.lv_bus[0], 0, "t3", closed=False)
    pp.create_switch(net, 4, 1, "t3")
    net.bus.loc[net.trafo3w.lv_bus[1], "in_service"] = False
    return net


def with_impedance():
    net = ring()
    pp.create_impedance(net, 4, 2, 0.001, 0.03, sn_mva=12.0)
    pp.create_impedance(net, 4, 9, 0.001, 0.002, sn_mva=12.0, in_service=False)
    return net


def with_switches():
    net = with_transformers()
    fused, behind, apart = pp.create_buses(net, 3, 110.0)
    pp.create_loads(net, [fused, behind, apart], [5.0, 6.0, 0.0])
    pp.create_switch(net, 2, fused, "b")
    pp.create_switch(net, 9, behind, "b", z_ohm=3.0, in_ka=0.4)
    pp.create_switch(net, 9, apart, "b", closed=False)
    add_line(net, behind, 4)
    add_line(net, fused, 2)
    pp.create_switch(net, 2, add_line(net, 4, 2), "l", closed=False)
    pp.create_switch(net, 4, add_line(net, 4, 2, in_service=False), "l", closed=False)
    pp.create_switch(net, 4, 8, "l", in_ka=1.0)
    pp.create_switch(net, net.trafo.lv_bus[0], 0, "t")
    pp.create_switch(net, 2, 1, "t", closed=False)
    return net


def with_dcline():
    net = ring()
    net.sn_mva = 1.0  # rundcopp multiplies loss_mw by it
    pp.create_dcline(net, 4, 2, 1.0, 3.0, 0.5, 1.0, 1.0, max_p_mw=10.0)
    pp.create_poly_cost(net, 0, "dcline", 2.0, cp0_eur=3.0, cp2_eur_per_mw2=-0.1)
    return net


def with_reversed_dcline():
    net = ring()
    pp.create_dcline(net, 2, 4, 0.0, 0.0, 0.0, 1.0, 1.0, max_p_mw=10.0)
    pp.create_poly_cost(net, 0, "dcline", -2.0)
    return net


def with_fixed_elements():
    net = ring()
    pp.create_shunt(net, 9, 1.0, p_mw=2.0, vn_kv=100.0, step=2, max_step=3)
    pp.create_ward(net, 2, 1.0, 1.0, 2.0, 1.0)
    pp.create_xward(net, 9, 3.0, 1.0, 0.5, 1.0, 1.0, 5.0, 1.0)
    pp.create_motor(net, 2, 4.0, 0.9, efficiency_percent=80.0, loading_percent=70.0, scaling=0.5)
    pp.create_sgen(net, 2, 8.0, scaling=0.5)
    pp.create_storage(net, 9, 6.0, 0.001, scaling=0.5)
    pp.create_load(net, 9, -3.0)
    pp.create_load(net, 9, 30.0, in_service=False)
    pp.create_gen(net, 2, 4.0, controllable=False, scaling=0.5, min_p_mw=0.0, max_p_mw=50.0)
    pp.create_poly_cost(net, 1, "gen", 11.0)
    pp.create_gen(net, 2, 4.0, in_service=False, controllable=True)
    return net


def with_dispatched_elements():
    net = ring()
    free = {"controllable": True, "scaling": 0.1}
    pp.create_sgen(net, 2, 1.0, min_p_mw=0.0, max_p_mw=5.0, **free)
    load = pp.create_load(net, 9, 1.0, min_p_mw=2.0, max_p_mw=40.0, **free)
    pp.create_storage(net, 4, 0.0, 1e3, soc_percent=50.0, min_p_mw=-9.0, max_p_mw=9.0, **free)
    pp.create_poly_cost(net, load, "load", -70.0, cp0_eur=5.0, cp2_eur_per_mw2=-0.5)
    pp.create_poly_cost(net, 0, "storage", -25.0, cp2_eur_per_mw2=-0.3)
    return net


def with_islands():
    """One island with a slack gen, one with no slack and no load, and a bus that is out."""
    net = ring()
    own, far, dark, darker, out = pp.create_buses(net, 5, 110.0)
    add_gen(net, own, 33.0, slack=True)
    pp.create_load(net, far, 10.0)
    add_line(net, own, far)
    add_line(net, dark, darker)
    pp.create_gen(net, dark, 3.0, controllable=True, min_p_mw=1.0, max_p_mw=5.0)
    net.bus.loc[out, "in_service"] = False
    pp.create_load(net, out, 10.0)
    add_line(net, 2, out)
    return net


def with_two_slacks():
    net = ring()
    pp.create_ext_grid(net, 2, va_degree=40.0, min_p_mw=-5.0, max_p_mw=5.0, controllable=False)
    pp.create_poly_cost(net, 1, "ext_grid", 200.0)
    return net


def with_piecewise_costs():
    net = linear_ring()
    net.poly_cost = net.poly_cost.iloc[1:]
    pp.create_pwl_cost(net, 0, "ext_grid", [[-50, -10, 5], [-10, 30, 10], [30, 40, 25]])
    load = pp.create_load(net, 4, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=8.0)
    pp.create_pwl_cost(net, load, "load", [[0, 8, -40]])
    return net


def congested(name, share):
    """A bundled case whose busiest line may carry only a share of its free flow."""
    net = case(name)
    pp.rundcopp(net)
    busiest = net.res_line.i_ka.nlargest(1)
    net.line.loc[busiest.index, "max_i_ka"] = share * busiest
    return net


NETS = {
    **{name: functools.partial(case, name) for name in ("case9", "case14", "case30", "case118")},
    "case24_ieee_rts": lambda: case("case24_ieee_rts"),
    "case300": lambda: case("case300"),
    "congested case30": lambda: congested("case30", 0.9),
    "congested case118": lambda: congested("case118", 0.7),
    "ring": ring,
    "150 degrees": with_transformers,
    "ratio tap": lambda: with_transformers(tap_pos=6),
    "low side tap": lambda: with_transformers(tap_pos=-4, tap_side="lv", tap_step_degree=20.0),
    "phase shifter": lambda: with_transformers(tap_pos=1, tap_changer_type="Ideal"),
    "tap without a changer": lambda: with_transformers(tap_pos=6, tap_changer_type=None),
    "trafo out": lambda: with_transformers(in_service=False),
    "three windings": with_three_windings,
    "star point tap": lambda: with_three_windings(tap_at_star_point=True, tap_step_degree=0.0),
    "open windings": with_open_windings,
    "impedance": with_impedance,
    "switches": with_switches,
    "dcline": with_dcline,
    "reversed dcline": with_reversed_dcline,
    "fixed elements": with_fixed_elements,
    "dispatched elements": with_dispatched_elements,
    "islands": with_islands,
    "two slacks": with_two_slacks,
    "piecewise": with_piecewise_costs,
}


@pytest.mark.parametrize("name", NETS)
def test_cost_and_tables_equal_rundcopp(name):
    net = NETS[name]()
    if name == "open windings":
        net.load = net.load[~net.load.bus.isin(net.trafo3w.lv_bus)]
    result = compare(net, couplings=("joint", "sequential"))
    if name.startswith("congested") or name in ("ring", "150 degrees", "three windings"):
        assert np.ptp(result.res_bus.lam_p) > 0.1


@pytest.mark.parametrize("build", [with_switches, with_open_windings, with_fixed_elements])
def test_the_net_is_unchanged(build):
    net = build()
    net.shunt["vn_kv"] = np.nan  # which pandapower's conversion fills in
    before = copy.deepcopy(net)
    read(net)
    assert list(net) == list(before)
    assert nets_equal(net, before)
    assert net._ppc is None
    assert net._pd2ppc_lookups == before._pd2ppc_lookups


def test_reactances_give_the_flows_of_a_dc_power_flow(monkeypatch):
    """Guards the order in which pandapower's conversion returns the transformers' windings."""
    # The example runs a power flow as it is built, which is not worth compiling for.
    monkeypatch.setattr(pn.create_examples, "runpp", functools.partial(pp.runpp, numba=False))
    net = case("example_multivoltage")
    power = read(net)
    pp.rundcpp(net, switch_rx_ratio=0.5, numba=False)
    live = power.bus_node >= 0
    angle = np.full(len(power.buses), np.nan)
    angle[power.bus_node[live]] = np.radians(net.res_bus.va_degree[live])
    angle[power.buses.table == "trafo3w"] = np.radians(net.res_trafo3w.va_internal_degree)
    lines = power.lines
    flow = angle[lines.from_node] - angle[lines.to_node] - lines.shift_rad
    for name, expected in {
        "trafo": net.res_trafo.p_hv_mw,
        "trafo3w_hv": net.res_trafo3w.p_hv_mw,
        "trafo3w_mv": -net.res_trafo3w.p_mv_mw,
        "trafo3w_lv": -net.res_trafo3w.p_lv_mw,
        "impedance": net.res_impedance.p_from_mw,
    }.items():
        ours = (flow / lines.reactance_rad_per_mw)[lines.table == name]
        np.testing.assert_allclose(ours, expected, rtol=1e-8)


def test_tap_and_shunt_characteristics():
    net = with_transformers(tap_pos=2, tap_dependency_table=True, id_characteristic_table=0)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "voltage_ratio": [1.01, 1.04], "angle_deg": 1.0}
    ).assign(vk_percent=[12.0, 15.0], vkr_percent=0.3)
    pp.create_shunt(net, 9, 1.0, step=2, step_dependency_table=True, id_characteristic_table=3)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 3, "step": [1, 2], "q_mvar": 1.0, "p_mw": [1.0, 5.0]}
    )
    assert compare(net).res_shunt.p_mw[0] == pytest.approx(5.0)


@pytest.mark.parametrize("percent", [0.0, np.nan, None])
def test_a_missing_or_zero_loading_limit_is_no_limit(percent):
    net = ring()
    net.load["p_mw"] = 300.0  # more than the 100 MW that pandapower's conversion would invent
    net.line["max_loading_percent"] = percent
    if percent is None:
        del net.line["max_loading_percent"]
    assert compare(net).res_line.p_from_mw[8] > 140


def test_a_gen_is_dispatched_unless_it_says_otherwise():
    net = ring()
    net.gen["controllable"] = np.nan
    assert compare(net).res_gen.p_mw[0] > 1
    del net.gen["controllable"]
    assert compare(net).res_gen.p_mw[0] > 1


def test_missing_limits_are_infinite():
    net = ring()
    net.ext_grid = net.ext_grid.drop(columns="min_p_mw").assign(max_p_mw=np.nan)
    units = read(net).units
    assert (units.min_mw[0, 0], units.max_mw[0, 0]) == (-np.inf, np.inf)


def test_without_costs_generation_is_minimised():
    net = ring()
    net.poly_cost = net.poly_cost.iloc[:0]
    result = solve(net)
    pp.rundcopp(net)
    assert result.cost == pytest.approx(net.res_cost)
    np.testing.assert_allclose(result.res_bus.lam_p, 1.0, atol=1e-5)


def test_cost_rows_of_idle_and_fixed_elements_are_ignored():
    net = ring()
    pp.create_gen(net, 2, 0.0, controllable=True, in_service=False)
    pp.create_sgen(net, 2, 5.0)
    clean = copy.deepcopy(net)
    pp.create_poly_cost(net, 1, "gen", 1.0, cp0_eur=99.0, cp2_eur_per_mw2=-1.0)
    pp.create_poly_cost(net, 0, "sgen", 2.0)
    pp.create_poly_cost(net, 0, "load", 3.0)
    compare(net, clean)


def test_piecewise_and_quadratic_costs_mix_and_keep_the_constant():
    net = ring()
    net.poly_cost = net.poly_cost.iloc[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 10, 50], [10, 20, 60]])
    # The full line holds the gen at 30 MW, beyond its last segment.
    assert solve(net).cost == pytest.approx(7 + 20 * 60 + 0.01 * 60**2 + 50 * 10 + 60 * 20)


def test_a_load_curve_is_served_while_it_is_worth_the_price():
    net = linear_ring()
    load = pp.create_load(net, 4, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=30.0)
    pp.create_pwl_cost(net, load, "load", [[0, 10, -45], [10, 15, -30], [15, 30, -5]])
    result = solve(net)
    assert result.res_load.p_mw[load] == pytest.approx(15.0)
    assert result.cost == pytest.approx(20 * 75 + 50 * 30 - 45 * 10 - 30 * 5)


def test_a_bend_below_the_lower_limit_is_priced():
    net = linear_ring()
    net.poly_cost, net.gen["min_p_mw"] = net.poly_cost.iloc[:1], 20.0
    pp.create_pwl_cost(net, 0, "gen", [[0, 10, 50], [10, 100, 60], [100, 200, 70]])
    assert solve(net).cost == pytest.approx(20 * 60 + 50 * 10 + 60 * 20)


def test_a_reversed_dcline_loses_power_like_a_forward_one():
    forward, backward = ring(), ring()
    forward.sn_mva = 1.0  # rundcopp multiplies loss_mw by it
    pp.create_dcline(forward, 4, 2, 1.0, 3.0, 0.5, 1.0, 1.0, max_p_mw=10.0)
    pp.create_dcline(backward, 2, 4, -1.0, 3.0, 0.5, 1.0, 1.0, max_p_mw=10.0)
    result = solve(backward)
    assert result.cost == pytest.approx(compare(forward).cost)
    assert result.res_dcline.p_to_mw[0] == pytest.approx(10.0)
    assert result.res_dcline.p_from_mw[0] == pytest.approx(-9.5 / 1.03)


def test_asymmetric_elements_count():
    net, plain = ring(), ring()
    pp.create_asymmetric_load(net, 2, 1.0, 2.0, 3.0, scaling=2.0)
    pp.create_asymmetric_sgen(net, 2, 1.0, 0.5, 0.5)
    pp.create_load(plain, 2, 10.0)
    result = solve(net)
    assert result.cost == pytest.approx(compare(plain).cost)
    assert result.res_asymmetric_load.p_mw[0] == pytest.approx(12.0)


def test_load_in_a_dead_island_is_shed_and_counted(caplog):
    net = ring()
    dark = pp.create_bus(net, 110.0)
    load = pp.create_load(net, dark, 4.0)
    add_gen(net, dark, 1.0)
    result = solve(net)
    assert f"bus row {dark}" in caplog.text
    assert result.cost == pytest.approx(solve(ring()).cost + 4000.0)
    assert result.res_load_ts.shed_mw[3600, load] == pytest.approx(4.0)
    assert np.isnan(result.res_bus.va_degree[dark])


def test_the_cheaper_load_is_shed():
    net = ring()
    net.gen["max_p_mw"] = 0.0
    pp.create_load(net, 2, 20.0)
    net.load["shed_cost_per_mwh"] = [np.nan, 500.0]
    result = solve(net)  # 75 MW reach bus 2
    np.testing.assert_allclose(result.res_load_ts.shed_mw, [15.0, 20.0], atol=1e-5)
    assert result.res_bus.lam_p[2] == pytest.approx(1000.0)


def test_each_step_equals_rundcopp_on_its_values():
    net = with_dispatched_elements()
    profiles = {
        ("load", "p_mw", 0): [100.0, 60.0, 80.0],
        ("sgen", "max_p_mw", 0): [0.0, 5.0, 2.0],
        ("gen", "in_service", 0): [True, False, True],
        ("line", "max_loading_percent", 8): [80.0, 100.0, 70.0],
        ("poly_cost", "cp1_eur_per_mw", 0): [20.0, 30.0, 60.0],
    }
    plain = copy.deepcopy(net)
    for (table, column, row), values in profiles.items():
        set_profile(net, table, column, pd.DataFrame({row: values}), step_s=3600)
    result, cost = solve(net, hours=3), 0.0
    for step in range(3):
        still = copy.deepcopy(plain)
        for (table, column, row), values in profiles.items():
            still[table].loc[row, column] = values[step]
        if not still.gen.in_service[0]:
            still.poly_cost = still.poly_cost[still.poly_cost.et != "gen"]
        expected = compare(still)
        cost += expected.cost
        flows = result.res_line_ts.p_from_mw[3600 * (step + 1)]
        np.testing.assert_allclose(flows, expected.res_line.p_from_mw, atol=1e-4)
    assert result.cost == pytest.approx(cost)
    np.testing.assert_allclose(result.res_line.p_from_mw, flows)


def test_a_fixed_gen_is_scaled_only_with_a_profile(caplog):
    net = ring()
    net.gen.loc[0, ["controllable", "p_mw", "scaling"]] = False, 80.0, 0.5
    assert solve(net).res_gen.p_mw[0] == pytest.approx(80.0)
    assert "'scaling' is ignored" in caplog.text
    set_profile(net, "gen", "p_mw", pd.DataFrame({0: [70.0]}), step_s=3600)
    assert solve(net).res_gen.p_mw[0] == pytest.approx(35.0)


def test_a_set_point_profile_on_a_dispatched_unit_warns(caplog):
    net = ring()
    set_profile(net, "gen", "p_mw", pd.DataFrame({0: [70.0]}), step_s=3600)
    assert solve(net).res_gen.p_mw[0] == pytest.approx(30.0)
    assert "max_p_mw" in caplog.text


def test_a_ramp_limit_lapses_where_a_unit_switches():
    net = ring()
    net.gen["max_ramp_mw_per_min"] = 3.0
    set_profile(net, "gen", "in_service", pd.DataFrame({0: [1, 1, 0, 1, 1]}), step_s=3600)
    units = read(net, hours=5).units
    ramp = units.ramp_mw_per_s[:, units.keys.index(("gen", 0))]
    np.testing.assert_allclose(ramp, [0.05, 0.05, np.inf, np.inf, 0.05])


def test_dispatched_storage_tracks_its_energy(caplog):
    net = with_dispatched_elements()
    pp.create_storage(net, 4, 1.0, 5.0)
    pp.create_storage(net, 4, 0.0, 8.0, min_e_mwh=1.0, controllable=True, min_p_mw=0, max_p_mw=0)
    batteries = read(net).batteries
    assert "half full" in caplog.text
    assert batteries.index.tolist() == [0, 2]
    assert batteries.initial_mwh.tolist() == [500.0, 4.0]
    assert batteries.min_mwh.tolist() == [0.0, 1.0]
    stored = solve(net).res_storage_ts.loc[3600]
    assert stored.e_mwh[0] == pytest.approx(500.0 + stored.p_mw[0])
    np.testing.assert_allclose(stored.soc_percent[[1, 2]], [np.nan, 50.0], atol=1e-6)


def test_one_error_reports_every_mistake():
    net = with_transformers(vk_percent=np.nan)
    net.line.loc[5, "x_ohm_per_km"] = 0.0
    net.line.loc[3, "length_km"] = -1.0
    net.line.loc[8, "to_bus"] = 77
    net.load.loc[0, "p_mw"] = np.nan
    net.gen.loc[0, "min_p_mw"] = 500.0
    net.gen["max_ramp_mw_per_mim"] = 1.0
    net.ext_grid["in_service"] = False
    net.poly_cost.loc[1, "cp2_eur_per_mw2"] = -1.0
    net.poly_cost.loc[2, "element"] = 40
    pp.create_pwl_cost(net, 1, "gen", [[0, 5, 9], [5, 9, 2]], check=False)
    pp.create_tcsc(net, 4, 2, 1.0, -10.0, 5.0, 140.0)
    pp.create_storage(net, 4, 0.0, 5.0, soc_percent=120.0, controllable=True)
    pp.create_switch(net, 4, 5, "l", closed=False)
    net.switch["bus"] = 2
    with pytest.raises(InputError, match="14 mistakes") as error:
        read(net)
    for place in [
        "trafo, row 0, column 'vk_percent'",
        "line, row 5, column 'x_ohm_per_km'",
        "line, row 3, column 'length_km'",
        "line, row 8, column 'to_bus'",
        "load, row 0, column 'p_mw'",
        "gen, row 0, column 'min_p_mw'",
        "looks like 'max_ramp_mw_per_min'",
        "no slack",
        "poly_cost, row 1, column 'cp2_eur_per_mw2'",
        "poly_cost, row 2, column 'element'",
        "pwl_cost, row 0, column 'points'",
        "a tcsc is not modelled",
        "storage, row 0, column 'soc_percent'",
        "switch, row 0, column 'bus'",
    ]:
        assert place in str(error.value)


@pytest.mark.parametrize("points", [None, [], [[0, 1]], [[0, 1, 2], [3, 4, 5]], [[0, 1, "x"]]])
def test_a_malformed_curve_is_refused(points):
    net = ring()
    pp.create_pwl_cost(net, 0, "gen", [[0, 1, 1]], check=False)
    net.pwl_cost.at[0, "points"] = points
    with pytest.raises(InputError, match="pwl_cost, row 0, column 'points'"):
        read(net)


def test_any_empty_cell_is_refused_or_harmless():
    net = with_switches()
    pp.create_transformer3w(
        net, 4, net.trafo.lv_bus[0], pp.create_bus(net, 10.0), "63/25/38 MVA 110/20/10 kV"
    )
    refused = 0
    for name in ("bus", "line", "trafo", "trafo3w", "switch", "gen", "load", "ext_grid"):
        whole = net[name]
        for column in whole.select_dtypes(["number", "bool"]):
            net[name] = whole.assign(**{column: np.nan})
            try:
                power = read(net)
            except InputError as error:
                assert f"column '{column}'" in str(error) or "tap" in str(error)
                refused += 1
            else:
                assert np.isfinite([power.lines.reactance_rad_per_mw, power.lines.shift_rad]).all()
                assert not np.isnan([power.units.min_mw, power.units.max_mw]).any()
        net[name] = whole
    assert refused > 20


def test_what_has_no_effect_on_a_dc_dispatch_is_passed_over(caplog):
    net = ring()
    pp.create_svc(net, 2, 1.0, -10.0, 1.0, 140.0)
    pp.create_tcsc(net, 4, 2, 1.0, -10.0, 5.0, 140.0, in_service=False)
    add_line(net, 4, 2, x_ohm=np.nan, in_service=False)
    with caplog.at_level(logging.WARNING):
        assert solve(net).cost == pytest.approx(solve(ring()).cost)
    assert all(message.startswith("Nothing couples") for message in caplog.messages)


@pytest.mark.parametrize("name", ["case39", "case89pegase", "create_cigre_network_mv", "iceland"])
def test_bundled_nets_raise_no_false_alarm(name):
    net = bundled(name)
    assert (read(net).bus_node >= 0).all()
