"""Each part of the cost, worked out by hand from the nets' inputs and result tables."""

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pytest
from handed_over import GRID, banner, sheet, town
from matplotlib.figure import Figure
from nets import network, profile, series

import pp_gasdyn as gd

DT_S, POWER_DT_H = 900, 0.5  # neither is an hour, so that a wrong unit of time shows
NORWAY_PER_KG = np.repeat([0.3, 0.4, 0.35], 4)


@pytest.fixture(scope="module")
def dear(tmp_path_factory):
    """Gas and load are both short in the second hour, and the pipes end with less than they had."""
    _, power = town()
    gas = network([(0, 1, 20, 500), (2, 3, 10, 400)])
    gas.junction["min_p_bar"], gas.junction["max_p_bar"] = 50.0, 75.0
    gas.ext_grid[["name", "max_mdot_kg_per_s", "controllable"]] = "Norway", 20.0, True
    ppi.create_source(gas, 1, 0, name="Field", max_mdot_kg_per_s=4.0, cost_per_kg=0.2)
    gas.source["cost_per_h_per_kgps2"] = 50.0
    ppi.create_compressor(gas, 1, 2, 1.1, min_pressure_ratio=1.1, max_pressure_ratio=1.3)
    gas.compressor["cost_per_mwh"] = 80.0
    ppi.create_sinks(gas, [3, 3], [10.0, 5.0], shed_cost_per_kg=[3.0, 2.0])
    gd.create_gas_unit(gas, power, 1, 0, fuel_kg_per_s=(0.0, 0.1, 0.0))
    gas.gas_unit[["backup_cost_per_mwh", "backup_mwh"]] = 20.0, 15.0
    power.gen["committable"], power.gen["min_p_mw"] = [False, True], [0.0, 10.0]
    power.gen["start_cost"], power.gen["stop_cost"] = [0.0, 700.0], [0.0, 40.0]
    power.load["shed_cost_per_mwh"] = 2000.0
    profile(gas, "ext_grid", "cost_per_kg", 0, NORWAY_PER_KG, DT_S)
    profile(gas, "sink", "mdot_kg_per_s", 0, [10.0, 60.0, 20.0], 3600)
    profile(power, "load", "p_mw", 0, [5.0, 170.0, 5.0], 3600)
    result = gd.run_transient_ogf(gas, power, dt_s=DT_S, power_dt_s=1800, dx_m=20_000)
    book = gd.write_workbook(tmp_path_factory.mktemp("dear") / "a.xlsx", result, gas, power)
    return gas, power, book


def supply_costs(gas):
    norway, field = (
        -series(gas, "ext_grid", "mdot_kg_per_s")[0],
        series(gas, "source", "mdot_kg_per_s")[0],
    )
    return {
        "Norway": DT_S * (NORWAY_PER_KG * norway).sum(),
        "Field": DT_S * (0.2 * field + 50.0 * field**2 / 3600).sum(),
    }


def test_each_supply_has_its_cost(dear):
    gas, _, book = dear
    assert min(supply_costs(gas).values()) > 1000
    assert dict(sheet(book, "Supplies").set_index("Supply").Cost) == pytest.approx(
        supply_costs(gas)
    )


def test_each_part_of_the_cost(dear):
    gas, power, book = dear
    (_, turbine_mw), (_, coal_mw) = series(power, "gen", "p_mw").items()
    assert series(power, "gen", "on")[1].tolist() == [False, False, True, True, False, False]
    per_h = 2.0 * turbine_mw.sum() + 2 * 100.0 + (200.0 * coal_mw + 0.1 * coal_mw**2).sum()
    pipes = gas.res_pipe_ts
    lost_kg = -DT_S * (pipes.mdot_from_kg_per_s + pipes.mdot_to_kg_per_s).sum()
    dearest_per_kg = max(0.4, 0.2 + 2 * 50.0 * 4.0 / 3600)
    expected = {
        "Gas bought": sum(supply_costs(gas).values()),
        "Compressor power": 80.0 * gas.res_compressor_ts.compr_power_mw.sum() * DT_S / 3600,
        "Power, without its gas": POWER_DT_H * per_h + 700.0 + 40.0 + 20.0 * 15.0,
        "Gas not served": DT_S * (series(gas, "sink", "shed_kg_per_s") @ [3.0, 2.0]).sum(),
        "Load not served": 2000.0 * (170.0 - 150.0),
        "Stock at the end, and other costs": 2 * dearest_per_kg * lost_kg,
    }
    assert min(expected.values()) > 10
    expected["Total"] = sum(expected.values())
    assert dict(sheet(book, "Cost").set_index("Part").Cost) == pytest.approx(expected, rel=1e-6)


def test_fuel_that_does_not_arrive_is_the_rest(tmp_path):
    gas, power = town()
    gas.ext_grid["max_mdot_kg_per_s"], gas.sink["shed_cost_per_kg"] = 12.0, 50.0
    options = {"coupling": "sequential", "initial": "periodic", "fuel_shed_cost_per_kg": 7.0}
    result = gd.run_transient_ogf(gas, power, hours=2, **options, **GRID)
    parts = sheet(gd.write_workbook(tmp_path / "a.xlsx", result, gas, power), "Cost")
    missing = parts.set_index("Part").Cost["Missing plant fuel, and other costs"]
    assert missing == pytest.approx(7.0 * (10 + 5 - 12) * 7200, rel=1e-6)


@pytest.mark.parametrize(("load_mw", "grade"), [(4e-4, "bad"), (0.0, "good")])
def test_a_cut_of_load_counts_with_and_without_the_power_net(load_mw, grade, tmp_path):
    """A lamp on an island loses all of its 0.8 kWh."""
    gas, power = town()
    pp.create_load(power, pp.create_bus(power, 110.0), load_mw, shed_cost_per_mwh=1e3)
    result = gd.run_transient_ogf(gas, power, hours=2, **GRID)
    for nets in ((gas, power), (gas,)):
        assert banner(gd.write_report(tmp_path / "a.html", result, *nets))[0] == grade


def test_the_report_and_the_result_name_the_same_cuts(tmp_path):
    """The bakery's cut is small beside the town, and the smelter's is small beside itself."""
    gas = network([(0, 1, 10, 600)])
    ppi.create_junctions(gas, 2, 60.0, 283.15)
    ppi.create_sink(gas, 1, 100.0, name="Town")
    for junction, name, kg_per_s, lacks in (
        (2, "Bakery", 0.01, [0.0, 5e-4, 5e-4, 0.0]),
        (3, "Smelter", 50.0, [0.0, 2e-4, 0.0, 0.0]),
    ):
        ppi.create_sink(gas, junction, kg_per_s, name=name, shed_cost_per_kg=5.0)
        row = ppi.create_flow_control(gas, 1, junction, kg_per_s, max_mdot_kg_per_s=kg_per_s)
        profile(gas, "flow_control", "max_mdot_kg_per_s", row, kg_per_s - np.array(lacks), 3600)
    gas.junction["min_p_bar"], gas.junction["max_p_bar"] = 30.0, 60.0
    result = gd.run_transient_ogf(gas, **GRID)
    assert gas.res_sink_ts.shed_kg_per_s[7200].tolist() == pytest.approx([0, 5e-4, 2e-4], abs=2e-5)
    (cut,) = result.curtailment.itertuples()
    assert (gas.sink.name[cut.element], cut.first_s, cut.last_s) == ("Bakery", 7200, 10800)
    rows = sheet(gd.write_workbook(tmp_path / "a.xlsx", result, gas), "Gas not served")
    (name, _, from_h, to_h, tonnes, *_), *others = rows.to_numpy()
    assert not others
    assert (name, 3600 * (from_h + 1), 3600 * to_h) == ("Bakery", cut.first_s, cut.last_s)
    assert 1000 * tonnes == pytest.approx(cut.shed_kg)
    assert "Bakery loses" in banner(gd.write_report(tmp_path / "a.html", result, gas))[1]
    for picture in (gd.plot.balance, gd.plot.network):
        ax = picture(gas, *[2] * (picture is gd.plot.network), ax=Figure().add_subplot())
        assert "Shed" in ax.get_legend_handles_labels()[1]
