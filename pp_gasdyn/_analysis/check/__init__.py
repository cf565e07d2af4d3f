"""Judges a schedule by the true equations and limits.

This shares no equation with the model on purpose: a slip in either shows as a violation.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pp_gasdyn._data.run import Run

from .constants import own_constants
from .judge import RELATIVE, Judge, Misses
from .junctions import check_junctions, check_supply_and_demand
from .modes import mode_misses
from .pipes import check_pipes
from .power import check_power
from .stations import check_compressors, check_links, check_station_pressures


def check(run: Run) -> Misses:
    misses, run = Misses(), replace(run, coefficients=own_constants(run))
    judge = Judge(misses, run.system.gas.window.times_s)
    gas = run.schedule.gas
    flows = (gas.point_kg_per_s, gas.supply_kg_per_s, run.system.gas.sinks.demand_kg_per_s)
    kg_per_s = RELATIVE * max(1e-3, *(np.nanmax(abs(f), initial=0.0) for f in flows))
    check_pipes(run, judge, kg_per_s)
    check_junctions(run, judge, kg_per_s)
    check_links(run, judge, kg_per_s)
    check_compressors(run, judge, kg_per_s)
    check_station_pressures(run, judge)
    for miss in mode_misses(run, kg_per_s):
        judge(*miss)
    check_supply_and_demand(run, judge, kg_per_s)
    check_power(run, judge, kg_per_s)
    return misses
