import datetime as dt

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

from pp_gasdyn import InputError, set_profile
from pp_gasdyn._io.files.profile import read_profile

CLEAN = "time,Süd,3\n2025-01-13 00:00,1.5,1234.25\n2025-01-13 01:00,-2,0\n"
GERMAN = "Zeit;Süd;3\n13.01.2025 00:00;1,5;1.234,25\n13.01.2025 01:00;-2;0\n"
TIMES = pd.DatetimeIndex(["2025-01-13 00:00", "2025-01-13 01:00"], name="time")
EXPECTED = pd.DataFrame({"Süd": [1.5, -2], 3: [1234.25, 0]}, TIMES)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "profile.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_profile(path, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace("\n", ",\n\n"),
        CLEAN.replace("time", ""),
        "sep=;\n" + GERMAN,
        "Demand, winter\n2025-01-12\n\n" + CLEAN,
        "Gasbedarf;;\n;;\n" + GERMAN,
        "Größen\n".encode("cp1252") + CLEAN.encode(),
        'time,Süd,3\n1/13/25 12:00 AM,1.5,"1,234.25"\n1/13/25 1:00 AM,−2,0\n',
        "day,clock,Süd,3\n13 Jan 2025,0:00,15e-1,1234.25\n13 Jan 2025,1:00,-2,FALSE\n",
        EXPECTED.reset_index().to_csv(),
    ],
)
def test_files_as_people_save_them_equal_the_clean_one(read, content):
    pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "options", "check"),
    [
        (CLEAN.encode("cp1252"), {"encoding": "cp1252"}, lambda f: f.equals(EXPECTED)),
        ("a;b\n1.234;2\n", {"decimal": ","}, lambda f: f.a[0] == 1234),
        ("a;b\n1,234;2\n", {"decimal": ","}, lambda f: f.a[0] == 1.234),
        ("a\n1,5\n2,5\n", {"decimal": ","}, lambda f: f.a.tolist() == [1.5, 2.5]),
        ("t,a\n01/02/2025,1\n", {"dayfirst": True}, lambda f: f.index[0].month == 2),
        ("t,a\n01/02/2025,1\n", {"dayfirst": False}, lambda f: f.index[0].month == 1),
    ],
)
def test_an_ambiguous_file_names_the_keyword_that_settles_it(read, content, options, check):
    with pytest.raises(InputError, match=rf"line \d.*{next(iter(options))}="):
        read(content)
    assert check(read(content, **options))


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("step", ["15min", "h"])
def test_clock_changes(read, day, step):
    times = pd.date_range(day, periods=30, freq=step, tz="Europe/Berlin")
    frame = pd.DataFrame({"a": np.arange(30.0)}, times)
    local = frame.to_csv(date_format="%d.%m.%Y %H:%M")
    with pytest.raises(InputError, match="timezone"):
        read(local)
    assert read(local, timezone="Europe/Berlin").index.tolist() == times.tolist()
    assert read(frame.to_csv()).index.tolist() == times.tolist()


@pytest.mark.parametrize(
    ("content", "hours"),
    [
        ("t,a\n23:00,1\n00:00,2\n01:00,3\n", [23, 24, 25]),
        ("t,a\n22:30:00,1\n24:00:00,2\n", [22.5, 24]),
        ("t,a\n0 days 23:00:00,1\n1 days 00:00:00,2\n", [23, 24]),
        ("Time [min],a\n0,1\n90,2\n", [0, 1.5]),
        ("time_s,a\n0,1\n900,2\n", [0, 0.25]),
        ("hour,a\n0,1\n1,2\n", [0, 1]),
    ],
)
def test_clock_times_and_counted_times(read, content, hours):
    index = read(content).index
    seconds = index if index.name == "time_s" else index.total_seconds()
    assert list(seconds / 3600) == hours


@pytest.mark.parametrize("title", ["", "Demand\n\n"])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("columns", [[0, 1], [4, 2, 7], ["a", "b"]])
def test_files_without_times(read, title, index, columns):
    frame = pd.DataFrame(np.arange(3.0 * len(columns)).reshape(3, -1) + 0.5, columns=columns)
    pd.testing.assert_frame_equal(read(title + frame.to_csv(index=index), decimal="."), frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row of numbers"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as .xlsx"),
        (b"PK\x03\x04 cut off", "damaged"),
        ("00:00,1.5\n01:00,2.5\n", "no header"),
        ("t,a,b\n00:00,1,\n01:00,1,2\n", "line 2, column 'b': is empty"),
        ("t,a\n00:00,n/a\n01:00,1\n", "line 2, column 'a': 'n/a' is not a number"),
        ("a,b\nx,1\n2,3\n4,5\n", "lines 1 and 2"),
        ("t;a\n00:00;1.5\n01:00;1,5\n", "one decimal mark"),
        ("t,a\n00:00,1\n01:00,1,5\n", "no heading"),
        ("t,a,a\n00:00,1,2\n", "repeated"),
        ("t,a,b\n,low,high\n00:00,1,2\n", "both be the header"),
        ("t,a\n00:00,1\n02:00,1\n01:00,1\n", "line 4.*not later"),
        ("t,a\n2025-02-30,1\n", "no valid date"),
        ("t,a\n2025-02-03 01:00Z,1\n2025-02-03 02:00,1\n", "UTC offset"),
        ("Month,a\nFbe 2025,3.6\nJan 2025,3\n", "lines 1 and 2"),
        ("t,a\n00:00,1\nSum,1\n", "'Sum' is not a time"),
        ("a\n1\n2\n\n3\n", "line 4: is empty"),
    ],
)
def test_bad_files_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_excel(tmp_path):
    late = dt.datetime(2025, 1, 13, 0, 59, 59, 999000)
    rows = [["Demand"], [], [None, "time", "Süd", 3], [None, TIMES[0], 1.5, 1234.25]]
    rows.append([None, late, "-2", False])
    clock = [["time", "a"], [dt.time(23), 1.234], [dt.timedelta(days=1), 2]]
    path = workbook(tmp_path / "one.xlsx", notes=[["Made in 2025"]], data=rows)
    pd.testing.assert_frame_equal(read_profile(path), EXPECTED)
    path = workbook(tmp_path / "two.xlsx", data=rows, clock=clock)
    with pytest.raises(InputError, match="Pass one of them as sheet"):
        read_profile(path)
    found = read_profile(path, sheet="clock").a
    assert found.to_dict() == {pd.Timedelta(hours=23): 1.234, pd.Timedelta(hours=24): 2}


def test_set_profile_takes_a_path(tmp_path):
    net = pp.create_empty_network()
    pp.create_loads(net, [pp.create_bus(net, 20)] * 2, 1.0, name=["Süd", None], index=[8, 3])
    path = tmp_path / "load.csv"
    with pytest.raises(InputError, match="load.csv: cannot be opened"):
        set_profile(net, "load", "p_mw", path)
    path.write_text(GERMAN, encoding="utf-16")
    set_profile(net, "load", "p_mw", path)
    (record,) = net["gasdyn_profiles"]
    assert (record["index"], record["values"]) == ([8, 3], [[1.5, -2], [1234.25, 0]])
