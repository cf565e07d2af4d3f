"""Simulations in which set points give way: random nets, GasLib-582's outages, GasLib-4197's day.

python benchmarks/simulation.py [random] [outages] [day]
"""

import argparse
import logging
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import large_nets
import numpy as np
import pandapipes as pp
from generator import random_system
from outside_data import MissingData

import pp_gasdyn as gd

# What may stay broken: a junction's pressure, where no element there can give way any further.
BEYOND_CONTROL = {"junction min pressure", "junction max pressure"}


def controlled_system(seed, most_junctions=120):
    """A random system with every kind of control, at set points that need not suit it."""
    sample, rng = random_system(seed, most_junctions), np.random.default_rng(seed)
    gas = sample.gas
    p_bar, demand = gas.ext_grid.p_bar[0], gas.sink.mdot_kg_per_s.sum()
    if count := len(gas.compressor):
        controls = ["ratio", "outlet_pressure", "inlet_pressure", "flow"]
        gas.compressor["control"] = rng.choice(controls, count)
        gas.compressor["controlled_p_bar"] = p_bar * rng.uniform(0.8, 1.1, count)
        gas.compressor["controlled_mdot_kg_per_s"] = demand * rng.uniform(0, 1, count)
        gas.compressor["pressure_ratio"] = rng.uniform(1, 1.4, count)
    for pipe in gas.pipe.index[rng.random(len(gas.pipe)) < 0.08]:
        inlet, end = sorted(gas.pipe.loc[pipe, ["from_junction", "to_junction"]])
        outlet = pp.create_junction(gas, p_bar, 283.15, height_m=gas.junction.height_m[inlet])
        gas.pipe.loc[pipe, ["from_junction", "to_junction"]] = outlet, end
        if rng.random() < 0.8:
            for _ in range(1 + (rng.random() < 0.3)):
                set_bar, most = p_bar * rng.uniform(0.7, 1), rng.choice([np.nan, 0.3 * demand])
                pp.create_pressure_control(
                    gas, inlet, outlet, outlet, set_bar, max_mdot_kg_per_s=most
                )
        else:
            pp.create_flow_control(gas, inlet, outlet, demand * rng.uniform(0, 0.3))
    if count := len(gas.source):
        gas.source["mdot_kg_per_s"] = gas.source.max_mdot_kg_per_s * rng.uniform(0, 1.3, count)
    if len(stores := gas.get("mass_storage", ())):
        stores["mdot_kg_per_s"] = stores.max_mdot_kg_per_s * rng.uniform(-1.3, 1.3)
    options = {k: v for k, v in sample.options.items() if k not in ("terminal", "coupling")}
    return gas, sample.power, options


def ending(gas, power, options):
    try:
        result = gd.simulate_transient(gas, power, limits="enforce", **options)
    except (gd.InfeasibleError, gd.SolverError) as error:
        return f"{type(error).__name__}: {str(error)[:70]}"
    broken = set(result.violations.table + " " + result.violations.quantity) - BEYOND_CONTROL
    return f"misses {sorted(broken)}" if broken else "cut" if len(result.curtailment) else "whole"


def random_nets(args):
    endings = Counter()
    for seed in range(args.first, args.first + args.count):
        endings[end := ending(*controlled_system(seed))] += 1
        if args.details and end not in ("cut", "whole"):
            print(f"seed {seed}: {end}", flush=True)
    print(f"random nets: {dict(endings)}")


def at_steady_set_points(gas):
    """Optimise one steady hour, and make what it does the net's set points."""
    gd.run_transient_ogf(gas, hours=1, dt_s=3600, dx_m=50_000, formulation="weymouth")
    p_bar = gas.res_junction.p_bar
    ratio = gas.res_compressor_ts.pressure_ratio.droplevel(0)
    gas.compressor["pressure_ratio"] = ratio.fillna(1.0)
    gas.press_control["controlled_p_bar"] = p_bar[gas.press_control.controlled_junction].values
    gas.ext_grid["p_bar"] = p_bar[gas.ext_grid.junction].values
    gas.source["mdot_kg_per_s"] = gas.res_source.mdot_kg_per_s.fillna(0.0)
    return gas


def outages(args):
    gas = at_steady_set_points(large_nets.gaslib582()[0])
    grid = {"dt_s": 900, "dx_m": 50_000}
    start = gd.simulate_transient(gas, hours=1, limits="enforce", **grid)
    every = gd.single_outages(gas, from_h=2, tables=["pipe", "compressor", "ext_grid", "source"])
    every += gd.single_outages(gas, from_h=2, to_h=2.5, tables=["rupture"])
    rows = np.random.default_rng(args.first).permutation(len(every))[: args.count]
    cases, began = [every[row] for row in rows], time.process_time()
    with ThreadPoolExecutor(1) as here:
        options = {"initial": start, "start_h": 1, "hours": 8, "executor": here, **grid}
        table = gd.run_scenarios(gas, None, cases, study="simulate", **options)
    seconds = (time.process_time() - began) / len(cases)
    print(table.sort_values("rank")[["status", "survival_h", "curtailed", "shed_gas_kg"]].head())
    print(table.error[table["rank"].isna()].to_string())
    print(f"GasLib-582: {table['rank'].count()} of {len(cases)} ranked, {seconds:.1f} s CPU each")


def day(_):
    gas = at_steady_set_points(large_nets.gaslib4197()[0])
    began = time.process_time()
    result = gd.simulate_transient(gas, dt_s=900, limits="enforce")
    phases = ", ".join(f"{name} {seconds:.1f}" for name, seconds in result.timings.items())
    print(f"GasLib-4197: {time.process_time() - began:.1f} s CPU; wall seconds: {phases}")
    print(f"{result.iterations} iterations, {len(result.curtailment)} consumers cut")


if __name__ == "__main__":
    studies = {"random": random_nets, "outages": outages, "day": day}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(studies)}; all by default")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100, help="of nets, or of outages")
    parser.add_argument("--details", action="store_true", help="list the odd nets by seed")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for study in arguments.studies or studies:
        try:
            studies[study](arguments)
        except MissingData as missing:
            print(f"Not run: {study}: {missing}")
