"""Rounds a relaxation, one family of binaries at a time: a unit's whole day, say.

Unit commitment has a tight relaxation, so few families are fractional, and little is lost.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.deadline import no_time_limit
from pp_gasdyn._base.errors import TimeLimitError
from pp_gasdyn._data.graph import components
from pp_gasdyn._program.linear import Linear

from .milp import solve_milp
from .relaxation import Relaxation

_WHOLE = 1e-6
_THRESHOLDS = (0.35, 0.02, 0.7, 0.98)  # a unit too many costs less than a unit too few
_NEVER = 2.0
_HARMLESS = 3e-5  # of the cost: a rounding that adds less needs no rival
_CHECKED_EVERY = 10  # families


class Families:
    """The binaries that an element or a rule ties together.

    `logical` marks them and what follows from them alone, and each of `elements` has a column of
    ids for each element.
    """

    def __init__(self, linear: Linear, logical: Array, elements: Sequence[Array]) -> None:
        self._linear, self.logical, size = linear, logical, len(logical)
        is_rule = linear.rows_within(logical)
        self._rules = np.flatnonzero(is_rule)
        rules = abs(linear.matrix[self._rules])
        pairs = np.hstack([np.array([ids[:-1].ravel(), ids[1:].ravel()]) for ids in elements])
        self._label = components(size, *np.hstack([pairs, (rules.T @ rules).nonzero()]))
        self._rule_label = self._label[rules.indices[rules.indptr[:-1]]]
        self.binaries = np.flatnonzero(linear.integer)
        self.of_binary = self._label[self.binaries]
        self._weight = abs(linear.matrix[~is_rule]).sum(axis=0)[self.binaries]

    def most_fractional(self, x: Array) -> int | None:
        """Weighed by size: the small ones come last, and make up for the large ones' rounding."""
        doubt = abs(x[self.binaries] - np.rint(x[self.binaries]))
        if not (doubt > _WHOLE).any():
            return None
        return int(
            np.bincount(self.of_binary, (doubt > _WHOLE) * doubt * (self._weight + _WHOLE)).argmax()
        )

    def members(self, labels: Array | int) -> Array:
        return np.asarray(self.binaries[np.isin(self.of_binary, labels)])

    def roundings(
        self, labels: Array | int, x: Array, thresholds: Sequence[float]
    ) -> Iterator[Array]:
        """The members' values that obey the rules and lie nearest to x, for each threshold."""
        cols = np.flatnonzero(np.isin(self._label, labels))
        own, seen = self._linear.part(self._rules[np.isin(self._rule_label, labels)], cols), set()
        for threshold in thresholds:
            found = solve_milp(replace(own, cost=(threshold - x[cols]) * own.integer), 0.0)
            values = None if found is None else np.rint(found.x[own.integer]) + 0.0
            if values is not None and values.tobytes() not in seen:
                seen.add(values.tobytes())
                yield values


def dive(relaxation: Relaxation, families: Families, report: Callable[[str], None]) -> Array | None:
    """From a solved relaxation to a point with whole binaries; None if the rounding fails.

    If the time runs out, the rest is rounded up at once, and the other variables are not adjusted.
    """
    x, count = relaxation.x, 0
    rounded: list[int] = []
    with suppress(TimeLimitError):
        while True:
            if (label := families.most_fractional(x)) is not None:
                rounded.append(label)
                thresholds: Sequence[float] = _THRESHOLDS
            elif relaxation.missed and rounded:  # a dead end: undo the latest roundings
                label, thresholds = rounded.pop(), (_NEVER, 0.5)
            else:
                return x
            report(f"rounding {(count := count + 1)}")
            if not _fix_cheapest(relaxation, families, label, thresholds):
                return None
            whole = families.most_fractional(relaxation.x) is None
            if whole or relaxation.missed or count % _CHECKED_EVERY == 0:
                relaxation.solve()
            x = relaxation.x
    with no_time_limit():
        for values in families.roundings(families.of_binary, x, _THRESHOLDS[1:2]):
            x = x.copy()
            x[families.binaries] = values
            return x
    return None


def _fix_cheapest(
    relaxation: Relaxation, families: Families, label: int, thresholds: Sequence[float]
) -> bool:
    cols, before = families.members(label), relaxation.cost
    least, missed, best, values = math.inf, True, None, None
    for values in families.roundings(label, relaxation.x, thresholds):
        relaxation.fix(cols, values)
        cost = relaxation.solve_roughly(math.inf if missed else least)
        if cost < math.inf and relaxation.missed:  # perhaps only for want of a resting column
            cost = relaxation.solve()
        if cost < math.inf and (relaxation.missed, cost) < (missed, least):
            least, missed, best = cost, relaxation.missed, values
        if not missed and least - before <= _HARMLESS * abs(before):
            break
    if best is not None and best is not values:
        relaxation.fix(cols, best)
        relaxation.solve_roughly()
    return best is not None
