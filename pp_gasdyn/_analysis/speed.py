"""How fast the gas flows, against the speed of sound."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.run import Run


def mach_numbers(run: Run) -> Array:
    """(T, pipes): the highest along each pipe, by the isothermal speed of sound."""
    gas, plan = run.system.gas, run.schedule.gas
    if not len(gas.pipes):
        return np.zeros((gas.window.steps, 0))
    pipe = plan.mesh.point_pipe
    flux = abs(plan.point_kg_per_s) / gas.pipes.area_m2[pipe]
    sound = np.sqrt(gas.fluid.p_over_rho(plan.point_pa, gas.pipes.temperature_k[pipe]))
    return np.maximum.reduceat(flux * sound / plan.point_pa, plan.mesh.first, axis=1)
