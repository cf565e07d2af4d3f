"""Proposals that are made for each side apart: commitments by the market, modes by steady steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import is_time_limited, seconds_left
from pp_gasdyn._data.decisions import Decisions
from pp_gasdyn._model.model import Model
from pp_gasdyn._solvers.optimise import attempt

from .linearisation import allow_misses
from .market import Clearing, Market, dispatch_of
from .moves import wish_for
from .pooled import find_pooled_bound
from .state import Search
from .steady import Steady, mend_each_step, pick_again, pick_each_step, pick_steady_modes
from .trial import Trial

_MORE_PICKS = 3  # far cheaper than a large net's master problem
_PRICE_ROUNDS = 6
_FRUITLESS_PASSES = 2


class Apart:
    def __init__(self, search: Search) -> None:
        self._search, self._guess = search, search.guess
        self._commits = any(name.startswith("power.") for name in search.own)
        self._gas = None if self._guess.plans_power else self._guess  # serving a dispatch
        self._first_bound = -math.inf  # by the market, with gas at its spare price
        self._loss = 0.0  # what its last rounding cost
        self._begun = False

    @cached_property
    def _market(self) -> Market:
        return Market(self._guess, self._search.grid, self._search.report)

    @cached_property
    def _picks(self) -> list[Steady]:
        if self._gas is None:
            return []
        with self._search.leaving_time_to_judge():
            picks = pick_steady_modes(self._gas, self._search.mip_gap, self._search.report)
        self._search.points += picks[0].points[:1] if picks else []
        return picks

    def all_on(self) -> Iterator[Decisions]:
        """Against a time limit, a schedule comes before a good one."""
        search = self._search
        if search.best is None and "power.on" in search.own and is_time_limited():
            with search.leaving_time_to_judge():
                clearing = self._market.clear(search.rules.nearest(search.own))
            if clearing is not None and not clearing.missed:
                yield from self._with_modes(clearing)

    def at_spare_price(self) -> Iterator[Decisions]:
        """The first real proposals, with gas at one price everywhere."""
        search, clearing = self._search, None
        if self._begun or search.settled:
            return
        if self._guess.plans_power:
            with search.leaving_time_to_judge():
                self._first_bound, clearing = self._round(self._market.relax())
            if "gas" not in self._guess.sides:
                search.bound(self._first_bound, self._market.model)
        yield from self._with_modes(clearing)
        self._begun = True

    def estimate(self) -> Iterator[Decisions]:
        """Proposes nothing, but bounds what the methods after it could gain."""
        search = self._search
        if self._begun and search.best and not search.settled and "gas" in self._guess.sides:
            if search.switching:
                self._bound_by_pooling(search.best)
            elif not search.planned:
                self._reprice()
        yield from ()

    def at_nodal_prices(self) -> Iterator[Decisions]:
        """Commitments for what the gas was found to cost, while the cuts promise a gain.

        Where the decisions' grid is far coarser than the user's, it supplies most of the cuts.
        """
        search = self._search
        joint = self._commits and "gas" in self._guess.sides
        coarse = 2 * search.size < self._guess.program.variables.size
        for _ in range(_PRICE_ROUNDS if self._begun and joint else 0):
            if search.closed:
                return
            bound = self._reprice()
            if search.best and search.best.cost - bound - self._loss <= search.aim / 2:
                return
            with search.leaving_time_to_judge():
                decisions = self._converge(bound, _PRICE_ROUNDS if coarse else 0)
            if decisions is None or search.knows(decisions):
                return
            yield decisions

    def _converge(self, bound: float, rounds: int) -> Decisions | None:
        """The cheapest rounding on the coarse grid, in up to so many rounds of cuts from there."""
        search, least, cheapest = self._search, math.inf, None
        for _ in range(max(rounds, 1)):
            if (clearing := self._round(bound)[1]) is None:
                break
            decisions = self._latest() | clearing.decisions
            if not rounds or (trial := search.solve_coarse(decisions)) is None:
                return cheapest or decisions
            if trial.cost < least:
                least, cheapest = trial.cost, decisions
            self._market.learn(trial)
            if (
                not seconds_left()
                or least - (bound := self._market.relax()) - self._loss <= search.aim / 2
            ):
                break
        return cheapest

    def _reprice(self) -> float:
        search = self._search
        for trial in (search.best, search.last or self._solve_elastic()):
            if trial is not None:
                self._market.learn(trial)
        with search.leaving_time_to_judge():
            bound = self._market.relax()
        if search.best and not (search.switching or search.planned) and bound < math.inf:
            search.estimate = bound
        return bound

    def rounded_again(self) -> Iterator[Decisions]:
        """While a time limit leaves room: a few units at a time, with the others held."""
        search, fruitless = self._search, 0
        while self._commits and is_time_limited() and fruitless < _FRUITLESS_PASSES:
            if (best := search.best) is None or search.closed or not self._begun:
                return
            with search.leaving_time_to_judge():
                clearing = self._market.round_again(best.decisions)
            if clearing is not None:
                yield best.decisions | clearing.decisions
            fruitless = 0 if search.gained_on(best) else fruitless + 1

    def _round(self, bound: float) -> tuple[float, Clearing | None]:
        if (clearing := self._market.round()) is None:
            return bound if bound < math.inf else -math.inf, None
        self._loss = clearing.cost - bound
        return bound, clearing

    def _with_modes(self, clearing: Clearing | None) -> Iterator[Decisions]:
        search, guess = self._search, self._guess
        units = search.own if clearing is None else search.own | clearing.decisions
        if clearing is not None and "gas" in guess.sides:
            self._gas = self._market.gas_side(clearing, search.fuel_shed_cost_per_kg)
        if search.switching:
            yield from self._modes(
                lambda modes: search.rules.nearest(units | {"gas.mode": 2.0 * modes})
            )
            return
        search.firsts = [units if clearing else search.rules.nearest(units)]
        yield search.firsts[0]
        if search.best is None:
            _ = self._picks  # for a master problem to be linearised at

    def _modes(self, holding: Callable[[Array], Decisions]) -> Iterator[Decisions]:
        """Those that the last run left, and then those that suit steady steps."""
        search, guess, picks = self._search, self._guess, self._picks
        switches, settings = guess.gas.switches, (search.mip_gap, search.report)
        assert switches is not None
        if np.isfinite(last := guess.boundary.start.position.of(switches)).any():
            left = np.where(np.isnan(last), switches.mode, last).astype(int)
            yield holding(wish_for(switches, left))
        if self._gas is None or not picks:
            return
        if not picks[0].holds:
            search.firsts.append(holding(mend_each_step(self._gas, picks[0], *settings)))
            yield search.firsts[-1]
        yield from self._constant(holding, search.best is not None and not picks[0].holds)
        for _ in range(_MORE_PICKS if picks[0].holds else 0):
            if search.best is None and (new := pick_again(self._gas, picks, *settings)):
                picks = [*picks, new]
                yield holding(new.modes)
        # A master problem sees little of a station that stands still, and these have it running.
        thorough = search.effort == 1 and search.only_modes and not search.refining
        if (thorough or search.best is None) and (
            modes := pick_each_step(self._gas, *settings)
        ) is not None:
            search.firsts.append(holding(modes))
            yield search.firsts[-1]

    def _constant(
        self, holding: Callable[[Array], Decisions], doubted: bool
    ) -> Iterator[Decisions]:
        search, picks, screened = self._search, self._picks, 0
        for pick in picks:
            if not (pick.starts or self._guess.boundary.given):
                continue
            search.firsts.append(decisions := holding(pick.modes))
            if pick is picks[0] and not doubted or pick.holds and search.best is None:
                yield decisions
            elif (screened := screened + 1) <= search.effort * len(picks):
                yield from search.screened(decisions)

    def _latest(self) -> Decisions:
        search = self._search
        return search.best.decisions if search.best else [search.own, *search.tried.values()][-1]

    def _solve_elastic(self) -> Trial | None:
        """Decisions without a schedule still have prices, if gas may appear at a high one."""
        search = self._search
        if not search.tried or search.best is not None:
            return None
        model: Model | None = search.guarded(lambda: search.prepare(self._latest()))
        solution = model and attempt(allow_misses(model, ("gas.balance", "gas.terminal")).program)
        return Trial(model, solution) if model and solution else None

    def _bound_by_pooling(self, best: Trial) -> None:
        search, model = self._search, best.model
        if not model.plans_power:
            pooled = find_pooled_bound(search.grid.decided(model), best.point)
            search.floor = max(search.floor, pooled)
        elif not search.planned:
            dispatch = dispatch_of(model, best.solution, search.fuel_shed_cost_per_kg)
            gas = search.grid.decided(replace(model, dispatch=dispatch))
            fuel = best.solution.x[model["coupling.fuel_kg_per_s"]].sum() * model.power.window.dt_s
            pooled = find_pooled_bound(gas, best.point) - self._market.spare_per_kg * fuel
            search.estimate = self._first_bound + pooled
