"""The pipes cut into segments."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_gasdyn._base.arrays import Array


@dataclass(frozen=True)
class Mesh:
    """Points and segments are numbered pipe after pipe, from each pipe's from-end."""

    counts: Array  # segments in each pipe

    @classmethod
    def cut(cls, length_m: Array, dx_m: float) -> Mesh:
        # The margin keeps a length converted from km from gaining a segment by rounding.
        return cls(np.maximum(np.ceil(length_m / dx_m - 1e-9), 1).astype(int))

    @cached_property
    def first(self) -> Array:
        """The point at each pipe's from-end."""
        return np.cumsum(self.counts + 1) - self.counts - 1

    @cached_property
    def last(self) -> Array:
        return self.first + self.counts

    @cached_property
    def point_pipe(self) -> Array:
        return np.repeat(np.arange(len(self.counts)), self.counts + 1)

    @cached_property
    def point_rank(self) -> Array:
        """Each point's number within its pipe."""
        return np.arange(len(self.point_pipe)) - self.first[self.point_pipe]

    @cached_property
    def point_share(self) -> Array:
        """How far along its pipe each point lies, from 0 to 1."""
        return self.point_rank / self.counts[self.point_pipe]

    @cached_property
    def inner(self) -> Array:
        """The points that are no pipe's end."""
        return np.flatnonzero((self.point_share > 0) & (self.point_share < 1))

    @cached_property
    def segment_pipe(self) -> Array:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def inlet(self) -> Array:
        """Each segment's point towards the from-end; the other is the next point."""
        return np.arange(len(self.segment_pipe)) + self.segment_pipe

    def mean(self, at_points: Array) -> Array:
        """The mean of each segment's two ends, along the last axis."""
        return (at_points[..., self.inlet] + at_points[..., self.inlet + 1]) / 2

    def total(self, of_segments: Array) -> Array:
        """The sum over each pipe's segments, along the last axis."""
        return np.add.reduceat(of_segments, np.cumsum(self.counts) - self.counts, axis=-1)
