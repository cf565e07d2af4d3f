"""Each formulation of `run_transient_ogf`, against the others and the reference cases."""

import sys

import numpy as np
import pandapipes as ppi
import pandas as pd
import pytest
from conic_nets import (
    CHEAP,
    COARSE,
    DEMAND,
    DT_S,
    NARROW_M,
    ROOMY_M,
    SHORT,
    SLACK,
    STARVED_M,
    STEPS,
    random_tree,
    two_suppliers,
)

import pp_gasdyn as gd

pytestmark = pytest.mark.filterwarnings(SLACK)
CONVEX = ["soc", "sdp", "penalty", "bilevel"]


def six(diameter_m, **keywords):
    keywords = COARSE | {"coupling": "sequential"} | keywords
    return gd.run_transient_ogf(*gd.networks.six_junction(diameter_m), **keywords)


def evening(diameter_m, **keywords):
    """The paper's window, from 11:00 to 19:00, in steps of five minutes."""
    options = {"coupling": "sequential", "terminal": "linepack", "start_h": 11, "hours": 8}
    nets = gd.networks.six_junction(diameter_m)
    return gd.run_transient_ogf(*nets, dx_m=20000, **options, **keywords)


@pytest.mark.parametrize("formulation", [*CONVEX, "nlp", "weymouth"])
def test_each_formulation_buys_the_demand_from_the_cheap_source(formulation):
    if formulation == "nlp":
        pytest.importorskip("cyipopt")
    gas = two_suppliers()
    result = gd.run_transient_ogf(gas, formulation=formulation, **SHORT)
    assert result.formulation == formulation
    assert result.cost == pytest.approx(CHEAP * DEMAND * DT_S * STEPS, rel=1e-6)
    assert np.allclose(gas.res_junction_ts.price_per_kg.unstack()[0], CHEAP, rtol=1e-3)


def test_bilevel_is_tight_and_exact_where_the_pipes_have_room():
    result = evening(ROOMY_M, formulation="bilevel")
    assert result.feasible and result.certified and result.max_residual_pa < 0.1
    assert result.gas_cost == pytest.approx(12_015.478, rel=1e-6)


@pytest.mark.parametrize(("diameter_m", "bar"), [(NARROW_M, 4.1), (STARVED_M, 6.7)])
def test_bilevel_is_slack_where_they_are_congested(diameter_m, bar):
    with pytest.warns(UserWarning, match="bilevel schedule is not feasible"):
        result = evening(diameter_m, formulation="bilevel")
    assert not result.feasible and not result.certified and result.gap is None
    assert result.max_residual_pa / 1e5 == pytest.approx(bar, abs=0.05)
    assert "momentum" in set(result.violations.quantity)


def test_a_heavy_penalty_is_tight_on_the_narrow_case_but_dearer():
    result = evening(NARROW_M, formulation="penalty", penalty_weight=2.4)
    assert result.feasible and result.lower_bound is None
    assert result.gas_cost / 12_033.49 == pytest.approx(1.024, abs=0.003)
    assert not six(NARROW_M, formulation="penalty", penalty_weight=1e-3).feasible


@pytest.mark.parametrize("single_level", [False, True])
def test_the_printed_lower_level_is_infeasible_once_friction_costs_money(single_level):
    with pytest.raises(gd.InfeasibleError, match="lower_level='linear'.*12,015"):
        six(STARVED_M, formulation="bilevel", lower_level="linear", single_level=single_level)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_lie_below_feasible_costs_and_sdp_equals_soc(seed):
    gas = random_tree(seed)
    soc, sdp, bilevel = (
        gd.run_transient_ogf(gas, formulation=f, **SHORT) for f in ("soc", "sdp", "bilevel")
    )
    assert sdp.cost == pytest.approx(soc.cost, rel=1e-6)
    assert bilevel.cost == pytest.approx(soc.cost, rel=1e-6)
    assert soc.lower_bound == pytest.approx(soc.cost, rel=1e-6)
    exact = gd.run_transient_ogf(gas, bound=True, **SHORT)
    assert exact.feasible and exact.lower_bound <= exact.cost
    assert soc.lower_bound <= exact.cost * (1 + 1e-7)


def test_bound_gives_rank_one_the_gap_of_its_relaxation():
    assert six(STARVED_M).lower_bound is None
    result = six(STARVED_M, bound=True)
    assert result.lower_bound == pytest.approx(six(STARVED_M, formulation="soc").cost, rel=1e-6)
    assert result.gap == pytest.approx(1 - result.lower_bound / result.cost)
    assert result.gap > 0.01 and not result.certified


def reversing():
    """The cheap source stops, and the dear one at the far end must feed a sink beside it."""
    gas = two_suppliers()
    gas.source.loc[1, "junction"] = 1
    ppi.create_sink(gas, 0, DEMAND)
    gd.set_profile(gas, "source", "max_mdot_kg_per_s", pd.DataFrame({0: [30, 0, 0, 0]}), DT_S)
    return gas


def test_only_rank_one_reverses_a_flow_and_its_bound_follows():
    with pytest.raises(gd.InfeasibleError, match="flowing as it does at the start"):
        gd.run_transient_ogf(reversing(), formulation="soc", **SHORT)
    gas = reversing()
    result = gd.run_transient_ogf(gas, bound=True, **SHORT)
    assert gas.res_pipe.mdot_from_kg_per_s[0] == pytest.approx(-DEMAND)
    assert 0 <= result.gap < 0.05


@pytest.mark.parametrize("formulation", CONVEX)
def test_repair_makes_a_slack_schedule_feasible_and_keeps_its_bound(formulation):
    slack = six(STARVED_M, formulation=formulation)
    repaired = six(STARVED_M, formulation=formulation, repair=True)
    assert repaired.feasible and not slack.feasible
    assert repaired.lower_bound == slack.lower_bound
    assert repaired.cost == pytest.approx(six(STARVED_M).cost, rel=1e-2)


def test_repair_leaves_a_tight_schedule_alone():
    assert "repair" not in six(ROOMY_M, formulation="bilevel", repair=True).timings


@pytest.mark.parametrize("formulation", CONVEX)
def test_a_net_that_cannot_be_served_names_its_shortfall_and_keeps_its_tables(formulation):
    gas = two_suppliers()
    gd.set_profile(gas, "sink", "mdot_kg_per_s", pd.DataFrame({0: [10, 90, 90, 90]}), DT_S)
    with pytest.raises(gd.InfeasibleError, match="junction 1 lacks gas"):
        gd.run_transient_ogf(gas, formulation=formulation, **SHORT)
    assert "res_junction_ts" not in gas


def test_linearised_compression_claims_no_bound_but_rank_one_has_one():
    gas, power = gd.networks.regional()
    grid = {"start_h": 36, "hours": 8, "dt_s": 3600, "dx_m": 1e5}
    exact = gd.run_transient_ogf(gas, power, bound=True, **grid)
    p_pa = gas.res_junction_ts.p_bar.unstack() * 1e5 + 101325
    flow, mw = (
        gas.res_compressor_ts[c].unstack()[0] for c in ("mdot_from_kg_per_s", "compr_power_mw")
    )
    assert exact.lower_bound <= exact.cost and mw.max() > 1
    model = gd.build_model(gas, power, formulation="soc", **grid)
    for t in model.gas.time_s:  # the linearisation touches the true law at the exact schedule
        model.gas.compressor_kg_per_s[0, t].value = flow[t]
        model.gas.compressor_mw[0, t].value = mw[t]
        for junction in p_pa:
            model.gas.p_pa[junction, t].set_value(p_pa.at[t, junction], skip_validation=True)
        assert model.gas.compressor_compression[0, t].slack() == pytest.approx(0, abs=1e-4)
    repaired = gd.run_transient_ogf(gas, power, formulation="soc", repair=True, **grid)
    assert repaired.feasible and repaired.lower_bound is None


def test_ipopt_agrees_with_the_native_solver():
    pytest.importorskip("cyipopt")
    native = six(NARROW_M)
    for keywords in ({"solver": "ipopt"}, {"formulation": "nlp"}):
        result = six(NARROW_M, **keywords)
        assert result.feasible and result.solver == "ipopt"
        assert result.gas_cost == pytest.approx(native.gas_cost, rel=1e-4)


def test_weymouth_is_hourly_and_obeys_the_closed_form():
    gas = two_suppliers()
    gd.set_profile(gas, "sink", "mdot_kg_per_s", pd.DataFrame({0: [10.0, 20.0]}), 3600)
    result = gd.run_transient_ogf(gas, formulation="weymouth", sound_speed_m_per_s=350.0)
    p_pa = (gas.res_junction_ts.p_bar.unstack() + 1.01325) * 1e5
    resistance = 0.01 * 350**2 * 20e3 / (0.4 * (np.pi * 0.2**2) ** 2)
    assert p_pa.index.tolist() == [3600, 7200]
    assert np.allclose(p_pa[0] ** 2 - p_pa[1] ** 2, resistance * np.array([100, 400]), rtol=1e-6)
    assert not result.feasible and result.lower_bound is None


def test_the_replay_sheds_what_a_capped_supply_and_the_linepack_cannot_give():
    # The hourly mean hides a first half hour of 30 kg/s, which 15 kg/s of supply cannot meet.
    gas = two_suppliers()
    gas.junction["min_p_bar"], gas.sink["shed_cost_per_kg"] = 49.0, 5.0
    gas.junction["max_p_bar"], gas.junction["initial_p_bar"] = 60.0, 50.0
    gas.pipe["friction_factor"] = 1e-6
    gd.set_profile(gas, "sink", "mdot_kg_per_s", pd.DataFrame({0: [30.0, 0.0]}), 1800)
    plan = gd.run_transient_ogf(gas, formulation="weymouth", sound_speed_m_per_s=350.0)
    replayed = gd.replay_fuel(plan, gas)
    linepack_kg = np.pi * 0.2**2 * 20e3 * 1e5 / 350**2  # in one bar
    assert plan.shed_gas_kg < 1e-3 and replayed.feasible
    assert replayed.shed_gas_kg == pytest.approx(15 * 1800 - linepack_kg, rel=1e-3)
    assert np.allclose(gas.res_source_ts.mdot_kg_per_s.unstack()[0][:6], 15.0, atol=1e-3)


def test_the_replay_keeps_the_dispatch_and_finds_fuel_that_weymouth_promised():
    gas, power = gd.networks.six_junction(NARROW_M)
    plan = gd.run_transient_ogf(gas, power, formulation="weymouth", **COARSE)
    dispatch = power.res_gen_ts.p_mw.copy()
    replayed = gd.replay_fuel(plan, gas, power, dt_s=900)
    assert plan.shed_gas_kg == 0 and replayed.shed_gas_kg > 1e4 and replayed.feasible
    pd.testing.assert_series_equal(power.res_gen_ts.p_mw, dispatch)
    with pytest.raises(gd.InputError, match="whole number of steps"):
        gd.replay_fuel(plan, gas, power, dt_s=700)
    ppi.create_source(gas, 0, 1.0)
    with pytest.raises(gd.InputError, match="source 1 is in only one"):
        gd.replay_fuel(plan, gas, power)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"formulation": "bilevl"}, "Did you mean 'bilevel'"),
        ({"formulation": "soc", "solver": "clarabell"}, "Did you mean 'clarabel'"),
        ({"formulation": "sdp", "solver": "native"}, "cannot solve formulation='sdp'"),
        ({"solver": "mosek"}, "cannot solve formulation='rank_one'"),
        ({"formulation": "soc", "cone": "sdp"}, "cone does not apply"),
        ({"penalty_weight": 0}, "penalty_weight does not apply"),
        ({"repair": True}, "repair does not apply"),
        ({"formulation": "weymouth", "bound": True}, "bound does not apply"),
        ({"formulation": "penalty", "single_level": True}, "single_level does not apply"),
        ({"formulation": "penalty", "penalty_weight": -1}, "positive number"),
        ({"formulation": "bilevel", "lower_level": "lp"}, "lower_level='lp' is not known"),
        ({"bound": "no"}, "True or False"),
    ],
)
def test_wrong_keywords_are_refused_before_a_net_is_read(keywords, message):
    with pytest.raises(gd.InputError, match=message):
        gd.run_transient_ogf("not a net", **keywords)


@pytest.mark.parametrize(
    ("package", "keywords"),
    [
        ("mosek", {"formulation": "soc", "solver": "mosek"}),
        ("cyipopt", {"formulation": "nlp"}),
        ("clarabel", {"bound": True}),
    ],
)
def test_a_missing_package_is_named_before_a_net_is_read(package, keywords, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(gd.SolverError, match="Install"):
        gd.run_transient_ogf("not a net", **keywords)


def test_a_missing_licence_is_named_before_a_net_is_read(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "mosek.lic"))
    with pytest.raises(gd.SolverError, match="no usable licence.*clarabel"):
        gd.run_transient_ogf("not a net", formulation="soc", solver="mosek")
