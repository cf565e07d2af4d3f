"""What GasLib's machines change, and how closely an envelope follows its configurations.

python benchmarks/machines.py [582] [4197]
"""

import json
import logging
import sys
import time

import numpy as np
import pandas as pd
from doc_tables import table
from outside_data import MissingData, data_file

import pp_gasdyn as gd
from pp_gasdyn._data.envelope import area, edges, hull
from pp_gasdyn._io.files.gaslib.items import read_beside
from pp_gasdyn._io.files.gaslib.machines import configurations, suction_of

# Each run as its hours, its entries and its share of the nomination.
RUNS = {
    "582": [(24, "nominated", 0.3), (24, "nominated", 0.5), (1, "nominated", 1), (24, "free", 1)],
    "4197": [(1, "nominated", 1)],
}
LIMIT_S = 300


def inside(corners, points):
    a, b, c = edges(corners)
    return (points @ [a, b] <= c + 1e-3).all(axis=1)


def regions_of(path, net):
    """For each compressor, the region of each of its configurations."""
    stations = {item.id: item for item in read_beside(path, ".cs", "compressorStations").children()}
    return {
        row: configurations(stations[name], *suction_of(net, row))[0]
        for row, name in net.compressor.name.items()
    }


def shapes(name, net, regions):
    """The share of each envelope that a configuration reaches, and of the hull that it keeps."""
    reached, kept = [], []
    for row, own in regions.items():
        corners = np.array(json.loads(net.compressor.envelope[row]))
        points = np.random.default_rng(0).uniform(corners.min(0), corners.max(0), (20000, 2))
        points = points[inside(corners, points)]
        reached.append(np.any([inside(region, points) for region in own], axis=0).mean())
        kept.append(area(corners) / area(hull(np.vstack(own))))
    return [name, len(regions), f"{min(reached):.0%} to {max(reached):.0%}", f"{min(kept):.1%}"]


def day(path, hours, entries, share, machines, regions):
    net = gd.from_gaslib(path, entries=entries, machines=machines)
    net.ext_grid["cost_per_kg"] = net.source["cost_per_kg"] = 0.5
    net.source["mdot_kg_per_s"] *= share
    wave = 1 + 0.02 * np.sin(2 * np.pi * np.arange(hours) / 24)
    demand = pd.DataFrame(np.outer(share * wave, net.sink.mdot_kg_per_s), columns=net.sink.index)
    gd.set_profile(net, "sink", "mdot_kg_per_s", demand, step_s=3600)
    began = time.process_time()
    try:
        result = gd.run_transient_ogf(
            net, dt_s=3600, dx_m=50000, compressibility="constant", time_limit_s=LIMIT_S
        )
    except gd.TimeLimitError:
        return ["out of time", "", "", "", ""]
    except gd.InfeasibleError:
        return ["none found", "", "", "", ""]
    finally:
        print(f"{time.process_time() - began:.0f} s of CPU", file=sys.stderr)
    assert result.feasible
    active = net.res_compressor_ts.query("mode == 'active'")
    points = active[["suction_m3_per_s", "head_kj_per_kg"]]
    runnable = sum(
        np.any([inside(region, own.to_numpy()) for region in regions[row]], axis=0).sum()
        for row, own in points.groupby(level=1)
    )
    fuel_t = 3.6 * active.fuel_kg_per_s.sum()
    work_mwh = active.compr_power_mw.sum()
    return [f"{result.cost:,.0f}", len(active), int(runnable), f"{work_mwh:.0f}", f"{fuel_t:.0f}"]


def main(names):
    logging.getLogger("pp_gasdyn").setLevel(logging.ERROR)
    fits, runs = [], []
    for number in names:
        name = f"GasLib-{number}"
        path = data_file(f"gaslib/{name}.zip")
        net = gd.from_gaslib(path, machines=True)
        regions = regions_of(path, net)
        fits.append(shapes(name, net, regions))
        print(fits[-1], file=sys.stderr)
        for hours, entries, share in RUNS[number]:
            for machines in (False, True):
                found = day(path, hours, entries, share, machines, regions)
                runs.append(
                    [name, hours, entries, f"{share:g}", "yes" if machines else "no", *found]
                )
                print(runs[-1], file=sys.stderr)
    header = ["Net", "Stations", "Envelope that a configuration reaches", "Hull kept, at least"]
    table("envelopes", header, fits)
    header = ["Net", "Hours", "Entries", "Of the nomination", "Machines", "Cost", "Active hours"]
    table("machines", [*header, "Of these in a configuration", "Work, MWh", "Fuel, t"], runs)


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or RUNS)
    except MissingData as missing:
        print(f"Not run: {missing}")
