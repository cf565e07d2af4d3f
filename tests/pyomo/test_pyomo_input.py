"""Models with a part that has no value, and nets that change after their model is built."""

import copy

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from conic_nets import CHEAP, COARSE, DEAR, DEMAND, DT_S, SHORT, STEPS, two_suppliers

import pp_gasdyn as gd


@pytest.mark.parametrize("start", [None, np.nan, np.inf])
def test_a_start_value_that_is_no_number_is_ignored(start):
    model = gd.build_model(two_suppliers(), **SHORT)
    model.quota = pyo.Var(initialize=start)
    model.four = pyo.Constraint(expr=model.quota == 4)
    supply = model.gas.source_supply_kg_per_s
    model.cap = pyo.Constraint(model.gas.time_s, rule=lambda m, t: supply[0, t] <= m.quota)
    expected = DT_S * STEPS * (4 * CHEAP + (DEMAND - 4) * DEAR)
    assert gd.solve_model(model).cost == pytest.approx(expected, rel=1e-6)


def parameter(*value):
    return pyo.Param(mutable=True, **({"initialize": value[0]} if value else {}))


def as_limit(model, x):
    model.row = pyo.Constraint(expr=x <= 2 * model.part)


def as_divisor(model, x):
    model.row = pyo.Constraint(expr=x / model.part <= 4)


def fixed_at_none(model, x):
    as_limit(model, x)
    model.part.fix()


@pytest.mark.parametrize(
    ("part", "use", "message"),
    [
        (pyo.Var, fixed_at_none, "Constraint row uses part, which has no value"),
        (pyo.Expression, as_limit, "Constraint row uses part, which has no value"),
        (parameter, as_limit, "Constraint row uses part, which has no value"),
        (parameter, as_divisor, "Constraint row uses part, which has no value"),
        (lambda: parameter(0.0), as_divisor, "Constraint row cannot be evaluated.*by zero"),
        (lambda: parameter(np.nan), as_limit, "Constraint row cannot be evaluated.*nan"),
        (parameter, lambda m, x: x.setub(m.part), r"A bound of gas.source_supply_kg_per_s\[0,"),
        (parameter, lambda m, x: m.cost.set_value(None), "objective uses cost, which has no"),
    ],
)
def test_a_part_without_a_number_is_named(part, use, message):
    model = gd.build_model(two_suppliers(), **SHORT)
    model.part = part()
    use(model, model.gas.source_supply_kg_per_s[0, DT_S])
    with pytest.raises(gd.InputError, match=message):
        gd.solve_model(model)


def series_tables(*nets):
    return [net[key] for net in nets for key in sorted(net) if key.endswith("_ts")]


@pytest.fixture
def built():
    """The nets, their model, and the tables of a run on them as they were."""
    nets = gd.networks.six_junction()
    untouched = copy.deepcopy(nets)
    gd.solve_model(gd.build_model(*untouched, **COARSE))
    return *nets, gd.build_model(*nets, **COARSE), series_tables(*untouched)


@pytest.mark.filterwarnings("error::UserWarning")
def test_values_changed_after_the_build_reach_no_table(built):
    gas, power, model, expected = built
    gas.pipe.loc[:, ["inner_diameter_mm", "length_km"]] *= 0.5
    gas.junction.loc[:, "tfluid_k"] = 350.0
    ppi.create_fluid_from_lib(gas, "hydrogen")
    power.line.loc[:, "max_i_ka"] *= 0.5
    power.gen.loc[0, "in_service"] = False
    assert gd.solve_model(model).feasible
    for table, before in zip(series_tables(gas, power), expected, strict=True):
        pd.testing.assert_frame_equal(table, before)


def test_rows_added_or_dropped_after_the_build_get_a_warning_and_no_results(built):
    gas, power, model, expected = built
    late = pp.create_gen(power, 0, p_mw=0, min_p_mw=0, max_p_mw=1)
    gas.sink = gas.sink.drop(0)
    with pytest.warns(UserWarning, match="Rows of gas sink, power gen were added, dropped"):
        gd.solve_model(model)
    assert np.isnan(power.res_gen.p_mw[late]) and list(gas.res_sink.index) == [1]
    for table, before in zip(series_tables(gas, power), expected, strict=True):
        pd.testing.assert_frame_equal(table, before)


def test_swapped_indices_get_a_warning(built):
    _, power, model, _ = built
    power.gen.index = power.gen.index[::-1]
    with pytest.warns(UserWarning, match="Rows of power gen were"):
        gd.solve_model(model)
