"""The Pyomo model: what it says, and that every edit is solved or refused."""

import gc

import numpy as np
import pandapipes as ppi
import pyomo.environ as pyo
import pytest
from conic_nets import (
    CHEAP,
    COARSE,
    DEAR,
    DEMAND,
    DT_S,
    SHORT,
    SLACK,
    STARVED_M,
    STEPS,
    random_tree,
    two_suppliers,
)
from pyomo.core.expr import clone_expression, identify_variables
from pyomo.core.expr.calculus.derivatives import differentiate
from scipy.optimize import minimize

import pp_gasdyn as gd

pytestmark = pytest.mark.filterwarnings(SLACK)
EDITABLE = ["rank_one", "soc", "sdp", "penalty", "bilevel"]
WINDOW_S = DT_S * STEPS


def small(formulation, gas=None):
    model = gd.build_model(gas or two_suppliers(), formulation=formulation, **SHORT)
    return model, model.gas.source_supply_kg_per_s


def cost_with(cheap_kg_per_s):
    return WINDOW_S * (CHEAP * cheap_kg_per_s + DEAR * (DEMAND - cheap_kg_per_s))


def scale_of(row):
    return row.parent_block().scaling_factor[row.parent_component()]


def worst_miss(model):
    """Of any row, as Pyomo evaluates it, in scaled units."""
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return max(-min(row.lslack(), row.uslack()) * scale_of(row) for row in rows)


@pytest.mark.parametrize("formulation", [*EDITABLE, "weymouth"])
def test_the_model_holds_at_its_solution_and_costs_what_the_keyword_does(formulation):
    gas, power = gd.networks.six_junction()
    model = gd.build_model(gas, power, formulation=formulation, **COARSE)
    result = gd.solve_model(model)
    assert worst_miss(model) < 1e-5
    assert model.power.gen_p_mw[0, 64800].value == power.res_gen_ts.p_mw[64800, 0]
    assert (
        model.dual[model.gas.balance[0, 64800]] / 3600 == gas.res_junction_ts.price_per_kg[64800, 0]
    )
    expected = gd.run_transient_ogf(gas, power, formulation=formulation, **COARSE)
    assert result.cost == pytest.approx(expected.cost, rel=1e-6)
    assert pyo.value(model.cost) == pytest.approx(result.cost, rel=1e-9)
    assert (result.feasible, result.certified) == (expected.feasible, expected.certified)
    assert (result.lower_bound or 0) == pytest.approx(expected.lower_bound or 0, rel=1e-6)


@pytest.mark.parametrize("single_level", [False, True])
@pytest.mark.parametrize(("cone", "lower_level"), [("sdp", "conic"), ("soc", "linear")])
def test_both_routes_end_at_a_point_of_the_single_level_model(cone, lower_level, single_level):
    nets, how = gd.networks.six_junction(), {"cone": cone, "lower_level": lower_level}
    model = gd.build_model(*nets, formulation="bilevel", **how, **COARSE)
    result = gd.solve_model(model, single_level=single_level)
    assert result.certified and worst_miss(model) < 1e-5
    assert pyo.value(model.duality.objective) == pytest.approx(result.cost, rel=1e-6)


def test_the_dual_variables_of_tight_cones_are_loaded():
    nets = gd.networks.six_junction(STARVED_M)
    model = gd.build_model(*nets, formulation="bilevel", coupling="sequential", **COARSE)
    result = gd.solve_model(model)
    assert max(abs(price.value) for price in model.duality.lifted_cone_w_price.values()) > 1
    assert worst_miss(model) < 1e-5
    assert pyo.value(model.duality.objective) == pytest.approx(result.cost, rel=1e-6)


def test_valves_storage_and_compression_are_written_too():
    nets = [(random_tree(0), None, SHORT), (*gd.networks.regional(), COARSE)]
    for gas, power, options in nets:
        model = gd.build_model(gas, power, **options)
        assert gd.solve_model(model).feasible and worst_miss(model) < 1e-7


def test_rows_that_are_rewritten_unchanged_give_the_same_optimum():
    """This takes every row and cone through the parser, which unedited ones skip."""
    gas = random_tree(2)
    model = gd.build_model(gas, formulation="soc", **SHORT)
    expected, prices = gd.solve_model(model), gas.res_junction_ts.price_per_kg
    for row in model.component_data_objects(pyo.Constraint):
        low, body, high = row.to_bounded_expression()
        row.set_value((low, 2 * clone_expression(body) / 2, high))
    assert gd.solve_model(model).cost == pytest.approx(expected.cost, rel=1e-6)
    assert np.allclose(gas.res_junction_ts.price_per_kg, prices, rtol=1e-2)


@pytest.mark.parametrize("formulation", EDITABLE)
@pytest.mark.parametrize(
    ("rule", "slope"),
    [
        (lambda x: x <= 4, 1.0),
        (lambda x: (x + 1) ** 2 <= 25, 10.0),
        (lambda x: -(x**2) >= -16, -8.0),
    ],
)
def test_a_cap_on_the_cheap_source_costs_what_hand_calculation_says(formulation, rule, slope):
    model, supply = small(formulation)
    model.cap = pyo.Constraint(model.gas.time_s, rule=lambda _, t: rule(supply[0, t]))
    result = gd.solve_model(model)
    assert result.cost == pytest.approx(cost_with(4), rel=1e-6)
    assert result.lower_bound is None and not result.certified
    assert model.dual[model.cap[DT_S]] == pytest.approx((CHEAP - DEAR) * DT_S / slope, rel=0.03)


@pytest.mark.parametrize("formulation", EDITABLE)
def test_new_variables_fixed_ones_and_mutable_parameters(formulation):
    model, supply = small(formulation)
    model.quota_kg = pyo.Param(initialize=3 * WINDOW_S, mutable=True)
    model.bought_kg = pyo.Var(bounds=(0, model.quota_kg))
    bought = DT_S * sum(supply[0, :])
    model.tally = pyo.Constraint(expr=model.bought_kg == bought)
    assert gd.solve_model(model).cost == pytest.approx(cost_with(3), rel=1e-6)
    model.quota_kg = 5 * WINDOW_S
    assert gd.solve_model(model).cost == pytest.approx(cost_with(5), rel=1e-6)
    assert model.bought_kg.value == pytest.approx(5 * WINDOW_S, rel=1e-5)
    model.tally.deactivate()
    supply[1, :].fix(2.0)
    assert gd.solve_model(model).cost == pytest.approx(cost_with(8), rel=1e-6)


@pytest.mark.parametrize("formulation", ["rank_one", "soc", "bilevel"])
def test_our_own_rows_can_be_dropped_or_changed(formulation):
    gas = two_suppliers()
    model, _ = small(formulation, gas)
    row = model.gas.balance[1, DT_S]
    row.set_value(row.body == DEMAND + 2)
    result = gd.solve_model(model)
    assert result.cost == pytest.approx(cost_with(DEMAND) + 2 * DT_S * CHEAP, rel=1e-6)
    assert "balance" in set(result.violations.quantity)  # the nets do not know of the extra load
    row.set_value(row.body == DEMAND)
    model.gas.terminal.deactivate()
    free = gd.run_transient_ogf(gas, formulation=formulation, **SHORT | {"terminal": "free"})
    assert gd.solve_model(model).cost == pytest.approx(free.cost, rel=1e-5)
    assert free.cost < 0.9 * cost_with(DEMAND)


@pytest.mark.parametrize("formulation", ["rank_one", "soc"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_another_objective(formulation, sense):
    model, supply = small(formulation)
    model.objective.deactivate()
    pairs = [(supply[0, t], supply[1, t]) for t in model.gas.time_s]
    miss = sum((a + b - DEMAND) ** 2 + (a - 2 * b - 1) ** 2 for a, b in pairs)
    model.mine = pyo.Objective(expr=int(sense) * miss, sense=sense)
    gd.solve_model(model)
    assert np.allclose([[a.value, b.value] for a, b in pairs], [7, 3], atol=0.02)


def test_a_second_order_cone_of_the_user():
    model, supply = small("soc")
    model.room = pyo.Var(bounds=(0, 5))
    model.norm = pyo.Constraint(
        model.gas.time_s, rule=lambda m, t: supply[0, t] ** 2 + 9 <= m.room**2
    )
    assert gd.solve_model(model).cost == pytest.approx(cost_with(4), rel=1e-6)
    assert model.dual[model.norm[DT_S]] == pytest.approx((CHEAP - DEAR) * DT_S / 8, rel=1e-3)


def test_the_cones_prices_make_gamma_stationary():
    model = gd.build_model(two_suppliers(), formulation="penalty", **SHORT)
    gd.solve_model(model)
    at = (0, 1, DT_S)
    gamma, rows = model.lifted.gamma[at], (model.gas.momentum[at], model.lifted.cone[at])
    pull = sum(model.dual[row] * differentiate(row.body, wrt=gamma) for row in rows)
    assert pull == pytest.approx(differentiate(model.objective.expr, wrt=gamma), rel=1e-4)


@pytest.mark.parametrize("formulation", ["rank_one", "bilevel"])
def test_the_blocks_attach_to_a_model_of_the_user(formulation):
    gas, model = two_suppliers(), pyo.ConcreteModel()
    model.contract_kg_per_s = pyo.Var(within=pyo.NonNegativeReals)
    model.net = pyo.Block()
    gd.blocks.attach(model.net, gas, formulation=formulation, **SHORT)
    supply = model.net.gas.source_supply_kg_per_s
    model.cap = pyo.Constraint(
        model.net.gas.time_s, rule=lambda m, t: supply[0, t] <= m.contract_kg_per_s
    )
    # Each kg/s saves DEAR - CHEAP, and the fee's slope reaches that at 6.
    model.net.cost.expr += (DEAR - CHEAP) * WINDOW_S / 12 * model.contract_kg_per_s**2
    gd.solve_model(model)
    assert model.contract_kg_per_s.value == pytest.approx(6, abs=0.02)
    assert np.allclose(gas.res_source_ts.mdot_kg_per_s.unstack()[0], 6, atol=0.02)
    with pytest.raises(gd.InputError, match="already"):
        gd.blocks.attach(model.net, gas)


def test_a_clone_is_solved_apart_and_writes_to_the_same_nets():
    gas = two_suppliers()
    model, _ = small("rank_one", gas)
    twin = model.clone()
    twin.gas.source_supply_kg_per_s[0, :].setub(4)
    assert gd.solve_model(twin).cost == pytest.approx(cost_with(4), rel=1e-6)
    assert gas.res_source.mdot_kg_per_s[0] == pytest.approx(4, abs=1e-3)
    assert gd.solve_model(model).cost == pytest.approx(cost_with(DEMAND), rel=1e-6)


def test_the_upper_level_chooses_among_the_cheapest_schedules():
    model, supply = small("bilevel")
    model.upper.first = pyo.Constraint(expr=supply[0, DT_S] == 7)
    assert gd.solve_model(model).cost == pytest.approx(cost_with(DEMAND), rel=1e-6)
    assert supply[0, DT_S].value == pytest.approx(7)
    model.upper.dear = pyo.Constraint(expr=supply[1, DT_S] >= 1)
    with pytest.raises(gd.InfeasibleError, match="upper level"):
        gd.solve_model(model)


def test_deriving_the_dual_anew_loses_no_edit():
    model, supply = small("bilevel")
    price = model.duality.gas_balance_price[1, DT_S]
    model.wrong = pyo.Constraint(expr=price <= 1e4)
    with pytest.raises(gd.InputError, match="variable of its own dual"):
        gd.solve_model(model)
    model.wrong.deactivate()
    price.setub(1e4)
    supply[0, :].setub(4)
    with pytest.raises(gd.InputError, match="would lose the edits"):
        gd.solve_model(model)
    price.setub(None)
    gd.blocks.update_dual(model)
    gc.collect()  # takes the parent of `price`
    model.upper.stale = pyo.Constraint(expr=price <= 1e4)
    with pytest.raises(gd.InputError, match="upper.stale uses a variable that is no part"):
        gd.solve_model(model)
    model.upper.stale.set_value(model.duality.gas_balance_price[1, DT_S] <= 1e4)
    assert gd.solve_model(model).cost == pytest.approx(cost_with(4), rel=1e-6)
    assert model.duality.gas_balance_price[1, DT_S].value == pytest.approx(DEAR * DT_S, rel=1e-4)


def whole_number(model, x):
    model.mine = pyo.Var(within=pyo.Binary)
    model.row = pyo.Constraint(expr=x <= 30 * model.mine)


def special_set(model, x):
    model.pair = pyo.Var([0, 1])
    model.mine = pyo.SOSConstraint(var=model.pair, sos=1)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (whole_number, "Variable mine is discrete"),
        (special_set, "mine is a SOSConstraint"),
        (lambda m, x: pyo.Constraint(expr=pyo.exp(x) <= 9), "mine is neither linear nor quadratic"),
        (lambda m, x: pyo.Constraint(expr=x**2 == 9), "mine is not convex"),
        (lambda m, x: pyo.Constraint(expr=x * m.gas.mdot_kg_per_s[0, 0, DT_S] <= 9), "not convex"),
        (lambda m, x: pyo.Constraint(expr=np.nan * x <= 9), "mine holds a number that is not"),
        (lambda m, x: pyo.Objective(expr=x), "exactly one active objective.*objective, mine"),
        (lambda m, x: m.objective.set_value(-(x**2)), "objective objective is not convex"),
    ],
)
def test_an_edit_that_the_solver_cannot_take_is_refused_by_name(edit, message):
    gas = two_suppliers()
    model, supply = small("soc", gas)
    if (component := edit(model, supply[0, DT_S])) is not None:
        model.mine = component
    with pytest.raises(gd.InputError, match=message):
        gd.solve_model(model)
    assert "res_junction_ts" not in gas


@pytest.mark.parametrize("formulation", ["rank_one", "soc", "bilevel"])
def test_contradicting_edits_are_infeasible(formulation):
    model, supply = small(formulation)
    model.low = pyo.Constraint(expr=supply[0, DT_S] <= 2)
    model.high = pyo.Constraint(expr=supply[0, DT_S] >= 3)
    with pytest.raises(gd.InfeasibleError, match="edits"):
        gd.solve_model(model)


def test_wrong_arguments():
    with pytest.raises(gd.InputError, match="Did you mean 'hours'"):
        gd.build_model(two_suppliers(), hour=2)
    with pytest.raises(gd.InputError, match="no model of the nets"):
        gd.solve_model(pyo.ConcreteModel())
    with pytest.raises(gd.InputError, match="cannot solve formulation='rank_one'"):
        gd.solve_model(small("rank_one")[0], "clarabel")


def test_a_solver_that_knows_only_pyomo_solves_the_nlp_model(tmp_path):
    gas = two_suppliers()
    ppi.create_sink(gas, 1, 25.0)  # beyond the cheap source
    model = gd.build_model(gas, formulation="nlp", **SHORT | {"hours": 1})
    model.write(str(tmp_path / "model.nl"))
    assert "scaling_factor" in (tmp_path / "model.nl").read_text()
    scaling = pyo.TransformationFactory("core.scale_model")
    scaled = scaling.create_using(model)
    goal = next(scaled.component_data_objects(pyo.Objective))
    rows = list(scaled.component_data_objects(pyo.Constraint))
    variables = list({id(v): v for row in rows for v in identify_variables(row.body)}.values())

    def at(x, of):
        for variable, value in zip(variables, x, strict=True):
            variable.set_value(value, skip_validation=True)
        return of()

    constraints = [
        {"type": "eq" if row.equality else "ineq", "fun": at, "args": (row.lslack,)} for row in rows
    ]
    start, bounds = zip(*((v.value, v.bounds) for v in variables), strict=True)
    found = minimize(at, start, (goal,), "SLSQP", bounds=bounds, constraints=constraints, tol=1e-10)
    at(found.x, goal)
    scaling.propagate_solution(scaled, model)
    result = gd.blocks.write_results(model)
    assert result.feasible and gas.res_junction_ts.price_per_kg.isna().all()
    assert result.cost == pytest.approx(3600 * (30 * CHEAP + 5 * DEAR), rel=1e-6)


def test_a_keyword_of_the_simulation_is_refused():
    with pytest.raises(gd.InputError, match="limits"):
        gd.build_model(two_suppliers(), limits="enforce")
