"""Who runs when."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pp_gasdyn._base.errors import InputError
from pp_gasdyn._data.system import GENERATING
from pp_gasdyn._io.tables.series import given

from . import _style as style
from ._tables import edges_h, name_of, node_table, wide

_ROW_IN, _MARGIN_IN, _TALLEST_IN = 0.26, 1.0, 10.0
_MOST_NAMED = 80
_BAR = 0.84  # of a row's height


def commitment(power_net: Any, gas_net: Any | None = None, *, ax: Axes | None = None) -> Axes:
    """A row for each committable unit: a pale bar while it is on, filled to its share of output.

    The units that run longest are at the bottom. Those that never run are left out.

    Args:
        power_net: A solved pandapower net.
        gas_net: With it, gas units are orange, and their output on the second fuel is dark.
        ax: Where to draw; by default a new figure.

    Examples:
        >>> gas, power = gd.networks.regional()
        >>> power.gen[["committable", "min_p_mw"]] = True, 100.0
        >>> result = gd.run_transient_ogf(gas, power, hours=8, dt_s=3600, dx_m=50000)
        >>> ax = gd.plot.commitment(power, gas)
    """
    node_table(power_net, "power")
    on = _by_unit(power_net, "on")
    if on.empty:
        raise InputError("No unit is committable. Set gen.committable, and run again.")
    units = on.sum().loc[lambda steps: steps > 0].sort_values(ascending=False, kind="stable").index
    p_mw, backup_mw = _by_unit(power_net, "p_mw"), _backup_mw(gas_net, on.index)
    height_in = min(_MARGIN_IN + _ROW_IN * max(len(units), 5), _TALLEST_IN)
    ax = style.axes(ax, (style.SERIES_IN[0], height_in))
    for row, (table, index) in enumerate(units):
        unit, floor = (table, index), 0 * on[table, index] + row - _BAR / 2
        rated_mw = given(power_net, table, "max_p_mw").get(index, np.nan)
        per_mw = _BAR / (np.fmax(rated_mw, p_mw[unit].max()) or 1.0)
        colour, kind = (style.ORANGE, "Gas") if unit in backup_mw else (style.BLUE, "Other")
        style.band(ax, floor, floor + _BAR * on[unit], facecolor=colour, alpha=0.25)
        _fill(ax, floor, per_mw * p_mw[unit], colour, f"{kind} output" if backup_mw else "Output")
        if unit in backup_mw:
            _fill(ax, floor, per_mw * backup_mw[unit], style.INK, "Second fuel")
    ax.fill_between(edges_h(on)[:1], 0, 0, facecolor=style.GREY, linewidth=0.0, label="On")
    style.finish(ax, power_net, on, "")
    ax.grid(False)
    named = range(len(units)) if len(units) <= _MOST_NAMED else range(0)
    names = [style.plain(name_of(power_net, *units[row])) for row in named]
    ax.set_yticks(named, names, fontsize="small" if len(units) <= 35 else "xx-small")
    ax.set_ylim(-0.6, max(len(units), 1) - 0.4)
    return ax


def _fill(ax: Axes, floor: pd.Series, height: pd.Series, colour: str, label: str) -> None:
    """Each label enters the legend once."""
    if height.max() > style.NOISE:
        known = label in ax.get_legend_handles_labels()[1]
        style.band(ax, floor, floor + height, facecolor=colour, label=None if known else label)


def _by_unit(net: Any, name: str) -> pd.DataFrame:
    """Hours by (table, index) of the committable units."""
    frames = {}
    for table in GENERATING:
        frame = wide(net, table, name)
        frames[table] = frame.loc[:, given(net, table, "committable").reindex(frame.columns) > 0]
    return pd.concat(frames, axis=1)


def _backup_mw(gas_net: Any, hours: pd.Index) -> dict[tuple[str, int], pd.Series]:
    """For every gas unit's generator, in the power steps."""
    if gas_net is None:
        return {}
    node_table(gas_net, "gas")
    plants = gas_net.get("gas_unit", pd.DataFrame(columns=["et", "element"]))
    mw = wide(gas_net, "gas_unit", "backup_mw").reindex(hours, method="nearest")
    mw = mw.reindex(columns=plants.index).fillna(0.0)
    return {(et, int(at)): mw[row] for row, et, at in plants[["et", "element"]].itertuples()}
