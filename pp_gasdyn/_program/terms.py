"""The nonlinear terms of the model, with exact derivatives.

A term adds one value to each of its `rows`. `v` holds its arguments, one row for each of `cols`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pp_gasdyn._base.arrays import Array


@dataclass
class Term(ABC):
    rows: Array  # (n,)
    cols: Array  # (arguments, n)
    coefficient: Array  # (n,)

    @abstractmethod
    def value(self, v: Array) -> Array: ...

    @abstractmethod
    def gradient(self, v: Array) -> Array:
        """Of shape (arguments, n)."""

    @abstractmethod
    def hessian_factor(self, v: Array, scale: Array) -> tuple[Array, Array]:
        """Signs (rank, n) and vectors (rank, arguments, n) in the variables v / scale.

        The Hessian is the sum of sign · vector vectorᵀ, so dropping the signs makes it convex.
        """


class Friction(Term):
    """k m|m| / p, with m and p the means of (m_in, m_out) and (p_in, p_out)."""

    def value(self, v: Array) -> Array:
        m, p = self.means(v)
        return self.coefficient * m * np.abs(m) / p

    def gradient(self, v: Array, least_kg_per_s: float = 0.0) -> Array:
        m, p = self.means(v)
        by_m = self.coefficient * np.maximum(np.abs(m), least_kg_per_s) / p
        by_p = -0.5 * by_m * m / p
        return np.array([by_m, by_m, by_p, by_p])

    def hessian_factor(self, v: Array, scale: Array) -> tuple[Array, Array]:
        m, p = self.means(v)
        by_m = np.sqrt(0.5 * self.coefficient / p)
        by_p = -by_m * m / p
        return np.sign(m)[None], (np.array([by_m, by_m, by_p, by_p]) * scale)[None]

    @staticmethod
    def means(v: Array) -> tuple[Array, Array]:
        return 0.5 * (v[0] + v[1]), 0.5 * (v[2] + v[3])


class Square(Term):
    """a x²."""

    def value(self, v: Array) -> Array:
        return self.coefficient * v[0] ** 2

    def gradient(self, v: Array) -> Array:
        return 2 * self.coefficient * v

    def hessian_factor(self, v: Array, scale: Array) -> tuple[Array, Array]:
        return np.sign(self.coefficient)[None], (np.sqrt(2 * abs(self.coefficient)) * scale)[None]


@dataclass
class Compression(Term):
    """w m ((p_out / p_in)^e - 1), of (m, p_in, p_out)."""

    exponent: Array

    def value(self, v: Array) -> Array:
        return shaft_mw(self.coefficient, self.exponent, *v)

    def gradient(self, v: Array) -> Array:
        m, p_in, p_out = v
        lift = (p_out / p_in) ** self.exponent
        slope = m * lift * self.exponent
        return self.coefficient * np.array([lift - 1, -slope / p_in, slope / p_out])

    def hessian_factor(self, v: Array, scale: Array) -> tuple[Array, Array]:
        m, p_in, p_out = v
        e = self.exponent
        across = -m * e / (p_in * p_out)
        hessian = np.array(
            [
                [0 * m, -1 / p_in, 1 / p_out],
                [-1 / p_in, m * (e + 1) / p_in**2, across],
                [1 / p_out, across, m * (e - 1) / p_out**2],
            ]
        )
        hessian *= self.coefficient * e * (p_out / p_in) ** e * scale * scale[:, None]
        values, vectors = np.linalg.eigh(hessian.T)
        return np.sign(values).T, (vectors * np.sqrt(abs(values))[:, None]).T


@dataclass
class Lift(Term):
    """k p_in ((p_out / p_in)^e - 1) / e, of (p_in, p_out): nearly k (p_out - p_in)."""

    exponent: Array

    def value(self, v: Array) -> Array:
        return self.coefficient / self.exponent * v[0] * ((v[1] / v[0]) ** self.exponent - 1)

    def gradient(self, v: Array) -> Array:
        ratio, e = v[1] / v[0], self.exponent
        return self.coefficient * np.array([((1 - e) * ratio**e - 1) / e, ratio ** (e - 1)])

    def hessian_factor(self, v: Array, scale: Array) -> tuple[Array, Array]:
        ratio, e = v[1] / v[0], self.exponent
        by_out = np.sqrt(self.coefficient * (1 - e) * ratio ** (e - 1) / v[1])
        return -np.ones((1, len(e))), (np.array([-ratio * by_out, by_out]) * scale)[None]


def shaft_mw(mj_per_kg: Array, exponent: Array, m: Array, p_in: Array, p_out: Array) -> Array:
    return mj_per_kg * m * ((p_out / p_in) ** exponent - 1)
