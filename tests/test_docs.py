"""The reference pages against what the code really reads, writes and exports."""

import dataclasses
import inspect
import itertools
import json
import re
from pathlib import Path

import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest

import pp_gasdyn as gd
from pp_gasdyn._io.nets.table import Table

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("tutorials/*.ipynb"))
SHORT = {"hours": 1, "dt_s": 3600, "dx_m": 1e6}


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def rows(name, heading):
    """The cells of each table row in one section, headers included."""
    section = page(name).split(f"\n## {heading}\n")[1].split("\n## ")[0]
    lines = [line for line in section.splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def quoted(text):
    return re.findall(r"`(\w+)`", text)


def every_power_element():
    net = pp.create_empty_network()
    hv, far, mv, lv, tied = (pp.create_bus(net, kv) for kv in (110, 110, 20, 10, 110))
    pp.create_line(net, hv, far, 10, "149-AL1/24-ST1A 110.0")
    pp.create_transformer(net, far, mv, "40 MVA 110/20 kV")
    pp.create_transformer3w(net, far, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_impedance(net, hv, far, 0.01, 0.1, 100)
    pp.create_switch(net, far, tied, "b")
    pp.create_dcline(net, hv, far, 1, 1, 0.1, 1, 1, max_p_mw=5)
    pp.create_poly_cost(net, pp.create_ext_grid(net, hv), "ext_grid", 50)
    gen = pp.create_gen(net, far, 1, min_p_mw=0, max_p_mw=5)
    pp.create_pwl_cost(net, gen, "gen", [[0, 5, 10]])
    pp.create_sgen(net, mv, 1)
    pp.create_loads(net, [mv, lv], [10, 1])
    pp.create_storage(net, mv, 0, 4, soc_percent=50, controllable=True, min_p_mw=-1, max_p_mw=1)
    pp.create_motor(net, lv, 1, 0.9)
    pp.create_asymmetric_load(net, lv, 0.1)
    pp.create_asymmetric_sgen(net, lv, 0.1)
    pp.create_ward(net, mv, 0.1, 0, 0.1, 0)
    pp.create_xward(net, mv, 0.1, 0, 0.1, 0, 1, 1, 1)
    pp.create_shunt(net, mv, 0, 0.1, step_dependency_table=True, id_characteristic_table=0)
    curve = {"id_characteristic": [0], "step": [1], "p_mw": [0.1], "q_mvar": [0.0]}
    net["shunt_characteristic_table"] = pd.DataFrame(curve)
    return net


def every_gas_element(power):
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, 6, 50, 288.15)
    ppi.create_ext_grid(net, 0, 50, 288.15, cost_per_kg=0.5)
    ppi.create_pipe_from_parameters(net, 0, 1, length_km=10, inner_diameter_mm=500)
    ppi.create_valve(net, 1, 2, "ju", inner_diameter_mm=500)
    ppi.create_compressor(net, 2, 3, 1.1, drive="electric", drive_bus=2)
    ppi.create_pressure_control(net, 3, 4, 4, 40)
    ppi.create_flow_control(net, 0, 5, 1)
    ppi.create_sinks(net, [4, 5], [5, 1])
    ppi.create_source(net, 1, 1)
    ppi.create_mass_storage(net, 1, 0.1)
    gd.create_gas_unit(net, power, 3, 0, efficiency=0.5)
    gd.create_power_to_gas(net, power, 1, 1, 0.7)
    return net


@pytest.fixture(scope="module")
def spied():
    """The solved nets, and for each (net, table, column) read whether it takes a profile."""
    power = every_power_element()
    gas = every_gas_element(power)
    tables, profiled = [], set()
    init, series = Table.__init__, Table.series

    def spy_init(table, net, *arguments, **keywords):
        init(table, net, *arguments, **keywords)
        table.side = "gas" if net is gas else "power"
        tables.append(table)

    def spy_series(table, column, default=None):
        profiled.add((table.side, table.name, column))
        return series(table, column, default)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Table, "__init__", spy_init)
        patch.setattr(Table, "series", spy_series)
        assert gd.run_transient_ogf(gas, power, **SHORT).feasible
    read = {(table.side, table.name, column) for table in tables for column in table.read}
    read.add(("power", "pwl_cost", "points"))  # its cells are lists, which `Table` does not read
    return gas, power, {key: key in profiled for key in read}


def test_the_reference_table_lists_each_column_that_is_read_once(spied):
    listed = []
    for tables, columns, _, default, profile, meaning in rows("inputs", "Columns")[1:]:
        side, names = tables.split(": ")
        assert default and meaning and profile in ("yes", "no")
        for name, column in itertools.product(names.split(", "), quoted(columns)):
            listed.append(((side, name, column), profile == "yes"))
    assert len(dict(listed)) == len(listed)
    assert set(listed) == set(spied[2].items())


def test_the_results_page_lists_each_added_column(spied):
    added = {
        (name, column)
        for net in spied[:2]
        for name in net
        if name.startswith("res_") and name.endswith("_ts")
        for column in net[name]
        if column not in net.get(name.removesuffix("_ts"), ())
    }
    listed = {
        pair
        for tables, columns, _ in rows("results", "Tables")
        for pair in itertools.product(quoted(tables), quoted(columns))
    }
    assert listed == added


def test_the_results_page_lists_each_field():
    fields = {field.name for field in dataclasses.fields(gd.Result) if field.name[0] != "_"}
    assert {name for row in rows("results", "`Result`") for name in quoted(row[0])} == fields


def test_each_public_name_and_keyword_is_on_a_page():
    texts = [path.read_text(encoding="utf-8") for path in PAGES]
    spans = [span for text in texts for span in re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL)]
    words = set(re.findall(r"\w+", " ".join(spans)))
    missing = []
    for module in (gd, gd.blocks, gd.networks, gd.plot):
        for name in module.__all__:
            thing, wanted = getattr(module, name), [name]
            if dataclasses.is_dataclass(thing):
                wanted += [field.name for field in dataclasses.fields(thing)]
            elif inspect.isfunction(thing):
                parameters = inspect.signature(thing).parameters.values()
                wanted += [p.name for p in parameters if p.default is not p.empty]
            missing += [(name, word) for word in wanted if word[0] != "_" and word not in words]
    assert not missing


def anchors(path):
    text = re.sub(r"```.*?```", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.+)$", text, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES + NOTEBOOKS, ids=lambda path: path.name)
def test_relative_links_resolve(path):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", path.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_tutorials_are_stored_without_outputs():
    cells = [cell for path in NOTEBOOKS for cell in json.loads(path.read_bytes())["cells"]]
    assert cells and not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
