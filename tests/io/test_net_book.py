import io
import re
from pathlib import Path

import openpyxl
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest

import pp_gasdyn as gd
from pp_gasdyn._cli import main
from pp_gasdyn._io.net_book import headings, layout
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
    def read(edit=None, **changes):
        book = openpyxl.Workbook()
        for title, rows in (SHEETS | changes).items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        if edit:
            edit(book)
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
        ("valve", [["from_junction", "to_junction", "opened"], [7, "Town", "shut"]], "yes or no"),
        ("pipe", [[*SHEETS["pipe"][0][:4], "k [yd]"], [7, "Town", 1, 1, 1]], "cannot be in 'yd'"),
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


def test_cells_are_read_as_they_are_shown(read):
    def edit(book):
        book["Junctions"].merge_cells("A1:B1")
        book["Junctions"].merge_cells("B4:B6")
        for sheet, cell in (
            ("trafo", "D2"),
            ("gas_unit", "C2"),
            ("line.max_loading_percent", "B2"),
        ):
            book[sheet][cell].number_format = "0.0%"
        book["line"]["F2"].number_format = '0"%"'

    gas, power = read(
        edit,
        trafo=[SHEETS["trafo"][0], ["B", "C", 300, 0.12]],
        line=[[*SHEETS["line"][0], "max_loading_percent"], [*SHEETS["line"][1], 70]],
        sink=[
            ["junction", "mdot_kg_per_s", "scaling", "in_service"],
            ["Town", 1, "80 %", "N", "ask"],
        ],
        **{"line.max_loading_percent": [["time", 0], ["00:00", 0.9], ["12:00", "60%"]]},
    )
    assert gas.junction.min_p_bar.tolist() == pytest.approx([40] * 3)
    assert (power.trafo.vk_percent[0], power.line.max_loading_percent[0]) == (12, 70)
    assert (gas.gas_unit.efficiency[0], gas.sink.scaling[0]) == (0.5, 0.8)
    assert not gas.sink.in_service[0]
    assert power.gasdyn_profiles[0]["values"][0] == pytest.approx([90, 60])


KG_PER_MWH = 1000 / 14.62197


@pytest.mark.parametrize(
    ("sheet", "heading", "column", "value"),
    [
        ("mass_storage", "max_m_stored [MWh]", "max_m_stored_kg", 2 * KG_PER_MWH),
        ("mass_storage", "init_m_stored_kg (t)", "init_m_stored_kg", 2000),
        ("mass_storage", "max_m_stored_gwh", "max_m_stored_kg", 2000 * KG_PER_MWH),
        ("source", "Max mdot in t/h", "max_mdot_kg_per_s", 2 / 3.6),
        ("source", "cost_per_kg [EUR/MWh]", "cost_per_kg", 2 / KG_PER_MWH),
        ("source", "cost (€/MWh)", "cost_per_mwh", 2),
        ("source", "max_ramp [kg/s/h]", "max_ramp_kg_per_s_per_min", 2 / 60),
        ("source", "scaling [%]", "scaling", 0.02),
        ("junction", "height [ft]", "height_m", 0.6096),
        ("junction", "tfluid [°C]", "tfluid_k", 275.15),
        ("junction", "max_p (MPa)", "max_p_bar", 18.98675),
        ("storage", "max_e [GWh]", "max_e_mwh", 2000),
        ("storage", "max_p [kW]", "max_p_mw", 0.002),
        ("storage", "soc [%]", "soc_percent", 2),
        ("sgen", "min_up [d]", "min_up_h", 48),
        ("sgen", "start_cost [EUR]", "start_cost", 2),
    ],
)
def test_the_unit_of_a_heading_is_converted(sheet, heading, column, value):
    found = headings.meaning(heading, sheet, set(), ppi.create_empty_network(fluid="hgas"))
    assert found.column == column and not found.doubt
    assert (found.convert or float)(2.0) == pytest.approx(value)


def test_a_unit_that_is_not_converted_is_objected_to(read, caplog):
    head = ["junction", "mdot_kg_per_s", "mdot [t/h]", "peak (MW)", "scaling (kg)"]
    gas, _ = read(sink=[head, ["Town", 1, 2, 3, 4]])
    assert gas.sink.mdot_kg_per_s[0] == 1
    assert all(f"'{heading}': is not read" in caplog.text for heading in head[2:])
    with pytest.raises(gd.InputError, match="'max_m_stored_kg' cannot be in 'MW'"):
        read(mass_storage=[["junction", "max_m_stored [MW]"], ["Town", 1]])


def test_the_lists_of_columns_are_those_of_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text(encoding="utf-8")
    long = set()
    for net, tables, names, unit, profile in re.findall(
        r"(?m)^\| (gas|power): (.*?) \| (.*?) \|(.*?)\|.*?\| (yes|no) \|", manual
    ):
        known = {
            "_".join(n.split("|")).rstrip("_") for n in headings.MEASURED[net == "gas"].split()
        }
        for title, sheet in layout.SHEETS.items():
            if sheet.gas == (net == "gas") and sheet.table in tables.split(", "):
                columns = set(re.findall(r"`(\w+)`", names))
                if re.fullmatch(r"bar|k?m|mm|kg(/s)?|MWh?|h|K|%|kV|kA|MVA", unit.strip()):
                    assert columns <= known
                long |= {c for c in columns if profile == "yes" and len(f"{title}.{c}") > 31}
    assert long == set(layout.LONG_COLUMNS)


def test_a_profile_sheet_with_a_name_cut_short_and_a_unit_in_round_brackets(read):
    title = "flow_control.controlled_mdot_kg_per_s"[:31]
    gas, _ = read(
        settings=[["timezone", "Europe/Berlin"]],
        flow_control=[["name", "from_junction", "to_junction"], ["Meter", 7, "Town"]],
        **{title: [["time_h", "Meter (t/h)"], [0, 36], [1, 72]]},
    )
    (profile,) = gas.gasdyn_profiles
    assert profile["variable"] == "controlled_mdot_kg_per_s"
    assert profile["values"][0] == pytest.approx([10, 20])


def test_a_run_names_a_mistake_by_its_line_and_name(read):
    gas, power = read(
        Junctions=[["name", "min_p_bar", "max_p_bar"], ["Border"], [7], [], ["Town", 75, 70]],
        power_ext_grid=[["bus", "min_p_mw", "max_p_mw"], [], ["A", 2, 1]],
    )
    with pytest.raises(gd.InputError) as caught:
        gd.run_transient_ogf(ppi.from_json_string(ppi.to_json(gas)), power, **HOUR)
    assert "junction, row 2 ('Town', sheet line 5), column 'min_p_bar'" in str(caught.value)
    assert "power net, ext_grid, row 0 (sheet line 3)" in str(caught.value)
