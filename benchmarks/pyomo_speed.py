"""Times the Pyomo model against Clarabel's solve.

python benchmarks/pyomo_speed.py
"""

import gc
import logging
import time
import warnings

import pyomo.environ as pyo
from doc_tables import table
from paper import PAPER, WINDOW

import pp_gasdyn as gd


def pyomo_row(formulation, hours):
    gas, power = gd.networks.six_junction()
    window = WINDOW if hours == WINDOW["hours"] else {"hours": hours}
    gc.collect()  # the last row's model
    began = time.perf_counter()
    model = gd.build_model(gas, power, formulation=formulation, **PAPER, **window)
    build_s = time.perf_counter() - began
    timings = gd.solve_model(model).timings
    rows = sum(1 for _ in model.component_data_objects(pyo.Constraint))
    pyomo_s = build_s + timings["compile"]
    seconds = [f"{s:.2f}" for s in (build_s, timings["compile"], timings["solve"])]
    shares = [f"{pyomo_s / timings['solve']:.2f}", f"{1e6 * pyomo_s / rows:.0f}"]
    return [f"`{formulation}`", hours, f"{rows:,}", *seconds, *shares]


def main():
    warnings.filterwarnings("ignore", "The .* schedule is not feasible")
    logging.getLogger("pp_gasdyn").setLevel(logging.ERROR)
    pyomo_row("soc", 1)  # so that no row pays for the imports
    header = ["Model", "Hours", "Rows", "Build (s)", "Compile (s)", "Clarabel (s)"]
    header += ["Pyomo / Clarabel", "Pyomo per row (µs)"]
    sizes = [("soc", 4), ("soc", 8), ("soc", 16), ("soc", 24), ("bilevel", 8)]
    table("Pyomo", header, [pyomo_row(*size) for size in sizes])


if __name__ == "__main__":
    main()
