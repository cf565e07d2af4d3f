"""What each element holds in a simulation, and the limits that it gives way to.

Every signal is in Pa, so that one law can compare pressures, flows and powers.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import LEAST_PA
from pp_gasdyn._data.graph import pressure_levels
from pp_gasdyn._data.ranges import (
    drop_range,
    flow_range,
    mean_at,
    ratio_range,
)
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.system import GasSystem, Stations
from pp_gasdyn._model.machines import excess_terms
from pp_gasdyn._model.model import Model
from pp_gasdyn._program.override import Law, Override, Signal

from .simulation import Simulation

# A held pressure sags by this share of the typical one (0.015 Pa in a 60 bar net) at the typical
# flow. So elements that hold the same pressure share the flow, and consumers share a cut.
_DROOP = 1e-8
_AHEAD = 10 * _DROOP
# Flows outweigh pressures, so that Newton's method does not leap between shut and fully open.
_URGENCY = 10.0
_SMALLEST = 1e-4  # of the typical flow; smaller set flows would spoil the equations' scaling
_BAND = 0.1  # a set flow shrinks to nothing over ten droops
_STILL, _MET = 1e-7, 3e-7  # of the typical flow, and of the typical pressure

# A plan's pressures agree only as well as its solver left them, so they need to sag more.
_PLAN_DROOP = 1e-6

COMPRESSORS, LINKS = "gas.compressor_kg_per_s", "gas.link_kg_per_s"
SUPPLIES, STORES = "gas.supply_kg_per_s", "gas.store_kg_per_s"
SHEDS = ("gas.shed_kg_per_s", "coupling.shed_kg_per_s")


@dataclass
class Controls:
    """The laws of one model."""

    model: Model
    simulation: Simulation
    laws: dict[str, Law] = field(default_factory=dict)  # by their block of flows
    terms: list[Override] = field(default_factory=list)

    @property
    def gas(self) -> GasSystem:
        return self.model.gas

    @property
    def still_kg_per_s(self) -> float:
        return _STILL * self.model.scales.kg_per_s

    @property
    def met_pa(self) -> float:
        return _MET * self.model.scales.pa

    def gave_way(self, flows: str, x: Array) -> Array:
        """(T, n) where a set point is missed."""
        return np.asarray(abs(self.laws[flows].set_point.at(x)) > self.met_pa)

    def add(self, flows: str, law: Law) -> Override:
        """The law decides these flows wherever it has a set point."""
        program = self.model.program
        block = program.variables[flows]
        where = np.broadcast_to(np.isfinite(law.set_point.constant), block.ids.shape)
        block.lower, block.upper = (
            np.where(where, -np.inf, block.lower),
            np.where(where, np.inf, block.upper),
        )
        room = np.where(where, 0.0, np.inf)
        rows = program.rows.add(
            f"control.{flows}", block.keys, block.axis, self.model.scales.pa, -room, room
        )
        self.laws[flows] = law
        self.terms.append(Override.of(law, rows))
        return self.terms[-1]

    def signal(self, name: str) -> Signal:
        return Signal.of(self.model[name])

    def planned(self, name: str) -> Array | float:
        """The flows at which the set points hold exactly. A plan has put them at the start."""
        return 0.0 if self.simulation.planned is None else self.model.program.variables[name].start

    def p(self, node: Array) -> Signal:
        return Signal.of(self.model["gas.p_pa"][:, node])

    def min_pa(self, node: Array) -> Array:
        return np.maximum(self.gas.nodes.min_pa[:, node], LEAST_PA)

    def max_pa(self, node: Array) -> Array:
        return self.gas.nodes.max_pa[:, node]

    def droop(self, flow: Signal, full_kg_per_s: Array | None = None) -> Signal:
        return self.in_pa(flow, full_kg_per_s) * (_DROOP / _URGENCY)

    def sag(self, name: str, way: Array | float = 1.0) -> Signal:
        """The droop of a set point, from the flow at which it holds exactly."""
        droop = self.droop((self.signal(name) - self.planned(name)) * way)
        return droop if self.simulation.planned is None else droop * (_PLAN_DROOP / _DROOP)

    def in_pa(self, flow: Signal, full_kg_per_s: Array | None = None) -> Signal:
        """A flow as a share of its full size, or else of the typical flow."""
        full = self.model.scales.kg_per_s if full_kg_per_s is None else full_kg_per_s
        return flow * (_URGENCY * self.model.scales.pa / full)

    def shaft_mw(self) -> Signal:
        """Of each compressor; zero for one that is not metered."""
        ids, metered = self.model[COMPRESSORS].copy(), self.model.metered
        ids[:, metered] = self.model["gas.compressor_mw"]
        return Signal.of(ids) * metered

    def lift(self, ratio: Array | float) -> Signal:
        """p_out - ratio·p_in of each compressor, plus the weight of the gas that it lifts."""
        units, climb = self.gas.compressors, self.model.coefficients.compressor_climb
        p_in, p_out = self.p(units.from_node), self.p(units.to_node)
        return p_out - p_in * ratio + (p_in + p_out) * (climb / 2)


def compressor_set_point(controls: Controls) -> Signal:
    units, flow = controls.gas.compressors, controls.signal(COMPRESSORS)
    wanted = units.set_points.wanted
    ratio = wanted(Holds.RATIO)
    return (
        (controls.p(units.to_node) - wanted(Holds.OUTLET_PRESSURE))
        .otherwise(wanted(Holds.INLET_PRESSURE) - controls.p(units.from_node))
        .otherwise(controls.lift(np.nan_to_num(ratio)).only(np.isfinite(ratio)))
        .otherwise(controls.in_pa(flow - wanted(Holds.FLOW)))
        .only(units.active)
    )


def add_laws(controls: Controls) -> None:
    """For the set points that give way."""
    if not controls.simulation.enforce:
        if controls.gas.supplies.set_points.gives_way.any():
            controls.add(SUPPLIES, _supplies(controls))
            controls.add(LINKS, _regulators(controls))
        return
    # A first guess of no flow would make every station stop.
    for name in (COMPRESSORS, LINKS) if controls.simulation.planned is None else ():
        controls.model.program.variables[name].start += _SMALLEST * controls.model.scales.kg_per_s
    controls.add(COMPRESSORS, _compressors(controls))
    controls.add(LINKS, _regulators(controls))
    controls.add(SUPPLIES, _supplies(controls))
    controls.add(STORES, _stores(controls))
    controls.add(SHEDS[0], _sinks(controls))
    controls.add(SHEDS[1], _gas_units(controls))


def _compressors(controls: Controls) -> Law:
    units, flow = controls.gas.compressors, controls.signal(COMPRESSORS)
    droop, (low, high) = controls.droop(flow - controls.planned(COMPRESSORS)), ratio_range(units)
    law = Law(compressor_set_point(controls) + controls.sag(COMPRESSORS))
    law.floor(controls.lift(low) + droop * (low <= 1))
    scales = controls.model.scales
    excess_power = (controls.shaft_mw() - units.max_power_mw) * (scales.pa / scales.shaft_mw)
    law.cap(controls.lift(high) + droop, excess_power)
    law.cap(*_excess_pressures(controls, units, droop), *_excess_speeds(controls, droop))
    # A hair above the consumers at its inlet, or the droops would decide who gives way.
    suction_pa = controls.min_pa(units.from_node) + _AHEAD * scales.pa
    law.cap(suction_pa - controls.p(units.from_node) + droop)
    # With its machines idle, a station still lets gas flow to a lower pressure.
    law.floor(controls.lift(np.minimum(low, 1.0)) + droop)
    law.cap(controls.in_pa(flow - units.max_kg_per_s))
    law.floor(controls.in_pa(flow))
    return law


def _excess_speeds(controls: Controls, droop: Signal) -> list[Signal]:
    """How far a station is beyond each edge of its envelope that slowing down leads back over."""
    units, signals = controls.gas.compressors, []
    for edge in units.envelope.swapaxes(0, 1):
        if (upper := (edge[:2] >= 0).all(axis=0)).any():
            terms = excess_terms(controls.model, np.nan_to_num(edge), np.arange(len(units)))
            excess = sum((Signal.of(ids) * factor for ids, factor in terms), droop)
            signals.append(excess.only(upper))
    return signals


def _excess_pressures(controls: Controls, group: Stations, droop: Signal) -> list[Signal]:
    """How far the inlet is below its limit, and the outlet above its own or its junction's."""
    highest_pa = np.minimum(group.max_outlet_pa, controls.max_pa(group.to_node))
    inlet = group.min_inlet_pa - controls.p(group.from_node) + droop
    return [inlet.only(group.min_inlet_pa > 0), controls.p(group.to_node) - highest_pa + droop]


def _regulators(controls: Controls) -> Law:
    """Pressure and flow controls. One that is set to a negative flow works from its to-side."""
    links, (low, high) = controls.gas.links, flow_range(controls.gas.links)
    points = links.set_points
    metering, regulating = (
        links.active & points.gives_way & (points.holds == h) for h in (Holds.FLOW, Holds.PRESSURE)
    )
    way = np.where(metering & (points.value < 0), -1.0, 1.0)
    flow = controls.signal(LINKS) * way
    droop = controls.droop(flow - controls.planned(LINKS) * way)
    pressure = (controls.p(points.node) - points.value) * _sides(controls.gas) + controls.sag(
        LINKS, way
    )
    wanted = np.clip(points.value, low, high) * way
    law = Law(pressure.only(regulating).otherwise(controls.in_pa(flow - wanted).only(metering)))
    drop = _drop(controls, regulating | metering) * way
    if not controls.simulation.enforce:
        return law
    law.cap(np.where(regulating, drop_range(links)[0], 0.0) - drop + droop)
    law.cap(*(signal.only(regulating) for signal in _excess_pressures(controls, links, droop)))
    law.cap(controls.in_pa(flow - high).only(regulating))
    law.floor(controls.in_pa(flow))
    return law


def _sides(gas: GasSystem) -> Array:
    """+1 for a link whose flow raises the pressure that it holds, and -1 if it lowers it."""
    links, node, level = gas.links, gas.links.set_points.node, pressure_levels(gas)
    upstream = (level[node] == level[links.from_node]) & (level[node] != level[links.to_node])
    return np.where(upstream | (node == links.from_node), -1.0, 1.0)


def _drop(controls: Controls, throttles: Array) -> Signal:
    """The pressure that each link takes away by throttling, as a new variable in its row."""
    program = controls.model.program
    rows, room = program.rows["gas.link"], np.where(throttles, np.inf, 0.0)
    links, p = controls.gas.links, controls.model.boundary.start.node_pa
    place, start = (rows.keys, rows.axis, rows.scale), p[links.from_node] - p[links.to_node]
    drop = program.variables.add("control.drop_pa", *place, -room, room, start)
    rows.lower, rows.upper = (np.where(throttles, 0.0, side) for side in (rows.lower, rows.upper))
    program.add(rows.ids, drop, throttles)
    return Signal.of(drop)


def _supplies(controls: Controls) -> Law:
    """An ext_grid holds its pressure, and a source its flow."""
    gas, flow = controls.gas, controls.signal(SUPPLIES)
    supplies, points, (low, high) = gas.supplies, gas.supplies.set_points, flow_range(gas.supplies)
    holding = points.holds == Holds.PRESSURE
    droop, p = controls.droop(flow - controls.planned(SUPPLIES)), controls.p(supplies.node)
    wanted = np.nan_to_num(np.clip(points.wanted(Holds.FLOW), low, high))
    law = _feed(controls, flow, wanted, supplies.node)
    set_pa = mean_at(supplies.node, points.wanted(Holds.PRESSURE), len(gas.nodes))[:, supplies.node]
    feeding = law.set_point.only(points.holds == Holds.FLOW)
    law.set_point = (
        (p - set_pa + controls.sag(SUPPLIES))
        .only(holding)
        .otherwise(feeding)
        .only(points.gives_way)
    )
    change = _change(controls, SUPPLIES, controls.model.boundary.start.supply_kg_per_s.of(supplies))
    most_change = supplies.ramp_kg_per_s2 * gas.window.dt_s
    for floor, cap in ((change + most_change, change - most_change), (flow - low, flow - high)):
        law.floor(controls.in_pa(floor).only(holding))
        law.cap(controls.in_pa(cap).only(holding))
    law.cap((p - controls.max_pa(supplies.node) + droop).only(holding))
    law.floor(controls.in_pa(flow - np.minimum(low, 0.0)).only(holding))
    return law


def _change(controls: Controls, name: str, before: Array) -> Signal:
    """Of a block since the step before."""
    ids = controls.model[name]
    later = np.arange(len(ids))[:, None] > 0
    return Signal.of(ids) - Signal.of(np.roll(ids, 1, axis=0)) * later - np.where(later, 0, before)


def _stores(controls: Controls) -> Law:
    """A store stops when it is empty or full."""
    stores = controls.gas.stores
    before, level = controls.model.boundary.start.store_kg.of(stores), _level(controls)
    wanted = -np.clip(stores.set_points.value, *flow_range(stores))
    # A store that starts beyond a limit goes no further.
    least, most = np.minimum(stores.min_kg, before), np.maximum(stores.max_kg, before)
    per_s = 1 / controls.simulation.system.gas.window.dt_s
    law = _feed(controls, -controls.signal(STORES), wanted, stores.node)
    law.cap(controls.in_pa((least - level) * per_s).only(wanted > 0))
    law.floor(controls.in_pa((most - level) * per_s).only(wanted < 0))
    return law


def _level(controls: Controls) -> Signal:
    """The gas in each store, as a new variable: level - level⁻ - Δt·charge = 0."""
    model, program = controls.model, controls.model.program
    charge, before = program.variables[STORES], model.boundary.start.store_kg.of(model.gas.stores)
    place = (charge.keys, charge.axis, model.scales.kg)
    level = program.variables.add("control.stored_kg", *place, -np.inf, np.inf, before)
    rows = program.rows.add("control.inventory", *place, 0.0, 0.0)
    program.add(rows, level, 1.0)
    program.add_previous("control.inventory", level, -1.0, before)
    # The limits have the run's own step, also where a start is sought in longer ones.
    program.add(rows, charge.ids, -controls.simulation.system.gas.window.dt_s)
    return Signal.of(level)


def _sinks(controls: Controls) -> Law:
    sinks = controls.gas.sinks
    demand, node = sinks.demand_kg_per_s[:, sinks.sheddable], sinks.node[sinks.sheddable]
    return _cut(controls, SHEDS[0], demand, node)


def _gas_units(controls: Controls) -> Law:
    converters = controls.model.system.converters
    asked = controls.model.program.variables["coupling.fuel_kg_per_s"].lower * converters.burns
    return _cut(controls, SHEDS[1], asked, converters.node)


def _cut(controls: Controls, shed: str, demand: Array, node: Array) -> Law:
    law = _feed(controls, controls.signal(shed) - demand, controls.planned(shed) - demand, node)
    law.set_point = law.set_point.only((demand > 0) & controls.gas.nodes.live[node])
    return law


def _feed(controls: Controls, flow: Signal, wanted: Array, node: Array) -> Law:
    """A flow into a junction, which shrinks to nothing before the pressure leaves its limits."""
    full = np.maximum(abs(wanted), _SMALLEST * controls.model.scales.kg_per_s)
    beyond = flow if controls.simulation.planned is None else flow - wanted
    p = controls.p(node) + controls.droop(beyond, _BAND * np.where(wanted == 0, 1.0, abs(wanted)))
    law = Law(controls.in_pa(flow - wanted, full))
    law.cap((p - controls.max_pa(node)).only(wanted > 0))
    law.floor((p - controls.min_pa(node)).only(wanted < 0))
    law.floor(controls.in_pa(flow, full).only(wanted > 0))
    law.cap(controls.in_pa(flow, full).only(wanted < 0))
    return law
