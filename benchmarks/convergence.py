"""How a schedule's error falls with the time step and the segment length. Nothing is timed.

    python benchmarks/convergence.py

Each row schedules the second day of `networks.regional()`, and replays the schedule on one fine
grid. A replay's compressibility varies, so the schedule's does too: then only the grid's error
shows. The last row has the default, a constant one.
"""

from doc_tables import table

import pp_gasdyn as gd

DAY = {"start_h": 24, "hours": 24, "terminal": "value"}
FINE = {"dt_s": 60, "dx_m": 1250}
GRIDS = [(dt_s, dx_m) for dt_s in (3600, 900, 300) for dx_m in (50_000, 20_000, 5000)]


def row(dt_s, dx_m, compressibility="varying"):
    grid = {"dt_s": dt_s, "dx_m": dx_m, "compressibility": compressibility}
    result = gd.run_transient_ogf(*gd.networks.regional(), **DAY, **grid)
    replayed = gd.replay(result, **FINE)
    errors = (f"{bar:.2f}" for bar in (replayed.max_error_bar, replayed.rms_error_bar))
    return [dt_s, f"{dx_m:,}", compressibility, f"{result.cost:,.0f}", *errors]


if __name__ == "__main__":
    header = ["`dt_s`", "`dx_m`", "Compressibility", "Cost", "Worst error (bar)", "RMS error (bar)"]
    table("Grid", header, [*(row(*grid) for grid in GRIDS), row(*GRIDS[-1], "constant")])
