"""The Newton matrix with one state for each lump, so that few unknowns tie the steps together.

All segments of a lump store gas at the rate r at which the lump's mean pressure s rises:

    a segment's mass row:  storage · (p̄ - p̄⁻)  becomes  storage · r
    the lump's new rows:   s = the mean of p, weighed by storage,  and  r = s - s⁻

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
    stages: list[Array] = field(default_factory=list)  # of the new unknowns

    def add_pairs(self, steps: int, count: int) -> tuple[Array, Array]:
        """So many new variables in each step, and as many new rows."""
        variables = self.unknowns + 2 * np.arange(steps * count).reshape(steps, count)
        self.unknowns += 2 * variables.size
        self.stages.append(np.repeat(np.arange(steps), 2 * count))
        return variables, variables + 1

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
    """Each lump's s and r, and their rows, in every step."""
    total = np.bincount(rate.lump, rate.coefficient)
    s, mean_row = changes.add_pairs(len(rate.rows), len(total))
    r, rate_row = changes.add_pairs(len(rate.rows), len(total))
    changes.add(variables + rate.rows, r[:, rate.lump], rate.coefficient)
    changes.add(mean_row[:, rate.lump], rate.cols, rate.coefficient / total[rate.lump])
    changes.add(mean_row, s, -1.0)
    changes.add(rate_row, s, 1.0)
    changes.add(rate_row[later], np.roll(s, 1, axis=0)[later], -1.0)
    changes.add(rate_row, r, -1.0)
