"""Draws the images in docs/img. Run it as `python benchmarks/pictures.py`."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

import pp_gasdyn as gd

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "img"
CLOCK_H = range(24, 49, 3)


def save(figure: Figure, name: str) -> None:
    """With 256 colours, which keeps the file small."""
    png = io.BytesIO()
    figure.savefig(png, dpi=150)
    image = Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(FOLDER / f"{name}.png", optimize=True)
    print(f"{name}.png: {(FOLDER / f'{name}.png').stat().st_size / 1e3:.0f} kB")


def headline(gas: Any, power: Any) -> Figure:
    figure = Figure((8.6, 6.4), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    gd.plot.dispatch(power, gas, ax=top)
    gd.plot.balance(gas, ax=middle)
    gd.plot.pressures(gas, ["Quay", "Lakeside"], ax=bottom)
    titles = {
        top: "The wind drops, and gas plants carry the evening peak",
        middle: "The pipes fill hours ahead, which no steady-state model can plan",
        bottom: "The packed gas feeds the farthest plant until its pressure limit binds",
    }
    for ax, title in titles.items():
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        ax.set_xlabel("")
    bottom.set_xticks(CLOCK_H, [f"{hour - 24:02d}:00" for hour in CLOCK_H])
    figure.align_ylabels()
    return figure


def gallery(gas: Any, power: Any) -> Figure:
    figure = Figure((12.0, 9.5), layout="constrained")
    parts = figure.subfigures(3, 2, height_ratios=(1, 1, 1.4), wspace=0.03)
    axes = [part.subplots() for part in parts.flat]
    gd.plot.linepack(gas, ax=axes[0])
    gd.plot.pipe(gas, "Eastfork - Harbour", ax=axes[1])
    gd.plot.prices(gas, ax=axes[2])
    gd.plot.prices(power, ax=axes[3])
    gd.plot.network(gas, 44, ax=axes[4])
    gd.plot.network(gas, 44, "price", ax=axes[5])
    return figure


def main() -> None:
    gas, power = gd.networks.regional()
    print(gd.run_transient_ogf(gas, power, start_h=24, dt_s=900, dx_m=5000))
    FOLDER.mkdir(exist_ok=True)
    save(headline(gas, power), "headline")
    save(gallery(gas, power), "gallery")


if __name__ == "__main__":
    main()
