"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from pp_gasdyn._base.dates import name_time
from pp_gasdyn._data.run import Run


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The summary of a run; the schedule itself is in the nets' `res_*_ts` tables.

    Attributes:
        feasible: The true equations and every limit hold, by a check apart from the solver.
        optimal: False if `time_limit_s` ended the search for a cheaper schedule.
        cost: `gas_cost` + `power_cost`, without the tie-break.
        gas_cost: Supply, compression, shed gas and the refill of what the end falls short.
        power_cost: Generation on top of fuel, and shed load.
        shed_gas_kg: Sink demand and gas-unit fuel that is not delivered.
        shed_mwh: Load that is not served.
        linepack_shortfall_kg: How much less gas the pipes hold at the end than at the start.
        max_residual_pa: The worst miss of the true momentum equation.
        tightness: The mean of log10(λ₁/λ₂) over the paper's 2×2 blocks, in SI; 16 is exact.
        lower_bound: No schedule with the same flow directions costs less. None if not known.
        gap: (`cost` - `lower_bound`) / |`cost`|, or None.
        mip_gap: How much less than `cost`, as a share of it, other modes and commitments could
            cost. None if nothing was to be decided.
        mip_gap_proven: That gap is a proof. Otherwise it is an estimate, from linearised pipes.
        certified: The schedule is feasible and solves the convex relaxation.
        iterations: Of the main solve.
        timings: Seconds spent in each phase, and in "total".
        start_time: The date of time zero, from which every `time_s` counts; None without dates.
        violations: One row for each equation or limit of an element that is missed, the worst
            first.
        binding: One row for each limit that costs money, the dearest first.
        curtailment: One row for each sink or gas unit that is cut, the earliest first. `first_s`
            is its survival time: the end of the first step in which it goes short.
        start_misses: One row for each junction whose `initial_p_bar` the start misses, the worst
            first.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> result.feasible, round(result.shed_gas_kg), len(result.violations)
        (True, 0, 0)
    """

    feasible: bool
    cost: float
    gas_cost: float
    power_cost: float
    shed_gas_kg: float
    shed_mwh: float
    linepack_shortfall_kg: float
    max_residual_pa: float
    tightness: float
    lower_bound: float | None
    gap: float | None
    certified: bool
    iterations: int
    timings: dict[str, float]
    formulation: str
    solver: str
    violations: pd.DataFrame
    binding: pd.DataFrame
    curtailment: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    start_misses: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    start_time: pd.Timestamp | None = field(default=None, kw_only=True)
    optimal: bool = field(default=True, kw_only=True)
    mip_gap: float | None = field(default=None, kw_only=True)
    mip_gap_proven: bool = field(default=False, kw_only=True)
    _run: Run = field(kw_only=True)
    _shed_cause: str = field(default="", kw_only=True)
    _advice: str = field(default="", kw_only=True)  # why only a nearest schedule exists

    def __repr__(self) -> str:
        status = "feasible" if self.feasible else "NOT FEASIBLE (see .violations)"
        if not self.optimal:
            status += ", NOT OPTIMAL (time_limit_s passed)"
        if self.certified:
            status += ", certified optimal for its flow directions"
        lines = {
            "status": status,
            "cost": f"{self.cost:,.2f} (gas {self.gas_cost:,.2f}, power {self.power_cost:,.2f})",
            "shed": f"{self.shed_gas_kg:,.0f} kg of gas, {self.shed_mwh:,.2f} MWh of load",
            **({"cause": self._shed_cause} if self._shed_cause else {}),
            **({"advice": self._advice} if self._advice else {}),
            **({"first cut": self._first_cut()} if len(self.curtailment) else {}),
            **({"start": self._worst_start()} if len(self.start_misses) else {}),
            "linepack": f"{self.linepack_shortfall_kg:,.0f} kg short at the end",
            "residual": f"{self.max_residual_pa:.2g} Pa",
        }
        if self.lower_bound is not None and not self.certified:
            gap = "" if self.gap is None else f" (gap {self.gap:.2%})"
            lines["bound"] = f"{self.lower_bound:,.2f}{gap}"
        if self.mip_gap is not None:
            lines["mip gap"] = (
                f"{self.mip_gap:.2%}, {'proven' if self.mip_gap_proven else 'estimated'}"
            )
        lines["time"] = (
            f"{self.timings['total']:.2f} s, {self.iterations} iterations "
            f"({self.formulation} on {self.solver})"
        )
        return "\n".join(f"{name:<9} {text}" for name, text in lines.items())

    def _worst_start(self) -> str:
        worst = next(self.start_misses.itertuples())
        miss = f"junction {worst.element} by {worst.miss_bar:+.3g} bar"
        return f"the best fit to initial_p_bar misses {miss} (see .start_misses)"

    def _first_cut(self) -> str:
        first = self.curtailment.iloc[0]
        step_s = first.first_s - self._run.system.gas.window.dt_s, first.first_s
        start, end = (name_time(self.start_time, time_s) for time_s in step_s)
        place = f"{first.table} {first.element}"
        return f"{place}, in the step from {start} to {end} (see .curtailment)"


def run_of(result: Result) -> Run:
    """The one way to what stands behind a result."""
    return result._run
