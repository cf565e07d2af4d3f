import copy
import gc
import importlib
import tracemalloc

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pytest

import pp_gasdyn as gd
from pp_gasdyn._data.run import Run, Start

SOUND_M_PER_S = 350.0
GRID = {"dt_s": 3600, "dx_m": 20e3, "sound_speed_m_per_s": SOUND_M_PER_S}


def hourly(net, table, column, index, values):
    gd.set_profile(net, table, column, pd.Series(values, name=index), 3600)


def twin_pipes(hours=12, period_h=np.inf):
    """Two pipes in parallel, from gas whose price swings to a town whose demand does."""
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, 2, 50.0, 283.0, min_p_bar=30.0, max_p_bar=60.0, initial_p_bar=50.0)
    ppi.create_pipes_from_parameters(net, [0, 0], [1, 1], 60.0, inner_diameter_mm=500.0, k_mm=0.05)
    limits = {"min_mdot_kg_per_s": 0.0, "max_mdot_kg_per_s": 40.0}
    ppi.create_ext_grid(net, 0, 50.0, 283.0, controllable=True, **limits)
    ppi.create_sink(net, 1, 20.0)
    clock = np.arange(hours) % period_h
    hourly(net, "ext_grid", "cost_per_kg", 0, 0.4 + 0.1 * np.sin(clock))
    hourly(net, "sink", "mdot_kg_per_s", 0, 20 + 5 * np.cos(clock / 2))
    return net


def with_power(gas, hours=12):
    net = pp.create_empty_network()
    pp.create_bus(net, 110.0)
    pp.create_ext_grid(net, 0, min_p_mw=0.0, max_p_mw=300.0)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 20, 40.0], [20, 300, 150.0]])
    pp.create_gen(net, 0, 0.0, min_p_mw=0.0, max_p_mw=200.0, max_ramp_mw_per_min=0.25)
    pp.create_poly_cost(net, 0, "gen", 50.0, cp0_eur=7.0)
    pp.create_load(net, 0, 100.0)
    pp.create_storage(
        net, 0, 0.0, 40.0, soc_percent=50.0, controllable=True, min_p_mw=-15.0, max_p_mw=15.0
    )
    hourly(net, "load", "p_mw", 0, 100 + 70 * np.sin(np.arange(hours)))
    gd.create_gas_unit(gas, net, 1, 0, efficiency=0.5)
    return net


def wide(net, table, column):
    return net[f"res_{table}_ts"][column].unstack()


def start_kg(net):
    """The ideal gas in the pipes at 50 bar."""
    volume_m3 = (np.pi / 4 * 0.5**2 * net.pipe.length_km * 1e3).sum()
    return volume_m3 * (50e5 + 101325) / SOUND_M_PER_S**2


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_one_window_is_the_plain_run(coupling):
    gas = twin_pipes()
    power = with_power(gas)
    plain_gas, plain_power = copy.deepcopy((gas, power))
    plain = gd.run_transient_ogf(plain_gas, plain_power, coupling=coupling, **GRID)
    rolled = gd.run_rolling_horizon(gas, power, window_h=24, step_h=3, coupling=coupling, **GRID)
    assert (rolled.cost, rolled.certified) == (plain.cost, plain.certified)
    pd.testing.assert_frame_equal(gas.res_junction_ts, plain_gas.res_junction_ts)
    pd.testing.assert_frame_equal(power.res_gen_ts, plain_power.res_gen_ts)
    assert "later_window" not in rolled.timings


def test_no_mass_is_lost_at_the_seams():
    gas = twin_pipes()
    result = gd.run_rolling_horizon(gas, window_h=5, step_h=2, **GRID)
    packed_kg = wide(gas, "pipe", "linepack_kg").sum(axis=1)
    net_kg_per_s = -wide(gas, "ext_grid", "mdot_kg_per_s") - wide(gas, "sink", "mdot_kg_per_s")
    assert result.feasible
    assert packed_kg.index.tolist() == list(range(3600, 13 * 3600, 3600))
    assert np.ptp(packed_kg) > 0.05 * start_kg(gas)
    assert np.allclose(packed_kg, start_kg(gas) + 3600 * net_kg_per_s[0].cumsum(), 1e-8, 0)
    assert result.timings["total"] > result.timings["first_window"] > 0
    assert result.timings["total"] > result.timings["later_window"] > 0


def test_the_check_sees_a_broken_seam(monkeypatch):
    def forgetful(run, later):
        return Start(run.system, run.coefficients, run.boundary.start)

    monkeypatch.setattr(Run, "start_for", forgetful)
    with pytest.warns(UserWarning, match="not feasible"):
        result = gd.run_rolling_horizon(twin_pipes(), window_h=6, step_h=6, **GRID)
    assert not result.feasible
    assert set(result.violations.time_s[result.violations.quantity == "mass"]) == {7 * 3600}


def test_the_cost_is_the_kept_steps_and_one_refill():
    gas = twin_pipes()
    gas.ext_grid["max_mdot_kg_per_s"] = 19.0  # below the mean demand, so every window ends short
    result = gd.run_rolling_horizon(gas, window_h=4, step_h=2, **GRID)
    prices = 0.4 + 0.1 * np.sin(np.arange(12))
    bought = -3600 * wide(gas, "ext_grid", "mdot_kg_per_s")[0] @ prices
    short_kg = start_kg(gas) - wide(gas, "pipe", "linepack_kg").iloc[-1].sum()
    assert short_kg > 1e4
    assert result.linepack_shortfall_kg == pytest.approx(short_kg, rel=1e-7)
    assert result.cost == pytest.approx(bought + 2 * prices[8:].max() * short_kg, rel=1e-7)
    limit = result.binding.set_index("column").loc["max_mdot_kg_per_s"]
    assert (limit.first_s, limit.last_s, limit.steps) == (3600, 12 * 3600, 12)


def test_linepack_does_not_ratchet_and_foresight_is_no_dearer():
    gas = twin_pipes()
    whole = gd.run_transient_ogf(gas, terminal="linepack", **GRID)
    rolled = gd.run_rolling_horizon(gas, window_h=4, step_h=1, terminal="linepack", **GRID)
    assert rolled.feasible
    assert wide(gas, "pipe", "linepack_kg").iloc[-1].sum() == pytest.approx(start_kg(gas), 1e-6)
    assert whole.cost < rolled.cost < 1.05 * whole.cost
    assert not rolled.certified and rolled.lower_bound is None


def test_ramps_and_storage_cross_the_seams():
    gas = twin_pipes()
    gas.ext_grid["max_ramp_kg_per_s_per_min"] = 3 / 60
    rates = {"controllable": True, "min_mdot_kg_per_s": -2.0, "max_mdot_kg_per_s": 2.0}
    ppi.create_mass_storage(gas, 1, 0.0, init_m_stored_kg=1e4, max_m_stored_kg=2e4, **rates)
    # Read window by window, this one would seem to run empty in the second half.
    ppi.create_mass_storage(gas, 1, 0.0, init_m_stored_kg=0.0)
    hourly(gas, "mass_storage", "mdot_kg_per_s", 1, [1.0] * 6 + [-1.0] * 6)
    gas.junction["max_p_bar"] = gas.junction.pn_bar + 0.5  # so that the store is worth its moves
    assert gd.run_rolling_horizon(gas, window_h=4, step_h=1, **GRID).feasible
    assert wide(gas, "ext_grid", "mdot_kg_per_s")[0].diff().abs().max() == pytest.approx(3, 1e-5)
    charged_kg = 3600 * wide(gas, "mass_storage", "mdot_kg_per_s").cumsum()
    assert (np.ptp(charged_kg.to_numpy(), axis=0) > 5e3).all()
    assert np.allclose(wide(gas, "mass_storage", "m_stored_kg"), charged_kg + [1e4, 0], 0, 1e-3)


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_the_power_side_crosses_the_seams(coupling):
    gas = twin_pipes()
    power = with_power(gas)
    grid = GRID | {"dt_s": 1800, "power_dt_s": 3600, "coupling": coupling, "terminal": "free"}
    result = gd.run_rolling_horizon(gas, power, window_h=5, step_h=2, **grid)
    gen, bought = wide(power, "gen", "p_mw")[0], wide(power, "ext_grid", "p_mw")[0]
    charged_mwh = wide(power, "storage", "p_mw")[0].cumsum()
    assert result.feasible and len(gen) == 12
    assert gen.diff().abs().max() == pytest.approx(15, 1e-5)
    assert np.ptp(charged_mwh) > 20 and bought.max() > 21
    assert np.allclose(wide(power, "storage", "e_mwh")[0], 20 + charged_mwh, 0, 1e-6)
    assert 2 < result.binding.set_index("column").steps["max_ramp_mw_per_min"] < 12
    cost = (7 + 50 * gen + 40 * bought + 110 * (bought - 20).clip(0)).sum()
    assert result.power_cost == pytest.approx(cost + 1000 * result.shed_mwh, rel=1e-6)


def test_a_pipe_that_is_out_for_whole_windows_keeps_its_gas():
    gas = twin_pipes()
    hourly(gas, "pipe", "in_service", 1, [True] * 3 + [False] * 6 + [True] * 3)
    ppi.create_source(gas, 1, 2.0)
    hourly(gas, "source", "in_service", 0, [False] * 6 + [True] * 2 + [False] * 4)
    assert gd.run_rolling_horizon(gas, window_h=2, step_h=1, **GRID).feasible
    packed_kg = wide(gas, "pipe", "linepack_kg")
    assert np.allclose(packed_kg[1].iloc[3:9], packed_kg[1].iloc[2], 1e-8, 0)
    assert abs(wide(gas, "pipe", "mdot_to_kg_per_s")[1].iloc[9]) > 0.1
    flows = [wide(gas, t, "mdot_kg_per_s")[0] for t in ("source", "ext_grid", "sink")]
    assert flows[0].tolist() == pytest.approx([0] * 6 + [2] * 2 + [0] * 4)
    gained_kg = 3600 * (flows[0] - flows[1] - flows[2]).cumsum()
    assert np.allclose(packed_kg.sum(axis=1), start_kg(gas) + gained_kg, 1e-8, 0)


def test_a_run_continues_from_any_step_of_the_result():
    gas = twin_pipes()
    result = gd.run_rolling_horizon(gas, window_h=4, step_h=2, **GRID)
    before_kg = wide(gas, "pipe", "linepack_kg").sum(axis=1)[3 * 3600]
    gd.run_rolling_horizon(gas, window_h=4, step_h=2, start_h=3, hours=6, initial=result, **GRID)
    gain = -gas.res_ext_grid_ts.mdot_kg_per_s.iloc[0] - gas.res_sink_ts.mdot_kg_per_s.iloc[0]
    after_kg = wide(gas, "pipe", "linepack_kg").sum(axis=1)[4 * 3600]
    assert after_kg == pytest.approx(before_kg + 3600 * gain, rel=1e-8)


def test_a_failure_names_its_window_and_changes_nothing():
    gas = twin_pipes()
    hourly(gas, "sink", "mdot_kg_per_s", 0, [20.0] * 9 + [400.0] * 3)
    before = ppi.to_json(gas)
    with pytest.raises(gd.InfeasibleError, match="Window 4 of 5, from 6 h to 10 h") as caught:
        gd.run_rolling_horizon(gas, window_h=4, step_h=2, **GRID)
    assert caught.value.shortfall.time_s.max() == 10 * 3600
    assert ppi.to_json(gas) == before


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"window_h": 2, "step_h": 3}, "above window_h"),
        ({"window_h": 2, "step_h": 0.5}, "step_h=0.5 is not a whole number"),
        ({"window_h": 0, "step_h": None}, "2 mistakes"),
        ({"window_h": 2, "step_h": 1, "initial": "periodic"}, "Run one period"),
        ({"window_h": 2, "step_h": 1, "solver": "nativ"}, "Did you mean 'native'"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(gd.InputError, match=message):
        gd.run_rolling_horizon(twin_pipes(), **keywords, **GRID)


def test_a_span_too_large_for_one_solve_still_rolls(monkeypatch, capsys):
    gas = twin_pipes()
    monkeypatch.setattr("pp_gasdyn._io.nets.size.memory_bytes", lambda: 4e5)
    with pytest.raises(gd.InputError, match="run_rolling_horizon"):
        gd.run_transient_ogf(gas, **GRID)
    assert gd.run_rolling_horizon(gas, window_h=4, step_h=4, progress=True, **GRID).feasible
    assert "0/3" in capsys.readouterr().err


def test_working_memory_does_not_grow_over_a_week():
    def peak_and_tables_bytes(hours):
        gas = twin_pipes(168, period_h=18)  # alike windows need alike memory
        gc.collect()
        tracemalloc.start()
        try:
            grid = GRID | {"dx_m": 2.5e3, "hours": hours}
            assert gd.run_rolling_horizon(gas, window_h=24, step_h=18, **grid).feasible
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        tables = [gas[name] for name in gas if name.endswith("_ts")]
        return np.array([peak, sum(table.memory_usage().sum() for table in tables)])

    gd.run_transient_ogf(twin_pipes(), **GRID)  # what is imported or cached once does not count
    importlib.import_module("highspy")
    peak_growth, table_growth = peak_and_tables_bytes(168) - peak_and_tables_bytes(60)
    assert peak_growth < table_growth
