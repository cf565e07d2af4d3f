"""Solves the Newton systems, and turns to a sturdier factorisation when one falls short."""

from __future__ import annotations

import logging

import numpy as np

from pp_gasdyn._base.arrays import Array

from .choices import choices
from .newton import Newton, refine
from .sparse import Sparse

logger = logging.getLogger(__name__)

_ROUNDS = 8
_GIVE_UP_AT = 100.0  # times the tolerance


class Steps:
    def __init__(self, newton: Newton) -> None:
        self.newton = newton
        self._choices = choices(newton)
        self.inverse: Sparse | None = None

    def factor(self) -> None:
        if self.inverse is None:
            self._next()
            return
        try:
            self.inverse.factor()
        except np.linalg.LinAlgError:
            if not self._next():
                raise

    def rough(self, rhs: Array) -> Array:
        assert self.inverse is not None
        return self.inverse.solve(rhs)

    def response(self, seed: int = 0) -> Array:
        """Of the multipliers to a random right side; huge for those that are not unique."""
        return self.response_to(np.random.default_rng(seed).uniform(-1.0, 1.0, self.newton.m))

    def response_to(self, probe: Array) -> Array:
        n, moves = self.newton.n, self.newton.moves
        return self.rough(np.append(np.zeros(n), probe) * moves)[n:]

    def solve(self, rhs: Array, tolerance: Array) -> Array:
        """A step whose residuals are within `tolerance`, or the best that can be had."""
        while True:
            step, excess = refine(self.newton, self.rough, rhs, 1 / tolerance, _ROUNDS)
            if excess > 1 and self.mend():
                continue
            if excess <= _GIVE_UP_AT or not self._next():
                return step

    def mend(self) -> bool:
        """The pivots are checked only when a step is poor, since that takes a copy of them."""
        assert self.inverse is not None
        try:
            return self.inverse.mend()
        except np.linalg.LinAlgError:
            if not self._next():
                raise
            return True

    def _next(self) -> bool:
        for name, inverse in self._choices:
            try:
                inverse.factor()
            except np.linalg.LinAlgError:
                continue
            logger.debug("Newton systems are solved by %s", name)
            self.inverse = inverse
            return True
        if self.inverse is None:
            raise np.linalg.LinAlgError("the first Newton system is singular")
        return False
