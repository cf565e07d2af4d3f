"""The one gas of a GasLib instance: the mixture of what its entries supply."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError

from .items import (
    PLAIN,
    PRESSURE,
    TEMPERATURE,
    Item,
)

_VISCOSITY_PA_S = 1.1e-5  # GasLib gives none
_GAS = {
    "gasTemperature": TEMPERATURE,
    "calorificValue": {"MJ_per_m_cube": (1.0, 0.0)},
    "normDensity": {"kg_per_m_cube": (1.0, 0.0)},
    "molarMass": {"kg_per_kmol": (1.0, 0.0)},
    "pseudocriticalPressure": PRESSURE,
    "pseudocriticalTemperature": TEMPERATURE,
    **{f"coefficient-{letter}-heatCapacity": PLAIN for letter in "ABC"},
}


def mixture(items: list[Item], nodes: pd.DataFrame) -> dict[str, float]:
    """The sources' gas, weighted by their nominations."""
    sources = [item for item in items if item.kind == "source"]
    shares = nodes.m3_per_s[nodes.kind == "source"].clip(lower=0.0).to_numpy()
    weights = shares if shares.any() else None
    gas = {
        name: float(np.average([source.get(name, units) for source in sources], weights=weights))
        for name, units in _GAS.items()
    }
    for name, value in gas.items():
        if _GAS[name] is not PLAIN and not value > 0:
            raise InputError(f"the sources' <{name}> is not positive. Correct it.")
    return gas


def create_fluid(gas: dict[str, float]) -> Any:
    import pandapipes as ppi

    t_k = gas["gasTemperature"]
    # The American Gas Association's compressibility formula, which is linear in pressure.
    per_bar = (0.257 - 0.533 * gas["pseudocriticalTemperature"] / t_k) / gas[
        "pseudocriticalPressure"
    ]
    j_per_mol_k = np.polyval([gas[f"coefficient-{letter}-heatCapacity"] for letter in "CBA"], t_k)
    fluid = ppi.create_constant_fluid(
        "GasLib gas",
        "gas",
        density=gas["normDensity"],
        viscosity=_VISCOSITY_PA_S,
        molar_mass=gas["molarMass"],
        heat_capacity=float(1e3 * j_per_mol_k / gas["molarMass"]),
        hhv=gas["calorificValue"] / gas["normDensity"] / 3.6,
        der_compressibility=per_bar,
    )
    fluid.add_property("compressibility", ppi.FluidPropertyLinear(per_bar, 1.0))
    return fluid
