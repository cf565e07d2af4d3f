"""Transient optimal gas flow for pandapipes and pandapower nets."""

from ._errors import InfeasibleError, InputError, SolverError

__all__ = ["InfeasibleError", "InputError", "SolverError"]
