"""What from_gaslib reads for switching: the .cdf, bypasses, inner losses and flow limits."""

import pandas as pd
import pytest
from switching import nominated
from switching_nets import switch_count
from test_gaslib import NET, loose

import pp_gasdyn as gd

STATION = """<flowMin unit="m_cube_per_s" value="0"/><flowMax unit="m_cube_per_s" value="900"/>
<pressureLossIn unit="bar" value="0.8"/>
<dragFactorOut value="16"/><diameterOut unit="mm" value="900"/><pressureInMin"""
LIMITED = NET.replace("<pressureInMin", STATION).replace(
    '<valve id="v" from="b" to="c"/>',
    '<valve id="v" from="b" to="c"><flowMax unit="m_cube_per_s" value="50"/></valve>',
)
CDF = """<combinedDecisions xmlns="http://gaslib.zib.de/CombinedDecisions">
<decisionGroup id="g"><decision id="shut"><valve id="v" value="0"/></decision>
<decision id="through"><valve id="v" value="1" flowDirection="0"/><valve id="gone" value="0"/>
<compressorStation id="cs" value="1"/><controlValve id="cv" value="1" mode="bypass"/></decision>
</decisionGroup></combinedDecisions>"""
HOUR = {"hours": 1, "dt_s": 3600, "dx_m": 2e4}


def instance(folder, cdf=CDF):
    (folder / "chain.cdf").write_text(cdf)
    return loose(folder, LIMITED)


def test_the_decisions_limits_and_losses_are_read_and_obeyed(tmp_path, caplog):
    net = gd.from_gaslib(instance(tmp_path))
    assert "valve 'gone'" in caplog.text
    assert net.valve.name[net.valve.switchable].tolist() == ["v"]
    assert net.switch_group["mode"].tolist() == ["closed", "forward", "active", "bypass", "bypass"]
    assert net.valve.max_mdot_kg_per_s.dropna().tolist() == [40.0]
    columns = ["inlet_loss_bar", "outlet_loss_coefficient", "min_bypass_mdot_kg_per_s"]
    assert net.compressor.loc[0, columns].tolist() == [0.8, 16.0, 0.0]
    assert net.compressor.min_inlet_p_bar[0] == pytest.approx(40 - 1.01325)
    assert net.junction.min_p_bar[0] == pytest.approx(20)
    assert gd.run_transient_ogf(net, **HOUR).feasible
    assert net.res_press_control_ts["mode"].tolist() == ["active", "bypass"]


def test_without_switching_the_cdf_changes_nothing(tmp_path):
    plain = gd.from_gaslib(loose(tmp_path, LIMITED))
    by_hand = gd.from_gaslib(instance(tmp_path), switchable=False)
    assert "switch_group" not in by_hand
    for table in ("junction", "valve", "compressor", "press_control"):
        pd.testing.assert_frame_equal(by_hand[table], plain[table])


@pytest.mark.parametrize(("switchable", "opened"), [(None, False), (True, True)])
def test_a_valve_that_is_closed_by_hand_stays_so_by_default(tmp_path, switchable, opened):
    net = gd.from_gaslib(instance(tmp_path), switchable=switchable)
    net.sink["shed_cost_per_kg"] = 5.0
    net.valve.loc[net.valve.name == "v", "opened"] = False
    gd.run_transient_ogf(net, **HOUR)
    assert net.res_valve_ts.opened.iloc[1] == opened


def test_a_station_that_is_run_by_hand_takes_the_power_that_it_did_without_switching(tmp_path):
    power_mw = []
    for switchable in (None, False):
        net = gd.from_gaslib(instance(tmp_path), switchable=switchable)
        for table in ("valve", "compressor", "press_control"):
            net[table]["switchable"] = False
        net.compressor[["min_pressure_ratio", "max_pressure_ratio"]] = 1.2
        gd.run_transient_ogf(net, **HOUR)
        power_mw.append(net.res_compressor.compr_power_mw[0])
    assert power_mw[0] == pytest.approx(power_mw[1], rel=1e-3)


def test_a_bad_decision_or_argument_is_refused(tmp_path):
    with pytest.raises(gd.InputError, match=r"valve 'v' in the \.cdf: flowDirection='2'"):
        gd.from_gaslib(instance(tmp_path, CDF.replace('Direction="0"', 'Direction="2"')))
    with pytest.raises(gd.InputError, match="entries='fixed'"):
        gd.from_gaslib(instance(tmp_path), entries="fixed")


def test_gaslib_582_has_modes_for_its_nomination():
    gas = nominated("582", 1.0)
    gas.compressor["drive"] = None
    assert gd.run_transient_ogf(gas, hours=2, dt_s=3600, dx_m=5e4).feasible
    assert switch_count(gas) == 0
    assert gas.res_source.mdot_kg_per_s.tolist() == pytest.approx(gas.source.mdot_kg_per_s.tolist())
