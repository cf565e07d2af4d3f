"""Which nodes hang together."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from pp_gasdyn._base.arrays import Array


def components(count: int, start: Array, end: Array) -> Array:
    """A label for each node, shared by those that branches between these ends connect."""
    graph = csr_matrix((np.ones(len(start)), (start, end)), (count, count))
    return csgraph.connected_components(graph, directed=False)[1]
