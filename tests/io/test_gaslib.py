import zipfile

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from outside_data import data_file

import pp_gasdyn as gd
from pp_gasdyn._io.files import source
from pp_gasdyn._io.files.gaslib.read import from_gaslib

BAND = '<pressureMin unit="barg" value="20"/><pressureMax unit="Pa" value="7e6"/>'
NET = f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://gaslib.zib.de/Gas" xmlns:f="http://gaslib.zib.de/Framework">
<f:information><f:title>Chain</f:title></f:information>
<f:nodes>
<source id="in" x="1" y="2">{BAND}
  <flowMin unit="m_cube_per_s" value="-5"/><flowMax unit="m_cube_per_s" value="100"/>
  <gasTemperature unit="Fahrenheit" value="50"/><normDensity unit="kg_per_m_cube" value="0.8"/>
  <calorificValue unit="MJ_per_m_cube" value="36"/><molarMass unit="kg_per_kmol" value="18"/>
  <coefficient-A-heatCapacity value="36"/><coefficient-B-heatCapacity value="0"/>
  <coefficient-C-heatCapacity value="0"/><pseudocriticalPressure unit="bar" value="46"/>
  <pseudocriticalTemperature unit="K" value="190"/></source>
{"".join(f'<innode id="{name}" x="0" y="0">{BAND}</innode>' for name in "abcdef")}
<sink id="out" x="3" y="4"><height value="1000"/>{BAND}</sink>
</f:nodes>
<f:connections>
<compressorStation id="cs" from="in" to="a" fuelGasVertex="a">
  <pressureInMin unit="bar" value="40"/><pressureOutMax unit="bar" value="60"/></compressorStation>
<shortPipe id="sp" from="a" to="b"/>
<valve id="v" from="b" to="c"/>
<resistor id="drag" from="c" to="d"><dragFactor value="50"/><diameter unit="cm" value="30"/>
  </resistor>
<resistor id="fixed" from="d" to="e"><pressureLoss unit="bar" value="2"/></resistor>
<controlValve id="cv" from="e" to="f"><pressureDifferentialMax unit="bar" value="10"/>
  <pressureLossIn unit="bar" value="0.5"/></controlValve>
<pipe id="p" from="f" to="out"><length unit="m" value="20000"/><diameter unit="m" value="0.5"/>
  <roughness unit="mm" value="0.05"/></pipe>
</f:connections></network>"""
SCN = """<boundaryValue xmlns="http://gaslib.zib.de/Gas"><scenario id="s">
<node type="exit" id="out"><pressure bound="lower" unit="bar" value="30"/>
<flow bound="both" unit="1000m_cube_per_hour" value="90"/></node></scenario></boundaryValue>"""


def loose(folder, net=NET, scn=SCN):
    (folder / "chain.net").write_text(net)
    (folder / "chain.scn").write_text(scn)
    return folder / "chain.net"


def zipped(folder, members):
    with zipfile.ZipFile(folder / "chain.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return folder / "chain.zip"


def test_a_preset_control_valve_holds_its_pressure_but_lifts_no_gas(tmp_path):
    def solved(set_bar):
        preset = f'<pressureSet unit="bar" value="{set_bar}"/>'
        text = NET.replace('<pressureDifferentialMax unit="bar" value="10"/>', preset)
        net = from_gaslib(loose(tmp_path, text))
        gd.run_transient_ogf(net, hours=1, dt_s=3600, dx_m=2e4)
        return net.res_junction_ts.p_bar.iloc[6]

    assert solved(45) == pytest.approx(45 - 1.01325)
    with pytest.raises(gd.InfeasibleError):
        solved(65)


def test_every_kind_and_unit(tmp_path):
    net = ppi.from_json_string(ppi.to_json(from_gaslib(loose(tmp_path))))
    assert net.name == "Chain"
    assert net.junction_geodata.loc[7].tolist() == [3, 4]
    assert net.junction.tfluid_k[0] == pytest.approx(283.15)
    # The standard atmosphere has 0.8988 bar at 1000 m.
    assert net.junction.min_p_bar[[0, 1, 7]].tolist() == pytest.approx([38.9868, 20, 29.1012], 1e-5)
    assert net.junction.max_p_bar[[0, 1]].tolist() == pytest.approx([68.98675, 58.98675])
    assert net.sink.mdot_kg_per_s.tolist() == pytest.approx([20])
    assert net.ext_grid.loc[0, ["min_mdot_kg_per_s", "max_mdot_kg_per_s"]].tolist() == [0, 80]
    assert net.compressor.loc[0, ["max_pressure_ratio", "fuel_junction"]].tolist() == [1.5, 1]
    assert net.pipe.loc[0, ["length_km", "inner_diameter_mm", "k_mm"]].tolist() == [20, 500, 0.05]
    assert net.press_control[["min_dp_bar", "max_dp_bar"]].values.tolist() == [[2, 2], [0.5, 10.5]]
    assert net.fluid.get_property("hhv") == pytest.approx(12.5)
    assert net.fluid.get_heat_capacity(283.15) == pytest.approx(2000)
    assert net.fluid.get_compressibility(46.0) == pytest.approx(1.257 - 0.533 * 190 / 283.15)


def test_resistors_lose_what_gaslib_defines(tmp_path):
    net = from_gaslib(loose(tmp_path))
    ppi.pipeflow(net, use_numba=False)
    p_bar = net.res_junction.p_bar + 1.01325
    mean_bar, kg_per_s = p_bar[[3, 4]].mean(), net.res_valve.mdot_from_kg_per_s[2]
    density = 0.8 * mean_bar / 1.01325 * 273.15 / 283.15 / net.fluid.get_compressibility(mean_bar)
    drag_pa = 8 * 50 * kg_per_s**2 / (np.pi**2 * 0.3**4 * density)
    assert p_bar[3] - p_bar[4] == pytest.approx(drag_pa / 1e5, rel=1e-4)
    assert gd.run_transient_ogf(net, dt_s=3600, hours=1).feasible
    p_bar = net.res_junction.p_bar
    assert p_bar[4] - p_bar[5] == pytest.approx(2, abs=1e-5)
    assert p_bar[1] == pytest.approx(p_bar[3], abs=1e-5)


def test_folders_zips_and_scenarios(tmp_path):
    loose(tmp_path)
    assert from_gaslib(tmp_path).sink.mdot_kg_per_s[0] == pytest.approx(20)
    power = SCN.replace("<flow", "<power").replace("1000m_cube_per_hour", "MW")
    members = {"x/a.net": NET, "__MACOSX/x/._a.net": "", "x/low.scn": power, "x/high.scn": SCN}
    path = zipped(tmp_path, members)
    with pytest.raises(gd.InputError, match="several scenarios.*x/high.scn"):
        from_gaslib(path)
    assert from_gaslib(path, "low").sink.mdot_kg_per_s[0] == pytest.approx(2)
    assert from_gaslib(path, tmp_path / "chain.scn").sink.mdot_kg_per_s[0] == pytest.approx(20)


def test_no_scenario_is_logged(tmp_path, caplog):
    assert from_gaslib(zipped(tmp_path, {"a.net": NET})).sink.mdot_kg_per_s[0] == 0
    assert "no scenario" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('unit="cm"', 'unit="inch"', "resistor 'drag', <diameter>: unit='inch'"),
        ('value="0.05"', 'value="0,05"', "pipe 'p', <roughness>: value='0,05'"),
        ('to="out"', 'to="away"', "pipe 'p': to='away' is no node"),
        ("<shortPipe", "<splitPipe", "splitPipe 'sp': this kind is not read"),
        ('id="v"', 'id="sp"', "repeated"),
        ('<length unit="m" value="20000"/>', "", "has 0 <length>"),
        ("</network>", "", "not valid XML"),
        ("<network ", '<!DOCTYPE n [<!ENTITY a "b">]><network ', "entities"),
        ('type="exit"', 'type="entry"', "does not fit a <sink>"),
    ],
)
def test_bad_files_are_named(tmp_path, old, new, message):
    with pytest.raises(gd.InputError, match=message):
        from_gaslib(loose(tmp_path, NET.replace(old, new), SCN.replace(old, new)))


def test_a_member_above_the_size_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    with pytest.raises(gd.InputError, match="holds more than"):
        from_gaslib(zipped(tmp_path, {"a.net": NET + " " * 10_000}))


@pytest.mark.parametrize(
    ("name", "junctions", "pipes", "compressors", "thousand_m3_per_h"),
    [
        ("11", 11, 8, 2, 300),
        ("24", 24, 19, 3, 544.324),
        ("40", 40, 39, 6, 2175),
        ("135", 135, 141, 29, 3960),
        ("Integration", 11, 1, 1, 40000),
    ],
)
def test_instances_load_and_pipeflow_runs(name, junctions, pipes, compressors, thousand_m3_per_h):
    net = from_gaslib(data_file(f"gaslib/GasLib-{name}.zip"))
    assert (len(net.junction), len(net.pipe), len(net.compressor)) == (
        junctions,
        pipes,
        compressors,
    )
    ppi.pipeflow(net, iter=50, use_numba=False)
    supply = net.res_source.mdot_kg_per_s.sum() if len(net.source) else 0
    supply -= net.res_ext_grid.mdot_kg_per_s.sum()
    assert supply == pytest.approx(0.785 * thousand_m3_per_h / 3.6)


@pytest.mark.parametrize(
    ("size", "hours", "km"), [(11, 1, 50), (24, 1, 50), (40, 1, 50), (135, 3, 200)]
)
def test_instances_solve_a_day(size, hours, km):
    net = from_gaslib(data_file(f"gaslib/GasLib-{size}.zip"))
    curve = 0.9 - 0.1 * np.cos(np.arange(24) * np.pi / 12)
    gd.set_profile(net, "sink", "scaling", pd.DataFrame(dict.fromkeys(net.sink.index, curve)), 3600)
    net.ext_grid["cost_per_kg"], net.source["cost_per_kg"] = 0.45, 0.5
    assert gd.run_transient_ogf(net, dt_s=3600 * hours, dx_m=1000 * km).feasible
    curve = curve.reshape(-1, hours).mean(axis=1)
    served = net.res_sink_ts.mdot_kg_per_s.unstack()
    np.testing.assert_allclose(served, np.outer(curve, net.sink.mdot_kg_per_s), rtol=1e-6)
