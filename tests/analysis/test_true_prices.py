"""Prices and savings where limits leave no room between them, and gas that only circles."""

import re

import numpy as np
import pandapipes as ppi
import pytest
import scipy.sparse as sp
from element_nets import H
from nets import meshed, series
from scipy.optimize import linprog

import pp_gasdyn as gd
from pp_gasdyn._solvers import many_objectives
from pp_gasdyn._solvers.many_objectives import maximise_each


def two_way_station(least_bar=0.0):
    """The drop from junction 1 to 2 is at least `least_bar` for one regulator, and at most so for
    the other."""
    gas = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(gas, 4, 60, 288.15, min_p_bar=1.0, max_p_bar=85.0)
    ppi.create_pipes_from_parameters(gas, [0, 2], [1, 3], 40, 900, k_mm=0.05)
    for a, b, drop in ((1, 2, least_bar), (2, 1, -least_bar)):
        columns = {"controllable": True, "check_controllability": False, "min_dp_bar": drop}
        ppi.create_pressure_control(gas, a, b, b, 50, **columns)
    ppi.create_ext_grid(gas, 0, 60, 288.15, cost_per_kg=0.5, controllable=True)
    gas.ext_grid["min_mdot_kg_per_s"] = 0.0
    ppi.create_sinks(gas, [3, 0], [30, 1500])
    return gas


@pytest.mark.parametrize("least_bar", [0.0, 1.0])
def test_two_limits_that_pin_one_drop_promise_nothing(least_bar):
    gas = two_way_station(least_bar)
    result = gd.run_transient_ogf(gas, hours=48, dt_s=H, dx_m=50e3)
    assert result.cost == pytest.approx(0.5 * 1530 * 48 * H) and result.binding.empty


@pytest.mark.parametrize("how", ["whole", "rolling", "pyomo"])
def test_no_gas_circles_through_opposed_regulators(how):
    gas, grid = two_way_station(), {"hours": 4, "dt_s": H, "dx_m": 50e3}
    if how == "pyomo":
        result = gd.blocks.solve_model(gd.blocks.build_model(gas, **grid))
    elif how == "rolling":
        result = gd.run_rolling_horizon(gas, window_h=2, step_h=1, **grid)
    else:
        result = gd.run_transient_ogf(gas, **grid)
    forth, back = series(gas, "press_control", "mdot_from_kg_per_s").to_numpy().T
    assert result.feasible and back.max() < 1e-6 and forth.mean() == pytest.approx(30, rel=0.05)


def test_a_least_flow_keeps_its_ring():
    gas = two_way_station()
    gas.press_control["min_mdot_kg_per_s"] = [0.0, 5.0]
    assert gd.run_transient_ogf(gas, hours=2, dt_s=H, dx_m=50e3).feasible
    assert series(gas, "press_control", "mdot_from_kg_per_s")[1].tolist() == pytest.approx([5, 5])


def polyhedron(seed):
    random = np.random.default_rng(seed)
    blocks = [random.integers(-2, 3, (random.integers(3, 9), 4)) for _ in range(3)]
    matrix = sp.csr_array(sp.block_diag(blocks).toarray().astype(float))
    least = random.choice([0.0, -1.0, -2.0, -np.inf], matrix.shape[0])
    most = random.choice([0.0, 1.0, 3.0], matrix.shape[0])
    objectives = sp.csr_array(sp.vstack([sp.eye_array(12), -sp.eye_array(12)]))
    return objectives, matrix, least, most


@pytest.mark.parametrize("seed", range(12))
def test_each_objective_gets_its_own_maximum(seed):
    objectives, matrix, least, most = polyhedron(seed)
    rows = np.vstack([matrix.toarray(), -matrix.toarray()[np.isfinite(least)]])
    limits = np.append(most, -least[np.isfinite(least)])
    alone = [linprog(-c, rows, limits, bounds=(None, None)) for c in objectives.toarray()]
    expected = [-one.fun if one.success else np.inf for one in alone]
    assert maximise_each(objectives, matrix, least, most, 1e4) == pytest.approx(expected, abs=1e-6)


def test_a_maximum_that_is_not_proven_stays_empty(monkeypatch):
    whole = maximise_each(*polyhedron(0), 1e4)
    monkeypatch.setattr(many_objectives, "_ROUNDS", (1, 1))
    hurried = maximise_each(*polyhedron(0), 1e4)
    known = ~np.isnan(hurried)
    assert not known.all() and hurried[known] == pytest.approx(whole[known], abs=1e-6)


def headline(tmp_path, result, gas):
    page = gd.write_report(tmp_path / "day.html", result, gas).read_text(encoding="utf-8")
    return re.search(r"it by 1% saves about ([\d,.]*\d)(, [\w ]*)", page).groups()


def test_the_headline_saving_is_that_of_a_run_with_the_limit_eased(tmp_path):
    grid = {"dt_s": H, "dx_m": 50e3, "initial": "periodic", "compressibility": "varying"}
    gas, eased = meshed(), meshed()
    result = gd.run_transient_ogf(gas, **grid)
    table, row, column, relax = result.binding.iloc[0, :4]
    ambient = 1.01325 * column.endswith("p_bar")
    size = eased[table].at[row, column] + ambient
    eased[table].at[row, column] += size * (0.01 if relax == "raise" else -0.01)
    saving = result.cost - gd.run_transient_ogf(eased, **grid).cost
    said, proof = headline(tmp_path, gd.load_result(gas), gas)
    assert float(said.replace(",", "")) == float(f"{saving:.2g}")
    assert proof == ", as a second solve confirms"


def test_a_rolling_runs_saving_is_called_unconfirmed(tmp_path):
    gas = meshed()
    result = gd.run_rolling_horizon(gas, window_h=4, step_h=2, dt_s=H, dx_m=50e3)
    assert headline(tmp_path, result, gas)[1] == ", by its price"
