"""The rows that hold among the binaries alone: groups, dwell times and minimum times."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.decisions import Decisions
from pp_gasdyn._data.system import System
from pp_gasdyn._model.catalogue import VARIABLES
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.linear import Linear
from pp_gasdyn._solvers.milp import solve_milp

from .draft import decisions_at, values_of

_NODES = 200


@dataclass(frozen=True)
class Rules:
    model: Model  # with its decisions open
    system: System  # on whose steps decisions are given
    linear: Linear
    columns: Array  # of the model, behind those of `linear`

    @classmethod
    def of(cls, model: Model, system: System) -> Rules:
        variables, rows = model.program.variables, model.program.rows
        logical = variables.flat(
            lambda b: b.name in VARIABLES and VARIABLES[b.name].unit == "share"
        )
        matrix = model.program.matrix()
        kept = (abs(matrix) @ ~logical == 0) & (abs(matrix) @ logical > 0)
        linear = Linear(
            matrix=matrix[kept][:, logical],
            row_lower=rows.flat(lambda block: block.lower)[kept],
            row_upper=rows.flat(lambda block: block.upper)[kept],
            lower=variables.flat(lambda block: block.lower)[logical],
            upper=variables.flat(lambda block: block.upper)[logical],
            integer=variables.flat(lambda block: block.integer)[logical],
            cost=np.zeros(logical.sum()),
        )
        return cls(model, system, linear, np.flatnonzero(logical))

    def nearest(self, wishes: Decisions) -> Decisions | None:
        """The allowed decisions that grant most wishes; None if the rules allow nothing.

        A wish is true, false, or a weight above 1 for one that should win over others.
        """
        x = values_of(self.model, wishes, self.system, self.model.program.variables.size)
        cost = (0.5 - x[self.columns]) * self.linear.integer
        found = solve_milp(replace(self.linear, cost=cost), 0.0, nodes=_NODES)
        if found is None:
            return None
        x[self.columns] = found.x
        return decisions_at(self.model, x, self.system)
