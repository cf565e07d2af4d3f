"""Batches of simulations, ruptures, and outages in the power net."""

import copy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapipes as pp
import pandapower as pw
import pytest
from element_nets import (
    AIR,
    VOLUME_M3,
    C,
    H,
    gas_net,
    hourly,
    near,
    pipe,
    piped,
    power_net,
    run,
    series,
)

import pp_gasdyn as gd

pytestmark = pytest.mark.filterwarnings("ignore:The simulation schedule is not feasible")

KG_PER_BAR = VOLUME_M3 * 1e5 / C**2


def batch(gas, power, scenarios, **keywords):
    with ThreadPoolExecutor(1) as here:
        keywords = {"sound_speed_m_per_s": C, **keywords}
        return gd.run_scenarios(gas, power, scenarios, executor=here, **keywords)


def test_simulated_outages_are_ranked_by_how_long_the_linepack_lasts():
    """Without friction, a town lives on the pipes that are left to it, from 50 down to 30 bar."""
    net = gas_net(4)
    for start, end in ((0, 1), (1, 2), (0, 3)):
        pipe(net, start, end)
    net.pipe["friction_factor"] = 1e-7
    net.junction["min_p_bar"] = [0, 0, 30, 0]
    pp.create_sink(net, 2, 10.0)
    cases = gd.single_outages(net, from_h=1)
    table = batch(net, None, cases, study="simulate", hours=6, dt_s=120.0, dx_m=2e4)
    assert table["rank"].to_dict() == {"pipe 0": 2, "pipe 1": 1, "pipe 2": 4, "ext_grid 0": 3}
    pipes_left = np.array([1, 0, np.nan, 3]) * 20 * KG_PER_BAR / 10 / H
    expected = np.where(pipes_left < 5, pipes_left, np.nan)
    assert table.survival_h.values == pytest.approx(expected, abs=120 / H, nan_ok=True)
    assert table.shed_gas_kg["pipe 0"] == pytest.approx(5 * H * 10 - 20 * KG_PER_BAR, abs=120 * 10)
    assert table.loc["pipe 0", ["first_cut_table", "first_cut_element"]].tolist() == ["sink", 0]
    assert table.curtailed.tolist() == [1, 1, 0, 0]


def test_a_cut_before_the_outage_does_not_count_as_its_survival_time():
    net = piped()
    net.junction["min_p_bar"] = [0.0, 30.0]
    hourly(net, "sink", "mdot_kg_per_s", [200.0] + [10.0] * 5)
    cases = [gd.Scenario("trip", outages=[("ext_grid", 0, 3, None)])]
    row = batch(net, None, cases, study="simulate").iloc[0]
    assert row.survival_h == pytest.approx(20 * KG_PER_BAR / 10 / H, abs=300 / H)


def test_a_study_takes_its_own_keywords():
    cases = [gd.Scenario("base")]
    for keywords, text in (
        ({"study": "simulation"}, "Did you mean 'simulate'"),
        ({"study": "simulate", "terminal": "free"}, "not a keyword of simulate_transient"),
        ({"limits": "enforce"}, "study='simulate'"),
    ):
        with pytest.raises(gd.InputError, match=text):
            batch(piped(), None, cases, **keywords)
    with pytest.raises(gd.InputError, match="no power net"):
        gd.single_outages(piped(), tables=["line"])


def test_an_open_rupture_blows_at_the_choked_flow_of_half_the_pipe(tmp_path, caplog):
    """p₁² - p₂² = (λL/D)·(mc/A)² in the half pipe, and p₂² - p_air² = 1.2·(mc/A)² at the break."""
    cases = [gd.Scenario("break", outages=[("rupture", 0, 0.5, None)])]
    net = piped()
    net.junction["min_p_bar"] = 20.0
    row = batch(net, None, cases, study="simulate", hours=3, output_dir=tmp_path).iloc[0]
    solved = pp.from_json(f"{row.folder}/gas.json")
    squares = ((50 + AIR) ** 2 - AIR**2) / (0.01 * 10e3 / 0.5 + 1.2)
    choked = np.pi / 4 * 0.5**2 * 1e5 * np.sqrt(squares) / C
    assert series(solved, "ext_grid")[[0, -1]] == near([-10.0, -choked], 1e-2)
    assert series(solved, "sink")[-1] == near(0.0)
    assert row.survival_h < 0.25 and row.min_p_junction == 1
    assert "On its way to a rupture" in caplog.text and "min_p_bar" not in caplog.text


@pytest.mark.parametrize("study", ["simulate", "optimise"])
def test_a_rupture_that_is_shut_in_at_once_loses_the_gas_of_its_pipe(study):
    net = piped()
    pipe(net, 0, 1)
    pp.create_valve(net, 1, 0, "pi", 500.0)
    earlier = gd.simulate_transient(net, hours=1, sound_speed_m_per_s=C)
    packed_kg = series(net, "pipe", "linepack_kg")[-1]
    cases = [gd.Scenario("break", outages=[("rupture", 0, 2, 2.01)])]
    options = {"initial": earlier, "start_h": 1, "hours": 6, "dt_s": 900.0}
    row = batch(net, None, cases, study=study, **options).iloc[0]
    assert (row.status, row.curtailed) == ("feasible", 0)
    assert row.vented_kg == pytest.approx(packed_kg - AIR * KG_PER_BAR, rel=1e-3)


def ring():
    """Cheap import at bus 0, a dear plant at bus 1, and a town at bus 3 on a spur from bus 2."""
    net = power_net(0.0, price=20.0)
    pw.create_buses(net, 2, 110.0)
    pw.create_bus(net, 20.0)
    for start, end in ((0, 1), (1, 2), (0, 2)):
        pw.create_line_from_parameters(
            net, start, end, 10, 0.1, 0.4, 0, 0.4, max_loading_percent=100.0
        )
    pw.create_transformer(net, 2, 3, "63 MVA 110/20 kV")
    pw.create_gen(net, 1, 0.0, min_p_mw=0.0, max_p_mw=200.0, controllable=True)
    pw.create_poly_cost(net, 0, "gen", 50.0)
    pw.create_loads(net, [1, 3], [70.0, 40.0])
    return net


@pytest.mark.parametrize(("table", "row"), [("line", 0), ("trafo", 0)])
def test_each_step_of_a_branch_outage_agrees_with_rundcopp(table, row):
    power = ring()
    hourly(power, table, "in_service", [True, False, True], row)
    result = run(gas_net(), power)
    for step, on in enumerate([True, False, True]):
        still = ring()
        still[table].loc[row, "in_service"] = on
        pw.rundcopp(still)
        for name, column in (("line", "p_from_mw"), ("gen", "p_mw"), ("bus", "va_degree")):
            ours = power[f"res_{name}_ts"][column].loc[(step + 1) * H].values
            theirs = still[f"res_{name}"][column].values
            assert ours == pytest.approx(theirs, abs=1e-3, nan_ok=True)
    assert result.shed_mwh == near(40.0 * (table == "trafo"))


def test_an_island_with_a_slack_runs_on_its_own():
    power = ring()
    power.gen["slack"] = True
    for line in (0, 2):
        hourly(power, "line", "in_service", [True, False], line)
    power.line["max_loading_percent"] = 500.0
    assert run(gas_net(), power).shed_mwh == near(0.0)
    assert series(power, "gen", "p_mw") == near([0.0, 110.0])


def test_the_two_nets_have_an_ext_grid_each():
    gas, power = piped(), ring()
    gas.sink["shed_cost_per_kg"] = 1.0
    cases = gd.single_outages(gas, power, tables=["ext_grid", "power_ext_grid", "gen", "trafo"])
    table = batch(gas, power, cases, hours=8, dt_s=H, terminal="free")
    assert table.index.tolist() == ["ext_grid 0", "power_ext_grid 0", "gen 0", "trafo 0"]
    assert (table.shed_gas_kg > 1).tolist() == [True, False, False, False]
    hourly_costs = [110 * 20, 110 * 50, 110 * 20, 70 * 20 + 40 * 1000]
    assert table.power_cost.values == pytest.approx(8 * np.array(hourly_costs), rel=1e-6)


@pytest.mark.parametrize("call", [gd.run_transient_ogf, gd.simulate_transient])
def test_a_dark_bus_trips_its_electric_compressor_and_its_gas_unit(call):
    gas, power = gas_net(3), ring()
    pp.create_compressor(gas, 0, 1, 1.2, drive="electric", drive_bus=3)
    pipe(gas, 1, 2)
    pp.create_sink(gas, 2, 1.0)
    gd.create_gas_unit(gas, power, 0, pw.create_sgen(power, 3, 10.0), et="sgen", efficiency=0.5)
    hourly(power, "trafo", "in_service", [True, False, True])
    assert call(gas, copy.deepcopy(power), dt_s=H).feasible
    assert series(gas, "compressor", "mode").tolist() == ["active", "closed", "active"]
    assert (series(gas, "gas_unit") > 0).tolist() == [True, False, True]


@pytest.mark.parametrize("out_by", ["outage", "profile", "profile throughout"])
@pytest.mark.parametrize("continued", [False, True])
def test_a_pipe_that_is_out_vents_only_its_own_gas(out_by, continued, caplog):
    net = piped()
    pipe(net, 0, 1)
    earlier = gd.simulate_transient(net, hours=1, dt_s=900.0, sound_speed_m_per_s=C)
    packed_kg = series(net, "pipe", "linepack_kg")[-1]
    outages = [("rupture", 0, 3, None)] + [("pipe", 0, 2, None)] * (out_by == "outage")
    if out_by != "outage":
        hourly(net, "pipe", "in_service", [True, out_by == "profile"] + [False] * 5)
    options = {"start_h": 1, "hours": 6, "dt_s": 900.0} | (
        {"initial": earlier} if continued else {}
    )
    row = batch(net, None, [gd.Scenario("a", outages=outages)], study="simulate", **options).iloc[0]
    if out_by == "profile throughout" and not continued:
        assert "out of service throughout" in row.error
    else:
        assert row.vented_kg == pytest.approx(packed_kg - AIR * KG_PER_BAR, rel=1e-3)
    assert "other junctions" not in caplog.text


def dark_station(**columns):
    """The sink needs the station's lift in the first hour, and its bus is dark in the second."""
    gas, power = gas_net(3), ring()
    pipe(gas, 0, 1)
    pp.create_compressor(gas, 1, 2, 1.2, drive="electric", drive_bus=3, switchable=True, **columns)
    pp.create_sink(gas, 2, 10.0, shed_cost_per_kg=5.0)
    hourly(gas, "junction", "min_p_bar", [55.0, 40.0, 40.0], row=2)
    hourly(power, "trafo", "in_service", [True, False, False])
    return gas, power


def test_a_station_whose_drive_is_dark_may_be_bypassed():
    gas, power = dark_station()
    plan = run(gas, power)
    assert series(gas, "compressor", "mode").tolist() == ["active", "bypass", "bypass"]
    assert plan.shed_gas_kg == near(0.0, 1.0)
    gd.simulate_transient(gas, power, plan=plan, dt_s=H, sound_speed_m_per_s=C)
    assert series(gas, "compressor", "mode").tolist() == ["active", "bypass", "bypass"]


def test_a_station_whose_drive_is_dark_trips_for_free_whatever_its_dwell_time():
    gas, power = dark_station(has_bypass=False, min_dwell_h=5.0, switch_cost=1e6)
    result = run(gas, power, terminal="free")
    assert series(gas, "compressor", "mode").tolist() == ["active", "closed", "closed"]
    assert result.shed_gas_kg == near(20 * H, 1.0) and result.gas_cost < 1e6
