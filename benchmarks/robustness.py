"""Runs seeded random systems through the public call, and has Ipopt judge the answers.

python benchmarks/robustness.py [--large] [--count N] [--first SEED] [--workers 2] [--details]
"""

import argparse
import logging
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from doc_tables import table
from generator import large_system, random_system

import pp_gasdyn as gd
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._data.options import Options
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._solvers import optimise
from pp_gasdyn._solvers.ipopt import solve_with_ipopt
from pp_gasdyn._solvers.scaled import ScaledProgram, Stalled
from pp_gasdyn._studies.pipeline import prepare, read

SMALL_JUNCTIONS = 20
IPOPT_LIMIT_S = 20.0
GOOD = ("checked", "infeasible")


def unaccounted_share(gas, dt_s):
    """The gas that the result tables gain or lose between steps, over the largest total."""

    def total(table, column):
        frame = gas.get(f"res_{table}_ts")
        return 0.0 if frame is None else frame[column].groupby("time_s").sum().to_numpy()

    flows = [
        total("source", "mdot_kg_per_s"),
        *(-total(t, "mdot_kg_per_s") for t in ("ext_grid", "sink", "mass_storage", "gas_unit")),
        -total("compressor", "fuel_kg_per_s"),
    ]
    linepack_kg = total("pipe", "linepack_kg")
    lost_kg = np.diff(linepack_kg) - dt_s * sum(flows)[1:]
    return abs(lost_kg).max() / max(linepack_kg.max(), *(dt_s * np.max(abs(f)) for f in flows))


def zigzags(gas):
    """Whether a compressor or supply swings up and down by a tenth of the peak flow, four times."""
    columns = {
        "compressor": "mdot_from_kg_per_s",
        "ext_grid": "mdot_kg_per_s",
        "source": "mdot_kg_per_s",
    }
    flows = np.hstack(
        [gas[f"res_{t}_ts"][c].unstack().fillna(0) for t, c in columns.items() if len(gas[t])]
    )
    change = np.diff(flows, axis=0)
    turn = np.sign(change) * (abs(change) > 0.1 * max(abs(flows).max(), 1e-6))
    flips = turn[1:] * turn[:-1] < 0
    return bool((flips[2:] & flips[1:-1] & flips[:-2]).any())


def ipopt_solution(program):
    try:
        return solve_with_ipopt(ScaledProgram(program), max_cpu_time=IPOPT_LIMIT_S)
    except Stalled:
        return None


def trial(seed, most_junctions=200, with_ipopt=True, system=random_system):
    sample = system(seed, most_junctions)
    gas, options = sample.gas, sample.options | {"compressibility": "constant"}
    row = {"seed": seed, "junctions": len(gas.junction), "load": sample.load}
    try:
        with mock.patch.object(optimise, "elastic", wraps=optimise.elastic) as spy:
            result = gd.run_transient_ogf(gas, sample.power, **options)
    except gd.InfeasibleError:
        refuted = with_ipopt and spy.called and ipopt_solution(spy.call_args_list[0].args[0])
        return row | {"status": "wrongly infeasible" if refuted else "infeasible"}
    except gd.SolverError:
        return row | {"status": "solver error"}
    status = "checked" if result.feasible else "failed its check"
    if result.feasible and unaccounted_share(gas, options["dt_s"]) > 1e-8:
        status = "wrong but called feasible"
    demand = gas.res_sink_ts[["mdot_kg_per_s", "shed_kg_per_s"]].sum()
    row |= {
        "status": status,
        "iterations": result.iterations,
        "heavy": demand.shed_kg_per_s > 0.1 * demand.sum(),
        "zigzags": zigzags(gas),
    }
    if with_ipopt and len(gas.junction) <= SMALL_JUNCTIONS:
        problem = read(Nets(gas, sample.power), Options(**options), Method(), Clock())
        model = prepare(problem, Clock()).model
        if (solution := ipopt_solution(model.program)) is not None:
            cost = sum(model.costs(solution.x))
            # An idle net costs nothing, so its difference counts against one step's typical cost.
            row["excess"] = (result.cost - cost) / max(abs(cost), model.scales.cost)
    return row


def quiet():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")


def report(rows, large):
    rows = rows.reindex(columns=rows.columns.union(["excess"], sort=False))
    solved = rows[rows.status == "checked"]
    heavy, compared = solved[solved.heavy.astype(bool)], solved.dropna(subset="excess")
    counts = rows.status.value_counts()
    wrong = counts.get("wrong but called feasible", 0)

    def iterations(part):
        return f"{part.iterations.median():.0f}, {part.iterations.max():.0f}"

    figures = {
        "Checked schedules": len(solved),
        "Correct `InfeasibleError`": counts.get("infeasible", 0),
        "Wrong, but called feasible": wrong,
        "Any other failure": (~rows.status.isin(GOOD)).sum() - wrong,
        "Schedules that zigzag": solved.zigzags.sum(),
        "Iterations: median, most": iterations(solved),
    }
    if not large:
        figures |= {
            "The same where over a tenth of the gas is shed": iterations(heavy),
            f"Up to {SMALL_JUNCTIONS} junctions: within 1e-4 of Ipopt's cost, or lower": (
                f"{(compared.excess <= 1e-4).sum()} of {len(compared)}"
            ),
            "The most that one of those costs above Ipopt's": f"{compared.excess.max():.2%}",
        }
    table("Robustness, large" if large else "Robustness", ["Outcome", "Figure"], figures.items())


def print_odd_systems(rows):
    rows = rows.reindex(columns=rows.columns.union(["excess"], sort=False))
    print("\nThe systems to look at:")
    odd = ~rows.status.isin(GOOD) | (rows.excess > 1e-4) | (rows.iterations >= 40)
    print(rows[odd | rows.zigzags.eq(True)].to_string(index=False))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, help="500, or 200 large ones")
    parser.add_argument("--first", type=int, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--large", action="store_true", help="up to 2,000 junctions, with stations")
    parser.add_argument("--details", action="store_true", help="list the odd systems by seed")
    arguments = parser.parse_args()
    one = partial(trial, most_junctions=2000, system=large_system) if arguments.large else trial
    first, count = (100, 200) if arguments.large else (500, 500)
    first = first if arguments.first is None else arguments.first
    seeds = range(first, first + (arguments.count or count))
    with ProcessPoolExecutor(arguments.workers, initializer=quiet) as pool:
        rows = pd.DataFrame(pool.map(one, seeds))
    report(rows, arguments.large)
    if arguments.details:
        print_odd_systems(rows)


if __name__ == "__main__":
    main()
