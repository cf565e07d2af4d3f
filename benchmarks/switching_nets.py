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
