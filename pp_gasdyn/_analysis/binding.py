"""The limits that bind, and what each costs."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.limit import Limit, joined
from pp_gasdyn._data.ranges import (
    drop_range,
    held_pa,
    ratio_range,
)
from pp_gasdyn._data.run import Run
from pp_gasdyn._data.set_points import Holds
from pp_gasdyn._data.system import GasSystem, Links, PowerSystem
from pp_gasdyn._model.catalogue import CATALOGUE
from pp_gasdyn._model.model import Model
from pp_gasdyn._model.movement import largest_gradient
from pp_gasdyn._program.program import TIE_BREAK, Block, Program, Solution

logger = logging.getLogger(__name__)

_COLUMNS = [
    *("table", "element", "column", "relax", "first_s", "last_s", "steps"),
    *("saving_per_unit", "saving_per_percent", "net"),
]
_MARGIN = 3.0  # a price counts from this multiple of what the tie-break can make
_LOWER, _RAISE = 1.0, -1.0  # the sign of the price of a limit that is better lowered, or raised


@dataclass(frozen=True)
class _Prices:
    """Reads limits off a solution. The two noise levels are in scaled units."""

    program: Program
    solution: Solution
    step_noise: float
    window_noise: float = 0.0  # for pressures: the tie-break of every step may rest on one

    def block(self, name: str) -> tuple[Block, Array]:
        if name in self.program.rows:
            return self.program.rows[name], self.solution.row_price[self.program.rows[name].ids]
        block = self.program.variables[name]
        return block, self.solution.bound_price[block.ids]

    def limits(
        self,
        name: str,
        side: float | None,
        where: Array | bool = True,
        unit: Array | float = 1.0,
        size: Array | None = None,
        column: str | None = None,
    ) -> Iterator[Limit]:
        """One side of a block's ranges, or with None both, which one column widens.

        `unit` is the column's unit in the block's; `size` is the limit, if the block's is not.
        """
        block, price = self.block(name)
        if not price.size:
            return
        limit = block.lower if side == _LOWER else block.upper
        saving = abs(price) if side is None else side * price
        binds = saving > self.step_noise * self.program.cost_scale / block.scale
        if not binds.any():
            return
        if side is None:  # a ramp's first range lies about the output before it
            limit = (block.upper - block.lower) / 2
        size = np.where(limit == 0, block.scale, abs(limit)) if size is None else size
        column = column or CATALOGUE[name].columns[side != _LOWER]
        relax = "lower" if column.startswith(("min_", "final_", "reserve_")) else "raise"
        signs = np.where(binds, np.sign(price) if side is None else side, 0.0)
        room = where & (block.lower < block.upper) & np.isfinite(limit)
        eased = np.where(room, size, 0.0) * [
            [[-0.01 * (side != _RAISE)]],
            [[0.01 * (side != _LOWER)]],
        ]
        yield from self._each(block, column, relax, signs * room, unit, size, eased)

    def set_points(
        self, name: str, column: str, where: Array, unit: Array | float, size: Array
    ) -> Iterator[Limit]:
        """A held value binds both ways, so its price counts in every step, with its sign."""
        if not where.any():
            return
        block, _ = self.block(name)
        for relax, side in (("lower", _LOWER), ("raise", _RAISE)):
            eased = np.array([np.where(where, -0.01 * side * size, 0.0)] * 2)
            yield from self._each(block, column, relax, side * where, unit, size, eased)

    def _each(
        self,
        block: Block,
        column: str,
        relax: str,
        signs: Array,
        unit: Array | float,
        size: Array,
        eased: Array,
    ) -> Iterator[Limit]:
        """`signs` turns each step's price into a saving, and is zero where none counts."""
        saving = signs * self.block(block.name)[1]
        noise = max(self.step_noise, self.window_noise) * self.program.cost_scale / block.scale
        if block.name.endswith(".ramp"):  # each step of a ramp carries the noise of those after it
            noise = noise * np.maximum(np.count_nonzero(saving, axis=0) / 2, 1) ** 2
        per_unit = saving * unit
        listed = np.flatnonzero(saving.sum(axis=0) > noise)
        weights, total = (signs * unit)[:, listed], per_unit[:, listed].sum(axis=0)
        share = 1 - self._fall(block, listed, weights) / total
        share[
            share * saving[:, listed].sum(axis=0) <= np.broadcast_to(noise, len(saving.T))[listed]
        ] = 0.0
        for i, alone in zip(listed.tolist(), share, strict=True):
            at = np.flatnonzero(saving[:, i])
            table, element = block.keys[i][:2] or ("pipe", -1)
            values = (block.axis.times_s[at], per_unit[at, i], saving[at, i] * size[at, i] / 100)
            yield Limit(
                table,
                element,
                column,
                relax,
                *values,
                np.full(len(at), alone),
                not block.name.startswith("power."),
                ((block.name, i, eased[:, :, i].copy()),),
            )

    def _fall(self, block: Block, keys: Array, weights: Array) -> Array:
        """How much of each key's saving may belong to other limits that bind with it."""
        if self.solution.face is None or not len(keys):
            return np.zeros(len(keys))
        step, key = np.nonzero(weights)
        entries = (-weights[step, key], (key, block.ids[step, keys[key]]))
        sums = sp.csr_array(entries, shape=(len(keys), block.ids.max() + 1))
        fall = self.solution.face.rise(sums, of_rows=block.name in self.program.rows)
        if unknown := np.isnan(fall).sum():
            text = "Result.binding leaves out %d limits, since what each alone saves was not found."
            logger.warning(text, unknown)
        return np.where(np.isnan(fall), np.inf, fall)

    def final(self, name: str) -> Iterator[Limit]:
        if name in self.program.rows:
            yield from self.limits(name, _LOWER)


def binding_limits(model: Model, solution: Solution, run: Run) -> list[Limit]:
    if np.isnan(solution.row_price[:1]).any():  # nothing was optimised
        return []
    friction = abs(run.schedule.gas.friction_pa).sum(axis=1) / model.scales.pa
    noise = _MARGIN * TIE_BREAK
    gradient = largest_gradient(model, solution.x)
    prices = _Prices(model.program, solution, noise * max(1.0, friction.max()) + gradient.max())
    gas, strict = model.system.gas, model.boundary.terminal == "linepack"
    tied = friction.sum() + _unpriced_linepack(model) + gradient.sum() / noise
    found = [
        *_pressure_limits(replace(prices, window_noise=noise * tied), gas, run),
        *_flow_limits(prices, gas),
    ]
    if model.boundary.given:  # otherwise a set point moves the start too, which no price shows
        found += _set_points(replace(prices, window_noise=noise * tied), gas, run)
    if strict:
        found += prices.final("gas.terminal")
        found += prices.final("gas.store_terminal")
    if model.plans_power:
        found += _power_limits(prices, model.power, strict)
    if "coupling.stock_mwh" in model:
        stock_mwh = model.program.variables["coupling.stock_mwh"].start
        found += prices.limits("coupling.stock_mwh", _LOWER, size=stock_mwh)
    if model.dispatch is not None:
        found += model.dispatch.limits
    return found


def _unpriced_linepack(model: Model) -> float:
    """The scaled gas that a scaled change of pressure takes, if the tie-break prices a supply."""
    supplies, scales = model.system.gas.supplies, model.scales
    unpriced = (supplies.cost_per_kg == 0) & (supplies.cost_per_h_per_kgps2 == 0)
    kg = model.segments.kg_per_pa.sum() * scales.pa
    return float(unpriced.any() * kg / (scales.kg_per_s * model.gas.window.dt_s))


def dispatch_limits(model: Model, solution: Solution) -> tuple[Limit, ...]:
    """Those of a power dispatch that was solved alone."""
    prices = _Prices(
        model.program, solution, _MARGIN * TIE_BREAK + largest_gradient(model, solution.x).max()
    )
    return tuple(_power_limits(prices, model.power, model.boundary.terminal == "linepack"))


def _pressure_limits(prices: _Prices, gas: GasSystem, run: Run) -> Iterator[Limit]:
    nodes, units, p = gas.nodes, gas.compressors, run.schedule.gas.node_pa
    junction, regulator = nodes.table == "junction", gas.links.table == "press_control"
    yield from prices.limits("gas.p_pa", _LOWER, junction, PA_PER_BAR)
    yield from prices.limits("gas.p_pa", _RAISE, junction, PA_PER_BAR)
    p_in, p_out = p[:, units.from_node], p[:, units.to_node]
    # Below a ratio of 1 a compressor would be a turbine.
    yield from prices.limits("gas.min_ratio", _LOWER, ratio_range(units)[0] > 1, p_in, p_out)
    yield from prices.limits("gas.max_ratio", _RAISE, True, p_in, p_out)
    # And below a drop of 0 a regulator would be a compressor.
    for side, where in ((_RAISE, regulator & (drop_range(gas.links)[0] != 0)), (_LOWER, regulator)):
        yield from prices.limits("gas.link", side, where, PA_PER_BAR, p[:, gas.links.from_node])
    if "gas.envelope" in prices.program.rows:  # its unit is the envelope's own size
        at = [units.keys.index(key[:2]) for key in prices.program.rows["gas.envelope"].keys]
        yield from joined(prices.limits("gas.envelope", _RAISE, True, p_in[:, at], p_in[:, at]))
    for name, side in (("gas.inlet", _LOWER), ("gas.outlet", _RAISE)):
        if name in prices.program.rows:
            yield from prices.limits(name, side, unit=PA_PER_BAR)


def _set_points(prices: _Prices, gas: GasSystem, run: Run) -> Iterator[Limit]:
    units, p, held = gas.compressors, run.schedule.gas.node_pa, np.isfinite(held_pa(gas))
    for limit in prices.set_points("gas.p_pa", "p_bar", held, PA_PER_BAR, p):
        yield _holder(limit, gas)
    fixed = units.active & np.isfinite(units.set_points.held(Holds.RATIO))
    p_in, p_out = p[:, units.from_node], p[:, units.to_node]
    yield from prices.set_points("gas.min_ratio", "pressure_ratio", fixed, p_in, p_out)


def _holder(limit: Limit, gas: GasSystem) -> Limit:
    """The limit under the name of the element that holds its junction."""
    node = gas.nodes.keys.index((limit.table, limit.element))
    for group, column in ((gas.links, "controlled_p_bar"), (gas.supplies, "p_bar")):
        holds = np.isfinite(group.set_points.held(Holds.PRESSURE))
        if isinstance(group, Links):
            holds &= group.active & ~group.switchable
        keys = group.keys_of(holds.any(axis=0) & (group.set_points.node == node))
        if len(keys) == 1 or (keys and group is gas.supplies):
            return replace(limit, table=keys[0][0], element=keys[0][1], column=column)
    return limit


def _flow_limits(prices: _Prices, gas: GasSystem) -> Iterator[Limit]:
    for name in ("supply", "link", "compressor", "store"):
        block = prices.program.variables[f"gas.{name}_kg_per_s"]
        stations = {"link": gas.links, "compressor": gas.compressors}
        bypassed = stations[name].bypassed if name in stations else np.False_
        for side, end, limit in ((_LOWER, "min", block.lower), (_RAISE, "max", block.upper)):
            chosen = (limit != 0) | (side == _RAISE and name not in stations)
            yield from prices.limits(block.name, side, chosen & ~bypassed)
            column = f"{end}_bypass_mdot_kg_per_s"
            yield from prices.limits(block.name, side, chosen & bypassed, column=column)
    for side in (_LOWER, _RAISE) if "gas.pipe_flow" in prices.program.rows else ():
        yield from prices.limits("gas.pipe_flow", side)
    yield from prices.limits("gas.compressor_mw", _RAISE)
    per_min = gas.window.dt_s / 60
    yield from prices.limits("gas.ramp", None, unit=per_min)
    yield from prices.limits("gas.store_kg", _LOWER)
    yield from prices.limits("gas.store_kg", _RAISE)


def _power_limits(prices: _Prices, power: PowerSystem, strict: bool) -> Iterator[Limit]:
    units, lines = power.units, power.lines
    dc = units.table == "dcline"
    planned = (units.demand_mw == 0) & ~dc
    yield from prices.limits("power.p_mw", _LOWER, planned & (units.min_mw != 0))
    yield from _output_limits(prices, power, planned | dc & (units.max_mw > 0))
    received = 1 / np.where(units.far_gain > 0, units.far_gain, 1.0)
    reversed_dc = dc & (units.min_mw < 0)
    yield from prices.limits("power.p_mw", _LOWER, reversed_dc, received, column="max_p_mw")
    per_min = power.window.dt_s / 60
    yield from prices.limits("power.ramp", None, unit=per_min)
    yield from prices.limits("power.battery_mwh", _LOWER)
    yield from prices.limits("power.battery_mwh", _RAISE)
    if strict:
        yield from prices.final("power.terminal")
    rated = np.isfinite(lines.rated_mw)
    mw = np.where(rated, lines.rated_mw / 100, 1.0)
    yield from _merged(prices.limits("power.line_mw", None, rated, mw))
    yield from prices.limits("power.line_mw", None, lines.table == "impedance", column="sn_mva")


def _output_limits(prices: _Prices, power: PowerSystem, planned: Array) -> Iterator[Limit]:
    """A unit's upper limit holds its output, and its reserve as well."""
    units, commitment = power.units, power.commitment
    starting = np.zeros(planned.shape, bool)
    starting[:, commitment.unit] = units.max_mw[:, commitment.unit] < commitment.max_mw
    for column, where in (("max_p_mw", ~starting), ("max_start_mw", starting)):
        found = list(prices.limits("power.p_mw", _RAISE, planned & where, column=column))
        if "power.headroom" in prices.program.rows:
            where = where[:, units.generating]
            found = joined([*found, *prices.limits("power.headroom", _RAISE, where, column=column)])
        yield from found
    if "power.reserve" in prices.program.rows:
        yield from prices.limits("power.reserve", _LOWER)
        yield from prices.limits("power.reserve_mw", _RAISE)


def _merged(limits: Iterator[Limit]) -> list[Limit]:
    """The windings of a three-winding transformer share one limit."""
    return joined([replace(limit, table=limit.table.split("_")[0]) for limit in limits])


def binding_frame(limits: Sequence[Limit]) -> pd.DataFrame:
    """The limits that save something if they alone are relaxed, the dearest first."""
    limits = [limit for limit in limits if limit.alone.any()]
    limits.sort(key=lambda limit: -limit.per_percent @ limit.alone)
    names = [[getattr(limit, name) for limit in limits] for name in _COLUMNS[:4]]
    spans = [(i.times_s.min(), i.times_s.max(), len(set(i.times_s.tolist()))) for i in limits]
    sums = [(limit.per_unit @ limit.alone, limit.per_percent @ limit.alone) for limit in limits]
    nets = [limit.net for limit in limits]
    values = (*names, *np.reshape(spans, (-1, 3)).T, *np.reshape(sums, (-1, 2)).T, nets)
    kinds = (object, np.int64, object, object, float, float, np.int64, float, float, object)
    columns = zip(_COLUMNS, values, kinds, strict=True)
    return pd.DataFrame({name: np.array(v, kind) for name, v, kind in columns}, copy=False)
