"""The gas side of the program: junctions and everything that meets there."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._law import Law
from .._system import GRAVITY_M_PER_S2, S_PER_H, Array, Elements, GasSystem
from .memory import REFILL_FACTOR, Ends, add_inventory, add_ramps, add_restoring
from .pipes import Segments, add_dynamics, add_pipes
from .program import TIE, TIE_BREAK, Axis, Program
from .scales import Scales, typical
from .terms import Compression, Friction

_LEAST_PA = 1e3
_UNPRICED_REFILL = 100 * TIE_BREAK  # free gas is put back rather than spared its friction
_ROUNDING = 1e-9  # of the linepack: a net that cannot move must not miss its own start


def keys_of(group: Elements, which: Array | None = None) -> list[tuple[str, int]]:
    keys = group.keys
    return keys if which is None else [keys[i] for i in np.flatnonzero(which)]


def sheddable(gas: GasSystem) -> Array:
    return np.asarray(np.isfinite(gas.sinks.shed_cost_per_kg).any(axis=0))


@dataclass
class GasSide:
    """Adds the gas blocks to a program. Its balance rows read: inflow - outflow = demand."""

    program: Program
    gas: GasSystem
    law: Law
    ends: Ends
    scales: Scales
    metered: Array  # the compressors whose power is a variable

    def __post_init__(self) -> None:
        gas, start = self.gas, self.ends.start
        self.dt_s = gas.window.dt_s
        self.axis = Axis(gas.window.times_s, np.arange(gas.window.steps))
        self.segments = Segments.of(gas, self.law, start.mesh)
        self._add_nodes()
        self.point_p, self.point_m = add_pipes(
            self.program, gas, self.segments, start, self.axis, self.scales
        )
        self.program.add(
            self.balance[:, gas.pipes.from_node], self.point_m[:, start.mesh.first], -1
        )
        self.program.add(self.balance[:, gas.pipes.to_node], self.point_m[:, start.mesh.last], 1)
        if not self.ends.steady:
            points = (self.point_p, self.point_m)
            add_dynamics(self.program, self.segments, start, points, self.dt_s, self.ends.periodic)
        self._add_links()
        self._add_compressors()
        self._add_supplies()
        self._add_sheds()
        self._add_stores()
        if self.ends.restores:
            self._add_terminal()

    def flows(self, name: str, keys: list[tuple[str, int]], lower: Array, upper: Array) -> Array:
        return self.program.variables.add(name, keys, self.axis, self.scales.kg_per_s, lower, upper)

    def _add_nodes(self) -> None:
        nodes, sinks, guess = self.gas.nodes, self.gas.sinks, self.ends.start.node_pa
        held = np.where(nodes.live, nodes.held_pa, nodes.nominal_pa)
        lower = np.where(np.isnan(held), np.maximum(nodes.min_pa, _LEAST_PA), held)
        upper = np.where(np.isnan(held), nodes.max_pa, held)
        self.p = self.program.variables.add(
            "gas.p_pa", nodes.keys, self.axis, self.scales.pa, lower, upper, guess
        )
        demand = np.zeros(self.p.shape)
        np.add.at(demand.T, sinks.node, sinks.demand_kg_per_s.T)
        self.balance = self.program.rows.add(
            "gas.balance", nodes.keys, self.axis, self.scales.kg_per_s, demand, demand
        )

    def _add_links(self) -> None:
        links, program, height = self.gas.links, self.program, self.gas.nodes.height_m
        flow = self.flows("gas.link_kg_per_s", links.keys, links.min_kg_per_s, links.max_kg_per_s)
        program.add(self.balance[:, links.from_node], flow, -1.0)
        program.add(self.balance[:, links.to_node], flow, 1.0)
        rows = program.rows.add(
            "gas.link",
            links.keys,
            self.axis,
            self.scales.pa,
            -links.max_drop_pa,
            -links.min_drop_pa,
        )
        p_in, p_out = self.p[:, links.from_node], self.p[:, links.to_node]
        c2 = self.law.link_p_over_rho
        climb = GRAVITY_M_PER_S2 * (height[links.to_node] - height[links.from_node]) / c2
        program.add(rows, p_in, climb / 2 - 1)
        program.add(rows, p_out, climb / 2 + 1)
        lossy = links.loss_per_m4 > 0
        cols = [ids[:, lossy] for ids in (flow, flow, p_in, p_out)]
        program.add_term(Friction, rows[:, lossy], cols, (links.loss_per_m4 * c2)[lossy])

    def _add_compressors(self) -> None:
        units, program, on = self.gas.compressors, self.program, self.gas.compressors.on
        limits = (np.where(on, limit, 0.0) for limit in (units.min_kg_per_s, units.max_kg_per_s))
        flow = self.flows("gas.compressor_kg_per_s", units.keys, *limits)
        program.add(self.balance[:, units.from_node], flow, -1.0)
        program.add(self.balance[:, units.to_node], flow, 1.0)
        program.add(self.balance[:, units.fuel_node], flow, -units.fuel_share)
        p_in, p_out = self.p[:, units.from_node], self.p[:, units.to_node]
        # A fixed ratio is one equation: two opposed limits would leave no room between them.
        fixed = units.min_ratio == units.max_ratio
        for name, ratio, lower, upper in (
            ("min", units.min_ratio, np.where(on, 0, -np.inf), np.where(on & fixed, 0, np.inf)),
            ("max", units.max_ratio, -np.inf, np.where(on & ~fixed, 0, np.inf)),
        ):
            rows = program.rows.add(
                f"gas.{name}_ratio", units.keys, self.axis, self.scales.pa, lower, upper
            )
            program.add(rows, p_out, self.law.compressor_climb / 2 + 1)
            program.add(rows, p_in, self.law.compressor_climb / 2 - ratio)
        self._add_compressor_power([ids[:, self.metered] for ids in (flow, p_in, p_out)])

    def _add_compressor_power(self, cols: list[Array]) -> None:
        units, program, at = self.gas.compressors, self.program, self.metered
        keys, work, exponent = keys_of(units, at), self.law.work_mj_per_kg, self.law.exponent
        scale = self.scales.kg_per_s * (typical(work * exponent) or 1.0) / 4
        power = program.variables.add(
            "gas.compressor_mw", keys, self.axis, scale, -np.inf, units.max_power_mw[:, at]
        )
        rows = program.rows.add("gas.compression", keys, self.axis, scale, 0.0, 0.0)
        program.add(rows, power, -1.0)
        program.add_term(Compression, rows, cols, work[at], exponent[at])
        program.add(self.balance[:, units.fuel_node[at]], power, -units.fuel_kg_per_mj[at])
        program.add_cost("gas", power, units.cost_per_mwh[:, at] * self.dt_s / S_PER_H)

    def _add_supplies(self) -> None:
        supplies, program, name = self.gas.supplies, self.program, "gas.supply_kg_per_s"
        supply = self.flows(name, supplies.keys, supplies.min_kg_per_s, supplies.max_kg_per_s)
        program.add(self.balance[:, supplies.node], supply, 1.0)
        quadratic = supplies.cost_per_h_per_kgps2 * self.dt_s / S_PER_H
        program.add_cost("gas", supply, supplies.cost_per_kg * self.dt_s, quadratic)
        # Free gas would otherwise be packed into the pipes without end, to lower their friction.
        unpriced = (supplies.cost_per_kg == 0) & (quadratic == 0)
        program.add_cost(TIE, supply, unpriced * TIE_BREAK * self.scales.per_kg * self.dt_s)
        before = None if self.ends.periodic else self.ends.start.supply_kg_per_s
        most = supplies.ramp_kg_per_s2 * self.dt_s
        add_ramps(program, "gas.ramp", program.variables[name], most, before)

    def _add_sheds(self) -> None:
        sinks, at = self.gas.sinks, sheddable(self.gas)
        price = sinks.shed_cost_per_kg[:, at]
        most = np.where(np.isfinite(price), np.maximum(sinks.demand_kg_per_s[:, at], 0), 0.0)
        least = most * ~self.gas.nodes.live[sinks.node[at]]
        shed = self.flows("gas.shed_kg_per_s", keys_of(sinks, at), least, most)
        self.program.add(self.balance[:, sinks.node[at]], shed, 1.0)
        self.program.add_cost("gas", shed, np.where(most > 0, price, 0.0) * self.dt_s)

    def _add_stores(self) -> None:
        stores, program = self.gas.stores, self.program
        charge = self.flows(
            "gas.store_kg_per_s", stores.keys, stores.min_kg_per_s, stores.max_kg_per_s
        )
        program.add(self.balance[:, stores.node], charge, -1.0)
        at, scale = stores.controllable, self.scales.kg_per_s * self.dt_s
        before, limits = self.ends.start.store_kg[at], (stores.min_kg[at], stores.max_kg[at])
        program.variables.add(
            "gas.store_kg", keys_of(stores, at), self.axis, scale, *limits, before
        )
        level = program.variables["gas.store_kg"]
        first = None if self.ends.periodic else before
        add_inventory(program, "gas.inventory", level, charge[:, at], self.dt_s, first)

    def _add_terminal(self) -> None:
        program, goal, refill = self.program, self.ends.goal, self.ends.terminal == "refill"
        level = program.variables["gas.store_kg"]
        stored_kg = goal.store_kg[self.gas.stores.controllable]
        rows, short = add_restoring(
            program, "gas.store_terminal", level, stored_kg, "gas.store_shortfall_kg", refill
        )
        program.add(rows, level.ids[-1], 1.0)
        self._price_shortfall(short)
        if self.ends.steady or not len(self.gas.pipes):
            return
        kg_per_pa, inlet = self.segments.kg_per_pa, goal.mesh.inlet
        packed_kg = kg_per_pa @ goal.mesh.mean(goal.point_pa) * (1 - _ROUNDING)
        whole = replace(level, keys=[()])
        row, short = add_restoring(
            program, "gas.terminal", whole, packed_kg, "gas.shortfall_kg", refill
        )
        for point in (inlet, inlet + 1):
            program.add(row, self.point_p[-1, point], kg_per_pa / 2)
        self._price_shortfall(short)

    @property
    def dearest_per_kg(self) -> float:
        """The highest marginal price of any supply."""
        supplies, most = self.gas.supplies, self.gas.supplies.max_kg_per_s
        peak = np.where(np.isfinite(most), most, 3 * self.scales.kg_per_s)
        marginal = supplies.cost_per_kg + 2 * supplies.cost_per_h_per_kgps2 * peak / S_PER_H
        return float(marginal.max(initial=0.0))

    def _price_shortfall(self, short: Array) -> None:
        if self.dearest_per_kg:
            self.program.add_cost("gas", short, REFILL_FACTOR * self.dearest_per_kg)
        else:
            self.program.add_cost(TIE, short, _UNPRICED_REFILL * self.scales.per_kg)
