"""The one loop of every search: methods propose decisions, and exact solves judge them."""

from __future__ import annotations

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from pp_gasdyn._base.deadline import out_of_time, seconds_left, share_of_time
from pp_gasdyn._base.errors import InfeasibleError, SolverError, TimeLimitError
from pp_gasdyn._data.decisions import Decisions
from pp_gasdyn._program.program import Gap

from .trial import Trial

logger = logging.getLogger(__name__)

Answer = TypeVar("Answer")
# Each proposal is judged before the method goes on, so it may look at how the last one fared.
Method = Callable[[], Iterable[Decisions]]

_LEAST_GAP, _TIE_BREAKS = 1e-7, 2e-5  # shares of the cost
_WORTH_A_ROUND = 0.25  # of the aim
_RESERVE = 1.3  # times the longest exact solve


class Loop(ABC):
    """Holds the best schedule so far, and the bounds on what another could cost."""

    def __init__(self, mip_gap: float, report: Callable[[str], None]) -> None:
        self.mip_gap, self._report = mip_gap, report
        self.best: Trial | None = None
        self.last: Trial | None = None  # None too if the last proposal has no schedule
        self.tried: dict[bytes, Decisions] = {}
        self.failures: list[InfeasibleError | SolverError] = []
        self.floor = self.estimate = -math.inf  # the first holds for all decisions
        self.sure = False  # the floor is proven
        self.inherited = 0.0  # the share of the cost by which the floor itself may be too high
        self._longest_s, self._hurried, self._reserving = 0.0, False, True

    @abstractmethod
    def solve(self, decisions: Decisions) -> Trial: ...

    @abstractmethod
    def key(self, decisions: Decisions) -> bytes: ...

    @property
    def moot(self) -> bool:
        """Whether the best schedule shows that the search is of no further use."""
        return False

    def improves(self, trial: Trial, best: Trial) -> bool:
        return trial.cost < best.cost

    def run(self, methods: Sequence[Method]) -> Trial:
        """Next is always the first method that has not run since the last real gain."""
        seen: dict[Method, Trial | None] = {}
        cut: list[Method] = []
        while seconds_left() and not self.moot:
            due = [m for m in methods if m not in seen or self.gained_on(seen[m])]
            if not due and not cut:
                break
            # One that ran out of its share gets all that the others have left.
            method, self._reserving = (due[0], True) if due else (cut.pop(0), self.best is not None)
            try:
                for decisions in method():
                    self.judge(decisions, method)
            except TimeLimitError:
                self._hurried = True
                cut += [method] if due else []
            except SolverError as error:  # of this method's own problem, so others may succeed
                logger.warning("A part of the search for decisions was given up. %s", error)
                self.failures.append(error)
            seen[method] = self.best
        return self._outcome()

    def judge(self, decisions: Decisions, method: Method) -> None:
        self.last = None
        if self.knows(decisions):
            return
        self.report(f"exact solve {len(self.tried) + 1}")
        began = time.monotonic()
        self.last = trial = self.guarded(lambda: self.solve(decisions))
        self._longest_s = max(self._longest_s, time.monotonic() - began)
        self.tried[self.key(decisions)] = decisions
        if trial is not None and (self.best is None or self.improves(trial, self.best)):
            self.best = trial
        name = getattr(method, "func", method).__name__
        logger.debug(
            "Exact solve %d, from %s, costs %s.", len(self.tried), name, trial and trial.cost
        )

    def knows(self, decisions: Decisions) -> bool:
        return self.key(decisions) in self.tried

    def guarded(self, call: Callable[[], Answer], noted: bool = True) -> Answer | None:
        try:
            return call()
        except TimeLimitError:
            raise
        except (InfeasibleError, SolverError) as error:
            self.failures += [error] * noted
            return None

    @contextmanager
    def leaving_time_to_judge(self) -> Iterator[None]:
        left_s = seconds_left()
        share = 1 - _RESERVE * self._longest_s / left_s if self.best and left_s else 0.5
        with share_of_time(max(share, 0.1) if self._reserving else 1.0):
            yield
            self._hurried |= not seconds_left()

    def report(self, state: str) -> None:
        best = "no schedule yet" if self.best is None else f"best cost {self.best.cost:,.2f}"
        gap = f", gap {self.gap.share:.2%}" if math.isfinite(self.gap.share) else ""
        self._report(f"{best}{gap}; {state}")

    @property
    def room(self) -> float:
        """What other decisions might still save."""
        return math.inf if self.best is None else self.best.cost - max(self.floor, self.estimate)

    @property
    def aim(self) -> float:
        """`mip_gap` of the cost that decisions can change, unless the tie-breaks blur that."""
        if (best := self.best) is None:
            return 0.0
        least = max(min(self.mip_gap, _TIE_BREAKS), _LEAST_GAP)
        return max(self.mip_gap * best.stake, least * best.size)

    @property
    def closed(self) -> bool:
        return self.room <= self.aim

    @property
    def settled(self) -> bool:
        """Closed without resting on an estimate."""
        return self.best is not None and self.best.cost - self.floor <= self.aim

    @property
    def gap(self) -> Gap:
        """A proof that meets `mip_gap` is told rather than a narrower estimate."""
        if (best := self.best) is None:
            return Gap(math.inf, False)
        wide = max(best.cost - self.floor, 0.0) / best.size + self.inherited
        if self.sure and (wide <= max(self.mip_gap, _LEAST_GAP) or self.floor >= self.estimate):
            return Gap(wide, math.isfinite(wide))
        return Gap(min(wide, max(best.cost - self.estimate, 0.0) / best.size), False)

    def gained_on(self, before: Trial | None) -> bool:
        if self.best is None or before is None:
            return self.best is not before
        return before.cost - self.best.cost > _WORTH_A_ROUND * self.aim

    def _outcome(self) -> Trial:
        if (best := self.best) is None:
            raise self.failure() if seconds_left() and self.failures else out_of_time()
        finished = self.gap.share <= self.mip_gap or (seconds_left() > 0 and not self._hurried)
        optimal = finished and best.solution.optimal
        solution = replace(best.solution, certified=False, optimal=optimal, mip_gap=self.gap)
        return replace(best, solution=solution)

    def failure(self) -> InfeasibleError | SolverError:
        preface = (
            "No modes and commitments with a schedule were found, which does not prove that there "
            "are none. With the nearest that were tried:"
        )
        found = [error for error in self.failures if isinstance(error, InfeasibleError)]
        if not found:
            return SolverError(f"{preface} {self.failures[-1]}")
        nearest = min(found, key=lambda error: error.shortfall.amount.sum())
        error = InfeasibleError(f"{preface} {nearest}", nearest.shortfall)
        error._grid_alone = all(error._grid_alone for error in found)
        return error
