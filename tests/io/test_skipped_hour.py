"""Dates without a zone that miss an hour get the same answer from a frame and from a file."""

import pandas as pd
import pytest
from element_nets import piped

import pp_gasdyn as gd


def on_the_wall(start, zone, periods=12, freq="h"):
    return pd.date_range(start, periods=periods, freq=freq, tz=zone).tz_localize(None)


def without(hour):
    return on_the_wall(pd.Timestamp(hour) - pd.Timedelta(hours=5), None).drop(hour)


@pytest.fixture(params=["frame", "file"])
def enter(request, tmp_path):
    def enter(dates):
        net, frame = piped(), pd.DataFrame({0: range(2, len(dates) + 2)}, dates.rename("time"))
        if request.param == "file":
            frame.to_csv(tmp_path / "demand.csv")
            frame = gd.read_profile(tmp_path / "demand.csv")
            assert frame.index.tolist() == dates.tolist()
        gd.set_profile(net, "sink", "mdot_kg_per_s", frame)
        return net

    enter.refusal = {"frame": "the hour before {}", "file": "'{}:00' follows"}[request.param]
    return enter


@pytest.mark.parametrize(
    ("dates", "after"),
    [
        (on_the_wall("2025-03-29 22:00", "Europe/Berlin"), "2025-03-30 03:00"),
        (on_the_wall("2025-03-30 00:00", "Europe/London", freq="15min"), "2025-03-30 02:00"),
        (on_the_wall("2025-03-29 22:00", "Europe/Athens"), "2025-03-30 04:00"),
        (on_the_wall("2025-10-04 22:00", "Australia/Sydney"), "2025-10-05 03:00"),
        (on_the_wall("2024-09-07 20:00", "America/Santiago"), "2024-09-08 01:00"),
    ],
)
def test_the_start_of_summer_time_is_refused(enter, dates, after):
    with pytest.raises(gd.InputError, match=enter.refusal.format(after)):
        enter(dates)


@pytest.mark.parametrize(
    "hour", ["2025-01-12 02:00", "2025-03-26 02:00", "2025-03-29 23:00", "2025-03-30 12:00"]
)
def test_an_hour_that_is_missing_at_another_time_is_a_gap(enter, hour, caplog):
    net = enter(without(hour))
    assert "has a gap" in caplog.text and "clock change" not in caplog.text
    gd.simulate_transient(net, dt_s=3600, dx_m=1e5)
    assert net.res_sink_ts.mdot_kg_per_s.tolist() == pytest.approx([*range(2, 7), *range(6, 13)])


@pytest.mark.parametrize(
    "dates",
    [
        on_the_wall("2025-03-29 20:00", "Europe/Berlin", freq="2h"),
        on_the_wall("2025-03-09", None, 24 * 15).drop(["2025-03-09 02:00", "2025-03-23 02:00"]),
    ],
)
def test_a_doubtful_clock_change_is_warned_of_once(enter, dates, caplog):
    enter(dates)
    assert caplog.text.count("looks like a clock change") == 1
