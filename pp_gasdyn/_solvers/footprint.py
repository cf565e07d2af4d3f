"""Refuses a solve that cannot fit in memory. The reader has checked what every run needs."""

from __future__ import annotations

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.machine import memory_bytes
from pp_gasdyn._program.program import Program

# Fitted to the peaks that benchmarks/memory.py measures.
_BYTES_PER_VARIABLE = 2800
_PYOMO_BYTES_PER_VARIABLE = 2000
_FILL_BYTES = 40  # for each segment and step, times the width of a cut through space and time
_WIDEST_CUT_OF_A_PIPE = 100  # beyond this, a single pipe's fill hardly grows


class TooLarge(InputError):
    """The run would need more memory than is free."""


def general_bytes(program: Program) -> float:
    """Of a solver that factorises the whole program, knowing nothing of pipes."""
    needed = float(_BYTES_PER_VARIABLE * program.variables.size)
    if (mass := program.rows.get("gas.mass")) is not None:
        (steps, segments), pipes = mass.ids.shape, len({key[0] for key in mass.keys})
        cut = min(steps, segments, _WIDEST_CUT_OF_A_PIPE + pipes)
        needed += _FILL_BYTES * steps * segments * cut
    return needed


def pyomo_bytes(program: Program) -> float:
    """Of the model and its solve."""
    return float((_PYOMO_BYTES_PER_VARIABLE + _BYTES_PER_VARIABLE) * program.variables.size)


def require_memory(needed_bytes: float, what: str, otherwise: str = "") -> None:
    if needed_bytes > (free_bytes := memory_bytes()):
        raise TooLarge(
            f"{what} would need about {needed_bytes / 1e9:.3g} GB, and {free_bytes / 1e9:.3g} GB "
            f"are free. Choose a longer dt_s or dx_m, or a shorter window{otherwise}."
        )


def require_memory_for(solver: str, program: Program) -> None:
    otherwise = "; the default formulation and solver need less"
    require_memory(general_bytes(program), f"solver='{solver}'", otherwise)
