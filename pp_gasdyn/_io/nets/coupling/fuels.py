"""Reads what a gas unit burns besides its curve: start fuel and a second fuel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._data.commitment import Fuels
from pp_gasdyn._data.system import Converters, PowerSystem, Units
from pp_gasdyn._io.nets.table import Table


@dataclass(frozen=True)
class Supply:
    """The cells of one gas unit. A series has a value for each power step."""

    start_kg: float = 0.0
    market_cost_per_kg: Array | float = 0.0
    backup_cost_per_mwh: Array | float = np.nan  # NaN without a second fuel
    backup_mwh: float = 0.0

    @property
    def has_backup(self) -> bool:
        return bool(np.isfinite(self.backup_cost_per_mwh).all())

    @property
    def needs_gas(self) -> bool:
        return not self.has_backup or self.start_kg > 0


def read_supplies(table: Table) -> list[Supply]:
    """One for each row of `gas_unit`."""
    start_kg = table.not_negative("start_fuel_kg", table.finite("start_fuel_kg", 0, profile=False))
    market = table.not_negative("market_cost_per_kg", table.finite("market_cost_per_kg", 0.0))
    cost = table.not_negative("backup_cost_per_mwh", table.finite("backup_cost_per_mwh", np.nan))
    stock_mwh = table.not_negative("backup_mwh", table.number("backup_mwh", np.nan))
    unpriced = np.isnan(cost).any(axis=0)
    what, remedy = "is missing, but 'backup_mwh' gives a stock", "Enter the second fuel's price"
    table.refuse(unpriced & (stock_mwh > 0), "backup_cost_per_mwh", what, remedy)
    stock_mwh = np.where(unpriced, 0.0, np.where(np.isnan(stock_mwh), np.inf, stock_mwh))
    return [
        Supply(start_kg[row], market[:, row], cost[:, row], stock_mwh[row]) if needed else Supply()
        for row, needed in enumerate(table.needed)
    ]


def refuse_negative_fuel(
    supplies: Sequence[Supply], converters: Converters, power: PowerSystem
) -> None:
    """A curve need hold only where its unit can run. Beside a second fuel, that is from 0 MW."""
    units, at, (a0, a1, a2) = power.units, converters.unit, converters.fuel_kg_per_s.T
    has_backup = np.array([supply.has_backup for supply in supplies], bool)
    low_mw, high_mw = units.min_mw[:, at] * ~has_backup, units.max_mw[:, at]
    stopped = np.isin(at, power.commitment.unit) & (high_mw <= 0)
    mw = np.clip(np.divide(-a1, 2 * a2, out=np.zeros(len(at)), where=a2 > 0), low_mw, high_mw)
    negative = a0 + a1 * mw + a2 * mw**2 < -1e-9 * abs(a0)
    negative &= converters.burns & converters.on & ~stopped
    mistakes = Mistakes()
    for i in np.flatnonzero(negative.any(axis=0)):
        what = f"the fuel curve is negative at {mw[negative[:, i], i][0]:g} MW, "
        if has_backup[i]:
            what += "to which the second fuel can lower the output from gas"
        else:
            what += "where its unit can run"
        remedy = "Raise the curve" + ", or the unit's 'min_p_mw'" * (not has_backup[i])
        mistakes.add_cells("gas_unit", converters.index[[i]], "fuel_kg_per_s", what, remedy)
    mistakes.raise_any()


def fuels_of(supplies: Sequence[Supply], converters: Converters, units: Units) -> Fuels:
    steps = len(converters.on)

    def series(name: str) -> Array:
        columns = [np.broadcast_to(getattr(supply, name), steps) for supply in supplies]
        return np.nan_to_num(np.reshape(columns, (-1, steps)).T)

    has_backup = np.array([supply.has_backup for supply in supplies], bool)
    limited = np.isfinite(units.max_mw[:, converters.unit]).all(axis=0)
    idles = (converters.fuel_kg_per_s[:, 0] > 0) & converters.on.any(axis=0)
    return Fuels(
        start_kg=np.array([supply.start_kg for supply in supplies], float),
        market_cost_per_kg=series("market_cost_per_kg"),
        has_backup=has_backup,
        backup_cost_per_mwh=series("backup_cost_per_mwh"),
        backup_mwh=np.array([supply.backup_mwh for supply in supplies], float),
        may_leave_gas=has_backup & idles & limited,
        gas_fired=np.ones(converters.on.shape, bool),
    )
