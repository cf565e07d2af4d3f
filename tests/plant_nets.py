"""One committable gas plant beside imports, in hourly steps, whose costs can be added by hand."""

import pandapower as pw
from element_nets import add_unit, gas_net, hourly, power_net, series

import pp_gasdyn as gd

IMPORT = 200.0  # per MWh
FUEL = 36.0  # per MWh: 0.05 kg/s for each MW, at 0.2 per kg
NO_LOAD = 720.0  # per hour: 1 kg/s


def plant(load_mw, et="gen", curve=(1.0, 0.05, 0.0), **columns):
    """The plant gives 40 to 200 MW, straight from the gas supply's junction."""
    gas, power = gas_net(), power_net(price=IMPORT)
    gd.create_gas_unit(gas, power, 0, add_unit(power, et), et, fuel_kg_per_s=curve)
    power[et] = power[et].assign(**{"committable": True, "min_p_mw": 40.0, **columns})
    hourly(power, "load", "p_mw", load_mw)
    return gas, power


def add_dump(power, price=0.0):
    """A load that takes any surplus, and is paid `price` for each MWh."""
    load = pw.create_load(power, 0, 0.0, min_p_mw=0.0, max_p_mw=500.0, controllable=True)
    pw.create_poly_cost(power, load, "load", price)


def output(power, et="gen"):
    return series(power, et, "p_mw")


def on(power, et="gen"):
    return series(power, et, "on").astype(int).tolist()


def cost_of(load_mw, output_mw):
    """Without starts and stops."""
    return sum(
        FUEL * mw + NO_LOAD * (mw > 0) + IMPORT * max(load - mw, 0)
        for load, mw in zip(load_mw, output_mw, strict=True)
    )
