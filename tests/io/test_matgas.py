import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest

import pp_gasdyn as gd

HEAD = """function mgc = two_towns
mgc.temperature = 280; % K
mgc.sound_speed = 350
mgc.units = 'si';
"""
LINE = f"""{HEAD}
%% junction data
% id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon
mgc.junction = [
7	3000000	7000000	5000000	1	1	'a; 100% line'	'x'	48.5	9.0
9	3000000	7000000	3000000	0	1	'a'	'y'	49.5	9.5
];
mgc.pipe = [
3 7 9 0.6 50000 0.01 3500000 6000000 1
];
mgc.receipt = [1, 7, 0, 100, 20, 1, 1, 0.5, 'St John''s'];
mgc.delivery = [
1 9 0 40 40 0 1
];
end
"""
EVERYTHING = f"""{HEAD}
mgc.junction = [{"".join(f"{k} 2e6 7e6 5e6 0 1;" for k in range(7))} 7 2e6 7e6 5e6 0 0];
mgc.pipe = [0 0 1 0.6 1e4 0.01 2e6 7e6 1; 1 1 7 0.6 1e4 0.01 2e6 7e6 1];
mgc.compressor = [5 1 2 1 1.4 2e6 -50 1e100 3e6 7e6 2e6 6.5e6 1 10 0];
mgc.short_pipe = [1 2 3 1 1];
mgc.valve = [1 3 4 1];
mgc.resistor = [1 4 5 3.5 0.4 1 1];
mgc.regulator = [1 5 6 0 1 0 80 1];
mgc.receipt = [1 0 0 25 10 1 1 1.0; 2 1 0 5 5 0 1 0.1];
mgc.delivery = [1 6 4 20 10 1 1 3.0];
mgc.transfer = [1 5 -8 30 0 1 1 1.5 2.0 'Hub'];
mgc.ne_pipe = [9 0 1 0.6 1e4 0.01 2e6 7e6 1 100];
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "net.m").write_text(text)
        return gd.from_matgas(tmp_path / "net.m")

    return read


@pytest.mark.parametrize("limits", ["0, 39.99997", "40.00003, 100"])
def test_a_nomination_need_balance_only_to_its_last_digit(limits, read):
    net = read(LINE.replace("[1, 7, 0, 100,", f"[1, 7, {limits},"))
    assert net.ext_grid.min_mdot_kg_per_s[0] < 40 < net.ext_grid.max_mdot_kg_per_s[0]
    assert gd.run_transient_ogf(net, hours=1, dt_s=3600, dx_m=1e4).feasible
    short = read(LINE.replace("[1, 7, 0, 100,", "[1, 7, 0, 39.999,"))
    assert short.ext_grid.max_mdot_kg_per_s[0] == 39.999


def test_a_line_obeys_the_law_of_gasmodels(read):
    net = ppi.from_json_string(ppi.to_json(read(LINE)))
    assert (net.name, net.ext_grid.name[0]) == ("two_towns", "St John's")
    assert net.junction_geodata.loc[9].tolist() == [9.5, 49.5]
    assert (net.junction.min_p_bar + 1.01325).tolist() == pytest.approx([35, 35])
    result = gd.run_transient_ogf(net, hours=1, dt_s=3600, dx_m=1e4)
    resistance = 0.01 * 50000 * 350**2 / (0.6 * (np.pi * 0.3**2) ** 2)
    outlet_bar = np.sqrt(5e6**2 - resistance * 40**2) / 1e5 - 1.01325
    assert net.res_junction_ts.p_bar.iloc[-1] == pytest.approx(outlet_bar, rel=1e-6)
    assert result.cost == pytest.approx(40 * 3600 * 0.5)
    ppi.pipeflow(net)
    assert net.res_junction.p_bar[9] == pytest.approx(outlet_bar, rel=1e-4)


def test_every_kind_clears_as_a_market(read, caplog):
    net = read(EVERYTHING)
    assert net.pipe.in_service.tolist() == [True, False]
    assert net.compressor.loc[5, ["max_power_mw", "switchable"]].tolist() == [2, True]
    assert net.valve.loss_coefficient.tolist() == [0, 0, 3.5]
    assert "ne_pipe is not read" in caplog.text and "compresses forward only" in caplog.text
    assert gd.run_transient_ogf(net, hours=1, dt_s=3600, initial="periodic").feasible
    # 30 kg/s cost 1 or less. The town bids 3 for 20, and the hub 1.5 for the rest.
    served = net.res_sink_ts.mdot_kg_per_s.set_axis(net.sink.name).to_dict()
    assert served == pytest.approx({"delivery 1": 16, "delivery 1 (firm)": 4, "Hub": 10}, abs=1e-4)
    assert net.res_source_ts.mdot_kg_per_s.tolist() == pytest.approx([5, 0], abs=1e-4)


def test_us_units_and_columns_in_another_order(read):
    net = read(
        """mgc.units = 'usc';
        % id status junction_type p_nominal p_min p_max
        mgc.junction = [1 1 1 725.19 435.11 1015.26; 2 1 0 500 435.11 1015.26];
        mgc.pipe = [1 1 2 24 10 0.01 0 2000 1];
        mgc.receipt = [1 1 0 200 100 1 1];
        mgc.delivery = [1 2 0 100 100 0 1];"""
    )
    assert net.ext_grid.p_bar[0] == pytest.approx(50 - 1.01325, 1e-5)
    assert net.pipe.loc[1, ["length_km", "inner_diameter_mm"]].tolist() == pytest.approx(
        [16.09344, 609.6]
    )
    # Air weighs 0.0763 lb in a standard cubic foot.
    assert net.sink.mdot_kg_per_s[0] == pytest.approx(1e8 * 0.6 * 0.0763 * 0.45359 / 86400, 1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mgc.junction", "mpc.bus", "no table 'mgc.junction"),
        ("'si'", "'metric'", "mgc.units is metric"),
        ("mgc.units", "mgc.is_per_unit = 1;\nmgc.units", "no mgc.base_pressure"),
        ("3 7 9", "3 7 8", "mgc.pipe, row 3: its to_junction"),
        ("0.6 50000", "0.6 far", "line 13, length: 'far' is no number"),
        ("6000000 1", "6000000", "line 13: mgc.pipe lacks its status"),
        ("48.5", "48,5", "line 9: has a decimal comma"),
        ("9\t3000000", "7\t3000000", "line 10: its id is repeated"),
        ("1\n];\nmgc.receipt", "1\nmgc.receipt", "mgc.pipe has no closing bracket"),
        ("end", "mgc.storage = [1 9 0.3];", "mgc.storage is not read"),
    ],
)
def test_a_bad_file_is_named(read, old, new, message):
    with pytest.raises(gd.InputError, match=f"net.m: .*{message}"):
        read(LINE.replace(old, new))


@pytest.mark.parametrize("base_flow", ["mgc.base_flow = 1e4", ""])
def test_per_unit_equals_si(read, base_flow):
    def text(pa, m, flow):
        limits = f"{3e6 / pa} {7e6 / pa}"
        return f"""{HEAD}
        mgc.junction = [1 {limits} {5e6 / pa} 1 1; 2 {limits} 1 0 1; 3 {limits} 1 0 1];
        mgc.pipe = [1 1 2 0.6 {5e4 / m} 0.01 {limits} 1];
        mgc.compressor = [1 2 3 1 1.4 {2e6 / flow} 0 {90 / flow} {limits} {limits} 1];
        mgc.receipt = [1 1 0 {80 / flow} 0 1 1 {0.5 * flow}];
        mgc.delivery = [1 3 0 {40 / flow} {40 / flow} 1 1 {3 * flow}];
        """

    bases = f"mgc.is_per_unit = 1\nmgc.base_pressure = 4e6\nmgc.base_length = 5000\n{base_flow}"
    ours, si = read(text(4e6, 5000, 1e4 if base_flow else 4e6 / 350) + bases), read(text(1, 1, 1))
    for table in ("junction", "pipe", "compressor", "ext_grid", "sink"):
        pd.testing.assert_frame_equal(ours[table], si[table])
    assert ours.compressor.max_power_mw[1] == pytest.approx(2)


SWAPPED = "id fr_junction to_junction length diameter friction_factor p_min p_max status"


@pytest.mark.parametrize(
    ("comment", "bore_mm", "warned"),
    [
        ("% id f_junction t_junction diameter length", 600, False),
        (f"% {SWAPPED}", 600, True),
        (f"%column_names% {SWAPPED}", 5e7, False),
    ],
)
def test_only_column_names_move_a_column(read, caplog, comment, bore_mm, warned):
    net = read(LINE.replace("mgc.pipe", f"{comment}\nmgc.pipe"))
    assert net.pipe.inner_diameter_mm[3] == pytest.approx(bore_mm)
    assert ("%column_names%" in caplog.text) == warned


def test_an_extension_adds_columns_to_its_table(read, caplog):
    net = read(f"{LINE}%column_names% offer_price owner\nmgc.receipt_data = [0.7 'us'];")
    assert net.ext_grid.cost_per_kg[0] == 0.7
    assert "its owner is not read" in caplog.text


def test_what_a_file_leaves_open_or_models_otherwise_is_named(read, caplog):
    net = read(EVERYTHING.replace("5 1 2 1 1.4", "5 1 2 0 1.4").replace("4 2e6", "4 -1"))
    assert net.compressor.min_pressure_ratio[5] == 1
    assert net.junction.min_p_bar[4] == pytest.approx(13.7 - 1.01325)
    for words in ("c_ratio_min", "junction, row 4: a negative p_min", "mgc.resistor, row 1"):
        assert words in caplog.text


def test_limits_below_the_air_stay_in_order(read, caplog):
    net = read(LINE.replace("3000000\t7000000", "0 70000").replace("3500000 6000000", "0 70000"))
    assert (net.junction.min_p_bar < net.junction.max_p_bar).all()
    assert "rows 7, 9: its p_max is below" in caplog.text
