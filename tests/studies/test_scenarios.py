import os
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import current_process, get_context
from pathlib import Path

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest
from pandapipes.multinet.control.controller.multinet_control import G2PControlMultiEnergy
from pandapipes.multinet.create_multinet import add_nets_to_multinet, create_empty_multinet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from threadpoolctl import threadpool_info, threadpool_limits

import pp_gasdyn as gd
from pp_gasdyn._studies.scenarios import task, workers

GRID = {"dt_s": 3600, "dx_m": 20e3, "sound_speed_m_per_s": 350.0}
DEMAND = ("sink", "mdot_kg_per_s")


class Inline(Executor):
    """Runs each task at once and counts them; Ctrl-C comes after `most`."""

    def __init__(self, most=None):
        self.count, self.most = 0, most

    def submit(self, function, *arguments):
        if self.count == self.most:
            raise KeyboardInterrupt
        self.count += 1
        future = Future()
        future.set_result(function(*arguments))
        return future


class Fatal:
    """Ends any other process that loads it, as the kernel does when memory runs out."""

    def __reduce__(self):
        return end_unless, (os.getpid(),)


def end_unless(pid):
    if os.getpid() != pid:
        os._exit(9)
    return Fatal()


KILLER = gd.Scenario("killer", edit=lambda gas, power: gas.update(extra=Fatal()))


def town():
    """A source, two parallel pipes and a spur; 20 kg/s at 0.5 for the default 4 h cost 144,000."""
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, 3, 50.0, 283.0, min_p_bar=30.0, max_p_bar=60.0)
    ppi.create_pipes_from_parameters(
        net, [0, 0, 1], [1, 1, 2], [60.0, 60.0, 5.0], inner_diameter_mm=400.0, k_mm=0.05
    )
    ppi.create_ext_grid(net, 0, 50.0, 283.0, min_mdot_kg_per_s=0.0, cost_per_kg=0.5)
    ppi.create_sink(net, 2, 20.0, shed_cost_per_kg=5.0)
    return net


def demand(name, *kg_per_s):
    return gd.Scenario(name, gas={DEMAND: pd.Series(kg_per_s, name=0)}, step_s=3600)


def run(gas, scenarios, power=None, **keywords):
    return gd.run_scenarios(gas, power, scenarios, **{"executor": Inline()} | GRID | keywords)


def solved(summary, name):
    return ppi.from_json(str(Path(summary.folder[name]) / "gas.json"))


def test_a_row_is_the_plain_run_and_the_nets_stay_as_they_were():
    gas, power = gd.networks.regional()
    before = ppi.to_json(gas), pp.to_json(power)
    wind = pd.Series([0.0] * 4, name="Harbour wind")
    calm = gd.Scenario("calm", power={("sgen", "max_p_mw"): wind}, step_s=3600)
    summary = run(gas, [gd.Scenario("base"), calm], power, hours=4)
    assert (ppi.to_json(gas), pp.to_json(power)) == before
    gd.set_profile(power, "sgen", "max_p_mw", wind, 3600)
    result = gd.run_transient_ogf(gas, power, hours=4, **GRID)
    row, p_bar = summary.loc["calm"], gas.res_junction_ts.p_bar
    assert summary.status.tolist() == ["feasible"] * 2
    assert row.cost == pytest.approx(result.cost, rel=1e-9) and row.cost > summary.cost["base"]
    assert row.min_p_bar == pytest.approx(p_bar.min())
    assert p_bar[row.min_p_time_s, row.min_p_junction] == pytest.approx(p_bar.min())


def test_a_multinet_keeps_its_controllers():
    gas, power = town(), pp.create_empty_network()
    pp.create_ext_grid(power, pp.create_bus(power, 110.0))
    pp.create_sgen(power, 0, 100.0)
    ppi.create_sink(gas, 1, 0.0)
    multinet = create_empty_multinet()
    add_nets_to_multinet(multinet, power=power, gas=gas)
    G2PControlMultiEnergy(multinet, 0, 1, 0.5, element_type_power="sgen", calc_gas_from_power=True)
    summary = run(multinet, [gd.Scenario("base"), *gd.single_outages(multinet, to_h=1)[:1]])
    fuel_kg_per_s = 100 / 0.5 / (3.6 * gas.fluid.get_property("hhv")[0])
    assert summary.gas_cost["base"] == pytest.approx(7200 * (20 + fuel_kg_per_s), rel=1e-6)
    assert summary.min_p_bar["pipe 0"] < summary.min_p_bar["base"] - 1


def test_each_failure_stays_in_its_row():
    def firm(gas, power):
        gas.sink.loc[0, ["mdot_kg_per_s", "shed_cost_per_kg"]] = 500.0, np.nan

    scenarios = [
        gd.Scenario("too much", edit=firm),
        gd.Scenario("slip", edit=lambda gas, power: 1 / 0),
        gd.Scenario("no sink", gas={DEMAND: pd.Series([1.0], name=7)}, step_s=3600),
        gd.Scenario("no grid", power={("load", "p_mw"): pd.Series([1.0], name=0)}),
        gd.Scenario("no pipe", outages=[("pipe", 9, None, None)]),
        gd.Scenario("too late", outages=[("pipe", 0, 5, 6)]),
        gd.Scenario("fine"),
    ]
    summary = run(town(), scenarios)
    assert summary.status.tolist() == ["infeasible", *["error"] * 5, "feasible"]
    reasons = ["lacks gas", "ZeroDivision", "'7'", "no power net", "no pipe 9", "fills no step"]
    assert all(reason in error for reason, error in zip(reasons, summary.error, strict=False))
    assert summary.cost.isna().sum() == 6
    assert summary.cost["fine"] == pytest.approx(144e3, rel=1e-6)


def test_single_outages_lists_what_can_fail():
    gas = town()
    gas.pipe.loc[1, "in_service"] = False
    ppi.create_ext_grid(gas, 1, t_k=283.0, type="t")
    ppi.create_source(gas, 1, 1.0, in_service=False, index=4)
    gd.set_profile(gas, "source", "in_service", pd.Series([False, True], name=4), 7200)
    names = [scenario.name for scenario in gd.single_outages(gas)]
    assert names == ["pipe 0", "pipe 2", "ext_grid 0", "source 4"]
    assert len(gd.single_outages(gas, tables="pipe")) == 2


def test_an_outage_hits_the_intact_state(tmp_path):
    gas = town()
    scenarios = [gd.Scenario("intact"), *gd.single_outages(gas, to_h=2)]
    summary = run(gas, scenarios, output_dir=tmp_path)
    assert (summary.status == "feasible").all()
    intact_kg = solved(summary, "intact").res_pipe_ts.linepack_kg.unstack().iloc[0]
    damaged = solved(summary, "pipe 0").res_pipe_ts
    assert damaged.linepack_kg.unstack()[0].iloc[:2].tolist() == pytest.approx([intact_kg[0]] * 2)
    assert (damaged.mdot_from_kg_per_s.unstack()[0] > 1).tolist() == [False, False, True, True]
    assert summary.shed_gas_kg["pipe 2"] == pytest.approx(2 * 3600 * 20, rel=1e-6)
    # A net that started without its supply would have no linepack to live on.
    assert summary.shed_gas_kg["ext_grid 0"] < 0.6 * 2 * 3600 * 20
    left_kg = solved(summary, "ext_grid 0").res_pipe_ts.linepack_kg.unstack().iloc[1]
    assert intact_kg.sum() - left_kg.sum() > 0.4 * 2 * 3600 * 20


@pytest.mark.parametrize("initial", ["steady", "pipeflow", "periodic"])
def test_a_lasting_outage_starts_with_the_intact_linepack(initial, tmp_path):
    gas = town()
    ppi.set_user_pf_options(gas, use_numba=False)
    scenarios = [gd.Scenario("intact"), *gd.single_outages(gas, tables=["ext_grid"])]
    summary = run(gas, scenarios, initial=initial, output_dir=tmp_path)
    intact, damaged = (solved(summary, name) for name in summary.index)
    served_kg = 3600 * damaged.res_sink_ts.mdot_kg_per_s.sum()
    left_kg = damaged.res_pipe_ts.linepack_kg.iloc[-3:].sum()
    assert served_kg > 5e4
    assert served_kg + left_kg == pytest.approx(intact.res_pipe_ts.linepack_kg[3600].sum(), 1e-3)


def test_an_outage_adds_to_a_planned_one_on_dated_profiles(tmp_path):
    gas = town()
    dates = pd.date_range("2030-01-01", periods=6, freq="h")
    planned = pd.Series([True, True, True, True, False, True], dates, name=2)
    gd.set_profile(gas, "pipe", "in_service", planned)
    gd.set_profile(gas, *DEMAND, pd.Series([11.0, 12, 13, 14, 15], dates[1:], name=0))
    scenario = gd.Scenario("both", outages=[("pipe", 2, 2, 3)])
    summary = run(gas, [scenario], start_h=1, window_h=3, step_h=2, output_dir=tmp_path)
    shed = solved(summary, "both").res_sink_ts.shed_kg_per_s
    assert shed.tolist() == pytest.approx([0, 12, 0, 14, 0], abs=1e-4)


def test_a_profile_replaces_its_part_of_a_controller():
    gas = town()
    ppi.create_sink(gas, 1, 0.0)
    data = DFData(pd.DataFrame({"a": [20.0] * 2, "b": [3.0] * 2}))
    ConstControl(gas, *DEMAND, [0, 1], ["a", "b"], data)
    summary = run(gas, [gd.Scenario("base"), demand("low", 10.0, 10.0)])
    assert summary.cost.tolist() == pytest.approx([23 * 3600, 13 * 3600], rel=1e-6)


def test_a_stopped_batch_resumes(tmp_path):
    names = ["../up", "a/b", "a_b", "A_B", "CON", "风" * 300]
    scenarios = [demand(name, 10.0 + i) for i, name in enumerate(names)]
    folder = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        run(town(), scenarios, output_dir=folder, executor=Inline(most=4))
    summary = run(town(), scenarios, output_dir=folder, executor=(executor := Inline()))
    assert executor.count == 2
    assert summary.cost.tolist() == pytest.approx(1800 * np.arange(10.0, 16), rel=1e-6)
    assert list(tmp_path.iterdir()) == [folder]
    assert len({path.name.lower() for path in folder.iterdir()}) == 6

    (Path(summary.folder.iloc[0]) / "summary.json").write_text('{"row": {"sta')
    (Path(summary.folder.iloc[1]) / "gas.json").unlink()
    for expected in (2, 0):
        again = run(town(), scenarios, output_dir=folder, executor=(executor := Inline()))
        assert executor.count == expected
        pd.testing.assert_frame_equal(again, summary)


def test_only_the_same_input_resumes(tmp_path):
    def runs(gas, scenario=None, **keywords):
        scenario, executor = scenario or demand("x", 10.0), Inline()
        summary = run(gas, [scenario], output_dir=tmp_path, executor=executor, **keywords)
        assert summary.status["x"] == "feasible"
        return executor.count == 1

    gas, rougher, other_gas = town(), town(), town()
    rougher.pipe.loc[0, "k_mm"] += 1e-15
    ppi.create_fluid_from_lib(other_gas, "lgas")
    assert runs(gas) and runs(rougher) and runs(other_gas)
    assert runs(gas, demand("x", 10.0 + 1e-12)) and runs(gas, terminal="linepack")
    assert runs(gas, gd.Scenario("x", outages=[("pipe", 0, 1, 2)]))
    assert runs(gas, gd.Scenario("x", outages=[("pipe", 0, 1, 3)]))
    for factor in (1.1, 1.2):
        edit = lambda gas, power: gas.sink.__setitem__("scaling", factor)  # noqa: B023, E731
        assert runs(gas, gd.Scenario("x", edit=edit))
    result = gd.run_transient_ogf(gas, **GRID)
    assert not runs(gas)
    assert runs(gas, initial=result) and runs(gas, initial=gd.run_transient_ogf(rougher, hours=1))
    assert not runs(gas, initial=gd.run_transient_ogf(town(), **GRID))


def test_a_full_disk_leaves_no_half_result(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    summary = run(town(), [gd.Scenario("x")], output_dir=tmp_path)
    assert summary.cost["x"] > 0 and "could not be saved" in summary.error["x"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"hour": 4}, "Did you mean 'hours'"),
        ({"terminal": "fre"}, "Did you mean 'free'"),
        ({"formulation": "bilevl"}, "Did you mean 'bilevel'"),
        ({"solver": "nativ"}, "Did you mean 'native'"),
        ({"solver": "clarabel"}, "cannot solve formulation='rank_one'"),
        ({"friction_model": "colebrok"}, "Did you mean 'colebrook'"),
        ({"window_h": 2}, "step_h=None"),
        ({"executor": 4}, "get_executor"),
        ({"output_dir": __file__}, "cannot be written"),
        ({"scenarios": None}, "list of Scenario"),
        ({"scenarios": [gd.Scenario("x"), gd.Scenario("x")]}, "named 'x'"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(keywords, message):
    given = {"scenarios": [gd.Scenario("x")], "executor": Inline(most=0)} | keywords
    with pytest.raises(gd.InputError, match=message):
        gd.run_scenarios(town(), **given)


@pytest.mark.parametrize(
    "fields",
    [
        {"gas": {"sink": pd.DataFrame()}},
        {"outages": ("pipe", 0, 1, 2)},
        {"outages": [("pipes", 0, 1, 2)]},
        {"outages": [("pipe", 0, 2, 1)]},
        {"edit": "text"},
    ],
)
def test_a_malformed_scenario_is_refused(fields):
    with pytest.raises(gd.InputError):
        gd.Scenario("x", **fields)


def test_threads_solve_on_one_blas_thread_and_give_the_setting_back(monkeypatch, capsys):
    def counts():
        return {pool["num_threads"] for pool in threadpool_info()}

    def watched(*arguments):
        together.wait(20)
        result = original(*arguments)
        seen.update(counts())
        return result

    original, seen, together = task._run, set(), threading.Barrier(2)
    monkeypatch.setattr(task, "_run", watched)
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = counts()
        run(town(), [demand("a", 5.0), demand("b", *[9.0] * 8)], executor=pool, progress=True)
        assert seen == {1} and counts() == before
    assert "0/2" in capsys.readouterr().err


def test_a_killed_worker_loses_only_its_own_scenario(monkeypatch, tmp_path):
    """The given pool breaks, and then so does one of the local workers that take over."""
    monkeypatch.setattr(workers, "worker_count", lambda: 1)
    scenarios, environment = [KILLER, demand("a", 10.0), demand("b", 12.0)], dict(os.environ)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        summary = run(town(), scenarios, executor=pool, output_dir=tmp_path)
    assert summary.status.tolist() == ["error", "feasible", "feasible"]
    assert "process ended" in summary.error["killer"]
    assert summary.cost.iloc[1:].tolist() == pytest.approx([18e3, 21.6e3], rel=1e-6)
    assert len(list(tmp_path.iterdir())) == 2 and os.environ == environment


class Flaky(Inline):
    """Fails the futures with these numbers, counted from 0, as Dask does for a dead worker's."""

    def __init__(self, *failing):
        super().__init__()
        self.failing = failing

    def submit(self, function, *arguments):
        if self.count not in self.failing:
            return super().submit(function, *arguments)
        self.count += 1
        future = Future()
        future.set_exception(RuntimeError("worker died"))
        return future


def test_a_retry_is_not_answered_from_what_the_executor_remembers():
    class Remembering(Flaky):
        """Dask names a task after its function and its arguments."""

        def submit(self, *call):
            if call not in known:
                known[call] = super().submit(*call)
            return known[call]

    known = {}
    summary = run(town(), [demand("bystander", 12.0)], executor=Remembering(0))
    assert summary.cost.tolist() == pytest.approx([21.6e3], rel=1e-6)


def test_what_a_dead_worker_held_is_tried_again_alone():
    scenarios = [demand("culprit", 10.0), demand("bystander", 12.0), demand("elsewhere", 14.0)]
    summary = run(town(), scenarios, executor=(executor := Flaky(0, 1, 3)))
    assert executor.count == 5 and "worker died" in summary.error["culprit"]
    assert summary.cost.iloc[1:].tolist() == pytest.approx([21.6e3, 25.2e3], rel=1e-6)


def test_a_closed_executor_hands_its_scenarios_to_local_workers(monkeypatch, caplog):
    class Closing(Executor):
        waiting = None

        def submit(self, function, *arguments):
            if self.waiting is None:
                self.waiting = Future()
                return self.waiting
            self.waiting.cancel()
            raise RuntimeError("closed")

    # As in a worker of another pool, where the local workers are a thread.
    monkeypatch.setattr(current_process(), "daemon", True)
    summary = run(town(), [demand("a", 10.0), demand("b", 12.0)], executor=Closing())
    assert summary.cost.tolist() == pytest.approx([18e3, 21.6e3], rel=1e-6)
    assert "broke or was closed" in caplog.text


def test_a_script_with_its_own_class_needs_no_main_guard_and_its_batch_resumes_elsewhere(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import pp_gasdyn as gd\n"
        "gas, power = gd.networks.regional()\n"
        "class Note: pass\n"
        "cases = [gd.Scenario('x', edit=lambda gas, power: gas.update(_note=Note()))]\n"
        f"summary = gd.run_scenarios(gas, power, cases, hours=2, output_dir='out', **{GRID})\n"
        "print(summary.status['x'])\n"
    )
    path = os.pathsep.join(sys.path)
    done = subprocess.run(
        [sys.executable, script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stdout.split() == ["feasible"], done.stderr
    gas, power = gd.networks.regional()
    keywords = {"hours": 2, "output_dir": tmp_path / "out", "executor": Inline(most=0)}
    assert run(gas, [gd.Scenario("x")], power, **keywords).status["x"] == "feasible"


def test_a_dask_cluster_gives_the_same_rows(tmp_path):
    distributed = pytest.importorskip("distributed")
    scenarios = [demand("a", 10.0), *gd.single_outages(town(), from_h=1, to_h=3, tables=["pipe"])]
    layout = {"n_workers": 1, "threads_per_worker": 2, "local_directory": str(tmp_path)}
    addresses = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(**layout, **addresses) as cluster, cluster.get_client() as client:
        summary = run(town(), scenarios, executor=client.get_executor())
    assert (summary.status == "feasible").all()
    pd.testing.assert_series_equal(summary.cost, run(town(), scenarios).cost)
