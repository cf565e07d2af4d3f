"""Proposals from other steady starts. The first step's decisions make one, unseen by a master."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from pp_gasdyn._data.decisions import Decisions
from pp_gasdyn._model.model import Model

from .master import grids
from .moves import flipped_together, wish_for
from .neighbours import WIDE_GAP
from .state import Search
from .trial import Trial
from .window import propose

_STARTS = 12  # on a tiny problem; the work grows with the square of the size
_FEW_BINARIES = 30  # with so few, each start gets a master problem
_INSIST = 1e3


def other_starts(search: Search) -> Iterator[Decisions]:
    """Each is judged with the rest of the best schedule, and the cheapest are planned from."""
    if search.guess.boundary.given or "gas" not in search.guess.sides or search.refining:
        return
    before = search.best
    found: list[tuple[Model, Trial | None]] = []
    for base, decisions in _starts(search):
        yield decisions
        found.append((base, search.last))
    found.sort(key=lambda pair: pair[1].cost if pair[1] else np.inf)
    binaries = sum(values.size for values in search.own.values()) / search.grid.merge
    for base, trial in found[: int(_STARTS * (_FEW_BINARIES / binaries) ** 2)]:
        best, grid = search.best, next(grids(search.guess, search.grid, hurried=True))
        assert best is not None
        proposal = propose(search, grid, base, [t.point for t in (trial, best) if t], pinned=True)
        if proposal and proposal.point.cost < best.cost + WIDE_GAP * search.mip_gap * best.size:
            yield proposal.decisions
    if before and search.gained_on(before):  # the estimates were for another start
        search.estimate, search.planned, search.finest = -np.inf, False, False


def _starts(search: Search) -> Iterator[tuple[Model, Decisions]]:
    """Two elements change together only if one alone leaves no steady state."""
    coupled = False
    for count in (1, 2):
        for wish in _wishes(search, count) if search.best and (count == 1 or coupled) else ():
            if search.settled or len(search.starts) > _STARTS * search.leisure:
                return
            if (first := _first(decisions := search.rules.nearest(wish))) in search.starts:
                continue
            search.starts.add(first)
            if base := search.guarded(partial(search.prepare, decisions), noted=False):
                yield base, decisions
            coupled |= base is None


def _wishes(search: Search, count: int) -> Iterator[Decisions]:
    """The best schedule with so many elements otherwise in its first decision step."""
    assert search.best is not None
    model, decisions = search.best.model, search.best.decisions
    search.starts.add(_first(decisions))
    steps = round(search.grid.decision_s / model.gas.window.dt_s)
    if (on := decisions.get("power.on")) is not None and count == 1:
        units, first = model.power.commitment, max(steps // model.system.steps_per_dispatch, 1)
        burns = np.isin(units.unit, model.system.converters.unit)
        for unit in np.flatnonzero(burns & np.isnan(model.power.units.initial_s[units.unit])):
            wish = 1.0 * on
            wish[:first, unit] = -_INSIST if on[0, unit] else _INSIST
            yield decisions | {"power.on": wish}
    if search.switching and (switches := model.gas.switches):
        for mode in flipped_together(switches, None, count):
            mode = np.vstack([mode[:steps], switches.mode[steps:]])
            yield decisions | {"gas.mode": wish_for(switches, mode)}


def _first(decisions: Decisions) -> bytes:
    return b"".join(decisions[n][0].tobytes() for n in ("gas.mode", "power.on") if n in decisions)
