"""The constants of the pipe, valve and compressor laws, taken from the fluid at one state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import GRAVITY_M_PER_S2

from .system import GasSystem

_LAMINAR = 64.0
_LEAST_REYNOLDS = 100.0  # the turbulent formulas have a pole below this
_BRISK_M_PER_S = 5.0


@dataclass(frozen=True)
class Reference:
    """The state at which the constants are taken."""

    node_pa: Array
    pipe_kg_per_s: Array


@dataclass(frozen=True)
class Coefficients:
    """A pipe's friction factor is `turbulent` + `laminar_kg_per_s` / |flow|.

    The second part is linear in the flow, so it stays finite in a still pipe, and a pipe that
    starts still does not keep a laminar friction factor once gas moves.
    """

    reference: Reference
    mean_pa: Array
    p_over_rho: Array
    dp_drho: Array
    turbulent: Array
    laminar_kg_per_s: Array
    link_p_over_rho: Array
    compressor_climb: Array  # the weight of the gas between its ends, over their mean pressure
    bypass_climb: Array  # the same for its bypass, where it always counts
    compressor_p_over_rho: Array
    work_mj_per_kg: Array  # shaft power = work · flow · (ratio**exponent - 1)
    exponent: Array
    varying_density: bool = False  # the pipes follow the fluid; the constants are a first guess


def coefficients_at(gas: GasSystem, reference: Reference) -> Coefficients:
    pipes, links, compressors, fluid = gas.pipes, gas.links, gas.compressors, gas.fluid
    p, t_k = reference.node_pa, gas.nodes.temperature_k
    p1, p2 = p[pipes.from_node], p[pipes.to_node]
    along_pa = 2 / 3 * (p1 + p2 - p1 * p2 / (p1 + p2))  # the mean over a steady pipe's length
    p_over_rho = fluid.p_over_rho(along_pa, pipes.temperature_k)
    turbulent, laminar = _friction(gas, along_pa, p_over_rho, reference.pipe_kg_per_s)
    work, exponent = fluid.compression(p[compressors.from_node], t_k[compressors.from_node])
    return Coefficients(
        reference=reference,
        mean_pa=(p1 + p2) / 2,
        p_over_rho=p_over_rho,
        dp_drho=fluid.dp_drho(along_pa, pipes.temperature_k),
        turbulent=turbulent,
        laminar_kg_per_s=laminar,
        link_p_over_rho=fluid.p_over_rho(
            (p[links.from_node] + p[links.to_node]) / 2,
            (t_k[links.from_node] + t_k[links.to_node]) / 2,
        ),
        compressor_climb=compressor_climb(gas, p),
        bypass_climb=_climb(gas, p),
        compressor_p_over_rho=work * exponent,
        work_mj_per_kg=work / 1e6 / compressors.isentropic_efficiency,
        exponent=exponent,
    )


def with_density(coefficients: Coefficients, gas: GasSystem, varying: bool) -> Coefficients:
    """An ideal gas has nothing that could vary."""
    return replace(coefficients, varying_density=varying and gas.fluid.sound_speed_m_per_s is None)


def compressor_climb(gas: GasSystem, node_pa: Array) -> Array:
    """As in pipeflow, height adds to a held ratio. A free ratio's limits hold end to end."""
    return _climb(gas, node_pa) * ~gas.compressors.controllable


def _climb(gas: GasSystem, node_pa: Array) -> Array:
    units, height_m = gas.compressors, gas.nodes.height_m
    rise_m = height_m[units.to_node] - height_m[units.from_node]
    ends = [(node_pa[..., n], gas.nodes.temperature_k[n]) for n in (units.from_node, units.to_node)]
    densities = sum(p_pa / gas.fluid.p_over_rho(p_pa, t_k) for p_pa, t_k in ends)
    return GRAVITY_M_PER_S2 * rise_m * densities / sum(p_pa for p_pa, _ in ends)


def _friction(gas: GasSystem, p_pa: Array, p_over_rho: Array, flow: Array) -> tuple[Array, Array]:
    """Split the friction factor so that it equals the net's model at the given flow."""
    pipes = gas.pipes
    turbulent, laminar = pipes.friction_factor.copy(), np.zeros(len(pipes))
    at = np.isnan(turbulent)
    if not at.any():
        return turbulent, laminar
    area, roughness = pipes.area_m2[at], (pipes.roughness_m / pipes.diameter_m)[at]
    viscosity = gas.fluid.viscosity_pa_s(p_pa[at], pipes.temperature_k[at])
    kg_per_s_per_reynolds = viscosity * area / pipes.diameter_m[at]
    if gas.friction_model == "nikuradse":
        with np.errstate(divide="ignore"):
            turbulent[at] = (1.14 - 2 * np.log10(roughness)) ** -2
        laminar[at] = _LAMINAR * kg_per_s_per_reynolds
        return turbulent, laminar
    factor = _colebrook if gas.friction_model == "colebrook" else _swamee_jain
    reynolds = np.maximum(abs(flow[at]) / kg_per_s_per_reynolds, _LEAST_REYNOLDS)
    brisk = _BRISK_M_PER_S * area * (p_pa / p_over_rho)[at] / kg_per_s_per_reynolds
    turbulent[at] = factor(np.maximum(reynolds, brisk), roughness)
    laminar[at] = (factor(reynolds, roughness) - turbulent[at]) * reynolds * kg_per_s_per_reynolds
    return turbulent, laminar


def _swamee_jain(reynolds: Array, roughness: Array) -> Array:
    return 0.25 / np.log10(roughness / 3.7 + 5.74 / reynolds**0.9) ** 2


def _colebrook(reynolds: Array, roughness: Array) -> Array:
    x = _swamee_jain(reynolds, roughness) ** -0.5
    for _ in range(5):  # Newton's method, from within a few per cent
        inner = roughness / 3.71 + 2.51 * x / reynolds
        x -= (x + 2 * np.log10(inner)) / (1 + 2 * 2.51 / (np.log(10) * reynolds * inner))
    return x**-2
