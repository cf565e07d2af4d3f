"""The dual of any convex program, and the rows that hold a program to its optimum.

    minimise cᵀx  subject to  lower <= G x <= upper,  M x + h in K

where G stacks the rows on the bounds, has the dual

    maximise lowerᵀy₊ + upperᵀy₋ - hᵀz  subject to  Gᵀ(y₊ + y₋) + Mᵀz = c,  y₊ >= 0 >= y₋,  z in K

Quadratic costs become cones first, and a fixed variable is a constant.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._program.cones import ConicSolution

from .cones import TIMELESS, ConeProgram, Cones, limits
from .program import Block, Cost, Program, Solution

_MARGIN = 2e-7
_SIDES = ("price", "min_price", "max_price")
_PAIRING = np.array([1.0, 1.0, 2.0])  # of u, v and w with their prices, as of two matrices

Multipliers = tuple[Array, sp.csr_array, Array]  # their ids, the rows they price, and the limits


def with_linear_cost(convex: ConeProgram) -> ConeProgram:
    """The same program, with a cone for each square in its cost."""
    result, (linear, quadratic, constant) = convex.copy(), convex.program.objective()
    program = result.program
    program.costs = [_cost(np.arange(len(linear)), linear, constant)]
    for name, block in convex.program.variables.items():
        if (squared := quadratic[block.ids] != 0).any():
            names = (_named(name, "square"), _named(name, "square_cone"))
            square = result.add_squares(*names, block, block.ids, squared)
            program.costs.append(_cost(square.ravel(), quadratic[block.ids].ravel()))
    return result


def capped(convex: ConeProgram, optimum: float) -> ConeProgram:
    """The program with a row that keeps its cost at this optimum."""
    result = with_linear_cost(convex)
    linear, constant = _cost_less_margin(result.program)
    _add_total(result.program, "duality.cost_cap", linear, optimum - constant)
    return result


def with_dual(convex: ConeProgram, linear_lower: bool = False) -> tuple[ConeProgram, Cost]:
    """The program with its dual's variables, rows and cones; and the dual's objective.

    With `linear_lower`, the dual is that of the program without its friction cones.
    """
    primal = with_linear_cost(convex)
    result = primal.copy()
    program, size = result.program, primal.program.variables.size
    matrix, identity = primal.program.matrix(), sp.eye_array(size, format="csr")
    low, high = limits(primal.program.variables)
    fixed = np.where(low == high, low, 0.0)
    groups: list[Multipliers] = []
    for block in primal.program.rows.values():
        groups += _price_limits(program, block, matrix, equations=True)
    for block in primal.program.variables.values():
        groups += _price_limits(program, block, identity, equations=False)
    for cones in (primal.without_friction_cones() if linear_lower else primal).cones:
        groups.append(_price_cones(result, cones, size))
    ids, gains = (np.concatenate([group[part] for group in groups]) for part in (0, 2))
    priced = sp.vstack([group[1] for group in groups], format="coo")
    linear, _, constant = primal.program.objective()
    stationarity = [_stationarity(program, b, linear) for b in primal.program.variables.values()]
    program.add(np.concatenate(stationarity)[priced.col], ids[priced.row], priced.data)
    return result, _cost(ids, gains - priced @ fixed, constant + float(linear @ fixed))


def at_optimum(convex: ConeProgram, linear_lower: bool) -> tuple[ConeProgram, Cost]:
    """`with_dual`, and the row of strong duality: the paper's (10b)."""
    result, gain = with_dual(convex, linear_lower)
    linear, constant = _cost_less_margin(result.program)
    linear[gain.cols] -= gain.linear
    _add_total(result.program, "duality.strong_duality", linear, gain.constant - constant)
    return result, gain


def primal_solution(primal: Program, whole: Program, found: Solution) -> Solution:
    """The primal's part of a point of `at_optimum`, priced by the dual variables there."""
    x, sums = found.x, whole.matrix() @ found.x
    row_price, bound_price = np.zeros(primal.rows.size), whole.objective()[0]
    for name, block in primal.variables.items():
        bound_price[block.ids] -= sums[whole.rows[_named(name, "stationarity")].ids]
    for blocks, prices in ((primal.rows, row_price), (primal.variables, bound_price)):
        for (name, block), side in product(blocks.items(), _SIDES):
            if (multiplier := whole.variables.get(_named(name, side))) is not None:
                prices[block.ids] += x[multiplier.ids]
    size = primal.variables.size
    return Solution(x[:size], row_price, bound_price[:size], found.iterations)


def dual_point(primal: ConeProgram, whole: Program, optimum: ConicSolution) -> Array:
    """The dual variables of `whole`, from the prices of a primal that has a linear cost."""
    x, program, solution = np.zeros(whole.variables.size), primal.program, optimum.solution
    both = ((program.rows, solution.row_price), (program.variables, solution.bound_price))
    for blocks, prices in both:
        for (name, block), side in product(blocks.items(), _SIDES):
            if (dual := whole.variables.get(_named(name, side))) is not None:
                x[dual.ids] = np.clip(prices[block.ids], dual.lower, dual.upper)
    for cones, prices in zip(primal.cones, optimum.cone_prices, strict=True):
        for part, price in zip("uvw", (prices / _PAIRING).T, strict=True):
            x[whole.variables[_named(cones.name, f"{part}_price")].ids[cones.present]] = price
    return x


def _cost_less_margin(program: Program) -> tuple[Array, float]:
    """The cost, less the margin by which it may exceed the optimum.

    Without a margin the feasible set has no interior, and rounding may leave it empty. Each
    variable adds a share of what it costs beyond its cheapest bound, which is never negative.
    """
    linear, _, constant = program.objective()
    low, high = limits(program.variables)
    cheapest = np.where(linear > 0, low, high)
    share = _MARGIN * linear * np.isfinite(cheapest)
    steps = max(len(block.axis) for block in program.variables.values())
    least = _MARGIN * steps * program.cost_scale
    return linear - share, constant + float(share @ np.where(share != 0, cheapest, 0.0)) - least


def _named(primal: str, suffix: str) -> str:
    return f"duality.{primal.removeprefix('duality.')}_{suffix}"


def _cost(cols: Array, linear: Array, constant: float = 0.0) -> Cost:
    return Cost("", cols, linear, np.zeros(len(cols)), float(constant))


def _add_total(program: Program, name: str, linear: Array, most: float) -> None:
    row = program.rows.add(name, [()], TIMELESS, program.cost_scale, -np.inf, most)
    program.add(row[0], np.arange(len(linear)), linear)


def _price_limits(
    program: Program, block: Block, matrix: sp.csr_array, equations: bool
) -> list[Multipliers]:
    equal, groups = block.lower == block.upper, []
    for side, limit, exists, least, most in (
        ("price", block.lower, equal & equations, -np.inf, np.inf),
        ("min_price", block.lower, ~equal & np.isfinite(block.lower), 0.0, np.inf),
        ("max_price", block.upper, ~equal & np.isfinite(block.upper), -np.inf, 0.0),
    ):
        if exists.any():
            ids = _add_multipliers(program, block, side, block.scale, exists, least, most)
            groups.append((ids, matrix[block.ids[exists]], limit[exists]))
    return groups


def _price_cones(result: ConeProgram, cones: Cones, size: int) -> Multipliers:
    """Under `_PAIRING`, the cone is its own dual."""
    like, program = replace(cones.like, name=cones.name), result.program
    u, v, w = (
        _add_multipliers(program, like, f"{part}_price", scale, cones.present, least, np.inf)[None]
        for part, scale, least in zip("uvw", cones.scales, (0.0, 0.0, -np.inf), strict=True)
    )
    a, b, c = (program.cost_scale / scale for scale in cones.scales)
    name = _named(cones.name, "dual")
    result.cones.append(
        replace(cones, name=name, parts=(u, v, w), scales=(a, b, c), friction=False)
    )
    matrix, constant = cones.affine(size)
    twice = np.tile(_PAIRING, len(cones))
    return np.vstack([u, v, w]).T.ravel(), sp.diags_array(twice) @ matrix, -twice * constant


def _add_multipliers(
    program: Program, like: Block, side: str, size: float, exists: Array, least: float, most: float
) -> Array:
    bounds = (np.where(exists, limit, 0.0) for limit in (least, most))
    name, scale = _named(like.name, side), program.cost_scale / size
    return program.variables.add(name, like.keys, like.axis, scale, *bounds)[exists]


def _stationarity(program: Program, block: Block, linear: Array) -> Array:
    free, cost = block.lower < block.upper, linear[block.ids]
    bounds = (np.where(free, cost, limit) for limit in (-np.inf, np.inf))
    name, scale = _named(block.name, "stationarity"), program.cost_scale / block.scale
    return program.rows.add(name, block.keys, block.axis, scale, *bounds).ravel()
