"""Reads what only generators have: when they may be off, and the reserve that they hold."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._base.units import S_PER_H, TIME_TOLERANCE_S
from pp_gasdyn._data.commitment import Commitment, at_decisions, decision_numbers
from pp_gasdyn._data.system import GENERATING, PowerSystem, Units, Window

from .units import Group, warn

_RULES = ("start_cost", "stop_cost", "min_up_h", "min_down_h", "initial_h", "max_start_mw")
Rules = dict[str, Array]  # by column, for the committable units


def read_rules(groups: dict[str, Group], decision_s: float, continued: bool) -> Rules:
    """A run that is `continued` from an earlier state may begin with any outage."""
    parts = []
    for name, group in groups.items():
        if name in GENERATING:
            parts.append(_read_table(group, decision_s, continued))
        elif "committable" in group.table.frame:
            group.table.needed = group.on.any(axis=0)
            asked = group.table.frame["committable"].isin([True]).to_numpy()
            warn(group.table, asked, "'committable' is ignored: only a gen or an sgen can be")
    return {name: np.concatenate([[], *(part[name] for part in parts)]) for name in _RULES}


def commitment_of(
    groups: dict[str, Group], rules: Rules, units: Units, window: Window, decision_s: float
) -> Commitment:
    """Every unit is on until an outage, and again from the first decision step after it."""
    at = np.flatnonzero(np.concatenate([group.committable for group in groups.values()]))
    out = units.max_mw[:, at] <= 0
    outages = np.cumsum(out, axis=0)
    available = outages == at_decisions(outages - out, window, decision_s)
    allowed, number = (
        at_decisions(available, window, decision_s),
        decision_numbers(window, decision_s),
    )
    return Commitment(
        table=units.table[at],
        index=units.index[at],
        unit=at,
        on=available,
        allowed=allowed,
        starved=np.zeros_like(allowed),
        trips=allowed & ~available[np.searchsorted(number, number, side="right") - 1],
        min_mw=np.maximum(units.min_mw[:, at], 0.0) * available,
        max_mw=units.max_mw[:, at] * available,
        cost_per_h=units.cost_per_h[:, at] * available,
        ramp_mw_per_s=units.ramp_mw_per_s[:, at],
        start_cost=rules["start_cost"],
        stop_cost=rules["stop_cost"],
        min_up_s=rules["min_up_h"] * S_PER_H,
        min_down_s=rules["min_down_h"] * S_PER_H,
        max_start_mw=rules["max_start_mw"],
        on_s=np.where(available, np.inf, -np.inf),
        decision_s=decision_s,
        dispatch_s=window.dt_s,
    )


def refuse_fixed_commitment(power: PowerSystem, mistakes: Mistakes) -> None:
    """For an optimisation. In a simulation, every unit follows its `p_mw`."""
    given, what = power.commitment, "is True, but the unit follows its 'p_mw'"
    for table in GENERATING:
        rows = given.index[(given.table == table) & ~power.units.controllable[given.unit]]
        remedy = "Set 'controllable' to True"
        mistakes.add_cells(f"power net, {table}", rows, "committable", what, remedy)


def _read_table(group: Group, decision_s: float, continued: bool) -> Rules:
    table = group.table
    table.needed = running = np.asarray(group.on.any(axis=0))
    flagged = table.flag("committable", False)
    # One that an earlier run left on pays for its stop, even if it is out throughout.
    group.committable = flagged & (running | continued & group.dispatchable & group.installed)
    table.needed = running & group.dispatchable
    most_mw = table.not_negative("max_reserve_mw", table.series("max_reserve_mw", np.inf))
    group.max_reserve_mw = np.where(group.dispatchable, most_mw, 0.0)
    before_mw = table.finite("initial_p_mw", np.nan, profile=False)
    group.initial_mw = np.where(table.needed, before_mw, np.nan)

    table.needed = group.committable
    rules = {
        column: table.not_negative(column, table.finite(column, 0.0, profile=False))
        for column in _RULES[:4]
    }
    rules["initial_h"] = table.number("initial_h", np.nan)
    ran = np.isnan(rules["initial_h"]) & (before_mw > 0)  # for longer than any rule asks
    group.initial_s = np.where(flagged, np.where(ran, np.inf, rules["initial_h"] * S_PER_H), np.nan)
    rules["max_start_mw"] = table.number("max_start_mw", np.inf)
    table.needed = group.committable & group.dispatchable  # others follow their `p_mw`
    _check_limits(group, rules["max_start_mw"])
    _check_initial_state(group, rules)
    if not continued:
        _check_early_outages(group, rules)
    for column in ("min_up_h", "min_down_h"):
        steps = rules[column] * S_PER_H / decision_s
        text = f"'{column}' is rounded up to whole decision steps of {decision_s:g} s"
        warn(table, abs(steps - np.rint(steps)) * decision_s > TIME_TOLERANCE_S, text)
    table.needed = running & group.dispatchable
    if not group.committable.any():
        given = np.any([rules[column] > 0 for column in _RULES[:4]], axis=0)
        warn(table, given, "start costs and minimum times count only with committable=True")
    return {column: values[group.committable] for column, values in rules.items()}


def _check_limits(group: Group, max_start_mw: Array) -> None:
    table, free = group.table, group.dispatchable
    low, high = (np.where(group.on & free, mw, 0.0) for mw in (group.min_mw, group.max_mw))
    what = "is missing, and a committable unit needs it"
    table.refuse(np.isinf(high), "max_p_mw", what, "Enter its largest output")
    what, remedy = "is negative on a committable unit", "Enter its least output while it is on"
    table.refuse((low < 0) & np.isfinite(low), "min_p_mw", what, remedy)
    table.refuse(high < 0, "max_p_mw", what, "Enter its largest output")
    what = "is below 'min_p_mw', so the unit could neither start nor stop"
    table.refuse(max_start_mw < np.maximum(low, 0), "max_start_mw", what, "Enter at least that")


def _check_initial_state(group: Group, rules: Rules) -> None:
    table, hours, before_mw = group.table, rules["initial_h"], group.initial_mw
    remedy = "Enter the hours that it has been on, or minus those that it has been off"
    table.refuse(hours == 0, "initial_h", "is zero, which is neither on nor off", remedy)
    table.not_negative("initial_p_mw", before_mw)
    what = "is above zero, but 'initial_h' says that the unit is off"
    table.refuse((hours < 0) & (before_mw > 0), "initial_p_mw", what, "Correct one of the two")


def _check_early_outages(group: Group, rules: Rules) -> None:
    table, hours = group.table, rules["initial_h"]
    bound_on = (hours > 0) & (hours < rules["min_up_h"])
    what = "binds the unit to stay on for its 'min_up_h', but it is out of service at the start"
    remedy = "Make it negative, or let the outage begin later"
    table.refuse(bound_on & ~group.on[0], "initial_h", what, remedy)
    left_s = (rules["min_up_h"] - hours) * S_PER_H
    begins_s = table.window.dt_s * np.arange(table.window.steps)[:, None]
    cut_short = bound_on & group.on[0] & (~group.on & (begins_s < left_s)).any(axis=0)
    warn(table, cut_short, "an outage stops it before its 'min_up_h' has passed")
