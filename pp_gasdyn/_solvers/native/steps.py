"""Chooses how to solve the Newton systems, and turns to a sturdier way when one falls short."""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.layout import Layout
from pp_gasdyn._solvers.footprint import require_memory
from pp_gasdyn._solvers.scaled import ScaledProgram

from .lumped import lumped
from .lumps import find_lumps
from .newton import Newton, refine
from .sparse import Ldl, Lu, Matrix, Sparse
from .sweep import Sweep, find_ties

logger = logging.getLogger(__name__)

_SETTLING = (0.6, 0.15, 0.03)  # of a lump, in steps
_ROUNDS = 8
_GIVE_UP_AT = 100.0  # times the tolerance
_WORTH_LUMPING = 2e5  # in the units of `_work`
_MOST_WORK = 3e8
_LEAST_SWEPT, _MOST_PIVOTED = 10_000, 150_000  # unknowns
_MOST_PORTS_PER_TIE = 8
_PIPE_ROWS = ("gas.mass", "gas.momentum")
_SPARSE_NS, _DENSE_NS, _UNKNOWN_NS, _LAYER_NS = 3.0, 0.15, 80.0, 1e5  # only their ratios count
_BYTES_PER_BLOCK_ENTRY = 40


class Steps:
    def __init__(self, newton: Newton) -> None:
        self.newton = newton
        self._choices = _choices(newton)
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

    def response(self) -> Array:
        """Of the multipliers to a random right side; huge for those that are not unique."""
        n, moves = self.newton.n, self.newton.moves
        probe = np.random.default_rng(0).uniform(-1.0, 1.0, self.newton.m)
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


def _choices(newton: Newton) -> Iterator[tuple[str, Sparse]]:
    """From the fastest to the sturdiest, as far as they are affordable."""
    chain = newton.scaled.chain
    steps, segments = (1, 0) if chain is None else chain.mass.shape
    if chain is not None and _work(steps, 2 * segments) > _WORTH_LUMPING:
        for tried, settling in enumerate(_SETTLING):
            lumps = find_lumps(newton, chain, settling)
            if tried and _work(steps, lumps.states) > _MOST_WORK:
                return
            if lumps.states < segments or _work(steps, 2 * segments) > _MOST_WORK:
                matrix = Matrix(newton, lumped(newton, chain, lumps))
                yield _ldl(matrix, lumps.states)
        if _work(steps, 2 * segments) > _MOST_WORK:
            return
    matrix = Matrix(newton)
    yield _ldl(matrix)
    if matrix.size <= _MOST_PIVOTED:
        yield "LU", Lu(matrix)


def _ldl(matrix: Matrix, lumps: int | None = None) -> tuple[str, Sparse]:
    """The sweep has its overhead, and pays where the dense blocks are large."""
    scaled, note = matrix.newton.scaled, "" if lumps is None else f" with {lumps} lumps"
    if matrix.size > _LEAST_SWEPT:
        steps, count = _count_ties(scaled)
        count += lumps or 0
        sparse = _SPARSE_NS * steps * count**2 * min(steps, count)
        dense = _UNKNOWN_NS * matrix.size + steps * (_LAYER_NS + _DENSE_NS * count**3)
        ties = find_ties(matrix) if dense < sparse else None
        if ties is not None and len(ties.ports) < _MOST_PORTS_PER_TIE * count * ties.layers:
            widths = np.bincount(ties.row_layer).astype(float)
            require_memory(_BYTES_PER_BLOCK_ENTRY * widths @ widths, "The ramp limits and stores")
            return f"a sweep{note}", Sweep(matrix, ties)
    return f"LDL{note}", Ldl(matrix)


def _count_ties(scaled: ScaledProgram) -> tuple[int, int]:
    """The steps, and the rows outside the pipes that tie a step in the middle to another."""
    blocks = [block for block in scaled.program.rows.values() if block.name not in _PIPE_ROWS]
    rows = np.concatenate([block.ids[len(block.ids) // 2] for block in blocks])
    entries = scaled.matrix[rows[scaled.row_factor[rows] > 0], : len(scaled.scale)].tocoo()
    stage = Layout(scaled.program.variables).stage
    pairs = np.unique(entries.row.astype(int) * (stage.max() + 1) + stage[entries.col])
    return int(stage.max() + 1), len(pairs) - len(np.unique(entries.row))


def _work(steps: int, states: int) -> float:
    """Grows like that of a factorisation. A cut crosses either every state or every step."""
    return float(steps * states * min(steps, states) ** 2)
