"""Branches that hold no gas: valves, pressure and flow controls, and compressors."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import GRAVITY_M_PER_S2, LEAST_PA
from pp_gasdyn._data.ranges import (
    drop_range,
    flow_range,
    inlet_range,
    outlet_range,
)
from pp_gasdyn._program.terms import Compression, Friction

from .junctions import add_draw
from .model import Model


def add_flows(model: Model) -> None:
    """Nothing passes a closed station. Only a metered one has a variable for its shaft power."""
    links, units = model.gas.links, model.gas.compressors
    for name, group in (("gas.link_kg_per_s", links), ("gas.compressor_kg_per_s", units)):
        most = np.where(group.closed, 0.0, np.inf)
        model.add_variables(name, group.keys, 0.0 - most, most)
    model.add_variables("gas.compressor_mw", units.keys_of(model.metered))


def add_limits(model: Model) -> None:
    """Each flow and drop within its limits or at its set point, and each power below its limit."""
    links, units = model.gas.links, model.gas.compressors
    model.bound("gas.link_kg_per_s", flow_range(links))
    model.bound("gas.compressor_kg_per_s", flow_range(units))
    model.bound("gas.compressor_mw", (-np.inf, units.max_power_mw[:, model.metered]))
    least_pa, most_pa = drop_range(links)
    model.bound("gas.link", (-most_pa, -least_pa))


def add_pipe_limits(model: Model) -> None:
    """min ≤ flow ≤ max, where a pipe is metered or has a check valve: at its from-end."""
    pipes = model.gas.pipes
    if (at := np.isfinite(pipes.min_kg_per_s) | np.isfinite(pipes.max_kg_per_s)).any():
        limits = pipes.min_kg_per_s[at], pipes.max_kg_per_s[at]
        rows = model.add_rows("gas.pipe_flow", pipes.keys_of(at), *limits)
        flow = model["gas.mdot_kg_per_s"][:, model.boundary.start.mesh.first[at]]
        model.program.add(rows, flow, 1.0)


def add_pressure_drops(model: Model) -> None:
    """p_out - p_in + ζc²/(2A²)·m|m|/p̄ + g·Δh·p̄/c² = -drop, which is zero in an open link."""
    links, program, height = model.gas.links, model.program, model.gas.nodes.height_m
    room = np.where(links.opened, 0.0, np.inf)
    rows = model.add_rows("gas.link", links.keys, -room, room)
    p_in, p_out = model["gas.p_pa"][:, links.from_node], model["gas.p_pa"][:, links.to_node]
    c2, flow = model.coefficients.link_p_over_rho, model["gas.link_kg_per_s"]
    climb = GRAVITY_M_PER_S2 * (height[links.to_node] - height[links.from_node]) / c2
    program.add(rows, p_in, climb / 2 - 1)
    program.add(rows, p_out, climb / 2 + 1)
    lossy = links.loss_per_m4 > 0
    arguments = [ids[:, lossy] for ids in (flow, flow, p_in, p_out)]
    program.add_term(Friction, rows[:, lossy], arguments, (links.loss_per_m4 * c2)[lossy])


def add_pressure_ratios(model: Model, low: Array, high: Array, on: Array) -> None:
    """(4f) low·p_in ≤ p_out ≤ high·p_in, for the compressors that are `on`."""
    units, constants = model.gas.compressors, model.coefficients
    climb = np.where(units.bypassed, constants.bypass_climb, constants.compressor_climb)
    p_in, p_out = model["gas.p_pa"][:, units.from_node], model["gas.p_pa"][:, units.to_node]
    # A fixed ratio is one equation: two opposed limits would leave no room between them.
    fixed = low == high
    for name, ratio, lower, upper in (
        ("min", low, np.where(on, 0, -np.inf), np.where(on & fixed, 0, np.inf)),
        ("max", high, -np.inf, np.where(on & ~fixed, 0, np.inf)),
    ):
        rows = model.add_rows(f"gas.{name}_ratio", units.keys, lower, upper)
        model.program.add(rows, p_out, climb / 2 + 1)
        model.program.add(rows, p_in, climb / 2 - ratio)


def add_inner_losses(model: Model) -> None:
    """suction = p_in - loss and discharge = p_out + loss, with loss = Δp + ζc²/(2A²)·m²/p."""
    units, at, program = model.gas.compressors, model.gas.compressors.lossy, model.program
    if not at.any():
        return
    flow, active = model["gas.compressor_kg_per_s"][:, at], units.active[:, at]
    for name, sign, node, fixed_pa, per_m4 in (
        ("suction", 1.0, units.from_node, units.inlet_loss_pa, units.inlet_loss_per_m4),
        ("discharge", -1.0, units.to_node, units.outlet_loss_pa, units.outlet_loss_per_m4),
    ):
        keys, p, loss_pa = units.keys_of(at), model["gas.p_pa"][:, node[at]], active * fixed_pa[at]
        start = model.boundary.start.node_pa[node[at]]
        inner = model.add_variables(f"gas.{name}_pa", keys, LEAST_PA, start=start)
        rows = model.add_rows(f"gas.{name}_loss", keys, -loss_pa, -loss_pa)
        program.add(rows, inner, sign)
        program.add(rows, p, -sign)
        k = (per_m4 * model.coefficients.compressor_p_over_rho)[at] * active
        program.add_term(
            Friction, rows[k > 0], [ids[k > 0] for ids in (flow, flow, p, p)], k[k > 0]
        )


def machine_pressures(model: Model) -> tuple[Array, Array]:
    """The variables of each compressor's suction and discharge pressure."""
    units, p = model.gas.compressors, model["gas.p_pa"]
    suction, discharge = p[:, units.from_node], p[:, units.to_node]
    if units.lossy.any():
        suction[:, units.lossy] = model["gas.suction_pa"]
        discharge[:, units.lossy] = model["gas.discharge_pa"]
    return suction, discharge


def add_shaft_power(model: Model) -> None:
    """w·m·((discharge/suction)^e - 1) - power = 0, for each metered compressor."""
    units, at = model.gas.compressors, model.metered
    rows = model.add_rows("gas.compression", units.keys_of(at))
    flow = model["gas.compressor_kg_per_s"][:, at]
    arguments = [flow, *(p[:, at] for p in machine_pressures(model))]
    work, exponent = model.coefficients.work_mj_per_kg[at], model.coefficients.exponent[at]
    work = work * ~units.bypassed[:, at]
    model.program.add_term(Compression, rows, arguments, work, exponent)
    model.program.add(rows, model["gas.compressor_mw"], -1.0)


def add_fuel(model: Model) -> None:
    """A station that runs burns a share of its flow, and gas for its shaft power."""
    units, at = model.gas.compressors, model.metered
    share = units.fuel_share * ~units.bypassed
    add_draw(model, units.fuel_node, share, model["gas.compressor_kg_per_s"])
    add_draw(model, units.fuel_node[at], units.fuel_kg_per_mj[at], model["gas.compressor_mw"])


def add_pressure_limits(model: Model) -> None:
    """min ≤ p ≤ max at the inlet and the outlet of each active regulator and compressor."""
    links, units, p = model.gas.links, model.gas.compressors, model["gas.p_pa"]
    keys = links.keys + units.keys
    for name, end, ranges in (
        ("gas.inlet", "from_node", inlet_range),
        ("gas.outlet", "to_node", outlet_range),
    ):
        node = np.append(getattr(links, end), getattr(units, end))
        lower, upper = np.concatenate([ranges(links), ranges(units)], axis=-1)
        lower = np.where(lower > 0, lower, -np.inf)
        if len(at := np.flatnonzero((np.isfinite(lower) | np.isfinite(upper)).any(axis=0))):
            rows = model.add_rows(name, [keys[i] for i in at], lower[:, at], upper[:, at])
            model.program.add(rows, p[:, node[at]], 1.0)
