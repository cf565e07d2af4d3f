"""Convex regions in the plane of a compressor's suction volume flow and its head."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from pp_gasdyn._base.arrays import Array


def hull(points: Array) -> Array:
    """The corners around (n, 2) points, anticlockwise; none if they enclose no area."""
    if len(points) < 3 or not (size := np.ptp(points, axis=0)).all():
        return np.zeros((0, 2))
    try:
        return np.asarray(points[ConvexHull(points / size).vertices])
    except QhullError:
        return np.zeros((0, 2))


def area(corners: Array) -> float:
    x, y = corners.T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def thinned(corners: Array, most: int) -> Array:
    """Without the corners that add the least area, so the region only shrinks."""
    while len(corners) > most:
        back, on = (np.roll(corners, shift, axis=0) - corners for shift in (1, -1))
        cut = on[:, 0] * back[:, 1] - on[:, 1] * back[:, 0]
        corners = np.delete(corners, cut.argmin(), axis=0)
    return corners


def edges(corners: Array) -> Array:
    """(3, edges) numbers a, b, c such that a·flow + b·head ≤ c inside.

    They are scaled so that c + 0.01 is the region grown by 1% about its middle.
    """
    along = np.roll(corners, -1, axis=0) - corners
    outward = np.column_stack([along[:, 1], -along[:, 0]])
    outward /= (outward * (corners - corners.mean(axis=0))).sum(axis=1, keepdims=True)
    return np.vstack([outward.T, (outward * corners).sum(axis=1)])


def flows_at(corners: Array, heads: Array) -> tuple[Array, Array]:
    """The least and the most flow at each head; NaN where the region does not reach."""
    a, b, c = edges(corners)[:, :, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        flow = (c - b * heads) / a
    low, high = (
        np.where(a < 0, flow, -np.inf).max(axis=0),
        np.where(a > 0, flow, np.inf).min(axis=0),
    )
    reached = (heads >= corners[:, 1].min()) & (heads <= corners[:, 1].max())
    return np.where(reached, low, np.nan), np.where(reached, high, np.nan)
