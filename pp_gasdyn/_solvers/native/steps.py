"""Chooses how to solve the Newton systems, and turns to a sturdier way when one falls short."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np

from pp_gasdyn._base.arrays import Array

from .condense import modes_for
from .newton import Factorisation, Newton, refine
from .sparse import Sparse
from .sweep import Partition, Sweep

logger = logging.getLogger(__name__)

_MODE_ERRORS = (0.2, 0.02, 0.002)
_ROUNDS = 6
_GIVE_UP_AT = 100.0  # times the tolerance
_SWEEP_BYTES = 4e9


class Steps:
    def __init__(self, newton: Newton) -> None:
        self.newton = newton
        self._choices = _choices(newton)
        self.inverse: Factorisation | None = None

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

    def solve(self, rhs: Array, tolerance: Array) -> Array:
        """A step whose residuals are within `tolerance`, or the best that can be had."""
        while True:
            assert self.inverse is not None
            step, excess = refine(self.newton, self.inverse, rhs, 1 / tolerance, _ROUNDS)
            if excess <= _GIVE_UP_AT or not self._next():
                return step

    def _next(self) -> bool:
        for inverse in self._choices:
            try:
                inverse.factor()
            except np.linalg.LinAlgError:
                continue
            logger.debug("Newton systems are solved by %s", inverse.name)
            self.inverse = inverse
            return True
        if self.inverse is None:
            raise np.linalg.LinAlgError("the first Newton system is singular")
        return False


def _choices(newton: Newton) -> Iterator[Factorisation]:
    """From the fastest to the sturdiest."""
    chain = newton.scaled.chain
    if chain is not None and (layout := Partition(newton)).causal:
        for tried, error in enumerate(_MODE_ERRORS):
            modes = modes_for(newton, chain, error)
            states = len(layout.carried) + int(modes[0].sum() + modes[1].sum())
            if _sweep_pays(newton, layout, states):
                yield Sweep(newton, layout, modes, pivoting=tried > 0)
    yield Sparse(newton)
    yield Sparse(newton, pivoting=True)


def _sweep_pays(newton: Newton, layout: Partition, states: int) -> bool:
    """Compare rough operation counts, in the time of one dense multiplication."""
    assert newton.scaled.chain is not None
    own, steps, size = layout.own, layout.steps, layout.own + states
    sweep = steps * (2e6 + 100 * size**2 + 2 * own * size**2)
    # The cheapest cut through space and time crosses either every segment or every step.
    cut = 2 * min(newton.scaled.chain.mass.shape[1] + len(layout.carried), 1.5 * steps)
    sparse = (newton.n + newton.m) * (1e4 + 6 * cut**2)
    return sweep < sparse and 8 * steps * size**2 < _SWEEP_BYTES
