import copy
import dataclasses
import re

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from element_nets import AIR, VOLUME_M3, C, outlet_bar, run, with_store
from handed_over import GRID, banner, chart, curves, data, own_markup, town, unpacked
from nets import network, profile

import pp_gasdyn as gd
from pp_gasdyn._report import explorer

SHORT = GRID | {"hours": 3}


@pytest.fixture
def page(tmp_path):
    return tmp_path / "report.html"


def test_a_served_day_opens_green_with_its_cost_and_dates(solved, page):
    gd.write_report(page, *solved, currency="EUR")
    grade, text = banner(page)
    assert (grade, text.split(".")[0]) == ("good", "All demand is served, and every limit holds")
    assert f"costs {solved[0].cost:,.0f} EUR" in text
    assert "Sat 2025-10-25 04:00 CEST to Sun 2025-10-26 08:00 CET" in own_markup(page)


def test_headings_are_words_and_nothing_is_fetched(solved, page):
    markup = own_markup(gd.write_report(page, *solved))
    headings = re.findall(r"<(?:h\d|button|dt|option)>([^<]+)", markup)
    assert len(headings) > 50
    assert not [heading for heading in headings if "_" in heading]
    assert "default-src 'none'" in markup
    assert not re.search(r'src=|href="(?!#)|url\(|@import', markup)


def test_shed_gas_is_red_and_says_who_when_and_why(page):
    gas, _ = town()
    gas.ext_grid["max_mdot_kg_per_s"] = 6.0
    result = gd.run_transient_ogf(gas, initial="periodic", **SHORT)
    grade, text = banner(gd.write_report(page, result, gas))
    assert grade == "bad"
    assert text.startswith(f"Demand is shed: {4 * 3 * 3.6:.1f} t of gas cannot be served.")
    assert "on Sat 25 Oct at 04:00; Heat loses 40% of its demand" in text
    assert "maximum flow of gas entry Norway" in text
    assert data(page)["explorer"]["maps"][0]["shed"][0] == [2]


@pytest.mark.parametrize("with_power", [True, False])
def test_shed_load_is_red_even_without_the_power_net(with_power, page):
    gas, power = town()
    power.gen["max_p_mw"] = [50.0, 20.0]
    result = gd.run_transient_ogf(gas, power, **SHORT)
    grade, text = banner(gd.write_report(page, result, gas, power if with_power else None))
    assert (grade, "30.0 MWh of load" in text) == ("bad", True)


def test_a_broken_limit_is_red_and_a_search_cut_short_is_amber(solved, page):
    result, gas, power = solved
    gd.write_report(page, dataclasses.replace(result, optimal=False), gas, power)
    assert banner(page)[0] == "warn"
    gas, power = copy.deepcopy((gas, power))  # the power net keeps the optimiser's tables
    gas.junction.loc[2, "min_p_bar"] = 61.0
    with pytest.warns(UserWarning, match="not feasible"):
        result = gd.simulate_transient(gas, power, **SHORT)
    grade, text = banner(gd.write_report(page, result, gas, power))
    miss_bar = 61 - gas.res_junction.p_bar[2]
    assert (grade, text.split(".")[0]) == ("bad", "Not feasible: 1 limit is broken")
    assert f"Junction Town misses its minimum pressure by {miss_bar:.2f} bar" in text
    assert len(data(page)["explorer"]["maps"]) == 1


def test_charts_are_in_the_chosen_units_on_a_clock_that_never_goes_back(solved, page):
    _, gas, _ = solved
    gd.write_report(page, *solved, flow_unit="MWh/h", pressure_unit="psig")
    mw_per_kgps = 3.6 * gas.fluid.get_property("hhv").item()
    assert curves(page, "Demand by consumer")["Heat"] == pytest.approx(10 * mw_per_kgps)
    assert curves(page, "Pressure")["Border"] == pytest.approx(60 * 14.50377)
    assert curves(page, "Generation")["Coal"] == pytest.approx(30, rel=1e-4)
    assert chart(page, "Gas price")["unit"] == "per MWh"
    assert chart(page, "Gas price")["range"] is None  # from zero
    edges = pd.to_datetime(data(page)["time"]["edges"])
    assert (np.diff(edges) == pd.Timedelta(hours=1)).all()
    assert "charts stay on CEST" in own_markup(page)


def test_the_power_map_opens_on_line_loading(solved, page):
    layer = data(gd.write_report(page, *solved))["explorer"]["maps"][1]["layers"][0]
    assert (layer["label"], layer["on_nodes"]) == ("Loading", False)
    loading = solved[2].res_line_ts.loading_percent
    assert unpacked(layer["values"])[:, 0] == pytest.approx(loading.to_numpy())


def test_a_long_run_thins_the_map_and_keeps_its_opening_step(solved, page, monkeypatch):
    whole = data(gd.write_report(page, *solved))["explorer"]
    monkeypatch.setattr(explorer, "_MOST_VALUES", 200)
    thin = data(gd.write_report(page, *solved))["explorer"]
    assert len(thin["steps"]) < len(whole["steps"]) / 3
    assert thin["steps"][thin["opens_at"]] == whole["opens_at"]
    p_bar = [unpacked(one["maps"][0]["layers"][0]["values"]) for one in (whole, thin)]
    assert (p_bar[0][thin["steps"]] == p_bar[1]).all()
    assert "one step in" in own_markup(page)


def bare():
    """One junction: no pipe, price, limit or name."""
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_ext_grid(net, ppi.create_junction(net, 5.0, 283.15), 5.0, 283.15)
    ppi.create_sink(net, 0, 0.001)
    return net


def idle_with_an_island():
    net = network([(0, 1, 10, 300), (2, 3, 10, 300)])
    ppi.create_sink(net, 3, 1.0, shed_cost_per_kg=1.0)
    return net


def without_a_supply():
    net = idle_with_an_island()
    net.ext_grid["in_service"] = False
    return net


@pytest.mark.parametrize(
    ("make", "grade"), [(bare, "good"), (idle_with_an_island, "bad"), (without_a_supply, "bad")]
)
def test_one_step_of_an_odd_net(make, grade, page):
    net = make()
    result = gd.run_transient_ogf(net, hours=1, **GRID)
    assert banner(gd.write_report(page, result, net))[0] == grade
    assert "nan" not in re.sub('data-rank=".*?"', "", own_markup(page)).lower()
    assert gd.write_workbook(page.with_suffix(".xlsx"), result, net).exists()


def test_nets_that_hold_another_run_are_refused(solved, page):
    result, gas, power = solved
    other_gas, other_power = town()
    with pytest.raises(gd.InputError, match="gas net does not hold the tables"):
        gd.write_report(page, result, other_gas, power)
    other_power.load["p_mw"] = 90.0
    gd.run_transient_ogf(other_gas, other_power, **GRID)
    with pytest.raises(gd.InputError, match="power net does not hold the tables"):
        gd.write_report(page, result, gas, other_power)
    other_gas = copy.deepcopy(gas)
    other_gas.pipe.index = [1, 0]
    with pytest.raises(gd.InputError, match="pipe: rows were dropped or renumbered"):
        gd.write_report(page, result, other_gas)
    assert not page.exists()


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("gas.json", {}, "does not end in .html"),
        ("a.html", {"flow_unit": "MWh"}, "flow_unit='MWh': That is no unit of flow"),
        ("a.html", {"pressure_unit": "bar"}, "no unit of pressure"),
        ("a.html", {"price_unit": "/furlong"}, "price_unit"),
        ("a.html", {"gas_day_start_h": 24}, "no hour of the day"),
    ],
)
def test_mistakes_are_named_and_write_nothing(name, keywords, message, solved, tmp_path):
    with pytest.raises(gd.InputError, match=message):
        gd.write_report(tmp_path / name, *solved, **keywords)
    assert not list(tmp_path.iterdir())


def test_modes_show_when_a_station_is_bypassed_and_a_valve_shuts(page):
    net = network([(0, 1, 20, 500), (2, 3, 20, 500), (4, 3, 20, 300)])
    ppi.create_compressor(net, 1, 2, 1.01, name="Booster")
    ppi.create_valve(net, 2, 4, "ju", inner_diameter_mm=300, name="Gate")
    ppi.create_sink(net, 3, 30.0)
    profile(net, "compressor", "bypassed", 0, [True, False, False], 3600)
    profile(net, "valve", "opened", 0, [True, True, False], 3600)
    strip = chart(gd.write_report(page, gd.simulate_transient(net, **GRID), net), "Modes")
    states = np.array(strip["labels"])[unpacked(strip["states"]).astype(int)].T.tolist()
    assert dict(zip(strip["names"], states, strict=True)) == {
        "Booster": ["Bypass", "Active", "Active"],
        "Gate": ["Open", "Open", "Closed"],
    }


def test_fuel_that_a_market_dispatch_lacks_is_named(page):
    gas, power = town()
    gas.ext_grid["max_mdot_kg_per_s"], gas.sink["shed_cost_per_kg"] = 12.0, 50.0
    result = gd.run_transient_ogf(gas, power, coupling="sequential", terminal="linepack", **SHORT)
    grade, text = banner(gd.write_report(page, result, gas, power))
    assert (grade, "Turbine loses 60% of its demand" in text) == ("bad", True)
    assert "The power dispatch counts on fuel that does not arrive." in text
    assert "Missing plant fuel" in own_markup(page)


def test_stocks_are_charted_from_the_start(page):
    gas = with_store()
    steady_kg = VOLUME_M3 * 1e5 * ((50 + outlet_bar(50, 10)) / 2 + AIR) / C**2
    gas.ext_grid["controllable"], gas.junction["max_p_bar"] = True, 70.0
    gas.junction["initial_p_bar"] = [50.0, outlet_bar(50, 10)]
    gd.write_report(page, run(gas), gas)
    held_t = curves(page, "Linepack")["All pipes"]
    assert held_t[0] == pytest.approx(steady_kg / 1e3, rel=1e-4) and held_t[1] > 1.1 * held_t[0]
    (stored_t,) = curves(page, "Gas in storage").values()
    assert stored_t[0] == pytest.approx(3.6) and len(stored_t) == len(held_t) == 5


def test_the_answer_names_the_first_time_at_the_minimum_and_of_a_cut(page):
    gas = network([(0, 1, 1, 150)])
    gas.junction["min_p_bar"] = 40.0
    ppi.create_sink(gas, 1, 0.0)
    profile(gas, "sink", "mdot_kg_per_s", 0, [1, 90, 1, 90, 90], 3600)
    profile(gas, "sink", "shed_cost_per_kg", 0, [5, 5, 5, 9, 9], 3600)
    result = gd.run_transient_ogf(gas, terminal="free", **GRID)
    text = banner(gd.write_report(page, result, gas))[1]
    assert re.search(r"falls to its minimum .* hour 2, and is there for 3 h in all", text)
    assert "first cut at hour 1" in text and "from 1 h to 2 h" in repr(result)


def test_no_share_of_no_gas_goes_to_power_plants(solved, page):
    assert "% to power plants" in own_markup(gd.write_report(page, *solved))
    gas, power = town()
    gas.sink["in_service"], power.poly_cost.loc[0, "cp1_eur_per_mw"] = False, 900.0
    result = gd.run_transient_ogf(gas, power, **SHORT)
    assert "% to power plants" not in own_markup(gd.write_report(page, result, gas, power))
