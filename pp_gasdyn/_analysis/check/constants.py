"""The constants of the pipe, valve and compressor laws, worked out anew for the check.

The check takes from the model only the state at which they hold. `_data/coefficients.py` says why
they are what they are; nothing here is shared with it.
"""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import GRAVITY_M_PER_S2
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import GasSystem


def own_constants(run: Run) -> Coefficients:
    gas, p_pa = run.system.gas, run.coefficients.reference.node_pa
    pipes, links, units, t_k = gas.pipes, gas.links, gas.compressors, gas.nodes.temperature_k

    def density(at_pa: Array, at_k: Array) -> Array:
        return at_pa / gas.fluid.p_over_rho(at_pa, at_k)

    p1, p2 = p_pa[pipes.from_node], p_pa[pipes.to_node]
    along_pa = 2 / 3 * (p1**2 + p1 * p2 + p2**2) / (p1 + p2)
    low, mid, high = (density(along_pa * f, pipes.temperature_k) for f in (0.9999, 1.0, 1.0001))
    turbulent, laminar = _friction(gas, along_pa, mid, run.coefficients.reference.pipe_kg_per_s)
    link_pa, link_k = ((v[links.from_node] + v[links.to_node]) / 2 for v in (p_pa, t_k))
    inlet, outlet = units.from_node, units.to_node
    work_j_per_kg, exponent = gas.fluid.compression(p_pa[inlet], t_k[inlet])
    rise_m = gas.nodes.height_m[outlet] - gas.nodes.height_m[inlet]
    densities = density(p_pa[inlet], t_k[inlet]) + density(p_pa[outlet], t_k[outlet])
    climb = GRAVITY_M_PER_S2 * rise_m * densities / (p_pa[inlet] + p_pa[outlet])
    return Coefficients(
        reference=run.coefficients.reference,
        varying_density=run.coefficients.varying_density,
        mean_pa=(p1 + p2) / 2,
        p_over_rho=along_pa / mid,
        dp_drho=2e-4 * along_pa / (high - low),
        turbulent=turbulent,
        laminar_kg_per_s=laminar,
        link_p_over_rho=link_pa / density(link_pa, link_k),
        compressor_climb=np.where(units.controllable, 0.0, climb),
        bypass_climb=climb,
        compressor_p_over_rho=work_j_per_kg * exponent,
        work_mj_per_kg=1e-6 * work_j_per_kg / units.isentropic_efficiency,
        exponent=exponent,
    )


def _friction(gas: GasSystem, p_pa: Array, density: Array, flow: Array) -> tuple[Array, Array]:
    """The turbulent friction factor, and the laminar one times the flow."""
    pipes, given = gas.pipes, ~np.isnan(gas.pipes.friction_factor)
    if given.all():
        return pipes.friction_factor, np.zeros(len(pipes))
    viscosity = gas.fluid.viscosity_pa_s(p_pa, pipes.temperature_k)
    reynolds_per_flow = 4 / (np.pi * pipes.diameter_m * viscosity)
    roughness = pipes.roughness_m / pipes.diameter_m
    if gas.friction_model == "nikuradse":
        with np.errstate(divide="ignore"):
            turbulent = 1 / (2 * np.log10(1 / roughness) + 1.14) ** 2
        laminar = 64 / reynolds_per_flow
    else:
        reynolds = np.maximum(abs(flow) * reynolds_per_flow, 100.0)
        brisk = np.maximum(reynolds, 5.0 * density * pipes.diameter_m / viscosity)
        turbulent, whole = _darcy(gas.friction_model, np.array([brisk, reynolds]), roughness)
        laminar = (whole - turbulent) * reynolds / reynolds_per_flow
    return np.where(given, pipes.friction_factor, turbulent), np.where(given, 0.0, laminar)


def _darcy(model: str, reynolds: Array, roughness: Array) -> Array:
    root = -2 * np.log10(roughness / 3.7 + 5.74 * reynolds**-0.9)  # 1/√λ by Swamee and Jain
    for _ in range(30 if model == "colebrook" else 0):
        root = -2 * np.log10(roughness / 3.71 + 2.51 * root / reynolds)
    return 1 / root**2
