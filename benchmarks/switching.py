"""Picks modes for GasLib's large nets, and compares picked with constant modes on small ones.

    python benchmarks/switching.py [--seeds 50] [--first SEED] [--machines] [PART ...]

The parts are "small", "changing", "582", "4197" and "works".
"small" draws a batch of nets from each first seed.
"""

import argparse
import itertools
import logging
import time

import numpy as np
import pandas as pd
from doc_tables import table
from outside_data import MissingData, data_file
from switching_nets import (
    CHANGING,
    OPTIONS,
    best_of_all_modes,
    changing_net,
    constant_costs,
    random_net,
    switch_count,
)

import pp_gasdyn as gd

SHARES = {"582": (0.3, 0.5, 0.7, 0.9, 1.0, 1.1), "4197": (1.0,)}
SWING = {"582": 0.1, "4197": 0.0}
FIRST_SEEDS = (400, 500)


def nominated(name, share, machines=False):
    gas = gd.from_gaslib(
        data_file(f"gaslib/GasLib-{name}.zip"), entries="nominated", machines=machines
    )
    gas.ext_grid["cost_per_kg"] = gas.source["cost_per_kg"] = 0.5
    if not machines:
        gas.compressor["drive"] = "gas"
    gas.source["scaling"] = share
    day = share * (1 + SWING[name] * np.sin(2 * np.pi * np.arange(24) / 24))
    gd.set_profile(gas, "sink", "scaling", pd.DataFrame(dict.fromkeys(gas.sink.index, day)), 3600)
    return gas


def with_works():
    """GasLib-582 with two jobs on a spur, which rule out each constant mode of its regulator."""
    gas, hour = nominated("582", 0.5), np.arange(24)[:, None]
    exits = gas.junction.index[gas.junction.name.isin(["sink_9", "sink_119"])]
    regulator = gas.press_control.index[gas.press_control.name == "controlValve_20"]
    for name, column, rows, when, value in (
        ("junction", "max_p_bar", exits, hour < 6, 30.0),
        ("junction", "min_p_bar", exits, hour < 8, 20.0),
        ("press_control", "max_mdot_kg_per_s", regulator, (hour >= 10) & (hour < 14), 0.0),
    ):
        values = np.where(when, value, gas[name].loc[rows, column].to_numpy(float))
        gd.set_profile(gas, name, column, pd.DataFrame(values, columns=rows), 3600)
    return gas


def scheduled(gas, **keywords):
    began = time.perf_counter()
    try:
        result = gd.run_transient_ogf(gas, dt_s=3600, dx_m=50_000, **keywords)
        found = [result.feasible, switch_count(gas), f"{result.mip_gap:.3%}"]
    except (gd.InfeasibleError, gd.SolverError) as error:
        found = [type(error).__name__, "", ""]
    return [*found, f"{time.perf_counter() - began:.1f}"]


def large_rows(names, machines):
    for name in names:
        for share in SHARES[name]:
            gas = nominated(name, share, machines)
            yield [f"GasLib-{name}", share, *scheduled(gas, compressibility="constant")]


def batch(count, first):
    """Seeds whose nets have no schedule with any constant setting are passed over."""
    excess = []
    for seed in itertools.count(first):
        net = random_net(seed)
        if not (costs := constant_costs(net)):
            continue
        try:
            result = gd.run_transient_ogf(net, **OPTIONS)
            excess.append(result.cost / min(costs.values()) - 1 if result.feasible else np.inf)
        except (gd.InfeasibleError, gd.SolverError):
            excess.append(np.inf)
        if len(excess) == count:
            return excess


def small_row(count, firsts):
    excess = np.concatenate([batch(count, first) for first in firsts])
    return [len(excess), (excess <= 1e-3).sum(), (excess < -1e-3).sum(), f"{excess.max():.3%}"]


def changing_row(count):
    """Against every sequence of modes. Nets without a schedule must be refused."""
    excess, switching, refused = [], 0, 0
    for seed in range(count):
        net, best = changing_net(seed), best_of_all_modes(changing_net(seed))
        try:
            excess.append(gd.run_transient_ogf(net, **CHANGING).cost / best - 1)
            switching += switch_count(net) > 0
        except (gd.InfeasibleError, gd.SolverError):
            refused += best < np.inf
    return [count, len(excess), switching, refused, f"{max(excess):.3%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["small", "changing", *SHARES, "works"])
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--first", type=int, action="append")
    parser.add_argument("--machines", action="store_true")
    given = parser.parse_args()
    logging.getLogger("pp_gasdyn").setLevel(logging.ERROR)
    if "small" in given.parts:
        header = ["Nets", "At most 0.1% dearer", "Over 0.1% cheaper", "Worst excess"]
        row = small_row(given.seeds, given.first or FIRST_SEEDS)
        table("Modes against constant settings", header, [row])
    if "changing" in given.parts:
        header = ["Nets", "Solved", "With a switch", "Wrongly refused", "Worst excess"]
        table("Modes against all sequences", header, [changing_row(given.seeds)])
    header = ["Net", "Share of nomination", "Checked", "Switches", "`mip_gap`", "Time (s)"]
    try:
        if names := [name for name in SHARES if name in given.parts]:
            table("Modes of GasLib's nets", header, large_rows(names, given.machines))
        if "works" in given.parts:
            table("A day with works", header[2:], [scheduled(with_works())])
    except MissingData as missing:
        print(f"Not run: {missing}")


if __name__ == "__main__":
    main()
