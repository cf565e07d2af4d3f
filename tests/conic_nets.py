"""Small nets for the tests of the formulations, the dual and the Pyomo blocks."""

import numpy as np
import pandapipes as ppi
import pandas as pd

import pp_gasdyn as gd

SLACK = "ignore:The .* schedule is not feasible"
COARSE = {"start_h": 11, "hours": 8, "dt_s": 3600, "dx_m": 60000, "terminal": "linepack"}
DT_S, STEPS, DEMAND, CHEAP, DEAR = 1800, 4, 10.0, 0.1, 0.3
SHORT = {"hours": 2, "dt_s": DT_S, "dx_m": 10000, "terminal": "linepack"}
SHORT |= {"sound_speed_m_per_s": 350.0}
ROOMY_M, NARROW_M, STARVED_M = 1.524, 1.2192, 1.1582


def two_suppliers():
    """A cheap and a dear source feed one sink through one pipe."""
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, 2, 50.0, 283.15, min_p_bar=40.0, max_p_bar=60.0)
    ppi.create_pipe_from_parameters(net, 0, 1, 20.0, 400.0, friction_factor=0.01)
    for price in (CHEAP, DEAR):
        limits = {"min_mdot_kg_per_s": 0.0, "max_mdot_kg_per_s": 30.0}
        ppi.create_source(net, 0, 5.0, controllable=True, cost_per_kg=price, **limits)
    ppi.create_sink(net, 1, DEMAND)
    return net


def random_tree(seed):
    """Pipes drawn either way, a lossy valve, storage, quadratic costs and sheddable sinks."""
    rng, n = np.random.default_rng(seed), 6
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, n, 50.0, 283.15, height_m=rng.uniform(0, 50, n))
    net.junction["min_p_bar"], net.junction["max_p_bar"] = rng.uniform(42, 47), 55.0
    for junction in range(1, n - 1):
        ends = rng.permutation([junction, rng.integers(junction)])
        ppi.create_pipe_from_parameters(net, *ends, rng.uniform(10, 30), rng.uniform(300, 450))
    ppi.create_valve(net, n - 2, n - 1, "ju", 150.0, loss_coefficient=rng.uniform(5, 20))
    for junction in (0, 1):
        costs = {"cost_per_kg": rng.uniform(0.1, 0.3), "cost_per_h_per_kgps2": rng.uniform(1, 20)}
        limits = {
            "min_mdot_kg_per_s": 2.0 * (junction == 0),
            "max_mdot_kg_per_s": 40 - 38 * junction,
        }
        ppi.create_source(net, junction, 5.0, controllable=True, **costs, **limits)
    ppi.create_sinks(net, range(1, n), 3.0, shed_cost_per_kg=rng.uniform(1, 3, n - 1))
    demand = rng.uniform(2, 4, (STEPS, n - 1)) * np.linspace(1, 2.5, STEPS)[:, None]
    gd.set_profile(net, "sink", "mdot_kg_per_s", pd.DataFrame(demand), DT_S)
    limits = {"min_mdot_kg_per_s": -1.0, "max_mdot_kg_per_s": 1.0, "controllable": True}
    ppi.create_mass_storage(net, 2, 0.0, init_m_stored_kg=2e3, max_m_stored_kg=5e3, **limits)
    return net
