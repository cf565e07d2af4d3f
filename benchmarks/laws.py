"""Holds random combinations of features to laws that need no reference.

python benchmarks/laws.py [--count 2000] [--first SEED] [--workers 2]
"""

import argparse
import copy
import logging
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandapipes as ppi
import pandapower as pp
from combinations import HOURS, draw
from doc_tables import table

import pp_gasdyn as gd
from pp_gasdyn._analysis.result import run_of

AIR_BAR, MIP_GAP = 1.01325, 1e-3
TIES = 1e-4  # the share of the cost within which the tie-breaks may move it
LAWS = {
    "answer": "A run ends with a checked schedule, or an `InfeasibleError`",
    "mass": "Mass is conserved at the true density, within 2% of what moved",
    "cut": "A run cut in two and continued equals the whole",
    "freedom": "Freeing a decision does not raise the cost beyond `mip_gap`, or lose the schedule",
    "slopes": "A price and a saving match a finite difference",
    "numbering": "Renumbering, saving and loading change nothing",
}
MODES = {"valve": "opened", "compressor": "mode", "press_control": "mode"}


class Broken(Exception):
    pass


def require(holds, *facts):
    if not holds:
        raise Broken(*facts)


def optimised(case, **keywords):
    """None if there is no schedule."""
    keywords = case.options | keywords
    run = gd.run_rolling_horizon if "window_h" in keywords else gd.run_transient_ogf
    try:
        result = run(case.gas, case.power, **keywords)
    except gd.InfeasibleError:
        return None
    require(result.feasible, result.violations)
    return result


def study(case):
    """The seed's own kind of run. A kept plan was made before the outages were known."""
    keywords = {"window_h": 3, "step_h": 2} if "rolling" in case.features else {}
    if "kept plan" in case.features:
        keywords["commitment"] = optimised(case)
    case.fail()
    return optimised(case, **keywords), keywords


def same_gas(result):
    """Two runs that are compared must not differ in whether they follow the true density."""
    varying = run_of(result).coefficients.varying_density
    return {"compressibility": "varying" if varying else "constant"}


def close(cost, other, share):
    return abs(cost - other) <= share * max(abs(cost), abs(other), 1e3)


def conserves_mass(gas, result):
    """The density is pandapipes' own, and the flows are those of the result tables."""
    run, segments = run_of(result), gas.res_pipe_segment_ts
    mesh, dt_s, steps = (
        run.schedule.gas.mesh,
        run.system.gas.window.dt_s,
        run.system.gas.window.steps,
    )
    pipe = segments.index.get_level_values("pipe")
    area_m2 = np.pi / 4 * (gas.pipe.inner_diameter_mm[pipe].to_numpy() / 1e3) ** 2
    volume_m3 = (
        (area_m2 * 1e3 * (segments.x_to_km - segments.x_from_km)).to_numpy().reshape(steps, -1)
    )
    p_bar = ((segments.p_from_bar + segments.p_to_bar) / 2 + AIR_BAR).to_numpy().reshape(steps, -1)
    p_bar = np.vstack([mesh.mean(run.first_state.point_pa) / 1e5, p_bar])
    z = gas.fluid.get_compressibility(p_bar.ravel()).reshape(p_bar.shape)
    kg = volume_m3[0] * gas.fluid.get_density(273.15) * p_bar / AIR_BAR * 273.15 / 283.15 / z

    def total(name, column="mdot_kg_per_s"):
        frame = gas.get(f"res_{name}_ts")
        return 0.0 if frame is None else frame[column].groupby("time_s").sum().to_numpy()

    taken = sum(total(name) for name in ("ext_grid", "sink", "mass_storage", "gas_unit"))
    gained_kg = dt_s * np.cumsum(total("source") - taken - total("compressor", "fuel_kg_per_s"))
    made_kg = abs((kg[1:] - kg[0]).sum(axis=1) - gained_kg).max()
    moved_kg = abs(kg - kg[0]).sum(axis=1).max()
    require(made_kg <= max(0.02 * moved_kg, 1e-4 * kg.sum(axis=1).max()), made_kg, moved_kg)


def by_hand(case, result):
    """A copy of a solved case in which the result's decisions are given."""
    fixed, gas = copy.deepcopy(case), case.gas
    for name, column in MODES.items():
        if name not in gas or "switchable" not in gas[name]:
            continue
        fixed.gas[name]["switchable"] = False
        for row in gas[name].index[gas[name].switchable.astype(bool)]:
            mode = gas[f"res_{name}_ts"][column].unstack()[row].to_numpy()
            profiles = {
                "valve": {"opened": mode},
                "compressor": {"in_service": mode != "closed", "bypassed": mode == "bypass"},
                "press_control": {
                    "in_service": mode != "closed",
                    "control_active": mode != "bypass",
                },
            }
            for held, values in profiles[name].items():
                fixed.profile("gas", name, held, row, values)
    if "commitment" in case.features:
        fixed.options["commitment"] = result
    return fixed


class Trial:
    """Each law returns False if it does not apply to this seed."""

    def __init__(self, seed):
        self.seed, self.case, self.rng = seed, draw(seed), np.random.default_rng([seed, 1])
        self.cut_h = int(self.rng.integers(1, HOURS - 1))
        self.result = self.later = None

    def answer(self):
        self.result, self.keywords = study(self.case)
        if self.result is not None:
            self.fixed = by_hand(self.case, self.result)
            self.fixed.options |= same_gas(self.result)
        return True

    def mass(self):
        if self.result is not None:
            conserves_mass(self.case.gas, self.result)
        return self.result is not None

    def cut(self):
        if self.result is None:
            return False
        if "simulation" in self.case.features:
            self.cut_simulation()
        case, hours = self.fixed, self.cut_h
        # What the end must restore depends on the start, so only a free end is the same for both.
        case.options |= {"terminal": "free", "initial": "steady", "coupling": "joint"}
        if (whole := optimised(case)) is None:
            return False
        first = optimised(case, hours=hours, lookahead_h=HOURS - hours, **case.at(0))
        self.onwards = {"initial": gd.load_result(case.gas, case.power), **case.at(hours)}
        self.later = optimised(case, **self.onwards)
        require(self.later is not None, "the second part has no schedule")
        parts = first.cost + self.later.cost
        share = MIP_GAP if whole.mip_gap is not None else 2 * TIES
        require(close(parts, whole.cost, share), parts, whole.cost)
        return True

    def cut_simulation(self):
        """The plan meets a demand that it did not expect."""
        case = copy.deepcopy(self.case)
        case.gas.sink["scaling"] = self.rng.uniform(0.8, 1.8)
        gas, keywords = case.gas, {"plan": self.result, "limits": "enforce"}
        try:
            whole = gd.simulate_transient(gas, case.power, **keywords)
        except gd.InfeasibleError:
            return
        conserves_mass(gas, whole)
        p_bar = gas.res_pipe_ts.p_to_bar.unstack().to_numpy()
        keywords |= same_gas(whole)
        first = gd.simulate_transient(gas, case.power, hours=self.cut_h, **keywords)
        later = gd.simulate_transient(
            gas, case.power, initial=first, **case.at(self.cut_h), **keywords
        )
        again = gas.res_pipe_ts.p_to_bar.unstack().to_numpy()
        require(np.allclose(again, p_bar[-len(again) :], atol=1e-3, equal_nan=True), again, p_bar)
        parts = first.shed_gas_kg + later.shed_gas_kg
        require(close(parts, whole.shed_gas_kg, 1e-4), parts, whole.shed_gas_kg)

    def freedom(self):
        """The rival has the modes as the net gives them, or another commitment.

        Both start from one state: a steady one would give each its own linepack for nothing.
        """
        case, free, features = copy.deepcopy(self.case), self.result, self.case.features
        if not features & {"switching", "commitment"} or "sequential" in features:
            return False
        steady = not features & {"given start", "periodic"}
        if steady and free is not None:
            case.gas.junction["initial_p_bar"] = (
                run_of(free).first_state.node_pa[: len(case.gas.junction)] / 1e5 - AIR_BAR
            )
        if steady or self.keywords:
            free = optimised(case)
        gas, kept = free and same_gas(free) or {}, self.keywords.get("commitment")
        if "switching" in features and (self.rng.random() < 0.6 or "commitment" not in features):
            for name in MODES.keys() & case.gas.keys():
                case.gas[name]["switchable"] = False
        elif kept is None:
            kept = optimised(case, coupling="sequential", **gas)
        if (rival := optimised(case, commitment=kept, **gas)) is None:
            return False
        require(free is not None, "no schedule", rival.cost)
        require(
            free.cost <= rival.cost or close(free.cost, rival.cost, MIP_GAP), free.cost, rival.cost
        )
        return True

    def slopes(self):
        if self.later is None:
            return False
        case, later = self.fixed, self.later
        net, name, frame, column, per_step = [
            ("gas", "sink", "res_junction_ts", "price_per_kg", case.options["dt_s"]),
            ("power", "shunt", "res_bus_ts", "lam_p", case.options["power_dt_s"] / 3600),
        ][self.rng.integers(2)]
        prices = getattr(case, net)[frame][column].dropna()
        (time_s, place), price = list(prices.items())[self.rng.integers(len(prices))]
        ends_s = case.options["dt_s"] * np.arange(1, HOURS * 3600 // case.options["dt_s"] + 1)
        step_s = case.options["dt_s" if net == "gas" else "power_dt_s"]

        def with_demand(case, more):
            create = ppi.create_sink if net == "gas" else pp.create_shunt
            row = create(getattr(case, net), place, 0.0)
            values = more * ((ends_s <= time_s) & (ends_s > time_s - step_s))
            case.profile(net, name, "mdot_kg_per_s" if net == "gas" else "p_mw", row, values)

        typical = {"gas": 0.3, "power": 50.0}[net]
        noise = 0.01 * max(typical - abs(price), 0.0) * per_step
        self.has_slope(with_demand, price * per_step, 0.02, noise, firm=True)
        for limit in later.binding.itertuples():
            cells = getattr(case, limit.net).get(limit.table, {})
            profiled = {outage[1:4] for outage in case.outages}
            profiled.add(("gas_unit", "backup_mwh", limit.element))  # the state holds what is left
            if limit.column in cells and (limit.table, limit.column, limit.element) not in profiled:
                size = limit.saving_per_percent / limit.saving_per_unit

                def eased(case, more, limit=limit):
                    cells = getattr(case, limit.net)[limit.table]
                    cells.loc[limit.element, limit.column] += more * (
                        1 if limit.relax == "raise" else -1
                    )

                self.has_slope(eased, -limit.saving_per_unit, size / 20, TIES * later.cost / size)
                break
        return True

    def has_slope(self, change, slope, amount, noise, firm=False):
        """A difference is too coarse beside a kink, and too fine for the solver: so try several."""

        def cost(more):
            case = copy.deepcopy(self.fixed)
            change(case, more)
            return getattr(optimised(case, **self.onwards), "cost", np.inf)

        found, base = [], self.later.cost
        for more in (amount, amount / 20, amount * 10, amount / 1000):
            if len(found) == 1:  # a new element alters the scales, and so the tie-breaks
                base = cost(amount * 1e-7)
            found.append((cost(more) - base) / more)
            if abs(found[-1] - slope) <= 0.01 * abs(slope) + noise:
                return
            if firm and np.isinf(found[-1]):  # no more can arrive; the price is that of shedding
                return
        raise Broken(change.__name__, slope, found, self.later.binding.iloc[:2, :3].values.tolist())

    def numbering(self):
        case, result = draw(self.seed, renumbered=True), self.result
        case.gas = ppi.from_json_string(ppi.to_json(case.gas))
        if self.seed % 5 == 0:  # pandapower takes as long to load a net as the rest of a seed
            case.power = pp.from_json_string(pp.to_json(case.power))
        if "rolling" in case.features and case.features & {"switching", "commitment"}:
            # Decisions that cost a window the same can cost the next one dearly.
            case.features.remove("rolling")
            result = optimised(copy.deepcopy(self.case), commitment=self.keywords.get("commitment"))
        other = study(case)[0]
        require((other is None) == (result is None), "only one has a schedule")
        if result is not None:
            share = MIP_GAP if result.mip_gap is not None else TIES
            require(close(other.cost, result.cost, share), other.cost, result.cost)
        return True


def trial(seed, laws=tuple(LAWS)):
    """For each law that applies: None if it holds, and otherwise what is wrong."""
    one, outcome = Trial(seed), {}
    for law in laws:
        try:
            if getattr(one, law)():
                outcome[law] = None
        except Exception as error:  # a crash is a finding like any other
            outcome[law] = f"{type(error).__name__}: {error}"
            if law == "answer":
                break
    return outcome


def quiet():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--count", 2000), ("--first", 0), ("--workers", 2)):
        parser.add_argument(flag, type=int, default=default)
    given = parser.parse_args()
    seeds, tried, broken = range(given.first, given.first + given.count), Counter(), Counter()
    with ProcessPoolExecutor(given.workers, initializer=quiet) as pool:
        for seed, outcome in zip(seeds, pool.map(trial, seeds), strict=True):
            tried.update(outcome.keys())
            for law, wrong in outcome.items():
                if wrong is not None:
                    broken[law] += 1
                    print(f"Seed {seed}, {law}: {' '.join(wrong.split())[:300]}", flush=True)
    rows = [[words, tried[law], broken[law]] for law, words in LAWS.items()]
    table("Laws", ["Law", "Seeds that it applies to", "Broken"], rows)


if __name__ == "__main__":
    main()
