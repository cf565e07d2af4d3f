"""The stack of power output."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from pp_gasdyn._analysis.curtailment import cuts_on
from pp_gasdyn._io.tables.series import by_table

from . import _style as style
from ._tables import in_hours, name_of, node_table

_SIGNS = {"sgen": 1, "asymmetric_sgen": 1, "gen": 1, "ext_grid": 1, "storage": -1}
# From the bottom of the stack up: each kind's name for a group, and its shades.
_KINDS = {
    "sgen": ("static generators", "BuGn"),
    "asymmetric_sgen": ("asymmetric generators", "YlGn"),
    "gen": ("generators", "Blues"),
    "gas": ("gas units", "Oranges"),
    "ext_grid": ("external grids", "Purples"),
    "storage": ("storage units", "RdPu"),
}
_MOST_NAMED = 8
_NAMED_AMONG_MANY = 4


def dispatch(power_net: Any, gas_net: Any | None = None, *, ax: Axes | None = None) -> Axes:
    """Each unit's output, stacked over time, with shed load on top and intake below zero.

    Units that never run are left out. Of many units, the largest are named and the rest are
    summed by kind.

    Args:
        power_net: A solved pandapower net.
        gas_net: With it, the units in its table `gas_unit` are orange and lie together.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> gas, power = gd.networks.six_junction()
        >>> result = gd.run_transient_ogf(gas, power, hours=4, dt_s=3600, dx_m=50000)
        >>> ax = gd.plot.dispatch(power, gas)
        >>> ax.figure.savefig("dispatch.png")
    """
    node_table(power_net, "power")
    if gas_net is not None:
        node_table(gas_net, "gas")
    p_mw = in_hours(by_table(power_net, _SIGNS, "p_mw")).fillna(0.0)
    served = p_mw.sum(axis=1)
    shed = in_hours(cuts_on(power_net)).sum(axis=1)
    noise = style.NOISE * np.abs(p_mw.to_numpy()).max(initial=0.0)
    ax = style.axes(ax)
    top = bottom = 0 * served
    coupled = None if gas_net is None else gas_net.get("gas_unit")
    fired = set() if coupled is None else set(zip(coupled.et, coupled.element, strict=True))
    for label, colour, units in layers(power_net, fired, p_mw.loc[:, p_mw.abs().max() > noise]):
        fed, taken = units.clip(lower=0).sum(axis=1), units.clip(upper=0).sum(axis=1)
        style.band(ax, top, top + fed, facecolor=colour, label=style.plain(label))
        if taken.min() < -noise:
            style.band(ax, bottom + taken, bottom, facecolor=colour)
        top, bottom = top + fed, bottom + taken
    if shed.any():
        style.band(ax, top, top + shed, label="Shed", **style.SHED)
    style.stairs(ax, served, color=style.INK, linewidth=1.2, label="Load served")
    if bottom.min() >= -noise:
        ax.set_ylim(bottom=0.0)
    return style.finish(ax, power_net, served, "Power (MW)", stacked=True)


def layers(net: Any, fired: set[Any], p_mw: pd.DataFrame) -> list[tuple[str, Any, pd.DataFrame]]:
    """The label, the colour and the units of each layer. The units in `fired` burn gas."""
    units = list(p_mw.abs().sum().sort_values(ascending=False, kind="stable").index)
    named = units if len(units) <= _MOST_NAMED else units[:_NAMED_AMONG_MANY]
    found = []
    for kind, (plural, shades) in _KINDS.items():
        mine = [unit for unit in units if ("gas" if unit in fired else unit[0]) == kind]
        rest = [unit for unit in mine if unit not in named]
        groups = [[unit] for unit in mine if unit in named] + [rest] * bool(rest)
        for group, shade in zip(groups, np.linspace(0.7, 0.25, len(groups)), strict=True):
            label = f"{len(group):,} {'other ' * (len(groups) > 1)}{plural}"
            if len(group) == 1:
                label = name_of(net, *group[0])
            found.append((label, colormaps[shades](shade), p_mw[group]))
    return found
