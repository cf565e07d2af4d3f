"""Nets that the hosts' tools have renumbered, cut, merged or saved."""

import copy
from pathlib import Path

import numpy as np
import pandapipes as ppi
import pandapipes.toolbox as gas_tools
import pandapower as pp
import pandapower.toolbox as power_tools
import pandas as pd
import pytest
from nets import network
from outside_data import data_file

import pp_gasdyn as gd
from pp_gasdyn._data.options import Options
from pp_gasdyn._io.nets.system import Nets, read_system

GRID = {"dt_s": 3600, "dx_m": 1e5}
SAMPLES = Path(__file__).parents[1] / "formats"
MERGE = {"validate": False, "merge_results": False, "net2_reindex_log_level": None}


def grid(prefix="", loads_mw=(60.0, 90.0)):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110.0, name=[f"{prefix}bus {k}" for k in range(3)])
    pp.create_lines(net, [0, 1], [1, 2], 10.0, "149-AL1/24-ST1A 110.0")
    for bus, name in enumerate(("coal", "turbine")):
        limits = {"min_p_mw": 0, "max_p_mw": 300, "slack": not bus}
        pp.create_gen(net, bus, 0.0, name=prefix + name, **limits)
    pp.create_poly_cost(net, 0, "gen", 200.0)
    pp.create_loads(net, [0, 2, 2], [5.0, 1.0, 10.0], name=[prefix + n for n in ("a", "b", "p2g")])
    gd.set_profile(net, "load", "p_mw", pd.DataFrame({1: loads_mw}), 3600)
    return net


def coupled():
    gas, power = network([(0, 1, 30, 400), (2, 3, 40, 300), (3, 4, 40, 300)]), grid()
    gas.junction["name"] = list("vwxyz")
    drive = {"drive": "electric", "drive_bus": 2, "fuel_junction": 3, "fuel_share": 0.05}
    ppi.create_compressor(gas, 1, 2, 1.2, **drive)
    ppi.create_sinks(gas, [1, 3, 4], [2.0, 5.0, 1.0], name=["mill", "bakery", "school"])
    gd.set_profile(gas, "sink", "mdot_kg_per_s", pd.DataFrame({"bakery": [5, 9]}), 3600)
    gd.create_gas_unit(gas, power, 4, 1, efficiency=0.5)
    gd.create_power_to_gas(gas, power, 3, 2, 0.7)
    return gas, power


_NETS = coupled()


@pytest.fixture
def nets():
    return copy.deepcopy(_NETS)


def solved(gas, power):
    """All that a misplaced reference would change, by name."""
    gd.run_transient_ogf(gas, power, **GRID)
    columns = [(gas, "junction", "p_bar"), (gas, "sink", "mdot_kg_per_s"), (power, "bus", "p_mw")]
    frames = [gd.series(*column) for column in (*columns, (power, "gen", "p_mw"))]
    return pd.concat(frames, axis=1).sort_index(axis=1)


@pytest.fixture(scope="module")
def intact():
    return solved(*copy.deepcopy(_NETS))


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-3)


def shuffle(net, tables, reindex, seed):
    rng = np.random.default_rng(seed)
    for table in tables:
        old = net[table].index.tolist()
        reindex(
            net, table, lookup=dict(zip(old, np.roll(old, rng.integers(1, len(old))), strict=True))
        )
        net[table] = net[table].sort_index()


@pytest.mark.parametrize("seed", range(3))
def test_every_reference_follows_its_row(nets, intact, seed, caplog):
    gas, power = nets
    for turn in range(2):  # a run writes the new indices, and they follow again
        shuffle(gas, ("junction", "sink"), gas_tools.reindex_elements, seed + turn)
        shuffle(power, ("bus", "gen", "load"), power_tools.reindex_elements, seed + turn)
        gas, power = ppi.from_json_string(ppi.to_json(gas)), pp.from_json_string(pp.to_json(power))
        assert_same(solved(gas, power), intact)
        assert gas.junction.name[gas.gas_unit.junction].tolist() == ["z"]
        assert power.bus.name[gas.compressor.drive_bus].tolist() == ["bus 2"]
    assert not caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_random_edits_leave_each_profile_and_unit_on_its_nameless_row(seed):
    """A sink's fixed flow and a plant's capacity say which row it is."""
    rng, gas, power = np.random.default_rng(seed), network([(0, 1, 30, 900)]), grid()
    power.gen["name"], profiled, burning = None, set(), {}

    def create(k):
        ppi.create_sink(gas, rng.choice(gas.junction.index), k / 100)
        pp.create_gen(power, 0, 0.0, min_p_mw=0, max_p_mw=k)

    def refer(k):
        sink, gen = rng.choice(gas.sink.index), rng.choice(power.gen.index)
        flow = gas.sink.mdot_kg_per_s[sink]
        gd.set_profile(gas, "sink", "scaling", pd.DataFrame({sink: [1 + flow] * 2}), 3600)
        profiled.add(flow)
        if (mw := power.gen.max_p_mw[gen]) < 300 and mw not in burning:
            burning[mw] = gd.create_gas_unit(gas, power, 1, gen, efficiency=0.5)

    def drop_and_close_up(k):
        spare = gas.sink.index[~gas.sink.mdot_kg_per_s.isin(profiled)]
        gas.sink = gas.sink.drop(spare[1:2]).reset_index(drop=True)

    def renumber(k):
        shuffle(gas, ["sink"], gas_tools.reindex_elements, k)
        shuffle(power, ["gen"], power_tools.reindex_elements, k)

    for k in range(1, 5):
        create(k)
    edits = [
        create,
        refer,
        refer,
        drop_and_close_up,
        renumber,
        lambda _: gd.pin_references(gas, power),
    ]
    for k in range(5, 45):
        rng.choice(edits)(k)
    system = read_system(Nets(gas, power), Options(dt_s=3600))
    flows = gas.sink.mdot_kg_per_s
    expected = flows * (1 + flows * flows.isin(profiled))
    assert system.gas.sinks.demand_kg_per_s[0] == pytest.approx(expected.to_numpy())
    most_mw = system.power.units.max_mw[0, system.converters.unit]
    assert dict(zip(most_mw, system.converters.index, strict=True)) == burning
    assert profiled and burning


def test_the_profile_of_a_dropped_row_falls_to_no_other(nets):
    gas, power = nets
    gas.sink = gas.sink.drop(1)
    gas_tools.create_continuous_element_index(gas, "sink")
    with pytest.raises(gd.InputError, match="sink, row 1, column 'mdot_kg_per_s': has a profile"):
        solved(gas, power)
    gd.pin_references(gas, power)
    assert solved(gas, power).school.tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize(("name", "drawn"), [("bakery", [5, 9]), ("brewery", [3, 3])])
def test_a_new_row_at_the_same_index_keeps_the_profile_only_by_name(nets, caplog, name, drawn):
    gas, power = nets
    gas.sink = gas.sink.drop(1)
    ppi.create_sink(gas, 3, 3.0, name=name, index=1)
    assert solved(gas, power)[name].tolist() == pytest.approx(drawn)
    assert "sink, row 1" in caplog.text


def test_a_nameless_successor_is_warned_of_even_after_it_is_marked(caplog):
    gas, power = network([(0, 1, 30, 400)]), grid()
    power.gen["name"] = None
    gd.create_gas_unit(gas, power, 1, 1, efficiency=0.5)
    power.gen = power.gen.drop(1)
    assert pp.create_gen(power, 2, 0.0, min_p_mw=0, max_p_mw=9) == 1
    gd.set_profile(power, "gen", "max_p_mw", pd.DataFrame({1: [9, 9]}), 3600)
    gd.run_transient_ogf(gas, power, **GRID)
    assert (
        "column 'element': this reference to a gen was made for a row that is gone" in caplog.text
    )


def test_a_reference_to_a_dropped_row_is_refused_although_its_index_is_back(nets):
    gas, power = nets
    pp.create_gen(power, 2, 0.0, name="peaker", min_p_mw=0, max_p_mw=9)
    gd.pin_references(gas, power)
    power.gen = power.gen.drop(1).reset_index(drop=True)
    with pytest.raises(gd.InputError, match="gas_unit, row 0, column 'element': its gen has been"):
        solved(gas, power)
    assert gd.create_gas_unit(gas, power, 3, 1, efficiency=0.4) == 1


def test_references_that_are_mended_by_hand_are_not_moved_again(nets, intact, caplog):
    gas, power = nets
    lookup = gas_tools.reindex_junctions(gas, {k: (k + 1) % 5 for k in range(5)})
    gd.set_profile(gas, "sink", "scaling", pd.DataFrame({0: [1, 1]}), 3600)
    for table, column in (("gas_unit", "junction"), ("power_to_gas", "junction")):
        gas[table][column] = gas[table][column].map(lookup)
    assert_same(solved(gas, power), intact)
    assert not caplog.text


def test_edits_and_copies_by_hand_mean_what_they_say(nets, caplog):
    gas, power = nets
    gas.gas_unit.loc[1] = gas.gas_unit.loc[0]
    gas.gas_unit.loc[1, ["junction", "element"]] = [1, 0]
    gas.gas_unit.loc[0, "in_service"] = False
    gas.sink.loc[7] = gas.sink.loc[1]
    gas.sink.loc[7, ["name", "mdot_kg_per_s"]] = ["copy", 2.0]
    found = solved(gas, power)
    assert found[["bakery", "copy"]].to_numpy() == pytest.approx(np.array([[5, 2], [9, 2]]))
    burnt = gd.convert(found.coal / 0.5, "MW", "kg/s", gas)
    assert gas.res_gas_unit_ts.mdot_kg_per_s[:, 1].tolist() == pytest.approx(burnt.tolist())
    assert "sink, row 7, column 'mdot_kg_per_s': was copied" in caplog.text
    gd.pin_references(gas, power)
    caplog.clear()
    assert_same(solved(gas, power), found)
    assert not caplog.text


def test_a_power_net_that_is_built_anew_is_coupled_by_index(nets, intact, caplog):
    assert_same(solved(nets[0], grid()), intact)
    assert not caplog.text


def test_nets_that_are_built_alike_are_equal_and_a_run_changes_no_input(nets):
    gas, power = coupled()
    assert gas_tools.nets_equal(gas, nets[0]) and power_tools.nets_equal(power, nets[1])
    solved(gas, power)
    for net, before in zip((gas, power), nets, strict=True):
        for name, table in before.items():
            if isinstance(table, pd.DataFrame) and not name.startswith("res_"):
                pd.testing.assert_frame_equal(net[name], table)


@pytest.mark.parametrize("solved_first", [False, True])
def test_a_typed_index_is_warned_of_after_renumbering(nets, caplog, solved_first):
    gas = network([(0, 1, 30, 400), (2, 3, 40, 300)]) if solved_first else nets[0]
    ppi.create_compressor(gas, 1, 2, 1.2, fuel_junction=3, in_service=solved_first, index=5)
    if solved_first:
        gd.simulate_transient(gas, **GRID)
    gas_tools.reindex_junctions(gas, {2: 3, 3: 2})
    gd.simulate_transient(gas, **GRID)
    assert "row 5, column 'fuel_junction': this reference to a junction was" in caplog.text


def test_the_fuel_junctions_of_a_gaslib_net_follow_their_rows():
    gas = gd.from_gaslib(data_file("gaslib/GasLib-40.zip"))
    names = gas.junction.name[gas.compressor.fuel_junction].tolist()
    shuffle(gas, ["junction"], gas_tools.reindex_elements, 0)
    system = read_system(Nets(gas), Options()).gas
    assert gas.junction.name[system.nodes.index[system.compressors.fuel_node]].tolist() == names


def test_deleting_a_profile_or_a_table_is_no_loss(nets):
    gas, power = nets
    del gas["gasdyn_profiles"], gas["power_to_gas"]
    assert solved(gas, power).bakery.tolist() == pytest.approx([5, 5])


def test_what_a_subnet_leaves_behind_is_refused_until_it_is_copied(nets, intact):
    gas, power = nets
    parts = (
        gas_tools.select_subnet(gas, gas.junction.index),
        pp.select_subnet(power, power.bus.index),
    )
    with pytest.raises(gd.InputError) as caught:
        solved(*parts)
    for place in (
        "junction, row 4: had a gas_unit",
        "row 3: had a power_to_gas",
        "sink, row 1",
        "load, row 1",
    ):
        assert place in str(caught.value)
    with pytest.raises(gd.InputError, match="4 mistakes"):
        gd.pin_references(*parts)
    bare = copy.deepcopy(parts)
    gd.pin_references(*bare, forget_lost=True)
    assert solved(*bare).bakery.tolist() == pytest.approx([5] * 4)
    for key in ("gas_unit", "power_to_gas", "gasdyn_profiles"):
        parts[0][key] = gas[key]
    parts[1]["gasdyn_profiles"] = power["gasdyn_profiles"]
    assert_same(solved(*parts), intact)


def test_a_subnet_with_everything_else_runs(nets, intact):
    gas, power = nets
    gas = gas_tools.select_subnet(gas, gas.junction.index, keep_everything_else=True)
    assert_same(solved(gas, pp.select_subnet(power, [0, 1, 2], keep_everything_else=True)), intact)


def test_a_merged_net_keeps_its_gas_units_and_asks_for_its_profiles(nets, intact):
    gas, power = nets
    other = grid("other ", (20.0, 30.0))
    merged = pp.merge_nets(other, power, **MERGE)
    with pytest.raises(gd.InputError, match="load, row 4, column 'p_mw': had a profile"):
        solved(gas, merged)
    merged["gasdyn_profiles"] = other["gasdyn_profiles"] + power["gasdyn_profiles"]
    found = solved(gas, merged)
    assert_same(found, intact)
    assert found["other bus 2"].tolist() == pytest.approx([30, 40])


def through(kind, net, folder):
    host, path = (pp if "bus" in net else ppi), str(folder / f"{len(net)}.{kind}")
    if kind == "db":
        pp.to_sqlite(net, path, include_results=True)
        return pp.from_sqlite(path)
    name = {"p": "pickle", "xlsx": "excel", "json": "json"}[kind]
    getattr(host, f"to_{name}")(net, path)
    return getattr(host, f"from_{name}")(path)


@pytest.mark.parametrize("kind", ["p", "db", "xlsx"])
def test_saved_nets_give_their_results_and_run_or_name_what_is_lost(nets, intact, tmp_path, kind):
    if kind == "xlsx":
        pytest.importorskip("xlsxwriter")
    gas, power = nets
    gd.run_transient_ogf(gas, power, start=pd.Timestamp("2025-01-15", tz="Europe/Berlin"), **GRID)
    gas, opened = through("p", gas, tmp_path), through(kind, copy.deepcopy(power), tmp_path)
    assert gas.res_pipe_segment_ts.index.names == ["time_s", "pipe", "segment"]
    assert_same(gd.series(opened, "gen", "p_mw"), gd.series(power, "gen", "p_mw"))
    if kind != "p":
        with pytest.raises(gd.InputError, match="load, row 1, column 'p_mw': had a profile"):
            solved(gas, opened)
        gd.set_profile(opened, "load", "p_mw", pd.DataFrame({1: [60, 90]}), 3600)
    shuffle(opened, ("gen", "load"), power_tools.reindex_elements, 0)
    assert_same(solved(gas, opened), intact)


def test_results_do_not_take_the_names_of_renumbered_rows(nets, caplog):
    gas, power = nets
    solved(gas, power)
    gas_tools.reindex_elements(gas, "sink", {0: 1, 1: 0})
    assert gd.series(gas, "sink", "mdot_kg_per_s")[1].tolist() == pytest.approx([5, 9])
    assert "keep their old indices" in caplog.text


def test_a_result_from_before_renumbering_is_no_start(nets):
    gas, _ = nets
    plan = gd.simulate_transient(gas, **GRID)
    gas_tools.reindex_junctions(gas, {3: 4, 4: 3})
    with pytest.raises(gd.InputError, match="renumbered"):
        gd.simulate_transient(gas, initial=plan, **GRID)


def test_a_power_net_with_nothing_coupled_is_warned_of(caplog):
    gd.run_transient_ogf(network([(0, 1, 30, 400)]), grid(), **GRID)
    assert "Nothing couples" in caplog.text


def sample(version):
    folder = SAMPLES / str(version)
    gas, power = ppi.from_json(str(folder / "gas.json")), pp.from_json(str(folder / "power.json"))
    assert gas.gasdyn_format_version == power.gasdyn_format_version == version
    return gas, power


def test_format_1_migrates_and_then_follows_its_rows(caplog):
    gas, power = sample(1)
    profiles = copy.deepcopy(gas.gasdyn_profiles)
    cost = gd.run_transient_ogf(*copy.deepcopy((gas, power)), hours=2, **GRID).cost
    gd.pin_references(gas, power)
    assert gas.gasdyn_format_version == power.gasdyn_format_version == 4
    assert all(
        old.items() <= new.items() for old, new in zip(profiles, gas.gasdyn_profiles, strict=True)
    )
    shuffle(gas, ("junction", "sink"), gas_tools.reindex_elements, 0)
    shuffle(power, ("bus", "gen", "load"), power_tools.reindex_elements, 0)
    assert gd.run_transient_ogf(gas, power, hours=2, **GRID).cost == pytest.approx(cost, rel=1e-6)
    assert not caplog.text


def test_nets_saved_in_format_2_open_whole_and_follow_their_rows(caplog):
    gas, power = sample(2)
    columns = [
        (gas, "sink", "mdot_kg_per_s"),
        (gas, "gas_unit", "fuel_kg_per_s"),
        (power, "load", "p_mw"),
        (power, "gen", "on"),
    ]
    saved = [gd.series(*column) for column in columns]
    assert saved[0].index[1] == pd.Timestamp("2025-03-30 03:00", tz="Europe/Berlin")
    assert set(gd.series(gas, "compressor", "mode")[0]) == {"active", "bypass"}
    assert gd.series(gas, "valve", "opened")[0].all() and set(saved[3].turbine) == {False, True}
    shuffle(gas, ("junction", "sink"), gas_tools.reindex_elements, 0)
    shuffle(power, ("bus", "gen", "load"), power_tools.reindex_elements, 0)
    gas_tools.reindex_elements(gas, "valve", {0: 4})
    assert gd.run_transient_ogf(gas, power, **GRID).feasible
    assert gas.switch_group.element[gas.switch_group.et == "valve"].tolist() == [4, 4]
    for column, expected in zip(columns, saved, strict=True):
        found = gd.series(*column)[expected.columns]
        pd.testing.assert_frame_equal(found, expected, atol=0.05)
    assert not caplog.text
