"""What it costs to follow the fluid's true density, on a day of three nets."""

import logging
import time

from doc_tables import table
from large_nets import gaslib582, gaslib4197
from outside_data import MissingData

import pp_gasdyn as gd

NETS = {
    "country(), gas alone": lambda: gd.networks.country()[0],
    "GasLib-582": lambda: gaslib582()[0],
    "GasLib-4197": lambda: gaslib4197()[0],
}


def row(name, gas):
    costs, seconds = [], []
    for compressibility in ("constant", "varying", None):
        began = time.perf_counter()
        result = gd.run_transient_ogf(gas, dt_s=3600, dx_m=50_000, compressibility=compressibility)
        seconds.append(f"{time.perf_counter() - began:.1f}")
        costs.append(result.cost)
    return [name, *seconds, f"{costs[2] / costs[0] - 1:+.0e}"]


def main():
    logging.disable(logging.WARNING)
    gd.run_transient_ogf(*gd.networks.six_junction(), hours=1, dx_m=1e5)  # loads the modules
    header = ["Net", "Constant (s)", "Varying (s)", "Default (s)", "Its cost over the constant's"]
    try:
        table("True density", header, (row(name, net()) for name, net in NETS.items()))
    except MissingData as missing:
        print(f"Not run: {missing}")


if __name__ == "__main__":
    main()
