"""What a station's machines add while it is active: their envelope, and their fuel at no load.

With c² = p/ρ at suction, the volume flow is c²·m / suction and the head is c²·lift / suction.
"""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.terms import Lift

from .junctions import add_draw
from .model import Model
from .stations import machine_pressures

_J_PER_KJ = 1e3


def add_lift(model: Model) -> None:
    """lift = suction·((discharge/suction)^e - 1)/e, for each station with an envelope."""
    units, at = model.gas.compressors, model.gas.compressors.enveloped
    if not at.any():
        return
    lift = model.add_variables("gas.lift_pa", units.keys_of(at))
    rows = model.add_rows("gas.lift", units.keys_of(at))
    pressures = [p[:, at] for p in machine_pressures(model)]
    exponent = model.coefficients.exponent[at]
    model.program.add_term(Lift, rows, pressures, 1.0 * units.active[:, at], exponent)
    model.program.add(rows, lift, -1.0)


def add_envelopes(model: Model) -> None:
    """a·flow + b·head ≤ c for each edge. Times the suction pressure, that is linear."""
    units = model.gas.compressors
    unit, edge = np.nonzero(np.isfinite(units.envelope[2]).T)
    if not len(unit):
        return
    keys = [(*units.keys[i], k) for i, k in zip(unit.tolist(), edge.tolist(), strict=True)]
    rows = model.add_rows("gas.envelope", keys, -np.inf, np.where(units.active[:, unit], 0, np.inf))
    for ids, factor in excess_terms(model, units.envelope[:, edge, unit], unit):
        model.program.add(rows, ids, factor)


def excess_terms(model: Model, edges: Array, unit: Array) -> list[tuple[Array, Array]]:
    """Variables and factors whose sum, in Pa, is positive beyond these edges of these stations."""
    (a, b, c), c2 = edges, model.coefficients.compressor_p_over_rho[unit]
    among_enveloped = np.cumsum(model.gas.compressors.enveloped)[unit] - 1
    return [
        (model["gas.compressor_kg_per_s"][:, unit], a * c2),
        (model["gas.lift_pa"][:, among_enveloped], b * c2 / _J_PER_KJ),
        (machine_pressures(model)[0][:, unit], -c),
    ]


def add_no_load_fuel(model: Model) -> None:
    """It is a variable, so that a station's mode can switch it off."""
    units = model.gas.compressors
    if units.no_load_kg_per_s.any():
        burnt = units.no_load_kg_per_s * units.active
        fuel = model.add_variables("gas.no_load_kg_per_s", units.keys, burnt, burnt)
        add_draw(model, units.fuel_node, 1.0, fuel)
