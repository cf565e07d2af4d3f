"""Proposals near the best schedule's modes, as many as the problem's size allows."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from pp_gasdyn._data.decisions import Decisions

from .moves import Moves, fewer_switches, flipped, flipped_together, shifted, wish_for
from .state import Search

_GUESSES = 60  # in each kind of move, at full effort
_THINNING_VARIABLES = 2e6  # summed over the solves that try to do without a switch
WIDE_GAP = 10.0  # times mip_gap; among a large net's modes, no method closes a narrower one


def flip_modes(search: Search) -> Iterator[Decisions]:
    """A master problem misjudges what lies far from its point, so these come before it."""
    if search.planned:
        return
    yield from guesses(search, flipped)
    for count, gap in ((2, search.mip_gap), (3, WIDE_GAP * search.mip_gap)):
        if search.best and search.room > gap * search.best.size:
            yield from guesses(search, partial(flipped_together, count=count))


def time_switches(search: Search) -> Iterator[Decisions]:
    """Also once the gap is closed: nobody wants a switch that saves nothing."""
    guess = search.guess
    most = max(_THINNING_VARIABLES * search.grid.merge / guess.program.variables.size, 2)
    steps = round(search.grid.decision_s / guess.gas.window.dt_s)
    yield from guesses(search, fewer_switches, most)
    for moves in (flipped, partial(shifted, steps=steps)):
        yield from guesses(search, moves)
    yield from guesses(search, fewer_switches, most)


def guesses(search: Search, moves: Moves, most: float | None = None) -> Iterator[Decisions]:
    """Begins again after each move that gains, until none does or `most` have been tried."""
    last = len(search.coarse_costs) + int(_GUESSES * search.effort if most is None else most)
    done = None
    while search.switching and (best := search.best) is not None and best is not done:
        switches, done = best.model.gas.switches, best
        assert switches is not None
        for mode in moves(switches, best.model.position_before):
            if len(search.coarse_costs) >= last or search.best is not best:
                break
            wishes = best.decisions | {"gas.mode": wish_for(switches, mode)}
            yield from search.screened(search.rules.nearest(wishes))
