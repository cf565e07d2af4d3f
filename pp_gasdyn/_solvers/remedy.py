"""What to do about a shortfall, by its kind and by the limits that cause it."""

from __future__ import annotations

import pandas as pd

ONE_WAY, OUTAGE = "the one-way flow", "the outage"
HELD, SET_FLOW = "the held pressure", "the set flow"
_TRACE = 0.01  # of the opposite miss
_SHED = "let demand be shed (sink.shed_cost_per_kg)"
_MUST_RUN = "A plant that must keep its output cannot give way: lower it, or let it stop."
# How a cause begins, and its remedy. The first that applies is given.
_FIXED_POWER = (
    ("min_p_mw of", _MUST_RUN),
    ("p_mw of sgen", "A fixed sgen cannot give way: lower it, or make it controllable."),
    ("p_mw of shunt", "A shunt's p_mw cannot be shed: widen the limit, or make it a load."),
    ("p_mw of", _MUST_RUN),
)
_SUPPLIES = ("ext_grid", "source")
_SCARCE = tuple(f"{limit} of {t}" for limit in ("max_mdot_kg_per_s", OUTAGE) for t in _SUPPLIES)
_FORCED = (f"{SET_FLOW} of source", *(f"min_mdot_kg_per_s of {t}" for t in _SUPPLIES))


def remedy(shortfall: pd.DataFrame, causes: list[str], beyond_demand: bool) -> str:
    """`beyond_demand`: some junction lacks more gas than its firm demand takes."""

    def caused_by(*starts: str) -> bool:
        return any(cause.startswith(starts) for cause in causes)

    lack, surplus = (
        shortfall.amount[shortfall.quantity == kind].sum()
        for kind in ("lacks gas", "has gas that cannot leave")
    )
    lacks, overflows = lack > _TRACE * surplus, surplus > _TRACE * lack
    if fixed := [text for start, text in _FIXED_POWER if caused_by(start)]:
        text = fixed[0]
    elif lacks and overflows:
        text = (
            "The gas is there, but cannot get to where it is needed. Widen a limit between the "
            f"two, or lower the feed-in and {_SHED}."
        )
    elif overflows and caused_by("max_p_bar") and not caused_by(*_FORCED):
        text = "The pressure is too high: lower a set point, raise max_p_bar, or add a regulator."
    elif overflows:
        text = (
            "More gas is fed in than can leave. Lower the feed-in or its min_mdot_kg_per_s, make a "
            "fixed source controllable, or give the gas an outlet or a storage."
        )
    elif lacks and caused_by("min_p_bar") and beyond_demand and not caused_by(*_SCARCE):
        text = (
            "Cutting the demand there would not keep the pressure up: lower min_p_bar, raise a set "
            "point, or add a compressor."
        )
    elif lacks and causes and not caused_by(*_SCARCE, _FORCED[0], "max_ramp"):
        text = f"The net cannot carry the gas there. Widen a limit, add a pipe, or {_SHED}."
    elif lacks:
        text = f"Add supply, widen a limit, or {_SHED}."
    else:
        text = "Widen a limit, or change a set point."
    if caused_by("min_mdot_kg_per_s of ext_grid") and caused_by(HELD):
        text += " An ext_grid that is controllable lets its pressure rise, and takes no gas back."
    if caused_by(ONE_WAY):
        text += (
            " See that the one-way stations point the right way. A compressor that is controllable "
            "can stand idle while its ratio drifts."
        )
    return text
