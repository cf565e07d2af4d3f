"""A study whose figures can be worked out by hand, and readers of the files made from it."""

import base64
import json
import re
from html import unescape

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
from nets import network

import pp_gasdyn as gd

GRID = {"dt_s": 3600, "dx_m": 10_000}
# The night in which the clocks go back: the gas day of the 25th has 25 hours.
HOURS = pd.date_range("2025-10-25 04:00", "2025-10-26 07:00", freq="h", tz="Europe/Berlin")


def town():
    """10 kg/s of heat at 0.3 per kg, and 80 MW: 50 from gas at 0.1 kg/s each, 30 from coal."""
    gas = network([(0, 1, 40, 600), (1, 2, 20, 500)])
    gas["name"], gas.junction["min_p_bar"] = "Dale", 30.0
    gas.junction["name"], gas.pipe["name"] = ["Border", "Fork", "Town"], ["Main", "Spur"]
    gas.ext_grid["name"] = "Norway"
    ppi.create_sink(gas, 2, 10.0, name="Heat", shed_cost_per_kg=5.0)
    gd.set_profile(gas, "sink", "mdot_kg_per_s", pd.DataFrame({"Heat": 10.0}, HOURS))
    power = pp.create_empty_network()
    north, south = (pp.create_bus(power, 110.0, name=name) for name in ("North", "South"))
    pp.create_line(power, north, south, 10, "149-AL1/24-ST1A 110.0", name="Link")
    pp.create_gen(power, north, 50.0, min_p_mw=0, max_p_mw=50, slack=True, name="Turbine")
    pp.create_gen(power, south, 30.0, min_p_mw=0, max_p_mw=100, name="Coal")
    pp.create_poly_cost(power, 0, "gen", 2.0)
    pp.create_poly_cost(power, 1, "gen", 200.0, cp0_eur=100.0, cp2_eur_per_mw2=0.1)
    pp.create_load(power, south, 80.0, name="City")
    gd.create_gas_unit(gas, power, 1, 0, fuel_kg_per_s=(0.0, 0.1, 0.0))
    return gas, power


def own_markup(path):
    return path.read_text(encoding="utf-8").partition("<script")[0]


def banner(path):
    """Its class, and its text."""
    grade, markup = re.search(
        r'<p class="(good|warn|bad)">(.*?)</p>', own_markup(path), re.S
    ).groups()
    return grade, " ".join(unescape(re.sub("<.*?>", "", markup)).split())


def data(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'id="data">(.*?)</script>', text)[1])


def unpacked(packed):
    return np.frombuffer(base64.b64decode(packed["bytes"]), "<f4").reshape(-1, packed["columns"])


def chart(path, title):
    (found,) = [chart for chart in data(path)["charts"] if chart["title"] == title]
    return found


def curves(path, title):
    return {
        curve["name"]: unpacked(curve["values"])[:, 0] for curve in chart(path, title)["curves"]
    }


def sheet(path, name):
    return pd.read_excel(path, name, header=1)
