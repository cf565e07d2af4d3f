"""The model of a net whose controls are all set, and its solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError
from pp_gasdyn._base.progress import progress_bar
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients
from pp_gasdyn._data.costs import Costs
from pp_gasdyn._data.ranges import (
    at_nodes,
)
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.switches import in_mode
from pp_gasdyn._data.system import CLOSED, IDLE, Controlled
from pp_gasdyn._model import costs, stations
from pp_gasdyn._model.build import build_physics
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._program.program import Block, Program, Solution
from pp_gasdyn._solvers.march import March, Stuck

from .controls import COMPRESSORS, LINKS, SHEDS, STORES, SUPPLIES, Controls, add_laws
from .failure import explain
from .idle import Idling
from .modes import in_modes
from .recycle import shut_recycles
from .simulation import Planned, Simulation

Solved = tuple[Model, Solution]

_ROUNDING = 1e-10  # of the typical flow
_DEFINED = (  # each variable, its row, and its coefficient there
    ("gas.suction_pa", "gas.suction_loss", 1.0),
    ("gas.discharge_pa", "gas.discharge_loss", -1.0),
    ("gas.compressor_mw", "gas.compression", -1.0),
    ("gas.lift_pa", "gas.lift", -1.0),
    ("control.drop_pa", "gas.link", 1.0),
    ("control.stored_kg", "control.inventory", 1.0),
)
_CYCLES = 300
_REPEATS = 1e-10  # the scaled change of the last step from one run to the next


def build_simulation(
    simulation: Simulation,
    coefficients: Coefficients,
    boundary: BoundaryConditions,
    dt_s: float | None = None,
) -> Controls:
    """The physics and the control laws; with `dt_s`, in steps of that length."""
    system = simulation.gas_side
    gas = replace(
        system.gas, window=replace(system.gas.window, dt_s=dt_s or system.gas.window.dt_s)
    )
    if simulation.planned is None:
        gas = replace(gas, links=in_mode(gas.links, CLOSED, shut_recycles(gas)))
    dispatch = Dispatch(simulation.outputs, Costs(), 0.0)
    model = build_physics(replace(system, gas=gas), coefficients, boundary, dispatch)
    costs.add_running_costs(model)
    if simulation.planned is not None:
        _expect(model, simulation.planned)
    _hold_set_points(model)
    controls = Controls(model, simulation)
    add_laws(controls)
    if simulation.planned is not None:
        _complete_start(model.program)
    return controls


def _expect(model: Model, planned: Planned) -> None:
    """Newton's method starts from the plan, and follows it in what the equations leave open."""
    for name, values in (
        ("gas.p_pa", planned.p_pa),
        ("gas.inner_p_pa", planned.inner_p_pa),
        ("gas.mdot_kg_per_s", planned.mdot_kg_per_s),
        (LINKS, planned.link_kg_per_s),
        (COMPRESSORS, planned.compressor_kg_per_s),
        (SUPPLIES, planned.supply_kg_per_s),
        (STORES, planned.store_kg_per_s),
        (SHEDS[0], planned.shed_kg_per_s),
        (SHEDS[1], planned.fuel_shed_kg_per_s),
    ):
        block = model.program.variables[name]
        values = np.clip(values, block.lower, block.upper)
        block.start = np.where(np.isnan(values), block.start, values)


def _complete_start(program: Program) -> None:
    """Give each variable that its own row defines the value that goes with the plan."""
    matrix = program.matrix()
    for name, row, sign in _DEFINED:
        if (block := program.variables.get(name)) is None:
            continue
        x, rows = program.variables.flat(lambda block: block.start), program.rows[row]
        value = matrix @ x
        for term in program.terms:
            value += np.bincount(term.rows, term.value(x[term.cols]), len(value))
        miss = np.where(rows.lower == rows.upper, value[rows.ids] - rows.lower, 0.0)
        miss = miss.cumsum(axis=0) if row.endswith("inventory") else miss
        block.start = np.clip(block.start - sign * miss, block.lower, block.upper)


def _hold_set_points(model: Model) -> None:
    """One that does not give way is an equation. `Idling` adds those of active compressors."""
    gas, variables = model.gas, model.program.variables
    supplies, links, units = gas.supplies, gas.links, gas.compressors

    def firm(group: Controlled, quantity: Holds) -> Array:
        return np.where(group.set_points.gives_way, np.nan, group.set_points.wanted(quantity))

    def hold(block: Block, values: Array) -> None:
        ends = (np.where(np.isnan(values), end, values) for end in (block.lower, block.upper))
        block.lower, block.upper = ends

    fixed_pa = at_nodes(gas, firm(supplies, Holds.PRESSURE), firm(links, Holds.PRESSURE))
    hold(variables["gas.p_pa"], np.where(gas.nodes.live, fixed_pa, np.nan))
    out = supplies.set_points.holds == Holds.NOTHING
    hold(variables[SUPPLIES], np.where(out, 0.0, firm(supplies, Holds.FLOW)))
    hold(variables[STORES], firm(gas.stores, Holds.FLOW))
    hold(variables[LINKS], np.where(links.active, firm(links, Holds.FLOW), np.nan))
    hold(model.program.rows["gas.link"], np.where(links.active, -firm(links, Holds.DROP), np.nan))
    for block in (variables[name] for name in SHEDS):
        block.fix(np.maximum(block.start, block.lower))
    ratio = np.where(units.mode == IDLE, firm(units, Holds.RATIO), np.nan)  # it may have throttled
    ratio = np.nan_to_num(ratio, nan=1.0)
    stations.add_pressure_ratios(model, ratio, ratio, units.opened)


def simulate(
    controls: Controls, idle: Array | None, progress: bool | None, guess: Solved | None = None
) -> Solved:
    """As `solve`, but a step without a solution raises an error that says why."""
    try:
        return solve(controls, idle, progress, guess)
    except Stuck as stuck:
        model = controls.model
        raise explain(
            stuck.stage, model.gas, model.boundary.start.mesh, controls.simulation.enforce
        ) from None


def solve(
    controls: Controls,
    idle: Array | None,
    progress: bool | None = False,
    guess: Solved | None = None,
) -> Solved:
    """The model comes back in the modes that the stations took.

    `idle` marks the compressors that idle before the first step. With None, none ever does.
    `guess` is a solved step of the same net.
    """
    model, gives_way = controls.model, bool(controls.laws)
    idling = Idling(controls, idle)
    if guess is not None:
        _start_from(model, *guess)
    march = March(model.program, [*controls.terms, idling.spared_fuel], gives_way)
    # Where set points give way, a steady state is better reached through time than by force.
    march.thorough = gives_way and not model.boundary.steady
    march.warm = gives_way and (guess is not None or controls.simulation.planned is not None)
    march.planned = controls.simulation.planned is not None
    _sweep(march, idling, progress)
    if model.boundary.periodic:
        _repeat(march, idling, progress)
    judged = replace(controls.simulation.gas_side, gas=in_modes(controls, idling.idle, march.x))
    march.x[model["gas.compressor_mw"][idling.idle[:, model.metered]]] = 0.0
    for shed in (model[name] for name in SHEDS):  # so that nothing cut is exactly nothing
        march.x[shed] *= march.x[shed] > _ROUNDING * model.scales.kg_per_s
    no_prices = np.full(model.program.rows.size, np.nan), np.full(len(march.x), np.nan)
    return replace(model, system=judged), Solution(march.x, *no_prices, march.iterations)


def _start_from(model: Model, solved: Model, solution: Solution) -> None:
    for name, block in model.program.variables.items():
        if name in solved and solved[name].shape[1] == len(block.keys):
            block.start = np.full(block.ids.shape, solution.x[solved[name]])


def _sweep(march: March, idling: Idling, progress: bool | None, guess: bool = True) -> None:
    with progress_bar(len(march), "step", progress) as bar:
        for step in range(len(march)):
            bar.update()
            idling.advance(march, step, guess)


def _repeat(march: March, idling: Idling, progress: bool | None) -> None:
    """Run the window again from its own end, until that end no longer moves."""
    last = march.variables.ids[-1]
    for _ in range(_CYCLES):
        before = march.x[last]
        _sweep(march, idling, progress, guess=False)
        if (abs(march.x[last] - before) <= _REPEATS * march.variables.scale).all():
            return
    raise InfeasibleError(
        f"The window does not repeat itself after {_CYCLES} runs, each from the end of the one "
        "before. Hold a pressure with an ext_grid, lengthen the window, or use another `initial`."
    )
