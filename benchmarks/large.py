"""Times a day of each large net, beside the fastest peer.

    python benchmarks/large.py [--data FOLDER] [--peer-s 45] [CASE ...]

Each figure comes from a process of its own.

Our time is the whole public call. A peer's is its solve alone: Ipopt on the same equations, or for
the grids HiGHS on the power side without the gas, by the quicker of simplex and interior point.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from cases import load_case
from doc_tables import table
from large_nets import coupled_grid, gaslib582, gaslib4197
from outside_data import VARIABLE, MissingData
from simulation import at_steady_set_points

import pp_gasdyn as gd

HOURLY, QUARTERS = {"dt_s": 3600, "dx_m": 50_000}, {"dt_s": 900, "dx_m": 10_000}
DAY = QUARTERS | {"hours": 24}
MIDDLE = {"dt_s": 900, "dx_m": 15_000}


def optimising(gas, power, options):
    return lambda: gd.run_transient_ogf(gas, power, **options)


def simulating(gas, power, options):
    at_steady_set_points(gas)
    return lambda: gd.simulate_transient(gas, power, limits="enforce", **options)


def pyomo_as_built(gas, power, options):
    return partial(gd.solve_model, gd.build_model(gas, power, **options))


def pyomo_edited(gas, power, options):
    """With a quota on one supply over the whole day, and a cap on two in each step."""
    import pyomo.environ as pyo

    model = gd.build_model(gas, power, **options)
    supply, times = model.gas.source_supply_kg_per_s, list(model.gas.time_s)
    first, second = gas.source.index[:2]
    most = gas.source.max_mdot_kg_per_s[[first, second]]
    mean = sum(supply[first, t] for t in times) / len(times)
    model.quota = pyo.Constraint(expr=mean <= 0.8 * most[first])
    model.cap = pyo.Constraint(
        times, rule=lambda _, t: supply[first, t] + supply[second, t] <= 0.9 * most.sum()
    )
    return partial(gd.solve_model, model)


@dataclass(frozen=True)
class Case:
    nets: Callable
    options: dict
    peer: str | None = None
    reference: float | None = None  # the cost that a separate solve found
    call: Callable = optimising


G40 = partial(load_case, "gaslib40_rts24")
CASES = {
    "g40-300s-5km": Case(G40, {}, "ipopt"),
    "582": Case(gaslib582, HOURLY, "ipopt", 66_688_668),
    "582-900s-10km": Case(gaslib582, QUARTERS, "ipopt", 66_688_668),
    "582-four-days": Case(partial(gaslib582, 4), HOURLY),
    "4197": Case(gaslib4197, HOURLY, "ipopt", 17_037_641),
    "4197-simulated-900s": Case(gaslib4197, HOURLY | {"dt_s": 900}, call=simulating),
    "case300-ramps": Case(partial(coupled_grid, "case300"), DAY, "highs", 14_609_430),
    "case1354": Case(partial(coupled_grid, "case1354pegase", False), DAY, "highs", 28_695_828),
    "case1354-ramps": Case(partial(coupled_grid, "case1354pegase"), DAY, "highs"),
    "case1888rte-ramps": Case(partial(coupled_grid, "case1888rte"), DAY, "highs"),
    "GB-ramps": Case(partial(coupled_grid, "GBnetwork"), DAY, "highs"),
    "g40-900s": Case(G40, MIDDLE, None, 4_140_651),
    "g40-900s-periodic": Case(G40, MIDDLE | {"initial": "periodic"}),
    "g40-900s-pyomo": Case(G40, MIDDLE, None, 4_140_651, pyomo_as_built),
    "g40-900s-pyomo-edited": Case(G40, MIDDLE, call=pyomo_edited),
}
IN_SPEED = {"g40-300s-5km", "g40-900s"}  # speed.py lists them, so they get a row only if named
RATIOS = [
    ("582-four-days", "582"),
    ("g40-900s-periodic", "g40-900s"),
    ("g40-900s-pyomo-edited", "g40-900s-pyomo"),
]


def measure(name, peer_s):
    """Our figures; or with `peer_s`, the peer's."""
    case = CASES[name]
    try:
        gas, power, *options = case.nets()
    except MissingData as error:
        return {"failed": f"not run: {error}"}
    options = {"compressibility": "constant"} | (options[0] if options else {}) | case.options
    if peer_s:
        import peers

        return {"peer": getattr(peers, case.peer)(gas, power, options, peer_s)}
    gd.run_transient_ogf(*gd.networks.six_junction(), hours=1, dx_m=1e5)  # loads the modules
    call, seconds = case.call(gas, power, options), []
    while len(seconds) < 3 and sum(seconds) < 15:
        began = time.perf_counter()
        try:
            result = call()
        except (gd.InfeasibleError, gd.SolverError) as error:
            return {"failed": f"{type(error).__name__}: {str(error)[:200]!r}"}
        seconds.append(time.perf_counter() - began)
    figures = {name: getattr(result, name) for name in ("cost", "feasible", "iterations")}
    return figures | {"s": sorted(seconds)[len(seconds) // 2], "GB": peak_gb()}


def peak_gb():
    import resource

    kib_or_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return kib_or_bytes * (1 if sys.platform == "darwin" else 1024) / 1e9


def in_own_process(name, peer_s=0.0):
    command = [sys.executable, __file__, "--measure", "--peer-s", str(peer_s), name]
    try:  # a peer looks at its clock only between iterations
        limit_s = 5 * peer_s + 60 if peer_s else None
        done = subprocess.run(command, stdout=subprocess.PIPE, timeout=limit_s)
    except subprocess.TimeoutExpired:
        return {"peer": "unfinished"}
    if done.returncode:
        return {"failed": f"ended with code {done.returncode}"}
    return json.loads(done.stdout.splitlines()[-1])


def row(name, figures, peer):
    if "failed" in figures:
        return [name, figures["failed"], *[""] * 6]
    case, cost = CASES[name], figures["cost"]
    excess = "" if case.reference is None else f"{cost / case.reference - 1:.0e}"
    found = peer.get("peer", peer.get("failed", ""))
    if isinstance(found, float):
        found = f"{found:.1f} s, {found / figures['s']:.1f} times ours"
    return [
        name,
        *(f"{figures['s']:.2f}", f"{figures['GB']:.1f}"),
        *(figures["iterations"], figures["feasible"], f"{cost:,.0f}", excess),
        found and f"{case.peer}: {found}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--data", help=f"the data folder; by default {VARIABLE}")
    parser.add_argument("--peer-s", type=float, default=45, help="their limit; 0 skips them")
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    if arguments.data:
        os.environ[VARIABLE] = arguments.data
    if arguments.measure:
        logging.disable(logging.WARNING)
        warnings.simplefilter("ignore")
        print(json.dumps(measure(arguments.cases[0], arguments.peer_s)))
        return
    rows, seconds = [], {}
    needed = (CASES.keys() - IN_SPEED).union(*RATIOS)
    for name in arguments.cases or [name for name in CASES if name in needed]:
        figures, peer = in_own_process(name), {}
        if "s" in figures:
            seconds[name] = figures["s"]
            if CASES[name].peer and arguments.peer_s:
                peer = in_own_process(name, arguments.peer_s)
        if arguments.cases or name not in IN_SPEED:
            rows.append(row(name, figures, peer))
            print(*rows[-1], file=sys.stderr)
    header = ["Case", "Seconds", "Peak GB", "Iterations", "Feasible", "Cost"]
    table("Large nets", [*header, "Over the reference", "Peer"], rows)
    ratios = [
        [f"{one} over {other}", f"{seconds[one] / seconds[other]:.2f}"]
        for one, other in RATIOS
        if {one, other} <= seconds.keys()
    ]
    table("Ratios", ["Times", "Ratio"], ratios)


if __name__ == "__main__":
    main()
