"""The steady state that pandapipes finds."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError, name_rows
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.state import node_values
from pp_gasdyn._data.system import GasSystem, System

# Its default of ten iterations is too few for many nets, and one call never repays compiling.
_PIPEFLOW = {"max_iter_hyd": 100, "max_iter_colebrook": 100, "use_numba": False}


def run_pipeflow(gas_net: Any, system: System) -> tuple[Array, Array]:
    """Each node's pressure, and each pipe's flow."""
    import pandapipes

    gas, nodes, net = system.gas, system.gas.nodes, _holding(gas_net, system.gas)
    remedy = "Mend the net until pipeflow solves it, or use initial='steady'."
    try:
        pandapipes.pipeflow(net, mode="hydraulics", friction_model=gas.friction_model, **_PIPEFLOW)
    except Exception as error:  # pipeflow raises many kinds, UserWarning among them
        raise InputError(f"initial='pipeflow' failed: {error} {remedy}") from error
    gauge_bar, flows = np.full(len(nodes), np.nan), np.zeros(len(gas.pipes))
    if len(gas.pipes):
        found = net.res_pipe.loc[gas.pipes.index]
        flows = found.mdot_from_kg_per_s.fillna(0.0).to_numpy()
        gauge_bar[gas.pipes.from_node], gauge_bar[gas.pipes.to_node] = (
            found.p_from_bar,
            found.p_to_bar,
        )
    junctions = nodes.table == "junction"
    gauge_bar[junctions] = net.res_junction.p_bar.loc[nodes.index[junctions]]
    if (blank := np.isnan(gauge_bar) & nodes.live & junctions).any():
        raise InputError(
            f"junction, {name_rows(nodes.index[blank])}: pipeflow gives no pressure, since no "
            f"ext_grid reaches it. {remedy}"
        )
    return node_values(gauge_bar * PA_PER_BAR + nodes.ambient_pa, system, system), flows


def _holding(gas_net: Any, gas: GasSystem) -> Any:
    """A copy. Pipeflow's compressors know only a ratio, but its controls may raise the pressure."""
    import pandapipes

    net, units, nodes = copy.deepcopy(gas_net), gas.compressors, gas.nodes
    for at, index in enumerate(units.index.tolist()):
        holds, value = units.set_points.holds[0, at], units.set_points.value[0, at]
        if units.bypassed[0, at]:
            net.compressor.loc[index, "pressure_ratio"] = 1.0
        if units.controllable[at] or holds == Holds.RATIO or not units.active[0, at]:
            continue
        inlet, outlet = units.from_node[at], units.to_node[at]
        ends = nodes.index[[inlet, outlet]].tolist()
        net.compressor.loc[index, "in_service"] = False
        if holds == Holds.FLOW:
            pandapipes.create_flow_control(net, *ends, value)
            continue
        node = inlet if holds == Holds.INLET_PRESSURE else outlet
        p_bar = (value - nodes.ambient_pa[node]) / PA_PER_BAR
        pandapipes.create_pressure_control(
            net, *ends, nodes.index[node], p_bar, check_controllability=False
        )
    return net
