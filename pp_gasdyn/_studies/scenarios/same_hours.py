"""Keeps the scenarios of a batch on the hours of the nets that they vary."""

from __future__ import annotations

import logging
from contextlib import suppress
from typing import Any

from pp_gasdyn._base.dates import name_time, to_text
from pp_gasdyn._base.errors import InputError, Mistakes
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._data.options import FixedStart
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.system import Nets, profiles_of, whole_window
from pp_gasdyn._io.nets.timeline import covered_s
from pp_gasdyn._studies.keywords import options_of

from .outages import outage_span_s
from .scenario import Scenario

logger = logging.getLogger(__name__)


def base_window(nets: Nets, keywords: dict[str, Any]) -> Window | None:
    """None if the nets have no dates, or no window until a scenario gives them one."""
    try:
        window = whole_window(nets, options_of(keywords))
    except InputError:
        return None
    return None if window.origin is None else window


def times_of(
    scenarios: list[Scenario], window: Window | None, lookahead_h: float
) -> dict[str, Any]:
    """For a report, as plain values: the dated window, and the outages' times if all share them."""
    times: dict[str, Any] = {}
    if window is not None and window.origin is not None:
        reported_s = [window.start_s, window.end_s - lookahead_h * S_PER_H]
        times = {"start_time": to_text(window.origin), "window_s": reported_s}
    spans = {tuple(outage[2:]) for scenario in scenarios for outage in scenario.outages}
    if len(spans) == 1:
        start, end = spans.pop()
        with suppress(InputError):  # each scenario's row has that error
            start_s, end_s = outage_span_s(start, end, None if window is None else window.origin)
            times["outage_s"] = [None if start is None else start_s, None if end is None else end_s]
    return times


def starting_with(window: Window, keywords: dict[str, Any]) -> dict[str, Any]:
    return keywords | {"start": FixedStart(window.origin, window.start_s), "start_h": None}


def on_base_hours(
    name: str, nets: Nets, keywords: dict[str, Any], base: Window | None
) -> dict[str, Any]:
    """The keywords for one scenario. One with data for quite other dates keeps its own."""
    if base is None:
        return keywords
    fixed = starting_with(base, keywords)
    options = options_of(fixed)
    first_s, last_s = covered_s(profiles_of(nets, options, Mistakes()))
    by_date = keywords.get("start") is not None or options.end is not None
    if not by_date and (first_s >= base.end_s or last_s <= base.start_s):
        text = "Scenario %r has no data from %s to %s, so it runs on its own profiles' dates."
        logger.warning(text, name, *(name_time(base.origin, s) for s in (base.start_s, base.end_s)))
        return keywords
    if (own := whole_window(nets, options)).steps != base.steps:
        text = "Scenario %r ends at %s, and the nets' own profiles at %s. Pass end or hours."
        logger.warning(text, name, *(name_time(base.origin, w.end_s) for w in (own, base)))
    return fixed
