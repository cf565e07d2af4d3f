"""The tables that sum a run up, for the report and the workbook alike."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.units import PA_PER_BAR, S_PER_H
from pp_gasdyn.plot._style import NOISE

from . import costs, words
from .parts import Listing
from .study import Study

# A violation's unit, as a measure of `Display` and the factor to that measure's own unit.
_MISSES = {"Pa": ("pressure gap", 1 / PA_PER_BAR), "kg/s": ("flow", 1.0), "kg": ("amount", 1.0)}
_COSTS = {
    "Gas bought": ("gas", "supply"),
    "Compressor power": ("gas", "compression"),
    "Power, without its gas": ("power", "running"),
    "Gas not served": ("gas", "shed"),
    "Load not served": ("power", "shed"),
}


def named(study: Study, net: str, keys: Any, heading: str) -> dict[str, list[str]]:
    kinds = [words.capital(words.element(net, table)) for table, _ in keys]
    return {heading: [study.names.one(net, *key) for key in keys], "Kind": kinds}


def _placed(study: Study, rows: pd.DataFrame) -> dict[str, list[str]]:
    places = rows[["net", "table", "element"]].to_numpy().tolist()
    kinds = [words.element(net, table) if row >= 0 else "" for net, table, row in places]
    return {
        "Where": [study.names.one(*place) for place in places],
        "Kind": [words.capital(kind) for kind in kinds],
    }


def cost_parts(study: Study) -> dict[str, float]:
    """They add up to the result's cost."""
    parts = {name: costs.by_element(study.run, *part).sum() for name, part in _COSTS.items()}
    rest = "Missing plant fuel" if study.lacks_fuel else "Stock at the end"
    parts[f"{rest}, and other costs"] = study.result.cost - sum(parts.values())
    least = NOISE * sum(map(abs, parts.values()))
    return {name: float(cost) for name, cost in parts.items() if abs(cost) > least}


def cost(study: Study) -> Listing:
    parts = cost_parts(study)
    parts |= {"Total": study.result.cost} if parts else {}
    columns = {"Part": list(parts), **study.display.column("Cost", "cost", list(parts.values()))}
    return Listing("Cost", pd.DataFrame(columns))


def cuts(study: Study, net: str) -> pd.DataFrame:
    """For each consumer that is cut: from_s, to_s, peak, amount (per second summed) and share."""
    shed, dt_s = study.shed(net), study.window(net).dt_s
    names = ("Gas demand", "Plant fuel") if net == "gas" else ("Load",)
    served = pd.concat([study[name].sum() for name in names if study[name].size] or [shed.sum()])
    rows = {
        "from_s": (shed > 0).idxmax() - dt_s,
        "to_s": (shed > 0)[::-1].idxmax(),
        "peak": shed.max(),
        "amount": shed.sum() * dt_s,
        "share": shed.sum() / (shed.sum() + served.reindex(shed.columns).fillna(0.0)),
    }
    return pd.DataFrame(rows).sort_values("amount", ascending=False)


def unserved(study: Study, net: str) -> Listing:
    title = "Gas not served" if net == "gas" else "Load not served"
    if study.shed(net).empty:
        return Listing(title, pd.DataFrame())
    rows, show = cuts(study, net), study.display
    rate, amount = ("flow", "amount") if net == "gas" else ("MW", "MW·s")
    columns = {
        **named(study, net, rows.index, "Name"),
        **show.time_column("First cut", rows.from_s),
        **show.time_column("Last cut ends", rows.to_s),
        **show.column("Not served", amount, rows.amount),
        **show.column("Share of its demand", "%", 100 * rows.share),
        **show.column("Deepest cut", rate, rows.peak),
    }
    return Listing(title, pd.DataFrame(columns))


def broken_limits(study: Study) -> Listing:
    rows, show, misses = study.result.violations, study.display, []
    for amount, unit in zip(rows.amount, rows.unit, strict=True):
        measure, factor = _MISSES.get(unit, (unit, 1.0))
        misses.append((show.convert(measure, factor * amount), show.unit(measure)))
    columns = {
        **_placed(study, rows),
        "What is broken": [words.capital(words.limit(name)) for name in rows.quantity],
        "Worst miss": [amount for amount, _ in misses],
        "Unit": [unit for _, unit in misses],
        **show.time_column("Worst at", rows.time_s),
        "Steps": rows.steps.to_numpy(),
    }
    return Listing("Broken limits", pd.DataFrame(columns))


def start_misses(study: Study) -> Listing:
    title, rows, show = (
        "Measured pressures that the start misses",
        study.result.start_misses,
        study.display,
    )
    if rows.empty:
        return Listing(title, pd.DataFrame())
    columns = {
        **_placed(study, rows),
        **show.column("Start less measurement", "pressure gap", rows.miss_bar),
    }
    return Listing(
        title, pd.DataFrame(columns), "No steady state has them all. This is the best fit."
    )


def binding_limits(study: Study) -> Listing:
    rows, show = study.result.binding, study.display
    dt_s = np.array([study.window(net).dt_s for net in rows.net])
    columns = {
        **_placed(study, rows),
        "Limit": [words.capital(words.limit(name)) for name in rows.column],
        "Remedy": [f"{words.capital(change)} it" for change in rows.relax],
        **show.column("Saving for 1%", "cost", rows.saving_per_percent),
        **show.time_column("Binds from", rows.first_s - dt_s),
        **show.time_column("Until", rows.last_s),
        **show.column("Time at the limit", "h", rows.steps * dt_s / S_PER_H),
    }
    note = "What the schedule would save if a limit gave 1% more room. It holds for small changes."
    return Listing("Limits that cost money", pd.DataFrame(columns), note)


def supplies(study: Study) -> Listing:
    kg, show = study.total("Gas supply").sort_values(ascending=False), study.display
    paid = costs.by_element(study.run, "gas", "supply").reindex(kg.index)
    flows = kg.abs() > NOISE * kg.abs().max()
    columns = {
        **named(study, "gas", kg.index, "Supply"),
        **show.column("Gas", "amount", kg),
        **show.column("Share", "%", 100 * kg.clip(lower=0) / kg.clip(lower=0).sum()),
        **show.column("Peak", "flow", study["Gas supply"].max()[kg.index]),
        **show.column("Cost", "cost", paid),
        **show.column("Mean price", "gas price", paid / kg.where(flows)),
    }
    return Listing("Gas and cost for each supply", pd.DataFrame(columns))


def compressors(study: Study) -> Listing:
    mw, show, dt_h = study["Compressor power"], study.display, study.window().dt_s / S_PER_H
    keys, modes = mw.sum().sort_values(ascending=False, kind="stable").index, study["Station mode"]
    modes = modes.reindex(columns=keys)
    columns = {
        "Compressor": study.names.each("gas", keys),
        **show.column("Active", "h", (modes == "active").sum() * dt_h),
        **show.column("In bypass", "h", (modes == "bypass").sum() * dt_h),
        "Switches": switches(modes).to_numpy(),
        **show.column("Gas moved", "amount", study.total("Station flow").reindex(keys)),
        "Highest ratio": study["Compressor ratio"].where(modes == "active").max().reindex(keys),
        **show.column("Peak shaft power", "MW", mw.max()[keys]),
        **show.column("Shaft energy", "MW·s", study.total("Compressor power")[keys]),
        **show.column("Fuel", "amount", study.total("Compressor fuel").reindex(keys)),
    }
    frame = pd.DataFrame({name: np.asarray(cells) for name, cells in columns.items()})
    return Listing("Duty of each compressor", frame)


def switches(states: pd.DataFrame) -> pd.Series:
    """How often each column changes from one step to the next."""
    filled = states.astype(str)
    return (filled != filled.shift()).iloc[1:].sum()
