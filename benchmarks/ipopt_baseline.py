"""Ipopt at its best: the problem as the paper states it, and the fastest of several settings."""

import time
from contextlib import suppress

from pp_gasdyn._base.clock import Clock
from pp_gasdyn._formulations.exact import exact_program
from pp_gasdyn._formulations.method import Method
from pp_gasdyn._solvers.ipopt import solve_with_ipopt
from pp_gasdyn._solvers.scaled import ScaledProgram, Stalled
from pp_gasdyn._studies.pipeline import prepare, read

# The program is scaled already, and MUMPS is far faster without its threshold for pivots.
_UNSCALED = {"mumps_scaling": 0, "mumps_permuting_scaling": 0}
SETTINGS = {
    "A": _UNSCALED | {"mumps_pivtol": 0.0},
    "B": _UNSCALED | {"mumps_pivtol": 0.0, "mu_strategy": "adaptive"},
    "C": _UNSCALED | {"mu_strategy": "adaptive"},
    "D": {},
}


def fastest(nets, options, limit_s):
    """The seconds, setting and iterations of the fastest solve, or None if none ended in time."""
    untied = Method("nlp")
    program = exact_program(prepare(read(nets, options, untied, Clock()), Clock()).model, untied)
    scaled, best = ScaledProgram(program), None
    for name, setting in SETTINGS.items():
        began = time.perf_counter()
        with suppress(Stalled):
            solution = solve_with_ipopt(scaled, max_cpu_time=limit_s, **setting)
            if (seconds := time.perf_counter() - began) < limit_s:
                best, limit_s = (seconds, name, solution.iterations), seconds
    return best
