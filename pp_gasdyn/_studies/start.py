"""The state before the first step, and the constants of the pipe law that go with it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.errors import InfeasibleError, InputError, name_rows
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.boundary import BoundaryConditions
from pp_gasdyn._data.coefficients import Coefficients, Reference, coefficients_at, with_density
from pp_gasdyn._data.mesh import Mesh
from pp_gasdyn._data.options import Options
from pp_gasdyn._data.run import Start
from pp_gasdyn._data.state import State, carry, moved, node_values, state_through
from pp_gasdyn._data.steps import averaged, first_steps, means, picked
from pp_gasdyn._data.system import System
from pp_gasdyn._data.unit_choices import steady_units
from pp_gasdyn._model import pipes
from pp_gasdyn._model.build import build_ogf
from pp_gasdyn._model.model import Dispatch, Model
from pp_gasdyn._model.scales import scales_of
from pp_gasdyn._model.segments import Segments
from pp_gasdyn._program.program import TIE, Program, Solution
from pp_gasdyn._solvers.optimise import optimise
from pp_gasdyn._solvers.shortfall import GRID_ALONE

from .backflow import starts_bypassed, with_backflow
from .pipeflow_net import net_for_pipeflow

_PASSES = 8
_SETTLED = 1e-4  # relative change of the constants from one pass to the next
_CENTRING = 1e-4  # in scaled units: it must not outweigh a difference in price
_IDLE_STORAGE = 10.0  # times the typical price
# Its default of ten iterations is too few for many nets, and one call never repays compiling.
_PIPEFLOW = {"max_iter_hyd": 100, "max_iter_colebrook": 100, "use_numba": False}


def find_start(system: System, options: Options, gas_net: Any, dispatch: Dispatch | None) -> Start:
    """The start of an optimisation."""
    varying = options.varying_density
    if (start := given_start(system, options, gas_net)) is not None:
        bypassed = with_backflow(start, dispatch) if starts_bypassed(start) else None
        return replace(start, system=bypassed or system)
    mesh = Mesh.cut(system.gas.pipes.length_m, options.dx_m)
    try:
        return _cheapest(system, mesh, dispatch, varying)
    except InfeasibleError as error:
        failure = error
    if GRID_ALONE in str(failure):
        raise failure  # no state of the gas would help
    rough = rough_start(system, options)
    if (bypassed := with_backflow(rough, dispatch)) is not None:
        with suppress(InfeasibleError):
            return _cheapest(bypassed, mesh, dispatch, varying)
    if options.initial == "periodic":
        return _typical(replace(rough, system=bypassed or system), dispatch, varying)
    raise InfeasibleError(
        "The first step has no steady state to start from; to start from another, fill "
        f"junction.initial_p_bar or pass an earlier result as `initial`. {failure}",
        failure.shortfall,
    )


def given_start(system: System, options: Options, gas_net: Any) -> Start | None:
    """None if the start is the first step's steady state."""
    mesh = Mesh.cut(system.gas.pipes.length_m, options.dx_m)
    if not isinstance(options.initial, str):
        return _after(options.initial.start_for(system.gas.window), system, mesh)
    if options.initial == "pipeflow":
        return _from_pipeflow(system, mesh, gas_net)
    given_pa = given_pressures(system)
    return None if given_pa is None else _through(system, mesh, given_pa)


def _typical(rough: Start, dispatch: Dispatch | None, varying: bool) -> Start:
    """A periodic run needs a state only for its constants, and that of the mean demand serves."""
    system = rough.system
    if dispatch is not None:
        dispatch = replace(dispatch, schedule=means(dispatch.schedule, 1))
    with suppress(InfeasibleError):
        mean = averaged(system, system.gas.window.steps)
        return replace(_cheapest(mean, rough.state.mesh, dispatch, varying), system=system)
    return rough  # the run itself will say what falls short


def rough_start(system: System, options: Options) -> Start:
    """Right for the power side, with the gas at rest unless an earlier run says otherwise."""
    gas = system.gas
    mesh, still = Mesh.cut(gas.pipes.length_m, options.dx_m), np.zeros(len(gas.pipes))
    state = state_through(system, mesh, gas.nodes.nominal_pa, still)
    if not isinstance(options.initial, str):
        earlier = options.initial.start_for(gas.window)
        state = moved(earlier.state, earlier.system, system, mesh)
    return Start(system, coefficients_at(gas, Reference(state.node_pa, still)), state)


def given_pressures(system: System) -> Array | None:
    """Every node's starting pressure, or None if `initial_p_bar` leaves any of them open.

    A pipe end that is open to its junction in the first step starts at that one's pressure.
    """
    nodes, links = system.gas.nodes, system.gas.links
    given_pa = nodes.initial_pa.copy()
    for end, junction in ((links.from_node, links.to_node), (links.to_node, links.from_node)):
        opened = (nodes.table[end] != "junction") & ~links.closed[0]
        given_pa[end[opened]] = nodes.initial_pa[junction[opened]]
    given_pa = np.where(nodes.live, given_pa, nodes.nominal_pa)
    return None if np.isnan(given_pa).any() else given_pa


def is_given(system: System, options: Options) -> bool:
    """Whether the start is the user's, and does not follow from the set points."""
    if not isinstance(options.initial, str) or options.initial == "periodic":
        return True
    return options.initial == "steady" and given_pressures(system) is not None


def _after(earlier: Start, system: System, mesh: Mesh) -> Start:
    old, reference = earlier.system, earlier.coefficients.reference
    known = set(old.gas.nodes.index[old.gas.nodes.table == "junction"].tolist())
    nodes = system.gas.nodes
    strange = [i for i in nodes.index[nodes.live & (nodes.table == "junction")] if i not in known]
    if strange:
        raise InputError(
            f"junction, {name_rows(strange)}: the result given as `initial` has no such junction. "
            "Pass a result of the same net, or another `initial`."
        )
    state = moved(earlier.state, old, system, mesh)
    # The constants carry over too, or the same pressures would hold another mass.
    flows = carry(reference.pipe_kg_per_s, old.gas.pipes, system.gas.pipes, state.pipe_kg_per_s)
    reference = Reference(node_values(reference.node_pa, old, system), flows)
    return Start(system, coefficients_at(system.gas, reference), state)


def _from_pipeflow(system: System, mesh: Mesh, gas_net: Any) -> Start:
    import pandapipes

    gas, nodes, net = system.gas, system.gas.nodes, net_for_pipeflow(gas_net, system.gas)
    remedy = "Mend the net until pipeflow solves it, or use initial='steady'."
    try:
        pandapipes.pipeflow(net, mode="hydraulics", friction_model=gas.friction_model, **_PIPEFLOW)
    except Exception as error:  # pipeflow raises many kinds, UserWarning among them
        raise InputError(f"initial='pipeflow' failed: {error} {remedy}") from error
    gauge_bar, flows = np.full(len(nodes), np.nan), np.zeros(len(gas.pipes))
    if len(gas.pipes):
        found = net.res_pipe.loc[gas.pipes.index]
        flows = found.mdot_from_kg_per_s.fillna(0.0).to_numpy()
        gauge_bar[gas.pipes.from_node], gauge_bar[gas.pipes.to_node] = (
            found.p_from_bar,
            found.p_to_bar,
        )
    junctions = nodes.table == "junction"
    gauge_bar[junctions] = net.res_junction.p_bar.loc[nodes.index[junctions]]
    if (blank := np.isnan(gauge_bar) & nodes.live & junctions).any():
        raise InputError(
            f"junction, {name_rows(nodes.index[blank])}: pipeflow gives no pressure, since no "
            f"ext_grid reaches it. {remedy}"
        )
    node_pa = node_values(gauge_bar * PA_PER_BAR + nodes.ambient_pa, system, system)
    coefficients = coefficients_at(system.gas, Reference(node_pa, flows))
    return Start(system, coefficients, state_through(system, mesh, node_pa, flows))


def _through(system: System, mesh: Mesh, node_pa: Array) -> Start:
    """Each pipe in steady flow between the given pressures; junctions need not balance."""
    gas, flows = system.gas, np.zeros(len(system.gas.pipes))
    p1, p2 = node_pa[gas.pipes.from_node], node_pa[gas.pipes.to_node]
    coefficients = coefficients_at(gas, Reference(node_pa, flows))
    for _ in range(_PASSES):
        whole = Segments.of(gas, coefficients, Mesh(np.ones(len(flows), int)))
        drop, linear = p1 - p2 - whole.climb * coefficients.mean_pa, whole.laminar_pa_s_per_kg
        root = linear + np.sqrt(linear**2 + 4 * whole.friction / coefficients.mean_pa * abs(drop))
        flows = 2 * drop / np.where(root > 0, root, np.inf)
        old, coefficients = coefficients, coefficients_at(gas, Reference(node_pa, flows))
        if settled(old, coefficients):
            break
    state = state_through(system, mesh, node_pa, flows)
    if whole.climb.any() or linear.any():
        state = _on_mesh(system, coefficients, state)
    return Start(system, coefficients, state)


def _on_mesh(system: System, coefficients: Coefficients, guess: State) -> State:
    """Gravity and laminar friction take the pressure away from the closed form."""
    first, boundary = first_steps(system), BoundaryConditions(guess, steady=True)
    scales = scales_of(system, coefficients, guess.node_pa)
    model = Model(first, coefficients, boundary, scales, Program(1.0, tie_break=0.0))
    model.add_variables("gas.p_pa", system.gas.nodes.keys, guess.node_pa, guess.node_pa)
    pipes.add_points(model)
    pipes.add_mass_conservation(model)
    pipes.add_momentum(model)
    return steady_state(model, optimise(model.program).x)


def starting_step(system: System) -> System:
    """The first step alone, with each given starting pressure held."""
    first = first_steps(system)
    nodes = first.gas.nodes
    held_pa = np.where(np.isnan(nodes.initial_pa), nodes.held_pa, nodes.initial_pa)
    return replace(first, gas=replace(first.gas, nodes=replace(nodes, held_pa=held_pa)))


def steady_state(model: Model, x: Array) -> State:
    """The state that solves a steady model of one step."""
    return replace(
        model.boundary.start,
        node_pa=x[model["gas.p_pa"][0]],
        point_pa=x[pipes.point_pressures(model)[0]],
        point_kg_per_s=x[model["gas.mdot_kg_per_s"][0]],
    )


def _cheapest(system: System, mesh: Mesh, dispatch: Dispatch | None, varying: bool) -> Start:
    *strict, last = steady_units(starting_step(system), dispatch is not None)
    for first in strict:
        with suppress(InfeasibleError):
            return _steady_in(first, system, mesh, dispatch, varying)
    return _steady_in(last, system, mesh, dispatch, varying)


def _steady_in(
    first: System, system: System, mesh: Mesh, dispatch: Dispatch | None, varying: bool
) -> Start:
    """The constants depend on the state, so solve until the two agree."""
    guess = state_through(system, mesh, _centres(system), np.zeros(len(system.gas.pipes)))
    reference, solution = Reference(guess.node_pa, guess.pipe_kg_per_s), None
    for _ in range(_PASSES):
        coefficients = with_density(coefficients_at(system.gas, reference), system.gas, varying)
        model, solution = _solve_steady(first, coefficients, guess, dispatch, solution)
        state = steady_state(model, solution.x)
        reference = Reference(state.node_pa, state.pipe_kg_per_s)
        if settled(coefficients, coefficients_at(system.gas, reference)):
            break
    return Start(system, coefficients, state)


def _solve_steady(
    first: System,
    coefficients: Coefficients,
    guess: State,
    dispatch: Dispatch | None,
    warm: Solution | None = None,
) -> tuple[Model, Solution]:
    if dispatch is not None:
        dispatch = replace(dispatch, schedule=picked(dispatch.schedule, slice(1)))
    model = build_ogf(first, coefficients, BoundaryConditions(guess, steady=True), dispatch)
    program, scales = model.program, model.scales
    program.tie_break = _CENTRING / 100
    weight, centre = _CENTRING * scales.cost / scales.pa**2, guess.node_pa
    program.add_cost(
        TIE, model["gas.p_pa"], -2 * weight * centre, weight, float(weight * centre @ centre)
    )
    stores = program.variables["gas.store_kg_per_s"]
    _discourage(program, "start.store", stores.ids[:, first.gas.stores.controllable], stores.scale)
    if model.plans_power:
        charge = model["power.p_mw"][:, model.power.batteries.unit]
        _discourage(program, "start.battery", charge, scales.mw)
    return model, optimise(program, warm=warm)


def _discourage(program: Program, name: str, charge: Array, scale: float) -> None:
    """Storage is no free supply: a steady state uses it only where nothing else serves."""
    axis, keys = program.variables["gas.p_pa"].axis, [(i,) for i in range(charge.size)]
    program.add(program.rows.add(name, keys, axis, scale, 0.0, 0.0), charge, 1.0)
    program.add_slack(name, TIE, _IDLE_STORAGE * program.cost_scale / scale)


def _centres(system: System) -> Array:
    nodes = system.gas.nodes
    low, high = nodes.min_pa[0], nodes.max_pa[0]
    centre = np.where(np.isfinite(high), (low + high) / 2, np.maximum(nodes.nominal_pa, low))
    for given in (nodes.held_pa[0], nodes.initial_pa):
        centre = np.where(np.isnan(given), centre, given)
    return np.where(nodes.live, centre, nodes.nominal_pa)


def settled(old: Coefficients, new: Coefficients) -> bool:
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
