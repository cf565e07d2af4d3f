"""The native solver: a primal-dual interior-point method that relinearises at every iteration."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from .._system import Array
from .newton import Newton
from .problem import Problem
from .steps import Steps

logger = logging.getLogger(__name__)
import os

K = dict(reg=1e-9, mu0=1.0, smin=0.02, floor=1.0, same=0, soc=0, eta=0.1, tau=0.995)
K.update(eval(os.environ.get("K", "{}")))


class Stalled(Exception):
    """The iteration ended without a solution; the problem may have none."""


class InteriorPoint:
    def __init__(self, problem: Problem, method: str = "auto") -> None:
        self.problem, self.newton = problem, Newton(problem)
        self.steps = Steps(self.newton, method)
        n, inside = problem.n, self.newton.in_pipe[: problem.n]
        bounded = problem.free & ~inside
        low, high = (
            np.flatnonzero(bounded & np.isfinite(b)) for b in (problem.lower, problem.upper)
        )
        self.at = np.append(low, high)
        self.side = np.repeat([1.0, -1.0], [len(low), len(high)])
        self.bound = np.append(problem.lower[low], problem.upper[high])
        self.positive = np.flatnonzero(inside & np.isfinite(problem.lower))
        self.n = n

    def run(self, most: int = 150):
        problem, newton, at, side, n = self.problem, self.newton, self.at, self.side, self.n
        lower, upper = problem.lower, problem.upper
        push = np.minimum(0.1 * (upper - lower), 0.3) * ~newton.in_pipe[:n]
        x = np.clip(problem.start, lower + push, upper - push)
        s = side * (x[at] - self.bound)
        mu = K["mu0"]
        z = mu / s + np.maximum(side * (problem.linear + problem.quadratic * x)[at], 0)
        y = np.zeros(problem.m)
        count = max(len(at), 1)
        f, c = problem.evaluate(x)
        for it in range(most):
            soft = 0.1 ** (it + 1) if problem.chain is None and it < 6 else 0.0
            gradient, data = problem.linearise(x, soft)
            newton.set_jacobian(data)
            pull = gradient + newton.pull(y)
            pull[newton.fixed] = 0
            dual = pull - np.bincount(at, side * z, n)
            mu = s @ z / count
            pinf, dinf = abs(c).max(), abs(dual).max()
            big = max(1, abs(y).max())
            if pinf < 1e-9 and s @ z < 1e-8 * max(abs(f), 1) and dinf < 1e-6 * big:
                return problem.solution(x, y, it)
            bends = []
            for term in problem.terms:
                w, v = term.bend(x, y)
                v *= np.sqrt(np.maximum(abs(w), min(mu * K["floor"], 1)))[:, None]
                bends.append(v.transpose(0, 2, 1).reshape(-1, v.shape[1]))
            newton.set_hessian(problem.quadratic + np.bincount(at, z / s, n), bends, K["reg"])
            self.steps.factor()
            d = self.steps.rough(-np.append(pull, c))
            ds = side * d[at]
            dz = -z - z / s * ds
            ap, ad = _reach(s, ds), _reach(z, dz)
            sigma = np.clip(
                (((s + ap * ds) @ (z + ad * dz)) / count / max(mu, 1e-300)) ** 3, K["smin"], 0.9
            )
            floor = 1e-9 * max(abs(f), 1) / count
            target = max(sigma * mu, floor) - ds * dz * (min(ap, ad) ** K.get("cp", 0))
            rhs = -np.append(pull - np.bincount(at, side * target / s, n), c)
            tol = np.repeat(
                [
                    max(K["eta"] * max(dinf, min(mu, 1)), 1e-7 * big),
                    max(K["eta"] * max(pinf, min(mu, 1) * 1e-2), 3e-10),
                ],
                [n, problem.m],
            )
            d = self.steps.solve(rhs, tol)
            dx, dy = d[:n], d[n:]
            ds = side * dx[at]
            dz = (target - z * ds) / s - z
            tau = K["tau"]
            ap, ad = _reach(s, ds / tau), _reach(z, dz / tau)
            ap = min(ap, _reach(x[self.positive], 2 * dx[self.positive]))
            if K["same"]:
                ap = ad = min(ap, ad)
            x = x + ap * dx
            s = s + ap * ds
            y = y + ad * dy
            z = z + ad * dz
            logger.debug(
                "%3d f %.8e p %.1e d %.1e mu %.1e sig %.2f ap %.3f ad %.3f dx %.1e y %.1e ex %.1e",
                it,
                f,
                pinf,
                dinf,
                mu,
                sigma,
                ap,
                ad,
                abs(dx).max(),
                big,
                self.steps.excess,
            )
            f, c = problem.evaluate(x)
        raise Stalled


def _reach(values: Array, change: Array) -> float:
    """The longest step up to 1 that keeps positive values from turning negative."""
    return 1 / max(1.0, float((-change / values).max(initial=0.0)))
