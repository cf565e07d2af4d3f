"""Repeats the studies of Bayani and Manshadi, and prints their tables in docs/performance.md.

python benchmarks/paper.py [STUDY ...]
"""

import argparse
import logging
import time
import warnings
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
from doc_tables import table

import pp_gasdyn as gd
from pp_gasdyn._formulations.method import Method

PAPER = {"coupling": "sequential", "terminal": "linepack", "power_dt_s": 3600}
WINDOW = {"start_h": 11, "hours": 8}
DIAMETERS_M = {"roomy": 1.524, "narrow": 1.2192, "starved": 1.1582}
FINE = {"dt_s": 60, "dx_m": 2500}
PIPE_2 = 1


def run(case="roomy", **keywords):
    """The gas net, the result and the seconds of one run on the small case."""
    return _run(case, frozenset(({"dt_s": 300, "dx_m": 5000} | keywords).items()))


@cache
def _run(case, keywords):
    gas, power = gd.networks.six_junction(DIAMETERS_M[case])
    began = time.perf_counter()
    result = gd.run_transient_ogf(gas, power, **PAPER, **WINDOW, **dict(keywords))
    return gas, result, time.perf_counter() - began


def residual(result):
    return (
        f"{result.max_residual_pa:,.0f}"
        if result.max_residual_pa >= 10
        else f"{result.max_residual_pa:.1g}"
    )


def methods():
    rows = []
    for name, keywords, printed in (
        ("`sdp`", {"formulation": "sdp"}, ("0.41", "19,772", "2.16")),
        ("`soc`", {"formulation": "soc"}, None),
        ("`penalty`", {"formulation": "penalty"}, ("1.04", "21,288", "6.14")),
        ("`bilevel`", {"formulation": "bilevel"}, None),
        (
            "`bilevel`, single level",
            {"formulation": "bilevel", "single_level": True},
            ("1.20", "21,343", "12.43"),
        ),
        ("`nlp`", {"formulation": "nlp"}, ("56.8", "", "")),
        ("`rank_one`", {}, None),
    ):
        try:
            _, result, seconds = run(**keywords)
        except gd.SolverError as error:
            rows.append([name, str(error), *[""] * 7])
            continue
        ours = [f"{seconds:.1f}", f"{result.gas_cost:,.2f}", f"{result.tightness:.1f}"]
        verdict = [residual(result), "yes" if result.feasible else "no"]
        rows.append([name, *ours, *verdict, *(printed or [""] * 3)])
    ours = ["Time (s)", "Gas cost", "Tightness", "Residual (Pa)", "Feasible"]
    table("Table II", ["Method", *ours, "Paper: time (s)", "cost", "tightness"], rows)


def linear_bound(case):
    gas, power = gd.networks.six_junction(DIAMETERS_M[case])
    model = gd.build_model(gas, power, formulation="soc", **PAPER, **WINDOW, dx_m=20000)
    model.lifted.cone.deactivate()
    return gd.solve_model(model).gas_cost


def congestion():
    def cost(result):
        shed = f" ({result.shed_gas_kg / 1e3:.0f} t shed)" if result.shed_gas_kg > 1 else ""
        return f"{result.gas_cost:,.2f}{shed}"

    rows = []
    for case in DIAMETERS_M:
        exact, conic = run(case)[1], run(case, formulation="soc")[1]
        bilevel, penalty = (run(case, formulation=f, dx_m=20000)[1] for f in ("bilevel", "penalty"))
        dearer = penalty.gas_cost / run(case, dx_m=20000)[1].gas_cost - 1
        verdict = f"tight, {abs(dearer):.2%} dearer" if penalty.feasible else "slack"
        bounds = [f"{linear_bound(case):,.2f}", cost(conic)]
        rows.append([case, cost(exact), *bounds, residual(bilevel), verdict])
    coarse = ["Linear bound*", "Conic bound", "`bilevel` residual (Pa)*", "`penalty`*"]
    table("Congestion", ["Pipes", "`rank_one` gas cost", *coarse], rows)


@mock.patch.object(Method, "smooth", False)  # its weight, and so its pick, depends on the grid
def grids():
    def outflow(gas):
        return -gas.res_pipe_ts.mdot_to_kg_per_s.unstack()[PIPE_2]

    fine, rows = outflow(run(**FINE)[0]), []
    for dx_km, dt_s, printed in (
        (80, 3600, ("17.7%", "3.23")),
        (20, 3600, ("14.4%", "2.07")),
        (20, 900, ("4.0%", "2.05")),
        (5, 300, ("1.1%", "2.43")),
    ):
        grid = {"dx_m": 1000 * dx_km, "dt_s": dt_s}
        gas, result, _ = run(**grid)
        error = (outflow(gas).reindex(fine.index, method="bfill") - fine).abs().sum() / fine.sum()
        error_bar = gd.replay(result, **FINE).max_error_bar
        tightness = run(formulation="bilevel", **grid)[1].tightness
        ours = [f"{error:.1%}", f"{error_bar:.2f}", f"{tightness:.1f}"]
        rows.append([f"{dx_km} km, {dt_s // 60} min", *ours, *printed])
    ours = ["Flow error", "Pressure error (bar)", "`bilevel` tightness"]
    table("Table III", ["Grid", *ours, "Paper: error", "tightness"], rows)


def large():
    gas, power = gd.networks.ten_junction()
    began = time.perf_counter()
    result = gd.run_transient_ogf(gas, power, formulation="bilevel", **PAPER)
    seconds = time.perf_counter() - began
    printed = [
        [0, 0, 0, 0, 0, 0, 0, 35],
        [0, 0, 0, 0, 75, 149, 100, 100],
        [0, 0, 57, 100, 550, 185, 100, 100],
        [100, 100, 100, 100, 550, 185, 100, 150],
    ]
    mw = power.res_gen_ts.p_mw.unstack()[gas.gas_unit.element].to_numpy().round().astype(int)
    rows = [
        [14 + hour, *(f"{a} ({b})" for a, b in zip(mw[hour], printed[hour], strict=True))]
        for hour in range(4)
    ]
    table("Table IV", ["Hour", *(f"Unit {unit}" for unit in range(1, 9))], rows)
    ratios = gas.res_pipe_segment_ts.tightness
    pipe = gas.pipe.name.str.rstrip("ab").astype(int)[ratios.index.get_level_values(1)]
    ours = [f"{ratio:.1f}" for ratio in [*ratios.groupby(pipe.to_numpy()).mean(), ratios.mean()]]
    printed = [9.7, 7.9, 8.3, 9.8, 9.6, 8.6, 5.1, 9.3, 10.0, 9.3, 8.9]
    table("Table V", ["Pipe", *range(1, 11), "All"], [["Here", *ours], ["Paper", *printed]])
    supply, demand = totals(gas)
    row = [f"{seconds:.1f}", residual(result), f"{result.shed_gas_kg:.0f}"]
    row += [f"{flow.min():,.0f} to {flow.max():,.0f}" for flow in (demand, supply)]
    header = ["Time (s)", "Residual (Pa)", "Fuel shed (kg)", "Demand (kg/s)", "Supply (kg/s)"]
    table("Figure 15", header, [row])


def totals(gas):
    """The supply and the served demand of each step."""

    def total(name):
        return gas[f"res_{name}_ts"].mdot_kg_per_s.groupby(level="time_s").sum()

    return total("source") - total("ext_grid"), total("sink") + total("gas_unit")


def weymouth():
    rows, hourly = [], {}
    for case, diameter_m in DIAMETERS_M.items():
        gas, power = gd.networks.six_junction(diameter_m)
        plan = gd.run_transient_ogf(gas, power, formulation="weymouth", **PAPER, **WINDOW)
        steady = totals(gas)
        replayed = gd.replay_fuel(plan, gas, power)
        short = gas.res_gas_unit_ts.shed_kg_per_s.groupby(level="time_s").sum() > 1e-3
        shed_t = [f"{r.shed_gas_kg / 1e3:.0f}" for r in (plan, replayed, run(case)[1])]
        rows.append([case, *shed_t[:2], 5 * short.sum(), shed_t[2]])
        if case == "narrow":
            flows = {"Weymouth": steady, "Transient": totals(run(case)[0])}
            for name, (supply, demand) in flows.items():
                hourly[f"{name}: demand served"], hourly[f"{name}: supply"] = demand, supply
    header = ["Pipes", "Weymouth plans to shed (t)", "Its replay sheds (t)", "for (min)"]
    table("Figures 6 and 7: fuel", [*header, "`rank_one` sheds (t)"], rows)
    means = pd.DataFrame(
        {name: flow.groupby(np.ceil(flow.index / 3600)).mean() for name, flow in hourly.items()}
    )
    rows = [[name, *(f"{value:.0f}" for value in flow)] for name, flow in means.items()]
    table(
        "Figures 6 and 7: supply",
        ["kg/s in the hour to", *(f"{h:.0f}:00" for h in means.index)],
        rows,
    )


STUDIES = {study.__name__: study for study in (methods, congestion, grids, large, weymouth)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="*", help=f"any of {', '.join(STUDIES)}; all by default")
    names = parser.parse_args().study or list(STUDIES)
    if unknown := set(names) - set(STUDIES):
        parser.error(f"no such study: {', '.join(unknown)}")
    # The tables say which schedules are not feasible.
    warnings.filterwarnings("ignore", "The .* schedule is not feasible")
    logging.getLogger("pp_gasdyn").setLevel(logging.ERROR)
    run(formulation="soc", dt_s=3600, dx_m=1e6)  # so that no row pays for the imports
    for name in names:
        STUDIES[name]()


if __name__ == "__main__":
    main()
