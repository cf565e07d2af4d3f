import copy

import numpy as np
import openpyxl
import pandas as pd
import pytest
from handed_over import GRID, HOURS, banner, chart, sheet, town, unpacked

import pp_gasdyn as gd
from pp_gasdyn._report import workbook


@pytest.fixture(scope="module")
def book(solved, tmp_path_factory):
    return gd.write_workbook(tmp_path_factory.mktemp("book") / "a.xlsx", *solved)


def test_the_gas_day_of_a_clock_change_has_25_hours(book):
    days = sheet(book, "Gas days")
    assert days["Gas day"].tolist() == ["2025-10-24", "2025-10-25", "2025-10-26"]
    assert days["Hours"].tolist() == [2, 25, 2]
    assert days["Consumers (t)"].tolist() == pytest.approx([72, 900, 72])
    assert days["Power plants (t)"].tolist() == pytest.approx([36, 450, 36], rel=1e-5)
    assert days["Load served (MWh)"].tolist() == pytest.approx([160, 2000, 160])
    each = sheet(book, "Gas days by element").set_index("Name")
    assert each.loc["Coal", ["Unit", "2025-10-25"]].tolist() == ["MWh", pytest.approx(750, 1e-5)]


def test_a_step_that_spans_two_gas_days_is_shared(solved, tmp_path):
    book = gd.write_workbook(tmp_path / "a.xlsx", *solved, gas_day_start_h=4.5)
    assert sheet(book, "Gas days")["Consumers (t)"].tolist() == pytest.approx([18, 900, 126])


def test_sheets_are_wide_with_names_and_local_dates(solved, book):
    pressure, fuel = sheet(book, "Pressure"), sheet(book, "Plant fuel")
    assert list(pressure) == ["Time", "UTC offset (h)", "Border", "Fork", "Town"]
    assert pressure.Town.tolist() == pytest.approx(solved[1].res_junction_ts.p_bar[:, 2].tolist())
    in_utc = fuel["From"] - pd.to_timedelta(fuel["UTC offset (h)"], unit="h")
    assert in_utc.tolist() == HOURS.tz_convert(None).tolist()
    assert sheet(book, "Gas supply").Norway.mean() == pytest.approx(15, rel=1e-4)


def test_each_plant_has_its_energy_and_cost_and_the_parts_add_up(solved, book):
    plants, hours = sheet(book, "Plants").set_index("Plant"), len(HOURS)
    costs = plants[["Energy (MWh)", "Other cost", "Total cost"]].to_numpy() / hours
    coal = 100 + 200 * 30 + 0.1 * 30**2
    assert costs == pytest.approx(
        np.array([[50, 100, 100 + 5 * 3600 * 0.3], [30, coal, coal]]), 1e-5
    )
    parts = sheet(book, "Cost").set_index("Part").Cost
    assert list(parts.index) == ["Gas bought", "Power, without its gas", "Total"]
    assert parts.tolist()[:2] == pytest.approx([solved[0].gas_cost, solved[0].power_cost], 1e-5)


def test_units_follow_the_flow_and_absolute_pressures_the_height(tmp_path):
    gas, _ = town()
    gas.junction["height_m"] = [0.0, 500.0, 1500.0]
    result = gd.run_transient_ogf(gas, hours=2, **GRID)
    units = {"flow_unit": "Nm3/h", "pressure_unit": "bara"}
    book = gd.write_workbook(tmp_path / "a.xlsx", result, gas, **units)
    assert openpyxl.load_workbook(book)["Gas demand"]["A1"].value.endswith("(Nm³/h)")
    nm3 = 10 * 7200 / gas.fluid.get_density(273.15).item()
    assert sheet(book, "Gas days")["Consumers (Nm³)"].tolist() == pytest.approx([nm3])
    air_bar = sheet(book, "Pressure").Town.iloc[-1] - gas.res_junction.p_bar[2]
    assert air_bar == pytest.approx(0.8456, abs=1e-3)  # the standard atmosphere at 1500 m


def test_names_stay_text(solved, tmp_path):
    result, gas, power = solved
    gas, names = copy.deepcopy(gas), ["=1+1", "007", "mailto:a"]
    gas.junction["name"], gas["name"], gas.ext_grid["name"] = names, "=A1", "{=B2}"
    book = openpyxl.load_workbook(gd.write_workbook(tmp_path / "a.xlsx", result, gas, title="=A1"))
    assert [cell.value for cell in book["Pressure"][2]][2:] == names
    assert book["Supplies"]["A3"].value == "{=B2}"
    assert {cell.data_type for page in book for row in page for cell in row} == {"s", "n", "d"}


def test_more_elements_than_a_sheet_has_columns(solved, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_COLUMNS", 2)
    book = gd.write_workbook(tmp_path / "a.xlsx", *solved)
    assert list(sheet(book, "Pressure 2"))[2:] == ["Town"]


def test_a_plant_pays_its_starts_and_its_second_fuel(tmp_path):
    gas, power = town()
    power.gen["committable"], power.gen["start_cost"] = [False, True], [0.0, 700.0]
    power.gen["min_p_mw"] = [0.0, 10.0]
    gas.gas_unit[["backup_cost_per_mwh", "backup_mwh"]] = 20.0, 15.0
    gd.set_profile(power, "load", "p_mw", pd.DataFrame({"City": [40.0, 80.0, 40.0]}), 3600)
    result = gd.run_transient_ogf(gas, power, **GRID)
    book = gd.write_workbook(tmp_path / "a.xlsx", result, gas, power)
    plants = sheet(book, "Plants").set_index("Plant")
    assert plants["Starts"]["Coal"] == 1
    assert plants["From second fuel (MWh)"]["Turbine"] == pytest.approx(15, 1e-4)
    assert plants["Other cost"].tolist() == pytest.approx([2 * 130 + 20 * 15, 700 + 6190], 1e-4)
    assert sheet(book, "Plant on").Coal.tolist() == [0, 1, 0]
    page = gd.write_report(tmp_path / "a.html", result, gas, power)
    assert "Plants start once." in banner(page)[1]
    strip = chart(page, "Commitment")
    assert [strip["labels"][int(state)] for state in unpacked(strip["states"])[:, 0]] == [
        "Off",
        "On",
        "Off",
    ]
