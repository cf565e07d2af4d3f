import copy
import csv
import json
import os
import pkgutil
from pathlib import Path

import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.figure import Figure
from outside_data import data_file
from pandapipes.multinet.control.controller.multinet_control import G2PControlMultiEnergy
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet

import pp_gasdyn as gd
from pp_gasdyn._cli import commands, files, main

GRID = ["--hours", "2", "--dt-s", "3600", "--dx-m", "25000"]
BOTH = ("gas.json", "power.json")


@pytest.fixture(scope="module")
def pair():
    """10 kg/s of heat and 50 MW of load, whose plant burns 0.1 kg/s for each MW."""
    gas = ppi.create_empty_network("town", fluid="hgas")
    ppi.create_junctions(gas, 2, 50.0, 283.15, name=["border", "town"], min_p_bar=30.0)
    ppi.create_pipe_from_parameters(gas, 0, 1, 50.0, 500.0, k_mm=0.05)
    ppi.create_ext_grid(gas, 0, 50.0, 283.15, cost_per_kg=0.5)
    ppi.create_sink(gas, 1, 10.0, name="heat")
    power = pp.create_empty_network()
    pp.create_bus(power, 110.0)
    pp.create_ext_grid(power, 0, min_p_mw=0.0, max_p_mw=0.0)
    pp.create_gen(power, 0, 50.0, controllable=True, min_p_mw=0.0, max_p_mw=100.0)
    pp.create_load(power, 0, 50.0, name="city")
    gd.create_gas_unit(gas, power, 1, 0, fuel_kg_per_s=(0.0, 0.1, 0.0))
    return gas, power


@pytest.fixture(scope="module")
def saved(pair):
    gas, power = pair
    alone = copy.deepcopy(gas)
    del alone["gas_unit"]
    return {"gas": ppi.to_json(gas), "power": pp.to_json(power), "alone": ppi.to_json(alone)}


@pytest.fixture
def nets(pair, saved, tmp_path, monkeypatch):
    """Also in the working folder, as gas.json, power.json and, without the plant, alone.json."""
    monkeypatch.chdir(tmp_path)
    for name, text in saved.items():
        Path(f"{name}.json").write_text(text)
    return copy.deepcopy(pair)


@pytest.fixture
def no_report(monkeypatch):
    """The report and the workbook take most of a small run's time."""
    monkeypatch.setattr(files, "of_document", lambda *_: [])


def run(*more, command="run", inputs=("alone.json",), out="out"):
    return main([command, *inputs, *GRID, "-o", out, *more])


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def markup(folder="out"):
    """Of the report, without its scripts."""
    return Path(folder, "report.html").read_text(encoding="utf-8").partition("<script")[0]


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    printed = capsys.readouterr()
    assert f"{summary('gasdyn-demo')['cost']:,.2f}" in printed.out
    assert not printed.err
    assert "minimum of 42.0\xa0barg at junction Quay" in markup("gasdyn-demo")
    assert "Quay" in pd.read_excel("gasdyn-demo/results.xlsx", "Pressure", header=1)
    assert main(["check", "gasdyn-demo/gas_solved.json", "gasdyn-demo/power_solved.json"]) == 0


def test_a_run_writes_nets_and_tables_that_agree_with_the_closed_form(nets, no_report):
    inputs = snapshot()
    assert run(inputs=BOTH) == 0
    assert summary()["cost"] == pytest.approx(0.5 * 15 * 7200, rel=1e-5)
    assert pp.from_json("out/power_solved.json").res_gen.p_mw[0] == pytest.approx(50)
    table = pd.read_csv("out/gas_res_junction_ts.csv", index_col=["time_s", "junction"])
    solved = ppi.from_json("out/gas_solved.json").res_junction_ts
    pd.testing.assert_series_equal(table.p_bar, solved.p_bar)
    assert table.name.tolist() == ["border", "town"] * 2
    assert inputs.items() <= snapshot().items()


def test_profiles_come_from_csv_and_excel(nets, no_report):
    Path("heat.csv").write_text("time_h;heat\n0;8,5\n1;12\n")
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"city": [1, 2]}).to_excel(book, sheet_name="Old", index=False)
        pd.DataFrame({"city": [40, 60]}).to_excel(book, sheet_name="New", index=False)
    profiles = ["-p", "sink.mdot_kg_per_s=heat.csv", "-p", "power.load.p_mw=book.xlsx:New"]
    assert run(*profiles, "--profile-step-s", "3600", inputs=BOTH) == 0
    assert pd.read_csv("out/gas_res_sink_ts.csv").mdot_kg_per_s.tolist() == [8.5, 12]
    assert pd.read_csv("out/power_res_gen_ts.csv").p_mw.tolist() == pytest.approx([40, 60])


def test_a_multinet(nets):
    gas, power = nets
    del gas["gas_unit"]
    multinet = create_empty_multinet()
    add_nets_to_multinet(multinet, gas=gas, power=power)
    fuel = ppi.create_sink(gas, 1, 0.0)
    G2PControlMultiEnergy(
        multinet, 0, fuel, 0.5, element_type_power="gen", calc_gas_from_power=True
    )
    ppi.to_json(multinet, "both.json")
    assert run(inputs=["both.json"]) == 0
    solved = ppi.from_json("out/multinet_solved.json").nets
    hhv_mj_per_kg = 3.6 * gas.fluid.get_property("hhv").item()
    assert solved["gas"].res_sink.mdot_kg_per_s[fuel] == pytest.approx(100 / hhv_mj_per_kg)
    days = pd.read_excel("out/results.xlsx", "Gas days", header=1).filter(regex="Consum|plants")
    assert days.to_numpy().sum() == pytest.approx(7.2 * (10 + 100 / hhv_mj_per_kg))
    demand = gd.plot.balance(solved["gas"], ax=Figure().add_subplot()).lines[1]
    assert demand.get_ydata() == pytest.approx(10 + 100 / hhv_mj_per_kg)
    assert run(inputs=["both.json", "power.json"]) == 2


def test_a_gaslib_instance(capsys):
    assert main(["check", str(data_file("gaslib/GasLib-11.zip"))]) == 0
    assert "junctions 11, pipes 8" in capsys.readouterr().out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_in_any_unicode_encoding(encoding, nets):
    text = Path("alone.json").read_text().replace('"heat\\"', '"Wärme\\"')
    Path("gas.json").write_text(text, encoding=encoding)
    Path("heat.csv").write_text("time_h,Wärme\n0,8\n1,9\n", encoding="utf-8")
    assert main(["check", "gas.json", "-p", "sink.mdot_kg_per_s=heat.csv"]) == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.json", "absent.json: cannot be opened"),
        ("rows.csv", "rows.csv: is not JSON"),
        ("list.json", "holds no net"),
        ("damaged.json", "pandapipes cannot load it"),
        ("hollow.json", "'junction' is missing or damaged"),
        ("power.json gas.json", "Name the gas net first"),
        ("gas.json gas.json", "POWER must be a power net"),
        (".", "is a folder"),
        ("alone.json --solver clarabel", "cannot solve --formulation='rank_one'"),
        ("alone.json --scenario a", "is no GasLib instance"),
        ("alone.json --dt-s -5", "--dt-s=-5.0 is not allowed"),
        ("alone.json -p sink.mdot_kg_per_s=rows.csv", "--profile-step-s"),
        ("gas.json power.json -p ext_grid.p_bar=rows.csv --profile-step-s 60", "gas.ext_grid"),
        ("alone.json -p sinks.scaling=rows.csv --profile-step-s 60", "sink, "),
        ("gas.json -p power.load.p_mw=rows.csv --profile-step-s 60", "there is none"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(words, message, nets, capsys):
    Path("rows.csv").write_text("heat\n1\n2\n")
    Path("list.json").write_text("[1, 2]")
    Path("damaged.json").write_text(Path("gas.json").read_text().replace('{\\"columns', "{"))
    hollow = json.loads(Path("gas.json").read_text())
    hollow["_object"]["junction"] = 3
    Path("hollow.json").write_text(json.dumps(hollow))
    before = snapshot()
    assert main(["run", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert snapshot() == before


def test_check_lists_every_mistake(nets, capsys):
    gas, power = nets
    gas.pipe["length_km"] = -1.0
    power.gen["min_p_mw"] = 200.0
    ppi.to_json(gas, "gas.json")
    pp.to_json(power, "power.json")
    assert main(["check", "gas.json", "power.json", "-p", "sink.scaling=absent.csv"]) == 2
    message = capsys.readouterr().err
    assert all(word in message for word in ("length_km", "min_p_mw", "absent.csv"))


def test_infeasible(nets, capsys):
    nets[0].sink["mdot_kg_per_s"] = 500.0
    ppi.to_json(nets[0], "gas.json")
    assert (run(inputs=BOTH), run(command="simulate", inputs=BOTH)) == (3, 3)
    assert "collapses" in capsys.readouterr().err
    assert not Path("out").exists()


def test_a_simulation_that_breaks_a_limit_is_written_and_flagged(nets, capsys):
    nets[0].junction["min_p_bar"] = [30.0, 49.9]
    ppi.to_json(nets[0], "gas.json")
    assert run(command="simulate", inputs=BOTH) == 5
    assert capsys.readouterr().err.count("warning") == 1
    assert summary()["feasible"] is False
    assert pd.read_csv("out/violations.csv").name.tolist() == ["town"]
    assert "Not feasible" in markup()
    assert ">town</td>" in markup()


@pytest.mark.parametrize(("error", "code"), [(gd.SolverError("no"), 4), (KeyboardInterrupt(), 130)])
def test_a_solve_that_stops(error, code, nets, monkeypatch):
    def stop(*args, **kwargs):
        raise error

    monkeypatch.setattr(commands, "run_transient_ogf", stop)
    assert run() == code
    assert not Path("out").exists()


@pytest.mark.parametrize("way", ["same folder", "folder link", "input link", "hard link"])
def test_an_input_is_never_replaced(way, nets, no_report, capsys):
    assert run() == 0
    gas, out = "out/gas_solved.json", "out"
    if way == "folder link":
        os.symlink("out", out := "alias")
    elif way != "same folder":
        (os.symlink if way == "input link" else os.link)(gas, gas := "alias.json")
    before = snapshot()
    assert run(inputs=[gas], out=out) == 6
    assert "is an input" in capsys.readouterr().err
    assert snapshot() == before


@pytest.mark.parametrize("out", ["gas.json", "gas.json/deeper", "mine"])
def test_a_folder_that_cannot_be_used_is_refused_before_the_solve(out, nets, capsys):
    Path("mine").mkdir()
    Path("mine/report.html").write_text("my own")
    before = snapshot()
    assert run(out=out) == 6
    assert not capsys.readouterr().out
    assert snapshot() == before


def test_a_rerun_removes_only_what_the_last_run_listed(nets, no_report):
    assert run() == 0
    own = [Path("out/gas_res_junction_monday_ts.csv"), Path("out/power_solved.json")]
    for path in own:
        path.write_text("mine")
    assert run() == 0
    assert [path.read_text() for path in own] == ["mine", "mine"]


def test_a_run_replaces_an_earlier_one_and_nothing_else(nets, no_report):
    assert run(inputs=BOTH, out=".") == 0
    assert Path("power_solved.json").exists()
    assert run(command="simulate", out=".") == 0
    assert [path.name for path in Path().glob("power*")] == ["power.json"]


@pytest.mark.parametrize(
    ("name", "call", "error", "code"),
    [
        ("os.fsync", 3, OSError(28, "No space left on device"), 6),
        ("pathlib.Path.replace", 3, PermissionError(13, "Permission denied"), 6),
        ("pathlib.Path.replace", 14, KeyboardInterrupt(), 130),
    ],
)
def test_a_write_that_fails_keeps_the_earlier_run(
    name, call, error, code, nets, no_report, monkeypatch
):
    assert run() == 0
    before, real, calls = snapshot(), pkgutil.resolve_name(name), iter(range(1000))

    def fail(*args):
        if next(calls) == call:
            raise error
        return real(*args)

    monkeypatch.setattr(name, fail)
    assert run("--hours", "3") == code
    assert snapshot() == before


def test_names_stay_text_in_the_report_and_the_tables(nets, capsys):
    gas, _ = nets
    gas["name"] = "<script>north</script>"
    gas.junction["name"] = ["=1+1;@SUM(A1)", r"<i>$\x$ 東"]
    gas.junction["min_p_bar"] = [30.0, 49.9]
    gas.sink["name"] = " -2+3"
    ppi.to_json(gas, "gas.json")
    assert run(command="simulate", inputs=BOTH) == 5
    html = Path("out/report.html").read_text(encoding="utf-8")
    assert "<script>north" not in html
    assert "<i>$" not in html
    assert "&lt;script&gt;north" in html
    assert r"&lt;i&gt;$\x$ 東" in html
    for table, name in (("junction", "'=1+1;'@SUM(A1)"), ("sink", "' -2+3")):
        with open(f"out/gas_res_{table}_ts.csv", encoding="utf-8-sig", newline="") as file:
            assert next(csv.DictReader(file))["name"] == name
    assert pd.read_csv("out/gas_res_ext_grid_ts.csv").mdot_kg_per_s[0] == pytest.approx(-15)
