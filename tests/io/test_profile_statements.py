"""What a file states beside its numbers: units, zones, notes, and what each row stands for."""

import datetime as dt
import tracemalloc

import openpyxl
import pandapipes as ppi
import pandas as pd
import pytest

import pp_gasdyn as gd
from pp_gasdyn import InputError, read_profile

CHICAGO = "America/Chicago"
ROWS = ["2025-07-15 00:00,1", "2025-07-15 01:00,2"]


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "p.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_profile(tmp_path / "p.csv", **options)

    return read


@pytest.fixture
def book(tmp_path):
    def book(rows, merged=(), cells=(), **options):
        file = openpyxl.Workbook()
        for row in rows:
            file.active.append(row)
        for span in merged:
            file.active.merge_cells(span)
        for address, value in cells:
            file.active[address] = value
        file.save(tmp_path / "p.xlsx")
        return read_profile(tmp_path / "p.xlsx", **options)

    return book


@pytest.mark.parametrize(
    ("head", "unit"),
    [
        (["time,a [GJ]"], "GJ"),
        (["time,a (Imputed) (mcm/d)"], "mcm/d"),
        (["time,Spot Price Dollars per Million Btu"], "Dollars per Million Btu"),
        (["time,flow_kg_per_s"], "kg/s"),
        (["time,price_eur_mwh"], "EUR/mwh"),
        (["time,Town in MWh/h"], "MWh/h"),
        (["time,a", ",t/h"], "t/h"),
        (["time,a", "UTC,[Nm3/h]"], "Nm3/h"),
        (["time,a", "Unit,MWh/h"], "MWh/h"),
        (["time,Flow in million kWh"], "million kWh"),
        (["time,Flow 1000 Nm3/h"], "1000 Nm3/h"),
        (["time,Price per therm"], "/therm"),
        (["Load in MW", "time,Price"], None),
        (["Unit: kWh", "time,a"], "kWh"),
        (["# All values in GWh/d, provisional", "time,a"], "GWh/d"),
        (["time,Plant (400 MW)"], None),
        (["time,Plant 400 MW"], None),
        (["Demand in Wales (West)", "time,P(t)"], None),
        (["time,Erie (PA)"], None),
    ],
)
def test_a_stated_unit_is_noted(read, head, unit):
    frame = read(*head, *ROWS)
    assert frame.attrs.get("units", {}).get(frame.columns[0]) == unit
    assert frame.iloc[:, 0].tolist() == [1, 2]


def test_each_series_may_have_a_column_of_units(read):
    frame = read("Day,H,UnitH,L,L unit", "25.09.2020,1,kWh,2,MWh")
    assert frame.attrs["units"] == {"H": "kWh", "L": "MWh"}


@pytest.mark.parametrize(
    ("heading", "column", "value", "warned"),
    [
        ("a (Dollars per Million Btu)", "cost_per_mwh", 1 / 0.29307107, False),
        ("a (kWh 25°C)", "mdot_kg_per_s", 1 / 14.62197 / 3600, False),
        ("a [%]", "scaling", 0.01, False),
        ("a (mcm)", "mdot_kg_per_s", 1, True),
        ("a [MW]", "scaling", 1, True),
        ("Works GW", "mdot_kg_per_s", 1, True),
    ],
)
def test_a_stated_unit_is_used_or_objected_to(read, caplog, heading, column, value, warned):
    gas = ppi.create_empty_network(fluid="hgas")
    ppi.create_source(gas, ppi.create_junction(gas, 50, 283), 0, name=heading)
    gd.set_profile(gas, "source", column, read(f"time,{heading}", *ROWS).attrs["file"])
    assert gas.gasdyn_profiles[0]["values"][0][0] == pytest.approx(value)
    assert ("its file gives the unit" in caplog.text) == warned


@pytest.mark.parametrize("unit", ["Bcf", "Mt", "mbar", "kPag", "USc/therm"])
def test_no_unit_of_another_size_is_suggested(unit):
    with pytest.raises(InputError, match="Convert the values"):
        gd.convert(1, unit, "kg")


@pytest.mark.parametrize(
    ("lines", "first_utc"),
    [
        (["MTU,a", "15.07.2025 02:00 - 15.07.2025 03:00 (CET/CEST),1"], "00:00"),
        (["MTU,a", "15.07.2025 02:00 - 15.07.2025 03:00 (UTC),1"], "02:00"),
        (["Date,Time,a", "15.07.2025,02:00 - 03:00 CEST,1"], "00:00"),
        (["All times are in UTC", "time,a", *ROWS], "00:00"),
        (["Hourly demand (UTC)", "time,a", *ROWS], "00:00"),
        (["# timezone: America/Chicago", "time,a", *ROWS], "05:00"),
        (["time,a", "UTC,MW", *ROWS], "00:00"),
        (["Time (America/Denver),a", *ROWS], "06:00"),
        (["From,To (UTC),a", "2025-07-15 01:00,2025-07-15 02:00,1"], "01:00"),
        (["time,Time Zone,a", "2025-07-15 01:00,EDT,1"], "05:00"),
        (["time,utc_offset,a", "2025-07-15 02:00,+02:00,1"], "00:00"),
        (["time,a", "2025-07-15 02:00 (UTC+1),1"], "01:00"),
        (["time,zone,a", "2025-07-15 03:00,WEST,1"], "00:00"),
        (["Date,HE,tz,a", "2025-07-15,1,UTC,1"], "00:00"),
        (["Made at time 01:49:40 GMT-0600", "time,a", "2025-07-15 03:00,1"], "00:00"),
        (["Real time load, est. for WEST zone", "time,a", "2025-07-15 03:00,1"], "00:00"),
    ],
)
def test_a_stated_zone_is_converted(read, lines, first_utc):
    frame = read(*lines, timezone="Europe/Helsinki")
    assert frame.index[0] == pd.Timestamp(f"2025-07-15 {first_utc}Z")


def test_a_column_of_zones_tells_the_repeated_hours_apart(read):
    rows = [f"11/02/2025 01:00:00,{zone},A,7,{k}" for k, zone in enumerate(("EDT", "EST"))]
    frame = read("Time Stamp,Time Zone,Name,PTID,Load", *rows)
    assert frame.Load.tz_convert("UTC").to_dict() == {
        pd.Timestamp(f"2025-11-02 0{5 + k}:00Z"): k for k in (0, 1)
    }


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        (["Time (JST),a", *ROWS], {}, "'JST'"),
        (["SETTLEMENTDATE,a,REGION", *ROWS], {"timezone": "Australia/Sydney"}, "Etc/GMT-10"),
        (["MTU;a", "15.01.2021 00:00;1.456"], {}, "decimal=','"),
        (["DayOfUse;a", "25.09.2020;1"], {}, "day_start_h=6"),
        (
            ["t,a", *(f"{t},1" for t in pd.date_range("2025-01-15 01:00", periods=24, freq="h"))],
            {},
            "stamps='end'",
        ),
        (["t,a", "2025-01-15,1", "2025-02-15,1", "2025-03-15,1"], {}, "whole month"),
        (
            ["t,site,a", "01:00,x,1", "02:00,x,1", "03:00,y,1"],
            {"columns": "a"},
            "differ under 'site'",
        ),
        (["from,to,a", "01:00,03:00,1", "02:00,04:00,1"], {}, "overlap"),
        (["t,Town,a", "01:00,2025-05-10,1", "02:00,2025-05-11,1"], {"time": "t"}, "'Town'"),
    ],
)
def test_a_doubt_is_warned_of(read, caplog, lines, options, words):
    read(*lines, **options)
    assert words in caplog.text


def test_series_that_share_no_time_stay_apart(read):
    rows = [
        f"2025-07-{d} {h}:00,2025-07-{d + 1} {h}:00,{operator},{point},{value}"
        for d in (10, 11)
        for h, operator, point, value in ((6, "N", "P", 4), (7, "S", "P", 0), (6, "N", "Q", 1))
    ]
    for who in ("operatorLabel", "Betreiber"):
        frame = read(f"periodFrom,periodTo,{who},pointLabel,value", *rows)
        found = {name: set(frame[name].dropna()) for name in frame}
        assert found == {"P: N": {4}, "P: S": {0}, "Q": {1}}
    rows = ["00:00,x,1", "00:30,y,2", "01:00,x,1", "01:30,y,2"]
    assert read("t,meter,a", *rows, columns="y").y.tolist() == [2, 2]
    assert read("t,tariff,a", *rows).a.tolist() == [1, 2, 1, 2]


def test_a_name_may_be_encoded_in_two_ways(read):
    rows = ["00:00,Süd 1,1", "00:00,x,5", "01:00,Su\u0308d\xa01,2", "01:00,x,5"]
    assert read("t,name,a", *rows).to_dict("list") == {"Süd 1": [1, 2], "x": [5, 5]}


def test_one_stray_cell_makes_no_series(read):
    rows = ["00:00,DAY,x,1", "00:00,day,y,2", "01:00,day,x,3", "01:00,day,y,4"]
    assert read("t,kind,name,a", *rows).to_dict("list") == {"x": [1, 3], "y": [2, 4]}


def test_one_series_of_unsorted_rows(read):
    rows = [f"2025-02-04T0{h}:00Z,2025-02-04T0{h + 1}:00Z,{p},{h}" for p in "AB" for h in (3, 1, 2)]
    for time, first in ((None, 1), ("INTERVALSTARTTIME_GMT", 1), ("INTERVALENDTIME_GMT", 1)):
        head = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,HUB,MW"
        frame = read(head, *rows, time=time, where={"HUB": "B"})
        assert frame.MW.tolist() == [1, 2, 3] and frame.index[0].hour == first


@pytest.mark.parametrize(
    "lines",
    [
        ["# from the meter, not checked", "time,a", *ROWS],
        ["time,a", "# from the meter, not checked", ROWS[0], "// a gap, perhaps", ROWS[1]],
        ["time,a", "provisional values, not checked", *ROWS],
        ["time,a", "Provisional", *ROWS, "Source: the operator, 2025"],
        ["Demand", "# time,a", *ROWS],
        ["time,a", ROWS[0] + ",an average", ROWS[1], ",,see above"],
    ],
)
def test_notes_are_not_headers(read, lines):
    assert read(*lines).to_dict("list") == {"a": [1, 2]}


def test_a_split_number_is_no_note(read):
    for lines in (["t,a", "01:00,1,5", "02:00,2"], ["t,a,b", "01:00,1,5,ok", "02:00,2,ok"]):
        with pytest.raises(InputError, match="no heading"):
            read(*lines, columns="a")


@pytest.mark.parametrize(
    "lines",
    [
        ["t,a", "Feb 2024,1"],
        ["Month,a", "202402,1"],
        ["Month,a", "02/2024,1"],
        ["Month,a", "Feb-24,1"],
        ["Month,a", "2024-02-29,1"],
        ["Year,Month,a", "2024,2,1"],
        ["Date,Price (Dollars per Million Btu)", "2024-02-15,1"],
    ],
)
def test_a_stamp_may_stand_for_its_month(read, lines):
    frame = read(*lines)
    assert (frame.index[0], frame.attrs["last_row_s"]) == (pd.Timestamp("2024-02-01"), 29 * 86400)


def test_aemo_stamps_the_end(read):
    frame = read("REGION,SETTLEMENTDATE,RRP", "NSW1,2022/09/13 00:05,1", "NSW1,2022/09/13 00:10,2")
    assert frame.index.minute.tolist() == [0, 5]


@pytest.mark.parametrize("merged", [[], ["A1:C1", "A2:C2", "A4:A6", "B4:C4", "A32:C32"]])
def test_entsoe_workbook(book, merged):
    rows = [["Load"], ["13.01.2020 00:00 - 15.01.2020 00:00 - CET"], [], ["Time", "BZN|NL"]]
    rows += [[None, "Forecast", "Actual"], [None, "[MW]", "[MW]"]]
    hours = [[f"{k % 24:02}:00 - {(k + 1) % 24:02}:00", "1", str(k)] for k in range(48)]
    frame = book([*rows, *hours[:24], [], ["14.01.2020"], *hours[24:]], merged, columns="Actual")
    assert frame.index.tolist() == pd.date_range("2020-01-12 23:00Z", periods=48, freq="h").tolist()
    assert frame.squeeze().tolist() == list(range(48))
    assert frame.attrs["units"] == {"Actual [MW]": "MW"}


def test_ercot_at_both_clock_changes(read):
    rows = [f"2016-03-13 0{h}:00,1" for h in (1, 3, 4)] + [
        f"2016-11-06 0{h}:00,1" for h in (1, 2, 2)
    ]
    days = [pd.date_range(d, periods=3, freq="h", tz=CHICAGO) for d in ("2016-03-13", "2016-11-06")]
    assert read("Hour_End,COAST", *rows, timezone=CHICAGO).index.tolist() == [*days[0], *days[1]]
    ends = [f"{k // 4 % 24}:{k % 4 * 15:02}" for k in range(1, 97)]
    head = ["Date,Fuel,Settlement Type", *ends, *(f"0{end} (DST)" for end in ends[4:8])]
    values = map(str, [*range(8), *range(12, 100), *range(8, 12)])
    frame = read(",".join(head), ",".join(["11/7/2021,Gas,FINAL", *values]), timezone=CHICAGO)
    assert frame.value.tolist() == list(range(100)) and frame.attrs["units"] == {"value": "MWh"}
    assert frame.index[0] == pd.Timestamp("2021-11-07", tz=CHICAGO)


@pytest.mark.parametrize("order", [1, -1])
def test_hour_24_may_bear_the_next_date(read, order):
    ends = pd.date_range("2019-01-01 01:00", periods=50, freq="h")
    rows = [f"{t:%Y-%m-%d},{t.hour or 24},{k}" for k, t in enumerate(ends)]
    frame = read("Date,HE,a", *rows[::order])
    assert frame.a.to_dict() == dict(zip(ends - pd.Timedelta(hours=1), range(50), strict=True))


def test_iso_ne_has_its_days_across(read):
    rows = [f"D,,{h + 1:02},{h if h > 9 else ''},{24 + h}" for h in range(24)]
    frame = read("C,Report", "D,Date,Hour Ending,03/01/2025,03/02/2025", *rows, "T,24 lines")
    times = pd.date_range("2025-03-01 10:00", periods=38, freq="h")
    assert frame.value.to_dict() == dict(zip(times, range(10, 48), strict=True))


HOURS = [["time", "a", "b"], *([dt.datetime(2025, 1, 1, h), h + 0.5, 1] for h in range(3))]


@pytest.mark.parametrize("cell", ["B2", "B3"])
def test_a_number_that_became_a_date_is_refused(book, cell):
    with pytest.raises(InputError, match=f"line {cell[1]}, column 'a'"):
        book(HOURS, cells=[(cell, dt.datetime(2025, 5, 10))])


def test_the_end_of_time_and_notes_beside_the_table(book):
    never = dt.datetime(9999, 12, 31, 23, 59, 59, 997000)
    cells = [("C2", never), ("E2", "Note: an average"), ("E9", 17)]
    assert book(HOURS, cells=cells, columns="a").a.tolist() == [0.5, 1.5, 2.5]


def test_a_merged_cell_holds_for_all_that_it_covers(book):
    rows = [
        ["Date", "Time", "a", "b"],
        ["2025-01-15", "00:00", 1, 7],
        [None, "01:00", 2],
        [None, "02:00", 3],
    ]
    frame = book(rows, ["A2:A4", "D2:D3", "C4:D4"])
    assert frame.to_dict("list") == {"a": [1, 2, 3], "b": [7, 7, 3]}
    assert frame.index[-1] == pd.Timestamp("2025-01-15 02:00")


def test_a_stray_cell_far_away_costs_nothing(book):
    frame = book(HOURS, ["C2:C4"], [("XFD1000000", "see the note")], columns=["a", "b"])
    assert frame.to_dict("list") == {"a": [0.5, 1.5, 2.5], "b": [1, 1, 1]}
    with pytest.raises(InputError, match="line 900000, column 'b'.*cell C900000"):
        book(
            HOURS, cells=[("A900000", dt.datetime(2025, 1, 2)), ("B900000", 1), ("C900000", "#N/A")]
        )


@pytest.mark.parametrize(
    "lines",
    [
        ["a" + ",b" * 3000, *["1"] * 3000],
        ["t,name,a", *(f"2025-01-15 {k // 60}:{k % 60:02},s{k},1" for k in range(1400))],
    ],
)
def test_a_small_file_takes_little_memory(read, lines):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="far fewer|hardly any times"):
            read(*lines, names="name" if "name" in lines[0] else None)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
