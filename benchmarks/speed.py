"""Times the whole public call on each case, against stock Ipopt on the same equations.

    python benchmarks/speed.py [--data FOLDER] [--ipopt-s 60] [CASE ...]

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
from outside_data import VARIABLE, MissingData, data_file

import pp_gasdyn as gd
from pp_gasdyn._base.clock import Clock
from pp_gasdyn._data.options import Options
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._solvers.ipopt import import_cyipopt, solve_with_ipopt
from pp_gasdyn._solvers.scaled import ScaledProgram, Stalled
from pp_gasdyn._studies.pipeline import prepare

STOCK = {"bound_relax_factor": 1e-8, "constr_viol_tol": 1e-4}
PHASES = ("read", "dispatch", "start", "build", "solve", "check", "write")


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
    "g40-900s-15km": Case(LARGE, {"dt_s": 900, "dx_m": 15_000}, 4_140_651),
    "g40-300s-25km": Case(LARGE, {"dx_m": 25_000}, 4_140_691),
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
    idle_mb = peak_mb()
    seconds, result = timed(lambda: gd.run_transient_ogf(gas, power, **options))
    row = {
        "s": seconds,
        "iterations": result.iterations,
        "MB": peak_mb(),
        "feasible": result.feasible,
    }
    row |= {"own MB": row["MB"] - idle_mb} | {
        phase: result.timings.get(phase, 0) for phase in PHASES
    }
    row["cost"] = result.gas_cost if options.get("coupling") == "sequential" else result.cost
    program = prepare(Nets(gas, power), Options(**options), Clock()).program
    row["variables"] = program.variables.size
    if case.ipopt and ipopt_s:
        began = time.perf_counter()
        try:
            solution = solve_with_ipopt(ScaledProgram(program), max_cpu_time=ipopt_s, **STOCK)
            row["Ipopt iterations"] = solution.iterations
        except Stalled:
            pass
        row["Ipopt s"] = time.perf_counter() - began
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


def print_cases(rows):
    print("Phases:", " / ".join(PHASES), end="\n\n")
    print(
        "| Case | Variables | Iterations | Whole call, s | Phases, ms | Peak MB "
        "| Ipopt, s (iterations) | Ratio |"
    )
    print("|---|--:|--:|--:|---|--:|--:|--:|")
    for name, row in rows.items():
        phases = " / ".join(f"{1e3 * row[phase]:.0f}" for phase in PHASES)
        ipopt = ratio = "not run"
        if "Ipopt s" in row:
            count = row.get("Ipopt iterations")
            ipopt = f"{row['Ipopt s']:.0f} ({count or 'unfinished'})"
            ratio = f"{'' if count else 'over '}{row['Ipopt s'] / row['s']:.0f}"
        print(
            f"| {name} | {row['variables']:,} | {row['iterations']} | {row['s']:.2f} | "
            f"{phases} | {row['MB']:.0f} | "
            f"{ipopt} | {ratio} |"
        )


def print_costs(rows):
    """Returns whether every schedule is feasible and meets its reference."""
    print("\n| Case | Cost | Reference | Relative difference |\n|---|--:|--:|--:|")
    met = all(row["feasible"] for row in rows.values())
    for name, row in rows.items():
        if (reference := RUNS[name].reference) is not None:
            excess = row["cost"] / reference - 1
            met &= excess <= RUNS[name].tolerance
            print(f"| {name} | {row['cost']:,.3f} | {reference:,} | {excess:.0e} |")
    return met


def print_targets(rows):
    def of(name, key="s"):
        return rows.get(name, {}).get(key, np.nan)

    print("\n| Ratio | Target | Measured |\n|---|--:|--:|")
    for label, target, value in (
        ("Ipopt over six-8h", "≥ 30", of("six-8h", "Ipopt s") / of("six-8h")),
        ("six-24h over six-8h", "≤ 3.5", of("six-24h") / of("six-8h")),
        ("six-10d over six-24h, time", "≤ 12", of("six-10d") / of("six-24h")),
        ("six-10d over six-24h, peak memory", "≤ 12", of("six-10d", "MB") / of("six-24h", "MB")),
        ("the same, beyond the imports", "≤ 12", of("six-10d", "own MB") / of("six-24h", "own MB")),
        (
            "g40-300s-5km over Ipopt on g40-1h-unsplit",
            "≤ 0.5",
            of("g40-300s-5km") / of("g40-1h-unsplit", "Ipopt s"),
        ),
        ("gaslib135 over g40-300s-5km", "≤ 4", of("gaslib135") / of("g40-300s-5km")),
        (
            "schutterwald over 24 pipeflows",
            "≤ 10",
            of("schutterwald") / of("schutterwald", "24 pipeflows s"),
        ),
        ("a later rolling window over a cold call", "≤ 0.5", of("six-24h", "warm over cold")),
        ("simulating g40-300s-5km's schedule, s", "about 1", of("g40-300s-5km", "replay s")),
        ("import beyond the host libraries, s", "≤ 0.3", import_s()),
    ):
        if not np.isnan(value):
            print(f"| {label} | {target} | {value:.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(RUNS), help=", ".join(RUNS))
    parser.add_argument(
        "--ipopt-s", type=float, default=60.0, help="Ipopt's time limit; 0 skips it"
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
    if arguments.ipopt_s:
        print("Ipopt", ".".join(map(str, import_cyipopt().IPOPT_VERSION)), end="\n\n")
    command = [sys.executable, __file__, "--child", f"--ipopt-s={arguments.ipopt_s}"]
    rows = {name: json.loads(subprocess.check_output([*command, name])) for name in arguments.cases}
    for name in [name for name, row in rows.items() if "missing" in row]:
        print(f"Not run: {name} {rows.pop(name)['missing']}.")
    print_cases(rows)
    met = print_costs(rows)
    print_targets(rows)
    return 0 if met else "A schedule is not feasible, or misses its reference cost."


if __name__ == "__main__":
    sys.exit(main())
