"""Holds the linepack against the fluid's true density."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._data.run import Run

_MOST = 0.02  # of the gas that moved
# An error counts from this share of the linepack on. A single pipe matters only in a deep swing.
_OF_THE_NET, _OF_A_PIPE = 1e-4, 5e-3


def misstated_share(run: Run) -> float:
    """By how much frozen constants misstate the gas that entered or left the linepack.

    It is that of the whole net or of the worst pipe, and zero where it is too little to matter.
    """
    gas, mesh, boundary = run.system.gas, run.schedule.gas.mesh, run.boundary
    if run.coefficients.varying_density or boundary.steady or not len(gas.pipes):
        return 0.0
    of, point_pa = mesh.segment_pipe, run.schedule.gas.point_pa
    p = mesh.mean(
        np.vstack([point_pa[-1] if boundary.periodic else boundary.start.point_pa, point_pa])
    )
    volume_m3 = (gas.pipes.area_m2 * gas.pipes.length_m / mesh.counts)[of]
    true_kg = volume_m3 * p / gas.fluid.p_over_rho(p, gas.pipes.temperature_k[of])
    moved_kg = true_kg - true_kg[0]
    error_kg = abs(mesh.total(volume_m3 * (p - p[0]) / run.coefficients.dp_drho[of] - moved_kg))
    of_pipes = np.array([error_kg, mesh.total(abs(moved_kg)), mesh.total(true_kg)])
    worst = 0.0
    for kg, least in ((of_pipes.sum(axis=2, keepdims=True), _OF_THE_NET), (of_pipes, _OF_A_PIPE)):
        error, moved, held = kg.max(axis=1)
        counts = error > np.maximum(_MOST * moved, least * held)
        worst = max(worst, (error[counts] / moved[counts]).max(initial=0.0))
    return float(worst)
