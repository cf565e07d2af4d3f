import copy
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from handed_over import banner, own_markup, sheet, town

import pp_gasdyn as gd

BASE = {"status": "feasible", "cost": 100.0, "shed_gas_kg": 0.0, "shed_mwh": 0.0, "error": ""}
BASE |= {"min_p_bar": 50.0, "min_p_junction": 2, "min_p_time_s": 3600.0}
NO_SCHEDULE = dict.fromkeys(BASE, np.nan) | {"error": "junction 2 lacks gas"}


@pytest.fixture(scope="module")
def nets():
    return town()


def summary(**changes):
    """With the columns of the first release. A keyword such as pipe_0 is the scenario 'pipe 0'."""
    rows = {name.replace("_", " "): BASE | row for name, row in changes.items()}
    return pd.DataFrame.from_dict(rows, "index")


def test_names_differences_and_order(nets):
    rows = summary(
        base={},
        pipe_0={"cost": 150.0, "min_p_bar": 41.0, "min_p_junction": 1},
        gen_1={"cost": 900.0, "shed_mwh": 7.0},
        rupture_1=NO_SCHEDULE | {"status": "infeasible"},
        winter_2025={"cost": 90.0},
    )
    table = gd.outage_table(rows, *nets)
    assert table.name.tolist() == [
        "Rupture of pipe Spur",
        "Loss of generator Coal",
        "Loss of pipe Main",
        "winter 2025",
        "Base",
    ]
    assert table.delta_cost.tolist()[1:] == [800, 50, -10, 0]
    assert table.loc["pipe 0", ["min_p_name", "delta_min_p_bar"]].tolist() == ["Fork", -9]
    assert gd.outage_table(rows, *nets, base="winter 2025").delta_cost["base"] == 10
    assert gd.outage_table(rows.drop("base"), *nets).delta_cost.isna().all()
    with pytest.raises(gd.InputError, match="base='intact' is no scenario"):
        gd.outage_table(rows, *nets, base="intact")


SHEDS = {"shed_gas_kg": 2000.0, "cost": 500.0}


@pytest.mark.parametrize(
    ("base", "outage", "grade", "words"),
    [
        ({}, {"cost": 130.0}, "good", "The dearest is the loss of pipe Main, at 30.0 more"),
        ({}, SHEDS, "bad", "The worst is the loss of pipe Main, with 2.00 t of gas not served."),
        (SHEDS, SHEDS, "bad", "Even the base sheds 2.00 t of gas."),
        ({}, {"status": "violated", "error": "low"}, "bad", "A limit is broken in 1 of 1 outage."),
        ({}, NO_SCHEDULE | {"status": "infeasible"}, "bad", "No schedule exists in the loss of"),
        ({}, NO_SCHEDULE | {"status": "error"}, "warn", "1 of 1 outage could not be computed."),
    ],
)
def test_the_answer(base, outage, grade, words, nets, tmp_path):
    rows = summary(base=base, pipe_0=outage)
    found, text = banner(gd.write_report(tmp_path / "a.html", rows, *nets))
    assert (found, words in text) == (grade, True), text
    ranking = sheet(gd.write_workbook(tmp_path / "a.xlsx", rows, *nets), "Ranking")
    assert ranking.Outage.tolist() == ["Loss of pipe Main", "Base"]


@pytest.mark.parametrize(
    ("kg", "curtailed", "start_s", "grade"),
    [
        (0.005, 1, None, "bad"),  # much for a small consumer
        (5.0, 0, None, "good"),  # rounding in a large net
        (5.0, 0, 3600.0, "bad"),  # it may be cut before the outage
        (0.005, 0, 3600.0, "good"),
    ],
)
def test_the_batch_says_who_is_cut(kg, curtailed, start_s, grade, nets, tmp_path):
    rows = summary(base={"curtailed": 0}, pipe_0={"shed_gas_kg": kg, "curtailed": curtailed})
    rows.attrs = {"outage_s": [start_s, None]}
    assert banner(gd.write_report(tmp_path / "a.html", rows, *nets))[0] == grade
    ranking = sheet(gd.write_workbook(tmp_path / "a.xlsx", rows, *nets), "Ranking")
    assert ("Demand is shed" in ranking.Outcome.tolist()) == (grade == "bad")


def test_bars_are_in_the_chosen_unit(nets, tmp_path):
    rows = summary(base={}, pipe_0=SHEDS, pipe_1=SHEDS | {"shed_gas_kg": 5000.0})
    markup = own_markup(gd.write_report(tmp_path / "a.html", rows, *nets, flow_unit="kg/h"))
    bars = re.findall(r'<dt>(.*)</dt>\s*<dd><i style="--share: (.*)"></i>(.*)</dd>', markup)
    assert bars[:2] == [
        ("Loss of pipe Spur", "1.0000", "5,000"),
        ("Loss of pipe Main", "0.4000", "2,000"),
    ]


@pytest.mark.filterwarnings("ignore:The simulation schedule is not feasible")
def test_simulated_outages_are_ranked_by_how_long_the_pipes_last(nets, tmp_path):
    gas, power = copy.deepcopy(nets)
    gas.ext_grid["min_mdot_kg_per_s"] = 0.0
    cases = gd.single_outages(gas, power, start="2025-10-25 06:00", tables=["pipe", "gen"])
    with ThreadPoolExecutor(1) as here:
        run = {"study": "simulate", "executor": here, "hours": 14, "dt_s": 1800, "dx_m": 5e4}
        rows = gd.run_scenarios(gas, power, [gd.Scenario("base"), *cases[:3]], **run)
    ranking = sheet(gd.write_workbook(tmp_path / "a.xlsx", rows, gas, power), "Ranking")
    names = ["Loss of pipe Spur", "Loss of pipe Main", "Loss of generator Turbine", "Base"]
    assert ranking.Outage.tolist() == names
    # A pipe that is out keeps its gas. Behind Main, Spur's 30 bar feed 15 kg/s.
    p_bara = np.array([31.0, 61.0])
    densities = (
        gas.fluid.get_density(283.15) * p_bara / 1.013 / gas.fluid.get_compressibility(p_bara)
    )
    spur_kg = np.pi / 4 * 0.5**2 * 20e3 * np.ptp(densities)
    assert ranking["Survival (h)"][:2].tolist() == pytest.approx([0, spur_kg / 15 / 3600], abs=0.5)
    _, text = banner(gd.write_report(tmp_path / "a.html", rows, gas, power))
    assert ranking.Outcome[2] == "All gas is served"
    assert "It first cuts Heat, at once." in text
