"""How long `from_gis` and `pp-gasdyn import` take on a large layer that needs many repairs.

python benchmarks/map_layer.py [LINES]
"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyogrio
import shapely
from doc_tables import table

import pp_gasdyn as gd
from pp_gasdyn._cli import main

VERTICES, BLOCK_DEGREES, SHAKE_DEGREES = 10, 0.01, 2e-6


def write_layers(folder, count):
    """Streets in rows, with a tee from each to the next. Every end is up to 0.3 m off."""
    rng, side = np.random.default_rng(0), int(np.ceil(np.sqrt(count / 2)))
    corners = np.stack(np.meshgrid(range(side), range(side)), -1).reshape(-1, 1, 2)
    shares = np.linspace(0, 1, VERTICES)[:, None]
    xy = np.vstack([corners + shares * [1, 0], corners + [0.5, 0] + shares * [0, 1]])[:count]
    xy = [8.0, 49.0] + BLOCK_DEGREES * xy
    xy[:, [0, -1]] += rng.uniform(-SHAKE_DEGREES, SHAKE_DEGREES, (count, 2, 2))
    sites = rng.uniform(xy.min(axis=(0, 1)), xy.max(axis=(0, 1)), (count // 10, 2))
    sizes = rng.choice(["DN 100", "DN 300", '8"'], count).astype(object)
    for name, shapes, column, cells in (
        ("pipes", shapely.linestrings(xy), "diameter", sizes),
        ("sites", shapely.points(sites), "mdot_kg_per_s", np.full(len(sites), 0.01)),
    ):
        options = {"crs": "EPSG:4326", "geometry_type": shapes[0].geom_type}
        file = folder / f"{name}.geojson"
        pyogrio.raw.write(file, shapely.to_wkb(shapes), [cells], [column], **options)
    return str(folder / "pipes.geojson"), str(folder / "sites.geojson")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with tempfile.TemporaryDirectory() as name:
        lines, points = write_layers(Path(name), count)
        marks = [time.process_time()]
        net = gd.from_gis(lines, points=points)
        marks.append(time.process_time())
        with contextlib.redirect_stdout(sys.stderr):
            main(["import", lines, "--points", points, "-o", f"{name}/nets.xlsx"])
        marks.append(time.process_time())
    read_s, import_s = np.diff(marks)
    sizes = [f"{size:,}" for size in (count, len(net.sink), len(net.pipe), len(net.import_notes))]
    headings = ["Lines", "Points", "Pipes", "Notes", "`from_gis`, s of CPU", "`import`, s of CPU"]
    table("map layer", headings, [[*sizes, f"{read_s:.0f}", f"{import_s:.0f}"]])
