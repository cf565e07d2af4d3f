"""The answer in plain words, the key figures, and how the run was made."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from pp_gasdyn._base.errors import name_place
from pp_gasdyn._base.units import S_PER_H
from pp_gasdyn._base.version import __version__

from . import plants, totals, words
from .parts import Answer, Figure, Front
from .study import SAME_BAR, Study

_CANDIDATES = 3
_LEAST_CONFIRMED = 0.02


def front(study: Study, title: str | None) -> Front:
    window, show = study.window(), study.display
    name = str(study.nets.gas.get("name") or "the gas net")
    title = title or f"{'Simulation' if study.simulated else 'Schedule'} of {name}"
    subtitle = f"{show.span(window.start_s, window.end_s)}, in steps of {_length(window.dt_s)}"
    return Front(title, subtitle, _answer(study), _figures(study), _about(study))


def _length(dt_s: float) -> str:
    if dt_s % S_PER_H == 0 or dt_s > 2 * S_PER_H:
        return f"{dt_s / S_PER_H:.4g} h"
    return f"{dt_s / 60:g} min" if dt_s % 60 == 0 else f"{dt_s:g} s"


def _shed(study: Study) -> tuple[float, float]:
    """The kg and the MWh; zero for what is within the solver's tolerance."""
    result = study.result
    return result.shed_gas_kg * bool(study.shed("gas").size), result.shed_mwh * study.cuts_load


def _answer(study: Study) -> Answer:
    result, lacking = study.result, study.display.lacking(*_shed(study))
    shed = f"Demand is shed: {lacking} cannot be served."
    if not result.feasible:
        broken = words.counted(len(result.violations), "limit is", "limits are")
        grade, headline = "bad", f"Not feasible: {broken} broken."
        sentences = [_worst_miss(study), shed * bool(lacking)]
    elif lacking:
        grade, headline, sentences = "bad", shed, []
    else:
        grade = "good" if result.optimal else "warn"
        demand = "demand" if study.run.system.power else "gas demand"
        headline, sentences = f"All {demand} is served, and every limit holds.", []
    if not result.optimal:
        sentences.append("The time limit ended the search, so a cheaper schedule may exist.")
    if lacking:
        sentences += [_who_is_cut(study, "gas"), _who_is_cut(study, "power"), _cause(study)]
    sentences.append(_advice(study))
    if study.lacks_fuel:
        sentences.append("The power dispatch counts on fuel that does not arrive.")
    sentences += [
        _cost(study),
        _decisions(study),
        _pressure(study),
        "" if lacking else _dearest_limit(study),
    ]
    return Answer(grade, headline, [sentence for sentence in sentences if sentence])


def _advice(study: Study) -> str:
    """With words and names for the columns and rows of its causes."""

    def named(found: re.Match[str]) -> str:
        column, table, rows = found.groups()
        net = "power" if table not in study.nets.gas or "_mw" in column else "gas"
        first, *others = map(int, rows.split(", "))
        places = [study.names.in_a_sentence(net, table, first)]
        places += [study.names.own(net, table, row) or str(row) for row in others]
        limit = f"the {words.limit(column)}" if "_" in column else column
        return f"{limit} of {', '.join(places)}"

    return re.sub(r"(\w+) of (\w+) rows? (\d+(?:, \d+)*)", named, study.result._advice)


def _worst_miss(study: Study) -> str:
    rows, table = study.result.violations, totals.broken_limits(study).frame
    miss, size = rows.iloc[0], f"{words.number(table['Worst miss'][0])} {table['Unit'][0]}"
    place = study.names.in_a_sentence(miss.net, miss.table, miss.element)
    when = study.display.at(miss.time_s)
    return f"{words.capital(place)} misses its {words.limit(miss.quantity)} by {size} {when}."


def _who_is_cut(study: Study, net: str) -> str:
    if study.shed(net).empty:
        return ""
    cuts, what = totals.cuts(study, net), "Gas" if net == "gas" else "Load"
    worst, when = study.names.one(net, *cuts.index[0]), study.display.at(cuts.from_s.min())
    share = f"{words.percent(cuts.share.iloc[0])} of its demand"
    if len(cuts) == 1:
        return f"{what} is first cut {when}; {worst} loses {share}."
    return f"{what} is first cut {when}. Of {len(cuts):,} consumers, {worst} loses most: {share}."


def _cause(study: Study) -> str:
    cause = study.result._shed_cause
    for row in study.result.binding.itertuples():
        if cause.startswith(f"{row.column} of {name_place(row.net, row.table, row.element)}:"):
            saving = _saving(study, row) or ", but to ease it alone saves next to nothing."
            return f"The limit that costs most meanwhile is {_limit(study, row)}{saving}"
    return f"{words.capital(cause)}." if cause and not study.simulated else ""


def _dearest_limit(study: Study) -> str:
    """Of the networks: that a cheap plant runs at its maximum is no news."""
    rows = study.result.binding
    rows = rows[(rows.net == "gas") | rows.table.isin(["line", "trafo", "trafo3w", "dcline"])]
    for row in rows.head(_CANDIDATES).itertuples():
        if saving := _saving(study, row):
            return f"The dearest bottleneck is {_limit(study, row)}{saving}"
    return ""


def _limit(study: Study, row: Any) -> str:
    place = study.names.in_a_sentence(row.net, row.table, row.element)
    return f"the {words.limit(row.column)} of {place}"


def _saving(study: Study, row: Any) -> str:
    """Empty if a second solve finds next to nothing of what the limit's price promises."""
    found = study.second_solve(row.net).saving(row.table, row.element, row.column, row.relax)
    if found is not None and found < _LEAST_CONFIRMED * row.saving_per_percent:
        return ""
    saving = study.display.text("cost", float(f"{found or row.saving_per_percent:.2g}"))
    proof = "as a second solve confirms" if found else "by its price, which no second solve checked"
    return f": to {row.relax} it by 1% saves about {saving}, {proof}."


def _cost(study: Study) -> str:
    if not (parts := totals.cost_parts(study)):
        return ""
    show, penalty = study.display, sum(cost for name, cost in parts.items() if "not served" in name)
    of_which = f", of which {show.text('cost', penalty)} is the price put on shed demand"
    if study.lacks_fuel:
        return (
            f"The schedule costs {show.text('cost', study.result.cost)}, with a price on all cuts."
        )
    subject = "These set points cost" if study.simulated else "The schedule costs"
    return f"{subject} {show.text('cost', study.result.cost)}{of_which * bool(penalty)}."


def _decisions(study: Study) -> str:
    starts = int(plants.starts(study).sum())
    switches = int(
        sum(totals.switches(study[name]).sum() for name in ("Station mode", "Valve open"))
    )
    parts = [f"plants start {words.times(starts)}"] * bool(starts)
    parts += [f"valves and stations switch {words.times(switches)}"] * bool(switches)
    return words.capital(f"{', and '.join(parts)}.") if parts else ""


def _pressure(study: Study) -> str:
    if not study.has_gas:
        return ""
    (step, key), show = study.tightest, study.display
    p_bar, limit_bar = study["Pressure"][key].iloc[step], study.min_p_bar[key].iloc[step]
    place, window = study.names.in_a_sentence("gas", *key), study.window()
    where, pressure = f"{place} {show.at(window.times_s[step])}", show.text("pressure", p_bar)
    if np.isnan(limit_bar):
        return f"The lowest pressure is {pressure}, at {where}."
    if pressure != (limit := show.text("pressure", limit_bar)):
        return f"Pressure is tightest at {where}: {pressure} against a minimum of {limit}."
    margin = study.margin_bar[key].to_numpy()
    steps = np.flatnonzero(margin <= max(margin[step], 0.0) + SAME_BAR)
    limit = show.text("pressure", study.min_p_bar[key].iloc[steps[0]])
    first = show.at(window.times_s[steps[0]])
    stays = f", and is there for {_length(len(steps) * window.dt_s)} in all"
    return f"Pressure falls to its minimum of {limit} at {place} {first}{stays * (len(steps) > 1)}."


def _figures(study: Study) -> list[Figure]:
    show, (kg, mwh) = study.display, _shed(study)

    def figure(label: str, measure: str, value: float, note: str, bad: bool = False) -> Figure:
        return Figure(label, show.convert(measure, value), show.unit(measure), note, bad)

    served_kg = study.total("Gas demand").sum() + study.total("Plant fuel").sum()
    fuel_share = f"{study.total('Plant fuel').sum() / (served_kg or 1.0):.0%} to power plants"
    fuel_share *= bool(study["Plant fuel"].size and served_kg >= 1.0)  # less may be rounding
    figures = [
        figure("Cost", "cost", study.result.cost, ""),
        figure("Gas served", "amount", served_kg, fuel_share),
        figure("Gas not served", "amount", kg, _share(kg, served_kg), kg > 0),
    ]
    if study.nets.power is not None:
        served_mwh = study.total("Load").sum() / S_PER_H
        peak = f"{show.text('MW', study['Load'].sum(axis=1).max())} at the peak"
        figures.append(figure("Load served", "MWh", served_mwh, peak))
        figures.append(figure("Load not served", "MWh", mwh, _share(mwh, served_mwh), mwh > 0))
    if study.has_gas:
        step, key = study.tightest
        p_bar, low = study["Pressure"][key].iloc[step], study.margin_bar[key].iloc[step] < -1e-4
        place = study.names.one("gas", *key)
        figures.append(figure("Tightest pressure", "pressure", p_bar, place, low))
    if study["Linepack"].size:
        lost_kg, end_kg = study.result.linepack_shortfall_kg, study["Linepack"].iloc[-1].sum()
        short = lost_kg > 1e-4 * end_kg
        note = f"{show.text('amount', lost_kg)} less than" if short else "no less than"
        figures.append(figure("Linepack at the end", "amount", end_kg, f"{note} at the start"))
    return figures


def _share(shed: float, served: float) -> str:
    return f"{words.percent(shed / (shed + served))} of demand" if shed else ""


def _about(study: Study) -> dict[str, str]:
    result, show = study.result, study.display
    method = "The gas follows its set points; nothing is optimised."
    if not study.simulated:
        proof = "No proof is known that none is cheaper."
        if result.mip_gap is not None:
            gap = words.percent(max(result.mip_gap, 0.0))
            kind = "a proven" if result.mip_gap_proven else "an estimated"
            proof = f"The search for modes and commitments left {kind} gap of {gap}."
        elif result.certified:
            proof = "It is proven the cheapest for its flow directions."
        elif result.lower_bound is not None:
            bound = show.text("cost", result.lower_bound)
            proof = f"None with the same flow directions costs less than {bound}."
        method = f"The cheapest schedule that was found within the pipes' dynamics. {proof}"
    if result._advice:
        method = "No schedule meets every limit. This is the one found to miss them least."
    solver = f"{result.formulation} on {result.solver}"
    work = f"{words.counted(result.iterations, 'iteration')} in {result.timings['total']:.1f} s"
    return {
        "Method": method,
        "Check": f"A separate check finds the pipes' equations missed by at most "
        f"{result.max_residual_pa:.2g} Pa. The gas is isothermal"
        + (", and the power flow is DC." if study.nets.power else "."),
        "Times": f"{show.time_note(study.window())} Pressures and stocks hold at a step's end; "
        "flows, power and prices for the whole step.",
        "Units": show.unit_note(),
        "Made by": f"pp_gasdyn {__version__} ({solver}, {work})",
    }
