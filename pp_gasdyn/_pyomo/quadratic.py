"""Users' linear and quadratic expressions, and their split into squares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.repn import generate_standard_repn
from scipy.sparse.csgraph import connected_components

from pp_gasdyn._base.arrays import Array

_ZERO = 1e-11  # of the largest eigenvalue, or of a vector's largest entry


@dataclass(frozen=True)
class Polynomial:
    """constant + linearᵀx + xᵀ quadratic x, where x holds `variables`."""

    variables: list[Any]
    constant: float
    linear: Array
    quadratic: sp.csr_array | None  # symmetric

    @property
    def finite(self) -> bool:
        squares = np.zeros(0) if self.quadratic is None else self.quadratic.data
        return bool(np.isfinite([self.constant, *self.linear, *squares]).all())

    def __neg__(self) -> Polynomial:
        quadratic = None if self.quadratic is None else -self.quadratic
        return Polynomial(self.variables, -self.constant, -self.linear, quadratic)

    def sizes(self, scale: Array) -> Array:
        """How much each variable moves the value, if it moves by its scale."""
        squares = 0.0 if self.quadratic is None else abs(self.quadratic) @ scale
        return (abs(self.linear) + squares) * scale


@dataclass(frozen=True)
class Root:
    """weight · (offset + vectorᵀx[at])², where the bracket is of the size 1."""

    weight: float
    at: Array
    vector: Array
    offset: float = 0.0


def polynomial(expression: Any) -> Polynomial | None:
    """None if the expression is more than quadratic. Fixed variables count as constants."""
    repn = generate_standard_repn(expression, quadratic=True)
    if repn.nonlinear_expr is not None:
        return None
    squared = [variable for pair in repn.quadratic_vars for variable in pair]
    variables = {id(variable): variable for variable in (*repn.linear_vars, *squared)}
    linear, quadratic = np.zeros(len(variables)), None
    linear[: len(repn.linear_vars)] = repn.linear_coefs
    if squared:
        place = {key: i for i, key in enumerate(variables)}
        at = np.array([place[id(variable)] for variable in squared])
        halves = np.array(repn.quadratic_coefs, float) / 2
        half = sp.csr_array((halves, (at[::2], at[1::2])), shape=(len(place), len(place)))
        quadratic = half + half.T
    return Polynomial(list(variables.values()), float(repn.constant), linear, quadratic)


def roots(quadratic: sp.csr_array, scale: Array) -> list[Root]:
    """The quadratic form as a weighted sum of squares."""
    scaled = sp.csr_array(sp.diags_array(scale) @ quadratic @ sp.diags_array(scale))
    labels, diagonal = connected_components(scaled, directed=False)[1], scaled.diagonal()
    order, found = np.argsort(labels), []
    for at in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        dense = scaled[at][:, at].toarray() if len(at) > 1 else diagonal[at][None]
        found += [Root(weight, at, vector / scale[at]) for weight, vector in _eigen(dense)]
    return found


def cone(row: Polynomial, limit: float, scale: Array, bounds: Array) -> list[Root] | None:
    """The squares of t and of each w, if row - limit = Σ w² - t² and the bounds keep t >= 0."""
    assert row.quadratic is not None
    half, scale = row.linear[:, None] / 2, np.append(scale, 1.0)
    whole = np.block([[row.quadratic.toarray(), half], [half.T, row.constant - limit]])
    at = np.arange(len(row.variables))
    pairs = [(weight, vector / scale) for weight, vector in _eigen(whole * scale * scale[:, None])]
    if not pairs[0][0] < 0 or any(weight < 0 for weight, _ in pairs[1:]):
        return None
    for sign in (1.0, -1.0):
        axis = sign * pairs[0][1]
        lowest = np.where(axis[:-1] > 0, bounds[0], np.where(axis[:-1] < 0, bounds[1], 0.0))
        if axis[:-1] @ lowest + axis[-1] >= -_ZERO:
            pairs[0] = (pairs[0][0], axis)
            return [Root(weight, at, vector[:-1], vector[-1]) for weight, vector in pairs]
    return None


def _eigen(matrix: Array) -> list[tuple[float, Array]]:
    """The eigenvalues that are not zero, rising, with their vectors."""
    values, vectors = np.linalg.eigh(matrix)
    vectors[abs(vectors) < _ZERO] = 0.0
    kept = np.flatnonzero(abs(values) > _ZERO * abs(values).max())
    return [(float(values[i]), vectors[:, i]) for i in kept]
