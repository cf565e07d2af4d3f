"""The mechanical dual, the single-level problem, and the two conic solvers."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from conic_nets import COARSE, NARROW_M, SHORT, SLACK, random_tree
from models import model_of
from scipy.optimize import linprog

import pp_gasdyn as gd
from pp_gasdyn._program.cones import TIMELESS, ConeProgram, limits
from pp_gasdyn._program.dual import with_dual
from pp_gasdyn._program.lift import lift
from pp_gasdyn._program.program import Program
from pp_gasdyn._solvers.conic.solve import solve_conic, solve_with_clarabel
from pp_gasdyn._solvers.conic.standard import Matrices

pytestmark = pytest.mark.filterwarnings(SLACK)


def relaxation(gas, power=None, semidefinite=False, options=SHORT):
    return lift(
        model_of(gas, power, "soc", **options).program,
        semidefinite,
    ).convex


def dual_optimum(convex, linear_lower=False):
    """Maximises the dual's objective over the dual's rows and cones alone."""
    whole, gain = with_dual(convex, linear_lower)
    for name, block in whole.program.rows.items():
        if not name.endswith("_stationarity"):
            block.lower[:], block.upper[:] = -np.inf, np.inf
    for name, block in whole.program.variables.items():
        if not name.endswith("_price"):
            block.lower[:] = block.upper[:] = 0.0
    whole.cones = [cones for cones in whole.cones if cones.name.endswith("_dual")]
    loss = replace(gain, linear=-gain.linear, constant=-gain.constant)
    return -solve_conic(whole.minimising([loss], convex.program.cost_scale)).value


def test_the_dual_of_a_quadratic_program_meets_its_closed_form():
    # min x² + 2y + 5z + 1 with x + y + z >= 5, z = 1 and 0 <= y <= 2.5 has x = 1.5 and y = 2.5.
    program = Program(1.0)
    x = program.variables.add(
        "a.x", [(0,), (1,), (2,)], TIMELESS, 1.0, [-np.inf, 0, 1], [np.inf, 2.5, 1]
    )
    program.add(program.rows.add("a.sum", [()], TIMELESS, 1.0, 5.0, np.inf), x, 1.0)
    program.add_cost("a", x, [0, 2, 5], [1, 0, 0], 1.0)
    optimum = solve_conic(ConeProgram(program))
    assert optimum.value == pytest.approx(13.25)
    assert optimum.solution.row_price == pytest.approx([3.0], abs=1e-5)
    assert optimum.solution.bound_price == pytest.approx([0.0, -1.0, 2.0], abs=1e-5)
    assert dual_optimum(ConeProgram(program)) == pytest.approx(13.25)


@pytest.mark.parametrize("seed", range(8))
def test_strong_duality_closes_on_random_nets(seed):
    convex = relaxation(random_tree(seed), semidefinite=bool(seed % 2))
    assert dual_optimum(convex) == pytest.approx(solve_conic(convex).value, rel=1e-6)


def test_strong_duality_closes_with_a_power_net_and_a_curved_fuel_rate():
    convex = relaxation(*gd.networks.six_junction(NARROW_M), options=COARSE)
    assert dual_optimum(convex) == pytest.approx(solve_conic(convex).value, rel=1e-6)


def test_the_dual_of_the_linear_level_meets_highs():
    gas = random_tree(3)
    gas.source["cost_per_h_per_kgps2"] = 0.0
    convex = relaxation(gas)
    matrix, (low, high) = convex.program.matrix(), limits(convex.program.rows)
    rows, most = sp.vstack([matrix, -matrix], format="csr"), np.append(high, -low)
    cost, _, constant = convex.program.objective()
    bounds, finite = np.transpose(limits(convex.program.variables)), np.isfinite(most)
    highs = linprog(cost, rows[finite], most[finite], bounds=bounds)
    assert dual_optimum(convex, True) == pytest.approx(highs.fun + constant, rel=1e-6)


@pytest.mark.parametrize("lower_level", ["conic", "linear"])
@pytest.mark.parametrize("cone", ["soc", "sdp"])
def test_the_single_level_problem_agrees_with_the_pair_of_solves(cone, lower_level):
    found = []
    for single_level in (False, True):
        gas, power = gd.networks.six_junction()
        how = {"cone": cone, "lower_level": lower_level, "single_level": single_level}
        result = gd.run_transient_ogf(gas, power, formulation="bilevel", **how, **COARSE)
        assert result.certified
        found.append((result.cost, result._run.schedule.gas.gamma.sum(), gas, power))
    (cost, gamma, gas, power), (cost_1, gamma_1, gas_1, power_1) = found
    assert cost_1 == pytest.approx(cost, rel=1e-6)
    assert gamma_1 == pytest.approx(gamma, rel=1e-3)
    assert np.allclose(gas_1.res_junction_ts.price_per_kg, gas.res_junction_ts.price_per_kg, 1e-3)
    assert np.allclose(power_1.res_bus_ts.lam_p, power.res_bus_ts.lam_p, 1e-3)


def read_back(task):
    """The problem that a MOSEK task holds."""
    import mosek

    assert task.getobjsense() == mosek.objsense.minimize and task.getnumcon() == 0
    assert set(task.getvarboundslice(0, task.getnumvar())[0]) == {mosek.boundkey.fr}
    domains = [task.getaccdomain(i) for i in range(task.getnumacc())]
    kinds, sizes = ([of(d) for d in domains] for of in (task.getdomaintype, task.getdomainn))
    types = mosek.domaintype
    assert kinds[:2] == [types.rzero, types.rplus] and set(sizes[2:]) == {3}
    is_matrix = {types.quadratic_cone: False, types.svec_psd_cone: True}
    rows, cols, values = task.getaccftrip()
    matrix = sp.csc_array((-np.array(values), (rows, cols)), shape=(sum(sizes), task.getnumvar()))
    cost, rhs = np.array(task.getc()), np.array(task.getaccgvector())
    return Matrices(
        0 * cost, cost, matrix, rhs, *sizes[:2], np.array([is_matrix[k] for k in kinds[2:]])
    )


@pytest.mark.parametrize("formulation", ["soc", "sdp", "bilevel"])
def test_a_mosek_task_holds_the_same_problem(formulation, monkeypatch):
    """No licence is needed: Clarabel solves what is read back, and the task is given its answer."""
    mosek = pytest.importorskip("mosek")
    seen, threads = [], []

    def optimize(task):
        seen.append(matrices := read_back(task))
        assert task.getintparam(mosek.iparam.optimizer) == mosek.optimizertype.conic
        threads.append(task.getintparam(mosek.iparam.num_threads))
        answer, interior = solve_with_clarabel(matrices), mosek.soltype.itr
        task.putxx(interior, answer.x)
        sizes = [matrices.equations, matrices.inequalities, *[3] * len(matrices.semidefinite)]
        monkeypatch.setattr(mosek.Task, "getaccdotys", lambda *_: answer.z[: sum(sizes)])

    monkeypatch.setattr(mosek.Env, "checkoutlicense", lambda *_: None)
    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda *_: mosek.solsta.optimal)
    gas, other = random_tree(1), random_tree(1)
    result = gd.run_transient_ogf(gas, formulation=formulation, solver="mosek", **SHORT)
    expected = gd.run_transient_ogf(other, formulation=formulation, **SHORT)
    assert seen[0].semidefinite.any() == (formulation == "sdp")
    assert (result.solver, result.cost) == ("mosek", pytest.approx(expected.cost, rel=1e-6))
    assert np.allclose(gas.res_junction_ts.price_per_kg, other.res_junction_ts.price_per_kg, 1e-2)
    assert set(threads) == {0}  # MOSEK's own choice
    with ThreadPoolExecutor(1) as pool:
        keywords = {"formulation": formulation, "solver": "mosek", "executor": pool}
        gd.run_scenarios(gas, None, [gd.Scenario("base")], **keywords, **SHORT)
    assert threads[-1] == 1
