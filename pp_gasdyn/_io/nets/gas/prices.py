"""Prices of gas, which a table may give by the kg or by the MWh."""

from __future__ import annotations

import logging

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import name_rows
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.fluid import NO_HEATING_VALUE, Fluid
from pp_gasdyn._io.nets.advice import GAS_PRICES
from pp_gasdyn._io.nets.table import Table

logger = logging.getLogger(__name__)

_SAME = 0.01  # two prices that differ by less have been converted from each other


def price_per_kg(table: Table, column: str, fluid: Fluid | None) -> tuple[Array, Array]:
    """(T, n), NaN where neither column is filled; and the rows that are priced by the MWh.

    A profile goes before a fixed value, and else the price per kg before that per MWh.
    """
    twin = GAS_PRICES[column]
    per_kg, per_mwh = table.series(column, np.nan), table.series(twin, np.nan)
    varies, twin_varies = table.has_profile(column), table.has_profile(twin)
    table.refuse(varies & twin_varies, twin, f"has a profile, as has '{column}'", "Keep one")
    given = ~np.isnan(per_mwh).all(axis=0)
    by_mwh = given & (np.isnan(per_kg).all(axis=0) | twin_varies)
    mj_per_kg = None if fluid is None else fluid.hhv_mj_per_kg
    if not mj_per_kg:
        table.refuse(by_mwh & (fluid is not None), twin, "cannot be used", NO_HEATING_VALUE)
        return per_kg, by_mwh
    converted = per_mwh * mj_per_kg / S_PER_H
    differ = ~np.isclose(converted, per_kg, rtol=_SAME, atol=0.0).all(axis=0)
    if (passed_over := given & ~by_mwh & ~varies & differ & table.needed).any():
        text = "%s, %s: '%s' is ignored, since '%s' is filled too. Empty the one that is not meant."
        logger.warning(text, table.name, name_rows(table.index[passed_over]), twin, column)
    return np.where(by_mwh, converted, per_kg), by_mwh


def supply_cost_per_kg(table: Table, fluid: Fluid | None) -> Array:
    cost, by_mwh = price_per_kg(table, "cost_per_kg", fluid)
    for column, rows in (("cost_per_kg", ~by_mwh), ("cost_per_mwh", by_mwh)):
        table.refuse(np.isinf(cost) & rows, column, "is infinite", "Enter a finite value")
    return np.where(np.isfinite(cost), cost, 0.0)


def shed_cost_per_kg(table: Table, fluid: Fluid | None) -> Array:
    """NaN where the demand is firm."""
    cost, by_mwh = price_per_kg(table, "shed_cost_per_kg", fluid)
    for column, rows in (("shed_cost_per_kg", ~by_mwh), ("shed_cost_per_mwh", by_mwh)):
        table.not_negative(column, np.where(rows, cost, 0.0))
    return np.where(np.isinf(cost), np.nan, cost)
