"""The report and the workbook of a batch of outages or other scenarios."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_gasdyn._base.version import __version__

from . import words
from .display import Display
from .parts import Answer, Bars, Figure, Front, Listing, Page, Section
from .workbook import Sheet

# Where the table does not tell who is cut, anything less is taken for the solver's tolerance.
_LEAST_KG, _LEAST_MWH = 1e-2, 1e-3
_LEAST_SHARE = 1e-4  # of what the base sheds
_MOST_BARS = 15
_OUTAGE = "(Loss|Rupture) of "
_RED, _BLUE, _AMBER = "#C8293B", "#4C93C3", "#F0B04B"
_OUTCOMES = {"infeasible": "No schedule exists", "error": "Not computed"}


def without_noise(table: pd.DataFrame) -> pd.DataFrame:
    """With sheds of zero where nobody is cut.

    `curtailed` counts no load, no cut before the outage and none of a simulation's plan. So its
    zero settles the matter only for gas, in optimisations whose outages begin with the run.
    """
    gas_kg, mwh = table.shed_gas_kg, table.shed_mwh
    noise = gas_kg <= _LEAST_KG
    if "curtailed" in table:
        from_start = "outage_s" in table.attrs and table.attrs["outage_s"][0] is None
        counts_all = from_start and "rank" not in table
        noise = (noise | counts_all) & gas_kg.notna() & ~(table.curtailed.astype(float) > 0)
    return table.assign(
        shed_gas_kg=gas_kg.mask(noise, 0.0), shed_mwh=mwh.mask(mwh <= _LEAST_MWH, 0.0)
    )


@dataclass(frozen=True, eq=False)
class Batch:
    table: pd.DataFrame  # that of `outage_table`, `without_noise`
    display: Display

    @cached_property
    def cases(self) -> pd.DataFrame:
        return self.table[~self.table.is_base]

    @cached_property
    def noun(self) -> str:
        outages = self.cases.name.str.match(_OUTAGE).all()
        return "outage" if outages else "scenario"

    @property
    def compared(self) -> bool:
        return bool(self.table.delta_shed_gas_kg.notna().any())

    @property
    def served(self) -> str:
        """A simulation runs no power flow, so it cannot vouch for the load."""
        return "All gas is served" if "rank" in self.table else "All demand is served"

    def sheds(self, rows: pd.DataFrame) -> pd.Series:
        return (rows.shed_gas_kg > 0) | (rows.shed_mwh > 0)

    def sheds_more(self) -> pd.Series:
        """Than the base; without one, whether a case sheds at all."""
        rows = self.cases
        if not self.compared or not self.sheds(self.table[self.table.is_base]).any():
            return self.sheds(rows)
        gas = rows.delta_shed_gas_kg > _LEAST_KG + _LEAST_SHARE * rows.shed_gas_kg
        load = rows.delta_shed_mwh > _LEAST_MWH + _LEAST_SHARE * rows.shed_mwh
        return self.sheds(rows) & (gas | load)

    def front(self, title: str | None) -> Front:
        name = str(self.display.gas_net.get("name") or "the gas net")
        title = title or f"{words.capital(self.noun)}s of {name}"
        return Front(title, self._subtitle(), self._answer(), self._figures(), self._about())

    def _subtitle(self) -> str:
        times, show = self.table.attrs, self.display
        start_s, end_s = times.get("outage_s", (None, None))
        text = words.counted(len(self.cases), self.noun)
        text += "" if start_s is None else f" from {show.when(start_s)}"
        text += "" if end_s is None else f" until {show.when(end_s)}"
        return text + (
            f"; runs from {show.span(*times['window_s'])}" if "window_s" in times else ""
        )

    def _answer(self) -> Answer:
        rows, count = self.cases, words.counted(len(self.cases), self.noun)
        failing = int((self.sheds_more() | (rows.status == "infeasible")).sum())
        broken, unknown = (int((rows.status == status).sum()) for status in ("violated", "error"))
        base_fails = self._base_trouble()
        if failing:
            more = "more demand than the base" if base_fails and self.compared else "demand"
            verb = "leaves" if failing == 1 else "leave"
            grade, headline = "bad", f"{failing:,} of {count} {verb} {more} unserved."
        elif broken:
            grade, headline = "bad", f"A limit is broken in {broken:,} of {count}."
        elif unknown:
            grade, headline = "warn", f"{unknown:,} of {count} could not be computed."
        elif base_fails:
            grade, headline = "bad", f"The base is in trouble, and none of {count} adds to it."
        else:
            grade, headline = "good", f"{self.served} in each of {count}."
        sentences = [base_fails, *self._findings()]
        sentences += [f"A limit is broken in {broken:,} of them."] * bool(broken and failing)
        sentences += [f"{unknown:,} could not be computed."] * bool(unknown and grade != "warn")
        return Answer(grade, headline, [sentence for sentence in sentences if sentence])

    def _base_trouble(self) -> str:
        base = self.table[self.table.is_base]
        if self.sheds(base).any():
            return f"Even the base sheds {self._lacking(base.iloc[0])}."
        troubles = {
            "violated": "Even the base breaks a limit.",
            "infeasible": "Even the base has no schedule.",
            "error": "The base could not be computed.",
        }
        return next((troubles.get(status, "") for status in base.status), "")

    def _findings(self) -> Iterator[str]:
        rows, show = self.cases, self.display
        if len(lost := rows[rows.status == "infeasible"]):
            others = f", or in {len(lost) - 1:,} more" * (len(lost) > 1)
            yield f"No schedule exists in {_case(lost.iloc[0])}{others}."
        if len(shedding := rows[self.sheds_more()]):
            worst, deepest = shedding.iloc[0], shedding.loc[shedding.shed_gas_kg.idxmax()]
            rank = "Of the others, the worst" if len(lost) else "The worst"
            yield f"{rank} is {_case(worst)}, with {self._lacking(worst)} not served."
            if pd.notna(worst.survival_h):
                wait = f"after {show.text('h', worst.survival_h)}"
                wait = wait if worst.survival_h > 0 else "at once"
                yield f"It first cuts {worst.first_cut_name}, {wait}."
            if deepest.shed_gas_kg > 1.01 * worst.shed_gas_kg + _LEAST_KG:
                amount = show.text("amount", deepest.shed_gas_kg)
                yield f"Most gas is lacking in {_case(deepest)}: {amount}."
        elif self._extra_cost().max() > 0:
            dearest = rows.loc[rows.delta_net_cost.idxmax()]
            extra = show.text("cost", dearest.delta_net_cost)
            which = " that keeps every limit" * bool(rows.net_cost[rows.cost.notna()].isna().any())
            yield f"The dearest{which} is {_case(dearest)}, at {extra} more than the base."

    def _lacking(self, row: pd.Series) -> str:
        return self.display.lacking(row.shed_gas_kg, row.shed_mwh)

    def _figures(self) -> list[Figure]:
        rows, show = self.cases, self.display
        served = int(((rows.status == "feasible") & ~self.sheds(rows)).sum())
        figures = [
            Figure("Ridden out", served, f"of {len(rows):,}", "nothing shed, no limit broken")
        ]
        extremes = {
            "Shortest survival": ("h", -rows.survival_h),
            "Most gas not served": ("amount", rows.shed_gas_kg[rows.shed_gas_kg > 0]),
            "Most load not served": ("MWh", rows.shed_mwh[rows.shed_mwh > 0]),
            "Highest extra cost": ("cost", self._extra_cost()[lambda cost: cost > 0]),
        }
        for label, (measure, values) in extremes.items():
            if values.notna().any():
                value, name = show.convert(measure, abs(values.max())), rows.name[values.idxmax()]
                figures.append(Figure(label, value, show.unit(measure), name, measure != "cost"))
        return figures

    def _extra_cost(self) -> pd.Series:
        """A simulation buys less gas when it cuts demand, so its cost ranks nothing."""
        return self.cases.delta_net_cost.iloc[: 0 if "rank" in self.table else None]

    def _about(self) -> dict[str, str]:
        method = "Each case has the cheapest schedule that sees it coming."
        if "rank" in self.table:
            method = "Each case is simulated: set points hold until a limit makes them give way."
            method += " No power flow is run, so lost load is not counted."
        return {
            "Method": method,
            "Survival": "The time from the start of the outage to the first cut of gas; zero if "
            "that comes earlier.",
            "Units": self.display.unit_note(),
            "Made by": f"pp_gasdyn {__version__}",
        }

    def ranking(self) -> Listing:
        rows, show = self.table, self.display
        outcome = np.where(self.sheds(rows), "Demand is shed", self.served)
        broken = np.where(self.sheds(rows), "Shed, and a limit is broken", "A limit is broken")
        outcome = np.where(rows.status == "violated", broken, outcome)
        air_bar = show.air_bar("junction", "p_bar", pd.Index(rows.min_p_junction.astype(float)))
        columns: dict[str, Any] = {
            words.capital(self.noun): rows.name.to_numpy(),
            "Outcome": rows.status.map(_OUTCOMES).fillna(pd.Series(outcome, rows.index)).to_numpy(),
            **show.column("Survival", "h", rows.survival_h),
            "First to be cut": rows.first_cut_name.replace("", None).to_numpy(),
            **self._with_difference("Gas not served", "amount", "shed_gas_kg"),
            **self._with_difference("Load not served", "MWh", "shed_mwh"),
            **show.column(
                "Gas vented", "amount", rows.get("vented_kg", np.full(len(rows), np.nan))
            ),
            **show.column("Cost above the base", "cost", self._extra_cost().reindex(rows.index)),
            **show.column("Lowest pressure", "pressure", rows.min_p_bar + air_bar),
            **show.column("Against the base", "pressure gap", rows.delta_min_p_bar.round(2)),
            "Lowest at": rows.min_p_name.to_numpy(),
            **(
                {"When": rows.min_p_time.array}
                if "min_p_time" in rows
                else show.time_column("When", rows.min_p_time_s)
            ),
        }
        frame = pd.DataFrame(columns).dropna(axis=1, how="all")
        return Listing(f"Each {self.noun}, the worst first", frame)

    def _with_difference(self, name: str, measure: str, column: str) -> dict[str, Any]:
        """The difference from the base is a column of its own only if the base sheds."""
        rows, shed = self.table, self.table[column] > 0
        if not shed.any():
            return {}
        columns = self.display.column(name, measure, rows[column])
        if (shed & rows.is_base).any():
            columns |= self.display.column(
                f"{name}, above the base", measure, rows[f"delta_{column}"]
            )
        return columns

    def messages(self) -> Listing:
        rows = self.table[self.table.error.fillna("") != ""]
        columns = {words.capital(self.noun): rows.name.to_numpy(), "Message": rows.error.to_numpy()}
        return Listing("What the run says", pd.DataFrame(columns))

    def _bars(self, title: str, measure: str, values: pd.Series, colour: str) -> Bars | None:
        """Of values that are in their order already."""
        shown = self.display.convert(measure, values.dropna().head(_MOST_BARS))
        if not len(shown):
            return None
        note = f"The worst {len(shown)} of {values.count():,}." * bool(values.count() > len(shown))
        names, unit = self.table.name[shown.index].tolist(), self.display.unit(measure)
        return Bars(title, unit, names, shown.tolist(), colour, words.decimals(shown), note)

    def page(self) -> Page:
        def largest(values: pd.Series, least: float = 0.0) -> pd.Series:
            return values[values > least].sort_values(ascending=False)

        rows, cost = self.table, self._extra_cost()
        bars = (
            self._bars("Survival time", "h", rows.survival_h.sort_values(), _AMBER),
            self._bars("Gas not served", "amount", largest(rows.shed_gas_kg), _RED),
            self._bars("Load not served", "MWh", largest(rows.shed_mwh), _RED),
            self._bars("Cost above the base", "cost", largest(cost, 1e-6 * rows.cost.max()), _BLUE),
        )
        return Page(
            [
                Section.of("Ranking", self.ranking()),
                Section.of("The worst cases", *bars),
                Section.of("Cases that fail", self.messages()),
            ]
        )

    def sheets(self) -> Iterator[Sheet]:
        yield "Ranking", self.ranking(), 1
        if (messages := self.messages()).frame.size:
            yield "Messages", messages, 1


def _case(row: pd.Series) -> str:
    """For a sentence."""
    name = row["name"]
    return f"the {name[0].lower()}{name[1:]}" if re.match(_OUTAGE, name) else f"“{name}”"
