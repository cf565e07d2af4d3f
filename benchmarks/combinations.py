"""Seeded small systems, each with a random combination of features."""

import copy
import functools
from dataclasses import dataclass

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandas as pd

import pp_gasdyn as gd

HOURS = 4
CHANCES = {
    "switching": 0.4,
    "commitment": 0.6,
    "second fuel": 0.35,
    "storage": 0.45,
    "outages": 0.55,
    "rolling": 0.25,
    "dates": 0.35,
    "kept plan": 0.3,  # of the seeds with commitment
    "simulation": 0.5,
    "reserve": 0.15,
    "sequential": 0.12,
    "periodic": 0.1,
    "given start": 0.5,
}
MIDNIGHT = pd.Timestamp("2025-03-30", tz="Europe/Berlin")  # two hours before the clock changes


@dataclass
class Case:
    gas: object
    power: object
    features: set
    options: dict  # of every optimisation
    outages: list  # (net, table, column, row, a value for each step)

    def profile(self, net, table, column, row, values):
        dt_s, frame = self.options["dt_s"], pd.DataFrame({row: values})
        if "dates" in self.features:
            frame.index = MIDNIGHT + pd.to_timedelta(dt_s * np.arange(len(frame)), unit="s")
        step_s = None if "dates" in self.features else dt_s
        gd.set_profile(getattr(self, net), table, column, frame, step_s)

    def fail(self):
        for outage in self.outages:
            self.profile(*outage)

    def at(self, hour):
        """The keyword that starts a run so many hours in."""
        if "dates" in self.features:
            return {"start": MIDNIGHT + pd.Timedelta(hours=hour)}
        return {"start_h": hour}


def draw(seed, renumbered=False):
    """Without its outages so far. `renumbered` gives the same system with every table reversed."""
    return _Builder(seed, renumbered).case


@functools.cache
def _empty():
    return ppi.create_empty_network(fluid="hgas", add_stdtypes=False), pp.create_empty_network()


class _Builder:
    def __init__(self, seed, renumbered):
        self.rng, self.renumbered = np.random.default_rng(seed), renumbered
        features = {name for name, chance in CHANCES.items() if self.chance(chance)}
        features -= set() if "commitment" in features else {"kept plan"}
        features -= {"periodic"} if features & {"rolling", "kept plan"} else set()
        dt_s = self.pick(3600, 3600, 1800)
        options = {"dt_s": dt_s, "dx_m": 25e3, "power_dt_s": self.pick(dt_s, 3600)}
        options["terminal"] = self.pick("refill", "refill", "free", "value")
        if "reserve" in features:
            options["reserve_mw"] = self.rng.uniform(10, 60)
        if "sequential" in features:
            options["coupling"] = "sequential"
        if "periodic" in features:
            options["initial"] = "periodic"
        self.features, self.steps, self.profiles = features, HOURS * 3600 // dt_s, []
        self.gas, self.power = copy.deepcopy(_empty())
        self.case = Case(self.gas, self.power, features, options, [])
        self.add_gas()
        self.add_power()
        if "given start" in features:
            self.gas.junction["initial_p_bar"] = self.gas.ext_grid.p_bar.iloc[0]
        if "outages" in features:
            self.add_outages()
        for net in (self.gas, self.power) if renumbered else ():
            for table in net.values():
                if isinstance(table, pd.DataFrame) and len(table):
                    table.sort_index(inplace=True)
        for profile in self.profiles:
            self.case.profile(*profile)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def add(self, net, table, create, *arguments, **columns):
        count = len(net.get(table, ()))
        return create(
            net, *arguments, index=90 - 7 * count if self.renumbered else count, **columns
        )

    def wave(self, mean, depth):
        return (mean * self.rng.uniform(1 - depth, 1 + depth, HOURS)).repeat(self.steps // HOURS)

    def junction(self, least_bar):
        limits = {"min_p_bar": least_bar, "max_p_bar": 75.0}
        return self.add(self.gas, "junction", ppi.create_junction, 60, 283.15, **limits)

    def add_gas(self):
        rng, gas = self.rng, self.gas
        self.towns = [
            self.junction(self.pick(15.0, rng.uniform(35, 50))) for _ in range(self.pick(2, 3))
        ]
        entry = self.junction(15.0)
        columns = {"cost_per_kg": rng.uniform(0.25, 0.45), "min_mdot_kg_per_s": 0.0}
        if self.chance(0.5):
            columns |= {"controllable": True, "max_mdot_kg_per_s": rng.uniform(25, 70)}
        row = self.add(
            gas, "ext_grid", ppi.create_ext_grid, entry, rng.uniform(55, 68), 283.15, **columns
        )
        self.fallible = [("gas", "ext_grid", row)]
        places = [entry, *self.towns]
        ends = [(self.pick(*places[:i]), places[i]) for i in range(1, len(places))]
        ends += [(entry, places[-1])] * self.chance(0.4)
        second = rng.integers(len(ends) + 1)
        for number, (start, end) in enumerate(ends):
            switchable = "switching" in self.features and (number == 1 or number == second)
            if switchable or self.chance(0.25):
                start = self.add_station(start, switchable)
            size = rng.uniform(10, 45), rng.uniform(350, 600)
            row = self.add(
                gas, "pipe", ppi.create_pipe_from_parameters, start, end, *size, k_mm=0.05
            )
            self.fallible.append(("gas", "pipe", row))
        for town in self.towns:
            row = self.add(
                gas, "sink", ppi.create_sink, town, 0.0, shed_cost_per_kg=rng.uniform(2, 5)
            )
            self.profiles.append(
                ("gas", "sink", "mdot_kg_per_s", row, self.wave(rng.uniform(3, 14), 0.6))
            )
        if self.chance(0.5):
            columns = {
                "max_mdot_kg_per_s": rng.uniform(3, 20),
                "cost_per_kg": rng.uniform(0.3, 0.8),
            }
            columns["max_ramp_kg_per_s_per_min"] = self.pick(np.nan, 0.08)
            self.add(gas, "source", ppi.create_source, self.pick(*self.towns), 0.0, **columns)
        if "storage" in self.features and self.chance(0.6):
            columns = {"min_mdot_kg_per_s": -6.0, "max_mdot_kg_per_s": 4.0, "max_m_stored_kg": 5e4}
            columns["init_m_stored_kg"] = self.pick(0.0, 2e4, 5e4)
            self.add(
                gas, "mass_storage", ppi.create_mass_storage, self.pick(*self.towns), 0.0, **columns
            )

    def add_station(self, start, switchable):
        rng, gas, end = self.rng, self.gas, self.junction(10.0)
        columns = {"switchable": switchable}
        if switchable:
            columns |= {"switch_cost": self.pick(0.0, 80.0), "min_dwell_h": self.pick(1.0, 2.0)}
        table = self.pick("valve", "compressor", "press_control")
        if table == "valve":
            row = self.add(gas, table, ppi.create_valve, start, end, "ju", 500, **columns)
        elif table == "compressor":
            columns |= {"min_pressure_ratio": 1 + switchable * rng.uniform(0, 0.1), "drive": "gas"}
            row = self.add(gas, table, ppi.create_compressor, start, end, 1.3, **columns)
            self.fallible.append(("gas", table, row))
        else:
            columns |= {"controllable": True, "min_dp_bar": switchable * rng.uniform(0, 3)}
            columns["check_controllability"] = False
            self.add(gas, table, ppi.create_pressure_control, start, end, end, 50.0, **columns)
        return end

    def add_power(self):
        rng, power = self.rng, self.power
        far, near = (self.add(power, "bus", pp.create_bus, 380.0) for _ in range(2))
        line = {"max_loading_percent": 100.0}
        rating_ka = rng.uniform(0.15, 0.6)
        self.add(
            power,
            "line",
            pp.create_line_from_parameters,
            far,
            near,
            50,
            0.03,
            0.3,
            10,
            rating_ka,
            **line,
        )
        row = self.add(power, "ext_grid", pp.create_ext_grid, far, min_p_mw=0.0, max_p_mw=400.0)
        pp.create_poly_cost(power, row, "ext_grid", 0.0)
        self.profiles.append(("power", "poly_cost", "cp1_eur_per_mw", 0, self.wave(90.0, 0.7)))
        row = self.add(power, "load", pp.create_load, near, 0.0)
        self.profiles.append(("power", "load", "p_mw", row, self.wave(rng.uniform(120, 300), 0.7)))
        limits = {"controllable": True, "min_p_mw": 0.0, "max_p_mw": 600.0}
        self.add(power, "load", pp.create_load, near, 0.0, **limits)  # takes any surplus
        if "reserve" in self.features:
            row = self.add(power, "sgen", pp.create_sgen, near, 0.0, **limits | {"max_p_mw": 70.0})
            pp.create_poly_cost(power, row, "sgen", 300.0)
        if "storage" in self.features and self.chance(0.6):
            columns = limits | {"min_p_mw": -40.0, "max_p_mw": 40.0, "soc_percent": 50.0}
            columns["charge_efficiency"] = self.pick(1.0, 0.9)
            self.add(power, "storage", pp.create_storage, near, 0.0, 90.0, **columns)
        for _ in range(self.pick(1, 2)):
            self.add_plant(near)

    def add_plant(self, bus):
        rng, most_mw = self.rng, self.rng.uniform(80, 220)
        columns, no_load = {"min_p_mw": 0.0, "max_p_mw": most_mw, "controllable": True}, 0.0
        fuel = {"market_cost_per_kg": 0.35}
        if "commitment" in self.features:
            least_mw, no_load = most_mw * rng.uniform(0.2, 0.5), self.pick(0.0, 0.8)
            columns |= {
                "committable": True,
                "min_p_mw": least_mw,
                "start_cost": rng.uniform(0, 3000),
                "stop_cost": self.pick(0.0, 400.0),
                "min_up_h": self.pick(0.0, 2.0, 3.0),
                "min_down_h": self.pick(0.0, 2.0, 3.0),
                "max_start_mw": self.pick(np.nan, 1.2 * least_mw),
                "max_ramp_mw_per_min": self.pick(np.nan, most_mw / 180),
                "initial_h": self.pick(np.nan, -1.0, -9.0, 1.0, 9.0),
            }
            if columns["initial_h"] > 0 and self.chance(0.5):
                columns["initial_p_mw"] = rng.uniform(least_mw, most_mw)
            fuel["start_fuel_kg"] = self.pick(0.0, 3000.0)
        if "second fuel" in self.features:
            fuel |= {
                "backup_cost_per_mwh": rng.uniform(30, 130),
                "backup_mwh": rng.uniform(40, 400),
            }
        row = self.add(self.power, "gen", pp.create_gen, bus, 0.0, **columns)
        pp.create_poly_cost(self.power, row, "gen", rng.uniform(1, 6))
        curve = (no_load, rng.uniform(0.035, 0.06), self.pick(0.0, 2e-5))
        unit = gd.create_gas_unit(
            self.gas, self.power, self.pick(*self.towns), row, fuel_kg_per_s=curve
        )
        for column, value in fuel.items():
            self.gas.gas_unit.loc[unit, column] = value
        self.fallible += [("power", "gen", row)]

    def add_outages(self):
        step = np.arange(self.steps)
        for number in self.rng.permutation(len(self.fallible))[: self.pick(1, 1, 2)]:
            net, table, row = self.fallible[number]
            begin = self.rng.integers(self.steps // HOURS, self.steps)
            works = (step < begin) | (step >= begin + self.rng.integers(1, self.steps))
            if table == "gen" and self.chance(0.4):
                most_mw = self.power.gen.max_p_mw[row] * np.where(works, 1.0, self.pick(0.0, 0.1))
                self.case.outages.append((net, table, "max_p_mw", row, most_mw))
            else:
                self.case.outages.append((net, table, "in_service", row, works))
