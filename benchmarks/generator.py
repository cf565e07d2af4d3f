"""Seeded random systems: trees and meshes from 50 mbar to 100 bar, from idle to overloaded."""

import copy
from dataclasses import dataclass

import numpy as np
import pandapipes as pp
import pandapower.networks
import pandas as pd

import pp_gasdyn as gd

LOADS = {"idle": 0.0, "light": 0.3, "normal": 0.9, "tight": 1.5, "heavy": 3.0}
C2 = 1.3e5  # p/ρ of natural gas, for sizing only


@dataclass
class Sample:
    gas: object
    power: object
    options: dict
    load: str


def random_system(seed, most_junctions=200):
    return _Generator(seed, most_junctions).sample()


def large_system(seed, most_junctions=2000):
    """Like a transmission net's own model: many short pipes, and loops of open valves."""
    return _StationGenerator(seed, most_junctions).sample()


class _Generator:
    def __init__(self, seed, most_junctions):
        self.rng = rng = np.random.default_rng(seed)
        self.n = int(self.log_uniform(5, most_junctions + 1))
        self.p_bar = self.log_uniform(0.05, 100)
        self.load = str(rng.choice(list(LOADS), p=[0.05, 0.15, 0.35, 0.25, 0.2]))
        self.dt_s, self.steps = int(rng.choice([300, 900, 3600])), int(rng.choice([6, 12, 24]))
        self.design_kg_per_s = 0.6 * (self.p_bar + 0.2) ** 1.3 * self.log_uniform(0.5, 2)
        self.span_km = 4 * (self.p_bar + 0.1) ** 0.9 * self.log_uniform(0.5, 2)
        self.price = self.log_uniform(0.05, 0.6)
        self.net = pp.create_empty_network(fluid=str(rng.choice(["hgas", "lgas", "methane"])))

    def log_uniform(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def chance(self, probability):
        return self.rng.random() < probability

    def sample(self):
        rng = self.rng
        weights = rng.exponential(size=self.n) * (rng.random(self.n) < 0.7)  # the rest: dead ends
        weights[0], weights[-1] = 0.0, 1.0
        demand = self.design_kg_per_s * weights / weights.sum()
        self.add_grid(demand)
        self.add_sinks(demand * LOADS[self.load])
        self.add_supplies()
        self.add_storage_and_outage()
        power = self.add_power() if self.p_bar > 10 and self.chance(0.5) else None
        options = {
            "hours": self.steps * self.dt_s / 3600,
            "dt_s": self.dt_s,
            "dx_m": 1e3 * self.span_km / np.sqrt(self.n) / rng.choice([1, 3]),
            "terminal": str(rng.choice(["refill", "free", "linepack"], p=[0.7, 0.2, 0.1])),
            "initial": str(rng.choice(["steady", "periodic"], p=[0.93, 0.07])),
            "coupling": str(rng.choice(["joint", "sequential"])),
            "friction_model": str(rng.choice(["nikuradse", "colebrook", "swamee-jain"])),
        }
        return Sample(self.net, power, options, self.load)

    def add_grid(self, demand):
        rng, net, n = self.rng, self.net, self.n
        xy = rng.random((n, 2)) * self.span_km
        xy = xy[np.argsort(np.hypot(*(xy - xy[0]).T))]
        km = np.hypot(*(xy[:, None] - xy[None]).T)
        parent = [0] + [int(km[i, :i].argmin()) for i in range(1, n)]
        carried = demand.copy()
        for i in range(n - 1, 0, -1):
            carried[parent[i]] += carried[i]
        relief_m = self.chance(0.4) * min(30 * self.span_km, 300)
        height_m = relief_m * np.sin(3 * xy / self.span_km).mean(axis=1)
        pp.create_junctions(net, n, self.p_bar, 283.15, height_m=height_m)
        net.junction["min_p_bar"] = rng.uniform(0.5, 0.75) * self.p_bar
        net.junction["max_p_bar"] = rng.uniform(1.03, 1.2) * self.p_bar
        edges = []
        for i in range(1, n):
            if self.p_bar > 8 and carried[i] > 0.15 * carried[0] and self.chance(min(0.2, 3 / n)):
                self.add_compressor(parent[i], i)
            elif self.chance(0.04):
                loss = float(rng.choice([0, 2]))
                pp.create_valve(net, parent[i], i, "ju", self.size_mm(carried[i]), True, loss)
            else:
                edges.append((parent[i], i, carried[i]))
        for i in rng.integers(2, n, self.chance(0.6) * max(1, n // 6)):
            edges.append((int(np.argsort(km[i, :i])[1]), i, carried[i] / 2))
        a, b, flow = np.array(edges).reshape(-1, 3).T
        a, b = np.where(rng.random(len(a)) < 0.5, [a, b], [b, a]).astype(int)
        if len(a):
            pp.create_pipes_from_parameters(
                net, a, b, 1.2 * km[a, b], self.size_mm(flow), k_mm=0.05
            )

    def size_mm(self, kg_per_s):
        """The diameter at which the design flow loses a fifth of the pressure across the net."""
        kg_per_s = np.maximum(kg_per_s, self.design_kg_per_s / 30)
        pa_per_m = 0.2 * self.p_bar * 1e5 / (1e3 * self.span_km)
        density = (self.p_bar + 1) * 1e5 / C2
        size_m = (8 * 0.015 * kg_per_s**2 / (np.pi**2 * density * pa_per_m)) ** 0.2
        return 1e3 * size_m * self.rng.uniform(0.9, 1.2, np.shape(kg_per_s))

    def add_compressor(self, a, b):
        columns = {"controllable": True, "max_pressure_ratio": self.rng.uniform(1.1, 1.5)}
        if self.chance(0.4):
            columns["fuel_share"] = 0.005
        elif self.chance(0.6):
            columns |= {"drive": "gas", "max_power_mw": 0.03 * self.design_kg_per_s}
        for _ in range(1 + self.chance(0.2)):
            row = pp.create_compressor(self.net, a, b, 1.05)
            for column, value in columns.items():
                self.net.compressor.loc[row, column] = value

    def wave(self, count, depth):
        rng = self.rng
        phase = 2 * np.pi * (np.arange(self.steps)[:, None] / self.steps + rng.random())
        jump = np.arange(self.steps)[:, None] >= rng.integers(1, 3 * self.steps, count)
        return 1 + depth * (np.sin(phase + rng.random(count)) + jump * rng.uniform(-1, 1, count))

    def profile(self, net, table, column, index, values):
        gd.set_profile(net, table, column, pd.DataFrame(values, columns=index), self.dt_s)

    def add_sinks(self, demand):
        at = np.flatnonzero(demand) if demand.any() else np.array([self.n - 1])
        rows = pp.create_sinks(self.net, at, demand[at])
        firm = self.rng.random(len(at)) < self.rng.choice([0, 0.2, 1], p=[0.7, 0.2, 0.1])
        costs = self.price * self.log_uniform(10, 300) * self.rng.choice([1, 2, 5], len(at))
        self.net.sink["shed_cost_per_kg"] = np.where(firm, np.nan, costs)
        self.profile(self.net, "sink", "mdot_kg_per_s", rows, demand[at] * self.wave(len(at), 0.4))

    def add_supplies(self):
        rng, net, design = self.rng, self.net, self.design_kg_per_s
        pp.create_ext_grid(net, 0, self.p_bar, 283.15, cost_per_kg=self.price)
        if self.chance(0.5):
            net.ext_grid["controllable"] = True
            net.ext_grid["min_mdot_kg_per_s"] = 0.0
            net.ext_grid["max_mdot_kg_per_s"] = design * rng.uniform(0.9, 3)
        for junction in rng.integers(1, self.n, rng.integers(0, 4)):
            row = pp.create_source(
                net,
                junction,
                0.0,
                controllable=True,
                max_mdot_kg_per_s=design * rng.uniform(0.05, 0.5),
                cost_per_kg=self.price,
                cost_per_h_per_kgps2=self.chance(0.4) * 1000 * self.price / design,
                max_ramp_kg_per_s_per_min=design * 3 / self.dt_s if self.chance(0.3) else np.nan,
            )
            # Prices that cross the ext_grid's turn the flows round.
            self.profile(net, "source", "cost_per_kg", [row], self.price * self.wave(1, 0.3))

    def add_storage_and_outage(self):
        rng, net, rate = self.rng, self.net, 0.2 * self.design_kg_per_s
        if self.chance(0.35):
            full_kg = rate * self.dt_s * self.steps * rng.uniform(0.1, 1)
            pp.create_mass_storage(
                net,
                rng.integers(self.n),
                0.0,
                init_m_stored_kg=full_kg * rng.choice([0, 0.5, 1]),
                max_m_stored_kg=full_kg,
                controllable=True,
                min_mdot_kg_per_s=-rate,
                max_mdot_kg_per_s=rate,
            )
        table = str(rng.choice(["pipe", "pipe", "compressor", "source"]))
        if self.chance(0.45) and len(net[table]):
            begin, steps = rng.integers(1, self.steps), np.arange(self.steps)[:, None]
            on = (steps < begin) | (steps >= begin + rng.integers(1, self.steps))
            self.profile(net, table, "in_service", [int(rng.choice(net[table].index))], on)

    def add_power(self):
        power = copy.deepcopy(_CASE9)
        per_mw = 0.3 * self.design_kg_per_s / 250
        for gen in power.gen.index:
            power.gen.loc[gen, "min_p_mw"] = 0.0
            curve = (0.0, per_mw, self.chance(0.5) * per_mw / 1000)
            junction = int(self.rng.integers(1, self.n))
            gd.create_gas_unit(self.net, power, junction, gen, fuel_kg_per_s=curve)
        power.line["max_loading_percent"] = self.rng.uniform(50, 100)
        load = power.load.p_mw.to_numpy() * self.wave(len(power.load), 0.4)
        self.profile(power, "load", "p_mw", power.load.index, load)
        return power


class _StationGenerator(_Generator):
    def __init__(self, seed, most_junctions):
        super().__init__(seed, most_junctions)
        self.n = int(self.log_uniform(most_junctions / 40, most_junctions / 1.5))  # and stations

    def add_grid(self, demand):
        super().add_grid(demand)
        rng, net = self.rng, self.net
        count = min(len(net.pipe), int(self.n * rng.uniform(0.03, 1 / 6)))
        if count:
            self.add_stations(rng.choice(net.pipe.index, count, replace=False))

    def add_stations(self, pipes):
        """At each pipe's inlet: a ring of three open valves, and then a pipe of a few metres."""
        rng, net, count = self.rng, self.net, len(pipes)
        inlet, mm = (
            net.pipe.loc[pipes, c].to_numpy() for c in ("from_junction", "inner_diameter_mm")
        )
        like = {
            c: net.junction[c].to_numpy()[inlet] for c in ("height_m", "min_p_bar", "max_p_bar")
        }
        left, right, outlet = (
            pp.create_junctions(net, count, self.p_bar, 283.15, **like) for _ in range(3)
        )
        for a, b in ((inlet, left), (left, right), (right, inlet)):
            pp.create_valves(net, a, b, "ju", mm)
        km = np.exp(rng.uniform(np.log(1e-3), np.log(5e-2), count))
        pp.create_pipes_from_parameters(net, right, outlet, km, mm, k_mm=0.05)
        net.pipe.loc[pipes, "from_junction"] = np.asarray(outlet, inlet.dtype)


_CASE9 = pandapower.networks.case9()
