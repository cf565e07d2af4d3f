"""Modes that suit a few steady steps at once: the first, the busiest, the quietest, and odd ones.

The power side is settled, so these problems are small. They give a window its start too.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Reference, coefficients_at
from pp_gasdyn._data.decisions import Decisions, fixed
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.ranges import flow_range
from pp_gasdyn._data.state import state_through
from pp_gasdyn._data.steps import one_step, over_steps
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.linear import Linear, side_by_side
from pp_gasdyn._solvers.milp import solve_milp
from pp_gasdyn._solvers.optimise import attempt

from .linearisation import Point, allow_misses, binaries_of, excluding, linearise, point_of

logger = logging.getLogger(__name__)

_ROUNDS, _MOST_STEPS = 8, 5
_NODES, _NODES_TO_IMPROVE = 200, 20
_TIE = 1e-6  # within this share of the cost, the net's own modes win
_CHANGE_PRICE, _THRIFT = 1e-3, 3e-2  # scaled: to break ties, and to change only what must be
_MENDINGS = 3


@dataclass(frozen=True)
class Steady:
    """Modes that hold through the window, and the steady steps that they lead to."""

    modes: Array  # as in `Decisions`
    points: list[Point]
    bound: float  # on the cost of those steps, by the master problem that picked them

    @property
    def cost(self) -> float:
        """With the price of what is missed."""
        return sum(point.cost / point.model.program.cost_scale for point in self.points)

    @property
    def starts(self) -> bool:
        return not self.points[0].missed

    @property
    def holds(self) -> bool:
        return not any(point.missed for point in self.points)


def pick_steady_modes(
    guess: Model, gap: float, report: Callable[[str], None], step: int | None = None
) -> list[Steady]:
    """The cheapest first: the net's own modes, and others, each picked at the last one's flows."""
    steps = _telling_steps(guess) if step is None else [step]
    own = _pick(guess, steps, None, [], gap, report, own=True)
    picks, last = [own] if own else [], own if own and own.holds else None
    for _ in range(_ROUNDS if guess.gas.switches else 0):
        if (last := _pick(guess, steps, last, picks, gap, report)) is None:
            break
        before = min((pick.cost for pick in picks), default=np.inf)
        picks.append(last)
        best = min(picks, key=lambda pick: pick.cost)
        gain = min(best.cost - last.bound, before - best.cost)  # to be had, and just made
        if (best.holds or len(picks) > 3) and gain <= gap * max(abs(best.cost), 1.0):
            break
    return sorted(picks, key=lambda pick: pick.cost - _TIE * abs(pick.cost) * (pick is own))


def pick_again(
    guess: Model, picks: Sequence[Steady], gap: float, report: Callable[[str], None]
) -> Steady | None:
    """For when the window has no schedule with any of the picks so far."""
    return _pick(guess, _telling_steps(guess), picks[0], picks, gap, report)


def pick_each_step(guess: Model, gap: float, report: Callable[[str], None]) -> Array | None:
    """The cheapest modes of each telling step."""
    steps = _telling_steps(guess)
    picks = [pick_steady_modes(guess, gap, report, step) for step in steps if len(steps) > 1]
    return _spread(guess, [own[0] for own in picks]) if picks and all(picks) else None


def mend_each_step(guess: Model, base: Steady, gap: float, report: Callable[[str], None]) -> Array:
    """For when no one set of modes will do: each telling step changes as few as it must."""
    held, mended = replace(guess, system=fixed(guess.system, {"gas.mode": base.modes})), []
    for step, point in zip(_telling_steps(guess), base.points, strict=True):
        picks = [replace(base, points=[point])]
        while not picks[-1].holds and len(picks) <= _MENDINGS:
            if (new := _pick(held, [step], picks[-1], picks, gap, report, lean=_THRIFT)) is None:
                break
            picks.append(new)
        mended.append(min(picks, key=lambda pick: (not pick.holds, pick.cost)))
    return _spread(guess, mended)


def _spread(guess: Model, picks: Sequence[Steady]) -> Array:
    """Each step gets the modes of its likest telling step."""
    steps, demand = _telling_steps(guess), _demand_kg_per_s(guess)
    unlike = _differences(guess)[:, steps] * (1 + np.ptp(demand))
    like = (unlike + abs(demand[:, None] - demand[steps])).argmin(axis=1)
    return np.array([pick.modes[0] for pick in picks])[like]


def _demand_kg_per_s(guess: Model) -> Array:
    return np.asarray(guess.gas.sinks.demand_kg_per_s.sum(axis=1))


def _differences(guess: Model) -> Array:
    """For each two steps, how many of the network's limits and settings differ."""
    gas = guess.gas
    series = [1.0 * (flow_range(gas.supplies)[1] > 0)]

    def note(values: Array) -> Array:
        series.append(np.nan_to_num(1.0 * values))
        return values

    for group in (gas.nodes, gas.links, gas.compressors):
        over_steps(note, group)
    varying = np.hstack([values[:, (values != values[0]).any(axis=0)] for values in series])
    layouts, layout = np.unique(varying, axis=0, return_inverse=True)
    apart = np.array([(layouts != one).sum(axis=1) for one in layouts])
    return np.asarray(apart[np.ix_(layout.ravel(), layout.ravel())])


def _telling_steps(guess: Model) -> list[int]:
    """The first, the busiest and the quietest; and the busiest of the least like those."""
    if not guess.gas.switches:
        return [0]
    demand, apart = _demand_kg_per_s(guess), _differences(guess)
    steps = {0, int(demand.argmax()), int(demand.argmin())}
    while len(steps) < _MOST_STEPS and (far := apart[:, list(steps)].min(axis=1)).any():
        steps.add(int(np.lexsort((demand, far))[-1]))
    return sorted(steps)


def _pick(
    guess: Model,
    steps: Sequence[int],
    last: Steady | None,
    earlier: Sequence[Steady],
    gap: float,
    report: Callable[[str], None],
    own: bool = False,
    lean: float = _CHANGE_PRICE,
) -> Steady | None:
    points: Sequence[Point | None] = last.points if last else [None] * len(steps)
    models = [_model(guess, *pair, None) for pair in zip(steps, points, strict=True)]
    parts = [linearise(m, [p] if p else []) for m, p in zip(models, points, strict=True)]
    firsts = np.cumsum([0] + [len(part.cost) for part in parts])[:-1]
    linear = side_by_side(parts)
    if models[0].gas.switches:
        linear = _tied(linear, models, firsts, own, lean)
        ids = models[0]["gas.mode"][0]
        seen = [pick.modes[0] & (linear.upper[ids] > 0) for pick in earlier]
        linear = excluding(linear, ids, seen)
    nodes = _NODES_TO_IMPROVE if any(pick.holds for pick in earlier) else _NODES
    found = solve_milp(linear, gap, nodes=nodes, report=report)
    if found is None:
        return None
    planned = [point_of(m, found.x[first:]) for m, first in zip(models, firsts, strict=True)]
    settled = [_solve_steady(guess, *pair) for pair in zip(steps, planned, strict=True)]
    pick = Steady(_held(guess, planned), settled, found.bound)
    logger.debug("Steady pick: %g planned, %g true, %s.", found.objective, pick.cost, pick.holds)
    return pick


def _model(guess: Model, step: int, point: Point | None, decisions: Decisions | None) -> Model:
    """One steady step with whole pipes, and its constants taken at the point."""
    system, dispatch = one_step(guess.system, step), guess.dispatch
    node_pa, flows = guess.boundary.start.node_pa, np.zeros(len(system.gas.pipes))
    if point is not None:
        node_pa = point.x[point.model["gas.p_pa"][0]]
        flows = point.x[point.model["gas.mdot_kg_per_s"][0, ::2]]
    state = state_through(system, Mesh(np.ones(len(flows), int)), node_pa, flows)
    if dispatch is not None:
        at = step // guess.system.steps_per_dispatch
        dispatch = dispatch.cut(slice(at, at + 1))
    coefficients = coefficients_at(system.gas, Reference(node_pa, flows))
    system, decision_s = (fixed(system, decisions), None) if decisions else (system, 1.0)
    boundary = BoundaryConditions(state, steady=True)
    return allow_misses(build_ogf(system, coefficients, boundary, dispatch, decision_s))


def _tied(linear: Linear, models: Sequence[Model], firsts: Array, own: bool, lean: float) -> Linear:
    """Each switch has one mode in all steps in which it is free, and leans to the net's own."""
    ids = np.array([first + m["gas.mode"][0] for m, first in zip(models, firsts, strict=True)])
    free = linear.upper[ids] > 0
    changes = ~np.vstack([m.gas.switches.keeps_position() for m in models if m.gas.switches])
    if own:
        linear.upper[ids[changes]] = 0.0
        return _alike(linear, ids, free & ~changes)
    linear.cost[ids] += lean * changes / ids.shape[1]
    return _alike(linear, ids, free)


def _alike(linear: Linear, ids: Array, free: Array) -> Linear:
    lead = np.broadcast_to(ids[free.argmax(axis=0), np.arange(ids.shape[1])], ids.shape)
    follows = free & (ids != lead)
    each = sp.eye_array(len(linear.cost), format="csr")
    return linear.with_rows(each[ids[follows]] - each[lead[follows]], 0.0, 0.0)


def _picks(point: Point) -> Decisions:
    return {block.name: point.x[block.ids] > 0.5 for block in binaries_of(point.model)}


def _held(guess: Model, planned: Sequence[Point]) -> Array:
    """Whatever any of the steps picks, for the whole window."""
    modes = np.any([_picks(point).get("gas.mode", [[]]) for point in planned], axis=0)
    return np.repeat(modes, guess.gas.window.steps, axis=0)


def _solve_steady(guess: Model, step: int, planned: Point) -> Point:
    """The true flows and pressures under the decisions of a plan, with the least miss."""
    model = _model(guess, step, planned, _picks(planned))
    solution = attempt(model.program)
    return planned if solution is None else Point(model, solution.x)
