"""Nets with one element of each kind that is modelled."""

import pandapipes as ppi
import pandapower as pp
import pandas as pd

import pp_gasdyn as gd


def every_power_element():
    net = pp.create_empty_network()
    hv, far, mv, lv, tied = (pp.create_bus(net, kv) for kv in (110, 110, 20, 10, 110))
    pp.create_line(net, hv, far, 10, "149-AL1/24-ST1A 110.0")
    pp.create_transformer(net, far, mv, "40 MVA 110/20 kV")
    pp.create_transformer3w(net, far, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_impedance(net, hv, far, 0.01, 0.1, 100)
    pp.create_switch(net, far, tied, "b")
    pp.create_dcline(net, hv, far, 1, 1, 0.1, 1, 1, max_p_mw=5)
    pp.create_poly_cost(net, pp.create_ext_grid(net, hv), "ext_grid", 50)
    gen = pp.create_gen(net, far, 1, min_p_mw=0, max_p_mw=5)
    pp.create_pwl_cost(net, gen, "gen", [[0, 5, 10]])
    pp.create_sgen(net, mv, 1)
    pp.create_loads(net, [mv, lv], [10, 1])
    pp.create_storage(net, mv, 0, 4, soc_percent=50, controllable=True, min_p_mw=-1, max_p_mw=1)
    pp.create_motor(net, lv, 1, 0.9)
    pp.create_asymmetric_load(net, lv, 0.1)
    pp.create_asymmetric_sgen(net, lv, 0.1)
    pp.create_ward(net, mv, 0.1, 0, 0.1, 0)
    pp.create_xward(net, mv, 0.1, 0, 0.1, 0, 1, 1, 1)
    pp.create_shunt(net, mv, 0, 0.1, step_dependency_table=True, id_characteristic_table=0)
    curve = {"id_characteristic": [0], "step": [1], "p_mw": [0.1], "q_mvar": [0.0]}
    net["shunt_characteristic_table"] = pd.DataFrame(curve)
    return net


def every_gas_element(power):
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, 6, 50, 288.15)
    ppi.create_ext_grid(net, 0, 50, 288.15, cost_per_kg=0.5)
    ppi.create_pipe_from_parameters(net, 0, 1, length_km=10, inner_diameter_mm=500)
    ppi.create_valve(net, 1, 2, "ju", inner_diameter_mm=500)
    ppi.create_compressor(net, 2, 3, 1.1, drive="electric", drive_bus=2)
    ppi.create_pressure_control(net, 3, 4, 4, 40)
    ppi.create_flow_control(net, 0, 5, 1)
    ppi.create_sinks(net, [4, 5], [5, 1])
    ppi.create_source(net, 1, 1)
    ppi.create_mass_storage(net, 1, 0.1)
    gd.create_gas_unit(net, power, 3, 0, efficiency=0.5)
    gd.create_power_to_gas(net, power, 1, 1, 0.7)
    return net
