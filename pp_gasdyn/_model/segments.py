"""The coefficients of the pipe equations, for each segment."""

from __future__ import annotations

from dataclasses import dataclass

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import GRAVITY_M_PER_S2
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.system import GasSystem


@dataclass(frozen=True)
class Segments:
    volume_m3: Array
    kg_per_pa: Array
    rest_kg: Array  # the gas in it is rest_kg + kg_per_pa · p
    inertia_per_m: Array
    friction: Array  # k
    laminar_pa_s_per_kg: Array
    climb: Array  # the weight of its gas over its pressure

    @classmethod
    def of(cls, gas: GasSystem, constants: Coefficients, mesh: Mesh) -> Segments:
        pipes, height = gas.pipes, gas.nodes.height_m
        area, length = pipes.area_m2, pipes.length_m / mesh.counts
        per_factor = constants.p_over_rho * length / (2 * pipes.diameter_m * area**2)
        loss_factor = pipes.loss_coefficient * pipes.diameter_m / pipes.length_m
        rise_m = (height[pipes.to_node] - height[pipes.from_node]) / mesh.counts
        of_pipes = (
            area * length,
            area * length / constants.dp_drho,
            area * length * constants.mean_pa * (1 / constants.p_over_rho - 1 / constants.dp_drho),
            length / area,
            per_factor * (constants.turbulent + loss_factor),
            per_factor * constants.laminar_kg_per_s / constants.mean_pa,
            GRAVITY_M_PER_S2 * rise_m / constants.p_over_rho,
        )
        return cls(*(values[mesh.segment_pipe] for values in of_pipes))
