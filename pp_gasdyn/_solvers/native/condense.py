"""Removes the inside of every pipe from the Newton system, for all steps at once.

In one step, a pipe's inside follows from its *ports*: its two end pressures and its state in
the step before. The state is kept as the first few polynomial modes of the segments' mean
pressure and flow. Finer modes settle within a step, so they are taken as steady; with as many
modes as segments nothing is dropped.

A *line* vector holds (m, p) at each point of each pipe and step. In that order the steady pipe
law is a triangular band, which marches from a pipe's inlet to its outlet.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dtbtrs

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.program import Chain

from .newton import Newton


def modes_for(newton: Newton, chain: Chain, error: float) -> tuple[Array, Array]:
    """How many modes of pressure and of flow keep each pipe's response within `error`."""
    mesh = chain.mesh
    entries = newton.scaled.locate(chain.momentum, chain.m[:, mesh.inlet])
    resistance = 2 * mesh.total(newton.jacobian.data[entries])
    # Half the pipe's length, over the distance that a disturbance reaches in one step.
    reach = 0.5 * np.sqrt(chain.storage * mesh.counts * resistance.max(axis=0))
    inertial = np.minimum(chain.inertia * mesh.counts / resistance.min(axis=0), 1.0)
    modes = np.arange(1, mesh.counts.max() + 1)[:, None]
    dropped = 2 * (2 * reach / (np.pi * modes)) ** 2
    pressure = 1 + (dropped * (modes / (modes + 1)) ** 2 > error).sum(axis=0)
    flow = 1 + (dropped * inertial > error).sum(axis=0)
    return np.minimum(pressure, mesh.counts), np.minimum(flow, mesh.counts)


@dataclass
class _Group:
    """Pipes with the same number of segments and of modes, over all steps."""

    pipes: Array
    span: slice  # of the line vector
    factors: slice  # of the segments, in line order
    read: Array  # (line, ports): from a pipe's line to its end pressures and modes
    push: Array  # (ports, T · pipes · line): the band's right side for each free choice


class Condensed:
    def __init__(self, newton: Newton, chain: Chain, modes: tuple[Array, Array]) -> None:
        self.newton, mesh, self.steps = newton, chain.mesh, len(chain.p)
        self.term = next(i for i, t in enumerate(newton.scaled.terms) if t.term is chain.friction)
        self.states = int(sum(modes).sum())  # type: ignore[union-attr]
        kinds, kind = np.unique(np.array([mesh.counts, *modes]).T, axis=0, return_inverse=True)
        self.groups: list[_Group] = []
        points, segments, line, factors = [], [], 0, 0
        step = np.arange(self.steps)[:, None, None]
        for number, (count, of_p, of_m) in enumerate(kinds):
            pipes = np.flatnonzero(kind.ravel() == number)
            own = mesh.first[pipes, None] + np.arange(count + 1)
            points.append((step * chain.p.shape[1] + own).ravel())
            segments.append((step * chain.mass.shape[1] + own[:, :-1] - pipes[:, None]).ravel())
            spans = (
                slice(line, line + 2 * points[-1].size),
                slice(factors, factors + segments[-1].size),
            )
            self.groups.append(_Group(pipes, *spans, *self._modes(chain, pipes, count, of_p, of_m)))
            line, factors = spans[0].stop, spans[1].stop
        self._index(chain, np.concatenate(points), np.concatenate(segments))
        self._lay_out_ports(chain)

    def _modes(
        self, chain: Chain, pipes: Array, count: int, of_p: int, of_m: int
    ) -> tuple[Array, Array]:
        x = (2 * np.arange(count) + 1) / count - 1
        basis = np.linalg.qr(np.polynomial.legendre.legvander(x, max(of_p, of_m) - 1))[0]
        ends = (np.pad(basis, ((0, 1), (0, 0))) + np.pad(basis, ((1, 0), (0, 0)))) / 2
        read = np.zeros((count + 1, 2, 2 + of_p + of_m))
        read[0, 1, 0] = read[-1, 1, 1] = 1.0
        read[:, 1, 2 : 2 + of_p], read[:, 0, 2 + of_p :] = ends[:, :of_p], ends[:, :of_m]
        # The choices that fix a march: inlet pressure, inlet flow, and each mode's change.
        push = np.zeros((2 + of_p + of_m, self.steps, len(pipes), count + 1, 2))
        push[0, ..., 0, 1] = push[1, ..., 0, 0] = 1.0
        shapes = basis.T[:, None, None]
        push[2 : 2 + of_p, ..., 1:, 0] = -chain.storage[pipes, None] * shapes[:of_p]
        push[2 + of_p :, ..., 1:, 1] = -chain.inertia[pipes, None] * shapes[:of_m]
        return read.reshape(-1, read.shape[-1]), push.reshape(len(push), -1)

    def _index(self, chain: Chain, points: Array, segments: Array) -> None:
        """Where the line's unknowns and coefficients stand in the Newton system."""
        newton, mesh = self.newton, chain.mesh
        self.ids = np.column_stack([chain.m.ravel()[points], chain.p.ravel()[points]]).ravel()
        self.inside = np.flatnonzero(newton.in_pipe[self.ids])
        self.inside_ids = self.ids[self.inside]
        self._outlet = outlet = 2 * np.flatnonzero(mesh.point_rank[points % chain.p.shape[1]])
        mass, momentum = chain.mass.ravel()[segments], chain.momentum.ravel()[segments]
        self.equations = np.concatenate([outlet, outlet + 1])
        self.equation_ids = newton.n + np.concatenate([mass, momentum])
        self._segments = segments
        self._inertia = chain.inertia[mesh.segment_pipe[segments % chain.mass.shape[1]]]
        self._slopes = [newton.scaled.locate(momentum, self.ids[outlet + i]) for i in (0, -1, 1)]
        self._band = np.zeros((len(self.ids), 4))
        self._band[:, 0] = 1.0
        self._band[outlet - 2, 2] = -1.0
        indices = (outlet[:, None] + np.array([-2, 0, -1, 1])).ravel()
        self._g = sp.csr_array(
            (np.zeros(len(indices)), indices, 4 * np.arange(len(outlet) + 1)),
            shape=(len(outlet), len(self.ids)),
        )
        self._g_t = self._g.T

    def _lay_out_ports(self, chain: Chain) -> None:
        """Number the ports, and lay out the maps between them and the line."""
        stage, variable, state, columns, reads, widths = [], [], [], [], [], []
        ports = states = 0
        for group in self.groups:
            (line, width), pipes = group.read.shape, group.pipes
            shape = (self.steps, len(pipes), width)
            stage.append(np.broadcast_to(np.arange(self.steps)[:, None, None], shape))
            variable.append(np.full(shape, -1))
            variable[-1][..., 0] = chain.p[:, chain.mesh.first[pipes]]
            variable[-1][..., 1] = chain.p[:, chain.mesh.last[pipes]]
            state.append(np.full(shape, -1))
            state[-1][..., 2:] = states + np.arange(len(pipes) * (width - 2)).reshape(-1, width - 2)
            numbers = ports + np.arange(stage[-1].size).reshape(-1, 1, width)
            columns.append(np.broadcast_to(numbers, (len(numbers), line, width)))
            reads.append(np.broadcast_to(group.read, columns[-1].shape))
            widths.append(np.full(len(numbers) * line, width))
            ports, states = ports + stage[-1].size, states + len(pipes) * (width - 2)
        self.port_stage, self.port_variable, self.port_state = map(_flat, (stage, variable, state))
        pattern = (_flat(columns).astype(np.int32), np.cumsum(_flat([np.zeros(1, int), *widths])))
        self.response = sp.csr_array((_flat(reads), *pattern), shape=(len(self.ids), ports))
        self._response_t = self.response.T
        self._read_t = self.response.copy()
        self._read_t.eliminate_zeros()
        self._read = self._read_t.T

    def port_pairs(self) -> tuple[Array, Array]:
        """The row and column of each value that `factor` returns."""
        rows, cols, first = [], [], 0
        for group in self.groups:
            width = group.read.shape[1]
            own = first + np.arange(self.steps * len(group.pipes) * width).reshape(-1, width)
            rows.append(np.repeat(own, width, axis=1))
            cols.append(np.tile(own, width))
            first += own.size
        return _flat(rows), _flat(cols)

    def factor(self) -> tuple[Array, Array]:
        """Each pipe's Hessian in its ports, and the response of its new modes to them."""
        by_m, by_inlet, by_outlet = (self.newton.jacobian.data[at] for at in self._slopes)
        band, outlet = self._band, self._outlet
        band[outlet - 2, 3] = band[outlet, 1] = by_m - self._inertia / 2
        band[outlet - 1, 2], band[outlet + 1, 0] = by_inlet, by_outlet
        factors = self.newton.factors[self.term][self._segments]
        self._g.data = self._g_t.data = factors.ravel()
        responses, hessians, carries = [], [], []
        for group in self.groups:
            line, width = group.read.shape
            marched = _march(band[group.span], group.push.T).T.reshape(-1, line)
            ports = (marched @ group.read).reshape(width, -1, width).transpose(1, 2, 0)
            # The old state is the new one less its change.
            choices = np.linalg.inv(ports - np.diag(np.arange(width) >= 2))
            response = marched.reshape(width, -1, line).transpose(1, 2, 0) @ choices
            by_m, by_p = (factors[group.factors, i].reshape(len(ports), -1, 1) for i in (0, 2))
            sums = response[:, :-2] + response[:, 2:]
            g_response = by_m * sums[:, 0::2] + by_p * sums[:, 1::2]
            responses.append(response)
            hessians.append(
                g_response.transpose(0, 2, 1) @ g_response.copy()
            )  # a copy is faster than syrk
            carries.append(choices + np.eye(width))
        self.response.data = self._response_t.data = _flat(responses)
        return _flat(hessians), _flat(carries)

    def forward(self, rhs: Array) -> tuple[Array, Array, Array]:
        """With all ports at zero: the line, the force on the ports, and the new modes."""
        line = np.zeros(len(self.ids))
        line[self.equations] = rhs[self.equation_ids]
        line = _march(self._band, line)
        line -= self.response @ (self._read @ line)
        return line, self._response_t @ self._force(rhs, line), self._read @ line

    def back(self, rhs: Array, line: Array, ports: Array, costate: Array, step: Array) -> None:
        """Write the pipes' unknowns into `step`. `rhs` is net of the junction rows' multipliers."""
        line = line + self.response @ ports
        force = self._force(rhs, line) - self._read_t @ costate
        force -= self._read_t @ (self._response_t @ force)
        step[self.inside_ids] = line[self.inside]
        step[self.equation_ids] = _march(self._band, force, "T")[self.equations]

    def _force(self, rhs: Array, line: Array) -> Array:
        force = np.zeros(len(line))
        force[self.inside] = rhs[self.inside_ids]
        return force - self._g_t @ (self._g @ line)


def _march(band: Array, rhs: Array, trans: str = "N") -> Array:
    solved, info = dtbtrs(band.T, rhs, uplo="L", trans=trans)
    if info:
        raise np.linalg.LinAlgError("a pipe's friction exceeds its pressure")
    return solved


def _flat(arrays: list[Array]) -> Array:
    return np.concatenate([array.ravel() for array in arrays])
