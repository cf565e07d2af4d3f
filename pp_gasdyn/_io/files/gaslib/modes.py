"""What GasLib says about running its valves and stations: limits, losses, bypasses and groups."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._io.nets.gas.switch_groups import add_groups

from .items import DROP, FLOW, LENGTH, PLAIN, PRESSURE, Item

logger = logging.getLogger(__name__)

_SWITCHED = {"valve": "valve", "controlValve": "press_control", "compressorStation": "compressor"}
_TABLES = ("pipe", "valve", "press_control", "compressor")
_LEAST_M3_PER_S = 1e-3  # some files write a one-way limit as a trace below zero


def add_operating_limits(
    net: Any, arcs: list[Item], ambient_bar: pd.Series, density: float
) -> None:
    """Flow limits, and each station's bypass, inner losses and limits while it is active."""
    by_id, none_kg_per_s = {arc.id: arc for arc in arcs}, _no_limit(net, arcs, density)
    for name in _TABLES:
        if name not in net or not len(net[name]):
            continue
        rows = []
        for arc in map(by_id.__getitem__, net[name].name):
            low, high = (
                np.nan if abs(limit) >= none_kg_per_s else limit
                for limit in _flow_limits(arc, density)
            )
            row = {"min_mdot_kg_per_s": low, "max_mdot_kg_per_s": high}
            if name in ("press_control", "compressor"):
                row = _station(arc, low, high, ambient_bar)
            rows.append(row | (_inner_losses(arc) if name == "compressor" else {}))
        for column, values in pd.DataFrame(rows, net[name].index).dropna(axis=1, how="all").items():
            net[name][column] = values


def _flow_limits(arc: Item, density: float) -> tuple[float, float]:
    limits = arc.get("flowMin", FLOW, -np.inf), arc.get("flowMax", FLOW, np.inf)
    low, high = (density * limit * (abs(limit) > _LEAST_M3_PER_S) for limit in limits)
    return low + 0.0, high + 0.0


def _no_limit(net: Any, arcs: list[Item], density: float) -> float:
    """The widest limit of a file stands for none, if it is more than all exits draw together."""
    sizes = abs(np.array([_flow_limits(arc, density) for arc in arcs]))
    widest = sizes[np.isfinite(sizes)].max(initial=0.0)
    drawn = net.sink.mdot_kg_per_s.sum() if "sink" in net else 0.0
    return float(widest if widest > drawn else np.inf)


def _station(arc: Item, low: float, high: float, ambient_bar: pd.Series) -> dict[str, Any]:
    inlet, outlet = (ambient_bar[arc.attributes[end]] for end in ("from", "to"))
    return {
        "min_mdot_kg_per_s": low if low > 0 else np.nan,
        "min_inlet_p_bar": arc.get("pressureInMin", PRESSURE, np.nan) - inlet,
        "max_outlet_p_bar": arc.get("pressureOutMax", PRESSURE, np.nan) - outlet,
        "has_bypass": arc.kind in _SWITCHED and _has_bypass(arc),
        "min_bypass_mdot_kg_per_s": low,
        "max_bypass_mdot_kg_per_s": high,
    }


def _has_bypass(arc: Item) -> bool:
    return arc.attributes.get("internalBypassRequired", "1") not in ("0", "false")


def _inner_losses(arc: Item) -> dict[str, float]:
    """Both drag factors are referred to one bore."""
    columns, bore_m = {}, np.nan
    for side, name in (("In", "inlet"), ("Out", "outlet")):
        columns[f"{name}_loss_bar"] = arc.get(f"pressureLoss{side}", DROP, 0.0)
        if drag := arc.get(f"dragFactor{side}", PLAIN, 0.0):
            diameter_m = arc.get(f"diameter{side}", LENGTH)
            if not diameter_m > 0:
                raise InputError(f"{arc.place}: <diameter{side}> is not positive. Correct it.")
            bore_m = diameter_m if np.isnan(bore_m) else bore_m
            columns[f"{name}_loss_coefficient"] = drag * (bore_m / diameter_m) ** 4
    return columns | {"inner_diameter_mm": bore_m * 1e3}


def add_preset_valves(net: Any, arcs: list[Item], ambient_bar: pd.Series, may_close: bool) -> None:
    """A control valve with a <pressureSet> holds its outlet there, or is shut."""
    for arc in arcs:
        if arc.kind != "controlValve" or not arc.children("pressureSet"):
            continue
        set_bar = arc.get("pressureSet", PRESSURE) - ambient_bar[arc.attributes["to"]]
        held = {"controlled_p_bar": set_bar, "controllable": False, "has_bypass": False}
        for column, value in (held | {"switchable": may_close}).items():
            if column not in net.press_control:
                net.press_control[column] = None
            net.press_control.loc[net.press_control.name == arc.id, column] = value
        if not may_close:
            logger.warning("%s holds its <pressureSet> even if its inlet falls below.", arc.place)


def add_switching(net: Any, arcs: list[Item], decisions: Item | None, by_default: bool) -> None:
    """Make valves and stations switchable, within the groups of the .cdf file."""
    by_id = {arc.id: arc for arc in arcs}
    rows: dict[tuple[str, str], int] = {}
    for kind, name in _SWITCHED.items():
        if name in net and len(table := net[name]):
            table["switchable"] = [by_id[id].kind == kind for id in table.name]
            if by_default:
                table["keep_setting"] = True
            rows |= {(kind, id): index for index, id in table.name[table.switchable].items()}
    groups, unknown = [], set()
    for group in [] if decisions is None else decisions.children("decisionGroup"):
        listed = []
        for number, decision in enumerate(group.children("decision")):
            for item in decision.children():
                if (item.kind, item.id) not in rows:
                    unknown.add(item.place)
                    continue
                name, index = _SWITCHED[item.kind], rows[item.kind, item.id]
                modes = _modes(item, _has_bypass(by_id[item.id]))
                if name != "valve" and set(modes) - {"active", "closed"}:
                    net[name].loc[index, "has_bypass"] = True
                listed.append([(number, name, index, mode) for mode in modes])
        named = {modes[0][0] for modes in listed}
        # A decision that names nothing known allows everything.
        if listed and len(named) == len(group.children("decision")):
            groups.append((group.id, [row for modes in listed for row in modes]))
    if unknown:
        logger.warning("The .cdf names what the .net lacks: %s.", ", ".join(sorted(unknown)))
    if groups:
        add_groups(net, groups)


def _modes(item: Item, has_bypass: bool) -> list[str]:
    value, mode, direction = (item.attributes.get(n) for n in ("value", "mode", "flowDirection"))
    for name, given, choices in (
        ("value", value, ("0", "1")),
        ("mode", mode, (None, "active", "bypass")),
        ("flowDirection", direction, (None, "0", "1")),
    ):
        if given not in choices:
            listed = " or ".join(repr(choice) for choice in choices if choice)
            raise InputError(f"{item.place} in the .cdf: {name}={given!r}. Use {listed}.")
    if value == "0":
        return ["closed"]
    either_way = "open" if item.kind == "valve" else "bypass"
    opened = {None: either_way, "0": "forward", "1": "backward"}[direction]
    if item.kind == "valve" or mode == "bypass" or opened == "backward":
        return [opened]
    return ["active", opened] if mode is None and has_bypass else ["active"]
