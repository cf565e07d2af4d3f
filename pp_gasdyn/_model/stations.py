"""Branches that hold no gas: valves, pressure and flow controls, and compressors."""

from __future__ import annotations

import numpy as np

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import GRAVITY_M_PER_S2, LEAST_PA
from pp_gasdyn._program.terms import Compression, Friction

from .model import Model


def add_flows(model: Model) -> None:
    """Each flow within its limits, and each metered shaft power below its own."""
    links, units, metered = model.gas.links, model.gas.compressors, model.metered
    model.add_variables("gas.link_kg_per_s", links.keys, links.min_kg_per_s, links.max_kg_per_s)
    limits = (np.where(units.on, limit, 0.0) for limit in (units.min_kg_per_s, units.max_kg_per_s))
    model.add_variables("gas.compressor_kg_per_s", units.keys, *limits)
    most_mw = units.max_power_mw[:, metered]
    model.add_variables("gas.compressor_mw", units.keys_of(metered), upper=most_mw)


def add_pipe_limits(model: Model) -> None:
    """min ≤ flow ≤ max, where a pipe is metered or has a check valve: at its from-end."""
    pipes = model.gas.pipes
    if (at := np.isfinite(pipes.min_kg_per_s) | np.isfinite(pipes.max_kg_per_s)).any():
        limits = pipes.min_kg_per_s[at], pipes.max_kg_per_s[at]
        rows = model.add_rows("gas.pipe_flow", pipes.keys_of(at), *limits)
        flow = model["gas.mdot_kg_per_s"][:, model.boundary.start.mesh.first[at]]
        model.program.add(rows, flow, 1.0)


def add_pressure_drops(model: Model) -> None:
    """-max drop ≤ p_out - p_in + ζc²/(2A²)·m|m|/p̄ + g·Δh·p̄/c² ≤ -min drop, for each link."""
    links, program, height = model.gas.links, model.program, model.gas.nodes.height_m
    rows = model.add_rows("gas.link", links.keys, -links.max_drop_pa, -links.min_drop_pa)
    p_in, p_out = model["gas.p_pa"][:, links.from_node], model["gas.p_pa"][:, links.to_node]
    c2, flow = model.coefficients.link_p_over_rho, model["gas.link_kg_per_s"]
    climb = GRAVITY_M_PER_S2 * (height[links.to_node] - height[links.from_node]) / c2
    program.add(rows, p_in, climb / 2 - 1)
    program.add(rows, p_out, climb / 2 + 1)
    lossy = links.loss_per_m4 > 0
    arguments = [ids[:, lossy] for ids in (flow, flow, p_in, p_out)]
    program.add_term(Friction, rows[:, lossy], arguments, (links.loss_per_m4 * c2)[lossy])


def add_pressure_ratios(model: Model) -> None:
    """(4f) min ratio·p_in ≤ p_out ≤ max ratio·p_in, for each compressor that is on."""
    units, on, constants = model.gas.compressors, model.gas.compressors.on, model.coefficients
    climb = np.where(units.bypassed, constants.bypass_climb, constants.compressor_climb)
    p_in, p_out = model["gas.p_pa"][:, units.from_node], model["gas.p_pa"][:, units.to_node]
    # A fixed ratio is one equation: two opposed limits would leave no room between them.
    fixed = units.min_ratio == units.max_ratio
    for name, ratio, lower, upper in (
        ("min", units.min_ratio, np.where(on, 0, -np.inf), np.where(on & fixed, 0, np.inf)),
        ("max", units.max_ratio, -np.inf, np.where(on & ~fixed, 0, np.inf)),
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


def add_pressure_limits(model: Model) -> None:
    """min ≤ p ≤ max at the inlet and the outlet of each active regulator and compressor."""
    links, units, p = model.gas.links, model.gas.compressors, model["gas.p_pa"]
    keys = links.keys + units.keys

    def both(name: str) -> Array:
        return np.hstack([getattr(links, name), getattr(units, name)])

    for name, node, lower, upper in (
        ("gas.inlet", both("from_node"), both("min_inlet_pa"), both("max_inlet_pa")),
        ("gas.outlet", both("to_node"), both("min_outlet_pa"), both("max_outlet_pa")),
    ):
        lower = np.where(lower > 0, lower, -np.inf)
        if len(at := np.flatnonzero((np.isfinite(lower) | np.isfinite(upper)).any(axis=0))):
            rows = model.add_rows(name, [keys[i] for i in at], lower[:, at], upper[:, at])
            model.program.add(rows, p[:, node[at]], 1.0)
