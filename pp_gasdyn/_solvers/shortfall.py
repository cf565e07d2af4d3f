"""Says what is missing, and which limits cause it, when a program has no solution."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_gasdyn._base.arrays import Array
from pp_gasdyn._base.dates import name_time, with_dates
from pp_gasdyn._base.errors import InfeasibleError, name_place, name_rows
from pp_gasdyn._model.catalogue import CATALOGUE, ROWS
from pp_gasdyn._program.program import Block, Program, Solution

from .elastic import ELASTIC, FIRM
from .remedy import HELD, ONE_WAY, OUTAGE, SET_FLOW, remedy

_LEAST_MISS = 1e-6  # of a row's scale
_LEAST_PRICE = 0.002  # of a limit that causes a miss; the miss itself costs about 1
_UNRATED_MVA = 99.999
_NO_PRICE = 1e-3
_PLACES_NAMED = 6
_GRID_ALONE = "The gas has no part in this: the power net's own data allow no dispatch."


@dataclass(frozen=True)
class Shortfall:
    rows: pd.DataFrame
    words: str  # the largest misses, their cause and a remedy
    grid_alone: bool

    def error(self) -> InfeasibleError:
        heading = "No schedule meets the firm demand and every limit. At the least:"
        error = InfeasibleError(f"{heading}\n{self.words}", self.rows)
        error._grid_alone = self.grid_alone
        return error


def shortfall_of(relaxed: Program, found: Solution) -> Shortfall | None:
    """The rows that this solution of an elastic program misses, if any."""
    rows, x, beyond_demand = [], found.x, False
    for name, meaning in ELASTIC.items():
        unit = ROWS[name].unit.split()[-1]
        net = "power" if name.startswith("power.") else "gas"
        for side, quantity in (("short", meaning.below), ("over", meaning.above)):
            if (block := relaxed.variables.get(f"{name}_{side}")) is None:
                continue
            miss = x[block.ids]
            if block.name == "gas.balance_short":
                beyond_demand = bool((miss > _LEAST_MISS * block.scale).any())
                miss = miss + x[relaxed.variables[FIRM].ids]
            for step, i in zip(*np.nonzero(miss > _LEAST_MISS * block.scale), strict=True):
                table, element = block.keys[i][:2] or ("pipe", -1)
                rows.append(
                    (block.axis.times_s[step], table, element, quantity, miss[step, i], unit, net)
                )
    if not rows:
        return None
    shortfall = pd.DataFrame(
        rows, columns=["time_s", "table", "element", "quantity", "amount", "unit", "net"]
    )
    origin = next(iter(relaxed.variables.values())).axis.origin
    causes = _causes(relaxed, found)
    advice = f"The cause, weightiest first: {'; '.join(causes)}.\n" * bool(causes)
    advice += remedy(shortfall, causes, beyond_demand)
    if grid_alone := _grid_alone(relaxed, found, shortfall):
        advice += f" {_GRID_ALONE}{_name_placeholders(relaxed, found)}"
    dated = with_dates(shortfall, origin, time="time_s")
    dated.attrs["advice"] = advice.replace("\n", " ")  # it outlasts an error that is worded anew
    return Shortfall(dated, f"{_misses(shortfall, origin)}\n{advice}", grid_alone)


def _grid_alone(relaxed: Program, found: Solution, shortfall: pd.DataFrame) -> bool:
    """Whether only power is missed, and neither more nor less gas would lessen the miss."""
    if (shortfall.net != "power").any() or (balance := relaxed.rows.get("gas.balance")) is None:
        return False
    prices = found.row_price[balance.ids] * balance.scale / relaxed.cost_scale
    return bool(abs(prices).max(initial=0.0) < _NO_PRICE)


def _name_placeholders(relaxed: Program, found: Solution) -> str:
    """A sentence on the transformers that cause the miss by a rating that is none."""
    block = relaxed.variables["power.line_mw"]
    binds = abs(found.bound_price[block.ids]) * block.scale > _LEAST_PRICE * relaxed.cost_scale
    at = np.flatnonzero((binds & np.isclose(block.upper, _UNRATED_MVA, 1e-7)).any(axis=0))
    if not (rows := [block.keys[i][1] for i in at.tolist() if block.keys[i][0] == "trafo"]):
        return ""
    return (
        f" In trafo {name_rows(rows)}, sn_mva={_UNRATED_MVA} is what pandapower's cases hold where "
        "their source gives no rating. To lift such a limit, empty its max_loading_percent."
    )


def _causes(relaxed: Program, found: Solution) -> list[str]:
    """The limits whose widening would lessen the miss."""
    weights: dict[tuple[str, str], dict[int, float]] = {}
    for blocks, prices in ((relaxed.variables, found.bound_price), (relaxed.rows, found.row_price)):
        for name, block in blocks.items():
            if name not in CATALOGUE or not any(CATALOGUE[name].columns):
                continue
            price = prices[block.ids] * block.scale / relaxed.cost_scale
            for column, binds in _limits(block, price):
                weight = np.where(binds & (abs(price) > _LEAST_PRICE), abs(price), 0.0).sum(axis=0)
                for i in np.flatnonzero(weight).tolist():
                    table, element = block.keys[i][:2] or ("pipe", -1)
                    table = table.removesuffix("_from").removesuffix("_to")
                    weights.setdefault((column, table), {})[element] = weight[i]
    ranked = sorted(weights.items(), key=lambda item: -sum(item[1].values()))
    return [
        column if -1 in rows else f"{column} of {table} {name_rows(sorted(rows))}"
        for (column, table), rows in ranked[:_PLACES_NAMED]
    ]


def _limits(block: Block, price: Array) -> Iterator[tuple[str, Array]]:
    """What a block's limits are called, and where each of them binds."""
    low, high = CATALOGUE[block.name].columns
    fixed, lower, upper = block.lower == block.upper, price > 0, price < 0
    tables = np.array([key[0] if key else "" for key in block.keys])
    if block.name == "gas.p_pa":
        fixed, lower, upper = (where & (tables == "junction") for where in (fixed, lower, upper))
        yield HELD, fixed
    elif block.name == "power.p_mw":
        lower &= block.lower != 0
        upper &= tables != "load"  # a load's upper limit is its demand
        yield "p_mw", fixed & (block.lower != 0)
    elif block.name.endswith("_kg_per_s"):
        yield OUTAGE, fixed & (block.lower == 0)
        yield SET_FLOW, fixed & (block.lower != 0)
        one_way = (block.lower == 0) & np.isin(tables, ("compressor", "press_control"))
        yield ONE_WAY, ~fixed & lower & one_way
        lower &= (block.lower != 0) | (tables == "ext_grid")
    elif block.name == "gas.min_ratio":
        yield "pressure_ratio", fixed
    yield low, ~fixed & lower & np.isfinite(block.lower)
    yield high, ~fixed & upper & np.isfinite(block.upper)


def _misses(shortfall: pd.DataFrame, origin: pd.Timestamp | None) -> str:
    places = shortfall.groupby(["net", "table", "element", "quantity", "unit"], sort=False).agg(
        most=("amount", "max"), first=("time_s", "min"), last=("time_s", "max")
    )
    lines = []
    for (net, table, element, quantity, unit), most, first, last in places.nlargest(
        _PLACES_NAMED, "most"
    ).itertuples():
        place = name_place(net, table, element)
        when = f"in the step that ends at {name_time(origin, first)}"
        if last > first:
            when = f"in steps that end from {name_time(origin, first)} to {name_time(origin, last)}"
        lines.append(f"- {place} {quantity}: up to {most:.4g} {unit}, {when}")
    if len(places) > _PLACES_NAMED:
        lines.append(f"- and {len(places) - _PLACES_NAMED} more, in the error's `shortfall`")
    return "\n".join(lines)


def name_unlimited(program: Program) -> str:
    """A sentence on the elements that could trade without end, or nothing if there are none."""
    rows: dict[str, list[int]] = {}
    quadratic = program.objective()[1] > 0
    for name in ("gas.supply_kg_per_s", "power.p_mw"):
        if (block := program.variables.get(name)) is not None:
            loose = (np.isinf(block.lower) | np.isinf(block.upper)) & ~quadratic[block.ids]
            for i in np.flatnonzero(loose.any(axis=0)).tolist():
                table, element = block.keys[i][:2]
                rows.setdefault(f"{name.split('.')[0]} {table}", []).append(element)
    if not rows:
        return ""
    places = "; ".join(f"{table}, {name_rows(index)}" for table, index in rows.items())
    return (
        f" These lack a lower or an upper limit: {places}. An ext_grid with no lower limit buys "
        "any amount at its own price; "
        "set its min_mdot_kg_per_s or min_p_mw, and each plant's max_p_mw."
    )
