"""The Newton system solved by its structure: condense the pipes, then sweep over time."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.layout import Layout

from .condense import Condensed
from .local import Local, spread
from .newton import Entries, Newton
from .riccati import Riccati


class Partition:
    """Sorts the unknowns outside the pipes into the swept and the local ones.

    Swept are the pipes' end pressures, the variables that later steps refer to, the rows that
    hold pipe variables, and the equations in any of these. Each slot of them gets a column of
    the sweep, and each slot that later steps refer to is also carried as a state.
    """

    def __init__(self, newton: Newton) -> None:
        scaled, n = newton.scaled, newton.n
        assert scaled.chain is not None
        program, chain = scaled.program, scaled.chain
        variables, row_layout = Layout(program.variables), Layout(program.rows)
        v_stage, v_slot = variables.stage, variables.column
        r_stage, r_slot = row_layout.stage, row_layout.column
        slacks = scaled.slack_rows
        self.stage = np.concatenate([v_stage, r_stage[slacks], r_stage])
        self.slot = np.concatenate([v_slot, 0 * slacks, r_slot + v_slot.max() + 1])
        self.steps = len(chain.p)
        self.outside = newton.moves & ~newton.in_pipe
        rows, cols = n + scaled.entry_rows, scaled.matrix.indices
        used = self.outside[rows] & newton.moves[cols] & (scaled.row_factor[rows - n] > 0)
        self.pipe_entries = np.flatnonzero(used & newton.in_pipe[cols])
        lagged = used & (self.stage[rows] != self.stage[cols])
        # A row may look back, but only as far as the last time that a variable was decided.
        self.carried = np.unique(self.slot[cols[lagged]])
        self._decided = np.full((self.steps, len(self.carried)), -1)
        kept = np.flatnonzero(np.isin(v_slot, self.carried))
        self._decided[v_stage[kept], np.searchsorted(self.carried, v_slot[kept])] = kept
        newest = np.maximum.accumulate(np.vstack([0 * self.carried - 1, self._decided]))
        seen = newest[
            self.stage[rows[lagged]], np.searchsorted(self.carried, self.slot[cols[lagged]])
        ]
        last_in_first = newton.in_pipe[rows] & (self.stage[rows] < self.stage[cols])
        self.causal = bool(
            (seen == cols[lagged]).all()
            and not newton.in_pipe[cols[lagged]].any()
            and not last_in_first.any()
        )
        swept = np.zeros(len(self.stage), bool)
        swept[chain.p[:, chain.mesh.first]] = swept[chain.p[:, chain.mesh.last]] = True
        swept[kept] = True
        swept[rows[used & swept[cols]]] = True
        swept[n + slacks] = False
        swept[rows[self.pipe_entries]] = True
        self.swept = np.flatnonzero(swept & self.outside)
        self.local = np.flatnonzero(~swept & self.outside)
        slots, columns = np.unique(self.slot[self.swept], return_inverse=True)
        self.own = len(slots)
        self.column = np.full(len(self.stage) + 1, -1)
        self.column[self.swept] = columns

    def column_from(self, stage: Array, unknown: Array) -> Array:
        """The column at which a step finds a swept unknown of its own or of an earlier step."""
        state = self.own + np.searchsorted(self.carried, self.slot[unknown])
        return np.where(self.stage[unknown] == stage, self.column[unknown], state)

    def carry(self) -> tuple[Array, Array, Array]:
        """The ones of W: a state takes its variable's new value, or else keeps the old."""
        step, state = np.indices(self._decided.shape).reshape(2, -1)
        variable = self._decided.ravel()
        return step, state, np.where(variable < 0, self.own + state, self.column[variable])


class Sweep:
    def __init__(
        self, newton: Newton, layout: Partition, modes: tuple[Array, Array], pivoting: bool = False
    ) -> None:
        assert newton.scaled.chain is not None
        self.newton, self.layout = newton, layout
        self.pipes = pipes = Condensed(newton, newton.scaled.chain, modes)
        steps, own, states = layout.steps, layout.own, len(layout.carried) + pipes.states
        self.name, self.size = f"sweep of {states} states", own + states
        self._shape, self._places = (steps, self.size), steps * self.size
        state = np.where(pipes.port_state < 0, -1, len(layout.carried) + pipes.port_state)
        column = np.where(state < 0, layout.column[pipes.port_variable], own + state)
        # A fixed end pressure gets the spare place behind the last, and no state the like.
        self._port_place = np.where(column < 0, self._places, pipes.port_stage * self.size + column)
        self._port_state = np.where(state < 0, steps * states, pipes.port_stage * states + state)
        self._swept_place = layout.stage[layout.swept] * self.size + layout.column[layout.swept]
        rows, cols = pipes.port_pairs()
        stage = pipes.port_stage[rows]
        matrix = [(stage, column[rows], column[cols]), *self._lay_out_ends(column)]
        matrix += self._lay_out_rest(pivoting)
        ones = layout.carry()
        self._carry_ones = np.ones(len(ones[0]))
        carry = [(stage, state[rows], column[cols]), ones]
        self.riccati = Riccati(steps, own, states, _joined(matrix), _joined(carry))

    def _lay_out_ends(self, port_column: Array) -> list[tuple[Array, Array, Array]]:
        """The rows that hold pipe variables depend on those pipes' ports instead."""
        newton, layout, pipes = self.newton, self.layout, self.pipes
        matrix, entries = newton.scaled.matrix, layout.pipe_entries
        rows, cols = newton.n + newton.scaled.entry_rows[entries], matrix.indices[entries]
        on_line = np.zeros(newton.n, int)
        on_line[pipes.inside_ids] = pipes.inside
        self._ends = (rows, cols, on_line[cols], matrix.data[entries])
        self._end_place = layout.stage[rows] * self.size + layout.column[rows]
        starts = pipes.response.indptr
        owner, self._end_response = spread(starts[on_line[cols]], np.diff(starts)[on_line[cols]])
        self._end_factor = matrix.data[entries][owner]
        stage, row = layout.stage[rows][owner], layout.column[rows][owner]
        column = port_column[pipes.response.indices[self._end_response]]
        return [(stage, row, column), (stage, column, row)]

    def _lay_out_rest(self, pivoting: bool) -> list[tuple[Array, Array, Array]]:
        """The entries outside the pipes: among swept unknowns, among local ones, and between."""
        layout = self.layout
        self._entries = entries = Entries(self.newton, layout.outside, self.pipes.term)
        number = np.full(len(layout.stage), -1)
        number[layout.local] = np.arange(len(layout.local))
        a, b = entries.first, entries.second
        stage = np.maximum(layout.stage[a], layout.stage[b])
        locals_ = (number[a] >= 0).astype(int) + (number[b] >= 0)
        self._inner = np.flatnonzero((locals_ == 2) & (layout.stage[a] == layout.stage[b]))
        near, far = np.where(number[a] >= 0, [a, b], [b, a])
        self._edge = edge = np.flatnonzero((locals_ == 1) & (layout.stage[near] == stage))
        edge_place = stage[edge] * self.size + layout.column_from(stage[edge], far[edge])
        self.local = Local(
            len(layout.local),
            (number[a[self._inner]], number[b[self._inner]]),
            (number[near[edge]], edge_place),
            self._places,
            pivoting,
        )
        direct, mirrored = np.flatnonzero(locals_ == 0), np.flatnonzero((locals_ == 0) & (a != b))
        self._direct = np.concatenate([direct, mirrored])
        at = stage[self._direct]
        here, there = np.append(a[direct], b[mirrored]), np.append(b[direct], a[mirrored])
        absent = np.ones((layout.steps, layout.own), bool)
        absent[layout.stage[layout.swept], layout.column[layout.swept]] = False
        step, column = np.nonzero(absent)
        self._absent_ones = np.ones(len(step))
        first, second = self.local.pairs
        return [
            (at, layout.column_from(at, here), layout.column_from(at, there)),
            (first // self.size, first % self.size, second % self.size),
            (step, column, column),
        ]

    def factor(self) -> None:
        hessians, carries = self.pipes.factor()
        ends = self._end_factor * self.pipes.response.data[self._end_response]
        values = self._entries.values()
        unit = self.newton.unit[self.layout.local]
        local = self.local.factor(values[self._inner], values[self._edge], unit)
        self.riccati.factor(
            np.concatenate([hessians, ends, ends, values[self._direct], local, self._absent_ones]),
            np.concatenate([carries, self._carry_ones]),
        )

    def solve(self, rhs: Array) -> Array:
        layout, places, (rows, cols, on_line, factor) = self.layout, self._places, self._ends
        steps, states = layout.steps, self.riccati.states
        line, force, modes = self.pipes.forward(rhs)
        local_rhs = rhs[layout.local]
        reduced = np.bincount(self._port_place, force, places + 1)[:-1]
        reduced += self.local.forward(local_rhs)
        reduced -= np.bincount(self._end_place, factor * line[on_line], places)
        reduced[self._swept_place] += rhs[layout.swept]
        offset = np.bincount(self._port_state, modes, steps * states + 1)[:-1]
        swept, costate = self.riccati.solve(reduced.reshape(self._shape), offset.reshape(steps, -1))
        swept, costate = np.append(swept, 0.0), np.append(costate, 0.0)
        step = np.zeros(len(rhs))
        step[layout.swept] = swept[self._swept_place]
        step[layout.local] = self.local.back(local_rhs, swept)
        net_rhs = rhs[: self.newton.n] - np.bincount(cols, factor * step[rows], self.newton.n)
        self.pipes.back(net_rhs, line, swept[self._port_place], costate[self._port_state], step)
        return step


def _joined(parts: list[tuple[Array, Array, Array]]) -> tuple[Array, Array, Array]:
    steps, rows, cols = (np.concatenate(part) for part in zip(*parts, strict=True))
    return steps, rows, cols
