"""Nets of the size that planners have. They use only what every release offers.

GasLib's instances come from the data folder, and the grids from pandapower.
"""

import zipfile
from xml.etree import ElementTree

import numpy as np
import pandapower.networks
import pandas as pd
from outside_data import data_file

import pp_gasdyn as gd

DAY = 2 * np.pi * np.arange(24) / 24
_OPEN_COLUMN = {"valve": "opened", "compressor": "in_service", "press_control": "in_service"}


def gaslib582(days=1):
    """At its nomination, with fixed entries and a demand that swings by 2%."""
    gas = _gaslib("GasLib-582", wanted=("d1", "d3_4a_1"))
    _set(gas.valve, "valve_12", "opened", False)
    gas.source["controllable"] = False
    _scale_hourly(gas, "sink", np.tile(1 + 0.02 * np.sin(DAY), days))
    return gas, None


def gaslib4197():
    """With entries at different prices, gas-driven compressors and a demand that swings by 10%."""
    gas = _gaslib("GasLib-4197")
    regulators, sources = gas.press_control, gas.source
    _set(regulators, "controlValve_28", "control_active", True)
    regulators.loc[regulators.type == "controlValve", "min_dp_bar"] = 0.0
    sources["max_mdot_kg_per_s"] = 1.2 * sources.mdot_kg_per_s
    sources["cost_per_kg"] = np.random.default_rng(0).uniform(0.4, 0.6, len(sources))
    gas.compressor["drive"] = "gas"
    _scale_hourly(gas, "sink", 1 + 0.1 * np.sin(DAY))
    return gas, None


def coupled_grid(case, ramps=True):
    """A pandapower case whose first three mid-sized plants burn the regional net's gas."""
    power = getattr(pandapower.networks, case)()
    power.gen["min_p_mw"] = 0.0
    if ramps:
        power.gen["max_ramp_mw_per_min"] = power.gen.max_p_mw / 200
    _scale_hourly(power, "load", 0.8 + 0.15 * np.sin(DAY - 2))
    gas, _ = gd.networks.regional()
    gas.gas_unit = gas.gas_unit.head(0)
    mid_sized = power.gen.query("50 < max_p_mw < 400").index
    for junction, plant in zip((5, 7, 9), mid_sized, strict=False):
        gd.create_gas_unit(gas, power, junction, plant, efficiency=0.5)
    return gas, power


def _gaslib(name, wanted=()):
    """The instance, held in the `wanted` decision of each group of its .cdf, or else the first."""
    path = data_file(f"gaslib/{name}.zip")
    gas = gd.from_gaslib(path)
    for table in ("ext_grid", "source"):
        gas[table]["cost_per_kg"] = 0.5
    for table in _OPEN_COLUMN:
        gas[table]["switchable"] = False
    with zipfile.ZipFile(path) as archive:
        (member,) = (member for member in archive.namelist() if member.endswith(".cdf"))
        groups = ElementTree.fromstring(archive.read(member))
    for group in groups:
        decision = next((choice for choice in group if choice.get("id") in wanted), group[0])
        for switch in decision:
            for table, column in _OPEN_COLUMN.items():
                _set(gas[table], switch.get("id"), column, switch.get("value") == "1")
            if switch.get("mode") == "bypass":
                _set(gas.press_control, switch.get("id"), "control_active", False)
    return gas


def _set(table, name, column, value):
    table.loc[table.name == name, column] = value


def _scale_hourly(net, table, factors):
    frame = pd.DataFrame(dict.fromkeys(net[table].index, factors))
    gd.set_profile(net, table, "scaling", frame, step_s=3600)
