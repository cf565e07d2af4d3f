"""A quick bound that holds for all modes: the cost if gas could flow anywhere for nothing."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._model.catalogue import ROWS
from pp_gasdyn._model.model import Model
from pp_gasdyn._solvers.milp import solve_milp

from .linearisation import Point, linearise

_NETWORK = ("gas.momentum", "gas.pipe_flow", "gas.suction_loss", "gas.discharge_loss")


def find_pooled_bound(model: Model, point: Point) -> float:
    """One gas balance for each step, in place of the junctions, pipe laws and stations."""
    program, linear = model.program, linearise(model, [point])
    target = np.arange(len(linear.row_lower))
    for name in ("gas.balance", "gas.mass"):
        target[model[name]] = model["gas.balance"][:, :1]
    sign = np.ones(len(target))
    sign[model["gas.mass"]] = -1.0
    for name, block in program.rows.items():
        if name in _NETWORK or (name in ROWS and ROWS[name].switched):
            sign[block.ids] = 0.0
    kept = np.flatnonzero(sign)
    rows, row_of = np.unique(target[kept], return_inverse=True)
    pool = sp.csr_array((sign[kept], (row_of, kept)), shape=(len(rows), len(target)))
    linear.lower[model["gas.compressor_kg_per_s"]] = 0.0
    pooled = replace(
        linear,
        matrix=sp.csr_array(pool @ linear.matrix),
        row_lower=pool @ linear.row_lower,
        row_upper=pool @ linear.row_upper,
    )
    found = solve_milp(pooled, 0.0)
    if found is None:
        return -math.inf
    switches = model.gas.switches
    paid = switches.switched(model.position_before).sum(axis=0) @ switches.cost if switches else 0
    return found.bound * program.cost_scale - float(paid)
