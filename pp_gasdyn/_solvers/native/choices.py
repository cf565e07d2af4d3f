"""The ways to factorise a Newton system, from the fastest to the sturdiest."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pp_gasdyn._program.layout import Layout
from pp_gasdyn._solvers.footprint import require_memory

from .lumped import lumped
from .lumps import find_lumps
from .newton import Newton
from .sparse import Ldl, Lu, Matrix, Sparse
from .sweep import Sweep, find_ties

_SETTLING = (0.6, 0.15, 0.03)  # of a lump, in steps
_WORTH_LUMPING, _MOST_WORK = 2e5, 3e8  # in the units of `_work`
_LEAST_SWEPT, _MOST_PIVOTED = 10_000, 150_000  # unknowns
_MOST_PORTS_PER_TIE = 8
_PIPE_ROWS = ("gas.mass", "gas.momentum")
_SPARSE_NS, _DENSE_NS, _UNKNOWN_NS, _LAYER_NS = 5.0, 0.15, 80.0, 1e5  # only their ratios count
_ON_A_GRID = 4.0  # a meshed grid has no narrow cuts, so a general ordering fills in far more
_BYTES_PER_BLOCK_ENTRY = 40


def choices(newton: Newton) -> Iterator[tuple[str, Sparse]]:
    """Each with its name. Those that would take too long are left out."""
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
        steps, count = _count_ties(matrix.newton)
        count += lumps or 0
        sparse = _SPARSE_NS * steps * count**2 * min(steps, count)
        sparse *= _ON_A_GRID if "power.flow" in scaled.program.rows else 1.0
        dense = _UNKNOWN_NS * matrix.size + steps * (_LAYER_NS + _DENSE_NS * count**3)
        ties = find_ties(matrix) if dense < sparse else None
        if ties is not None and len(ties.ports) < _MOST_PORTS_PER_TIE * count * ties.layers:
            widths = np.bincount(ties.row_layer).astype(float)
            require_memory(_BYTES_PER_BLOCK_ENTRY * widths @ widths, "The ramp limits and stores")
            return f"a sweep{note}", Sweep(matrix, ties)
    return f"LDL{note}", Ldl(matrix)


def _count_ties(newton: Newton) -> tuple[int, int]:
    """The steps, and the rows outside the pipes that tie a step in the middle to another."""
    scaled = newton.scaled
    blocks = [block for block in scaled.program.rows.values() if block.name not in _PIPE_ROWS]
    rows = np.concatenate([block.ids[len(block.ids) // 2] for block in blocks])
    rows = rows[~np.isin(rows, scaled.entry_rows[newton.loose.dropped])]
    entries = scaled.matrix[rows[scaled.row_factor[rows] > 0], : len(scaled.scale)].tocoo()
    stage = Layout(scaled.program.variables).stage
    pairs = np.unique(entries.row.astype(int) * (stage.max() + 1) + stage[entries.col])
    return int(stage.max() + 1), len(pairs) - len(np.unique(entries.row))


def _work(steps: int, states: int) -> float:
    """Grows like that of a factorisation. A cut crosses either every state or every step."""
    return float(steps * states * min(steps, states) ** 2)
