"""The reference pages against what the code really reads, writes and exports."""

import dataclasses
import inspect
import itertools
import json
import re
from pathlib import Path

import pytest
from every_element import every_gas_element, every_power_element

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
