"""The keywords that choose a formulation and its solver, checked before any net is read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._base.keywords import require_choice, require_number
from pp_gasdyn._base.units import S_PER_H

CONVEX = ("bilevel", "penalty", "sdp", "soc")
CONIC_SOLVERS = ("clarabel", "mosek")
# The solvers of each formulation; the first is its default.
SOLVERS = {
    "rank_one": ("native", "ipopt"),
    **dict.fromkeys(CONVEX, CONIC_SOLVERS),
    "nlp": ("ipopt", "native"),
    "weymouth": ("native", "ipopt"),
}
_APPLIES = {
    "bound": ("rank_one", "nlp", *CONVEX),
    "repair": CONVEX,
    "cone": ("bilevel", "penalty"),
    "penalty_weight": ("penalty",),
    "lower_level": ("bilevel",),
    "single_level": ("bilevel",),
}
_FLAGS = ("bound", "repair", "single_level")


@dataclass(frozen=True)
class Method:
    """`run_transient_ogf` documents each field. None and False mean that it was not given."""

    formulation: str = "rank_one"
    bound: bool = False
    repair: bool = False
    cone: str | None = None
    penalty_weight: float | None = None
    lower_level: str | None = None
    single_level: bool = False

    def __post_init__(self) -> None:
        mistakes = Mistakes()
        require_choice(mistakes, "formulation", self.formulation)
        mistakes.raise_any()
        for name, formulations in _APPLIES.items():
            value = getattr(self, name)
            if name in _FLAGS and not isinstance(value, bool | np.bool_):
                mistakes.add(f"{name}={value!r} is not allowed. Give True or False.")
            elif (value if name in _FLAGS else value is not None) and (
                self.formulation not in formulations
            ):
                mistakes.add(
                    f"{name} does not apply to formulation='{self.formulation}'. Leave it out, "
                    f"or choose {_listed(formulations)}."
                )
        for name in ("cone", "lower_level"):
            if getattr(self, name) is not None:
                require_choice(mistakes, name, getattr(self, name))
        if self.penalty_weight is not None:
            require_number(mistakes, "penalty_weight", self.penalty_weight)
        mistakes.raise_any()

    @property
    def convex(self) -> bool:
        return self.formulation in CONVEX

    @property
    def steady(self) -> bool:
        return self.formulation == "weymouth"

    @property
    def smooth(self) -> bool:
        """The others are the paper's, which has no such tie-break."""
        return self.formulation == "rank_one"

    @property
    def semidefinite(self) -> bool:
        return "sdp" in (self.formulation, self.cone)

    @property
    def linear_lower(self) -> bool:
        return self.lower_level == "linear"

    @property
    def weight(self) -> float:
        return 1.0 if self.penalty_weight is None else self.penalty_weight

    def step_s(self, dt_s: float | None) -> float:
        if dt_s is not None:
            return dt_s
        return S_PER_H if self.steady else 300.0

    def solver(self, given: Any) -> str:
        """The solver to use, which is known to be installed and licensed."""
        solver = self.solver_name(given)
        _require_installed(solver)
        if self.bound and not self.convex:
            _require_installed("clarabel")
        return solver

    def solver_name(self, given: Any) -> str:
        """Without looking for it: a batch's workers may have what the caller lacks."""
        mistakes, suitable = Mistakes(), SOLVERS[self.formulation]
        solver = suitable[0] if given is None else given
        require_choice(mistakes, "solver", solver)
        if not mistakes.lines and solver not in suitable:
            mistakes.add(
                f"solver='{solver}' cannot solve formulation='{self.formulation}'. Leave solver "
                f"out, or choose {_listed(suitable)}."
            )
        mistakes.raise_any()
        return solver


def _require_installed(solver: str) -> None:
    if solver == "ipopt":
        from pp_gasdyn._solvers.ipopt import import_cyipopt

        import_cyipopt()
    elif solver == "clarabel":
        from pp_gasdyn._solvers.conic.solve import import_clarabel

        import_clarabel()
    elif solver == "mosek":
        from pp_gasdyn._solvers.conic.mosek import require_licence

        require_licence()


def _listed(names: tuple[str, ...]) -> str:
    return " or ".join(map(repr, names))
