"""Publishers' layouts. Each sample is written from known instants, which must come back."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from pp_gasdyn import InputError, read_profile
from pp_gasdyn._cli.parser import parse, with_flags

HOUR = pd.Timedelta(hours=1)
BERLIN, CHICAGO = "Europe/Berlin", "America/Chicago"
EUROPEAN_DAYS = ["2025-01-02", "2025-03-29", "2025-10-25"]
AMERICAN_DAYS = ["2025-01-02", "2025-03-08", "2025-11-01"]


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        path = tmp_path / "profile.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_profile(path, **options)

    return read


def three_days(day, zone, step="h"):
    end = pd.Timestamp(day) + pd.Timedelta(days=3)
    return pd.date_range(day, end, freq=step, tz=zone, inclusive="left")


def assert_counts(series, times):
    """The series is 0, 1, 2, ... at these times."""
    assert series.index.tolist() == times.tolist()
    assert series.tolist() == list(range(len(times)))


def hours_from(start, count):
    return pd.date_range(start, periods=count, freq="h")


@pytest.mark.parametrize("day", EUROPEAN_DAYS)
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_entsoe(read, day, step, newest_first):
    def stamp(time):
        twofold = pd.isna(time.tz_localize(None).tz_localize(BERLIN, ambiguous="NaT"))
        return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time:%Z})" if twofold else "")

    times = three_days(day, BERLIN, step)
    rows = [
        f'"{stamp(t)} - {stamp(t + pd.Timedelta(times.freq))}","BZN|NL","{k}","n/e",""'
        for k, t in enumerate(times)
    ]
    head = '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Forecast (MW)","Other"'
    frame = read(head, *(rows[::-1] if newest_first else rows))
    assert list(frame) == ["Actual Total Load (MW)"]
    assert_counts(frame.iloc[:, 0], times)
    assert frame.attrs["units"] == {"Actual Total Load (MW)": "MW"}
    assert frame.attrs["last_row_s"] == pd.Timedelta(times.freq).total_seconds()


def test_older_entsoe_keeps_an_empty_row_for_the_skipped_hour(read, caplog):
    values = ["0", "1", "N/A", "2", "3", "-"]
    rows = [f'"30.03.2025 0{h}:00 - 30.03.2025 0{h + 1}:00","{v}"' for h, v in enumerate(values)]
    head = '"Time (CET/CEST)","Actual Total Load [MW] - BZN|DE-LU"'
    frame = read(head, *rows, columns={"actual total load": "town"})
    assert_counts(frame.town, pd.date_range("2025-03-30", periods=4, freq="h", tz=BERLIN))
    assert "the rest is left out" in caplog.text


@pytest.mark.parametrize(
    ("missing", "middle"), [("interpolate", 3.0), ("hold", 2.0), ("zero", 0.0), (None, np.nan)]
)
def test_a_missing_value_is_filled_only_on_request(read, caplog, missing, middle):
    lines = ["t,a", "2025-01-13 00:00,2", "2025-01-13 01:00,n/e", "2025-01-13 03:00,5"]
    np.testing.assert_array_equal(read(*lines, missing=missing).a, [2, middle, 5])
    assert ("line 3, column 'a': 'n/e'" in caplog.text) == (missing is None)
    with pytest.raises(InputError, match="line 3, column 'a': 'n/e'.*missing="):
        read(*lines, missing="error")


ENTSOG = [
    "id,dataSet,indicator,periodType,periodFrom,periodTo,operatorLabel,pointKey,pointLabel,"
    "directionKey,unit,itemRemarks,value,lastUpdateDateTime,isUnlimited,flowStatus",
    *(
        f"x{day}{base},1,Physical Flow,day,2025-01-{day}T06:00:00+01:00,"
        f'2025-01-{day + 1}T06:00:00+01:00,Grid Co,ITP-{len(point)},"{point}",{way},kWh/d,,'
        f"{base + day},2025-02-01T09:13:{day}+01:00,false,Provisional"
        for day in (15, 13, 14)
        for point, way, base in (
            ("North", "entry", 0),
            ("North", "exit", 20),
            ("Ely, S", "exit", 40),
        )
    ),
]


def test_entsog(read):
    frame = read(*ENTSOG)
    days = pd.date_range("2025-01-13 05:00", periods=3, tz="UTC")
    assert frame.index.tolist() == days.tolist()
    assert frame.to_dict("list") == {
        "North: entry": [13, 14, 15],
        "North: exit": [33, 34, 35],
        "Ely, S: exit": [53, 54, 55],
    }
    picked = read(*ENTSOG, where={"DIRECTIONKEY": "Exit"}, columns={"north": 4})
    assert picked.to_dict("list") == {4: [33, 34, 35]}
    assert picked.attrs["units"] == {4: "kWh/d"}
    assert list(read(*ENTSOG, where={"directionKey": "entry"})) == ["North"]
    with pytest.raises(InputError, match="'out' in where.*'entry', 'exit'"):
        read(*ENTSOG, where={"directionKey": "out"})
    with pytest.raises(InputError, match="'South' in columns is not there.*'North: entry'"):
        read(*ENTSOG, columns="South")


def test_a_long_row_holds_while_another_series_changes(read):
    frame = read(
        "from,to,point,flow",
        "2025-01-13,2025-01-15,a,1",
        "2025-01-13,2025-01-14,b,2",
        "2025-01-14,2025-01-15,b,3",
    )
    assert frame.to_dict("list") == {"a": [1, 1], "b": [2, 3]}


def test_long_form_with_numbered_elements_needs_names(read):
    lines = ["time,sink,kg", *(f"0{h}:00,{k},{10 * k + h}" for h in (0, 1) for k in (1, 2))]
    with pytest.raises(InputError, match="names="):
        read(*lines)
    assert read(*lines, names="sink").to_dict("list") == {1: [10, 11], 2: [20, 21]}


@pytest.mark.parametrize("day", EUROPEAN_DAYS)
@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Datum von;Datum bis", "{0:%d.%m.%Y %H:%M};{1:%d.%m.%Y %H:%M};1.{2:03};-"),
        ("Datum;Anfang;Ende", "{0:%d.%m.%Y;%H:%M};{1:%H:%M};1.{2:03},00;-"),
        ("Start date;End date", "{0:%b %d, %Y %I:%M %p};{1:%b %d, %Y %I:%M %p};1,{2:03}.00;-"),
    ],
)
def test_smard(read, day, head, row):
    times = three_days(day, BERLIN, "15min")
    rows = [row.format(t, t + HOUR / 4, k) for k, t in enumerate(times)]
    frame = read(f"{head};Netzlast [MWh] Originalauflösungen;Kern [MWh]", *rows, timezone=BERLIN)
    assert_counts(frame.squeeze() - 1000, times)


@pytest.mark.parametrize("day", AMERICAN_DAYS)
def test_eia_930(read, day):
    times = three_days(day, CHICAGO)
    lines = [
        '"Balancing Authority","Data Date","Hour Number","Local Time at End of Hour",'
        '"UTC Time at End of Hour","Demand (MW)","Demand (MW) (Imputed)","Region"'
    ]
    for area, thousands in (("ERCO", 40), ("SWPP", 30)):
        for k, time in enumerate(times):
            ends = [
                f"{t:%m/%d/%Y %I:%M:%S %p}" for t in (time + HOUR, (time + HOUR).tz_convert(None))
            ]
            hour = (time - time.normalize()) // HOUR + 1
            lines.append(f'{area},{time:%m/%d/%Y},{hour},{",".join(ends)},"{thousands},{k:03}",,X')
    assert_counts(read(*lines, values="Demand (MW)").SWPP - 30000, times)
    assert list(read(*lines)) == ["ERCO: Demand (MW)", "SWPP: Demand (MW)"]
    texas = {"where": {"balancing authority": "erco"}, "columns": {"Demand (MW)": "town"}}
    for time in (None, "Local Time at End of Hour", ["Data Date", "Hour Number"]):
        assert_counts(read(*lines, time=time, timezone=CHICAGO, **texas).town - 40000, times)


def test_eia_chart_and_api(read):
    chart = read(
        "Region Code,Timestamp (Hour Ending),Demand (MWh)",
        "TEX,1/2/2025 12 a.m. CST,0",
        "TEX,1/2/2025 1 a.m. CST,1",
    )
    api = read(
        "period,respondent,type,value,value-units",
        "2025-01-02T07,ERCO,D,1,megawatthours",
        "2025-01-02T06,ERCO,D,0,megawatthours",
    )
    for frame in (chart, api):
        assert_counts(frame.squeeze(), hours_from("2025-01-02 05:00Z", 2))


@pytest.mark.parametrize("day", AMERICAN_DAYS)
@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("OperDay,HourEnding,COAST,DSTFlag", "{0:%m/%d/%Y},{1:02}:00,{2},{3}"),
        ("Hour Ending,COAST,ERCOT", "{0:%m/%d/%Y} {1:02}:00{4},{2},1"),
        ("DELIVERYDATE,DELIVERYHOUR,COAST,DSTFLAG", "{0:%m/%d/%Y},{1},{2},{3}"),
    ],
)
def test_ercot(read, day, head, row):
    times = three_days(day, CHICAGO)
    again = times.tz_localize(None).duplicated().tolist()
    rows = [
        row.format(t, t.hour + 1, k, "NY"[again[k]], " DST" * again[k]) for k, t in enumerate(times)
    ]
    assert_counts(read(head, *rows, timezone=CHICAGO).COAST, times)
    if day != AMERICAN_DAYS[0]:
        with pytest.raises(InputError, match="timezone"):
            read(head, *rows)


def test_ercot_prices_in_a_zip_file(tmp_path):
    lines = ["DeliveryDate,DeliveryHour,DeliveryInterval,PointName,PointType,Price,DSTFlag"]
    lines += [f"01/02/2025,{k // 4 + 1},{k % 4 + 1},{p},HU,{k},N" for k in range(96) for p in "AB"]
    with zipfile.ZipFile(tmp_path / "prices.zip", "w") as archive:
        archive.writestr("prices.csv", "\n".join(lines))
    frame = read_profile(tmp_path / "prices.zip")
    assert_counts(frame.B, pd.date_range("2025-01-02", periods=96, freq="15min"))


@pytest.mark.parametrize("day", EUROPEAN_DAYS)
@pytest.mark.parametrize(("head", "step"), [("Hour", "h"), ("Settlement Period", "30min")])
def test_a_date_beside_a_number_that_counts_on_through_a_clock_change(read, day, head, step):
    times = three_days(day, BERLIN, step)
    rows = [
        f"{t:%Y-%m-%d},{(t - t.normalize()) // pd.Timedelta(times.freq) + 1},{k}"
        for k, t in enumerate(times)
    ]
    assert_counts(read(f"Date,{head},a", *rows, timezone=BERLIN).a, times)
    if day != EUROPEAN_DAYS[0]:
        with pytest.raises(InputError, match="timezone"):
            read(f"Date,{head},a", *rows)


TWO_DAYS = hours_from("2025-01-15", 48)
SERIAL = (TWO_DAYS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("head", "cells"),
    [
        ("DATE,HOUR", [f"{t:%Y-%m-%d},{t.hour}" for t in TWO_DAYS]),
        ("Hour,Date", [f"{t.hour + 1},{t:%d.%m.%Y}" for t in TWO_DAYS]),
        ("date,HE", [f"{t:%Y%m%d},{t.hour + 1}" for t in TWO_DAYS]),
        ("Date,Hours", [f"{t:%Y-%m-%d},{t:%H} - {t + HOUR:%H}" for t in TWO_DAYS]),
        ("Year,Month,Day,Period", [f"2025,1,{t.day},{t.hour + 1}" for t in TWO_DAYS]),
        ("Date,Hour Ending", [f"{t:%Y-%m-%d},{t + HOUR:%H:%M}" for t in TWO_DAYS]),
        ("Time", [f"{t:%Y-%m-%d} {t.hour + 1:02}:00" for t in TWO_DAYS]),
        ("interval_end", [f"{t + HOUR}" for t in TWO_DAYS]),
        ("Time", [f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M}" for t in TWO_DAYS]),
        ("Time", [f"{t:%Y-%m-%d %H:%M} – {t.hour + 1}:00" for t in TWO_DAYS]),
        ("Time", [f"{t:%Y-%m-%dT%H:%M}/{t + HOUR:%Y-%m-%dT%H:%M}" for t in TWO_DAYS]),
        ("Time", [f"{day:.4f}" for day in SERIAL]),
        ("", [f"{day}" for day in SERIAL]),
        ("Date,Time", [f"{day // 1:.0f},{day % 1:.6f}" for day in SERIAL]),
        ("timestamp", [f"{t:%Y%m%d%H%M}" for t in TWO_DAYS]),
        ("Area,When", [f"North,{t:%m/%d/%Y %H:%M}" for t in TWO_DAYS]),
    ],
)
def test_ways_to_write_the_same_hours(read, head, cells, newest_first):
    rows = [f"{cell},{k}" for k, cell in enumerate(cells)]
    frame = read(f"{head},a", *(rows[::-1] if newest_first else rows), "Source: the operator")
    assert list(frame) == ["a"]
    assert_counts(frame.a, TWO_DAYS)


@pytest.mark.parametrize(
    ("head", "cells", "zone", "first_utc"),
    [
        ("Time (UTC)", ["01:00", "02:00"], BERLIN, "01:00"),
        ("utc_timestamp", ["01:00", "02:00"], "Europe/London", "01:00"),
        ("Time (UTC+01:00)", ["02:00", "03:00"], None, "01:00"),
        ("Time (CET/CEST)", ["03:00", "04:00"], "UTC", "01:00"),
        ("Time (EST)", ["01:00", "02:00"], None, "06:00"),
        ("Time (EST)", ["01:00", "02:00"], "America/New_York", "05:00"),
        ("Time", ["03:00 CEST", "04:00 CEST"], None, "01:00"),
        ("Time", ["03:00-04:00", "04:00-04:00"], None, "07:00"),
    ],
)
def test_a_zone_that_the_file_states(read, head, cells, zone, first_utc):
    rows = [f"2025-07-15 {cell},{k}" for k, cell in enumerate(cells)]
    frame = read(f"{head},a", *rows, timezone=zone)
    assert_counts(frame.a, hours_from(f"2025-07-15 {first_utc}Z", 2))


@pytest.mark.parametrize("hours", [range(1, 25), [*range(6, 24), *range(6)]])
def test_a_gas_day_starts_at_six(read, caplog, hours):
    rows = [f"2025-01-{15 + d},{h},{24 * d + k}" for d in (0, 1) for k, h in enumerate(hours)]
    assert_counts(read("Gas Day,Hour,a", *rows).a, TWO_DAYS + 6 * HOUR)
    assert "day_start_h=6" in caplog.text
    assert read("Gas Day,a", "2025-01-15,1", day_start_h=9).index[0].hour == 9


@pytest.mark.parametrize(
    "heads",
    [
        [str(h) for h in range(1, 25)],
        [f"HE{h:02}" for h in range(1, 25)],
        [f"hour {h}" for h in range(24)],
        [f"{h:02}:00" for h in range(24)],
        [f"{h:02}:00" for h in range(1, 25)],
        [f"{h:02}:00-{h + 1:02}:00" for h in range(24)],
    ],
)
def test_a_day_in_each_row(read, heads):
    rows = [f"2025-01-{15 + d}," + ",".join(str(24 * d + h) for h in range(24)) for d in (1, 0)]
    assert_counts(read("Date," + ",".join(heads), *rows).value, TWO_DAYS)
    named = [f"{name},{row},999" for row in rows for name in "ab"]
    frame = read("Meter,Date," + ",".join(heads) + ",Total", *named)
    assert list(frame) == ["a", "b"]
    assert_counts(frame.b, TWO_DAYS)


@pytest.mark.parametrize("day", EUROPEAN_DAYS)
def test_day_rows_at_a_clock_change(read, day):
    times = three_days(day, BERLIN)
    counts = pd.Series(range(len(times)), times).astype(str).groupby(times.date)
    rows = [f"{date}," + ",".join(values) for date, values in counts]
    head = "Date," + ",".join(f"H{h}" for h in range(1, 26))
    assert_counts(read(head, *rows, timezone=BERLIN).value, times)


def test_day_rows_of_half_hours_and_of_gas_days(read, caplog):
    row = "2025-01-15," + ",".join(map(str, range(48)))
    halves = pd.date_range("2025-01-15", periods=48, freq="30min")
    assert_counts(read("Date," + ",".join(f"SP{k}" for k in range(1, 51)), row).value, halves)
    bare = "Date," + ",".join(map(str, range(1, 49)))
    assert read(bare, row).shape == (1, 48) and "day_rows=True" in caplog.text
    assert_counts(read(bare, row, day_rows=True).value, halves)
    lines = ["Date," + ",".join(f"{(6 + k) % 24}:00" for k in range(24))]
    lines.append("2025-01-15," + ",".join(map(str, range(24))))
    with pytest.raises(InputError, match="day_start_h=6"):
        read(*lines)
    assert_counts(read(*lines, day_start_h=6).value, hours_from("2025-01-15 06:00", 24))


@pytest.mark.parametrize(
    "lines",
    [
        ["Date,Time,a", "2025-10-26,02:00 CEST,0", "2025-10-26,02:00 CET,1"],
        ["Date,Time,a", "2025-10-26,02:00+02:00,0", "2025-10-26,02:00+01:00,1"],
        ["Date,Hour (UTC),a", "2025-10-26,0,0", "2025-10-26,1,1"],
    ],
)
def test_a_zone_beside_the_date(read, lines):
    assert_counts(read(*lines, timezone=BERLIN).a, hours_from("2025-10-26 00:00Z", 2))


def test_numbered_elements_stay_elements(read, caplog):
    daily = pd.DataFrame(1.5, pd.date_range("2025-01-15", periods=2), range(24))
    assert read(daily.to_csv()).shape == (2, 24) and "day_rows=True" in caplog.text
    daily.columns += 1
    assert read(daily.to_csv(), day_rows=False).shape == (2, 24)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["Date,Hour,a", "2025-01-15,5,1", "2025-01-15,6,1"], "from 0 or from 1.*stamps="),
        (["Date,Hour,a", "2025-01-15,24,1", "2025-01-15,31,1"], "line 3, column 'Hour': '31'"),
        (["t,u,a", "01:00,04:00,1", "02:00,09:00,1"], "time="),
        (["t,a", "2025-01-15 01:00,12 kg/s"], "column 'a': '12 kg/s' is not a number"),
        (["t,a", "2025-01-15 01:00,high"], "column 'a': 'high' is not a number"),
        (["t,a,b", "2025-01-15 01:00,1,#REF!"], "column 'b': '#REF!'"),
        (["a", "#N/A", "1", "2"], "line 2, column 'a'"),
        (["a", "n/a", "1", "2"], "line 2, column 'a'"),
        (["Time,a", "45672.04,1", "45672.08,1"], "too few decimals"),
        (["<?xml version='1.0'?>", "<a>1</a>"], "is XML"),
        (["t,p,unit,value", "00:00,a,MW,1", "01:00,a,kW,1"], "Pick one unit"),
    ],
)  # fmt: skip
def test_a_refusal_names_its_cause(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(*lines)


def test_a_column_of_text_is_left_out_with_a_warning(read, caplog):
    assert read("town,Remarks", "10,checked", "12,").to_dict("list") == {"town": [10, 12]}
    assert "'Remarks'" in caplog.text


def saved(path, rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("row", [1, 2, 3])
@pytest.mark.parametrize(("cell", "cause"), [("#DIV/0!", "#DIV/0!"), ("=1+2", "never calculated")])
def test_a_cell_without_a_value_is_refused_by_its_address(tmp_path, row, cell, cause):
    rows = [["town"], [1], [2], [3]]
    rows[row] = [cell]
    with pytest.raises(InputError, match=f"cell A{row + 1} .*{cause}"):
        read_profile(saved(tmp_path / "p.xlsx", rows), missing="zero")


def test_formulas_count_only_once_they_are_calculated(tmp_path):
    xlsxwriter = pytest.importorskip("xlsxwriter")

    def book(*results):
        with xlsxwriter.Workbook(tmp_path / "p.xlsx") as book:
            page = book.add_worksheet()
            page.write_column(0, 0, ["time_h", 0, 1])
            page.write_column(0, 2, ["other", 5, 6])
            page.write(0, 1, "town")
            for row, result in enumerate(results, 1):
                page.write_formula(row, 1, f"=3*A{row + 1}", None, result)
        return tmp_path / "p.xlsx"

    assert read_profile(book(0, 3)).town.tolist() == [0, 3]
    with pytest.raises(InputError, match="cell B2 holds a formula"):
        read_profile(book(0, 0))
    assert read_profile(book(0, 0), columns="other").other.tolist() == [5, 6]


def test_the_1904_date_system(tmp_path):
    serial = (dt.date(2025, 1, 15) - dt.date(1904, 1, 1)).days
    path = saved(tmp_path / "p.xlsx", [["Date", "a"], [serial, 1]], CALENDAR_MAC_1904)
    assert read_profile(path).index[0] == pd.Timestamp("2025-01-15")
    rows = [["time", "a"], [dt.time(12), 1], [dt.datetime(1904, 1, 2), 2]]
    assert read_profile(saved(path, rows, CALENDAR_MAC_1904)).index[-1] == 24 * HOUR


def test_layout_flags_belong_to_the_profile_before_them():
    first, second = parse(
        [
            "check",
            "gas.json",
            "-p",
            "sink.a=1.csv",
            "--where",
            "way=in",
            "--where",
            "way=out",
            "--columns",
            "North=town",
            "--columns",
            "Ely",
            "-p",
            "sink.b=2.csv",
            "--day-rows",
            "no",
            "--day-start-h",
            "6",
        ]
    ).profile
    assert first.layout == {
        "where": {"way": ["in", "out"]},
        "columns": {"North": "town", "Ely": "Ely"},
    }
    assert second.layout == {"day_rows": False, "day_start_h": 6}
    assert with_flags("Pass names=, or stamps='end'.") == "Pass --names, or --stamps='end'."
