"""How far flows, pressures and rows can go. A binary can only lift a limit by a finite amount."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.ranges import (
    flow_range,
    held_pa,
    ratio_range,
)
from pp_gasdyn._program.program import Block
from pp_gasdyn._program.terms import Compression

from .model import Model

_FLOW_OVER_SCALE = 12.0  # the scale is a third of the highest demand
_MOST_LIFT = 4.0  # of all compressors in series
_ANY_MW = 1e5  # stands for no limit on what an export or a drive takes


def most_kg_per_s(model: Model) -> float:
    gas = model.gas
    least = [flow_range(group)[0].max(initial=0.0) for group in (gas.links, gas.compressors)]
    low, high = flow_range(gas.stores)
    stored = np.maximum(-low, high)
    extra = sum(least) + np.where(np.isfinite(stored), stored, 0.0).sum(axis=1).max()
    return float(_FLOW_OVER_SCALE * model.scales.kg_per_s + 2 * extra)


def most_mw(model: Model) -> float:
    """No unit can put out more than all that draws power can take, and the reserve on top.

    HiGHS takes a binary of 1e-6 for zero, so a limit of 1e8 MW would leave a stopped unit 100 MW.
    """
    power, drives = model.power, model.system.drives
    units = power.units
    drawn_mw = np.maximum(np.where(units.sign > 0, -units.min_mw, units.max_mw), 0.0)
    far_mw = np.where(units.far_node >= 0, units.far_loss_mw - units.min_mw, 0.0)
    drawn_mw += np.maximum(far_mw, 0.0) * np.maximum(units.far_gain, 1.0)
    drawn_mw = np.where(units.controllable, np.minimum(drawn_mw, _ANY_MW), drawn_mw)
    drive_mw = model.gas.compressors.max_power_mw[:, drives.compressor] / drives.efficiency
    total_mw = drawn_mw.sum(axis=1).max() + np.minimum(drive_mw, _ANY_MW).sum(axis=1).max()
    return float(total_mw + power.reserve_mw.max())


def most_pa(model: Model) -> float:
    """For the junctions that have no upper limit."""
    nodes = model.gas.nodes
    known = np.vstack(
        [nodes.min_pa, nodes.max_pa, held_pa(model.gas), model.boundary.start.node_pa]
    )
    lift = np.prod(
        np.maximum(ratio_range(model.gas.compressors)[1].max(axis=0), 1.0).clip(max=10.0)
    )
    return float(1.2 * known[np.isfinite(known)].max() * min(lift, _MOST_LIFT))


def row_reach(model: Model, block: Block, columns: Array) -> tuple[Array, Array]:
    """The least and the most that these rows of stations can be."""
    program, rows = model.program, block.ids[:, columns]
    lower, upper = (program.variables.flat(of) for of in (lambda b: b.lower, lambda b: b.upper))
    for name in program.variables.keys() & ("gas.p_pa", "gas.suction_pa", "gas.discharge_pa"):
        upper[model[name]] = np.minimum(upper[model[name]], most_pa(model))
    if "gas.lift_pa" in model:  # as far as its tangent at any running ratio goes
        lift = model["gas.lift_pa"]
        lower[lift], upper[lift] = -2 * most_pa(model), most_pa(model)
    lower, upper = (np.where(np.isfinite(limit), limit, 0.0) for limit in (lower, upper))
    matrix = program.matrix()[rows.ravel()]
    middle, spread = matrix @ (upper + lower) / 2, abs(matrix) @ (upper - lower) / 2
    # A term is zero while its station is idle, but its tangent is not.
    tangent = np.zeros(program.rows.size)
    for term in program.terms:
        is_power = isinstance(term, Compression)
        tangent[term.rows] = term.coefficient * most_kg_per_s(model) if is_power else block.scale
    spread += tangent[rows.ravel()]
    return (middle - spread).reshape(rows.shape), (middle + spread).reshape(rows.shape)
