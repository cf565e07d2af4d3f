"""Planners' units, on the way in and on the way out."""

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from nets import network
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import pp_gasdyn as gd

GRID = {"hours": 2, "dt_s": 3600, "dx_m": 1e5}
KWH_PER_KG = 14.62197  # of the library's hgas


@pytest.fixture
def gas():
    net = network([(0, 1, 40, 600)], price=0.5)
    ppi.create_sink(net, 1, 10.0, name="town")
    return net


def stored(net):
    return net.gasdyn_profiles[-1]["values"][0]


# 1 MMBtu = 293.071 kWh, 1 Nm3 = 1.0549 Sm3, and 1 Sm3 = 35.3007 scf at 14.73 psia.
@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("kg/s", "t/h", 3.6),
        ("kg/s", "MW", 3.6 * KWH_PER_KG),
        ("MWh/h", "GWh/d", 0.024),
        ("MMBtu/d", "kWh/d", 293.071),
        ("Dth/d", "MMBtu/d", 1.0),
        ("Nm³/h", "Sm3/h", 1.0549),
        ("MMscfd", "Sm3/h", 1e6 / 24 / 35.3007),
        ("EUR/MWh", "/kg", KWH_PER_KG / 1e3),
        ("$/MMBtu", "/MWh", 1 / 0.293071),
        ("t", "MWH", KWH_PER_KG),
        ("barg", "bara", 2.01325),
        ("psig", "psia", 15.6959),
        ("bara", "psia", 14.5038),
    ],
)
def test_factors(gas, source, target, factor):
    assert gd.convert(1, source, target, gas) == pytest.approx(factor, rel=3e-5)
    there = gd.convert(pd.Series([2.0, 7.0]), source, target, gas)
    assert gd.convert(there, target, source, gas).tolist() == pytest.approx([2, 7])


def test_normal_volumes_are_those_of_pipeflow(gas):
    ppi.pipeflow(gas)
    assert gd.convert([10], "kg/s", "Nm3/s", gas) == pytest.approx(gas.res_pipe.vdot_norm_m3_per_s)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("m3/h", "kg/s", "which cubic metres"),
        ("ct/kWh", "/kg", "divide cents by 100"),
        ("mW", "kg/s", "not known"),
        ("MWh", "kg/s", "amount"),
        ("bar", "psia", "'barg', 'bara'"),
        ("MW", "kg/s", "no heating value"),
    ],
)
def test_doubtful_units_are_refused(gas, source, target, message):
    del gas.fluid.all_properties["hhv"]
    with pytest.raises(gd.InputError, match=message):
        gd.convert(1.0, source, target, gas)


def test_a_study_in_energy_units_costs_energy_times_price(gas):
    gas.ext_grid = gas.ext_grid.drop(columns="cost_per_kg").assign(cost_per_mwh=35.0)
    demand = pd.DataFrame({"Town": [500.0, 500.0]})
    gd.set_profile(gas, "sink", "mdot_kg_per_s", demand, 3600, unit="MWh/h")
    assert gd.run_transient_ogf(gas, **GRID).cost == pytest.approx(2 * 500 * 35)
    assert gd.series(gas, "sink", "mdot_kg_per_s", "MW").town.tolist() == pytest.approx([500] * 2)
    prices = gd.series(gas, "junction", "price_per_kg", "/MWh")
    assert prices[0].tolist() == pytest.approx([35] * 2, rel=1e-4)
    gas.sink["shed_cost_per_mwh"] = 20.0
    assert gd.run_transient_ogf(gas, **GRID).cost == pytest.approx(2 * 500 * 20, rel=1e-4)


def test_of_two_prices_a_profile_counts_and_else_that_per_kg(gas, caplog):
    gas.ext_grid["cost_per_mwh"] = 99.0
    assert gd.run_transient_ogf(gas, **GRID).cost == pytest.approx(7200 * 10 * 0.5)
    assert "'cost_per_mwh' is ignored" in caplog.text
    gd.set_profile(gas, "ext_grid", "cost_per_mwh", pd.DataFrame({0: [1.0]}), 7200, unit="/kg")
    assert gd.run_transient_ogf(gas, **GRID).cost == pytest.approx(7200 * 10 * 1.0)
    gd.set_profile(gas, "ext_grid", "cost_per_kg", pd.DataFrame({0: [2.0]}), 7200)
    assert gd.run_transient_ogf(gas, **GRID).cost == pytest.approx(7200 * 10 * 2.0)
    ConstControl(gas, "ext_grid", "cost_per_mwh", 0, "a", DFData(pd.DataFrame({"a": [1.0, 1.0]})))
    with pytest.raises(gd.InputError, match="has a profile, as has 'cost_per_kg'"):
        gd.run_transient_ogf(gas, **GRID)


@pytest.mark.parametrize(
    ("column", "advice"),
    [
        ("price_per_mwh", "Rename it to 'cost_per_mwh', or to something unlike it.$"),
        ("cost_per_mmbtu", r"gd.convert\(values, '/MMBtu', '/MWh'"),
        ("cost_per_nm3", r"gd.convert\(values, '/Nm3', '/kg'"),
        ("max_mdot_kg_per_h", r"gd.convert\(values, 'kg/h', 'kg/s'"),
    ],
)
def test_advice_to_rename_a_column_minds_its_unit(gas, column, advice):
    gas.ext_grid = gas.ext_grid.drop(columns="cost_per_kg").assign(**{column: 35.0})
    with pytest.raises(gd.InputError, match=advice):
        gd.run_transient_ogf(gas, **GRID)


def test_a_price_that_is_not_read_is_warned_of_unless_another_is(gas, caplog):
    gas.ext_grid["price_eur_mwh"] = gas.ext_grid["cost_per_kwh"] = 35.0
    gd.run_transient_ogf(gas, **GRID)
    assert not caplog.text
    gas.ext_grid = gas.ext_grid.drop(columns=["cost_per_kg", "cost_per_kwh"])
    gd.run_transient_ogf(gas, **GRID)
    assert "'price_eur_mwh': is not read, but looks like 'cost_per_mwh'" in caplog.text


def test_columns_that_format_1_left_to_the_user_are_only_warned_of(gas, caplog):
    gas.sink["tariff"] = 80.0
    ppi.create_valve(gas, 1, ppi.create_junction(gas, 60, 283.15), "ju", 500, switch_costs=3.0)
    assert gd.run_transient_ogf(gas, **GRID).feasible
    assert "'tariff': is not read. Gas is paid for at an ext_grid" in caplog.text
    assert "looks like 'switch_cost'" in caplog.text


@pytest.mark.parametrize("unit", ["MWh/h", "Nm3/h", None])
def test_demand_far_beyond_the_pipes_names_its_likely_unit(gas, caplog, unit):
    ppi.create_sink(gas, 0, 5.0)
    gas.junction["min_p_bar"] = 30.0
    gas.sink["shed_cost_per_kg"] = 5.0
    gas.sink.loc[0, "mdot_kg_per_s"] = gd.convert(60, "kg/s", unit, gas) if unit else 300.0
    assert gd.run_transient_ogf(gas, **GRID).shed_gas_kg > 1e3
    assert ("sink, row 0: a mean demand" in caplog.text) == bool(unit)
    assert (f"Is it in {unit}" in caplog.text) == bool(unit)


def test_amounts_keep_their_totals(gas):
    days = pd.date_range("2025-03-28 06:00", periods=3, freq="D", tz="Europe/Berlin")
    for unit in ("t", "t/d"):
        gd.set_profile(gas, "sink", "mdot_kg_per_s", pd.DataFrame({0: 900.0}, days), unit=unit)
        assert stored(gas) == pytest.approx(9e5 / 3600 / np.array([24, 23, 24]))
    power = pp.create_empty_network()
    pp.create_load(power, pp.create_bus(power, 110), 1.0)
    gd.set_profile(power, "load", "p_mw", pd.DataFrame({0: [25.0]}), 900, unit="MWh")
    assert stored(power) == pytest.approx([100])
    with pytest.raises(gd.InputError, match="of power, not of gas"):
        gd.set_profile(power, "load", "p_mw", pd.DataFrame({0: [25.0]}), 900, unit="kg/s")


def test_absolute_pressures_count_from_the_air_at_the_junction(gas):
    gas.junction["height_m"] = [1500.0, 0.0]
    gd.set_profile(gas, "ext_grid", "p_bar", pd.DataFrame({0: [61.0]}), 7200, unit="bara")
    assert stored(gas) == pytest.approx([61 - 0.8456], abs=1e-3)  # the standard atmosphere
    gd.simulate_transient(gas, **GRID)
    assert gd.series(gas, "junction", "p_bar", "bara")[0].tolist() == pytest.approx([61] * 2)
    assert gd.series(gas, "pipe_segment", "p_from_bar", "bara").iloc[0, 0] == pytest.approx(61)
    assert gd.series(gas, "pipe", "p_from_bar", "bara")[0].tolist() == pytest.approx([61] * 2)


def test_the_unit_in_a_heading_is_used_or_warned_of(gas, tmp_path, caplog):
    path = tmp_path / "town.csv"
    path.write_text("Time,town [t/h]\n00:00,36\n01:00,72\n")
    gd.set_profile(gas, "sink", "mdot_kg_per_s", path)
    assert stored(gas) == pytest.approx([10, 20])
    frame = gd.read_profile(path)
    gd.set_profile(gas, "sink", "mdot_kg_per_s", gd.convert(frame, "t/h", "kg/s"))
    assert not caplog.text
    gd.set_profile(gas, "sink", "mdot_kg_per_s", frame)
    assert "pass unit='t/h'" in caplog.text


def test_numbers_in_a_heading_may_be_names(gas, tmp_path):
    gas.sink["name"] = "1"
    ppi.create_sinks(gas, [1, 1], 1.0, name=["2", "3"])
    path = tmp_path / "towns.csv"
    path.write_text("Time,1,2\n00:00,5,6\n01:00,5,6\n")
    with pytest.raises(gd.InputError, match="by='name'"):
        gd.set_profile(gas, "sink", "scaling", gd.read_profile(path))
    for by, rows in (("name", [0, 1]), ("index", [1, 2])):
        gd.set_profile(gas, "sink", "scaling", gd.read_profile(path), by=by)
        assert gas.gasdyn_profiles[-1]["index"] == rows
    path.write_text("Time,1,3\n00:00,5,6\n01:00,5,6\n")  # there is no index 3
    gd.set_profile(gas, "sink", "scaling", gd.read_profile(path))
    assert gas.gasdyn_profiles[-1]["index"] == [0, 2]


def test_series_names_what_it_can_and_refuses_the_rest(gas):
    with pytest.raises(gd.InputError, match="no results"):
        gd.series(gas, "sink", "mdot_kg_per_s")
    ppi.create_sinks(gas, [1, 1], 1.0, name=["twin", "twin"])
    gd.simulate_transient(gas, **GRID)
    assert gd.series(gas, "sink", "mdot_kg_per_s").columns.tolist() == ["town", 1, 2]
    for arguments, message in (
        (("sinks", "mdot_kg_per_s"), "Did you mean 'sink'"),
        (("junction", "pbar"), "Did you mean 'p_bar'"),
        (("junction", "p_bar", "MW"), "one of flow"),
        (("junction", "t_k", "MW"), "no unit to convert"),
    ):
        with pytest.raises(gd.InputError, match=message):
            gd.series(gas, *arguments)
