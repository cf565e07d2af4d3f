"""Draws the images in docs/img. Run it as `python benchmarks/pictures.py`; it needs Chromium."""

from __future__ import annotations

import contextlib
import io
import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import pp_gasdyn as gd

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "img"
# The README's picture shows the head of the report, its maps, and two charts of the power section.
CUT_OUT = """<style>
body { font-family: Arial, sans-serif; padding: 1.2rem 1.5rem }
h2, nav, footer, section, #route, #picked, #explorer > .note, figure > .note { display: none }
#part-1, #part-4 { display: block; margin-top: 1rem }
#part-4 .grid > :nth-child(n + 3) { display: none }
.grid { row-gap: .6rem } .map { height: 20rem } #part-4 .chart { height: 13rem }
</style></head>"""
ONLY_THE_MAP = """<style>
body { font-family: Arial, sans-serif; padding: 0 1.5rem }
header, h2, nav, footer, section, #route, #picked, #explorer > .note { display: none }
#part-2 { display: block; margin-top: .5rem }
</style></head>"""


def drawn(figure: Figure) -> bytes:
    png = io.BytesIO()
    figure.savefig(png, dpi=150)
    return png.getvalue()


def save(png: bytes, name: str) -> None:
    """With few colours, which keeps the file small."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    image.save(FOLDER / f"{name}.png", optimize=True)
    print(f"{name}.png: {(FOLDER / f'{name}.png').stat().st_size / 1e3:.0f} kB")


def headline(gas: Any, power: Any) -> Figure:
    figure = Figure((8.6, 6.4), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    gd.plot.dispatch(power, gas, ax=top)
    gd.plot.balance(gas, unit="MWh/h", ax=middle)
    gd.plot.pressures(gas, ["Quay", "Lakeside"], ax=bottom)
    titles = {
        top: "The wind drops, and gas plants carry the evening peak",
        middle: "The pipes fill hours ahead, which no steady-state model can plan",
        bottom: "The packed gas feeds the farthest plant until its pressure limit binds",
    }
    for ax, title in titles.items():
        ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        ax.set_xlabel("")
    figure.align_ylabels()
    return figure


def gallery(gas: Any, power: Any) -> Figure:
    figure = Figure((12.0, 9.5), layout="constrained")
    parts = figure.subfigures(3, 2, height_ratios=(1, 1, 1.4), wspace=0.03)
    axes = [part.subplots() for part in parts.flat]
    gd.plot.linepack(gas, ax=axes[0])
    gd.plot.pipe(gas, "Eastfork - Harbour", ax=axes[1])
    gd.plot.prices(gas, unit="/MWh", ax=axes[2])
    gd.plot.prices(power, ax=axes[3])
    gd.plot.network(gas, time="2025-01-16 20:00", ax=axes[4])
    gd.plot.network(power, 44, "loading", ax=axes[5])
    return figure


def nearest() -> bytes:
    """The map of the page "From a map to a report", from that page's own code."""
    page, names = FOLDER.parent / "from-a-map.md", {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(page.with_suffix(""), folder, dirs_exist_ok=True)
        exec(page.read_text("utf-8").split("```python")[1].split("```")[0], names)
    return report(names["result"], names["gas"], None, ONLY_THE_MAP)


def report(result: gd.Result, gas: Any, power: Any, style: str = CUT_OUT) -> bytes:
    look = {"flow_unit": "MWh/h", "currency": "€", "title": "A winter day on which the wind drops"}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        page = gd.write_report(Path(folder, "report.html"), result, gas, power, **look)
        page.write_text(page.read_text("utf-8").replace("</head>", style, 1), "utf-8")
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1230, "height": 600}, device_scale_factor=1.3)
        tab.goto(page.as_uri())
        tab.wait_for_selector("body[data-drawn]", timeout=120_000)
        return tab.screenshot(full_page=True)


def main() -> None:
    gas, power = gd.networks.regional()
    # A profile that changes nothing, but gives time zero a date.
    days = pd.date_range("2025-01-15", periods=2, freq="D", tz="Europe/Berlin")
    gd.set_profile(gas, "ext_grid", "cost_per_kg", pd.DataFrame({"Import": 0.5}, days))
    day = {"start": "2025-01-16", "terminal": "value"}
    print(gd.run_transient_ogf(gas, power, dt_s=900, dx_m=5000, **day))
    save(drawn(headline(gas, power)), "headline")
    save(drawn(gallery(gas, power)), "gallery")

    power.gen["committable"], power.gen["min_p_mw"] = True, 0.4 * power.gen.max_p_mw
    power.gen[["start_cost", "min_up_h", "min_down_h"]] = 12_000.0, 4.0, 3.0
    result = gd.run_transient_ogf(gas, power, dt_s=1800, dx_m=10_000, **day)
    save(report(result, gas, power), "report")
    save(nearest(), "nearest")


if __name__ == "__main__":
    main()
