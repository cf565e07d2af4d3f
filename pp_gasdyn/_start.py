"""The state before the first step, and the constants of the pipe law that go with it."""

from __future__ import annotations

import copy
import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._errors import InfeasibleError, InputError
from ._law import Law, Reference, law_at
from ._mesh import Mesh
from ._model.memory import Ends
from ._model.model import Dispatch, Model
from ._model.pipes import Segments, add_pipes
from ._model.program import TIE, Axis, Program, Solution
from ._model.scales import scales_of
from ._options import Options
from ._read.table import name_rows
from ._result import Result, Run
from ._solve.optimise import optimise
from ._state import State, carry, node_values, state_through
from ._steps import first_steps
from ._system import PA_PER_BAR, Array, System

logger = logging.getLogger(__name__)

_PASSES = 8
_SETTLED = 1e-4  # relative change of the constants from one pass to the next
_CENTRING = 1e-4  # in scaled units: it must not outweigh a difference in price
_IDLE_STORAGE = 10.0  # times the typical price
# Its default of ten iterations is too few for many nets, and one call never repays compiling.
_PIPEFLOW = {"max_iter_hyd": 100, "max_iter_colebrook": 100, "use_numba": False}


@dataclass(frozen=True)
class Start:
    system: System  # with the compressors that start bypassed marked so
    law: Law
    state: State


def find_start(system: System, options: Options, gas_net: Any, dispatch: Dispatch | None) -> Start:
    mesh = Mesh.cut(system.gas.pipes.length_m, options.dx_m)
    if isinstance(options.initial, Result):
        return _after(options.initial._run, system, mesh)
    if options.initial == "pipeflow":
        return _from_pipeflow(system, mesh, gas_net)
    if (given_pa := given_pressures(system)) is not None:
        return _through(system, mesh, given_pa)
    try:
        return _cheapest(system, mesh, dispatch)
    except InfeasibleError as error:
        failure = error
    if (failure.shortfall.table == "bus").all() and not len(system.converters):
        raise failure  # no state of the gas would help
    if (bypassed := _with_reversed_compressors(system, mesh, dispatch)) is not None:
        return _cheapest(bypassed, mesh, dispatch)
    raise InfeasibleError(
        "The first step has no steady state to start from; to start from another, fill "
        f"junction.initial_p_bar or pass an earlier result as `initial`. {failure}",
        failure.shortfall,
    )


def given_pressures(system: System) -> Array | None:
    """Every node's starting pressure, or None if `initial_p_bar` leaves any of them open.

    A pipe end that is open to its junction in the first step starts at that one's pressure.
    """
    nodes, links = system.gas.nodes, system.gas.links
    given_pa = nodes.initial_pa.copy()
    for end, junction in ((links.from_node, links.to_node), (links.to_node, links.from_node)):
        opened = (nodes.table[end] != "junction") & (links.max_kg_per_s[0] > 0)
        given_pa[end[opened]] = nodes.initial_pa[junction[opened]]
    given_pa = np.where(nodes.live, given_pa, nodes.nominal_pa)
    return None if np.isnan(given_pa).any() else given_pa


def is_given(system: System, options: Options) -> bool:
    """Whether the start is the user's, and does not follow from the set points."""
    if isinstance(options.initial, Result) or options.initial == "periodic":
        return True
    return options.initial == "steady" and given_pressures(system) is not None


def _after(run: Run, system: System, mesh: Mesh) -> Start:
    old, reference = run.system, run.law.reference
    known = set(old.gas.nodes.index[old.gas.nodes.table == "junction"].tolist())
    nodes = system.gas.nodes
    strange = [i for i in nodes.index[nodes.live & (nodes.table == "junction")] if i not in known]
    if strange:
        raise InputError(
            f"junction, {name_rows(strange)}: the result given as `initial` has no such junction. "
            "Pass a result of the same net, or another `initial`."
        )
    state = run.state_for(system, mesh)
    # The constants carry over too, or the same pressures would hold another mass.
    flows = carry(reference.pipe_kg_per_s, old.gas.pipes, system.gas.pipes, state.pipe_kg_per_s)
    reference = Reference(node_values(reference.node_pa, old, system), flows)
    was, now = old.gas.compressors, system.gas.compressors
    backward = carry(was.min_kg_per_s.min(axis=0, initial=0), was, now, np.zeros(len(now))) < 0
    system = bypass(system, backward)
    return Start(system, law_at(system.gas, reference), state)


def _from_pipeflow(system: System, mesh: Mesh, gas_net: Any) -> Start:
    import pandapipes

    gas, nodes, net = system.gas, system.gas.nodes, copy.deepcopy(gas_net)
    remedy = "Mend the net until pipeflow solves it, or use initial='steady'."
    try:
        pandapipes.pipeflow(net, mode="hydraulics", friction_model=gas.friction_model, **_PIPEFLOW)
    except Exception as error:  # pipeflow raises many kinds, UserWarning among them
        raise InputError(f"initial='pipeflow' failed: {error} {remedy}") from error
    gauge_bar, flows = np.full(len(nodes), np.nan), np.zeros(len(gas.pipes))
    if len(gas.pipes):
        pipes = net.res_pipe.loc[gas.pipes.index]
        flows = pipes.mdot_from_kg_per_s.fillna(0.0).to_numpy()
        gauge_bar[gas.pipes.from_node], gauge_bar[gas.pipes.to_node] = (
            pipes.p_from_bar,
            pipes.p_to_bar,
        )
    junctions = nodes.table == "junction"
    gauge_bar[junctions] = net.res_junction.p_bar.loc[nodes.index[junctions]]
    if (blank := np.isnan(gauge_bar) & nodes.live & junctions).any():
        raise InputError(
            f"junction, {name_rows(nodes.index[blank])}: pipeflow gives no pressure, since no "
            f"ext_grid reaches it. {remedy}"
        )
    node_pa = node_values(gauge_bar * PA_PER_BAR + nodes.ambient_pa, system, system)
    if len(gas.compressors):
        lifted = net.res_compressor.mdot_from_kg_per_s.loc[gas.compressors.index].to_numpy()
        system = bypass(system, lifted < -1e-9)
    law = law_at(system.gas, Reference(node_pa, flows))
    return Start(system, law, state_through(system, mesh, node_pa, flows))


def _through(system: System, mesh: Mesh, node_pa: Array) -> Start:
    """Each pipe in steady flow between the given pressures; junctions need not balance."""
    gas, flows = system.gas, np.zeros(len(system.gas.pipes))
    p1, p2 = node_pa[gas.pipes.from_node], node_pa[gas.pipes.to_node]
    law = law_at(gas, Reference(node_pa, flows))
    for _ in range(_PASSES):
        whole = Segments.of(gas, law, Mesh(np.ones(len(flows), int)))
        drop, linear = p1 - p2 - whole.climb * law.mean_pa, whole.laminar_pa_s_per_kg
        root = linear + np.sqrt(linear**2 + 4 * whole.friction / law.mean_pa * abs(drop))
        flows = 2 * drop / np.where(root > 0, root, np.inf)
        old, law = law, law_at(gas, Reference(node_pa, flows))
        if settled(old, law):
            break
    state = state_through(system, mesh, node_pa, flows)
    if whole.climb.any() or linear.any():
        state = _on_mesh(system, law, state)
    return Start(system, law, state)


def _on_mesh(system: System, law: Law, guess: State) -> State:
    """Gravity and laminar friction bend the pressure away from the closed form."""
    scales, axis = scales_of(system, guess.node_pa), Axis(np.zeros(1), np.zeros(1, int))
    program, node_pa = Program(1.0, tie_break=0.0), guess.node_pa
    program.variables.add("gas.p_pa", system.gas.nodes.keys, axis, scales.pa, node_pa, node_pa)
    segments = Segments.of(system.gas, law, guess.mesh)
    p, m = add_pipes(program, system.gas, segments, guess, axis, scales)
    x = optimise(program).x
    return replace(guess, point_pa=x[p[0]], point_kg_per_s=x[m[0]])


def starting_step(system: System) -> System:
    """The first step alone, with each given starting pressure held."""
    first = first_steps(system)
    nodes = first.gas.nodes
    held_pa = np.where(np.isnan(nodes.initial_pa), nodes.held_pa, nodes.initial_pa)
    return replace(first, gas=replace(first.gas, nodes=replace(nodes, held_pa=held_pa)))


def steady_state(model: Model, x: Array) -> State:
    """The state that solves a steady model of one step."""
    side = model.gas
    return replace(
        model.ends.start,
        node_pa=x[side.p[0]],
        point_pa=x[side.point_p[0]],
        point_kg_per_s=x[side.point_m[0]],
    )


def _cheapest(system: System, mesh: Mesh, dispatch: Dispatch | None) -> Start:
    """The constants depend on the state, so solve until the two agree."""
    guess = state_through(system, mesh, _centres(system), np.zeros(len(system.gas.pipes)))
    reference, solution = Reference(guess.node_pa, guess.pipe_kg_per_s), None
    first = starting_step(system)
    for _ in range(_PASSES):
        law = law_at(system.gas, reference)
        model, solution = _solve_steady(first, law, guess, dispatch, solution)
        state = steady_state(model, solution.x)
        reference = Reference(state.node_pa, state.pipe_kg_per_s)
        if settled(law, law_at(system.gas, reference)):
            break
    return Start(system, law, state)


def _solve_steady(
    first: System, law: Law, guess: State, dispatch: Dispatch | None, warm: Solution | None = None
) -> tuple[Model, Solution]:
    if dispatch is not None:
        schedule = replace(dispatch.schedule, unit_mw=dispatch.schedule.unit_mw[:1])
        dispatch = replace(dispatch, schedule=schedule)
    model = Model(first, law, Ends(guess, steady=True), dispatch)
    program, scales = model.program, model.scales
    program.tie_break = _CENTRING / 100
    weight, centre = _CENTRING * scales.cost / scales.pa**2, guess.node_pa
    program.add_cost(
        TIE, model.gas.p, -2 * weight * centre, weight, float(weight * centre @ centre)
    )
    stores = program.variables["gas.store_kg_per_s"]
    _discourage(program, "start.store", stores.ids[:, first.gas.stores.controllable], stores.scale)
    if model.power is not None:
        charge = model.power.p[:, model.power.power.batteries.unit]
        _discourage(program, "start.battery", charge, model.power.mw)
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


def settled(old: Law, new: Law) -> bool:
    flow = abs(new.reference.pipe_kg_per_s)
    return all(
        np.allclose(of(old), of(new), rtol=_SETTLED, atol=0.0)
        for of in (
            lambda law: law.p_over_rho,
            lambda law: law.turbulent * flow + law.laminar_kg_per_s / law.mean_pa * new.mean_pa,
            lambda law: law.link_p_over_rho,
            lambda law: law.compressor_climb,
            lambda law: law.work_mj_per_kg,
        )
    )


def _with_reversed_compressors(
    system: System, mesh: Mesh, dispatch: Dispatch | None
) -> System | None:
    """The system with those fixed compressors bypassed that the gas must pass backwards."""
    units = system.gas.compressors
    if units.controllable.all():
        return None
    either_way = replace(
        units, min_kg_per_s=np.where(units.controllable, units.min_kg_per_s, -np.inf)
    )
    trial = first_steps(replace(system, gas=replace(system.gas, compressors=either_way)))
    guess = state_through(system, mesh, _centres(system), np.zeros(len(system.gas.pipes)))
    law = law_at(system.gas, Reference(guess.node_pa, guess.pipe_kg_per_s))
    try:
        model, solution = _solve_steady(trial, law, guess, dispatch)
    except InfeasibleError:
        return None
    flows = model.program.variables["gas.compressor_kg_per_s"]
    backward = solution.x[flows.ids[0]] < -1e-6 * flows.scale
    return bypass(system, backward) if backward.any() else None


def bypass(system: System, backward: Array) -> System:
    """As in pipeflow, gas passes a fixed compressor backwards at a ratio of 1."""
    units = system.gas.compressors
    backward = backward & ~units.controllable
    if not backward.any():
        return system
    logger.warning(
        "compressor, %s: gas passes backwards at the start, so it is bypassed for the whole run.",
        name_rows(units.index[backward]),
    )
    bypassed = {
        "min_ratio": 1,
        "max_ratio": 1,
        "min_kg_per_s": -np.inf,
        "max_kg_per_s": 0,
        "fuel_share": 0,
        "isentropic_efficiency": np.inf,  # so that it takes no power
    }
    changes = {name: np.where(backward, v, getattr(units, name)) for name, v in bypassed.items()}
    return replace(system, gas=replace(system.gas, compressors=replace(units, **changes)))
