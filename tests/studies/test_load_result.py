"""The result that solved nets hold."""

import copy
import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from element_nets import piped
from every_element import every_gas_element, every_power_element

import pp_gasdyn as gd
from pp_gasdyn._analysis.result import run_of

GRID = {"dt_s": 3600, "dx_m": 50_000}
SAMPLES = Path(__file__).parents[1] / "formats"


def through_json(gas, power):
    return ppi.from_json_string(ppi.to_json(gas)), pp.from_json_string(pp.to_json(power))


def sample(version):
    folder = SAMPLES / str(version)
    return ppi.from_json(str(folder / "gas.json")), pp.from_json(str(folder / "power.json"))


def assert_same(one, other, path="result"):
    if isinstance(one, pd.DataFrame):
        pd.testing.assert_frame_equal(one, other, obj=path)
    elif isinstance(one, np.ndarray):
        np.testing.assert_array_equal(one, other, path, strict=True)
    elif dataclasses.is_dataclass(one):
        for name in {field.name for field in dataclasses.fields(one)} - {"timings", "host"}:
            assert_same(getattr(one, name), getattr(other, name), f"{path}.{name}")
    else:
        assert one == other or (one != one and other != other), path


RUNS = {
    "joint": lambda *nets: gd.run_transient_ogf(*nets, **GRID),
    "rolling": lambda *nets: gd.run_rolling_horizon(*nets, window_h=2, step_h=1, **GRID),
    "periodic": lambda *nets: gd.run_transient_ogf(*nets, initial="periodic", **GRID),
    "simulated": lambda *nets: gd.simulate_transient(*nets, plan=gd.load_result(*nets)),
    "pyomo": lambda *nets: gd.solve_model(gd.build_model(*nets, **GRID)),
}


@pytest.mark.parametrize("kind", RUNS)
def test_every_field_comes_back_from_json(kind):
    nets = sample(3)  # with dates, switching and commitment
    result = RUNS[kind](*nets)
    loaded = gd.load_result(*through_json(*nets))
    assert_same(result, loaded)
    assert str(loaded).splitlines()[:2] == str(result).splitlines()[:2]


def test_a_loaded_result_serves_wherever_one_does(tmp_path):
    power = every_power_element()
    gas = every_gas_element(power)
    result = gd.run_transient_ogf(gas, power, hours=2, **GRID)
    saved = through_json(gas, power)
    loaded = gd.load_result(saved[0])
    pages = [
        gd.write_report(tmp_path / "a.html", one, *saved).stat().st_size for one in (result, loaded)
    ]
    assert pages[1] == pytest.approx(pages[0], abs=200)
    assert gd.replay(loaded).max_error_bar == pytest.approx(gd.replay(result).max_error_bar)
    for use in (
        lambda one, *nets: gd.run_transient_ogf(*nets, initial=one, start_h=1, hours=2, **GRID),
        lambda one, *nets: gd.simulate_transient(*nets, plan=one),
        lambda one, *nets: gd.replay_fuel(one, *nets, dt_s=1800),
    ):
        assert use(loaded, *saved).cost == pytest.approx(use(result, gas, power).cost, rel=1e-7)


def test_another_process_follows_the_saved_plan(tmp_path):
    gas = piped()
    gas.ext_grid["controllable"], gas.junction["max_p_bar"] = True, 55.0
    gd.run_transient_ogf(gas, hours=2, **GRID)
    ppi.to_pickle(gas, str(tmp_path / "gas.p"))
    script = (
        "import pandapipes, pp_gasdyn as gd; gas = pandapipes.from_pickle('gas.p');"
        "gd.simulate_transient(gas, plan=gd.load_result(gas)); print(gas.res_junction.p_bar[1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True
    )
    assert float(done.stdout) == pytest.approx(gas.res_junction.p_bar[1])


@pytest.mark.parametrize("version", [3, 4])
def test_a_sample_with_a_record_loads_and_is_followed(version):
    gas, power = sample(version)
    result, p_bar = gd.load_result(gas, power), gas.res_junction_ts.p_bar
    assert result.feasible and result.mip_gap is not None
    again = gd.run_transient_ogf(*copy.deepcopy((gas, power)), **GRID)
    assert result.cost == pytest.approx(again.cost, rel=1e-3)
    assert gd.simulate_transient(gas, power, plan=result).feasible
    assert gas.res_junction_ts.p_bar.to_numpy() == pytest.approx(p_bar.to_numpy(), abs=1e-4)
    assert gd.replay_fuel(result, gas, power, dt_s=3600).shed_gas_kg < 1
    assert gd.run_transient_ogf(
        gas, power, initial=result, commitment=result, start_h=2, **GRID
    ).feasible


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_net_has_a_result_after_its_next_run(version):
    gas, power = sample(version)
    with pytest.raises(gd.InputError, match="solved before version 0.3.*Run it again"):
        gd.load_result(gas, power)
    result = gd.run_transient_ogf(gas, power, hours=2, **GRID)
    assert gas.gasdyn_format_version == 4 and gd.load_result(gas, power).cost == result.cost


def test_edits_leave_the_result_and_other_runs_tables_are_refused():
    gas, power = gd.networks.six_junction()
    result = gd.run_transient_ogf(gas, power, hours=2, **GRID)
    gas.sink["scaling"], gas.pipe["in_service"] = 2.0, False
    assert_same(run_of(result), run_of(gd.load_result(gas, power)))
    other = gd.networks.six_junction()
    other[1].load["scaling"] = 0.9
    gd.run_transient_ogf(*other, hours=2, **GRID)
    with pytest.raises(gd.InputError, match="power net does not hold the tables"):
        gd.load_result(gas, other[1])
    for spoil, text in (
        (lambda net: ppi.create_fluid_from_lib(net, "hydrogen"), "fluid has changed"),
        (lambda net: net.pop("res_junction_ts"), "gas net does not hold the tables"),
        (lambda net: net.gasdyn_run.update(data="AAAA"), "is damaged"),
    ):
        spoil(spoilt := copy.deepcopy(gas))
        with pytest.raises(gd.InputError, match=text):
            gd.load_result(spoilt)
