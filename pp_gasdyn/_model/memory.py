"""Rows that tie a step to the one before, alike for gas and power: ramps, storage, the end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._state import State
from .._system import Array
from .program import Block, Program

REFILL_FACTOR = 2.0  # what is missing at the end costs this many times the dearest supply


@dataclass(frozen=True)
class Ends:
    """How the window begins and ends."""

    start: State  # in a periodic or steady run, only a guess at the pipes
    terminal: str = "free"
    target: State | None = None  # what the end must restore, if not the start
    periodic: bool = False
    steady: bool = False  # pipes without storage or inertia

    @property
    def goal(self) -> State:
        return self.target or self.start

    @property
    def restores(self) -> bool:
        return self.terminal != "free" and not self.periodic


def add_ramps(
    program: Program, name: str, output: Block, most: Array, before: Array | None
) -> None:
    """Limit the change of `output` from each step to the next."""
    limited = np.flatnonzero(np.isfinite(most).any(axis=0))
    most, cols = most[:, limited], output.ids[:, limited]
    if before is not None:
        most[0, np.isnan(before[limited])] = np.inf
        before = np.nan_to_num(before[limited])
    keys = [output.keys[i] for i in limited.tolist()]
    program.add(program.rows.add(name, keys, output.axis, output.scale, -most, most), cols, 1.0)
    program.add_previous(name, cols, -1.0, before)


def add_inventory(
    program: Program, name: str, level: Block, charge: Array, step: float, before: Array | None
) -> None:
    """level = the level before + step · charge."""
    rows = program.rows.add(name, level.keys, level.axis, level.scale, 0.0, 0.0)
    program.add(rows, level.ids, 1.0)
    program.add(rows, charge, -step)
    program.add_previous(name, level.ids, -1.0, before)


def add_restoring(
    program: Program, name: str, like: Block, goal: Array, shortfall: str, refill: bool
) -> tuple[Array, Array]:
    """Rows for the last step that ask for `goal`; return them and what each may fall short."""
    axis = like.axis[-1:]
    rows = program.rows.add(name, like.keys, axis, like.scale, goal, np.inf)
    short = program.variables.add(
        shortfall, like.keys, axis, like.scale, 0.0, np.inf if refill else 0.0
    )
    program.add(rows, short, 1.0)
    return rows, short
