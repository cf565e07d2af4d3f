"""The rows that hold among the binaries alone: groups, dwell times and minimum times."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._data.decisions import Decisions
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.cones import limits
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._solvers.milp import solve_milp

from .linearisation import Grid, decisions_at, logical_in, values_of

_NODES = 1000


class Rules:
    def __init__(self, guess: Model, grid: Grid) -> None:
        self._system, self._model = guess.system, grid.open(guess)
        variables, rows = self._model.program.variables, self._model.program.rows
        self._logical = logical = logical_in(self._model.program)
        (least, most), (lower, upper) = limits(rows), limits(variables)
        integer = variables.flat(lambda block: block.integer)
        whole = Linear(
            self._model.program.matrix(), least, most, lower, upper, integer, np.zeros(len(logical))
        )
        self._linear = whole.part(whole.rows_within(logical), logical)

    def nearest(self, wishes: Decisions) -> Decisions:
        """The allowed decisions that grant most wishes.

        A wish is true, false, or a weight above 1 for one that should win over others.
        """
        x = values_of(self._model, wishes, self._system, len(self._logical))
        cost = (0.5 - x[self._logical]) * self._linear.integer
        found = solve_milp(replace(self._linear, cost=cost), 0.0, nodes=_NODES)
        if found is None:
            raise InputError(
                "No decisions obey the switch groups, dwell times, minimum times and initial "
                "states together. Shorten a time, or give a group another option."
            )
        x[self._logical] = found.x
        return decisions_at(self._model, x, self._system)
