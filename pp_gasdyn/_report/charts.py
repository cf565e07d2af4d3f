"""The report's charts over time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from pp_gasdyn.plot import _style as style
from pp_gasdyn.plot._dispatch import layers
from pp_gasdyn.plot._series import tightest
from pp_gasdyn.plot._tables import linepack_from_start_kg

from . import plants, totals, words
from .parts import Chart, Curve, Strip, packed
from .quantities import QUANTITIES
from .study import Study

_AREAS = ("#4C93C3", "#F0B04B", "#5DB79A", "#C78DB4", "#9CCBEA", "#E08A5B", "#8C87C2", "#B7CF7A")
_OTHERS, _RANGE, _SHED = "#C4C8CC", "#E3E6EA", "#C8293B"
_MODES = {"active": style.BLUE, "open": "#9CCBEA", "bypass": "#F0B04B", "closed": "#D5D9DE"}
_MOST_ROWS = 80
_FROM_START: dict[str, Any] = {"state": True, "from_start": True}


def _curve(study: Study, name: str, measure: str, values: Any, colour: str, **look: Any) -> Curve:
    return Curve(name, packed(study.display.convert(measure, np.asarray(values))), colour, **look)


def _chart(
    study: Study, title: str, measure: str, curves: list[Curve], values: Any, **more: Any
) -> Chart:
    """`values` tell the size of the numbers."""
    places = words.decimals(study.display.convert(measure, np.asarray(values)), 4)
    return Chart(title, study.display.unit(measure), curves, places, **more)


def _close_up(study: Study, measure: str, values: Any) -> tuple[float, float]:
    """An axis that need not hold zero, yet on which a small change stays small."""
    return style.span(study.display.convert(measure, np.asarray(values)), 0.06, least=0.1)


def _largest_first(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that stay at zero."""
    sizes = frame.abs().sum().sort_values(ascending=False, kind="stable")
    return frame[sizes.index[sizes > style.NOISE * sizes.max()]]


def _areas(study: Study, net: str, measure: str, frame: pd.DataFrame) -> list[Curve]:
    frame = _largest_first(frame)
    named = frame if frame.shape[1] <= len(_AREAS) else frame.iloc[:, : len(_AREAS) - 1]
    parts = list(zip(study.names.each(net, named), named.T.to_numpy(), _AREAS, strict=False))
    if (rest := frame.iloc[:, named.shape[1] :]).size:
        parts.append((f"{rest.shape[1]:,} others", rest.sum(axis=1).to_numpy(), _OTHERS))
    return [_curve(study, n, measure, values, colour, look="area") for n, values, colour in parts]


def _lines(study: Study, name: str, keys: Any) -> list[Curve]:
    """These elements by name, over the range of all."""
    quantity, frame, curves = QUANTITIES[name], study[name], []
    keys, measure, state = list(keys)[: len(style.COLOURS)], quantity.measure, quantity.state
    if frame.shape[1] > len(keys):
        edges = np.column_stack([frame.min(axis=1), frame.max(axis=1)])
        label = f"Range of all {frame.shape[1]:,}"
        curves.append(_curve(study, label, measure, edges, _RANGE, look="range", state=state))
    names = study.names.each(quantity.net, keys)
    for key, label, colour in zip(keys, names, style.COLOURS, strict=False):
        curves.append(_curve(study, label, measure, frame[key], colour, state=state))
    return curves


def stacked(study: Study, name: str, start: Mapping[Any, float] | None = None) -> Chart | None:
    """A stock begins with its `start`, by element."""
    quantity, frame = QUANTITIES[name], study[name]
    if start is not None:
        first = [start.get(key, 0.0) for key in frame]
        frame = pd.DataFrame(np.vstack([first, frame]), columns=frame.columns)
    if not (curves := _areas(study, quantity.net, quantity.measure, frame)):
        return None
    curves = [replace(c, state=quantity.state, from_start=start is not None) for c in curves]
    return _chart(study, quantity.title, quantity.measure, curves, frame.sum(axis=1))


def highest(study: Study, name: str, close_up: bool = False) -> Chart | None:
    quantity, frame = QUANTITIES[name], study[name]
    if not frame.size:
        return None
    curves = _lines(study, name, frame.max().sort_values(ascending=False, kind="stable").index)
    span = _close_up(study, quantity.measure, frame) if close_up else None
    return _chart(study, quantity.title, quantity.measure, curves, frame, range=span)


def _taken(study: Study) -> pd.DataFrame:
    names = ("Gas demand", "Plant fuel", "Compressor fuel")
    return pd.concat([study[name] for name in names], axis=1)


def supply(study: Study) -> Chart:
    given = pd.concat([study["Gas supply"], -study["Storage flow"]], axis=1)
    demand = _taken(study).sum(axis=1)
    curves = _areas(study, "gas", "flow", given)
    curves.append(_curve(study, "Demand served", "flow", demand, style.INK))
    note = "Gas in the pipes makes up the gap to demand. Below zero, gas is stored or exported."
    note = note if (given < -style.NOISE * demand.max()).any(axis=None) else note.split(" Below")[0]
    return _chart(study, "Supply by source", "flow", curves, demand, note=note)


def demand(study: Study) -> Chart:
    taken, shed = _taken(study), study.shed("gas")
    curves = _areas(study, "gas", "flow", taken)
    if shed.size:
        curves.append(_curve(study, "Not served", "flow", shed.sum(axis=1), _SHED, look="hatched"))
    note = "All gas that is drawn, with the fuel of plants and compressors."
    return _chart(study, "Demand by consumer", "flow", curves, taken.sum(axis=1), note=note)


def pressures(study: Study) -> Chart | None:
    if not study.has_gas:
        return None
    upper_pa = study.run.system.gas.nodes.max_pa
    upper = study.junctions(np.where(np.isfinite(upper_pa), upper_pa, np.nan))
    keys = tightest(study["Pressure"], study.min_p_bar, upper.set_axis(study.min_p_bar.index))
    curves, limits = _lines(study, "Pressure", keys), study.min_p_bar[keys]
    distinct = limits.T.dropna(how="all").drop_duplicates()
    for key, values in distinct.iterrows():
        colour = style.INK if len(distinct) == 1 else style.COLOURS[list(keys).index(key)]
        steady = values.nunique() == 1
        label = "Minimum" + f", {study.display.text('pressure', values.max())}" * steady
        curves.append(_curve(study, label, "pressure", values, colour, look="limit", state=True))
    shown = np.append(study["Pressure"], limits)
    note = "The junctions that come closest to their limits." * (
        len(keys) < study["Pressure"].shape[1]
    )
    span = _close_up(study, "pressure", shown)
    return _chart(study, "Pressure", "pressure", curves, shown, range=span, note=note)


def linepack(study: Study) -> Chart | None:
    if not study["Linepack"].any(axis=None):
        return None
    held_kg = linepack_from_start_kg(study.nets.gas, study.window().dt_s)
    curves = [_curve(study, "All pipes", "amount", held_kg, style.BLUE, **_FROM_START)]
    span, note = _close_up(study, "amount", held_kg), "The gas that the pipes hold."
    return _chart(study, "Linepack", "amount", curves, held_kg, range=span, note=note)


def prices(study: Study, name: str) -> Chart | None:
    price, measure = study[name], QUANTITIES[name].measure
    if not price.any(axis=None):
        return None
    if (price.max(axis=1) - price.min(axis=1)).max() <= 1e-3 * price.abs().max().max():
        curves = [_curve(study, "Everywhere", measure, price.max(axis=1), style.BLUE)]
        return _chart(study, name, measure, curves, price, note="The cost of one more unit.")
    curves = _lines(study, name, dict.fromkeys([price.mean().idxmin(), price.mean().idxmax()]))
    note = "The cost of one more unit, at the cheapest and the dearest place."
    return _chart(study, name, measure, curves, price, note=note)


def dispatch(study: Study) -> Chart | None:
    p_mw, shed = _largest_first(study["Generation"]), study.shed("power")
    if not study["Generation"].size:
        return None
    fired, served = set(plants.gas_plants(study).index), study["Generation"].sum(axis=1)
    curves = [
        _curve(study, label, "MW", units.sum(axis=1), to_hex(colour), look="area")
        for label, colour, units in layers(study.nets.power, fired, p_mw)
    ]
    if shed.size:
        curves.append(_curve(study, "Not served", "MW", shed.sum(axis=1), _SHED, look="hatched"))
    curves.append(_curve(study, "Load served", "MW", served, style.INK))
    note = "Gas plants are orange." * bool(fired)
    return _chart(study, "Generation", "MW", curves, served, note=note, wide=True)


def modes(study: Study) -> Strip | None:
    """Of every compressor, and of the valves and regulators that switch."""
    valves = study["Valve open"].map(lambda opened: "open" if opened > 0 else "closed")
    states = pd.concat([study["Station mode"], valves], axis=1)
    changes = totals.switches(states)
    states = states.loc[:, (changes > 0) | (states.columns.get_level_values(0) == "compressor")]
    if not states.size or (states == "active").all(axis=None):
        return None
    note = "Every compressor, and the valves and regulators that switch."
    return _strip(study, "Modes", "gas", states.fillna("closed"), _MODES, note)


def commitment(study: Study) -> Strip | None:
    on = plants.committed(study)
    note, ran = "The plants that may be off.", on.any()
    if not ran.all():
        on, note = on.loc[:, ran], f"{note} Left out: {(~ran).sum():,} that never run."
    if not on.size:
        return None
    fired = on.columns.isin(plants.gas_plants(study).index)
    states = pd.DataFrame(np.where(on > 0, np.where(fired, "on, gas plant", "on"), "off"))
    states = states.set_axis(on.columns, axis=1)[on.sum().sort_values(ascending=False).index]
    colours = {"on": "#4C93C3", "on, gas plant": "#F08A3C", "off": "#E3E6EA"}
    return _strip(study, "Commitment", "power", states, colours, note)


def _strip(
    study: Study, title: str, net: str, states: pd.DataFrame, colours: dict[str, str], note: str
) -> Strip:
    if states.shape[1] > _MOST_ROWS:
        note += f" Of {states.shape[1]:,}, the {_MOST_ROWS} that switch most are shown."
        states = states.loc[
            :, states.columns.isin(totals.switches(states).nlargest(_MOST_ROWS).index)
        ]
    labels = [label for label in colours if (states == label).any(axis=None)]
    return Strip(
        title,
        study.names.each(net, states),
        packed(states.map(labels.index)),
        [words.capital(label) for label in labels],
        [colours[label] for label in labels],
        note,
    )
