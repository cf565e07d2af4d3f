"""The gas reader and the gas result tables, against pipeflow where it has an answer."""

import copy
import logging
from dataclasses import fields, replace

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pandas as pd
import pytest

from pp_gasdyn._base.errors import InfeasibleError, InputError, Mistakes
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.ranges import (
    drop_range,
    flow_range,
    held_pa,
    inlet_range,
    outlet_range,
    ratio_range,
)
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.schedule import GasSchedule, PowerSchedule, Schedule
from pp_gasdyn._data.system import Converters, Drives, PowerSystem, System, Window
from pp_gasdyn._io.nets.gas.read import read_gas
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.profiles.set_profile import set_profile
from pp_gasdyn._io.tables.frames import last_step, series_frame
from pp_gasdyn._io.tables.gas import gas_tables, tightness

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:pp_gasdyn")

WINDOW = Window(0.0, 600.0, 3)
NONE = np.zeros(0, int)


def read(net, ignored=None, **options):
    mistakes = Mistakes()
    profiles = Profiles(net, mistakes, WINDOW.dt_s)
    gas = read_gas(net, WINDOW, profiles, mistakes, Options(**options), ignored or {})
    profiles.refuse_unread()
    mistakes.raise_any()
    return gas


def profile(net, table, column, index, values):
    set_profile(net, table, column, pd.DataFrame({index: values}), step_s=WINDOW.dt_s)


def pipe(net, start, end, length_km=10, **more):
    return pp.create_pipe_from_parameters(
        net, start, end, length_km, inner_diameter_mm=300, k_mm=0.05, **more
    )


def line(junctions=3):
    """An ext_grid at junction 0, pipes to 1 and 2, a sink at 2; further junctions are loose."""
    net = pp.create_empty_network(fluid="hgas")
    pp.create_junctions(net, junctions, 1.0, 283.15)
    pp.create_ext_grid(net, 0, 50, 283.15)
    pipe(net, 0, 1)
    pipe(net, 1, 2)
    pp.create_sink(net, 2, 2.0)
    return net


def everything():
    """Every modelled element, with heights, unsorted indices and parts that are off."""
    net = pp.create_empty_network(fluid="hgas")
    for index, height_m in zip(
        (9, 3, 5, 1, 7, 2, 8, 4), (0, 300, 300, 80, 80, 80, 0, 0), strict=True
    ):
        pp.create_junction(net, 50, 283.15, height_m, index=index)
    pp.create_ext_grid(net, 9, 49, 283.15, index=4)
    pp.create_ext_grid(net, 9, 51, 283.15, index=2)
    pp.create_ext_grid(net, 7, t_k=283.15, type="t")
    pipe(net, 9, 3, index=6, loss_coefficient=4)
    pp.create_compressor(net, 3, 5, 1.2)
    pipe(net, 1, 5, index=2)
    pp.create_pressure_control(net, 1, 7, 7, 30)
    pipe(net, 7, 2, 0, index=3, loss_coefficient=9)
    pp.create_flow_control(net, 1, 2, 0.5)
    pipe(net, 8, 4, index=0)
    pipe(net, 9, 1, index=1, in_service=False)
    pp.create_valve(net, 9, 8, "ju", 100, opened=False)
    pp.create_valve(net, 7, 2, "ju", 150, loss_coefficient=3)
    pp.create_sink(net, 2, 4, scaling=1.5, index=5)
    pp.create_sink(net, 1, 3, index=1)
    pp.create_sink(net, 1, 3, in_service=False)
    pp.create_source(net, 5, 2, scaling=0.5)
    pp.create_mass_storage(net, 1, 0.25)
    return net


def from_pipeflow(net, gas):
    """Pipeflow's own answer as a schedule that stands still, with one segment to a pipe."""
    pp.pipeflow(net, use_numba=False, tol_p=1e-10, tol_m=1e-10, max_iter_hyd=100)

    def still(values):
        return np.tile(np.asarray(values, float), (WINDOW.steps, 1))

    def result(group, column):
        return still([net[f"res_{table}"].at[index, column] for table, index in group.keys])

    nodes, pipes = gas.nodes, gas.pipes
    gauge_bar = [
        net.res_junction.p_bar[index]
        if table == "junction"
        else net.res_pipe.at[index, f"p_{table[5:]}_bar"]
        for table, index in nodes.keys
    ]
    node_pa = still(nodes.ambient_pa + 1e5 * np.array(gauge_bar))
    point_pa = node_pa[:, np.column_stack([pipes.from_node, pipes.to_node]).ravel()]
    flow = result(pipes, "mdot_from_kg_per_s")
    mesh = Mesh(np.ones(len(pipes), int))
    sign = np.where(gas.supplies.table == "ext_grid", -1, 1)
    return GasSchedule(
        mesh=mesh,
        node_pa=node_pa,
        price_per_kg=np.ones(node_pa.shape),
        point_pa=point_pa,
        point_kg_per_s=np.repeat(flow, 2, axis=1),
        segment_kg=np.ones(flow.shape),
        friction_pa=1e5 * np.sign(flow) * result(pipes, "dp_friction_loss_bar"),
        friction_factor=result(pipes, "lambda"),
        gamma=flow**2 / mesh.mean(point_pa),
        link_kg_per_s=result(gas.links, "mdot_from_kg_per_s"),
        compressor_kg_per_s=result(gas.compressors, "mdot_from_kg_per_s"),
        compressor_mw=result(gas.compressors, "compr_power_mw"),
        compressor_m3_per_s=still(np.zeros(len(gas.compressors))),
        compressor_kj_per_kg=still(np.zeros(len(gas.compressors))),
        compressor_fuel_kg_per_s=still(np.zeros(len(gas.compressors))),
        supply_kg_per_s=sign * result(gas.supplies, "mdot_kg_per_s"),
        shed_kg_per_s=still(np.zeros(len(gas.sinks))),
        store_kg_per_s=result(gas.stores, "mdot_kg_per_s"),
        store_kg=still(gas.stores.initial_kg),
        converter_kg_per_s=still([]),
        converter_shed_kg_per_s=still([]),
    )


def alone(gas):
    converters = Converters(
        NONE.astype(object), NONE, NONE, NONE, NONE, np.zeros((0, 3)), NONE, NONE
    )
    return System(gas, None, converters, Drives(NONE, NONE, NONE))


def tables_of(net, **options):
    gas = read(net, **options)
    return gas_tables(net, alone(gas), Schedule(from_pipeflow(net, gas), None))


def valved():
    net = line()
    pp.create_valve(net, 1, 0, "pi", 100, loss_coefficient=2)
    pp.create_valve(net, 1, 0, "pi", 80, loss_coefficient=2)
    pp.create_valve(net, 1, 1, "pi", 100, loss_coefficient=5)
    return net


NETS = [
    everything,
    valved,
    pandapipes.networks.gas_meshed_two_valves,
    pandapipes.networks.schutterwald_gas,
]


@pytest.mark.parametrize("make", NETS)
def test_standard_tables_equal_pipeflows(make):
    net = make()
    tables = tables_of(net)
    expected = {key for key in net if key.startswith("res_") and len(net[key])}
    assert expected == {key for key in tables if not key.endswith("_ts")}
    for key in expected:
        theirs = net[key].copy()
        if key in ("res_valve", "res_pipe"):  # without a length there is no friction factor
            short = net.pipe.length_km == 0 if key == "res_pipe" else slice(None)
            theirs.loc[short, "lambda"] = np.nan
        if key == "res_valve":  # pipeflow leaves this one speed at normal conditions
            theirs["v_mean_m_per_s"] *= (theirs.normfactor_from + theirs.normfactor_to) / 2
        same = {"check_index_type": False, "obj": key}
        pd.testing.assert_frame_equal(tables[key], theirs, rtol=1e-5, atol=1e-7, **same)
        last = last_step(tables[f"{key}_ts"])[theirs.columns]
        pd.testing.assert_frame_equal(last, tables[key], check_exact=True)


def test_the_read_numbers_satisfy_pipeflows_solution():
    net = everything()
    gas = read(net)
    state, nodes, links = from_pipeflow(net, gas), gas.nodes, gas.links
    p = state.node_pa[0]
    held = ~np.isnan(held_pa(gas)[0])
    assert nodes.index[held].tolist() == [9, 7]
    assert p[held] == pytest.approx(held_pa(gas)[0, held], rel=1e-12)
    assert nodes.live.tolist() == net.res_junction.p_bar.notna().tolist()

    squeezed = gas.compressors
    ratio = p[squeezed.to_node] / p[squeezed.from_node]
    assert ratio == pytest.approx(ratio_range(squeezed)[1][0], rel=1e-9)
    work, power = gas.fluid.compression(p[squeezed.from_node], np.array([283.15]))
    shaft_mw = state.compressor_kg_per_s[0] * work * (ratio**power - 1) / 1e6
    assert shaft_mw == pytest.approx(state.compressor_mw[0], rel=1e-6)

    lossy = links.loss_per_m4 > 0
    assert set(links.table[lossy]) == {"valve", "pipe"}
    start, end = p[links.from_node[lossy]], p[links.to_node[lossy]]
    density = (start + end) / 2 / gas.fluid.p_over_rho((start + end) / 2, np.array(283.15))
    loss_pa = links.loss_per_m4[lossy] * state.link_kg_per_s[0, lossy] ** 2 / density
    assert start - end == pytest.approx(loss_pa, rel=1e-5)


def test_an_idle_pressure_control_has_pipeflows_loss():
    net = line(4)
    pp.create_pressure_control(net, 2, 3, 3, 20, control_active=False, loss_coefficient=3)
    pp.create_sink(net, 3, 2.0)
    gas = read(net)
    p = from_pipeflow(net, gas).node_pa[0, 2:]
    density = p.mean() / gas.fluid.p_over_rho(np.array(p.mean()), np.array(283.15))
    assert p[0] - p[1] == pytest.approx(gas.links.loss_per_m4[0] * 4 / density, rel=1e-5)
    assert np.isnan(held_pa(gas)[:, 3]).all()
    assert not np.any(drop_range(gas.links))


def test_bundled_nets_raise_no_false_alarm():
    for name in dir(pandapipes.networks):
        make = getattr(pandapipes.networks, name)
        if name.startswith("gas_") and callable(make):
            net = make()
            if len(net.get("pump", ())):
                with pytest.raises(InputError, match="^pump, .*Replace it with a compressor"):
                    read(net)
            else:
                assert read(net).nodes.live.all()


def test_pipe_columns_mean_what_they_mean_to_pipeflow():
    net = line()
    net.pipe[["sections", "loss_coefficient", "diameter_m"]] = [3, 2.0, 9.0]
    net.ext_grid.t_k = 293.15
    pipes = read(net).pipes
    assert pipes.loss_coefficient.tolist() == [6, 6]
    assert pipes.diameter_m.tolist() == [0.3, 0.3]
    assert pipes.temperature_k == pytest.approx([288.15, 283.15])


def test_friction_model():
    net = line()
    assert read(net).friction_model == "nikuradse"
    pp.set_user_pf_options(net, friction_model="colebrook")
    assert read(net).friction_model == "colebrook"
    assert read(net, friction_model="swamee-jain").friction_model == "swamee-jain"
    with pytest.raises(InputError, match="'colebrok' is unknown"):
        read(net, friction_model="colebrok")


def test_scaling_applies_once_to_flows_and_not_to_limits():
    net = line()
    net.sink[["mdot_kg_per_s", "scaling", "shed_cost_per_kg"]] = [np.nan, 2.0, 7.0]
    profile(net, "sink", "mdot_kg_per_s", 0, [1, -2, 3])
    pp.create_source(net, 1, 1, scaling=3)
    pp.create_source(net, 1, 1, scaling=3, max_mdot_kg_per_s=5.0)
    pp.create_source(net, 1, 1, scaling=3, max_mdot_kg_per_s=5.0, controllable=False)
    net.source["controllable"] = [None, None, False]
    gas = read(net)
    assert gas.sinks.demand_kg_per_s[:, 0].tolist() == [2, -4, 6]
    np.testing.assert_array_equal(gas.sinks.shed_cost_per_kg[:, 0], [7, np.nan, 7])
    assert flow_range(gas.supplies)[0][0].tolist() == [-np.inf, 3, 0, 3]
    assert flow_range(gas.supplies)[1][0].tolist() == [np.inf, 3, 5, 3]
    assert flow_range(read(net, simulated=True).supplies)[1][0].tolist() == [np.inf, 3, 3, 3]


def test_a_switched_supply_has_no_ramp_limit_in_that_step():
    net = line()
    net.ext_grid["max_ramp_kg_per_s_per_min"] = 6.0
    profile(net, "ext_grid", "in_service", 0, [False, True, True])
    gas = read(net)
    assert gas.supplies.ramp_kg_per_s2[:, 0].tolist() == [np.inf, np.inf, 0.1]
    assert gas.supplies.max_kg_per_s[:, 0].tolist() == [0, np.inf, np.inf]
    assert np.isnan(held_pa(gas)[:, 0]).tolist() == [True, False, False]


def test_controllable_elements_and_their_set_points():
    net = everything()
    for table in ("ext_grid", "press_control", "flow_control", "mass_storage"):
        net[table]["controllable"] = True
    net.compressor[["min_pressure_ratio", "drive"]] = [1.1, "gas"]
    net.press_control["max_dp_bar"] = 30.0
    net.junction["max_p_bar"] = 40.0
    gas = read(net)
    assert np.isnan(held_pa(gas)).all()
    assert [end[0, 0] for end in ratio_range(gas.compressors)] == [1.1, 1.2]
    assert gas.compressors.fuel_kg_per_mj == pytest.approx([1 / (0.35 * 3.6 * 14.62197)])
    at = gas.links.keys.index(("press_control", 0))
    assert [end[0, at] for end in drop_range(gas.links)] == [0, 30e5]
    assert gas.stores.min_kg_per_s[0, 0] == -np.inf

    fixed, plain = read(net, simulated=True), read(everything())
    np.testing.assert_array_equal(held_pa(fixed), held_pa(plain))
    assert (held_pa(fixed) > fixed.nodes.max_pa).any()  # a set point moves no limit
    for group in ("links", "stores"):
        pair = (flow_range(getattr(side, group)) for side in (fixed, plain))
        np.testing.assert_array_equal(*pair)
    assert [end[0, 0] for end in ratio_range(fixed.compressors)] == [1.2, 1.2]
    assert fixed.compressors.min_ratio[0, 0] == 1.1


def test_a_pipe_outage_closes_both_ends():
    net = line()
    pp.create_valve(net, 2, 1, "pi", 100)
    profile(net, "pipe", "in_service", 1, [True, False, True])
    gas = read(net)
    assert gas.nodes.keys[3:] == [("pipe_from", 1), ("pipe_to", 1)]
    assert (gas.pipes.from_node[1], gas.pipes.to_node[1]) == (3, 4)
    links = gas.links
    assert links.keys == [("valve", 0), ("pipe_from", 1)]
    assert (links.from_node.tolist(), links.to_node.tolist()) == ([2, 1], [4, 3])
    assert (flow_range(links)[1] == [[np.inf], [0], [np.inf]]).all()
    assert (drop_range(links)[1] == [[0], [np.inf], [0]]).all()


def test_which_parts_are_live():
    net = line(9)
    pp.create_pressure_control(net, 3, 2, 2, 10, check_controllability=False)  # from a dead part
    pp.create_flow_control(net, 2, 4, 0.1)
    pipe(net, 5, 6)
    pipe(net, 7, 8)
    net.junction.loc[[5, 6, 7], "initial_p_bar"] = 20.0
    gas = read(net)
    assert gas.nodes.index[~gas.nodes.live].tolist() == [3, 7, 8]
    assert gas.links.keys == [("flow_control", 0)]
    assert np.isnan(held_pa(gas)[:, 2]).all()
    assert gas.nodes.nominal_pa[[2, 6]] == pytest.approx([51.01325e5, 21.01325e5])
    earlier = replace(gas, nodes=replace(gas.nodes, live=gas.nodes.index == 8))
    initial = Start(System(earlier, None, None, None), None, None)
    assert read(net, initial=initial).nodes.live[7:].all()


def test_cut_off_demand_is_reported_or_shed():
    net = line(4)
    pp.create_sink(net, 3, 0.5, index=7)
    with pytest.raises(InfeasibleError, match="row 7.*row 3.*900 kg from 0 s to 1800 s") as caught:
        read(net)
    assert caught.value.shortfall.time_s.tolist() == [600, 1200, 1800]
    net.sink["shed_cost_per_kg"] = 1.0
    sinks = tables_of(net)["res_sink_ts"]
    assert sinks.loc[(600, 7)].tolist() == [0, 0.5]


def test_out_of_service_junctions(caplog):
    net = line(4)
    pp.create_sink(net, 3, 0.5)
    net.junction.loc[[2, 3], "in_service"] = False
    with caplog.at_level(logging.WARNING, "pp_gasdyn"):
        tables = tables_of(net)
    assert "junction, row 2: out of service but connected" in caplog.text
    assert "sink, row 1: off" in caplog.text
    np.testing.assert_array_equal(tables["res_sink"], net.res_sink)


def test_one_pass_reports_every_mistake():
    net = everything()
    pp.create_pressure_control(net, 1, 7, 7, 31)
    net.pipe.loc[6, "length_km"] = -1
    net.pipe.loc[2, "to_junction"] = 77
    net.pipe.loc[3, "inner_diameter_mm"] = 0
    net.pipe.loc[1, "length_km"] = np.nan  # out of service, so no mistake
    net.sink.loc[5, "mdot_kg_per_s"] = np.nan
    net.junction.loc[3, ["min_p_bar", "max_p_bar"]] = [9, 8]
    net.junction.loc[9, "max_p_bar"] = 45
    net.ext_grid["cost_per_h_per_kgps2"] = [0, -1, 0]
    net.source["cost_per_kgs"] = 1.0
    net.source["mdot_max_kg_per_s"] = 1.0
    net.mass_storage.mdot_kg_per_s = -1.0
    net.compressor["drive"] = "gas"
    del net.fluid.all_properties["hhv"]
    net.valve.index = [1, 1]
    net.flow_control.index = ["a"]
    pp.create_heat_exchanger(net, 1, 2, qext_w=1, inner_diameter_mm=100)
    before = copy.deepcopy(net)
    with pytest.raises(InputError) as caught:
        read(net)
    expected = [
        "pipe, row 6, column 'length_km': is negative",
        "pipe, row 2, column 'to_junction': no such junction",
        "pipe, row 3, column 'inner_diameter_mm': is not positive",
        "sink, row 5, column 'mdot_kg_per_s': is missing",
        "junction, row 3, column 'min_p_bar': is above",
        "ext_grid, rows 4, 2, column 'p_bar': lies outside",
        "ext_grid, row 2, column 'cost_per_h_per_kgps2': is negative",
        "looks like 'cost_per_kg'",
        "looks like 'max_mdot_kg_per_s'",
        "mass_storage, row 0, column 'mdot_kg_per_s': takes the inventory outside",
        "compressor, row 0, column 'drive': a gas drive needs the fluid's heating value",
        "valve, row 1: the index is used twice",
        "flow_control, row a: the index is not a whole number",
        "press_control, rows 0, 1, column 'controlled_p_bar': another element holds",
        "heat_exchanger, row 0, column 'in_service'",
    ]
    message = str(caught.value)
    assert [text for text in expected if text not in message] == []
    assert f"has {len(expected)} mistakes" in message
    for key, table in before.items():
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(net[key], table)


def test_any_spoilt_cell_gives_an_input_error_or_finite_numbers():
    net = everything()
    for name in ("junction", "pipe", "valve", "compressor", "press_control", "ext_grid", "sink"):
        table = net[name]
        for column in table.columns.difference(["name", "std_type"]):
            for value in (np.nan, np.inf, -1, "x"):
                net[name] = table.astype({column: object})
                net[name].loc[table.index[0], column] = value
                try:
                    gas = read(net)
                except (InputError, InfeasibleError):
                    continue
                ranges = [
                    flow_range(g) for g in (gas.links, gas.compressors, gas.supplies, gas.stores)
                ]
                ranges += [drop_range(gas.links), ratio_range(gas.compressors)]
                ranges += [
                    of(g)
                    for of in (inlet_range, outlet_range)
                    for g in (gas.links, gas.compressors)
                ]
                assert not any(np.isnan(ends).any() for ends in ranges), (name, column)
                for group in (gas.links, gas.compressors, gas.supplies, gas.stores):
                    for field in fields(group)[2:]:
                        if not field.name.startswith(("set_", "min_", "max_", "rated_")):
                            assert not np.isnan(getattr(group, field.name)).any(), (name, column)
                sizes = (gas.pipes.length_m, gas.pipes.diameter_m, gas.nodes.nominal_pa)
                assert all((np.isfinite(size) & (size > 0)).all() for size in sizes), (name, column)
        net[name] = table


def test_what_is_not_modelled_is_refused():
    with pytest.raises(InputError, match="(?s)liquid.*no junctions"):
        read(pp.create_empty_network(fluid="water"))
    net = line()
    profile(net, "junction", "in_service", 1, [True, False, True])
    del net.fluid.all_properties["compressibility"]
    with pytest.raises(InputError, match="(?s)no compressibility.*cannot follow a profile"):
        read(net)


def test_a_net_reads_the_same_after_json():
    gas, again = read(everything()), read(pp.from_json_string(pp.to_json(everything())))
    assert again.stores.max_kg.tolist() == [np.inf]
    assert sorted(again.links.keys) == sorted(gas.links.keys)


def test_converters_fill_the_rows_they_stand_for():
    net = line()
    pp.create_sink(net, 1, np.nan, index=8)
    pp.create_source(net, 1, np.nan, index=8)
    gas = read(net, ignored={"sink": {8}, "source": {8}})
    assert (gas.sinks.keys, gas.supplies.keys) == ([("sink", 0)], [("ext_grid", 0)])
    kinds = np.array(["gas_unit", "power_to_gas"], object)
    converters = Converters(
        kinds, np.array([3, 3]), NONE, np.array([1, 0]), NONE, NONE, NONE, np.array([8, 8])
    )
    power = PowerSystem(Window(0, 1800, 1), *[None] * 10)
    state = replace(
        from_pipeflow(net, gas),
        converter_kg_per_s=np.tile([2.0, -0.5], (3, 1)),
        converter_shed_kg_per_s=np.array([[0, 0], [0, 0], [0.25, 0]]),
    )
    dispatch = PowerSchedule(
        NONE, NONE, NONE, np.array([[30.0, 60.0]]), NONE, NONE, np.zeros((1, 2))
    )
    system = replace(alone(gas), power=power, converters=converters)
    tables = gas_tables(net, system, Schedule(state, dispatch))
    assert tables["res_gas_unit_ts"].loc[(1800, 3)].tolist() == [60, 2, 1.75, 0.25, 0]
    assert tables["res_power_to_gas_ts"].loc[(1200, 3)].tolist() == [30, 0.5]
    assert tables["res_sink_ts"].loc[(1800, 8)].tolist() == [1.75, 0.25]
    assert tables["res_source"].mdot_kg_per_s[8] == 0.5


def test_segments_run_from_end_to_end():
    net = everything()
    gas = read(net)
    state, mesh = from_pipeflow(net, gas), Mesh(np.array([2, 3]))
    start, end = (
        state.node_pa[:, node[mesh.point_pipe]] for node in (gas.pipes.from_node, gas.pipes.to_node)
    )
    ones = np.ones((3, 5))
    state = replace(
        state,
        mesh=mesh,
        point_pa=start + mesh.point_share * (end - start),
        point_kg_per_s=np.tile(np.arange(7.0), (3, 1)),
        segment_kg=ones,
        friction_pa=ones,
        gamma=ones,
    )
    tables = gas_tables(net, alone(gas), Schedule(state, None))
    inside, whole = tables["res_pipe_segment_ts"].sort_index(), tables["res_pipe_ts"].loc[(600, 2)]
    assert inside.index.names == ["time_s", "pipe", "segment"]
    first, last = inside.loc[(600, 2, 0)], inside.loc[(600, 2, 2)]
    assert (first.x_from_km, last.x_to_km, whole.linepack_kg) == (0, 10, 3)
    assert (first.mdot_from_kg_per_s, last.mdot_to_kg_per_s) == (3, -6)
    assert (whole.mdot_from_kg_per_s, whole.mdot_to_kg_per_s) == (3, -6)
    assert (first.p_from_bar, last.p_to_bar) == pytest.approx((whole.p_from_bar, whole.p_to_bar))

    p, m = mesh.mean(state.point_pa)[0, 0], mesh.mean(state.point_kg_per_s)[0, 0]
    small, large = np.linalg.eigvalsh([[p, m], [m, 1]])
    assert tightness(state)[0, 0] == pytest.approx(np.log10(large / small))
    assert (tightness(from_pipeflow(net, gas)) == 16).all()


def test_a_net_without_pipes_has_tables():
    net = line(3)
    net.pipe.length_km = 0.0
    net.pipe.loss_coefficient = 1.0
    tables = tables_of(net)
    assert tables["res_pipe_segment_ts"].empty
    assert tables["res_pipe"].mdot_from_kg_per_s.tolist() == pytest.approx([2, 2])


def test_frames_have_whole_times_and_no_infinity():
    columns = {"x": np.array([[1, 2], [np.inf, 4]])}
    frame = series_frame(np.array([1.0, 2.0]), np.array([5, 3]), "sink", columns)
    assert frame.index.tolist() == [(1, 5), (1, 3), (2, 5), (2, 3)]
    assert frame.index.levels[0].dtype == np.int64
    pd.testing.assert_frame_equal(last_step(frame), pd.DataFrame({"x": [np.nan, 4]}, [5, 3]))
    halves = series_frame(np.array([0.5, 1.0]), np.array([5, 3]), "sink", columns)
    assert halves.index.levels[0].tolist() == [0.5, 1.0]
