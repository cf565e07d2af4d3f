"""Dates, units, rolling horizons and outages on the command line."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from handed_over import banner, own_markup, sheet, town

import pp_gasdyn as gd
from pp_gasdyn._cli import commands, main
from pp_gasdyn._report.document import Document

GRID = ["--dt-s", "3600", "--dx-m", "50000"]
NIGHT = ["--start", "2025-10-26 01:00", "--end", "2025-10-26 04:00", *GRID]


@pytest.fixture(scope="module")
def saved():
    gas, power = town()
    power.gen["committable"] = [True, False]
    committing = pp.to_json(power)
    return {"gas": ppi.to_json(gas), "power": pp.to_json(town()[1]), "committing": committing}


@pytest.fixture(autouse=True)
def nets(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in saved.items():
        Path(f"{name}.json").write_text(text)


def run(*more, command="run"):
    return main([command, "gas.json", *more, "-o", "out"])


def summary():
    return json.loads(Path("out/summary.json").read_text())


def test_dates_and_units_go_in_and_come_out():
    Path("heat.csv").write_text(
        "time,Heat [MWh/h]\n2025-10-26T01:00+02:00,500\n2025-10-26T04:00+01:00,0\n"
    )
    Path("limit.csv").write_text("time,Town\n" + "".join(f"{h:02}:00,450\n" for h in range(24)))
    profiles = ["-p", "sink.mdot_kg_per_s=heat.csv", "-p", "junction.min_p_bar=limit.csv"]
    units = ["--unit", "psig", "--timezone", "Europe/Berlin", "--flow-unit", "GWh/d"]
    assert run(*profiles, *units, *NIGHT) == 0
    assert sheet("out/results.xlsx", "Gas demand").Heat.tolist() == pytest.approx([12.0] * 4)
    assert "a minimum of 31.0 barg" in summary()["answer"]
    ends = pd.read_csv("out/gas_res_sink_ts.csv").time.str[11:].tolist()
    assert ends == ["02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00", "04:00:00+01:00"]
    dates = [summary()[name] for name in ("start_time", "window_end")]
    assert dates == ["2025-10-26T01:00:00+02:00", "2025-10-26T04:00:00+01:00"]


def test_a_rolling_horizon():
    assert run("--window-h", "2", "--step-h", "1", "--no-workbook", *NIGHT) == 0
    assert not Path("out/results.xlsx").exists()
    assert "later_window" in summary()["timings"]
    assert summary()["cost"] == pytest.approx(4 * 3600 * 10 * 0.3, rel=1e-5)


def test_the_commitment_of_the_market_is_kept(monkeypatch):
    calls = []

    def spy(*nets, coupling="joint", commitment=None, **keywords):
        kept = {"coupling": coupling, "commitment": commitment}
        calls.append((kept, gd.run_transient_ogf(*nets, hours=2, dt_s=3600, dx_m=5e4, **kept)))
        return calls[-1][1]

    monkeypatch.setattr(commands, "run_transient_ogf", spy)
    assert run("committing.json", "--commitment", "market") == 0
    (first, market), (second, _) = calls
    assert (first["coupling"], second) == (
        "sequential",
        {"coupling": "joint", "commitment": market},
    )


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--window-h 2", "needs both --window-h and --step-h"),
        ("--window-h 2 --step-h 3", "--step-h=3 is above"),
        ("--window-h 2 --step-h 1 --bound", "does not take --bound"),
        ("--flow-unit bar", "--flow-unit='bar'"),
        ("--start tomorrow", "--start='tomorrow' is not a date"),
    ],
)
def test_mistakes_are_named_by_their_flags(command, words, message, capsys):
    assert main([command, "gas.json", *GRID, *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_outages(monkeypatch):
    with ThreadPoolExecutor(1) as here:
        monkeypatch.setattr(commands, "run_scenarios", partial(gd.run_scenarios, executor=here))
        when = ["--fail", "pipe", "--fail-at", "2025-10-26 03:00"]
        assert run(*when, *NIGHT, "--resume", "kept", command="outages") == 0
    table = pd.read_csv("out/outages.csv").set_index("name")
    assert list(table.index) == ["Loss of pipe Spur", "Loss of pipe Main", "Base"]
    assert table.delta_shed_gas_kg.tolist() == pytest.approx([36_000, 0, 0], abs=1)
    page = Path("out/report.html")
    assert banner(page)[1].startswith("1 of 2 outages leaves demand unserved.")
    assert sheet("out/results.xlsx", "Ranking")["Gas not served (t)"][0] == pytest.approx(36)
    assert "2 outages from Sun 26 Oct, 03:00; runs from Sun 2025-10-26 01:00" in own_markup(page)
    assert len(list(Path("kept").iterdir())) == 3


def test_the_template_can_be_simulated_and_a_net_that_cannot_is_refused(monkeypatch, capsys):
    words = ["--study", "simulate", "--fail", "compressor", *GRID, "-o", "out"]
    gas = ppi.from_json("gas.json")
    ppi.create_compressor(gas, 1, 2, float("nan"))
    ppi.to_json(gas, "gas.json")
    with ThreadPoolExecutor(1) as here:
        monkeypatch.setattr(commands, "run_scenarios", partial(gd.run_scenarios, executor=here))
        assert main(["outages", "gas.json", *words]) == 2
        assert "error: Not even the intact net" in capsys.readouterr().err
        assert [main(["template"]), main(["outages", "nets.xlsx", *words])] == [0, 0]
    assert pd.read_csv("out/outages.csv").survival_h.notna().tolist() == [True, False]


def test_your_own_workbook_stays_and_ours_is_replaced(capsys):
    Path("out").mkdir()
    Path("out/results.xlsx").write_text("my own")
    assert [run(*NIGHT), run(*NIGHT)] == [0, 0]
    assert Path("out/results.xlsx").read_text() == "my own"
    assert capsys.readouterr().err.count("results.xlsx is your own file") == 2
    Path("out/results.xlsx").unlink()
    assert [run(*NIGHT), run(*NIGHT, "--flow-unit", "t/h")] == [0, 0]
    assert sheet("out/results.xlsx", "Gas demand").Heat[0] == pytest.approx(36)


def test_a_report_that_fails_costs_no_schedule(monkeypatch, capsys):
    monkeypatch.setattr(Document, "report", lambda document: 1 / 0)
    assert run(*NIGHT) == 0
    assert "report.html could not be made" in capsys.readouterr().err
    assert Path("out/gas_solved.json").exists()


def pressures(folder):
    return pd.read_csv(f"{folder}/gas_res_junction_ts.csv").set_index(["time", "junction"]).p_bar


def test_a_simulation_follows_the_plan_in_a_folder():
    assert main(["run", "gas.json", "power.json", *NIGHT, "-o", "day"]) == 0
    assert run("power.json", "--plan", "day", command="simulate") == 0
    pd.testing.assert_series_equal(pressures("out"), pressures("day"), atol=1e-4)
    assert summary()["options"] == {"plan": "day"}
    assert run("power.json", "--plan", "day", "--fail", "pipe", command="outages") == 0
    assert summary()["options"]["study"] == "simulate"


def test_a_run_goes_on_from_the_state_in_a_folder(capsys, caplog):
    assert main(["run", "gas.json", "power.json", *NIGHT, "-o", "day"]) == 0
    nets = ["day/gas_solved.json", "day/power_solved.json"]
    later = ["--start", "2025-10-26 03:00", "--hours", "1", *GRID]
    gas, power = ppi.from_json(nets[0]), pp.from_json(nets[1])
    keywords = {"start": later[1], "hours": 1, "dt_s": 3600, "dx_m": 50000}
    cost = gd.run_transient_ogf(gas, power, initial=gd.load_result(gas), **keywords).cost
    assert main(["run", *nets, *later, "--initial", "day", "-o", "out"]) == 0
    assert summary()["cost"] == pytest.approx(cost)
    assert "starts from a steady state" not in capsys.readouterr().err + caplog.text
    assert main(["run", *nets, *later, "-o", "out"]) == 0
    assert "starts from a steady state" in capsys.readouterr().err + caplog.text


def test_a_folder_without_a_run_is_named_and_a_plan_is_not_overwritten(capsys):
    Path("empty").mkdir()
    assert run("--plan", "empty", command="simulate") == 2
    assert "empty: has no gas_solved.json" in capsys.readouterr().err
    assert run(*NIGHT) == 0
    assert run("--plan", "out", command="simulate") == 6
    assert "is an input, and would be replaced" in capsys.readouterr().err
