"""Builds nets from a reference case, a JSON file in the data folder's `cases/`."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd
from outside_data import data_file

from pp_gasdyn import create_gas_unit, set_profile

_AMBIENT_BAR = 1.01325
_BASE_MVA = 100.0
_VOLTAGE_KV = 230.0


def load_case(name: str) -> tuple[Any, Any, dict[str, Any]]:
    """The gas net, the power net and the keywords of the run. Rows count from 0 in file order."""
    case = json.loads(data_file(f"cases/{name}.json").read_text(encoding="utf-8"))
    gas, power = _gas_net(case), _power_net(case)
    for element, unit in enumerate(case["generators"]):
        if "junction" in unit:
            junction = _rows(case["junctions"], [unit["junction"]])[0]
            create_gas_unit(gas, power, junction, element, fuel_kg_per_s=unit["fuel_kg_per_s"])
    options = {
        "sound_speed_m_per_s": case["sound_speed_m_per_s"],
        "terminal": "linepack",
        "power_shed_cost_per_mwh": case["power_shed_cost_per_mwh"],
        "fuel_shed_cost_per_kg": case["gas_shed_cost_per_kg"],
    }
    return gas, power, options


def _rows(nodes: list[dict[str, Any]], ids: Any) -> list[int]:
    row = {node["id"]: position for position, node in enumerate(nodes)}
    return [row[node_id] for node_id in ids]


def _profile(case: dict[str, Any], shapes: pd.Series, sizes: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(np.array([case["profiles"][shape] for shape in shapes]).T * sizes.values)


def _gas_net(case: dict[str, Any]) -> Any:
    net = ppi.create_empty_network(case["name"], fluid="hgas")
    nodes = case["junctions"]
    junctions, pipes = pd.DataFrame(nodes), pd.DataFrame(case["pipes"])
    initial_bar = junctions.initial_bar_abs.to_numpy()
    ppi.create_junctions(
        net,
        len(nodes),
        pn_bar=initial_bar - _AMBIENT_BAR,
        tfluid_k=288.15,
        name=[str(node.get("name", node["id"])) for node in nodes],
        geodata=junctions[["x", "y"]].to_numpy() if "x" in junctions else None,
        min_p_bar=junctions.min_bar_abs.to_numpy() - _AMBIENT_BAR,
        max_p_bar=junctions.max_bar_abs.to_numpy() - _AMBIENT_BAR,
        initial_p_bar=initial_bar - _AMBIENT_BAR,
    )
    ppi.create_pipes_from_parameters(
        net,
        _rows(nodes, pipes["from"]),
        _rows(nodes, pipes["to"]),
        length_km=pipes.length_m.to_numpy() / 1e3,
        inner_diameter_mm=pipes.diameter_m.to_numpy() * 1e3,
        friction_factor=pipes.friction.to_numpy(),
    )
    for row in case["compressors"]:
        inlet, outlet, fuel = _rows(nodes, [row["from"], row["to"], row["fuel_junction"]])
        ppi.create_compressor(
            net,
            inlet,
            outlet,
            pressure_ratio=initial_bar[outlet] / initial_bar[inlet],
            controllable=True,
            min_pressure_ratio=row["min_ratio"],
            max_pressure_ratio=row["max_ratio"],
            fuel_share=row["fuel_share"],
            fuel_junction=fuel,
        )
    supplies = pd.DataFrame(case["supplies"])
    ppi.create_sources(
        net,
        _rows(nodes, supplies.junction),
        supplies.min_kg_per_s.to_numpy(),
        controllable=True,
        min_mdot_kg_per_s=supplies.min_kg_per_s.to_numpy(),
        max_mdot_kg_per_s=supplies.max_kg_per_s.to_numpy(),
        cost_per_kg=supplies.cost_per_kg.to_numpy(),
        cost_per_h_per_kgps2=supplies.cost_per_h_per_kgps2.to_numpy(),
    )
    loads = pd.DataFrame(case["gas_loads"])
    demand = _profile(case, loads.profile, loads.kg_per_s)
    ppi.create_sinks(
        net,
        _rows(nodes, loads.junction),
        demand.iloc[0].to_numpy(),
        shed_cost_per_kg=np.where(loads.sheddable, case["gas_shed_cost_per_kg"], np.nan),
    )
    set_profile(net, "sink", "mdot_kg_per_s", demand, case["profile_step_s"])
    return net


def _power_net(case: dict[str, Any]) -> Any:
    net = pp.create_empty_network(case["name"], sn_mva=_BASE_MVA)
    buses, lines = case["buses"], pd.DataFrame(case["lines"])
    pp.create_buses(net, len(buses), _VOLTAGE_KV, name=[str(bus["id"]) for bus in buses])
    pp.create_lines_from_parameters(
        net,
        _rows(buses, lines["from"]),
        _rows(buses, lines["to"]),
        length_km=1.0,
        r_ohm_per_km=0.0,
        x_ohm_per_km=lines.x_pu.to_numpy() * _VOLTAGE_KV**2 / _BASE_MVA,
        c_nf_per_km=0.0,
        max_i_ka=lines.max_mw.to_numpy() / (np.sqrt(3) * _VOLTAGE_KV),
        max_loading_percent=100.0,
    )
    _add_generators(net, case)
    renewables, loads = pd.DataFrame(case["renewables"]), pd.DataFrame(case["power_loads"])
    available = _profile(case, renewables.profile, renewables.max_mw)
    first_mw = available.iloc[0].to_numpy()
    at = _rows(buses, renewables.bus)
    pp.create_sgens(net, at, first_mw, controllable=True, min_p_mw=0.0, max_p_mw=first_mw)
    set_profile(net, "sgen", "max_p_mw", available, case["profile_step_s"])
    demand = _profile(case, loads.profile, loads.mw)
    pp.create_loads(net, _rows(buses, loads.bus), demand.iloc[0].to_numpy(), controllable=False)
    set_profile(net, "load", "p_mw", demand, case["profile_step_s"])
    return net


def _add_generators(net: Any, case: dict[str, Any]) -> None:
    units = pd.DataFrame(case["generators"])
    index = pp.create_gens(
        net,
        _rows(case["buses"], units.bus),
        units.min_mw.to_numpy(float),
        controllable=True,
        min_p_mw=units.min_mw.to_numpy(float),
        max_p_mw=units.max_mw.to_numpy(float),
    )
    constant, linear, quadratic = np.array(units.cost.tolist(), float).T
    pp.create_poly_costs(net, index, "gen", linear, cp0_eur=constant, cp2_eur_per_mw2=quadratic)
    for row, bus in enumerate(case["buses"]):
        here = net.gen.index[net.gen.bus == row]
        if bus["slack"] and len(here):
            net.gen.loc[here[0], "slack"] = True
        elif bus["slack"]:
            pp.create_ext_grid(net, row, min_p_mw=0.0, max_p_mw=0.0)
