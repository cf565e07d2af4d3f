import io

import openpyxl
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest

import pp_gasdyn as gd
from pp_gasdyn._cli import main
from pp_gasdyn._io.net_book.template import template

HOUR = {"hours": 1, "dt_s": 3600, "dx_m": 1e5}
SHEETS = {
    "Junctions": [
        ["My net"],
        [],
        ["Name", "min_p [bara]"],
        ["Border", 41.01325],
        [7, None],
        ["Town"],
    ],
    "pipe": [
        ["from junction", "to junction", "length [km]", "inner_diameter_mm", "k_mm"],
        ["border", 7, 80, 500, "0,05"],
    ],
    "valve": [["from_junction", "to_junction", "opened"], ["7", "Town", "yes"]],
    "ext_grid": [["junction", "p_bar", "cost_per_kg"], ["Border", 60, 0.5]],
    "sink": [["junction", "mdot [t/h]", "Owner"], ["Town", 72, "the council"]],
    "gas_unit": [["junction", "generator", "efficiency"], ["Town", "Plant", 0.5]],
    "bus": [["name", "vn_kv"], ["A", 380], ["B", 380], ["C", 110]],
    "line": [
        ["from_bus", "to_bus", "length_km", "x_ohm_per_km", "max_i_ka"],
        ["A", "B", 9, 0.3, 0.1],
    ],
    "trafo": [["hv_bus", "lv_bus", "sn_mva", "vk_percent"], ["B", "C", 300, 12]],
    "power_ext_grid": [["bus", "cost [EUR/MWh]"], ["A", 10]],
    "gen": [["name", "bus", "max_p [MW]", "cost_per_mwh"], ["Plant", "B", 400, 2]],
    "load": [["bus", "p_mw"], ["C", 200]],
}


@pytest.fixture
def read(tmp_path):
    def read(**changes):
        book = openpyxl.Workbook()
        for title, rows in (SHEETS | changes).items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "nets.xlsx")
        return gd.from_workbook(tmp_path / "nets.xlsx")

    return read


def by_hand():
    gas = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(gas, 3, 60, 288.15, min_p_bar=[40.0, 0.0, 0.0])
    ppi.create_pipe_from_parameters(gas, 0, 1, length_km=80, inner_diameter_mm=500, k_mm=0.05)
    ppi.create_valve(gas, 1, 2, "ju", inner_diameter_mm=1000)
    ppi.create_ext_grid(gas, 0, 60, 288.15, cost_per_kg=0.5)
    ppi.create_sink(gas, 2, 20)
    power = pp.create_empty_network()
    pp.create_buses(power, 3, [380, 380, 110])
    pp.create_line_from_parameters(power, 0, 1, 9, 0, 0.3, 0, 0.1, max_loading_percent=100)
    pp.create_transformer_from_parameters(power, 1, 2, 300, 380, 110, 0, 12, 0, 0)
    pp.create_poly_cost(power, pp.create_ext_grid(power, 0), "ext_grid", 10)
    pp.create_poly_cost(power, pp.create_gen(power, 1, 0, min_p_mw=0, max_p_mw=400), "gen", 2)
    pp.create_load(power, 2, 200)
    gd.create_gas_unit(gas, power, 2, 0, efficiency=0.5)
    return gas, power


def test_a_workbook_equals_the_nets_made_by_hand(read):
    (gas, power), expected = read(), by_hand()
    assert gas.sink.owner[0] == "the council" and gas.junction.min_p_bar[0] == pytest.approx(40)
    for ours, theirs, host in zip((gas, power), expected, (ppi, pp), strict=True):
        for table in ("pipe", "junction") if host is ppi else ("line", "bus"):
            shared = theirs[table].columns
            assert ours[table].dtypes[shared].equals(theirs[table].dtypes)
    pp.rundcopp(power)
    assert power.res_gen.p_mw[0] == pytest.approx(200 + 3**0.5 * 38, 1e-5)
    ppi.pipeflow(gas)
    gas, power = ppi.from_json_string(ppi.to_json(gas)), pp.from_json_string(pp.to_json(power))
    costs = [gd.run_transient_ogf(*nets, **HOUR).cost for nets in ((gas, power), expected)]
    assert costs[0] == pytest.approx(costs[1])
    pd.testing.assert_frame_equal(gas.res_junction_ts, expected[0].res_junction_ts)


def test_a_sheet_of_profiles_takes_units_and_the_time_zone(read):
    gas, _ = read(
        settings=[["Timezone", "Europe/Berlin"]],
        sink=[["name", "junction", "mdot_kg_per_s"], ["a", "Town", 1], ["b", "Town", 1]],
        **{
            "sink.mdot_kg_per_s": [
                ["time", "a [t/h]", "b"],
                ["2025-01-15 00:00", 36, 4],
                ["2025-01-15 01:00", 72, 5],
            ]
        },
    )
    result = gd.run_transient_ogf(gas, dt_s=3600, dx_m=1e5)
    assert result.start_time == pd.Timestamp("2025-01-14 23:00Z")
    assert gas.res_sink_ts.mdot_kg_per_s.tolist() == pytest.approx([10, 4, 20, 5])


@pytest.mark.parametrize(
    ("sheet", "rows", "message"),
    [
        (
            "sink",
            [["junction", "mdot_kg_per_s"], ["Twon", 1]],
            "line 2.*'Twon'. Did you mean 'Town'",
        ),
        ("sink", [["junction", "mdot_kg_per_s"], ["Town", "1 kg/s"]], "'1 kg/s' is not a number"),
        ("sink", [["junction", "mdot_kg_per_s"], ["Town", "=1+1"]], "cell B2 holds a formula"),
        ("sink", [["junction", "mdot_kg_per_s"], ["Town", None]], "line 2, column 'mdot.*is empty"),
        ("sink", [["junction", "mdot_kg_per_s"], ["Town", "n/a"]], "is n/a. Fill it in"),
        ("sink", [["junction", "flow"], ["Town", 1]], "has no 'mdot_kg_per_s'"),
        ("sink", [["junction", "mdot [bags]"], ["Town", 1]], r"column 'mdot \[bags\]'"),
        ("valve", [["from_junction", "to_junction", "opened"], [7, "Town", "shut"]], "'shut'"),
        ("pipe", [[*SHEETS["pipe"][0][:4], "k [in]"], [7, "Town", 1, 1, 1]], r"unit of 'k \[in\]'"),
        ("bus", [["name", "vn_kv"], *[[name, 380] for name in "AABC"]], "2 rows.*named 'A'"),
        ("compresor", [["name"], ["a"]], "Did you mean 'compressor'"),
        ("settings", [["fluid", "water"]], "fluid 'water' is unknown"),
        ("Junctions", [], "no sheet 'junction'"),
    ],
)
def test_a_mistake_is_named_by_sheet_and_cell(read, sheet, rows, message):
    with pytest.raises(gd.InputError, match=message):
        read(**{sheet: rows})


def test_a_set_point_that_is_left_out_is_asked_for(read):
    gas, _ = read(valve=[], press_control=[["from_junction", "to_junction"], [7, "Town"]])
    with pytest.raises(gd.InputError, match="controlled_p_bar"):
        gd.run_transient_ogf(gas, **HOUR)


def test_the_template_runs_as_it_is_and_is_never_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["template"]) == 0
    assert main(["template"]) == 6
    assert main(["check", "nets.xlsx"]) == 0
    assert "2025" in capsys.readouterr().out
    gas, power = gd.from_workbook("nets.xlsx")
    assert gd.run_transient_ogf(gas, power, dt_s=3600, dx_m=4e4).feasible
    assert gas.res_sink_ts.shed_kg_per_s.max() < 1e-4 < gas.res_compressor_ts.compr_power_mw.max()


def test_each_heading_of_the_template_is_a_column_that_a_run_reads(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(template()))
    book["valve"].append(["v", "Border", "Town", "no", "no"])
    book["press_control"].append(["r", "Town", "Plant", 45, "yes", 100])
    book["source"].append(["s", "Town", 0, 100, 1])
    book["mass_storage"].append(["m", "Town", -50, 50, 1e5, 1e6])
    book.save(tmp_path / "nets.xlsx")
    gas, power = gd.from_workbook(tmp_path / "nets.xlsx")
    assert gd.run_transient_ogf(gas, power, **HOUR).feasible
    fed_mw = gd.convert(gas.res_source_ts.mdot_kg_per_s.iloc[0], "kg/s", "MW", gas)
    assert fed_mw == pytest.approx(100)
