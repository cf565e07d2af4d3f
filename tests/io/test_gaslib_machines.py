"""GasLib's .cs files, on maps simple enough to work out by hand, and against measured points."""

import json

import numpy as np
import pytest
from outside_data import data_file
from test_gaslib import loose

import pp_gasdyn as gd
from pp_gasdyn._data.envelope import area, edges
from pp_gasdyn._io.files.gaslib.items import read_beside
from pp_gasdyn._io.files.gaslib.maps import Suction, configuration


def listed(name, *values):
    return "".join(f'<{name}_coeff_{k} value="{value}"/>' for k, value in enumerate(values, 1))


def turbo(name):
    """Head n/250 at any flow, from 10 to 40 kJ/kg; surge at head/200, and choke at head/20."""
    return (
        f'<turboCompressor id="{name}" drive="{name}_drive">'
        '<speedMin unit="per_min" value="2500"/><speedMax unit="per_min" value="10000"/>'
        + listed("n_isoline", 0, 0.004, *[0] * 7)
        + listed("eta_ad_isoline", 0.8, *[0] * 8)
        + listed("surgeline", 0, 200, 0)
        + listed("chokeline", 0, 20, 0)
        + "</turboCompressor>"
    )


def turbine(name):
    """3 MW at the top speed and 15 °C."""
    power = listed("power_fun", 1150, 0.2, 0, -10, *[0] * 5)
    fuel = listed("energy_rate_fun", 900, 2.5, 0)
    return f'<gasTurbine id="{name}_drive">{fuel}{power}</gasTurbine>'


def cs(*stages):
    """One configuration; each stage is the names of its machines."""
    listing = "".join(
        f'<stage stageNr="{number}">'
        + "".join(f'<compressor id="{n}"/>' for n in names)
        + "</stage>"
        for number, names in enumerate(stages, 1)
    )
    return f"""<compressorStations><compressorStation id="cs">
<compressors>{turbo("a")}{turbo("b")}</compressors>
<drives>{turbine("a")}{turbine("b")}</drives>
<configurations><configuration confId="c">{listing}</configuration></configurations>
</compressorStation></compressorStations>"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "chain.cs").write_text(text)
        return gd.from_gaslib(loose(tmp_path), machines=True)

    return read


@pytest.mark.parametrize("names", ["a", "ab"])
def test_machines_in_parallel_add_their_flows_power_and_fuel(read, names):
    station, count = read(cs(names)).compressor.loc[0], len(names)
    corners = np.array(json.loads(station.envelope))
    assert corners.min(axis=0) == pytest.approx([0.05 * count, 10], 2e-3)
    assert corners.max(axis=0) == pytest.approx([2.0 * count, 40], 2e-3)
    assert area(corners) == pytest.approx(count * 30 * (0.45 + 1.8) / 2, 3e-3)
    assert station.max_power_mw == pytest.approx(3 * count)
    assert (station.isentropic_efficiency, station.drive_efficiency) == pytest.approx((0.8, 0.4))
    assert station.no_load_fuel_kg_per_s == pytest.approx(count * 0.9 / 45)


def test_machines_in_series_multiply_their_ratios():
    gas = Suction(500.0, 0.25)
    first, second = (np.array([(1, 20), (high, 20), (high, 50), (1, 50)], float) for high in (9, 2))
    corners = configuration([[first], [second]], gas)
    assert corners.max(axis=0) == pytest.approx([2 * 1.1**4, 500 * (1.1**2 - 1)])
    assert corners.min(axis=0) == pytest.approx([1.04**4, 500 * (1.04**2 - 1)])


def test_a_station_that_must_lift_burns_its_drives_fuel(read):
    net = read(cs("a"))
    net.ext_grid["cost_per_kg"] = 0.5
    net.junction.loc[0, "max_p_bar"], net.junction.loc[1, "min_p_bar"] = 45.0, 55.0
    assert gd.run_transient_ogf(net, hours=1, dt_s=3600, initial="periodic").feasible
    row = net.res_compressor_ts.iloc[0]
    shaft_kw = row.mdot_from_kg_per_s * row.head_kj_per_kg / 0.8
    assert row["mode"] == "active" and 10 < row.head_kj_per_kg < 40
    assert row.fuel_kg_per_s == pytest.approx((900 + 2.5 * shaft_kw) / 45e3, 1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('Station id="cs"', 'Station id="other"', r"lacks the stations \['cs'\]"),
        ('drive="a_drive"', 'drive="x"', "turboCompressor 'a': names 'x'"),
        ('<compressor id="a"', '<compressor id="z"', "names 'z'"),
        ('surgeline_coeff_2 value="200"', 'surgeline_coeff_2 value="1"', "enclose no area"),
        ("gasTurbine", "steamTurbine", "steamTurbine 'a_drive': this kind is not read"),
        ("<speedMin", "<other", "0 <speedMin>"),
    ],
)
def test_a_bad_file_is_named(read, old, new, message):
    with pytest.raises(gd.InputError, match=message):
        read(cs("a").replace(old, new))


def test_the_file_must_be_there(tmp_path):
    with pytest.raises(gd.InputError, match="no .cs file"):
        gd.from_gaslib(loose(tmp_path), machines=True)


def test_the_measured_points_of_gaslib_582_lie_in_its_envelopes():
    path = data_file("gaslib/GasLib-582.zip")
    envelopes = gd.from_gaslib(path, machines=True).compressor.set_index("name").envelope
    for station in read_beside(path, ".cs", "compressorStations").children():
        points = [
            [
                point.children(name)[0].number("value")
                for name in ("volumetricFlowrate", "adiabaticHead")
            ]
            for machine in station.children("compressors")[0].children()
            for diagram in machine.children("characteristicDiagramMeasurements")
            for line in diagram.children()
            for point in line.children()
        ]
        a, b, c = edges(np.array(json.loads(envelopes[station.id])))
        assert (np.array(points) @ [a, b] - c).max() < 0.05
