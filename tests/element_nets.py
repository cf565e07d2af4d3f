"""The smallest nets that show one element at work, in hourly steps, with their closed forms."""

import copy
import functools

import numpy as np
import pandapipes as pp
import pandapower as pw
import pandas as pd
import pytest

import pp_gasdyn as gd

H, C, AIR = 3600.0, 350.0, 1.01325
HHV_MJ_PER_KG = 14.62197 * 3.6
VOLUME_M3 = np.pi / 4 * 0.5**2 * 20e3


@functools.cache
def _empty():
    return pp.create_empty_network(fluid="hgas"), pw.create_empty_network()


def gas_net(junctions=1, price=0.2):
    """An ext_grid at 50 bar on junction 0."""
    net = copy.deepcopy(_empty()[0])
    pp.create_junctions(net, junctions, 50, 283.15)
    pp.create_ext_grid(net, 0, 50, 283.15, cost_per_kg=price)
    return net


def pipe(net, start, end):
    return pp.create_pipe_from_parameters(
        net, start, end, 20, inner_diameter_mm=500, k_mm=0.05, friction_factor=0.01
    )


def piped(demand=10.0):
    net = gas_net(2)
    pipe(net, 0, 1)
    pp.create_sink(net, 1, demand)
    return net


def outlet_bar(inlet_bar, kg_per_s):
    """Weymouth's law for `pipe`."""
    k = 0.01 * 20e3 / 0.5 * C**2 / (np.pi / 4 * 0.5**2) ** 2 / 1e10
    return np.sqrt((inlet_bar + AIR) ** 2 - k * kg_per_s**2) - AIR


def power_net(load_mw=100.0, price=80.0):
    """One bus with a load, and an ext_grid that only imports."""
    net = copy.deepcopy(_empty()[1])
    pw.create_ext_grid(net, pw.create_bus(net, 110.0), min_p_mw=0.0, max_p_mw=1000.0)
    pw.create_poly_cost(net, 0, "ext_grid", price)
    pw.create_load(net, 0, load_mw)
    return net


def add_unit(net, et="gen", max_mw=200.0):
    return getattr(pw, f"create_{et}")(
        net, 0, 0.0, min_p_mw=0.0, max_p_mw=max_mw, controllable=True
    )


def hourly(net, table, column, values, row=0):
    gd.set_profile(net, table, column, pd.DataFrame({row: values}), step_s=H)


def run(*nets, **options):
    result = gd.run_transient_ogf(*nets, **{"dt_s": H, "sound_speed_m_per_s": C, **options})
    assert result.feasible
    return result


def series(net, table, column="mdot_kg_per_s", row=0):
    return net[f"res_{table}_ts"][column].xs(row, level=1).to_numpy()


def near(values, tolerance=1e-4):
    return pytest.approx(values, rel=1e-6, abs=tolerance)


def with_store():
    net = piped()
    pp.create_mass_storage(net, 0, 0.0, init_m_stored_kg=H, max_m_stored_kg=6 * H)
    net.mass_storage[["min_mdot_kg_per_s", "max_mdot_kg_per_s"]] = -4.0, 3.0
    hourly(net, "ext_grid", "cost_per_kg", [0.1, 0.2, 0.5, 0.4])
    return net


def shaft_mw(kg_per_s, ratio):
    fluid = _empty()[0].fluid
    exponent = float(8314 / fluid.get_molar_mass()[0] / fluid.get_heat_capacity(283.15))
    return kg_per_s * C**2 / exponent * (ratio**exponent - 1) / 1e6


RATIO = (70 + AIR) / (50 + AIR)


def compressed(**columns):
    """A compressor that must lift a sink's 40 kg/s to 70 bar, and a pipe that stands by."""
    net = gas_net(3)
    pp.create_compressor(net, 0, 1, 1.1, max_pressure_ratio=2.0, **columns)
    pipe(net, 0, 2)
    pp.create_sink(net, 1, 40.0, shed_cost_per_kg=5.0)
    net.junction["min_p_bar"] = [0, 70, 0]
    return net
