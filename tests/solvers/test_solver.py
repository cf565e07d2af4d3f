"""The native solver's parts against finite differences, each other and Ipopt."""

import logging
from dataclasses import replace
from unittest import mock

import numpy as np
import pandapower.networks
import pandas as pd
import pytest
import scipy.sparse as sp
from models import model_of
from nets import meshed, network, run

import pp_gasdyn as gd
from pp_gasdyn._formulations.coarse import solve_coarse
from pp_gasdyn._solvers import optimise
from pp_gasdyn._solvers.ipopt import _Callbacks
from pp_gasdyn._solvers.native import interior_point as native
from pp_gasdyn._solvers.native import ports, ramps, sparse
from pp_gasdyn._solvers.native.lumped import lumped
from pp_gasdyn._solvers.native.lumps import _cut_tree, find_lumps
from pp_gasdyn._solvers.native.newton import Newton, refine
from pp_gasdyn._solvers.native.sparse import Ldl, Lu, Matrix
from pp_gasdyn._solvers.native.sweep import Sweep, find_ties
from pp_gasdyn._solvers.scaled import ScaledProgram


def coupled():
    """Has every kind of nonlinear term, and every kind of row that looks back a step."""
    gas, power = gd.networks.regional()
    gas.gas_unit["efficiency"] = np.nan
    gas.gas_unit[["fuel_kg_per_s", "fuel_kg_per_s_per_mw", "fuel_kg_per_s_per_mw2"]] = 0, 0.03, 2e-5
    gas.compressor["drive"], gas.compressor["drive_bus"] = "electric", 1
    power.gen["max_ramp_mw_per_min"] = 3.0
    return gas, power


def scaled_program(nets, **options):
    return ScaledProgram(model_of(*nets, **options).program)


def random_newton(scaled, seed):
    rng = np.random.default_rng(seed)
    newton = Newton(scaled)
    x = scaled.start + 0.05 * rng.standard_normal(scaled.n) * scaled.free
    newton.linearise(scaled.linearise(x)[1], np.zeros(newton.m))
    factors = [t.hessian_factor(x, np.zeros(scaled.m))[1] for t in scaled.terms]
    factors = [v.transpose(0, 2, 1).reshape(-1, v.shape[1]) for v in factors]
    diagonal = 10 ** rng.uniform(-3, 3, scaled.n)
    newton.set_hessian(diagonal, factors, 1e-6)
    return newton, rng.standard_normal(scaled.n + scaled.m) * newton.moves


@pytest.fixture(scope="module")
def scaled():
    return scaled_program(coupled(), hours=3, start_h=16, dt_s=900, power_dt_s=3600, dx_m=10_000)


def factorised(kind, newton, settling=None):
    chain, changes = newton.scaled.chain, None
    if settling is not None:
        changes = lumped(newton, chain, find_lumps(newton, chain, settling))
    inverse = kind(Matrix(newton, changes))
    inverse.factor()
    return inverse


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("settling", [None, 0.3])
def test_refined_ldl_gives_the_step_of_pivoted_lu(scaled, seed, settling):
    newton, rhs = random_newton(scaled, seed)
    exact, ldl = factorised(Lu, newton).solve(rhs), factorised(Ldl, newton, settling)
    close = pytest.approx(exact, abs=1e-7 * abs(exact).max())
    assert settling is None or ldl.solve(rhs) != close
    assert refine(newton, ldl.solve, rhs, np.full(len(rhs), 1e8), 60)[0] == close


@pytest.mark.parametrize("initial", ["steady", "periodic"])
def test_lumps_of_single_points_and_segments_change_nothing(initial):
    scaled = scaled_program((meshed(), None), dt_s=1800, initial=initial)
    newton, rhs = random_newton(scaled, 0)
    newton.diagonal[newton.n :] = 0.0
    newton.diagonal[: newton.n] += 1.0
    exact = factorised(Lu, newton).solve(rhs)
    assert factorised(Lu, newton, 0.0).solve(rhs) == pytest.approx(exact, abs=1e-7 * max(exact))


@pytest.mark.parametrize("initial", ["steady", "periodic"])
@pytest.mark.parametrize("settling", [None, 0.3])
def test_the_sweep_is_the_same_inverse_as_ldl(monkeypatch, initial, settling):
    monkeypatch.setattr(ports, "_CROWDED", 2)  # or so small a net would have no crown
    monkeypatch.setattr(sparse, "_LEAST_EARLY", (1e-4, 1e-6))  # or rounding tells them apart
    window = {"hours": 5, "dt_s": 1800, "power_dt_s": 3600, "dx_m": 30_000, "initial": initial}
    newton, rhs = random_newton(scaled_program(coupled(), **window), 0)
    ldl = factorised(Ldl, newton, settling)
    sweep = factorised(lambda matrix: Sweep(matrix, find_ties(matrix)), newton, settling)
    expected = ldl.solve(rhs)
    assert sweep.solve(rhs) == pytest.approx(expected, abs=1e-5 * abs(expected).max())


def test_a_row_over_the_whole_window_rules_out_the_sweep():
    program = scaled_program(coupled(), hours=6, dt_s=3600, dx_m=1e5).program
    supply = program.variables["gas.supply_kg_per_s"]
    program.add(program.rows.add("quota", [()], supply.axis[-1:], 1.0, 0, 1e3), supply.ids[:, 0], 1)
    assert find_ties(Matrix(random_newton(ScaledProgram(program), 0)[0])) is None


@pytest.mark.parametrize(("slow", "solves"), [(0, 1), (4, 2), (50, 2)])
def test_leaving_ramp_limits_out_changes_no_cost(monkeypatch, slow, solves):
    power = pandapower.networks.case118()
    power.gen["max_ramp_mw_per_min"] = 100.0
    power.gen.loc[power.gen.max_p_mw.nlargest(slow).index, "max_ramp_mw_per_min"] = 0.05
    scaling = pd.DataFrame(dict.fromkeys(power.load.index, np.repeat([0.8, 1.2, 0.9], 3)))
    gd.set_profile(power, "load", "scaling", scaling, 3600)
    options = dict(hours=9, dt_s=3600, dx_m=1e5, initial="pipeflow")
    program = model_of(network([(0, 1, 10, 500)]), power, **options).program
    whole = native.InteriorPoint(ScaledProgram(program)).run()
    with mock.patch.object(ramps, "InteriorPoint", wraps=native.InteriorPoint) as spy:
        lazy = optimise.optimise(program)
    assert spy.call_count == solves
    assert program.spent(lazy.x, "power") == pytest.approx(program.spent(whole.x, "power"), 1e-7)


def test_a_lump_is_as_long_as_diffusion_allows():
    """A uniform line's time constants add up to R C / 6."""
    size, edges = 1000, np.array([np.arange(999), np.arange(1, 1000)])
    label = _cut_tree(edges, np.full(size - 1, 0.01), np.full(size, 0.06), settling=0.25)
    assert np.median(np.unique(label, return_counts=True)[1]) == 50


def test_a_zero_pivot_does_not_pass_unseen(scaled):
    """QDLDL's `update` stops at one in silence, and keeps the rest of the old factors."""
    ldl = factorised(Ldl, random_newton(scaled, 0)[0])
    assert not ldl.mend()
    ldl.matrix.upper.data[ldl.matrix.diagonal] = 0.0
    assert ldl._decompose(ldl.matrix.upper)
    assert ldl.mend() and not ldl.mend()


def test_derivatives_match_finite_differences(scaled):
    rng, calls = np.random.default_rng(0), _Callbacks(scaled, None)
    x = scaled.start + 0.05 * rng.standard_normal(scaled.n) * scaled.free
    d, y = (
        1e-6 * rng.standard_normal(scaled.n) * scaled.free,
        rng.standard_normal(len(calls.rows)),
    )

    def jacobian(at):
        return sp.coo_array((calls.jacobian(at), calls.jacobianstructure()), (len(y), scaled.n))

    def across(function):
        return (function(x + d) - function(x - d)) / 2

    lower = sp.coo_array((calls.hessian(x, y, 0.7), calls.hessianstructure()), (scaled.n,) * 2)
    hessian = lower + sp.tril(lower, -1).T
    assert calls.gradient(x) @ d == pytest.approx(across(calls.objective), rel=1e-6)
    assert jacobian(x) @ d == pytest.approx(across(calls.constraints), abs=1e-12)
    change = across(lambda at: 0.7 * calls.gradient(at) + jacobian(at).T @ y)
    assert (hessian @ d)[scaled.free] == pytest.approx(change[scaled.free], abs=1e-12)


@pytest.mark.parametrize(
    ("nets", "options"),
    [
        (lambda: (meshed(), None), {"dt_s": 1800, "dx_m": 15_000}),
        (coupled, {"start_h": 36, "hours": 8, "dt_s": 3600, "dx_m": 1e5}),
    ],
)
def test_native_and_ipopt_give_the_same_cost(nets, options):
    pytest.importorskip("cyipopt")
    ours, theirs = (run(*nets(), solver=solver, **options) for solver in ("native", "ipopt"))
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-6)


@pytest.mark.parametrize("initial", ["steady", "periodic"])
def test_a_long_horizon_stays_on_its_lumps(caplog, initial):
    with caplog.at_level(logging.DEBUG, "pp_gasdyn._solvers.native.steps"):
        run(*gd.networks.regional(), dt_s=900, dx_m=20_000, initial=initial)
    assert "lumps" in caplog.messages[-1]


@pytest.mark.parametrize("cost_per_mwh", [1e7, 1e8])
def test_compression_far_dearer_than_gas_is_not_used(cost_per_mwh):
    dear, unable = meshed(), meshed()
    dear.compressor["cost_per_mwh"] = cost_per_mwh
    unable.compressor[["max_pressure_ratio", "pressure_ratio"]] = 1.0
    expected = run(unable, dt_s=3600, dx_m=20_000).cost
    assert run(dear, dt_s=3600, dx_m=20_000).cost == pytest.approx(expected, rel=1e-5)


def test_an_iteration_limit_is_not_success(monkeypatch):
    for name in ("BOLD", "CAUTIOUS"):
        monkeypatch.setattr(optimise, name, replace(native.BOLD, iterations=2))
    net = meshed()
    with pytest.raises(gd.SolverError, match="after 2 iterations"):
        run(net, dt_s=3600)
    assert "res_junction_ts" not in net


def test_the_cautious_retry_reaches_the_same_cost(monkeypatch):
    expected = run(meshed(), dt_s=1800)
    monkeypatch.setattr(optimise, "BOLD", replace(native.BOLD, iterations=2))
    retried = run(meshed(), dt_s=1800)
    assert retried.iterations > expected.iterations
    assert retried.cost == pytest.approx(expected.cost, rel=1e-6)


def test_the_safeguard_shortens_a_step_that_strays():
    solver = native.InteriorPoint(scaled_program((meshed(), None), dt_s=3600))
    solver._start(None)
    step = np.zeros(solver.scaled.n + solver.scaled.m)
    step[solver.scaled.chain.m] = 100.0
    allowed = max(solver.violation, 1.0)
    assert abs(solver.scaled.evaluate(solver.x + step[: solver.n])[1]).max() > allowed
    solver._advance(step, replace(solver.barrier.move(step, 1.0), primal=1.0))
    assert solver.violation <= allowed


def test_progress_is_shown_on_request_only(capsys):
    run(meshed(), dt_s=3600)
    assert capsys.readouterr() == ("", "")
    run(meshed(), dt_s=3600, progress=True)
    assert "it/s" in capsys.readouterr().err


def test_the_penalised_last_resort_reaches_the_same_cost():
    program = scaled_program((meshed(), None), dt_s=1800).program
    expected, found = optimise.optimise(program), optimise._solve_at_the_edge(program, None)
    assert program.spent(found.x, "gas") == pytest.approx(
        program.spent(expected.x, "gas"), rel=1e-6
    )


@pytest.mark.parametrize(("coupling", "power_dt_s"), [("joint", 7200), ("sequential", 900)])
def test_a_coarse_start_saves_iterations_and_changes_no_cost(coupling, power_dt_s):
    options = dict(start_h=12, hours=8, dx_m=30_000, coupling=coupling, power_dt_s=power_dt_s)
    model = model_of(*gd.networks.six_junction(), **options)
    cold, warm = (optimise.optimise(model.program, warm=w) for w in (None, solve_coarse(model)))
    assert warm.iterations < cold.iterations
    assert sum(model.costs(warm.x)) == pytest.approx(sum(model.costs(cold.x)), rel=1e-7)


def test_a_grid_without_a_dispatch_is_blamed_on_its_own_data():
    gas, power = network([(0, 1, 10, 500)]), pandapower.networks.case145()
    gd.create_gas_unit(gas, power, 1, 0, efficiency=0.5)
    with pytest.raises(gd.InfeasibleError, match="(?s)^No schedule.*own data.*rows 36, 37, sn_mva"):
        gd.run_transient_ogf(gas, power, hours=1, dt_s=3600)
    power.trafo.loc[power.trafo.sn_mva.round(3) == 99.999, "max_loading_percent"] = np.nan
    assert gd.run_transient_ogf(gas, power, hours=1, dt_s=3600).feasible
