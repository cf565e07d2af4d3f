"""Proposals from master problems of the whole window, each linearised at the last schedule."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.decisions import Decisions, chosen, fixed
from pp_gasdyn._model.model import Model

from .linearisation import Grid, Point
from .master import Master, Proposal, grids
from .moves import borrowed
from .neighbours import WIDE_GAP, guesses
from .state import Search
from .trial import Trial

logger = logging.getLogger(__name__)

_TRUE = 1e-5  # a master problem that foretells the exact cost so well needs no confirming
_LEAST_GAIN = 1e-7
_ROUNDS = 8  # on each grid
_PATIENCE = 2  # further rounds in a row that may find no cheaper commitment, at full effort
_MOST_VARIABLES = 40_000  # with commitments; beyond that, HiGHS does not finish its root


def plan_window(search: Search) -> Iterator[Decisions]:
    only_modes = search.only_modes
    if search.size > _MOST_VARIABLES and not only_modes:
        return
    for grid in grids(search.guess, search.grid, hurried=search.best is not None):
        failures, best = len(search.failures), search.best
        narrow = WIDE_GAP * search.mip_gap * best.size if best and only_modes else search.aim
        # The cheaper it is, the less another method's estimate is taken on trust.
        doubted = search.effort == 1 and not (
            search.finest if grid.split and search.leisure == 1 else search.planned
        )
        if not search.settled and (
            doubted or search.room > max(search.aim, narrow * (1 - search.effort))
        ):
            yield from _rounds(search, grid)
        misled = len(search.failures) - failures > 1 / search.effort - 1
        blurred = search.leisure == 1 and grid.merge > 1 and not search.closed
        if search.best is not None and only_modes and not (misled or blurred):
            return  # exact solves time the switches better than a finer master problem


def _rounds(search: Search, grid: Grid) -> Iterator[Decisions]:
    fruitless, pinned, first = 0, False, None if search.best else _first_base(search)
    # A start moves the flows a long way, so a bound is confirmed at the new schedule.
    confirms = round(search.effort) and "power.on" in search.own and "gas" in search.guess.sides
    search.points[:0] = [search.best.point] if search.best else []
    for _ in range(_ROUNDS):
        best = search.best
        base = best.model if best else first or search.guess
        if (proposal := propose(search, grid, base, search.points, pinned)) is None:
            return
        decisions = proposal.decisions
        if grid.merge > search.grid.merge:  # its steps may have hidden an outage
            decisions = search.rules.nearest(decisions)
        promising = best and proposal.point.cost < best.cost - _LEAST_GAIN * best.size
        if search.knows(decisions) or search.closed and not (confirms and promising):
            return
        yield decisions
        trial = search.last
        search.points.insert(0, trial.point if trial else proposal.point)
        if trial and _settles(trial, proposal, search.aim, bool(confirms)):
            return
        if search.switching and search.best is best:
            switches = fixed(base.system, decisions).gas.switches
            assert switches is not None
            yield from guesses(search, partial(borrowed, other=switches.mode))
        gained = search.gained_on(best) if search.best else not proposal.point.missed
        fruitless = 0 if gained else fruitless + 1
        spare = search.effort if search.only_modes else 1 + _PATIENCE * search.effort
        if fruitless > max(round(spare), search.best is None):
            return
        # Other modes in the first step bring another start, which the master misses.
        pinned = pinned or (search.best is best and _starts_anew(base, decisions))


def propose(
    search: Search, grid: Grid, base: Model, points: Sequence[Point], pinned: bool
) -> Proposal | None:
    """From the start of `base`. If `pinned`, the first step keeps the decisions that made it."""
    best, tried, only_modes = search.best, list(search.tried.values()), search.only_modes
    start = best.decisions if best else tried[0] if tried and only_modes else None
    start = chosen(base.system, base.sides) if pinned else start
    others = [old for old in tried if not (start and search.key(old) == search.key(start))]
    master = Master.of(base, grid, points).without(others)
    aim = search.aim if best else search.mip_gap * base.scales.cost
    master = master.pricing_switches(aim)
    if pinned:
        master = master.fixing(chosen(base.system, base.sides), _making_start(master))
    gap = aim / best.size if best else search.mip_gap
    with search.leaving_time_to_judge():
        proposal = master.solve(start, gap / 2, search.report, search.effort if best else 1.0)
    if proposal is not None:
        logger.debug("Master on %s: %.8g, bound %.8g.", grid, proposal.point.cost, proposal.bound)
        if not pinned:
            search.planned, search.finest = True, search.finest or grid.split
            search.bound(proposal.bound, master.model)
    return proposal


def _making_start(master: Master) -> Array:
    """The binaries that a steady start depends on."""
    model = master.model
    ids = model["gas.mode"][0] if "gas.mode" in model else np.zeros(0, int)
    if not model.committing:
        return ids
    unknown = np.isnan(model.power.units.initial_s[model.power.commitment.unit])
    return np.append(ids, model["power.on"][0, unknown])


def _first_base(search: Search) -> Model | None:
    """A start to plan from while there is no schedule: a steady one depends on the decisions."""
    for decisions in [*search.firsts[:2], *search.firsts[2:][-1:]]:
        if base := search.guarded(partial(search.prepare, decisions), noted=False):
            return base
    return None


def _settles(trial: Trial, proposal: Proposal, aim: float, confirms: bool) -> bool:
    foretold = abs(trial.cost - proposal.point.cost) <= _TRUE * trial.size
    return abs(trial.cost - proposal.bound) <= aim and (foretold or not confirms)


def _starts_anew(base: Model, decisions: Decisions) -> bool:
    if base.boundary.given or "gas.mode" not in decisions:
        return False
    return not np.array_equal(chosen(base.system)["gas.mode"][0], decisions["gas.mode"][0])
