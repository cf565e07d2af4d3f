"""Which nodes hang together."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from pp_gasdyn._base.arrays import Array

from .system import Branches, GasSystem


def components(count: int, start: Array, end: Array) -> Array:
    """A label for each node, shared by those that branches between these ends connect."""
    graph = csr_matrix((np.ones(len(start)), (start, end)), (count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def connected(count: int, *groups: Branches) -> Array:
    start = np.concatenate([group.from_node for group in groups])
    return components(count, start, np.concatenate([group.to_node for group in groups]))


def pressure_levels(gas: GasSystem) -> Array:
    """A label for each node, shared by those that no station parts."""
    links, passive = gas.links, ~np.isin(gas.links.table, ("press_control", "flow_control"))
    start = np.append(gas.pipes.from_node, links.from_node[passive])
    return components(len(gas.nodes), start, np.append(gas.pipes.to_node, links.to_node[passive]))
