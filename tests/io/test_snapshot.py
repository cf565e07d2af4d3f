"""A snapshot is judged by the hosts' own solvers, which must find the step in it again."""

import copy
import logging

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from every_element import every_gas_element, every_power_element
from handed_over import GRID, town
from nets import meshed, network, profile
from pandapipes.multinet.control.controller.multinet_control import G2PControlMultiEnergy
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from pandapower.control import ConstControl, ContinuousTapControl
from pandapower.timeseries import DFData

import pp_gasdyn as gd

H = 3600
# As in pipeflow, the gas is as compressible as its present pressure says.
STEADY = {"hours": 2, "initial": "periodic", "compressibility": "varying", **GRID}
FLOWS = {"line": "p_from_mw", "trafo": "p_hv_mw", "trafo3w": "p_hv_mw", "dcline": "p_to_mw"}
FLOWS |= dict.fromkeys(["gen", "sgen", "load", "storage", "motor"], "p_mw")


def dc_flow(power, time_s, end_s=None):
    """The snapshot after rundcpp, which has been compared with the step."""
    grid = gd.snapshot(power, time_s)
    pp.rundcpp(grid)
    for table, column in (FLOWS | {"ext_grid": "p_mw"}).items():
        if len(power[table]):
            planned = power[f"res_{table}_ts"][column][end_s or time_s]
            found = grid[f"res_{table}"][column][planned.index].fillna(0.0)
            if table == "ext_grid":  # a second one at a bus has become a gen
                named = grid.res_gen.p_mw.set_axis(grid.gen.name)
                found += [named.get(f"ext_grid {row}", 0.0) for row in found.index]
            assert found.tolist() == pytest.approx(planned.tolist(), abs=1e-6), table
    return grid


def gas_flow(gas, time_s=H):
    """The snapshot after pipeflow, which has been compared with the step."""
    net = gd.snapshot(gas, time_s)
    ppi.pipeflow(net)
    for table, column in (("junction", "p_bar"), ("pipe", "mdot_from_kg_per_s")):
        planned = gas[f"res_{table}_ts"][column][time_s].tolist()
        assert net[f"res_{table}"][column].tolist() == pytest.approx(planned, abs=1e-3, nan_ok=True)
    return net


def ring():
    """`town` on a meshed grid with an import, a line outage and a peak that must be shed."""
    gas, power = town()
    east = pp.create_bus(power, 110.0)
    for bus in (0, 1):
        pp.create_line(power, bus, east, 20, "149-AL1/24-ST1A 110.0")
    pp.create_poly_cost(
        power, pp.create_ext_grid(power, east, min_p_mw=0, max_p_mw=9), "ext_grid", 90
    )
    power.load[["q_mvar", "scaling"]] = 10.0, 2.0
    profile(power, "load", "p_mw", 0, [20.0, 40.0, 100.0, 30.0], H)
    profile(power, "line", "in_service", 0, [True, False, True, True], H)
    return gas, power


@pytest.fixture(scope="module")
def solved():
    gas, power = ring()
    gd.run_transient_ogf(gas, power, hours=4, **GRID)
    return gas, power


@pytest.mark.parametrize("hour", [1, 2, 3, 4])
def test_the_power_flows_find_each_step(solved, hour):
    grid = dc_flow(solved[1], hour * H)
    assert grid.line.in_service.tolist() == [hour != 2, True, True]
    pp.runpp(grid, numba=False)
    planned_mw = solved[1].res_ext_grid_ts.p_mw[hour * H, 0]
    assert grid.res_ext_grid.p_mw[0] == pytest.approx(
        planned_mw + grid.res_line.pl_mw.sum(), 1e-5, 1e-5
    )


def test_shed_load_keeps_its_power_factor(solved):
    load = gd.snapshot(solved[1], 3 * H).load.loc[0]
    assert [load.p_mw, load.q_mvar, load.scaling] == pytest.approx([159, 20 * 159 / 200, 1])


@pytest.mark.parametrize(
    ("time", "end_h"),
    [(0, 1), (H, 1), (H + 1, 2), ("2025-10-25 05:30", 2), (pd.Timestamp("2025-10-25 05:00Z"), 3)],
)
def test_the_step_that_holds_the_time_is_taken(solved, time, end_h):
    assert gd.snapshot(solved[1], time).load.p_mw[0] == solved[1].res_load_ts.p_mw[end_h * H, 0]


@pytest.mark.parametrize("time", [-1, 4 * H + 1, np.nan, "2025-10-26 05:30"])
def test_a_time_outside_the_run_is_refused(solved, time):
    with pytest.raises(gd.InputError, match="Give one from 0 to 14400, which is 2025-10-25 04:00"):
        gd.snapshot(solved[0], time)


def test_what_is_no_time_or_no_solved_net_is_refused(solved):
    for net, time, remedy in [
        (solved[0], "noon", "Give seconds"),
        (town()[1], H, "Call run_transient_ogf"),
        ("gas.json", H, "Pass a gas net"),
    ]:
        with pytest.raises(gd.InputError, match=remedy):
            gd.snapshot(net, time)


def test_a_net_that_was_edited_since_is_refused_or_warned_of(solved, caplog):
    renumbered, moved, grown = (copy.deepcopy(solved[1]) for _ in range(3))
    pp.reindex_elements(renumbered, "gen", [1, 0])
    with pytest.raises(gd.InputError, match="gen: rows were dropped or renumbered"):
        gd.snapshot(renumbered, H)
    moved.load["bus"] = 0
    with pytest.raises(gd.InputError, match="bus, row 0: its elements"):
        gd.snapshot(moved, H)
    pp.create_load(grown, 0, 7.0, scaling=0.5)
    assert gd.snapshot(grown, H).load.loc[1, ["p_mw", "scaling"]].tolist() == [7.0, 0.5]
    assert "load, row 1: was added since" in caplog.text


@pytest.mark.parametrize(("side", "host"), [(0, ppi), (1, pp)])
def test_the_net_is_untouched_and_the_copy_keeps_nothing_stale(solved, side, host):
    net = copy.deepcopy(solved[side])
    assert "gasdyn_format_version" in net and ("gasdyn_run" in net) == (host is ppi)
    before = host.to_json(net)
    frozen = gd.snapshot(net, 2 * H)
    assert host.to_json(net) == before
    assert not [key for key in frozen if "gasdyn" in key or key.endswith("_ts")]
    assert not [key for key in frozen if key.startswith("res_") and len(frozen[key])]
    again = gd.snapshot(host.from_json_string(before), "2025-10-25 06:00")
    for table in [("sink", "ext_grid", "pipe"), ("gen", "load", "line")][side]:
        pd.testing.assert_frame_equal(
            *(n[table].select_dtypes(exclude=object) for n in (again, frozen))
        )


def test_the_copies_can_be_run_again_with_the_same_flows(solved):
    gas = gd.snapshot(solved[0], 2 * H)
    assert gas.sink.name.tolist() == ["Heat", "Turbine"]
    gd.simulate_transient(gas, hours=1, **GRID)
    assert gas.res_ext_grid.mdot_kg_per_s[0] == pytest.approx(-15.0)


@pytest.mark.parametrize("direction", [1, -1])
def test_every_kind_of_element(direction):
    power = every_power_element()
    gas = every_gas_element(power)
    power.dcline["p_mw"] *= direction
    pp.create_poly_cost(power, 0, "dcline", -10.0 * direction)
    power.storage["scaling"] = 0.5
    profile(power, "ward", "ps_mw", 0, [0.1, 0.4], H)
    profile(power, "motor", "loading_percent", 0, [50.0, 80.0], H)
    gd.run_transient_ogf(gas, power, **STEADY)
    assert abs(power.res_dcline.p_from_mw[0]) > 4
    for time_s in (H, 2 * H):
        grid = dc_flow(power, time_s)
        drive = grid.load.set_index("name").loc["compressor drives"]
        shaft_mw = gas.res_compressor_ts.compr_power_mw[time_s, 0]
        assert [drive.bus, drive.p_mw] == pytest.approx([2, shaft_mw / 0.95])
    net = gas_flow(gas)
    assert net.source.mdot_kg_per_s[1] == pytest.approx(0.7 / (3.6 * 14.62197))
    assert "gas_unit" not in net


def test_several_slacks_each_give_their_share():
    gas, power = ring()
    for bus, price in ((2, 50.0), (1, 60.0)):
        grid = pp.create_ext_grid(power, bus, min_p_mw=0, max_p_mw=5 + bus)
        pp.create_poly_cost(power, grid, "ext_grid", price)
    gd.run_transient_ogf(gas, power, hours=2, **GRID)
    assert power.res_ext_grid.p_mw.tolist() == pytest.approx([9, 7, 6])
    dc_flow(power, 2 * H)


def test_a_slack_that_is_off_hands_over():
    gas, power = town()
    power.gen[["committable", "min_p_mw"]] = [[True, 40.0], [False, 0.0]]
    power.gen["committable"] = power.gen.committable.astype(bool)
    profile(power, "load", "p_mw", 0, [80.0, 20.0], H)
    gd.run_transient_ogf(gas, power, hours=2, **GRID)
    assert dc_flow(power, H).gen.slack.tolist() == [True, False]
    gens = dc_flow(power, 2 * H).gen
    assert gens.in_service.tolist() == gens.slack.tolist() == [False, True]


def test_a_bus_that_an_outage_cuts_off():
    gas, power = town()
    profile(power, "line", "in_service", 0, [True, False], H)
    gd.run_transient_ogf(gas, power, hours=2, **GRID)
    assert dc_flow(power, 2 * H).res_bus.va_degree.isna().tolist() == [False, True]


def test_a_power_step_that_is_longer_than_the_gas_step():
    gas, power = ring()
    gd.run_transient_ogf(gas, power, hours=4, dt_s=1800, power_dt_s=2 * H, dx_m=20_000)
    assert dc_flow(power, 1800, end_s=2 * H).load.p_mw[0] == pytest.approx(60.0)
    assert gd.snapshot(gas, 1800).sink.mdot_kg_per_s[1] == pytest.approx(5.0)


def test_a_run_of_one_step():
    gas, power = ring()
    gd.run_transient_ogf(gas, power, start_h=1, hours=1, **GRID)
    assert not dc_flow(power, 2 * H).line.in_service[0]
    with pytest.raises(gd.InputError, match="the end of its only step, 7200"):
        gd.snapshot(power, 1.5 * H)


def test_controllers_that_would_overwrite_the_step_are_dropped(caplog):
    gas, power = town()
    pp.create_line(power, 0, 1, 30, "149-AL1/24-ST1A 110.0")
    pp.create_transformer(power, 1, pp.create_bus(power, 20.0), "40 MVA 110/20 kV")
    data = pd.DataFrame({"p": [60.0, 70.0], "q": [6.0, 7.0], "on": [True, False]})
    for table, column, name in (
        ("load", "p_mw", "p"),
        ("load", "q_mvar", "q"),
        ("line", "in_service", "on"),
    ):
        ConstControl(power, table, column, 0, name, DFData(data))
    gd.run_transient_ogf(gas, power, profile_step_s=2 * H, hours=4, **GRID)
    tap = ContinuousTapControl(power, 0, 1.0)
    grid = dc_flow(power, 2 * H)  # the first row still holds, which the tables do not tell
    assert grid.controller.index.tolist() == [tap.index]
    assert "column 'q_mvar': its rows have no times" in caplog.text
    assert not dc_flow(power, 3 * H).line.in_service[0]


def test_a_multinet_counts_its_plant_once():
    gas, power = town()
    multinet = create_empty_multinet()
    add_nets_to_multinet(multinet, gas=gas, power=power)
    sink = ppi.create_sink(gas, 2, 0.0, name="Fuel")
    G2PControlMultiEnergy(
        multinet, 1, sink, 0.5, element_type_power="gen", calc_gas_from_power=True
    )
    gd.run_transient_ogf(multinet, **STEADY)
    frozen = gd.snapshot(multinet, H)
    assert (len(frozen.controller), len(multinet.controller)) == (0, 1)
    expected = [10.0, 30 / 0.5 / (3.6 * 14.62197), 5.0]
    assert frozen.nets["gas"].sink.mdot_kg_per_s.tolist() == pytest.approx(expected)
    assert frozen.nets["power"].gen.p_mw.tolist() == pytest.approx([50, 30])
    gas_flow(gas)


@pytest.mark.parametrize("name", sorted(set(gd.networks.__all__) - {"country"}))
def test_the_bundled_nets(name):
    gas, power = getattr(gd.networks, name)()
    gd.run_transient_ogf(gas, power, hours=2, dt_s=H, dx_m=50_000)
    dc_flow(power, 2 * H)
    gd.run_transient_ogf(gas, hours=1, dt_s=H, dx_m=50_000, initial="periodic")  # so it is steady
    gas_flow(gas)


def test_a_meshed_country_agrees_with_pipeflow_as_any_steady_run_does():
    gas, power = gd.networks.country(scale=0.1)
    gd.run_transient_ogf(gas, power, hours=1, dt_s=H, initial="periodic", compressibility="varying")
    dc_flow(power, H)
    ppi.pipeflow(net := gd.snapshot(gas, H))
    planned = gas.res_junction_ts.p_bar[H].to_numpy()
    assert net.res_junction.p_bar.tolist() == pytest.approx(planned, abs=5e-3 * np.ptp(planned))


def test_shed_gas_and_compressor_fuel():
    gas = meshed()
    gas.sink["scaling"] = 1.5
    gd.run_transient_ogf(gas, start_h=2, hours=1, initial="periodic", **GRID)
    assert gas.res_sink_ts.shed_kg_per_s.sum() > 10
    sinks = gas_flow(gas, 3 * H).sink.set_index("name")
    assert sinks.mdot_kg_per_s["compressor 0 fuel"] == pytest.approx(
        0.01 * gas.res_compressor.mdot_from_kg_per_s[0]
    )


def line_with_gap():
    """Junctions 1 and 2 wait for an element between them."""
    gas = network([(0, 1, 30, 500), (2, 3, 30, 500)])
    ppi.create_sink(gas, 3, 20.0)
    return gas


@pytest.mark.parametrize(
    "columns",
    [
        {"control": "outlet_pressure", "controlled_p_bar": 68.0},
        {"control": "flow", "controlled_mdot_kg_per_s": 20.0},
        {"min_pressure_ratio": 1.15, "max_pressure_ratio": 1.3, "drive": "gas"},
        {"bypassed": True},
        {},
    ],
)
def test_a_compressor_on_a_slope(columns):
    gas = line_with_gap()
    gas.junction["height_m"] = [0.0, 0.0, 40.0, 40.0]
    gas.junction["max_p_bar"] = 75.0
    ppi.create_compressor(gas, 1, 2, 1.05, **columns)
    gd.run_transient_ogf(gas, **STEADY)
    assert gas_flow(gas).res_compressor.mdot_from_kg_per_s[0] == pytest.approx(20.0, 1e-5)


@pytest.mark.parametrize(
    ("ends", "columns"),
    [
        ((1, 2, 3), {}),
        ((1, 2, 3), {"controllable": True, "min_dp_bar": 5.0}),
        ((1, 2, 2), {"control_active": False}),
    ],
)
def test_a_regulator_beside_a_closed_one(ends, columns):
    gas = line_with_gap()
    ppi.create_pressure_control(gas, *ends, 40.0, check_controllability=False, **columns)
    ppi.create_pressure_control(gas, 1, 2, 2, 50.0, in_service=False, check_controllability=False)
    gd.run_transient_ogf(gas, **STEADY)
    assert gas_flow(gas).res_press_control.mdot_from_kg_per_s[0] == pytest.approx(20.0)


def test_a_source_behind_a_bypassed_regulator():
    gas = line_with_gap()
    gas.ext_grid["junction"] = 3
    ppi.create_source(gas, 0, 5.0)
    ppi.create_pressure_control(gas, 1, 2, 2, 40.0, False, check_controllability=False)
    gd.run_transient_ogf(gas, **STEADY)
    assert gas_flow(gas).res_ext_grid.mdot_kg_per_s[0] == pytest.approx(-15.0)


def test_a_part_that_nothing_holds_gets_a_reference():
    gas = line_with_gap()
    gas.junction["max_p_bar"], gas.junction["min_p_bar"] = 60.0, 40.0
    ppi.create_flow_control(gas, 1, 2, 1.0, max_mdot_kg_per_s=50.0)
    ppi.create_mass_storage(gas, 1, -2.0, init_m_stored_kg=1e6)
    gd.run_transient_ogf(gas, hours=2, terminal="linepack", **GRID)
    assert gd.snapshot(gas, H).mass_storage.init_m_stored_kg[0] == pytest.approx(1e6 - 2 * H)
    gas.mass_storage["in_service"] = False
    gd.run_transient_ogf(gas, **STEADY)
    net = gas_flow(gas)
    assert net.ext_grid.loc[1, ["name", "junction"]].tolist() == ["pressure reference", 2]
    assert net.res_ext_grid.mdot_kg_per_s.tolist() == pytest.approx([-20, 0], abs=1e-4)


def test_what_would_hold_a_pressure_twice_holds_its_flow():
    gas = line_with_gap()
    gas.junction["max_p_bar"] = 75.0
    gas.ext_grid[["max_mdot_kg_per_s", "controllable"]] = 12.0, True
    ppi.create_ext_grid(gas, 0, 60.0, 283.15, cost_per_kg=0.4)
    for _ in range(2):
        ppi.create_compressor(gas, 1, 2, 1.1, max_pressure_ratio=1.2, max_mdot_kg_per_s=12.0)
    gd.run_transient_ogf(gas, **STEADY)
    net = gas_flow(gas)
    assert net.res_ext_grid.mdot_kg_per_s[0] == pytest.approx(-12.0, 1e-5)
    assert (net.compressor.in_service.sum(), len(net.flow_control)) == (1, 1)


@pytest.mark.parametrize("model", ["nikuradse", "colebrook", "swamee-jain"])
def test_a_friction_factor_becomes_a_roughness(model):
    gas = network([(0, 1, 50, 500)])
    gas.pipe["friction_factor"] = 0.015
    ppi.create_sink(gas, 1, 20.0)
    ppi.set_user_pf_options(gas, friction_model=model)
    gd.run_transient_ogf(gas, **STEADY)
    assert gas_flow(gas).res_pipe["lambda"][0] == pytest.approx(0.015, 1e-3)


@pytest.mark.parametrize("model", ["nikuradse", "colebrook", "swamee-jain"])
def test_pipeflow_takes_the_friction_model_of_the_run(model, caplog):
    gas = network([(0, 1, 50, 500)])
    ppi.create_sink(gas, 1, 40.0)
    ppi.set_user_pf_options(gas, friction_model="swamee-jain")
    gd.run_transient_ogf(gas, friction_model=model, **STEADY)
    assert gas_flow(gas).user_pf_options["friction_model"] == model
    assert gas.user_pf_options["friction_model"] == "swamee-jain"
    assert "ideal gas" not in caplog.text


def test_an_ideal_gas_is_warned_of_if_the_net_has_a_record(caplog):
    gas = network([(0, 1, 50, 500)])
    ppi.create_sink(gas, 1, 20.0)
    gd.run_transient_ogf(gas, hours=2, sound_speed_m_per_s=350.0, **GRID)
    gd.snapshot(gas, H)
    assert "ideal gas with sound_speed_m_per_s=350," in caplog.text
    gas["gasdyn_run"] = {"tree": "{}", "data": ""}
    with pytest.raises(gd.InputError, match="gasdyn_run is damaged"):
        gd.snapshot(gas, H)
    del gas["gasdyn_run"]  # as in formats 1 and 2
    assert "friction_model" not in gd.snapshot(gas, H).user_pf_options
    assert caplog.text.count("ideal gas") == 1


def test_a_simulation_with_outages(caplog):
    gas, power = town()
    gas.junction["min_p_bar"] = 0.0
    ppi.create_valve(gas, 1, 1, "pi", inner_diameter_mm=500)
    profile(gas, "valve", "opened", 0, [True, False], H)
    gd.simulate_transient(gas, power, hours=2, **GRID)
    assert gas_flow(gas).sink.mdot_kg_per_s.tolist() == pytest.approx([10, 5])
    with caplog.at_level(logging.WARNING):
        assert not gd.snapshot(gas, 2 * H).valve.opened[0]
    assert caplog.text.count("out of linepack") == 1
    assert "junction, row 2: lives on linepack" in caplog.text


def test_an_idle_compressor_passes_nothing():
    gas = network([(0, 1, 30, 500), (2, 3, 30, 500)])
    ppi.create_sink(gas, 1, 20.0)
    ppi.create_compressor(gas, 1, 2, 1.1)
    gd.run_transient_ogf(gas, **STEADY)
    assert gas_flow(gas).res_ext_grid.mdot_kg_per_s.tolist() == pytest.approx([-20, 0], abs=1e-4)


def test_a_compressor_that_pipeflow_would_pass_backwards_holds_its_flow(caplog):
    """The far supply packs the pipe, so the ratio of the step is too low for a steady state."""
    gas = network([(0, 1, 30, 500), (2, 3, 80, 900)], p_bar=50.0)
    ppi.create_ext_grid(gas, 3, 60.0, 283.15)
    ppi.create_compressor(gas, 1, 2, 1.1, control="flow", controlled_mdot_kg_per_s=5.0)
    profile(gas, "ext_grid", "p_bar", 1, [60.0, 75.0], H)
    gd.run_transient_ogf(gas, terminal="free", **GRID)
    net = gd.snapshot(gas, 2 * H)
    ppi.pipeflow(net)
    assert net.res_pipe.mdot_from_kg_per_s.tolist() == pytest.approx([5.0, 5.0])
    assert net.flow_control.name.tolist() == ["compressor 0"]
    assert "flow controls stand in" in caplog.text
