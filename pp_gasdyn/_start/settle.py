"""The constants of the pipe law depend on the state, so solve until the two agree."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._data.coefficients import Coefficients, Reference, coefficients_at, with_density
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.state import State
from pp_gasdyn._data.system import System
from pp_gasdyn._model import pipes
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.program import Solution

_SETTLED = 1e-4  # relative change of the constants from one pass to the next


@dataclass(frozen=True)
class Pass:
    start: Start
    solved: tuple[Model, Solution] | None = None  # for the next pass to begin from
    miss: float = 0.0  # of a scaled row


def settle(guess: Pass, solve: Callable[[Pass], Pass], most: int) -> Iterator[Pass]:
    """`solve` finds a state under the constants that it is given. The last pass is the answer."""
    for _ in range(most):
        found = solve(guess)
        yield found
        guess = replace(found, start=with_own_constants(found.start))
        if _are_settled(found.start.coefficients, guess.start.coefficients):
            return


def start_at(system: System, state: State, varying: bool = False) -> Start:
    """With the constants taken at this very state."""
    coefficients = coefficients_at(system.gas, Reference(state.node_pa, state.pipe_kg_per_s))
    return Start(system, with_density(coefficients, system.gas, varying), state)


def with_own_constants(start: Start) -> Start:
    return start_at(start.system, start.state, start.coefficients.varying_density)


def hold_given_pressures(model: Model, where: Array | bool = True) -> None:
    """In a steady step, `initial_p_bar` takes the place of a junction's limits and set point."""
    nodes, block = model.gas.nodes, model.program.variables["gas.p_pa"]
    given = nodes.live & ~np.isnan(nodes.initial_pa) & where
    block.lower, block.upper = (
        np.where(given, nodes.initial_pa, end) for end in (block.lower, block.upper)
    )


def steady_state(model: Model, x: Array) -> State:
    """The state that solves a steady model of one step."""
    return replace(
        model.boundary.start,
        node_pa=x[model["gas.p_pa"][0]],
        point_pa=x[pipes.point_pressures(model)[0]],
        point_kg_per_s=x[model["gas.mdot_kg_per_s"][0]],
    )


def _are_settled(old: Coefficients, new: Coefficients) -> bool:
    flow = abs(new.reference.pipe_kg_per_s)
    return all(
        np.allclose(of(old), of(new), rtol=_SETTLED, atol=0.0)
        for of in (
            lambda coefficients: coefficients.p_over_rho,
            lambda coefficients: (
                coefficients.turbulent * flow
                + coefficients.laminar_kg_per_s / coefficients.mean_pa * new.mean_pa
            ),
            lambda coefficients: coefficients.link_p_over_rho,
            lambda coefficients: coefficients.compressor_climb,
            lambda coefficients: coefficients.work_mj_per_kg,
        )
    )
