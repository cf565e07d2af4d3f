"""The Newton matrix with one state for each lump, so that few unknowns tie the steps together.

All segments of a lump store gas at the rate r at which the lump's mean pressure rises:

    a segment's mass row:  storage · (p̄ - p̄⁻)  becomes  storage · r
    the lump's new row:    mean of (p - p⁻), weighed by storage, - r = 0

So the lump as a whole still conserves its gas exactly. The inertia of the momentum rows is lumped
alike, or else loses its tie to the step before. Only the matrix that is factorised changes;
refinement solves the true system.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.program import Chain

from .lumps import Lumps
from .newton import Newton


@dataclass
class Changes:
    """To a Newton matrix. New unknowns follow the old, as a variable and a row by turns."""

    unknowns: int  # old and new
    dropped: list[Array] = field(default_factory=list)  # places in the Jacobian's data
    entries: list[tuple[Array, Array, Array]] = field(default_factory=list)  # each pair once

    def add(self, rows: Array, cols: Array, values: Array | float) -> None:
        rows, cols, values = np.broadcast_arrays(rows, cols, values)
        self.entries.append((rows.ravel(), cols.ravel(), values.ravel()))


@dataclass(frozen=True)
class _Rate:
    """coefficient · (x - x⁻) in some rows, with a column for each end of each segment."""

    rows: Array  # (T, ends)
    cols: Array  # (T, ends)
    coefficient: Array  # (ends,)
    lump: Array  # (ends,)

    @property
    def before(self) -> Array:
        return np.roll(self.cols, 1, axis=0)

    def only(self, ends: Array) -> _Rate:
        return _Rate(
            self.rows[:, ends], self.cols[:, ends], self.coefficient[ends], self.lump[ends]
        )


def lumped(newton: Newton, chain: Chain, lumps: Lumps) -> Changes:
    mesh, scaled, changes = chain.mesh, newton.scaled, Changes(newton.n + newton.m)
    ends, pipe = np.append(mesh.inlet, mesh.inlet + 1), np.tile(mesh.segment_pipe, 2)
    storage = _Rate(
        np.tile(chain.mass, 2), chain.p[:, ends], chain.storage[pipe] / 2, lumps.of_pressure.ravel()
    )
    inertia = _Rate(
        np.tile(chain.momentum, 2),
        chain.m[:, ends],
        chain.inertia[pipe] / 2,
        np.tile(lumps.of_flow, 2),
    )
    # The first step looks back only in a periodic run.
    periodic = chain.p[-1, 0] in scaled.matrix[[chain.mass[0, 0]]].indices
    later = slice(0 if periodic else 1, None)
    for rate in (storage, inertia):
        changes.dropped.append(scaled.locate(rate.rows[later], rate.before[later]))
    changes.dropped.append(scaled.locate(storage.rows, storage.cols))
    inertia = inertia.only(inertia.lump >= 0)
    changes.add(newton.n + inertia.rows, inertia.cols, -inertia.coefficient)  # friction stays
    for rate in (storage, inertia):
        _add_states(changes, rate, newton.n, later)
    return changes


def _add_states(changes: Changes, rate: _Rate, variables: int, later: slice) -> None:
    """Each lump's r and its row, in every step."""
    total = np.bincount(rate.lump, rate.coefficient)
    shape = (len(rate.rows), len(total))
    r = changes.unknowns + 2 * np.arange(shape[0] * shape[1]).reshape(shape)
    changes.unknowns += 2 * r.size
    row, weight = (r + 1)[:, rate.lump], rate.coefficient / total[rate.lump]
    changes.add(variables + rate.rows, r[:, rate.lump], rate.coefficient)
    changes.add(row, rate.cols, weight)
    changes.add(row[later], rate.before[later], -weight)
    changes.add(r + 1, r, -1.0)
