"""Seeded small nets with valves and stations to switch, and the cost of each constant setting."""

import copy
import itertools

import numpy as np
import pandapipes as ppi
import pandas as pd

import pp_gasdyn as gd

HOURS = 8
OPTIONS = {"hours": HOURS, "dt_s": 3600, "dx_m": 30_000}
SETTINGS = {
    "valve": [{"opened": True}, {"opened": False}],
    "compressor": [{}, {"bypassed": True}, {"in_service": False}],
    "press_control": [{}, {"control_active": False}, {"in_service": False}],
}


def random_net(seed):
    """A meshed net with two supplies of different price and pressure, and two to four switches."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 8))
    net = ppi.create_empty_network(fluid="hgas")
    low, high = rng.uniform(25, 48, count), rng.choice([58.0, 70.0, 80.0], count, p=[0.2, 0.3, 0.5])
    low[0], high[0] = 25.0, 80.0
    ppi.create_junctions(net, count, 55, 283.15, min_p_bar=low, max_p_bar=high)
    ppi.create_ext_grid(net, 0, rng.uniform(48, 62), 283.15, cost_per_kg=rng.uniform(0.3, 0.6))
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    price, most = rng.uniform(0.2, 0.8), rng.uniform(10, 60)
    ppi.create_source(net, count - 1, 0.0, cost_per_kg=price, max_mdot_kg_per_s=most)
    ends = [(int(rng.integers(max(i - 3, 0), i)), i) for i in range(1, count)]
    ends += [sorted(rng.choice(count, 2, replace=False)) for _ in range(rng.integers(1, 3))]
    switched = rng.permutation(len(ends))[: rng.integers(2, 5)]
    for number, (start, end) in enumerate(ends):
        if number in switched:
            start = _add_switch(net, start, rng)
        size = {"length_km": rng.uniform(15, 70), "inner_diameter_mm": rng.uniform(350, 650)}
        ppi.create_pipe_from_parameters(net, start, end, k_mm=0.05, **size)
    towns = range(1, count)
    ppi.create_sinks(net, towns, rng.uniform(3, 25, count - 1), shed_cost_per_kg=3.0)
    day = 1 + rng.uniform(0, 0.5) * np.sin(np.linspace(0, 2 * np.pi, HOURS) + rng.uniform(0, 6))
    frame = pd.DataFrame({sink: day for sink in net.sink.index})
    gd.set_profile(net, "sink", "scaling", frame, step_s=3600)
    return net


def _add_switch(net, start, rng):
    end = ppi.create_junction(net, 55, 283.15, min_p_bar=10.0, max_p_bar=80.0)
    kind = rng.choice(list(SETTINGS), p=[0.4, 0.4, 0.2])
    if kind == "valve":
        ppi.create_valve(net, start, end, "ju", inner_diameter_mm=500, switchable=True)
    elif kind == "compressor":
        ratios = {"min_pressure_ratio": rng.uniform(1.03, 1.2), "max_pressure_ratio": 1.5}
        limits = {"min_mdot_kg_per_s": rng.choice([0.0, 8.0]), "fuel_share": rng.uniform(0, 0.01)}
        ppi.create_compressor(
            net, start, end, 1.2, drive="gas", switchable=True, **ratios, **limits
        )
    else:
        drop = {"controllable": True, "min_dp_bar": rng.uniform(0.5, 4)}
        ppi.create_pressure_control(net, start, end, end, 45.0, switchable=True, **drop)
    return end


def constant_costs(net, **options):
    """The cost of each way to set the switches by hand that has a schedule."""
    switches = [(table, row) for table in SETTINGS if table in net for row in net[table].index]
    costs = {}
    for picks in itertools.product(*(range(len(SETTINGS[table])) for table, _ in switches)):
        by_hand = copy.deepcopy(net)
        for (table, row), pick in zip(switches, picks, strict=True):
            by_hand[table]["switchable"] = False
            for column, value in SETTINGS[table][pick].items():
                by_hand[table].loc[row, column] = value
        try:
            result = gd.run_transient_ogf(by_hand, **OPTIONS | options)
        except (gd.InfeasibleError, gd.SolverError):
            continue
        if result.feasible:
            costs[picks] = result.cost
    return costs


def switch_count(net):
    """How often a mode changes from one step of the results to the next."""
    columns = {"valve": "opened", "compressor": "mode", "press_control": "mode"}
    tables = [(net.get(f"res_{table}_ts"), column) for table, column in columns.items()]
    modes = [frame[column].unstack().to_numpy() for frame, column in tables if frame is not None]
    return int(sum((mode[1:] != mode[:-1]).sum() for mode in modes))


CHANGING = {"hours": 2, "dt_s": 3600, "dx_m": 30_000}


def changing_net(seed):
    """Two unlike machines side by side feed a town whose demand jumps between their ranges.

    A valve opens a thin pipe from a dear supply. Short pipes leave little linepack to hide in.
    """
    rng, net = np.random.default_rng(seed), ppi.create_empty_network(fluid="hgas")
    low = [30.0, 30.0, 30.0, rng.uniform(52, 58), 30.0, 30.0]
    ppi.create_junctions(net, 6, 55, 283.15, min_p_bar=low, max_p_bar=75.0)
    ppi.create_ext_grid(net, 0, 50.0, 283.15, cost_per_kg=0.5)
    ppi.create_ext_grid(net, 4, rng.uniform(60, 68), 283.15, cost_per_kg=rng.uniform(0.5, 0.8))
    net.ext_grid["min_mdot_kg_per_s"] = 0.0
    km, mm = rng.uniform([5, 2, 10], [20, 10, 30]), [700, 500, rng.uniform(150, 250)]
    ppi.create_pipes_from_parameters(net, [0, 2, 4], [1, 3, 5], km, mm, k_mm=0.05)
    ppi.create_valve(net, 5, 3, "ju", inner_diameter_mm=300, switchable=True)
    most = rng.uniform(35, 60, 2)
    for high in most:
        flows = {"min_mdot_kg_per_s": high * rng.uniform(0.35, 0.6), "max_mdot_kg_per_s": high}
        drive = {"drive": "gas", "fuel_share": rng.uniform(0, 0.02), "max_pressure_ratio": 1.5}
        ppi.create_compressor(net, 1, 2, 1.2, switchable=True, **flows, **drive)
    shed = rng.choice([np.nan, 3.0])
    ppi.create_sink(net, 3, 0.0, shed_cost_per_kg=shed)
    demand = rng.permutation(rng.uniform([0.1, 0.3, 0.7], [0.3, 0.7, 0.95]) * most.sum())
    gd.set_profile(net, "sink", "mdot_kg_per_s", pd.DataFrame(demand[:2]), step_s=3600)
    if seed % 2:  # otherwise the start is steady, and depends on the modes
        net.junction["initial_p_bar"] = [50.0, 49.5, 61.0, 60.0, *[net.ext_grid.p_bar[1]] * 2]
    return net


def best_of_all_modes(net):
    """The least cost of a `changing_net` with each hour's modes set by hand; perhaps infinite."""
    by_hand, settings = copy.deepcopy(net), list(itertools.product([True, False], repeat=3))
    by_hand.valve["switchable"] = by_hand.compressor["switchable"] = False

    def cost_of(first, second, **options):
        frame = pd.DataFrame([first, second])
        gd.set_profile(by_hand, "compressor", "in_service", frame[[0, 1]], 3600)
        gd.set_profile(by_hand, "valve", "opened", frame[[2]].set_axis([0], axis=1), 3600)
        try:
            return gd.run_transient_ogf(by_hand, **CHANGING | options).cost
        except (gd.InfeasibleError, gd.SolverError):
            return np.inf

    firsts = [first for first in settings if cost_of(first, first, hours=1) < np.inf]
    return min((cost_of(*pair) for pair in itertools.product(firsts, settings)), default=np.inf)
