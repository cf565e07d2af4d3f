"""Takes out the gas that only circles through valves and stations, which no cost keeps away."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import no_time_limit
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._program.program import Program, Solution
from pp_gasdyn._solvers.highs import Ending, load_highs, run_highs

_FLOWS = ("gas.link_kg_per_s", "gas.compressor_kg_per_s")
_TRACE = 1e-6  # of the typical flow


def without_rings(model: Model, solution: Solution) -> Solution:
    """Every junction takes in what it did, so the pressures, the costs and the prices stand."""
    if "gas.balance" not in model:
        return solution
    x, scale, stations = solution.x, model.scales.kg_per_s, (model.gas.links, model.gas.compressors)
    blocks = [model.program.variables[name] for name in _FLOWS]
    cols, low, high = (
        np.hstack([getattr(b, n) for b in blocks]) for n in ("ids", "lower", "upper")
    )
    ends = np.array(
        [
            np.hstack([model["gas.balance"][:, getattr(s, end)] for s in stations])
            for end in ("from_node", "to_node")
        ]
    )
    sign = np.sign(x[cols])
    room = abs(x[cols] - np.clip(0.0, low, high)) / scale
    ends = np.where(sign > 0, ends, ends[::-1])
    if not (ringed := _on_rings(ends, room > _TRACE)).any():
        return solution
    if not (ringed := _on_rings(ends, ringed & _only_balanced(model.program)[cols])).any():
        return solution
    nodes, row = np.unique(ends[:, ringed], return_inverse=True)
    count, none = int(ringed.sum()), np.zeros(len(nodes))
    entries = np.repeat([1.0, -1.0], count), (row.ravel(), np.tile(np.arange(count), 2))
    limits = np.zeros(count), room[ringed]
    matrix = sp.csr_array(entries, shape=(len(nodes), count))
    highs = load_highs(Linear(matrix, none, none, *limits, limits[0] > 0, -np.ones(count)), {})
    with no_time_limit():
        if run_highs(highs) is not Ending.OPTIMAL:
            return solution
    x = x.copy()
    x[cols[ringed]] -= sign[ringed] * scale * np.clip(highs.getSolution().col_value, *limits)
    if "gas.compressor_move" in model:
        move = model.program.variables["gas.compressor_move"]
        change = model.program.matrix()[model["gas.compressor_movement"].ravel()] @ (x - solution.x)
        x[move.ids] += change.reshape(move.ids.shape) * (move.upper > 0)
    return replace(solution, x=x)


def _on_rings(ends: Array, chosen: Array) -> Array:
    """Those of the chosen flows from which others of them lead back."""
    size = int(ends.max(initial=0)) + 1
    graph = sp.csr_matrix((np.ones(chosen.sum()), tuple(ends[:, chosen])), (size, size))
    start, end = connected_components(graph, connection="strong")[1][ends]
    return np.asarray(chosen & (start == end))


def _only_balanced(program: Program) -> Array:
    """The variables that go from one junction to another, and count for nothing else."""
    weights = program.rows.flat(
        lambda b: (np.isfinite(b.lower) | np.isfinite(b.upper)) & (not b.name.endswith("_movement"))
    )
    matrix = program.matrix()[weights]
    plain = (abs(matrix).sum(axis=0) == 2) & (matrix.sum(axis=0) == 0)
    for term in program.terms:
        plain[term.cols[:, term.coefficient != 0]] = False
    linear, quadratic, _ = program.objective()
    return np.asarray(plain & (linear == 0) & (quadratic == 0))
