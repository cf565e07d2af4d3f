"""A workbook of element tables to start from: a small gas net and grid that run as they are."""

from __future__ import annotations

import datetime as dt
from typing import Any

from .layout import SETTINGS
from .write import workbook

_FIRST = "This workbook describes a gas net and a power net. Replace its rows with your own."
GUIDANCE = (
    "Check it with 'pp-gasdyn check FILE.xlsx', and schedule it with 'pp-gasdyn run FILE.xlsx'.",
    "",
    "Each sheet lists one kind of element, with one in each row. Delete or empty the sheets that "
    "you do not need; without 'bus' there is no power net.",
    "Columns such as from_junction, bus and generator hold the name of a row on another sheet.",
    "Bold columns must be filled in. An empty cell elsewhere takes its default, or means no limit.",
    "A heading ends in its unit. Pressures are gauge, and costs are in any one currency.",
    "Gas flows, pressures and prices may name another unit in brackets: mdot [MMscfd], "
    "max_mdot [GWh/d], min_p [psig], cost [/MMBtu].",
    "Demand with a shed cost may be cut at that price; without one it must be served.",
    "A simulation holds each compressor's pressure_ratio and each plant's p_mw; a schedule picks "
    "them within their limits.",
    "The manual's page on inputs lists more columns, and you may add any of them.",
    "",
    "A sheet named TABLE.COLUMN, such as load.p_mw, makes that column follow time. It has the "
    "time at which each row starts, and a column for each element.",
)
_ENDS = "name,from_junction,to_junction"
# Headings, then rows.
_TABLES: dict[str, list[Any]] = {
    SETTINGS: [
        "setting,value,meaning",
        ("name", "Example", "The name of the nets"),
        ("fluid", "hgas", "hgas, lgas, methane or hydrogen"),
        ("tfluid_k", 283.15, "The temperature of the gas, in kelvin"),
        ("timezone", None, "Of the dates in the profiles, such as Europe/Berlin"),
    ],
    "junction": [
        "name,min_p_bar,max_p_bar,height_m,x,y",
        ("Border", 40, 70, 0, 0, 0),
        ("Station inlet", 35, 70, 0, 80, 0),
        ("Station outlet", 35, 70, 0, 85, 0),
        ("Town", 40, 70, 0, 160, 20),
        ("Plant", 42, 70, 0, 190, -10),
    ],
    "pipe": [
        f"{_ENDS},length_km,inner_diameter_mm,k_mm,in_service",
        ("Import line", "Border", "Station inlet", 80, 600, 0.05, "yes"),
        ("Town line", "Station outlet", "Town", 80, 600, 0.05, "yes"),
        ("Plant spur", "Town", "Plant", 40, 400, 0.05, "yes"),
    ],
    "compressor": [
        f"{_ENDS},max_pressure_ratio,max_power_mw,isentropic_efficiency,drive,pressure_ratio",
        ("Station", "Station inlet", "Station outlet", 1.5, 8, 0.8, "gas", 1.2),
    ],
    "valve": [f"{_ENDS},opened,switchable"],
    "press_control": [f"{_ENDS},controlled_p_bar,controllable,max_mdot [MWh/h]"],
    "ext_grid": [
        "name,junction,p_bar,min_mdot [MWh/h],max_mdot [MWh/h],cost [/MWh]",
        ("Import", "Border", 60, 0, 4000, 35),
    ],
    "source": ["name,junction,min_mdot [MWh/h],max_mdot [MWh/h],cost [/MWh]"],
    "sink": [
        "name,junction,mdot [MWh/h],shed_cost [/MWh]",
        ("Homes", "Town", 1800, 2000),
        ("Factory", "Town", 400, 300),
    ],
    "mass_storage": [
        "name,junction,min_mdot [MWh/h],max_mdot [MWh/h],init_m_stored_kg,max_m_stored_kg"
    ],
    "gas_unit": ["name,junction,generator,efficiency", ("Gas plant", "Plant", "Gas plant", 0.55)],
    "bus": ["name,vn_kv,x,y", ("North", 380, 120, 60), ("South", 380, 190, 10)],
    "line": [
        "name,from_bus,to_bus,length_km,x_ohm_per_km,max_i_ka",
        ("North to south", "North", "South", 90, 0.3, 0.6),
    ],
    "trafo": ["name,hv_bus,lv_bus,sn_mva,vk_percent"],
    "gen": [
        "name,bus,min_p_mw,max_p_mw,cost_per_mwh,slack,p_mw",
        ("Gas plant", "South", 0, 450, 3, "yes", 300),
        ("Oil plant", "South", 0, 200, 180, "no", 0),
    ],
    "sgen": ["name,bus,max_p_mw,cost_per_mwh,p_mw", ("Wind", "North", 300, 0, 200)],
    "load": ["name,bus,p_mw", ("City", "South", 500)],
}
_EVERY_3_H = (0.7, 0.75, 1.15, 1.05, 0.95, 1.1, 1.25, 0.95)
_PROFILES = {"sink.mdot_kg_per_s": ("Homes [MWh/h]", 1800), "load.p_mw": ("City", 500)}


def template() -> bytes:
    sheets = {sheet: [headings.split(","), *rows] for sheet, (headings, *rows) in _TABLES.items()}
    times = [dt.datetime(2025, 1, 15, 3 * k) for k in range(len(_EVERY_3_H))]
    for sheet, (heading, mean) in _PROFILES.items():
        values = [round(mean * share) for share in _EVERY_3_H]
        sheets[sheet] = [("time", heading), *zip(times, values, strict=True)]
    return workbook((_FIRST, *GUIDANCE), sheets)
