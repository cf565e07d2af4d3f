"""Groups the pipes' points into lumps, within which the gas settles in a small part of a step.

A pipe is a chain of resistances R (pressure drop over flow) and capacities C (stored gas over
pressure). In scaled units, with C divided by Δt, a product R C is a time counted in steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.program import Chain
from pp_gasdyn._solvers.scaled import ScaledProgram

from .newton import Newton

_NO_RESISTANCE, _NO_PATH = 1e-30, 1e30  # SciPy's graphs take a zero for a missing edge
_MOST_POINTS = 128  # in a lump; longer rows make the search for an ordering slow
_FELT = 0.1  # the share of the settling time at which a pipe's oscillation counts


@dataclass(frozen=True)
class Lumps:
    """Lumps are numbered from zero."""

    of_pressure: Array  # (2, segments) the lump of each segment's inlet and outlet
    of_flow: Array  # (segments,) -1 where inertia does not matter

    @property
    def states(self) -> int:
        return int(self.of_pressure.max() + self.of_flow.max() + 2)


def find_lumps(newton: Newton, chain: Chain, settling: float) -> Lumps:
    """`settling` is the longest time, in steps, that a lump may take to even out."""
    mesh, scaled = chain.mesh, newton.scaled
    by_flow = scaled.locate(chain.momentum, chain.m[:, mesh.inlet])
    resistance = 2 * newton.jacobian.data[by_flow]  # (T, segments), inertia included
    ends, joined = chain.p[0, [mesh.inlet, mesh.inlet + 1]], _joined_pressures(scaled)
    points, edges = np.unique(np.hstack([ends, joined]), return_inverse=True)
    edges = edges.reshape(2, -1)
    ends = edges[:, : ends.shape[1]]
    half = np.tile(chain.storage[mesh.segment_pipe] / 2, 2)
    capacity = np.bincount(ends.ravel(), half, len(points))
    along = np.append(resistance.max(axis=0), np.full(joined.shape[1], _NO_RESISTANCE))
    of_pressure = _numbered(_cut_tree(edges, along, capacity, settling)[ends])

    # Inertia matters where it rivals friction, and the pipe can swing against its lumps.
    inertia = chain.inertia[mesh.segment_pipe]
    beside = np.bincount(of_pressure.ravel(), half)[of_pressure].max(axis=0)
    swings = mesh.total(inertia)[mesh.segment_pipe] * beside > _FELT * settling
    matters = swings & (inertia > 2 * settling * resistance.min(axis=0))
    of_flow = np.full(len(inertia), -1)
    of_flow[matters] = _numbered((mesh.segment_pipe * len(points) + of_pressure[0])[matters])
    return Lumps(of_pressure, of_flow)


def _joined_pressures(scaled: ScaledProgram) -> Array:
    """The first step's two pressures of each link that is open throughout, and has no loss."""
    block = scaled.program.rows["gas.link"]
    rows = scaled.matrix[block.ids[0]]
    joins = (block.lower == block.upper).all(axis=0) & (np.diff(rows.indptr) == 2)
    return rows[np.flatnonzero(joins)].indices.reshape(-1, 2).T


def _cut_tree(edges: Array, resistance: Array, capacity: Array, settling: float) -> Array:
    """A label for each point. From the leaves up, a lump joins its parent's if it may.

    In a tree, the time constants of a lump add up to Σ CᵢCⱼRᵢⱼ / Σ Cᵢ over all pairs of its
    points, where Rᵢⱼ is the resistance between the two. The paths of a mesh only shorten them.
    """
    points, parents, upward = _spanning_tree(edges, resistance, len(capacity))
    # For the lump that has grown up to each point: Σ Cᵢ, Σ CᵢRᵢ to that point, and Σ CᵢCⱼRᵢⱼ.
    held, moment, pairs = capacity.tolist(), [0.0] * len(capacity), [0.0] * len(capacity)
    count, joins = [1] * len(capacity), []
    for point, parent, r in zip(points[::-1], parents[::-1], upward[::-1], strict=True):
        to_parent = moment[point] + held[point] * r
        across = held[parent] * to_parent + held[point] * moment[parent]
        together = pairs[point] + pairs[parent] + across
        settles = together <= settling * (held[point] + held[parent])
        if settles and count[point] + count[parent] <= _MOST_POINTS:
            count[parent] += count[point]
            held[parent] += held[point]
            moment[parent] += to_parent
            pairs[parent] = together
            joins.append((point, parent))
    label = np.arange(len(capacity))
    for point, parent in reversed(joins):
        label[point] = label[parent]
    return label


def _spanning_tree(
    edges: Array, resistance: Array, size: int
) -> tuple[list[int], list[int], list[float]]:
    """The edges of least resistance as point, parent and resistance, with parents first."""
    low, high = np.sort(edges, axis=0)
    by_resistance = np.argsort(resistance)
    best = by_resistance[np.unique((low * size + high)[by_resistance], return_index=True)[1]]
    # One more point is the root of every part of the net.
    to_root = [np.arange(size), np.full(size, size)]
    pairs = np.hstack([[low[best], high[best]], to_root]).astype(np.int32)
    weights = np.append(resistance[best], np.full(size, _NO_PATH))
    tree = minimum_spanning_tree(sp.csr_matrix((weights, tuple(pairs)), (size + 1, size + 1)))
    order, parent = depth_first_order(tree, size, directed=False)
    points = order[1:][parent[order[1:]] != size]
    tree, upward = tree.tocoo(), np.zeros(size + 1)
    upward[np.where(parent[tree.row] == tree.col, tree.row, tree.col)] = tree.data
    return points.tolist(), parent[points].tolist(), upward[points].tolist()


def _numbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
