"""Seeded systems to commit, and the best of all their patterns."""

import copy
import functools
import itertools

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd

import pp_gasdyn as gd
from pp_gasdyn._base.errors import Mistakes
from pp_gasdyn._data.system import Window
from pp_gasdyn._io.nets.profiles.read import Profiles
from pp_gasdyn._io.nets.table import Table

H = 3600.0
GAS_PER_KG = 0.4
SHED_PER_MWH = 1000.0


@functools.cache
def _empty():
    return ppi.create_empty_network(fluid="hgas"), pp.create_empty_network()


def _add_units(power, rng, buses, sizes_mw):
    """Committable gens with random rules. PyPSA's ramp rows need max_start ≤ min + one ramp."""
    count = len(sizes_mw)
    least = sizes_mw * rng.uniform(0.25, 0.55, count)
    ramp = np.where(rng.random(count) < 0.6, sizes_mw * rng.uniform(0.2, 0.5, count), np.nan)
    initial_h = rng.choice([-4, -2, -1, 1, 2, 4], count)
    before = np.where(initial_h > 0, rng.uniform(least, (least + sizes_mw) / 2), 0.0)
    gens = pp.create_gens(power, buses, 0.0, min_p_mw=least, max_p_mw=sizes_mw, controllable=True)
    power.gen = power.gen.assign(
        committable=True,
        start_cost=sizes_mw * rng.uniform(5, 40, count),
        stop_cost=sizes_mw * rng.uniform(0, 5, count),
        min_up_h=rng.integers(0, 4, count),
        min_down_h=rng.integers(0, 4, count),
        initial_h=initial_h,
        initial_p_mw=before,
        max_start_mw=least + ramp * rng.uniform(0.3, 1, count),
        max_ramp_mw_per_min=ramp / 60,
    )
    return gens


def gas_to_spare(seed, hours=12):
    """Six units on a meshed grid with tight lines, wind and a lossy battery; gas at one price."""
    rng, (gas, power) = np.random.default_rng(seed), copy.deepcopy(_empty())
    pp.create_buses(power, 5, 220.0)
    starts, ends = [0, 1, 2, 3, 4, 0], [1, 2, 3, 4, 0, 2]
    ka = rng.uniform(60, 160, 6) / (np.sqrt(3) * 220)
    pp.create_lines_from_parameters(
        power, starts, ends, rng.uniform(20, 80, 6), 0.05, 0.3, 0.0, ka, max_loading_percent=100.0
    )
    sizes_mw = rng.uniform(60, 200, 6)
    gens = _add_units(power, rng, rng.integers(0, 5, 6), sizes_mw)
    power.gen.loc[0, "slack"] = True
    per_mwh = np.append(rng.uniform(2, 8, 3), rng.uniform(30, 110, 3))
    pp.create_poly_costs(power, gens, "gen", per_mwh, cp0_eur=sizes_mw * rng.uniform(1, 6, 6))
    # A neighbour that takes any surplus at a price, so that every seed has a schedule.
    pp.create_loads(power, range(5), 0.0, min_p_mw=0.0, max_p_mw=500.0, controllable=True)
    pp.create_poly_costs(power, range(5), "load", 60.0)
    shape = 0.55 + 0.3 * np.sin(np.arange(hours) * rng.uniform(0.4, 0.9) + rng.uniform(0, 6))
    demand = np.outer(shape, rng.dirichlet([4] * 3)) * sizes_mw.sum() * 0.9
    loads = pp.create_loads(power, rng.choice(5, 3, replace=False), 0.0, controllable=False)
    gd.set_profile(power, "load", "p_mw", pd.DataFrame(demand, columns=loads), H)
    pp.create_sgen(power, rng.integers(5), 0.0, min_p_mw=0.0, max_p_mw=0.0, controllable=True)
    gd.set_profile(power, "sgen", "max_p_mw", pd.DataFrame(rng.uniform(0, 120, hours)), H)
    battery = {"min_p_mw": -40.0, "max_p_mw": 40.0, "soc_percent": 40.0, "controllable": True}
    pp.create_storage(power, rng.integers(5), 0.0, 120.0, **battery)
    power.storage[["charge_efficiency", "discharge_efficiency"]] = rng.uniform(0.8, 0.98, 2)

    junction = ppi.create_junction(gas, 60.0, 283.15)
    ppi.create_ext_grid(gas, junction, 60.0, 283.15, cost_per_kg=GAS_PER_KG)
    for gen in gens[:3]:
        curve = (0.004 * sizes_mw[gen], rng.uniform(0.03, 0.05), 0.0)
        gd.create_gas_unit(gas, power, junction, gen, fuel_kg_per_s=curve)
    gas.gas_unit["start_fuel_kg"] = 20 * sizes_mw[:3]
    return gas, power


def gas_short(seed, hours=4):
    """Two gas units and a dear one behind thin pipes, from a given state, with a heating peak."""
    rng, (gas, power) = np.random.default_rng(seed), copy.deepcopy(_empty())
    bus, sizes_mw = pp.create_bus(power, 220.0), rng.uniform(120, 260, 3)
    gens = _add_units(power, rng, [bus] * 3, sizes_mw)
    power.gen = power.gen.assign(
        min_up_h=rng.integers(2, 4, 3), min_down_h=rng.integers(2, 4, 3), initial_p_mw=np.nan
    )
    power.gen[["max_start_mw", "max_ramp_mw_per_min"]] = np.nan
    power.gen["initial_h"] = rng.choice([-4, 4], 3)
    per_mwh = [*rng.uniform(2, 8, 2), rng.uniform(90, 160)]
    pp.create_poly_costs(power, gens, "gen", per_mwh, cp0_eur=sizes_mw * rng.uniform(1, 6, 3))
    pp.create_ext_grid(power, bus, min_p_mw=0.0, max_p_mw=60.0)
    pp.create_poly_cost(power, 0, "ext_grid", 250.0)
    pp.create_load(power, bus, 0.0)
    demand = sizes_mw[:2].sum() * rng.uniform(0.5, 1.05, hours)
    gd.set_profile(power, "load", "p_mw", pd.DataFrame(demand), H)

    ppi.create_junctions(gas, 3, 55.0, 283.15, min_p_bar=44.0)
    gas.junction["initial_p_bar"] = [55.0, 51.0, 50.0]
    ppi.create_ext_grid(gas, 0, 55.0, 283.15, cost_per_kg=GAS_PER_KG)
    km, mm = rng.uniform([40, 10], [70, 30]), rng.uniform([330, 220], [400, 300])
    ppi.create_pipes_from_parameters(gas, [0, 1], [1, 2], km, mm, k_mm=0.05)
    ppi.create_sink(gas, 1, 0.0, shed_cost_per_kg=20.0)
    gd.set_profile(gas, "sink", "mdot_kg_per_s", pd.DataFrame(rng.uniform(4, 14, hours)), H)
    for gen in gens[:2]:
        curve = (0.004 * sizes_mw[gen], rng.uniform(0.03, 0.045), rng.uniform(0, 2e-5))
        gd.create_gas_unit(gas, power, gen + 1, gen, fuel_kg_per_s=curve)
    return gas, power


def _patterns(gen, hours):
    """Each hourly pattern that keeps a unit's minimum times, with what its changes cost."""
    for pattern in itertools.product([False, True], repeat=hours):
        state, held_h, cost = gen.initial_h > 0, abs(gen.initial_h), 0.0
        for on in pattern:
            if on != state:
                if held_h < (gen.min_up_h if state else gen.min_down_h):
                    break
                state, held_h, cost = on, 0, cost + (gen.start_cost if on else gen.stop_cost)
            held_h += 1
        else:
            yield pattern, cost


def best_of_all_patterns(gas, power, hours, **keywords):
    """The least cost, with each pattern given as outages of units that are not committable.

    A pattern is passed over if it costs more than the best so far even with gas to spare.
    """
    gas, power, best = copy.deepcopy(gas), copy.deepcopy(power), np.inf
    each = [list(_patterns(gen, hours)) for gen in power.gen.itertuples()]
    power.gen = power.gen.drop(
        columns=["committable", "start_cost", "stop_cost", "min_up_h", "min_down_h"]
    )
    floor = _floor_of(gas, power, hours)
    tries = []
    for choice in itertools.product(*each):
        on, changes = np.array([pattern for pattern, _ in choice]).T, sum(c for _, c in choice)
        tries.append((changes + floor(on), changes, on))
    for least, changes, on in sorted(tries, key=lambda entry: entry[0]):
        if least >= best:
            break
        gd.set_profile(power, "gen", "in_service", pd.DataFrame(on), H)
        try:
            best = min(best, gd.run_transient_ogf(gas, power, **keywords).cost + changes)
        except gd.InfeasibleError:
            continue
    return best


def _floor_of(gas, power, hours):
    """The merit order's cost of a pattern of `gas_short`, if the linepack is put back."""
    demand = series_of(power, "load", "p_mw", hours, H)[0].to_numpy()
    heating = series_of(gas, "sink", "mdot_kg_per_s", hours, H).to_numpy().sum() * H * GAS_PER_KG
    no_load, per_mwh = (costs.to_numpy() for costs in costs_of(gas, power, "gen"))
    low, high = power.gen.min_p_mw.to_numpy(), power.gen.max_p_mw.to_numpy()
    prices = np.append(per_mwh, [250.0, SHED_PER_MWH])
    order = np.argsort(prices)

    def floor(on):
        rest = demand - on @ low
        if (rest < 0).any():
            return np.inf
        room = np.column_stack([on * (high - low), np.tile([60.0, 1e9], (hours, 1))])[:, order]
        used = np.diff(np.minimum(room.cumsum(axis=1), rest[:, None]), prepend=0.0)
        return heating + (on @ (no_load + per_mwh * low)).sum() + (used @ prices[order]).sum()

    return floor


def series_of(net, table, column, steps, dt_s):
    cells = Table(net, table, Window(0.0, dt_s, steps), Profiles(net, Mistakes(), dt_s))
    return pd.DataFrame(cells.series(column, 0.0), columns=cells.index)


def fuel_of(gas, power, column):
    """A column of the gas units, by gen, at the price of the gas."""
    cells = gas.gas_unit.set_index("element").get(column, pd.Series(dtype=float))
    return cells.reindex(power.gen.index).fillna(0.0) * gas.ext_grid.cost_per_kg.iloc[0]


def costs_of(gas, power, table):
    """Each element's cost for an hour on, and for a MWh."""
    rows = power.poly_cost[power.poly_cost.et == table].set_index("element")
    rows = rows[["cp0_eur", "cp1_eur_per_mw"]].reindex(power[table].index).fillna(0.0)
    if table != "gen":
        return rows.cp0_eur, rows.cp1_eur_per_mw
    return (
        rows.cp0_eur + H * fuel_of(gas, power, "fuel_kg_per_s"),
        rows.cp1_eur_per_mw + H * fuel_of(gas, power, "fuel_kg_per_s_per_mw"),
    )
