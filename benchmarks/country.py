"""Times a day of `country()`, beside PyPSA's commitment of its power side.

    python benchmarks/country.py [--seeds 3] [--peer-s 120]

Both programs use the same HiGHS. Each time is that of the whole call, from a finished net.
"""

import argparse
import copy
import logging
import time

from commitment_cases import H
from commitment_pypsa import solve_pypsa, to_pypsa
from doc_tables import table

import pp_gasdyn as gd

GAP = 0.005
DAY = {"dt_s": H, "dx_m": 50_000, "mip_gap": GAP}
GAS_PER_KG, HHV_MJ_PER_KG = 0.5, 52.6


def ours(gas, power):
    began = time.perf_counter()
    result = gd.run_transient_ogf(gas, power, **DAY)
    assert result.feasible
    gap = "" if result.mip_gap is None else f"{result.mip_gap:.2%}"
    return f"{result.cost:,.0f}", gap, f"{time.perf_counter() - began:.0f}"


def priced(gas, power):
    """The power net with its gas in its cost rows, and a gas net that charges nothing more."""
    gas, power = copy.deepcopy((gas, power))
    plants = gas.gas_unit.set_index("element")
    rows = power.poly_cost.element.map(GAS_PER_KG * H / HHV_MJ_PER_KG / plants.efficiency)
    power.poly_cost["cp1_eur_per_mw"] += rows.fillna(0.0)
    gas.gas_unit = gas.gas_unit.head(0)
    return gas, power


def peer(gas, power, limit_s):
    """It needs a state before the day, so both start with every unit long on."""
    net = to_pypsa(gas, power, 24)
    began = time.perf_counter()
    cost = solve_pypsa(net, GAP, refill=True, limit_s=limit_s)
    taken_s = time.perf_counter() - began
    return (
        f"{cost:,.0f}" if cost else "none",
        "",
        f"{taken_s:.0f}" + " (stopped)" * (taken_s > limit_s),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-s", type=float, default=120)
    given, rows = parser.parse_args(), []
    logging.disable(logging.WARNING)
    for seed in range(given.seeds):
        gas, power = gd.networks.country(seed)
        rows.append((seed, "Gas and power, committed", *ours(gas, power)))
        if seed == 0:
            rows.append((seed, "Gas alone", *ours(gas, None)))
            gas, power = priced(gas, power)
            power.gen[["initial_h", "max_ramp_mw_per_min", "max_start_mw"]] = (
                24.0,
                *[float("nan")] * 2,
            )
            rows.append((seed, "Power alone, committed", *ours(None, power)))
            rows.append((seed, "The same by PyPSA", *peer(gas, power, given.peer_s)))
    table("country", ("Seed", "Run", "Cost", "`mip_gap`", "Time, s"), rows)


if __name__ == "__main__":
    main()
