"""A copy of a gas net in which pipeflow holds what the compressors hold."""

from __future__ import annotations

import copy
from typing import Any

from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.system import GasSystem


def net_for_pipeflow(gas_net: Any, gas: GasSystem) -> Any:
    """Pipeflow's compressors know only a ratio, but its controls may raise the pressure."""
    import pandapipes

    net, units, nodes = copy.deepcopy(gas_net), gas.compressors, gas.nodes
    for at, index in enumerate(units.index.tolist()):
        if units.bypassed[0, at]:
            net.compressor.loc[index, "pressure_ratio"] = 1.0
        if units.controllable[at] or units.min_ratio[0, at] == units.max_ratio[0, at]:
            continue
        inlet, outlet = units.from_node[at], units.to_node[at]
        ends = nodes.index[[inlet, outlet]].tolist()
        net.compressor.loc[index, "in_service"] = False
        for node, low, high in (
            (outlet, units.min_outlet_pa, units.max_outlet_pa),
            (inlet, units.min_inlet_pa, units.max_inlet_pa),
        ):
            if low[0, at] == high[0, at]:
                p_bar = (low[0, at] - nodes.ambient_pa[node]) / PA_PER_BAR
                pandapipes.create_pressure_control(
                    net, *ends, nodes.index[node], p_bar, check_controllability=False
                )
                break
        else:
            pandapipes.create_flow_control(net, *ends, units.min_kg_per_s[0, at])
    return net
