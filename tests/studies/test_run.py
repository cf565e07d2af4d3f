"""The public call: its choices, its tables, its check, and what it leaves on the nets."""

import copy
from pathlib import Path

import numpy as np
import pandapipes as pp
import pandapower
import pandas as pd
import pytest
from nets import meshed, network, profile, run, series

import pp_gasdyn as gd

SAMPLES = Path(__file__).parents[1] / "formats"
COARSE = {"dt_s": 1800, "dx_m": 30_000, "sound_speed_m_per_s": None}
EVENING = COARSE | {"start_h": 14, "hours": 6}


def drawn_down(terminal):
    """A source that may rest, while the pipe holds more than the hour's demand."""
    net = network([(0, 1, 50, 800)])
    net.ext_grid.drop(0, inplace=True)
    pp.create_source(net, 0, 0, controllable=True, max_mdot_kg_per_s=6.0, cost_per_kg=0.3)
    pp.create_sink(net, 1, 10.0)
    net.junction["initial_p_bar"] = 60.0
    return run(net, hours=1, terminal=terminal)


def test_free_burns_stored_gas_for_nothing():
    result = drawn_down("free")
    assert result.cost == pytest.approx(0, abs=1e-3)
    assert result.linepack_shortfall_kg == pytest.approx(36_000, rel=1e-6)


def test_refill_charges_twice_the_dearest_price_for_what_is_missing():
    result = drawn_down("refill")
    assert result.linepack_shortfall_kg == pytest.approx(4 * 3600, rel=1e-6)
    assert result.cost == pytest.approx((6 * 0.3 + 4 * 0.6) * 3600, rel=1e-6)


def test_linepack_allows_no_shortfall():
    with pytest.raises(gd.InfeasibleError, match="linepack") as caught:
        drawn_down("linepack")
    assert caught.value.shortfall.amount.sum() == pytest.approx(4 * 3600, rel=1e-4)


def test_unpriced_gas_is_put_back():
    net = meshed()
    net.ext_grid[["cost_per_kg", "controllable"]] = 0.0, True
    net.source["cost_per_kg"] = 0.0
    assert run(net, dt_s=1800).linepack_shortfall_kg < 1


def test_the_steady_start_is_centred_in_the_bands():
    net = network([(0, 1, 50, 600)])
    pp.create_sink(net, 1, 40.0)
    net.junction["min_p_bar"], net.junction["max_p_bar"] = 40.0, 60.0
    net.ext_grid["controllable"] = True
    start_bar = run(net, hours=1)._run.boundary.start.node_pa / 1e5 - 1.01325
    assert start_bar.mean() == pytest.approx(50, abs=0.2)


def test_a_periodic_run_buys_what_it_burns():
    net = network([(0, 1, 80, 600)])
    pp.create_sink(net, 1, 0.0)
    profile(net, "sink", "mdot_kg_per_s", 0, [20, 60, 70, 30], 3600)
    assert run(net, dt_s=900, initial="periodic").cost == pytest.approx(0.3 * 180 * 3600, rel=1e-8)


@pytest.mark.parametrize("initial", ["steady", "pipeflow"])
def test_a_run_continues_from_an_earlier_result(initial):
    net = network([(0, 1, 80, 600)])
    pp.create_sink(net, 1, 30.0)
    profile(net, "sink", "mdot_kg_per_s", 0, [20, 60, 70, 30], 3600)
    options = {"dt_s": 900, "sound_speed_m_per_s": None}
    run(net, initial=initial, **options)
    whole = series(net, "junction", "p_bar")
    first = run(net, hours=2, initial=initial, **options)
    run(net, start_h=2, initial=first, **options)
    pd.testing.assert_frame_equal(series(net, "junction", "p_bar"), whole.loc[7201:], rtol=1e-8)


def test_joint_redispatches_where_sequential_sheds_fuel():
    nets = gd.networks.six_junction(1.1582)
    options = COARSE | {"start_h": 11, "hours": 8}
    joint, sequential = (run(*nets, coupling=c, **options) for c in ("joint", "sequential"))
    assert sequential.shed_gas_kg > 10_000 and sequential.shed_mwh < 1e-4
    assert joint.shed_gas_kg == 0 and joint.shed_mwh > 1 and joint.cost < sequential.cost


@pytest.mark.parametrize("coupling", ["joint", "sequential"])
def test_power_holds_its_dispatch_for_power_dt_s(coupling):
    gas, power = gd.networks.six_junction()
    run(gas, power, coupling=coupling, power_dt_s=7200, **EVENING)
    mw = series(power, "gen", "p_mw")[gas.gas_unit.element[0]]
    assert list(mw.index) == [16 * 3600, 18 * 3600, 20 * 3600] and mw.max() > 10
    fuel = np.repeat(3.088 * mw + 9.143e-5 * mw**2, 4).values
    assert gas.res_gas_unit_ts.mdot_kg_per_s.values == pytest.approx(fuel, abs=1e-4)


def test_inputs_are_left_alone_and_standard_tables_hold_the_last_step():
    gas, power = gd.networks.six_junction()
    before = copy.deepcopy((gas, power))
    result = run(gas, power, **EVENING)
    for net, old in zip((gas, power), before, strict=True):
        for name, table in old.items():
            if isinstance(table, pd.DataFrame) and "res_" not in name:
                pd.testing.assert_frame_equal(net[name], table)
    assert gas.res_junction.p_bar.equals(gas.res_junction_ts.p_bar.loc[20 * 3600].rename_axis(None))
    assert list(power.res_gen.p_mw) == list(power.res_gen_ts.p_mw.loc[20 * 3600])
    assert f"{result.cost:,.2f}" in str(result) and len(str(result).splitlines()) < 10


def assert_solves_to_its_stored_results(gas, power):
    pressures, outputs = gas.res_junction_ts.p_bar.copy(), power.res_gen_ts.p_mw.copy()
    result = run(gas, power, **EVENING)
    pd.testing.assert_series_equal(gas.res_junction_ts.p_bar, pressures, atol=0.05)
    pd.testing.assert_series_equal(power.res_gen_ts.p_mw, outputs, atol=0.05)
    return result


def test_solved_nets_survive_json_and_solve_to_the_same_cost():
    gas, power = gd.networks.regional()
    first = run(gas, power, **EVENING)
    loaded = (
        pp.from_json_string(pp.to_json(gas)),
        pandapower.from_json_string(pandapower.to_json(power)),
    )
    for net, again in zip((gas, power), loaded, strict=True):
        for name in (name for name in net if name.endswith("_ts")):
            pd.testing.assert_frame_equal(again[name], net[name], atol=1e-9)
    assert assert_solves_to_its_stored_results(*loaded).cost == pytest.approx(first.cost, rel=1e-9)


def test_nets_saved_in_format_1_open_and_solve():
    """The sample was solved before the tie-break on movement existed.

    Its gas has one price at all times, so when it is bought and stored is a tie, and so are the
    pressures on the way. The cost, the dispatch, the deliveries and the end are not.
    """
    gas = pp.from_json(str(SAMPLES / "1" / "gas.json"))
    power = pandapower.from_json(str(SAMPLES / "1" / "power.json"))
    assert gas.gasdyn_format_version == power.gasdyn_format_version == 1
    old_gas, old_power = copy.deepcopy((gas, power))
    result = run(gas, power, **EVENING)

    def stored_cost(table):
        prices = old_power.poly_cost.query("et == @table").set_index("element").cp1_eur_per_mw
        return (series(old_power, table, "p_mw") @ prices).sum() * EVENING["dt_s"] / 3600

    bought_kg = -series(old_gas, "ext_grid", "mdot_kg_per_s").sum() * EVENING["dt_s"]
    least = bought_kg @ old_gas.ext_grid.cost_per_kg + stored_cost("gen") + stored_cost("ext_grid")
    assert -1e-6 < result.cost / least - 1 < 7e-5  # the most that the manual lets the tie-break add
    for new, old, table, column in [
        (power, old_power, "gen", "p_mw"),
        (power, old_power, "line", "p_from_mw"),
        (gas, old_gas, "sink", "mdot_kg_per_s"),
        (gas, old_gas, "gas_unit", "mdot_kg_per_s"),
    ]:
        now, stored = series(new, table, column), series(old, table, column)
        pd.testing.assert_frame_equal(now, stored, atol=1e-3)
    for table, column in (("pipe", "linepack_kg"), ("mass_storage", "m_stored_kg")):
        now, stored = (series(net, table, column).iloc[-1].sum() for net in (gas, old_gas))
        assert now == pytest.approx(stored, rel=1e-6)
    now, stored = (series(net, "ext_grid", "mdot_kg_per_s").diff() ** 2 for net in (gas, old_gas))
    assert now[0].sum() < stored[0].sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terminal": "refil"}, "Did you mean 'refill'"),
        ({"dx_m": 0, "coupling": "both"}, "2 mistakes"),
        ({"hours": 1, "dt_s": 700}, "not a whole number"),
        ({"start_h": 6}, "end of the shortest profile"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gd.InputError, match=message):
        gd.run_transient_ogf(meshed(), **options)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [("junction", "tfluid_k", 10.0, "kelvin"), ("source", "price_per_kg", 0.5, "'cost_per_kg'")],
)
def test_common_slips_are_named(table, column, value, message):
    net = meshed()
    net[table] = net[table].drop(columns="cost_per_kg", errors="ignore").assign(**{column: value})
    with pytest.raises(gd.InputError, match=message):
        gd.run_transient_ogf(net)


def test_a_dispatch_that_ignores_its_fuel_is_warned_of(caplog):
    run(*gd.networks.six_junction(), coupling="sequential", **EVENING)
    assert not caplog.text
    run(*gd.networks.regional(), coupling="sequential", **EVENING)
    assert "cost of the fuel" in caplog.text


@pytest.mark.parametrize("p_bar", [40.0, 75.0])
def test_a_regulator_that_lifts_the_pressure_is_warned_of(caplog, p_bar):
    net = network([(0, 1, 20, 500), (2, 3, 20, 500)])
    pp.create_pressure_control(net, 1, 2, 2, p_bar)
    pp.create_sink(net, 3, 5.0)
    run(net, hours=1, dt_s=1800)
    assert ("higher pressure" in caplog.text) == (p_bar > 60)


def test_a_set_point_that_moves_the_start_is_not_blamed_for_a_shed():
    net = network([(0, 1, 80, 800)])
    net.ext_grid["max_mdot_kg_per_s"] = 30.0
    pp.create_sink(net, 1, 0.0, shed_cost_per_kg=5.0)
    profile(net, "sink", "mdot_kg_per_s", 0, [20, 40, 40, 40], 3600)
    result = run(net, dt_s=1800)
    assert "max_mdot_kg_per_s" in str(result) and "p_bar" not in set(result.binding.column)


def test_an_open_pipe_valve_leaves_a_simulation_its_given_start():
    plain = network([(0, 1, 80, 600)])
    pp.create_sink(plain, 1, 30.0)
    plain.junction["initial_p_bar"] = [60.0, 50.0]
    valved = copy.deepcopy(plain)
    pp.create_valve(valved, 0, 0, "pi", 600.0)
    for net in (plain, valved):
        gd.simulate_transient(net, hours=1, dt_s=900)
    pd.testing.assert_frame_equal(
        *(series(n, "junction", "p_bar") for n in (plain, valved)), rtol=1e-8
    )
