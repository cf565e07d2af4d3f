"""The result tables of a gas net, with the columns and signs of pipeflow's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.units import PA_PER_BAR
from pp_gasdyn._data.schedule import Schedule
from pp_gasdyn._data.system import Elements, System

from . import gas_branches
from .frames import nested_frame, series_frame
from .gas_branches import Columns, Part, tightness

__all__ = ["gas_tables", "tightness"]

_ENDS = ("p_from_bar", "p_to_bar", "t_from_k", "t_to_k", "t_outlet_k")
_FLOWS = ("mdot_from_kg_per_s", "mdot_to_kg_per_s", "vdot_norm_m3_per_s")
_NORMS = ("normfactor_from", "normfactor_to")
_SPEEDS = ("v_from_m_per_s", "v_to_m_per_s", "v_mean_m_per_s")
_VALVE = (*_SPEEDS, *_ENDS, *_FLOWS, "reynolds", "lambda", *_NORMS)
_MDOT = ("mdot_kg_per_s",)

# For each table, pipeflow's columns and then the added ones.
_COLUMNS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "junction": (("p_bar", "t_k"), ("price_per_kg",)),
    "pipe": ((*_VALVE, "dp_friction_loss_bar"), ("linepack_kg",)),
    "valve": (_VALVE, ()),
    "compressor": (
        ("deltap_bar", *_ENDS, *_FLOWS, *_NORMS, "compr_power_mw"),
        ("pressure_ratio", "fuel_kg_per_s", "suction_m3_per_s", "head_kj_per_kg"),
    ),
    "press_control": ((*_ENDS, *_FLOWS, *_NORMS, "deltap_bar"), ()),
    "flow_control": ((*_ENDS, *_FLOWS, *_NORMS), ()),
    "ext_grid": (_MDOT, ()),
    "source": (_MDOT, ()),
    "sink": (_MDOT, ("shed_kg_per_s",)),
    "mass_storage": (_MDOT, ("m_stored_kg",)),
    "gas_unit": ((), ("p_mw", "fuel_kg_per_s", *_MDOT, "shed_kg_per_s", "backup_mw")),
    "power_to_gas": ((), ("p_mw", *_MDOT)),
}


def gas_tables(net: Any, system: System, schedule: Schedule) -> dict[str, pd.DataFrame]:
    """Every result table by its key on the net. The net is only read."""
    gas, times_s = system.gas, system.gas.window.times_s
    parts = [
        *_node_parts(system, schedule),
        *gas_branches.parts(net, gas, schedule.gas),
        *_converter_parts(system, schedule),
    ]
    tables = {}
    for name, (standard, added) in _COLUMNS.items():
        index = net[name].index.to_numpy(np.int64) if name in net else np.zeros(0, np.int64)
        if not standard:  # a multinet's controllers have no rows here
            own = system.converters.index[system.converters.table == name].astype(np.int64)
            index = np.concatenate([index, own[~np.isin(own, index)]])
        if not len(index):
            continue
        columns = (*standard, *added)
        values = _gathered(name, index, columns, parts, len(times_s))
        named = dict(zip(columns, values, strict=True))
        modes = gas_branches.modes(gas, name, index)
        tables[f"res_{name}_ts"] = series_frame(times_s, index, name, named).assign(**modes)
        if standard:
            last = values[: len(standard), -1].T + 0.0
            tables[f"res_{name}"] = pd.DataFrame(last, index, list(standard))
    if len(net.get("pipe", ())):
        labels, segments = gas_branches.segments(gas, schedule.gas)
        tables["res_pipe_segment_ts"] = nested_frame(times_s, labels, ["pipe", "segment"], segments)
    return tables


def _gathered(
    name: str, index: Array, columns: tuple[str, ...], parts: list[Part], steps: int
) -> Array:
    """What the parts hold for one table, as (column, step, row); NaN for the rest."""
    values = np.full((len(columns), steps, len(index)), np.nan)
    order = np.argsort(index)
    for group, given in parts:
        mine = np.flatnonzero(group.table == name)
        if len(mine):
            rows = order[np.searchsorted(index, group.index[mine], sorter=order)]
            for target, column in zip(values, columns, strict=True):
                if column in given:
                    target[:, rows] = given[column][..., mine]
    return values


def _node_parts(system: System, schedule: Schedule) -> list[Part]:
    gas, state = system.gas, schedule.gas
    nodes, sinks = gas.nodes, gas.sinks
    live = np.where(nodes.live, 1.0, np.nan)
    junctions = {
        "p_bar": live * (state.node_pa - nodes.ambient_pa) / PA_PER_BAR,
        "t_k": nodes.temperature_k,
        "price_per_kg": live * state.price_per_kg,
    }
    sheddable = ~np.isnan(sinks.shed_cost_per_kg).all(axis=0)
    shown = np.where(sheddable | state.shed_kg_per_s.any(axis=0), 1.0, live[sinks.node])
    shed = shown * np.where(nodes.live[sinks.node], state.shed_kg_per_s, sinks.demand_kg_per_s)
    sign = np.where(gas.supplies.table == "ext_grid", -1.0, 1.0)
    return [
        (nodes, junctions),
        (sinks, {"mdot_kg_per_s": sinks.demand_kg_per_s - shed, "shed_kg_per_s": shed}),
        (gas.supplies, {"mdot_kg_per_s": sign * state.supply_kg_per_s}),
        (gas.stores, {"mdot_kg_per_s": state.store_kg_per_s, "m_stored_kg": state.store_kg}),
    ]


def _converter_parts(system: System, schedule: Schedule) -> list[Part]:
    converters, state = system.converters, schedule.gas
    if not len(converters) or schedule.power is None:
        return []
    delivered = state.converter_kg_per_s - state.converter_shed_kg_per_s
    p_mw = schedule.power.unit_mw[:, converters.unit]
    columns: Columns = {
        "p_mw": np.repeat(p_mw, system.steps_per_dispatch, axis=0),
        "backup_mw": np.repeat(schedule.power.backup_mw, system.steps_per_dispatch, axis=0),
        "fuel_kg_per_s": state.converter_kg_per_s,
        "mdot_kg_per_s": np.where(converters.burns, delivered, -delivered),
        "shed_kg_per_s": state.converter_shed_kg_per_s,
    }
    parts: list[Part] = [(converters, columns)]
    for table, kind in (("sink", converters.burns), ("source", ~converters.burns)):
        index = np.unique(converters.stands_for[kind & (converters.stands_for >= 0)])
        feeds = kind[:, None] & (converters.stands_for[:, None] == index)
        totals = {name: columns[name] @ feeds for name in ("mdot_kg_per_s", "shed_kg_per_s")}
        parts.append((Elements(np.full(len(index), table, object), index), totals))
    return parts
