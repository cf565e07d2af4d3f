"""Times the whole public call on each case, and prints the tables of docs/performance.md.

    python benchmarks/speed.py [--data FOLDER] [--ipopt-s 20] [CASE ...]

Each case runs in a process of its own. Its time is the median of three calls (one, if it takes
over ten seconds), after a small call that loads the modules. A case whose file is not in the
data folder is listed as not run. Install `cyipopt-wheels` for Ipopt 3.14.
"""

import argparse
import json
import logging
import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandapipes
import pandapipes.networks
import pandas as pd
from cases import load_case
from doc_tables import table
from ipopt_baseline import fastest
from outside_data import VARIABLE, MissingData, data_file

import pp_gasdyn as gd
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._data.options import Options
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._solvers.ipopt import import_cyipopt
from pp_gasdyn._studies.pipeline import prepare, read


def daily(gas):
    curve = 0.9 - 0.1 * np.cos(np.arange(24) * np.pi / 12)
    gd.set_profile(gas, "sink", "scaling", pd.DataFrame(dict.fromkeys(gas.sink.index, curve)), 3600)
    return gas, None, {}


def gaslib135():
    gas = gd.from_gaslib(data_file("gaslib/GasLib-135.zip"))
    gas.ext_grid["cost_per_kg"] = 0.3
    gas.source["cost_per_kg"] = np.linspace(0.25, 0.4, len(gas.source))
    return daily(gas)


def six(diameter_m=1.524):
    return *gd.networks.six_junction(diameter_m), {"terminal": "linepack"}


def ten_days():
    gas, power, options = six()
    for record in (*gas.gasdyn_profiles, *power.gasdyn_profiles):
        edges_s = np.array(record["edges_s"])
        days = [edges_s[1:] + day * edges_s[-1] for day in range(10)]
        record["edges_s"] = [0.0, *np.concatenate(days).tolist()]
        record["values"] = [list(values) * 10 for values in record["values"]]
    return gas, power, options


@dataclass
class Case:
    build: object
    options: dict
    reference: float | None = None  # the gas cost if sequential, else the whole
    tolerance: float = 1e-4
    ipopt: bool = True


DAY = {"coupling": "sequential"}
EVENING = DAY | {"hours": 8, "start_h": 11}
LARGE = partial(load_case, "gaslib40_rts24")
RUNS = {
    "six-8h": Case(six, EVENING, 12_015.478, 1e-6),
    "six-24h": Case(six, DAY, 33_804.494, 1e-6),
    "six-10d": Case(ten_days, DAY, ipopt=False),
    "narrow": Case(partial(six, 1.2192), EVENING, 12_033.49),
    "starved": Case(partial(six, 1.1582), EVENING, 736_980, 1e-2),
    "g40-1h-unsplit": Case(LARGE, {"dt_s": 3600, "dx_m": 1e6}),
    "g40-1h-5km": Case(LARGE, {"dt_s": 3600}, 4_140_385),
    "g40-900s-15km": Case(LARGE, {"dt_s": 900, "dx_m": 15_000}, 4_140_651, ipopt=False),
    "g40-300s-25km": Case(LARGE, {"dx_m": 25_000}, 4_140_691, ipopt=False),
    "g40-300s-5km": Case(LARGE, {}, ipopt=False),
    "gaslib135": Case(gaslib135, {"dt_s": 900, "dx_m": 10_000}, ipopt=False),
    "schutterwald": Case(
        lambda: daily(pandapipes.networks.schutterwald_gas()), {"dt_s": 3600}, ipopt=False
    ),
}


def timed(call):
    """The median time of a call, and its result."""
    runs = []
    while len(runs) < 3 and not (runs and runs[0][0] > 10):
        began = time.perf_counter()
        result = call()
        runs.append((time.perf_counter() - began, result))
    return sorted(runs, key=lambda run: run[0])[len(runs) // 2]


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def measure(name, ipopt_s):
    case = RUNS[name]
    try:
        gas, power, options = case.build()
    except MissingData as error:
        return {"missing": str(error)}
    options |= case.options
    gd.run_transient_ogf(*gd.networks.six_junction(), hours=1, dx_m=1e5)
    options |= {"compressibility": "constant"}
    seconds, result = timed(lambda: gd.run_transient_ogf(gas, power, **options))
    sequential = options.get("coupling") == "sequential"
    row = {
        "s": seconds,
        "solve s": result.timings["solve"],
        "iterations": result.iterations,
        "MB": peak_mb(),
        "feasible": result.feasible,
        "cost": result.gas_cost if sequential else result.cost,
    }
    problem = Nets(gas, power), Options(**options)
    row["variables"] = prepare(
        read(*problem, Method(), Clock()), Clock()
    ).model.program.variables.size
    if case.ipopt and ipopt_s:
        row["Ipopt"] = fastest(*problem, ipopt_s)
    return row | extras(name, gas, power, options, result)


def extras(name, gas, power, options, result):
    if name == "schutterwald":
        return {"24 pipeflows s": timed(lambda: [pandapipes.pipeflow(gas) for _ in range(24)])[0]}
    if name == "g40-300s-5km":
        return {"replay s": timed(lambda: gd.replay(result, dt_s=300, dx_m=5000))[0]}
    if name == "six-24h":
        rolled = gd.run_rolling_horizon(gas, power, window_h=8, step_h=1, **options)
        cold_s = [
            gd.run_transient_ogf(gas, power, hours=8, start_h=h, initial=start, **options).timings
            for h, start in enumerate(["steady", *16 * [rolled]])
        ]
        # All of the rolling run that the first window does not account for.
        later_s = rolled.timings["total"] - cold_s[0]["total"]
        return {"warm over cold": later_s / sum(cold["total"] for cold in cold_s[1:])}
    return {}


def import_s():
    code = (
        "import time, pandapipes, pandapower; t = time.perf_counter(); import pp_gasdyn; "
        "pp_gasdyn.run_transient_ogf; print(time.perf_counter() - t)"
    )
    return np.median(
        [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3)]
    )


def print_speed(rows):
    def cells(name, row):
        if "missing" in row:
            return [name, f"not run: {row['missing']}", *[""] * 4]
        times = [f"{row['s']:.2f}", f"{row['solve s']:.2f}"]
        return [name, f"{row['variables']:,}", row["iterations"], *times, f"{row['MB']:.0f}"]

    header = ["Case", "Variables", "Iterations", "Whole call (s)", "Solve (s)", "Peak memory (MB)"]
    table("Speed", header, [cells(name, row) for name, row in rows.items()])


def print_ipopt(rows, limit_s):
    def cells(name, row):
        if row["Ipopt"] is None:
            return [name, f"over {limit_s:g}", "", "", f"over {int(limit_s / row['s'])}"]
        seconds, setting, iterations = row["Ipopt"]
        return [name, f"{seconds:.1f}", setting, iterations, f"{seconds / row['s']:.0f}"]

    version = ".".join(map(str, import_cyipopt().IPOPT_VERSION))
    header = ["Case", f"Ipopt {version} (s)", "Setting", "Iterations", "Ipopt / whole call"]
    table("Ipopt", header, [cells(name, row) for name, row in rows.items() if "Ipopt" in row])


def print_costs(rows):
    """Returns whether every schedule is feasible and meets its reference."""
    met, cells = all(row.get("feasible", True) for row in rows.values()), []
    for name, row in rows.items():
        if (reference := RUNS[name].reference) is None:
            continue
        if "missing" in row:
            cells.append([name, "not run", f"{reference:,}", ""])
            continue
        excess = row["cost"] / reference - 1
        met &= excess <= RUNS[name].tolerance
        cells.append([name, f"{row['cost']:,.3f}", f"{reference:,}", f"{excess:.0e}"])
    table("Accuracy", ["Case", "Cost", "Reference", "Relative difference"], cells)
    return met


def print_other_calls(rows):
    def of(name, key="s"):
        return rows.get(name, {}).get(key, np.nan)

    figures = {
        "schutterwald's day, over 24 steady `pipeflow` calls": (
            of("schutterwald") / of("schutterwald", "24 pipeflows s")
        ),
        "A rolling window of six-24h (8 h, moving by 1 h), as a share of a run from scratch": (
            of("six-24h", "warm over cold")
        ),
        "Simulating the schedule of g40-300s-5km (s)": of("g40-300s-5km", "replay s"),
        "Importing the package, after pandapipes and pandapower (s)": import_s(),
    }
    cells = [[what, "not run" if np.isnan(x) else f"{x:.2f}"] for what, x in figures.items()]
    table("Other calls", ["Call", "Time"], cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(RUNS), help=", ".join(RUNS))
    parser.add_argument(
        "--ipopt-s", type=float, default=20.0, help="for each try of Ipopt; 0 skips it"
    )
    parser.add_argument("--data", help=f"the data folder, in place of {VARIABLE}")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.data:
        os.environ[VARIABLE] = arguments.data
    if arguments.child:
        print(json.dumps(measure(arguments.cases[0], arguments.ipopt_s)))
        return 0
    if unknown := set(arguments.cases) - set(RUNS):
        parser.error(f"no such case: {', '.join(unknown)}")
    command = [sys.executable, __file__, "--child", f"--ipopt-s={arguments.ipopt_s}"]
    rows = {name: json.loads(subprocess.check_output([*command, name])) for name in arguments.cases}
    print_speed(rows)
    if arguments.ipopt_s:
        print_ipopt(rows, arguments.ipopt_s)
    print_other_calls(rows)
    met = print_costs(rows)
    return 0 if met else "A schedule is not feasible, or is dearer than its reference."


if __name__ == "__main__":
    sys.exit(main())
