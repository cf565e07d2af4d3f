"""Unit commitment against PyPSA and against all patterns, and its speed on a realistic day.

    python benchmarks/commitment.py [--seeds 20] [PART ...]

The parts are `speed`, `pypsa` and `patterns`. Both programs use the same HiGHS. Each time is that
of the whole call, from a finished net.
"""

import argparse
import logging
import time

import numpy as np
from commitment_cases import H, best_of_all_patterns, gas_short, gas_to_spare
from commitment_pypsa import solve_pypsa, to_pypsa
from doc_tables import table

import pp_gasdyn as gd

GAP = 0.005
DAY = {"dt_s": 900, "power_dt_s": H, "dx_m": 10e3, "mip_gap": GAP}


def timed(job, *arguments, **keywords):
    start = time.perf_counter()
    return job(*arguments, **keywords), time.perf_counter() - start


def speed(_):
    small = gas_to_spare(0, hours=2)  # loads the modules of both
    gd.run_transient_ogf(*small, dt_s=H)
    solve_pypsa(to_pypsa(*small, 2), GAP)
    gas, power = gd.networks.cold_day()
    peer_s = timed(solve_pypsa, to_pypsa(gas, power, 24), GAP, refill=True)[1]
    rows = []

    def add(name, seconds, figures=("", "", "")):
        times = (f"{seconds:.1f}", f"{seconds / peer_s:.2f}")
        rows.append((name, *figures, *times))

    def run(name, **keywords):
        result, seconds = timed(
            gd.run_transient_ogf, gas, power, compressibility="constant", **DAY | keywords
        )
        assert result.feasible, name
        gap = "" if result.mip_gap is None else f"{result.mip_gap:.2%}"
        add(name, seconds, (f"{result.cost:,.0f}", f"{result.shed_mwh:,.0f}", gap))
        return result

    add("PyPSA, the power side alone", peer_s)
    run("Joint")
    run("Joint, with power steps of 900 s", power_dt_s=900)
    run("Joint, with 500 MW of reserve", reserve_mw=500.0)
    run("The sequential commitment, kept", commitment=run("Sequential", coupling="sequential"))
    header = ("Run", "Cost", "Shed, MWh", "`mip_gap`", "Time, s", "Over PyPSA's")
    table("commitment speed", header, rows)


def against_pypsa(seed):
    """Every other seed has half-hourly steps and decisions."""
    nets, dt_s = gas_to_spare(seed), H / (1 + seed % 2)
    if dt_s < H:  # PyPSA's ramp rows need a start output within one ramp of the least
        nets[1].gen["max_start_mw"] = (nets[1].gen.max_start_mw + nets[1].gen.min_p_mw) / 2
    result = gd.run_transient_ogf(*nets, dt_s=dt_s, decision_dt_s=dt_s, terminal="free")
    return result, solve_pypsa(to_pypsa(*nets, 12, dt_s), 1e-5, one_way=True)


def against_patterns(seed):
    nets, grid = gas_short(seed), {"dt_s": 1800, "power_dt_s": H, "dx_m": 20e3}
    return gd.run_transient_ogf(*nets, **grid), best_of_all_patterns(*nets, 4, **grid)


def agreement(title, compare, seeds):
    results, best = zip(*map(compare, range(seeds)), strict=True)
    excess = np.array([result.cost for result in results]) / best - 1
    row = (
        seeds,
        sum(result.feasible for result in results),
        sum("min_p_bar" in set(result.binding.column) for result in results),
        (abs(excess) <= 1e-3).sum(),
        f"{excess.min():+.3%} to {excess.max():+.3%}",
    )
    header = ("Nets", "Feasible", "A pressure limit binds", "Within 0.1%", "Cost over the other's")
    table(title, header, [row])


PARTS = {
    "speed": speed,
    "pypsa": lambda given: agreement("commitment against PyPSA", against_pypsa, given.seeds),
    "patterns": lambda given: agreement(
        "commitment against patterns", against_patterns, given.seeds
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    logging.disable(logging.WARNING)
    for part in arguments.parts or PARTS:
        PARTS[part](arguments)


if __name__ == "__main__":
    main()
