"""The look that all pictures share. It is set on the axes, never in rcParams."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import zone_name
from pp_gasdyn._io.nets.stored.solved import start_time

from ._dates import show_dates
from ._tables import edges_h

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY = "#CC79A7", "#56B4E9"
COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
INK, GREY = "#222222", "#C4C8CC"
SHED = {"facecolor": "#FBE3E4", "edgecolor": "#B2182B", "hatch": "//////", "linewidth": 0.0}
SERIES_IN, MAP_IN = (7.2, 3.2), (7.2, 4.4)
_LABELS = {
    "p_bar": ("Pressure", "bar, gauge"),
    "mdot_kg_per_s": ("Gas flow", "kg/s"),
    "linepack_kg": ("Linepack", "kg"),
    "price_per_kg": ("Gas price", "/kg"),
    "lam_p": ("Power price", "/MWh"),
}
NOISE = 1e-5  # of the largest value; anything smaller is the solver's tolerance
PRICE_SPAN = 0.25  # the narrowest colour scale, as a share of the price
_LONGEST_NAME = 32


def axes(ax: Axes | None, size_in: tuple[float, float] = SERIES_IN) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size_in, layout="constrained")[1]


def plain(name: str) -> str:
    """A name that matplotlib draws as it is: no formula, no hidden legend entry, one short line."""
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(text) > _LONGEST_NAME:
        half = _LONGEST_NAME // 2
        text = f"{text[:half]}…{text[1 - half :]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def label(column: str, unit: str | None) -> str:
    name, own = _LABELS[column]
    return f"{name} ({plain(re.sub('^/', 'per ', unit or own))})"


def time_axis(ax: Axes, net: Any, values: pd.DataFrame | pd.Series) -> None:
    edges, origin = edges_h(values), start_time(net)
    ax.set(xlim=edges[[0, -1]], xlabel="Time (h)")
    if origin is None:
        steps = [1, 1.2, 2.4, 3, 6, 10] if np.ptp(edges) >= 16 else [1, 2, 5, 10]
        ax.xaxis.set_major_locator(MaxNLocator(8, steps=steps, integer=np.ptp(edges) >= 4))
    else:
        show_dates(ax.xaxis, origin)
        ax.set_xlabel(f"Time ({zone_name(origin) or origin.tzname()})" if origin.tz else "Time")
    if len(values) == 1:
        ax.set_xticks(edges[1:])


def finish(
    ax: Axes, net: Any, values: pd.DataFrame | pd.Series, label: str, stacked: bool = False
) -> Axes:
    """Dress a picture of `values` over time. The legend of a stack reads from the bottom up."""
    time_axis(ax, net, values)
    ax.set_ylabel(label)
    ax.yaxis.set_major_formatter(ScalarFormatter(useOffset=False))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#E8EAEC", linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {
            "loc": "upper left",
            "bbox_to_anchor": (1.0, 1.0),
            "reverse": stacked,
        }
        ax.legend(frameon=False, fontsize="small", **place)
    return ax


def span(values: Any, margin: float = 0.0, least: float = 1e-3) -> tuple[float, float]:
    """The range of the values, widened to `least` of their size so that noise cannot fill it."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    narrowest = least * max(abs(low), abs(high)) or 1.0
    pad = max(margin * (high - low), (narrowest - (high - low)) / 2)
    return low - pad, high + pad


def from_zero(values: Any) -> tuple[float, float]:
    """A range that holds zero, on which a difference of 1% looks like 1%."""
    low, high = span([0.0, np.nanmin(values), np.nanmax(values)], 0.05)
    return low if np.nanmin(values) < 0 else 0.0, high


def stairs(ax: Axes, values: pd.Series, **style: Any) -> None:
    """A quantity that holds for each step."""
    ax.plot(edges_h(values), _held(values), drawstyle="steps-post", **style)


def band(ax: Axes, low: pd.Series, high: pd.Series, **style: Any) -> None:
    style = {"linewidth": 0.0, **style}
    ax.fill_between(edges_h(low), _held(low), _held(high), step="post", **style)


def colour_bar(ax: Axes, colours: Any, label: str, height: float = 1.0) -> None:
    cax = ax.inset_axes((1.02, (1 - height) / 2, 0.025, height))
    bar = ax.figure.colorbar(colours, cax=cax, label=label, format=ScalarFormatter(useOffset=False))
    values = np.ma.compressed(colours.get_array())
    if values.size and np.ptp(values) <= NOISE * abs(values).max():  # one value, on a widened scale
        bar.set_ticks([values.mean()], labels=[f"{values.mean():.4g}"])
    bar.outline.set_linewidth(0.0)


def _held(values: pd.Series) -> Array:
    return np.append(values.to_numpy(), values.iloc[-1])
