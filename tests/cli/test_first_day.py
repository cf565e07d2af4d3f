"""What `check` doubts, and the report of a net that has no schedule."""

import pandapipes as ppi
import pytest
from element_nets import gas_net, pipe, piped

from pp_gasdyn._cli import main

GRID = ["--hours", "2", "--dt-s", "3600", "--dx-m", "1000000"]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(name, net, *flags):
        ppi.to_json(net, "gas.json")
        return main([name, "gas.json", *GRID, *flags]), capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("column", "value", "doubt"),
    [
        ("inner_diameter_mm", 0.4, "metres"),
        ("inner_diameter_mm", 24.0, "inches"),
        ("length_km", 55000.0, "metres"),
        ("length_km", 800.0, "metres"),
        ("k_mm", 0.0, "free of friction"),
        ("k_mm", 5e-5, "metres"),
        ("k_mm", 50.0, "micrometres"),
        ("k_mm", 0.05, None),
    ],
)
def test_a_size_in_another_unit_is_named(command, column, value, doubt):
    net = gas_net(4)
    for start, x in enumerate([0.0, 20.0, 40.0, 40.8]):
        net.junction_geodata.loc[start] = x, 0.0
    pipe(net, 0, 1), pipe(net, 1, 2), pipe(net, 2, 3)
    net.pipe = net.pipe.drop(columns="friction_factor").assign(name=["A", "B", "Spur"])
    net.pipe.loc[2, column] = value
    code, said = command("check", net)
    assert code == 0 and said.count("\n") == bool(doubt)
    assert not doubt or f"row 2 (Spur), column '{column}'" in said and doubt in said


@pytest.mark.parametrize(("shed", "code"), [(30.0, 0), (None, 3)])
def test_demand_without_a_pipe_is_named(command, shed, code):
    net = piped()
    town = ppi.create_junction(net, 50, 283.15, name="Town")
    ppi.create_sink(net, town, 3.0, name="Homes", shed_cost_per_kg=shed)
    found, said = command("check", net)
    assert found == code and "row 1 (Homes), at junction, row 2 (Town): no supply" in said


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_a_station_that_points_the_wrong_way_is_named(command, ends):
    net = piped()
    ppi.create_sink(net, ppi.create_junction(net, 50, 283.15), 3.0)
    ppi.create_compressor(net, *ends, 1.2, max_pressure_ratio=1.4)
    assert ("points towards the supply" in command("check", net)[1]) == (ends == (2, 1))


def test_the_nearest_schedule_is_written_with_the_code_of_a_broken_limit(command, tmp_path):
    net = piped(100.0)
    net.junction["min_p_bar"] = 45.0
    assert command("run", net)[0] == 3
    assert command("run", net, "--on-infeasible", "nearest", "--no-workbook")[0] == 5
    page = (tmp_path / "gasdyn-results" / "report.html").read_text("utf-8")
    assert "Consumer 0 misses its firm demand" in page and "cannot carry the gas" in page
    assert "the minimum pressure of junction 1" in page
