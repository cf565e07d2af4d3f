import copy
import logging

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData

from pp_gasdyn import InputError, set_profile
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.profiles.read import Profiles, common_origin
from pp_gasdyn._io.nets.timeline import covered_s

_GAS = ppi.create_empty_network(fluid="hgas")
ppi.create_junction(_GAS, 5, 280)
ppi.create_sinks(_GAS, [0] * 4, 1.0, name=["town", "twin", "twin", "3"], index=[3, 5, 7, 9])
_POWER = pp.create_empty_network()
pp.create_bus(_POWER, 20)
pp.create_loads(_POWER, [0] * 3, 1.0)


@pytest.fixture
def gas():
    return copy.deepcopy(_GAS)


@pytest.fixture
def power():
    return copy.deepcopy(_POWER)


def means(net, table, column, window, origin=None):
    mistakes = Mistakes()
    frame = Profiles(net, mistakes, 900.0, origin).mean(table, column, window)
    mistakes.raise_any()
    return frame


def dated(values, start, name=3, **options):
    return pd.Series(
        values, pd.date_range(start, periods=len(values), freq="h", **options), name=name
    )


@pytest.mark.parametrize("seed", range(5))
def test_means_equal_the_average_of_one_second_samples(gas, seed):
    rng = np.random.default_rng(seed)
    holds_s = rng.integers(1, 200, 60)
    holds_s[-1] = holds_s[-2]
    values = rng.normal(size=(60, 2))
    times = pd.to_timedelta(np.cumsum(holds_s) - holds_s, unit="s")
    set_profile(gas, "sink", "scaling", pd.DataFrame(values, times, [7, "town"]))
    start_s, dt_s = rng.integers(1, 300, 2)
    steps = (holds_s.sum() - start_s) // dt_s
    samples = np.repeat(values, holds_s, axis=0)[start_s : start_s + steps * dt_s]
    found = means(gas, "sink", "scaling", Window(start_s, dt_s, steps))
    expected = samples.reshape(steps, dt_s, 2).mean(axis=1)
    np.testing.assert_allclose(found[[7, 3]], expected, atol=1e-13)


def test_constant_data_stays_exact_and_infinity_stays_in_its_steps(gas):
    set_profile(gas, "sink", "scaling", pd.Series(0.1, range(999), name=3), 0.7)
    assert (means(gas, "sink", "scaling", Window(0.3, 11.3, 50))[3] == 0.1).all()
    set_profile(gas, "sink", "scaling", pd.Series([1, 2, 3, np.inf, 5], name=3), 0.1)
    assert means(gas, "sink", "scaling", Window(0, 0.1, 5))[3].tolist() == [1, 2, 3, np.inf, 5]


def test_setting_again_replaces_only_the_given_elements(gas):
    set_profile(gas, "sink", "scaling", pd.DataFrame({3: [1, 2], 5: [3, 4]}), 3600)
    set_profile(gas, "sink", "scaling", pd.Series([True, False, True], name="town"), 1800)
    profiles = Profiles(gas, Mistakes(), 300)
    assert profiles.mean("sink", "scaling", Window(0, 3600, 1)).iloc[0].to_dict() == {3: 0.5, 5: 3}
    assert sorted(profiles.has("sink", "scaling")) == [3, 5]
    assert covered_s([profiles]) == (0, 5400)
    assert profiles.mean("sink", "in_service", Window(0, 3600, 1)) is None
    assert covered_s([Profiles(_GAS, Mistakes(), 300)]) == (-np.inf, np.inf)


def test_the_stored_form_is_the_documented_one_and_survives_json(gas, power):
    for net, table, element, host in ((gas, "sink", 3, ppi), (power, "load", 1, pp)):
        values = [1 / 3, 1e-20, -np.inf]
        set_profile(net, table, "scaling", dated(values, "2025-03-30 01:00", element, tz="CET"))
        record = {"element": table, "variable": "scaling", "index": [element], "values": [values]}
        record |= {"start": "2025-03-30T01:00:00+01:00", "edges_s": [0, 3600, 7200, 10800]}
        record |= {"zone": "CET", "zone_in_heading": False, "clock": False, "interpolate": None}
        record["anchors"] = [[table, element, net.gasdyn_profiles[0]["anchors"][0][2]]]
        for twin in (net, copy.deepcopy(net), host.from_json_string(host.to_json(net))):
            assert twin["gasdyn_profiles"] == [record]
            assert twin["gasdyn_format_version"] == 4


def test_a_newer_format_is_refused(gas):
    gas["gasdyn_format_version"] = 5
    with pytest.raises(InputError, match="Upgrade"):
        Profiles(gas, Mistakes(), 300)


def test_dated_profiles_are_aligned_across_nets_and_zones(gas, power):
    set_profile(gas, "sink", "scaling", dated([1, 2, 3], "2025-01-01 02:00", tz="Europe/Berlin"))
    set_profile(gas, "sink", "scaling", pd.Series([7, 8, 9], name=5), 3600)
    set_profile(power, "load", "p_mw", dated([4, 5, 6], "2025-01-01", 0, tz="UTC"))
    origin, window = common_origin([gas, power, None]), Window(3600, 3600, 2)
    assert origin == pd.Timestamp("2025-01-01", tz="UTC")
    assert means(gas, "sink", "scaling", window, origin).to_dict("list") == {3: [1, 2], 5: [8, 9]}
    assert means(power, "load", "p_mw", window, origin)[0].tolist() == [5, 6]
    set_profile(power, "load", "p_mw", dated([4, 5, 6], "2025-01-01", 0))
    with pytest.raises(InputError, match="time zone"):
        means(power, "load", "p_mw", window, common_origin([gas, power]))


@pytest.mark.parametrize(
    ("table", "frame", "step_s", "message"),
    [
        ("sinks", pd.DataFrame({3: [1]}), 60, "Did you mean 'sink'"),
        ("sink", pd.DataFrame({3: [1, np.nan]}), 60, "row 1"),
        ("sink", pd.DataFrame({3: ["x"], 4: [1]}), 60, "2 mistakes"),
        ("sink", pd.DataFrame({"towm": [1]}), 60, "Did you mean 'town'"),
        ("sink", pd.DataFrame({"twin": [1]}), 60, "rows 5, 7"),
        ("sink", pd.DataFrame({"3": [1]}), 60, "rows 3, 9"),
        ("sink", pd.DataFrame({"town": [1], 3: [2]}), 60, "several columns"),
        ("sink", pd.DataFrame({3: [1, 2]}), None, "Pass step_s"),
        ("sink", pd.DataFrame({3: [1, 2]}), 0, "positive"),
        ("sink", pd.DataFrame({3: [1, 2]}, pd.Index([5, 0], name="time_s")), None, "do not rise"),
        ("sink", dated([1, 2], "2025-01-01"), 60, "not spaced"),
        ("sink", dated([1], "2025-01-01"), None, "one row"),
        ("sink", pd.Series([1.0]), 60, "no name"),
        ("sink", pd.DataFrame(), 60, "empty"),
        ("sink", [1, 2], 60, "got a list"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(gas, table, frame, step_s, message):
    with pytest.raises(InputError, match=message):
        set_profile(gas, table, "scaling", frame, step_s)
    assert set(gas) == set(_GAS)


def test_short_profiles_and_dropped_elements_are_reported_together(gas):
    set_profile(gas, "sink", "scaling", pd.DataFrame({3: [1, 2], 5: [3, 4]}), 3600)
    gas.sink = gas.sink.drop(5)
    mistakes = Mistakes()
    found = Profiles(gas, mistakes, 300).mean("sink", "scaling", Window(0, 3600, 3))
    assert found.to_dict("list") == {3: [1, 2, 2]}
    dropped, short = mistakes.lines
    assert "row 5" in dropped and "no such element" in dropped
    assert "covers 0 h to 2 h" in short and "needs 0 h to 3 h" in short


def test_unread_profiles_are_refused_unless_they_have_no_effect(power, caplog):
    for column in ("p_mv", "q_mvar"):
        set_profile(power, "load", column, pd.DataFrame({0: [1]}), 3600)
    mistakes = Mistakes()
    profiles = Profiles(power, mistakes, 300)
    profiles.mean("load", "p_mw", Window(0, 3600, 1))
    with caplog.at_level(logging.INFO, "pp_gasdyn"):
        profiles.refuse_unread()
    (line,) = mistakes.lines
    assert "'p_mv'" in line and "Did you mean 'p_mw'" in line
    assert "q_mvar" in caplog.text


def test_const_controls_give_what_they_write_themselves(power):
    data = DFData(pd.DataFrame({"a": [1.0, 2, 3], "b": [4.0, 5, 6]}, index=[2, 0, 1]))
    ConstControl(power, "load", "p_mw", [2, 0], ["a", "b"], data, scale_factor=2)
    ConstControl(power, "load", "p_mw", 1, "a", data)
    ConstControl(power, "load", "p_mw", 1, "b", data, in_service=False)
    found = means(power, "load", "p_mw", Window(0, 900, 3))
    for step in range(3):
        for controller in power.controller.object[:2]:
            controller.time_step(power, step)
        assert found.loc[step].to_dict() == power.load.p_mw.to_dict()


def test_a_const_control_may_have_dates_and_one_profile_for_several(power):
    data = DFData(dated([True, False], "2025-01-01", "a").to_frame())
    ConstControl(power, "load", "in_service", [0, 1], "a", data, scale_factor=3)
    assert means(power, "load", "in_service", Window(0, 7200, 1)).values.tolist() == [[0.5, 0.5]]


@pytest.mark.parametrize(
    ("data", "element", "message"),
    [
        (pd.DataFrame({"a": [1, 2]}), 0, "another profile"),
        (pd.DataFrame({"b": [1, 2]}), 1, "profile_name"),
        (pd.DataFrame({"a": [1, 2]}, [0, 2]), 1, "steps of one"),
        (pd.DataFrame({"a": [1, 2]}, [1, 2]), 1, "covers 0.25 h"),
        (pd.DataFrame({"a": [1, np.nan]}), 1, "missing"),
    ],
)
def test_bad_const_controls_are_named(power, data, element, message):
    set_profile(power, "load", "p_mw", pd.DataFrame({0: [1]}), 3600)
    ConstControl(power, "load", "p_mw", element, "a", DFData(data))
    with pytest.raises(InputError, match=message):
        means(power, "load", "p_mw", Window(0, 900, 2))


def test_other_controllers_are_refused_by_name(power):
    class Droop(Controller):
        pass

    Droop(power)
    with pytest.raises(InputError, match="controller, row 0: a Droop is not modelled"):
        means(power, "load", "p_mw", Window(0, 900, 2))
