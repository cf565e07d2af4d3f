"""The result columns of pipes, their segments, links and compressors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.coefficients import compressor_climb
from pp_gasdyn._data.schedule import GasSchedule
from pp_gasdyn._data.system import Branches, Elements, GasSystem

Columns = dict[str, Array]
Part = tuple[Elements, Columns]  # the columns have one entry for each element on their last axis

_MOST_DIGITS = 16.0  # all that a float resolves


def tightness(state: GasSchedule) -> Array:
    """log10 of the eigenvalue ratio of [[p, m], [m, |gamma|]] in SI, of shape (T, segments)."""
    p, m = state.mesh.mean(state.point_pa), state.mesh.mean(state.point_kg_per_s)
    gamma = np.abs(state.gamma)
    large = (p + gamma) / 2 + np.hypot((p - gamma) / 2, m)
    # The determinant gives the small eigenvalue without cancellation against the large one.
    small = np.abs(p * gamma - m**2) / large
    return -np.log10(np.maximum(small / large, 10**-_MOST_DIGITS))


def parts(net: Any, gas: GasSystem, state: GasSchedule) -> list[Part]:
    # Normal over actual density. A dead node has no pressure to take it at.
    node_pa = np.where(gas.nodes.live, state.node_pa, gas.nodes.nominal_pa)
    norm = gas.fluid.normal_kg_per_m3 / _density(gas, node_pa, gas.nodes.temperature_k)
    found: list[Part] = []
    if len(gas.pipes):
        found.append((gas.pipes, _pipes(gas, state, norm)))
    if len(gas.links):
        found.append((gas.links, _links(net, gas, state, norm)))
    if len(gas.compressors):
        found.append((gas.compressors, _compressors(gas, state, norm)))
    return found


def _density(gas: GasSystem, p_pa: Array, t_k: Array) -> Array:
    return p_pa / gas.fluid.p_over_rho(p_pa, t_k)


def _mean_pa(start_pa: Array, end_pa: Array) -> Array:
    """The mean along a pipe in which the squared pressure falls linearly."""
    return 2 / 3 * (start_pa + end_pa - start_pa * end_pa / (start_pa + end_pa))


def _ends(
    gas: GasSystem, state: GasSchedule, norm: Array, group: Branches, inflow: Array, outflow: Array
) -> Columns:
    """What all branches report."""
    columns = {"mdot_from_kg_per_s": inflow, "mdot_to_kg_per_s": -outflow}
    for side, node in (("from", group.from_node), ("to", group.to_node)):
        columns[f"p_{side}_bar"] = (
            state.node_pa[:, node] - gas.nodes.ambient_pa[node]
        ) / PA_PER_BAR
        columns[f"t_{side}_k"] = gas.nodes.temperature_k[node]
        columns[f"normfactor_{side}"] = norm[:, node]
    columns["t_outlet_k"] = columns["t_to_k"]
    columns["vdot_norm_m3_per_s"] = (inflow + outflow) / 2 / gas.fluid.normal_kg_per_m3
    return columns


def _end_speeds(gas: GasSystem, ends: Columns, area_m2: Array) -> Columns:
    normal_kg_per_m = gas.fluid.normal_kg_per_m3 * area_m2
    return {
        "v_from_m_per_s": ends["mdot_from_kg_per_s"] * ends["normfactor_from"] / normal_kg_per_m,
        "v_to_m_per_s": -ends["mdot_to_kg_per_s"] * ends["normfactor_to"] / normal_kg_per_m,
    }


def _stream(gas: GasSystem, p_pa: Array, t_k: Array, flow: Array, diameter_m: Array) -> Columns:
    flux = flow / (np.pi / 4 * diameter_m**2)
    return {
        "v_mean_m_per_s": flux / _density(gas, p_pa, t_k),
        "reynolds": np.abs(flux) * diameter_m / gas.fluid.viscosity_pa_s(p_pa, t_k),
    }


def _pipes(gas: GasSystem, state: GasSchedule, norm: Array) -> Columns:
    pipes, mesh, flow = gas.pipes, state.mesh, state.point_kg_per_s
    ends = _ends(gas, state, norm, pipes, flow[:, mesh.first], flow[:, mesh.last])
    p_pa = _mean_pa(state.point_pa[:, mesh.inlet], state.point_pa[:, mesh.inlet + 1])
    pipe = mesh.segment_pipe
    stream = _stream(gas, p_pa, pipes.temperature_k[pipe], mesh.mean(flow), pipes.diameter_m[pipe])
    return {
        **ends,
        **_end_speeds(gas, ends, pipes.area_m2),
        **{name: mesh.total(values) / mesh.counts for name, values in stream.items()},
        "lambda": state.friction_factor,
        "dp_friction_loss_bar": np.abs(mesh.total(state.friction_pa)) / PA_PER_BAR,
        "linepack_kg": mesh.total(state.segment_kg),
    }


def _links(net: Any, gas: GasSystem, state: GasSchedule, norm: Array) -> Columns:
    links, flow = gas.links, state.link_kg_per_s
    ends = _ends(gas, state, norm, links, flow, flow)
    p_pa = _mean_pa(state.node_pa[:, links.from_node], state.node_pa[:, links.to_node])
    t_k = (ends["t_from_k"] + ends["t_to_k"]) / 2
    diameter_m = np.full(len(links), np.nan)
    for name in ("pipe", "valve"):
        rows = links.table == name
        if rows.any() and "inner_diameter_mm" in net[name]:
            diameter_m[rows] = net[name].inner_diameter_mm.loc[links.index[rows]] / 1e3
    diameter_m[diameter_m <= 0] = np.nan
    loss_pa = links.loss_per_m4 * flow**2 / _density(gas, p_pa, t_k)
    columns = {
        **ends,
        **_end_speeds(gas, ends, np.pi / 4 * diameter_m**2),
        **_stream(gas, p_pa, t_k, flow, diameter_m),
        "deltap_bar": ends["p_to_bar"] - ends["p_from_bar"],
        "dp_friction_loss_bar": loss_pa / PA_PER_BAR,
        "linepack_kg": np.zeros(len(links)),
    }
    closed = (links.table == "valve") & links.closed
    return {name: np.where(closed, np.nan, values) for name, values in columns.items()}


def _compressors(gas: GasSystem, state: GasSchedule, norm: Array) -> Columns:
    group, flow = gas.compressors, state.compressor_kg_per_s
    inlet_pa, outlet_pa = state.node_pa[:, group.from_node], state.node_pa[:, group.to_node]
    weight_pa = compressor_climb(gas, state.node_pa) * (inlet_pa + outlet_pa) / 2
    return {
        **_ends(gas, state, norm, group, flow, flow),
        "deltap_bar": (outlet_pa + weight_pa - inlet_pa) / PA_PER_BAR,
        "compr_power_mw": state.compressor_mw,
        "pressure_ratio": outlet_pa / inlet_pa,
        "fuel_kg_per_s": state.compressor_fuel_kg_per_s,
        "suction_m3_per_s": state.compressor_m3_per_s,
        "head_kj_per_kg": state.compressor_kj_per_kg,
    }


def modes(gas: GasSystem, name: str, index: Array) -> Columns:
    """The column that tells a table's modes, if it has one. What no gas reaches is closed."""
    if name not in ("valve", "press_control", "compressor"):
        return {}
    group = gas.compressors if name == "compressor" else gas.links
    named = np.where(group.closed, "closed", np.where(group.bypassed, "bypass", "active"))
    mode, mine = np.full((gas.window.steps, len(index)), "closed", object), group.table == name
    mode[:, pd.Index(index).get_indexer(group.index[mine])] = named[:, mine]
    return {"opened": mode.ravel() != "closed"} if name == "valve" else {"mode": mode.ravel()}


def segments(gas: GasSystem, state: GasSchedule) -> tuple[list[Array], Columns]:
    """The (pipe, segment) labels and the columns of the table of segments."""
    pipes, mesh, ambient_pa = gas.pipes, state.mesh, gas.nodes.ambient_pa
    pipe, share = mesh.point_pipe, mesh.point_share
    x_km = share * pipes.length_m[pipe] / 1e3
    air_pa = (1 - share) * ambient_pa[pipes.from_node[pipe]] + share * ambient_pa[
        pipes.to_node[pipe]
    ]
    p_bar = (state.point_pa - air_pa) / PA_PER_BAR
    start, end = mesh.inlet, mesh.inlet + 1
    return [pipes.index[mesh.segment_pipe], mesh.point_rank[start]], {
        "x_from_km": x_km[start],
        "x_to_km": x_km[end],
        "p_from_bar": p_bar[:, start],
        "p_to_bar": p_bar[:, end],
        "mdot_from_kg_per_s": state.point_kg_per_s[:, start],
        "mdot_to_kg_per_s": -state.point_kg_per_s[:, end],
        "linepack_kg": state.segment_kg,
        "tightness": tightness(state),
    }
