"""Pressures, the gas balance, linepack and prices over time."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_gasdyn._analysis.curtailment import cuts_on
from pp_gasdyn._base.errors import InputError
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._io.tables.series import by_table, in_unit

from . import _style as style
from ._tables import (
    edges_h,
    in_hours,
    linepack_from_start_kg,
    name_of,
    node_table,
    node_values,
    pick,
    pressure_limit,
    wide,
)

_APART = 0.05  # of the range; a curve that stays closer to a named one would hide it
_MOST_LINES = 40
_MOST_LIMITS = 3  # that the legend spells out
# The tables whose flow draws gas from the pipes when its sign is this one, and else feeds it in.
_DRAWS = {
    "sink": 1,
    "gas_unit": 1,
    "mass_storage": 1,
    "ext_grid": 1,
    "source": -1,
    "power_to_gas": -1,
}


def pressures(
    gas_net: Any, junctions: Any = None, *, unit: str | None = None, ax: Axes | None = None
) -> Axes:
    """Junction pressures over time, with their limits.

    Args:
        gas_net: A solved pandapipes net.
        junctions: The indices or names to draw. By default, those that come nearest to their
            limits are named, and the rest are grey.
        unit: Such as "bara" or "psig"; by default bar, gauge.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> ax = gd.plot.pressures(gas, ["a", "c"])
        >>> ax.figure.savefig("pressures.png")
    """
    p_bar = node_values(gas_net, node_table(gas_net, "gas"), "p_bar", unit)
    if junctions is not None:
        p_bar = p_bar[list(dict.fromkeys(pick(gas_net, "junction", junctions, p_bar.columns)))]
    lower, upper = (
        pressure_limit(gas_net, name, p_bar, unit) for name in ("min_p_bar", "max_p_bar")
    )
    named = list(p_bar.columns) if junctions is not None else tightest(p_bar, lower, upper)
    ax = style.axes(ax)
    marker = "o" if len(p_bar) == 1 else None
    for row, colour in zip(named, cycle(style.COLOURS)):
        label = style.plain(name_of(gas_net, "junction", row))
        ax.plot(p_bar[row], color=colour, linewidth=1.6, marker=marker, label=label, zorder=3)
    _others(ax, p_bar.drop(columns=named), marker)
    _limits(ax, lower[named], "Lower limit", "--", unit or "bar")
    _limits(ax, upper[named], "Upper limit", ":", unit or "bar")
    # A far limit would flatten the curves; the legend still gives its value.
    low, high = style.span(p_bar)
    limits = np.append(lower[named], upper[named])
    near = limits[abs(limits - (low + high) / 2) <= 2 * (high - low)]
    ax.set_ylim(style.span([low, high, *near], 0.05))
    return style.finish(ax, gas_net, p_bar, style.label("p_bar", unit))


def tightest(p_bar: pd.DataFrame, lower: pd.DataFrame, upper: pd.DataFrame) -> list[Any]:
    """A few junctions that come near their limits, and whose curves do not hide each other."""
    if p_bar.shape[1] <= len(style.COLOURS):
        return list(p_bar.columns)
    above_bar = (p_bar - lower.fillna(0.0)).min()
    below_bar = (upper.fillna(2 * p_bar.max().max()) - p_bar).min()
    named: list[Any] = []
    rest, apart_bar = p_bar, _APART * np.ptp(style.span(p_bar))
    for room_bar in (above_bar, above_bar, below_bar, above_bar):
        if not rest.empty:
            named.append(room_bar[rest.columns].idxmin())
            rest = rest.loc[:, rest.sub(p_bar[named[-1]], axis=0).abs().max() > apart_bar]
    return named


def _others(ax: Axes, p_bar: pd.DataFrame, marker: str | None) -> None:
    count = p_bar.shape[1]
    if count > _MOST_LINES and marker is None:
        low, high, label = p_bar.min(axis=1), p_bar.max(axis=1), f"Range of {count:,} others"
        ax.fill_between(p_bar.index, low, high, color=style.GREY, alpha=0.5, lw=0, label=label)
    elif count:
        lines = ax.plot(p_bar, color=style.GREY, linewidth=0.8, marker=marker)
        lines[0].set_label(f"{count:,} others")


def _limits(ax: Axes, limit: pd.DataFrame, name: str, dashes: str, unit: str) -> None:
    """A limit of all the junctions is black; any other has the colour of the first that has it."""
    colours: dict[Any, str] = dict(zip(limit.columns, cycle(style.COLOURS)))
    distinct = limit.T.dropna(how="all").drop_duplicates().T
    for row, values in distinct.items():
        colour = style.INK if len(limit.T.drop_duplicates()) == 1 else colours[row]
        label = f"{name}, {values.max():.4g} {unit}" if values.nunique() == 1 else name
        if distinct.shape[1] > _MOST_LIMITS:
            label = f"{name}s" if row == distinct.columns[0] else ""
        style.stairs(ax, values, color=colour, linestyle=dashes, linewidth=1.0, label=label)


def balance(gas_net: Any, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """Gas supply, demand and shed over time; linepack takes up the gap between the first two.

    Demand is all gas that leaves the pipes, including fuel, exports and the filling of storage.
    `unit` is one of flow, such as "MWh/h".

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> ax = gd.plot.balance(gas)
        >>> ax.figure.savefig("balance.png")
    """
    node_table(gas_net, "gas")
    burnt = wide(gas_net, "compressor", "fuel_kg_per_s", unit)
    drawn = pd.concat([in_hours(by_table(gas_net, _DRAWS, "mdot_kg_per_s", unit)), burnt], axis=1)
    demand, supply = drawn.clip(lower=0).sum(axis=1), -drawn.clip(upper=0).sum(axis=1)
    shed_kg_per_s = in_hours(cuts_on(gas_net)).sum(axis=1).to_frame()
    shed = in_unit(shed_kg_per_s, gas_net, "sink", "shed_kg_per_s", unit)[0]
    fuel = wide(gas_net, "gas_unit", "mdot_kg_per_s", unit).sum(axis=1)
    ax = style.axes(ax)
    style.stairs(ax, supply, color=style.BLUE, linewidth=1.6, label="Supply", zorder=3)
    style.stairs(ax, demand, color=style.INK, linewidth=1.3, label="Demand served", zorder=3)
    if fuel.max() > style.NOISE * demand.max():
        style.stairs(ax, fuel, color=style.INK, lw=0.9, ls="--", label="of which gas units")
    both = demand.clip(upper=supply)
    style.band(ax, both, supply, facecolor=style.SKY, alpha=0.45, label="Into linepack")
    style.band(ax, both, demand, facecolor=style.ORANGE, alpha=0.55, label="Out of linepack")
    if shed.any():
        style.band(ax, demand, demand + shed, label="Shed", **style.SHED)
    ax.set_ylim(bottom=0.0)
    return style.finish(ax, gas_net, demand, style.label("mdot_kg_per_s", unit))


def linepack(gas_net: Any, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """The gas that all pipes hold, over time. `unit` is one of amount, such as "GWh".

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> ax = gd.plot.linepack(gas)
        >>> ax.figure.savefig("linepack.png")
    """
    node_table(gas_net, "gas")
    held_kg = wide(gas_net, "pipe", "linepack_kg")
    if held_kg.empty:
        raise InputError("The net has no pipes with results, so it has no linepack to draw.")
    unit = unit or ("t" if held_kg.sum(axis=1).max() >= 1e4 else "kg")
    held = wide(gas_net, "pipe", "linepack_kg", unit).sum(axis=1)
    ax = style.axes(ax)
    line = held
    if len(held) > 1:  # a lone step does not tell its length
        edges = edges_h(held)
        kg = linepack_from_start_kg(gas_net, (edges[1] - edges[0]) * S_PER_H)
        line = pd.Series(kg * held.iloc[0] / kg[1], edges)
    ax.plot(line, color=style.BLUE, linewidth=1.6, marker="o" if len(held) == 1 else None)
    ax.set_ylim(style.span(line, 0.05))
    return style.finish(ax, gas_net, held, style.label("linepack_kg", unit))


def prices(net: Any, nodes: Any = None, *, unit: str | None = None, ax: Axes | None = None) -> Axes:
    """The price of gas at the junctions of a gas net, or of power at the buses of a power net.

    Args:
        net: A solved pandapipes or pandapower net.
        nodes: The indices or names of the junctions or buses to draw. By default, the dearest
            and the cheapest on average, over the range of all.
        unit: Such as "/MWh" or "/MMBtu"; by default per kg of gas, or per MWh of power.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> ax = gd.plot.prices(power)
        >>> ax.figure.savefig("prices.png")
    """
    table = node_table(net, "gas", "power")
    column = "price_per_kg" if table == "junction" else "lam_p"
    price = node_values(net, table, column, unit)
    notes: dict[Any, str]
    if nodes is not None:
        notes = dict.fromkeys(pick(net, table, nodes, price.columns), "")
        price = price[list(notes)]
    else:
        notes = {price.mean().idxmin(): " (cheapest)", price.mean().idxmax(): " (dearest)"}
    ax = style.axes(ax)
    low, high = price.min(axis=1), price.max(axis=1)
    if nodes is None and (high - low).max() <= style.NOISE * price.abs().max().max():
        style.stairs(ax, high, color=style.BLUE, linewidth=1.6, label=f"Every {table}")
    else:
        for (row, note), colour in zip(notes.items(), cycle(style.COLOURS)):
            label = style.plain(name_of(net, table, row)) + note
            style.stairs(ax, price[row], color=colour, linewidth=1.6, label=label)
        if price.shape[1] > len(notes):
            label = f"Range of all {price.shape[1]:,}"
            style.band(ax, low, high, facecolor=style.GREY, alpha=0.5, label=label)
    ax.set_ylim(style.from_zero(price))
    return style.finish(ax, net, price, style.label(column, unit))
