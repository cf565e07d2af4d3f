"""The keywords of a run, checked before any net is read."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from pp_gasdyn._base.dates import Date, require_date
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._base.keywords import refuse_both, require_choice, require_number

from .run import Run, Start


@dataclass(frozen=True)
class FixedStart:
    """Time zero and the window's start, whatever the profiles say. A batch hands it to its runs."""

    origin: pd.Timestamp | None
    start_s: float


@dataclass(frozen=True)
class Options:
    """What decides the problem; `run_transient_ogf` documents each field."""

    hours: float | None = None
    start_h: float | None = None
    start: Date | FixedStart | None = None
    end: Date | None = None
    dt_s: float = 300.0
    dx_m: float = 5000.0
    power_dt_s: float | None = None
    profile_step_s: float | None = None
    coupling: str = "joint"
    initial: str | Start | Run = "steady"
    terminal: str = "refill"
    lookahead_h: float = 0.0
    compressibility: str | None = None  # constant, for as long as that conserves the gas
    sound_speed_m_per_s: float | None = None
    friction_model: str | None = None
    power_shed_cost_per_mwh: float = 1000.0
    fuel_shed_cost_per_kg: float = 10.0
    decision_dt_s: float = 3600.0
    mip_gap: float = 1e-3
    reserve_mw: float | pd.Series | None = None
    commitment: Run | None = None
    on_infeasible: str = "raise"
    limits: str = "report"  # of `simulate_transient`
    plan: Run | None = None  # likewise
    simulated: bool = False  # no keyword: that function sets it

    def __post_init__(self) -> None:
        mistakes = Mistakes()
        for name in ("dt_s", "dx_m", "power_shed_cost_per_mwh", "fuel_shed_cost_per_kg"):
            require_number(mistakes, name, getattr(self, name))
        for name in ("hours", "power_dt_s", "profile_step_s", "sound_speed_m_per_s"):
            if getattr(self, name) is not None:
                require_number(mistakes, name, getattr(self, name))
        require_number(mistakes, "decision_dt_s", self.decision_dt_s)
        require_number(mistakes, "mip_gap", self.mip_gap, zero=True)
        self._check_window(mistakes)
        require_choice(mistakes, "coupling", self.coupling)
        require_choice(mistakes, "terminal", self.terminal)
        if self.compressibility is not None:
            require_choice(mistakes, "compressibility", self.compressibility)
        require_number(mistakes, "lookahead_h", self.lookahead_h, zero=True)
        if self.initial == "periodic" and self.lookahead_h:
            mistakes.add("A periodic run has no end to look beyond. Leave lookahead_h out.")
        require_choice(mistakes, "on_infeasible", self.on_infeasible)
        require_choice(mistakes, "limits", self.limits)
        if not isinstance(self.initial, Start | Run):
            require_choice(mistakes, "initial", self.initial, other=", or an earlier Result")
        if not isinstance(self.reserve_mw, pd.Series | None):
            require_number(mistakes, "reserve_mw", self.reserve_mw, zero=True)
        for name, earlier in (("commitment", self.commitment), ("plan", self.plan)):
            if not isinstance(earlier, Run | None):
                kind = type(earlier).__name__
                mistakes.add(f"{name} is a {kind}. Pass the Result of an earlier run.")
        mistakes.raise_any()

    @property
    def at_set_points(self) -> bool:
        """Whether each element follows its own columns, with nothing left to choose."""
        return self.simulated and self.plan is None

    @property
    def varying_density(self) -> bool:
        """An ideal gas has nothing that could vary."""
        return self.compressibility == "varying" and self.sound_speed_m_per_s is None

    def _check_window(self, mistakes: Mistakes) -> None:
        if self.start_h is not None:
            require_number(mistakes, "start_h", self.start_h, zero=True)
        for name, date in (("start", self.start), ("end", self.end)):
            if date is not None and not isinstance(date, FixedStart):
                require_date(mistakes, name, date)
        refuse_both(mistakes, start=self.start, start_h=self.start_h)
        refuse_both(mistakes, end=self.end, hours=self.hours)
