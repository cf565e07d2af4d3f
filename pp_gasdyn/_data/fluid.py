"""The gas's equation of state, as pipeflow reads it from a pandapipes fluid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pp_gasdyn._base.units import NORMAL_K, NORMAL_PA

NO_HEATING_VALUE = (
    "The fluid has no heating value. Add one in kWh/kg with "
    "pandapipes.create_constant_property(net, 'hhv', value)"
)

_GAS_CONSTANT_J_PER_KMOL_K = 8314.0
_DEFAULT_HEAT_RATIO = 1.3  # natural gas; for fluids that lack a molar mass


@dataclass(frozen=True)
class Fluid:
    """A pandapipes fluid; a given sound speed makes it an ideal gas."""

    host: Any
    sound_speed_m_per_s: float | None = None

    def constant(self, name: str) -> float | None:
        """A property that depends on nothing, or None if the fluid lacks it."""
        if name not in self.host.all_properties:
            return None
        return float(np.ravel(self.host.get_property(name))[0])

    @property
    def hhv_mj_per_kg(self) -> float | None:
        kwh_per_kg = self.constant("hhv")
        return None if kwh_per_kg is None else 3.6 * kwh_per_kg

    @cached_property
    def normal_kg_per_m3(self) -> float:
        return float(np.ravel(self.host.get_density(NORMAL_K))[0])

    def p_over_rho(self, p_pa: NDArray[Any], t_k: NDArray[Any]) -> NDArray[Any]:
        """The c² of friction and gravity, in m²/s²."""
        if self.sound_speed_m_per_s is not None:
            return np.full(np.broadcast(p_pa, t_k).shape, self.sound_speed_m_per_s**2)
        return self._compressibility(p_pa, t_k) * t_k * NORMAL_PA / NORMAL_K / self.normal_kg_per_m3

    def dp_drho(self, p_pa: NDArray[Any], t_k: NDArray[Any]) -> NDArray[Any]:
        """The c² of mass storage and of waves, in m²/s²."""
        low, high = p_pa * (1 - 1e-4), p_pa * (1 + 1e-4)
        slope = (self.p_over_rho(high, t_k) - self.p_over_rho(low, t_k)) / (high - low)
        ratio = self.p_over_rho(p_pa, t_k)
        return ratio / (1 - p_pa * slope / ratio)

    def viscosity_pa_s(self, p_pa: NDArray[Any], t_k: NDArray[Any]) -> NDArray[Any]:
        return _each(lambda p, t: self.host.get_viscosity(t, p_bar=p), p_pa, t_k)

    def compression(
        self, p_pa: NDArray[Any], t_k: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """(w, e) such that compressing from this state takes w (ratio**e - 1) J/kg."""
        molar_mass = self.constant("molar_mass")
        ratio = self.p_over_rho(p_pa, t_k)
        exponent = np.full(ratio.shape, 1 - 1 / _DEFAULT_HEAT_RATIO)
        if molar_mass is not None and "heat_capacity" in self.host.all_properties:
            specific = _GAS_CONSTANT_J_PER_KMOL_K / molar_mass
            exponent = specific / _each(lambda _, t: self.host.get_heat_capacity(t), p_pa, t_k)
            if self.sound_speed_m_per_s is None:
                ratio = specific * self._compressibility(p_pa, t_k) * t_k
        return ratio / exponent, exponent

    def _compressibility(self, p_pa: NDArray[Any], t_k: NDArray[Any]) -> NDArray[Any]:
        return _each(self.host.get_compressibility, p_pa, t_k)


def _each(function: Any, p_pa: NDArray[Any], t_k: NDArray[Any]) -> NDArray[Any]:
    """Apply a host property, which takes flat arrays of bar and kelvin only."""
    p_pa, t_k = np.broadcast_arrays(p_pa, t_k)
    if not p_pa.size:
        return np.zeros(p_pa.shape)
    return (function(p_pa.ravel() / 1e5, t_k.ravel()) * np.ones(p_pa.size)).reshape(p_pa.shape)
