"""Small nets whose answers can be worked out by hand."""

import numpy as np
import pandapipes as pp
import pandas as pd

import pp_gasdyn as gd

AMBIENT_BAR = 1.01325
C = 350.0
FRICTION = 0.01


def network(pipes, p_bar=60.0, price=0.3):
    """Pipes (from, to, km, mm) with a fixed friction factor, fed at junction 0."""
    start, end, km, mm = (np.array(column) for column in zip(*pipes, strict=True))
    net = pp.create_empty_network(fluid="hgas")
    pp.create_junctions(net, max(*start, *end) + 1, p_bar, 283.15)
    pp.create_pipes_from_parameters(net, start, end, km, mm, friction_factor=FRICTION)
    pp.create_ext_grid(net, 0, p_bar, 283.15, cost_per_kg=price)
    return net


def profile(net, table, column, element, values, step_s):
    gd.set_profile(net, table, column, pd.DataFrame({element: values}), step_s)


def meshed():
    """A loop, a compressor with fuel, a second supply and a peak that must be shed."""
    net = network([(0, 1, 40, 500), (2, 3, 30, 400), (2, 4, 45, 400), (3, 4, 20, 300)])
    net.junction["min_p_bar"], net.junction["max_p_bar"] = 45.0, 70.0
    pp.create_compressor(net, 1, 2, 1.1, controllable=True, max_pressure_ratio=1.3, fuel_share=0.01)
    pp.create_source(net, 4, 0, controllable=True, max_mdot_kg_per_s=10.0, cost_per_kg=0.5)
    pp.create_sinks(net, [3, 4], [20.0, 15.0], shed_cost_per_kg=[5.0, 8.0])
    profile(net, "sink", "mdot_kg_per_s", 0, [20, 25, 110, 120, 30, 20], 3600)
    return net


def run(net, power=None, **options):
    result = gd.run_transient_ogf(net, power, **({"sound_speed_m_per_s": C} | options))
    assert result.feasible
    return result


def series(net, table, column):
    """Steps × elements."""
    return net[f"res_{table}_ts"][column].unstack()
