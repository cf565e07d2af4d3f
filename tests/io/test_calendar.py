"""One time zero, and windows, outages and reports by date."""

import datetime as dt
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from nets import network
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import pp_gasdyn as gd

GRID = {"dt_s": 3600, "dx_m": 1e5}
BERLIN = "Europe/Berlin"


@pytest.fixture
def gas():
    net = network([(0, 1, 40, 600)], price=0.5)
    ppi.create_sink(net, 1, 10.0, name="town")
    return net


def grid():
    net = pp.create_empty_network()
    pp.create_gen(net, pp.create_bus(net, 110), 0, min_p_mw=0, max_p_mw=400, slack=True)
    pp.create_load(net, 0, 100.0)
    return net


def dated(values, start, freq="h", tz=None):
    index = pd.date_range(start, periods=len(values), freq=freq, tz=tz)
    return pd.DataFrame({0: np.asarray(values, float)}, index)


def demand(net, frame, **keywords):
    gd.set_profile(net, "sink", "mdot_kg_per_s", frame, **keywords)


def price(net, frame):
    gd.set_profile(net, "ext_grid", "cost_per_kg", frame)


def drawn(net):
    return gd.series(net, "sink", "mdot_kg_per_s").town


def simulated(net, **keywords):
    gd.simulate_transient(net, **(GRID | keywords))
    return drawn(net)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-29", 23), ("2025-10-25", 25)])
def test_a_gas_day_across_a_clock_change(gas, day, hours):
    demand(gas, dated(10 + np.arange(72) / 8, day, tz=BERLIN))
    start = pd.Timestamp(f"{day} 06:00")
    result = gd.run_transient_ogf(gas, start=str(start), end=start + pd.Timedelta(days=1), **GRID)
    assert result.start_time == pd.Timestamp(day, tz=BERLIN)
    found = drawn(ppi.from_json_string(ppi.to_json(gas)))
    assert found.tolist() == pytest.approx(10 + np.arange(6, 6 + hours) / 8)
    assert found.index[[0, -1]].hour.tolist() == [7, 6] and str(found.index.tz) == BERLIN


def test_every_study_takes_dates(gas):
    demand(gas, dated(np.arange(10, 22), "2025-01-15"))
    window = {"start": dt.datetime(2025, 1, 15, 3), "end": "2025-01-15 07:00", **GRID}
    for run in (
        lambda: gd.run_rolling_horizon(gas, window_h=2, step_h=1, **window),
        lambda: gd.solve_model(gd.build_model(gas, **window)),
        lambda: gd.replay_fuel(gd.run_transient_ogf(gas, **window), gas, dt_s=3600),
    ):
        assert run().start_time == pd.Timestamp("2025-01-15")
        assert drawn(gas).tolist() == pytest.approx([13, 14, 15, 16])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start": "01/02/2025"}, "is not a date"),
        ({"start": 6}, "is not a date"),
        ({"start": "2025-03-30", "start_h": 1}, "start and start_h"),
        ({"end": "2025-03-31", "hours": 1}, "end and hours"),
        ({"start": "2025-03-30 02:30"}, "clock change"),
        ({"start": "2025-03-30 05:00", "end": "2025-03-30 04:00"}, "not before end"),
        (
            {"end": "2025-03-30 09:00"},
            r"covers 2025-03-30 00:00 CET \(0 h\) to 2025-03-30 07:00 CEST",
        ),
        ({"start": "2025-03-29 23:00"}, "needs 2025-03-29 23:00 CET"),
        ({"end": "2025-03-30 01:10"}, "to 2025-03-30 01:10 CET .* not a whole number"),
    ],
)
def test_bad_windows_are_refused_in_dates(gas, keywords, message):
    demand(gas, dated([10] * 6, "2025-03-30", tz=BERLIN))
    with pytest.raises(gd.InputError, match=message):
        gd.run_transient_ogf(gas, **keywords, **GRID)


def test_start_dates_a_net_without_dates_for_that_run_only(gas):
    demand(gas, pd.DataFrame({0: [5, 6]}), step_s=3600)
    assert simulated(gas, start="2025-01-15 06:00").index.hour.tolist() == [7, 8]
    assert simulated(gas).index.tolist() == [3600, 7200]
    with pytest.raises(gd.InputError, match="time zero has none"):
        simulated(gas, end="2025-01-15")


def test_the_default_window_is_what_all_profiles_cover(gas):
    demand(gas, dated(np.arange(10, 16), "2025-01-15"))
    price(gas, dated([0.5] * 8, "2025-01-15 02:00"))
    assert simulated(gas).tolist() == pytest.approx([12, 13, 14, 15])
    with pytest.raises(gd.InputError, match="covers"):
        simulated(gas, start_h=0)


def test_dates_are_read_on_the_local_clock_beside_a_profile_in_utc(gas):
    demand(gas, dated(np.arange(10, 20), "2025-01-15", tz="UTC"))
    price(gas, dated([0.5] * 6, "2025-01-15 03:00", tz=BERLIN))
    assert simulated(gas, start="2025-01-15 06:00", hours=1).tolist() == pytest.approx([15])


@pytest.mark.parametrize("day", ["2025-01-15", "2025-03-29", "2025-10-25"])
def test_clock_times_follow_the_local_clock_every_day(gas, day, caplog):
    quarters = pd.date_range("2000-01-01", periods=96, freq="15min")
    demand(gas, pd.DataFrame({0: 10 + quarters.hour + quarters.minute / 60}, quarters.time))
    price(gas, dated([0.5] * 60, f"{day} 06:00", tz=BERLIN))
    found = simulated(gas, hours=48, dt_s=3 * 3600)
    samples = pd.date_range(f"{day} 06:00", periods=4 * 48, freq="15min", tz=BERLIN)
    expected = (10 + samples.hour + samples.minute / 60).to_numpy().reshape(-1, 12).mean(axis=1)
    assert found.tolist() == pytest.approx(expected)
    assert not caplog.text
    assert simulated(gas).index[-1].hour == 6
    assert "one day long" in caplog.text


def test_beside_a_download_in_utc_the_start_names_the_local_clock(gas, caplog):
    demand(gas, pd.DataFrame({0: 10 + np.arange(24)}, [dt.time(hour) for hour in range(24)]))
    price(gas, dated([0.5] * 12, "2025-01-15", tz="UTC"))
    start = pd.Timestamp("2025-01-15 06:00", tz=BERLIN)
    assert simulated(gas, start=start, hours=1).tolist() == pytest.approx([16])
    assert not caplog.text
    assert simulated(gas, start_h=5, hours=1).tolist() == pytest.approx([15])
    assert "taken in UTC" in caplog.text


def test_a_heading_in_utc_beside_plain_dates_is_warned_of(gas, tmp_path, caplog):
    (tmp_path / "utc.csv").write_text("Time (UTC),town\n2025-01-15 00:00,5\n2025-01-15 01:00,6\n")
    demand(gas, tmp_path / "utc.csv")
    price(gas, dated([0.5] * 4, "2025-01-15 01:00"))
    assert simulated(gas).tolist() == pytest.approx([6])
    assert "its file names a time zone" in caplog.text


def test_a_file_of_clock_times_is_not_shifted_to_the_gas_day(gas, tmp_path):
    (tmp_path / "day.csv").write_text("Time,town\n06:00,5\n07:00,6\n08:00,7\n")
    demand(gas, tmp_path / "day.csv")
    price(gas, dated([0.5] * 6, "2025-01-15 07:00"))
    assert simulated(gas).tolist() == pytest.approx([6, 7])


@pytest.mark.parametrize(
    "months",
    [
        pd.period_range("2025-01", periods=3, freq="M"),
        pd.date_range("2025-01-01", periods=3, freq="MS"),
        pd.date_range("2025-01-01", periods=3, freq="MS", tz=BERLIN),
    ],
)
def test_the_last_month_holds_to_its_end_on_the_local_calendar(gas, months):
    demand(gas, pd.DataFrame({0: [5, 6, 7]}, months))
    price(gas, dated([0.5] * 9, "2025-03-31 21:00", tz=BERLIN))
    assert simulated(gas).tolist() == pytest.approx([7] * 3)


def test_the_last_day_may_have_25_hours(gas):
    demand(gas, dated([5, 6], "2025-10-24 06:00", "D", BERLIN))
    assert simulated(gas).round().value_counts().to_dict() == {5: 24, 6: 25}


def test_the_end_that_a_file_states_holds_until_the_frame_is_resampled(gas, tmp_path):
    edges = ["2025-01-15 " + time for time in ("00:00", "00:30", "01:00", "01:30", "03:00")]
    rows = [f"{start},{end},5\n" for start, end in itertools.pairwise(edges)]
    (tmp_path / "day.csv").write_text("From,To,town\n" + "".join(rows))
    frame = gd.read_profile(tmp_path / "day.csv")
    for data, hours in ((frame, 3), (frame.resample("h").mean(), 2)):
        demand(gas, data)
        assert len(simulated(gas)) == hours


def test_month_ends_are_warned_of(gas, caplog):
    demand(gas, dated([5, 6, 7], "2025-01-31", "ME"))
    assert "to_period" in caplog.text


def test_jittering_stamps_are_whole_hours(gas):
    frame = dated([5, 6, 7, 8], "2025-01-13")
    demand(gas, frame.set_axis(frame.index + pd.to_timedelta([-3, 3, 0, -3], unit="ms")))
    found = simulated(gas)
    assert found.index.equals(frame.index + pd.Timedelta(hours=1))
    assert found.tolist() == pytest.approx([5, 6, 7, 8])


def test_a_skipped_spring_hour_asks_for_the_zone(gas):
    with pytest.raises(gd.InputError, match="tz_localize"):
        demand(gas, dated([5] * 23, "2025-03-30", tz=BERLIN).tz_localize(None))


def test_a_gap_is_warned_of_where_the_window_meets_it(gas, caplog):
    frame = dated([5] * 30, "2025-01-15")
    demand(gas, frame.drop(frame.index[10:20]))
    for start_h, warned in ((12, True), (2, False)):
        caplog.clear()
        simulated(gas, start_h=start_h, hours=2)
        assert ("gap from its row at 2025-01-15 09:00" in caplog.text) == warned


def test_uneven_steps_and_a_change_of_resolution_are_no_gaps(gas, caplog):
    demand(
        gas, pd.concat([dated([5] * 4, "2025-01-15"), dated([6] * 20, "2025-01-15 04:00", "15min")])
    )
    demand(gas, pd.DataFrame({0: [5, 6, 7, 8, 9]}, pd.to_timedelta([0, 6, 7, 17, 20], unit="h")))
    demand(gas, dated([5] * 12, "2025-01-01", "MS"))
    assert not caplog.text


def test_a_guessed_step_is_warned_of_and_a_series_is_read(gas, caplog):
    ConstControl(gas, "sink", "mdot_kg_per_s", 0, "a", DFData(pd.Series([5.0, 6.0], name="a")))
    assert simulated(gas, profile_step_s=7200).tolist() == pytest.approx([5, 5, 6, 6])
    assert not caplog.text
    simulated(gas)
    assert "its 2 rows for 2 h. Pass profile_step_s" in caplog.text


def test_linear_rows_give_the_mean_of_the_lines(gas):
    knots_h, values = [0, 1.5, 2, 5], [4, 10, 6, 12]
    demand(gas, pd.DataFrame({0: values}, pd.to_timedelta(knots_h, unit="h")), interpolate="linear")
    samples = np.interp((np.arange(6 * 60) + 0.5) / 60, knots_h, values)
    assert simulated(gas, hours=6).tolist() == pytest.approx(samples.reshape(6, 60).mean(axis=1))
    with pytest.raises(gd.InputError, match="no values between"):
        demand(gas, dated([1, np.inf], "2025-01-15"), interpolate="linear")


@pytest.mark.parametrize(
    ("keywords", "zero_h"), [({"start": "2025-01-13 02:00"}, 0), ({"start_h": 2}, 0), ({}, 2)]
)
@pytest.mark.parametrize("study", [gd.run_transient_ogf, gd.simulate_transient])
def test_a_new_forecast_starts_from_the_plan_at_that_date(gas, study, keywords, zero_h):
    demand(gas, dated([20] * 4 + [90] * 4, "2025-01-13"))
    plan = study(gas, **GRID)
    steady_bar = gas.res_junction_ts.p_bar[3600, 1]
    demand(gas, dated([20] * 6, "2025-01-13 02:00"))
    again = study(gas, initial=plan, **keywords, **GRID)
    assert again.start_time == plan.start_time + pd.Timedelta(hours=zero_h)
    assert gd.series(gas, "junction", "p_bar")[1]["2025-01-13 03:00"] == pytest.approx(steady_bar)


def test_a_new_forecast_does_not_shift_profiles_without_dates(gas):
    gd.set_profile(gas, "sink", "scaling", pd.DataFrame({0: [1, 1, 2, 3]}), 3600)
    demand(gas, dated([5] * 4, "2025-01-13"))
    plan = gd.simulate_transient(gas, **GRID)
    demand(gas, dated([6] * 2, "2025-01-13 02:00"))
    assert simulated(gas, initial=plan).tolist() == pytest.approx([12, 18])


def test_a_start_between_the_steps_of_the_plan_is_warned_of(gas, caplog):
    plan = gd.simulate_transient(gas, **GRID)
    simulated(gas, initial=plan, start_h=1.5, hours=1)
    assert "no step that ends at 1.5 h" in caplog.text


@pytest.mark.parametrize("study", [gd.run_transient_ogf, gd.simulate_transient])
def test_leaving_out_the_power_net_keeps_time_zero(gas, study, caplog):
    power = grid()
    gd.create_gas_unit(gas, power, 1, 0, efficiency=0.5)
    gd.set_profile(power, "load", "p_mw", dated([100] * 12, "2025-01-15"))
    demand(gas, dated(np.arange(16, 22), "2025-01-15 06:00"))
    joint = study(gas, power, start_h=8, hours=1, **GRID)
    assert study(gas, start_h=8, hours=1, **GRID).start_time == joint.start_time
    assert drawn(gas).tolist() == pytest.approx([18])
    assert "start_h counts from 2025-01-15 00:00" in caplog.text
    demand(gas, dated([5, 6], "2025-02-01"))
    assert study(gas, **GRID).start_time == pd.Timestamp("2025-02-01")


def batch(gas, scenarios, **keywords):
    with ThreadPoolExecutor(1) as pool:
        return gd.run_scenarios(gas, None, scenarios, executor=pool, **GRID, **keywords)


def test_scenarios_share_the_hours_of_the_base(gas, caplog):
    day = dated(4 + np.arange(24), "2025-01-15")
    demand(gas, day.iloc[6:])
    frames = {"earlier": day, "later": day.iloc[7:], "another year": day.iloc[6:].shift(-365, "D")}
    scenarios = [gd.Scenario(k, gas={("sink", "mdot_kg_per_s"): v}) for k, v in frames.items()]
    rows = batch(gas, [gd.Scenario("base"), *scenarios], hours=3)
    assert rows.cost.drop("later").tolist() == pytest.approx([rows.cost["base"]] * 3)
    assert "needs 2025-01-15 06:00" in rows.error["later"]
    assert "'another year'" in caplog.text
    assert rows.min_p_time["earlier"] == pd.Timestamp("2025-01-15 09:00")


def test_outages_by_date_equal_those_by_hour(gas):
    gas.sink["shed_cost_per_kg"], gas.junction["min_p_bar"] = 5.0, 55.0
    demand(gas, dated([30] * 8, "2025-03-30", tz=BERLIN))
    scenarios = [
        gd.Scenario("hours", outages=[("pipe", 0, 3, 5)]),
        gd.Scenario("dates", outages=[("pipe", 0, "2025-03-30 04:00", "2025-03-30 06:00")]),
        *gd.single_outages(gas, start="2025-03-30 04:00", end="2025-03-30 06:00", tables="pipe"),
    ]
    rows = batch(gas, scenarios, start="2025-03-30 01:00")
    assert rows.shed_gas_kg.tolist() == pytest.approx([30 * 2 * 3600] * 3, rel=1e-4)
    with pytest.raises(gd.InputError, match="start and from_h"):
        gd.single_outages(gas, start="2025-03-30", from_h=2)


def test_limits_and_shortfalls_have_dates(gas):
    gas.junction["min_p_bar"] = 58.0
    demand(gas, dated([10, 10, 150], "2025-01-15", tz=BERLIN))
    peak = pd.Timestamp("2025-01-15 03:00", tz=BERLIN)
    with pytest.warns(UserWarning, match="2025-01-15 03:00 CET"):
        assert gd.simulate_transient(gas, **GRID).violations.time.tolist() == [peak]
    with pytest.raises(gd.InfeasibleError, match="2025-01-15 03:00 CET") as caught:
        gd.run_transient_ogf(gas, **GRID)
    assert set(caught.value.shortfall.time) == {peak}
    gas.sink["shed_cost_per_kg"] = 5.0
    plan = gd.run_transient_ogf(gas, **GRID)
    assert "2025-01-15" in repr(gd.replay(plan))
    binding = plan.binding.set_index("column")
    assert binding.first_time["min_p_bar"] == binding.last_time["min_p_bar"] == peak
