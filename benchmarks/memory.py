"""Sets the memory that each kind of run asks for beside the peak that it reaches.

    python benchmarks/memory.py

It needs the data folder, and Linux or macOS. Each run has a process of its own.
"""

import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

import psutil
from doc_tables import table
from large import CASES, peak_gb
from outside_data import MissingData

import pp_gasdyn as gd
from pp_gasdyn._io.nets import size
from pp_gasdyn._solvers import footprint


def through_pyomo(*nets, **options):
    return gd.solve_model(gd.build_model(*nets, **options))


def simulated(gas, power, dt_s, dx_m, **options):
    return gd.simulate_transient(gas, dt_s=dt_s, dx_m=dx_m)


# Each kind of run, and the module whose estimate counts for it.
KINDS = {
    "native": (gd.run_transient_ogf, size),
    "simulation": (simulated, size),
    "soc": (partial(gd.run_transient_ogf, formulation="soc", time_limit_s=60), footprint),
    "ipopt": (partial(gd.run_transient_ogf, solver="ipopt", time_limit_s=30), footprint),
    "pyomo": (through_pyomo, footprint),
}
RUNS = [
    *((name, "native") for name in ("g40-300s-5km", "582-900s-10km", "4197", "case1354-ramps")),
    ("582-900s-10km", "simulation"),
    *((name, kind) for kind in ("soc", "ipopt", "pyomo") for name in ("g40-900s", "582-900s-10km")),
]


def measure(name, kind):
    warnings.simplefilter("ignore")
    case, (run, module) = CASES[name], KINDS[kind]
    try:
        gas, power, *options = case.nets()
    except MissingData as error:
        return [name, kind, f"not run: {error}", ""]
    run = partial(run, gas, power, **(options[0] if options else {}) | case.options)
    idle_gb = psutil.Process().memory_info().rss / 1e9
    with mock.patch.object(module, "memory_bytes", return_value=5e7):  # enough for the start
        estimate = re.search(r"need (?:about )?(\S+) GB", outcome(run))[1]
    ending = outcome(run)
    return [name, kind, estimate, f"{peak_gb() - idle_gb:.2f} {ending[:40]}"]


def outcome(run):
    try:
        run()
    except (gd.InputError, gd.InfeasibleError, gd.SolverError) as error:
        return str(error)
    return ""


def main():
    rows = []
    for name, kind in RUNS:
        with ProcessPoolExecutor(1) as pool:
            rows.append(pool.submit(measure, name, kind).result())
    table("Memory", ["Case", "Run", "Estimate, GB", "Peak beyond the imports, GB"], rows)


if __name__ == "__main__":
    main()
