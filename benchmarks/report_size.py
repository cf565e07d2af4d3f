"""How large the report and the workbook of GasLib-582 are, and how long they take.

    python benchmarks/report_size.py | python benchmarks/doc_tables.py

The times in the browser need Chromium.
"""

import shutil
import tempfile
import time
from pathlib import Path

from doc_tables import table
from large_nets import gaslib582
from outside_data import MissingData
from playwright.sync_api import sync_playwright

import pp_gasdyn as gd

CASES = {
    "A day, 3600 s, 10 km": (1, {"dt_s": 3600, "dx_m": 10_000}),
    "A day, 300 s, 5 km": (1, {"dt_s": 300, "dx_m": 5000}),
    "A week, 900 s, 10 km": (7, {"dt_s": 900, "dx_m": 10_000}),
}
HEADER = ("GasLib-582", "Report", "To write", "To draw", "A slider step", "Workbook", "To write")
MOVES = 10


def written(write, path, *arguments):
    began = time.perf_counter()
    write(path, *arguments)
    return f"{path.stat().st_size / 1e6:.1f} MB", f"{time.perf_counter() - began:.1f} s"


def in_a_browser(page):
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.set_default_timeout(300_000)
        began = time.perf_counter()
        tab.goto(page.as_uri())
        tab.wait_for_selector("body[data-drawn]")
        drawn = time.perf_counter()
        for step in range(MOVES):
            tab.locator("#slider").fill(str(step))
            tab.wait_for_function(f"() => now.textContent == DATA.explorer.labels[{step}]")
        return f"{drawn - began:.1f} s", f"{(time.perf_counter() - drawn) / MOVES:.2f} s"


def row(name, folder):
    days, grid = CASES[name]
    gas, _ = gaslib582(days)
    result = gd.run_transient_ogf(gas, start="2025-01-13", **grid)
    page, book = folder / "report.html", folder / "results.xlsx"
    report = written(gd.write_report, page, result, gas)
    return name, *report, *in_a_browser(page), *written(gd.write_workbook, book, result, gas)


if __name__ == "__main__":
    try:
        with tempfile.TemporaryDirectory() as folder:
            table("Report and workbook", HEADER, [row(name, Path(folder)) for name in CASES])
    except MissingData as missing:
        print(f"Not run: {missing}")
