"""A result with its solved nets, read as named time series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from pp_gasdyn._analysis.curtailment import cuts_on, is_cut
from pp_gasdyn._analysis.result import Result, run_of
from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.stored.solved import is_renumbered
from pp_gasdyn._io.nets.system import Nets
from pp_gasdyn._io.tables.own import require_own_tables
from pp_gasdyn._io.tables.series import by_table
from pp_gasdyn._studies.confirm import SecondSolve

from .display import Display
from .names import Names
from .quantities import QUANTITIES

SAME_BAR = 1e-3  # pressures that differ by less count as equal


@dataclass(frozen=True, eq=False)
class Study:
    """Frames are in the tables' own units, by time_s, with a column for each (table, row)."""

    result: Result
    nets: Nets
    display: Display
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict)

    @classmethod
    def of(cls, result: Result, nets: Nets, display: Display) -> Study:
        """Refuses nets that hold the tables of another run."""
        if nets.power is not None and run_of(result).system.power is None:
            nets = Nets(nets.gas)  # a simulation writes none, so any tables there are older
        for side, net in (("gas", nets.gas), ("power", nets.power or {})):
            tables = {t for q in QUANTITIES.values() if q.net == side for t in q.tables}
            if moved := sorted(table for table in tables & net.keys() if is_renumbered(net, table)):
                raise InputError(
                    f"{side} net, {moved[0]}: rows were dropped or renumbered since the run, so "
                    "its results would get the wrong names. Run it again."
                )
        require_own_tables(nets, run_of(result))
        return cls(result, nets, display)

    @property
    def run(self) -> Run:
        return run_of(self.result)

    @property
    def simulated(self) -> bool:
        return self.result.formulation == "simulation"

    @cached_property
    def names(self) -> Names:
        return Names(self.nets)

    @cached_property
    def second_solve(self) -> Callable[[str], SecondSolve]:
        """For the limits of the gas net, or of the power net."""
        return cache(partial(SecondSolve, self.run))

    def window(self, net: str = "gas") -> Window:
        system = self.run.system
        return system.gas.window if net == "gas" or system.power is None else system.power.window

    def __getitem__(self, name: str) -> pd.DataFrame:
        """One of `QUANTITIES`, without the elements that have no value."""
        if name not in self._frames:
            self._frames[name] = self._read(name)
        return self._frames[name]

    def _read(self, name: str) -> pd.DataFrame:
        quantity = QUANTITIES[name]
        net = getattr(self.nets, quantity.net)
        if net is None or not self._is_asked_for(name):
            columns = pd.MultiIndex.from_arrays([[], []])
            return pd.DataFrame(None, self.window(quantity.net).times_s, columns, float)
        values: pd.DataFrame = by_table(net, quantity.tables, quantity.column)
        if quantity.measure == "pressure":
            values += self.display.air_bar("junction", "p_bar", values.columns.get_level_values(1))
        return values.dropna(axis=1, how="all")

    def _is_asked_for(self, name: str) -> bool:
        """Every run with a power net has these columns, even if it has no such thing."""
        if (power := self.run.system.power) is None:
            return name != "Second fuel"
        asked = {
            "Plant on": len(power.commitment),
            "Reserve": np.any(power.reserve_mw),
            "Second fuel": power.fuels.has_backup.any(),
        }
        return bool(asked.get(name, True))

    def total(self, name: str) -> pd.Series:
        """Over the window, for each element: kg from kg/s, and MW·s from MW."""
        return self[name].sum() * self.window(QUANTITIES[name].net).dt_s

    def shed(self, net: str) -> pd.DataFrame:
        """Of the consumers that are cut."""
        if net not in self._frames:
            solved = getattr(self.nets, net)
            self._frames[net] = self["Load shed"] if solved is None else cuts_on(solved)
        return self._frames[net]

    @property
    def cuts_load(self) -> bool:
        """A report may be written without the power net, and then the run must tell."""
        if self.nets.power is not None:
            return bool(self.shed("power").size)
        power, plan = self.run.system.power, self.run.schedule.power
        if power is None or plan is None:
            return False
        demand_mw = power.units.demand_mw
        return bool(is_cut(demand_mw - plan.unit_mw, demand_mw).any())

    @property
    def lacks_fuel(self) -> bool:
        """Whether a dispatch that came first counts on gas that does not arrive."""
        return not self.simulated and "gas_unit" in self.shed("gas").columns.get_level_values(0)

    def junctions(self, node_pa: Array) -> pd.DataFrame:
        """Absolute pressures of the system's nodes, laid out like the quantity "Pressure"."""
        nodes = self.run.system.gas.nodes
        p_bar = (node_pa - nodes.ambient_pa) / PA_PER_BAR
        frame = pd.DataFrame(p_bar, self.window().times_s, pd.MultiIndex.from_tuples(nodes.keys))
        frame = frame.loc[:, nodes.live & (nodes.table == "junction")]
        return frame + self.display.air_bar("junction", "p_bar", frame.columns.get_level_values(1))

    @cached_property
    def min_p_bar(self) -> pd.DataFrame:
        """Each junction's lower limit, like the quantity "Pressure"; NaN where it has none."""
        nodes, p_bar = self.run.system.gas.nodes, self["Pressure"]
        limit_pa = np.where(nodes.min_pa > nodes.ambient_pa + 1.0, nodes.min_pa, np.nan)
        return self.junctions(limit_pa).set_axis(p_bar.index).reindex(columns=p_bar.columns)

    @cached_property
    def margin_bar(self) -> pd.DataFrame:
        """Above the lower limit. If no junction has one, the pressure itself."""
        if self.min_p_bar.isna().all(axis=None):
            return self["Pressure"]
        return (self["Pressure"] - self.min_p_bar).dropna(axis=1, how="all")

    @property
    def has_gas(self) -> bool:
        """False if every junction is cut off from every supply."""
        return bool(self["Pressure"].size)

    @cached_property
    def tightest(self) -> tuple[int, tuple[str, int]]:
        """The step and the junction with the least margin; among equals, where gas is dearest."""
        margin = self.margin_bar
        price = self["Gas price"].reindex_like(margin).fillna(0.0).round(4)
        price = price.where(margin <= margin.min().min() + SAME_BAR).to_numpy()
        step, column = np.unravel_index(np.nanargmax(price), margin.shape)
        return int(step), margin.columns[column]
